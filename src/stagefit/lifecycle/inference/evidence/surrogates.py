"""Useless copies of a study's covariates: as smooth, skewed and alike as the real ones.

A series is a trend plus a sum of cosines. A copy gives each a random sign, the same in all series.
That keeps the spectra, the trends' steepness and the correlations between series, and breaks every
tie to the indices. Cosines, unlike Fourier phases, do not assume that a series' two ends meet.
The work is done on ranks, and each copy is then given the real values in its own order.
"""

import math
from collections import defaultdict

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.io.cells import folded
from stagefit.lifecycle.study.types import Factor, Study

# A series that spans less than this share of all the covariates' years is copied within its own.
_MOST_YEARS = 0.8
_ALIKE = 0.95
_MOST_CACHED = 20_000_000


class Surrogates:
    def __init__(self, study: Study, count: int, seed: int) -> None:
        self.study, self.count = study, count
        by_column = defaultdict[str, list[Factor]](list)
        for factor in study.factors.values():
            if factor.column is not None:
                by_column[folded(factor.column)].append(factor)
        offsets = [factor.year_offset for factor in study.factors.values()] or [0]
        self._earliest = min(offsets)
        years = study.years.size + max(offsets) - self._earliest
        self._series = {name: self._raw(users, years) for name, users in by_column.items()}
        known = [np.flatnonzero(~np.isnan(raw).all(axis=0)) for raw in self._series.values()]
        self._span = _span(np.concatenate([np.zeros(0, dtype=int), *known]))
        random = np.random.default_rng(seed)
        self._signs = np.where(random.random((years, count)) < 0.5, -1.0, 1.0).T
        self._cache: dict[str, Floats] = {}

    def values(self, name: str) -> Floats:
        """(1 + count, rows): a factor's real values, and then those from each copy.

        Lags, squares and interactions follow from the copies of their columns. Gaps stay filled.
        """
        factor = self.study.factors[name]
        if factor.parents:
            return np.multiply(*map(self.values, factor.parents))
        values = np.tile(factor.values, (1 + self.count, 1))
        if factor.column is not None and factor.measured is not None:
            copies = self._copies(folded(factor.column))[..., self._years_of(factor)]
            shape = (self.count, len(self.study.population_numbers), self.study.years.size)
            by_row = np.broadcast_to(copies, shape).reshape(self.count, -1)
            values[1:, factor.measured] = factor.scaled(by_row[:, factor.measured])
        return values

    def share_alike(self, name: str) -> float:
        """The share of copies that all but repeat a factor's changes over time, or their reverse.

        It is high for a bare trend or a single event, and NaN if there are no changes.
        """
        factor, study = self.study.factors[name], self.study
        values = self.values(name).reshape(1 + self.count, -1, study.years.size)
        used = (study.fitted_rows if factor.measured is None else factor.measured).reshape(
            values.shape[1:]
        )
        means = (values * used).sum(axis=2) / np.maximum(used.sum(axis=1), 1)
        changes = (values - means[..., None])[:, used]
        lengths = np.linalg.norm(changes, axis=1)
        if lengths[0] <= 1e3 * _rounding(values[0]):
            return math.nan
        return float(np.mean(np.abs(changes[1:] @ changes[0]) > _ALIKE * lengths[1:] * lengths[0]))

    def _years_of(self, factor: Factor) -> slice:
        first = factor.year_offset - self._earliest
        return slice(first, first + self.study.years.size)

    def _raw(self, users: list[Factor], years: int) -> Floats:
        """(populations, years): a column, with NaN where no factor has it. One row if all agree."""
        raw = np.full((len(self.study.population_numbers), years), np.nan)
        for factor in users:
            assert factor.measured is not None
            own = np.where(factor.measured, factor.unscaled(factor.values), np.nan)
            part = raw[:, self._years_of(factor)]
            part[:] = np.where(np.isnan(part), own.reshape(part.shape), part)
        shared = np.fmax.reduce(raw, keepdims=True)
        return raw if (np.abs(raw - shared) > _rounding(raw)).any() else shared

    def _copies(self, column: str) -> Floats:
        if column in self._cache:
            return self._cache[column]
        copies = np.stack([self._copies_of(raw) for raw in self._series[column]], axis=1)
        if copies.size + sum(kept.size for kept in self._cache.values()) < _MOST_CACHED:
            self._cache[column] = copies
        return copies

    def _copies_of(self, raw: Floats) -> Floats:
        from scipy.fft import dct, idct

        copies, known = np.tile(raw, (self.count, 1)), np.flatnonzero(~np.isnan(raw))
        if known.size < 2:
            return copies
        span = _span(known)
        span = self._span if span.size >= _MOST_YEARS * self._span.size else span
        ordered, margin = np.sort(raw[known]), _rounding(raw)
        below, up_to = (np.searchsorted(ordered, raw[known] + s * margin) for s in (-1, 1))
        ranks, signs = (below + up_to) / known.size, self._signs[:, : span.size]
        trend = np.polyval(np.polyfit(known, ranks, 1), span)
        cosines = dct(np.interp(span, known, ranks - trend[known - span[0]]))
        # The trend is all but the first cosine, and so takes its sign.
        drawn = (signs[:, [1]] * trend + idct(cosines * signs))[:, known - span[0]]
        # Rounded, so that values which differ only by rounding error keep their order.
        order = np.argsort(drawn.round(9), axis=1, kind="stable")
        np.put_along_axis(copies, known[order], ordered[None], axis=1)
        return copies


def _span(years: np.ndarray) -> np.ndarray:
    return np.arange(years.min(), years.max() + 1) if years.size else years


def _rounding(raw: Floats) -> float:
    """Values that are nearer than this were equal before they were scaled."""
    return 1e-12 * float(np.fmax.reduce(np.abs(raw), axis=None, initial=0.0))
