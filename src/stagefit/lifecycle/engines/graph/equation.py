"""What one block of nodes computes: a link with its density form, or an error family."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from stagefit.compiler import native
from stagefit.lifecycle.equations.density_forms import FORMS, DensityForm
from stagefit.lifecycle.equations.error_families import EVERY_FAMILY
from stagefit.lifecycle.equations.links import LINKS
from stagefit.lifecycle.model.graph import LOGISTIC_TERMS, form_argument

INDEX_QUANTITIES = ("log_q", "error_variance", "datum")
_CONSTANTS = ("centred", "log_reference", "datum", "share_kept", "net_added")


@dataclass(frozen=True)
class Equation:
    name: str
    """Of a link, or else of a family."""
    form: DensityForm = FORMS["none"]
    logistic: bool = False

    @property
    def is_link(self) -> bool:
        return self.name in LINKS

    @property
    def is_linear(self) -> bool:
        if self.is_link:
            return LINKS[self.name].linear and self.form.linear
        return EVERY_FAMILY[self.name].gaussian_in_log

    @property
    def gains_vary(self) -> bool:
        return self.name != "shift" or self.form.name != "none"

    @property
    def quantities(self) -> tuple[str, ...]:
        """Under any form, these begin those of every form with more parameters."""
        if not self.is_link:
            return INDEX_QUANTITIES
        names = LINKS[self.name].quantities
        if self.logistic:
            names += tuple(logit for logit, _, _ in LOGISTIC_TERMS)
        if self.form.name != "none":
            names += ("density_shift", "centred", "log_reference")
        return names + tuple(map(form_argument, range(len(self.form.parameters))))

    @property
    def varying(self) -> list[str]:
        """The quantities that a parameter may act on."""
        return [name for name in self.quantities if name not in _CONSTANTS]

    @property
    def recipe(self) -> native.Recipe:
        variant = (self.form.key, self.logistic)
        return native.Recipe(self.name, partial(_build, self), variant, __name__)


def under_each_form(forms: Mapping[str, DensityForm], logistic: bool) -> Iterator[Equation]:
    return (Equation("shift", form, logistic) for form in forms.values())


def _build(equation: Equation) -> Mapping[str, Any]:
    from stagefit.lifecycle.engines.graph import derivatives

    return derivatives.entry_points(equation)
