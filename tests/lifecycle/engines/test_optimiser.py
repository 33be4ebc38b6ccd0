"""The optimiser on a function that is no likelihood, through the callbacks alone.

    f(a, b) = (1 - a)^2 + 100 (b - a^2)^2

Rosenbrock's valley has its minimum at (1, 1), and with a at most m < 1, at (m, m^2).
"""

import math
from typing import NamedTuple

import numpy as np
import pytest

from stagefit.compiler import native
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.engines.optimiser.callbacks import entry_points
from stagefit.lifecycle.engines.optimiser.engine import CompiledEngine, Likelihood
from stagefit.lifecycle.model.graph import Parameter

UNBOUNDED = int(Status.UNBOUNDED)


class Valley(NamedTuple):
    mode: Floats
    """The states that it was started from, and then the a of the last evaluation."""
    unbounded_above: float
    runaway_unit: float


def prepare(valley, entries, size):
    valley.mode[0] = valley.mode[1] = 0.0


def start(valley, entries, size, x):
    valley.mode[0] = x[0]


def evaluate(valley, entries, size, theta, gradient, tolerance, value):
    a, rise = theta[0], theta[1] - theta[0] ** 2
    valley.mode[1] = a
    gradient[0], gradient[1] = -2 * (1 - a) - 400 * a * rise, 200 * rise
    value[0], value[1] = (1 - a) ** 2 + 100 * rise**2, 1.0


def approximate_hessian(valley, entries, size, theta, hessian):
    """Gauss-Newton's. Whatever is outside the lower triangle must be ignored."""
    for i in range(2 * native.LANES):
        hessian[i] = math.nan
    hessian[0] = 2 + 800 * theta[0] ** 2
    hessian[native.LANES], hessian[native.LANES + 1] = -400 * theta[0], 200.0


def judge(valley, entries, size, theta, verdict):
    if theta[0] > valley.unbounded_above:
        verdict[0] = UNBOUNDED


def is_runaway(valley, entries, size, theta, suspects, verdict):
    verdict[0] = suspects[0] == valley.runaway_unit and suspects[1] == 0.0


def report(valley, entries, size, states):
    states[0], states[1] = valley.mode[0], valley.mode[1]


@pytest.fixture(scope="module")
def code():
    functions = prepare, start, evaluate, approximate_hessian, judge, is_runaway, report
    # Not through the cache, whose keys know nothing of this file.
    built = entry_points(Valley, **{function.__name__: function for function in functions})
    return type("Code", (), {"address": staticmethod(lambda name: built[name].address)})


class ValleyEngine(CompiledEngine):
    def __init__(self, code, unbounded_above=math.inf, runaway_unit=math.nan, mode_length=8):
        valley = Valley(np.zeros(mode_length), unbounded_above, runaway_unit)
        library = [
            Parameter((), np.array([1.0]), -5.0, 5.0, 1.0),
            Parameter((), np.array([-1.2]), -5.0, 5.0, 1.0, unit=0.25, runaway=0.9),
            Parameter((), np.array([-1.2]), -5.0, 0.5, 1.0),
        ]
        super().__init__(Likelihood(code, valley, valley.mode, np.array([7.0]), 2), library, None)

    def _likelihood_key(self):
        return "valley"

    def _packed(self, x):
        return x

    def _unpacked(self, entries, theta, report):
        return report, report, report

    def states(self, entries, point):
        raise NotImplementedError


FREE, BOUNDED = np.array([1, 0]), np.array([2, 0])


def test_it_finds_the_minimum_inside_the_bounds_and_on_one(code):
    found = ValleyEngine(code).optimise(np.array([FREE, BOUNDED]), 1, hessian=True)
    assert found.status.tolist() == [Status.CONVERGED, Status.BOUNDARY]
    np.testing.assert_allclose(found.theta, [[1, 1], [0.5, 0.25]], atol=2e-3)
    np.testing.assert_allclose(found.nll, [0, 0.25], atol=1e-6)
    for (a, b), hessian in zip(found.theta, found.hessian, strict=True):
        exact = [[2 - 400 * b + 1200 * a * a, -400 * a], [-400 * a, 200]]
        np.testing.assert_allclose(hessian, exact, rtol=1e-4)


def test_the_states_start_from_the_guess_or_those_given_and_end_at_the_optimum(code):
    engine = ValleyEngine(code)
    assert engine.best_point(BOUNDED, 1, None, None, False).x.tolist() == [7, 0.5]
    assert engine.best_point(BOUNDED, 0, np.zeros(2), np.array([3.0]), False).x.tolist() == [3, 0.5]
    point = engine.evaluate(FREE, np.array([2.0, 3.0]), None, False)
    assert (point.nll, point.gradient.tolist(), point.x.tolist()) == (101, [802, -200], [7, 2])


@pytest.mark.parametrize(
    ("verdict", "status"),
    [({"unbounded_above": 0.9}, Status.UNBOUNDED), ({"runaway_unit": 0.25}, Status.RUNAWAY)],
)
def test_the_engine_has_its_say_on_an_optimum(code, verdict, status):
    found = ValleyEngine(code, **verdict).optimise(np.array([FREE, BOUNDED]), 1)
    assert found.status.tolist() == [status, Status.BOUNDARY]


def test_a_mode_that_copying_would_overrun_is_refused(code):
    with pytest.raises(ValueError, match="whole vectors"):
        ValleyEngine(code, mode_length=5)
