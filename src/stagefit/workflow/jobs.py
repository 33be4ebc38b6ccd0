"""The jobs that are farmed out: compile, fit and the steps. A fit job imports only its work."""

import shutil

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.tasks import Step, StudyTasks, TaskContext
from stagefit.workflow import receipts, records
from stagefit.workflow.layout import Run, chain_keys


def compile_kernels(run: Run) -> None:
    study_tasks = programme_of(run)
    if digest(study_tasks.kernel_key) != run.kernel_key:
        raise _changed(run)
    shutil.rmtree(run.kernels, ignore_errors=True)
    run.kernels.mkdir(parents=True)
    study_tasks.compile(run.kernels.absolute())
    records.write(run.kernel_receipt, **receipts.kernel_fingerprint(run.kernels))


def fit(run: Run, search: str, number: int, start: int, stop: int) -> None:
    work = records.read(run.plan(search, number)).value()
    job = run.job()
    part = work.run(start, stop, job)
    records.write(run.part(search, number, start, stop), part, run=run.id, fits=job.fits)


def step(run: Run, name: str) -> None:
    task = next(task for task in programme_of(run, name).tasks if task.name == name)
    assert isinstance(task, Step)
    # What is there before the first attempt is the user's, and stays off the receipt.
    claim = records.notes_if_sound(run.claim(name))
    foreign = claim["foreign"] if claim else receipts.files_below(run.directory, task.outputs)
    records.write(run.claim(name), outputs=task.outputs, foreign=foreign)

    context = context_of(run, name)
    outcome = task.run(context)
    for output in task.outputs:
        if not (run.directory / output).exists():
            raise RuntimeError(f"the step '{name}' did not write '{output}'")
    written = [f for f in receipts.files_below(run.directory, task.outputs) if f not in foreign]
    files = receipts.hashes(run.directory, written)
    records.write(run.outcome(name), outcome, files=files, run=run.id, fits=context.job.fits)


def programme_of(run: Run, task: str | None = None) -> StudyTasks:
    """The study as it is now, provided that it still asks the same of `task`."""
    from stagefit.workflow import registry

    study_tasks = registry.study_tasks(run.study)
    if task is not None:
        now = chain_keys(study_tasks).get(task)
        if now is None or now.key != run.tasks[task].key:
            raise _changed(run)
    return study_tasks


def context_of(run: Run, name: str) -> TaskContext:
    outcomes = {need: records.read(run.outcome(need)).value() for need in run.tasks[name].needs}
    return TaskContext(run.directory.absolute(), run.job(), outcomes)


def _changed(run: Run) -> StagefitError:
    return StagefitError(f"{run.study}, its tables or stagefit changed during the run. Run again.")
