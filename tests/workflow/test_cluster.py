"""A real one-node SLURM, which .ci/start-slurm starts, and the kernel as nodes meet it."""

import shutil
import sys
from functools import partial

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import FORMULAS, Simulation
from lifecycle.generated import DENSITY, write_study
from support import DELTA_SMELT
from workflow.harness import STAGEFIT, call, finish, public, started, wait_until
from workflow.real_slurm import TEST_CLUSTER, jobs_in, require_cluster, slurm

from stagefit import load_study, select
from stagefit.compiler import native
from stagefit.lifecycle.engines.available import kernels_for

# Not even root can make a folder below a device.
NO_HOME = {"HOME": "/dev/null/home", "XDG_CACHE_HOME": "", "STAGEFIT_CACHE": ""}


@pytest.mark.xdist_group("slurm")
def test_a_general_study_with_its_own_formula_runs_through_slurm(tmp_path):
    require_cluster()
    design = designs.salmon(25)
    design.study["forms"] = {"shepherd": FORMULAS["shepherd"]}
    design.study["selection"] = {"method": "none", "density_forms": ["shepherd"]}
    path = Simulation(design, np.random.default_rng(1)).write(tmp_path)
    select(load_study(path)).write(tmp_path / "here")
    env = NO_HOME | {"STAGEFIT_CACHE": native.user_cache()}
    command = [*STAGEFIT, "run", "--profile", "slurm", "--", "select", *TEST_CLUSTER]
    assert call(*command, cwd=tmp_path, env=env).fits
    here, there = (tmp_path / name / "density.csv" for name in ("here", "results/simulated"))
    assert "shepherd" in there.read_text()
    assert there.read_text() == here.read_text()


@pytest.mark.xdist_group("slurm")
def test_a_study_runs_through_slurm_though_a_job_is_cancelled(tmp_path):
    require_cluster()
    selection = {"method": "forward", "density_forms": [], "scenarios": {"BH": DENSITY}}
    write_study(tmp_path, {"selection": selection, "selection.max_h": 99}, factors=2, seed=4)
    local = call(*STAGEFIT, "run", "--results", "local", "--", "select", cwd=tmp_path)
    assert "round 2" in local.text
    jobs = partial(jobs_in, tmp_path)
    env = NO_HOME | {"STAGEFIT_CACHE": native.user_cache()}
    command = [*STAGEFIT, "run", "--profile", "slurm", "--", "select", *TEST_CLUSTER]
    with started(*command, cwd=tmp_path, env=env) as process:
        victim = wait_until(jobs, process)[0]
        slurm("scancel", victim)
        done = finish(process)
    assert done.fits == local.fits
    assert jobs("--states=CANCELLED") == [victim]
    assert len(jobs("--states=COMPLETED")) >= 4
    rules = {comment.split("_")[1] for comment in jobs("--states=COMPLETED", field="%k")}
    assert rules == {"compile", "fit", "gather", "select"}
    assert public(tmp_path / "results" / "generated") == public(tmp_path / "local" / "generated")


def test_the_login_nodes_rules_load_no_kernel(tmp_path):
    """`prepare`, `plan` and `conclude` are done again, in a process that can run no kernel."""
    selection = {"method": "forward", "density_forms": [], "scenarios": {"BH": DENSITY}}
    changes = {"selection": selection, "selection.max_h": 99, "bootstrap": {"replicates": 2}}
    write_study(tmp_path, changes | {"evidence.simulations": 19}, factors=2, seed=4)
    assert call(*STAGEFIT, "run", "--", "bootstrap", "evidence", cwd=tmp_path).fits
    results = tmp_path / "results" / "generated"
    before = public(results)
    shutil.rmtree(results / "rounds")
    login_node = """
from llvmlite import binding
del binding.create_mcjit_compiler
from stagefit.workflow import config, housekeeping, planning, reading
run, study_tasks = reading.read_study(config.Config(study="."))
housekeeping.tidy(run)
planner = planning.Planner(run, study_tasks)
for search in ("selection", "tests", "replicates"):
    number = 1
    while planner.plan(search, number):
        number += 1
    planner.conclude(search)
    print(search)
"""
    done = call(sys.executable, "-c", login_node, cwd=tmp_path)
    assert done.text.split()[-3:] == ["selection", "tests", "replicates"], done.text
    assert public(results) == before


def test_many_jobs_on_another_cpu_without_a_home_share_the_kernels(tmp_path):
    for recipe in kernels_for(load_study(DELTA_SMELT)):
        native.install(recipe, tmp_path)
    job = f"""
import sys, pathlib, stagefit
from stagefit import load_study
from stagefit.compiler import native
from stagefit.lifecycle.engines.available import load_kernels
native._cpu()
native._cpu = lambda: ("generic", "")
study = stagefit.load_study({str(DELTA_SMELT)!r})
load_kernels(study, pathlib.Path({str(tmp_path)!r}))
print(stagefit.fit(study, {{"juveniles": "ricker"}}).nll)
assert not {{"numba", "pytensor"}} & set(sys.modules)
"""
    command = (sys.executable, "-c", job)
    with (
        started(*command, cwd=tmp_path, env=NO_HOME) as first,
        started(*command, cwd=tmp_path, env=NO_HOME) as second,
        started(*command, cwd=tmp_path, env=NO_HOME) as third,
    ):
        ends = [finish(process) for process in (first, second, third)]
    assert [end.status for end in ends] == [0] * 3, ends
    assert [float(end.text) for end in ends] == pytest.approx([587.77] * 3, abs=0.005)
    assert sorted(path.suffix for path in tmp_path.iterdir()) == [".ir"] * 2 + [".o"] * 4
