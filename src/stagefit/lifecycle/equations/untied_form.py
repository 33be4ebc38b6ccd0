"""Deriso-Schnute for a study whose populations share only one of b and gamma."""

from math import inf
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.density_forms import (
    Density,
    DensityForm,
    DerisoSchnute,
    FormParameter,
    WorkingRange,
    WorkingScale,
)

_NEUTRAL_SHAPE = 0.5


class UntiedDerisoSchnute(DensityForm):
    """It works on b M and on -gamma, so that either can be shared without the other."""

    name, title, letters = DerisoSchnute.name, DerisoSchnute.title, DerisoSchnute.letters
    parameters = DerisoSchnute.parameters
    special_cases = DerisoSchnute.special_cases
    dome_shaped = True

    def loss(self, density: Density, scaled_b: Any, shape: Any) -> Any:
        math, shape = density.math, shape + 1e-30  # safe to divide by
        here = math.log1p(shape * scaled_b * math.exp(density.log_ratio))
        return (here - density.centred * math.log1p(shape * scaled_b)) / shape

    def ranges(self, scale: WorkingScale) -> tuple[WorkingRange, ...]:
        scaled_b = WorkingRange(upper=1e6, scattered=(0.0, 3.0), diverges_outside=(-inf, 1e4))
        return scaled_b, WorkingRange(
            *(1e-8, 1e6, _NEUTRAL_SHAPE),
            scattered=(0.01, 2.0),
            nested_at=(1e-8,),
            reported_at_bounds=(0.0, -inf),
        )

    def start_at_strength(self, scale: WorkingScale, strengths: Floats) -> Floats:
        """The loss's derivative in ln N at M is the strength, as far as the shape allows."""
        shape = -scale.fixed.get("gamma", -_NEUTRAL_SHAPE)
        scaled_b = strengths / np.maximum(1 - shape * strengths, 0.05)
        return np.array([scaled_b, np.full_like(scaled_b, shape)])

    def fixed_to_working(
        self, scale: WorkingScale, parameter: FormParameter, value: float
    ) -> float:
        if parameter.name == "gamma":
            return -value
        return super().fixed_to_working(scale, parameter, value)

    def natural(self, scale: WorkingScale, scaled_b: Floats, shape: Floats) -> tuple[Floats, ...]:
        return super().natural(scale, scaled_b, -shape)

    def working(self, scale: WorkingScale, b: Floats, gamma: Floats) -> tuple[Floats, ...]:
        # Where b is zero gamma may have no value, and any will do.
        return super().working(scale, b, np.where(np.isnan(gamma), 1.0, -gamma))
