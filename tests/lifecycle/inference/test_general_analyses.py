"""Estimates, profiles and diagnostics of general life cycles, on simulated data."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.changed import loaded, true_fit
from lifecycle.general.random_studies import random_study
from lifecycle.general.simulator import Simulation
from scipy import special, stats
from support import JRABH, SHARED, require

import stagefit
from stagefit.core.errors import StagefitError
from stagefit.lifecycle.fitting.simulate import simulate_states, simulate_study
from stagefit.lifecycle.inference.diagnostics import leave_out, peels, self_test

pytestmark = pytest.mark.xdist_group("general analyses")
LOGNORMAL = {"route": {"stage": "adults", "index": "count", "se": "se", "error": "lognormal"}}


@pytest.fixture(scope="module")
def salmon(tmp_path_factory):
    return true_fit(loaded(designs.salmon(28), tmp_path_factory.mktemp("salmon")))


@pytest.fixture(scope="module")
def sites(tmp_path_factory):
    design = designs.sites(18, 3, False, ("a", "b", "cover"))
    return true_fit(loaded(design, tmp_path_factory.mktemp("sites")))


def checking(fit, **settings):
    diagnostics = replace(fit.study.diagnostics, **settings)
    return replace(fit, study=replace(fit.study, diagnostics=diagnostics))


def test_shares_and_rho_have_intervals_on_their_own_scales(salmon):
    shares = [salmon.parameters[f"share[spawners,{age}]"] for age in (3, 4, 5)]
    assert sum(share.estimate for share in shares) == pytest.approx(1)
    assert salmon.k == len(["a", "b", "sigma", "rho", "sigma_arrival", "share", "share", "flow"])
    pairs = [
        *((special.logit, s) for s in shares),
        (np.arctanh, salmon.parameters["rho[spawners]"]),
    ]
    for scale, value in pairs:
        assert scale([value.lower, value.upper]).mean() == pytest.approx(scale(value.estimate))
    table = stagefit.estimates(salmon).table("correlations").set_index(["first", "second"])
    r = table.correlation["share[spawners,4]", "share[spawners,5]"]
    first, second, third = (share.se for share in shares)
    assert first**2 == pytest.approx(second**2 + third**2 + 2 * r * second * third, rel=1e-4)
    with pytest.raises(StagefitError, match="add up to"):
        true_fit(salmon.study, **{"share[spawners,4]": 0.6, "share[spawners,5]": 0.6})


@pytest.mark.parametrize("age", [3, 5])
def test_the_share_of_an_age_that_is_never_seen_is_zero(tmp_path, age):
    def without_age(simulation):
        simulation.indices[f"age{age}"] *= 0

    fit = true_fit(loaded(designs.salmon(22), tmp_path, edit=without_age))
    assert fit.parameters[f"share[spawners,{age}]"].estimate == 0
    assert f"share[spawners,{age}] has run to its limit, 0." in fit.warnings
    assert 0 < fit.parameters["share[spawners,4]"].lower < fit.parameters["share[spawners,4]"].upper


def test_counts_that_vary_too_little_have_an_infinite_size(tmp_path):
    def steady(simulation):
        simulation.indices["count"][:] = np.round(40 * simulation.indices["hours"])

    study = loaded(designs.sites(15, 2, False), tmp_path, edit=steady)
    fit = stagefit.fit(study)
    assert fit.parameters["size[route]"].estimate == np.inf
    assert any("Poisson" in warning for warning in fit.warnings)
    (row,) = stagefit.profile(fit, "size[route]").rows["profiles"]
    held = stagefit.fit(study, fixed={"size[route]": row["lower"]})
    assert (2 * (held.nll - fit.nll), row["upper"]) == (pytest.approx(2.7055, abs=0.02), np.inf)


def test_first_abundances_have_the_errors_that_nudging_every_axis_gives(sites):
    table = stagefit.estimates(sites).table("abundances")
    for row in table[table.year == 1980].itertuples():
        first = sites.parameters[f"initial[adults,{row.population}]"]
        assert (first.estimate, first.se) == pytest.approx((row.abundance, row.se), rel=1e-3)


def test_ar1_errors_and_year_effects_are_those_of_least_squares(tmp_path):
    years, sigma, rho, common, a = 12, 0.3, 0.6, 0.2, 1.1
    fixed = {"a[adults]": a, "sigma[adults]": sigma, "rho[adults]": rho}
    fixed["sigma_year[adults]"] = common
    design = replace(designs.sites(years, 2), cvs={"route": 0.2}, gaps=0.0)
    adults = design.study["transitions"]["adults"] | {"process_error": "ar1"}
    keys = {"surveys": LOGNORMAL, "transitions": {"adults": adults}}
    study = loaded(design, tmp_path, values={"rho[adults]": rho}, **keys)
    result = stagefit.estimates(stagefit.fit(study, fixed=fixed))

    # The unknowns: two first abundances, each site's errors, and the year effects.
    steps, survey = np.tril(np.ones((years, years - 1)), -1), study.surveys["route"]
    both = np.eye(2)
    sums = np.hstack([np.kron(both, np.ones((years, 1))), np.kron(both, steps), [*steps, *steps]])
    lags = np.abs(np.subtract.outer(*[np.arange(years - 1)] * 2))
    prior = np.zeros((sums.shape[1],) * 2)
    own, shared = slice(2, 2 * years), slice(2 * years, None)
    prior[own, own] = np.kron(both, np.linalg.inv(sigma**2 * rho**lags))
    prior[shared, shared] = np.eye(years - 1) / common**2
    drift = (np.log(a) - sigma**2 / 2 - common**2 / 2) * np.tile(np.arange(years), 2)
    covariance = np.linalg.inv(prior + sums.T / survey.sd**2 @ sums)
    mean = covariance @ sums.T @ ((np.log(survey.index) - drift) / survey.sd**2)
    for name, part in (("process_errors", own), ("year_effects", shared)):
        table = result.table(name)
        assert table.error.to_numpy() == pytest.approx(mean[part], abs=1e-5)
        assert table.se.to_numpy() == pytest.approx(np.sqrt(np.diag(covariance))[part], abs=1e-5)
    assert "population" in result.table("process_errors")
    assert "population" not in result.table("year_effects")
    assert "fitted_ages" not in result.names


def test_the_tables_of_a_salmon_fit_rebuild_its_returns(salmon):
    result, p = stagefit.estimates(salmon), {k: v.estimate for k, v in salmon.parameters.items()}
    curve = result.table("curves").query("stage == 'spawners'")
    flow = salmon.study.factors["flow"]
    level = p["flow"] * salmon.study.acting_values(flow).mean() - p["sigma[spawners]"] ** 2 / 2
    ricker = p["a[spawners]"] * curve.abundance * np.exp(level - p["b[spawners]"] * curve.abundance)
    assert curve.next_abundance.to_numpy() == pytest.approx(ricker.to_numpy())

    output = result.table("curve_points").query("stage == 'spawners'").set_index("year")
    errors = result.table("arrival_errors").query("year == 1995").set_index("age").error
    arrivals = np.array(
        [output.next_abundance[1995 - age] * p[f"share[spawners,{age}]"] for age in errors.index]
    ) * np.exp(errors.to_numpy() - p["sigma_arrival[spawners]"] ** 2 / 2)
    returns = result.table("abundances").query("stage == 'returns' and year == 1995").abundance
    assert arrivals.sum() == pytest.approx(returns.item())
    ages = result.table("fitted_ages").query("year == 1995")
    assert ages.fitted.to_numpy() == pytest.approx(arrivals / arrivals.sum())
    # The model adds a little to what the sample says by itself.
    alone = np.sqrt(ages.fitted * (1 - ages.fitted) / ages.sampled)
    assert ((ages.upper - ages.lower) / (2 * 1.96 * alone)).between(0.5, 1.02).all()


@pytest.mark.parametrize("name", ["share[spawners,5]", "rho[spawners]"])
def test_a_profile_ends_where_a_cold_fit_is_worse_by_the_cutoff(salmon, name):
    (row,) = stagefit.profile(salmon, name).rows["profiles"]
    held = true_fit(salmon.study, **{name: row["upper"]})
    assert 2 * (held.nll - salmon.nll) == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.03)


def test_a_profile_along_a_ridge_does_not_end_where_one_descent_goes_astray(tmp_path):
    random_study(104).write(tmp_path)
    fit, name = true_fit(stagefit.load_study(tmp_path / "study.yaml")), "a[spawners,Alder]"
    (row,) = stagefit.profile(fit, name).rows["profiles"]
    # Cold fits at 4 and at 1,000 are within 0.2 of the optimum's nll.
    assert row["lower"] < 4
    assert not row["upper"] < 1000


def test_a_profile_steps_back_from_a_refit_that_fails():
    path = SHARED / "studies" / "general" / "second_year_spawners.yaml"
    require(path.exists(), "needs the shared studies")
    model, name = (stagefit.load_study(path), JRABH, ["EPJA_J", "TpJul_L"]), "a[survivors]"
    fit = stagefit.fit(*model)
    (row,) = stagefit.profile(fit, name).rows["profiles"]
    held = stagefit.fit(*model, fixed={name: row["upper"]})
    assert 2 * (held.nll - fit.nll) == pytest.approx(stats.chi2.ppf(0.9, 1), abs=0.03)


def test_a_sigma_that_has_lost_to_the_surveys_error_is_warned_of(tmp_path):
    Simulation(designs.sites(), np.random.default_rng(38)).write(tmp_path)
    fit = true_fit(stagefit.load_study(tmp_path / "study.yaml"))
    assert fit.parameters["sigma[adults]"].estimate == 0
    assert any("sigma[adults] is estimated at zero" in text for text in fit.warnings)


def test_the_variance_explained_counts_the_year_effect(tmp_path):
    fit = true_fit(loaded(designs.sites(), tmp_path))
    without = stagefit.fit(fit.study, fit.density)
    left, whole = (
        sum(each.parameters[f"{kind}[adults]"].estimate ** 2 for kind in ("sigma", "sigma_year"))
        for each in (fit, without)
    )
    rows = stagefit.estimates(fit).table("derived").set_index("quantity")
    assert rows.estimate["variance_explained"] == pytest.approx(1 - left / whole, abs=1e-3)
    assert fit.parameters["sigma_year[adults]"].estimate > 0.1


def test_simulated_counts_keep_their_effort_and_age_samples_their_sizes(salmon, sites):
    random, survey = np.random.default_rng(1), sites.study.surveys["route"]
    counts = [simulate_study(sites, random, sites.point.x).surveys["route"] for _ in range(60)]
    abundances = stagefit.estimates(sites).table("abundances").abundance.to_numpy()
    ratios = np.mean([each.index for each in counts], axis=0) / (abundances * survey.effort)
    assert ratios[survey.observed] == pytest.approx(1, abs=0.2)
    real, drawn = (s.age_samples["scales"] for s in (salmon.study, simulate_study(salmon, random)))
    assert drawn.counts.sum(axis=1) == pytest.approx(real.counts.sum(axis=1))
    assert (drawn.counts != real.counts).any()


def test_a_simulated_index_below_its_limit_is_zero(tmp_path):
    surveys = {"route": {"stage": "adults", "index": "count", "error": "lognormal"}}
    surveys["route"]["detection_limit"] = 45
    fit = true_fit(
        loaded(designs.sites(15, 2, False), tmp_path, values={"sd[route]": 0.2}, surveys=surveys)
    )
    index = simulate_study(fit, np.random.default_rng(1)).surveys["route"].index
    assert set(index[index < 45]) == {0}


def test_a_catch_that_a_simulated_run_cannot_bear_is_cut_and_counted(salmon):
    wild = true_fit(salmon.study, **{"sigma[spawners]": 1.5})
    random, layout = np.random.default_rng(1), wild.likelihood.space.layout
    for _ in range(5):
        x = simulate_states(wild, random)
        catch = simulate_study(wild, random, x).removals["returns"].removed
        returns, spawners = (np.exp(x[nodes]) for nodes in layout.abundance.values())
        informed = wild.likelihood.space.graph.informed[layout.abundance["spawners"]]
        assert (returns - catch)[informed] == pytest.approx(spawners[informed])
        assert spawners.min() > 1e-30
    result = self_test.check(checking(wild, simulations=4))
    assert result.table().smaller_removals.min() > 0
    assert any("fitted share" in warning for warning in result.warnings)


def test_a_peel_is_a_fit_of_fewer_years(tmp_path):
    design = designs.salmon(24)
    design.study["factors"], design.study["models"]["truth"]["factors"] = {}, []
    fit = true_fit(loaded(design, tmp_path))
    path = tmp_path / "study.yaml"
    path.write_text(path.read_text().replace("[1980, 2003]", "[1980, 2002]"))
    shorter = true_fit(stagefit.load_study(path))
    for row in peels.check(checking(fit, peels=1)).rows["retrospective_parameters"]:
        expected = shorter.parameters[row["parameter"]].estimate
        assert row["estimate"] == pytest.approx(expected, rel=5e-3, abs=2e-3, nan_ok=True)


def test_a_hindcast_is_by_population_and_for_each_unit_of_effort(sites):
    result, survey = peels.check(checking(sites, peels=1)), sites.study.surveys["route"]
    after = result.table("retrospective_parameters").set_index("parameter").estimate
    last = result.table("retrospective").query("year == 1996").set_index("population").abundance
    assert len(result.rows["hindcast"]) > 1
    for row in result.rows["hindcast"]:
        site = row["population"]
        at = 18 * sites.study.populations.index(site) + 17
        effect = after[f"cover[{site}]"] * sites.study.factors["cover"].values[at - 1]
        median = after[f"a[adults,{site}]"] * last[site] ** (1 - after[f"b[adults,{site}]"])
        median *= np.exp(effect - after["sigma[adults]"] ** 2 / 2)
        assert row["predicted"] == pytest.approx(median)
        assert row["observed"] == pytest.approx(survey.index[at] / survey.effort[at])


def test_age_samples_are_left_out_like_any_survey(salmon):
    table = leave_out.check(salmon).table().set_index(["survey", "parameter"])
    assert table.failure["weir"].item() == "the model can't do without it"
    assert table.se["scales", "flow"] > salmon.parameters["flow"].se
