"""Design matrices of the logits of survival, salvage efficiency and SKT efficiency."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.entrainment.loss.types import LossYear, Structure, Tows


class Term(NamedTuple):
    """One coefficient. A slope acts on its covariate standardized within the year."""

    process: Literal["survival", "salvage", "skt"]
    part: int = 0
    """The interval or the facility."""
    slope: bool = False


@dataclass(frozen=True)
class Design:
    terms: tuple[Term, ...]
    survival: Floats
    """(day, term)."""
    salvage: Floats
    """(facility, day, term)."""
    skt: Floats
    """(tow, term)."""


def survey_intervals(tows: Tows, days: int) -> Ints:
    """Each day's interval. One ends on each survey's mean day, but the last runs to the end."""
    ends = np.bincount(tows.survey, tows.day) / np.bincount(tows.survey)
    return np.unique(np.searchsorted(ends[:-1], np.arange(1, days + 1)), return_inverse=True)[1]


def logit_design(year: LossYear, structure: Structure) -> Design:
    facilities, days = year.salvage.shape
    columns: dict[Term, Floats | float] = {Term("survival"): 1.0}
    if structure.survival == "interval":
        interval = survey_intervals(year.tows, days)
        columns = {Term("survival", i): 1.0 * (interval == i) for i in range(interval.max() + 1)}
    elif structure.survival != "constant":
        line = year.temperature if structure.survival == "temperature" else np.arange(float(days))
        columns[Term("survival", slope=True)] = _standardized(line)
    for facility in range(facilities):
        columns[Term("salvage", facility)] = 1.0
        if structure.salvage == "covariate":
            columns[Term("salvage", facility, True)] = _standardized(year.covariate[facility])
    if structure.skt == "secchi":
        columns[Term("skt")] = 1.0
        columns[Term("skt", slope=True)] = _standardized(year.tows.secchi)

    survival = np.zeros((days, len(columns)))
    salvage = np.zeros((facilities, days, len(columns)))
    skt = np.zeros((len(year.tows.day), len(columns)))
    for position, (term, column) in enumerate(columns.items()):
        if term.process == "salvage":
            salvage[term.part, :, position] = column
        else:
            (survival if term.process == "survival" else skt)[:, position] = column
    return Design(tuple(columns), survival, salvage, skt)


def _standardized(values: Floats) -> Floats:
    """A missing value, allowed only on a day without a salvage record, takes the mean."""
    known = values[~np.isnan(values)]
    if len(known) == 0 or np.ptp(known) == 0:
        return np.zeros_like(values)
    return np.nan_to_num((values - known.mean()) / known.std())
