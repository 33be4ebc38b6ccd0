"""Only one run at a time writes a study's results, though the jobs of a killed one may live on.

Snakemake's own lock outlives a killed run, and covers only one working folder. So a run locks the
results, and signs them with its id. Each worker that writes results holds a lock under its run's
id, and stops once the signature is another's. The new run waits for those locks to fall.
"""

import errno
import fcntl
import os
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.core.outputs import write_bytes
from stagefit.workflow.run import Run

_SECONDS_BETWEEN_LOOKS = 0.2
_SECONDS_BEFORE_NOTICE = 2
MOST_SECONDS_WAITED = 120
"""A cluster's node may take a minute to see that a file has changed."""


def owner(directory: Path) -> str | None:
    """The id of the run that last took a study's results."""
    try:
        return (directory / ".work" / "owner").read_text(errors="replace")
    except OSError:
        return None


def require_ownership(run: Run) -> None:
    if owner(run.directory) not in (run.id, run.previous_id):
        raise StagefitError(f"{run.directory}: another run has taken over these results.")


def take(run: Run, tell: Callable[[str], None]) -> None:
    """Lock the results until this process ends, however it ends."""
    descriptor = _open(run, "lock")
    try:
        if not _lock(descriptor, fcntl.LOCK_EX):
            tell(
                f"Warning: {run.directory}: this file system has no locks. "
                "Start only one run at a time."
            )
        require_ownership(run)
        write_bytes(run.work / "owner", run.id.encode())
        for path in run.work.glob(_workers_lock("*")):
            if path.name != _workers_lock(run.id):
                _await_workers(run, path.name, tell)
                path.unlink(missing_ok=True)
    except BlockingIOError:
        os.close(descriptor)
        raise StagefitError(
            f"{run.directory}: another run is writing these results. "
            "Wait for it to end, or choose another results folder."
        ) from None
    except StagefitError:
        os.close(descriptor)
        raise


def work_while_owner(run: Run) -> None:
    """For a worker: it ends when another run takes the results, and that run waits for it."""
    descriptor = _open(run, _workers_lock(run.id))
    # Only a later run holds it in our way, and that has signed the results by then.
    with suppress(BlockingIOError):
        _lock(descriptor, fcntl.LOCK_SH)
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


def _await_workers(run: Run, name: str, tell: Callable[[str], None]) -> None:
    descriptor = _open(run, name)
    try:
        if _lock_within(descriptor, _SECONDS_BEFORE_NOTICE):
            return
        tell("Waiting for a job of an earlier run to stop.")
        if not _lock_within(descriptor, MOST_SECONDS_WAITED):
            raise StagefitError(
                f"{run.directory}: a job of an earlier run has not stopped, and could still write "
                "these results. It may be suspended. End it, with `kill -9` or `scancel`, "
                "and run again."
            )
    finally:
        os.close(descriptor)


def _lock_within(descriptor: int, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while time.monotonic() < deadline:
        with suppress(BlockingIOError):
            _lock(descriptor, fcntl.LOCK_EX)
            return True
        time.sleep(_SECONDS_BETWEEN_LOOKS / 4)
    return False


def _lock(descriptor: int, kind: int) -> bool:
    """False if the file system has no locks. Raises `BlockingIOError` if another holds this one."""
    try:
        fcntl.flock(descriptor, kind | fcntl.LOCK_NB)
    except OSError as error:
        if error.errno in (errno.EAGAIN, errno.EACCES):
            raise BlockingIOError from None
        return False
    return True


def _open(run: Run, name: str) -> int:
    try:
        run.work.mkdir(parents=True, exist_ok=True)
        return os.open(run.work / name, os.O_RDWR | os.O_CREAT, 0o666)
    except OSError as error:
        raise StagefitError(f"{run.directory}: cannot write there ({error.strerror}).") from None


def _workers_lock(run_id: str) -> str:
    return f"workers-{run_id}.lock"
