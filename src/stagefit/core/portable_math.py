"""Functions that give the same bits on every machine, for numbers that enter a study's digest.

NumPy's differ in the last bit between CPUs and systems. A cluster's node would then take the study
for another, and results that were copied from a colleague would be fitted again. These cost tens
of microseconds a number.
"""

from collections.abc import Callable
from decimal import MAX_PREC, Context, Decimal

import numpy as np
from numpy.typing import ArrayLike

from stagefit.core.arrays import Floats

_ROUNDED, _EXACT = Context(prec=20, traps=[]), Context(prec=MAX_PREC, traps=[])


def exp(values: ArrayLike) -> Floats:
    return _of_each(_ROUNDED.exp, values)


def log(values: ArrayLike) -> Floats:
    return _of_each(_ROUNDED.ln, values)


def log1p(values: ArrayLike) -> Floats:
    return _of_each(lambda value: _ROUNDED.ln(_EXACT.add(value, 1)), values)


def _of_each(function: Callable[[Decimal], Decimal], values: ArrayLike) -> Floats:
    distinct, places = np.unique(np.asarray(values, dtype=float), return_inverse=True)
    results = [float(function(Decimal.from_float(value))) for value in distinct.tolist()]
    return np.array(results)[places].reshape(np.shape(values))
