"""One study in one Snakemake process: reading it, starting its jobs, and the hooks."""

import atexit
import gc
import os
import threading
import traceback
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from snakemake.exceptions import WorkflowError

from stagefit.core.errors import StagefitError
from stagefit.core.file_errors import described
from stagefit.core.hashing import digest
from stagefit.core.outputs import write_bytes, write_json
from stagefit.core.rounds import slices
from stagefit.core.tasks import Step
from stagefit.workflow import (
    config,
    dates,
    freshness,
    housekeeping,
    interruption,
    jobs,
    logs,
    ownership,
    paths,
    records,
)
from stagefit.workflow.console import Console, counted, tell
from stagefit.workflow.planning import Planner
from stagefit.workflow.reading import dates_of, read_study
from stagefit.workflow.run import Run
from stagefit.workflow.slurm.cluster import CLUSTER
from stagefit.workflow.workers import Workers

# Of a small round. Each further share would cost more than it saves.
_MOST_SHARES = 4
# A job's Snakemake has yet to take in its own --latency-wait when it reads the Snakefile.
_LATENCY = "STAGEFIT_LATENCY_WAIT"
_sessions: dict[tuple[int, config.Config], "Session"] = {}


def open_session(
    workflow: Any, settings: Mapping[str, Any], checkpoints: Any, is_module: bool
) -> "Session":
    """Each `use rule` statement reads the Snakefile anew, and all must share one session."""
    if workflow.is_main_process and not is_module:
        interruption.take_over_ctrl_c()
        # Snakemake starts each job's Python in the working folder, where a user's own random.py
        # would be imported. A host workflow's scripts may count on such imports.
        os.environ["PYTHONSAFEPATH"] = "1"
    with without_traceback():
        key = id(workflow), config.parse(settings)
        if key not in _sessions:
            # Snakemake's libraries are here to stay, and each collection would go through them all.
            gc.freeze()
            _sessions[key] = Session(workflow, key[1], checkpoints)
    return _sessions[key]


