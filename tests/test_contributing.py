"""The examples of docs/contributing.md, applied to a copy of the package and run."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest
from lifecycle.series import one_stage, random_walk
from scipy import optimize, stats
from support import ROOT, read_rows
from workflow.harness import copy_project

import stagefit

pytestmark = pytest.mark.xdist_group("contributing")


def apply(diff, package):
    heading, *lines = diff.splitlines()
    path = package / heading.removeprefix("--- ")
    old, new = ("\n".join(line[1:] for line in lines if line[:1] != other) for other in "+-")
    path.parent.mkdir(exist_ok=True)
    text = path.read_text(encoding="utf-8") if old else ""
    assert text.count(old) == 1, heading
    path.write_text(text.replace(old, new), encoding="utf-8")


@pytest.fixture(scope="module")
def extended(tmp_path_factory):
    """Runs a command of the extended package in a folder, and returns what it prints."""
    project = tmp_path_factory.mktemp("extended") / "project"
    env = os.environ | copy_project(project)
    page = (ROOT / "docs" / "contributing.md").read_text(encoding="utf-8")
    for block in page.split("```diff\n")[1:]:
        apply(block.partition("```")[0], project / "src" / "stagefit")

    def run(folder, *arguments):
        command = [sys.executable, "-m", "stagefit", *arguments]
        done = subprocess.run(command, cwd=folder, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout

    return run


def hassell_series(folder, survey=None, **keys):
    random, x, logs = np.random.default_rng(4), np.log(20), []
    covariates = {f"x{i}": random.standard_normal(50) for i in range(3)}
    for effect in 0.4 * covariates["x0"]:
        logs.append(x)
        x += 2 - 2 * np.log1p(0.02 * np.exp(x)) + effect + 0.2 * random.standard_normal()
    index = np.exp(logs + 0.1 * random.standard_normal(50))
    keys["factors"] = {name: {"stage": "N"} for name in covariates}
    survey = {"cv": "cv"} | (survey or {})
    return one_stage(folder, index, survey, covariates | {"cv": np.full(50, 0.1)}, **keys)


def test_hassell_is_deriso_schnute_by_other_parameters(extended, tmp_path):
    theirs = stagefit.fit(hassell_series(tmp_path), {"N": "deriso_schnute"}, ["x0"])
    arguments = ("--density", "N=hassell", "--factor", "x0", "--json")
    ours = json.loads(extended(tmp_path, "fit", "study.yaml", *arguments))
    assert (ours["status"], ours["aicc"]) == ("converged", pytest.approx(theirs.aicc, abs=1e-3))
    gamma = theirs.parameters["gamma[N]"].estimate
    assert ours["parameters"]["c[N]"]["estimate"] == pytest.approx(-1 / gamma, rel=0.01)


def test_student_t_without_process_error_is_a_robust_regression(extended, tmp_path):
    index = random_walk(1, sigma=0.0, drift=0.03)
    index[7] *= 5
    one_stage(tmp_path, index, transitions={"N": {"process_error": False}}, initial="parameter")
    path = tmp_path / "study.yaml"
    path.write_text(path.read_text().replace("lognormal", "student_t"))
    ours = json.loads(extended(tmp_path, "fit", "study.yaml", "--json"))

    def nll(values):
        trend = values[0] + values[1] * np.arange(index.size)
        return -stats.t.logpdf(np.log(index), 4, trend, np.exp(values[2])).sum()

    assert ours["nll"] == pytest.approx(optimize.minimize(nll, [4.6, 0, -1.6]).fun, abs=1e-4)


def test_a_whole_run_takes_the_new_form_family_and_search(extended, tmp_path):
    selection = {"method": "forward", "density_forms": ["ricker"]}
    few = {"simulations": 3, "jitters": 3, "peels": 1}
    evidence = {"surrogates": 99, "simulations": 19}
    hassell_series(tmp_path, selection=selection, diagnostics=few, evidence=evidence)
    path = tmp_path / "study.yaml"
    text = path.read_text().replace("forward", "backward").replace("ricker", "hassell")
    path.write_text(text.replace("lognormal", "student_t"))
    extended(tmp_path, "run", "study.yaml")
    results = tmp_path / "results" / "series"
    final = json.loads((results / "selected.json").read_text())["final"]
    assert (final["density"], final["factors"]) == ({"N": "hassell"}, ["x0"])
    assert "Hassell in N" in (results / "report.html").read_text(encoding="utf-8")


def test_a_new_kind_of_study_runs(extended, tmp_path):
    (tmp_path / "study.yaml").write_text("kind: growth\nname: doubling\ncounts: [5, 9, 20]\n")
    extended(tmp_path, "run", "study.yaml")
    assert float(read_rows(tmp_path / "results" / "doubling" / "growth.csv")[0]["rate"]) == 2
