"""Which reference points one population has, and why it lacks the others."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.io.problems import listing
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.reference_points import growth
from stagefit.lifecycle.inference.reference_points.cycle import Cycle, fitted_logs
from stagefit.lifecycle.inference.reference_points.equilibria import Harvest, System
from stagefit.lifecycle.study import loops
from stagefit.lifecycle.study.parameter_names import name_in

MSY = ("S_MSY", "U_MSY", "MSY")
_UNINFORMED = "No index informs this part of the life cycle."
_UNSTABLE = "It is unstable: even without process error, the population would swing around it."


@dataclass(eq=False)
class Finding:
    """Reference points that are worked out together."""

    names: Sequence[tuple[str, str]]
    """The quantity and the stage of each."""
    notes: list[str] = field(default_factory=list)
    logs: Callable[[Cycle], Floats] | None = None
    """(parameter sets, names): their logs, or a harvest rate's logit."""
    afresh: Callable[[Cycle, bool], Floats] | None = None
    """(names,): the same for one set that is far from the estimates, perhaps at b = infinity."""
    value: float = math.nan
    """Of them all, where there are no `logs`."""
    median: bool = False
    """The process errors are at their medians, whatever the study's bias correction."""
    harvest: str = ""
    growth: "Finding | None" = None
    """The growth rate that must exceed 1 if these are to exceed 0."""
    doubts: list[str] = field(default_factory=list)
    """Notes that also call for a warning."""


