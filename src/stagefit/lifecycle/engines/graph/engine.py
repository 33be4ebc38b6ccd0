"""A general graph's likelihood, handed to the optimiser."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from stagefit.compiler import native
from stagefit.compiler.memory import working_arrays
from stagefit.core.arrays import Floats, Ints
from stagefit.core.hashing import digest
from stagefit.lifecycle.engines.graph.packing import Blocks
from stagefit.lifecycle.engines.graph.recipe import GRAPH
from stagefit.lifecycle.engines.graph.records import (
    Context,
    Equations,
    Forcing,
    PackedGraph,
    Responses,
    Solution,
    Sweep,
    Terms,
)
from stagefit.lifecycle.engines.graph.states import Factors, GraphStates
from stagefit.lifecycle.engines.interface import Point, States, Status
from stagefit.lifecycle.engines.optimiser.engine import CompiledEngine, Likelihood
from stagefit.lifecycle.engines.optimiser.recipe import OPTIMISER
from stagefit.lifecycle.engines.optimiser.records import Batch
from stagefit.lifecycle.model.dynamics import Dynamics, finite
from stagefit.lifecycle.model.graph import Graph, Parameter

_ANYWHERE = (-np.inf, np.inf)


class GraphEngine(CompiledEngine):
    """An `Engine` that computes each equation eight years at a time, and sweeps node by node."""

    def __init__(self, graph: Graph, library: Sequence[Parameter], kernels: Path | None) -> None:
        self._graph, self._library = graph, library
        self._blocks = blocks = Blocks(graph, library)
        native.compile_missing([GRAPH, OPTIMISER, *(e.recipe for e in blocks.equations)], kernels)
        packed, terms = blocks.graph(), list(map(blocks.terms_of, library))
        self.entry_keys = [
            digest(replace(p, terms=(), form=""), p.diverges_outside, own, graph.forms[p.form].key)
            for p, own in zip(library, terms, strict=True)
        ]
        equations = Equations(
            *np.zeros((len(Equations._fields), len(blocks.equations)), dtype=np.int64)
        )
        self._kernel = _context(packed, equations, blocks.terms(library, terms, packed.component))
        self._kernels, self._unloaded = kernels, dict(enumerate(blocks.equations))
        self._switching = {i for i, parameter in enumerate(library) if parameter.form != "none"}
        self._load(packed.plain_equation)
        # An extra last row stands for the -1 of an empty slot.
        ranges = [p.diverges_outside if p.lower < p.upper else _ANYWHERE for p in library]
        self._finite_ranges = np.array([*ranges, _ANYWHERE])
        likelihood = Likelihood(
            code=native.load(GRAPH, kernels),
            context=self._kernel,
            mode=self._kernel.memory[: 2 * packed.positions],
            guess=packed.guess,
            report_length=3 * packed.positions,
        )
        super().__init__(likelihood, library, kernels)

    def _load(self, numbers: Ints) -> None:
        """An equation is loaded when a model first uses it."""
        for number in self._unloaded.keys() & set(numbers.tolist()):
            equation = self._unloaded[number]
            addresses = map(
                native.load(equation.recipe, self._kernels).address, Equations._fields[:3]
            )
            row = (*addresses, equation.is_linear, equation.gains_vary)
            for column, value in zip(self._kernel.equations, row, strict=True):
                column[number] = value
            del self._unloaded[number]

    def _run(self, batch: Batch) -> Batch:
        terms = self._kernel.terms
        for entry in set(batch.entries.ravel().tolist()) & self._switching:
            self._load(terms.equation[terms.starts[entry] : terms.starts[entry + 1]])
            self._switching.remove(entry)
        done = super()._run(batch)
        if done.optimise:
            lower, upper = np.moveaxis(self._finite_ranges[done.entries], -1, 0)
            diverged = ((done.theta < lower) | (done.theta > upper)).any(axis=-1)
            done.status[diverged & (done.status <= Status.NOT_CONVERGED)] = Status.NO_FINITE_OPTIMUM
        return done

    def states(self, entries: Ints, point: Point) -> States:
        self.evaluate(entries, point.theta, point.x, hessian=False)
        blocks, sweep, sparsity = self._blocks, self._kernel.sweep, self._kernel.graph.sparsity
        node_at = np.zeros(self._kernel.graph.positions, dtype=np.int64)
        node_at[blocks.position] = np.arange(self._graph.size)
        factors = Factors(
            damping=np.where(self._graph.informed, blocks.unpacked(sweep.damping), 1.0),
            nodes=np.repeat(node_at[sparsity.order], np.diff(sparsity.neighbour_starts)),
            neighbours=node_at[sparsity.neighbours],
            coupling=sweep.coupling[: sparsity.neighbours.size].copy(),
        )
        return GraphStates(self._dynamics(entries, point.theta), point, factors)

    def _likelihood_key(self) -> str:
        packed, equations = self._kernel.graph, list(self._blocks.equations)
        plain = equations[: packed.plain_equation.max() + 1]
        return digest(packed, GRAPH.key, [equation.recipe.key for equation in plain])

    def _packed(self, x: Floats) -> Floats:
        return self._blocks.packed(x)

    def _unpacked(self, entries: Ints, theta: Floats, report: Floats) -> Sequence[Floats]:
        mode, variance, noise = self._blocks.unpacked(report.reshape(3, -1))
        if forecasts := np.flatnonzero(~self._graph.informed).tolist():
            dynamics, variance[forecasts] = self._dynamics(entries, theta), np.nan
            for node in forecasts:
                mode[node] = finite(dynamics.expected(node, mode))
        return mode, variance, noise

    def _dynamics(self, entries: Ints, theta: Floats) -> Dynamics:
        return Dynamics(self._graph, [self._library[entry] for entry in entries], theta)


def _context(graph: PackedGraph, equations: Equations, terms: Terms) -> Context:
    slots = graph.sparsity.slots
    sizes = dict.fromkeys(("quantities", "gradient", "sensitivity"), graph.base.size)
    sizes |= dict.fromkeys(("alive", "covariance"), slots * slots)
    sizes |= {"coupling": graph.sparsity.neighbours.size + 1, "scratch": native.LANES}
    sweep, memory = working_arrays(Sweep, graph.positions, sizes, {})
    forcing, _ = working_arrays(Forcing, native.LANES * graph.positions, {}, {})
    responses = Responses(forcing, Solution(state=forcing.residual, multiplier=forcing.force))
    by_block = np.zeros((2, graph.blocks), dtype=np.int64)
    column, counts = (np.zeros(n, dtype=np.int64) for n in (terms.reach.size, graph.components))
    return Context(
        *(graph, equations, terms, sweep, responses, by_block[0], by_block[1], column, counts),
        memory=memory,
        cleared=memory.size,
    )
