"""The compiled counts and detection limit, against SciPy and against 120-digit arithmetic."""

from decimal import Decimal, localcontext
from functools import cache
from itertools import product
from math import factorial, pi

import numpy as np
import pytest
from lifecycle.equations.compiled import compiled_derivatives, differences
from numpy.testing import assert_allclose
from scipy import special, stats

from stagefit.lifecycle.equations.error_families import EVERY_FAMILY

STEP = Decimal("1e-20")
LOG_ROOT_TWO_PI = Decimal(2 * pi).ln() / 2
SCIPY = {
    "poisson": lambda x, w, y: -stats.poisson.logpmf(y, np.exp(x)),
    "negative_binomial": lambda x, w, y: -stats.nbinom.logpmf(y, 1 / w, 1 / (1 + w * np.exp(x))),
    "below_limit": lambda x, w, y: -special.log_ndtr((y - x) / np.sqrt(w)),
}


@cache
def compiled(name):
    return compiled_derivatives(EVERY_FAMILY[name].nll, 3, [1])


@pytest.fixture(autouse=True)
def many_digits():
    with localcontext(prec=120, Emin=-(10**12)):
        yield


@pytest.mark.parametrize("name", SCIPY)
def test_the_derivatives_are_the_differences_of_scipys_density(name):
    # Among these, the two sides of each `where` meet exactly.
    x, w, y = np.array(list(product([-1.0, 0.0, 1.0, 2.5], [0.4, 1.0], [0.0, 1.0, 6.0]))).T
    expected = differences(lambda x, w: SCIPY[name](x, w, y), x, [w], 1e-3)
    assert_allclose(compiled(name)(x, w, y), expected, rtol=1e-4, atol=1e-4)


@cache
def log_gamma(x):
    product = Decimal(1)
    while x < 300:
        product, x = product * x, x + 1
    series = 1 / (12 * x) - 1 / (360 * x**3) + 1 / (1260 * x**5) - 1 / (1680 * x**7)
    return (x - Decimal("0.5")) * x.ln() - x + LOG_ROOT_TWO_PI + series - product.ln()


def exact_poisson(x, w, y):
    return x.exp() - y * x + log_gamma(y + 1)


def exact_negative_binomial(x, w, y):
    ways = log_gamma(y + 1 / w) - log_gamma(1 / w) - log_gamma(y + 1)
    return (y + 1 / w) * (1 + w * x.exp()).ln() - y * (x + w.ln()) - ways


def exact_rows(exact, x, w, y):
    return differences(lambda x, w: exact(x, w, Decimal(y)), Decimal(x), [Decimal(w)], STEP)


def test_the_reference_gamma_function():
    assert float(log_gamma(Decimal(21))) == pytest.approx(np.log(float(factorial(20))), rel=1e-15)


@pytest.mark.parametrize(
    ("name", "exact", "variances"),
    [
        ("poisson", exact_poisson, [0.0]),
        ("negative_binomial", exact_negative_binomial, [1.1e-6, 1.1e-3, 0.7, 1e3]),
    ],
)
def test_counts_keep_their_digits_at_the_extremes(name, exact, variances):
    for w, y, ratio in product(variances, [0, 1, 7, 1000, 10**7], [1e-4, 1.001, 30]):
        x = np.log(max(y, 1) * ratio)
        ours, expected = compiled(name)(x, w, y)[:, 0], exact_rows(exact, x, w, y)
        assert_allclose(ours[0], expected[0], rtol=1e-12, atol=1e-8 if y > 1000 else 1e-12)
        assert_allclose(ours[1:4], expected[1:4], rtol=1e-9)
        # Those in w are sums of terms of the size of count / w.
        assert_allclose(ours[4:], expected[4:], rtol=1e-8, atol=1e-7 * min(y + 1, 1 / (w or 1)))
        assert EVERY_FAMILY[name].nll(x, w, float(y), np) == pytest.approx(ours[0], 1e-12, 1e-8)


def exact_below_limit(x, w, y):
    z = (y - x) / w.sqrt()
    size = abs(z)
    density = (-z * z / 2 - LOG_ROOT_TWO_PI).exp()
    if size < 4:
        term = total = z
        for k in range(3, 300, 2):
            term *= z * z / k
            total += term
        return -(Decimal("0.5") + density * total).ln()
    fraction = size
    for k in range(200, 0, -1):
        fraction = size + k / fraction
    tail = density / fraction
    return -tail.ln() if z < 0 else -(1 - tail).ln() if z < 9 else tail


@pytest.mark.parametrize("w", [1e-6, 3.0])
def test_a_detection_limit_keeps_its_digits_in_both_tails(w):
    for z in [-1e6, -1e4, -300, -38, -6, -1, -1e-9, 0, 0.3, 3, 8, 30]:
        x = -z * np.sqrt(w)
        ours, expected = compiled("below_limit")(x, w, 0), exact_rows(exact_below_limit, x, w, 0)
        assert_allclose(ours[:, 0], expected, rtol=1e-8, err_msg=f"z = {z}")
    far_below = compiled("below_limit")(-np.geomspace(40, 1e9, 16) * np.sqrt(w), w, 0)
    assert np.abs(far_below).max() < 1e-200


@pytest.mark.parametrize("name", SCIPY)
def test_nothing_is_nan_however_far_the_mean_is(name):
    x, w, y = np.array(list(product([-600, -50, 50, 300], [1e-6, 1e3], [0, 1e7]))).T
    assert np.isfinite(compiled(name)(x, w, y)).all()