class Findings:
    def __init__(self, fit: Fit, population: int, cycle: Cycle) -> None:
        self._fit, self._population, self._cycle = fit, population, cycle
        self._study = study = fit.study
        self._sustained = loops.sustained_stages(study)
        acting = [
            (study.stages[stage], study.stages[route.target])
            for route in cycle.routes
            for stage in route.factors.values()
        ]
        self._acting = [edge for edge in acting if edge[0] in self._sustained]
        self._held = [edge for edge in acting if edge[0] not in self._sustained]
        self._flows = [edge for edge in loops.flows(study) if edge[0] in self._sustained]
        self._growth: dict[tuple[str, ...], Finding] = {}
        self._equilibrium: dict[str, Finding] = {}
        self._rest: dict[str, tuple[System, Floats]] = {}

    def __iter__(self) -> Iterator[Finding]:
        study = self._study
        for loop in loops.loops(study):
            self._growth[loop] = finding = self._growth_of(loop)
            yield finding
            within = (study.transitions[r.name] for r in self._cycle.among(self._positions(loop)))
            noisy = [t for t in within if t.process_error or t.year_effect or t.arrival_error]
            if finding.logs and any(transition.bias_correction for transition in noisy):
                yield replace(finding, names=[("median_growth_rate", loop[-1])], median=True)
        for group in loops.groups([*self._flows, *self._acting], self._sustained):
            finding = self._equilibrium_of(group)
            self._equilibrium |= dict.fromkeys(group, finding)
            yield finding
        for stage in (stage for stage in study.stages if stage not in self._sustained):
            note = "No loop of the life cycle feeds this stage, so the model does not sustain it."
            self._equilibrium[stage] = Finding([("equilibrium", stage)], [note])
            yield self._equilibrium[stage]
        yield from map(self._maximum_yield, loops.harvests(study))

    def _positions(self, stages: Sequence[str] | set[str]) -> list[int]:
        return sorted(map(self._study.stages.index, stages))

    def _growth_of(self, loop: tuple[str, ...]) -> Finding:
        study, cycle, stages = self._study, self._cycle, self._positions(loop)
        routes, finding = cycle.among(stages), Finding([("growth_rate", loop[-1])])
        annual = sum(sum(route.delays) for route in routes) == 1
        if len(routes) == len(loop) and not (annual and all(len(r.delays) == 1 for r in routes)):
            finding.names = [*finding.names, ("growth_per_generation", loop[-1])]
        if any(route.nodes is None for route in routes):
            return replace(finding, notes=[_UNINFORMED])
        limits = {route.name: growth.limit_depth(cycle, stages, route) for route in routes}
        for name in limits:
            a = self._fit.parameters[name_in(study, self._population, "a", name)]
            limits[name] = math.inf if a.estimate == math.inf else limits[name]
        endless, vanishing = (
            [name for name, limit in limits.items() if limit == end] for end in (np.inf, -np.inf)
        )
        if (endless and vanishing) or any(map(math.isnan, limits.values())):
            return replace(finding, notes=["The model has no single limit at low density."])
        if endless:
            note = (
                f"In {listing(endless)}, the output for each animal grows without limit as they "
                "become rare (as with Gompertz, or an infinite b), so there is no finite rate."
            )
            return replace(finding, value=math.inf, notes=[note])
        if vanishing:
            text = f"In {listing(vanishing)}, the output for each animal falls to 0 as they become"
            finding.notes.append(f"{text} rare (an Allee effect).")
        others = {study.stages[s] for route in routes for s in route.factors.values()} - {*loop}
        if others:
            finding.notes.append(f"With {listing(sorted(others))} at the mean fitted ln N.")
        if {source for source, target in loops.flows(study) if target in loop} - {*loop}:
            finding.notes.append("Animals that come from outside this loop are not counted.")
        depths = {name: depth for name, depth in limits.items() if name not in vanishing}
        if growth.log_growth(cycle, stages, depths)[0, 0] == -math.inf:
            return replace(finding, value=0.0)
        finding.logs = logs = lambda other: growth.log_growth(other, stages, depths)
        finding.afresh = lambda other, infinite: np.full(2, np.inf) if infinite else logs(other)[0]
        return finding

    def _equilibrium_of(self, group: tuple[str, ...]) -> Finding:
        """Of stages that all depend on each other, once those that they depend on are known."""
        finding = Finding([("equilibrium", stage) for stage in group])
        above = loops.sources([*self._flows, *self._acting], group) - {*group}
        extinct = {stage for stage in above if self._equilibrium[stage].value == 0}
        lacking = above - extinct - self._rest.keys()
        lacking |= {source for source, target in self._acting if target in group} & extinct
        if lacking:
            note = f"It depends on {listing(sorted(lacking))}, with no equilibrium above 0."
            return replace(finding, notes=[note])
        stages, own = self._positions({*group} | above - extinct), self._positions(group)
        system = System(self._cycle, stages)
        if any(route.nodes is None for route in self._cycle.among(stages)):
            return replace(finding, notes=[_UNINFORMED])
        feeding = [s for s, target in self._flows if target in group and s not in group]
        if {*feeding} <= extinct:
            if feeding and group not in self._growth:
                gone = self._equilibrium[feeding[0]]
                return replace(gone, names=finding.names, notes=["All that feeds it dies out."])
            if not growth.depends_on_density(self._cycle, own):
                note = "Without density dependence there is no equilibrium."
                return replace(finding, notes=[note])
            finding.growth = self._growth.get(group)
        finding.notes += self._outside_influences({*group} | above)
        points, thresholds = system.equilibria()
        stage, name = own[-1], group[-1]
        if thresholds:
            levels = listing(f"{math.exp(x[stage]):.4g}" for x in thresholds)
            text = f"There is a threshold at {levels} {name}, which the population moves away from."
            finding.doubts.append(text)
        if not points:
            return self._without_equilibrium(finding, bool(thresholds))
        if len(points) > 1:
            levels = listing(f"{math.exp(x[stage]):.4g}" for x in points[:-1])
            finding.doubts.append(f"This is the largest. There is another at {levels} {name}.")
        rest = points[-1]
        self._rest |= dict.fromkeys(group, (system, rest))
        finding.doubts += [_UNSTABLE] * (not system.is_stable(rest))
        finding.notes += self._extrapolation(name, rest)
        finding.logs = logs = lambda other: System(other, stages).settle(rest)[0][:, own]
        finding.afresh = lambda other, _: logs(other)[0]
        return finding

    def _without_equilibrium(self, finding: Finding, has_threshold: bool) -> Finding:
        rate = finding.growth
        if rate is not None and not has_threshold:
            value = math.exp(rate.logs(self._cycle)[0, 0]) if rate.logs else rate.value
            if value < 1:
                note = "The growth rate at low density is below 1, so the population dies out."
                return replace(finding, value=0.0, notes=[*finding.notes, note])
        note = "There is no equilibrium: abundance grows without limit, or some stage dies out."
        return replace(finding, notes=[*finding.notes, note], growth=None)

    def _outside_influences(self, stages: set[str]) -> Iterator[str]:
        if held := sorted({source for source, target in self._held if target in stages}):
            yield f"With {listing(held)} at the mean fitted ln N."
        feeding = {source for source, target in loops.flows(self._study) if target in stages}
        if unfed := sorted(feeding - {*self._sustained}):
            yield f"Like stocking, what comes from {listing(unfed)} is left out."

    def _extrapolation(self, stage: str, x: Floats) -> Iterator[str]:
        fitted = fitted_logs(self._fit, stage, self._population)
        level = x[self._study.stages.index(stage)]
        if fitted.size and not fitted.min() <= level <= fitted.max():
            side = "above" if level > fitted.max() else "below"
            yield f"It lies {side} every fitted abundance of {stage}, where the model is untested."

    def _maximum_yield(self, transitions: tuple[str, ...]) -> Finding:
        study = self._study
        stage = study.transitions[transitions[0]].stage
        unharvested = self._equilibrium[stage]
        finding = Finding([(quantity, stage) for quantity in MSY], harvest=" ".join(transitions))
        finding.growth = unharvested.growth
        if stage not in self._rest:
            return replace(finding, value=unharvested.value, notes=unharvested.notes[-1:])
        finding.notes += ["With no other harvest."] * (len(loops.harvests(study)) > 1)
        system, rest = self._rest[stage]
        harvest = Harvest(system, study.stages.index(stage), transitions)
        rate, x = harvest.best_rate(rest)
        if not (math.isfinite(rate) and np.isfinite(harvest.maximum(rate, x)).all()):
            note = "The yield has no peak: it rises until some stage dies out."
            if rate == math.inf:
                note = "The yield has no peak: in this model it rises until every animal is taken."
            return replace(finding, notes=[note], growth=None)
        finding.notes += self._extrapolation(stage, x)
        finding.doubts += [_UNSTABLE] * (not system.is_stable(x, harvest.kept(np.array(rate))))

        def logs(other: Cycle) -> Floats:
            return replace(harvest, system=System(other, system.stages)).maximum(rate, x)

        def afresh(other: Cycle, _: bool) -> Floats:
            return replace(harvest, system=System(other, system.stages)).maximum_or_limit(rest)

        return replace(finding, logs=logs, afresh=afresh)
