"""A guess at which columns of a user's files are indices, their errors, and covariates."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from pathlib import PurePath

import numpy as np

from stagefit.core.arrays import Ints
from stagefit.io.outline import Outline

_ERROR = {"se": "se", "sd": "se", "stderr": "se", "cv": "cv"}
_STATISTIC = re.compile(r"[lu](ci|cl|\d\d)|lower|upper|median|raw|ci")
_GENERIC = {"index", "indices", "value", "mean", "estimate", "abund", "abundance", "data", "count"}
_INDEX = re.compile(
    r"ind(ex|ices)|abund.*|counts?|cpue|escape.*|spawn.*|recruit.*|adults?|juv.*|fry|smolts?"
    r"|larva.*|redds?|returns?|n"
)
_COVARIATE = re.compile(
    r"cov(ariates?)?|env.*|.*flows?|discharge|temp.*|sst|precip.*|rain.*|snow.*|sal(inity)?|turb.*"
    r"|secchi|prey|pdo|npgo|enso|nao|oni|x2|omr|exports?|upwell.*|climate|weather|wind"
)


@dataclass(frozen=True)
class Column:
    name: str
    """For the study to use."""
    heading: str
    years: Ints
    """Those that have a value."""
    error: tuple[str, str] | None = None
    """`se` or `cv`, and its heading."""


@dataclass
class Roles:
    outline: Outline
    indices: list[Column] = field(default_factory=list)
    covariates: list[Column] = field(default_factory=list)

    @property
    def unused(self) -> list[str]:
        used = {h for c in (*self.indices, *self.covariates) for h in (c.heading, *(c.error or ()))}
        return [heading for heading in self.outline.numbers if heading not in used]


def guess_roles(outlines: Sequence[Outline]) -> list[Roles]:
    taken = {"year", "date", "month", "k", "n", "nll", "aicc", "delta", "weight", "status"}
    taken |= {"initial", "estimated", "none"}
    found = []
    for outline in outlines:
        roles = Roles(outline)
        indices, covariates = _split(outline)
        for headings, columns in ((indices, roles.indices), (covariates, roles.covariates)):
            for heading in headings:
                name = _name(outline, heading, taken)
                years = np.unique(outline.years[~np.isnan(outline.numbers[heading])])
                error = _error_of(outline, heading, indices) if heading in indices else None
                columns.append(Column(name, heading, years, error))
                taken.add(name)
        found.append(roles)
    return found


def _words(name: str) -> list[str]:
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).lower())


def _has(name: str, pattern: re.Pattern[str]) -> bool:
    return any(map(pattern.fullmatch, _words(name)))


def _source(outline: Outline) -> str:
    return outline.spec.sheet or PurePath(outline.spec.file).name.partition(".")[0]


def _split(outline: Outline) -> tuple[list[str], list[str]]:
    """Indices and covariates. Of columns that give no hint, only the first becomes an index."""
    plain = [h for h in outline.numbers if not {*_words(h)} & {*_ERROR} and not _has(h, _STATISTIC)]
    if outline.is_dated or _has(_source(outline), _COVARIATE):
        return [], plain
    covariates = [heading for heading in plain if _has(heading, _COVARIATE)]
    others = [heading for heading in plain if heading not in covariates]
    indices = [h for h in others if _has(h, _INDEX) or _error_of(outline, h, others)]
    return indices or others[:1], covariates


def _error_of(outline: Outline, heading: str, indices: list[str]) -> tuple[str, str] | None:
    """A column whose name says so, and that has a value wherever the index has."""
    counted = ~np.isnan(outline.numbers[heading])
    for other, values in outline.numbers.items():
        for word in (word for word in _words(other) if word in _ERROR):
            stem = {*_words(other)} - {word}
            is_own = stem <= {*_words(heading)} and (stem or len(indices) == 1)
            if is_own and (values[counted] >= 0).all():
                return _ERROR[word], other
    return None


def _name(outline: Outline, heading: str, taken: Collection[str]) -> str:
    """From the heading or, if that says little, from the file's name."""
    own, source = ([w for w in _words(n) if w not in _GENERIC] for n in (heading, _source(outline)))
    options = ["_".join(words)[:40] for words in (own, source, source + own, _words(heading))]
    options = [f"s_{name}" if name[0].isdigit() else name for name in options if name] or ["series"]
    options += [f"{options[0]}_{number}" for number in range(2, len(taken) + 3)]
    return next(name for name in options if name not in taken)
