"""The rows that a table's `where` keeps."""

import re
from collections.abc import Iterable, Sequence

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.core.errors import suggestion
from stagefit.io import cells
from stagefit.io.cells import folded
from stagefit.io.problems import quoted
from stagefit.io.spec import ConditionSpec, Where, as_tuple
from stagefit.io.tables import Table

# Beside a letter only, since 1.5 is not 15.
_PUNCTUATION = re.compile(r"(?<=[^\W\d_])[ .,;:_'-]+|[ .,;:_'-]+(?=[^\W\d_])")


def filtered(table: Table, where: Where) -> Table | None:
    """None after an error."""
    if not all([table.require(column) and table.is_calculated(column) for column in where]):
        return None
    before, kept = table.problems.count, np.ones(len(table), dtype=bool)
    for column, condition in where.items():
        if isinstance(condition, ConditionSpec):
            kept &= ~_labelled(table, column, as_tuple(condition.not_), must_match=False)
        else:
            kept &= _labelled(table, column, as_tuple(condition), must_match=True)
        _warn_of_blanks(table, column)
    # Last, so that only the cells of the rows that are left have to be numbers.
    for column, condition in where.items():
        if isinstance(condition, ConditionSpec) and (condition.min, condition.max) != (None, None):
            values = table.take(np.flatnonzero(kept)).numbers(column)
            least = -np.inf if condition.min is None else condition.min
            most = np.inf if condition.max is None else condition.max
            kept[kept] = (least <= values) & (values <= most)
    if table.problems.count > before:
        return None
    if not kept.any():
        table.problems.error(table.name, f"no row meets all of `where`: {described(where)}.")
        return None
    return table.take(np.flatnonzero(kept))


def described(where: Where) -> str:
    parts = []
    for column, condition in where.items():
        if not isinstance(condition, ConditionSpec):
            parts.append(f"{column} is {' or '.join(as_tuple(condition))}")
            continue
        parts += [f"{column} is not {' or '.join(as_tuple(condition.not_))}"] * bool(condition.not_)
        bounds = {"at least": condition.min, "at most": condition.max}
        parts += [f"{column} is {side} {b:g}" for side, b in bounds.items() if b is not None]
    return " and ".join(parts)


def _labelled(table: Table, column: str, labels: Sequence[str], must_match: bool) -> Bools:
    """Case, spacing and footnote marks do not count. A number may match another form of it."""
    found, positions = table.cells(column).distinct()
    texts, matched = np.array([folded(cell) for cell in found], dtype=object), []
    unmarked = np.array([cells.loosely(cell) for cell in found], dtype=object)
    for label in labels:
        same = (texts == folded(label)) | (unmarked == folded(label))
        if cells.is_missing(label):
            same = np.array([cells.is_missing(cell) for cell in found], dtype=bool)
        elif (number := cells.as_number(label, ".")) is not None:
            equal = np.array([cells.as_number(cell, ".") == number for cell in found], dtype=bool)
            is_whole = number.is_integer()
            same = equal if is_whole or not same.any() else same
        if not same.any():
            advice = suggestion(label, [cells.as_text(cell) for cell in found[:1000] if cell != ""])
            kept = " that is kept" * (len(table) < len(table.grid))
            report = table.problems.error if must_match else table.problems.warn
            report(
                table.place(column=column),
                f"no row{kept} has {quoted(label)}, for `where`. {advice}",
            )
        matched.append(same)
    has_label = np.any([np.zeros(len(found), dtype=bool), *matched], axis=0)[positions]
    if labels and all(same.any() for same in matched):
        _warn_of_near_matches(table, column, _nearest(labels, texts)[positions], has_label)
    return has_label


def _nearest(labels: Sequence[str], texts: Iterable[str]) -> np.ndarray:
    """The label that each folded text equals but for punctuation, or an empty text."""
    wanted = {_PUNCTUATION.sub("", folded(label)): label for label in labels}
    return np.array([wanted.get(_PUNCTUATION.sub("", text), "") for text in texts], dtype=object)


def _warn_of_near_matches(table: Table, column: str, nearest: np.ndarray, matched: Bools) -> None:
    """'Tow net' may be a slip for 'Townet', but only the user can say."""
    if len(rows := np.flatnonzero((nearest != "") & ~matched)):
        row = int(rows[0])
        table.problems.warn(
            table.place(row, column),
            f"{quoted(table.cells(column)[row])} is not taken for {quoted(nearest[row])}. "
            "If they mean the same, list both under `where`.",
        )


def _warn_of_blanks(table: Table, column: str) -> None:
    """A report may write a label once, over the rows that it heads."""
    texts = table.cells(column).map(folded, object)
    is_blank = texts == ""
    if is_blank.any() and not is_blank[0] and not ((texts[1:] == texts[:-1]) & ~is_blank[1:]).any():
        table.problems.warn(
            table.place(int(is_blank.argmax()), column),
            "each label is written once, with blank rows below it. `where` takes those as having "
            "no label. If it stands for them too, write it in each, or merge the cells.",
        )
