"""Maunder, Deriso and Hanson. They fitted 30 pairs, and printed the data of 29."""

import math

import pytest
from support import EXPECTED, ROOT, STUDIES, read_rows

import stagefit


def test_the_forward_searches_on_the_printed_data():
    """No input is solved here. The AICc values are our own: the paper has none for 29 pairs."""
    selection = stagefit.select(stagefit.load_study(STUDIES / "longfin_smelt.yaml"))
    steps = selection.table("forward_steps").query("added and formulation == 'J/A--L-'")
    assert list(steps.factor) == ["NapaFlow", "Ammonium", "Temperature"]
    assert list(steps.aicc) == pytest.approx([102.31, 92.71, 85.96], abs=0.005)
    assert "MysidJulSep" in selection.formulations["PLLRBH"].final.factors

    # Unlike the paper, where J/ARRL- takes SacRunoff first and J-L-- takes nearly all nine.
    added = selection.table("forward_steps").query("added").groupby("formulation").factor
    assert added.first()["J/ARRL-"] == "NapaFlow"
    assert added.size()["J-L--"] == 5
    assert set(added.first()[["JRLRR", "JRLRBH", "PLLRBH"]]) == {"SacRunoff"}

    table = selection.table("formulations")
    assert table.aicc_without_factors[0] == pytest.approx(118.20, abs=0.005)
    assert list(table.data) == [1, 1, 2, 2, 3, 3, 3, 3, 4]
    assert list(table.groupby("data").weight.sum()) == pytest.approx([1] * 4)


def test_the_printed_aicc_with_two_inputs_solved_from_them(tmp_path):
    """The juvenile index of 2010 and its se were solved from the paper's results.

    Two models are each written in two ways, so 24 of the 32 cells are distinct.
    """
    data, folder = ROOT / "data" / "longfin_smelt", EXPECTED / "longfin_smelt"
    rows = read_rows(data / "indices.csv") + read_rows(folder / "reconstructed_2010.csv")
    lines = [rows[0], *([row.get(column, "") for column in rows[0]] for row in rows)]
    (tmp_path / "indices.csv").write_text("\n".join(",".join(line) for line in lines))
    text = (STUDIES / "longfin_smelt.yaml").read_text().replace("2009]", "2010]")
    text = text.replace("../../data/longfin_smelt/indices", "indices").replace("../..", str(ROOT))
    (tmp_path / "study.yaml").write_text(text[: text.index("  # The whole two-year")])
    study, cells = stagefit.load_study(tmp_path / "study.yaml"), read_rows(folder / "aicc.csv")
    assert (len(cells), len({row["aicc_printed"] for row in cells})) == (32, 24)
    for row in cells:
        fit = stagefit.fit(study.formulations[row["formulation"]], factors=row["factors"].split())
        left_out = int(row["ln_2pi_terms_left_out"]) * math.log(2 * math.pi)
        assert fit.aicc - left_out == pytest.approx(float(row["aicc_printed"]), abs=0.03), row
