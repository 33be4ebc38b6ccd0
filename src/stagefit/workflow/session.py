"""What the Snakefile asks of the farm: file patterns, input functions, hooks and the local jobs."""

import os
import re
import shlex
import sys
import threading
import traceback
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any

from snakemake.io import ancient
from snakemake.settings.enums import Quietness

from stagefit.core.errors import StagefitError
from stagefit.core.outputs import write_json
from stagefit.core.rounds import slices
from stagefit.core.tasks import StudyTasks
from stagefit.workflow import config, jobs, records, registry, upkeep
from stagefit.workflow.console import Console, counted, tell
from stagefit.workflow.layout import Run, Task, task_name
from stagefit.workflow.locations import study_file
from stagefit.workflow.loop import Loop

_RUN_VARIABLE = "STAGEFIT_RUN"
"""Hands the run to the Snakemake processes that a cluster starts around each job."""


@contextmanager
def _without_traceback() -> Iterator[None]:
    try:
        yield
    except StagefitError as error:
        tell(f"Error: {error}")
        # Snakemake would wrap any other exception in its own account of where it was raised.
        raise SystemExit(1) from None


class Session:
    def __init__(self, workflow: Any, settings: Mapping[str, Any]) -> None:
        self.workflow = workflow
        quiet = set(workflow.output_settings.quiet or ())
        self.console = Console(quiet=bool(quiet & {Quietness.ALL, Quietness.PROGRESS}))
        self._programme: StudyTasks | None = None
        self._prepared = False
        self._pretending = False
        self._sound: set[Path] = set()
        self._one_at_a_time = threading.Lock()
        with _without_traceback():
            if workflow.is_main_process:
                self.run = self._new_run(config.parse(settings))
            else:
                self.run = Run.load(Path(os.environ[_RUN_VARIABLE]))
        self.loop = Loop(
            self.run, lambda task: self._programme or jobs.programme_of(self.run, task)
        )

    def _new_run(self, settings: config.Config) -> Run:
        study = study_file(settings.study)
        self._programme = registry.study_tasks(study)
        results = Path(settings.results).expanduser()
        run = Run.of(self._programme, study, results, settings.models_per_job)
        _refuse(run.directory, r"[{}<>\x00-\x1f\udc80-\udcff]", "Snakemake cannot write to")
        for warning in self._programme.warnings:
            tell(f"Warning: {warning}")
        return run

    # Patterns and settings for the rules

    def command(self, wildcards: Any) -> str:
        # -P keeps the user's own files, in the working folder, from being imported.
        job = [sys.executable, "-P", "-m", "stagefit.workflow", str(self.run.file.absolute())]
        return f"exec {shlex.join(job)}"

    @property
    def searches(self) -> str:
        """A regular expression for the searches' labels."""
        return "|".join(self.run.label(task.name) for task in self.run.searches) or "none"

    def round_file(self, name: str) -> str:
        return str(self.run.work / "rounds" / "{search}" / self.run.batching / "{round}" / name)

    def log(self, name: str) -> str:
        return str(self.run.log(name))

    def rule_of(self, step: Task) -> str:
        """A step's rule has its name, unless a target of that name asks for more than the step."""
        wanted = self.run.targets.get(step.name, [step.name])
        return step.name if wanted == [step.name] else f"{step.name}_step"

    @property
    def targets(self) -> list[str]:
        """The targets that no step's rule stands for."""
        rules = {self.rule_of(step) for step in self.run.steps}
        return [name for name in self.run.targets if name not in (*rules, "all")]

    def result_files(self, step: Task) -> list[str]:
        """Folders are left out: Snakemake would delete them, with any files of the user's."""
        return [str(self.run.directory / name) for name in step.outputs if Path(name).suffix]

    # Input functions

    def inputs(self, function: Callable[..., list[Path]], *first: Any) -> Callable[[Any], Any]:
        """An input function that ignores the dates of the files that the run started with.

        Only those may be ancient. Snakemake drops the jobs that follow an ancient file if a
        checkpoint ends between that file's being written and its job's being reported.
        """

        def of_job(wildcards: Any) -> list[Any]:
            self._prepare()
            paths = function(*first, *_arguments(wildcards))
            return [ancient(str(path)) if path in self._sound else str(path) for path in paths]

        return of_job

    def of_target(self, name: str) -> list[Path]:
        return self.run.outcomes(self.run.targets[name])

    def of_compile(self) -> list[Path]:
        return []

    # A file that exists depends on nothing that has to be made, so no job makes it again, and
    # the graph holds only the rounds still to do.

    def of_task(self, name: str) -> list[Path]:
        needs = self.run.outcomes(self.run.tasks[name].needs)
        return needs if self.run.outcome(name) in self._sound else [self.run.kernel_receipt, *needs]

    def of_plan(self, search: str, number: int) -> list[Path]:
        if self._has(self.run.plan(search, number)):
            return []
        earlier = [self.run.result(search, number - 1)] if number > 1 else []
        return self.of_task(search) + earlier

    def of_fit(self, search: str, number: int, start: int, stop: int) -> list[Path]:
        if self._has(self.run.part(search, number, start, stop)):
            return []
        return [self.run.kernel_receipt, self.run.plan(search, number)]

    def of_gather(self, search: str, number: int) -> list[Path]:
        if self._has(self.run.result(search, number)):
            return []
        plan = records.read(self.run.plan(search, number))
        spans = slices(plan.notes["size"], plan.notes["batch"])
        parts = (self.run.part(search, number, *span) for span in spans)
        return [self.run.kernel_receipt, plan.path, *parts]

    def of_conclude(self, checkpoints: Any, search: str) -> list[Path]:
        """Walk the rounds until a plan is the last, or has yet to be made."""
        if self._has(self.run.outcome(search)):
            return []
        for number in count(1):
            plan = self.run.plan(search, number)
            if not self._has(plan):
                checkpoints.plan.get(search=self.run.label(search), round=number)
            if not self._has(self.run.result(search, number)) and records.read(plan).notes["last"]:
                break
        return [plan]

    def _has(self, path: Path) -> bool:
        return path in self._sound if self._pretending else path.exists()

    # The jobs that run in this process

    def plan(self, wildcards: Any, log: Any) -> None:
        search, number = _arguments(wildcards)
        with self._job(log):
            self.loop.plan(search, number)
            plan = records.read(self.run.plan(search, number)).notes
        if not plan["last"]:
            spans = slices(plan["size"], plan["batch"])
            self.console.round_started(search, number, plan["title"], plan["size"], len(spans))

    def gather(self, wildcards: Any, log: Any) -> None:
        with self._job(log):
            leader = self.loop.gather(*_arguments(wildcards))
        lines = [f"{counted(self.loop.fits.total(), 'model')} fitted so far", *leader.splitlines()]
        self.console.say("\n".join(f"  {line}" for line in lines))

    def conclude(self, wildcards: Any, log: Any) -> None:
        with self._job(log):
            self.loop.conclude(*_arguments(wildcards))

    @contextmanager
    def _job(self, log: Any) -> Iterator[None]:
        with self._one_at_a_time, Path(log[0]).open("w", encoding="utf-8") as file:
            try:
                yield
            except Exception as error:
                file.write(
                    str(error) if isinstance(error, StagefitError) else traceback.format_exc()
                )
                raise

    # The start and the end of a run

    def _prepare(self) -> None:
        """Runs before Snakemake looks at any file, when it first asks for a job's inputs.

        While the Snakefile is parsed, a real run cannot be told from --lint, --dag or --report.
        """
        workflow = self.workflow
        if self._prepared or not workflow.is_main_process:
            return
        self._prepared = True
        rules = {rule.name for rule in workflow.dag.forcerules}
        forced = rules | {step.name for step in self.run.steps if self.rule_of(step) in rules}
        if workflow.executor_plugin is None or workflow.dryrun or workflow.touch:
            self._pretend(upkeep.survey(self.run, forced if workflow.dryrun else ()))
            return
        with _without_traceback():
            if not workflow.local_exec:
                self._check_cluster_paths()
            if warning := upkeep.lock(self.run):
                tell(f"Warning: {warning}")
            upkeep.end_other_runs(self.run)
            found = upkeep.survey(self.run, forced)
            previous = upkeep.clear(self.run, found)
        self._sound = found.sound
        if previous:
            tell(f"Results that are out of date were moved to {previous}")
        self.run.save()
        os.environ[_RUN_VARIABLE] = str(self.run.file.absolute())
        self.console.follow(on_idle=self.succeeded)
        output = workflow.output_settings
        self.console.terse = not (output.verbose or output.printshellcmds or output.debug_dag)

    def _pretend(self, found: upkeep.Survey) -> None:
        """Show Snakemake the study's folder as a real run would leave it before its first job."""
        self._pretending, self._sound = True, found.sound
        present = (path for name in upkeep.FOLDERS for path in (self.run.work / name).rglob("*"))
        self.workflow.dag.forcefiles.update(str(p) for p in present if p not in found.sound)
        if found.outdated and self.workflow.dryrun:
            tell(
                f"A run would move these, as out of date, to previous/: {', '.join(found.outdated)}"
            )

    def _check_cluster_paths(self) -> None:
        # Snakemake puts these into each job's command line with too little quoting.
        given = self.workflow.config_settings.config_args or ()
        for path in (self.run.directory, Path.cwd(), self.workflow.basedir):
            _refuse(path, r"""['"`$\\%]""", "a cluster job cannot be given")
        if any(str(entry).startswith("study=") for entry in given):
            _refuse(self.run.study, r"""['"`$\\]""", "a cluster job cannot be given")
        _refuse(sys.executable, r"[^\w@%+=:,./-]", "a cluster job cannot start Python from")

    def started(self) -> None:
        if self.workflow.local_exec:
            # The limit on submissions is for clusters. Its timers slow large rounds and the exit.
            self.workflow.scheduler.job_rate_limiter = None

    def succeeded(self) -> None:
        assert self._programme is not None
        undone = [job.rule.name for job in self.workflow.dag.jobs if not _is_done(job)]
        if undone:
            with _without_traceback():
                raise StagefitError(f"Snakemake stopped before {', '.join(undone)}. Run again.")
        fits = self.loop.fits.copy()
        for step in self.run.steps:
            notes = records.notes_if_sound(self.run.outcome(step.name))
            if notes and notes["run"] == self.run.id:
                fits[step.name] = notes["fits"]
        write_json(self.run.work / "last_run.json", {"format": 1, "fits": dict(fits)})
        self.run.file.unlink(missing_ok=True)
        if all(path.exists() for path in self.of_target("select")):
            print(f"\n{self._programme.summary(self.run.directory).rstrip()}\n")
        print(f"{counted(fits.total(), 'model')} fitted in this run.")
        print(f"The results are in {self.run.directory}", flush=True)

    def failed(self, logs: list[str]) -> None:
        self.run.file.unlink(missing_ok=True)
        tell("The run stopped. Finished work is kept, and the same command resumes it.")
        for log in logs:
            tell(f"Snakemake's log is {log}")


def _arguments(wildcards: Any) -> list[Any]:
    """The search's name, the round and the slice, as far as a job has them."""
    label, *numbers = (wildcards.get(name) for name in ("search", "round", "start", "stop"))
    return [task_name(label), *(int(number) for number in numbers if number)] if label else []


def _is_done(job: Any) -> bool:
    return all(Path(file).exists() for file in job.output if file.endswith(".outcome"))


def _refuse(path: str | Path, forbidden: str, verb: str) -> None:
    if found := re.search(forbidden, str(path)):
        raise StagefitError(
            f"{ascii(str(path)) if not str(path).isprintable() else path}: {verb} a path that "
            f"holds {found.group()!r}. Rename it, or choose another folder."
        )
