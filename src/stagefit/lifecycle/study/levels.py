"""Whether anything sets the scale of each abundance in a general life cycle.

Multiply each stage of each population by a constant of its own. In logarithms, every survey and
transition that has to be unmoved by that is one linear equation in those constants and in the
changes of the free a's and q's. A solution that changes a parameter is a ridge of the likelihood.
"""

from collections.abc import Mapping

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.io.problems import listing, quoted
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.study.parameter_names import ParameterName, name_in
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.types import Study

Unknown = str | ParameterName
"""A stage or a parameter."""
Equation = tuple[tuple[Unknown, float], ...]
_OWN = "own"  # in place of the population, so that alike ones have the same equations
_ZERO = 1e-8


def check_levels(reading: Reading, study: Study, departures: Mapping[str, Bools]) -> None:
    fixed, alike = study.for_each_population(study.fixed), dict[tuple[Equation, ...], list[int]]()
    held: dict[int, list[Equation]] = {}
    for name, (stage, row) in study.first_abundances.items():
        if name in fixed:
            held.setdefault(row // study.years.size, []).append(((stage, 1.0),))
    for population in study.population_numbers:
        equations = _equations(study, population, departures, fixed) + held.get(population, [])
        alike.setdefault(tuple(dict.fromkeys(equations)), []).append(population)
    every = dict.fromkeys(u for system in alike for equation in system for u, _ in equation)
    shared: list[Unknown] = [u for u in every if not isinstance(u, str) and u.population is None]
    own = [unknown for unknown in every if unknown not in shared]
    # Each population's own unknowns are solved for, which leaves equations in the shared ones.
    left, solved = [], []
    for system in alike:
        local, common = _matrix(system, own), _matrix(system, shared)
        following = -np.linalg.pinv(local, _ZERO) @ common
        left.append(common + local @ following)
        solved.append((_null_space(local), following, np.abs(local).sum(axis=0) > 0))
    ridges = _null_space(np.vstack(left))
    moved = [unknown for unknown, row in zip(shared, ridges, strict=True) if _moves(row)]
    for (alone, following, present), populations in zip(solved, alike.values(), strict=True):
        changes = np.hstack([alone, following @ ridges]) * present[:, None]
        for unknown in (u for u, row in zip(own, changes, strict=True) if _moves(row)):
            if isinstance(unknown, str):
                moved.append(unknown)
            else:
                moved += [unknown._replace(population=study.populations[p]) for p in populations]
    if parameters := [unknown for unknown in moved if not isinstance(unknown, str)]:
        _refuse(reading, [stage for stage in study.stages if stage in moved], parameters)


def _equations(
    study: Study, population: int, departures: Mapping[str, Bools], fixed: Mapping[str, float]
) -> list[Equation]:
    def free(kind: str, owner: str) -> Equation:
        name = name_in(study, population, kind, owner)
        own = _OWN if study.parameters[name].population else None
        return () if name in fixed else ((ParameterName(kind, owner, None, own), 1.0),)

    rows, equations = study.rows_of(population), list[Equation]()
    for survey in (s for s in study.surveys.values() if s.observed[rows].any()):
        q = survey.catchability
        equations.append(((survey.stage, 1.0), *(free("q", q) if isinstance(q, str) else ())))
    for name, transition in study.transitions.items():
        if not (acts := departures[name][rows]).any():
            continue
        equations.append(((transition.stage, 1.0), (transition.to, -1.0), *free("a", name)))
        # A number of animals, or a curve that can't be stretched, gives the stage a scale.
        removals, form = study.removals.get(name), study.forms[transition.density]
        counted = removals is not None and (removals.removed != removals.added)[rows][acts].any()
        kinds = {parameter.name for form in study.forms.values() for parameter in form.parameters}
        held = any(name_in(study, population, kind, name) in fixed for kind in kinds)
        if counted or held or form.name not in FORMS:
            equations.append(((transition.stage, 1.0),))
    for factor in study.factors.values():
        if factor.abundance_of and factor.forced and not free("a", factor.stage):
            equations.append(((factor.abundance_of, 1.0),))
    return equations


def _matrix(system: tuple[Equation, ...], unknowns: list[Unknown]) -> Floats:
    columns = {unknown: at for at, unknown in enumerate(unknowns)}
    matrix = np.zeros((len(system), len(unknowns)))
    for row, equation in enumerate(system):
        for unknown, coefficient in equation:
            if unknown in columns:
                matrix[row, columns[unknown]] += coefficient
    return matrix


def _null_space(matrix: Floats) -> Floats:
    """(unknowns, solutions). The entries are near 1 or are rounding, so the cut is absolute."""
    values, vectors = np.linalg.eigh(matrix.T @ matrix)
    return vectors[:, values < _ZERO]


def _moves(changes: Floats) -> bool:
    return bool((np.abs(changes) > 1e-6).any())


def _refuse(reading: Reading, stages: list[str], parameters: list[ParameterName]) -> None:
    qs, rates = ([p for p in parameters if p.kind == kind] for kind in ("q", "a"))
    cures = ["give one of its surveys a known `catchability`" if qs else "survey it"]
    cures += [f'hold an a, as in `fixed: {{"{a.shared}": 1}}`' for a in rates[:1]]
    reading.error(
        ("surveys", qs[0].owner, "catchability")
        if qs
        else ("stages", reading.spec.stages.index(stages[0])),
        f"{reading.where}nothing sets the scale of {listing(map(quoted, stages))}, so "
        f"{listing([*qs, *rates])} can't be told apart from the abundance. To set it, "
        f"{', or '.join(cures)}.",
    )
