"""Logged indices, constant errors, censuses, and years that are left out."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from ruamel.yaml import YAML
from scipy.stats import multivariate_normal
from support import SHARED, require

import stagefit
from stagefit.workflow.registry import study_tasks


@pytest.mark.parametrize(("logged", "log"), [(True, np.log), ("log10", np.log10)])
def test_a_logged_index_with_the_se_of_its_logarithm(files, logged, log):
    plain = files.load({"surveys.J.log_sd": "cv"}).surveys["J"]
    for year, index in files.indices["J"].items():
        files.indices["J_se"][year] *= log(np.e) / index
        files.indices["J"][year] = log(index)
    assert "looks like the logarithm" in files.load().warnings[0]
    study = files.load({"surveys.J.logged": logged})
    assert_allclose(study.surveys["J"].index, plain.index)
    assert_allclose(study.surveys["J"].sd, plain.sd)
    assert study.warnings == files.load({"surveys.J.logged": False}).warnings == ()


def test_ordinary_small_indices_seldom_look_logged(files):
    random, warned = np.random.default_rng(0), 0
    for _ in range(30):
        values = (
            random.lognormal(random.uniform(-1, 2), random.uniform(0.25, 1), 20).round(2) + 0.01
        )
        files.indices["J"] = dict(zip(files.indices["J"], values, strict=True))
        warned += any("logarithm" in warning for warning in files.load().warnings)
    assert warned == 0


def test_a_constant_error_equals_a_column_of_it(files):
    files.indices["c"] = files.indices["2"] = dict.fromkeys(files.indices["J"], 0.2)
    for key in ("se", "cv"):
        sds = [files.load({"surveys.J.se": None, f"surveys.J.{key}": e}) for e in ("c", 0.2, 2)]
        for study in sds[1:]:
            assert_array_equal(study.surveys["J"].sd, sds[0].surveys["J"].sd)
            assert not study.surveys["J"].estimates_sd


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"surveys.J.logged": True}, "too large for a logarithm"),
        ({"surveys.J.logged": True, "surveys.J.error": "normal"}, "needs `error: lognormal`"),
        ({"surveys.J.logged": True, "indices.combine": "sum"}, "only by their mean"),
        ({"surveys.J.se": 0, "initial": "parameter"}, "an index with no error already gives"),
        (
            {"surveys.J.se": 0, "surveys.A.se": 0, "transitions.young.process_error": False},
            "No model can match both",
        ),
        ({"surveys.J.se": -1}, "at least 0"),
        ({"indices": []}, "list at least one table"),
    ],
)
def test_refusals(files, changes, expected):
    assert expected in files.refusal(changes)


@pytest.mark.parametrize("general", [False, True])
def test_a_census_and_left_out_years_against_a_closed_form(files, general):
    """A random walk's differences are normal, whatever its first abundance."""
    files.indices["J_se"] |= {2001: 0, 2007: 0, 2008: 0}
    files.spec |= {"stages": ["young"], "factors": {}, "leave_out": [2004, 2012]}
    files.spec["surveys"].pop("A")
    study = files.load({"populations": ["one"]} if general else {})
    assert "has an se of 0, which is taken as a census" in study.warnings[0]
    fit = stagefit.fit(study)
    a, sigma = (
        next(p.estimate for n, p in fit.parameters.items() if n.startswith(kind))
        for kind in ("a[", "sigma[")
    )
    years = np.setdiff1d(np.arange(2001, 2021), [2004, 2012])
    index, se = (files.column(name, years.tolist()) for name in ("J", "J_se"))
    difference = np.diff(np.eye(years.size), axis=0)
    covariance = difference * np.log1p((se / index) ** 2) @ difference.T
    covariance += sigma**2 * np.diag(np.diff(years))
    drift = (np.log(a) - sigma**2 / 2) * np.diff(years)
    expected = -multivariate_normal.logpdf(np.diff(np.log(index)), drift, covariance)
    assert (fit.status, fit.n) == ("converged", 17)
    assert fit.nll == pytest.approx(expected, abs=1e-4)
    assert stagefit.exact_nll(fit) == pytest.approx(expected, abs=0.02)


def test_a_left_out_pair_goes_by_the_year_of_its_first_stage(files):
    files.indices["J"][2005] = files.covariates["flow"][2005] = files.indices["A"][2006] = "oops"
    files.spec |= {"structure": "pairs", "factors": {"flow": {"stage": "young"}}}
    study = files.load({"transitions.young.years": 1, "leave_out": [2005]})
    assert study.years[~study.surveys["J"].observed].tolist() == [2005, 2020]
    assert study.years[~study.surveys["A"].observed].tolist() == [2001, 2006]


def field_case(name, tmp_path, change):
    folder = SHARED / "external" / "field" / "cases" / name
    require(folder.exists(), "needs the field data")
    study = YAML(typ="safe").load(
        (folder / "study.yaml")
        .read_text()
        .replace("data.csv", json.dumps(str(folder / "data.csv")))
    )
    change(study)
    (tmp_path / "study.yaml").write_text(json.dumps(study))
    return stagefit.load_study(tmp_path / "study.yaml")


def test_seals_that_are_published_as_logarithms(tmp_path):
    def logged(study):
        for survey in study["surveys"].values():
            survey["logged"] = True

    fit = stagefit.fit(field_case("logged_index", tmp_path, logged))
    assert fit.nll == pytest.approx(-15.2932, abs=1e-4)
    assert fit.parameters["a[N]"].estimate == pytest.approx(1.058, abs=5e-4)


def test_the_complete_cases_of_walleye_equal_a_regression(tmp_path):
    def complete(study):
        study["leave_out"] = pd.read_csv(study["indices"]["file"]).query("yep.isna()").year.tolist()

    study = field_case("refused_covariate_gaps", tmp_path, complete)
    fit = stagefit.fit(study, {"S": "ricker"}, ["maycv", "yep"])
    assert (fit.n, round(fit.nll, 4)) == (27, 28.0584)


def test_too_many_subsets_are_refused_before_any_fit(files):
    files.spec["factors"] = {f"x{n}": {"stage": "young", "column": "flow"} for n in range(40)}
    study = files.load({"selection.method": "all_subsets"})
    for start in (lambda: study_tasks(study.path), lambda: stagefit.select(study)):
        with pytest.raises(stagefit.StagefitError, match="1,099,511,627,776 subsets"):
            start()
    assert study_tasks(files.load({"selection": {"method": "all_subsets", "max_factors": 3}}).path)


def test_a_surveys_se_follows_the_rows_of_its_index(sites):
    summed = {"column": "J", "where": {"site": ["Alder", "Birch"]}, "combine": "sum"}
    sites.spec |= {"populations": [], "stages": ["young"], "factors": {}}
    sites.spec["surveys"].pop("A")
    table = {"file": "long.csv", "columns": {"J": summed}}
    survey = sites.load(
        {"indices": table, "covariates": None, "surveys.J.error": "normal"}
    ).surveys["J"]
    first, second = sites.rows["Alder", 2001], sites.rows["Birch", 2001]
    assert survey.index[0] == pytest.approx(first["J"] + second["J"])
    assert survey.sd[0] == pytest.approx(np.hypot(first["J_se"], second["J_se"]))
