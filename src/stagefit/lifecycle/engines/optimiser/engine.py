"""The optimiser as Python calls it: all of an `Engine` that does not depend on its likelihood."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from stagefit.compiler import native
from stagefit.compiler.memory import aligned, working_arrays
from stagefit.core.arrays import Floats, Ints
from stagefit.core.hashing import digest
from stagefit.lifecycle.engines.interface import STATUSES, Point, Solutions, States, Status
from stagefit.lifecycle.engines.optimiser.efforts import EFFORTS
from stagefit.lifecycle.engines.optimiser.recipe import OPTIMISER
from stagefit.lifecycle.engines.optimiser.records import (
    MOST_NESTED,
    Batch,
    Callbacks,
    Library,
    Objective,
    Search,
    Workspace,
)
from stagefit.lifecycle.model.graph import Parameter
from stagefit.lifecycle.model.starts import FIRST_SCATTERED


class Likelihood(NamedTuple):
    """What an engine hands to the optimiser."""

    code: native.Library
    """Built from `callbacks.entry_points`."""
    context: Any
    """The record that those functions take."""
    mode: Floats
    """The context's own memory for the mode: contiguous, and padded to whole vectors."""
    guess: Floats
    """The packed states that the search for the mode starts from, unless others are given."""
    report_length: int


class CompiledEngine(ABC):
    """An `Engine`, once a subclass has set `entry_keys` and written the abstract methods."""

    entry_keys: Sequence[str]

    def __init__(
        self, likelihood: Likelihood, library: Sequence[Parameter], kernels: Path | None
    ) -> None:
        self._fit = native.load(OPTIMISER, kernels).function("fit", 4)
        self._likelihood, self._context = likelihood, native.words(likelihood.context)
        self._records = (
            _objective(likelihood, self._context),
            _library(library),
            _workspace(native.padded(len(library)), likelihood.mode.size),
        )
        self._words = [native.words(record) for record in self._records]

    @abstractmethod
    def _likelihood_key(self) -> str:
        """The digest of all that the likelihood depends on, code included, but for the entries."""

    @abstractmethod
    def _packed(self, x: Floats) -> Floats:
        """States by node, laid out as the guess is."""

    @abstractmethod
    def _unpacked(self, entries: Ints, theta: Floats, report: Floats) -> Sequence[Floats]:
        """`Point.x`, `x_variance` and `noise` for every node, forecasts included."""

    @abstractmethod
    def states(self, entries: Ints, point: Point) -> States: ...

    @property
    def key(self) -> str:
        return digest(self._likelihood_key(), OPTIMISER.key, repr(EFFORTS))

    def optimise(
        self, entries: Ints, starts: int, theta: Floats | None = None, hessian: bool = False
    ) -> Solutions:
        done = self._run(self._batch(entries, starts, theta, hessian))
        is_unsettled = done.status == Status.NOT_CONVERGED
        nll = np.where(is_unsettled, np.minimum(done.nll, done.attained_nll), done.nll)
        return Solutions(nll, done.status, done.theta, done.hessian, done.evaluations)

    def best_point(
        self, entries: Ints, starts: int, theta: Floats | None, x: Floats | None, hessian: bool
    ) -> Point:
        return self._point(self._batch(entries[None], starts, theta, hessian), x)

    def evaluate(self, entries: Ints, theta: Floats, x: Floats | None, hessian: bool) -> Point:
        return self._point(self._batch(entries[None], 0, theta, hessian)._replace(optimise=0), x)

    def _batch(self, entries: Ints, starts: int, theta: Floats | None, hessian: bool) -> Batch:
        rows, columns = entries.shape
        return Batch(
            rows=rows,
            columns=columns,
            entries=np.ascontiguousarray(entries, dtype=np.int64),
            effort=EFFORTS[starts],
            optimise=1,
            theta=np.full((rows, columns), np.nan if theta is None else theta, dtype=float),
            x=self._likelihood.guess,
            gradient=np.zeros((rows, columns)),
            nll=np.empty(rows),
            min_d=np.empty(rows),
            runaway_nll=np.full(rows, np.inf),
            attained_nll=np.full(rows, np.inf),
            status=np.empty(rows, dtype=np.int64),
            evaluations=np.empty(rows, dtype=np.int64),
            wants_hessian=int(hessian),
            hessian=np.zeros((rows * hessian, columns, columns)),
            report_length=0,
            reports=np.empty(0),
        )

    def _run(self, batch: Batch) -> Batch:
        words = [*self._words, native.words(batch)]
        self._fit(*(record.ctypes.data for record in words))
        return batch

    def _point(self, batch: Batch, x: Floats | None) -> Point:
        start = batch.x if x is None else np.ascontiguousarray(self._packed(x), dtype=float)
        start = batch.x if start.size and math.isnan(start[0]) else start
        report = np.zeros(self._likelihood.report_length)
        done = self._run(batch._replace(x=start, report_length=report.size, reports=report))
        mode, variance, noise = self._unpacked(done.entries[0], done.theta[0], report)
        return Point(
            theta=done.theta[0],
            nll=float(done.nll[0]),
            status=STATUSES[done.status[0]],
            gradient=done.gradient[0],
            hessian=done.hessian[0] if done.wants_hessian else None,
            x=mode,
            x_variance=variance,
            noise=noise,
            min_d=float(done.min_d[0]),
            runaway_nll=float(done.runaway_nll[0]),
        )


def _objective(likelihood: Likelihood, context: Ints) -> Objective:
    mode = likelihood.mode
    if mode.size % native.LANES or not mode.flags.c_contiguous:
        raise ValueError("the mode must be one contiguous array of whole vectors")
    return Objective(
        callbacks=Callbacks(*map(likelihood.code.address, Callbacks._fields)),
        context=context.ctypes.data,
        mode=mode,
        mode_length=mode.size,
        guess=likelihood.guess,
        value=np.zeros(2),
        verdict=np.zeros(1, dtype=np.int64),
    )


def _library(parameters: Sequence[Parameter]) -> Library:
    names = ("lower", "upper", "max_step", "shrinks_to", "unit", "runaway", "starts")
    arrays: dict[str, Any] = {n: aligned([getattr(p, n) for p in parameters]) for n in names}
    return Library(
        nested_at=aligned([(*p.nested_at, np.nan, np.nan)[:MOST_NESTED] for p in parameters]),
        nested_starts=np.array([parameter.nested_starts for parameter in parameters]),
        first_scattered=FIRST_SCATTERED,
        start_count=parameters[0].starts.size,
        **arrays,
    )


def _workspace(width: int, mode_length: int) -> Workspace:
    """Room to fit models of up to `width` parameters."""
    modes = dict.fromkeys(("mode_at_theta", "best_mode"), mode_length)
    # The kernel fills these before it reads them, and they are too large to clear for each fit.
    matrices = dict.fromkeys(("hessian", "eliminated", "best_hessian"), width * width)
    search, memory = working_arrays(Search, width, modes, matrices)
    return Workspace(search, memory, memory.size)
