"""The years that a study leaves out, for every model alike."""

from collections.abc import Mapping

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.io.problems import listing
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Transition


def check_left_out(reading: Reading) -> None:
    first, last = reading.spec.years
    if outside := [year for year in reading.spec.leave_out if not first <= year <= last]:
        message = f"{listing(outside)} is not among the study's years, {first} to {last}."
        reading.warn(("leave_out",), f"{reading.where}{message}")


def kept_rows(reading: Reading, stage: str, transitions: Mapping[str, Transition]) -> Bools:
    """Those in which a stage's indices are used. A pair goes by the year of its first stage."""
    spec, delay = reading.spec, 0
    if spec.structure == "pairs" and stage != spec.stages[0]:
        delay = transitions[spec.stages[0]].years
    return ~np.isin(reading.row_years - delay, spec.leave_out)
