"""A stepwise search: move to the best neighbouring model, until none is better.

A neighbour has one or two factors added, dropped or swapped, or another density form.
"""

from collections.abc import Callable, Sequence

import numpy as np

from stagefit.core.rounds import Search
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.selection.ranking import Rank, Ranking
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.study.types import Study

Forms = Callable[[np.ndarray], Sequence[np.ndarray]]


def climb(
    study: Study, name: str, start: Ranking, other_forms: Forms = lambda forms: ()
) -> Search[list[Ranking]]:
    """The steps from one model. `other_forms` gives the rows of forms that neighbour a row."""
    rules, current = Rules(study), start
    steps: list[Ranking] = []
    while True:
        forms, included = current.candidates.density[0], current.candidates.factors[0]
        flips = np.eye(len(included), dtype=bool)
        first, second = np.triu_indices(len(included), 1)
        flips = np.concatenate([flips, flips[first] | flips[second]])
        parts = [Candidates.under(forms, included ^ flips)]
        for row in other_forms(forms):
            parts.append(
                Candidates.under(row, (included | rules.forced) & rules.possible(row[None]))
            )
        neighbours = Candidates.joined(parts)
        neighbours = neighbours[rules.allows(neighbours)]
        if not len(neighbours):
            return steps
        step = yield Rank(f"{name} step {len(steps) + 1}", study, neighbours, known=current)
        steps.append(step)
        if not step.lowest < current.lowest - 1e-6:
            return steps
        current = step.best()
