"""The tables of an `entrainment_loss` study: regions, FMWT catch, SKT tows and daily salvage."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.entrainment.common.spec import column_for
from stagefit.entrainment.loss.spec import LossSpec
from stagefit.entrainment.loss.types import STRUCTURES, Tows
from stagefit.io import columns
from stagefit.io.cells import folded
from stagefit.io.columns import Dates
from stagefit.io.opening import read_rows, read_series, read_table
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.series import Axis
from stagefit.io.series_maker import Part
from stagefit.io.series_table import SeriesTable
from stagefit.io.spec import as_tuple
from stagefit.io.tables import Table
from stagefit.io.tidy import TidyTable, table_of_rows
from stagefit.io.times import UNKNOWN, read_years

Calendars = dict[int, Dates]
"""Year -> its dates, from day 1 to the last day."""


@dataclass(frozen=True)
class Regions:
    names: tuple[str, ...]
    size: Floats
    in_tows: bool
    """The size is in standard tows, and not in the units of a `volume` column."""
    tidy: TidyTable


def read_regions(folder: Path, spec: LossSpec, problems: Problems) -> Regions | None:
    sizes = ["region_volume_per_tow", "volume"]
    table = read_rows(folder, spec.regions, ["region", *sizes], problems)
    if table is None:
        return None
    names = columns.required_texts(table, "region")
    columns.check_unique(table, "region", [folded(name) or None for name in names], "region")
    found = [column for column in sizes if table.has(column)]
    if len(found) != 1:
        choices = " or ".join(map(quoted, sizes))
        problems.error(table.name, f"there should be one column of {choices}.")
        return None
    size = columns.nonnegative(table, found[0], allow_zero=False)
    tidy = table_of_rows("regions", spec.regions.file, {"region": np.array(names), found[0]: size})
    return Regions(tuple(names), size, found[0] != "volume", tidy)


def covariates_used(spec: LossSpec) -> list[str | None]:
    """Each facility's column, or None if no fit has a slope on it."""
    used = any(STRUCTURES[number].salvage == "covariate" for number in spec.structures)
    return [
        f.covariate if used and f.efficiency is None else None for f in spec.facilities.values()
    ]


def _of_years(table: Table, years: Ints) -> Table:
    """Other years may have other regions. A row whose year is unknown stays, to be reported."""
    times = read_years(table)
    if times is None:
        return table
    return table.take(np.flatnonzero(np.isin(times.values, [*years, UNKNOWN])))


