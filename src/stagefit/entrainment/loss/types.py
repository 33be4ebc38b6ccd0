"""A validated entrainment-loss study, as arrays. A missing value is NaN."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.loss.spec import LossSpec
from stagefit.io.tidy import TidyTable


@dataclass(frozen=True)
class Structure:
    """The forms of survival and of the two efficiencies."""

    survival: Literal["constant", "interval", "day", "temperature"]
    salvage: Literal["constant", "covariate"]
    skt: Literal["one", "secchi"] = "one"


STRUCTURES = {
    1: Structure("constant", "constant"),
    2: Structure("interval", "constant"),
    3: Structure("day", "constant"),
    4: Structure("temperature", "constant"),
    5: Structure("constant", "covariate"),
    6: Structure("interval", "covariate"),
    7: Structure("day", "covariate"),
    8: Structure("temperature", "covariate"),
    9: Structure("day", "constant", "secchi"),
    10: Structure("day", "covariate", "secchi"),
}


@dataclass(frozen=True)
class Tows:
    """A year's SKT tows."""

    day: Ints
    region: Ints
    survey: Ints
    """Numbered from 0 in order of time."""
    catch: Floats
    sampled: Floats
    """Tow volume over region volume."""
    secchi: Floats

    @property
    def cells(self) -> Ints:
        """The same number for the tows of one region and survey."""
        return np.unique(self.region * len(self.day) + self.survey, return_inverse=True)[1]

    @property
    def replicated(self) -> Bools:
        """The tows that bear on tau: their region and survey has another tow, and a fish."""
        cells = self.cells
        return ((np.bincount(cells) > 1) & (np.bincount(cells, self.catch) > 0))[cells]


@dataclass(frozen=True)
class LossYear:
    """One year's observations. Daily arrays run from day 1 to the last day."""

    year: int
    release: str
    """The ISO date of day 0."""
    fmwt: Floats
    """(region): catch, rescaled for sampled volume to the same total. NaN if not sampled."""
    tows: Tows
    salvage: Floats
    """(facility, day): expanded salvage."""
    sampled_share: Floats
    """(facility)."""
    covariate: Floats
    """(facility, day): what salvage efficiency depends on."""
    temperature: Floats

    @property
    def sample_size(self) -> int:
        """Tows, facility-days with a record, and FMWT regions less one, as their total is given."""
        recorded = np.isfinite(self.salvage).sum() + np.isfinite(self.fmwt).sum()
        return len(self.tows.day) + int(recorded) - 1


@dataclass(frozen=True)
class LossStudy:
    spec: LossSpec
    regions: tuple[str, ...]
    behaviours: tuple[str, ...]
    years: dict[int, LossYear]
    movement: dict[tuple[int, str], Floats]
    """(year, behaviour) -> (origin, regions then facilities, day from 0)."""
    warnings: tuple[str, ...]
    inputs: tuple[TidyTable, ...] = ()
