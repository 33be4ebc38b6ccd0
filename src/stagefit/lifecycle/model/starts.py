"""Where the descents start, and how many of those starts a fit gets.

The first start is neutral. Each later one moves some parameters of the best optimum so far, and is
skipped in a model that has none of them. Second optima lie where a stage's density dependence is
far weaker or stronger, or where its variance has passed to the next stage. `MOVES` lead there, one
stage at a time. The most fruitful come first, then starts that scatter everything, then the rest.

A descent seldom ends on a bound unless it starts there. So last come descents that hold one
parameter at a bound or at zero, optimise the rest, and then let it go. They also see to it that a
model fits no worse than those nested in it.
"""

import random
from dataclasses import dataclass
from functools import lru_cache
from math import nan

import numpy as np

from stagefit.core.arrays import Floats

# What the argument `starts` may be. `engines.optimiser.efforts` says what each gets. 0 is the start
# that the caller gives and 1 adds the neutral one, each with more only if those fail.
GIVEN_ONLY = -1
"""Only the start that the caller gives, even if it fails."""
QUICK = 2
"""For any model in a search."""
CAREFUL = 3
"""For those near the lead, and for all that `ModelSpace.is_multimodal` marks."""
EXTENDED = 4
"""For those so marked with more than `FEW_COEFFICIENTS` that could run away."""
THOROUGH = 5
"""For the leaders, and for every model that is reported."""
FEW_COEFFICIENTS = 2

# Strength of density dependence from 0 to 1, process variance, and the coefficients ahead of it
# in their covariates' sds. NaN keeps a value.
_FIRST_MOVES = [(0.9, 0.6, 3.0), (0.99, 0.6, -3.0), (0.05, 0.005, 0.0), (0.999, 0.005, nan)]
MOVES = np.array(
    [
        *_FIRST_MOVES,
        (0.6, 0.0, nan),
        (0.3, 0.0, nan),
        (0.05, nan, nan),
        (0.9, 0.6, 0.0),
        (0.99, 0.6, nan),
        (0.9, 0.005, nan),
        *((strength, 0.005, sign) for strength in (0.5, 0.9) for sign in (1, -1)),
        *((strength, nan, sign) for strength in (0.05, 0.9, 0.999) for sign in (1, -1)),
    ]
)
RUNAWAY = 3.0
"""A coefficient, for each sd of its covariate, that would change survival 20-fold."""
VARIANCE_AT_ZERO = {False: (0, 2, 4), True: (1, 4, 10)}
"""`Parameter.nested_starts` for a variance, by whether the study estimates a survey's sd."""
SHAPE_AT_LIMIT = (0, 1, 2)
"""The same for a parameter, such as gamma, that leads from one curve to another."""
STRENGTH, VARIANCE, COEFFICIENT = MOVES.T
# Stages this far apart move together.
_TURNS, _SCATTERED = 4, 120
FIRST_SCATTERED = 1 + _TURNS * len(_FIRST_MOVES)
START_COUNT = 1 + _SCATTERED + _TURNS * len(MOVES)


@dataclass(frozen=True)
class Moves:
    """A parameter's value in each of `MOVES`."""

    values: Floats
    stage: int
    """The position of its transition."""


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
    moved, scattered = np.full((len(MOVES), _TURNS), nan), np.full(_SCATTERED, nan)
    if moves is not None:
        moved[:, moves.stage % _TURNS] = moves.values
    if low is not None and high is not None:
        scattered = low + (high - low) * _shares(name) ** (2 if weak else 1)
    first, rest = moved[: len(_FIRST_MOVES)], moved[len(_FIRST_MOVES) :]
    return np.concatenate([[neutral], first.ravel(), scattered, rest.ravel()])


@lru_cache(maxsize=4096)
def _shares(name: str) -> Floats:
    draws = random.Random(name)
    return np.array([draws.random() for _ in range(_SCATTERED)])


def coefficient_moves(name: str) -> Floats:
    """`COEFFICIENT`, with a sign of the factor's own in each pair of moves."""
    draws = random.Random(name)
    return COEFFICIENT * np.repeat([draws.choice((-1, 1)) for _ in MOVES[::2]], 2)
