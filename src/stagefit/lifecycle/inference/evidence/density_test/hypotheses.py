"""The model without density dependence, the models that it is tested against, and the statistic."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.criteria import aicc
from stagefit.lifecycle.engines.interface import Status
from stagefit.lifecycle.fitting.fit import Fit, fit_candidate
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates, density_text
from stagefit.lifecycle.model.starts import QUICK
from stagefit.lifecycle.selection import density
from stagefit.lifecycle.study.parameter_names import of_each_population
from stagefit.lifecycle.study.types import Factor, Study


@dataclass(frozen=True, eq=False)
class Hypotheses:
    study: Study
    """With only the factors that these models have."""
    null: Candidate
    alternatives: tuple[Candidate, ...]

    @classmethod
    def of(cls, study: Study, shown: tuple[str, ...]) -> "Hypotheses":
        """The forced and `shown` factors are held in all the models."""
        held = _held(study, shown)
        none = dict.fromkeys(study.transitions, "none")
        null = Candidate(none, tuple(f.name for f in held if f.acts_on != "b"))
        alternatives = []
        for forms in _forms_tried(study):
            acting = (f for f in held if f.acts_on != "b" or forms.get(f.stage, "none") != "none")
            alternatives.append(Candidate(none | forms, tuple(f.name for f in acting)))
        alternatives += [
            Candidate(none, (*null.factors, name))
            for name, factor in study.factors.items()
            if feeds_back(study, factor) and not factor.forced
        ]
        distinct = {repr(model): model for model in alternatives if model != null}
        used = {name for model in (null, *distinct.values()) for name in model.factors}
        # Each data set builds the library anew, at a cost for each factor.
        fixed = {
            name: value
            for name, value in study.for_each_population(study.fixed).items()
            if not (factor := study.factor_of(name)) or factor.name in used
        }
        factors = {name: factor for name, factor in study.factors.items() if name in used}
        part = replace(study.with_only(), factors=factors, fixed=fixed, alternatives=())
        return cls(replace(part, models={}, formulations={}), null, tuple(distinct.values()))

    def fixed_a(self) -> dict[str, list[str]]:
        """Each transition with a form in some alternative -> the names of its fixed a, if any."""
        study = self.study
        return {
            t: names
            for t in study.transitions
            if any(model.density[t] != "none" for model in self.alternatives)
            if (
                names := [
                    n for p in of_each_population(study, "a", t) if (n := str(p)) in study.fixed
                ]
            )
        }

    def with_null_fitted(self) -> tuple["Hypotheses", Fit]:
        """A fixed a is freed in every model, unless other parameters already stand in for it.

        It is the survival at low density. Held, it would let a form win by mending the mean rate
        of growth, whether or not that rate depends on abundance.
        """
        result, null = self, fit_candidate(self.study, self.null)
        for names in self.fixed_a().values():
            fixed = {name: v for name, v in result.study.fixed.items() if name not in names}
            freed = fit_candidate(replace(result.study, fixed=fixed), self.null)
            if freed.status != "not_identified":
                result, null = replace(result, study=freed.study), freed
        return result, null

    def scores(self, data: Study) -> Floats:
        """The AICc of the null and then of each alternative. Infinite where the fit failed.

        Real and simulated data get the same few starts, and no hint of how they arose.
        """
        fitter = Fitter(data)
        chosen, _ = fitter.arrange(Candidates.of(data, [self.null, *self.alternatives]))
        solved = fitter.engine.optimise(chosen, QUICK)
        scores = aicc(solved.nll, fitter.count(chosen), fitter.n)
        return np.where(solved.status <= Status.BOUNDARY, scores, np.inf)

    def name(self, model: Candidate) -> str:
        """As in models.csv, or the name of its factor of abundance."""
        return density_text(model.density) or model.factors[-1]


def gain(scores: Floats) -> float:
    """The statistic: how far the best alternative lowers AICc. NaN if either side has no fit."""
    null, best = float(scores[0]), float(scores[1:].min())
    return null - best if np.isfinite([null, best]).all() else np.nan


def feeds_back(study: Study, factor: Factor) -> bool:
    """Whether it is the abundance of a stage that descends from its own transition."""
    if factor.abundance_of is None:
        return False
    transitions = study.transitions.values()
    reached = {study.transitions[factor.stage].to}
    for _ in transitions:
        reached |= {t.to for t in transitions if t.stage in reached}
    return factor.abundance_of in reached


def _held(study: Study, shown: tuple[str, ...]) -> list[Factor]:
    """Without those that were chosen as part of the density dependence, which is on trial."""
    held: list[Factor] = []
    for factor in study.factors.values():
        plain = factor.acts_on != "b" and not feeds_back(study, factor)
        wanted = factor.forced or (plain and factor.name in shown)
        if wanted and not any(_are_twins(factor, other) for other in held):
            held.append(factor)
    return held


def _are_twins(one: Factor, other: Factor) -> bool:
    """One covariate before and after a density dependence is a single factor without it."""
    return (
        (one.stage, one.acts_on, other.acts_on) == (other.stage, "survival", "survival")
        and one.timing != other.timing
        and np.array_equal(one.values, other.values)
    )


def _forms_tried(study: Study) -> Iterator[dict[str, str]]:
    """Each form in one transition at a time, then in all at once, and the study's own models."""
    searched = [t for t, on in zip(study.transitions, density.searched(study), strict=True) if on]
    for form in study.selection.density_forms:
        yield from ({transition: form} for transition in searched)
        # Several dome-shaped curves together have too many optima for a few starts.
        if not study.forms[form].dome_shaped:
            yield dict.fromkeys(searched, form)
    listed = list((study.selection.scenarios or {}).values()) or [{}]
    for forms in (*listed, *(model.density for model in study.models.values())):
        yield dict(Candidate.of(study, forms).density)
