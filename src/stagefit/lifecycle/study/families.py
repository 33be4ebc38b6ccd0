"""Families of factors: one entry that stands for several windows or lags, as alternatives."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import permutations, product
from typing import TypeVar

from stagefit.io.definitions import Definitions
from stagefit.io.problems import listing, quoted
from stagefit.io.spec import as_tuple
from stagefit.lifecycle.study import limits
from stagefit.lifecycle.study.placement import parents_of
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import FactorSpec

Value = TypeVar("Value")
Members = dict[str, FactorSpec]


def with_families_expanded(reading: Reading) -> Reading | None:
    """With each family's members in its place, and in all that names it. None after an error."""
    spec, before = reading.spec, reading.problems.count
    tables = [Definitions(table) for table in as_tuple(spec.covariates)]
    families = _families(reading, tables)
    factors: Members = {}
    for name, given in spec.factors.items():
        for member, each in families.get(name, {name: given}).items():
            if member in factors or (member != name and member in spec.factors):
                message = f"{quoted(member)} would name two factors. Give one another name."
                reading.error(("factors", name), message)
            factors[member] = each
    _refuse_unchosen(reading, families)
    _warn_of_two_winters(reading, tables)
    if reading.problems.count > before:
        return None

    def written_out(names: Iterable[str]) -> tuple[str, ...]:
        return tuple(member for name in names for member in families.get(name, [name]))

    groups = [tuple(members) for members in families.values() if len(members) > 1]
    impacts = {
        name: replace(
            impact,
            remove=impact.remove if impact.remove == "all" else written_out(impact.remove),
            replace=_for_each_window(tables, impact.replace),
        )
        for name, impact in spec.impacts.items()
    }
    if projections := spec.projections:
        scenarios = {
            name: s
            if isinstance(s, str)
            else replace(s, replace=_for_each_window(tables, s.replace))
            for name, s in projections.scenarios.items()
        }
        projections = replace(projections, scenarios=scenarios)
    spec = replace(
        spec,
        factors=factors,
        alternatives=(*map(written_out, spec.alternatives), *groups),
        by_population=written_out(spec.by_population),
        impacts=impacts,
        projections=projections,
    )
    entries = {member: name for name, members in families.items() for member in members}
    return replace(reading, spec=spec, factor_entries=entries)


def _families(reading: Reading, tables: list[Definitions]) -> dict[str, Members]:
    """The entries that stand for other names than their own. A product of a family is one too."""
    given, families = reading.spec.factors, {}
    for name, spec in given.items():
        is_derived = parents_of(spec) or spec.abundance_of is not None
        if isinstance(spec.year_offset, tuple) and (is_derived or not spec.year_offset):
            message = "a list of offsets needs at least one, and a factor that has a column."
            reading.error(("factors", name, "year_offset"), message)
        elif not is_derived and (members := _of_column(tables, name, spec)):
            families[name] = members
    waiting = {name: {*parents_of(spec)} for name, spec in given.items() if parents_of(spec)}
    while ready := [name for name, parents in waiting.items() if not parents & waiting.keys()]:
        for name in ready:
            if waiting.pop(name) & families.keys():
                families[name] = _of_product(name, given[name], families)
    if sum(map(len, families.values())) > limits.FACTORS:
        message = f"with their families written out, they pass the limit of {limits.FACTORS:,}."
        reading.error(("factors",), message)
        return {}
    return families


def _windows(tables: list[Definitions], column: str) -> dict[str, str]:
    """What each member of a column's family adds to its name -> the member."""
    members = (member for table in tables for member in table.members(column))
    return {member.name.removeprefix(str(member.family)): member.name for member in members}


def _of_column(tables: list[Definitions], name: str, spec: FactorSpec) -> Members:
    column = name if spec.column is None else spec.column
    windows, is_lagged = _windows(tables, column), isinstance(spec.year_offset, tuple)
    if not windows and not is_lagged:
        return {}
    lags = {
        f"_{'lead' if offset > 0 else 'lag'}{abs(offset)}" * is_lagged: offset
        for offset in as_tuple(spec.year_offset)[: limits.FACTORS + 1]
    }
    return {
        name + window + lag: replace(spec, column=member, year_offset=offset)
        for (window, member), (lag, offset) in product(
            (windows or {"": column}).items(), lags.items()
        )
    }


def _of_product(name: str, spec: FactorSpec, families: dict[str, Members]) -> Members:
    parents = parents_of(spec)
    options = [
        {member.removeprefix(parent): member for member in families.get(parent, [parent])}
        for parent in parents
    ]
    if parents[0] == parents[1]:
        squared = replace(spec, interaction_of=None)
        return {name + end: replace(squared, square_of=each) for end, each in options[0].items()}
    members: Members = {}
    for (end, first), (other_end, second) in product(options[0].items(), options[1].items()):
        if len(members) > limits.FACTORS:
            break
        members[name + end + other_end] = replace(spec, interaction_of=(first, second))
    return members


def _refuse_unchosen(reading: Reading, families: dict[str, Members]) -> None:
    """Where one model is meant, a family does not say which."""
    spec = reading.spec
    named: list[tuple[tuple[str, ...], Iterable[str]]] = [(("fixed",), spec.fixed)]
    named.append((("posterior", "priors"), spec.posterior.priors))
    named += [(("models", name, "factors"), model.factors) for name, model in spec.models.items()]
    named += [(("impacts", name, "fix"), impact.fix) for name, impact in spec.impacts.items()]
    for keys, names in named:
        for name in (name for name in names if name in families):
            message = f"{quoted(name)} is a family. Name one of them: {listing(families[name])}."
            reading.error(keys, message)
    for name, members in families.items():
        if spec.factors[name].forced and len(members) > 1:
            message = "a model holds at most one of a family, so they can't all be forced."
            reading.error(("factors", name, "forced"), message)


def _warn_of_two_winters(reading: Reading, tables: list[Definitions]) -> None:
    """Listed windows each belong to the year in which they end."""
    for table in tables:
        windows = [(d.family, d.name, d.window) for d in table.listed if d.family and d.window]
        for (family, early, a), (other, late, b) in permutations(windows[:200], 2):
            spans_new_year = (a.first_month - 1) // 12 < (a.last_month - 1) // 12
            is_next = (
                (b.first_month - 1) // 12 == (b.last_month - 1) // 12 == (a.last_month - 1) // 12
            )
            if (
                family == other
                and spans_new_year
                and is_next
                and b.last_month >= a.first_month + 12
            ):
                reading.warn(
                    ("covariates",),
                    f"{quoted(early)} and {quoted(late)} are of different winters, since a window "
                    "belongs to the year in which it ends. For one winter, use `within`.",
                )
                break


def _for_each_window(tables: list[Definitions], by_column: dict[str, Value]) -> dict[str, Value]:
    return {
        member: value
        for column, value in by_column.items()
        for member in _windows(tables, column).values() or [column]
    }
