"""Which engine fits a graph."""

from collections.abc import Sequence
from pathlib import Path

from stagefit.lifecycle.engines.chain.engine import ChainEngine
from stagefit.lifecycle.engines.chain.recipe import KERNEL
from stagefit.lifecycle.engines.interface import Engine
from stagefit.lifecycle.model.graph import Graph, Parameter

__all__ = ["KERNEL", "engine_for"]


def engine_for(graph: Graph, library: Sequence[Parameter], kernels: Path | None = None) -> Engine:
    """`kernels` is a folder of compiled code, to look in before the user's cache."""
    if not graph.is_chain:
        raise NotImplementedError("No engine takes a graph that is not a chain.")
    return ChainEngine(graph, library, kernels)
