"""A commented study file, drafted from a user's own tables."""

import json
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import fields
from typing import Any

import numpy as np

from stagefit.core.errors import StagefitError
from stagefit.io.outline import Outline
from stagefit.io.problems import listing
from stagefit.io.spec import TableSpec
from stagefit.lifecycle.study.draft_roles import Column, Roles, guess_roles
from stagefit.lifecycle.study.logged_indices import why_it_looks_logged

_SEASONS = ["Jan to Mar", "Apr to Jun", "Jul to Sep", "Oct to Dec"]
_COVERAGE = 0.8
_FEWEST_YEARS = 10
_PLAIN = re.compile(r"(?!(true|false|null)$)[^\W\d][\w./-]*( [\w./-]+)*|\.\.?/[\w./-]+", re.I)


def drafted_study(name: str, outlines: Sequence[Outline]) -> tuple[str, list[str]]:
    """Its text, and warnings."""
    roles = guess_roles(outlines)
    indices = [(each, column) for each in roles for column in each.indices]
    if not indices:
        raise StagefitError(
            f"{listing(dict.fromkeys(o.spec.file for o in outlines))}: these look like covariates. "
            "Name a file of yearly abundance indices too."
        )
    years = _years(roles)
    for each in roles:
        each.covariates = [column for column in each.covariates if _covers(column, years)]
    stages = [column.name for _, column in indices]
    lines = [
        *_comment(
            "A stagefit study, drafted from your files. The files do not say what they mean, so "
            "each line marked CHECK is a guess. Settle those, then run `stagefit check`. In the "
            "manual, shaping.md explains the tables' keys, and study-file.md the rest."
        ),
        f"name: {_yaml(name)}",
        "",
        *_comment("CHECK: the first and last year, here those that the files have in common."),
        f"years: {_yaml(list(years))}",
        "",
        *_comment(
            "CHECK: the life stages, in the order that a cohort passes through them. Here each "
            "index has one, in the order of your files. The last gives rise to the first of the "
            "next year."
        ),
        f"stages: {_yaml(stages)}",
        "",
        *_comment("The tables are joined by year. `columns` gives each series a name."),
        "indices:",
        *(line for each in roles if each.indices for line in _table(each, each.indices, years)),
        "",
        *_comment("CHECK: the stage that each survey counts, and its error."),
        "surveys:",
        *(line for each, column in indices for line in _survey(each.outline, column, years)),
        *_factors(roles, stages[0], years),
    ]
    return "\n".join(lines) + "\n", _left_out(roles, years)


def _years(roles: Sequence[Roles]) -> tuple[int, int]:
    """Those of all the indices, less any that a covariate lacks, if enough are left."""
    spans = [_span(each, column) for each in roles for column in each.indices]
    first, last = max(a for a, _ in spans), min(b for _, b in spans)
    if last - first + 1 < _FEWEST_YEARS:
        first, last = min(a for a, _ in spans), max(b for _, b in spans)
    for start, end in (_span(each, column) for each in roles for column in each.covariates):
        if min(last, end) - max(first, start) + 1 >= max(_FEWEST_YEARS, 0.7 * (last - first)):
            first, last = max(first, start), min(last, end)
    return first, last


def _span(roles: Roles, column: Column) -> tuple[int, int]:
    """Of dated records, a first or last year with fewer than most does not count."""
    years = column.years
    if roles.outline.is_dated:
        known, counts = np.unique(roles.outline.years, return_counts=True)
        whole = np.intersect1d(years, known[counts >= 0.95 * np.median(counts)])
        years = whole if len(whole) else years
    return int(years[0]), int(years[-1])


def _covers(column: Column, years: tuple[int, int], share: float = 0.7) -> bool:
    return bool(np.isin(np.arange(years[0], years[1] + 1), column.years).mean() >= share)


