"""What a rerun of a life-cycle study fits, counted, and that it ends as a clean run would."""

import json
import os
import shutil

import pytest
from lifecycle.generated import DENSITY, write_study
from support import read_rows
from workflow.harness import STAGEFIT, call, copy_project, public
from workflow.real_slurm import TEST_CLUSTER

from stagefit import evidence, load_study, select
from stagefit.workflow import registry
from stagefit.workflow.run import chain_keys

pytestmark = pytest.mark.xdist_group("reruns")

SEARCH = {
    "selection": {"method": "all_subsets", "density_forms": [], "scenarios": {"BH": DENSITY}},
    "selection.max_h": 99,
    "factors": {name: {"stage": "young"} for name in ("x0", "x1", "x2")},
    "diagnostics": {"simulations": 3, "jitters": 3, "peels": 1},
    "evidence": {"surrogates": 99, "simulations": 19},
}
# Each of so few models is fitted twice: from the quick starts, and as a leader from all of them.
# The model without factors has had the second already, among the density forms.
TWICE, ALL = 2, 2 * 8


def run(folder, *words, env=None):
    where, options = ("--cores", "1"), ()
    if os.environ.get("STAGEFIT_RERUNS_ON_SLURM") == "1":
        where, options = ("--profile", "slurm"), TEST_CLUSTER
    return call(
        *STAGEFIT, "run", *where, "--", *(words or ["select"]), *options, cwd=folder, env=env
    )


def results(folder):
    return public(folder / "results" / "generated")


def assert_as_a_clean_run(folder):
    assert call(*STAGEFIT, "run", "--results", "new", "--", "select", cwd=folder).status == 0
    assert results(folder) == public(folder / "new" / "generated")


@pytest.fixture(scope="module")
def clean(tmp_path_factory):
    folder = tmp_path_factory.mktemp("clean")
    write_study(folder, SEARCH)
    assert run(folder).fits == ALL
    return folder


@pytest.fixture
def folder(clean, tmp_path):
    return shutil.copytree(clean, tmp_path / "study")


def test_a_date_or_a_comment_fits_nothing(folder, clean):
    with (folder / "study.yaml").open("a") as file:
        file.write("\n# A comment\n")
    os.utime(folder / "table.csv", (2e9, 2e9))
    assert run(folder).fits == 0
    assert results(folder) == results(clean)


def test_a_changed_column_refits_the_models_that_use_it(folder):
    rows = read_rows(folder / "table.csv")
    text = (folder / "table.csv").read_text()
    (folder / "table.csv").write_text(
        text.replace(rows[3]["x1"], "1.5").replace(rows[3]["x3"], "2")
    )
    assert run(folder).fits == TWICE * 4
    assert_as_a_clean_run(folder)


def test_an_added_factor_or_scenario_fits_the_new_models_and_a_shorter_search_none(folder, clean):
    write_study(folder, SEARCH | {"factors.x3": {"stage": "adults"}})
    assert run(folder).fits == TWICE * 8
    write_study(folder, SEARCH | {"selection.scenarios.plain": {}})
    assert run(folder).fits == ALL
    assert_as_a_clean_run(folder)
    write_study(folder, SEARCH)
    assert run(folder).fits == 0
    assert results(folder) == results(clean)


def test_impact_and_report_settings_fit_no_selection(folder):
    write_study(folder, SEARCH | {"impacts.less": {"remove": "all"}, "report.title": "A title"})
    assert run(folder, "all").fits == 0
    after = results(folder)
    assert b"<h1>A title</h1>" in after["report.html"]
    assert b"final,less,adults,1930" in after["impacts.csv"]
    assert json.loads(after["selected.json"])["simulated"]


def test_validation_is_a_target_that_repeats_no_selection_and_leads_the_summary(folder, clean):
    assert "validate" not in registry.study_tasks(folder / "study.yaml").targets["all"]
    assert "validate" in chain_keys(registry.study_tasks(folder / "study.yaml"))
    path = write_study(folder, SEARCH | {"validation.windows": 1})
    assert "validate" in registry.study_tasks(path).targets["all"]
    (folder / "results" / "generated" / "selected.json").unlink()
    done = run(folder, "validate")
    assert done.fits > 0
    assert "selection, round" not in done.text
    assert results(clean).items() <= results(folder).items()
    findings = " ".join(results(folder)["validation.txt"].decode().split())
    assert f"{findings} Final model" in " ".join(done.text.split())


def test_evidence_repeats_no_selection_and_does_not_depend_on_the_batching(folder):
    done = run(folder, "evidence", "--config", "models_per_job=10")
    assert done.fits == 0
    assert "(19 in 2 jobs)" in done.text
    assert done.text.index("The search of 3 factors") < done.text.index("Final model")
    # In Python each round is one job.
    evidence(select(load_study(folder / "study.yaml"))).write(folder / "at once")
    at_once = public(folder / "at once")
    assert {"evidence.csv", "density_test.csv"} <= at_once.keys()
    assert at_once.items() <= results(folder).items()


def test_a_changed_index_fits_everything(folder):
    text, old = (folder / "table.csv").read_text(), read_rows(folder / "table.csv")[3]["A"]
    (folder / "table.csv").write_text(text.replace(old, "123.0"))
    assert run(folder).fits == ALL


def test_changed_numerical_code_fits_everything(folder, tmp_path):
    env = copy_project(tmp_path / "project")
    with (tmp_path / "project/src/stagefit/lifecycle/model/library/slots.py").open("a") as file:
        file.write("CHANGED = True\n")
    assert run(folder, env=env).fits == ALL


def test_damaged_stored_fits_are_made_again_one_to_a_job(folder, clean):
    work = folder / "results" / "generated" / ".work"
    for path in work.glob("store/*/*/*.npz"):
        path.write_bytes(path.read_bytes()[:200])
    shutil.rmtree(work / "rounds")
    done = call(
        *STAGEFIT, "run", "--cores", "2", "--", "select", "--config", "models_per_job=1", cwd=folder
    )
    assert done.fits == ALL
    assert "(8 in 8 jobs)" in done.text
    assert results(folder) == results(clean)
