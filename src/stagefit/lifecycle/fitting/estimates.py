"""A fit's parameters as they are reported: with intervals, and with no number that means nothing.

A parameter that has run to a limit is reported as that limit, such as infinity. One that the data
do not determine is NaN. The warnings say why, and `derived` holds what is determined instead.
"""

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.lifecycle.equations.density_forms import FORM_PARAMETERS
from stagefit.lifecycle.fitting.curvature import Curvature, Quantities
from stagefit.lifecycle.fitting.doubts import doubts, grouped
from stagefit.lifecycle.fitting.intervals import Estimate as Estimate
from stagefit.lifecycle.fitting.intervals import wald
from stagefit.lifecycle.fitting.likelihood import Curve
from stagefit.lifecycle.fitting.shares import share_estimates
from stagefit.lifecycle.fitting.state_errors import state_errors
from stagefit.lifecycle.study.parameter_names import is_by_population, name_in
from stagefit.lifecycle.study.parameters import first_state_names, kind_and_owner, natural_range
from stagefit.lifecycle.study.types import Factor

# A standard error, as a share of its estimate, at which the interval spans over 100,000-fold.
_VAGUE = 3.0


class Estimates:
    """The `parameters`, `derived` quantities and `warnings` of an optimum."""

    def __init__(self, curvature: Curvature, trusted: bool) -> None:
        self._curvature, self._trusted = curvature, trusted
        self._likelihood, self._point = curvature.likelihood, curvature.point
        self._space, self._study = self._likelihood.space, self._likelihood.study
        self.parameters = dict(self._first_abundances())
        self.derived: dict[str, Estimate] = {}
        self.warnings: list[str] = []
        self._known: dict[tuple[Quantities, bytes], Floats] = {}
        self._add_parameters()
        for curve in self._likelihood.curves:
            self._report_bounds_as_limits(curve)
            self._report_curve_limits(curve)
        if trusted:
            self._report_idle()
            values = {name: value.estimate for name, value in self.parameters.items()}
            self.warnings += doubts(self._likelihood, self._point, values)
            for name in self._likelihood.candidate.factors:
                self._report_net_coefficient(self._study.factors[name])
        first = [name for name in first_state_names(self._study) if name in self.parameters]
        self.parameters = {name: self.parameters[name] for name in (*first, *self.parameters)}
        self.warnings = grouped(self._study, self.warnings)

    def _first_abundances(self) -> Iterator[tuple[str, Estimate]]:
        """Those that are integrated out, with their standard errors as random effects."""
        study, flat = self._study, set(self._study.flat_abundances(self._space.fixed))
        named = zip(first_state_names(study), self._space.layout.first, strict=False)
        nodes = {name: node for name, node in named if name in flat}
        if not (nodes and self._trusted):
            yield from ((name, Estimate(math.nan)) for name in nodes)
            return
        rows = np.array([study.first_abundances[name][1] for name in nodes])
        errors = state_errors(
            self._curvature, np.array([*nodes.values()]), rows // study.years.size
        )
        for (name, node), error in zip(nodes.items(), errors.tolist(), strict=True):
            yield name, Estimate.from_log(self._point.x[node], error)

    @np.errstate(all="ignore")
    def _add_parameters(self) -> None:
        likelihood, inside = self._likelihood, self._curvature.inside
        values = likelihood.natural(self._point.theta).tolist()
        errors, undetermined = self._curvature.errors(likelihood.natural)
        shares, vanished = share_estimates(self._curvature, self._trusted)
        confounded = []
        for i, name in enumerate(likelihood.names):
            (kind, owner), value = kind_and_owner(self._study, name), values[i]
            # At b = infinity a form's other parameter may be on its bound, and yet move with b's.
            of_form = kind in FORM_PARAMETERS
            moves = inside[i] or (of_form and errors[i] > 0 and self._at_upper_bound(name))
            if kind == "share":
                delay = self._study.transitions[owner].delays[0]
                first = str(self._study.parameters[name]._replace(delay=delay))
                self.parameters |= {first: shares[first], name: shares[name]}
                confounded += [name] * math.isnan(shares[name].estimate)
            elif name in self._space.fixed:
                value = self._space.fixed[name]
                self.parameters[name] = Estimate(value, math.nan, value, value)
            elif self._trusted and undetermined[i]:
                self.parameters[name] = Estimate(math.nan)
                confounded += [name] * (name not in self._infinite)
            elif self._trusted and moves:
                self.parameters[name] = self._wald(name, value, float(errors[i]))
            else:
                at_zero = kind not in ("factor", "rho") and value == 0
                self.parameters[name] = Estimate(value, lower=0.0 if at_zero else math.nan)
        if confounded:
            self.warnings.append(
                f"{' and '.join(confounded)} can't be told apart: many values fit equally well, so "
                "none is given. The abundances, process errors and risks rest on just one such set "
                "of values, so do not rely on them until one of these parameters is fixed."
            )
        self.warnings += [f"{name} has run to its limit, 0." for name in vanished]
        self.has_limits = bool(vanished)

    def _range(self, name: str) -> tuple[float, float]:
        return natural_range(self._study, name, self._likelihood.candidate.density)

    def _wald(self, name: str, value: float, se: float) -> Estimate:
        kind, owner = kind_and_owner(self._study, name)
        logistic = kind == "a" and self._study.transitions[owner].survival == "logistic"
        scale = {"factor": "linear", "rho": "atanh"}.get(kind, "logit" if logistic else "log")
        lower, upper = limits = self._range(name)
        return wald(value, se, "linear" if scale == "log" and lower < 0 < upper else scale, limits)

    def _at_upper_bound(self, name: str) -> bool:
        likelihood = self._likelihood
        if name not in likelihood.position or name in self._space.fixed:
            return False
        i = likelihood.position[name]
        return bool(self._point.theta[i] >= likelihood.upper[i])

    @cached_property
    def _infinite(self) -> set[str]:
        """a and b of each curve that has become a constant or a power law, other than zero."""
        position = self._likelihood.position
        return {
            curve.name(kind)
            for curve in self._likelihood.curves
            if curve.form.b_can_be_infinite and curve.scale.centred
            if any(map(self._at_upper_bound, curve.form_names))
            if self._point.theta[position[curve.name("b")]] > 0
            if not (self._study.general and self._curvature.idle[position[curve.name("a")]])
            for kind in "ab"
        }

    def _report_bounds_as_limits(self, curve: Curve) -> None:
        form = curve.form
        if not form.off_at_zero:
            return
        for parameter, working in zip(form.parameters, form.ranges(curve.scale), strict=True):
            name = curve.name(parameter.name)
            if name in self._space.fixed or not math.isfinite(self.parameters[name].estimate):
                continue
            theta = self._point.theta[self._likelihood.position[name]]
            reached = (theta <= working.lower, theta >= working.upper)
            for limit in np.extract(reached, working.reported_at_bounds).tolist():
                if not math.isnan(limit):
                    upper = limit if limit == parameter.upper else math.nan
                    self.parameters[name] = Estimate(limit, upper=upper)

    def _report_curve_limits(self, curve: Curve) -> None:
        a, b, form = curve.name("a"), curve.name("b"), curve.form
        on_ridge = form.b_can_be_infinite and curve.scale.centred
        if a in self._infinite:
            self.parameters |= dict.fromkeys((a, b), Estimate(math.inf))
            text = f"{a} and {b} are infinite and can't be told apart: the output"
        elif on_ridge and self._is_vague(a) and self._is_vague(b):
            text = f"{a} and {b} can hardly be told apart: within its error, the output"
        else:
            return
        shape = "does not depend on" if form.has_capacity else "is a power of"
        stage = self._study.transitions[curve.transition].stage
        text += f" {shape} {stage} at any abundance that was seen."
        name = curve.label("capacity" if form.has_capacity else "production")
        # With a bias correction, a mean is no better determined than sigma is. A median may be.
        for prefix in ("", "median_") if self._trusted else ():
            logs = self._log_output(curve, median=bool(prefix))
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

    def _log_output(self, curve: Curve, median: bool) -> Quantities:
        """ln(a/b), or else ln f(M) at the stage's mean index."""
        likelihood, transition = self._likelihood, self._study.transitions[curve.transition]

        def logs(thetas: Floats) -> Floats:
            values = self._once(likelihood.natural, thetas)
            named = dict(zip(likelihood.names, values.T, strict=True))
            if curve.form.has_capacity:
                result = np.log(named[curve.name("a")] / named[curve.name("b")])
            else:
                position = list(self._study.transitions).index(curve.transition)
                result = self._once(likelihood.log_production, thetas)[
                    :, position, curve.population
                ]
            for kind in ("sigma", "sigma_year", "sigma_arrival"):
                if median and transition.bias_correction:
                    result = result - 0.5 * named.get(curve.name(kind), 0.0) ** 2
            return result[:, None]

        return logs

    def _once(self, quantities: Quantities, thetas: Floats) -> Floats:
        """Every population asks for the same points, and each answer holds them all."""
        key = (quantities, thetas.tobytes())
        if key not in self._known:
            self._known[key] = quantities(thetas)
        return self._known[key]

    def _report_idle(self) -> None:
        """A parameter without effect has either run to a limit, or never had any."""
        likelihood, point = self._likelihood, self._point
        formulas = {n for c in likelihood.curves if not c.form.off_at_zero for n in c.form_names}
        for i in np.flatnonzero(self._curvature.idle):
            name, theta = likelihood.names[i], point.theta.copy()
            kind, _ = kind_and_owner(self._study, name)
            reported = self.parameters[name].estimate
            if name in self._infinite or kind == "share" or math.isnan(reported):
                continue
            if math.isinf(reported) and kind != "size":
                continue
            theta[i] = likelihood.neutral[i]
            has_limit = kind in ("initial", "a", "q", "factor") or name in formulas
            if has_limit and likelihood.evaluate(theta, point.x).nll > point.nll + 0.01:
                ends = self._range(name)
                limit = ends[bool(point.theta[i] > theta[i])]
                self.parameters[name], self.has_limits = Estimate(limit, math.nan, *ends), True
                self.warnings.append(f"{name} has run to its limit, {limit:g}.")
            else:
                self.parameters[name] = Estimate(math.nan)
                self.warnings.append(f"{name} has no effect on this fit, and so has no estimate.")

    def _report_net_coefficient(self, factor: Factor) -> None:
        """A linear form passes on a fixed multiple of a factor's effect, of either sign."""
        likelihood, study, on_b = self._likelihood, self._study, factor.acts_on == "b"
        if factor.acts_on == "q" or not (on_b or factor.timing == "before"):
            return
        form = study.forms[likelihood.candidate.density[factor.stage]]
        logistic = study.transitions[factor.stage].survival == "logistic"
        own, own_b = (
            is_by_population(study, *pair)
            for pair in (("factor", factor.name), ("b", factor.stage))
        )
        # One coefficient that passes through several values of b has no twin after them.
        if logistic or not (form.linear and form.parameters) or (own_b and not own):
            return
        links = {
            name_in(study, population, "factor", factor.name): node
            for population in study.population_numbers
            for node in self._space.layout.event(factor.stage, "density", population)[:1]
        }
        positions = [likelihood.position[name] for name in links]

        def net(thetas: Floats) -> Floats:
            gain = likelihood.dynamics(thetas).gains(self._point.x)[:, list(links.values()), 0]
            return thetas[:, positions] * (gain - on_b)

        values, errors = net(self._point.theta[None])[0], self._curvature.errors(net)[0]
        for coefficient, value, se in zip(links, values.tolist(), errors.tolist(), strict=True):
            name = str(study.parameters[coefficient]._replace(kind="net_coefficient"))
            self.derived[name] = wald(value, se, "linear", (-math.inf, math.inf))
            self.warnings.append(
                f"under the {form.title} form the data can't show where {coefficient} acts: a "
                f"factor after density dependence fits just as well. Its coefficient would be "
                f"{name}, {value:.4g}, which is the effect on the next stage."
            )
