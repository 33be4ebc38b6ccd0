"""The sets of factors that a study's rules allow, counted and numbered without listing them."""

import numpy as np

from stagefit.core.arrays import Bools, Ints
from stagefit.core.errors import StagefitError
from stagefit.lifecycle.selection.rules import Rules

_MOST_STATES = 200_000
# How many more factors may join, and bit masks of the later ones that may not and that must.
_State = tuple[int, int, int]


class Subsets:
    """A decision diagram with a layer for each factor. Each path through it is one subset.

    Attributes:
        count: the number of subsets under one row of density forms.
    """

    def __init__(self, rules: Rules, forms: np.ndarray) -> None:
        possible = rules.possible(forms)
        states: list[_State] = [(rules.most, _mask(~possible), _mask(rules.forced & possible))]
        self._arcs: list[Ints] = []
        for factor in range(len(possible)):
            onward: dict[_State, int] = {}
            arcs = [
                [-1 if s is None else onward.setdefault(s, len(onward)) for s in pair]
                for pair in _choices(rules, factor, states)
            ]
            if len(onward) > _MOST_STATES:
                raise StagefitError(
                    "selection: the alternatives and the correlation limit are too entangled to "
                    "count the subsets. List each stage's factors together, or use fewer."
                )
            self._arcs.append(np.array(arcs, dtype=np.int64).reshape(-1, 2))
            states = list(onward)
        # Python's integers, since the count can pass 2^63. The last entry is for a dead end.
        paths = [1] * len(states) + [0]
        self._without: list[list[int]] = []
        self._paths: list[list[int]] = []
        for layer in reversed(self._arcs):
            self._paths.insert(0, paths)
            self._without.insert(0, [paths[skip] for skip in layer[:, 0]])
            paths = [paths[skip] + paths[take] for skip, take in layer] + [0]
        self.count = paths[0]

    def numbered(self, start: int, stop: int) -> Bools:
        """(stop - start, factors)."""
        rank, state = np.arange(start, stop), np.zeros(stop - start, dtype=np.int64)
        included = np.zeros((rank.size, len(self._arcs)), dtype=bool)
        for factor, (arcs, without) in enumerate(zip(self._arcs, self._without, strict=True)):
            skipped = np.array(without)[state]
            taken = included[:, factor] = rank >= skipped
            rank, state = rank - skipped * taken, arcs[state, taken.astype(int)]
        return included

    def between(self, least: Bools, most: Bools, start: int, stop: int) -> tuple[Ints, Ints]:
        """(row, number) of each subset that holds a row of `least` and lies within that of `most`.

        Only the numbers from `start` up to `stop` are sought.
        """
        row = np.arange(len(least))
        number, state = np.zeros((2, row.size), dtype=np.int64)
        for factor, arcs in enumerate(self._arcs):
            skip, take = np.flatnonzero(~least[row, factor]), np.flatnonzero(most[row, factor])
            skipped = np.array(self._without[factor])[state[take]]
            row = np.concatenate([row[skip], row[take]])
            number = np.concatenate([number[skip], number[take] + skipped])
            state = np.concatenate([arcs[state[skip], 0], arcs[state[take], 1]])
            end = number + np.array(self._paths[factor])[state]
            inside = np.maximum(number, start) < np.minimum(end, stop)
            row, number, state = row[inside], number[inside], state[inside]
        return row, number


def _mask(marked: Bools) -> int:
    return sum(1 << int(i) for i in np.flatnonzero(marked))


def _choices(rules: Rules, factor: int, states: list[_State]) -> list[list[_State | None]]:
    """Where each state leads without the factor and with it. None breaks a rule."""
    bit, later = 1 << factor, -1 << factor + 1
    remaining, cost = len(rules.forced) - factor - 1, int(not rules.forced[factor])
    children, rivals = _mask(rules.needs[:, factor]), _mask(rules.conflicts[factor])
    parents = _mask(rules.needs[factor])

    def state(room: int, banned: int, required: int) -> _State:
        return min(room, remaining), banned & later, required & later

    return [
        [
            None if required & bit else state(room, banned | children, required),
            None
            if banned & bit or room < cost
            else state(room - cost, banned | rivals, required | parents),
        ]
        for room, banned, required in states
    ]
