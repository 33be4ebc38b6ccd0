"""The jobs that are under way, and the progress that the console shows for them."""

import threading
import time
from collections import defaultdict
from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field
from typing import Any

from stagefit.core.progress import DISPLAY, SECONDS_UNSHOWN, Pace
from stagefit.workflow import interruption, logs


@dataclass(frozen=True)
class Job:
    rule: str
    wildcards: Mapping[str, str]
    resources: Mapping[str, Any]
    log: str
    started: float = field(default_factory=time.monotonic)

    @property
    def round(self) -> tuple[str, int] | None:
        """The search and round whose models it fits."""
        is_fit = "start" in self.wildcards
        return (self.wildcards["search"], int(self.wildcards["round"])) if is_fit else None

    @property
    def models(self) -> int:
        return int(self.wildcards["stop"]) - int(self.wildcards["start"])

    def progress(self) -> tuple[str, float] | None:
        # At first the log may still be that of an earlier attempt.
        return logs.last_progress(self.log) if time.monotonic() > self.started + 1 else None


@dataclass
class _Round:
    size: int
    done: int = 0
    pace: Pace = field(default_factory=Pace)


class RunningJobs:
    def __init__(self) -> None:
        self._jobs: dict[int, Job] = {}
        self._rounds: dict[Hashable, _Round] = {}
        self._paces: defaultdict[Hashable, Pace] = defaultdict(Pace)
        self._lock = threading.Lock()
        self._ended = threading.Event()

    def round_planned(self, search: str, number: int, models_to_fit: int) -> None:
        self._rounds[search, number] = _Round(models_to_fit)

    def add(self, number: int, job: Job) -> None:
        with self._lock:
            self._jobs[number] = job

    def remove(self, number: int, succeeded: bool) -> Job | None:
        with self._lock:
            job = self._jobs.pop(number, None)
            if job and succeeded and job.round in self._rounds:
                self._rounds[job.round].done += job.models
            return job

    def show_progress_every(self, seconds: float) -> None:
        def follow() -> None:
            while not self._ended.wait(seconds):
                interruption.halt_if_interrupted()
                self.show_progress()

        threading.Thread(target=follow, daemon=True).start()

    def end(self) -> None:
        with self._lock:
            self._ended.set()
            self._jobs.clear()
            DISPLAY.clear()

    def show_progress(self) -> None:
        """Of the job that has run longest, or of its whole round."""
        with self._lock:
            oldest = min(self._jobs.values(), key=lambda job: job.started, default=None)
            if oldest is None:
                DISPLAY.clear()
            elif oldest.round in self._rounds:
                self._show_round(oldest)
            elif time.monotonic() > oldest.started + SECONDS_UNSHOWN:
                self._show_job(oldest)

    def _show_round(self, oldest: Job) -> None:
        whole = self._rounds[oldest.round]
        jobs = [job for job in self._jobs.values() if job.round == oldest.round]
        done = whole.done + sum(job.models * (job.progress() or ("", 0))[1] for job in jobs)
        seconds_left = whole.pace.seconds_left(done / max(whole.size, 1))
        if (elapsed := time.monotonic() - whole.pace.started) <= SECONDS_UNSHOWN:
            return
        if whole.pace.share:
            DISPLAY.show(_title(oldest), whole.pace.share, seconds_left)
        else:
            DISPLAY.show_elapsed(_title(oldest), elapsed)

    def _show_job(self, job: Job) -> None:
        title, share = job.progress() or (_title(job), 0.0)
        if share:
            pace = self._paces[job.started, title]
            pace.started = job.started
            DISPLAY.show(title, share, pace.seconds_left(share))
        else:
            DISPLAY.show_elapsed(title, time.monotonic() - job.started)


def _title(job: Job) -> str:
    if "round" not in job.wildcards:
        return job.rule
    title = f"{job.wildcards['search']}, round {job.wildcards['round']}"
    return title if job.round else f"{title}, {job.rule}"
