"""Validated entrainment studies, as arrays. A gap is NaN."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.common.spec import LossSpec, SalvageSpec

Dates = NDArray[np.datetime64]


@dataclass(frozen=True)
class Rates:
    """Salvage over the previous FMWT index, by year."""

    years: Ints
    rates: Floats
    """(year, month). Without months there is one column."""
    months: tuple[int, ...] = ()
    """In the order of the season."""


@dataclass(frozen=True)
class SalvageDays:
    """Every day from December to March of every season, whether or not it has a record."""

    date: Dates
    season: Ints
    rate: Floats
    """Salvage over the previous FMWT index."""
    turbidity: Floats
    """The mean of the three days before."""
    omr: Floats

    @property
    def gaps(self) -> NDArray[np.str_]:
        """Why each day is left out of the fit, or an empty string."""
        return np.select(
            [np.isnan(self.rate), np.isnan(self.turbidity), np.isnan(self.omr), self.omr >= 0],
            ["no salvage record", "not three prior turbidities", "no OMR", "OMR not negative"],
            "",
        )

    def season_totals(self, daily: Floats) -> Floats:
        """Each season's mean of the known values, times its days."""
        seasons = [daily[self.season == season] for season in np.unique(self.season)]
        known = [values[~np.isnan(values)] for values in seasons]
        means = [values.mean() if len(values) else np.nan for values in known]
        return np.array(means) * [len(values) for values in seasons]


@dataclass(frozen=True)
class Take:
    """What one life stage's take limit is computed from."""

    rates: Rates | None
    """None stands for the seasons of the daily records."""
    shares: dict[int, float] | None
    """Year -> the share of the population entrained."""


@dataclass(frozen=True)
class SalvageStudy:
    spec: SalvageSpec
    days: SalvageDays | None
    takes: dict[str, Take]
    warnings: tuple[str, ...]

    @property
    def fitted(self) -> bool:
        return self.days is not None and self.spec.parameters is None

    def rates(self, stage: str) -> Rates:
        """The rates behind a life stage's take limit."""
        if given := self.takes[stage].rates:
            return given
        assert self.days is not None
        return Rates(np.unique(self.days.season), self.days.season_totals(self.days.rate)[:, None])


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
        recorded = np.count_nonzero(~np.isnan(self.salvage)) + np.count_nonzero(
            ~np.isnan(self.fmwt)
        )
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
