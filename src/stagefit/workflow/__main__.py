"""A job in a process of its own, as the rules start it: JOB ARGUMENTS_AS_JSON. Not public."""

import json
import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.workflow import housekeeping, jobs
from stagefit.workflow.locations import can_write
from stagefit.workflow.run import Run


def main(job: str, arguments: str) -> None:
    run = Run.decode(os.environ["STAGEFIT_RUN"])
    if job == "fit":
        jobs.fit(run, *json.loads(arguments))
        return
    threading.Thread(target=_exit_when_superseded, args=(run,), daemon=True).start()
    with _writable_home():
        getattr(jobs, job)(run, *json.loads(arguments))


def _exit_when_superseded(run: Run) -> None:
    try:
        while True:
            housekeeping.require_ownership(run)
            time.sleep(0.2)
    except StagefitError as error:
        print(error, file=sys.stderr, flush=True)
        os._exit(1)


@contextmanager
def _writable_home() -> Iterator[None]:
    """PyTensor, ArviZ and Matplotlib write below the home folder, and a node's may be read-only."""
    if can_write(Path.home()):
        yield
        return
    with tempfile.TemporaryDirectory(prefix="stagefit-", ignore_cleanup_errors=True) as home:
        os.environ["HOME"] = home
        yield


if __name__ == "__main__":
    os.environ["NUMBA_NUM_THREADS"] = "1"
    try:
        main(*sys.argv[1:])
    except StagefitError as error:
        sys.exit(str(error))
