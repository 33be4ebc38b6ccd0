"""One simulated stage with one survey, as most new users have."""

import json

import numpy as np
from lifecycle.generated import write_table

import stagefit

FIRST = 1981


def one_stage(folder, index, survey=None, columns=None, **keys):
    """A study of these indices, with lognormal error and no standard errors unless told."""
    years = FIRST + np.arange(len(index))
    write_table(folder / "table.csv", {"year": years, "count": index} | (columns or {}))
    spec = {
        "name": "series",
        "simulated": True,
        "years": [FIRST, int(years[-1])],
        "stages": ["N"],
        "indices": {"file": "table.csv"},
        "covariates": {"file": "table.csv"},
        "surveys": {"s": {"stage": "N", "index": "count", "error": "lognormal"} | (survey or {})},
    }
    (folder / "study.yaml").write_text(json.dumps(spec | keys, indent=1), encoding="utf-8")
    return stagefit.load_study(folder / "study.yaml")


def random_walk(seed, years=30, drift=0.0, sigma=0.2, sd=0.2):
    random = np.random.default_rng(seed)
    steps = drift + sigma * random.standard_normal(years)
    return 100 * np.exp(np.cumsum(steps) + sd * random.standard_normal(years))


def differences_nll(index, drift, sigma, sd):
    """With a flat first state, the changes in ln(index) are a moving average of order one."""
    from scipy import stats

    changes = np.diff(np.log(index))
    beside = np.eye(changes.size, k=1) + np.eye(changes.size, k=-1)
    covariance = (sigma**2 + 2 * sd**2) * np.eye(changes.size) - sd**2 * beside
    return -stats.multivariate_normal(np.full(changes.size, drift), covariance).logpdf(changes)


def noisy_ricker(folder, seed, cv=0.5, **keys):
    """A boom-and-bust stage, whose indices have large normal errors and some gaps."""
    random, x, sizes = np.random.default_rng(seed), np.log(100), []
    for _ in range(25):
        sizes.append(np.exp(x))
        x += 1.0 - 0.01 * np.exp(x) + 0.6 * random.standard_normal()
    se = cv * np.array(sizes)
    index = np.abs(sizes + se * random.standard_normal(25))
    index[1:-1][random.random(23) < 0.2] = np.nan
    columns = {"se": se} | {f"x{i}": random.standard_normal(25) for i in range(3)}
    return one_stage(folder, index, {"error": "normal", "se": "se"}, columns, **keys)