class Session:
    def __init__(self, workflow: Any, settings: config.Config, checkpoints: Any) -> None:
        self.workflow, self.checkpoints = workflow, checkpoints
        quiet = {level.item_to_choice() for level in workflow.output_settings.quiet or ()}
        self._has_results = False
        self._one_at_a_time = threading.Lock()
        # Hands the run to the Snakemake processes that are started around jobs.
        variable = f"STAGEFIT_RUN_{digest(settings)}"
        if workflow.is_main_process or variable not in os.environ:
            self.run, study_tasks = read_study(settings)
            os.environ[variable] = self.run.encode()
        else:
            self.run, study_tasks = Run.decode(os.environ[variable]), None
            ownership.require_ownership(self.run, float(os.environ.get(_LATENCY, 0)))
        self.console = Console(bool(quiet & {"all", "progress"}), self.run.directory)
        self.started_at = dates.now_in(self.run.directory)
        self.planner = Planner(self.run, study_tasks)
        self._dates = study_tasks and dates_of(self.run, study_tasks)
        self.workers = Workers(self.run)
        atexit.register(self.workers.close)
        self.needs_tidying = False
        if workflow.is_main_process:
            CLUSTER.await_plugin()
            outdated = freshness.outdated_files(self.run)
            dates.mark_start(self.run.directory / name for name in outdated)
            self.needs_tidying = bool(outdated or any(freshness.rounds_without_tables(self.run)))
            if outdated and workflow.output_settings.dryrun:
                tell(f"A run would move these, as out of date, to previous/: {', '.join(outdated)}")

    def check_step(self, name: str) -> None:
        """For a step that is asked for, so that it does not fail only after a long search."""
        study_tasks = self.planner.study_tasks
        if study_tasks and not self.run.is_up_to_date(self.run.outcome(name)):
            step = study_tasks.task(name)
            assert isinstance(step, Step)
            with without_traceback():
                step.check()

    # The bodies of the rules

    def prepare(self, for_run: str, log: Any) -> None:
        with self._in_this_process(log):
            if for_run == self.run.id:
                self._take_results()
            dates.bring_back([dates.STARTED], self.run.directory)
            write_bytes(self.run.prepared(for_run), b"")

    def plan(self, search: str, number: int, log: Any) -> None:
        with self._in_this_process(log):
            if number > 1 and not self.run.is_up_to_date(self.run.result(search, number - 1)):
                leader = records.read_notes(self.run.result(search, number - 1))["leader"]
                self.console.round_ended(self._fits().total(), leader)
            if work := self.planner.plan(search, number, self._cores_for_a_round()):
                spans = slices(*jobs.slicing(self.run, search, number))
                parts = zip(spans, jobs.parts_of(self.run, search, number), strict=True)
                left = sum(stop - start for (start, stop), part in parts if not part.exists())
                self.console.round_started(search, number, work.title, work.size, len(spans), left)

    def conclude(self, search: str, log: Any) -> None:
        with self._in_this_process(log):
            self.planner.conclude(search)

    def compile(self, for_run: str, cores: int, log: Any) -> None:
        if (study_tasks := self.planner.study_tasks) and study_tasks.is_compiled():
            with self._in_this_process(log):
                return jobs.compile_kernels(self.run, for_run, study_tasks)
        self._in_a_worker(None, "compile_on_cores", for_run, cores, log=log)

    def fit(self, search: str, number: int, start: int, stop: int, log: Any) -> None:
        self._in_a_worker("rounds", "fit", search, number, start, stop, log=log)

    def gather(self, search: str, number: int, log: Any) -> None:
        cores = self._cores_for_a_round(in_use=self.workers.busy)
        self._in_a_worker("rounds", "gather", search, number, cores, log=log)

    def step(self, name: str, log: Any) -> None:
        task, study_tasks = self.run.tasks[name], self.planner.study_tasks
        # After an edit, a worker reads the study again and sees whether the step is concerned.
        if task.is_light and study_tasks and self._dates == dates_of(self.run, study_tasks):
            with self._in_this_process(log):
                return jobs.step(self.run, name, study_tasks)
        is_large = task.mem_mb > Step.mem_mb
        self._in_a_worker(None if is_large else "steps", "step", name, log=log)

    def _cores_for_a_round(self, in_use: int = 0) -> int:
        if not (self.workflow.is_main_process and self.workflow.local_exec):
            return 1
        return max(min(self.workflow.cores - in_use, _MOST_SHARES), 1)

    def _in_a_worker(self, pool: str | None, job: str, *arguments: object, log: Any) -> None:
        """Call a function of `jobs` in another process of the Python that runs Snakemake."""
        pool = pool if self.workflow.is_main_process else None
        if status := self.workers.do(pool, job, *arguments, log=Path(log[0])):
            raise WorkflowError(logs.last_words(log[0]) or f"It ended with status {status}.")

    @contextmanager
    def _in_this_process(self, log: Any) -> Iterator[None]:
        with self._one_at_a_time:
            try:
                yield
            except Exception as error:
                cause = _users_error(error) or traceback.format_exc()
                with suppress(OSError):
                    write_bytes(Path(log[0]), cause.encode(errors="backslashreplace"))
                raise WorkflowError(cause) from None

    # The start and the end of a run. Snakemake calls no hook of a module.

    def watch(self) -> None:
        output = self.workflow.output_settings
        if self.workflow.is_main_process and not output.dryrun:
            terse = not (output.verbose or output.printshellcmds or output.debug_dag)
            self.console.follow(on_idle=self.succeeded, terse=terse)

    def started(self) -> None:
        """A refusal here stops the run at once, where one in `prepare` would be retried."""
        self.console.started(self.workflow.local_exec)
        if not self.workflow.touch:
            with without_traceback():
                self._take_results()

    def succeeded(self) -> None:
        run, study_tasks = self.run, self.planner.study_tasks
        self.started()
        self._end()
        if self.workflow.touch or study_tasks is None:
            return
        fits = self._fits()
        with without_traceback():
            write_json(run.work / "last_run.json", {"format": 1, "fits": dict(fits)})
        if all(run.outcome(step).exists() for step in run.targets["select"]):
            print(f"\n{study_tasks.summary(run.directory).rstrip()}\n")
        print(f"{counted(fits.total(), 'model')} fitted in this run.")
        print(f"The results are in {run.directory}", flush=True)

    def failed(self, snakemake_logs: list[str]) -> None:
        self._end()
        self.console.stopped()
        for log in snakemake_logs:
            tell(f"Snakemake's log is {log}")

    def _end(self) -> None:
        self.console.ended()
        self.workers.close()
        # The scheduler sets a timer of a second after each job, and Python would wait for the last.
        for thread in threading.enumerate():
            if isinstance(thread, threading.Timer):
                thread.cancel()

    def _take_results(self) -> None:
        if self._has_results:
            return
        if not self.workflow.local_exec:
            folders = self.run.directory, Path.cwd(), self.workflow.basedir
            paths.check_for_cluster(self.run.study, folders)
            os.environ[_LATENCY] = str(self.workflow.execution_settings.latency_wait)
        ownership.take(self.run, tell)
        self._has_results = True
        if previous := housekeeping.tidy(self.run):
            tell(f"Results that are out of date were moved to {previous}")

    def _fits(self) -> Counter[str]:
        """The models that this run has fitted so far, by search and step."""
        fits: Counter[str] = Counter()
        for name in self.run.tasks:
            for path in (self.run.outcome(name), *self.run.work.glob(f"rounds/{name}/*/result")):
                with suppress(records.Damaged):
                    notes = records.read_notes(path)
                    if notes["run"] == self.run.id:
                        fits[name] += notes.get("fits", 0)
        return fits


@contextmanager
def without_traceback() -> Iterator[None]:
    try:
        yield
    except (StagefitError, OSError) as error:
        tell(f"Error: {_users_error(error)}")
        # Snakemake would wrap any other exception in its own account of where it was raised.
        raise SystemExit(1) from None


def _users_error(error: Exception) -> str:
    """Empty for a fault of stagefit's own, which needs its traceback."""
    if isinstance(error, OSError):
        return described(error)
    return str(error) if isinstance(error, StagefitError) else ""
