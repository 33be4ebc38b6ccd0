"""Studies of `kind: entrainment_loss`: behaviours x structures x tau x years."""

from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from stagefit.compiler import native
from stagefit.core.hashing import code_digest, digest
from stagefit.core.tasks import SearchTask, Step, StudyTasks, TaskContext
from stagefit.entrainment.common.files import by_structure, provenance, read_rows, write_tables
from stagefit.entrainment.common.types import LossStudy
from stagefit.entrainment.loss.kernel import RECIPE, Kernel
from stagefit.entrainment.loss.results import TABLES, LossResults, loss_results, measures
from stagefit.entrainment.loss.search import LossFits, search
from stagefit.entrainment.loss.study import load_loss_study
from stagefit.io.problems import listing
from stagefit.io.spec import ReportSpec
from stagefit.reporting import OUTPUTS, Provenance


def study_tasks(path: Path) -> StudyTasks:
    study = load_loss_study(path)
    spec, work = study.spec, LossFits.of(study)
    key = digest(work, RECIPE.key, code_digest(search.__module__))
    fits = SearchTask("loss", key, lambda context: search(work))
    numbers = replace(study, spec=replace(spec, report=ReportSpec()), warnings=())
    tables = Step(
        "tables",
        digest(numbers, code_digest(__name__)),
        partial(_tables, study),
        tuple(f"{name}.csv" for name in (*TABLES, "by_structure")),
        needs=("loss",),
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
        tasks=(fits, tables, report),
        targets={"all": ("tables", "report"), "select": ("tables",)},
        compile=partial(native.install, RECIPE),
        kernel_key=RECIPE.key,
        describe=partial(_describe, study),
        summary=partial(_summary, study),
        warnings=study.warnings,
    )


def _tables(study: LossStudy, context: TaskContext) -> LossResults:
    results = loss_results(study, context.outcomes["loss"], Kernel(context.job.kernels))
    laid_out = [
        {"measure": measure, **row}
        for measure in measures(study)
        for row in by_structure(results.tables["models"], measure)
    ]
    tables = {**results.tables, "by_structure": laid_out}
    write_tables(context.directory, tables, study.spec.simulated)
    return results


def _report(study: LossStudy, sources: Provenance, context: TaskContext) -> None:
    from stagefit.entrainment.loss.report import write_report

    write_report(context.directory, study, context.outcomes["tables"], sources)


def _describe(study: LossStudy) -> str:
    spec = study.spec
    lines = [
        f"{spec.name}: proportional entrainment loss" + ", from simulated data" * spec.simulated,
        f"Regions: {listing(study.regions, 20)}",
        f"Facilities: {listing(spec.facilities)}",
        f"Behaviours: {listing(study.behaviours, 20)}",
    ]
    for year in study.years.values():
        lines.append(
            f"{year.year}: {year.salvage.shape[1]} days after {year.release}, "
            f"FMWT catch {np.nansum(year.fmwt):,.0f}, SKT catch {year.tows.catch.sum():,.0f} in "
            f"{len(year.tows.day)} tows of {year.tows.survey.max() + 1} surveys, "
            f"salvage {np.nansum(year.salvage):,.0f}"
        )
    sizes = (len(study.behaviours), len(spec.structures), len(spec.tau), len(study.years))
    lines.append(
        f"A run fits {np.prod(sizes):,} models: behaviours x structures x tau x years = "
        + " x ".join(map(str, sizes))
    )
    return "\n".join(lines)


def _summary(study: LossStudy, folder: Path) -> str:
    lines = ["These results are from simulated data."] * study.spec.simulated
    for row in read_rows(folder / "yearly_loss.csv"):
        if not row["loss"]:
            lines.append(f"{row['year']}: {row['status']}")
            continue
        loss, lower, upper = (
            f"{float(row[c]):.1%}" if row[c] else "?" for c in ("loss", "lower", "upper")
        )
        model = f"{row['behaviour']}, structure {row['structure']}"
        lines.append(f"{row['year']}: loss {loss} ({lower} to {upper}), by {model}")
    if failed := sum(not row["rank"] for row in read_rows(folder / "models.csv")):
        lines.append(f"{failed} fits failed. models.csv gives the reasons.")
    lines.append("The intervals take the best behaviour's movement as known.")
    return "\n".join(lines)
