"""The command of a farmed job, as the rules call it: RUN_FILE JOB [ARGUMENTS]. Not public."""

import os
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from stagefit.core.errors import StagefitError
from stagefit.workflow import jobs
from stagefit.workflow.layout import Run, task_name
from stagefit.workflow.locations import can_write


def main(file: str, job: str, *arguments: str) -> None:
    run = Run.load(Path(file))
    if job == "fit":
        jobs.fit(run, task_name(arguments[0]), *map(int, arguments[1:]))
        return
    threading.Thread(target=_end_with, args=(run,), daemon=True).start()
    with _writable_home():
        if job == "compile":
            jobs.compile_kernels(run)
        else:
            jobs.step(run, *arguments)


def _end_with(run: Run) -> None:
    """A job that outlives a killed run must not write over the results of the next one."""
    while run.file.exists():
        time.sleep(0.2)
    print("Another run has taken over this study's results.", file=sys.stderr, flush=True)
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
