"""A particle study's tasks: track, write the movement, fit any loss study, and report."""

from dataclasses import replace
from functools import partial
from pathlib import Path

from stagefit.compiler import native
from stagefit.core.hashing import code_digest, digest
from stagefit.core.rounds import Search
from stagefit.core.tasks import SearchTask, Step, StudyTasks, TaskContext
from stagefit.entrainment.common.csv_tables import write_tables
from stagefit.entrainment.common.study_file import provenance
from stagefit.entrainment.loss.kernel import RECIPE, Kernel
from stagefit.entrainment.loss.netcdf import write_movement
from stagefit.entrainment.loss.results import LABEL_AFTER, LossResults, table_names
from stagefit.entrainment.particles import console, farm, ranking, results, warm_up
from stagefit.entrainment.particles.costs import Costs
from stagefit.entrainment.particles.hydrodynamics.file_digests import file_digest
from stagefit.entrainment.particles.loss_study import MOVEMENT_FILE
from stagefit.entrainment.particles.polygon_files import parts_of
from stagefit.entrainment.particles.study import load_particle_study
from stagefit.entrainment.particles.types import ParticleStudy
from stagefit.io import tidy
from stagefit.io.files import locate
from stagefit.reporting import OUTPUTS, Provenance, write_page


def particle_tasks(path: Path) -> StudyTasks:
    study = load_particle_study(path)
    jobs, costs = farm.release_jobs(study), Costs.of(study)
    small_files = provenance(path, study.spec)
    small_files = replace(small_files, sources={**small_files.sources, **_polygons(path, study)})
    tasks: list[SearchTask | Step] = [
        SearchTask(
            "tracking",
            digest([(each, job.key) for each, job in jobs.items()], code_digest(farm.__name__)),
            lambda context: farm.tracking(jobs, context.job),
            mem_mb=costs.mem_mb,
            minutes=costs.minutes,
        ),
        _movement_step(study),
        *_loss_tasks(study),
    ]
    steps = tuple(task.name for task in tasks if isinstance(task, Step))
    sources = replace(small_files, sources={**small_files.sources, **_hydrodynamics(path, study)})
    return StudyTasks(
        name=study.spec.name,
        tasks=(*tasks, _report_step(study, sources, ("tracking", *steps), costs.mem_mb)),
        targets={"all": (*steps, "report"), "select": steps, "movement": ("movement",)},
        compile=partial(_compile, study),
        kernel_key=digest(RECIPE.key, code_digest(warm_up.__name__)),
        describe=lambda: "\n".join(console.describe(study, costs)),
        summary=lambda folder: "\n".join(console.summary(study, folder)),
        warnings=study.warnings,
        tables=tuple(small_files.sources),
    )


def _compile(study: ParticleStudy, kernels: Path) -> None:
    if study.loss:
        native.install(RECIPE, kernels)
    warm_up.compile_tracking(kernels)


def _movement_step(study: ParticleStudy) -> Step:
    simulated = study.spec.simulated

    def run(context: TaskContext) -> results.ParticleResults:
        tracks, path = context.outcomes["tracking"], context.directory / MOVEMENT_FILE
        title = f"Particle tracking by stagefit{', in simulated water' * simulated}"
        write_movement(
            path, results.movement(study, tracks), study.regions, study.facilities, title
        )
        outcome = results.particle_results(study, tracks)
        write_tables(context.directory, outcome.tables, simulated)
        return outcome

    key = digest(study.regions, study.facilities, simulated, code_digest(__name__))
    files = (MOVEMENT_FILE, *(f"{name}.csv" for name in results.TABLES))
    return Step("movement", key, run, files, ("tracking",), mem_mb=2000)


def _loss_tasks(study: ParticleStudy) -> list[SearchTask | Step]:
    if (loss := study.loss) is None:
        return []

    def run(context: TaskContext) -> LossResults:
        tracks, fits = context.outcomes["tracking"], context.outcomes["loss"]
        outcome = ranking.ranking_results(study, tracks, fits, Kernel(context.job.kernels))
        write_tables(context.directory, outcome.tables, loss.spec.simulated, LABEL_AFTER)
        tidy.write_tables(context.directory, loss.inputs, loss.spec.simulated)
        return outcome

    def start(context: TaskContext) -> Search[list[ranking.Fits]]:
        return ranking.loss_search(study, context.outcomes["tracking"])

    key = digest(loss, study.regions, study.facilities, RECIPE.key, code_digest(__name__))
    files = [f"{name}.csv" for name in (*table_names(loss), ranking.HALVES_TABLE)]
    return [
        SearchTask("loss", key, start, ("tracking",)),
        Step(
            "tables", key, run, (*files, *tidy.file_names(loss.inputs)), ("tracking", "loss"), 2000
        ),
    ]


def _report_step(
    study: ParticleStudy, sources: Provenance, needs: tuple[str, ...], mem_mb: int
) -> Step:
    def run(context: TaskContext) -> None:
        from stagefit.entrainment.particles.report import report_page

        tracks, particles = context.outcomes["tracking"], context.outcomes["movement"]
        loss = context.outcomes.get("tables")
        write_page(context.directory, report_page(study, tracks, particles, loss, sources))

    key = digest(sources, study.warnings, code_digest(__name__))
    return Step("report", key, run, OUTPUTS, needs, mem_mb=1000 + mem_mb)


def _polygons(path: Path, study: ParticleStudy) -> dict[str, str]:
    spec, digests = study.spec, {}
    for each in filter(None, (spec.regions, spec.facilities, spec.hydrodynamics.open_boundaries)):
        for part in parts_of(locate(path.parent, each.file)):
            digests[Path(each.file).with_suffix(part.suffix).as_posix()] = file_digest(part)
    return digests


def _hydrodynamics(path: Path, study: ParticleStudy) -> dict[str, str]:
    folder = path.parent
    return {
        (file.relative_to(folder) if file.is_relative_to(folder) else file).as_posix(): found
        for season in study.seasons.values()
        for file, found in season.water.digests.items()
    }
