"""The exact likelihood of general graphs, against grids and closed forms."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import Simulation
from lifecycle.series import differences_nll, noisy_ricker, one_stage, random_walk
from scipy import special, stats

import stagefit
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.fitting.particles import filtered_nll
from stagefit.lifecycle.fitting.quadrature import (
    UNCERTAIN,
    Exact,
    integrate,
    is_gaussian,
    laplace_warning,
)
from stagefit.lifecycle.inference.exact import _exact_order
from stagefit.lifecycle.model.candidate import Candidate
from stagefit.lifecycle.selection import exact_check

SURVIVORS = {"survivors": {"from": "N", "to": "N", "process_error": False}}


def assert_agrees(fit, truth, most_error):
    exact = integrate(fit.likelihood, fit.point)
    assert 0 < exact.error < most_error
    assert exact.nll == pytest.approx(truth, abs=3.5 * exact.error)
    return exact


def poisson_grid_nll(counts, first, sigma, expected):
    x = np.linspace(-16, 6, 700)
    moves = stats.norm.pdf(x[:, None], expected(x), sigma) * (x[1] - x[0])
    weights = stats.norm.pdf(x, expected(np.log(first)), sigma) * (x[1] - x[0])
    for count in counts[1:]:
        weights = moves @ (weights * stats.poisson.pmf(count, np.exp(x)))
    return -np.log(weights.sum()) - stats.poisson.logpmf(counts[0], first)


def test_low_counts_against_a_grid_and_its_error_against_its_scatter(tmp_path):
    counts = [3, 1, 0, 0, 9, 0, 1, 25, 2, 0, 0, 0, 1, 0, 4, 17, 1, 0, 2, 1]
    fixed = {"initial": 2, "a[N]": 4, "b[N]": 0.9, "sigma[N]": 2}
    study = one_stage(tmp_path, counts, {"error": "poisson"})
    fit = stagefit.fit(study, {"N": "gompertz"}, fixed=fixed)
    truth = poisson_grid_nll(counts, 2, 2, lambda x: np.log(4) + 0.1 * x - 2)
    exact = assert_agrees(fit, truth, 0.05)
    assert exact == integrate(fit.likelihood, fit.point)
    nll, error = np.transpose([filtered_nll(fit.likelihood, fit.point, seed) for seed in range(30)])
    assert 0.7 < np.sqrt(np.mean(((nll - truth) / error) ** 2)) < 1.5
    # The grid can tell it from Laplace's.
    assert abs(nll.mean() - truth) < 0.2 * abs(fit.nll - truth)


@pytest.mark.parametrize("seed", [3, 14, 26])
def test_a_chain_against_its_quadrature_even_with_a_second_mode(seed, tmp_path):
    fit = stagefit.fit(noisy_ricker(tmp_path, seed), {"N": "ricker"})
    general = Likelihood(replace(fit.study, general=True), fit.candidate)
    point = general.evaluate(general.working(np.array([fit.optimum[n] for n in general.names])))
    exact, truth = integrate(general, point), stagefit.exact_nll(fit)
    assert abs(point.nll - truth) > 0.5
    assert exact.error < UNCERTAIN
    assert exact.nll == pytest.approx(truth, abs=3.5 * exact.error)


def test_a_linear_model_against_its_closed_form(tmp_path):
    index = random_walk(2)
    study = replace(one_stage(tmp_path, index), general=True)
    fit = stagefit.fit(study, fixed={"a[N]": 1, "sigma[N]": 0.2, "sd[s]": 0.3})
    nll, error = filtered_nll(fit.likelihood, fit.point)
    assert error < 0.01
    assert nll == pytest.approx(differences_nll(index, -0.02, 0.2, 0.3), abs=3.5 * error)
    assert integrate(fit.likelihood, fit.point) == (fit.nll, 0)


def test_an_exact_index_on_a_sum_of_noisy_parts(tmp_path):
    """Each year's growth is then a sum of two lognormals, whose density is one integral."""
    index = random_walk(5, years=15, sigma=0.4, sd=0)
    transitions = {"survivors": {"from": "N", "to": "N"}}
    fixed = {"a[N]": 0.6, "sigma[N]": 0.7, "a[survivors]": 0.4, "sigma[survivors]": 0.5}
    study = one_stage(tmp_path, index, {"error": "none"}, transitions=transitions)
    logit, growth = np.linspace(-12, 12, 2001)[:, None], np.diff(np.log(index))
    density = stats.norm.pdf(growth + special.log_expit(logit), np.log(0.6) - 0.245, 0.7)
    density *= stats.norm.pdf(growth + special.log_expit(-logit), np.log(0.4) - 0.125, 0.5)
    truth = -np.log(density.sum(axis=0) * 0.012).sum()
    fit = stagefit.fit(study, fixed=fixed)
    assert abs(fit.nll - truth) > 0.15
    assert_agrees(fit, truth, 0.04)


