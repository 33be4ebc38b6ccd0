"""One-step residuals of general life cycles. Under the true model they are independent normals."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import Simulation
from lifecycle.series import one_stage, random_walk
from scipy import integrate, stats

import stagefit
from stagefit.lifecycle.inference.diagnostics import residuals


def at_the_truth(design, folder, seed=0):
    simulation = Simulation(design, np.random.default_rng(seed))
    study, truth = stagefit.load_study(simulation.write(folder)), design.study["models"]["truth"]
    return stagefit.fit(study, truth["density"], truth["factors"], designs.true_values(design))


def rare(error):
    """Sites with about one animal seen in a visit."""
    design = designs.sites(years=60, populations=12, by_population=())
    design.values |= {"a[adults]": 1.1, "sigma[adults]": 0.45, "size[route]": 3.0}
    design.study["surveys"]["route"] = {"stage": "adults", "index": "count", "error": error}
    design.study["fixed"] = {f"initial[adults,{site}]": 1 for site in design.study["populations"]}
    if error != "negative_binomial":
        del design.values["size[route]"]
    if error == "lognormal":
        design.study["surveys"]["route"]["detection_limit"] = 0.8
        design.values["sd[route]"] = 0.4
    return replace(design, levels={"adults": 1})


def assert_independent_normals(table):
    table = table.dropna(subset="residual")
    values, limit = table.residual.to_numpy(), 3 / np.sqrt(len(table))
    assert len(values) > 500
    assert abs(values.mean()) < limit
    assert abs(values.std() - 1) < limit / np.sqrt(2)
    assert stats.kstest(values, "norm").pvalue > 0.01
    # With the next in the table, and with the next in the same year.
    for ordered in (values, table.sort_values("year", kind="stable").residual.to_numpy()):
        assert abs(np.corrcoef(ordered[1:], ordered[:-1])[0, 1]) < limit


@pytest.mark.parametrize("error", ["poisson", "negative_binomial", "lognormal"])
def test_low_counts_and_limits_with_many_zeros(error, tmp_path):
    fit = at_the_truth(rare(error), tmp_path)
    result = residuals.check(fit)
    table = result.table("residuals")
    assert (table.observed == 0).mean() > 0.25
    assert_independent_normals(table)
    assert list(result.table("runs_tests").population) == list(fit.study.populations)
    assert not result.warnings
    assert table.equals(residuals.check(fit).table("residuals"))


def test_age_samples_and_the_indices_beside_them(tmp_path):
    design = replace(designs.salmon(years=620), sampled=25)
    fit = at_the_truth(design, tmp_path)
    result = residuals.check(fit)
    ages = result.table("age_residuals")
    assert_independent_normals(result.table("residuals"))
    assert_independent_normals(ages)
    assert ages.residual[ages.age == 5].isna().all()
    assert ages.groupby("age").predicted.mean().tolist() == pytest.approx([0.2, 0.5, 0.3], abs=0.02)
    assert list(result.table("runs_tests").survey) == ["weir", "scales"]


def test_a_missing_pattern_is_one_warning_for_all_the_populations(tmp_path):
    fit = at_the_truth(designs.sites(year_effect=False), tmp_path)
    wrong = stagefit.fit(fit.study, fit.density, fit.factors, fit.optimum | {"b[adults]": 0.5})
    (warning,) = residuals.check(wrong).warnings
    assert "route run in streaks" in warning
    assert "most of all in site" in warning


def test_a_chain_has_the_same_residuals_on_either_engine(tmp_path):
    index = random_walk(3)
    index[[4, 5, 17]] = np.nan
    study, fixed = one_stage(tmp_path, index), {"a[N]": 1.02, "sigma[N]": 0.2, "sd[s]": 0.25}
    fits = [stagefit.fit(s, fixed=fixed) for s in (study, replace(study, general=True))]
    chain, general = (residuals.check(fit).table("residuals") for fit in fits)
    assert list(general.columns) == ["survey", "year", "observed", "predicted", "residual"]
    assert list(general.year) == list(chain.year)
    assert general.predicted.to_numpy() == pytest.approx(chain.predicted.to_numpy(), rel=1e-4)
    assert general.residual.to_numpy() == pytest.approx(chain.residual.to_numpy(), abs=1e-4)
    _, by_node = fits[1].likelihood.states(fits[1].point).one_step_predictions()
    assert by_node[np.isfinite(by_node)] == pytest.approx(general.residual.to_numpy())


def test_a_count_s_residual_lies_in_its_step_of_the_predictive_distribution(tmp_path):
    study = one_stage(tmp_path, [2000, 3100, 2500, 2600, 2900], {"error": "poisson"})
    fit = stagefit.fit(study, fixed={"initial": 2000, "a[N]": 1, "sigma[N]": 0.3})
    state = stats.norm(np.log(2000) - 0.045, 0.3)

    def quantile(count):
        def chance(x):
            return stats.poisson.cdf(count, np.exp(x)) * state.pdf(x)

        return stats.norm.ppf(integrate.quad(chance, 5, 10, points=[np.log(count)])[0])

    residual = residuals.check(fit).table("residuals").residual[1]
    assert quantile(3099) - 5e-4 < residual < quantile(3100) + 5e-4
