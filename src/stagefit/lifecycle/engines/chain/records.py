"""The records that Python hands to the kernel: numbers, arrays' addresses, and other records.

The chain is cut into as many segments as a vector has lanes. A vector holds one node of each, all
at the same place in the life cycle, and the next vector holds their children. A block is all the
vectors of one place. Symbols are those of docs/engine.md.
"""

from typing import NamedTuple

from stagefit.core.arrays import Floats, Ints
from stagefit.lifecycle.equations.error_families import FAMILIES

CHAIN_FAMILIES = {name: each for name, each in FAMILIES.items() if not each.needs_graph_engine}
NO_FAMILY = -1


class Chain(NamedTuple):
    """A `Graph` without its forecasts."""

    nodes: int
    """Padding included."""
    length: int
    blocks: int
    quantities: int
    """How many of QUANTITIES are in use."""
    order: Ints
    """(length,): the real nodes, from the first to the last."""
    # (blocks,)
    family: Ints
    """A position in CHAIN_FAMILIES, or NO_FAMILY."""
    logistic: Ints
    has_floor: Ints
    centred: Floats
    log_reference: Floats
    # (nodes,)
    has_parent: Floats
    inherits: Floats
    """1 also for padding, which hands its parent's state on unchanged."""
    observed: Floats
    datum: Floats
    is_zero: Floats
    """1 for an index of zero or less."""
    variance_floor: Floats
    guess: Floats
    """(2, nodes): x and u."""
    base: Floats
    """(QUANTITIES, nodes)."""
    zeros: Floats
    constant: float
    surveyed_years: int
    flat_count: int
    flat_nodes: Ints
    """(flat_count, 2): each flat first abundance's node, and that of its first index."""
    has_given_start: int
    """Some first abundance is a parameter or is fixed."""


class Library(NamedTuple):
    """The terms of the `Parameter`s, and the form that each switches on."""

    term_starts: Ints
    """Parameter i has the terms from term_starts[i] up to term_starts[i + 1]."""
    terms: Ints
    """(terms, 5): quantity, block, length, power, and where its values begin."""
    values: Floats
    form: Ints


class Model(NamedTuple):
    """The model being fitted."""

    chain: Chain
    library: Library
    size: int
    width: int
    """`size`, rounded up to whole vectors: the row length of its matrices."""
    entries: Ints
    """(size,): its parameters' positions in the library."""
    form: Ints
    """(blocks,): positions in FORMS."""
    index_varies: Ints
    """(blocks,): whether the gradient in q and w is wanted."""


class NodeVector(NamedTuple):
    """For each node, a number that goes with each of x, u and lambda."""

    state: Floats
    parent: Floats
    multiplier: Floats


class Linearised(NamedTuple):
    """The derivatives of each link and index at the current states."""

    gain: Floats
    """A."""
    loss_slope: Floats
    """d'."""
    loss_curvature: Floats
    """d''."""
    link_curvature: Floats
    """lambda d''."""
    index_slope: Floats
    """l'."""
    index_curvature: Floats
    """l''."""
    information: Floats
    """The expected value of l''."""
    # The exps and logs that `derivatives` keeps for the gradient
    first_of_loss: Floats
    second_of_loss: Floats
    of_index: Floats
    index_constant: Floats


class Factors(NamedTuple):
    """The factors of Newton's equations, and the two sweeps that solve with them."""

    precision: Floats
    """P."""
    damping: Floats
    """1 / D."""
    damped_gain: Floats
    """A / D."""
    by_state: Floats
    """The gradient in x, with what the backward sweep brings to it."""


class Seams(NamedTuple):
    """What joins the segments. Each array has an entry for each lane, unless it says."""

    crossing: Floats
    """(4, LANES): the coefficients of a recursion over a whole segment."""
    entering: Floats
    """The value with which that recursion enters the segment."""


class Effects(NamedTuple):
    """The working arrays of the approximate Hessian."""

    on_innovations: Floats
    """(width, nodes): how far each parameter moves each index less its prediction from the earlier
    ones."""
    # (nodes,): how far one parameter moves each mean, and how much of that leaves the segment
    on_links: Floats
    on_indices: Floats
    link_reach: Floats
    index_reach: Floats
    predicted_numerator: Floats
    predicted_denominator: Floats
    """Their ratio is the variance of a state, given the earlier indices."""
    innovation_precision: Floats
    kalman_gain: Floats
    filter_gain: Floats
    """A (1 - the Kalman gain)."""
    across: Floats
    """(LANES,): its product over each segment."""


class Sweep(NamedTuple):
    """The working arrays of one evaluation of the likelihood, each with an entry for each node."""

    mode: NodeVector
    residual: NodeVector
    """The gradient of the Lagrangian, which is zero at the mode."""
    step: NodeVector
    """Newton's."""
    determinant_gradient: NodeVector
    """Of H, half the log determinant."""
    adjoint: NodeVector
    linearised: Linearised
    factors: Factors
    seams: Seams
    effects: Effects
    variance: Floats
    """C: of each state, given all the indices."""
    parent_variance: Floats
    determinant_by_gain: Floats
    index_slope_by_variance: Floats
    """The derivative of l' in the error variance."""
    # (QUANTITIES, nodes)
    quantities: Floats
    gradient: Floats
    """Of the nll, in each quantity."""
    sensitivity: Floats
    """How far each quantity moves its link's mean or its index's."""
    # (FORM_ARGUMENTS, nodes)
    loss_slope_by_argument: Floats
    # (LOGISTIC_TERMS, nodes)
    logistic_slope: Floats


class Context(NamedTuple):
    """What the optimiser passes to each of the kernel's functions."""

    chain: Chain
    library: Library
    sweep: Sweep
    form: Ints
    index_varies: Ints
    """Room for those of `Model`."""
    memory: Floats
    """Holds most of `sweep`, with the mode first."""
    cleared: int
    """So many numbers at the start of `memory` must be zero when a fit begins."""
