"""A fit's parameters as they are reported: with intervals, and with no number that means nothing.

A parameter that has run to a limit is reported as that limit, such as infinity. One that the data
do not determine is NaN. The warnings say why, and `derived` holds what is determined instead.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.intervals import Z95
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS, FORMS
from stagefit.lifecycle.fitting.curvature import Curvature, Quantities
from stagefit.lifecycle.study.parameters import first_state_names, kind_and_owner, natural_range
from stagefit.lifecycle.study.types import Factor

# A curve is past its peak if its log-log slope is below this. Rounding can't take a flat one there.
_FALLING = -0.01
# A standard error, as a share of its estimate, at which the interval spans over 100,000-fold.
_VAGUE = 3.0


@dataclass(frozen=True)
class Estimate:
    """A quantity on its natural scale, with its 95% Wald interval, which keeps to its range.

    `se` is NaN for a parameter that is fixed, on a bound, or not determined by the data.
    """

    estimate: float
    se: float = math.nan
    lower: float = math.nan
    upper: float = math.nan

    @classmethod
    @np.errstate(over="ignore")
    def from_log(cls, log_value: float, log_se: float) -> "Estimate":
        value, lower, upper = np.exp(log_value + np.array([0, -Z95, Z95]) * log_se).tolist()
        return cls(value, value * log_se, lower, upper)


class Estimates:
    """The `parameters`, `derived` quantities and `warnings` of an optimum."""

    def __init__(self, curvature: Curvature, trusted: bool) -> None:
        self._curvature, self._trusted = curvature, trusted
        self._likelihood, self._point = curvature.likelihood, curvature.point
        self._space, self._study = self._likelihood.space, self._likelihood.study
        self.parameters = dict(self._first_abundances())
        self.derived: dict[str, Estimate] = {}
        self.warnings: list[str] = []
        self.has_limits = False
        self._forms = {s: FORMS[form] for s, form in self._likelihood.candidate.density.items()}
        self._dynamics = self._likelihood.dynamics(self._point.theta)
        self._add_parameters()
        for stage in self._study.transitions:
            self._report_bounds_as_limits(stage)
            self._report_curve_limits(stage)
        if trusted:
            self._report_idle()
            self._report_runaway()
            self._report_sds_of_one_index()
            self._report_sds_at_zero()
            self._report_cycles()
            for name in self._likelihood.candidate.factors:
                self._report_net_coefficient(self._study.factors[name])
        first = [name for name in first_state_names(self._study) if name in self.parameters]
        self.parameters = {name: self.parameters[name] for name in (*first, *self.parameters)}

    def _first_abundances(self) -> Iterator[tuple[str, Estimate]]:
        """Those that are integrated out, with their standard errors as random effects."""
        flat, point = self._study.flat_abundances(self._space.fixed), self._point
        named = zip(first_state_names(self._study), self._space.layout.first, strict=False)
        nodes = {name: node for name, node in named if name in flat}
        if not (nodes and self._trusted):
            yield from ((name, Estimate(math.nan)) for name in nodes)
            return

        def modes(thetas: Floats) -> Floats:
            states = [self._likelihood.evaluate(theta, point.x).x for theta in thetas]
            return np.array(states)[:, list(nodes.values())]

        errors, _ = self._curvature.errors(modes)
        for (name, node), error in zip(nodes.items(), errors, strict=True):
            log_se = math.sqrt(error**2 + point.x_variance[node])
            yield name, Estimate.from_log(point.x[node], log_se)

    @np.errstate(all="ignore")
    def _add_parameters(self) -> None:
        likelihood, inside = self._likelihood, self._curvature.inside
        values = likelihood.natural(self._point.theta).tolist()
        errors, undetermined = self._curvature.errors(likelihood.natural)
        confounded = []
        for i, name in enumerate(likelihood.names):
            (kind, _), value = kind_and_owner(self._study, name), values[i]
            # At b = infinity a form's other parameter may be on its bound, and yet move with b's.
            of_form = kind in FORM_PARAMETERS
            moves = inside[i] or (of_form and errors[i] > 0 and self._at_upper_bound(name))
            if name in self._space.fixed:
                value = self._space.fixed[name]
                self.parameters[name] = Estimate(value, math.nan, value, value)
            elif self._trusted and undetermined[i]:
                self.parameters[name] = Estimate(math.nan)
                confounded += [name] * (name not in self._infinite)
            elif self._trusted and moves:
                self.parameters[name] = self._wald(name, value, float(errors[i]))
            else:
                at_zero = kind != "factor" and value == 0
                self.parameters[name] = Estimate(value, lower=0.0 if at_zero else math.nan)
        if confounded:
            self.warnings.append(
                f"{' and '.join(confounded)} can't be told apart: many values fit equally well, so "
                "none is given. The abundances, process errors and risks rest on just one such set "
                "of values, so do not rely on them until one of these parameters is fixed."
            )

    def _wald(self, name: str, value: float, se: float) -> Estimate:
        """Symmetric in a coefficient, in the logit of a logistic survival, and else in the log."""
        sides, limits = np.array([-Z95, Z95]), natural_range(self._study, name)
        if name in self._study.factors or limits[0] < 0 < limits[1]:
            ends = value + sides * se
        elif self._is_logistic(name):
            ends = 1 / (1 + (1 / value - 1) * np.exp(-sides * se / (value * (1 - value))))
        else:
            ends = value * np.exp(sides * se / np.float64(value))
        return Estimate(value, se, *np.sort(ends).clip(*limits).tolist())

    def _is_logistic(self, name: str) -> bool:
        transitions = self._study.transitions.items()
        return any(name == f"a[{stage}]" and t.survival == "logistic" for stage, t in transitions)

    def _at_upper_bound(self, name: str) -> bool:
        likelihood = self._likelihood
        if name not in likelihood.names or name in self._space.fixed:
            return False
        i = likelihood.names.index(name)
        return bool(self._point.theta[i] >= likelihood.upper[i])

    @cached_property
    def _infinite(self) -> set[str]:
        """a and b of each stage whose curve has become a constant or a power law."""
        return {
            f"{kind}[{stage}]"
            for stage, form in self._forms.items()
            if form.b_can_be_infinite and self._space.scales[stage][0].centred
            if any(self._at_upper_bound(f"{p.name}[{stage}]") for p in form.parameters)
            if self._point.theta[self._likelihood.names.index(f"b[{stage}]")] > 0
            for kind in "ab"
        }

    def _report_bounds_as_limits(self, stage: str) -> None:
        form = self._forms[stage]
        ranges = form.ranges(self._space.scales[stage][0])
        for parameter, working in zip(form.parameters, ranges, strict=True):
            name = f"{parameter.name}[{stage}]"
            if name in self._space.fixed or not math.isfinite(self.parameters[name].estimate):
                continue
            theta = self._point.theta[self._likelihood.names.index(name)]
            reached = (theta <= working.lower, theta >= working.upper)
            for limit in np.extract(reached, working.reported_at_bounds).tolist():
                if not math.isnan(limit):
                    upper = limit if limit == parameter.upper else math.nan
                    self.parameters[name] = Estimate(limit, upper=upper)

    def _report_curve_limits(self, stage: str) -> None:
        a, b, form = f"a[{stage}]", f"b[{stage}]", self._forms[stage]
        on_ridge = form.b_can_be_infinite and self._space.scales[stage][0].centred
        if b in self._infinite:
            self.parameters |= dict.fromkeys((a, b), Estimate(math.inf))
            text = f"{a} and {b} are infinite and can't be told apart: the output"
        elif on_ridge and self._is_vague(a) and self._is_vague(b):
            text = f"{a} and {b} can hardly be told apart: within its error, the output"
        else:
            return
        saturates = form.has_capacity
        shape = "does not depend on" if saturates else "is a power of"
        text += f" {shape} {stage} at any abundance that was seen."
        name = f"{'capacity' if saturates else 'production'}[{stage}]"
        # With a bias correction, a mean is no better determined than sigma is. A median may be.
        for prefix in ("", "median_") if self._trusted else ():
            logs = self._log_output(stage, saturates, median=bool(prefix))
            (error,), (undetermined,) = self._curvature.errors(logs)
            if not undetermined:
                output = Estimate.from_log(logs(self._point.theta[None])[0, 0], float(error))
                self.derived[prefix + name] = output
                text += f" What is determined is {prefix}{name}, {output.estimate:.4g}."
                break
        self.warnings += [text] * self._trusted

    def _is_vague(self, name: str) -> bool:
        value = self.parameters.get(name)
        return value is not None and value.se > _VAGUE * value.estimate

    def _log_output(self, stage: str, saturates: bool, median: bool) -> Quantities:
        """ln(a/b), or else ln f(M) at the stage's mean index."""
        likelihood, transition = self._likelihood, self._study.transitions[stage]

        def logs(thetas: Floats) -> Floats:
            values = likelihood.natural(thetas)
            named = dict(zip(likelihood.names, values.T, strict=True))
            if saturates:
                result = np.log(named[f"a[{stage}]"] / named[f"b[{stage}]"])
            else:
                position = list(self._study.transitions).index(stage)
                result = likelihood.log_production(thetas)[:, position, 0]
            if median and transition.bias_correction:
                result = result - 0.5 * named.get(f"sigma[{stage}]", 0.0) ** 2
            return result[:, None]

        return logs

    def _report_idle(self) -> None:
        """A parameter without effect has either run to a limit, or never had any."""
        likelihood, point = self._likelihood, self._point
        for i in np.flatnonzero(self._curvature.idle):
            name, theta = likelihood.names[i], point.theta.copy()
            kind, _ = kind_and_owner(self._study, name)
            if name in self._infinite or not math.isfinite(self.parameters[name].estimate):
                continue
            theta[i] = likelihood.neutral[i]
            has_limit = kind in ("initial", "a", "q", "factor")
            if has_limit and likelihood.evaluate(theta, point.x).nll > point.nll + 0.01:
                ends = natural_range(self._study, name)
                limit = ends[bool(point.theta[i] > theta[i])]
                self.parameters[name], self.has_limits = Estimate(limit, math.nan, *ends), True
                self.warnings.append(f"{name} has run to its limit, {limit:g}.")
            else:
                self.parameters[name] = Estimate(math.nan)
                self.warnings.append(f"{name} has no effect on this fit, and so has no estimate.")

    def _report_runaway(self) -> None:
        if (gain := self._point.nll - self._point.runaway_nll) > 0.01:
            self.warnings.append(
                f"a runaway optimum fits better, by {gain:.2f} in nll, and was set aside. In it a "
                "huge coefficient fits a few extreme years alone. Look at those years' data."
            )

    def _report_sds_of_one_index(self) -> None:
        """A first abundance that is fixed near its index is one step from an unbounded fit."""
        space, point, dynamics = self._space, self._point, self._dynamics
        if not space.fixed.keys() & self._study.first_abundances.keys():
            return
        for name, survey in self._study.surveys.items():
            nodes = space.layout.observation[name][survey.observed]
            log_mean, variance = (point.x + dynamics.log_q)[nodes], dynamics.error_variance[nodes]
            # The share of each index's error that the abundance can't absorb.
            shares = 1 - point.x_variance[nodes] * survey.family.information(log_mean, variance, np)
            known = shares > 1 - 1e-6
            if survey.sd_can_vanish(space.fixed) and known.any() and 0 < shares[~known].sum() < 1:
                self.warnings.append(
                    f"sd[{name}] is little more than the gap between a fixed first abundance "
                    "and its index. A small gap flatters the fit, and can feign density "
                    "dependence. Fix a first abundance only if it is known apart from the index."
                )

    def _report_sds_at_zero(self) -> None:
        for name, survey in self._study.surveys.items():
            sd = f"sd[{name}]"
            if survey.sd_can_vanish(self._space.fixed) and self.parameters[sd].estimate == 0:
                self.warnings.append(
                    f"{sd} is estimated at zero, so that survey's indices count as exact. "
                    "The intervals of abundances and of past growth rates are then too narrow. "
                    "Give standard errors, or fix that sd at a plausible value."
                )

    def _report_net_coefficient(self, factor: Factor) -> None:
        """A linear form passes on a fixed multiple of a factor's effect, of either sign."""
        on_b, form = factor.acts_on == "b", self._forms.get(factor.stage, FORMS["none"])
        if not (form.linear and form.parameters and (on_b or factor.timing == "before")):
            return
        logistic = self._study.transitions[factor.stage].survival == "logistic"
        if factor.acts_on == "q" or logistic:
            return
        likelihood, nodes = self._likelihood, self._space.layout.event(factor.stage, "density")

        def net(thetas: Floats) -> Floats:
            gain = likelihood.dynamics(thetas).gains(self._point.x)[:, nodes[:1], 0]
            return thetas[:, [likelihood.names.index(factor.name)]] * (gain - on_b)

        value, se = float(net(self._point.theta[None])[0, 0]), self._curvature.errors(net)[0].item()
        name = f"net_coefficient[{factor.name}]"
        self.derived[name] = Estimate(value, se, value - Z95 * se, value + Z95 * se)
        self.warnings.append(
            f"under the {form.title} form the data can't show where {factor.name} acts: a factor "
            f"after density dependence fits just as well. Its coefficient would be {name}, "
            f"{value:.4g}, which is the effect on the next stage."
        )

    def _report_cycles(self) -> None:
        """Where more animals leave fewer, a path without noise can be tuned to any swings."""
        graph, dynamics = self._space.graph, self._dynamics
        links = graph.has_parent & graph.informed
        if dynamics.process_variance[links].any():
            return
        falling = links & (dynamics.gains(self._point.x) < _FALLING).any(axis=-1)
        if any(dynamics.form(node).dome_shaped for node in np.flatnonzero(falling).tolist()):
            self.warnings.append(
                "with no process error, abundances past the peak of its dome-shaped curve rise and "
                "fall by themselves. Such a model has very many optima, some of which match the "
                "indices by chance, so a better one may have been missed and its factors are in "
                "doubt. Compare it with `beverton_holt`, or fix sigma at a plausible value."
            )
