"""The life-cycle model written plainly, from its equations, to test the engine against.

The population is run forward from standard normal errors, and they are integrated out by a dense
Laplace approximation. It shares nothing with the engine but the `Study`.
"""

from dataclasses import replace

import numpy as np
from scipy import optimize

LOG_2PI = np.log(2 * np.pi)


def log_logistic(value):
    return -np.log(1 + np.exp(-value))


class PlainCycle:
    """One model of a study, at natural parameter values."""

    def __init__(self, study, density, values):
        self.study, self.density, self.values = study, density, values
        self.factors = [factor for name, factor in study.factors.items() if name in values]
        self.flat = 0 if study.initial == "parameter" else len(study.first_states())
        self.size = 0
        self.run(None)

    def run(self, u):
        """survey -> year -> the log of its expected index. `u` is (errors, ...)."""
        study, means, used = self.study, {name: {} for name in self.study.surveys}, self.flat
        self.abundance = {}

        def error():
            nonlocal used
            used += 1
            return 0.0 if u is None else u[used - 1]

        def terms(year, **wanted):
            return sum(
                self.values[f.name] * (f.values[year] + (f.sd[year] * error() if f.sd[year] else 0))
                for f in self.factors
                if all(getattr(f, key) == value for key, value in wanted.items())
            )

        firsts = [name for name in self.values if name.startswith("initial")]
        for number, (stage, year) in enumerate(study.first_states()):
            x = (
                (0.0 if u is None else u[number])
                if self.flat
                else np.log(self.values[firsts[number]])
            )
            begun = not self.flat  # A flat first abundance is the one that its survey counts.
            while year < study.years.size:
                transition = study.transitions.get(stage)
                for event in transition.order if transition else ["survey"]:
                    if event != "survey":
                        x = self._event(event, transition, year, x, terms, error) if begun else x
                        continue
                    begun = True
                    self.abundance[stage, year] = x
                    for name, survey in study.surveys.items():
                        if survey.stage == stage and survey.observed[year]:
                            q = self.values.get(f"q[{survey.catchability}]", survey.catchability)
                            means[name][year] = x + np.log(q) + terms(year, survey=name)
                if transition is None:
                    break
                stage, year = transition.to, year + transition.years
        self.size = used
        return means

    def _event(self, event, transition, year, x, terms, error):
        stage, logistic = transition.stage, transition.survival == "logistic"
        on_survival = {"stage": stage, "acts_on": "survival"}
        if event == "process_error":
            sigma = self.values.get(f"sigma[{stage}]", 0.0)
            return x + sigma * error() - transition.bias_correction * sigma**2 / 2
        if event != "density":
            return x if logistic else x + terms(year, **on_survival, timing=event)
        a, log_density = self.values[f"a[{stage}]"], x + terms(year, stage=stage, acts_on="b")
        log_a = np.log(a)
        if logistic:
            logit = np.log(a / (1 - a))
            log_a = log_logistic(logit + terms(year, **on_survival))
            log_density = (
                log_density
                + log_logistic(logit + terms(year, **on_survival, timing="before"))
                - np.log(a)
            )
        form = self.density.get(stage, transition.density)
        if form == "gompertz":
            return x + log_a - self.values[f"b[{stage}]"] * log_density
        b_times_n = self.values.get(f"b[{stage}]", 0.0) * np.exp(log_density)
        if form in ("none", "ricker"):
            return x + log_a - b_times_n
        gamma = -1.0 if form == "beverton_holt" else self.values[f"gamma[{stage}]"]
        return x + log_a + np.log(1 - gamma * b_times_n) / gamma

    def variance(self, survey, year):
        return survey.sd[year] ** 2 + self.values.get(f"sd[{survey.name}]", 0.0) ** 2

    def residuals(self, u):
        """The joint nll is half their sum of squares, plus `constant`."""
        rows = list(u[self.flat :])
        for name, means in self.run(u).items():
            survey = self.study.surveys[name]
            for year, mean in means.items():
                index = survey.index[year]
                miss = np.exp(mean) - index if survey.error == "normal" else mean - np.log(index)
                rows.append(miss / np.sqrt(self.variance(survey, year)) + 0 * u[0])
        return np.array(rows)

    def constant(self):
        surveys = self.study.surveys.values()
        variances = [self.variance(s, year) for s in surveys for year in np.flatnonzero(s.observed)]
        return 0.5 * (np.log(variances).sum() + LOG_2PI * (len(variances) + self.size - self.flat))

    def _gradient(self, u):
        """By complex steps, which are exact."""
        stepped = u[:, None] + 1e-30j * np.eye(self.size)
        return (0.5 * (self.residuals(stepped) ** 2).sum(axis=0)).imag * 1e30

    def laplace(self):
        u = np.zeros(self.size)
        u[: self.flat] = 5.0

        def jacobian(u):
            return self.residuals(u[:, None] + 1e-30j * np.eye(self.size)).imag * 1e30

        u = optimize.least_squares(self.residuals, u, jacobian, xtol=1e-14, ftol=1e-14).x
        for _ in range(2):
            steps = 1e-5 * np.eye(self.size)
            hessian = (
                np.array([self._gradient(u + h) - self._gradient(u - h) for h in steps]) / 2e-5
            )
            u = u - np.linalg.solve(hessian, self._gradient(u))
        self.mode, self.hessian = u, hessian
        joint = 0.5 * (self.residuals(u) ** 2).sum() + self.constant()
        return joint + 0.5 * (np.linalg.slogdet(hessian)[1] - self.size * LOG_2PI)

    def simulate(self, random):
        """The study with indices drawn from the model. Each keeps its cv."""
        u = random.standard_normal(self.size)
        u[: self.flat] += 5.0
        surveys = {}
        for name, means in self.run(u).items():
            survey = self.study.surveys[name]
            index, sd = survey.index.copy(), survey.sd.copy()
            for year, mean in means.items():
                error = np.sqrt(self.variance(survey, year)) * random.standard_normal()
                if survey.error == "normal":
                    scale = np.exp(mean) / survey.index[year]
                    index[year], sd[year] = np.exp(mean) + error * scale, sd[year] * scale
                else:
                    index[year] = np.exp(mean + error)
            surveys[name] = replace(survey, index=index, sd=sd)
        return replace(self.study, surveys=surveys)
