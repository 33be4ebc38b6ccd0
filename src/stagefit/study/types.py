"""A validated life-cycle study: the study file's settings with its tables read in.

Arrays have one entry for each study year, unless they say otherwise.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from pathlib import Path
from typing import Literal

import numpy as np

from stagefit.arrays import Bools, Floats, Ints
from stagefit.study import spec


@dataclass(frozen=True, eq=False)
class Survey:
    name: str
    stage: str
    error: Literal["normal", "lognormal", "none"]
    index: Floats
    """NaN in years without an observation that the model uses."""
    sd: Floats
    """The known sd of the index (normal) or of its logarithm (lognormal). Zero if none."""
    estimates_sd: bool = False
    """The variance is sd^2 plus the square of a parameter, `sd[survey]`."""
    catchability: float | str = 1.0
    """A known q, or the name of the survey (perhaps this one) whose `q[survey]` applies."""

    @property
    def observed(self) -> Bools:
        return ~np.isnan(self.index)


@dataclass(frozen=True)
class Transition:
    stage: str
    to: str
    years: int
    density: spec.Form = "none"
    process_error: bool = True
    bias_correction: bool = True
    survival: Literal["exponential", "logistic"] = "exponential"
    max_a: float | None = None
    order: tuple[spec.Event, ...] = spec.DEFAULT_ORDER
    """Each of the five events of the default order, once."""


@dataclass(frozen=True, eq=False)
class Factor:
    name: str
    stage: str
    values: Floats
    """Filled, scaled and shifted: entry t acts in year t. Zero where unknown and never used."""
    sd: Floats
    """The sd of each of `values`, where it is a random variable. Otherwise zero."""
    column: str | None = None
    """None for a square or an interaction."""
    timing: Literal["before", "after"] = "after"
    acts_on: Literal["survival", "b", "q"] = "survival"
    survey: str | None = None
    sign: Literal["any", "positive", "negative"] = "any"
    bounded: bool = False
    forced: bool = False
    scale: spec.Scale = "standardize"
    centre: float = 0.0
    spread: float = 1.0
    year_offset: int = 0
    parents: tuple[str, ...] = ()
    """The two factors whose product it is. A square names one twice."""

    def scaled(self, raw: Floats) -> Floats:
        """Covariate values on the scale of the fitted years."""
        if self.scale == "log_survival":
            return np.log1p(-raw)
        return (raw - self.centre) / self.spread

    def unscaled(self, values: Floats) -> Floats:
        if self.scale == "log_survival":
            return -np.expm1(values)
        return values * self.spread + self.centre


@dataclass(frozen=True)
class Impact:
    name: str
    remove: Literal["all"] | tuple[str, ...] = ()
    fix: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, Floats] = field(default_factory=dict)
    """Factor -> what replaces its `values`."""


@dataclass(frozen=True, eq=False)
class Projections:
    settings: spec.ProjectionsSpec
    years: Ints
    """The projected years. Each array below has an entry for each."""
    historical: Mapping[str, Floats]
    """Factor -> its `values` from the covariate table, for every factor. NaN where unknown."""
    scenarios: Mapping[str, Mapping[str, Floats]]
    """Scenario -> factor -> its `values`, for the factors that the scenario changes."""
    year_types: tuple[str, ...] = ()
    """Empty, or one for each projected year. An unknown type is an empty string."""
    earlier: Mapping[str | None, Mapping[str, Floats]] = field(default_factory=dict)
    """As `scenarios`, with None for `historical`, in the generation before the first year."""


@dataclass(frozen=True, eq=False)
class Study:
    name: str
    years: Ints
    stages: tuple[str, ...]
    transitions: Mapping[str, Transition]
    """By the stage they leave, in stage order. Under `pairs`, only the first stage has one."""
    surveys: Mapping[str, Survey]
    factors: Mapping[str, Factor] = field(default_factory=dict)
    structure: Literal["chain", "pairs"] = "chain"
    initial: Literal["parameter", "random", "observed"] = "parameter"
    alternatives: tuple[tuple[str, ...], ...] = ()
    fixed: Mapping[str, float] = field(default_factory=dict)
    selection: spec.SelectionSpec = field(default_factory=spec.SelectionSpec)
    models: Mapping[str, spec.ModelSpec] = field(default_factory=dict)
    formulation: str = ""
    """Which of the file's formulations this is."""
    formulations: Mapping[str, "Study"] = field(default_factory=dict)
    """All of them, on the study that `load_study` returns. That study is the first of them."""
    impacts: Mapping[str, Impact] = field(default_factory=dict)
    projections: Projections | None = None
    posterior: spec.PosteriorSpec = field(default_factory=spec.PosteriorSpec)
    diagnostics: spec.DiagnosticsSpec = field(default_factory=spec.DiagnosticsSpec)
    bootstrap: spec.BootstrapSpec | None = None
    report: spec.ReportSpec = field(default_factory=spec.ReportSpec)
    simulated: bool = False
    path: Path | None = field(default=None, compare=False)
    text: str = field(default="", compare=False)
    """The study file as written."""
    sources: Mapping[str, str] = field(default_factory=dict, compare=False)
    """Each table's path, as the study file gives it -> its SHA-256."""
    warnings: tuple[str, ...] = field(default=(), compare=False)

    def first_states(self) -> list[tuple[str, int]]:
        """(stage, position of the year) of each abundance that no transition leads to."""
        if self.structure == "pairs":
            first = self.stages[0]
            seen = np.any([s.observed for s in self.surveys.values() if s.stage == first], axis=0)
            return [(first, int(t)) for t in np.flatnonzero(seen)]
        delay = {transition.to: transition.years for transition in self.transitions.values()}
        return [(s, t) for s in self.stages for t in range(min(delay[s], len(self.years)))]

    @property
    def n(self) -> int:
        """The sample size of AICc: the indices, less one for each first abundance not estimated."""
        count = sum(int(survey.observed.sum()) for survey in self.surveys.values())
        return count - (0 if self.initial == "parameter" else len(self.first_states()))

    def acting_values(self, factor: Factor) -> Floats:
        """A factor's values, less those of the last years that no transition leaves."""
        delay = 0 if factor.acts_on == "q" else self.transitions[factor.stage].years
        return factor.values[: self.years.size - delay]

    def outside_range(self, factor: Factor, values: Floats) -> Bools:
        """Which of these values lie beyond those that the factor was fitted to."""
        fitted = self.acting_values(factor)
        margin = 1e-9 * np.ptp(fitted)
        return (values < fitted.min() - margin) | (values > fitted.max() + margin)

    def shared_errors(self) -> list[tuple[str, str]]:
        """Pairs of factors on one uncertain column. A chain can't hold their common error."""
        uncertain = [factor for factor in self.factors.values() if factor.sd.any()]
        return [(a.name, b.name) for a, b in combinations(uncertain, 2) if a.column == b.column]
