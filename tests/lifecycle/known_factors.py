"""Studies whose true factors are known, for calibrating the tests of evidence.

The simulator shares no code with stagefit: it writes a table and a study file.
"""

import csv
import json
from dataclasses import dataclass, replace

import numpy as np

STAGES = ("larvae", "juveniles", "adults")
THREE_TRUE = (0.30, -0.25, 0.20)


@dataclass(frozen=True)
class Design:
    """By default three stages, with Beverton-Holt survival in the second, and known cvs."""

    noise: str = "white"
    """A key of NOISES."""
    coefficients: tuple = ()
    """Of the first factors. The factors are dealt to the stages in turn."""
    years: int = 35
    factors: int = 20
    one_stage: bool = False
    """With no standard errors."""
    sites: int = 0
    """Of one stage with Poisson counts. They share the covariates and half their process error."""
    derived: bool = False
    """A fifth of the values are missing, and half the factors are lags, squares or interactions."""
    windows: bool = False
    """Each covariate is a monthly record, tried in every run of one, three and six months."""

    def with_true(self, coefficients=THREE_TRUE):
        return replace(self, coefficients=coefficients)


def ar1(random, rho, shape):
    series = random.standard_normal(shape)
    for year in range(1, shape[0]):
        series[year] = rho * series[year - 1] + np.sqrt(1 - rho**2) * series[year]
    return series


def standard_years(shape):
    years = np.arange(shape[0])[:, None] - (shape[0] - 1) / 2
    return years / years.std()


def trends(random, shape):
    return standard_years(shape) * random.standard_normal(shape[1])


def growth(random, shape):
    """Exponential rises and falls, with little noise."""
    rates = random.choice([-1, 1], shape[1]) * random.uniform(0.2, 0.7, shape[1])
    return np.exp(rates * standard_years(shape)) + 0.1 * white(random, shape)


def steps(random, shape):
    return np.arange(shape[0])[:, None] > random.integers(4, shape[0] - 5, shape[1])


def cycles(random, shape):
    speeds, phases = 2 * np.pi / random.uniform(5, 12, shape[1]), random.uniform(0, 7, shape[1])
    return np.sin(np.outer(np.arange(shape[0]), speeds) + phases)


def white(random, shape):
    return random.standard_normal(shape)


def red(random, shape):
    return ar1(random, 0.6, shape) + 0.7 * trends(random, shape)


def families(random, shape):
    """Four groups of covariates, with a correlation of 0.7 within each."""
    common = ar1(random, 0.3, (shape[0], 4))[:, np.arange(shape[1]) % 4]
    return np.sqrt(0.7) * common + np.sqrt(0.3) * white(random, shape)


NOISES = {  # Of the covariates, and of the process errors.
    "white": (white, white),
    "red": (red, lambda r, shape: ar1(r, 0.5, shape)),
    "trend": (red, lambda r, shape: 0.7 * (ar1(r, 0.2, shape) + trends(r, shape))),
    "steep": (growth, lambda r, shape: 0.5 * white(r, shape) + standard_years(shape)),
    "walks": (lambda r, shape: white(r, shape).cumsum(axis=0), lambda r, s: ar1(r, 0.8, s)),
    "skewed": (lambda r, s: np.exp(white(r, s)), lambda r, s: 0.7 * r.standard_t(3, s)),
    "regimes": (
        lambda r, shape: steps(r, shape) + 0.3 * white(r, shape),
        lambda r, shape: 1.5 * (steps(r, shape) - 0.5) + 0.6 * white(r, shape),
    ),
    "cycles": (lambda r, shape: cycles(r, shape) + 0.6 * white(r, shape),) * 2,
    "correlated": (families, white),
}


