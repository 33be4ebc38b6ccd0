"""The forms of density dependence. Each is one class here, listed at the end.

A stage of N animals leaves f = a N exp(-loss), and a form is an equation for the loss. Its first
parameter is b, and b = 0 is no loss.

The optimiser does not work on a and b themselves, which trade off along a ridge. It measures N
against a reference abundance M. In a centred stage it also measures the loss from its value at M,
and so estimates the survival there in place of a.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf, nan
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np

from stagefit.core.arrays import Floats


class Density(NamedTuple):
    """The abundance that a form acts on, as PyTensor variables or as numbers."""

    math: Any
    """`pytensor.tensor`, which derives the kernel's derivatives, or `numpy`."""
    log_ratio: Any
    """ln(N / M)."""
    centred: Any
    """1 or 0."""
    log_reference: Any
    """ln M."""

    @property
    def ratio(self) -> Any:
        """N / M, less 1 if centred."""
        return self.math.exp(self.log_ratio) - self.centred

    @property
    def log_abundance(self) -> Any:
        """ln N, less ln M if centred."""
        return self.log_ratio + (1 - self.centred) * self.log_reference


@dataclass(frozen=True)
class WorkingScale:
    """How one stage's form is put to the optimiser."""

    centred: bool
    log_reference: Any
    fixed: Mapping[str, float] = field(default_factory=dict)
    """The form's fixed parameters, such as `gamma`, at their natural values."""

    def density(self, log_abundance: float) -> Density:
        log_ratio = log_abundance - self.log_reference
        return Density(np, log_ratio, float(self.centred), self.log_reference)


@dataclass(frozen=True)
class FormParameter:
    """A parameter as users see it. Forms that share a name must give it the same range."""

    name: str
    lower: float = 0.0
    upper: float = inf
    per_animal: bool = False
    """It multiplies N, so the optimiser takes it times M."""
    advice_at_upper: str = ""
    """For whoever fixes it at `upper`, which it can't reach."""

    def multiplier(self, scale: WorkingScale) -> Any:
        return np.exp(scale.log_reference) if self.per_animal else 1.0


@dataclass(frozen=True)
class WorkingRange:
    """A parameter's bounds and starts, on the working scale."""

    lower: float = 0.0
    upper: float = inf
    neutral: float = 0.2
    """Its value in the first start."""
    scattered: tuple[float, float] = (0.0, 1.0)
    """The random starts lie between these."""
    strongest: float = 1.0
    """Its value in a start with the strongest density dependence."""
    nested_at: tuple[float, ...] = (0.0,)
    """Up to two values at which it leaves a simpler model. Descents are started from each."""
    reported_at_bounds: tuple[float, float] = (nan, nan)
    """The natural values to report on its bounds, where those only stand in for limits."""
    diverges_outside: tuple[float, float] = (-inf, inf)
    """An optimum beyond these has run off to infinity."""


@dataclass(frozen=True)
class _Value:
    """Gives every form a digest and an equality, by its class."""

    equation: str = field(init=False, repr=False)

    def __post_init__(self) -> None:
        object.__setattr__(self, "equation", type(self).__name__)


class DensityForm(_Value):
    """What every form has. A new one needs its names, its parameters and its `loss`."""

    name: str
    """In study files and tables."""
    title: str
    """In reports."""
    letters: str
    """In the names of scenarios."""
    parameters: tuple[FormParameter, ...] = ()
    tried_by_default = True
    linear = False
    """The loss is linear in ln N."""
    dome_shaped = False
    """The curve can rise and then fall, which makes for many optima."""
    b_can_be_infinite = False
    """On a centred parameter's upper bound, a and b are infinite and the curve is not."""
    has_capacity = False
    """The curve levels off at a / b."""
    log_abundance_without_loss = -inf
    """a is the survival at this abundance."""
    special_cases: Mapping[str, Mapping[str, float]] = MappingProxyType({})
    """Simpler form -> the natural values at which this one becomes it."""
    off_at_zero = True
    """There is no loss when the first argument is 0."""

    @property
    def key(self) -> Any:
        """Forms with equal keys have the same `loss`, and can share a kernel."""
        return self.equation

    def loss(self, density: Density, *arguments: Any, **_: Any) -> Any:
        """One argument for each parameter, on the working scale."""
        raise NotImplementedError

    def ranges(self, scale: WorkingScale) -> tuple[WorkingRange, ...]:
        return (WorkingRange(),) * len(self.parameters)

    def start_at_strength(self, scale: WorkingScale, strengths: Floats) -> Floats:
        """(parameters, strengths): starts with density dependence from none (0) to strong (1)."""
        return np.outer([bounds.strongest for bounds in self.ranges(scale)], strengths)

    def log_a_offset(self, scale: WorkingScale, *arguments: Any) -> Any:
        """The working ln a, less the natural one."""
        return self.loss(scale.density(self.log_abundance_without_loss), *arguments)

    def fixed_to_working(
        self, scale: WorkingScale, parameter: FormParameter, value: float
    ) -> float:
        """The working value of a parameter that is fixed at a natural one."""
        return value * float(parameter.multiplier(scale))

    def loadings(self, scale: WorkingScale) -> Floats:
        """(parameters, arguments): what each working parameter adds to each argument."""
        return np.eye(len(self.parameters))

    def natural(self, scale: WorkingScale, *arguments: Any, **_: Any) -> tuple[Floats, ...]:
        pairs = zip(self.parameters, arguments, strict=True)
        return tuple(value / parameter.multiplier(scale) for parameter, value in pairs)

    def working(self, scale: WorkingScale, *values: Any, **_: Any) -> tuple[Floats, ...]:
        """The inverse of `natural`."""
        pairs = zip(self.parameters, values, strict=True)
        return tuple(value * parameter.multiplier(scale) for parameter, value in pairs)


