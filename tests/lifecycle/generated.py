"""Simulated studies with a known truth, made through real files."""

import json

import numpy as np
from lifecycle.plain_cycle import PlainCycle

from stagefit import load_study

DENSITY = {"adults": "beverton_holt"}
TRUTH = {
    "initial": 400.0,
    "a[young]": 0.3,
    "sigma[young]": 0.3,
    "a[adults]": 8.0,
    "b[adults]": 0.012,
    "sigma[adults]": 0.25,
    "x0": 0.35,
    "x1": -0.3,
}


def write_study(folder, changes=None, years=30, factors=4, seed=1):
    """Two stages, with factors x0, x1... in turn in each. `changes` sets dotted keys.

    The indices are placeholders with a cv of 0.15. The value None removes a key.
    """
    random = np.random.default_rng(seed)
    columns = {f"x{i}": random.standard_normal(years) for i in range(factors)}
    for name, level in {"Y": 400, "A": 120, "B": 60, "C": 200}.items():
        columns[name] = level * np.exp(0.3 * random.standard_normal(years))
        columns[f"{name}_se"] = 0.15 * columns[name]
    columns["gappy"] = np.where(np.arange(years) % 5 == 2, np.nan, random.standard_normal(years))
    write_table(folder / "table.csv", {"year": 1901 + np.arange(years)} | columns)
    spec = {
        "name": "generated",
        "simulated": True,
        "years": [1901, 1900 + years],
        "stages": ["young", "adults"],
        "indices": {"file": "table.csv"},
        "covariates": {"file": "table.csv"},
        "surveys": {
            name: {"stage": stage, "index": name, "se": f"{name}_se", "error": "lognormal"}
            for name, stage in {"Y": "young", "A": "adults"}.items()
        },
        "factors": {f"x{i}": {"stage": ("young", "adults")[i % 2]} for i in range(factors)},
    }
    for path, value in (changes or {}).items():
        *sections, key = path.split(".")
        section = spec
        for name in sections:
            section = section.setdefault(name, {})
        section[key] = json.loads(json.dumps(value))
        if value is None:
            del section[key]
    (folder / "study.yaml").write_text(json.dumps(spec, indent=1), encoding="utf-8")
    return folder / "study.yaml"


def write_table(path, columns):
    rows = [columns, *zip(*columns.values(), strict=True)]
    lines = (",".join("" if cell != cell else str(cell) for cell in row) for row in rows)
    path.write_text("\n".join(lines) + "\n", encoding="utf-8")


def simulated(folder, changes=None, density=DENSITY, truth=TRUTH, seed=1, **sizes):
    """A study whose indices are drawn from the plain model."""
    study = load_study(write_study(folder, changes, seed=seed, **sizes))
    return PlainCycle(study, density, truth).simulate(np.random.default_rng([seed, 1]))
