"""What every error family must do. Its density is held against SciPy's, and the rest against it."""

import numpy as np
import pytest
from scipy import stats

from stagefit.lifecycle.equations.error_families import FAMILIES

MEAN = 50.0
# Family -> a variance, and SciPy's distribution of the datum at MEAN.
DISTRIBUTIONS = {
    "normal": (49.0, stats.norm(MEAN, 7.0)),
    "lognormal": (0.09, stats.norm(np.log(MEAN), 0.3)),
}
INDICES = np.array([31.0, 48.0, 75.0])
pytestmark = pytest.mark.parametrize("family", FAMILIES.values(), ids=FAMILIES)


def nll(family, index, mean=MEAN):
    return family.nll(np.log(mean), DISTRIBUTIONS[family.name][0], family.datum(index), np)


def test_the_density_and_the_draws_are_the_distributions(family):
    variance, distribution = DISTRIBUTIONS[family.name]
    assert nll(family, INDICES) == pytest.approx(-distribution.logpdf(family.datum(INDICES)))
    drawn = family.draw(np.full(20_000, np.log(MEAN)), variance, np.random.default_rng(1))
    assert stats.kstest(family.datum(drawn), distribution.cdf).pvalue > 0.01


def test_the_information_is_the_mean_curvature(family):
    variance, step = DISTRIBUTIONS[family.name][0], 1e-3
    drawn = family.draw(np.full(200_000, np.log(MEAN)), variance, np.random.default_rng(2))
    low, middle, high = (nll(family, drawn, MEAN * np.exp(h)).mean() for h in (-step, 0, step))
    curvature = (low - 2 * middle + high) / step**2
    assert family.information(np.log(MEAN), variance, np) == pytest.approx(curvature, rel=0.01)


def test_the_residual_is_a_deviance_residual_and_the_interval_its_inverse(family):
    variance = DISTRIBUTIONS[family.name][0]
    deviance = 2 * (nll(family, INDICES) - nll(family, INDICES, INDICES))
    expected = np.sign(INDICES - MEAN) * np.sqrt(deviance)
    assert family.residual(np.log(MEAN), variance, INDICES) == pytest.approx(expected)
    means = family.interval(MEAN, variance, 2.0)
    assert family.residual(np.log(means), variance, MEAN) == pytest.approx([2.0, -2.0])


def test_it_is_gaussian_in_the_log_only_if_it_says_so(family):
    values = [nll(family, 48.0, mean) for mean in np.geomspace(10, 200, 8)]
    assert family.gaussian_in_log == (np.abs(np.diff(values, 3)).max() < 1e-9)