class NoDensityDependence(DensityForm):
    name, title, letters = "none", "none", ""
    linear = True

    def loss(self, density: Density) -> Any:
        return 0.0


_B = FormParameter("b", per_animal=True)
# How near a saturation comes to 0 (Ricker) and to 1 (b = infinity).
_LEAST_SATURATION, _MOST_SATURATION = 1e-8, 1 - 1e-9


def _slope_range(scale: WorkingScale, saturation_per_slope: float) -> WorkingRange:
    if not scale.centred:
        return WorkingRange()
    upper = _MOST_SATURATION / saturation_per_slope
    scattered = (0.0, min(1.0, 0.99 * upper))
    return WorkingRange(0.0, upper, min(0.2, upper / 2), scattered, min(1.0, upper), (0.0, upper))


class BevertonHolt(DensityForm):
    """f = a N / (1 + b N). Centred, it works on b M / (1 + b M), which is 1 at b = infinity."""

    name, title, letters = "beverton_holt", "Beverton-Holt", "BH"
    parameters = (_B,)
    b_can_be_infinite = has_capacity = True

    def loss(self, density: Density, slope: Any) -> Any:
        return density.math.log1p(slope * density.ratio)

    def ranges(self, scale: WorkingScale) -> tuple[WorkingRange, ...]:
        return (_slope_range(scale, 1.0),)

    def natural(self, scale: WorkingScale, slope: Floats) -> tuple[Floats, ...]:
        return DerisoSchnute().natural(scale, slope, slope)[:1]

    def working(self, scale: WorkingScale, b: Floats) -> tuple[Floats, ...]:
        return DerisoSchnute().working(scale, b, np.array(-1.0))[:1]


class Ricker(DensityForm):
    """f = a N exp(-b N)."""

    name, title, letters = "ricker", "Ricker", "R"
    parameters = (_B,)
    dome_shaped = True

    def loss(self, density: Density, slope: Any) -> Any:
        return slope * density.ratio


class DerisoSchnute(DensityForm):
    """f = a N (1 - b gamma N)^(1 / gamma).

    It works on a slope and a saturation, which is -gamma x slope. The slope is b M or, centred,
    the loss's derivative in ln N at M. Then b = 0, b = infinity and gamma = 0 are plain bounds.
    """

    name, title, letters = "deriso_schnute", "Deriso-Schnute", "DS"
    parameters = (
        _B,
        FormParameter("gamma", -inf, 0.0, advice_at_upper="(for 0, use the Ricker form)"),
    )
    dome_shaped = b_can_be_infinite = True
    special_cases = MappingProxyType({"beverton_holt": {"gamma": -1.0}, "ricker": {"gamma": 0.0}})

    def loss(self, density: Density, slope: Any, saturation: Any) -> Any:
        saturation = saturation + 1e-30  # safe to divide by
        return slope * density.math.log1p(saturation * density.ratio) / saturation

    def ranges(self, scale: WorkingScale) -> tuple[WorkingRange, ...]:
        # These curves have an optimum just past the point where they begin to fall.
        slope = WorkingRange(scattered=(0.0, 1.5), strongest=1.03)
        if "gamma" in scale.fixed:
            slope = _slope_range(scale, -scale.fixed["gamma"])
        bounds = (_LEAST_SATURATION, _MOST_SATURATION if scale.centred else 1e9)
        return slope, WorkingRange(
            *bounds,
            neutral=0.3,
            scattered=(0.01, 0.99),
            nested_at=bounds if scale.centred else bounds[:1],
            reported_at_bounds=(0.0, nan if scale.centred else -inf),
        )

    def loadings(self, scale: WorkingScale) -> Floats:
        if "gamma" in scale.fixed:
            return np.array([[1.0, -scale.fixed["gamma"]], [0.0, 0.0]])
        return super().loadings(scale)

    def natural(self, scale: WorkingScale, slope: Floats, saturation: Floats) -> tuple[Floats, ...]:
        b = slope / (1 - scale.centred * saturation) / _B.multiplier(scale)
        return b, np.where(slope > 0, -saturation / slope, nan)

    def working(self, scale: WorkingScale, b: Floats, gamma: Floats) -> tuple[Floats, ...]:
        # Where b is zero gamma has no value, and any will do.
        gamma, scaled = np.where(np.isnan(gamma), -1.0, gamma), b * _B.multiplier(scale)
        slope = scaled / (1 - scale.centred * gamma * scaled)
        return slope, -gamma * slope


class Gompertz(DensityForm):
    """f = a N^(1 - b)."""

    name, title, letters = "gompertz", "Gompertz", "G"
    parameters = (FormParameter("b"),)
    tried_by_default = False
    linear = True
    log_abundance_without_loss = 0.0

    def loss(self, density: Density, b: Any) -> Any:
        return b * density.log_abundance


_ALL = (
    NoDensityDependence(),
    BevertonHolt(),
    Ricker(),
    DerisoSchnute(),
    Gompertz(),
)
FORMS: dict[str, DensityForm] = {form.name: form for form in _ALL}
"""Arrays of models hold a form as its position here, so `none` is 0."""
FORM_PARAMETERS = {p.name: p for form in FORMS.values() for p in form.parameters}
"""Every name that some form uses, for its range."""
