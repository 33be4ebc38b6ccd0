"""Cells that are read as numbers or as gaps, but may have been meant otherwise."""

from collections.abc import Iterator

import numpy as np

from stagefit.core.arrays import Bools, Floats
from stagefit.io import cells
from stagefit.io.cell_column import CellColumn
from stagefit.io.cells import Cell
from stagefit.io.problems import quoted

Doubt = tuple[Bools, str, str]
"""The rows, the kind of doubt, and a warning about the first of them."""

_ROUND_CODES = [
    float(digits[:whole] + "." + digits[whole:])
    for length in range(2, 10)
    for digits in ("9" * length, "9" * length + "8", "9" * length + "7")
    for whole in range(1, len(digits) + 1)
]
# These are codes only where they stand apart, since a flow may well be -7777.
_OTHER_CODES = [int(digit * length) for digit in "678" for length in range(3, 8)]
_OTHER_CODES += [9, 990, 9990, 32767, 32768, 65535, 2**31 - 1, 2**31]
_FILL_VALUES = 1e20
"""NetCDF's and GIS programs' are this or more."""
_FEWEST_TO_COMPARE = 5


def codes_for_gaps(numbers: Floats) -> Iterator[Doubt]:
    sizes = np.abs(numbers)
    round_codes = np.isin(sizes, _ROUND_CODES)
    coded = round_codes | np.isin(sizes, _OTHER_CODES) | (sizes >= _FILL_VALUES)
    coded &= (sizes > 10) | (numbers < 0)
    coded |= _lone_negative(np.where(coded, np.nan, numbers))
    others = numbers[~coded & ~np.isnan(numbers)]
    for code in np.unique(numbers[coded])[:10].tolist():
        rows = numbers == code
        if _is_code(code, int(rows.sum()), bool(round_codes[rows].all()), others):
            yield (
                rows,
                f"code {code}",
                f"{code:.10g}{_in_rows(rows)} looks like a code for a missing value, but is read "
                f"as a number. If it is missing, add `missing_values: [{code:.10g}]` to the table.",
            )


def _lone_negative(numbers: Floats) -> Bools:
    """One whole number below zero, that repeats or stands far from all the others."""
    negative, others = numbers < 0, numbers[numbers >= 0]
    if len(np.unique(numbers[negative])) != 1 or len(others) < _FEWEST_TO_COMPARE:
        return negative & False
    code = numbers[negative][0]
    is_apart = others.min() - code > np.ptp(others) or (negative.sum() > 1 and others.min() > 1)
    return negative & (code % 1 == 0 and is_apart)


def _is_code(code: float, count: int, is_round: bool, others: Floats) -> bool:
    size, least, most = abs(code), others.min(initial=np.inf), others.max(initial=-np.inf)
    if is_round and (code <= -997 or (size > 997 and count > 2 > len(others) - len({*others}))):
        return True
    if is_round and (code > max(most, 997) or code < min(least, -98)):
        return True
    if (size < 99 or size >= _FILL_VALUES) and len(others) < _FEWEST_TO_COMPARE:
        return False
    return bool(
        size > 3 * max(abs(least), abs(most)) or code < 3 * min(least, 0) or not len(others)
    )


def dashes_for_zeros(column: CellColumn, whole: CellColumn) -> Iterator[Doubt]:
    """A zero anywhere in the `whole` column shows that a plain dash is something else."""
    dashes = column.map(cells.DASHES.__contains__)
    if not dashes.any():
        return
    is_padded = column.map(lambda cell: cell == cells.ACCOUNTING_DASH).any()
    if is_padded or not whole.map(_is_zero).any():
        yield (
            dashes,
            "dash",
            f"a dash{_in_rows(dashes)} is read as a gap, but Excel also writes a zero that way. "
            "Say which it is: add `dash: zero` or `dash: missing` to the table.",
        )


def marked_numbers(column: CellColumn, numbers: Floats) -> Iterator[Doubt]:
    noted = column.map(_has_footnote) & ~np.isnan(numbers)
    if noted.any():
        first = int(noted.argmax())
        message = f"{quoted(column[first])} is read as {numbers[first]:g} and a footnote mark"
        yield noted, "footnote", f"{message}{_in_rows(noted)}. Check what the footnote says."
    enclosed = column.map(cells.is_parenthesised) & ~np.isnan(numbers)
    others = numbers[~enclosed & ~np.isnan(numbers)]
    if enclosed.any() and len(others):
        # Parentheses also mark estimates. A negative would then stand far from the rest.
        distance = others.min() - numbers[enclosed].max()
        if others.min() < 0 or (len(others) > 2 and distance > 2 * np.ptp(others)):
            first = int(enclosed.argmax())
            message = f"{quoted(column[first])} is read as {numbers[first]:g}{_in_rows(enclosed)}"
            yield (
                enclosed,
                "parentheses",
                f"{message}. Check that the parentheses mean a minus sign.",
            )


def _is_zero(cell: Cell) -> bool:
    return 0 in (cells.as_number(cell, "."), cells.as_number(cell, ","))


def _has_footnote(cell: Cell) -> bool:
    return isinstance(cell, str) and cells.without_footnote(cell) != cell


def _in_rows(rows: Bools) -> str:
    return f" (in {rows.sum():,} rows)" if rows.sum() > 1 else ""
