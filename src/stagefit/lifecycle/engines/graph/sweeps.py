"""The passes along the nodes. Each costs the number of nodes times that of their neighbours, or its
square at a node with noise. No variance is ever divided by, so all of it stays exact at v = 0.

Given the nodes before it and all the indices, a node's error is

    error[k] = A . error[parents] / D[k] - v[k] c . error[neighbours] + Normal(0, v[k] / D[k])
"""

from typing import Any

from stagefit.compiler.lanes import compiled, inlined, load, store, tail
from stagefit.compiler.native import LANES
from stagefit.compiler.vectors import clear
from stagefit.core.arrays import Floats
from stagefit.lifecycle.engines.graph.records import (
    NOWHERE,
    Forcing,
    PackedGraph,
    Solution,
    Sparsity,
    Sweep,
)


@inlined
def _neighbours(sparsity: Sparsity, i: int) -> range:
    return range(sparsity.neighbour_starts[i], sparsity.neighbour_starts[i + 1])


@inlined
def _row(matrix: Floats, sparsity: Sparsity, slot: int) -> Floats:
    return tail(matrix, slot * sparsity.slots)


@inlined
def _integrate_noise(sparsity: Sparsity, sweep: Sweep, i: int, weight: float) -> None:
    """P -= weight c c', among a node's neighbours. Two rows at a time share their loads."""
    slots, coupling = sparsity.neighbour_slots, sweep.coupling
    first, end = sparsity.neighbour_starts[i], sparsity.neighbour_starts[i + 1]
    if (end - first) % 2:
        row = _row(sweep.alive, sparsity, slots[first])
        row[slots[first]] -= 0.5 * weight * coupling[first] ** 2
    for a in range(end - 2, first - 1, -2):
        row, scaled = _row(sweep.alive, sparsity, slots[a]), weight * coupling[a]
        next_row, next_scaled = _row(sweep.alive, sparsity, slots[a + 1]), weight * coupling[a + 1]
        for b in range(first, a):
            other, entry = slots[b], coupling[b]
            row[other] -= scaled * entry
            next_row[other] -= next_scaled * entry
        row[slots[a]] -= 0.5 * scaled * coupling[a]
        next_row[slots[a]] -= next_scaled * coupling[a]
        next_row[slots[a + 1]] -= 0.5 * next_scaled * coupling[a + 1]


@compiled
def factorise(graph: PackedGraph, sweep: Sweep, curvature: Floats, multiplier: Floats) -> float:
    """Backward: D and c, for these curvatures of the indices. Returns the least D, or else -1."""
    sparsity, table, alive, least = graph.sparsity, sweep.table, sweep.alive, 1.0
    for i in range(sparsity.length - 1, -1, -1):
        k = sparsity.order[i]
        slot, variance, pivot, damping = sparsity.slot[k], table.variance[k], 1.0, 1.0
        row = _row(alive, sparsity, slot)
        precision, row[slot] = curvature[k] + 2.0 * row[slot], 0.0
        if variance != 0.0:
            pivot += variance * precision
            if not pivot > 0.0:
                clear(alive, sparsity.slots * sparsity.slots)
                return -1.0
            least, damping = min(least, pivot), 1.0 / pivot
            precision *= damping
        sweep.damping[k], sweep.precision[k] = damping, precision
        has_first, has_second = graph.first_parent[k] != NOWHERE, graph.second_parent[k] != NOWHERE
        first, gain = sparsity.slot[graph.first_parent[k]], table.first_gain[k]
        second, second_gain = sparsity.slot[graph.second_parent[k]], table.second_gain[k]
        of_first, of_second = _row(alive, sparsity, first), _row(alive, sparsity, second)
        for a in _neighbours(sparsity, i):
            other = sparsity.neighbour_slots[a]
            mirror = other * sparsity.slots + slot
            sweep.coupling[a] = coupling = (row[other] + alive[mirror]) * damping
            row[other] = alive[mirror] = 0.0
            if has_first:
                of_first[other] += gain * coupling
            if has_second:
                of_second[other] += second_gain * coupling
        if has_first:
            own = 0.5 * multiplier[k] * table.first_curvature[k]
            of_first[first] = (of_first[first] + own) + (0.5 * gain * gain) * precision
        if has_second:
            cross = precision * gain * second_gain + multiplier[k] * table.cross_curvature[k]
            own = precision * second_gain * second_gain + multiplier[k] * table.second_curvature[k]
            of_first[second] += cross
            of_second[second] += 0.5 * own
        if variance != 0.0:
            _integrate_noise(sparsity, sweep, i, variance * pivot)
    return least


