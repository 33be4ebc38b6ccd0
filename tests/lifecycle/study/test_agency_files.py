"""From files as agencies publish them to a finished selection, by a study file alone."""

import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import SHARED, STUDIES, require
from workflow.harness import STAGEFIT, call

import stagefit
from stagefit.cli import main
from stagefit.io.tidy import write_tables

AGENCY = SHARED / "external" / "agency"
SMELT = """
name: study
years: [1995, 2017]
stages: [larvae, juveniles, adults]
indices:
  - {file: AGENCY/20mm_DSM_index.csv, columns: {larval: Index}}
  - {file: AGENCY/STN_DSM_indices.csv, columns: {townet: Index}}
  - {file: AGENCY/fmwt.csv}
covariates:
  file: AGENCY/dayflow_all.csv
  columns:
    flow: {column: OUT, windows: [Mar to May, Jun to Aug]}
    winter: {column: OUT, window: Dec 15 to Feb 28, summary: max}
    dry_days: {column: OUT, window: Sep to Nov, summary: days_below, threshold: 5000}
surveys:
  larval: {stage: larvae, index: larval, cv: 0.3, error: lognormal}
  townet: {stage: juveniles, index: townet, cv: 0.3, error: lognormal, years: [1995, 2014]}
  trawl: {stage: adults, index: Delta Smelt, cv: 0.3, error: lognormal}
factors:
  flow: {stage: larvae}
  dry_days: {stage: juveniles}
  winter: {stage: adults, year_offset: [0, 1]}
selection: {density_forms: [beverton_holt]}
"""
CHUM = """
name: study
years: [2004, 2022]
stages: [spawners, fry]
structure: pairs
indices:
  - file: AGENCY/Data_Abundance_Spawners_Chum.csv
    year: Return.Yr.
    where: {Location.Reach: [Grays_MS, Grays_WF, Grays_CJ], Disposition: {not: Grays_Hatchery}}
    combine: sum
  - file: AGENCY/Data_Abundance_Juveniles_Chum.csv
    year: Brood.Year
    where: {Location.Reach: Grays_MS, Origin: Wild}
covariates:
  file: AGENCY/Data_Abundance_Juveniles_Chum.csv
  year: Brood.Year
  columns:
    released: {column: Abund_Mean, where: {Location.Reach: Grays_MS, Origin: Hatchery_Grays}}
surveys:
  spawners: {stage: spawners, index: Abund.Mean, se: Abund.SD, error: lognormal}
  fry: {stage: fry, index: Abund_Mean, se: Abund_SD, error: lognormal}
factors:
  released: {stage: spawners}
"""


def selected(text, folder):
    """The study, its tidy tables and its selected model."""
    require(AGENCY.exists(), "needs the agency files")
    (folder / "agency").symlink_to(AGENCY)
    (folder / "study.yaml").write_text(text.replace("AGENCY", "agency"))
    done = call(*STAGEFIT, "run", "--cores", "2", "--", "select", cwd=folder)
    assert done.status == 0, done.text
    results = folder / "results" / "study"
    final = json.loads((results / "selected.json").read_text())["final"]
    assert final["status"] in ("converged", "boundary")
    tables = [
        pd.read_csv(results / "inputs" / f"{n}.csv", index_col="year")
        for n in ("indices", "covariates")
    ]
    return stagefit.load_study(folder / "study.yaml"), *tables, final


