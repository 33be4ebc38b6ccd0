"""Starts and bounds for a formula's parameters, whatever the units of N. All are logarithms."""

from collections.abc import Mapping
from itertools import product
from math import inf, log

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.density_forms import WorkingRange
from stagefit.lifecycle.equations.formula import Term
from stagefit.lifecycle.equations.formula_graph import log_survival, value_at

_MODERATE = 0.3
"""The loss's derivative in ln N at M, in a first start."""
_DIVERGED = log(1e4)
# How far the bounds lie from a typical value, and the scattered starts from the first.
_REACH, _EXPONENT_REACH = 35.0, 12.0
_SCATTER, _EXPONENT_SCATTER = 1.5, 0.7


class Starts:
    """Of a formula at one reference abundance M. `given` is position -> the user's start."""

    @np.errstate(all="ignore")
    def __init__(
        self, tree: Term, size: int, log_reference: float, given: Mapping[int, float]
    ) -> None:
        self.tree, self.size, self.log_reference, self.given = tree, size, log_reference, given
        powers = [term.operands[1] for term in tree.walk() if term.kind == "**"]
        used = [term.value for p in powers for term in p.walk() if term.kind == "parameter"]
        self.is_exponent = np.isin(np.arange(size), used)
        self.neutral = self._moderate(given)

    @np.errstate(all="ignore")
    def has_value(self) -> bool:
        return bool(np.isfinite(self._curves(self.neutral[None], np.zeros(1))).all())

    @np.errstate(all="ignore")
    def ranges(self) -> tuple[WorkingRange, ...]:
        # The user's start may be far off. And b in b N^c is typically M^-c, whatever c comes to.
        exponents = np.flatnonzero(self.is_exponent).tolist()
        others = [self._balanced(dict.fromkeys(exponents, log(c))) for c in (0.01, 5.0)]
        typical = self._moderate({})
        span = np.array([self.neutral, typical, *np.where(self.is_exponent, typical, others)])
        ranges = []
        for i, (low, high) in enumerate(
            zip(span.min(0).tolist(), span.max(0).tolist(), strict=True)
        ):
            reach = _EXPONENT_REACH if self.is_exponent[i] else _REACH
            diverges = (
                -inf if self._switches_off(typical, i, -1) else low - _DIVERGED,
                inf if self._switches_off(typical, i, 1) else high + _DIVERGED,
            )
            start = float(self.neutral[i])
            ranges.append(
                WorkingRange(
                    *(low - reach, high + reach, start),
                    scattered=(self._scattered(i, -1), self._scattered(i, 1)),
                    strongest=start,
                    nested_at=(),
                    diverges_outside=diverges,
                )
            )
        return tuple(ranges)

    @np.errstate(all="ignore")
    def at_strength(self, strengths: Floats) -> Floats:
        """(parameters, strengths): the first start, moved until its slope at M is the strength."""
        steps = np.linspace(-5, 5, 201)
        # One parameter moves, or all do as they would with the units of N.
        along = self._balanced({}, 1.0) - self._balanced({})
        together = self.neutral + np.outer(steps, along)
        points = np.vstack([self.neutral, together, self._each_moved(self.neutral, steps)])
        moved = np.abs(points - self.neutral) @ np.where(self.is_exponent, 0.1, 0.01)
        misses = np.abs(np.abs(self._slopes(points)) - strengths[:, None]) + moved
        return points[np.nan_to_num(misses, nan=inf).argmin(axis=1)].T

    def _curves(self, points: Floats, log_ratios: Floats) -> Floats:
        """(points, log_ratios): ln survival."""
        curves = log_survival(
            self.tree, self.log_reference + log_ratios, list(points.T[..., None]), np
        )
        return np.broadcast_to(curves, (len(points), len(log_ratios)))

    def _slopes(self, points: Floats) -> Floats:
        """The loss's derivative in ln N at M, or NaN if it has no value from M / 2 to 2 M."""
        curves = self._curves(points, np.array([-0.01, 0.01, -log(2), log(2)]))
        slopes = (curves[:, 0] - curves[:, 1]) / 0.02
        return np.where(np.isfinite(curves).all(axis=1), slopes, np.nan)

    def _each_moved(self, point: Floats, steps: Floats) -> Floats:
        """(parameters x steps, parameters)"""
        return point + np.kron(np.eye(self.size), steps[:, None])

    def _balanced(self, known: Mapping[int, float], log_ratio: float = 0.0) -> Floats:
        """Values at which the terms of each sum are alike, and each exponent is about 1."""
        point = np.array([known.get(i, 0.0) for i in range(self.size)])
        free = np.array([i not in known for i in range(self.size)], dtype=bool)
        unit, rows = np.eye(self.size + 1), [np.zeros(self.size + 1)]

        def magnitude(term: Term) -> Floats:
            """ln |term|, as coefficients of the parameters and then a constant."""
            parts = [magnitude(operand) for operand in term.operands]
            match term.kind:
                case "N":
                    return unit[-1] * (self.log_reference + log_ratio)
                case "number":
                    return unit[-1] * log(abs(term.value) or 1.0)
                case "parameter":
                    return unit[int(term.value)]
                case "*" | "/":
                    return parts[0] + parts[1] if term.kind == "*" else parts[0] - parts[1]
                case "+" | "-":
                    rows.append(parts[0] - parts[1])
                    return (parts[0] + parts[1]) / 2
                case "**":
                    rows.append(parts[1])
                    return parts[0] * value_at(
                        term.operands[1], self.log_reference, list(point), np
                    )
                case "exp" | "log":
                    rows.append(parts[0])
                    return 0.0 * parts[0]
            return parts[0]

        magnitude(self.tree)
        system = np.array([row for row in rows if np.abs(row).max() < 1e6])
        misses = system @ np.append(point, 1.0)
        point[free] -= np.linalg.lstsq(system[:, :-1][:, free], misses)[0]
        return point

    def _moderate(self, known: Mapping[int, float]) -> Floats:
        """The balanced values, moved as little as makes density dependence moderate."""
        free = np.array([i not in known for i in range(self.size)], dtype=bool)
        balanced, step = self._balanced(known), -log(_MODERATE)

        def best(points: Floats) -> tuple[Floats, float]:
            slopes = self._slopes(points)
            costs = np.minimum(np.log(np.abs(slopes) / _MODERATE) ** 2, 1e4) + 0.2 * (slopes < 0)
            costs += np.abs(points - balanced) @ np.where(self.is_exponent, 0.4, 0.01)
            costs = np.where(np.isnan(costs), inf, costs)
            return points[costs.argmin()], costs.min()

        grid = np.array(list(product((0.0, -step, step), repeat=self.size)))
        point, cost = best(balanced + grid * free)
        if cost > 1:  # as for s in s^N, which must be very near 1
            steps = np.concatenate([np.geomspace(1e-12, 1, 80), np.arange(1.25, 30, 0.25)])
            steps = np.concatenate([steps, -steps])
            moved = np.vstack([self._each_moved(each, steps) for each in (point, balanced)])
            point, _ = best(np.vstack([point, np.where(free, moved, point)]))
        return point

    def _scattered(self, i: int, side: int) -> float:
        """As far to one side as the curve keeps a value and a slope that data might have."""
        widest = _EXPONENT_SCATTER if self.is_exponent[i] else _SCATTER
        steps = side * widest * 0.7 ** np.arange(80)
        points = self.neutral + np.outer(steps, np.eye(self.size)[i])
        steepest = np.fmax(3.0, 5 * np.abs(self._slopes(self.neutral[None])))
        return float(points[np.argmax(np.abs(self._slopes(points)) < steepest), i])

    def _switches_off(self, point: Floats, i: int, side: int) -> bool:
        """Whether its limit on this side only drops a term, or all dependence on N."""
        # A small power of it is slow to settle, and far out some formulas lose their digits.
        for distances in ([18.0, 22.0], [60.0, 80.0], [200.0, 250.0]):
            points = point + side * np.outer(distances, np.eye(self.size)[i])
            near, far = self._curves(points, np.linspace(-5, 5, 21))
            valued = ~(np.isnan(near) & np.isnan(far))
            if valued.any() and (
                np.ptp(far[valued]) < 1e-3 or np.abs(far - near)[valued].max() < 1e-3
            ):
                return True
        return False
