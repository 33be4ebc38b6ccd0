"""Printed equations, written straight into a kernel."""

import numpy as np
from numba import cfunc, types
from numpy.testing import assert_allclose

from stagefit.compiler.expansion import expanded
from stagefit.compiler.lanes import load, store
from stagefit.compiler.native import LANES, OPTIONS

SOURCE = """def f(x, y):
    _0 = -x
    _1 = exp(_0) * -2.5 * y
    _2 = 1.0 / log(x) - log1p(2.0)
    return (_1, select(less(x, y), _2, 3.0), 0.0 * x + 7.0,)
"""


def test_every_printed_operation_agrees_with_numpy():
    equation = expanded(SOURCE)

    @cfunc(types.void(types.CPointer(types.float64)), **OPTIONS)
    def kernel(out):
        first, second, third = equation(load(out, 0), 4.0)
        store(out, 0, first)
        store(out, LANES, second)
        store(out, 2 * LANES, third)

    x = np.linspace(0.5, 7, LANES)
    out = np.array([x, x, x])
    kernel.ctypes(out.ctypes.data_as(kernel.ctypes.argtypes[0]))
    expected = [-10 * np.exp(-x), np.where(x < 4, 1 / np.log(x) - np.log(3), 3), 0 * x + 7]
    assert_allclose(out, expected, rtol=1e-14)
