"""Maunder, Deriso and Hanson. The juveniles of 2010 are reconstructed from their results."""

import math

import pytest
from support import EXPECTED, ROOT, STUDIES, read_rows

import stagefit


def test_the_forward_searches_on_the_printed_data():
    selection = stagefit.select(stagefit.load_study(STUDIES / "longfin_smelt.yaml"))
    steps = selection.table("forward_steps").query("added and formulation == 'J/A--L-'")
    assert list(steps.factor) == ["NapaFlow", "Ammonium", "Temperature"]
    assert list(steps.aicc) == pytest.approx([102.31, 92.71, 85.96], abs=0.005)
    assert "MysidJulSep" in selection.formulations["PLLRBH"].final.factors

    table = selection.table("formulations")
    assert table.aicc_without_factors[0] == pytest.approx(118.20, abs=0.005)
    assert list(table.data) == [1, 1, 2, 2, 3, 3, 3, 3, 4]
    assert list(table.groupby("data").weight.sum()) == pytest.approx([1] * 4)


def test_the_printed_aicc_with_the_reconstructed_year(tmp_path):
    data, folder = ROOT / "data" / "longfin_smelt", EXPECTED / "longfin_smelt"
    rows = read_rows(data / "indices.csv") + read_rows(folder / "reconstructed_2010.csv")
    lines = [rows[0], *([row.get(column, "") for column in rows[0]] for row in rows)]
    (tmp_path / "indices.csv").write_text("\n".join(",".join(line) for line in lines))
    text = (STUDIES / "longfin_smelt.yaml").read_text().replace("2009]", "2010]")
    text = text.replace("../../data/longfin_smelt/indices", "indices").replace("../..", str(ROOT))
    (tmp_path / "study.yaml").write_text(text[: text.index("  # The whole two-year")])
    study, cells = stagefit.load_study(tmp_path / "study.yaml"), read_rows(folder / "aicc.csv")
    assert len(cells) == 32
    for row in cells:
        fit = stagefit.fit(study.formulations[row["formulation"]], factors=row["factors"].split())
        left_out = int(row["ln_2pi_terms_left_out"]) * math.log(2 * math.pi)
        assert fit.aicc - left_out == pytest.approx(float(row["aicc_printed"]), abs=0.03), row
