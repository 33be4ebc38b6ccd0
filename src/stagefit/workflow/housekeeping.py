"""Before a run's first job: take the results folder, and clear away what is out of date.

Snakemake's own lock outlives a killed run, and covers only one working folder. It also deletes
a job's old outputs, where stagefit keeps them, and leaves those that no job writes any more.
"""

import errno
import fcntl
import os
import shutil
import time
from datetime import UTC, datetime
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.core.outputs import write_bytes
from stagefit.workflow import freshness, records, round_tables
from stagefit.workflow.run import Run

_PARTIAL = ".partial-" + "[0-9a-f]" * 32 + "*"


def owner(directory: Path) -> str | None:
    """The id of the run that last took a study's results."""
    try:
        return (directory / ".work" / "owner").read_text(errors="replace")
    except OSError:
        return None


def require_ownership(run: Run) -> None:
    """A job that outlives a killed run must not write over the results of the next one."""
    if owner(run.directory) not in (run.id, run.previous_id):
        raise StagefitError(f"{run.directory}: another run has taken over these results.")


def take(run: Run) -> str | None:
    """Lock the results until this process ends, however it ends. May return a warning."""
    try:
        run.work.mkdir(parents=True, exist_ok=True)
        descriptor = os.open(run.work / "lock", os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise StagefitError(f"{run.directory}: cannot write there ({error.strerror}).") from None
    warning = None
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise StagefitError(
                f"{run.directory}: another run is writing these results. "
                "Wait for it to end, or choose another results folder."
            ) from None
        warning = f"{run.directory}: this file system has no locks. Start only one run at a time."
    require_ownership(run)
    write_bytes(run.work / "owner", run.id.encode())
    return warning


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
    # Snakemake fails a job whose input is dated in the future, as one in a copy may be.
    now = time.time()
    for path in filter(Path.exists, keep):
        if path.stat().st_mtime > now:
            os.utime(path, (now, now))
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


def _set_aside(run: Run, names: list[str]) -> Path | None:
    folder = run.directory / "previous" / f"{datetime.now(UTC):%Y-%m-%dT%H%M%SZ}-{run.id[:4]}"
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (run.directory / name).rename(folder / name)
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
