"""The records that Python hands to the optimiser: numbers, addresses, and other records."""

from typing import NamedTuple

from stagefit.core.arrays import Floats, Ints

MOST_NESTED = 2


class Callbacks(NamedTuple):
    """The addresses of an engine's functions."""

    prepare: int
    start: int
    evaluate: int
    approximate_hessian: int
    judge: int
    is_runaway: int
    report: int


class Objective(NamedTuple):
    """All that the optimiser knows of a likelihood."""

    callbacks: Callbacks
    context: int
    """The address of the engine's own record."""
    mode: Floats
    mode_length: int
    guess: Floats
    hopeless: float
    """As in `engine.Likelihood`."""
    # Where the callbacks leave their answers
    value: Floats
    verdict: Ints


class Library(NamedTuple):
    """The `Parameter`s without their terms, with an entry for each."""

    lower: Floats
    upper: Floats
    max_step: Floats
    shrinks_to: Floats
    unit: Floats
    runaway: Floats
    nested_at: Floats
    """(parameters, MOST_NESTED), padded with NaN."""
    nested_starts: Ints
    """(parameters, 2)."""
    quick_count: int
    """So many of the starts are the quick ones."""
    start_count: int
    starts: Floats
    """(parameters, start_count)."""


class Model(NamedTuple):
    """The model being fitted."""

    objective: Objective
    library: Library
    size: int
    width: int
    """`size`, rounded up to whole vectors: the row length of its matrices."""
    entries: Ints
    """(size,): its parameters' positions in the library."""


class Search(NamedTuple):
    """The working arrays of the optimiser."""

    # (mode_length,)
    mode_at_theta: Floats
    best_mode: Floats
    # (width, width)
    hessian: Floats
    eliminated: Floats
    """`hessian` after Gaussian elimination."""
    best_hessian: Floats
    # (width,)
    theta: Floats
    gradient: Floats
    trial: Floats
    trial_gradient: Floats
    best: Floats
    from_best: Floats
    step: Floats
    """The one proposed, within the bounds."""
    step_floor: Floats
    """The least value that it may take each parameter to."""
    downhill: Floats
    """Minus the quadratic model's gradient at the end of `step`, as elimination leaves it."""
    newton_move: Floats
    step_taken: Floats
    gradient_change: Floats
    predicted_change: Floats
    blocked: Floats
    """1 for a parameter that this step may not move."""
    pinned: Floats
    """1 for one that this descent may not move."""
    suspects: Floats
    """The unit of one that is large enough to be a runaway, and otherwise 0."""


class Workspace(NamedTuple):
    search: Search
    memory: Floats
    cleared: int
    """So many numbers at the start of `memory` must be zero when a fit begins."""


class Batch(NamedTuple):
    """Models to fit, and room for their results. Arrays have a row for each."""

    rows: int
    columns: int
    entries: Ints
    """(rows, columns): positions in the library, padded with -1."""
    starts: int
    """How many of the library's starts to try. All are tried while none has succeeded, unless
    this is -1."""
    optimise: int
    """0 only evaluates the likelihood at `theta`."""
    theta: Floats
    """(rows, columns). Going in, a start that the caller gives, or NaN."""
    x: Floats
    """The packed states that go with that start, in every row."""
    gradient: Floats
    nll: Floats
    min_d: Floats
    runaway_nll: Floats
    """Of the best runaway optimum that a start led to, or infinity."""
    status: Ints
    evaluations: Ints
    wants_hessian: int
    hessian: Floats
    """(rows, columns, columns)."""
    report_length: int
    """0 if no states are wanted."""
    reports: Floats
    """(rows, report_length): the states, as the engine reports them."""
