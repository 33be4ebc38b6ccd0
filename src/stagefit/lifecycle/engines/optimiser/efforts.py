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

_CAREFUL = Effort(
    starts=FIRST_SCATTERED,
    starts_per_coefficient=0,
    nested_level=1,
    nested_within=inf,
    surprise=0.01,
    starts_if_hard=60,
    patience=_HURRIED,
)
_THOROUGH = _CAREFUL._replace(
    starts=START_COUNT, nested_level=2, starts_if_hard=START_COUNT, patience=_PATIENT
)

EFFORTS = {
    **{count: _THOROUGH._replace(starts=count, nested_level=-1) for count in (GIVEN_ONLY, 0, 1)},
    QUICK: _CAREFUL._replace(
        starts=1,
        nested_level=0,
        nested_within=2.5,
        surprise=2.0,
        patience=_HURRIED._replace(handicap=1.0),
    ),
    CAREFUL: _CAREFUL,
    # Factors together bring optima of their own, which only chance finds, along slow ridges.
    EXTENDED: _CAREFUL._replace(
        starts_per_coefficient=25, patience=_HURRIED._replace(horizon=50.0)
    ),
    THOROUGH: _THOROUGH,
}
