"""The records that Python hands to the kernel. Every member is a number or an array's address."""

from enum import IntEnum
from typing import NamedTuple

from stagefit.core.arrays import Floats, Ints

SPIKE = 0.1
"""A point whose least D is below this is in a spike."""


class Outcome(IntEnum):
    """How a fit ended. The first two are to be trusted."""

    CONVERGED = 0
    BOUNDARY = 1
    NOT_CONVERGED = 2
    LAPLACE_SPIKE = 3
    NO_MODE = 4
    RUNAWAY = 5
    UNBOUNDED = 6
    NOT_IDENTIFIED = 7


class Model(NamedTuple):
    """A `Chain` and its library of parameters."""

    nodes: int
    length: int
    blocks: int
    fields: int
    order: Ints
    block_starts: Ints
    families: Ints
    logistic: Ints
    carry: Floats
    centred: Floats
    data: Floats
    observed: Floats
    floor: Floats
    guess: Floats
    base: Floats
    constant: float
    surveyed_years: int
    flat_count: int
    flat_nodes: Ints
    """(flat_count, 2): each flat first state's node, and that of its first index."""
    has_given_start: int
    term_starts: Ints
    """Parameter i has the terms from term_starts[i] up to term_starts[i + 1]."""
    terms: Ints
    """(terms, 5): field, first node, length, power, and where its values begin."""
    values: Floats
    lower: Floats
    upper: Floats
    reach: Floats
    shrinks_to: Floats
    unit: Floats
    runaway: Floats
    nested_at: Floats
    """(parameters, MOST_NESTED), padded with NaN."""
    nested_starts: Floats
    """(parameters, 2)."""
    start_count: int
    starts: Floats
    """(parameters, start_count)."""


class Candidate(NamedTuple):
    """The parameters of the model being fitted, as positions in the library."""

    size: int
    width: int
    """`size`, rounded up to whole vectors: the row length of its matrices."""
    chosen: Ints


class Nodes(NamedTuple):
    """Working arrays with an entry for each node. `before` is the state that its link leaves."""

    x: Floats
    before: Floats
    lam: Floats
    # The linearised problem.
    gain: Floats
    """A = carry - d'."""
    d1: Floats
    d2: Floats
    l1: Floats
    l2: Floats
    fisher: Floats
    bend: Floats
    """lam d''."""
    gap: Floats
    """What the link's equation misses by."""
    pull: Floats
    pull_before: Floats
    # Its factors.
    precision: Floats
    """P."""
    denominator: Floats
    damping: Floats
    """1 / D."""
    passed: Floats
    """A / D."""
    # Its solutions.
    backward: Floats
    forward: Floats
    dx: Floats
    dbefore: Floats
    dlam: Floats
    step_before: Floats
    # What the gradient and the curvature need.
    d1_by_slope: Floats
    d1_by_saturation: Floats
    l1_by_error: Floats
    variance: Floats
    """Of each state, given all the data."""
    variance_before: Floats
    weight: Floats


class Work(NamedTuple):
    """The remaining working arrays."""

    size: int
    memory: Floats
    """The arrays that each fit expects to find at zero, `size` numbers in all."""
    # (FIELDS, nodes)
    field: Floats
    field_gradient: Floats
    lever: Floats
    """How far each field moves its link's mean or its observation's."""
    # (3, nodes): x, before and lam
    kept_states: Floats
    best_states: Floats
    # (nodes, width)
    link_effects: Floats
    survey_effects: Floats
    # (width, width)
    hessian: Floats
    factored: Floats
    best_hessian: Floats
    # (width,)
    theta: Floats
    gradient: Floats
    trial: Floats
    trial_gradient: Floats
    step: Floats
    move: Floats
    change: Floats
    floor: Floats
    held: Floats
    pinned: Floats
    """1 for a parameter that this descent may not move."""
    best: Floats
    # (blocks,)
    density_dependent: Floats


class Batch(NamedTuple):
    """Candidates to fit, and room for their results. Arrays have a row for each."""

    rows: int
    columns: int
    chosen: Ints
    """(rows, columns): positions in the library, padded with -1."""
    starts: int
    """How many of the library's starts to try. All are tried while none has succeeded, unless
    this is -1."""
    optimise: int
    """0 only evaluates the likelihood at `theta`."""
    theta: Floats
    """(rows, columns). Going in, a start of the caller's own, or NaN."""
    gradient: Floats
    nll: Floats
    min_d: Floats
    runaway_nll: Floats
    """Of the best runaway optimum that a start led to, or infinity."""
    outcome: Ints
    evaluations: Ints
    wants_hessian: int
    hessian: Floats
    """(rows, columns, columns)."""
    wants_states: int
    states: Floats
    """(rows, 3, nodes): x, its variance and lam. Going in, x is where to start, or NaN."""
