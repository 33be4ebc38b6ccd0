"""The hand-written vector functions, against NumPy."""

import ctypes
from functools import cache

import numpy as np
import pytest
from numba import cfunc, types
from numpy.testing import assert_array_equal, assert_array_max_ulp

from stagefit.compiler import lanes
from stagefit.compiler.lanes import load, store
from stagefit.compiler.native import LANES, OPTIONS

TINY, HUGE = np.finfo(float).tiny, np.finfo(float).max
SMALLEST = np.finfo(float).smallest_subnormal
DRAWS = 100_000


@cache
def compiled_loop(function):
    @cfunc(types.void(types.int64, *[types.CPointer(types.float64)] * 2), **OPTIONS)
    def loop(size, x, out):
        for start in range(0, size, LANES):
            store(out, start, function(load(x, start)))

    return loop


def evaluate(function, x):
    padded = np.resize(np.asarray(x, dtype=float), len(x) + -len(x) % LANES)
    out = np.empty_like(padded)
    pointers = [array.ctypes.data_as(ctypes.POINTER(ctypes.c_double)) for array in (padded, out)]
    compiled_loop(function).ctypes(len(padded), *pointers)
    return out[: len(x)]


def with_neighbours(x):
    return np.concatenate([np.nextafter(x, -np.inf), x, np.nextafter(x, np.inf)])


def log_uniform(rng, low, high):
    return np.exp(rng.uniform(np.log(low), np.log(high), DRAWS))


def test_exp_is_within_two_units_in_the_last_place():
    rng = np.random.default_rng(1)
    small = log_uniform(rng, SMALLEST, 1)
    # The power of two changes at each odd multiple of ln(2) / 2.
    joins = with_neighbours(np.arange(-2019, 2020) * np.log(2) / 2)
    x = np.concatenate([rng.uniform(-700, 700, DRAWS), small, -small, joins, [-700, 700]])
    assert_array_max_ulp(evaluate(lanes.exp, x), np.exp(x), 2)


def test_exp_of_zero_is_exactly_one():
    assert_array_equal(evaluate(lanes.exp, [0.0, -0.0, SMALLEST, -SMALLEST]), 1.0)


@pytest.mark.parametrize("sign", [1, -1])
def test_exp_levels_off_before_it_overflows_or_reaches_zero(sign):
    x = sign * np.array([700.001, 710, 746, 1e10, HUGE, np.inf])
    assert_array_max_ulp(evaluate(lanes.exp, x), np.full(len(x), np.exp(sign * 700.0)), 2)


def test_log_is_within_four_units_in_the_last_place():
    rng = np.random.default_rng(2)
    near_one = 1 + log_uniform(rng, 1e-16, 0.9) * rng.choice([-1, 1], DRAWS)
    # The mantissa starts again at each odd power of sqrt(2).
    joins = with_neighbours(2.0 ** (np.arange(-2043, 2048) / 2))
    x = np.concatenate([log_uniform(rng, TINY, 1e308), near_one, joins, [TINY, HUGE]])
    assert_array_max_ulp(evaluate(lanes.log, x), np.log(x), 4)
    assert evaluate(lanes.log, [1.0]) == 0


def test_log_levels_off_beyond_the_normal_numbers():
    subnormal = evaluate(lanes.log, log_uniform(np.random.default_rng(3), SMALLEST, TINY))
    assert np.log(TINY / 2) - 1e-12 < subnormal.min() < subnormal.max() <= np.log(TINY)
    assert_array_max_ulp(evaluate(lanes.log, [np.inf]), np.log([HUGE]), 4)


def test_log1p_is_within_four_units_in_the_last_place():
    rng = np.random.default_rng(4)
    joins = with_neighbours(2.0 ** (np.arange(-100, 2040) / 2) - 1)
    negative = -log_uniform(rng, 2 * TINY, 1)
    near_minus_one = log_uniform(rng, 2e-16, 1) - 1
    positive = [log_uniform(rng, 2 * TINY, 1e307), rng.uniform(0, 3, DRAWS)]
    x = np.concatenate([*positive, negative, near_minus_one, joins])
    assert_array_max_ulp(evaluate(lanes.log1p, x), np.log1p(x), 4)


def test_log1p_of_zero_or_a_subnormal_is_that_number():
    x = np.array([0.0, SMALLEST, -SMALLEST, 1e-310, -1e-310])
    assert_array_max_ulp(evaluate(lanes.log1p, x), x, 1)
    assert evaluate(lanes.log1p, [0.0]) == 0


@pytest.mark.parametrize(
    ("function", "undefined"),
    [
        (lanes.exp, [np.nan, -np.nan]),
        (lanes.log, [np.nan, -np.nan, 0.0, -0.0, -SMALLEST, -1.0, -np.inf]),
        (lanes.log1p, [np.nan, -np.nan, -1.0, -1.5, -np.inf, np.inf]),
    ],
    ids=["exp", "log", "log1p"],
)
def test_an_undefined_value_is_nan_in_its_lane_alone(function, undefined):
    for value in undefined:
        for lane in np.eye(LANES, dtype=bool):
            result = evaluate(function, np.where(lane, value, 0.5))
            assert_array_equal(result, np.where(lane, np.nan, evaluate(function, [0.5])))


def test_arithmetic_mixes_vectors_with_numbers():
    def formula(x):
        return (2.0 - abs(x)) / (-x + 9.0) * x - 1.0 / x

    x = np.random.default_rng(5).normal(size=10 * LANES)
    assert evaluate(lanes.inlined(formula), x) == pytest.approx(formula(x), rel=1e-13, abs=1e-15)


def test_clipping_keeps_a_nan():
    clip = lanes.inlined(lambda x: lanes.minimum(lanes.maximum(x, -1.0), 2.0))
    x = [-np.inf, -3.0, -1.0, 0.5, 2.0, 7.0, np.inf, np.nan]
    assert_array_equal(evaluate(clip, x), np.clip(x, -1, 2))


@pytest.mark.parametrize(("reduce", "expected"), [(lanes.total, np.sum), (lanes.largest, np.max)])
def test_a_reduction_takes_in_every_lane(reduce, expected):
    x = np.random.default_rng(6).integers(-1000, 1000, (100, LANES)).astype(float)
    result = evaluate(lanes.inlined(lambda x: lanes.spread(reduce(x))), x.ravel())
    assert_array_equal(result, np.repeat(expected(x, axis=1), LANES))


def test_select_takes_one_side_and_ignores_a_nan_in_the_other():
    @lanes.inlined
    def log_if_positive(x):
        return lanes.select(lanes.less(0.0, x), lanes.log(x), -1.0)

    assert_array_equal(evaluate(log_if_positive, [1.0, 0.0, -2.0, np.nan]), [0.0, -1.0, -1.0, -1.0])
