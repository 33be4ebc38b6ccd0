"""Processes that run one job after another, since starting Python costs more than most jobs.

A worker is `python -m stagefit.workflow`. It reads a job from each line of its input, and answers
`DONE`. It ends when a job fails, so a retry has a new process, and when its input closes, so it
does not wait for a run that was killed.
"""

import json
import os
import subprocess
import sys
import threading
from collections import defaultdict
from contextlib import suppress
from pathlib import Path

import psutil

from stagefit.workflow.run import DONE, Run

MOST_KEPT_MB = 150
"""A worker that holds more after a job is replaced, so memory does not build up over many jobs."""


class Worker:
    def __init__(self, run: Run) -> None:
        self._process = subprocess.Popen(
            # -P keeps the user's own files, in the working folder, from being imported.
            [sys.executable, "-P", "-m", "stagefit.workflow"],
            env=os.environ | {"STAGEFIT_RUN": run.encode(), "PYTHONIOENCODING": "utf-8"},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
        )

    def do(self, job: str, arguments: tuple[object, ...], log: Path) -> int:
        """The job's exit status. All that it prints goes to `log`."""
        requests, answers = self._process.stdin, self._process.stdout
        assert requests and answers
        log.write_bytes(b"")
        with suppress(OSError):  # It has died, and its last words say why.
            requests.write(json.dumps([job, arguments, str(log)]).encode() + b"\n")
            requests.flush()
        for line in answers:
            if line == DONE:
                return 0
            _append(log, line)
        # A worker that fails by itself ends with 1. Windows has no signals to tell the rest by.
        if (status := self._process.wait()) not in (0, 1):
            how = f"on signal {-status}" if status < 0 else f"with status {status}"
            _append(log, f"It ended {how}: it was killed, perhaps for want of memory.\n".encode())
        return status or 1

    @property
    def is_reusable(self) -> bool:
        with suppress(psutil.Error):
            if self._process.poll() is None:
                # On Windows, a virtual environment's Python only starts the real one.
                process = psutil.Process(self._process.pid)
                family = [process, *(process.children() if sys.platform == "win32" else ())]
                return sum(each.memory_info().rss for each in family) < MOST_KEPT_MB * 2**20
        return False

    def close(self) -> None:
        self._process.communicate()


class Workers:
    """The workers of a run. Snakemake decides how many jobs run at once."""

    def __init__(self, run: Run) -> None:
        self._run, self._lock = run, threading.Lock()
        self._idle: defaultdict[str, list[Worker]] = defaultdict(list)
        self._busy: set[Worker] = set()

    @property
    def busy(self) -> int:
        return len(self._busy)

    def do(self, pool: str | None, job: str, *arguments: object, log: Path) -> int:
        """Jobs of one `pool` need the same libraries. With none, a job has a process to itself."""
        worker = (pool and self._take(pool)) or Worker(self._run)
        self._busy.add(worker)
        try:
            status = worker.do(job, arguments, log)
        finally:
            self._busy.remove(worker)
        if pool and worker.is_reusable:
            with self._lock:
                self._idle[pool].append(worker)
        else:
            worker.close()
        return status

    def close(self) -> None:
        for pool in list(self._idle):
            while worker := self._take(pool):
                worker.close()

    def _take(self, pool: str) -> Worker | None:
        with self._lock:
            while self._idle[pool]:
                worker = self._idle[pool].pop()
                if worker.is_reusable:
                    return worker
                worker.close()
        return None


def _append(log: Path, line: bytes) -> None:
    with log.open("ab") as file:
        file.write(line)
