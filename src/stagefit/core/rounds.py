"""The interface of every search: rounds of work, each planned from the results before it.

A search is a generator. It yields a round's `Work`, is sent that round's merged result, and at
last returns its outcome. It is pure, so the workflow resumes it by replaying stored results,
and `run_here` drives the same generator in one process. A round may leave out work whose results
are in the job's store, if its `plan_rows` list what it does hold.
"""

from collections.abc import Callable, Generator, Hashable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from itertools import groupby
from pathlib import Path
from queue import SimpleQueue
from typing import Any, Protocol, TypeVar

from stagefit.core.outputs import Row
from stagefit.core.progress import tracked

T = TypeVar("T")
_MOST_KEPT = 8


@dataclass
class JobContext:
    """Where a job finds what it shares with other jobs, and its count of fits done."""

    kernels: Path | None = None
    """Compiled kernels. None is the user's cache."""
    store: Path | None = None
    """Stored fits. None keeps nothing."""
    fits: int = 0
    kept: dict[Hashable, Any] = field(default_factory=dict, repr=False, compare=False)
    """What `reuse` holds. A process hands it on from one job to the next."""
    threads: int = 1
    """How many members of a `Bundle` may be merged at once. All their parts are then in memory."""

    def reuse(self, key: Hashable, build: Callable[[], T]) -> T:
        """What `build` returns, or returned for this key if that is among the last few used."""
        value = self.kept[key] = self.kept.pop(key) if key in self.kept else build()
        if len(self.kept) > _MOST_KEPT:
            del self.kept[next(iter(self.kept))]
        return value


class Work(Protocol):
    """Numbered, independent units (most often candidate models) that jobs run in slices.

    Work, parts and results are pickled. They hold only arrays, builtins and stagefit's classes.
    """

    @property
    def title(self) -> str: ...

    @property
    def size(self) -> int:
        """The number of units."""

    @property
    def batch(self) -> int:
        """Units in a job, unless the user sets `models_per_job`."""

    def run(self, start: int, stop: int, job: JobContext) -> Any:
        """Run the units from `start` up to `stop`, and return their part of the result."""

    def merge(self, parts: Iterable[Any], job: JobContext) -> Any:
        """The result from all parts, in order. It may not depend on how they were sliced."""

    def plan_rows(self) -> Sequence[Row]:
        """A row for each model that it will fit, or none if they are too many to list."""

    def result_rows(self, result: Any) -> Sequence[Row]:
        """A row for each model that it keeps, with the criterion and `weight`."""

    def leader(self, result: Any) -> str:
        """A line about the best model in a result, or an empty string."""


Search = Generator[Work, Any, T]


def slices(size: int, batch: int) -> list[tuple[int, int]]:
    """The fewest slices of at most `batch` units, as even as they can be."""
    count = -(-size // batch)
    return [(size * i // count, size * (i + 1) // count) for i in range(count)]


def run_here(search: Search[T], job: JobContext | None = None, batch: int | None = None) -> T:
    """Run a search to its end in this process."""
    job = job or JobContext()
    result = None
    while True:
        try:
            work = search.send(result)
        except StopIteration as end:
            return end.value
        spans = tracked(slices(work.size, batch or work.batch), work.title, subdivided=True)
        result = work.merge((work.run(start, stop, job) for start, stop in spans), job)


def one_round(work: Work) -> Search[Any]:
    return (yield work)


def together(searches: Sequence[Search[T]]) -> Search[list[T]]:
    """Advance several searches side by side, so that they share their rounds."""
    outcomes: dict[int, T] = {}
    results: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        pending = {}
        for position, result in results.items():
            try:
                pending[position] = searches[position].send(result)
            except StopIteration as end:
                outcomes[position] = end.value
        if not pending:
            return [outcomes[position] for position in range(len(searches))]
        merged = yield Bundle(tuple(pending.values()))
        results = dict(zip(pending, merged, strict=True))


@dataclass(frozen=True)
class Bundle:
    """Several pieces of work as one, with their units numbered end to end."""

    members: tuple[Work, ...]

    @property
    def title(self) -> str:
        return "; ".join(member.title for member in self.members)

    @property
    def size(self) -> int:
        return sum(member.size for member in self.members)

    @property
    def batch(self) -> int:
        return max(self.members, key=lambda member: member.size).batch

    def run(self, start: int, stop: int, job: JobContext) -> list[tuple[int, Any]]:
        spans = []
        for position, member in enumerate(self.members):
            first, last = max(start, 0), min(stop, member.size)
            if first < last:
                spans.append((position, first, last))
            start, stop = start - member.size, stop - member.size
        return [
            (position, self.members[position].run(first, last, job))
            for position, first, last in tracked(spans, self.title, subdivided=True)
        ]

    def merge(self, parts: Iterable[list[tuple[int, Any]]], job: JobContext) -> list[Any]:
        pieces: Iterator[tuple[int, Any]] = (piece for part in parts for piece in part)
        groups = (
            (position, (piece for _, piece in group))
            for position, group in groupby(pieces, key=lambda piece: piece[0])
        )
        if job.threads > 1 and len(self.members) > 1:
            merged = self._merge_in_threads({at: list(group) for at, group in groups}, job)
        else:
            merged = {at: self.members[at].merge(group, job) for at, group in groups}
        return [
            merged[position] if member.size else member.merge([], job)
            for position, member in enumerate(self.members)
        ]

    def _merge_in_threads(self, parts: dict[int, list[Any]], job: JobContext) -> dict[int, Any]:
        """Kernels run outside Python's lock. Each thread needs its own of all that a job keeps."""
        kept = [
            job.kept,
            *(job.reuse(("thread", n), dict[Hashable, Any]) for n in range(1, job.threads)),
        ]
        contexts = [replace(job, fits=0, kept=own, threads=1) for own in kept]
        idle: SimpleQueue[JobContext] = SimpleQueue()
        for context in contexts:
            idle.put(context)

        def merge(position: int) -> Any:
            context = idle.get()
            try:
                return self.members[position].merge(parts[position], context)
            finally:
                idle.put(context)

        with ThreadPoolExecutor(job.threads) as pool:
            merged = dict(zip(parts, pool.map(merge, parts), strict=True))
        job.fits += sum(context.fits for context in contexts)
        return merged

    def plan_rows(self) -> list[Row]:
        return [{"part": work.title, **row} for work in self.members for row in work.plan_rows()]

    def result_rows(self, result: list[Any]) -> list[Row]:
        pairs = zip(self.members, result, strict=True)
        return [
            {"part": work.title, **row} for work, part in pairs for row in work.result_rows(part)
        ]

    def leader(self, result: list[Any]) -> str:
        lines = (member.leader(part) for member, part in zip(self.members, result, strict=True))
        return "\n".join(line for line in lines if line)
