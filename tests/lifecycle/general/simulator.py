"""Simulates a general life cycle from its study file's keys, with none of stagefit's code."""

import csv
from collections import defaultdict
from dataclasses import dataclass, field

import numpy as np
from ruamel.yaml import YAML

# Survival as a function of abundance: the built-in forms, and the formulas of `FORMULAS`.
SURVIVAL = {
    "none": lambda n: 1.0,
    "beverton_holt": lambda n, b: 1 / (1 + b * n),
    "ricker": lambda n, b: np.exp(-b * n),
    "gompertz": lambda n, b: n**-b,
    "shepherd": lambda n, b, c: 1 / (1 + (b * n) ** c),
    "contest": lambda n, b: np.log1p(b * n) / (b * n),
}
FORMULAS = {
    "shepherd": {"survival": "1 / (1 + (b * N) ** c)", "start": {"c": 1}},
    "contest": {"survival": "log(1 + b * N) / (b * N)"},
}


@dataclass
class Design:
    """A study, and the truth behind it.

    Attributes:
        study: the study file without its tables. Each transition states `from`, `to` and `years`,
            and `models.truth` is the true model.
        values: each parameter's true value: one number, or one for each population. Estimated
            shares are under `shares[NAME]`, as a list or a list for each population.
        levels: each stage's typical first abundance.
        cvs: for each survey with an `se` or `cv` column, its typical cv.
        gaps: the share of indices that are missing, after the first abundances.
        sampled: the usual size of an age sample.
    """

    study: dict
    values: dict
    levels: dict
    cvs: dict = field(default_factory=dict)
    gaps: float = 0.0
    sampled: int = 80
    covariates_by_population: bool = True

    def true_value(self, kind, owner, delay=None, population=None):
        if kind == "share":
            position = delays(self.study["transitions"][owner]).index(delay)
            value = np.asarray(self.values[f"shares[{owner}]"])[..., position]
        else:
            value = np.asarray(self.values[owner if kind == "factor" else f"{kind}[{owner}]"])
        return float(value[self.study["populations"].index(population)] if value.ndim else value)

    def true_values(self, fit):
        """Of the fit's free parameters, by their names in it."""
        described = fit.study.parameters
        free = [name for name in fit.optimum if name in described and name not in fit.study.fixed]
        return {name: self.true_value(*described[name]) for name in free}


def delays(transition):
    return np.atleast_1d(transition["years"]).tolist()


