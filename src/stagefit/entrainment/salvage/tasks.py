"""Studies of `kind: salvage`: the trigger model, flow limits and take limits."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.core.hashing import code_digest, digest
from stagefit.core.tasks import SearchTask, Step, StudyTasks, TaskContext
from stagefit.entrainment.common.files import provenance, read_rows, write_tables
from stagefit.entrainment.common.types import SalvageStudy
from stagefit.entrainment.salvage.results import SalvageResults, salvage_results, table_names
from stagefit.entrainment.salvage.search import SalvageFits, search
from stagefit.entrainment.salvage.study import load_salvage_study
from stagefit.io.spec import ReportSpec
from stagefit.reporting import OUTPUTS, Provenance


def study_tasks(path: Path) -> StudyTasks:
    study = load_salvage_study(path)
    spec, searches = study.spec, []
    if study.fitted and study.days is not None:
        work = SalvageFits.of(study.days, spec.bootstrap)
        key = digest(work, code_digest(search.__module__))
        searches.append(SearchTask("trigger", key, lambda context: search(work)))
    numbers: Any = replace(study, spec=replace(spec, report=ReportSpec()), warnings=())
    tables = Step(
        "tables",
        digest(numbers, code_digest(__name__)),
        partial(_tables, study),
        tuple(f"{name}.csv" for name in table_names(study)),
        needs=tuple(task.name for task in searches),
    )
    sources = provenance(path, spec)
    report = Step(
        "report",
        digest(sources, study.warnings, code_digest(__name__)),
        partial(_report, study, sources),
        OUTPUTS,
        needs=("tables",),
    )
    return StudyTasks(
        name=spec.name,
        tasks=(*searches, tables, report),
        targets={"all": ("tables", "report"), "select": ("tables",)},
        compile=lambda folder: None,
        kernel_key="none",
        describe=partial(_describe, study),
        summary=partial(_summary, study),
        warnings=study.warnings,
    )


def _tables(study: SalvageStudy, context: TaskContext) -> SalvageResults:
    results = salvage_results(study, context.outcomes.get("trigger"))
    write_tables(context.directory, results.tables, study.spec.simulated)
    return results


def _report(study: SalvageStudy, sources: Provenance, context: TaskContext) -> None:
    from stagefit.entrainment.salvage.report import write_report

    write_report(context.directory, study, context.outcomes["tables"], sources)


def _describe(study: SalvageStudy) -> str:
    spec, days = study.spec, study.days
    lines = [f"{spec.name}: salvage and limits" + ", from simulated data" * spec.simulated]
    if days is not None:
        reasons = dict(zip(*np.unique(days.gaps, return_counts=True), strict=True))
        lines.append(
            f"{len(set(days.season))} seasons, {days.season[0]} to {days.season[-1]}: "
            f"{reasons.pop('', 0):,} of {len(days.date):,} days from December to March are usable"
        )
        lines += [f"  {count:,} left out: {reason}" for reason, count in reasons.items()]
    for stage in study.takes:
        years = study.rates(stage).years
        lines.append(f"Take limit for {stage}: {len(years)} years, {years[0]} to {years[-1]}")
    if study.fitted:
        bootstrap = spec.bootstrap
        lines.append(
            f"A run fits them, and {bootstrap.replicates:,} resamples of {bootstrap.resample}."
        )
    else:
        lines.append(
            "A run fits nothing" + ": the parameters are given" * bool(spec.parameters) + "."
        )
    return "\n".join(lines)


def _summary(study: SalvageStudy, folder: Path) -> str:
    def rows(name: str) -> list[dict[str, str]]:
        return read_rows(folder / f"{name}.csv") if name in table_names(study) else []

    lines = ["These results are from simulated data."] * study.spec.simulated
    for row in rows("models"):
        lines.append(f"{row['model'].capitalize()} model: AIC {float(row['aic']):.1f}")
        lines += [f"  Caution: {row['caution']}"] * bool(row["caution"])
    for row in rows("flow_limit_bins"):
        span = f"{row['turbidity_from']}-{row['turbidity_to']}"
        lines.append(f"Flow limit at turbidity {span}: {float(row['limit']):.0f} cfs")
    for row in {row["stage"]: row for row in rows("take_limits")}.values():
        fish = f", or {float(row['limit_fish']):,.0f} fish" if row["limit_fish"] else ""
        lines.append(
            f"Take limit for {row['stage']}: {float(row['limit_rate']):.1f} x the index{fish}"
        )
    return "\n".join(lines)
