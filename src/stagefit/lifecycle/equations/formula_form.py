"""A form of density dependence from a user's formula: f = a N survival(N)."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache
from math import inf, log
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import suggestion
from stagefit.lifecycle.equations.density_forms import (
    Density,
    DensityForm,
    FormParameter,
    WorkingRange,
    WorkingScale,
)
from stagefit.lifecycle.equations.formula import FormulaError, Term, parse
from stagefit.lifecycle.equations.formula_graph import log_survival
from stagefit.lifecycle.equations.formula_starts import Starts

_parsed = lru_cache(maxsize=256)(parse)


@dataclass(frozen=True)
class FormulaForm(DensityForm):
    """Its parameters are positive, and it works on their logarithms. Raises `FormulaError`."""

    name: str
    survival: str
    starts: Mapping[str, float] | tuple[tuple[str, float], ...] = ()
    """Parameter -> its natural value in the first start. It is kept as sorted pairs."""

    tried_by_default = off_at_zero = False
    dome_shaped = True

    def __post_init__(self) -> None:
        super().__post_init__()
        names, starts = _parsed(self.survival)[1], dict(self.starts)
        for name, value in starts.items():
            if name not in names:
                raise FormulaError(
                    f"there is a start for '{name}', which is not a parameter of the formula. "
                    + suggestion(name, names)
                )
            if not 0 < value < inf:
                raise FormulaError(f"the start for '{name}' is {value}, and must be above 0.")
        derived = {
            "starts": tuple(sorted((name, float(value)) for name, value in starts.items())),
            "parameters": tuple(map(FormParameter, names)),
            "title": self.name,
            # Initials could be those of another form.
            "letters": self.name,
        }
        for attribute, content in derived.items():
            object.__setattr__(self, attribute, content)
        scales = (WorkingScale(True, power * log(10)) for power in range(-6, 13))
        if not any(self._starts(scale).has_value() for scale in scales):
            raise FormulaError(
                "the survival is not a positive number at any abundance"
                + (", with these starts." if starts else ".")
            )

    @property
    def _tree(self) -> Term:
        return _parsed(self.survival)[0]

    @property
    def key(self) -> Any:
        return self._tree

    def loss(self, density: Density, *arguments: Any) -> Any:
        math, log_abundance = density.math, density.log_ratio + density.log_reference
        at_reference = self._at_reference(density, arguments)
        with np.errstate(all="ignore"):
            return at_reference - log_survival(self._tree, log_abundance, arguments, math)

    @np.errstate(all="ignore")
    def _at_reference(self, density: Density, arguments: tuple[Any, ...]) -> Any:
        """ln survival(M) if centred. If not, it need have no value, nor its derivatives."""

        def if_centred(value: Any) -> Any:
            return density.math.where(density.centred, value, np.float64(0.0))

        log_reference, *logs = map(if_centred, (density.log_reference, *arguments))
        return if_centred(log_survival(self._tree, log_reference, logs, density.math))

    def log_a_offset(self, scale: WorkingScale, *arguments: Any) -> Any:
        return self._at_reference(scale.density(0.0), arguments)

    def _starts(self, scale: WorkingScale) -> Starts:
        given = dict(self.starts) | {n: v for n, v in scale.fixed.items() if 0 < v < inf}
        logs = {i: log(given[p.name]) for i, p in enumerate(self.parameters) if p.name in given}
        return Starts(self._tree, len(self.parameters), float(scale.log_reference), logs)

    def ranges(self, scale: WorkingScale) -> tuple[WorkingRange, ...]:
        return self._starts(scale).ranges()

    def start_at_strength(self, scale: WorkingScale, strengths: Floats) -> Floats:
        return self._starts(scale).at_strength(np.asarray(strengths))

    @np.errstate(all="ignore")
    def fixed_to_working(
        self, scale: WorkingScale, parameter: FormParameter, value: float
    ) -> float:
        return float(np.log(value))

    def natural(self, scale: WorkingScale, *arguments: Any) -> tuple[Floats, ...]:
        return tuple(np.exp(argument) for argument in arguments)

    def working(self, scale: WorkingScale, *values: Any) -> tuple[Floats, ...]:
        return tuple(np.log(value) for value in values)
