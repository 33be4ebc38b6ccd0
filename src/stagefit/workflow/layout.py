"""One run of one study: its tasks' keys and where their files go.

The main process saves this as a small file. Jobs read that file, and not the study.
"""

import json
import uuid
from collections.abc import Iterable
from dataclasses import asdict, dataclass
from itertools import combinations
from pathlib import Path, PurePath

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.outputs import write_json
from stagefit.core.rounds import JobContext
from stagefit.core.tasks import Step, StudyTasks
from stagefit.workflow.records import FORMAT

LOOP_RULES = ("plan", "fit", "gather", "conclude")
_RESERVED = (*LOOP_RULES, "compile", "all")


@dataclass(frozen=True)
class Task:
    name: str
    key: str
    """The task's own key, chained with those of its needs."""
    needs: list[str]
    is_step: bool = False
    outputs: tuple[str, ...] = ()
    mem_mb: int = 0
    minutes: int = 0


@dataclass(frozen=True)
class Run:
    id: str
    study: Path
    directory: Path
    """`<results>/<study name>`."""
    models_per_job: int | None
    kernel_key: str
    tasks: dict[str, Task]
    targets: dict[str, list[str]]

    @classmethod
    def of(
        cls, study_tasks: StudyTasks, study: Path, results: Path, models_per_job: int | None
    ) -> "Run":
        targets = {name: list(steps) for name, steps in study_tasks.targets.items()}
        return cls(
            uuid.uuid4().hex[:12],
            study,
            results / study_tasks.name,
            models_per_job,
            digest(study_tasks.kernel_key),
            chain_keys(study_tasks),
            targets,
        )

    @classmethod
    def load(cls, path: Path) -> "Run":
        try:
            saved = json.loads(path.read_bytes())
        except FileNotFoundError:
            raise StagefitError(f"The run that started this job is over: {path} is gone.") from None
        tasks = {name: Task(**task) for name, task in saved["tasks"].items()}
        paths = {name: Path(saved[name]) for name in ("study", "directory")}
        return cls(**saved | paths | {"tasks": tasks})

    def save(self) -> None:
        paths = {"study": str(self.study), "directory": str(self.directory)}
        write_json(self.file, asdict(self) | paths)

    @property
    def steps(self) -> list[Task]:
        return [task for task in self.tasks.values() if task.is_step]

    @property
    def searches(self) -> list[Task]:
        return [task for task in self.tasks.values() if not task.is_step]

    @property
    def work(self) -> Path:
        return self.directory / ".work"

    @property
    def file(self) -> Path:
        return self.work / "runs" / f"{self.id}.json"

    @property
    def kernels(self) -> Path:
        return self.work / "kernels" / self.kernel_key

    @property
    def kernel_receipt(self) -> Path:
        return self.work / "kernels" / f"{self.kernel_key}.receipt"

    def job(self) -> JobContext:
        return JobContext(kernels=self.kernels.absolute(), store=(self.work / "store").absolute())

    def label(self, name: str) -> str:
        return f"{name}-{self.tasks[name].key}"

    def outcome(self, name: str) -> Path:
        """What a task returned. For a step it is also the receipt for its files."""
        folder = "steps" if self.tasks[name].is_step else "searches"
        return self.work / folder / f"{self.label(name)}.outcome"

    def claim(self, step: str) -> Path:
        """Names a step's outputs before it writes them, in case it never leaves a receipt."""
        return self.outcome(step).with_suffix(".claim")

    @property
    def batching(self) -> str:
        return f"batch-{self.models_per_job or 'auto'}"

    def rounds(self, search: str) -> Path:
        return self.work / "rounds" / self.label(search) / self.batching

    def plan(self, search: str, number: int) -> Path:
        return self.rounds(search) / str(number) / "plan"

    def result(self, search: str, number: int) -> Path:
        return self.plan(search, number).with_name("result")

    def part(self, search: str, number: int, start: int, stop: int) -> Path:
        return self.plan(search, number).with_name(f"{start}-{stop}.part")

    def log(self, name: str) -> Path:
        return self.work / "logs" / f"{name}.log"

    def outcomes(self, names: Iterable[str]) -> list[Path]:
        return [self.outcome(name) for name in names]


def task_name(label: str) -> str:
    return label.rpartition("-")[0]


def chain_keys(study_tasks: StudyTasks) -> dict[str, Task]:
    tasks: dict[str, Task] = {}
    for task in study_tasks.tasks:
        if task.name in (*tasks, *_RESERVED) or not task.name.isidentifier():
            raise ValueError(f"a task may not be named '{task.name}'")
        key = digest(FORMAT, task.name, task.key, [tasks[need].key for need in task.needs])
        if isinstance(task, Step):
            key = digest(key, task.outputs)
            tasks[task.name] = Task(
                task.name, key, list(task.needs), True, task.outputs, task.mem_mb, task.minutes
            )
        else:
            tasks[task.name] = Task(task.name, key, list(task.needs))
    outputs = sorted(PurePath(output) for task in tasks.values() for output in task.outputs)
    for first, second in combinations(outputs, 2):
        if second.is_relative_to(first):
            raise ValueError(f"the outputs '{first}' and '{second}' overlap")
    return tasks
