"""init, check and the files that are kept in step with the code."""

import re

import pytest
from support import ROOT, STUDIES
from workflow.harness import contents

from stagefit.cli import main
from stagefit.workflow.schemas import schemas


@pytest.mark.parametrize("example", sorted(path.stem for path in STUDIES.glob("*.yaml")))
def test_an_example_passes_its_check_or_names_the_files_to_fetch(tmp_path, capsys, example):
    assert main(["init", str(tmp_path / "new study"), "--example", example]) == 0
    to_fetch = re.findall(r"^  .*[/\\]data.*[/\\](.*)$", capsys.readouterr().out, re.MULTILINE)
    status = main(["check", str(tmp_path / "new study")])
    shown = capsys.readouterr()
    assert not to_fetch or example == "delta_smelt_mdr"
    if to_fetch:
        assert status == 1
        assert all(name in shown.err for name in to_fetch)
    else:
        assert status == 0, shown.err
        assert shown.out.strip()


def test_the_template_is_a_valid_study_once_it_has_tables(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert main(["init", "."]) == 0
    assert main(["check"]) == 1
    assert "indices.csv" in capsys.readouterr().err
    years = range(2000, 2022)
    (tmp_path / "indices.csv").write_text(
        "year,juvenile_index,juvenile_se,adult_index,adult_se\n"
        + "".join(f"{year},{50 + year % 7},5,{20 + year % 5},2\n" for year in years[:-1])
    )
    (tmp_path / "covariates.csv").write_text(
        "year,temperature,prey,flow\n"
        + "".join(f"{year},{year % 3},{year % 4},{year % 11}\n" for year in years)
    )
    assert main(["check"]) == 0, capsys.readouterr().err


@pytest.mark.parametrize("taken", ["study.yaml", "data/delta_smelt_2011/indices.csv", "data"])
def test_init_overwrites_nothing(tmp_path, capsys, taken):
    (tmp_path / taken).parent.mkdir(parents=True, exist_ok=True)
    (tmp_path / taken).write_text("mine")
    assert main(["init", str(tmp_path), "--example", "delta_smelt_2011"]) == 1
    assert str(tmp_path / taken) in capsys.readouterr().err
    assert contents(tmp_path) == {taken: b"mine"}


def test_mistakes_get_a_suggestion(tmp_path, capsys):
    assert main(["init", str(tmp_path), "--example", "delta_smelt_2012"]) == 1
    assert "Did you mean 'delta_smelt_2011'?" in capsys.readouterr().err
    assert main(["check", str(tmp_path)]) == 1
    assert "no study.yaml" in capsys.readouterr().err
    (tmp_path / "study.yaml").write_text("name: a\nkind: salvge\n")
    assert main(["check", str(tmp_path)]) == 1
    assert "line 2, kind: there is no kind 'salvge'. Did you mean" in capsys.readouterr().err


def test_the_schemas_are_current():
    expected = {name: text.encode() for name, text in schemas().items()}
    assert contents(ROOT / "workflow" / "schemas") == expected, "Run: make schemas"
