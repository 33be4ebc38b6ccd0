"""The Bureau of Reclamation's MDR model. Its files are not in the repository."""

import math
from dataclasses import replace

import pytest
from support import EXPECTED, SHARED, read_rows, require

import stagefit

pytestmark = pytest.mark.xdist_group("mdr")


@pytest.fixture(scope="module")
def study():
    path = SHARED / "studies" / "delta_smelt_mdr" / "study.yaml"
    require(path.exists(), "needs the agency files")
    return stagefit.load_study(path)


@pytest.fixture(scope="module")
def selection(study):
    return stagefit.select(replace(study, selection=replace(study.selection, draws=3000)))


def test_the_published_model(study, selection):
    fit = selection.named["published"]
    assert (fit.k, fit.n) == (16, 84)
    assert (fit.nll, fit.aicc / 2) == pytest.approx((88.537, 217.19 / 2), abs=0.005)
    assert math.log(fit.parameters["q[SMWT]"].estimate) == pytest.approx(-2.04, abs=0.005)
    ours = [fit.parameters[name].estimate for name in study.models["published"].factors]
    assert ours == pytest.approx([-0.305, 0.360, -0.478, 0.370, 0.518, 0.567], abs=0.001)
    assert selection.final.aicc < fit.aicc

    means = stagefit.project(fit).table("growth_summary").query("grouping == 'all'")
    rates = means.set_index("scenario").growth_rate
    assert (rates["NAA"], rates["EXP1"]) == pytest.approx((0.780, 1.565), abs=0.001)


def test_the_printed_growth_rates(study):
    coefficients = [-0.3150, 0.3538, -0.4799, 0.4301, 0.4568, 0.5422]
    fixed = dict(zip(study.models["published"].factors, coefficients, strict=True))
    # Only the sum of ln a - sigma^2/2 is known, and only it bears on the growth rates.
    for stage in study.stages:
        fixed |= {f"sigma[{stage}]": 0.5, f"a[{stage}]": math.exp(0.125 - 0.1872 / 4)}
    rates = (
        stagefit.project(stagefit.fit(study, fixed=fixed)).table().set_index(["scenario", "year"])
    )
    for row in read_rows(EXPECTED / "delta_smelt_mdr" / "growth_rates.csv"):
        for scenario in ("NAA", "EXP1"):
            ours = rates.growth_rate[scenario, int(row["year"])]
            assert ours == pytest.approx(float(row[scenario]), abs=0.015)
