"""Special functions as graphs. `math` is `pytensor.tensor`, or `numpy` to get numbers.

Both sides of every `where` stay finite, since a derivative multiplies the unused one by 0. And none
uses `abs` or `maximum`, whose derivatives are wrong where their two sides meet.
"""

from functools import cache
from math import factorial, log, pi, sqrt
from typing import Any

import numpy as np

from stagefit.compiler.backend import import_pytensor

_LOG_ROOT_TWO_PI = 0.5 * log(2 * pi)


def log_logistic(logit: Any, math: Any) -> Any:
    """ln(1 / (1 + e^-logit))."""
    return -math.log1p(math.exp(-logit))


def log_add_exp(first: Any, second: Any, math: Any) -> Any:
    """ln(e^first + e^second)."""
    rises, gap = first < second, second - first
    return math.where(rises, second, first) + math.log1p(math.exp(math.where(rises, -gap, gap)))


def expm1(x: Any, math: Any) -> Any:
    """e^x - 1, with all the digits of a small x."""
    near = x * x < 1e-4
    small = math.where(near, x, 0.0)
    # A Pade approximant, whose error here is below 1e-18 of the result.
    odd, even = small * (60 + small * small), 120 + 12 * small * small
    return math.where(near, 2 * odd / (even - odd), math.exp(x) - 1)


def _horner(x: Any, coefficients: Any) -> Any:
    result = float(coefficients[-1])
    for coefficient in coefficients[-2::-1]:
        result = result * x + float(coefficient)
    return result


# Stirling's series is exact to rounding from 8 on, so ln Gamma(x) is reached from x + 8.
_SHIFT = 8
_STIRLING = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360, 1 / 156)


def _beyond_stirling(x: Any, math: Any) -> Any:
    """ln Gamma(x), less (s - 1/2) ln s - s + ln(2 pi) / 2 at s = x + 8."""
    inverse, pair = 1 / (x + _SHIFT), x * (x + 7)
    rising = pair * (pair + 6) * (pair + 10) * (pair + 12)  # x (x + 1) ... (x + 7)
    return inverse * _horner(inverse * inverse, _STIRLING) - math.log(rising)


def log_factorial_excess(count: Any, math: Any) -> Any:
    """ln(count!) - count ln(s) + s, at s = `stirling_point(count)`. It is small for any count."""
    rest = _beyond_stirling(count + 1, math) + _LOG_ROOT_TWO_PI
    return (_SHIFT + 0.5) * math.log(stirling_point(count)) + rest


def stirling_point(count: Any) -> Any:
    return count + (_SHIFT + 1.0)


def log_multichoose(size: Any, count: Any, math: Any) -> Any:
    """ln(Gamma(size + count) / (Gamma(size) count!)), with the large terms cancelled by hand."""
    large = (size + (_SHIFT - 0.5)) * math.log1p(count / (size + _SHIFT))
    large += count * math.log1p((size - 1) / stirling_point(count))
    small = _beyond_stirling(size + count, math) - _beyond_stirling(size, math)
    return large + (small + (_SHIFT + 1) - log_factorial_excess(count, math))


def _long_polynomial(x: Any, coefficients: Any, math: Any) -> Any:
    """A polynomial with its first four derivatives, and no more.

    Each derivative of Horner's rule triples its graph. So the graph is Taylor's series about a
    point that equals x, but that PyTensor takes for a constant.
    """
    if math is np:
        return _horner(x, coefficients)
    point = import_pytensor().gradient.disconnected_grad(x)
    result = 0.0
    for order in range(4, -1, -1):
        derived = np.polynomial.polynomial.polyder(coefficients, order) / factorial(order)
        result = result * (x - point) + _horner(point, derived)
    return result


_TAIL_SCALE = 5.0


@cache
def _tail_coefficients() -> Any:
    """Of ln(Phi(-x) e^(x^2 / 2) / t) in 2 t - 1, for t = 5 / (5 + x). It is smooth at t = 0."""
    from scipy.special import erfcx

    def exact(u: Any) -> Any:
        t = (u + 1) / 2
        return np.log(erfcx(_TAIL_SCALE * (1 - t) / t / sqrt(2)) / (2 * t))

    chebyshev = np.polynomial.chebyshev
    return chebyshev.cheb2poly(chebyshev.chebinterpolate(exact, 23))


def _log_scaled_tail(x: Any, math: Any) -> Any:
    """ln Phi(-x) + x^2 / 2, for x >= 0."""
    t = _TAIL_SCALE / (_TAIL_SCALE + x)
    return _long_polynomial(2 * t - 1, _tail_coefficients(), math) - math.log1p(x / _TAIL_SCALE)


def log_normal_cdf(z: Any, math: Any) -> Any:
    """ln Phi(z)."""
    x = math.where(z < 0, -z, z)
    log_tail = _log_scaled_tail(x, math) - 0.5 * x * x
    return math.where(z < 0, log_tail, math.log1p(-math.exp(log_tail)))
