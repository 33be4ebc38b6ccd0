"""Where the descents start.

The first start is neutral. Each later one moves some parameters of the best optimum so far, and is
skipped in a model that has none of them. Second optima lie where a stage's density dependence is
far weaker or stronger, or where its variance has passed to the next stage. `MOVES` lead there, one
stage at a time. Ahead of them come starts that scatter everything.

A descent seldom ends on a bound unless it starts there. So last come descents that hold one
parameter at a bound or at zero, optimise the rest, and then let it go. They also see to it that a
model fits no worse than those nested in it.

A search tries the QUICK starts on every model, and all of them on the leading models, on those of
a `ModelSpace.multimodal` form, and wherever no quick one succeeds.
"""

import random
from dataclasses import dataclass
from functools import lru_cache
from math import nan

import numpy as np

from stagefit.core.arrays import Floats

# Strength of density dependence from 0 to 1, process variance, and the coefficients ahead of it
# in their covariates' sds. NaN keeps a value. The first two are the quick ones.
MOVES = np.array(
    [
        (0.6, 0.0, nan),
        (0.3, 0.0, nan),
        (0.05, nan, nan),
        (0.9, 0.6, 0.0),
        (0.99, 0.6, nan),
        (0.999, 0.005, nan),
        (0.9, 0.005, nan),
        (0.05, 0.005, 0.0),
        *((strength, 0.005, sign) for strength in (0.5, 0.9) for sign in (1, -1)),
        *((strength, nan, sign) for strength in (0.05, 0.9, 0.999) for sign in (1, -1)),
    ]
)
RUNAWAY = 3.0
"""A coefficient, for each sd of its covariate, that would change survival 20-fold."""
VARIANCE_AT_ZERO = {False: (0, 4), True: (2, 10)}
"""`Parameter.nested_starts` for a variance, by whether the study estimates a survey's sd."""
STRENGTH, VARIANCE, COEFFICIENT = MOVES.T
# Stages this far apart move together.
_TURNS = 4
GIVEN_ONLY = -1
"""Only the start that the caller gives, even if it fails."""
QUICK = 3
_SCATTERED = QUICK + 120
THOROUGH = _SCATTERED + _TURNS * len(MOVES)


@dataclass(frozen=True)
class Moves:
    """A parameter's value in each of `MOVES`."""

    values: Floats
    stage: int
    """The position of its transition."""
    quick: bool


def starts(
    name: str,
    neutral: float,
    low: float | None = None,
    high: float | None = None,
    moves: Moves | None = None,
    weak: bool = False,
) -> Floats:
    """A parameter's value in each start. The scattered ones lie between `low` and `high`.

    With `weak`, more of them lie near `low`.
    """
    values = np.full(THOROUGH, nan)
    values[0] = neutral
    if moves is not None:
        values[_SCATTERED + moves.stage % _TURNS :: _TURNS] = moves.values
        if moves.quick:
            values[1:QUICK] = moves.values[: QUICK - 1]
    if low is not None and high is not None:
        shares = _shares(name) ** (2 if weak else 1)
        values[QUICK:_SCATTERED] = low + (high - low) * shares
    return values


@lru_cache(maxsize=4096)
def _shares(name: str) -> Floats:
    draws = random.Random(name)
    return np.array([draws.random() for _ in range(QUICK, _SCATTERED)])


def coefficient_moves(name: str) -> Floats:
    """`COEFFICIENT`, with a sign of the factor's own in each pair of moves."""
    draws = random.Random(name)
    return COEFFICIENT * np.repeat([draws.choice((-1, 1)) for _ in MOVES[::2]], 2)
