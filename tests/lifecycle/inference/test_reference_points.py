"""Reference points against closed forms, on simulated studies."""

import math
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.salmon_points import AGES, closed_forms, euler_lotka
from lifecycle.general.simulator import Simulation
from lifecycle.series import one_stage, random_walk
from scipy import optimize, special
from support import DELTA_SMELT, JRABH

import stagefit


def simulated(folder, design, seed=1):
    return stagefit.load_study(Simulation(design, np.random.default_rng(seed)).write(folder))


def points(fit, **wanted):
    rows = stagefit.reference_points(fit).rows["reference_points"]
    return {(r["quantity"], r["stage"]): r for r in rows if wanted.items() <= r.items()}


def estimates(fit, **wanted):
    return {key: row["estimate"] for key, row in points(fit, **wanted).items()}


@pytest.fixture(scope="module")
def salmon(tmp_path_factory):
    return simulated(tmp_path_factory.mktemp("salmon"), designs.salmon(35))


def ring(folder, transition=None, **keys):
    """One stage, whose curve each test fixes."""
    columns = {"rate": np.full(20, 0.1), "fry": np.full(20, 3.0), "se": np.full(20, 20.0)}
    transitions = {"N": {"removed_share": "rate", "added": "fry"} | (transition or {})}
    transitions |= keys.pop("transitions", {})
    index = random_walk(1, 20, sigma=0.05)
    return one_stage(folder, index, {"se": "se"}, columns, transitions=transitions, **keys)


@pytest.mark.parametrize(
    ("form", "fixed"), [("ricker", {}), ("beverton_holt", {"b[spawners]": 1e-3})]
)
def test_salmon_match_the_closed_forms(salmon, form, fixed):
    fit = stagefit.fit(salmon, {"spawners": form}, ["flow"], fixed)
    flow = salmon.acting_values(salmon.factors["flow"]).mean()
    a, b = (
        fit.optimum["a[spawners]"] * math.exp(fit.optimum["flow"] * flow),
        fit.optimum["b[spawners]"],
    )
    later = [fit.optimum[f"share[spawners,{age}]"] for age in AGES[1:]]
    shares, (equilibrium, spawners, rate) = [1 - sum(later), *later], closed_forms(form, a, b)
    variance = fit.optimum["sigma[spawners]"] ** 2 + fit.optimum["sigma_arrival[spawners]"] ** 2
    expected = {
        ("growth_rate", "spawners"): euler_lotka(a, shares),
        ("growth_per_generation", "spawners"): a,
        ("median_growth_rate", "spawners"): euler_lotka(a * math.exp(-variance / 2), shares),
        ("equilibrium", "returns"): equilibrium,
        ("equilibrium", "spawners"): equilibrium,
        ("S_MSY", "returns"): spawners,
        ("U_MSY", "returns"): rate,
        ("MSY", "returns"): spawners * rate / (1 - rate),
    }
    assert estimates(fit) == pytest.approx(expected, rel=1e-6)


def test_the_harvest_rates_interval_follows_from_that_of_a(salmon):
    fit = stagefit.fit(salmon, {"spawners": "ricker"})
    a, found = fit.parameters["a[spawners]"], points(fit)
    growth, rate = found["growth_per_generation", "spawners"], found["U_MSY", "returns"]
    assert (growth["lower"], growth["upper"]) == pytest.approx((a.lower, a.upper), rel=1e-4)
    # At the peak a (1 - U) = exp(U), so dU / d ln a = (1 - U) / (2 - U).
    u = rate["estimate"]
    ends = special.expit(
        special.logit(u) + np.array([-1.96, 1.96]) * a.se / a.estimate / u / (2 - u)
    )
    assert [rate["lower"], rate["upper"]] == pytest.approx(ends, rel=1e-3)


def test_adults_that_survive_and_breed(tmp_path):
    fit = stagefit.fit(simulated(tmp_path, designs.birds(30)), {"adults": "ricker"})
    a, b, young, old = map(fit.optimum.get, ("a[adults]", "b[adults]", "a[chicks]", "a[survivors]"))
    adults, found = math.log(a * young / (1 - old)) / b, estimates(fit)
    assert found["growth_rate", "chicks"] == pytest.approx(old + a * young)
    assert found["equilibrium", "adults"] == pytest.approx(adults)
    assert found["equilibrium", "chicks"] == pytest.approx(adults * (1 - old) / young)
    assert {quantity for quantity, _ in found} == {
        "growth_rate",
        "median_growth_rate",
        "equilibrium",
    }


