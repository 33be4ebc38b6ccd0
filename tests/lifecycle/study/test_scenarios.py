import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from support import SHARED, require

from stagefit.lifecycle.study.load import load_study

MONTHLY = {
    "projections.scenarios.a": "monthly.csv",
    "projections.monthly.flow": {"column": "Q", "months": [12, 13, 14]},
}


def on_fitted_scale(files, raw):
    fitted = files.column("flow")
    return (np.asarray(raw) - fitted.mean()) / fitted.std(ddof=1)


@pytest.fixture
def monthly(files):
    dates = pd.date_range("2000-01-31", "2021-12-31", freq="ME")
    series = pd.Series(np.random.default_rng(0).uniform(5, 40, len(dates)), dates, name="Q")
    series.to_csv(files.folder / "monthly.csv", index_label="Date")
    return series


def test_replaced_values_reach_every_factor_of_the_column(files):
    files.tables["dry.csv"] = {"flow": {year: year - 2000 for year in range(2001, 2021)}}
    impacts = files.load(
        {
            "factors.next": {"stage": "adults", "column": "flow", "year_offset": 1},
            "factors.both": {"interaction_of": ["flow", "loss"]},
            "factors.loss.scale": "log_survival",
            "impacts.dry.replace.flow": {"file": "dry.csv"},
            "impacts.half.replace.loss": 0.5,
        }
    ).impacts
    dry, flow = impacts["dry"].values, on_fitted_scale(files, range(1, 21))
    assert list(dry) == ["flow", "next", "both"]
    assert_allclose([dry["flow"], dry["next"]], [flow, [*flow[1:], 0]])
    assert_allclose(dry["both"], flow * np.log(1 - files.column("loss")))
    fitted = on_fitted_scale(files, files.column("flow"))
    assert_allclose(impacts["half"].values["both"], fitted * np.log(0.5))


def test_a_replacement_needs_every_year(files):
    files.tables["dry.csv"] = {"flow": dict.fromkeys(range(2001, 2020), 3)}
    message = files.refusal({"impacts.dry.replace.flow": {"file": "dry.csv"}})
    assert "dry.csv, column 'flow': 2020 (no row) needs a value" in message


def test_an_annual_scenario_beyond_the_study(files):
    files.covariates["flow"][2021] = 25
    files.tables["dry.csv"] = {"flow": {2020: 1, 2021: 2, 2022: 3}, "los": {2020: 0}}
    files.tables["types.csv"] = {"type": {2019: "W", 2020: "C"}}
    study = files.load(
        {
            "factors.flow": {"stage": "adults", "year_offset": 1},
            "factors.square": {"square_of": "flow"},
            "projections.years": [2019, 2022],
            "projections.year_types": {"file": "types.csv", "column": "type"},
            "projections.scenarios.dry": "dry.csv",
        }
    )
    projections, dry = study.projections, on_fitted_scale(files, [1, 2, 3, np.nan])
    assert_allclose(list(projections.scenarios["dry"].values()), [dry, dry**2])
    history = on_fitted_scale(files, [files.covariates["flow"][2020], 25, np.nan, np.nan])
    assert_allclose(projections.historical["square"], history**2)
    assert projections.year_types == ("W", "C", "", "")
    assert "no column 'los'" in study.warnings[0]
    assert set(study.sources) == {"indices.csv", "covariates.csv", "dry.csv", "types.csv"}


@pytest.mark.parametrize("summary", ["mean", "sum", "acre_feet"])
def test_a_monthly_scenario_against_pandas(files, monthly, summary):
    if summary == "acre_feet":
        monthly = monthly * monthly.index.days_in_month * 1.983
    winters = [monthly[f"{year}-12" : f"{year + 1}-02"] for year in range(2001, 2021)]
    raw = [winter.mean() if summary == "mean" else winter.sum() for winter in winters]
    study = files.load(MONTHLY | {"projections.monthly.flow.summary": summary})
    assert_allclose(study.projections.scenarios["a"]["flow"], on_fitted_scale(files, raw))


def test_first_of_the_month_dates_need_their_order(files, monthly):
    expected = files.load(MONTHLY).projections.scenarios["a"]["flow"]
    monthly.to_csv(files.folder / "monthly.csv", index_label="Date", date_format="01/%m/%Y")
    assert "Set `date_order`" in files.refusal(MONTHLY)
    stated = {"projections.scenarios.a": {"file": "monthly.csv", "date_order": "dmy"}}
    assert_allclose(files.load(MONTHLY | stated).projections.scenarios["a"]["flow"], expected)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"projections.years": [2001, 2021]}, "a value is needed for 2022-01, 2022-02"),
        ({"projections.monthly.flow.months": [12, 1, 2]}, "write 13"),
        ({"projections.monthly.flow.column": "OMR"}, "no column 'OMR'"),
        ({"projections.monthly": {}}, "and `monthly` under `projections`"),
        ({"projections.scenarios.a": "indices.csv"}, "it changes no factor"),
        ({"projections.reference": "b"}, "no scenario 'b'"),
        ({"projections.periods": [[1990, 2005]]}, "not a period within"),
        ({"structure": "pairs"}, "needs a whole life cycle"),
    ],
)
def test_refusals(files, monthly, changes, expected):
    assert expected in files.refusal(MONTHLY | changes)


def test_a_month_that_comes_twice(files, monthly):
    pd.concat([monthly, monthly[24:25]]).to_csv(files.folder / "monthly.csv", index_label="Date")
    assert "2002-01 is also in row 26" in files.refusal(MONTHLY)


def test_every_missing_file_is_named(files):
    files.tables = {}
    changes = {"projections.scenarios": {"a": "a.csv", "b": "b.csv"}}
    message = files.refusal(changes | {"projections.year_types": {"file": "t.csv", "column": "t"}})
    for name in ("indices", "covariates", "a", "b", "t"):
        assert f"{files.folder / name}.csv: there is no such file" in message
    assert message.startswith("5 problems")


def test_the_agency_files_as_published():
    path, external = SHARED / "studies/delta_smelt_mdr/study.yaml", SHARED / "external"
    require(path.exists() and external.exists(), "needs the agency files")
    study = load_study(path)
    assert (study.n, len(study.factors), study.warnings) == (84, 33, ())
    flows = pd.read_csv(external / "calsim3/Alt5_CalSim3_data.csv", parse_dates=[0], index_col=0)
    winters = np.array([flows.OMR[f"{y}-12" : f"{y + 1}-02"].mean() for y in study.years])
    expected = study.factors["OMR_Dec0Feb1"].scaled(winters)
    assert_allclose(study.projections.scenarios["Alt5"]["OMR_Dec0Feb1"], expected)
