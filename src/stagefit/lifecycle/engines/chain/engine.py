"""The chain's likelihood, handed to the optimiser."""

from collections.abc import Sequence
from pathlib import Path

from stagefit.compiler import native
from stagefit.core.arrays import Floats, Ints
from stagefit.core.hashing import digest
from stagefit.lifecycle.engines.chain import packing
from stagefit.lifecycle.engines.chain.recipe import CHAIN
from stagefit.lifecycle.engines.chain.states import ChainStates, forecast
from stagefit.lifecycle.engines.interface import Point, States
from stagefit.lifecycle.engines.optimiser.engine import CompiledEngine, Likelihood
from stagefit.lifecycle.model.dynamics import Dynamics
from stagefit.lifecycle.model.graph import Graph, Parameter


class ChainEngine(CompiledEngine):
    """An `Engine` that computes eight years of one place in the life cycle at a time."""

    def __init__(self, graph: Graph, library: Sequence[Parameter], kernels: Path | None) -> None:
        self._graph, self._library, self._blocks = graph, library, packing.Blocks(graph)
        self._chain, parameters = self._blocks.chain(), list(map(self._blocks.parameter, library))
        self.entry_keys = [digest(parameter) for parameter in parameters]
        context = packing.context(self._chain, parameters)
        likelihood = Likelihood(
            code=native.load(CHAIN, kernels),
            context=context,
            mode=context.memory[: len(context.sweep.mode) * self._chain.nodes],
            guess=self._chain.guess,
            report_length=3 * self._chain.nodes,
        )
        super().__init__(likelihood, library, kernels)

    def states(self, entries: Ints, point: Point) -> States:
        return ChainStates(self._dynamics(entries, point.theta), point)

    def _likelihood_key(self) -> str:
        return digest(self._chain, CHAIN.key)

    def _packed(self, x: Floats) -> Floats:
        return self._blocks.states(x)

    def _unpacked(self, entries: Ints, theta: Floats, report: Floats) -> Sequence[Floats]:
        mode, variance, noise = self._blocks.unpacked(report.reshape(3, -1))
        if not self._graph.informed.all():
            forecast(self._dynamics(entries, theta), mode, variance)
        return mode, variance, noise

    def _dynamics(self, entries: Ints, theta: Floats) -> Dynamics:
        return Dynamics(self._graph, [self._library[entry] for entry in entries], theta)
