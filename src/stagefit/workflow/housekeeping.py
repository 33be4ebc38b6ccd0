"""Before a run's first job: clear away what is out of date.

Snakemake deletes a job's old outputs, where stagefit keeps them, and leaves those that no job
writes any more.
"""

import shutil
from datetime import UTC, datetime
from pathlib import Path

from stagefit.core.outputs import move
from stagefit.workflow import dates, freshness, records, round_tables
from stagefit.workflow.run import Run

_PARTIAL = ".partial-" + "[0-9a-f]" * 32 + "*"


def tidy(run: Run) -> Path | None:
    """Returns the folder that outdated results were moved to, if any were."""
    folders = {".work/store", "plans", "rounds", *(name for s in run.steps for name in s.outputs)}
    partials = [path for folder in folders for path in (run.directory / folder).rglob(_PARTIAL)]
    for path in (*partials, *run.directory.glob(_PARTIAL), *run.work.glob(_PARTIAL)):
        path.unlink(missing_ok=True)
    # Records go after their files, so that a kill in between leaves no file unaccounted for.
    previous = _set_aside(run, freshness.outdated_files(run))
    keep = _reusable(run)
    ancestors = {folder for path in keep for folder in path.parents}
    for name in ("runs", "kernels", "steps", "searches", "rounds", "logs"):
        _prune(run.work / name, keep, ancestors)
    (run.work / "steps").mkdir(exist_ok=True)
    dates.bring_back([*keep, *run.work.glob("runs/*/*"), *_result_files(run)], run.directory)
    # To gather such a round again, Snakemake would have to fit it again.
    for search, number in freshness.rounds_without_tables(run):
        work = records.read(run.plan(search, number)).value()
        result = records.read(run.result(search, number)).value()
        round_tables.write_plan(run, search, number, work)
        round_tables.write_result(run, search, number, work, result)
    return previous


def _reusable(run: Run) -> set[Path]:
    keep = {Path(path) for path in run.up_to_date}
    keep |= {run.prepared(origin.run).parent for origin in run.up_to_date.values()}
    keep |= {run.claim(step.name) for step in run.steps if run.outcome(step.name) in keep}
    if freshness.has_trusted_kernels(run):
        keep |= {run.kernel_receipt, run.kernels}
    for search in run.searches:
        for part in (run.work / "rounds" / search).glob("*/*.part"):
            is_gathered = part.with_name("result") in keep
            if not is_gathered and records.notes_if_intact(part, run.tasks[search].key):
                keep.add(part)
    return keep


def _result_files(run: Run) -> list[Path]:
    """A host workflow's rules take these for inputs."""
    receipts = (run.outcome(step.name) for step in run.steps)
    names = [
        n for path in filter(run.is_up_to_date, receipts) for n in records.read_notes(path)["files"]
    ]
    return [run.directory / name for name in names]


def _set_aside(run: Run, names: list[str]) -> Path | None:
    folder = run.directory / "previous" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{run.id[:4]}"
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        move(run.directory / name, folder / name)
        for parent in (run.directory / parent for parent in Path(name).parents[:-1]):
            if not any(parent.iterdir()):
                parent.rmdir()
    return folder if names else None


def _prune(path: Path, keep: set[Path], ancestors: set[Path]) -> None:
    if path in keep:
        return
    if path.is_symlink() or not path.is_dir():
        path.unlink(missing_ok=True)
    elif path in ancestors:
        for child in list(path.iterdir()):
            _prune(child, keep, ancestors)
    else:
        shutil.rmtree(path, ignore_errors=True)
