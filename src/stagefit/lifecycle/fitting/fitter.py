"""Many candidates of one study, through the engine."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.core.hashing import digest
from stagefit.lifecycle.engines.available import engine_for
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.standard_errors import standard_errors
from stagefit.lifecycle.model.candidate import Candidates
from stagefit.lifecycle.model.space import ModelSpace
from stagefit.lifecycle.model.starts import CAREFUL, EXTENDED, FEW_COEFFICIENTS, QUICK
from stagefit.lifecycle.study.types import Study

SAME_NLL = 1e-3
"""Two fits within this of each other fit equally well."""
_ROUNDING = 1e-5


@dataclass(frozen=True, eq=False)
class Optima:
    """The fits of some candidates, a row for each."""

    nll: Floats
    status: NDArray[np.int8]
    """Values of `Status`."""
    k: Ints
    theta: Floats
    """(candidates, slots), on the working scale."""
    se: Floats
    """Of `theta`, where asked for. Otherwise it has no columns."""

    @classmethod
    def unfitted(cls, k: Ints, columns: int, se: bool) -> "Optima":
        return cls(
            nll=np.full(len(k), np.inf),
            status=np.full(len(k), Status.TOO_MANY_PARAMETERS, dtype=np.int8),
            k=k,
            theta=np.full((len(k), columns), np.nan),
            se=np.full((len(k), columns * se), np.nan),
        )

    def with_columns(self, columns: int) -> "Optima":
        """With empty columns added or dropped."""

        def resized(values: Floats) -> Floats:
            padded = np.pad(values, ((0, 0), (0, columns)), constant_values=np.nan)
            return padded[:, :columns] if values.shape[1] else values

        return Optima(self.nll, self.status, self.k, resized(self.theta), resized(self.se))

    @classmethod
    def joined(cls, parts: Sequence["Optima"]) -> "Optima":
        return cls(*(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)))

    def __getitem__(self, rows: Any) -> "Optima":
        return Optima(*(getattr(self, f.name)[rows] for f in fields(self)))

    def __setitem__(self, rows: Any, other: "Optima") -> None:
        for field in fields(self):
            getattr(self, field.name)[rows] = getattr(other, field.name)

    @property
    def trusted(self) -> Bools:
        return self.status <= Status.BOUNDARY

    @property
    def hopeless(self) -> Bools:
        """The models that no start could mend, as the fault is in their choice of parameters."""
        return np.isin(self.status, (Status.NOT_IDENTIFIED, Status.TOO_MANY_PARAMETERS))

    def beats(self, other: "Optima") -> Bools:
        """Where these are the better fits of the same candidates.

        One that is not converged, or has no optimum, still shows that a worse one is not the best.
        """
        endless = (Status.UNBOUNDED, Status.NO_FINITE_OPTIMUM)
        counted = (Status.NOT_CONVERGED, *endless)
        ours, theirs = (fit.trusted | np.isin(fit.status, counted) for fit in (self, other))
        # A tie goes to a fit with no end over a trusted one, and to that over one not converged.
        allowance = np.select(
            [
                np.isin(self.status, endless) & other.trusted,
                self.trusted & (other.status == Status.NOT_CONVERGED),
                other.trusted & (self.status == Status.NOT_CONVERGED),
            ],
            [_ROUNDING, SAME_NLL, -SAME_NLL],
            -_ROUNDING,
        )
        lower = self.nll < other.nll + allowance
        # A quick fit does not follow a runaway to its end.
        further = lower & (self.status == Status.RUNAWAY) & (other.status == Status.RUNAWAY)
        return np.where(
            theirs, ours & lower, self.trusted | np.isin(self.status, endless) | further
        )


def _batches(efforts: Ints, wanted: Bools) -> Iterator[tuple[int, Ints]]:
    """The wanted rows by their effort, and few enough at a time for their Hessians."""
    for effort in np.unique(efforts[wanted]).tolist():
        rows = np.flatnonzero(wanted & (efforts == effort))
        for first in range(0, rows.size, 512):
            yield effort, rows[first : first + 512]


class Fitter:
    """Fits a study's candidates.

    A fit depends only on the graph and on its own entries of the library. The engine takes those
    in the order of their digests, so not even the last bit depends on the rest of the study.
    """

    def __init__(
        self, study: Study, fixed: Mapping[str, float] | None = None, kernels: Path | None = None
    ) -> None:
        self.study = study
        self.space = ModelSpace(study, fixed)
        self.n = study.sample_size(self.space.fixed)
        self.engine = engine_for(self.space.graph, self.space.library, kernels)
        digests = self.engine.entry_keys
        # An extra last row stands for the -1 of an empty slot.
        words = bytes.fromhex("".join(digests)) + bytes(16)
        self._digests = np.frombuffer(words, dtype="<u8").reshape(-1, 2)
        self._ranks = np.append(np.unique(digests, return_inverse=True)[1], len(digests))
        self.lower = np.array([p.lower for p in self.space.library] + [0.0])
        self.upper = np.array([p.upper for p in self.space.library] + [0.0])

    @cached_property
    def key(self) -> str:
        """A digest of what all its fits share."""
        return digest(self.engine.key, self.n)

    def arrange(self, candidates: Candidates) -> tuple[Ints, Ints]:
        """Each candidate's library entries in the engine's order, and the slot of each."""
        entries = self.space.entries(candidates)
        columns = int((entries >= 0).sum(axis=1).max(initial=1))
        slots = np.argsort(self._ranks[entries], axis=1, kind="stable")[:, :columns]
        return np.take_along_axis(entries, slots, axis=1), slots

    def count(self, chosen: Ints) -> Ints:
        """K, the number of free parameters."""
        return (self.lower < self.upper)[chosen].sum(axis=1)

    def keys(self, chosen: Ints) -> NDArray[np.uint64]:
        """(candidates, 2): 128 bits that tell the models apart, and are the same for twins."""
        return self._digests[chosen].sum(axis=1, dtype=np.uint64)

    def solve(
        self, chosen: Ints, starts: int, theta: Floats | None = None, se: bool = False
    ) -> Optima:
        """Fit rows of library entries. `theta` and the result are in the same order."""
        k = self.count(chosen)
        result = Optima.unfitted(k, chosen.shape[1], se)
        for effort, rows in _batches(self._efforts(chosen, starts), k < self.n - 1):
            given = None if theta is None else theta[rows]
            solved = self.engine.optimise(chosen[rows], effort, given, hessian=se)
            result.nll[rows], result.status[rows] = solved.nll, solved.status
            result.theta[rows] = np.where(chosen[rows] >= 0, solved.theta, np.nan)
            if se:
                inside = self.inside(chosen[rows], solved.theta)
                result.se[rows] = standard_errors(solved.hessian, inside)
        return result

    def _efforts(self, chosen: Ints, starts: int) -> Ints:
        """In a search, a multimodal form gets more than the `starts` that were asked for."""
        is_raised = (starts in (QUICK, CAREFUL)) & self.space.is_multimodal(chosen)
        is_small = self.space.coefficient_counts(chosen) <= FEW_COEFFICIENTS
        return np.where(is_raised, np.where(is_small, CAREFUL, EXTENDED), starts)

    def inside(self, chosen: Ints, theta: Floats) -> Bools:
        """Which parameters are off their bounds."""
        return (self.lower[chosen] < theta) & (theta < self.upper[chosen])

    def to_slots(self, optima: Optima, slots: Ints) -> Optima:
        """From the engine's order of parameters to that of the slots."""

        def by_slot(values: Floats) -> Floats:
            if not values.shape[1]:
                return values
            wide = np.full((len(values), len(self.space.names)), np.nan)
            np.put_along_axis(wide, slots, values, axis=1)
            return wide

        return Optima(
            optima.nll, optima.status, optima.k, by_slot(optima.theta), by_slot(optima.se)
        )
