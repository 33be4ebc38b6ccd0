"""Handing exps and logs from one printed function to another."""

import math

import pytest

from stagefit.compiler.derivatives import derivative, tensor
from stagefit.compiler.printing import function_source
from stagefit.compiler.reuse import costly_values, given


def printed(inputs, outputs, **functions):
    exec(function_source("f", inputs, outputs), functions)
    return functions["f"]


def test_a_derivative_needs_no_exp_or_log_that_it_is_given():
    x, b = tensor.dscalars("x", "b")
    value = x * tensor.log1p(b * tensor.exp(x))
    kept = costly_values([value], 3)
    known, second = given([derivative(derivative(value, x), x)], kept)
    found = printed([x, b], kept, exp=math.exp, log1p=math.log1p)(0.7, 0.4)
    share = 1 / (1 + math.exp(-0.7) / 0.4)
    expected = 2 * share + 0.7 * share * (1 - share)
    assert printed([x, b, *known], second)(0.7, 0.4, *found) == pytest.approx((expected,))


def test_a_constant_is_free_of_the_state():
    x, variance = tensor.dscalars("x", "variance")
    kept = costly_values([tensor.log(variance) + tensor.exp(x) / variance], 2, free_of=x)
    assert printed([variance], kept, log=math.log)(3.0) == (math.log(3.0), 0.0)