class Simulation:
    """Arrays are (years, populations)."""

    def __init__(self, design, random):
        self.design, self.study, self.random = design, design.study, random
        first, last = self.study["years"]
        self.years, self.populations = range(first, last + 1), self.study.get("populations", [None])
        self.shape = (len(self.years), len(self.populations))
        self.truth = self.study["models"]["truth"]
        self.transitions = {n: t for n, t in self.study["transitions"].items() if t["to"] != "none"}
        self.first = {
            stage: max(max(delays(t)) for t in self.transitions.values() if t["to"] == stage)
            for stage in self.study["stages"]
        }
        self.abundance, self.errors, self.covariates = (defaultdict(self._empty) for _ in range(3))
        self.arrivals, self.indices = defaultdict(self._empty), {}
        self._draw_covariates()
        for at in range(len(self.years)):
            self._year(at)
        for name, survey in self.study["surveys"].items():
            (self._sample_ages if "ages" in survey else self._survey)(name, survey)

    def write(self, folder):
        """Write the study and its tables, and return the study file."""
        folder.mkdir(parents=True, exist_ok=True)
        study = dict(self.study)
        for key, columns in (("indices", self.indices), ("covariates", self.covariates)):
            if not columns:
                continue
            apart = key == "indices" or self.design.covariates_by_population
            named = {"population": "site"} if apart and "populations" in study else {}
            study[key] = {"file": f"{key}.csv"} | named
            with (folder / f"{key}.csv").open("w", encoding="utf-8", newline="") as file:
                writer = csv.writer(file)
                writer.writerow([*named.values(), "year", *columns])
                for p, population in enumerate(self.populations if named else [None]):
                    for at, year in enumerate(self.years):
                        cells = (_cell(column[at, p]) for column in columns.values())
                        writer.writerow([population] * len(named) + [year, *cells])
        yaml = YAML(typ="safe", pure=True)
        yaml.representer.sort_base_mapping_type_on_output = False
        yaml.representer.ignore_aliases = lambda _: True
        yaml.dump(study, folder / "study.yaml")
        return folder / "study.yaml"

    def _empty(self):
        return np.full(self.shape, np.nan)

    def _value(self, kind, owner):
        return np.asarray(self.design.values[f"{kind}[{owner}]"])

    def _lognormal(self, sd, size):
        return np.exp(sd * self.random.standard_normal(size) - sd**2 / 2)

    def _draw_covariates(self):
        width = self.shape[1] if self.design.covariates_by_population else 1
        for name, factor in self.study.get("factors", {}).items():
            if "abundance_of" not in factor:
                self.covariates[name][:] = self.random.normal(12, 3, (self.shape[0], width))
                self.covariates[name] = self.covariates[name].round(2)

    def _effect(self, name, timing, at):
        total = 0.0
        for factor in self.truth.get("factors", []):
            given = self.study["factors"][factor]
            if (given["stage"], given.get("timing", "after")) != (name, timing):
                continue
            if "abundance_of" in given:
                value = np.log(self.abundance[given["abundance_of"]][at])
            else:
                column = self.covariates[factor]
                rows = column if self.design.covariates_by_population else column[:, 0]
                row = min(at + given.get("year_offset", 0), len(column) - 1)
                value = (column[row] - rows.mean()) / rows.std(ddof=1)
            total = total + np.asarray(self.design.values[factor]) * value
        return np.exp(total)

    def _year(self, at):
        # What arrives within the year goes first, since a factor may need any stage's abundance.
        for stage in self.study["stages"]:
            if at < self.first[stage]:
                number = self.design.levels[stage] * self.random.lognormal(0, 0.3, self.shape[1])
            else:
                fed = [(n, t) for n, t in self.transitions.items() if t["to"] == stage]
                number = sum(self.arrivals[n, delay][at] for n, t in fed for delay in delays(t))
            self.abundance[stage][at] = number
            for name, transition in self.transitions.items():
                if transition["from"] == stage and 0 in delays(transition):
                    self._leave(name, transition, at)
        for name, transition in self.transitions.items():
            if 0 not in delays(transition):
                self._leave(name, transition, at)

    def _after_removals(self, transition, at):
        number, count = self.abundance[transition["from"]][at], self.shape[1]
        if column := transition.get("removed_share"):
            self.covariates[column][at] = self.random.uniform(0.05, 0.35, count).round(3)
            number = number * (1 - self.covariates[column][at])
        if column := transition.get("removed"):
            self.covariates[column][at] = (number * self.random.uniform(0.05, 0.35, count)).round(1)
            number = number - self.covariates[column][at]
        if column := transition.get("added"):
            most = 0.3 * self.design.levels[transition["from"]]
            self.covariates[column][at] = (
                self.random.uniform(-most / 2, most, count).clip(0).round()
            )
            number = number + self.covariates[column][at]
        return number

    def _leave(self, name, transition, at):
        count, form = self.shape[1], self.truth.get("density", {}).get(name, "none")
        number = self._after_removals(transition, at) * self._effect(name, "before", at)
        shape = [self._value(k, name) for k in "bc" if f"{k}[{name}]" in self.design.values]
        number = self._value("a", name) * number * SURVIVAL[form](number, *shape)
        number = number * self._effect(name, "after", at)
        if transition.get("year_effect"):
            number = number * self._lognormal(self._value("sigma_year", name), 1)
        if kind := transition.get("process_error", True):
            sigma = self._value("sigma", name)
            error = sigma * self.random.standard_normal(count)
            if kind == "ar1" and at:
                rho = self._value("rho", name)
                error = rho * self.errors[name][at - 1] + np.sqrt(1 - rho**2) * error
            self.errors[name][at] = error
            number = number * np.exp(error - sigma**2 / 2)
        shares = transition.get("shares", [1.0])
        shares = self._value("shares", name).T if shares == "estimated" else shares
        for delay, share in zip(delays(transition), shares, strict=True):
            arriving = number * share
            if transition.get("arrival_error"):
                arriving = arriving * self._lognormal(self._value("sigma_arrival", name), count)
            if at + delay < len(self.years):
                self.arrivals[name, delay][at + delay] = arriving

    def _missing(self):
        """The last year and the first abundances always have their indices."""
        missing = self.random.random(self.shape) < self.design.gaps
        missing[: max(self.first.values())] = missing[-1] = False
        return missing

    def _survey(self, name, survey):
        random, error, q = self.random, survey["error"], survey.get("catchability", 1)
        mean = self.abundance[survey["stage"]] * (self._value("q", name) if q == "estimated" else q)
        columns = {}
        if "effort" in survey:
            columns[survey["effort"]] = random.uniform(0.5, 2, self.shape).round(2)
            mean = mean * columns[survey["effort"]]
        cv = self.design.cvs.get(name, np.nan) * random.uniform(0.7, 1.3, self.shape)
        if error == "poisson":
            index = random.poisson(mean)
        elif error == "negative_binomial":
            size = self._value("size", name)
            index = random.negative_binomial(size, size / (size + mean))
        elif error == "normal":
            sd = cv * mean if name in self.design.cvs else self._value("sd", name)
            index = np.abs(random.normal(mean, sd))
        else:
            sd = np.sqrt(np.log1p(cv**2)) if name in self.design.cvs else self._value("sd", name)
            index = mean * np.exp(sd * random.standard_normal(self.shape))
        if "se" in survey:
            columns[survey["se"]] = cv * (mean if error == "normal" else index)
        if "cv" in survey:
            columns[survey["cv"]] = cv
        columns[survey["index"]] = np.where(index < survey.get("detection_limit", 0), 0, index)
        missing = self._missing()
        self.indices |= {key: np.where(missing, np.nan, value) for key, value in columns.items()}

    def _sample_ages(self, name, survey):
        source = survey["transition"]
        arrived = np.stack([self.arrivals[source, d] for d in delays(self.transitions[source])], -1)
        missing = self._missing()
        missing[: self.first[self.transitions[source]["to"]]] = True
        arrived[missing] = 1.0
        sizes = self.random.integers(self.design.sampled // 2, self.design.sampled * 2, self.shape)
        counts = self.random.multinomial(sizes, arrived / arrived.sum(axis=-1, keepdims=True))
        for age, column in enumerate(survey["ages"]):
            self.indices[column] = np.where(missing, np.nan, counts[..., age])


def _cell(value):
    return "" if np.isnan(value) else f"{value:.7g}"
