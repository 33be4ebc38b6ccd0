"""A `salvage` study file and its daily records."""

from pathlib import Path

import numpy as np

from stagefit.entrainment.common.study_file import open_study
from stagefit.entrainment.salvage.spec import SalvageSpec
from stagefit.entrainment.salvage.types import SalvageDays, SalvageStudy, Take
from stagefit.entrainment.salvage.yearly_tables import (
    check_rates,
    read_rates,
    read_shares,
    values_by_year,
)
from stagefit.io import columns
from stagefit.io.columns import Dates
from stagefit.io.document import Document
from stagefit.io.problems import Problems, listing
from stagefit.io.tables import read_table

FEWEST_DAYS = 20
FEWEST_SEASONS = 5


def load_salvage_study(path: str | Path) -> SalvageStudy:
    document, spec, problems = open_study(path, SalvageSpec)
    folder = document.path.parent
    if not (spec.daily or spec.parameters or spec.take_limits):
        problems.error(document.place(), "give `daily` records, `parameters` or `take_limits`.")
    if (spec.daily is None) != (spec.fmwt is None):
        problems.error(document.place("daily"), "`daily` and `fmwt` are needed together.")
    if spec.seasons and spec.seasons[0] > spec.seasons[1]:
        problems.error(document.place("seasons"), "the first season is after the last.")
    days = None if problems.errors else _read_days(folder, spec, problems)
    if days is not None and spec.parameters is None:
        _check_fittable(document, spec, days, problems)
    takes = {}
    for stage, take in spec.take_limits.items():
        if take.rates is None and spec.daily is None:
            place = document.place("take_limits", stage)
            problems.error(place, "`rates` is needed, since the study has no `daily` records.")
        takes[stage] = Take(
            read_rates(folder, take.rates, problems) if take.rates else None,
            read_shares(folder, take.shares, problems) if take.shares else None,
        )
    problems.raise_if_any()
    study = SalvageStudy(spec, days, takes, problems.warnings)
    for stage, taken in takes.items():
        place, rates = document.place("take_limits", stage), study.rates(stage)
        check_rates(place, rates, problems)
        if taken.shares is not None and not set(taken.shares) & set(rates.years.tolist()):
            problems.error(place, "no year has both an entrained share and a salvage rate.")
    problems.raise_if_any()
    return study


def _read_days(folder: Path, spec: SalvageSpec, problems: Problems) -> SalvageDays | None:
    daily, fmwt = spec.daily, spec.fmwt
    if daily is None or fmwt is None:
        return None
    wanted = [daily.date, daily.salvage, daily.turbidity, daily.omr]
    table = read_table(folder, daily, wanted, problems)
    index_table = read_table(folder, fmwt, [fmwt.year, fmwt.column], problems)
    if table is None or index_table is None:
        return None
    when = columns.dates(table, daily)
    columns.check_unique(table, daily.date, when.tolist(), "date")
    salvage = columns.nonnegative(table, daily.salvage, allow_missing=True)
    turbidity = columns.nonnegative(table, daily.turbidity, allow_missing=True)
    omr = table.numbers(daily.omr)
    indices = values_by_year(index_table, fmwt.year, fmwt.column)
    if problems.errors:
        return None

    seasons = _seasons(when[~np.isnan(salvage)], spec.seasons)
    spans = _season_dates(seasons, indices, index_table.name, problems)
    if spans is None:
        return None
    if not spans:
        problems.error(table.name, "no season has a salvage record from December to March.")
        return None
    date = np.concatenate(list(spans.values()))
    season = np.repeat(list(spans), [len(span) for span in spans.values()])
    prior = [columns.on_calendar(turbidity, when, date - np.timedelta64(n, "D")) for n in (1, 2, 3)]
    return SalvageDays(
        date=date,
        season=season,
        rate=columns.on_calendar(salvage, when, date) / [indices[s - 1] for s in season.tolist()],
        turbidity=np.mean(prior, axis=0),
        omr=columns.on_calendar(omr, when, date),
    )


def _season_dates(
    seasons: list[int], indices: dict[int, float], place: str, problems: Problems
) -> dict[int, Dates] | None:
    """December to March of each season that follows an index above zero. None after an error."""
    if lacking := [season - 1 for season in seasons if season - 1 not in indices]:
        problems.error(
            place,
            f"there is no index for the autumn of {listing(lacking)}, which the next season's "
            "salvage is divided by. Add it, or narrow `seasons`.",
        )
        return None
    if unusable := [season for season in seasons if not indices[season - 1] > 0]:
        message = "these seasons follow an empty or zero index, and are left out"
        problems.warn(place, f"{message}: {listing(unusable)}.")
    return {
        season: np.arange(f"{season - 1:04}-12-01", f"{season:04}-04-01", dtype="datetime64[D]")
        for season in seasons
        if season not in unusable
    }


def _seasons(recorded: Dates, span: tuple[int, int] | None) -> list[int]:
    seasons = {day.year + (day.month == 12) for day in recorded.tolist() if day.month % 12 <= 3}
    return sorted(s for s in seasons if span is None or span[0] <= s <= span[1])


def _check_fittable(
    document: Document, spec: SalvageSpec, days: SalvageDays, problems: Problems
) -> None:
    used = days.usable
    place = document.place("daily")
    if used.sum() < FEWEST_DAYS:
        problems.error(
            place,
            f"only {used.sum()} days have salvage, three prior turbidities and a negative OMR. "
            f"The fit needs {FEWEST_DAYS}. Flow toward the pumps has to be negative.",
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
