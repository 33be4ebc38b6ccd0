"""Simulated studies with and without density dependence. The simulator uses only NumPy."""

import csv
import json
import zlib
from dataclasses import dataclass, field, replace

import numpy as np

import stagefit
from stagefit.core.rounds import run_here
from stagefit.lifecycle.inference.evidence import density_test
from stagefit.lifecycle.selection.outcome import Selection

FIRST = 1981


@dataclass(frozen=True)
class Case:
    """A chain of stages, whose last leads to the next year's first."""

    years: int = 30
    stages: int = 1
    populations: int = 1
    drift: float = 0.0
    """The mean yearly change in ln N without density dependence."""
    sigma: float = 0.2
    red: float = 0.0
    """The autocorrelation of the process errors."""
    sd: float = 0.2
    """Of ln(index), or the cv of a normal index."""
    error: str = "lognormal"
    known: bool = False
    constant: bool = False
    """A normal index has one standard error, whatever the abundance."""
    gaps: float = 0.0
    start: float = 1000.0
    """Also the equilibrium."""
    form: str = "none"
    strength: float = 0.5
    """The share of a small departure from equilibrium that is undone in a year."""
    harvest: float = 0.0
    """The mean share that is caught. The study is given the numbers."""
    keys: dict = field(default_factory=dict)


WALK = Case()
KNOWN = Case(known=True)
CONSTANT = Case(error="normal", sigma=0.1, sd=0.1, constant=True)
THREE = Case(stages=3, sigma=0.4, sd=0.25, known=True)
GOMPERTZ = {"selection": {"density_forms": ["gompertz"], "max_h": None}}
RICKER = {"selection": {"density_forms": ["ricker"]}}
CASES = {
    "walk": WALK,
    "drift": Case(drift=-0.05),
    "short": Case(years=12),
    "long": Case(years=80),
    "noisy_drift": Case(sigma=0.1, sd=0.3, drift=0.08),
    "very_noisy": Case(sigma=0.05, sd=0.3),
    "precise": Case(sigma=0.3, sd=0.05),
    "gaps": Case(gaps=0.3),
    "gompertz_tried": Case(keys=GOMPERTZ),
    "known": KNOWN,
    "known_noisy": Case(sigma=0.1, sd=0.3, known=True),
    "normal": Case(error="normal", known=True),
    "normal_constant": replace(CONSTANT, known=True),
    "normal_estimated": CONSTANT,
    "poisson": Case(error="poisson", start=40),
    "overdispersed": Case(error="negative_binomial", start=100, sd=0.3),
    "harvest": Case(known=True, harvest=0.3),
    "stages": THREE,
    "stages_estimated": replace(THREE, stages=2, known=False),
    "populations": Case(populations=3, years=20, keys=RICKER),
    "many_populations": Case(populations=8, years=20, known=True, keys=RICKER),
    "red": replace(KNOWN, red=0.5),
    "red_estimated": Case(red=0.5),
    "blue": replace(KNOWN, red=-0.5),
    "blue_precise": replace(KNOWN, red=-0.5, sd=0.05),
    "ricker": Case(form="ricker"),
    "gompertz_known": replace(KNOWN, form="gompertz", sd=0.1, keys=GOMPERTZ),
    "ricker_known": replace(KNOWN, form="ricker", sd=0.1),
    "beverton_holt": replace(KNOWN, form="beverton_holt", sd=0.1),
    "ricker_long": Case(form="ricker", years=80),
    "stages_regulated": replace(THREE, form="beverton_holt"),
    "populations_ricker": replace(KNOWN, populations=3, form="ricker", sd=0.1, keys=RICKER),
}


def log_survival(case, ratio):
    """At `ratio` times the equilibrium."""
    if case.form == "gompertz":
        return -case.strength * np.log(ratio)
    if case.form == "ricker":
        return case.strength * (1 - ratio)
    if case.form == "beverton_holt":
        return -np.log(1 + case.strength * (ratio - 1))
    return case.drift


def abundances(case, random):
    """(years, stages), and each year's catch from the last stage."""
    sizes, catches = np.zeros((case.years, case.stages)), np.zeros(case.years)
    size, errors = case.start, random.standard_normal(case.stages)
    for year in range(case.years):
        errors = case.red * errors + np.sqrt(1 - case.red**2) * random.standard_normal(case.stages)
        for stage in range(case.stages):
            sizes[year, stage] = size
            if case.harvest and stage == case.stages - 1:
                catches[year] = size * case.harvest * random.uniform(0.5, 1.5)
                size = (size - catches[year]) / (1 - case.harvest)
            if stage == case.stages // 2:
                size *= np.exp(log_survival(case, size / case.start))
            size *= np.exp(case.sigma * errors[stage])
    return sizes, catches


def indices(case, sizes, random):
    noise = case.sd * random.standard_normal(sizes.shape)
    if case.error == "lognormal":
        return sizes * np.exp(noise)
    if case.error == "normal":
        return np.abs(sizes + noise * (case.start if case.constant else sizes))
    if case.error == "negative_binomial":
        sizes = sizes * random.gamma(case.sd**-2, case.sd**2, sizes.shape)
    return random.poisson(sizes)


def write_study(case, random, folder, **keys):
    stages = [f"stage{number}" for number in range(case.stages)]
    rivers = [f"river{number}" for number in range(case.populations)]
    cv = np.sqrt(np.expm1(case.sd**2)) if case.error == "lognormal" else case.sd
    kind, precision = ("se", cv * case.start) if case.constant else ("cv", cv)
    rows = [["river", "year", kind, "catch", *stages]]
    for river in rivers:
        sizes, catches = abundances(case, random)
        for year, seen in enumerate(indices(case, sizes, random).tolist()):
            gap = 0 < year < case.years - 1 and random.random() < case.gaps
            seen = [""] * case.stages if gap else seen
            rows.append([river, FIRST + year, precision, catches[year], *seen])
    with (folder / "table.csv").open("w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)
    table = {"file": "table.csv"} | ({"population": "river"} if case.populations > 1 else {})
    survey = {"error": case.error} | ({kind: kind} if case.known else {})
    spec = {
        "name": "simulated",
        "simulated": True,
        "years": [FIRST, FIRST + case.years - 1],
        "stages": stages,
        "indices": table,
        "surveys": {stage: {"stage": stage, "index": stage} | survey for stage in stages},
    }
    if case.populations > 1:
        spec["populations"] = rivers
    if case.harvest:
        spec |= {"covariates": table, "transitions": {stages[-1]: {"removed": "catch"}}}
    (folder / "study.yaml").write_text(json.dumps(spec | case.keys | keys), encoding="utf-8")
    return folder / "study.yaml"


def unsearched(study):
    """A selection that skips the search, on which only the wording of the finding depends."""
    model = stagefit.fit(study)
    return Selection(study, model, model, {}, None, "", 1.0, {}, ())


def tested(name, number, folder, simulations):
    """The test's row for one study of a case."""
    random = np.random.default_rng([zlib.crc32(name.encode()), number])
    evidence = {"simulations": simulations, "seed": number}
    study = stagefit.load_study(write_study(CASES[name], random, folder, evidence=evidence))
    return run_here(density_test.search(unsearched(study), ())).rows["density_test"][0]
