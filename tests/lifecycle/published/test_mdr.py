"""The Bureau of Reclamation's MDR model. Its files are not in the repository."""

import math
from dataclasses import replace

import numpy as np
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


def beside_the_printed_growth_rates(fit):
    """Ours and the report's, each as (NAA and EXP1, 21 years)."""
    rates = stagefit.project(fit).table().set_index(["scenario", "year"]).growth_rate
    rows = read_rows(EXPECTED / "delta_smelt_mdr" / "growth_rates.csv")
    assert len(rows) == 21
    ours = [[rates[name, int(row["year"])] for row in rows] for name in ("NAA", "EXP1")]
    printed = [[float(row[name]) for row in rows] for name in ("NAA", "EXP1")]
    return np.array(ours), np.array(printed)


def test_the_published_model(study, selection):
    """Only the AICc, 217, is the report's. The rest are from a refit to the revised abundances."""
    fit = selection.named["published"]
    assert (fit.k, fit.n) == (16, 84)
    assert (fit.nll, fit.aicc / 2) == pytest.approx((88.537, 217.19 / 2), abs=0.005)
    assert math.log(fit.parameters["q[SMWT]"].estimate) == pytest.approx(-2.04, abs=0.005)
    ours = [fit.parameters[name].estimate for name in study.models["published"].factors]
    assert ours == pytest.approx([-0.305, 0.360, -0.478, 0.370, 0.518, 0.567], abs=0.001)

    means = stagefit.project(fit).table("growth_summary").query("grouping == 'all'")
    rates = means.set_index("scenario").growth_rate
    assert (rates["NAA"], rates["EXP1"]) == pytest.approx((0.780, 1.565), abs=0.001)


def test_the_search_selects_other_models_than_the_report(study, selection):
    """These values are stagefit's own. The report's best have AICc 217 and 215."""
    without, final = selection.alternative, selection.final
    assert set(without.density.values()) == {"none"}
    assert set(without.factors) == {"X2_Jun0Aug0", "OMR_Dec0Feb1", "SouthSecchi_mean_Dec0Feb1"}
    assert without.aicc == pytest.approx(215.04, abs=0.005)

    # 3,000 draws end at a local best. The example's 400,000 reach the model that is fitted last.
    shared = {"Secchi_mean_Sep0Nov0", "SouthSecchi_mean_Dec0Feb1"}
    shared |= {"Temperature_mean_Dec0Feb1", "Fall_X2_Lag"}
    density_dependent = {stage: form for stage, form in final.density.items() if form != "none"}
    assert density_dependent == {"post_larvae": "beverton_holt", "sub_adults": "beverton_holt"}
    assert set(final.factors) == shared | {"ISS_Jun0Aug0", "SouthSecchi_mean_Apr0May0"}
    assert final.aicc == pytest.approx(211.74, abs=0.005)
    best = stagefit.fit(study, {"sub_adults": "beverton_holt"}, [*shared, "Outflow_Jun0Aug0"])
    assert best.aicc == pytest.approx(210.82, abs=0.005)


def test_the_refitted_model_does_not_give_the_printed_growth_rates(selection):
    """The size of the gap that docs/published.md states."""
    ours, printed = beside_the_printed_growth_rates(selection.named["published"])
    assert np.sum(np.abs(ours - printed) <= 0.015) == 4
    assert np.abs(ours / printed - 1).max() == pytest.approx(0.46, abs=0.005)
    of_geometric_means = np.exp(np.log(ours / printed).mean(axis=1))
    assert of_geometric_means == pytest.approx([1.037, 1.135], abs=0.002)


def test_projection_arithmetic_with_inputs_solved_from_the_printed_growth_rates(study):
    """All seven inputs were solved from the report's tables, so this says nothing of the fit."""
    coefficients = [-0.3150, 0.3538, -0.4799, 0.4301, 0.4568, 0.5422]
    fixed = dict(zip(study.models["published"].factors, coefficients, strict=True))
    # Only the sum of ln a - sigma^2/2 is known, and only it bears on the growth rates.
    for stage in study.stages:
        fixed |= {f"sigma[{stage}]": 0.5, f"a[{stage}]": math.exp(0.125 - 0.1872 / 4)}
    ours, printed = beside_the_printed_growth_rates(stagefit.fit(study, fixed=fixed))
    assert ours == pytest.approx(printed, abs=0.015)
