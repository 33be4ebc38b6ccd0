"""Printed graphs, against PyTensor's evaluation of the same graphs."""

import math
import operator

import numpy as np
import pytest

from stagefit.compiler.backend import import_pytensor
from stagefit.compiler.printing import function_source

pytensor = import_pytensor()
import pytensor.tensor as pt  # noqa: E402

X, Y, Z = INPUTS = [pt.dscalar(name) for name in "xyz"]
# No rewrites, so that PyTensor evaluates the very graph that was printed.
AS_WRITTEN = pytensor.compile.Mode(linker="py", optimizer=None)

OPERATIONS = {
    "input": Y,
    "constant": pt.constant(-2.5),
    "add": X + Y,
    "add three": pt.add(X, Y, Z),
    "subtract": X - (Y - Z),
    "subtract a negative constant": X - pt.constant(-3),
    "multiply": (X + Y) * Z,
    "multiply three": pt.mul(X, Y, X),
    "multiply by one": pt.mul(1.0, X, 1.0),
    "multiply only ones": pt.mul(1.0, 1.0),
    "negate": -(X - Y),
    "negate a negative constant": pt.neg(-3.0) * X,
    "square": pt.sqr(X - Y),
    "divide": X / (Y + Z),
    "divide by a product": X / (Y * Z * 3),
    "divide by a square": X / pt.sqr(Y * Z),
    "divide by a quotient": X / (Y / Z),
    "reciprocal": pt.reciprocal(X * Y),
    "exp": pt.exp(X - Y),
    "log": pt.log(X * Y),
    "log1p": pt.log1p(1e-12 * X),
    "where less": pt.where(X < Y, X * Z, 0.0),
    "where greater": pt.where(X > 1.2, Y, Z),
    "held constant": pytensor.gradient.disconnected_grad(X) * Y,
    "second": pt.second(X, Y),
    "identity": pt.identity(Z),
    "cast": pt.cast(pt.constant(3), "float64") * X,
    "dimshuffle": X.dimshuffle("x").dimshuffle(()) * Y,
}
# Each gives a positive number from positive ones, so that they can be nested in any order.
STEPS = [
    lambda a, b: a + b,
    lambda a, b: a * b,
    lambda a, b: a / b,
    lambda a, b: pt.sqr(a - b) + 0.3,
    lambda a, b: pt.reciprocal(pt.sqr(a) * b),
    lambda a, b: pt.exp(-a / (a + b)),
    lambda a, b: pt.log(2 + a),
    lambda a, b: pt.log1p(a * b),
]


def printed(outputs):
    namespace = {"exp": math.exp, "log": math.log, "log1p": math.log1p}
    namespace |= {"less": operator.lt, "select": lambda condition, a, b: a if condition else b}
    exec(function_source("printed", INPUTS, outputs), namespace)
    return namespace["printed"]


def assert_same_values(outputs, rng, **tolerance):
    ours = printed(outputs)
    theirs = pytensor.function(INPUTS, outputs, mode=AS_WRITTEN, on_unused_input="ignore")
    for point in rng.uniform(0.5, 2, (5, len(INPUTS))).tolist():
        assert ours(*point) == pytest.approx([float(v) for v in theirs(*point)], **tolerance)


@pytest.mark.parametrize("name", OPERATIONS)
def test_each_operation(name):
    assert_same_values([OPERATIONS[name]], np.random.default_rng(0), rel=1e-14, abs=0)


@pytest.mark.parametrize("seed", range(20))
def test_a_random_graph_and_its_first_two_derivatives(seed):
    rng, nodes = np.random.default_rng(seed), list(INPUTS)
    for step in rng.choice(STEPS, 6):
        nodes.append(step(nodes[-1], nodes[rng.integers(len(nodes) - 1)]))
    gradient = pytensor.grad(nodes[-1], INPUTS, disconnected_inputs="ignore")
    second = pytensor.grad(gradient[2], INPUTS[seed % 3], disconnected_inputs="ignore")
    assert_same_values([nodes[-1], *gradient, second], rng, rel=1e-10, abs=1e-12)


def test_a_common_term_is_computed_once_and_a_divisor_inverted_once():
    source = function_source("f", INPUTS, [pt.exp(X * Y) / Z, pt.exp(Y * X) / pt.sqr(Z)])
    assert (source.count("exp("), source.count("/")) == (1, 1)


def test_a_constant_result_has_the_shape_of_the_inputs():
    results = printed([pt.constant(2.0), pt.constant(4.0) / 2])(np.arange(3.0), 0.0, 0.0)
    assert np.array(results).tolist() == [[2.0, 2.0, 2.0]] * 2


def test_a_graph_deeper_than_pythons_recursion_is_printed():
    graph = X
    for _ in range(1100):
        graph = graph + Y
    assert printed([graph])(1.0, 2.0, 0.0) == (2201.0,)


@pytest.mark.parametrize(
    ("graph", "named"), [(pt.sin(X), "Sin"), (pt.cast(X, "int64") * Y, "Cast")]
)
def test_an_operation_that_cannot_be_printed_is_refused_by_name(graph, named):
    with pytest.raises(NotImplementedError, match=named):
        function_source("f", INPUTS, [graph])
