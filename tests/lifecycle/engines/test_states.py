"""An engine's states, against the inverse of a dense Hessian."""

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from lifecycle.plain_cycle import PlainCycle

from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.candidate import Candidate

CHANGES = {
    "lognormal": {},
    "normal": {"surveys.A.error": "normal", "surveys.Y.error": "normal"},
    "forecasts": {"surveys.A.years": [1900, 1908], "surveys.Y.years": [1900, 1907]},
}


@pytest.mark.parametrize("name", CHANGES)
def test_the_mode_covariance_and_draws_are_those_of_a_dense_laplace(name, tmp_path):
    study = simulated(tmp_path, CHANGES[name], DENSITY, TRUTH, years=14)
    plain = PlainCycle(study, DENSITY, TRUTH)
    plain.laplace()
    plain.run(plain.mode[:, None] + 1e-30j * np.eye(plain.size))
    stepped = np.array([np.broadcast_to(x, plain.size) for x in plain.abundance.values()])
    covariance = 1e60 * stepped.imag @ np.linalg.solve(plain.hessian, stepped.imag.T)

    likelihood = Likelihood(study, Candidate.of(study, DENSITY, ["x0", "x1"]))
    theta = likelihood.working(np.array([TRUTH[key] for key in likelihood.names]))
    states = likelihood.states(likelihood.evaluate(theta))
    nodes = np.array([likelihood.space.layout.abundance[s][year] for s, year in plain.abundance])
    assert states.mode[nodes] == pytest.approx(stepped[:, 0].real, abs=1e-6)
    assert states.variance[nodes] == pytest.approx(np.diagonal(covariance), abs=1e-6)
    assert states.covariance(nodes) == pytest.approx(covariance, abs=1e-6)
    total = states.variance_of(lambda errors: errors[:, nodes].sum(axis=1, keepdims=True))
    assert total == pytest.approx(covariance.sum(), rel=1e-5)

    random = np.random.default_rng(1)
    sums = [states.draw(random)[nodes].sum() for _ in range(2000)]
    assert np.var(sums) == pytest.approx(covariance.sum(), rel=0.1)