def test_independent_populations_with_removals_and_ages_add_up(tmp_path):
    """Laplace is all but exact with little noise, so this checks every term's constant."""
    design = designs.salmon(years=14)
    design.study |= {"populations": ["Alder", "Birch"], "by_population": []}
    design.values |= {"sigma[spawners]": 0.05, "sigma_arrival[spawners]": 0.05}
    design = replace(design, cvs={"weir": 0.03})
    study = stagefit.load_study(Simulation(design, np.random.default_rng(0)).write(tmp_path))
    fit = stagefit.fit(study, {"spawners": "ricker"}, ["flow"], designs.true_values(design))
    assert_agrees(fit, fit.nll, 0.02)


def test_a_first_abundance_that_may_be_zero_leaves_the_check_open(tmp_path):
    index = random_walk(1, years=12)
    ages = {"N": {"years": [1, 2], "shares": [0.8, 0.2]}}
    fixed = {"a[N]": 1, "sigma[N]": 0.1, "sd[s]": 0.2}
    fit = stagefit.fit(one_stage(tmp_path, index, transitions=ages), fixed=fixed)
    assert not list(laplace_warning(fit.likelihood, fit.point))
    index[0] = np.nan
    fit = stagefit.fit(one_stage(tmp_path, index, transitions=ages), fixed=fixed)
    assert integrate(fit.likelihood, fit.point).error > UNCERTAIN
    (warning,) = laplace_warning(fit.likelihood, fit.point)
    assert "the data set no limit to initial[N,1981], so" in warning


@pytest.mark.parametrize(
    ("survey", "keys", "linear"),
    [
        ({}, {"transitions": {"N": {"process_error": "ar1"}}}, True),
        ({}, {"transitions": {"N": {"removed_share": "x"}}}, True),
        ({}, {"transitions": {"N": {"removed": "x"}}}, False),
        ({}, {"transitions": SURVIVORS}, False),
        ({}, {"transitions": {"N": {"years": [1, 2], "shares": [0.5, 0.5]}}}, False),
        ({"detection_limit": 80}, {}, False),
        ({"detection_limit": 1}, {}, True),
        ({"error": "poisson"}, {}, False),
    ],
)
def test_which_studies_laplace_is_exact_for(survey, keys, linear, tmp_path):
    index = [100, 90, 70, 120, 95, 110, 130, 85, 105, 99]
    study = one_stage(tmp_path, index, survey, {"x": [0.1] * 10}, **keys)
    assert is_gaussian(study, Candidate({"N": "gompertz"}, ())) == linear
    assert not is_gaussian(study, Candidate({"N": "ricker"}, ()))


@pytest.mark.parametrize(
    ("rival", "error", "verdict"), [(49.9, 0.001, "lead"), (49.9, 0.05, "tie"), (50.4, 0.05, "")]
)
def test_models_change_places_only_beyond_the_error(rival, error, verdict, tmp_path):
    study = replace(one_stage(tmp_path, random_walk(1)), general=True)
    checked = [
        exact_check.Checked(Candidate({"N": form}, ()), 4, 30, nll, Exact(exact, error))
        for form, nll, exact in (("ricker", 50.0, 50.0), ("beverton_holt", 50.2, rival))
    ]
    assert any(exact_check._other_winner(study, checked[0], checked)) == (verdict == "lead")
    assert any(exact_check._too_close(study, checked[0], checked)) == bool(verdict)
    assert (list(_exact_order(study, checked)) != checked) == (verdict == "lead")
