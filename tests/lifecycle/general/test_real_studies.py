"""Other people's populations, against the optima that TMB and a Kalman filter found for them."""

import numpy as np
import pytest
from scipy import optimize
from support import SHARED, forms_in, read_rows, require

import stagefit

GENERAL, FIELD = SHARED / "studies" / "general", SHARED / "external" / "field"
# The listed optima of these are local ones. A Kalman filter and TMB confirm the better ones.
BETTER = {("redstart", "birds=gompertz"): 26.5626, ("redstart", "birds=ricker"): 26.5748}


@pytest.fixture(autouse=True)
def _needs_the_studies():
    require(GENERAL.is_dir() and FIELD.is_dir(), "needs the field studies")


@pytest.mark.parametrize("number", range(17))
def test_a_listed_fit_is_matched(number):
    rows = read_rows(GENERAL / "expected.csv")
    assert len(rows) == 17
    row = rows[number]
    study = stagefit.load_study(GENERAL / f"{row['study']}.yaml")
    fit = stagefit.fit(study, forms_in(row["density"]), row["factors"].split())
    assert (fit.k, fit.trusted) == (int(row["k"]), True), row
    expected = BETTER.get((row["study"], row["density"]), float(row["nll"]))
    assert fit.nll == pytest.approx(expected, abs=0.02), row


def test_the_redstarts_listed_gompertz_fit_is_the_lesser_of_two_optima():
    logs = np.log([float(row["count"]) for row in read_rows(FIELD / "redstart.csv")])

    def kalman(values):
        a, b, sigma, sd = values
        mean, variance, nll = logs[0], sd**2, 0.0
        for seen in logs[1:]:
            mean = np.log(a) + (1 - b) * mean - sigma**2 / 2
            variance = (1 - b) ** 2 * variance + sigma**2
            total = variance + sd**2
            nll += (np.log(2 * np.pi * total) + (seen - mean) ** 2 / total) / 2
            mean, variance = mean + variance / total * (seen - mean), variance * sd**2 / total
        return nll

    fit = stagefit.fit(stagefit.load_study(GENERAL / "redstart.yaml"), {"birds": "gompertz"})
    ours = [fit.optimum[name] for name in ("a[birds]", "b[birds]", "sigma[birds]", "sd[route]")]
    assert kalman(ours) == pytest.approx(fit.nll, abs=1e-4)
    local = optimize.minimize(kalman, [1.5, 0.25, 0.3, 0.45])
    assert local.fun == pytest.approx(26.6022, abs=1e-3)
    assert np.linalg.eigvalsh(local.hess_inv).min() > 0 and fit.nll < local.fun - 0.03


def test_the_seals_theta_logistic_curve_has_no_finite_optimum():
    study = stagefit.load_study(GENERAL / "harbor_seals.yaml")
    fit = stagefit.fit(study, {"seals": "theta_logistic"})
    assert (fit.status, fit.trusted) == ("no_finite_optimum", False)


@pytest.mark.parametrize(("sd", "k", "nll"), [(", sd: aerial", 4, 60.8491), ("", 5, 60.7667)])
def test_the_okanagan_redds_with_one_sd_and_with_two(sd, k, nll, tmp_path):
    (tmp_path / "study.yaml").write_text(
        "name: redds\nyears: [1956, 2008]\nstages: [redds]\ninitial: random\n"
        f"indices: {{file: '{FIELD / 'okanagan_redds.csv'}'}}\n"
        "surveys:\n"
        "  aerial: {stage: redds, index: aerial, error: lognormal}\n"
        "  ground: {stage: redds, index: ground, error: lognormal,\n"
        f"           catchability: estimated{sd}}}\n"
    )
    fit = stagefit.fit(stagefit.load_study(tmp_path / "study.yaml"))
    assert (fit.k, fit.nll) == pytest.approx((k, nll), abs=1e-3) and fit.trusted
