"""Which stages lead to which. A loop is a set of stages that all lead to each other: a species."""

from collections.abc import Iterable, Sequence

from stagefit.lifecycle.study.types import Study

Edges = Sequence[tuple[str, str]]


def flows(study: Study) -> Edges:
    """The stage that each transition leaves, and the one that it feeds."""
    return [(transition.stage, transition.to) for transition in study.transitions.values()]


def sources(edges: Edges, stages: Iterable[str]) -> set[str]:
    """The stages that lead to any of these, in one step or more."""
    found, waiting = set[str](), set(stages)
    while waiting:
        waiting = {source for source, target in edges if target in waiting} - found
        found |= waiting
    return found


def groups(edges: Edges, stages: Sequence[str]) -> list[tuple[str, ...]]:
    """The loops, and each other stage alone. A group comes after those that lead to it."""
    above = {stage: sources(edges, [stage]) | {stage} for stage in stages}
    found = {tuple(s for s in stages if above[s] == above[stage]): None for stage in stages}
    return sorted(found, key=lambda group: len(above[group[0]]))


def loops(study: Study) -> list[tuple[str, ...]]:
    edges = flows(study)
    found = [group for group in groups(edges, study.stages) if group[0] in sources(edges, group)]
    return sorted(found, key=lambda loop: study.stages.index(loop[-1]))


def sustained_stages(study: Study) -> list[str]:
    """Those in a loop or fed by one. The model does not say where the others come from."""
    looped, edges = {stage for loop in loops(study) for stage in loop}, flows(study)
    return [stage for stage in study.stages if looped & sources(edges, [stage])]


def harvests(study: Study) -> list[tuple[str, ...]]:
    """The transitions of each harvest. Those that take one column from one stage are one catch."""
    found: dict[tuple[str | None, ...], tuple[str, ...]] = {}
    for name, removals in study.removals.items():
        columns = (removals.columns.get("removed"), removals.columns.get("removed_share"))
        if any(columns):
            key = (study.transitions[name].stage, *columns)
            found[key] = (*found.get(key, ()), name)
    return list(found.values())


def followed_stages(study: Study) -> list[str]:
    """Those that projections follow: the ones that the study names, or each loop's last."""
    named = study.projections.settings.stage if study.projections else None
    if named:
        return [named] if isinstance(named, str) else list(dict.fromkeys(named))
    return [loop[-1] for loop in loops(study)] if study.general else [study.stages[-1]]


def years_from_parents(study: Study, stage: str) -> int:
    """A generation, if the stage lies on a single ring with one delay at each step. Or else 1."""
    loop = next((loop for loop in loops(study) if stage in loop), ())
    ring = [t for t in study.transitions.values() if {t.stage, t.to} <= {*loop}]
    delays = [delay for transition in ring for delay in transition.delays]
    return sum(delays) if loop and len(delays) == len(loop) else 1
