"""What every error family must do. Its density is held against SciPy's, and the rest against it."""

import numpy as np
import pytest
from scipy import stats

from stagefit.lifecycle.equations.error_families import BELOW_LIMIT, EVERY_FAMILY, FAMILIES

MEAN = 50.0
# Family -> a variance, and SciPy's distribution of the datum at MEAN.
DISTRIBUTIONS = {
    "normal": (49.0, stats.norm(MEAN, 7.0)),
    "lognormal": (0.09, stats.norm(np.log(MEAN), 0.3)),
    "poisson": (0.0, stats.poisson(MEAN)),
    "negative_binomial": (0.25, stats.nbinom(4, 4 / (4 + MEAN))),
}
INDICES = np.array([31.0, 48.0, 75.0])
each_family = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def nll(family, index, mean=MEAN):
    return family.nll(np.log(mean), DISTRIBUTIONS[family.name][0], family.datum(index), np)


@each_family
def test_the_density_and_the_draws_are_the_distributions(family):
    variance, distribution = DISTRIBUTIONS[family.name]
    log_density = distribution.logpmf if family.counts else distribution.logpdf
    assert nll(family, INDICES) == pytest.approx(-log_density(family.datum(INDICES)))
    random = np.random.default_rng(1)
    drawn = family.datum(family.draw(np.full(20_000, np.log(MEAN)), variance, random))
    uniform = random.uniform(distribution.cdf(drawn - family.counts), distribution.cdf(drawn))
    assert stats.kstest(uniform, "uniform").pvalue > 0.01


@each_family
def test_the_probability_bounds_are_the_distributions(family):
    variance, distribution = DISTRIBUTIONS[family.name]
    indices = np.append(INDICES, [0.0, 1.0] if family.admits_zero else [])
    expected = [distribution.cdf(family.datum(indices) - step) for step in (family.counts, 0)]
    bounds = family.probability_bounds(np.log(MEAN), variance, indices)
    assert np.array(bounds) == pytest.approx(np.array(expected), rel=1e-9, abs=0)


@each_family
def test_the_information_is_the_mean_curvature(family):
    variance, step = DISTRIBUTIONS[family.name][0], 1e-3
    drawn = family.draw(np.full(200_000, np.log(MEAN)), variance, np.random.default_rng(2))
    low, middle, high = (nll(family, drawn, MEAN * np.exp(h)).mean() for h in (-step, 0, step))
    curvature = (low - 2 * middle + high) / step**2
    assert family.information(np.log(MEAN), variance, np) == pytest.approx(curvature, rel=0.01)


@each_family
def test_the_residual_is_a_deviance_residual_and_the_interval_its_inverse(family):
    variance = DISTRIBUTIONS[family.name][0]
    deviance = 2 * (nll(family, INDICES) - nll(family, INDICES, INDICES))
    expected = np.sign(INDICES - MEAN) * np.sqrt(deviance)
    assert family.residual(np.log(MEAN), variance, INDICES) == pytest.approx(expected)
    means = family.interval(MEAN, variance, 2.0)
    assert family.residual(np.log(means), variance, MEAN) == pytest.approx([2.0, -2.0])


@each_family
def test_it_is_gaussian_in_the_log_only_if_it_says_so(family):
    values = [nll(family, 48.0, mean) for mean in np.geomspace(10, 200, 8)]
    assert family.gaussian_in_log == (np.abs(np.diff(values, 3)).max() < 1e-9)


each_count = pytest.mark.parametrize("family", [f for f in FAMILIES.values() if f.counts])


@each_count
def test_a_count_of_zero_has_a_residual_and_an_interval(family):
    variance, distribution = DISTRIBUTIONS[family.name]
    residual = family.residual(np.log(MEAN), variance, 0.0)
    assert residual == pytest.approx(-np.sqrt(-2 * distribution.logpmf(0)))
    assert family.interval(0.0, variance, -residual) == pytest.approx([0.0, MEAN])
    assert family.residual(-np.inf, variance, 0.0) == 0


@each_count
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("variance", [0.0, 1e-6, 1e3])
def test_counts_are_drawn_from_any_mean(family, variance):
    log_means = np.array([-np.inf, -800, -40, 30, 50, 800, np.nan])
    drawn = family.draw(log_means, np.full(7, variance), np.random.default_rng(3))
    assert drawn[:3].tolist() == [0, 0, 0] and np.isnan(drawn[6]) and (drawn[3:6] >= 0).all()
    if variance < 1:
        assert drawn[3:6] == pytest.approx([np.exp(30), np.exp(50), np.inf], rel=0.01)


def test_a_negative_binomial_of_great_size_has_the_poissons_probabilities():
    counts = np.arange(12.0)
    bounds = FAMILIES["negative_binomial"].probability_bounds(np.log(3.0), 1e-12, counts)
    assert bounds[1] == pytest.approx(stats.poisson.cdf(counts, 3.0), rel=1e-9)


def test_an_index_below_a_limit_is_the_lognormals_lower_tail():
    assert "below_limit" not in FAMILIES and EVERY_FAMILY["below_limit"] is BELOW_LIMIT
    variance, distribution = DISTRIBUTIONS["lognormal"]
    below = distribution.cdf(np.log(INDICES))
    low, high = BELOW_LIMIT.probability_bounds(np.log(MEAN), variance, INDICES)
    assert (low.tolist(), high) == ([0, 0, 0], pytest.approx(below))
    residuals = BELOW_LIMIT.residual(np.log(MEAN), variance, INDICES)
    assert residuals == pytest.approx(-np.sqrt(-2 * np.log(below)))
    assert BELOW_LIMIT.interval(INDICES[0], variance, -residuals[0]) == pytest.approx([0, MEAN])
