"""The likelihood's terms in PyTensor, which derives their derivatives.

With variance tau x mean, the negative binomial's log probability of y is

    sum_{i < y} ln(mean + i (tau - 1)) - mean ln(tau) / (tau - 1) - y ln(tau) - ln y!

That is the Poisson's at tau = 1, so one `count_term` serves both: it is summed over the fish of a
catch, or takes them all at once. With no exposure it is a term of the multinomial, whose last row
has the total of w as its mean and minus the total catch as its count.

A mean is `relative` x exp(`scale`), as model.py explains.
"""

import math
from collections.abc import Callable
from typing import Any

from stagefit.compiler.backend import import_pytensor
from stagefit.compiler.functions import log_logistic
from stagefit.compiler.printing import function_source
from stagefit.entrainment.loss.compiled import compiled

pytensor = import_pytensor()
import pytensor.tensor as pt  # noqa: E402


def count_term(
    relative: Any, scale: Any, background: Any, exposure: Any, fish: Any, shift: Any
) -> Any:
    mean = relative * pt.exp(scale) + background
    return exposure * mean - fish * pt.log(mean + shift)


def further_fish(relative: Any, scale: Any, shift: Any, fish: Any, spacing: Any) -> Any:
    """-sum_{i < fish} ln(mean + shift + i spacing), by Stirling's series.

    It is exact to 1e-11 once the shift is 8 spacings.
    """
    first = relative * pt.exp(scale) + shift
    last = first + fish * spacing
    growth = pt.log1p(fish * spacing / first)
    total = fish * (pt.log(last) - 1) + (first / spacing - 0.5) * growth
    return _stirling(spacing / first) - _stirling(spacing / last) - total


def _stirling(inverse: Any) -> Any:
    square = inverse * inverse
    return inverse * (1 / 12 - square * (1 / 360 - square * (1 / 1260 - square * (1 / 1680))))


def log_escape(entrained: Any, present: Any, log_phi: Any) -> Any:
    """ln of the share of the day before's fish that are not entrained today."""
    return pt.log1p(-pt.exp(log_phi) * entrained / present)


def _with_derivatives(equation: Callable[..., Any], inputs: int, *paths: tuple[int, ...]) -> Any:
    """A Numba function for the equation and its derivatives by the inputs at these positions."""
    variables = [pt.dscalar(f"x{position}") for position in range(inputs)]
    graphs: dict[tuple[int, ...], Any] = {(): equation(*variables)}
    for path in paths:
        graphs[path] = pytensor.grad(graphs[path[:-1]], variables[path[-1]])
    namespace = {"__name__": __name__, "exp": math.exp, "log": math.log, "log1p": math.log1p}
    exec(function_source("term", variables, list(graphs.values())), namespace)
    return compiled(namespace["term"])


_FIRST_AND_SECOND = (0,), (1,), (0, 0), (0, 1), (1, 1)
count = _with_derivatives(count_term, 6, *_FIRST_AND_SECOND)
further = _with_derivatives(further_fish, 5, *_FIRST_AND_SECOND)
logistic = _with_derivatives(lambda logit: log_logistic(logit, pt), 1, (0,), (0, 0))
escape = _with_derivatives(log_escape, 3, (0,), (1,), (2,))
