"""The general examples come from their scripts, and a search finds their true models."""

import runpy
import shutil

import pytest
from support import ROOT, STUDIES

import stagefit

TRUTH = {
    "salmon_simulated": ({"spawners": "ricker"}, {"peak_flow": -0.3, "upwelling": 0.25}),
    "birds_simulated": ({"adults": "ricker"}, {"spring_rain": -0.25, "frost_days": -0.35}),
    "rivers_simulated": (
        {"spawners": "beverton_holt"},
        {"summer_flow": 0.25, "sea_temperature": -0.4},
    ),
}


@pytest.mark.parametrize("name", TRUTH)
def test_the_tables_are_what_the_script_writes(name, tmp_path):
    runpy.run_path(shutil.copy(ROOT / "data" / name / "simulate.py", tmp_path))
    for table in ("indices.csv", "covariates.csv"):
        assert (tmp_path / table).read_text() == (ROOT / "data" / name / table).read_text()


@pytest.mark.parametrize("name", TRUTH)
def test_the_search_finds_the_true_model(name):
    study, (density, effects) = stagefit.load_study(STUDIES / f"{name}.yaml"), TRUTH[name]
    final = stagefit.select(study).final
    forms = {stage: form for stage, form in final.density.items() if form != "none"}
    assert (forms, final.factors, final.status) == (density, list(effects), "converged")
    assert not study.warnings and not final.warnings
    for factor, value in effects.items():
        assert final.parameters[factor].lower < value < final.parameters[factor].upper