def simulate(design, seed, folder, **keys):
    """Write a study, and return its path and its true coefficients. `keys` join the study file."""
    random, years = np.random.default_rng(seed), design.years
    of_covariates, of_errors = NOISES[design.noise]
    x = of_covariates(random, (years, design.factors))
    x = (x - x.mean(axis=0)) / x.std(axis=0, ddof=1)
    stages = STAGES[2:] if design.one_stage or design.sites else STAGES
    effects = np.zeros((years, len(stages)))
    for i, coefficient in enumerate(design.coefficients):
        effects[:, i % len(stages)] += coefficient * x[:, i]
    errors = of_errors(random, (years, 1 + design.sites if design.sites else len(stages)))
    build = _sites if design.sites else _one_stage if design.one_stage else _three_stages
    table, spec = build(random, effects, errors)
    factors = {f"x{i}": {"stage": stages[i % len(stages)]} for i in range(design.factors)}
    if design.derived:
        x[random.random(x.shape) < 0.2] = np.nan
        _derive(factors)
    _write(folder / "indices.csv", table)
    _write(folder / "x.csv", {"year": 1 + np.arange(years)} | dict(zip(factors, x.T, strict=True)))
    spec |= {
        "name": "known",
        "simulated": True,
        "years": [1901, 1900 + years],
        "stages": stages,
        "covariates": {"file": "x.csv", "missing": "mean"},
        "factors": factors,
        "selection": {"method": "forward", "density_forms": ["beverton_holt"]},
    }
    if design.windows:
        spec["covariates"] = _monthly(random, x, folder)
    spec["indices"] = {"file": "indices.csv"} | spec.get("indices", {})
    (folder / "study.yaml").write_text(json.dumps(spec | keys), encoding="utf-8")
    return folder / "study.yaml", {f"x{i}": value for i, value in enumerate(design.coefficients)}


def _three_stages(random, effects, errors):
    log_a, b, sigmas = np.log([0.5, 1.0, 8.0]), (0.0, 0.01, 0.0), (0.4, 0.5, 0.6)
    sizes, size = np.empty(effects.shape), 400.0
    for year, stage in np.ndindex(effects.shape):
        sizes[year, stage], sigma = size, sigmas[stage]
        shift = log_a[stage] + effects[year, stage] + sigma * errors[year, stage] - sigma**2 / 2
        size *= np.exp(shift) / (1 + b[stage] * size)
    cvs = random.uniform(0.2, 0.3, sizes.shape)
    indices = sizes * np.exp(np.sqrt(np.log1p(cvs**2)) * white(random, sizes.shape))
    table = {"year": 1 + np.arange(len(sizes))} | dict(zip(STAGES, indices.T, strict=True))
    table |= {f"{stage}_cv": cv for stage, cv in zip(STAGES, cvs.T, strict=True)}
    surveys = {s: {"stage": s, "index": s, "cv": f"{s}_cv", "error": "lognormal"} for s in STAGES}
    return table, {"surveys": surveys}


def _beverton_holt(shifts, level):
    sizes = [level]
    for shift in shifts[:-1]:
        sizes.append(2.5 * sizes[-1] / (1 + 1.5 * sizes[-1] / level) * np.exp(shift))
    return np.array(sizes)


def _one_stage(random, effects, errors):
    sizes = _beverton_holt(effects[:, 0] + 0.35 * errors[:, 0], 100.0)
    table = {"year": 1 + np.arange(len(sizes))}
    table["count"] = sizes * np.exp(0.2 * white(random, sizes.shape))
    return table, {"surveys": {"s": {"stage": "adults", "index": "count", "error": "lognormal"}}}


def _sites(random, effects, errors):
    years, names = len(errors), [f"site{i}" for i in range(errors.shape[1] - 1)]
    shifts = effects + 0.3 * (errors[:, :1] + errors[:, 1:])
    sizes = np.concatenate([_beverton_holt(own, random.uniform(4, 40)) for own in shifts.T])
    table = {"year": np.tile(1 + np.arange(years), len(names)), "site": np.repeat(names, years)}
    return table | {"count": random.poisson(sizes)}, {
        "populations": names,
        "indices": {"population": "site"},
        "surveys": {"s": {"stage": "adults", "index": "count", "error": "poisson"}},
    }


def _monthly(random, x, folder):
    """Each month is its year's value, plus weather that lasts a few months."""
    monthly = x.repeat(12, axis=0) + 1.5 * ar1(random, 0.5, (12 * len(x), x.shape[1]))
    years, months = np.divmod(np.arange(len(monthly)), 12)
    series = {f"x{i}": values for i, values in enumerate(monthly.T)}
    _write(folder / "x.csv", {"year": 1 + years, "month": 1 + months} | series)
    windows = {"windows": {"within": "Jan to Dec", "months": [1, 3, 6]}}
    return {"file": "x.csv", "columns": dict.fromkeys(series, windows)}


def _derive(factors):
    half = len(factors) // 2
    for i in range(half):
        kinds = (
            {"column": f"x{i}", "year_offset": -1},
            {"square_of": f"x{i}"},
            {"interaction_of": [f"x{i}", f"x{(i + 3) % (half - half % 3)}"]},
        )
        factors[f"x{half + i}"] = factors[f"x{i}"] | kinds[i % 3]


def _write(path, columns):
    columns = columns | {"year": 1900 + columns["year"]}
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(columns)
        for row in zip(*(values.tolist() for values in columns.values()), strict=True):
            writer.writerow("" if value != value else value for value in row)
