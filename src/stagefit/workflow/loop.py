"""Plan, gather and conclude: the parts of a search that run inside Snakemake's own process.

A process of its own would cost each of them more than its work. The search stays alive from one
round to the next, and is replayed from the stored results only when a run resumes it.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.core.rounds import JobContext, Search, slices
from stagefit.core.tasks import SearchTask, StudyTasks
from stagefit.workflow import jobs, records
from stagefit.workflow.layout import Run

MAX_JOBS = 100_000
"""In one round. Snakemake keeps every job in memory."""


@dataclass
class _Paused:
    search: Search[Any]
    job: JobContext
    number: int = 0
    """The last round that it planned."""


@dataclass
class Loop:
    run: Run
    study_tasks: Callable[[str], StudyTasks]
    """The programme, given the name of the task that is wanted from it."""
    fits: Counter[str] = field(default_factory=Counter)
    _paused: dict[str, _Paused] = field(default_factory=dict)

    def plan(self, name: str, number: int) -> None:
        """Store the work of a round, or the outcome if the search ends before it."""
        state = self._paused.pop(name, None)
        if state is None or state.number >= number:
            state = self._start(name)
        path = self.run.plan(name, number)
        try:
            while state.number < number:
                work = state.search.send(self._result(name, state.number))
                state.number += 1
        except StopIteration as end:
            if state.number + 1 != number:
                raise RuntimeError(f"the search '{name}' took another path when replayed") from None
            records.write(path, end.value, last=True)
        else:
            batch = self.run.models_per_job or work.batch
            if work.size > batch * MAX_JOBS:
                raise StagefitError(
                    f"{work.title}: {work.size:,} models at {batch:,} a job pass the limit of "
                    f"{MAX_JOBS:,} jobs in a round. Raise models_per_job."
                )
            records.write(path, work, last=False, title=work.title, size=work.size, batch=batch)
            self._paused[name] = state
        self.fits[name] += state.job.fits
        state.job.fits = 0
        for part in self.run.plan(name, number - 1).parent.glob("*.part"):
            part.unlink()

    def gather(self, name: str, number: int) -> str:
        """Merge a round's parts, and return the line about its leader."""
        plan = records.read(self.run.plan(name, number))
        spans = slices(plan.notes["size"], plan.notes["batch"])
        work, job = plan.value(), self.run.job()
        fits = []

        def parts() -> Iterator[Any]:
            for span in spans:
                part = records.read(self.run.part(name, number, *span))
                fits.append(part.notes["fits"] if part.notes["run"] == self.run.id else 0)
                yield part.value()

        result = work.merge(parts(), job)
        if len(fits) != len(spans):
            raise RuntimeError(f"{work.title}: {len(fits)} of {len(spans)} parts were merged")
        records.write(self.run.result(name, number), result)
        self.fits[name] += sum(fits) + job.fits
        return work.leader(result)

    def conclude(self, name: str) -> None:
        """File the outcome under a name that does not depend on the batching."""
        number = 1
        while self.run.result(name, number).exists():
            number += 1
        plan = records.read(self.run.plan(name, number))
        if not plan.notes["last"]:
            raise RuntimeError(f"the search '{name}' has not ended")
        records.write(self.run.outcome(name), plan.value())

    def _start(self, name: str) -> _Paused:
        task = next(task for task in self.study_tasks(name).tasks if task.name == name)
        assert isinstance(task, SearchTask)
        context = jobs.context_of(self.run, name)
        return _Paused(task.start(context), context.job)

    def _result(self, name: str, number: int) -> Any:
        return records.read(self.run.result(name, number)).value() if number else None
