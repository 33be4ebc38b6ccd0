"""Which rows of a table belong to which of a study's populations."""

from collections.abc import Sequence
from difflib import get_close_matches
from itertools import islice

import numpy as np

from stagefit.io.cells import folded
from stagefit.io.problems import Problems, listing, quoted
from stagefit.io.tables import Table

_MOST_COMPARED, _MOST_MENTIONED = 200, 10


class PopulationRows:
    """A name has to match as text, apart from the kind and number of its spaces."""

    def __init__(self, table: Table, column: str, names: Sequence[str], problems: Problems) -> None:
        texts = table.texts(column)
        blank = (row for row, text in enumerate(texts) if not text)
        table.report(column, dict.fromkeys(blank, "the population is missing."))
        known = {_spaced(n): at for at, n in enumerate(names)} | {
            n: at for at, n in enumerate(names)
        }
        found = {t: known.get(t, known.get(_spaced(t))) for t in dict.fromkeys(texts) if t}
        listed = {text: at for text, at in found.items() if at is not None}
        self.owners = np.array([listed.get(text, -1) for text in texts], dtype=np.int64)
        """Each row's population, as its position among those that the study lists, or -1."""
        present, others = set(found.values()), [text for text, at in found.items() if at is None]
        self.absent = [name for at, name in enumerate(names) if at not in present]
        near = dict(islice(_near(others, names).items(), _MOST_MENTIONED))
        suspects = listing(map(quoted, dict.fromkeys([*near, *(others if self.absent else ())])))
        self.hint = f" The rows of {suspects} are left out: no population has that name." * bool(
            suspects
        )
        """For an error about a lacking row, since an error hides the warnings."""
        if self.absent:
            problems.warn(table.place(column=column), self.absence)
        for text, name in near.items():
            problems.warn(
                table.place(texts.index(text), column),
                f"{quoted(text)} is not among the study's populations, so its rows are left out. "
                f"Did you mean {quoted(name)}?",
            )

    @property
    def absence(self) -> str:
        return f"there is no row for {listing(map(quoted, self.absent))}.{self.hint}"


def _near(others: list[str], names: Sequence[str]) -> dict[str, str]:
    """Each unlisted name that may be a slip for a listed one -> that one."""
    plain = {_plain(name): name for name in names}
    near = {text: plain[_plain(text)] for text in others if _plain(text) in plain}
    # Sites that differ in a number are other sites, and no slip of the pen.
    peers: dict[str, list[str]] = {}
    for key in plain:
        peers.setdefault(_digits(key), []).append(key)
    for text in others[:_MOST_COMPARED]:
        keys = peers.get(_digits(text), [])
        within = [key for key in keys if len(key) > 3 and key in _plain(text)]
        for match in get_close_matches(_plain(text), keys, 1, 0.8) or within:
            near.setdefault(text, plain[match])
    return near


def _spaced(name: str) -> str:
    return " ".join(name.split())


def _plain(name: str) -> str:
    """Without what a spreadsheet may change: case, and the zeros around a whole number."""
    return folded(name).removesuffix(".0").lstrip("0")


def _digits(name: str) -> str:
    return "".join(filter(str.isdigit, name))
