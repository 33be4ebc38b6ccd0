"""The guard on the screen: a sample of the subsets that it rules out is fitted all the same.

A subset's chance of being in the sample is known, so each one that proves admissible stands for
1/chance of them (the estimator of Horvitz and Thompson).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stagefit.core import criteria
from stagefit.core.arrays import Floats

SCREENED = "screened out for a wrong sign"
EFFORTS = (1, 10, 100)
"""A block's sample grows by these steps until it passes. The last takes in every subset."""
# Every subset is fitted whose witness is within this of a good model's AICc. Further off, the
# chance falls as a weight does.
_NEAR = 10.0
# A block fails if the screen errs by these shares of its weight or of its admissible models.
_WEIGHT_LOST, _MODELS_LOST = 1e-3, 0.01
# Where hardly any are admissible, this share of all the block's subsets may be lost.
_SUBSETS_LOST = 1e-4


def chances(witnessed: Floats, good: float, effort: int) -> Floats:
    """Of being fitted, given the AICc at the witness. A subset with none is sure to be."""
    nearness = np.exp(-0.5 * np.fmax(witnessed - good - _NEAR, 0.0))
    return np.clip(effort * nearness, effort / EFFORTS[-1], 1.0)


@dataclass(frozen=True)
class Audit:
    """Of one block of subsets."""

    screened: int
    """Ruled out, and not fitted."""
    checked: int
    """Ruled out, and fitted."""
    mistaken: int
    """Those of the checked that were admissible."""
    models_lost: float
    """An estimate of how many of the screened are."""
    aicc_lost: float
    """The AICc of one model with the estimated weight of them all."""
    passed: bool

    @classmethod
    def of(cls, witnessed: Floats, chance: Floats, scores: Floats, least_weight: float) -> "Audit":
        """`scores` is NaN for a subset that was not fitted, and infinite for an excluded one.

        A block counts as having at least the weight of a model with the AICc `least_weight`.
        """
        ruled_out, admissible = ~np.isnan(witnessed), np.isfinite(scores)
        mistaken = ruled_out & admissible
        stands_for, found = 1 / chance[mistaken], scores[mistaken]
        whole = criteria.combined(np.append(scores[admissible], least_weight))
        weights = np.exp(0.5 * (whole - found))
        models_lost, weight_lost = float(np.sum(stands_for - 1)), weights @ (stands_for - 1)
        # The chances trust a model to be no better than its witness, as beside a runaway. One that
        # is better counts against the screen, even though it has now been fitted.
        unforeseen = found < witnessed[mistaken]
        passed = weight_lost + weights @ unforeseen <= _WEIGHT_LOST
        passed &= models_lost <= _MODELS_LOST * admissible.sum() + _SUBSETS_LOST * len(scores)
        screened = int(np.isnan(scores).sum())
        aicc_lost = whole - 2 * float(np.log(weight_lost)) if weight_lost else np.inf
        counts = screened, int(ruled_out.sum()) - screened, int(mistaken.sum())
        return cls(*counts, models_lost, aicc_lost, bool(passed))


def findings(scenario: str, audits: Sequence[Audit], total: float) -> list[str]:
    """What a user is told. `total` is the AICc of one model with the weight of all those fitted."""
    screened, checked = sum(a.screened for a in audits), sum(a.checked for a in audits)
    if not screened:
        return []
    mistaken, models = sum(a.mistaken for a in audits), sum(a.models_lost for a in audits)
    text = (
        f"In {scenario}, {screened:,} subsets were {SCREENED}, without a fit of their own. As a "
        f"check {checked:,} more that the screen ruled out were fitted, among them all those near "
        f"the lead, and {f'{mistaken:,}' if mistaken else 'none'} of these proved admissible."
    )
    if round(models):
        share = sum(np.exp(0.5 * (total - audit.aicc_lost)) for audit in audits)
        text += (
            f" From that, about {models:,.0f} admissible models are missing, with a share of "
            f"{share:.1g} of the weight."
        )
    if failed := sum(a.mistaken > 0 and not a.screened for a in audits):
        text += (
            f" The screen failed this check in {failed:,} of {len(audits):,} blocks of subsets, "
            "and those were fitted in full."
        )
    return [text]