@dataclass(frozen=True)
class ObservationReader:
    """Each public method reads one table by year. After an error in its cells there are none."""

    folder: Path
    spec: LossSpec
    regions: Regions
    calendars: Calendars
    problems: Problems
    inputs: list[TidyTable] = field(default_factory=list)

    def fmwt(self) -> dict[int, Floats]:
        """Catch by region, rescaled for the share of each that was sampled.

        A year with a release region has none.
        """
        regions, problems, before = self.regions, self.problems, self.problems.count
        if self.spec.fmwt is None:
            return {}
        size = "tows" if regions.in_tows else "volume"
        table = read_table(self.folder, self.spec.fmwt, ["region", "catch", size], problems, "year")
        if table is None:
            return {}
        years = np.array([y for y in self.calendars if self.spec.release_region_of(y) is None])
        table = _of_years(table, years)
        part = Part(table, columns.name_positions(table, "region", regions.names))
        series = SeriesTable([part], ["catch", size], Axis(groups=regions.names), problems)
        listed = series.has_rows("catch", years)
        catches, efforts = (columns.nonnegative_series(series, c, years) for c in ("catch", size))
        series.report(size, years, "should be above zero.", efforts == 0, by_cell=True)
        for column in ("catch", size):
            series.report(column, years, "is empty.", listed & series.missing(column, years))
        if problems.count > before:
            return {}
        self.inputs.append(series.tidy("fmwt", "region"))
        rescaled = {}
        for at, year in enumerate(years.tolist()):
            catch, effort = catches[at :: len(years)], efforts[at :: len(years)]
            if not np.nansum(catch):
                problems.error(
                    table.name,
                    f"{year} has no catch, so its initial distribution is unknown. List the "
                    "autumn's survey under the year that the study gives its season.",
                )
                continue
            abundance = catch / effort * regions.size
            rescaled[year] = abundance * (np.nansum(catch) / np.nansum(abundance))
            if absent := listing(regions.names[at] for at in np.flatnonzero(np.isnan(abundance))):
                message = f"{year} has no row for {absent}: taken as not sampled, not as empty."
                problems.warn(table.name, message)
        return rescaled

    def tows(self) -> dict[int, Tows]:
        skt, problems, before = self.spec.skt, self.problems, len(self.problems.errors)
        table = read_rows(self.folder, skt, ["survey", "region", "catch"], problems, "date")
        if table is None:
            return {}
        when = columns.dates(table)
        inside = np.isin(when, np.concatenate(list(self.calendars.values())))
        if left_out := int((~inside & ~np.isnat(when)).sum()):
            message = f"{left_out} tows are outside the days of the movement, and left out."
            problems.warn(table.name, message)
        table, when = table.take(np.flatnonzero(inside)), when[inside]
        survey = np.array([folded(label) for label in columns.required_texts(table, "survey")])
        region, catch, sampled, secchi = self._tow_columns(table)
        if len(problems.errors) > before:
            return {}
        # A fixed order, so that the order of the file's rows changes nothing.
        order, tows = np.lexsort((secchi, sampled, catch, region, when)), {}
        used = {"date": when.astype(str), "survey": survey, "catch": catch}
        used["region"] = np.array(self.regions.names)[region]
        used |= {} if self.regions.in_tows else {"volume": table.numbers("volume")}
        used |= {} if np.isnan(secchi).all() else {"secchi": secchi}
        self.inputs.append(table_of_rows("skt", skt.file, {c: v[order] for c, v in used.items()}))
        for year, calendar in self.calendars.items():
            rows = order[np.isin(when[order], calendar)]
            if not catch[rows].sum():
                span = f"from {calendar[0]} to {calendar[-1]}"
                problems.error(table.name, f"no fish is caught {span}, so {year} has no abundance.")
                continue
            day = np.searchsorted(calendar, when[rows]) + 1
            number = self._survey_numbers(table, year, survey[rows], day)
            tows[year] = Tows(day, region[rows], number, catch[rows], sampled[rows], secchi[rows])
            if "estimated" in self.spec.tau and not tows[year].replicated.any():
                cause = "no region has two tows and a fish in a survey."
                problems.error(table.name, f"tau can't be estimated for {year}: {cause}")
        return tows

    def _tow_columns(self, table: Table) -> tuple[Ints, Floats, Floats, Floats]:
        """Each tow's region, catch, share of the region sampled, and Secchi depth."""
        in_tows = self.regions.in_tows
        region = columns.name_positions(table, "region", self.regions.names)
        catch = columns.nonnegative(table, "catch", whole=True)
        volume = 1.0 if in_tows else columns.nonnegative(table, "volume", allow_zero=False)
        secchi = np.full(len(table), np.nan)
        by_secchi = any(STRUCTURES[number].skt == "secchi" for number in self.spec.structures)
        if by_secchi and self.spec.skt_efficiency is None:
            secchi = columns.nonnegative(table, "secchi")
        sampled = volume / self.regions.size[region]
        if not in_tows:
            message = "is more than its region's. Use one unit."
            columns.refuse_rows(table, "volume", sampled > 1, message)
        elif table.has("volume"):
            message = "'volume' is not used, since the regions are sized in tows."
            self.problems.warn(table.name, message)
        return region, catch, sampled, secchi

    def _survey_numbers(self, table: Table, year: int, labels: np.ndarray, day: Ints) -> Ints:
        """From 0, in the order of the surveys' mean days."""
        names, survey, sizes = np.unique(labels, return_inverse=True, return_counts=True)
        if sizes.max() >= 10 and (single := names[sizes == 1].tolist()):
            message = f"in {year}, the survey {listing(map(quoted, single))} has one tow. A slip?"
            self.problems.warn(table.place(column="survey"), message)
        return (np.bincount(survey, day) / sizes).argsort().argsort()[survey]

    def daily(self) -> dict[int, tuple[Floats, Floats, Floats]]:
        """Salvage and its covariate by facility, and temperature. A column not used is NaN."""
        specs, facilities = as_tuple(self.spec.daily), self.spec.facilities.values()
        before, salvages = self.problems.count, [f.salvage for f in facilities]
        structures = [STRUCTURES[number] for number in self.spec.structures]
        covariates = covariates_used(self.spec)
        by_temperature = any(structure.survival == "temperature" for structure in structures)
        temperature = column_for("temperature", specs)
        others = [*filter(None, covariates), *[temperature] * by_temperature]
        table = read_series(self.folder, specs, [*salvages, *others], self.problems, "date")
        if table is None:
            return {}
        days = np.unique(np.concatenate(list(self.calendars.values()))).astype(np.int64)
        values = {column: columns.nonnegative_series(table, column, days) for column in salvages}
        values |= {column: table.numbers(column, days) for column in others}
        if self.problems.count > before:
            return {}
        self.inputs.append(table.tidy("daily"))
        years = {}
        for year, calendar in self.calendars.items():
            positions = np.searchsorted(days, calendar.astype(np.int64))
            series = {column: each[positions] for column, each in values.items()}
            unused = np.full(len(calendar), np.nan)
            for salvage, covariate in zip(salvages, covariates, strict=True):
                recorded = ~np.isnan(series[salvage])
                self._check_salvage(table.place(salvage), year, recorded)
                if covariate:
                    needed = series[covariate][recorded]
                    self._check_covariate(table, covariate, needed, calendar[recorded])
            if by_temperature:
                self._check_covariate(table, temperature, series[temperature], calendar)
            years[year] = (
                np.array([series[column] for column in salvages]),
                np.array([series[column] if column else unused for column in covariates]),
                series[temperature] if by_temperature else unused,
            )
        return years

    def _check_salvage(self, place: str, year: int, recorded: np.ndarray) -> None:
        first, last = self.calendars[year][[0, -1]]
        if not recorded.any():
            self.problems.error(place, f"there is no record from {first} to {last}.")
        elif missing := (~recorded).sum():
            message = f"{missing} days of {year} have no record, and are not fitted."
            self.problems.warn(place, message)

    def _check_covariate(
        self, table: SeriesTable, column: str, values: Floats, days: Dates
    ) -> None:
        place = table.place(column)
        if np.isnan(values).any():
            self.problems.error(
                place,
                f"there is no value on {listing(days[np.isnan(values)], 6)}. Fill the gaps, or "
                "leave the structures that use this column out of `structures`.",
            )
        elif len(values) and np.ptp(values) == 0:
            message = f"it is constant from {days[0]} to {days[-1]}, so it has no effect."
            self.problems.warn(place, message)
