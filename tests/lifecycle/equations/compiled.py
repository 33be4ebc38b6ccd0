"""An equation's derivatives as a kernel gets them: from PyTensor, printed, and run on lanes."""

import ctypes

import numpy as np
from numba import cfunc, types

from stagefit.compiler import lanes
from stagefit.compiler.backend import import_pytensor
from stagefit.compiler.native import LANES, OPTIONS
from stagefit.compiler.printing import function_source

pytensor = import_pytensor()
import pytensor.tensor as pt  # noqa: E402


def derivatives_source(equation, inputs, parameters):
    """The value and three derivatives in the first input, then the first three of those in each
    of the inputs at the positions `parameters`."""
    variables = [pt.dscalar(f"x{position}") for position in range(inputs)]

    def by(graph, position):
        return pytensor.grad(graph, variables[position], disconnected_inputs="ignore")

    graphs = [equation(*variables, pt)]
    for _ in range(3):
        graphs.append(by(graphs[-1], 0))
    graphs += [by(graph, position) for position in parameters for graph in graphs[:3]]
    return function_source("printed", variables, graphs)


def compiled_derivatives(equation, inputs, parameters):
    """A function from arrays of inputs to an array with a row for each of those derivatives."""
    outputs = 4 + 3 * len(parameters)
    namespace = {"load": lanes.load, "store": lanes.store, **lanes.FUNCTIONS}
    exec(derivatives_source(equation, inputs, parameters), namespace)
    namespace["printed"] = lanes.inlined(namespace["printed"])
    loads = ", ".join(f"load(x, {LANES * i})" for i in range(inputs))
    stores = "; ".join(f"store(out, {LANES * i}, results[{i}])" for i in range(outputs))
    exec(f"def block(x, out): results = printed({loads}); {stores}", namespace)
    block = cfunc(types.void(*[types.CPointer(types.float64)] * 2), **OPTIONS)(namespace["block"])

    def evaluate(*columns):
        columns = np.array(np.broadcast_arrays(*columns), dtype=float).reshape(inputs, -1)
        size, results = columns.shape[1], []
        for start in range(0, size, LANES):
            x = np.ascontiguousarray(columns[:, np.arange(start, start + LANES) % size])
            results.append(np.empty((outputs, LANES)))
            pointer = ctypes.POINTER(ctypes.c_double)
            block.ctypes(x.ctypes.data_as(pointer), results[-1].ctypes.data_as(pointer))
        return np.hstack(results)[:, :size]

    return evaluate


def differences(function, x, parameters, step):
    """The same rows by central differences of function(x, *parameters), for floats or Decimals."""

    def in_x(values):
        f = [function(x + k * step, *values) for k in range(-2, 3)]
        third = (f[4] - 2 * f[3] + 2 * f[1] - f[0]) / (2 * step**3)
        return [f[2], (f[3] - f[1]) / (2 * step), (f[3] - 2 * f[2] + f[1]) / step**2, third]

    rows = in_x(parameters)
    for i in range(len(parameters)):
        high, low = (
            in_x([value + side * step * (j == i) for j, value in enumerate(parameters)])
            for side in (1, -1)
        )
        rows += [(high[order] - low[order]) / (2 * step) for order in range(3)]
    return np.array(rows, dtype=float)
