"""The exps and logs that one function has found, handed to another in place of finding them again.

A compiler shares them only within one function, and they cost more than all the rest of it.
"""

import importlib
from collections.abc import Sequence
from typing import Any

from stagefit.compiler.derivatives import pytensor, tensor

_graph = importlib.import_module("pytensor.graph")
_COSTLY = (pytensor.scalar.Exp, pytensor.scalar.Log, pytensor.scalar.Log1p)


def _calls(graphs: Sequence[Any]) -> dict[Any, list[Any]]:
    """(function, argument) -> its calls. Each derivative of an exp makes a new one."""
    calls: dict[Any, list[Any]] = {}
    for variable in _graph.ancestors(graphs):
        function = variable.owner and getattr(variable.owner.op, "scalar_op", None)
        if isinstance(function, _COSTLY):
            calls.setdefault((type(function), variable.owner.inputs[0]), []).append(variable)
    return calls


def costly_values(graphs: Sequence[Any], count: int, free_of: Any = None) -> list[Any]:
    """`count` of their exps and logs, padded with zeros. None depends on the variable `free_of`."""
    values = [same[0] for same in _calls(graphs).values()]
    values = [value for value in values if free_of not in _graph.ancestors([value])]
    return [*values, *[tensor.constant(0.0)] * count][:count]


def given(graphs: Sequence[Any], values: Sequence[Any]) -> tuple[list[Any], list[Any]]:
    """A new input for each of some `costly_values`, and the graphs in terms of those."""
    inputs = [tensor.dscalar(f"given_{i}") for i in range(len(values))]
    replacements = {
        call: known
        for same in _calls([*graphs, *values]).values()
        for value, known in zip(values, inputs, strict=True)
        for call in (same if value in same else ())
    }
    return inputs, _graph.clone_replace(list(graphs), replacements)
