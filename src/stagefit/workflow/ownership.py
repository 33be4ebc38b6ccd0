"""Only one run at a time writes a study's results, though the jobs of a killed one may live on.

Snakemake's own lock outlives a killed run, and covers only one working folder. So a run locks the
results, and signs them with its id. Each worker that writes results holds a lock under its run's
id, and stops once the signature is another's. The new run waits for those locks to fall.
"""

import errno
import os
import sys
import threading
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.core.file_errors import described
from stagefit.core.outputs import write_bytes
from stagefit.workflow.run import Run

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BEFORE_NOTICE = 2
MOST_SECONDS_WAITED = 120
"""A cluster's node may take a minute to see that a file has changed."""
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP, errno.EINVAL)
# A lock falls when its object is collected, and these must last as long as the process.
_held: list[Any] = []


def owner(directory: Path) -> str | None:
    """The id of the run that last took a study's results."""
    try:
        return (directory / ".work" / "owner").read_text(errors="replace")
    except OSError:
        return None


def require_ownership(run: Run, latency: float = 0) -> None:
    """A node may see no signature for a while, or for up to `latency` seconds an old one."""
    deadline = time.monotonic() + latency
    while owner(run.directory) not in (run.id, run.previous_id, None):
        if time.monotonic() >= deadline:
            raise StagefitError(f"{run.directory}: another run has taken over these results.")
        time.sleep(_SECONDS_BETWEEN_LOOKS)


def take(run: Run, tell: Callable[[str], None]) -> None:
    """Lock the results until this process ends, however it ends."""
    try:
        lock = _lock(run.work / "lock")
    except TimeoutError:
        raise StagefitError(
            f"{run.directory}: another run is writing these results. "
            "Wait for it to end, or choose another results folder."
        ) from None
    if lock is None:
        tell(
            f"Warning: {run.directory}: this file system has no locks. "
            "Start only one run at a time."
        )
    try:
        require_ownership(run)
        write_bytes(run.work / "owner", run.id.encode())
        for path in run.work.glob("workers-*.lock"):
            if not path.name.startswith(f"workers-{run.id}"):
                _await_worker(run, path, tell)
    except (StagefitError, OSError):
        if lock:
            lock.release()
        raise
    _held.append(lock)


def work_while_owner(run: Run) -> None:
    """For a worker: it ends when another run takes the results, and that run waits for it."""
    # Only a later run holds it in our way, and that has signed the results by then.
    with suppress(TimeoutError):
        _held.append(_lock(run.work / f"workers-{run.id}-{uuid.uuid4().hex[:8]}.lock"))
    require_ownership(run)
    threading.Thread(target=_exit_when_superseded, args=(run,), daemon=True).start()


def _exit_when_superseded(run: Run) -> None:
    try:
        while True:
            time.sleep(_SECONDS_BETWEEN_LOOKS)
            require_ownership(run)
    except StagefitError as error:
        print(error, file=sys.stderr, flush=True)
    finally:
        os._exit(1)


def _await_worker(run: Run, path: Path, tell: Callable[[str], None]) -> None:
    if not _falls_within(path, _SECONDS_BEFORE_NOTICE):
        tell("Waiting for a job of an earlier run to stop.")
        if not _falls_within(path, MOST_SECONDS_WAITED):
            raise StagefitError(
                f"{run.directory}: a job of an earlier run has not stopped, and could still write "
                "these results. It may be suspended. End it, with `kill -9`, `scancel` or the "
                "Task Manager, and run again."
            )
    path.unlink(missing_ok=True)


def _falls_within(path: Path, seconds: float) -> bool:
    try:
        if lock := _lock(path, seconds):
            lock.release()
    except TimeoutError:
        return False
    return True


def _lock(path: Path, seconds: float = 0) -> Any:
    """None if the file system has no locks. Raises `TimeoutError` if another holds this one."""
    # A worker that only fits has no time for this import.
    from filelock import FileLock

    # A lock that was only a file would outlive a killed run.
    lock = FileLock(path, seconds, thread_local=False, fallback_to_soft=False)
    try:
        lock.acquire()
    except TimeoutError:
        raise
    except OSError as error:
        if error.errno in _NO_LOCKS:
            return None
        raise StagefitError(f"The results cannot be written. {described(error)}") from None
    return lock
