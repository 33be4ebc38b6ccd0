"""Which models a search may propose, and which fits it may give weight to."""

from collections.abc import Iterable
from itertools import combinations

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.lifecycle.engines.interface import STATUSES
from stagefit.lifecycle.fitting.fitter import Optima
from stagefit.lifecycle.model import scales
from stagefit.lifecycle.model.candidate import NONE, Candidates
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.selection.coefficients import Coefficients
from stagefit.lifecycle.study.types import Study

ADMISSIBLE = 0
FAILED = 1
SIGNS = {"positive": 1, "negative": -1}


class Rules:
    """What a study says about sets of factors. Arrays follow the study's order of factors.

    Attributes:
        conflicts: (factors, factors): may not be in one model.
        needs: (factors, factors): the row's factor is selected only with the column's.
    """

    def __init__(self, study: Study) -> None:
        factors, settings = list(study.factors.values()), study.selection
        position = {name: i for i, name in enumerate(study.factors)}
        self.forced = np.array([factor.forced for factor in factors], dtype=bool)
        self.most = len(factors) if settings.max_factors is None else settings.max_factors
        self.conflicts, self.needs = np.zeros((2, len(factors), len(factors)), dtype=bool)
        for i, factor in enumerate(factors):
            self.needs[i, [position[parent] for parent in factor.parents]] = True
        for first, second in exclusive_pairs(study):
            self.conflicts[position[first], position[second]] = True
        if settings.max_correlation is not None:
            self.conflicts |= self._correlated(study, settings.max_correlation)
        self.conflicts |= self.conflicts.T
        self.conflicts &= ~np.outer(self.forced, self.forced)
        transitions = list(study.transitions)
        self._on_b = [
            (i, transitions.index(factor.stage))
            for i, factor in enumerate(factors)
            if factor.acts_on == "b"
        ]

    def _correlated(self, study: Study, limit: float) -> Bools:
        factors = list(study.factors.values())
        result = np.zeros_like(self.conflicts)
        for stage in {factor.stage for factor in factors}:
            group = [i for i, factor in enumerate(factors) if factor.stage == stage]
            if len(group) > 1:
                delay = study.transitions[stage].years if stage in study.transitions else 0
                years = np.flatnonzero(study.fitted_years)[: -delay or None]
                by_year = (factors[i].values.reshape(-1, study.years.size) for i in group)
                values = [each[:, years].ravel() for each in by_year]
                with np.errstate(invalid="ignore"):
                    result[np.ix_(group, group)] = np.abs(np.corrcoef(values)) > limit
        # A square or an interaction is expected to correlate with its own terms.
        return result & ~(self.needs | self.needs.T | np.eye(len(factors), dtype=bool))

    def possible(self, density: np.ndarray) -> Bools:
        """(..., factors): a factor on b can act only where there is density dependence."""
        result = np.ones((*density.shape[:-1], len(self.forced)), dtype=bool)
        for factor, stage in self._on_b:
            result[..., factor] = density[..., stage] != NONE
        return result

    def allows(self, candidates: Candidates) -> Bools:
        present = candidates.factors
        counts = present.astype(np.float32)
        clash = (counts @ self.conflicts > 0) & present
        lacking = (counts @ self.needs > 0) & ~present
        possible = self.possible(candidates.density)
        misplaced = (present & ~possible) | (self.forced & possible & ~present)
        small = (present & ~self.forced).sum(axis=1) <= self.most
        return small & ~(clash | lacking | misplaced).any(axis=1)

    def additions(self, present: Bools, sizes: Iterable[int]) -> Bools:
        """`present` with each choice of so many more factors, allowed or not."""
        chosen = [list(c) for size in sizes for c in combinations(np.flatnonzero(~present), size)]
        result = np.tile(present, (len(chosen), 1))
        for row, added in zip(result, chosen, strict=True):
            row[added] = True
        return result


def exclusive_pairs(study: Study) -> list[tuple[str, str]]:
    """Alternatives, and factors that would share the error of one uncertain covariate value."""
    pairs = [pair for group in study.alternatives for pair in combinations(group, 2)]
    return pairs + study.shared_errors()


def exclusions(space: ModelSpace, candidates: Candidates, optima: Optima, signed: Bools) -> Ints:
    """For each fit, ADMISSIBLE, or the code of the first rule that it breaks.

    `signed` marks the factors whose sign is checked, in every population. Of many populations
    some have a high h by chance, so it is their median that is judged.
    """
    study = space.study
    signs = [SIGNS.get(f.sign, 0) for f in study.factors.values()]
    against = optima.theta[:, space.factor_slots] * np.array(signs)[space.slot_factor] < 0
    wrong = signed & (Coefficients(study).count(against) > 0)
    unrealistic = np.zeros(candidates.density.shape, dtype=bool)
    if study.selection.max_h is not None and candidates.density.any():
        h = scales.steepness(space, candidates.density, optima.theta)
        unrealistic = np.median(h, axis=-1) > study.selection.max_h
    broken = np.column_stack([~optima.trusted, wrong, unrealistic])
    return np.where(broken.any(axis=1), FAILED + broken.argmax(axis=1), ADMISSIBLE)


def breaks_rule_for_b(study: Study, codes: Ints) -> Bools:
    return codes > FAILED + len(study.factors)


def reason(study: Study, code: int, status: int) -> str:
    """The text of `excluded_because`."""
    if code <= FAILED:
        return "" if code == ADMISSIBLE else f"fit failed: {STATUSES[status]}"
    position = code - FAILED - 1
    if position < len(study.factors):
        return f"wrong sign: {list(study.factors)[position]}"
    return f"unrealistic b: {list(study.transitions)[position - len(study.factors)]}"
