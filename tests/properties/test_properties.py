"""A quick slice of the property suite. benchmarks/property_suite.py runs it on thousands."""

import pytest
from properties.checks import CHECKS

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