def _table(roles: Roles, columns: list[Column], years: tuple[int, int]) -> Iterator[str]:
    outline, spec = roles.outline, roles.outline.spec
    choices = " ".join(f"{name} has {listing(each)}." for name, each in outline.choices.items())
    notes = {
        "year": f"CHECK: or {listing(outline.other_years)}." * bool(outline.other_years),
        "where": f"CHECK: the table is long. {choices} These rows merely have the most values, and "
        "may not be of the same fish as another table's. To add rows up, list their labels and "
        "give `combine: sum`. To fit each as a population, see `populations`.",
        "combine": "CHECK: a year or date has several rows. Their `sum` is the other usual choice.",
    }
    yield f"  - file: {_yaml(spec.file)}"
    for key in (field.name for field in fields(TableSpec)[1:]):
        if (value := getattr(spec, key)) != getattr(TableSpec(file=""), key) or key == "year":
            yield from _comment(notes.get(key, ""), 4)
            yield from [f"    {key}: {_yaml(value)}"] * (key != "year" or not _has_dates(outline))
    is_indices = columns is roles.indices
    if not is_indices and not all(_covers(column, years, 1.0) for column in columns):
        yield from _comment("CHECK: some years have no value, and this fills them.", 4)
        yield "    missing: mean"
    if outline.is_dated:
        yield from _comment(
            "CHECK: each season's mean is a candidate, and a model holds at most one of them. For "
            "a single window, write `window: Dec 15 to Feb 28`. `coverage` is the least share of "
            "a window that must have a value.",
            4,
        )
        yield f"    coverage: {_COVERAGE}"
    yield "    columns:"
    for column in columns:
        seasonal = {"column": column.heading, "summary": "mean", "windows": _SEASONS}
        yield f"      {column.name}: {_yaml(seasonal if outline.is_dated else column.heading)}"
        if column.error:
            yield f"      {column.name}_{column.error[0]}: {_yaml(column.error[1])}"
    if roles.unused:
        unused = listing(roles.unused, 40)
        yield from _comment(f"CHECK: is that the right column? There are also {unused}.", 6)


def _has_dates(outline: Outline) -> bool:
    return outline.is_dated and outline.spec.year == "year"


def _survey(outline: Outline, column: Column, years: tuple[int, int]) -> Iterator[str]:
    keys: dict[str, Any] = {"stage": column.name, "index": column.name, "error": "lognormal"}
    values = outline.numbers[column.heading][
        (years[0] <= outline.years) & (outline.years <= years[1])
    ]
    if reason := why_it_looks_logged([column.heading], values):
        keys["logged"] = True
        yield from _comment(f"CHECK: this looks like a natural logarithm, since {reason}.", 2)
    if "logged" not in keys and (values == 0).any() and (values > 0).any():
        keys["detection_limit"] = float(values[values > 0].min())
        yield from _comment(
            "CHECK: a zero is taken as some value below the smallest index above zero. For raw "
            "counts, use `error: negative_binomial` in place of that.",
            2,
        )
    elif column.error:
        keys[column.error[0]] = f"{column.name}_{column.error[0]}"
    else:
        yield from _comment("Its error is estimated. If you know it, add `se` or `cv`.", 2)
    yield f"  {column.name}: {_yaml(keys)}"


def _left_out(roles: Sequence[Roles], years: tuple[int, int]) -> list[str]:
    used = {each.outline.spec.file for each in roles if each.indices or each.covariates}
    return [
        f"{file} is left out, since none of its series covers most of {years[0]} to {years[1]}."
        for file in dict.fromkeys(each.outline.spec.file for each in roles)
        if file not in used
    ]


def _factors(roles: Sequence[Roles], stage: str, years: tuple[int, int]) -> Iterator[str]:
    yield ""
    for note in _left_out(roles, years):
        yield from _comment(f"CHECK: {note}")
    if not any(each.covariates for each in roles):
        yield from _comment("To test suspected causes, add `covariates` and `factors`.")
        return
    yield "covariates:"
    for each in (each for each in roles if each.covariates):
        yield from _table(each, each.covariates, years)
    yield ""
    yield from _comment(
        "CHECK: the stage that each factor acts on the way out of. `sign: positive` or `negative` "
        "rules out the other direction, and `year_offset: 1` takes the next year's value."
    )
    yield "factors:"
    for column in (column for each in roles for column in each.covariates):
        yield f"  {column.name}: {{stage: {stage}}}"


def _comment(text: str, indent: int = 0) -> list[str]:
    start = " " * indent + "# "
    printable = "".join(character if character.isprintable() else " " for character in text)
    return textwrap.wrap(printable, 100, initial_indent=start, subsequent_indent=start)


def _yaml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{_yaml(k)}: {_yaml(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_yaml, value))}]"
    if isinstance(value, str) and _PLAIN.fullmatch(value):
        return value
    return json.dumps(value, ensure_ascii=not str(value).isprintable())
