"""The records that Python hands to the optimiser: numbers, addresses, and other records."""

from typing import NamedTuple

from stagefit.core.arrays import Floats, Ints

MOST_NESTED, NESTED_LEVELS = 2, 3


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
    """(parameters, NESTED_LEVELS)."""
    first_scattered: int
    start_count: int
    starts: Floats
    """(parameters, start_count)."""


class Patience(NamedTuple):
    """When a descent that is behind the best optimum so far drops out of the race."""

    steps: int
    """It gets at least so many."""
    memory: float
    """Its pace is the gain of its last step, or this share of the pace before, if that is more."""
    horizon: float
    """It drops out if so many more steps at its pace would not catch up."""
    optimism: float
    """Or if so many times the slope along its next step would not come near."""
    handicap: float
    """The nll that it is forgiven while a parameter is pinned, as more will be gained later."""
    runaway_evaluations: float
    """After so many, the first descent that has run away is not followed to its end."""
    known_spike: float
    """Once a spike is known, a descent that is ahead with a D below this is bound for it."""


class Effort(NamedTuple):
    """How hard to seek the best optimum."""

    starts: int
    """How many of the library's to try. Unless it is -1, more are tried if they fail."""
    starts_per_coefficient: int
    """More, for each coefficient that could run away."""
    nested_level: int
    """The column of `Library.nested_starts`, or -1 for no such descents."""
    nested_within: float
    """They try only values within so many standard errors of the best optimum, and not at it."""
    surprise: float
    """A model is hard if the first start fails, or if restarts gain more nll than this on it."""
    starts_if_hard: int
    """So many more for a hard model, which also gets all the nested ones."""
    patience: Patience


class Model(NamedTuple):
    """The model being fitted."""

    objective: Objective
    library: Library
    effort: Effort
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
    effort: Effort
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
    attained_nll: Floats
    """Of the best regular point that is no optimum, or infinity."""
    status: Ints
    evaluations: Ints
    wants_hessian: int
    hessian: Floats
    """(rows, columns, columns)."""
    report_length: int
    """0 if no states are wanted."""
    reports: Floats
    """(rows, report_length): the states, as the engine reports them."""