def test_delta_smelt_with_seasonal_flows(tmp_path):
    study, indices, covariates, final = selected(SMELT, tmp_path)
    years = study.years
    flow = pd.read_csv(AGENCY / "dayflow_all.csv", index_col="Date", parse_dates=True).OUT
    expected = {
        "flow_Mar-May": [flow[f"{y}-03" : f"{y}-05"].mean() for y in years],
        "flow_Jun-Aug": [flow[f"{y}-06" : f"{y}-08"].mean() for y in years],
        "dry_days": [(flow[f"{y}-09" : f"{y}-11"] < 5000).sum() for y in years],
        "winter": [flow[f"{y - 1}-12-15" : f"{y}-02-28"].max() for y in years],
    }
    assert_allclose(covariates.loc[years, list(expected)], pd.DataFrame(expected), rtol=1e-14)
    fitted = study.factors["winter_lead1"]
    assert_allclose(fitted.unscaled(fitted.values)[:-1], expected["winter"][1:])
    sources = {"larval": ("20mm_DSM_index", "Index"), "Delta Smelt": ("fmwt", "Delta Smelt")}
    for name, (file, column) in sources.items():
        published = pd.read_csv(AGENCY / f"{file}.csv", index_col="Year")[column]
        assert_allclose(indices[name], published[years])
    assert final["n"] == indices.count().sum() == 23 + 20 + 23


def test_chum_from_long_tables(tmp_path):
    study, indices, covariates, final = selected(CHUM, tmp_path)
    adults = pd.read_csv(AGENCY / "Data_Abundance_Spawners_Chum.csv")
    adults = adults[adults.Disposition.isin(["Grays_MS", "Grays_WF", "Grays_CJ"])].groupby(
        "Return.Yr."
    )
    young = pd.read_csv(AGENCY / "Data_Abundance_Juveniles_Chum.csv", index_col="Brood.Year")
    young = young[young["Location.Reach"] == "Grays_MS"]
    wild = young[young.Origin == "Wild"]
    expected = {
        "Abund.Mean": adults["Abund.Mean"].sum(min_count=3),
        "Abund.SD": adults["Abund.SD"].apply(np.linalg.norm),
        "Abund_Mean": wild.Abund_Mean,
        "Abund_SD": wild.Abund_SD,
    }
    # In 2009 the main stem has no estimate, so there is no sum.
    pairs = pd.DataFrame(expected).loc[2004:2022].dropna()
    assert "only some rows of 2009" in "".join(study.warnings)
    assert_allclose(indices[list(expected)], pairs, rtol=1e-14)
    released = young[young.Origin == "Hatchery_Grays"].Abund_Mean
    assert_allclose(covariates.released, released.loc[2007:2022])
    assert final["n"] == study.n == 15


def test_the_tidy_tables_give_the_same_study(tmp_path):
    study = stagefit.load_study(STUDIES / "agency_files_simulated.yaml")
    write_tables(tmp_path, study.inputs)
    before, _, after = study.text.partition("indices:")
    text = (
        before + "indices: {file: inputs/indices.csv}\ncovariates: {file: inputs/covariates.csv}\n"
    )
    text += after[after.index("surveys:") :].replace("  flow: {", "  flow_Mar-May: {")
    (tmp_path / "study.yaml").write_text(text)
    again = stagefit.load_study(tmp_path / "study.yaml")
    model = ({"adults": "beverton_holt"}, ["flow_Mar-May", "dry_days"])
    assert stagefit.fit(again, *model).nll == stagefit.fit(study, *model).nll


def test_the_search_finds_the_simulated_window():
    study = stagefit.load_study(STUDIES / "agency_files_simulated.yaml")
    final = stagefit.select(study).final
    assert list(final.factors) == ["flow_Mar-May"]
    assert final.parameters["flow_Mar-May"].lower < 0.5 < final.parameters["flow_Mar-May"].upper


@pytest.mark.parametrize(
    "files",
    [
        ("20mm_DSM_index.csv", "STN_DSM_indices.csv", "fmwt.csv", "dayflow_all.csv"),
        ("Data_Abundance_Spawners_Chum.csv", "Data_Abundance_Juveniles_Chum.csv"),
        ("harborSealWA.rda", "Freeport_CDEC.csv", "FreeportFNU.csv"),
        ("fmwt.csv", "SalvageExport_DeltaSmelt.csv"),
    ],
)
def test_a_draft_from_them_passes_check(files, tmp_path, capsys):
    require(AGENCY.exists(), "needs the agency files")
    assert main(["init", str(tmp_path), "--from", *(str(AGENCY / file) for file in files)]) == 0
    assert main(["check", str(tmp_path)]) == 0, capsys.readouterr().err
