"""The jobs that workers run, here or on a cluster's nodes. A fit job imports only its work."""

import shutil
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import code_has_changed, digest
from stagefit.core.outputs import write_bytes
from stagefit.core.rounds import slices
from stagefit.core.tasks import Step, StudyTasks, TaskContext
from stagefit.workflow import freshness, ownership, records, round_tables
from stagefit.workflow.run import Run, chain_keys

# The parts of a larger round are merged one at a time.
_FITS_IN_MEMORY = 10_000


def compile_on_cores(run: Run, for_run: str, cores: int) -> None:
    from stagefit.compiler.workers import limit_cores

    limit_cores(cores)
    compile_kernels(run, for_run)


def compile_kernels(run: Run, for_run: str, study_tasks: StudyTasks | None = None) -> None:
    study_tasks = study_tasks or reread_study(run)
    if digest(study_tasks.kernel_key) != run.kernel_key:
        raise _changed(run)
    if not freshness.has_trusted_kernels(run):
        shutil.rmtree(run.kernels, ignore_errors=True)
    run.kernels.mkdir(parents=True, exist_ok=True)
    study_tasks.compile(run.kernels.absolute())
    records.write(run.kernel_receipt, **records.kernel_fingerprint(run.kernels))
    write_bytes(run.compiled(for_run), b"")


def fit(run: Run, search: str, number: int, start: int, stop: int) -> None:
    plan = records.read(run.plan(search, number))
    key, job = run.tasks[search].key, run.job_context()
    if plan.notes["key"] != key:
        raise _changed(run)
    part = plan.value().run(start, stop, job)
    path = run.part(search, number, _part_key(key, plan.notes), start, stop)
    records.write(path, part, key=key, run=run.id, fits=job.fits)


def slicing(run: Run, search: str, number: int) -> tuple[int, int]:
    """A planned round's size, and the most units in one of its jobs."""
    if recorded := run.origin(run.result(search, number)).slices:
        return recorded
    plan = records.read_notes(run.plan(search, number))
    if plan["last"]:
        raise StagefitError(f"The search '{search}' ends after round {number - 1}.")
    return plan["size"], run.models_per_job or plan["batch"]


def parts_of(run: Run, search: str, number: int) -> list[Path]:
    spans = slices(*slicing(run, search, number))
    key = _part_key(run.tasks[search].key, records.read_notes(run.plan(search, number)))
    return [run.part(search, number, key, *span) for span in spans]


def _part_key(search_key: str, plan_notes: dict[str, Any]) -> str:
    """A search that plans only what its store lacks numbers its units anew when it resumes.

    So a part belongs to the table of its plan.
    """
    return digest(search_key, plan_notes.get("files"))


def gather(run: Run, search: str, number: int, cores: int = 1) -> None:
    work, job = records.read(run.plan(search, number)).value(), run.job_context()
    paths, fits = parts_of(run, search, number), []
    job.threads = cores if work.size <= _FITS_IN_MEMORY else 1

    def parts() -> Iterator[Any]:
        for part in map(records.read, paths):
            fits.append(part.notes["fits"] if part.notes["run"] == run.id else 0)
            yield part.value()

    result = work.merge(parts(), job)
    if len(fits) != len(paths):
        raise RuntimeError(f"{work.title}: {len(fits)} of {len(paths)} parts were merged")
    ownership.require_ownership(run)
    files = round_tables.write_result(run, search, number, work, result)
    path = run.result(search, number)
    origin = run.origin(path)._replace(slices=slicing(run, search, number))
    notes = {"origin": origin, "fits": sum(fits) + job.fits, "leader": work.leader(result)}
    save(run, search, path, result, files, **notes)


def step(run: Run, name: str, study_tasks: StudyTasks | None = None) -> None:
    study_tasks = study_tasks or reread_study(run, name)
    task = study_tasks.task(name)
    assert isinstance(task, Step)
    # What is there before the first attempt is the user's, and stays off the receipt.
    claim = records.notes_if_intact(run.claim(name))
    foreign = claim["foreign"] if claim else records.files_below(run.directory, task.outputs)
    records.write(run.claim(name), outputs=task.outputs, foreign=foreign)

    context = context_of(run, name)
    outcome = task.run(context)
    for output in task.outputs:
        if not (run.directory / output).exists():
            raise RuntimeError(f"the step '{name}' did not write '{output}'")
    written = [f for f in records.files_below(run.directory, task.outputs) if f not in foreign]
    save(run, name, run.outcome(name), outcome, written, fits=context.job.fits)


def save(
    run: Run, task: str, path: Path, value: Any, files: Iterable[str] = (), **notes: Any
) -> None:
    """Write a job's record, with all that a later run needs to tell whether it is up to date."""
    ownership.require_ownership(run)
    notes = {"key": run.tasks[task].key, "run": run.id, "origin": run.origin(path)} | notes
    records.write(path, value, files=records.hashes(run.directory, files), **notes)


def reread_study(run: Run, task: str | None = None) -> StudyTasks:
    """The study as it is now, provided that it still asks the same of `task`."""
    from stagefit.workflow import registry

    if code_has_changed():
        raise _changed(run)
    study_tasks = registry.study_tasks(run.study)
    if task is not None:
        now = chain_keys(study_tasks).get(task)
        if now is None or now.key != run.tasks[task].key:
            raise _changed(run)
    return study_tasks


def context_of(run: Run, name: str) -> TaskContext:
    outcomes = {need: records.read(run.outcome(need)).value() for need in run.tasks[name].needs}
    return TaskContext(run.directory.absolute(), run.job_context(), outcomes)


def _changed(run: Run) -> StagefitError:
    return StagefitError(f"{run.study}, its tables or stagefit changed during the run. Run again.")
