"""The likelihood as the optimiser calls it. The package's docstring has the contract."""

from stagefit.compiler.calls import call
from stagefit.compiler.lanes import compiled, inlined
from stagefit.compiler.vectors import copy
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.engines.optimiser.records import Model, Search

CONVERGED = int(Status.CONVERGED)


@inlined
def prepare(model: Model) -> None:
    it = model.objective
    call(it.callbacks.prepare, it.context, model.entries, model.size)


@inlined
def set_states(model: Model, x: Floats) -> None:
    it = model.objective
    call(it.callbacks.start, it.context, model.entries, model.size, x)


@inlined
def save_mode(model: Model, saved: Floats) -> None:
    copy(model.objective.mode, saved, model.objective.mode_length)


@inlined
def restore_mode(model: Model, saved: Floats) -> None:
    copy(saved, model.objective.mode, model.objective.mode_length)


@inlined
def evaluate(
    model: Model, theta: Floats, gradient: Floats, tolerance: float
) -> tuple[float, float]:
    """(nll, least D), searching for the mode from the current states. nll is inf on failure."""
    it, entries, size = model.objective, model.entries, model.size
    call(it.callbacks.evaluate, it.context, entries, size, theta, gradient, tolerance, it.value)
    return it.value[0], it.value[1]


@compiled
def approximate_hessian(model: Model, search: Search, theta: Floats) -> None:
    """Fill `search.hessian`, just after an evaluation at `theta`."""
    it, width, hessian = model.objective, model.width, search.hessian
    call(it.callbacks.approximate_hessian, it.context, model.entries, model.size, theta, hessian)
    for i in range(model.size):
        for j in range(i):
            hessian[j * width + i] = hessian[i * width + j]
        for j in range(model.size, width):
            hessian[i * width + j] = 0.0


@inlined
def judge(model: Model, search: Search) -> int:
    """CONVERGED, or why the evaluation just made at `search.theta` is no estimate."""
    it = model.objective
    it.verdict[0] = CONVERGED
    call(it.callbacks.judge, it.context, model.entries, model.size, search.theta, it.verdict)
    return it.verdict[0]


@compiled
def is_runaway(model: Model, search: Search) -> bool:
    """Of the evaluation just made at `search.theta`."""
    it, entries, size = model.objective, model.entries, model.size
    theta, suspects, suspected = search.theta, search.suspects, False
    for j in range(size):
        is_huge = abs(theta[j]) > model.library.runaway[entries[j]]
        suspects[j] = model.library.unit[entries[j]] if is_huge else 0.0
        suspected |= is_huge
    it.verdict[0] = 0
    if suspected:
        call(it.callbacks.is_runaway, it.context, entries, size, theta, suspects, it.verdict)
    return it.verdict[0] != 0


@inlined
def report(model: Model, states: Floats) -> None:
    it = model.objective
    call(it.callbacks.report, it.context, model.entries, model.size, states)
