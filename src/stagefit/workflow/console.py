"""What a run shows: rounds, leaders and causes of failure. Snakemake's own log file keeps all."""

import logging
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

from snakemake.logging import logger
from snakemake_interface_logger_plugins.common import LogEvent

from stagefit.core.file_errors import DISK_FULL, is_disk_full, tells_of_a_full_disk
from stagefit.core.progress import DISPLAY
from stagefit.workflow import interruption, logs
from stagefit.workflow.running_jobs import Job, RunningJobs
from stagefit.workflow.slurm import reasons
from stagefit.workflow.slurm.cluster import CLUSTER

_HIDDEN_EVENTS = (LogEvent.JOB_ERROR, LogEvent.RUN_INFO, LogEvent.RESOURCES_INFO)
# Snakemake says all but the first beside a job's own error, and they add nothing to it.
_HIDDEN_TEXTS = (
    "Using shell",
    "RuleException",
    "Exiting because a job execution failed",
    "WorkflowError:\nAt least one job did not complete",
    "Exception in run_job",
)

tell = DISPLAY.tell


class Console:
    def __init__(self, quiet: bool, results: Path) -> None:
        self.quiet = quiet
        self._results = results
        self._is_following = self._has_started = self._has_new_cause = False
        self._jobs = RunningJobs()
        self._told: set[str] = set()

    def say(self, text: str) -> None:
        if not self.quiet:
            tell(text)

    def follow(self, on_idle: Callable[[], None], terse: bool) -> None:
        """Read Snakemake's log as it is written. It calls no hook when it has nothing to do."""

        def watch(record: logging.LogRecord) -> bool:
            interruption.halt_if_interrupted()
            if str(record.msg).startswith("Nothing to be done"):
                self.say(record.msg)
                on_idle()
                return False
            self._note(record.__dict__)
            return True

        self._is_following = True
        logger.addFilter(watch)
        # Else each line that a full disk keeps out of Snakemake's log gets a traceback.
        logging.raiseExceptions = False
        for handler in logger.handlers:
            if not isinstance(handler, logging.FileHandler):
                handler.addFilter(lambda record: self._lets_through(record, terse))

    def started(self, is_local: bool) -> None:
        """From now on, Snakemake's account of every job may be kept off the terminal."""
        if self._is_following and not (self.quiet or self._has_started):
            # On a cluster, looking at the jobs' logs is costly, and the waits are long.
            DISPLAY.seconds_between_lines = 10 if is_local else 60
            self._jobs.show_progress_every(0.25 if is_local else 2)
        self._has_started = True

    def ended(self) -> None:
        self._jobs.end()

    def stopped(self) -> None:
        self._tell_once(f"The run stopped. {interruption.RESUME}")

    def round_started(
        self, search: str, number: int, title: str, size: int, jobs: int, to_fit: int
    ) -> None:
        self.say(f"{search}, round {number}: {title} ({size:,} in {counted(jobs, 'job')})")
        self._jobs.round_planned(search, number, to_fit)

    def round_ended(self, fits: int, leader: str) -> None:
        for line in [f"{counted(fits, 'model')} fitted so far"] * bool(fits) + leader.splitlines():
            self.say(f"  {line}")

    def _lets_through(self, record: logging.LogRecord, terse: bool) -> bool:
        event, text = getattr(record, "event", None), str(record.msg)
        if terse and (event in _HIDDEN_EVENTS or text.startswith(_HIDDEN_TEXTS)):
            return False
        if terse and tells_of_a_full_disk(text):
            # Snakemake's own files are in the working folder, and it may end with no hook.
            self._tell_once(f"Error: {self._full_disk() or f'{Path.cwd()}: {DISK_FULL}'}")
            if record.levelno >= logging.ERROR:
                self.ended()
                self.stopped()
            return False
        if terse and self._has_started and record.levelno <= logging.INFO:
            return False
        DISPLAY.clear()
        return True

    def _note(self, record: dict[str, Any]) -> None:
        event = record.get("event")
        if event == LogEvent.JOB_INFO and record["log"]:
            resources = dict(record["resources"].items())
            job = Job(record["rule_name"], record["wildcards"], resources, record["log"][0])
            self._jobs.add(record["jobid"], job)
        elif event == LogEvent.JOB_FINISHED:
            self._jobs.remove(record["job_id"], succeeded=True)
        elif event == LogEvent.JOB_ERROR:
            failed = self._jobs.remove(record["jobid"], succeeded=False)
            self._failed(record, failed.resources if failed else {})
        elif str(record["msg"]).startswith("Trying to restart job") and self._has_new_cause:
            self._has_new_cause = False
            self.say("Trying it again.")

    def _failed(self, record: dict[str, Any], resources: Mapping[str, Any]) -> None:
        # A cluster's own log comes second. It has the cause only if the job left none.
        said = {log: words for log in record["log"] if (words := logs.last_words(log))}
        log, cause = next(iter(said.items()), (None, ""))
        rule, report = record["rule_name"], record["rule_msg"] or ""
        everything = "\n".join([report, *said.values()])
        noted = CLUSTER.reason_noted(record["aux"].get("external_jobid"))
        if full := self._full_disk():
            cause, log = full, None
        elif tells_of_a_full_disk(everything):
            cause = f"It could not write a file: {DISK_FULL}"
        elif reason := reasons.reason(rule, resources, report, noted, everything):
            cause = reason
        elif not cause:
            cause = "It ended without a message: it was killed, perhaps for want of memory."
        if self._is_news(cause):
            self._has_new_cause = True
            tell(f"A job of the rule '{rule}' failed:\n{cause}")
            if log:
                tell(f"Its log is {log}")

    def _full_disk(self) -> str:
        """A job that meets one can't even write that to its log."""
        full = filter(is_disk_full, (self._results, Path.cwd()))
        return next((f"{folder}: {DISK_FULL}" for folder in full), "")

    def _tell_once(self, text: str) -> None:
        if self._is_news(text):
            tell(text)

    def _is_news(self, text: str) -> bool:
        # Jobs that meet a full disk each name a file, and refused attempts each their resources.
        key = DISK_FULL if DISK_FULL in text else reasons.AMOUNT.sub("", text)
        is_new = key not in self._told
        self._told.add(key)
        return is_new


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
