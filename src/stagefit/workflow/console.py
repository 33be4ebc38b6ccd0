"""What a run shows: rounds, leaders and causes of failure. Snakemake's own log file keeps all."""

import logging
import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from stagefit.compiler.progress import Progress

_SECONDS_BETWEEN_COUNTS = 10
_LOG_LINES = 30
_HIDDEN_EVENTS = (LogEvent.JOB_ERROR, LogEvent.RUN_INFO, LogEvent.RESOURCES_INFO)
# Snakemake says all but the first beside a job's own error, and they add nothing to it.
_HIDDEN_TEXTS = (
    "Using shell",
    "RuleException",
    "Exiting because a job execution failed",
    "WorkflowError:\nAt least one job did not complete",
)


class Console:
    def __init__(self, quiet: bool) -> None:
        self.quiet = quiet
        self.has_started = False
        """From then on, Snakemake's account of every job may be kept off the terminal."""
        self._jobs: dict[int, tuple[str, Mapping[str, str]]] = {}
        self._done: Counter[tuple[str, int]] = Counter()
        self._sizes: dict[tuple[str, int], int] = {}
        self._counted_at = time.monotonic()
        self._causes: set[str] = set()
        self._end_of_compile: Callable[[], None] = lambda: None

    def say(self, text: str) -> None:
        if not self.quiet:
            tell(text)

    def follow(self, on_idle: Callable[[], None], terse: bool) -> None:
        """Read Snakemake's log as it is written. It calls no hook when it has nothing to do."""

        def watch(record: logging.LogRecord) -> bool:
            if str(record.msg).startswith("Nothing to be done"):
                self.say(record.msg)
                on_idle()
                return False
            self._note(record.__dict__)
            return True

        logger.addFilter(watch)
        for handler in logger.handlers:
            if terse and not isinstance(handler, logging.FileHandler):
                handler.addFilter(self._shows)

    def round_started(self, search: str, number: int, title: str, size: int, jobs: int) -> None:
        self.say(f"{search}, round {number}: {title} ({size:,} in {counted(jobs, 'job')})")
        self._sizes[search, number] = size
        self._counted_at = time.monotonic()

    def round_ended(self, fits: int, leader: str) -> None:
        lines = [f"{counted(fits, 'model')} fitted so far", *leader.splitlines()]
        self.say("\n".join(f"  {line}" for line in lines))

    def _shows(self, record: logging.LogRecord) -> bool:
        event, text = getattr(record, "event", None), str(record.msg)
        if event in _HIDDEN_EVENTS or text.startswith(_HIDDEN_TEXTS):
            return False
        return record.levelno > logging.INFO or not self.has_started

    def _note(self, record: dict[str, Any]) -> None:
        event = record.get("event")
        if event == LogEvent.JOB_INFO:
            self._jobs[record["jobid"]] = record["rule_name"], record["wildcards"]
            if record["rule_name"] == "compile" and not self.quiet:
                self._end_of_compile()
                self._end_of_compile = _relay_compile(record["log"][0])
        elif event == LogEvent.JOB_FINISHED:
            rule, wildcards = self._jobs.pop(record["job_id"], ("", {}))
            if rule == "fit":
                self._count(wildcards)
            elif rule == "compile":
                self._end_of_compile()
        elif event == LogEvent.JOB_ERROR:
            self._end_of_compile()
            self._failed(record)

    def _count(self, job: Mapping[str, str]) -> None:
        key = job["search"], int(job["round"])
        self._done[key] += int(job["stop"]) - int(job["start"])
        done, size = self._done[key], self._sizes.get(key)
        if done != size and time.monotonic() > self._counted_at + _SECONDS_BETWEEN_COUNTS:
            self._counted_at = time.monotonic()
            whole = f"of {size:,}" if size else "more"
            self.say(f"  {key[0]}, round {key[1]}: {done:,} {whole} done")

    def _failed(self, record: dict[str, Any]) -> None:
        # A cluster's own log comes second. It has the cause only if the job left none.
        logs = [(log, tail) for log in record["log"] if (tail := log_tail(log))]
        log, cause = logs[0] if logs else (None, "")
        text = cause or "It ended without a message: it was killed, perhaps for want of memory."
        if log not in record["log"][:1] and str(record["msg"]).startswith("SLURM"):
            text = f"{record['msg']}\n{cause}".rstrip()
        if text not in self._causes:
            self._causes.add(text)
            tell(f"A job of the rule '{record['rule_name']}' failed:\n{text}")
            if log:
                tell(f"Its log is {log}")


def _relay_compile(log: str) -> Callable[[], None]:
    """Show the progress in a job's log, which may come from a node, until the result is called."""
    progress, ended = Progress(), threading.Event()

    def relay() -> None:
        while not ended.wait(0.2):
            progress.relay(log_tail(log))
        progress.relay(log_tail(log))
        progress.close()

    def end() -> None:
        ended.set()
        thread.join()

    thread = threading.Thread(target=relay, daemon=True)
    thread.start()
    return end


def tell(text: str) -> None:
    # If the terminal is gone, an error here would leave Snakemake waiting for a job for ever.
    with suppress(OSError):
        sys.stderr.write(text + "\n")
        sys.stderr.flush()


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def log_tail(log: str) -> str:
    try:
        return "\n".join(Path(log).read_text(errors="replace").splitlines()[-_LOG_LINES:]).strip()
    except OSError:
        return ""
