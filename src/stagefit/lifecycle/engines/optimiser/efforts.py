"""What each value of `starts` asks of the optimiser.

The numbers come from replaying recorded descents, on delta smelt and on simulated studies of every
kind. benchmarks/miss_rate.py measures what they miss.
"""

from math import inf

from stagefit.lifecycle.engines.interface import SPIKE
from stagefit.lifecycle.engines.optimiser.records import Effort, Patience
from stagefit.lifecycle.model.starts import (
    CAREFUL,
    EXTENDED,
    FIRST_SCATTERED,
    GIVEN_ONLY,
    QUICK,
    START_COUNT,
    THOROUGH,
)

_PATIENT = Patience(
    steps=10,
    memory=0.8,
    horizon=1000.0,
    optimism=inf,
    handicap=12.0,
    runaway_evaluations=inf,
    known_spike=SPIKE,
)
_HURRIED = Patience(
    steps=2,
    memory=0.5,
    horizon=10.0,
    optimism=4.0,
    handicap=6.0,
    runaway_evaluations=30.0,
    known_spike=0.35,
)

EFFORTS = {
    **{starts: Effort(starts, 0, -1, inf, _PATIENT) for starts in (GIVEN_ONLY, 0, 1)},
    QUICK: Effort(1, 0, 0, 2.0, _HURRIED._replace(handicap=3.0)),
    CAREFUL: Effort(FIRST_SCATTERED, 0, 1, 0.01, _HURRIED),
    # Under such forms, each further factor brings optima of its own with each of the others.
    EXTENDED: Effort(FIRST_SCATTERED, 6, 1, 0.01, _HURRIED),
    THOROUGH: Effort(START_COUNT, 0, 2, inf, _PATIENT),
}
