"""Where each factor's coefficients lie. A factor may have one for each population."""

from dataclasses import replace

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.lifecycle.study.types import Study


class Coefficients:
    """Attributes:
    owned: (coefficients, factors): 1 where a coefficient is a factor's.
    counts, free: for each factor, how many it has, and how many of those are not fixed.
    has_fixed: for each factor, whether any is.
    """

    def __init__(self, study: Study) -> None:
        fixed = study.for_each_population(study.fixed)
        named = {name: p.owner for name, p in study.parameters.items() if p.kind == "factor"}
        owned = [[owner == factor for factor in study.factors] for owner in named.values()]
        self.owned: Ints = np.array(owned, dtype=np.int64).reshape(len(named), len(study.factors))
        self.counts: Ints = self.owned.sum(axis=0)
        self.free: Ints = self.owned[[name not in fixed for name in named]].sum(axis=0)
        self.has_fixed: Bools = self.free < self.counts

    def of(self, by_slot: Floats) -> Floats:
        """(..., coefficients), from (..., slots)."""
        return by_slot[..., by_slot.shape[-1] - len(self.owned) :]

    def count(self, marked: np.ndarray) -> Ints:
        """(..., factors): how many of each one's coefficients are marked."""
        return marked.astype(np.int64) if (self.counts == 1).all() else marked @ self.owned


def with_signs_held(study: Study) -> Study:
    """Each coefficient stops at zero rather than take the wrong sign, unless it is fixed."""
    pairs = zip(study.factors.values(), Coefficients(study).has_fixed, strict=True)
    return replace(study, factors={f.name: replace(f, bounded=not fixed) for f, fixed in pairs})
