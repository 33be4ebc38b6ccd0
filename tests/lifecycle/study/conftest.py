"""A small two-stage study that each test changes in one way."""

import json

import numpy as np
import pytest

from stagefit.core.errors import StagefitError
from stagefit.lifecycle.study.load import load_study

YEARS = range(2001, 2021)


class Files:
    """`spec` is the study file. `tables` is file -> column -> year -> cell."""

    def __init__(self, folder):
        rng = np.random.default_rng(1)

        def column(low, high, years=YEARS):
            return {year: round(rng.uniform(low, high), 4) for year in years}

        self.folder = folder
        self.indices = {
            "J": column(100, 900),
            "J_se": column(10, 50),
            "A": column(20, 90),
            "A_se": column(2, 9),
            "B": column(20, 90),
        }
        self.covariates = {"flow": column(10, 30), "loss": column(0, 0.5), "flow_se": column(1, 2)}
        self.tables = {"indices.csv": self.indices, "covariates.csv": self.covariates}
        self.spec = {
            "name": "small",
            "years": [2001, 2020],
            "stages": ["young", "adults"],
            "indices": {"file": "indices.csv"},
            "covariates": {"file": "covariates.csv"},
            "surveys": {
                "J": {"stage": "young", "index": "J", "se": "J_se", "error": "lognormal"},
                "A": {"stage": "adults", "index": "A", "se": "A_se", "error": "lognormal"},
            },
            "factors": {"flow": {"stage": "young"}, "loss": {"stage": "adults"}},
        }

    def load(self, changes=None):
        """The study, after setting each dotted key of `changes`."""
        spec = json.loads(json.dumps(self.spec))
        for path, value in (changes or {}).items():
            *sections, key = path.split(".")
            section = spec
            for name in sections:
                section = section.setdefault(name, {})
            section[key] = json.loads(json.dumps(value))
        for name, columns in self.tables.items():
            years = sorted({year for cells in columns.values() for year in cells})
            rows = [[y, *(cells.get(y, "") for cells in columns.values())] for y in years]
            lines = [",".join(map(str, row)) + "\n" for row in [["year", *columns], *rows]]
            (self.folder / name).write_text("".join(lines), encoding="utf-8")
        lines = [f"{key}: {json.dumps(value, ensure_ascii=False)}\n" for key, value in spec.items()]
        (self.folder / "study.yaml").write_text("".join(lines), encoding="utf-8")
        return load_study(self.folder / "study.yaml")

    def refusal(self, changes=None):
        with pytest.raises(StagefitError) as caught:
            self.load(changes)
        return str(caught.value)

    def column(self, name, years=YEARS):
        return np.array([(self.indices | self.covariates)[name][year] for year in years])


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path)


SITES = ("Alder", "Birch", "07")


@pytest.fixture
def sites(files):
    """The same study for three populations, with `long.csv` as both of its tables.

    `sites.rows` is (population, year) -> column -> cell.
    """
    rng, columns = np.random.default_rng(2), files.indices | files.covariates
    files.rows = {
        (site, year): {
            name: round(c[year] * rng.uniform(0.5, 1.5), 4) for name, c in columns.items()
        }
        for year in YEARS
        for site in SITES
    }
    table = {"file": "long.csv", "population": "site"}
    files.spec |= {"populations": SITES, "indices": table, "covariates": table}
    load = files.load

    def with_long_table(changes=None):
        rows = [[*key, *(cells.get(c, "") for c in columns)] for key, cells in files.rows.items()]
        lines = (",".join(map(str, row)) + "\n" for row in [["site", "year", *columns], *rows])
        (files.folder / "long.csv").write_text("".join(lines), encoding="utf-8")
        return load(changes)

    files.load = with_long_table
    return files