def _solver(get: Any, put: Any) -> Any:
    """`solve`, for arrays whose entries are read and written by these functions."""

    def solve(graph: PackedGraph, sweep: Sweep, forcing: Forcing, solution: Solution) -> None:
        """The change in the states, and the multipliers, that minimise the quadratic model."""
        sparsity, table = graph.sparsity, sweep.table
        gradient, state = forcing.force, solution.state
        for i in range(sparsity.length - 1, -1, -1):
            k = sparsity.order[i]
            here, residual = get(gradient, k), get(forcing.residual, k)
            move = residual - table.variance[k] * here
            for a in _neighbours(sparsity, i):
                other = sparsity.neighbours[a]
                put(gradient, other, get(gradient, other) + sweep.coupling[a] * move)
            passed = sweep.damping[k] * here + sweep.precision[k] * residual
            first, second = graph.first_parent[k], graph.second_parent[k]
            put(gradient, first, get(gradient, first) + table.first_gain[k] * passed)
            if second != NOWHERE:
                put(gradient, second, get(gradient, second) + table.second_gain[k] * passed)
        for i in range(sparsity.length):
            k = sparsity.order[i]
            force = sweep.damping[k] * get(gradient, k)
            for a in _neighbours(sparsity, i):
                force += sweep.coupling[a] * get(state, sparsity.neighbours[a])
            first, second = graph.first_parent[k], graph.second_parent[k]
            mean = get(forcing.residual, k) + table.second_gain[k] * get(state, second)
            mean += table.first_gain[k] * get(state, first)
            put(solution.multiplier, k, force + sweep.precision[k] * mean)
            put(state, k, sweep.damping[k] * mean - table.variance[k] * force)

    return compiled(solve)


@inlined
def _put_number(array: Floats, k: int, value: float) -> None:
    array[k] = value


solve = _solver(inlined(lambda array, k: array[k]), _put_number)
solve_lanes = _solver(
    inlined(lambda array, k: load(array, k * LANES)),
    inlined(lambda array, k, value: store(array, k * LANES, value)),
)


@inlined
def _add_noise(graph: PackedGraph, sweep: Sweep, i: int, of_mean: float, with_mean: float) -> float:
    """Turn the covariances of a node's mean, in its row, into its own. Returns its variance.

    `of_mean` is the mean's variance, and `with_mean` its covariance with c . error[neighbours].
    """
    sparsity, k, slots = graph.sparsity, graph.sparsity.order[i], graph.sparsity.neighbour_slots
    variance, damping, precision = sweep.table.variance[k], sweep.damping[k], sweep.precision[k]
    own_row, of_coupled = _row(sweep.covariance, sparsity, sparsity.slot[k]), 0.0
    for a in _neighbours(sparsity, i):
        row, with_coupled = _row(sweep.covariance, sparsity, slots[a]), 0.0
        for b in _neighbours(sparsity, i):
            with_coupled += row[slots[b]] * sweep.coupling[b]
        of_coupled += with_coupled * sweep.coupling[a]
        covariance = damping * own_row[slots[a]] - variance * with_coupled
        own_row[slots[a]] = row[sparsity.slot[k]] = covariance
    of_force = of_coupled + precision * (2.0 * with_mean + precision * of_mean)
    sweep.table.variance_weight[k] = 0.5 * (precision - of_force)
    own = damping * (damping * of_mean - 2.0 * variance * with_mean + variance)
    return own + variance * variance * of_coupled


@compiled
def carry_covariances(graph: PackedGraph, sweep: Sweep) -> None:
    """Forward: the states' variances, and the derivatives of H in A, in lambda B and in v.

    Those go into the table, as the weights of A, B and v.
    """
    sparsity, table, slots = graph.sparsity, sweep.table, graph.sparsity.neighbour_slots
    for i in range(sparsity.length):
        k = sparsity.order[i]
        # A missing second parent has a gain of zero, so the first can stand in for it.
        has_first, has_second = graph.first_parent[k] != NOWHERE, graph.second_parent[k] != NOWHERE
        first = sparsity.slot[graph.first_parent[k]]
        second = sparsity.slot[graph.second_parent[k]] if has_second else first
        of_first = _row(sweep.covariance, sparsity, first)
        of_second = _row(sweep.covariance, sparsity, second)
        gain, second_gain = table.first_gain[k], table.second_gain[k]
        slot = sparsity.slot[k]
        row = _row(sweep.covariance, sparsity, slot)
        by_first = by_second = of_mean = with_mean = 0.0
        if has_first:
            for a in _neighbours(sparsity, i):
                other = slots[a]
                with_first, with_second = of_first[other], of_second[other]
                row[other] = gain * with_first + second_gain * with_second
                sweep.covariance[other * sparsity.slots + slot] = row[other]
                by_first += with_first * sweep.coupling[a]
                by_second += with_second * sweep.coupling[a]
            first_with_mean = gain * of_first[first] + second_gain * of_first[second]
            second_with_mean = gain * of_first[second] + second_gain * of_second[second]
            of_mean = gain * first_with_mean + second_gain * second_with_mean
            with_mean = gain * by_first + second_gain * by_second
            table.first_gain_weight[k] = by_first + sweep.precision[k] * first_with_mean
            table.second_gain_weight[k] = by_second + sweep.precision[k] * second_with_mean
            table.first_curvature_weight[k] = 0.5 * of_first[first]
            table.cross_curvature_weight[k] = of_first[second]
            table.second_curvature_weight[k] = 0.5 * of_second[second]
        else:
            for a in _neighbours(sparsity, i):
                row[slots[a]] = sweep.covariance[slots[a] * sparsity.slots + slot] = 0.0
        variance = _add_noise(graph, sweep, i, of_mean, with_mean) if graph.is_noisy[k] else of_mean
        row[slot] = sweep.state_variance[k] = variance