def test_each_population_has_its_own(tmp_path):
    study = simulated(tmp_path, designs.sites(15, 2))
    fit = stagefit.fit(study, {"adults": "gompertz"}, ["cover"])
    for number, site in enumerate(study.populations):
        cover = study.factors["cover"].values[study.rows_of(number)][:-1].mean()
        log_a = math.log(fit.optimum[f"a[adults,{site}]"]) + fit.optimum["cover"] * cover
        expected = {("growth_rate", "adults"): math.inf}
        expected["equilibrium", "adults"] = math.exp(log_a / fit.optimum["b[adults]"])
        assert estimates(fit, population=site) == pytest.approx(expected)


def test_a_chain_gives_what_its_general_graph_gives():
    study = replace(stagefit.load_study(DELTA_SMELT), initial="random")
    fits = [stagefit.fit(s, JRABH, ["TpJul_L"]) for s in (study, replace(study, general=True))]
    chain, graph = (
        [[r[k] for k in ("estimate", "upper")] for r in points(f).values()] for f in fits
    )
    assert np.array(chain) == pytest.approx(np.array(graph), rel=5e-3)


@pytest.mark.parametrize("corrected", [True, False])
def test_gompertz_has_an_msy_and_no_growth_rate(tmp_path, corrected):
    study = ring(tmp_path, {"bias_correction": corrected})
    found = points(stagefit.fit(study, {"N": "gompertz"}, fixed={"a[N]": 7, "b[N]": 0.4}))
    keys = [(quantity, "N") for quantity in ("equilibrium", "S_MSY", "U_MSY")]
    assert [found[key]["estimate"] for key in keys] == pytest.approx(
        closed_forms("gompertz", 7, 0.4)
    )
    assert found["growth_rate", "N"]["estimate"] == math.inf
    assert {row["process_error"] for row in found.values()} == {"mean" if corrected else "median"}


@pytest.mark.parametrize(
    ("form", "fixed", "quantity", "value", "reason"),
    [
        ("none", {}, "equilibrium", math.nan, "Without density dependence"),
        ("ricker", {"b[N]": 0}, "MSY", math.nan, "Without density dependence"),
        ("ricker", {"a[N]": 0.9, "b[N]": 1e-3}, "equilibrium", 0, "dies out"),
        ("ricker", {"a[N]": 0.9, "b[N]": 1e-3}, "MSY", 0, "dies out"),
        ("ricker", {"a[N]": math.exp(2.1), "b[N]": 0.021}, "equilibrium", 100, "unstable"),
        ("gompertz", {"a[N]": 200, "b[N]": 1.1}, "U_MSY", math.nan, "every animal is taken"),
    ],
)
def test_a_reason_is_given(tmp_path, form, fixed, quantity, value, reason):
    row = points(stagefit.fit(ring(tmp_path), {"N": form}, fixed=fixed))[quantity, "N"]
    assert row["estimate"] == pytest.approx(value, nan_ok=True)
    assert reason in row["note"]


def test_surviving_adults_steady_a_ricker_curve_and_share_its_harvest(tmp_path):
    survivors = {"from": "N", "to": "N", "removed_share": "rate", "process_error": False}
    study = ring(tmp_path, transitions={"old": survivors})
    fixed = {"a[N]": 0.5 * math.exp(3), "b[N]": 0.03, "a[old]": 0.5}
    fit = stagefit.fit(study, {"N": "ricker"}, fixed=fixed)
    best = optimize.minimize_scalar(
        lambda s: s - 0.5 * s * (1 + math.exp(3 - 0.03 * s)), bounds=(1, 100), method="bounded"
    )
    found = estimates(fit)
    assert [found["S_MSY", "N"], found["MSY", "N"]] == pytest.approx([best.x, -best.fun], rel=1e-5)
    assert found["equilibrium", "N"] == pytest.approx(100)
    assert not stagefit.reference_points(fit).warnings


def test_an_allee_effect_has_a_threshold(tmp_path):
    study = ring(tmp_path, factors={"mates": {"stage": "N", "abundance_of": "N"}})
    fixed = {"a[N]": 0.25, "b[N]": 0.01, "mates": 0.5}
    fit = stagefit.fit(study, {"N": "ricker"}, ["mates"], fixed)
    low, high = (
        optimize.brentq(lambda n: 0.25 * n**0.5 * math.exp(-0.01 * n) - 1, *ends)
        for ends in ((1, 50), (50, 500))
    )
    found = estimates(fit)
    assert (found["growth_rate", "N"], found["equilibrium", "N"]) == pytest.approx((0, high))
    assert f"threshold at {low:.4g} N" in stagefit.reference_points(fit).warnings[0]


