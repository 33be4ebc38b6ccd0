"""A simulated fishery with one relative index, in which only the catch gives a scale."""

import numpy as np
import pytest
from lifecycle.series import one_stage

import stagefit

A, B, Q = 1.6, 2e-7, 3e-6


def test_abundance_is_found_far_from_the_units_of_its_index(tmp_path):
    random, sizes = np.random.default_rng(2), [np.log(A) / B]
    rates = np.concatenate([np.linspace(0.02, 0.45, 20), np.full(15, 0.05)])
    for rate in rates[:-1]:
        left = sizes[-1] * (1 - rate)
        sizes.append(A * left * np.exp(-B * left + 0.02 * random.standard_normal()))
    index = Q * np.array(sizes) * np.exp(0.05 * random.standard_normal(rates.size))
    study = one_stage(
        *(tmp_path, index, {"catchability": "estimated"}, {"catch": rates * sizes}),
        transitions={"N": {"removed": "catch"}},
    )
    fit = stagefit.fit(study, {"N": "ricker"})
    assert fit.trusted
    estimates = [fit.parameters[name].estimate for name in ("a[N]", "b[N]", "q[s]")]
    assert estimates == pytest.approx([A, B, Q], rel=0.2)
    assert fit.likelihood.optimise(1, hessian=False).nll < fit.nll + 0.5
