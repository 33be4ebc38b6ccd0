"""A `salvage` study file and its daily records."""

from collections import Counter
from dataclasses import replace
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.entrainment.common.spec import column_for
from stagefit.entrainment.common.study_file import open_study
from stagefit.entrainment.salvage.spec import SalvageSpec
from stagefit.entrainment.salvage.types import SalvageDays, SalvageStudy, Take
from stagefit.entrainment.salvage.yearly_tables import (
    check_rates,
    read_rates,
    read_shares,
)
from stagefit.io import columns
from stagefit.io.document import Document
from stagefit.io.opening import read_series
from stagefit.io.problems import Problems, listing
from stagefit.io.series import spans
from stagefit.io.series_table import SeriesTable
from stagefit.io.spec import as_tuple
from stagefit.io.tidy import TidyTable, with_file_names
from stagefit.io.windows import month_of, parse_window

FEWEST_DAYS = 20
FEWEST_SEASONS = 5
_SEASON = parse_window("Dec to Mar")


def load_salvage_study(path: str | Path) -> SalvageStudy:
    document, spec, problems = open_study(path, SalvageSpec)
    folder = document.path.parent
    if not (spec.daily or spec.parameters or spec.take_limits):
        problems.error(document.place(), "give `daily` records, `parameters` or `take_limits`.")
    if (not spec.daily) != (spec.fmwt is None):
        problems.error(document.place("daily"), "`daily` and `fmwt` are needed together.")
    if spec.seasons and spec.seasons[0] > spec.seasons[1]:
        problems.error(document.place("seasons"), "the first season is after the last.")
    inputs: list[TidyTable] = []
    days = None if problems.errors else _read_days(folder, spec, problems, inputs)
    if days is not None and spec.parameters is None:
        _check_fittable(document, spec, days, problems)
    takes = {}
    for stage, take in spec.take_limits.items():
        if take.rates is None and not spec.daily:
            place = document.place("take_limits", stage)
            problems.error(place, "`rates` is needed, since the study has no `daily` records.")
        used: list[TidyTable] = []
        takes[stage] = Take(
            read_rates(folder, take.rates, problems, used) if take.rates else None,
            read_shares(folder, take.shares, problems, used) if take.shares else None,
        )
        inputs += [replace(table, name=f"{table.name}-{stage}") for table in used]
    problems.raise_if_any()
    study = SalvageStudy(spec, days, takes, problems.warnings, with_file_names(inputs))
    for stage, taken in takes.items():
        place, rates = document.place("take_limits", stage), study.rates(stage)
        check_rates(place, rates, problems)
        if taken.shares is not None and not set(taken.shares) & set(rates.years.tolist()):
            problems.error(place, "no year has both an entrained share and a salvage rate.")
    problems.raise_if_any()
    return study


def _read_days(
    folder: Path, spec: SalvageSpec, problems: Problems, inputs: list[TidyTable]
) -> SalvageDays | None:
    specs, fmwt = as_tuple(spec.daily), spec.fmwt
    if not specs or fmwt is None:
        return None
    salvage, turbidity, omr = (column_for(role, specs) for role in ("salvage", "turbidity", "omr"))
    daily = read_series(folder, specs, [salvage, turbidity, omr], problems, "date")
    index_table = read_series(folder, [fmwt], [fmwt.column], problems, "year")
    if daily is None or index_table is None:
        return None
    seasons = _recorded_seasons(daily, salvage, spec.seasons)
    if not len(seasons) and not problems.errors:
        problems.error(daily.name, "no season has a salvage record from December to March.")
    indices = (
        {} if problems.errors else _indices_before(seasons, index_table, fmwt.column, problems)
    )
    if not indices:
        return None
    starts, stops = _SEASON.days(np.array(list(indices)))
    day, run = spans(starts, stops)
    # Each day takes the turbidity of the three before it.
    earlier = np.unique(day[:, None] - np.arange(1, 4))
    turbidities = columns.nonnegative_series(daily, turbidity, earlier)
    days = SalvageDays(
        date=day.astype("datetime64[D]"),
        season=np.array(list(indices))[run],
        rate=columns.nonnegative_series(daily, salvage, day) / np.array([*indices.values()])[run],
        turbidity=np.mean([turbidities[np.searchsorted(earlier, day - n)] for n in (1, 2, 3)], 0),
        omr=daily.numbers(omr, day),
    )
    inputs += [daily.tidy("daily"), index_table.tidy("fmwt")]
    return None if problems.errors else days


def _recorded_seasons(daily: SeriesTable, salvage: str, span: tuple[int, int] | None) -> Ints:
    days = daily.times(salvage)
    year, month = np.divmod(month_of(days) + 1, 12)  # from December
    first, last = span or (-np.inf, np.inf)
    inside = (month <= 3) & (first <= year + 1970) & (year + 1970 <= last)
    return np.unique(year[inside][~daily.missing(salvage, days[inside])]) + 1970


def _indices_before(
    seasons: Ints, table: SeriesTable, column: str, problems: Problems
) -> dict[int, float]:
    """Season -> the index of the autumn before, where that is above zero. Empty after an error."""
    autumns = seasons - 1
    indices = columns.nonnegative_series(table, column, autumns)
    if len(lacking := autumns[~table.has_rows(column, autumns)]):
        problems.error(
            table.name,
            f"there is no index for the autumn of {listing(lacking)}, which the next season's "
            "salvage is divided by. Add it, or narrow `seasons`.",
        )
    if problems.errors:
        return {}
    if not (usable := indices > 0).any():
        problems.error(
            table.name,
            f"the index of autumn {listing(autumns)} is zero or empty, so season "
            f"{listing(seasons)} is left out, since its salvage would be divided by that. No other "
            "season has a salvage record.",
        )
    elif not usable.all():
        message = "these seasons follow an empty or zero index, and are left out"
        problems.warn(table.name, f"{message}: {listing(seasons[~usable])}.")
    return dict(zip(seasons[usable].tolist(), indices[usable].tolist(), strict=True))


def _check_fittable(
    document: Document, spec: SalvageSpec, days: SalvageDays, problems: Problems
) -> None:
    used = days.usable
    place = document.place("daily")
    if used.sum() < FEWEST_DAYS:
        reasons = Counter(days.left_out_because[~used].tolist())
        problems.error(
            place,
            f"only {used.sum()} days have salvage, three prior turbidities and a negative OMR. "
            f"The fit needs {FEWEST_DAYS}. Flow toward the pumps has to be negative. Left out: "
            f"{listing(f'{count:,} for {reason}' for reason, count in reasons.items())}.",
        )
        return
    for name, values in (("salvage", days.rate), ("turbidity", days.turbidity), ("OMR", days.omr)):
        if np.ptp(values[used]) == 0:
            problems.error(place, f"{name} is the same on every day of the fit.")
    seasons = len(np.unique(days.season[used]))
    if spec.bootstrap.resample == "seasons" and seasons < FEWEST_SEASONS:
        problems.error(
            document.place("bootstrap", "resample"),
            f"resampling whole seasons needs {FEWEST_SEASONS}, and the records have {seasons}. "
            "Set `bootstrap: {resample: days}`, which takes the days as independent.",
        )