def test_a_predator_and_its_prey_settle_together(tmp_path):
    surveys = {s: {"stage": s, "index": s, "se": "se", "error": "lognormal"} for s in ("N", "P")}
    study = one_stage(
        *(tmp_path, random_walk(1), None),
        {"N": random_walk(1, sigma=0.02), "P": random_walk(2, sigma=0.02), "se": np.full(30, 9)},
        stages=["N", "P"],
        surveys=surveys,
        transitions={stage: {"to": stage} for stage in surveys},
        factors={"eaten": {"stage": "N", "abundance_of": "P"}},
    )
    fit = stagefit.fit(study, {"N": "ricker", "P": "gompertz"}, ["eaten"])
    value, found = fit.optimum, estimates(fit)
    predators = value["a[P]"] ** (1 / value["b[P]"])
    prey = math.log(value["a[N]"] * predators ** value["eaten"]) / value["b[N]"]
    assert [found["equilibrium", stage] for stage in "NP"] == pytest.approx([prey, predators])
    usual = fit.point.x[fit.likelihood.space.layout.abundance["P"]].mean()
    assert found["growth_rate", "N"] == pytest.approx(
        value["a[N]"] * np.exp(value["eaten"] * usual)
    )


def test_near_an_infinite_b_the_growth_rate_has_only_a_lower_end(tmp_path):
    errors = np.random.default_rng(4).normal(0, 0.3, 31)
    study = one_stage(tmp_path, 100 * np.exp(errors[1:] + 0.5 * errors[:-1]), fixed={"sd[s]": 0.05})
    fit = stagefit.fit(study, {"N": "beverton_holt"})
    row, (profile,) = (
        points(fit)["growth_rate", "N"],
        stagefit.profile(fit, "a[N]").rows["profiles"],
    )
    assert fit.parameters["a[N]"].lower < 1 < row["estimate"] < row["upper"] == math.inf
    assert row["lower"] == pytest.approx(profile["lower"], rel=0.05)


def test_a_mean_that_rests_on_an_unknown_sigma_is_not_determined(tmp_path):
    index = 100 * np.exp(np.random.default_rng(3).normal(0, 0.3, 30))
    for corrected, expected in ((True, math.nan), (False, np.exp(np.log(index[1:]).mean()))):
        study = one_stage(tmp_path, index, transitions={"N": {"bias_correction": corrected}})
        found = points(stagefit.fit(study, {"N": "beverton_holt"}))
        assert found["growth_rate", "N"]["estimate"] == math.inf
        assert found["equilibrium", "N"]["estimate"] == pytest.approx(expected, 1e-4, nan_ok=True)
        assert ("do not determine" in found["equilibrium", "N"]["note"]) == corrected


def test_a_stage_that_nothing_feeds_has_no_equilibrium(tmp_path):
    surveys = {s: {"stage": s, "index": s, "se": "se", "error": "lognormal"} for s in ("fry", "N")}
    columns = {"fry": random_walk(1), "N": random_walk(2, sigma=0.02), "se": np.full(30, 9)}
    transitions = {"fry": {"process_error": False}, "N": {"to": "N"}}
    keys = {"stages": [*surveys], "surveys": surveys, "transitions": transitions}
    study = one_stage(tmp_path, random_walk(1), None, columns, **keys)
    fixed = {"a[fry]": 0.1, "a[N]": 3, "b[N]": 0.02}
    found = points(stagefit.fit(study, {"N": "beverton_holt"}, fixed=fixed))
    assert found["equilibrium", "N"]["estimate"] == pytest.approx(100)
    assert "from fry is left out" in found["equilibrium", "N"]["note"]
    assert math.isnan(found["equilibrium", "fry"]["estimate"])


def test_an_infinite_b_is_not_taken_as_known(tmp_path):
    # Most are taken each year, so a finite b would mean a far larger equilibrium.
    index, columns = 100 * np.exp(np.random.default_rng(3).normal(0, 0.3, 30)), {"u": [0.6] * 30}
    keys = {"transitions": {"N": {"removed_share": "u"}}, "fixed": {"sd[s]": 0.05}}
    fit = stagefit.fit(one_stage(tmp_path, index, None, columns, **keys), {"N": "beverton_holt"})
    row, capacity = points(fit)["equilibrium", "N"], fit.derived["capacity[N]"]
    assert row["estimate"] == pytest.approx(capacity.estimate)
    assert row["upper"] > 1.1 * capacity.upper
