"""Simulations keep the populations that collapse, and count them."""

import numpy as np
import pytest
from lifecycle.series import one_stage, random_walk
from scipy import stats

import stagefit
from stagefit.lifecycle.fitting.simulate import has_collapsed, simulate_states
from stagefit.lifecycle.inference.diagnostics import self_test


def test_a_wild_random_walk_keeps_its_lower_tail(tmp_path):
    values = {"a[N]": 1.0, "sigma[N]": 4.0, "sd[s]": 0.2}
    study = one_stage(tmp_path, random_walk(0), transitions={"N": {"bias_correction": False}})
    fit, random = stagefit.fit(study, fixed=values), np.random.default_rng(1)
    first, last = fit.likelihood.space.layout.abundance["N"][[0, -1]]
    runs = [simulate_states(fit, random) for _ in range(1500)]
    changes = [(x[last] - x[first]) / (4 * np.sqrt(29)) for x in runs]
    assert stats.kstest(changes, "norm").pvalue > 0.01


def test_the_self_test_and_the_bootstrap_count_collapses(tmp_path):
    keys = {"diagnostics": {"simulations": 40}, "bootstrap": {"replicates": 10}}
    keys |= {"selection": {"density_forms": []}, "fixed": {"a[N]": 1, "sigma[N]": 1.0}}
    selection = stagefit.select(one_stage(tmp_path, random_walk(0), **keys))
    fit, result = selection.final, self_test.check(selection.final)
    random = np.random.default_rng(0)
    share = np.mean([has_collapsed(fit, simulate_states(fit, random)) for _ in range(400)])
    # With a drift of -1/2 a year, about half of the walks fall a millionfold in 29 years.
    assert share == pytest.approx(0.55, abs=0.12)
    assert result.table().collapsed[0] == pytest.approx(40 * share, abs=9)
    assert "the population collapsed in" in " ".join(result.warnings)
    result = stagefit.bootstrap(selection)
    counts = result.table("bootstrap_replicates").groupby("truth").collapsed.sum()
    assert dict(counts) == dict(result.table("bootstrap_summary").set_index("truth").collapsed)
    assert counts.sum() > 4
    assert "collapsed" in " ".join(result.warnings)
