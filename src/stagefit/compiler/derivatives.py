"""PyTensor's derivatives of an equation, as functions on lanes."""

import importlib
from collections.abc import Sequence
from typing import Any

from stagefit.compiler.backend import import_pytensor
from stagefit.compiler.expansion import expanded
from stagefit.compiler.printing import function_source

pytensor = import_pytensor()
tensor = importlib.import_module("pytensor.tensor")


def derivative(graph: Any, variable: Any) -> Any:
    return pytensor.grad(graph, variable, disconnected_inputs="ignore")


def lane_function(name: str, inputs: Sequence[Any], outputs: Sequence[Any]) -> Any:
    """For a kernel to call. It takes a vector for each input, and returns a tuple of vectors."""
    return expanded(function_source(name, inputs, outputs))
