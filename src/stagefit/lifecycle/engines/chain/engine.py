"""The kernel as Python calls it."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from stagefit.compiler import native
from stagefit.core.arrays import Floats, Ints
from stagefit.core.hashing import digest
from stagefit.lifecycle.engines.chain import packing
from stagefit.lifecycle.engines.chain.recipe import KERNEL
from stagefit.lifecycle.engines.chain.records import Batch
from stagefit.lifecycle.engines.chain.states import ChainStates, forecast
from stagefit.lifecycle.engines.interface import STATUSES, Point, Solutions, States
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.graph import Graph, Parameter


class ChainEngine:
    """An `Engine` that computes eight years of one place in the life cycle at a time."""

    def __init__(self, graph: Graph, library: Sequence[Parameter], kernels: Path | None) -> None:
        self._graph, self._library, self._blocks = graph, library, packing.Blocks(graph)
        self._call = native.load(KERNEL, kernels).function("fit", 4)
        self._chain, parameters = self._blocks.chain(), list(map(self._blocks.parameter, library))
        self.entry_keys = [digest(parameter) for parameter in parameters]
        workspace = packing.workspace(self._chain, native.padded(len(library)))
        self._records = (self._chain, packing.library_record(parameters), workspace)
        self._words = [native.words(record) for record in self._records]

    @property
    def key(self) -> str:
        return digest(self._chain, KERNEL.key)

    def optimise(
        self, entries: Ints, starts: int, theta: Floats | None = None, hessian: bool = False
    ) -> Solutions:
        done = self._run(self._batch(entries, starts, theta, hessian))
        return Solutions(done.nll, done.status, done.theta, done.hessian, done.evaluations)

    def best_point(
        self, entries: Ints, starts: int, theta: Floats | None, x: Floats | None, hessian: bool
    ) -> Point:
        return self._point(self._batch(entries[None], starts, theta, hessian), x)

    def evaluate(self, entries: Ints, theta: Floats, x: Floats | None, hessian: bool) -> Point:
        return self._point(self._batch(entries[None], 0, theta, hessian)._replace(optimise=0), x)

    def states(self, entries: Ints, point: Point) -> States:
        return ChainStates(self._dynamics(entries, point.theta), point)

    def _dynamics(self, entries: Ints, theta: Floats) -> Dynamics:
        return Dynamics(self._graph, [self._library[entry] for entry in entries], theta)

    def _batch(self, entries: Ints, starts: int, theta: Floats | None, hessian: bool) -> Batch:
        rows, columns = entries.shape
        return Batch(
            rows=rows,
            columns=columns,
            entries=np.ascontiguousarray(entries, dtype=np.int64),
            starts=starts,
            optimise=1,
            theta=np.full((rows, columns), np.nan if theta is None else theta, dtype=float),
            gradient=np.zeros((rows, columns)),
            nll=np.empty(rows),
            min_d=np.empty(rows),
            runaway_nll=np.full(rows, np.inf),
            status=np.empty(rows, dtype=np.int64),
            evaluations=np.empty(rows, dtype=np.int64),
            wants_hessian=int(hessian),
            hessian=np.zeros((rows * hessian, columns, columns)),
            wants_states=0,
            states=np.full((1, 3, self._chain.nodes), np.nan),
        )

    def _run(self, batch: Batch) -> Batch:
        words = [*self._words, native.words(batch)]
        self._call(*(record.ctypes.data for record in words))
        return batch

    def _point(self, batch: Batch, x: Floats | None) -> Point:
        if x is not None:
            batch.states[0, 0] = self._blocks.packed(x)
        done = self._run(batch._replace(wants_states=1))
        mode, variance, noise = self._blocks.unpacked(done.states[0])
        if not self._graph.informed.all():
            forecast(self._dynamics(done.entries[0], done.theta[0]), mode, variance)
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
