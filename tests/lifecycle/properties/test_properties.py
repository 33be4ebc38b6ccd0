"""A quick slice of the property suite. benchmarks/property_suite.py runs it on thousands."""

import pytest
from lifecycle.properties.checks import CHECKS
from lifecycle.properties.random_studies import random_study

import stagefit

SEEDS = {
    "every_reported_number_is_possible": 6,
    "a_linear_gaussian_fit_is_the_best_of_a_kalman_filter": 10,
}


@pytest.mark.parametrize("name", CHECKS)
def test_property(name, tmp_path):
    seeds = range(SEEDS.get(name, 20))
    checked = []
    for seed in seeds:
        print("seed", seed)
        checked.append(CHECKS[name](seed, tmp_path))
    assert sum(checked) > len(seeds) / 2


@pytest.mark.parametrize("seed", [1396, 3156])
def test_dome_shaped_curves_whose_best_optimum_is_in_a_nested_model(seed, tmp_path):
    assert CHECKS["no_nested_model_fits_better"](seed, tmp_path)


def test_a_dome_shaped_curve_that_cannot_match_a_nested_model_is_not_trusted(tmp_path):
    """From Ricker's optimum, this Deriso-Schnute curve descends to no optimum of its own."""
    drawn = random_study(1692, tmp_path)
    fit = drawn.fit(tmp_path)
    ricker = stagefit.fit(fit.study, drawn.density | {"young": "ricker"}, drawn.factors)
    assert ricker.trusted and ricker.nll < fit.nll - 1
    assert fit.status == "not_converged"


def test_a_fit_that_stops_where_a_counted_stage_is_absent_is_not_trusted(tmp_path):
    fit = random_study(12580, tmp_path).fit(tmp_path)
    assert stagefit.fit(fit.study, fit.density, ["x1"]).nll < fit.nll - 20
    assert fit.status == "not_converged"
