"""The likelihood's terms in PyTensor, which derives their derivatives, and their compiled loops.

With variance tau x mean, the negative binomial's log probability of y is

    sum_{i < y} ln(mean + i (tau - 1)) - mean ln(tau) / (tau - 1) - y ln(tau) - ln y!

That is exact, and is the Poisson's at tau = 1. So one `count_term` serves both: it is summed over
the fish of a catch, or takes them all at once when tau is 1. With no exposure it is a term of the
multinomial, whose last row has the total of w as its mean and minus the total catch as its count.
"""

import math
from collections.abc import Callable
from typing import Any

import numba
from numba import types

from stagefit.engine.native import OPTIONS
from stagefit.engine.printing import function_source
from stagefit.model.backend import import_pytensor
from stagefit.model.equations import log_survival

pytensor = import_pytensor()
scalar = pytensor.scalar


def count_term(
    reach: Any, scale: Any, background: Any, exposure: Any, fish: Any, shift: Any
) -> Any:
    mean = reach * scalar.exp(scale) + background
    return exposure * mean - fish * scalar.log(mean + shift)


def log_escape(entrained: Any, present: Any, log_phi: Any) -> Any:
    """ln of the share of the day before's fish that are not entrained today."""
    return scalar.log1p(-scalar.exp(log_phi) * entrained / present)


def _derived(equation: Callable[..., Any], inputs: int, *paths: tuple[int, ...]) -> Any:
    """A Numba function for the equation and its derivatives by the inputs at these positions."""
    variables = [scalar.float64(f"x{position}") for position in range(inputs)]
    graphs: dict[tuple[int, ...], Any] = {(): equation(*variables)}
    for path in paths:
        graphs[path] = pytensor.grad(graphs[path[:-1]], variables[path[-1]])
    namespace = {"__name__": __name__, "exp": math.exp, "log": math.log, "log1p": math.log1p}
    exec(function_source("term", variables, list(graphs.values())), namespace)
    return numba.njit(**OPTIONS)(namespace["term"])


def build() -> dict[str, Any]:
    """Each loop takes the addresses of its length, its input rows and its output rows."""
    count = _derived(count_term, 6, (0,), (1,), (0, 0), (0, 1), (1, 1))
    logistic = _derived(lambda logit: log_survival(logit, scalar), 1, (0,), (0, 0))
    escape = _derived(log_escape, 3, (0,), (1,), (2,))
    floats = types.CPointer(types.float64)
    loop = numba.cfunc(types.void(types.CPointer(types.int64), floats, floats), **OPTIONS)

    def count_loop(length: Any, given: Any, out: Any) -> None:
        n = length[0]
        for i in range(n):
            reach, scale, y, tau = given[i], given[n + i], given[2 * n + i], given[3 * n + i]
            exposure, background = given[4 * n + i], given[5 * n + i]
            at_once, one_by_one = y, 0
            if tau > 1:
                exposure *= math.log(tau) / (tau - 1)
                at_once, one_by_one = 0.0, int(y)
            terms = count(reach, scale, background, exposure, at_once, 0.0)
            for row in range(6):
                out[row * n + i] = terms[row]
            for fish in range(one_by_one):
                terms = count(reach, scale, background, 0.0, 1.0, fish * (tau - 1))
                for row in range(6):
                    out[row * n + i] += terms[row]
            if one_by_one:
                out[i] += y * math.log(tau)

    def logistic_loop(length: Any, given: Any, out: Any) -> None:
        n = length[0]
        for i in range(n):
            value, first, out[2 * n + i] = logistic(abs(given[i]))
            # The reflection keeps exp from overflowing.
            out[i] = value if given[i] >= 0 else value + given[i]
            out[n + i] = first if given[i] >= 0 else 1 - first

    def escape_loop(length: Any, given: Any, out: Any) -> None:
        n = length[0]
        for i in range(n):
            present = max(given[n + i], 1e-100)  # With nobody left, nobody is entrained.
            terms = escape(min(given[i], present * (1 - 1e-15)), present, given[2 * n + i])
            for row in range(4):
                out[row * n + i] = terms[row]

    return {
        "count": loop(count_loop),
        "log_logistic": loop(logistic_loop),
        "log_escape": loop(escape_loop),
    }
