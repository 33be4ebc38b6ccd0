"""Finds the subsets in which some factor has the wrong sign, without fitting each of them.

Fit a subset with every coefficient held to its sign. At that optimum, the *witness*, some factors
are at zero or absent, and the likelihood's slope pulls some of those toward the wrong sign. Any
choice of these may be added or dropped, and the witness is still an optimum with the signs held,
since it still meets the Karush-Kuhn-Tucker conditions. If such a subset had an optimum with all its
signs right, that would be a second one. So one fit and one gradient rule out 2^m - 1 subsets.

Nothing is taken to be quadratic. The argument fails only at a second optimum, which `audit` seeks.
"""

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.core.criteria import aicc
from stagefit.core.rounds import JobContext
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fitter import SAME_NLL, Optima
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection.coefficients import Coefficients, with_signs_held
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.selection.rules import SIGNS, Rules
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.study.types import Study

# A slope, in nll for each sd of the covariate, that is more than a fit's rounding. Twins have none.
_CLEAR_SLOPE = 0.01
_AT_ONCE = 1024
# A block is left once its witnesses outnumber the subsets that they rule out by this share of it.
_WASTE = 0.05


def signs_to_screen(study: Study, forms: np.ndarray) -> np.ndarray:
    """For each factor, the sign that its estimate could go against, or 0."""
    signs = np.array([SIGNS.get(f.sign, 0) * (not f.bounded) for f in study.factors.values()])
    return signs * (Rules(study).possible(forms) & ~Coefficients(study).has_fixed)


class Screen:
    """For the subsets of one scenario."""

    def __init__(self, study: Study, forms: np.ndarray, subsets: Subsets, job: JobContext) -> None:
        self._forms, self._subsets = forms, subsets
        self._held = CandidateEvaluator(with_signs_held(study), job)
        self._signs, self._coefficients = signs_to_screen(study, forms), Coefficients(study)
        self._units = np.array([p.unit for p in self._held.fitter.space.library] + [0.0])

    def ruled_out(self, start: int, included: Bools) -> Floats:
        """For the subsets numbered from `start`: the AICc at the witness against each, or NaN.

        The smallest go first, since a witness speaks for the sets that hold its own.
        """
        sizes, nll = included.sum(axis=1), np.full(len(included), np.nan)
        k, tried = np.zeros(len(included), dtype=np.int64), np.zeros(len(included), dtype=bool)
        cleared = np.zeros(len(included), dtype=bool)
        for size in np.unique(sizes):
            level = np.flatnonzero(sizes == size)
            while (rows := level[np.isnan(nll[level]) & ~tried[level]][:_AT_ONCE]).size:
                if tried.sum() > np.isfinite(nll).sum() + _WASTE * len(included) + _AT_ONCE:
                    break
                witnesses = self._held.fit(Candidates.under(self._forms, included[rows]), 1)
                pulled = self._coefficients.count(self._pulled(included[rows], witnesses))
                tried[rows], cleared[rows] = True, ~(included[rows] & (pulled > 0)).any(axis=1)
                optional = (pulled > 0) & (pulled == self._coefficients.counts)
                least, most = included[rows] & ~optional, included[rows] | optional
                by, numbers = self._subsets.between(least, most, start, start + len(included))
                found = numbers - start
                # The least set is ruled out only by one of a factor's several coefficients.
                wrong = (least & (pulled > 0)).any(axis=1)[by]
                wrong |= sizes[found] > least.sum(axis=1)[by]
                by, found = by[wrong], found[wrong]
                np.fmin.at(nll, found, witnesses.nll[by])
                common = witnesses.k - included[rows] @ self._coefficients.free
                k[found] = common[by] + np.einsum("ij,j", included[found], self._coefficients.free)
        # Where two witnesses disagree, a subset has two optima, and must be fitted.
        return np.where(cleared | np.isnan(nll), np.nan, aicc(nll, k, self._held.fitter.n))

    def _pulled(self, included: Bools, witnesses: Optima) -> Bools:
        """(witnesses, coefficients): those at zero that the slope pulls toward the wrong sign."""
        fitter, space = self._held.fitter, self._held.fitter.space
        chosen, slots = fitter.arrange(Candidates.under(self._forms, included | (self._signs != 0)))
        theta, slopes = np.nan_to_num(witnesses.theta), np.zeros_like(witnesses.theta)
        # Runaways give most of the mistakes, as a regular optimum is preferred even if it is worse.
        # But the sets that hold one are by far the slowest to fit.
        for row in np.flatnonzero(witnesses.trusted | (witnesses.status == Status.RUNAWAY)):
            entries, used = chosen[row, chosen[row] >= 0], slots[row, chosen[row] >= 0]
            point = fitter.engine.evaluate(entries, theta[row, used], None, False)
            # Otherwise the states found another mode, or a factor matters even at zero.
            if abs(point.nll - witnesses.nll[row]) < SAME_NLL:
                slopes[row, used] = point.gradient * self._units[entries]
        uphill = slopes[:, space.factor_slots] * self._signs[space.slot_factor] > _CLEAR_SLOPE
        return uphill & (theta[:, space.factor_slots] == 0)
