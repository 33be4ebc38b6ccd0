"""One run of one study: its tasks, their digests, and where their files go."""

import base64
import json
import uuid
import zlib
from collections.abc import Hashable
from dataclasses import asdict, dataclass, field
from functools import cached_property
from itertools import combinations
from pathlib import Path, PurePath
from typing import Any, NamedTuple

from stagefit.core.hashing import digest
from stagefit.core.rounds import JobContext
from stagefit.core.tasks import Step, StudyTasks
from stagefit.workflow.records import FORMAT

DONE = b"done\n"
"""A worker's answer when a job has succeeded."""
_RULE_NAMES = ("prepare", "compile", "plan", "fit", "gather", "conclude", "all")


class Task(NamedTuple):
    name: str
    key: str
    """The digest of its slice of the study, of its code, and of the keys of its needs."""
    needs: list[str]
    is_step: bool = False
    outputs: tuple[str, ...] = ()
    mem_mb: int = 0
    minutes: int = 0
    is_light: bool = False


class Origin(NamedTuple):
    """How a record was made. Its job must name the same inputs again, or Snakemake repeats it."""

    run: str
    """The run whose `prepare` and `compile` the job followed."""
    study_files: list[str]
    slices: tuple[int, int] | None = None
    """For a round's result: its size, and the units in each job."""
    oldest_output: float = 0
    """The date of the job's oldest file, as it is now."""


@dataclass(frozen=True)
class Run:
    study: Path
    directory: Path
    """`<results>/<study name>`."""
    tasks: dict[str, Task]
    targets: dict[str, list[str]]
    kernel_key: str
    study_files: list[str] = field(default_factory=list)
    """The study file and its tables, as the rules name them."""
    models_per_job: int | None = None
    id: str = field(default_factory=lambda: uuid.uuid4().hex[:12])
    previous_id: str | None = None
    """The run that had last taken these results when this one began."""
    up_to_date: dict[str, Origin] = field(default_factory=dict)
    """The records that needed no job when this run began, by path."""

    def encode(self) -> str:
        """For the environment of a job, which then need not read the study."""
        text = json.dumps(asdict(self), default=str)
        return base64.b64encode(zlib.compress(text.encode())).decode()

    @classmethod
    def decode(cls, text: str) -> "Run":
        saved = json.loads(zlib.decompress(base64.b64decode(text)))
        saved |= {name: Path(saved[name]) for name in ("study", "directory")}
        for name, row_type in (("tasks", Task), ("up_to_date", Origin)):
            saved[name] = {key: row_type(*row) for key, row in saved[name].items()}
        return cls(**saved)

    @property
    def steps(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.is_step]

    @property
    def searches(self) -> list[str]:
        return [task.name for task in self.tasks.values() if not task.is_step]

    def origin(self, record: Path) -> Origin:
        return self.up_to_date.get(str(record)) or Origin(self.id, self.study_files)

    def is_up_to_date(self, record: Path) -> bool:
        return str(record) in self.up_to_date

    def job_context(self) -> JobContext:
        store = self.work / "store"
        return JobContext(self.kernels.absolute(), store.absolute(), kept=self._kept)

    @cached_property
    def _kept(self) -> dict[Hashable, Any]:
        return {}

    # Paths. A rule passes wildcards such as "{search}" for the arguments.

    @property
    def work(self) -> Path:
        return self.directory / ".work"

    @property
    def kernels(self) -> Path:
        return self.work / "kernels" / self.kernel_key

    @property
    def kernel_receipt(self) -> Path:
        return self.kernels.with_suffix(".receipt")

    def prepared(self, run: str) -> Path:
        return self.work / "runs" / run / "prepared"

    def compiled(self, run: str) -> Path:
        return self.work / "runs" / run / "compiled"

    def plan(self, search: str, number: int | str) -> Path:
        return self.work / "rounds" / search / str(number) / "plan"

    def part(self, search: str, number: int | str, key: str, start: object, stop: object) -> Path:
        """The key is in the name, since a job of a lost run may still deliver its part."""
        return self.plan(search, number).with_name(f"{key}-{start}-{stop}.part")

    def result(self, search: str, number: int | str) -> Path:
        return self.plan(search, number).with_name("result")

    def plan_table(self, search: str, number: int | str) -> Path:
        return self.directory / "plans" / search / f"{number}.csv"

    def result_table(self, search: str, number: int | str) -> Path:
        return self.directory / "rounds" / search / f"{number}.csv"

    def outcome(self, name: str) -> Path:
        """What a task returned. For a step it is also the receipt for its files."""
        is_step = name in self.tasks and self.tasks[name].is_step
        return self.work / ("steps" if is_step else "searches") / f"{name}.outcome"

    def claim(self, step: str) -> Path:
        """Names a step's outputs before it writes them, in case it never leaves a receipt."""
        return self.outcome(step).with_suffix(".claim")

    def log(self, name: str) -> Path:
        return self.work / "logs" / f"{name}.log"


def chain_keys(study_tasks: StudyTasks) -> dict[str, Task]:
    tasks: dict[str, Task] = {}
    for task in study_tasks.tasks:
        if task.name in (*tasks, *_RULE_NAMES) or not task.name.isidentifier():
            raise ValueError(f"a task may not be named '{task.name}'")
        key = digest(FORMAT, task.name, task.key, [tasks[need].key for need in task.needs])
        if isinstance(task, Step):
            key = digest(key, task.outputs)
            demands = task.mem_mb, task.minutes, task.is_light
            tasks[task.name] = Task(task.name, key, list(task.needs), True, task.outputs, *demands)
        else:
            limits = task.mem_mb, task.minutes
            tasks[task.name] = Task(task.name, key, list(task.needs), False, (), *limits)
    outputs = [output for task in tasks.values() for output in task.outputs]
    for first, second in combinations(sorted(map(PurePath, [*outputs, "plans", "rounds"])), 2):
        if second.is_relative_to(first):
            raise ValueError(f"the outputs '{first}' and '{second}' overlap")
    return tasks
