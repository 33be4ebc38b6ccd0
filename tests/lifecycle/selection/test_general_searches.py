"""Searches of general life cycles, against single fits. All data are simulated, but the seals'."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.changed import loaded
from scipy import special, stats
from support import SHARED, require

import stagefit
from stagefit.core.criteria import aicc
from stagefit.core.rounds import JobContext, run_here
from stagefit.lifecycle.selection import all_subsets, density, window
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.search import search

pytestmark = pytest.mark.xdist_group("general searches")
GOMPERTZ = {"adults": "gompertz"}
FACTORS = {"cover": {}, "noise": {"sign": "positive"}, "rain": {}}


def rivers(folder, factors=FACTORS):
    """`cover` and `noise` have a coefficient for each of three sites."""
    design = designs.sites(16, 3, False, ("a", "cover", "noise"))
    design.study["factors"] = {name: {"stage": "adults"} | keys for name, keys in FACTORS.items()}
    settings = {"scenarios": {"G": GOMPERTZ}, "density_forms": [], "max_h": None}
    values = {"cover": [0.4, -0.4, 0.1]}

    def only_these(simulation):
        simulation.study["factors"] = {name: design.study["factors"][name] for name in factors}

    return loaded(design, folder, values=values, edit=only_these, selection=settings)


def select(study, job=None, batch=None, **settings):
    study = replace(study, models={}, selection=replace(study.selection, **settings))
    return run_here(search(study, check_exact=False), job, batch)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return rivers(tmp_path_factory.mktemp("rivers"))


@pytest.fixture(scope="module")
def fits(study):
    subsets = (chosen for size in range(4) for chosen in combinations(FACTORS, size))
    return {" ".join(chosen): stagefit.fit(study, GOMPERTZ, chosen) for chosen in subsets}


def has_right_signs(fit):
    return all(v.estimate > 0 for name, v in fit.parameters.items() if name.startswith("noise"))


def test_every_subset_is_its_single_fit_whatever_the_batching(study, fits):
    result = select(study, method="all_subsets")
    assert len(result.tables["models"]) == len(fits)
    for row in result.tables["models"]:
        fit = fits[row["factors"]]
        assert (row["k"], row["aicc"]) == (fit.k, pytest.approx(fit.aicc, abs=1e-3))
        assert row["excluded_because"] == ("" if has_right_signs(fit) else "wrong sign: noise")
    assert select(study, batch=3, method="all_subsets").tables == result.tables
    averaged = stagefit.average(result).table("averaged_coefficients")
    (value,) = averaged.query("factor == 'cover' and population == 'site2'").coefficient
    weights = {row["factors"]: row["weight"] for row in result.tables["models"]}
    with_cover = (name for name in fits if "cover" in name)
    expected = sum(weights[n] * fits[n].parameters["cover[site2]"].estimate for n in with_cover)
    assert value == pytest.approx(expected, abs=1e-3)


@pytest.mark.parametrize("method", ["pairwise", "forward", "stochastic"])
def test_each_search_finds_the_best_model(study, fits, method):
    best = min(filter(has_right_signs, fits.values()), key=lambda fit: fit.aicc)
    result = select(study, method=method, draws=20, factors_per_stage=1)
    assert result.final.factors == best.factors
    if method == "forward":
        row = next(row for row in result.tables["forward_steps"] if row["factor"] == "noise")
        ratio = 2 * (fits[""].nll - fits["noise"].nll)
        assert (row["p_value"], row["sides"]) == (pytest.approx(stats.chi2.sf(ratio, 3), 1e-3), 2)
    if method == "stochastic":
        row = next(row for row in result.tables["factor_summary"] if row["factor"] == "cover")
        signs = [fits["cover"].parameters[f"cover[{p}]"].estimate > 0 for p in study.populations]
        assert row["share_positive"] == pytest.approx(np.mean(signs))


@pytest.mark.parametrize("within", [0, 3])
def test_a_window_holds_the_models_near_the_best(study, fits, within, monkeypatch):
    def no_steps(*_):
        yield from ()
        return []

    # The stepwise start would visit all of so few subsets by itself.
    monkeypatch.setattr(window, "climb", no_steps)
    scores = {name: fit.aicc for name, fit in fits.items() if has_right_signs(fit)}
    expected = {name for name, score in scores.items() if score <= min(scores.values()) + within}
    result = select(study, method="all_subsets", within=within)
    assert {row["factors"] for row in result.tables["models"]} == expected


def test_a_branchs_bound_counts_every_coefficient_that_can_be_dropped(study, fits):
    full, rules = fits["cover noise rain"], Rules(study)
    root = window._Branches(
        *window._roots(study, rules, density.own_forms(study)),
        *np.array([[full.nll], [full.k], [0]]),
    )
    for position, smallest in enumerate(["", "cover", "cover noise"]):
        limit = aicc(full.nll, fits[smallest].k, study.n) + 1e-6
        assert window._viable(study, rules, root, limit)[1].tolist() == [*range(position + 1)]


def test_a_new_factor_costs_only_the_new_models(study, tmp_path):
    fewer, store = rivers(tmp_path, ["cover", "noise"]), tmp_path / "store"
    first, second, cold = JobContext(store=store), JobContext(store=store), JobContext()
    select(fewer, first, method="all_subsets")
    again = select(study, second, method="all_subsets")
    assert again.tables == select(study, cold, method="all_subsets").tables
    assert second.fits <= cold.fits - 4


@pytest.mark.parametrize("signed", [False, True])
def test_chance_with_several_coefficients_is_that_of_simulation(signed):
    z = np.random.default_rng(1).normal(size=(200_000, 3))
    importance = special.expit(((z**2).sum(axis=1) - 6.5) / 2) * (
        (z > 0).all(axis=1) | (not signed)
    )
    expected = importance.mean(), np.quantile(importance, 0.95)
    assert all_subsets.chance(6.5, signed, 3) == pytest.approx(expected, rel=0.03)


def test_a_harvest_is_not_searched_and_a_flat_curve_is_not_ruled_out_in_silence(tmp_path):
    study = loaded(designs.salmon(22), tmp_path)
    settings = {"method": "none", "density_forms": ("ricker",)}
    rows = select(study, **settings).tables["density"]
    assert [(row["returns"], row["spawners"]) for row in rows] == [
        ("none", "none"),
        ("none", "ricker"),
    ]
    scenarios = {"plain": {}, "dome": {"spawners": "ricker"}}
    strict = select(study, **settings, scenarios=scenarios, max_h=0.06)
    assert strict.final.density["spawners"] == "none"
    assert any("is ruled out (unrealistic b: spawners)" in text for text in strict.warnings)


def test_too_many_combinations_are_searched_stepwise(tmp_path, monkeypatch):
    study = loaded(designs.birds(20), tmp_path)
    settings = {"method": "none", "density_forms": ("gompertz",), "support": 0, "max_h": None}
    every = select(study, **settings)
    monkeypatch.setattr(density, "MOST_IN_GENERAL", 4)
    stepwise = select(study, **settings)
    assert 4 < len(stepwise.tables["density"]) < len(every.tables["density"]) == 8
    assert stepwise.final.density == every.final.density
    assert any("one transition at a time" in text for text in stepwise.warnings)


def test_a_formula_with_no_finite_optimum_never_wins_and_is_mentioned():
    path = SHARED / "studies" / "general" / "harbor_seals.yaml"
    require(path.exists(), "the harbor seal study is absent")
    scenarios = {"none": {}, "theta": {"seals": "theta_logistic"}}
    result = select(stagefit.load_study(path), method="none", density_forms=(), scenarios=scenarios)
    assert result.final.density == {"seals": "none"}
    assert result.tables["models"][1]["excluded_because"] == "fit failed: no_finite_optimum"
    assert any("in doubt" in text and "no_finite_optimum" in text for text in result.warnings)
