"""Failures that need SLURM's accounting, or a slow file system, with mock commands."""

import io
import os
import shutil
import sys

import pytest

from stagefit.workflow.slurm import commands, reasons
from workflow import mock_slurm

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux gets the SLURM plugin")

# As sbatch words them, after "sbatch: error: ".
POLICY = (
    "\nsbatch: error: Batch job submission failed: Job violates accounting/QOS policy "
    "(job submit limit, user's size and/or time limits)"
)
FULL_QUEUE = "QOSMaxSubmitJobPerUserLimit" + POLICY
REFUSALS = {
    "QOSMaxWallDurationPerJobLimit" + POLICY: "fit:runtime=MINUTES",
    "AssocMaxWallDurationPerJobLimit" + POLICY: "fit:runtime=MINUTES",
    "Requested time limit is invalid (missing or exceeds some limit)": "fit:runtime=MINUTES",
    "QOSMaxMemoryPerJob" + POLICY: "fit:mem_mb=MB",
    "Invalid account or account/partition combination specified": "slurm_account=NAME",
    "Invalid qos specification": "--slurm-qos NAME",
    "Requested node configuration is not available": "fit:runtime=MINUTES fit:mem_mb=MB",
    "QOSMinGRES" + POLICY: "Your cluster's manual",
    "Jobs {here} need a --comment": "Your cluster's manual",
    FULL_QUEUE: "left no room",
}


def run(toy, *options, **script):
    toy.write(sizes=[4])
    toy.env = toy.env | mock_slurm.install(toy.folder / "slurm", **script)
    return toy.run("--profile", "slurm", "--", "select", *options, *mock_slurm.OPTIONS)


def test_a_refusal_is_shown_in_slurms_words_once(fresh):
    done = run(fresh, refusals=[next(iter(REFUSALS))] * 3)
    done.refused("QOSMaxWallDurationPerJobLimit", "(20 minutes)", "compile:runtime=MINUTES")
    assert "memory" not in done.text


@pytest.mark.parametrize(("said", "advice"), REFUSALS.items())
def test_each_kind_of_refusal_gets_its_own_advice(said, advice):
    report = (
        f"SLURM sbatch failed. The error message was '{said}'.\n    sbatch call:\n sbatch --mem"
    )
    told = reasons.reason("fit", {"runtime": 30}, report, "", "")
    assert said in told
    assert advice in told.splitlines()[-1]


def test_a_full_queue_and_a_silent_controller_cost_no_retry(fresh):
    done = run(fresh, "--retries", "0", refusals=[FULL_QUEUE] * 2, outages=[True] * 2)
    assert done.fits == 4
    assert done.text.count("(QOSMaxSubmitJobPerUserLimit). The run waits") == 1


def test_a_limit_that_leaves_no_room_for_any_job_is_not_waited_on_for_ever(tmp_path, monkeypatch):
    env = mock_slurm.install(tmp_path / "slurm", refusals=[FULL_QUEUE] * 9)
    monkeypatch.setenv("PATH", env["PATH"])
    monkeypatch.setattr(commands, "MOST_SECONDS_WITHOUT_JOBS", 0)
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO()))
    assert commands.submit(commands.Caller(tmp_path, "name", os.getpid()), []) == 1
    assert len(list(tmp_path.glob("slurm/refusals-*"))) == 1


def test_only_a_job_that_no_partition_would_start_is_given_up(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("PATH", mock_slurm.install(tmp_path / "slurm")["PATH"])
    queue = [
        "PartitionTimeLimit|short",
        "PartitionTimeLimit|short,long",
        "QOSMaxJobsPerUserLimit|a",
    ]
    rows = (f"{job}|PENDING|{reason}\n" for job, reason in enumerate(queue))
    (tmp_path / "slurm" / "jobs").write_text("".join(rows))
    commands.show_states(commands.Caller(tmp_path, "name", 0), "sacct", ["--name", "name"])
    assert capsys.readouterr().out.split() == ["0|FAILED", "1|PENDING", "2|PENDING"]


def test_each_ending_that_accounting_reports_is_named(fresh):
    endings = [None, "OUT_OF_MEMORY", "TIMEOUT", "PREEMPTED", "CANCELLED by 1000"]
    options = "--retries", "0", "--keep-going", "--config", "models_per_job=1"
    run(fresh, *options, endings=endings).refused(
        "memory limit (1000 MB): OUT_OF_MEMORY. Raise that with `--set-resources fit:mem_mb=2000`",
        "time limit (30 minutes): TIMEOUT. Raise that with `--set-resources fit:runtime=60`",
        "higher priority (PREEMPTED)",
        "Someone cancelled it",
    )


@pytest.mark.parametrize("seen", [None, "an earlier run's id"])
def test_a_node_may_see_the_runs_signature_late(fresh, seen):
    assert run(fresh, "--retries", "0", late=[(fresh.results / ".work/owner", seen)]).fits == 4


def test_without_slurm_its_profile_serves_only_for_a_dry_run(fresh):
    for name in ("bash", "which"):
        (fresh.folder / name).symlink_to(shutil.which(name))
    fresh.env = fresh.env | {"PATH": fresh.folder}
    fresh.run("--profile", "slurm").refused("needs SLURM's command `sbatch`")
    assert fresh.run("--profile", "slurm", "--", "--dry-run").status == 0
