"""The marginal likelihood in users' own graphs, and the posterior as the workflow saves it."""

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from lifecycle.plain_cycle import PlainCycle

import stagefit
from stagefit.core import progress
from stagefit.lifecycle.inference import posterior
from stagefit.lifecycle.report import write_posterior


def test_the_op_is_the_plain_likelihood_with_its_gradient(tmp_path):
    study = simulated(tmp_path, {"factors.x1.timing": "before"}, years=14)
    fit = stagefit.fit(study, DENSITY, ["x0", "x1"], {"sigma[young]": 0.3})
    marginal = stagefit.MarginalLikelihood(fit)
    import pytensor
    import pytensor.tensor as pt

    vector = pt.dvector()
    total = 2 * marginal(dict(zip(marginal.names, (vector[i] for i in range(7)), strict=True)))
    function = pytensor.function(
        [vector], [total, pytensor.grad(total, vector)], mode="FAST_COMPILE"
    )

    def plain(values):
        changed = TRUTH | dict(zip(marginal.names, values, strict=True))
        return -2 * PlainCycle(study, DENSITY, changed).laplace()

    values = np.array([TRUTH[name] for name in marginal.names])
    value, gradient = function(values)
    assert value == pytest.approx(plain(values), abs=1e-4)
    slopes = [
        (plain(values + h) - plain(values - h)) / (2 * h.sum()) for h in np.diag(1e-3 * values)
    ]
    assert gradient == pytest.approx(slopes, rel=2e-3)
    assert function(-values)[0] == -np.inf


def test_a_prior_from_the_study_file_gives_the_conjugate_posterior(tmp_path):
    """With all else fixed in a linear model, a coefficient's likelihood is normal."""
    import arviz as az

    fixed = {
        "initial": 400,
        "a[young]": 0.3,
        "a[adults]": 3.6,
        "sigma[young]": 0.3,
        "sigma[adults]": 0.25,
    }
    settings = {"chains": 2, "tune": 400, "draws": 1500}
    settings["priors"] = {"x0": {"distribution": "normal", "mean": 0, "sd": 0.05}}
    changes = {"fixed": fixed, "posterior": settings, "factors.x0.forced": True}
    changes |= {"selection.method": "none", "selection.density_forms": []}
    selection = stagefit.select(simulated(tmp_path, changes, {}, fixed | {"x0": 0.35}))
    result = posterior.analyse(selection)
    result.write(tmp_path / "out")
    write_posterior(tmp_path / "out", selection, result)

    data = az.from_netcdf(tmp_path / "out" / "posterior" / "final.nc")
    fitted, draws = selection.final.parameters["x0"], data["posterior"]["x0"].values
    variance = 1 / (fitted.se**-2 + 0.05**-2)
    assert draws.mean() == pytest.approx(variance * fitted.estimate / fitted.se**2, abs=0.005)
    assert draws.std() == pytest.approx(np.sqrt(variance), rel=0.07)
    assert data["posterior_predictive"]["Y"].shape == (1, 400, 30)
    predictive = result.table("posterior_predictive")
    assert predictive.observed.between(predictive.lower, predictive.upper).mean() > 0.9
    assert "normal(mean 0, sd 0.05)" in (tmp_path / "out" / "posterior.html").read_text()


def test_sampling_shows_its_progress_over_all_the_chains(tmp_path, monkeypatch):
    shares = []
    monkeypatch.setattr(progress, "SECONDS_UNSHOWN", 0)
    monkeypatch.setattr(progress.DISPLAY, "show", lambda title, share, left: shares.append(share))
    study = simulated(tmp_path, {"posterior": {"chains": 2, "tune": 20, "draws": 30}}, years=14)
    stagefit.sample_posterior(stagefit.fit(study))
    assert shares[-100:] == pytest.approx(np.arange(1, 101) / 100)
