"""An `entrainment_loss` study file and its tables."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import suggestion
from stagefit.entrainment.common.study_file import open_study
from stagefit.entrainment.loss.movement import Key, read_movement
from stagefit.entrainment.loss.spec import LossSpec
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy, LossYear, Tows
from stagefit.io import cells, columns
from stagefit.io.columns import Dates
from stagefit.io.document import Document
from stagefit.io.grids import folded
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.tables import read_table

Calendars = dict[int, Dates]
"""Year -> its dates, from day 1 to the last day."""


@dataclass(frozen=True)
class _Regions:
    names: tuple[str, ...]
    size: Floats
    in_tows: bool
    """The size is in standard tows, and not in the units of a `volume` column."""


def load_loss_study(path: str | Path) -> LossStudy:
    document, spec, problems = open_study(path, LossSpec)
    folder = document.path.parent
    releases = _releases(document, spec, problems)
    regions = _read_regions(folder, spec, problems)
    _check_keys(document, spec, regions, problems)
    problems.raise_if_any()
    assert regions is not None
    movement = read_movement(folder, spec.movement, regions.names, list(spec.facilities), problems)
    problems.raise_if_any()
    behaviours = spec.behaviours or tuple(dict.fromkeys(b for y, b in movement if y in releases))
    calendars = _calendars(document, releases, behaviours, movement, problems)
    problems.raise_if_any()

    fmwt = _read_fmwt(folder, spec, regions, calendars, problems)
    tows = _read_tows(folder, spec, regions, calendars, problems)
    daily = _read_daily(folder, spec, calendars, problems)
    problems.raise_if_any()
    shares = np.array([facility.sampled_share for facility in spec.facilities.values()])
    years = {}
    for year, release in releases.items():
        salvage, covariate, temperature = daily[year]
        years[year] = LossYear(
            year, str(release), fmwt[year], tows[year], salvage, shares, covariate, temperature
        )
    used = {(year, name): movement[year, name] for year in years for name in behaviours}
    return LossStudy(spec, regions.names, behaviours, years, used, problems.warnings)


def _releases(document: Document, spec: LossSpec, problems: Problems) -> dict[int, np.datetime64]:
    releases = {}
    for year, text in spec.releases.items():
        place = document.place("releases", year)
        date, other = cells.as_dates(text)
        if not (year.isdecimal() and len(year) == 4):
            problems.error(place, f"{quoted(year)} is not a year.")
        elif date is None or date != other:
            problems.error(place, f"write {quoted(text)} as a date like 2001-12-05.")
        elif abs(date.year - int(year)) > 1:
            problems.error(place, f"{date} is more than a year from {year}.")
        else:
            releases[int(year)] = np.datetime64(date)
    return dict(sorted(releases.items()))


def _check_keys(
    document: Document, spec: LossSpec, regions: _Regions | None, problems: Problems
) -> None:
    for key in ("releases", "facilities", "movement", "behaviours", "structures", "tau"):
        values = getattr(spec, key)
        if values is not None and not values:
            problems.error(document.place(key), "should not be empty.")
        elif values is not None and len(set(values)) < len(values):
            problems.error(document.place(key), "repeats an entry.")
    taken = {folded(name) for name in regions.names} if regions else set()
    for name in spec.facilities:
        if folded(name) in taken:
            message = "a region or another facility has this name."
            problems.error(document.place("facilities", name), message)
        taken.add(folded(name))


def _read_regions(folder: Path, spec: LossSpec, problems: Problems) -> _Regions | None:
    sizes = ["region_volume_per_tow", "volume"]
    table = read_table(folder, spec.regions, ["region", *sizes], problems)
    if table is None:
        return None
    names = columns.required_texts(table, "region")
    columns.check_unique(table, "region", [folded(name) or None for name in names], "region")
    found = [column for column in sizes if table.has(column)]
    if len(found) != 1:
        problems.error(
            table.name, "there should be one column of " + " or ".join(map(quoted, sizes)) + "."
        )
        return None
    return _Regions(
        tuple(names), columns.nonnegative(table, found[0], allow_zero=False), found[0] != "volume"
    )


def _calendars(
    document: Document,
    releases: dict[int, np.datetime64],
    behaviours: tuple[str, ...],
    movement: dict[Key, Floats],
    problems: Problems,
) -> Calendars:
    place, calendars = document.place("movement"), {}
    for year, release in releases.items():
        days = {name: m.shape[2] - 1 for (of, name), m in movement.items() if of == year}
        lacking = [name for name in behaviours if name not in days]
        if not days:
            problems.error(place, f"no file holds the year {year}.")
        elif lacking:
            advice = suggestion(lacking[0], days)
            problems.error(place, f"{year} has no behaviour {quoted(lacking[0])}. {advice}")
        elif len({days[name] for name in behaviours}) > 1:
            problems.error(
                place,
                f"the behaviours of {year} end on different days, so their AICs would not "
                f"compare: {listing(f'{name} {days[name]}' for name in behaviours)}.",
            )
        else:
            calendars[year] = release + np.arange(1, days[behaviours[0]] + 1)
    return calendars


def _read_fmwt(
    folder: Path, spec: LossSpec, regions: _Regions, calendars: Calendars, problems: Problems
) -> dict[int, Floats]:
    before, effort_column = len(problems.errors), "tows" if regions.in_tows else "volume"
    table = read_table(folder, spec.fmwt, ["year", "region", "catch", effort_column], problems)
    if table is None:
        return {}
    years = columns.whole_numbers(table, "year")
    region = columns.name_positions(table, "region", regions.names)
    catch = columns.nonnegative(table, "catch")
    effort = columns.nonnegative(table, effort_column, allow_zero=False)
    keys = zip(years.tolist(), region.tolist(), strict=True)
    columns.check_unique(table, "region", keys, "year and region")
    if len(problems.errors) > before:
        return {}
    rescaled = {}
    for year in calendars:
        rows = years == year
        if not catch[rows].sum():
            problems.error(
                table.name,
                f"{year} has no catch, so its initial distribution is unknown. List the autumn's "
                "survey under the year that it has in `releases`.",
            )
            continue
        abundance = np.full(len(regions.names), np.nan)
        abundance[region[rows]] = (catch / effort * regions.size[region])[rows]
        rescaled[year] = abundance * (catch[rows].sum() / np.nansum(abundance))
        if absent := [regions.names[at] for at in np.flatnonzero(np.isnan(abundance))]:
            message = (
                f"{year} has no row for {listing(absent)}: taken as not sampled, not as empty."
            )
            problems.warn(table.name, message)
    return rescaled


def _read_tows(
    folder: Path, spec: LossSpec, regions: _Regions, calendars: Calendars, problems: Problems
) -> dict[int, Tows]:
    before = len(problems.errors)
    table = read_table(folder, spec.skt, [spec.skt.date, "survey", "region", "catch"], problems)
    if table is None:
        return {}
    when = columns.dates(table, spec.skt)
    inside = np.isin(when, np.concatenate(list(calendars.values())))
    if left_out := int((~inside & ~np.isnat(when)).sum()):
        problems.warn(
            table.name, f"{left_out} tows are outside the days of the movement, and left out."
        )
    table, when = table.take(np.flatnonzero(inside)), when[inside]
    survey = np.array([folded(label) for label in columns.required_texts(table, "survey")])
    region = columns.name_positions(table, "region", regions.names)
    catch = columns.nonnegative(table, "catch", whole=True)
    volume = 1.0 if regions.in_tows else columns.nonnegative(table, "volume", allow_zero=False)
    if regions.in_tows and table.has("volume"):
        problems.warn(table.name, "'volume' is not used, since the regions are sized in tows.")
    secchi = np.full(len(table), np.nan)
    if any(STRUCTURES[number].skt == "secchi" for number in spec.structures):
        secchi = columns.nonnegative(table, "secchi")
    sampled = volume / regions.size[region]
    if not regions.in_tows:
        columns.refuse_rows(
            table, "volume", sampled > 1, "is more than its region's. Use one unit."
        )
    if len(problems.errors) > before:
        return {}
    tows = {}
    for year, calendar in calendars.items():
        rows = np.flatnonzero(np.isin(when, calendar))
        if not catch[rows].sum():
            span = f"from {calendar[0]} to {calendar[-1]}"
            problems.error(table.name, f"no fish is caught {span}, so {year} has no abundance.")
            continue
        labels, sizes = np.unique(survey[rows], return_counts=True)
        if sizes.max() >= 10 and (strays := labels[sizes == 1].tolist()):
            message = f"in {year}, the survey {listing(map(quoted, strays))} has one tow. A slip?"
            problems.warn(table.place(column="survey"), message)
        rows = rows[
            np.lexsort((secchi[rows], sampled[rows], catch[rows], region[rows], when[rows]))
        ]
        day = np.searchsorted(calendar, when[rows]) + 1
        label = np.unique(survey[rows], return_inverse=True)[1]
        order = (np.bincount(label, day) / np.bincount(label)).argsort().argsort()
        tows[year] = Tows(day, region[rows], order[label], catch[rows], sampled[rows], secchi[rows])
        if "estimated" in spec.tau and not tows[year].replicated.any():
            message = (
                f"tau can't be estimated for {year}: no region has two tows and a fish in a survey."
            )
            problems.error(table.name, message)
    return tows


def _read_daily(
    folder: Path, spec: LossSpec, calendars: Calendars, problems: Problems
) -> dict[int, tuple[Floats, Floats, Floats]]:
    """Year -> salvage, its covariate and temperature."""
    before, daily, facilities = len(problems.errors), spec.daily, spec.facilities.values()
    table = read_table(folder, daily, [daily.date, *(f.salvage for f in facilities)], problems)
    if table is None:
        return {}
    when = columns.dates(table, daily)
    columns.check_unique(table, daily.date, when.tolist(), "date")
    structures = [STRUCTURES[number] for number in spec.structures]
    values = {f.salvage: columns.nonnegative(table, f.salvage, allow_gaps=True) for f in facilities}
    by_covariate = any(structure.salvage == "covariate" for structure in structures)
    by_temperature = any(structure.survival == "temperature" for structure in structures)
    needed = [f.covariate for f in facilities] * by_covariate + [daily.temperature] * by_temperature
    values |= {column: table.numbers(column) for column in needed}
    if len(problems.errors) > before:
        return {}

    def series(column: str, calendar: Dates, days: Dates | None) -> Floats:
        """A column on the calendar. It has to be known on `days`, or is not used if None."""
        if days is None:
            return np.full(len(calendar), np.nan)
        known = columns.on_calendar(values[column], when, days)
        place = table.place(column=column)
        if np.isnan(known).any():
            problems.error(
                place,
                f"there is no value on {listing(days[np.isnan(known)], 6)}. Fill the gaps, or "
                "leave the structures that use this column out of `structures`.",
            )
        elif len(known) and np.ptp(known) == 0:
            problems.warn(
                place, f"it is constant from {days[0]} to {days[-1]}, so it has no effect."
            )
        return columns.on_calendar(values[column], when, calendar)

    years = {}
    for year, calendar in calendars.items():
        salvage, covariate = [], []
        for facility in facilities:
            salvage.append(columns.on_calendar(values[facility.salvage], when, calendar))
            recorded = calendar[~np.isnan(salvage[-1])]
            place = table.place(column=facility.salvage)
            if not len(recorded):
                problems.error(place, f"there is no record from {calendar[0]} to {calendar[-1]}.")
            elif gaps := len(calendar) - len(recorded):
                problems.warn(place, f"{gaps} days of {year} have no record, and are not fitted.")
            covariate.append(
                series(facility.covariate, calendar, recorded if by_covariate else None)
            )
        temperature = series(daily.temperature, calendar, calendar if by_temperature else None)
        years[year] = np.array(salvage), np.array(covariate), temperature
    return years
