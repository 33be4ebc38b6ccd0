"""stagefit init --from"""

import calendar
import contextlib

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import ROOT

import stagefit
from stagefit.cli import main

YEARS = np.arange(2001, 2021)
COUNTS = np.random.default_rng(0).integers(100, 900, YEARS.size)
TIDY = pd.DataFrame({"year": YEARS, "count": COUNTS})
SHAPES = {
    "titles": "Table 1. Counts in 2020\n\n" + TIDY.to_csv(index=False, sep=";") + "Total;5\n",
    "spaces": "# made up\n" + TIDY.to_csv(index=False, sep=" "),
    "row names": TIDY.set_index("year").rename_axis(None).to_csv(),
    "two digits": TIDY.assign(year=[f"{y % 100:02}" for y in YEARS]).to_csv(index=False),
    "water years": TIDY.assign(year=[f"WY{y}" for y in YEARS]).to_csv(index=False),
    "dates": TIDY.assign(year=[f"{y}-06-15" for y in YEARS]).to_csv(index=False),
    "across": TIDY.set_index("year").T.to_csv(),
    "long": pd.concat([TIDY.assign(site="a: b"), TIDY[:5].assign(site="c")]).to_csv(index=False),
    "awkward heading": TIDY.set_axis(["Year", 'N: "#1", {all}'], axis=1).to_csv(index=False),
}


def drafted(folder, *files):
    with contextlib.chdir(folder):
        assert main(["init", "--from", *map(str, files)]) == 0
    return stagefit.load_study(folder / "study.yaml")


@pytest.mark.parametrize("content", SHAPES.values(), ids=SHAPES)
def test_the_draft_reads_the_file(content, tmp_path):
    (tmp_path / "my #1.csv").write_text(content)
    study = drafted(tmp_path, "my #1.csv")
    [survey] = study.surveys.values()
    assert (study.years == YEARS).all()
    assert_allclose(survey.index, COUNTS)


def test_indices_errors_and_covariates_are_told_apart(tmp_path):
    study = drafted(
        tmp_path, *(ROOT / "data/tutorial" / f for f in ("indices.csv", "covariates.csv"))
    )
    assert study.stages == ("juvenile", "adult")
    assert not any(survey.estimates_sd for survey in study.surveys.values())
    assert list(study.factors) == ["temperature", "prey", "flow"]
    assert study.text.count("CHECK") > 3


def test_monthly_records_become_seasons(tmp_path):
    months = calendar.month_abbr[1:]
    values = np.random.default_rng(1).normal(size=(YEARS.size, 12)).round(2)
    pd.DataFrame(values, pd.Index(YEARS, name="Year"), months).to_csv(tmp_path / "pdo.txt", sep=" ")
    TIDY.to_csv(tmp_path / "counts.csv", index=False)
    factor = drafted(tmp_path, "counts.csv", "pdo.txt").factors["pdo_Apr-Jun"]
    assert_allclose(factor.unscaled(factor.values)[:-1], values[:-1, 3:6].mean(axis=1), atol=1e-12)


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (None, "t.csv: there is no such file"),
        ("a,b\nc,d\n", "t.csv: no table with a header"),
        ("year,flow\n2001,1\n2002,2\n", "Name a file of yearly abundance indices too"),
    ],
)
def test_a_refusal_writes_nothing(content, expected, tmp_path, capsys):
    if content:
        (tmp_path / "t.csv").write_text(content)
    assert main(["init", str(tmp_path / "new"), "--from", str(tmp_path / "t.csv")]) == 1
    assert expected in capsys.readouterr().err
    assert not (tmp_path / "new").exists()
