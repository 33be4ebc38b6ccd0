"""Simulated studies that mix all the options at random, written as a user's files."""

import copy
import json
from dataclasses import dataclass, replace

import numpy as np
from lifecycle.generated import write_table
from lifecycle.plain_cycle import PlainCycle

import stagefit
from stagefit.lifecycle.model.candidate import Candidate

FIRST_YEAR = 1971
# The tables reach this far beyond the study at both ends, with covariates and no indices.
MARGIN = 12
FORMS = ["none", "beverton_holt", "ricker", "deriso_schnute"]
ORDERS = [
    ["survey", "process_error", "before", "density", "after"],
    ["survey", "before", "density", "process_error", "after"],
    ["before", "survey", "density", "after", "process_error"],
    ["before", "density", "survey", "after", "process_error"],
]


@dataclass(frozen=True)
class RandomStudy:
    """A study file, its one table, and a model to fit, which need not be the true one."""

    spec: dict
    columns: dict
    density: dict
    factors: list
    truth: dict
    true_density: dict

    def load(self, folder):
        write_table(folder / "table.csv", self.columns)
        (folder / "study.yaml").write_text(json.dumps(self.spec, indent=1), encoding="utf-8")
        return stagefit.load_study(folder / "study.yaml")

    def fit(self, folder):
        return stagefit.fit(self.load(folder), self.density, self.factors)

    def with_keys(self, **keys):
        return replace(self, spec=self.spec | keys)

    @property
    def index_columns(self):
        return [name for name in self.columns if name.startswith("survey")]


def random_study(seed, folder, linear_gaussian=False):
    """The first of the seed's draws that stagefit accepts."""
    for attempt in range(50):
        random = np.random.default_rng([seed, attempt])
        try:
            drawn = _simulated(_outline(random, linear_gaussian), random, folder)
            if drawn is not None:
                Candidate.of(drawn.load(folder), drawn.density, drawn.factors)
                return drawn
        except stagefit.StagefitError:
            continue
    raise AssertionError(f"seed {seed} gave no study that is accepted")


def _outline(random, linear_gaussian):
    def sometimes(share):
        return bool(random.random() < share)

    def one_of(options):
        return options[random.integers(len(options))]

    stages = ["eggs", "young", "adults"][one_of([0, 1, 1, 2, 2]) :]
    pairs = len(stages) == 2 and sometimes(0.15)
    leaving = stages[:1] if pairs else stages
    spec = {
        "name": "random",
        "simulated": True,
        "years": [FIRST_YEAR, FIRST_YEAR + int(random.integers(17, 40))],
        "stages": stages,
        "structure": "pairs" if pairs else "chain",
        "indices": {"file": "table.csv"},
        "covariates": {"file": "table.csv", "missing": one_of(["mean", "mean", "random"])},
        "surveys": {},
        "transitions": {},
        "factors": {},
    }
    if sometimes(0.3):
        spec["initial"] = "random"
    for stage in leaving:
        keys = spec["transitions"][stage] = {"bias_correction": sometimes(0.7)}
        if sometimes(0.2):
            keys["years"] = one_of([1, 2]) if stage == stages[-1] else 1
        if sometimes(0.2):
            keys["order"] = one_of(ORDERS[: 4 if len(stages) > 1 and not pairs else 3])
        if stage != stages[-1] and sometimes(0.35):
            keys |= one_of([{"survival": "logistic"}, {"max_a": 1}])
        if len(stages) > 1 and not pairs and sometimes(0.1):
            keys["process_error"] = False
    for stage in stages:
        for second in range(1 + sometimes(0.25)):
            name = f"survey{len(spec['surveys'])}"
            error = one_of(["lognormal"] * 4 + ["normal"] * 3 * (not linear_gaussian) + ["none"])
            keys = spec["surveys"][name] = {"stage": stage, "index": name, "error": error}
            if error != "none" and sometimes(0.7):
                keys |= {"se": f"{name}_se", "extra_sd": sometimes(0.15)}
            if second:
                keys["catchability"] = one_of(["estimated", 0.5])
    forms = ["none"] if linear_gaussian else FORMS + ["none", "none"]
    density = {stage: one_of(forms) for stage in leaving}
    for number in range(random.integers(0, 4)):
        stage = one_of(leaving)
        keys = spec["factors"][f"x{number}"] = {
            "stage": stage,
            "timing": one_of(["before", "after"]),
            "scale": one_of(["standardize", "standardize", "mean", "none"]),
            "year_offset": one_of([0, 0, 1, -1]),
        }
        if density[stage] != "none" and sometimes(0.15):
            keys["acts_on"] = "b"
        elif sometimes(0.1):
            survey = one_of(list(spec["surveys"]))
            keys |= {"acts_on": "q", "survey": survey, "stage": spec["surveys"][survey]["stage"]}
        elif sometimes(0.15):
            keys["se"] = f"x{number}_se"
        if sometimes(0.2):
            keys |= {"sign": one_of(["positive", "negative"]), "bounded": True}
    if spec["factors"] and sometimes(0.15):
        spec["factors"]["square"] = {"square_of": "x0"}

    years = np.arange(FIRST_YEAR - MARGIN, spec["years"][1] + MARGIN + 1)
    columns = {"year": years}
    for number in range(3):
        trend = sometimes(0.3) * np.linspace(-1.5, 1.5, years.size)
        values = 3 + trend + random.standard_normal(years.size)
        columns[f"x{number}"] = np.where(
            random.random(years.size) < 0.1 * sometimes(0.2), np.nan, values
        )
        columns[f"x{number}_se"] = np.full(years.size, 0.3)
    for name in spec["surveys"]:
        columns[name] = np.where((years >= FIRST_YEAR) & (years <= spec["years"][1]), 100, np.nan)
        columns[f"{name}_se"] = columns[name] * random.uniform(0.05, 0.4)
    true_density = {stage: form if sometimes(0.7) else "none" for stage, form in density.items()}
    return RandomStudy(spec, columns, density, list(spec["factors"]), {}, true_density)


