"""The entrainment studies' tables take the keys that a life cycle's do."""

import pandas as pd
from numpy.testing import assert_allclose

from stagefit.core.hashing import digest
from stagefit.entrainment.loss.study import load_loss_study
from stagefit.entrainment.salvage.study import load_salvage_study


def test_salvage_from_a_long_table_and_a_file_for_each_gauge(salvage_study):
    folder, tidy = salvage_study.folder, load_salvage_study(salvage_study.write())
    daily = pd.read_csv(folder / "daily.csv")
    halves = [daily.assign(site=site, fish=daily.salvage / 2) for site in ("SWP", "CVP")]
    pd.concat(halves)[["date", "site", "fish"]].to_csv(folder / "fish.csv", index=False)
    summer = pd.DataFrame({"date": ["2001-07-01"], "omr": ["broken"]})
    gauges = pd.concat([daily.drop(columns="salvage"), summer]).sort_values("date")
    gauges.rename(columns={"date": "Day", "omr": "Q"}).to_csv(folder / "gauges.csv", index=False)
    salvage_study.edit("juveniles.csv", lambda rows: [rows[0].replace("year", "WY"), *rows[1:]])
    path = salvage_study.write(
        daily=[
            {"file": "fish.csv", "combine": "sum", "salvage": "fish"},
            {"file": "gauges.csv", "date": "Day", "columns": {"omr": "Q"}},
        ],
        take_limits={"juveniles": {"rates": {"file": "juveniles.csv", "year": "WY"}}},
    )
    shaped = load_salvage_study(path)
    for name in ("rate", "turbidity", "omr", "season"):
        assert_allclose(getattr(shaped.days, name), getattr(tidy.days, name))
    assert digest(shaped.takes["juveniles"]) == digest(tidy.takes["juveniles"])
    assert shaped.warnings == ()


def test_a_loss_study_with_other_headings_and_species(loss_study):
    folder, tidy = loss_study.folder, load_loss_study(loss_study.write())
    for name in ("fmwt", "skt"):
        table = pd.read_csv(folder / f"{name}.csv").rename(columns={"year": "Yr", "catch": "N"})
        both = [table.assign(species="smelt"), table.assign(species="shad", N="many")]
        pd.concat(both).to_csv(folder / f"{name}.csv", index=False)
    keys = {"year": "Yr", "where": {"species": "smelt"}, "columns": {"catch": "N"}}
    path = loss_study.write(**{name: {"file": f"{name}.csv", **keys} for name in ("fmwt", "skt")})
    assert digest(load_loss_study(path).years) == digest(tidy.years)


def test_a_run_writes_the_days_that_it_used(salvage_study):
    written = pd.read_csv(salvage_study.run() / "inputs" / "daily.csv", index_col="date")
    given = pd.read_csv(salvage_study.folder / "daily.csv", index_col="date")
    winter = given[pd.to_datetime(given.index).month.isin([12, 1, 2, 3])]
    assert_allclose(written.salvage.dropna(), winter.salvage.dropna())
    assert set(written.data) == {"simulated"}
