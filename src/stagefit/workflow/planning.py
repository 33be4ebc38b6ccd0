"""Plan and conclude: the jobs that fit nothing, and so stay on a cluster's login node.

A search stays alive from one round to the next. It is replayed from the stored results only
when a run resumes it, or when Snakemake starts a process for each plan.
"""

import math
from dataclasses import dataclass, field
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.core.rounds import Search, Work
from stagefit.core.tasks import SearchTask, StudyTasks
from stagefit.workflow import jobs, records, round_tables
from stagefit.workflow.run import Run

MAX_JOBS = 100_000
"""In one round. Snakemake keeps every job in memory."""


@dataclass
class Planner:
    run: Run
    study_tasks: StudyTasks | None
    """None in a process that has not read the study yet."""
    _paused: dict[str, tuple[Search[Any], int]] = field(default_factory=dict)
    """Each search that is under way, with the last round that it planned."""

    def plan(self, name: str, number: int, cores: int = 1) -> Work | None:
        """Store and return the work of a round. If the search ends before it, store the outcome.

        A small round is shared among this machine's `cores`.
        """
        run, path = self.run, self.run.plan(name, number)
        search, planned = self._paused.pop(name, (None, 0))
        if search is None or planned >= number:
            search, planned = self._start(name), 0
        for part in run.plan(name, number - 1).parent.glob("*.part"):
            part.unlink()
        try:
            while planned < number:
                result = records.read(run.result(name, planned)).value() if planned else None
                work = search.send(result)
                planned += 1
        except StopIteration as end:
            if planned + 1 != number:
                raise RuntimeError(f"the search '{name}' took another path when replayed") from None
            jobs.save(run, name, path, end.value, last=True)
            return None
        batch = run.models_per_job or work.batch
        if work.size > batch * MAX_JOBS:
            raise StagefitError(
                f"{work.title}: {work.size:,} models at {batch:,} a job pass the limit of "
                f"{MAX_JOBS:,} jobs in a round. Raise models_per_job."
            )
        files = round_tables.write_plan(run, name, number, work)
        batch = min(work.batch, math.ceil(work.size / cores) or 1)
        jobs.save(run, name, path, work, files, last=False, size=work.size, batch=batch)
        self._paused[name] = search, planned
        return work

    def conclude(self, name: str) -> None:
        """File the outcome under a name that does not depend on the number of rounds."""
        number = 1
        while self.run.result(name, number).exists():
            number += 1
        plan = records.read(self.run.plan(name, number))
        if not plan.notes["last"]:
            raise RuntimeError(f"the search '{name}' has not ended")
        jobs.save(self.run, name, self.run.outcome(name), plan.value())

    def _start(self, name: str) -> Search[Any]:
        study_tasks = self.study_tasks or jobs.reread_study(self.run, name)
        task = study_tasks.task(name)
        assert isinstance(task, SearchTask)
        return task.start(jobs.context_of(self.run, name))
