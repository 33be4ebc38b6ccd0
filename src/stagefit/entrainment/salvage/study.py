"""A `salvage` study file and its tables."""

import calendar
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.entrainment.common.study_file import open_study
from stagefit.entrainment.salvage.spec import SalvageSpec, SharesSpec, TakeSpec
from stagefit.entrainment.salvage.types import Rates, SalvageDays, SalvageStudy, Take
from stagefit.io import columns
from stagefit.io.columns import Dates
from stagefit.io.document import Document
from stagefit.io.problems import Problems, listing
from stagefit.io.spec import TableSpec
from stagefit.io.tables import Table, read_table

FEWEST_DAYS = 20
FEWEST_SEASONS = 5
_MONTHS = {
    spelling.casefold(): month
    for month in range(1, 13)
    for spelling in (
        calendar.month_name[month],
        calendar.month_abbr[month],
        f"{month}",
        f"0{month}",
    )
}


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
        takes[stage] = _read_take(folder, take, problems)
    problems.raise_if_any()
    study = SalvageStudy(spec, days, takes, problems.warnings)
    for stage, taken in takes.items():
        place, rates = document.place("take_limits", stage), study.rates(stage)
        _check_rates(place, rates, problems)
        if taken.shares is not None and not set(taken.shares) & set(rates.years.tolist()):
            problems.error(place, "no year has both an entrained share and a salvage rate.")
    problems.raise_if_any()
    return study


def read_rates(folder: Path, spec: TableSpec, problems: Problems) -> Rates | None:
    """`year, salvage_rate`, or with a `month` column each month's own rate."""
    before = len(problems.errors)
    table = read_table(folder, spec, ["year", "salvage_rate"], problems)
    if table is None:
        return None
    year = columns.whole_numbers(table, "year")
    rate = columns.nonnegative(table, "salvage_rate", allow_gaps=True)
    by_month = table.has("month")
    month = _months(table) if by_month else np.zeros_like(year)
    keys = zip(year.tolist(), month.tolist(), strict=True)
    columns.check_unique(table, "year", keys, "year and month" if by_month else "year")
    if len(problems.errors) > before:
        return None

    years, months = np.unique(year), _season_order(month)
    rates = np.full((len(years), len(months)), np.nan)
    rates[np.searchsorted(years, year), [months.index(m) for m in month]] = rate
    absent = np.isnan(rates)
    if absent.all(axis=1).any():
        left_out = listing(years[absent.all(axis=1)])
        problems.warn(table.name, f"these years have no rate, and are left out: {left_out}.")
    for row in np.flatnonzero(absent.any(axis=1) & ~absent.all(axis=1)):
        gaps = listing(calendar.month_name[m] for m in np.array(months)[absent[row]])
        problems.error(table.name, f"{years[row]} has no rate for {gaps}. Write 0 for no salvage.")
    kept = ~absent.any(axis=1)
    result = Rates(years[kept], rates[kept], tuple(months) if by_month else ())
    _check_rates(table.name, result, problems)
    return result


def _check_rates(place: str, rates: Rates, problems: Problems) -> None:
    if len(rates.years) < 2:
        problems.error(place, "a take limit needs the salvage rates of at least two years.")
    if len(zero := rates.years[rates.rates.sum(axis=1) == 0]):
        problems.error(
            place,
            f"the salvage rate is 0 in {listing(zero)}, and the limit takes logarithms. "
            "Leave such a year out, or give it a small rate that you can defend.",
        )


def _months(table: Table) -> Ints:
    texts = columns.required_texts(table, "month")
    months = np.array([_MONTHS.get(text.casefold(), -1) for text in texts], dtype=np.int64)
    unknown = (months < 0) & np.array([bool(text) for text in texts])
    columns.refuse_rows(table, "month", unknown, "is not a month, such as 4 or April.")
    return months


def _season_order(month: Ints) -> list[int]:
    """A season starts after the longest break between its months: December may come first."""
    months = np.unique(month)
    breaks = np.diff(months, prepend=months[-1] - 12)
    return np.roll(months, -breaks.argmax()).tolist()


def _read_take(folder: Path, spec: TakeSpec, problems: Problems) -> Take:
    return Take(
        read_rates(folder, spec.rates, problems) if spec.rates else None,
        _read_shares(folder, spec.shares, problems) if spec.shares else None,
    )


def _read_shares(folder: Path, spec: SharesSpec, problems: Problems) -> dict[int, float]:
    table = read_table(folder, spec, [spec.year, spec.column], problems)
    if table is None:
        return {}
    shares = _by_year(table, spec.year, spec.column)
    above = table.numbers(spec.column) > 1
    columns.refuse_rows(table, spec.column, above, "is above 1. Write a percentage as 35% or 0.35.")
    return {year: share for year, share in shares.items() if not np.isnan(share)}


def _by_year(table: Table, year: str, column: str) -> dict[int, float]:
    years = columns.whole_numbers(table, year).tolist()
    columns.check_unique(table, year, years, "year")
    values = columns.nonnegative(table, column, allow_gaps=True)
    return dict(zip(years, values.tolist(), strict=True))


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
    salvage = columns.nonnegative(table, daily.salvage, allow_gaps=True)
    turbidity = columns.nonnegative(table, daily.turbidity, allow_gaps=True)
    omr = table.numbers(daily.omr)
    indices = _by_year(index_table, fmwt.year, fmwt.column)
    if problems.errors:
        return None

    seasons = _seasons(when[~np.isnan(salvage)], spec.seasons)
    if lacking := [season - 1 for season in seasons if season - 1 not in indices]:
        problems.error(
            index_table.name,
            f"there is no index for the autumn of {listing(lacking)}, which the next season's "
            "salvage is divided by. Add it, or narrow `seasons`.",
        )
        return None
    if unusable := [season for season in seasons if not indices[season - 1] > 0]:
        message = (
            f"these seasons follow an empty or zero index, and are left out: {listing(unusable)}."
        )
        problems.warn(index_table.name, message)
    spans = {
        season: np.arange(f"{season - 1:04}-12-01", f"{season:04}-04-01", dtype="datetime64[D]")
        for season in seasons
        if season not in unusable
    }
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
