"""The kernel as Python calls it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.compiler import native
from stagefit.compiler.native import LANES
from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.engines.layout import Batch, Model, Nodes, Work
from stagefit.lifecycle.model.chain import (
    FIELDS,
    FLAT,
    LOGIT,
    MOST_NESTED,
    VARIANCE,
    Chain,
    Parameter,
)


def _build() -> Mapping[str, Any]:
    from stagefit.lifecycle.engines import kernel

    return {"fit": kernel.fit}


KERNEL = native.Recipe("life_cycle", _build)


@dataclass(frozen=True)
class Solutions:
    """A row for each candidate. Parameters are in the order in which they were chosen."""

    nll: Floats
    outcome: Ints
    theta: Floats
    min_d: Floats
    runaway_nll: Floats
    evaluations: Ints
    gradient: Floats
    """Filled whenever states or the Hessian are asked for, and by `evaluate`."""
    hessian: Floats
    states: Floats
    """(candidates, 3, nodes): the log abundances, their variances, and the multipliers."""


class Solver:
    """Fits subsets of a library of parameters to one chain. Not for several threads at once."""

    def __init__(self, chain: Chain, library: Sequence[Parameter], kernels: Path | None = None):
        self._call = native.load(KERNEL, kernels).function("fit", 4)
        self._model = _model(chain, library)
        self._nodes, self._work = _workspace(self._model, _padded(len(library)))
        self._records = [_pack(record) for record in (self._model, self._nodes, self._work)]

    def fit(
        self,
        chosen: Ints,
        starts: int,
        theta: Floats | None = None,
        x: Floats | None = None,
        hessian: bool = False,
        states: bool = False,
    ) -> Solutions:
        """Optimise each row of `chosen` from `starts` of the library's starts, and from `theta`."""
        return self._run(chosen, starts, True, theta, x, hessian, states)

    def evaluate(
        self, chosen: Ints, theta: Floats, x: Floats | None = None, hessian: bool = False
    ) -> Solutions:
        """The likelihood, its gradient and the states at `theta`, searching for them from `x`."""
        return self._run(chosen, 0, False, theta, x, hessian, True)

    def _run(
        self,
        chosen: Ints,
        starts: int,
        optimise: bool,
        theta: Floats | None,
        x: Floats | None,
        hessian: bool,
        states: bool,
    ) -> Solutions:
        count, columns = chosen.shape
        states = states or x is not None
        batch = Batch(
            rows=count,
            columns=columns,
            chosen=np.ascontiguousarray(chosen, dtype=np.int64),
            starts=starts,
            optimise=int(optimise),
            theta=np.full((count, columns), np.nan if theta is None else theta, dtype=float),
            gradient=np.zeros((count, columns)),
            nll=np.empty(count),
            min_d=np.empty(count),
            runaway_nll=np.full(count, np.inf),
            outcome=np.empty(count, dtype=np.int64),
            evaluations=np.empty(count, dtype=np.int64),
            wants_hessian=int(hessian),
            hessian=np.zeros((count * hessian, columns, columns)),
            wants_states=int(states),
            states=np.full((count if states else 1, 3, self._model.nodes), np.nan),
        )
        if x is not None:
            batch.states[:, 0] = x
        packed = _pack(batch)
        self._call(*(record.ctypes.data for record in (*self._records, packed)))
        return Solutions(*(getattr(batch, name) for name in Solutions.__dataclass_fields__))


def _padded(count: int) -> int:
    return -(-count // LANES) * LANES


def _pack(record: Any) -> Ints:
    """A record as the kernel reads it. The record must outlive the result."""
    packed = np.empty(len(record), dtype=np.int64)
    for i, member in enumerate(record):
        if isinstance(member, float):
            packed.view(np.float64)[i] = member
        else:
            packed[i] = (
                member.__array_interface__["data"][0] if isinstance(member, np.ndarray) else member
            )
    return packed


def _aligned(values: Any) -> Floats:
    """A flat copy that starts on a cache line, as vectors load fastest."""
    flat = np.ravel(values)
    memory = np.zeros(flat.size + LANES)
    start = -(memory.ctypes.data // 8) % LANES
    memory[start : start + flat.size] = flat
    return memory[start : start + flat.size]


def _model(chain: Chain, library: Sequence[Parameter]) -> Model:
    terms = [term for parameter in library for term in parameter.terms]
    offsets = np.cumsum([0, *(term.values.size for term in terms)])
    table = [
        (term.field, term.start, term.values.size, term.power, offset)
        for term, offset in zip(terms, offsets, strict=False)
    ]
    flat = np.flatnonzero(chain.base[VARIANCE, chain.order] == FLAT)
    observed = np.flatnonzero(chain.observed[chain.order])
    flat_nodes = chain.order[np.column_stack([flat, observed[np.searchsorted(observed, flat)]])]
    arrays: dict[str, Any] = {
        "values": np.concatenate([np.zeros(0), *(term.values for term in terms)]),
        "nested_at": [(p.nested_at + (np.nan,) * MOST_NESTED)[:MOST_NESTED] for p in library],
    }
    for name in ("carry", "centred", "data", "observed", "floor", "guess", "base"):
        arrays[name] = getattr(chain, name)
    for name in ("lower", "upper", "reach", "shrinks_to", "unit", "runaway", "nested_starts"):
        arrays[name] = [getattr(parameter, name) for parameter in library]
    return Model(
        nodes=chain.carry.size,
        length=chain.order.size,
        blocks=chain.families.size,
        fields=FIELDS if chain.logistic.any() else LOGIT,
        order=chain.order,
        block_starts=chain.block_starts,
        families=chain.families,
        logistic=chain.logistic,
        constant=float(chain.constant),
        surveyed_years=chain.surveyed_years,
        flat_count=len(flat_nodes),
        flat_nodes=flat_nodes,
        has_given_start=int(chain.has_given_start),
        term_starts=np.cumsum([0, *(len(parameter.terms) for parameter in library)]),
        terms=np.array(table, dtype=np.int64),
        start_count=library[0].starts.size,
        starts=_aligned([parameter.starts for parameter in library]),
        **{name: _aligned(values) for name, values in arrays.items()},
    )


def _workspace(model: Model, width: int) -> tuple[Nodes, Work]:
    cleared = dict.fromkeys(Nodes._fields, model.nodes)
    cleared |= dict.fromkeys(("field_gradient", "lever"), FIELDS * model.nodes)
    others = {"field": FIELDS * model.nodes, "density_dependent": _padded(model.blocks)}
    others |= dict.fromkeys(("kept_states", "best_states"), 3 * model.nodes)
    others |= dict.fromkeys(("link_effects", "survey_effects"), model.nodes * width)
    others |= dict.fromkeys(("hessian", "factored", "best_hessian"), width * width)
    cleared |= {name: width for name in Work._fields[2:] if name not in cleared | others}
    sizes = cleared | others
    memory = _aligned(np.zeros(sum(sizes.values())))
    parts = dict(zip(sizes, np.split(memory, np.cumsum(list(sizes.values()))), strict=False))
    nodes = Nodes(*(parts.pop(name) for name in Nodes._fields))
    return nodes, Work(size=sum(cleared.values()), memory=memory, **parts)
