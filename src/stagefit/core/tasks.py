"""What a kind of study asks of the workflow: searches, and steps that write results.

Each kind is a module, listed in `workflow/registry.py`, with a function `study_tasks(path)`. The
Snakefile calls it, so it imports heavy libraries only inside its tasks.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stagefit.core.rounds import JobContext, Search


@dataclass(frozen=True)
class TaskContext:
    """What a task is given when it runs."""

    directory: Path
    """`<results>/<study name>`."""
    job: JobContext
    outcomes: Mapping[str, Any]
    """What each task named in `needs` returned."""


@dataclass(frozen=True)
class SearchTask:
    """A search, run by the loop of plan, fit and gather."""

    name: str
    key: str
    """A digest of the data, settings and code that determine the outcome, apart from `needs`."""
    start: Callable[[TaskContext], Search[Any]]
    needs: tuple[str, ...] = ()
    mem_mb: int = 1000
    minutes: int = 30
    """With `mem_mb`, what a job that runs one slice of a round asks of a cluster."""


@dataclass(frozen=True)
class Step:
    """One job, under a rule of its own name, that writes result files."""

    name: str
    key: str
    run: Callable[[TaskContext], Any]
    """Writes the outputs. What it returns is pickled for the tasks that need it."""
    outputs: tuple[str, ...]
    """Files and folders below the study's results folder. All exist after `run`."""
    needs: tuple[str, ...] = ()
    mem_mb: int = 1000
    minutes: int = 30
    is_light: bool = False
    """It only writes what it is handed. On one machine it needs no process of its own."""
    check: Callable[[], object] = lambda: None
    """Raises if it could not run here, as without an extra. A run asks before its first job."""


@dataclass(frozen=True)
class StudyTasks:
    """Everything there is to do for one validated study."""

    name: str
    tasks: tuple[SearchTask | Step, ...]
    """In an order in which each comes after its needs."""
    targets: Mapping[str, tuple[str, ...]]
    """Target -> the steps it asks for. There is always an `all` and a `select`."""
    compile: Callable[[Path], None]
    """Puts the kernels that the jobs need into a folder."""
    kernel_key: str
    describe: Callable[[], str]
    """What `stagefit check` prints."""
    summary: Callable[[Path], str]
    """What a run prints at its end, read from the study's results folder."""
    warnings: tuple[str, ...] = ()
    tables: tuple[str, ...] = ()
    """The data files that the study reads, as its file names them."""
    is_compiled: Callable[[], bool] = lambda: False
    """Whether `compile` has only files to copy, and so needs no process of its own."""

    def task(self, name: str) -> SearchTask | Step:
        return next(task for task in self.tasks if task.name == name)
