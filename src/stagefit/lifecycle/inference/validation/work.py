"""The windows as jobs: each whole if its search is quick, or else all of them round by round."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext, Search, Work, run_here, together
from stagefit.lifecycle.engines.available import load_kernels
from stagefit.lifecycle.inference.validation import forecasts
from stagefit.lifecycle.inference.validation.forecasts import FINAL, Window
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection.job_size import relative_cost, seconds_for
from stagefit.lifecycle.selection.outcome import Selection
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.study.types import Study

LONGEST_WINDOW = 30.0
"""In seconds. A search that may take longer than this is fanned out."""
# A job of quick windows takes about so many seconds, and a window's predictions about one.
_JOB = 5.0
# So many searches' rounds are held in memory at once, and so many of a round's models are listed.
_SIDE_BY_SIDE, _LISTED = 10, 100
# A fit from every start takes about as long as so many of a search's.
_THOROUGH_COST = 65


def search_seconds(selection: Selection) -> float:
    """Roughly what the first formulation's search takes on one core."""
    study, settings = selection.study, selection.study.selection
    rows = selection.tables["models"]
    rows = [row for row in rows if row.get("formulation", "") == study.formulation]
    fits, final = len(rows), Candidates.of(study, [selection.final.candidate])
    if settings.method == "stochastic":
        fits += settings.draws
    elif settings.method == "all_subsets":
        # With fewer years `within` rules out less, and perhaps nothing.
        scenarios = {row["scenario"] for row in rows}
        fits += Subsets(Rules(study), final.density[0]).count * len(scenarios)
    of_forms = len(selection.tables["density"]) * _THOROUGH_COST
    return seconds_for(study, fits * relative_cost(study, final) + of_forms)


def search(study: Study, years: list[int], seconds: float) -> Search[list[Window]]:
    if years and seconds <= LONGEST_WINDOW:
        return (yield Windows(study, years, batch=max(round(_JOB / (seconds + 1)), 1)))
    windows: list[Window] = []
    for first in range(0, len(years), _SIDE_BY_SIDE):
        group = years[first : first + _SIDE_BY_SIDE]
        windows += yield from together([_in_rounds(study, year) for year in group])
    return windows


@dataclass(frozen=True, eq=False)
class Windows:
    """The work of whole windows. Its result is a `Window` for each."""

    study: Study
    years: list[int]
    batch: int
    title: str = "searches without the later years"

    @property
    def size(self) -> int:
        return len(self.years)

    def run(self, start: int, stop: int, job: JobContext) -> list[Window]:
        unstored = JobContext(job.kernels)
        load_kernels(self.study, job.kernels)
        years = tracked(self.years[start:stop], self.title)
        windows = [run_here(forecasts.search(self.study, year), unstored) for year in years]
        job.fits += unstored.fits
        return windows

    def merge(self, parts: Iterable[list[Window]], job: JobContext) -> list[Window]:
        return [window for part in parts for window in part]

    def plan_rows(self) -> Sequence[Row]:
        return [{"year": year} for year in self.years]

    def result_rows(self, result: list[Window]) -> Sequence[Row]:
        """Each window's final model. They fit different data, so they have no weights."""
        return [
            {"year": w.year, **row} for w in result for row in w.models if row["model"] == FINAL
        ]

    def leader(self, result: list[Window]) -> str:
        return ""


def _in_rounds(study: Study, year: int) -> Search[Window]:
    rounds, result = forecasts.search(study, year), None
    while True:
        try:
            work = rounds.send(result)
        except StopIteration as end:
            return end.value
        result = yield _Round(year, work, str(year), work.size, work.batch)


@dataclass(frozen=True, eq=False)
class _Round:
    """A round of one window's search, which says less of itself as it is one of many."""

    year: int
    work: Work
    title: str
    size: int
    batch: int

    def run(self, start: int, stop: int, job: JobContext) -> Any:
        return self.work.run(start, stop, job)

    def merge(self, parts: Iterable[Any], job: JobContext) -> Any:
        return self.work.merge(parts, job)

    def plan_rows(self) -> Sequence[Row]:
        return []

    def result_rows(self, result: Any) -> Sequence[Row]:
        rows = sorted(self.work.result_rows(result), key=lambda row: -row.get("weight", 0.0))
        return [{"year": self.year, "part": self.work.title, **row} for row in rows[:_LISTED]]

    def leader(self, result: Any) -> str:
        return ""
