"""Studies of `kind: salvage`: the trigger model, flow limits and take limits."""

from collections import Counter
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from stagefit.core.tasks import StudyTasks, TaskContext
from stagefit.entrainment.common.csv_tables import read_rows
from stagefit.entrainment.common.tasks import entrainment_tasks, search_task
from stagefit.entrainment.salvage.results import SalvageResults, salvage_results, table_names
from stagefit.entrainment.salvage.search import SalvageFits
from stagefit.entrainment.salvage.spec import SalvageSpec
from stagefit.entrainment.salvage.study import load_salvage_study
from stagefit.entrainment.salvage.types import SalvageStudy
from stagefit.reporting import Page, Provenance

SPEC = SalvageSpec


def study_tasks(path: Path) -> StudyTasks:
    study, searches = load_salvage_study(path), []
    if study.fitted and study.days is not None:
        searches.append(search_task("trigger", SalvageFits.of(study.days, study.spec.bootstrap)))

    def results(context: TaskContext) -> SalvageResults:
        return salvage_results(study, context.outcomes.get("trigger"))

    def report(outcome: SalvageResults, sources: Provenance) -> Page:
        from stagefit.entrainment.salvage.report import report_page

        return report_page(study, outcome, sources)

    return entrainment_tasks(
        path,
        study,
        searches=searches,
        table_names=table_names(study),
        results=results,
        report=report,
        describe=partial(_describe, study),
        summary=partial(_summary, study),
    )


def _describe(study: SalvageStudy) -> Iterator[str]:
    spec, days = study.spec, study.days
    source = ", from simulated data" if spec.simulated else ""
    yield f"{spec.name}: salvage and limits{source}"
    if days is not None:
        yield (
            f"{len(set(days.season))} seasons, {days.season[0]} to {days.season[-1]}: "
            f"{days.usable.sum():,} of {len(days.date):,} days from December to March are usable"
        )
        for reason, count in sorted(Counter(days.left_out_because[~days.usable]).items()):
            yield f"  {count:,} left out: {reason}"
    for stage in study.takes:
        years = study.rates(stage).years
        yield f"Take limit for {stage}: {len(years)} years, {years[0]} to {years[-1]}"
    if study.fitted:
        bootstrap = spec.bootstrap
        yield f"A run fits them, and {bootstrap.replicates:,} resamples of {bootstrap.resample}."
    elif spec.parameters:
        yield "A run fits nothing: the parameters are given."
    else:
        yield "A run fits nothing."


def _summary(study: SalvageStudy, folder: Path) -> Iterator[str]:
    def rows(name: str) -> list[dict[str, str]]:
        return read_rows(folder / f"{name}.csv") if name in table_names(study) else []

    for row in rows("models"):
        yield f"{row['model'].capitalize()} model: AIC {float(row['aic']):.1f}"
        if row["caution"]:
            yield f"  Caution: {row['caution']}"
    for row in rows("flow_limit_bins"):
        span = f"{row['turbidity_from']}-{row['turbidity_to']}"
        yield f"Flow limit at turbidity {span}: {float(row['limit']):.0f} cfs"
    last_months = {row["stage"]: row for row in rows("take_limits")}
    for stage, row in last_months.items():
        fish = f", or {float(row['limit_fish']):,.0f} fish" if row["limit_fish"] else ""
        yield f"Take limit for {stage}: {float(row['limit_rate']):.1f} x the index{fish}"
