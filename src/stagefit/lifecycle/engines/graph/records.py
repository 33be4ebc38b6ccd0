"""The records that Python hands to the kernel. Symbols are those of docs/engine.md.

Nodes are kept in blocks, one for each place, each padded to whole vectors with copies of its last
node. The links' blocks come first and the indices' last. Ahead of both is one vector of zeros,
which stands for any missing parent.
"""

from typing import NamedTuple

from stagefit.core.arrays import Floats, Ints

NOWHERE = 0
"""The position of a missing parent."""
SHARED = -1
"""The component of a parameter that acts in several."""
NO_EQUATION = -1
# What a term multiplies its values by
LINEAR, SQUARE, LOG_SHARE, LOG_COMPLEMENT = range(4)


class Sparsity(NamedTuple):
    """Which nodes each node is coupled to, when the later ones are integrated out."""

    length: int
    order: Ints
    """(length,): the positions of the links' nodes, parents first."""
    neighbour_starts: Ints
    """(length + 1,): where each one's neighbours begin in the next two arrays."""
    neighbours: Ints
    neighbour_slots: Ints
    slot: Ints
    """(positions,): a node's row in the matrix of those that are alive together."""
    slots: int


class PackedGraph(NamedTuple):
    """A `Graph` without its forecasts."""

    positions: int
    first_index: int
    """The position at which the indices' blocks begin."""
    blocks: int
    link_blocks: int
    sparsity: Sparsity
    # (blocks,)
    block_starts: Ints
    """And then `positions`."""
    block_sizes: Ints
    """Without the padding."""
    quantity_starts: Ints
    """Where its array of shape (quantities, padded size) begins, and then their total size."""
    plain_equation: Ints
    """With no density dependence."""
    has_floor: Ints
    """Some index in it has a `variance_floor`."""
    component: Ints
    """Blocks of different components share no node, and so are independent."""
    components: int
    # (positions,)
    first_parent: Ints
    second_parent: Ints
    is_real: Floats
    is_noisy: Floats
    """Some model may give it a process variance."""
    lowest_state: Floats
    """At or below this, more would be removed than there are."""
    sample_weight: Floats
    """The age samples' nll is linear in the states, with these slopes."""
    sample_size: Floats
    """Of a sum: the sampled animals in it, which is about what its multiplier comes to."""
    is_zero: Floats
    """1 for an index of zero or less, under an error that must be above zero to explain it."""
    variance_floor: Floats
    guess: Floats
    base: Floats
    """The quantities with no parameters."""
    constant: float
    flat_count: int
    flat_nodes: Ints
    has_given_start: int
    """Some first abundance is a parameter or is fixed."""


class Equations(NamedTuple):
    """(equations,): the addresses of the functions that `derivatives` describes."""

    linearise: Ints
    by_parents: Ints
    by_quantities: Ints
    is_linear: Ints
    """Its link is linear in the states, or its index's nll is quadratic."""
    gains_vary: Ints
    """A depends on some quantity."""


class Terms(NamedTuple):
    """Those of all the library's parameters."""

    starts: Ints
    """Parameter i has the terms from starts[i] up to starts[i + 1]."""
    component: Ints
    """(parameters,), or SHARED."""
    reach: Ints
    """(parameters,): on how many nodes it acts."""
    # (terms,)
    block: Ints
    quantity: Ints
    """Where its row begins among the quantities."""
    transform: Ints
    equation: Ints
    """The one that it switches on in its block, or NO_EQUATION."""
    value_starts: Ints
    values: Floats


class Table(NamedTuple):
    """What the equations read and write. Its rows follow each other in memory.

    For an index, g is its nll, and `variance` holds its information.
    """

    first: Floats
    second: Floats
    """The parents' states."""
    # g, A, B and v
    mean: Floats
    first_gain: Floats
    second_gain: Floats
    first_curvature: Floats
    cross_curvature: Floats
    second_curvature: Floats
    variance: Floats
    # The weight of each of those seven in the sum T, which the equations differentiate
    mean_weight: Floats
    first_gain_weight: Floats
    second_gain_weight: Floats
    first_curvature_weight: Floats
    cross_curvature_weight: Floats
    second_curvature_weight: Floats
    variance_weight: Floats
    by_first: Floats
    by_second: Floats
    """The derivatives of T in the parents' states."""


class Solution(NamedTuple):
    state: Floats
    multiplier: Floats


class Forcing(NamedTuple):
    """The right-hand side of Newton's equations. A solve uses up `force`."""

    force: Floats
    """A gradient in the states."""
    residual: Floats
    """How far each link's mean lies from its state."""


class Sweep(NamedTuple):
    """The working arrays of one evaluation. Each has an entry for each position, unless it says."""

    mode: Solution
    step: Solution
    """Newton's step in the states, and the multipliers that it leads to."""
    adjoint: Solution
    forcing: Forcing
    table: Table
    # Summed over a node's indices and age samples: l', l'' and its expected value
    index_slope: Floats
    index_curvature: Floats
    information: Floats
    damping: Floats
    """1 / D."""
    precision: Floats
    """A node's own entry of c."""
    coupling: Floats
    """(neighbours,): the rest of c."""
    state_variance: Floats
    variance_slope: Floats
    """The derivative of the nll in v."""
    alive: Floats
    """(slots, slots): half of P, whose other half is its transpose. All zero between sweeps."""
    covariance: Floats
    """(slots, slots): C."""
    scratch: Floats
    """(LANES,)."""
    # As `PackedGraph.base`
    quantities: Floats
    gradient: Floats
    sensitivity: Floats
    """How far each quantity moves its link's mean or its index's."""


class Responses(NamedTuple):
    """(positions, LANES): what moving each of several parameters does.

    The solution overwrites the forcing, which keeps more of them in the cache.
    """

    forcing: Forcing
    solution: Solution


class Context(NamedTuple):
    graph: PackedGraph
    equations: Equations
    terms: Terms
    sweep: Sweep
    responses: Responses
    equation: Ints
    """(blocks,): in the model being fitted."""
    has_terms: Ints
    """(blocks,): whether that model's gradient has a part there."""
    column: Ints
    """(parameters,): among the responses. Parameters of different components share columns."""
    column_counts: Ints
    """(components,)."""
    memory: Floats
    cleared: int
    """So many numbers at the start of `memory` must be zero when a fit begins."""
