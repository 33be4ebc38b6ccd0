"""The tutorial from start to end, with the installed command. It runs on every system."""

import json
import sysconfig
from pathlib import Path

import pytest
from support import ROOT
from workflow.harness import IS_WINDOWS, call, finish, press_ctrl_c, started, wait_until

pytestmark = pytest.mark.xdist_group("laptop")

SCRIPTS = Path(sysconfig.get_path("scripts"))
STAGEFIT = SCRIPTS / "stagefit"
# With no compiler, make or bash to be found.
BARE = {"PATH": SCRIPTS} if IS_WINDOWS else {}


def stagefit(*words, cwd):
    return call(STAGEFIT, *words, cwd=cwd, env=BARE)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    """Its run is interrupted in the second round, and resumed."""
    folder = tmp_path_factory.mktemp("a") / "año ő & 鮭"
    assert stagefit("init", folder, "--example", "tutorial", cwd=folder.parent).status == 0
    (folder / "random.py").write_text("raise SystemExit('imported')")
    with started(STAGEFIT, "run", cwd=folder, env=BARE) as process:
        wait_until((folder / "results/my_study/plans/selection/2.csv").exists, process)
        press_ctrl_c(process)
        interrupted = finish(process)
    return folder, interrupted, stagefit("run", cwd=folder)


def test_ctrl_c_says_how_to_resume_and_finished_rounds_are_kept(study):
    _, interrupted, resumed = study
    interrupted.refused("The run was interrupted", "the same command resumes it")
    assert "selection, round 1:" in interrupted.text
    assert resumed.fits
    assert "selection, round 1:" not in resumed.text


def test_it_finds_what_the_tutorial_says_and_writes_the_report(study):
    folder, _, resumed = study
    results = folder / "results" / "my_study"
    final = json.loads((results / "selected.json").read_bytes())["final"]
    tutorial = (ROOT / "docs" / "tutorial.md").read_text(encoding="utf-8")
    assert f"AICc {final['aicc']:.3f}, K = 9, converged" in tutorial
    assert "Shown to beat chance: temperature (adjusted p < 0.001)" in resumed.text
    assert "spring_flow" in (results / "report.html").read_text(encoding="utf-8")


def test_a_finished_run_has_nothing_to_do(study):
    assert "Nothing to be done" in stagefit("run", cwd=study[0]).text


def test_check_prints_any_text_and_a_bad_study_ends_with_a_failure(study, tmp_path):
    assert "temperature" in stagefit("check", cwd=study[0]).text
    text = (study[0] / "study.yaml").read_text(encoding="utf-8")
    (tmp_path / "study.yaml").write_text(text.replace("indices.csv", "鮭.csv"), encoding="utf-8")
    for command in ("check", "run"):
        done = stagefit(command, cwd=tmp_path)
        done.refused()
        assert "鮭.csv" in done.text
