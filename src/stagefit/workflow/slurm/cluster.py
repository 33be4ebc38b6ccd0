"""The run's jobs on a SLURM cluster, as the login node sees them."""

import atexit
import logging
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

from snakemake.logging import logger

from stagefit.core.progress import DISPLAY
from stagefit.workflow import interruption
from stagefit.workflow.slurm import commands

_ANNOUNCEMENT = "SLURM run ID: "


class Cluster:
    """It is in use from when the plugin announces its jobs' name, before it first calls SLURM.

    Snakemake chooses the executor after it has read the Snakefile, and calls no hook in between.
    """

    def __init__(self) -> None:
        self._job_name = ""
        self._notes: Path | None = None

    def await_plugin(self) -> None:
        logger.addFilter(self._notice)

    def reason_noted(self, job_id: str | None) -> str:
        """Why `commands` gave the job up, if it did."""
        return next(iter(self._noted(job_id)), "") if job_id else ""

    def _notice(self, record: logging.LogRecord) -> bool:
        if str(record.msg).startswith(_ANNOUNCEMENT):
            self._start(record.msg.removeprefix(_ANNOUNCEMENT))
        return True

    def _start(self, job_name: str) -> None:
        if not shutil.which("sbatch"):
            DISPLAY.tell(
                "Error: submitting jobs needs SLURM's command `sbatch`, and there is none here. "
                "Start the run on the cluster's login node, or leave out --profile."
            )
            raise SystemExit(1)
        # Clusters often forbid programs in /tmp. A relative path can hold no colon to split PATH.
        notes = Path(os.path.relpath(tempfile.mkdtemp(dir=".snakemake", prefix="slurm-commands-")))
        self._job_name, self._notes = job_name, notes
        atexit.register(shutil.rmtree, notes, ignore_errors=True)
        start = [sys.executable, "-P", "-m", commands.__name__, str(notes), job_name]
        for name in filter(shutil.which, commands.COMMANDS):
            line = shlex.join([*start, str(os.getpid()), name])
            (notes / name).write_bytes(os.fsencode(f'#!/bin/sh\nexec {line} "$@"\n'))
            (notes / name).chmod(0o700)
        os.environ["PATH"] = os.pathsep.join([str(notes), *os.get_exec_path()])
        interruption.on_ctrl_c(self._cancel_jobs)
        interruption.on_ctrl_c(lambda: shutil.rmtree(notes, ignore_errors=True))
        threading.Thread(target=self._tell_of_waiting, daemon=True).start()

    def _noted(self, name: str) -> list[str]:
        try:
            return (self._notes / name).read_text(encoding="utf-8").split() if self._notes else []
        except OSError:
            return []

    def _tell_of_waiting(self) -> None:
        while not (limits := self._noted(commands.WAITING)):
            time.sleep(0.5)
        DISPLAY.tell(
            f"SLURM takes no more of your jobs for now ({limits[0]}). "
            "The run waits for room in the queue, and then goes on."
        )

    def _cancel_jobs(self) -> None:
        """By name, which also finds a job whose id had not come back yet."""
        clusters = [[f"--clusters={name}"] for name in set(self._noted(commands.CLUSTERS))]
        for options in ([], *clusters):
            command = ["scancel", "--name", self._job_name, *options]
            try:
                # In a session of its own, where a second Ctrl-C does not reach it.
                subprocess.run(command, check=True, timeout=60, start_new_session=True)
            except (OSError, subprocess.SubprocessError):
                advice = f"Some jobs may still be running. Cancel them with: {shlex.join(command)}"
                return DISPLAY.tell(advice)
        DISPLAY.tell("The run's jobs on SLURM were cancelled.")


CLUSTER = Cluster()
