"""An `entrainment_loss` study file: its keys, its movement and the days that they cover."""

import datetime
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import suggestion
from stagefit.entrainment.common.study_file import open_study
from stagefit.entrainment.loss.movement import Key, read_movement
from stagefit.entrainment.loss.observations import (
    Calendars,
    ObservationReader,
    Regions,
    read_regions,
)
from stagefit.entrainment.loss.spec import LossSpec
from stagefit.entrainment.loss.types import LossStudy, LossYear
from stagefit.io.cells import folded
from stagefit.io.dates import as_dates
from stagefit.io.document import Document
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.spec import as_tuple
from stagefit.io.tidy import with_file_names


def load_loss_study(path: str | Path) -> LossStudy:
    document, spec, problems = open_study(path, LossSpec)
    folder = document.path.parent
    releases = _releases(document, spec, problems)
    regions = read_regions(folder, spec, problems)
    _check_keys(document, spec, regions, problems)
    problems.raise_if_any()
    assert regions is not None
    movement = read_movement(
        folder, spec.movement, regions.names, list(spec.facilities), problems, releases
    )
    problems.raise_if_any()
    behaviours = spec.behaviours or tuple(dict.fromkeys(b for y, b in movement if y in releases))
    calendars = _calendars(document, releases, behaviours, movement, problems)
    problems.raise_if_any()

    reader = ObservationReader(folder, spec, regions, calendars, problems)
    fmwt, tows, daily = reader.fmwt(), reader.tows(), reader.daily()
    problems.raise_if_any()
    shares = np.array([facility.sampled_share for facility in spec.facilities.values()])
    years = {}
    for year, release in releases.items():
        salvage, covariate, temperature = daily[year]
        years[year] = LossYear(
            year, str(release), fmwt[year], tows[year], salvage, shares, covariate, temperature
        )
    used = {(year, name): movement[year, name] for year in years for name in behaviours}
    inputs = with_file_names([regions.tidy, *reader.inputs])
    return LossStudy(spec, regions.names, behaviours, years, used, problems.warnings, inputs)


def _releases(document: Document, spec: LossSpec, problems: Problems) -> dict[int, np.datetime64]:
    releases = {}
    for year, text in spec.releases.items():
        place = document.place("releases", year)
        date, other, _ = as_dates(text)
        if not (year.isdecimal() and len(year) == 4):
            problems.error(place, f"{quoted(year)} is not a year.")
        elif date is None or date != other or not date.day or date.year < 100:
            problems.error(place, f"write {quoted(text)} as a date like 2001-12-05.")
        elif abs(date.year - int(year)) > 1:
            problems.error(place, f"{datetime.date(*date)} is more than a year from {year}.")
        else:
            releases[int(year)] = np.datetime64(datetime.date(*date))
    return dict(sorted(releases.items()))


def _check_keys(
    document: Document, spec: LossSpec, regions: Regions | None, problems: Problems
) -> None:
    for key in ("releases", "facilities", "movement", "daily", "behaviours", "structures", "tau"):
        values = as_tuple(spec.daily) if key == "daily" else getattr(spec, key)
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