def _true_values(study, density, random):
    """Every stage has about 100 animals at its equilibrium."""
    truth = dict.fromkeys(study.first_abundances, 100.0)
    growth = 1.0
    for name, factor in study.factors.items():
        size = random.normal(0, 0.25) * (random.random() < 0.7) / study.factor_sd(factor)
        size *= 0.2 if factor.scale != "standardize" else 1
        truth[name] = {"positive": abs(size), "negative": -abs(size), "any": size}[factor.sign]
    for stage, transition in study.transitions.items():
        strength = random.uniform(0.2, 1.2) * (density[stage] != "none")
        survival = random.uniform(0.3, 0.95)
        growth *= survival / (np.exp(strength) if density[stage] == "ricker" else 1 + strength)
        truth[f"a[{stage}]"] = survival / growth if stage == study.stages[-1] else survival
        if density[stage] != "none":
            truth[f"b[{stage}]"] = strength / 100
        if density[stage] == "deriso_schnute":
            truth[f"gamma[{stage}]"] = -random.uniform(0.4, 1.5)
        if transition.process_error:
            truth[f"sigma[{stage}]"] = random.uniform(0.1, 0.6) * (random.random() < 0.9)
    for name, survey in study.surveys.items():
        if survey.catchability == name:
            truth[f"q[{name}]"] = random.uniform(0.2, 2)
    return truth


def _simulated(outline, random, folder):
    """Indices from the plain model, with gaps, late starts and zeros. None if it collapsed."""
    spec = copy.deepcopy(outline.spec)
    for survey in spec["surveys"].values():
        survey |= {"error": "lognormal", "se": f"{survey['index']}_se", "extra_sd": False}
    complete = replace(outline, spec=spec | {"initial": "parameter"})
    study = complete.with_keys(initial="random" if spec["structure"] == "pairs" else "parameter")
    study = study.load(folder)
    truth = _true_values(study, outline.true_density, random)
    model = PlainCycle(study, outline.true_density, truth)
    errors = random.standard_normal(model.size)
    errors[: model.flat] = 4.6 + 0.7 * errors[: model.flat]
    columns = dict(outline.columns)
    with np.errstate(all="ignore"):
        means = model.run(errors)
    for name, keys in outline.spec["surveys"].items():
        expected = np.full(columns["year"].size, np.nan)
        expected[MARGIN + np.array(list(means[name]))] = np.exp(list(means[name].values()))
        if not 1e-4 < np.nanmin(expected) <= np.nanmax(expected) < 1e9:
            return None
        cv, noise = columns[f"{name}_se"] / 100, random.standard_normal(expected.size)
        if keys["error"] == "normal":
            se = cv * (expected if "se" in keys else np.nanmedian(expected))
            index = (expected + se * noise).clip(0)
        else:
            index = expected * np.exp(cv * noise * (keys["error"] != "none"))
            se = cv * index
        index[random.random(index.size) < random.choice([0, 0, 0.1, 0.3])] = np.nan
        index[: MARGIN + random.choice([0, 0, 0, 1, 5])] = np.nan
        columns |= {name: index, f"{name}_se": np.where(np.isnan(index), np.nan, se)}
    return replace(outline, columns=columns, truth=truth)
