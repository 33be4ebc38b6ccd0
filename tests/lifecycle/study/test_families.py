"""Several windows or lags from one entry."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from stagefit.lifecycle.selection.rules import Rules

WINDOWS = {"water": {"column": "cfs", "windows": ["Mar to May", "Dec 15 to Feb"]}}
SPRING, WINTER = "water_Mar-May", "water_Dec15-Feb29"


@pytest.fixture
def daily(files):
    days = pd.date_range("1997-01-01", "2021-12-31", name="date")
    flow = pd.Series(np.random.default_rng(0).lognormal(5, 1, len(days)).round(), days, name="cfs")
    flow.to_csv(files.folder / "daily.csv")
    (2 * flow).to_csv(files.folder / "wetter.csv")
    files.spec["covariates"] = [files.spec["covariates"], {"file": "daily.csv", "columns": WINDOWS}]
    files.spec["factors"] = {
        "water": {"stage": "young", "scale": "none"},
        "loss": {"stage": "adults"},
    }
    return flow


def springs(daily, offset=0):
    return np.array(
        [daily[f"{y + offset}-03" : f"{y + offset}-05"].mean() for y in range(2001, 2021)]
    )


def test_windows_and_lags_become_alternatives(files, daily):
    study = files.load({"factors.water.year_offset": [0, -2]})
    members = [f"{window}_lag{lag}" for window in (SPRING, WINTER) for lag in (0, 2)]
    assert list(study.factors) == [*members, "loss"]
    assert_allclose(study.factors[f"{SPRING}_lag2"].values, springs(daily, -2))
    expected = np.zeros((5, 5), dtype=bool)
    expected[:4, :4] = ~np.eye(4, dtype=bool)
    assert (Rules(study).conflicts == expected).all()
    assert study.warnings == ()


def test_what_names_a_family_names_all_its_members(files, daily):
    wetter = {"file": "wetter.csv", "columns": WINDOWS}
    study = files.load(
        {
            "factors.curved": {"square_of": "water"},
            "factors.both": {"interaction_of": ["loss", "water"]},
            "alternatives": [["loss", "curved"]],
            "impacts": {"none": {"remove": ["water"]}, "wet": {"replace": {"water": wetter}}},
            "projections": {"scenarios": {"wet": wetter, "flat": {"replace": {"water": 9}}}},
            "formulations": {"all": {}, "without": {"factors": {"water": None}}},
        }
    )
    assert study.factors["curved_Mar-May"].parents == (SPRING, SPRING)
    assert study.factors["both_Dec15-Feb29"].parents == ("loss", WINTER)
    assert ("loss", "curved_Mar-May", "curved_Dec15-Feb29") in study.alternatives
    assert study.impacts["none"].remove == (SPRING, WINTER)
    assert_allclose(study.impacts["wet"].values[SPRING], 2 * springs(daily))
    assert_allclose(study.projections.scenarios["wet"][SPRING], 2 * springs(daily))
    assert (study.projections.scenarios["flat"][WINTER] == 9).all()
    assert list(study.formulations["without"].factors) == ["loss"]
    assert study.warnings == ()


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"models.m": {"factors": ["water"]}}, f"is a family. Name one of them: {SPRING}"),
        ({"factors.water.forced": True}, "factors.water.forced: a model holds at most one"),
        ({"factors.water.stage": "eggs"}, "factors.water.stage: there is no stage 'eggs'"),
        ({"factors.water.year_offset": []}, "needs at least one"),
        ({"factors.water.year_offset": list(range(600))}, "limit of 1,000"),
        ({"factors.water.year_offset": [0, -6]}, "1995, 1996 (no row) has no value"),
        ({f"factors.{SPRING}": {"stage": "adults"}}, "would name two factors"),
    ],
)
def test_refusals(files, daily, changes, expected):
    assert expected in files.refusal(changes)


def test_a_scenario_is_compared_with_a_covariate_of_several_tables(files, daily):
    pd.DataFrame({"year": range(2001, 2006), "water": springs(daily)[:5]}).to_csv(
        files.folder / "early.csv", index=False
    )
    daily["2006":].to_csv(files.folder / "late.csv")

    def table(file, window):
        return {"file": file, "columns": {"water": {"column": "cfs", "window": window}}}

    files.spec["covariates"][1:] = [{"file": "early.csv"}, table("late.csv", "Mar to May")]
    assert files.load({"impacts.wet.replace.water": table("wetter.csv", "Mar-May")}).warnings == ()
    [warning] = files.load({"impacts.wet.replace.water": table("wetter.csv", "Jun")}).warnings
    assert "mean over Jun, but the model is fitted to the mean over Mar to May" in warning


def test_a_scenario_that_summarises_otherwise_gets_a_warning(files, daily):
    other = {"file": "daily.csv", "columns": WINDOWS, "split_year": "first"}
    [warning] = files.load({"impacts.same.replace.water": other}).warnings
    assert "Feb 29 of the year after, but the model is fitted to the mean over Dec 15" in warning


def test_so_do_listed_windows_of_two_winters(files, daily):
    for windows, count in (
        (["Oct to Dec", "Nov to Jan"], 1),
        ({"within": "Oct to Mar", "months": 3}, 0),
    ):
        files.spec["covariates"][1]["columns"] = {"water": {"column": "cfs", "windows": windows}}
        assert sum("different winters" in warning for warning in files.load().warnings) == count


def test_each_table_has_its_own_rule_for_gaps(files, daily):
    files.covariates["loss"][2005] = ""
    files.spec["covariates"][1]["missing"] = "mean"
    assert "2005 has no value" in files.refusal()
    files.spec["covariates"][0]["missing"] = "mean"
    assert files.load().factors["loss"].values[4] == pytest.approx(0)


def test_a_window_with_gaps_says_how_many_days_it_has(files, daily):
    daily.drop(daily["2004-04-01":"2004-04-10"].index).to_csv(files.folder / "daily.csv")
    assert "2004 has no value" in (refusal := files.refusal())
    assert "Only 82 of its 92 days have one, which the table's `coverage` could allow" in refusal


def test_each_population_has_its_own_gauge_beside_a_shared_table(sites):
    days, names = pd.date_range("2000-01-01", "2020-12-31", name="date"), sites.spec["populations"]
    flows = pd.DataFrame(np.random.default_rng(0).random((len(days), 3)).round(3), days, names)
    long = flows.melt(var_name="site", value_name="cfs", ignore_index=False)
    long.to_csv(sites.folder / "gauges.csv")
    gauges = {"file": "gauges.csv", "population": "site", "columns": WINDOWS}
    sites.spec["factors"] = {
        "water": {"stage": "young", "scale": "none"},
        "loss": {"stage": "young"},
    }
    study = sites.load({"covariates": [gauges, {"file": "covariates.csv"}]})
    assert_allclose(study.factors[SPRING].values, np.ravel([springs(flows[n]) for n in names]))
    shared = study.factors["loss"]
    assert_allclose(shared.unscaled(shared.values), np.tile(sites.column("loss"), 3))
