"""What goes wrong on a real cluster. It has no job arrays, so each test also runs without them."""

import json

import pytest
from workflow.harness import finish, press_ctrl_c, wait_until
from workflow.real_slurm import TEST_CLUSTER, jobs_in, require_cluster, slurm
from workflow.toy import SQUARES

pytestmark = pytest.mark.xdist_group("slurm")

ON_SLURM = ("--profile", "slurm", "--", "select", *TEST_CLUSTER)
ONCE = ("--retries", "0")


@pytest.fixture(autouse=True)
def cluster(fresh):
    require_cluster()
    yield
    if left := jobs_in(fresh.folder):
        slurm("scancel", *left)


@pytest.fixture
def gate(fresh):
    """The first job, `compile`, waits for this file."""
    fresh.write(sizes=[5], gate=fresh.folder / "gate", gated="compile")
    return fresh.folder / "gate"


def waiting_job(gate, process):
    wait_until(gate.with_suffix(".reached").exists, process)
    (job,) = jobs_in(gate.parent)
    return job


@pytest.mark.parametrize(
    ("resource", "phrases"),
    [
        ("slurm_partition=nowhere", ["invalid partition specified: nowhere", "slurm_partition="]),
        ("mem_mb=900000", ["Memory specification can not be", "(900000 MB)", "compile:mem_mb="]),
        (
            "slurm_partition=short",
            ["never have started it (Part", "(20 minutes)", "compile:runtime="],
        ),
    ],
)
def test_a_job_that_cannot_start_gives_slurms_reason_and_the_setting(fresh, resource, phrases):
    done = fresh.run(*ON_SLURM, *ONCE, "--set-resources", f"compile:{resource}")
    done.refused(*phrases, "the same command resumes it")
    assert "want of memory" not in done.text
    assert not jobs_in(fresh.folder)


def test_a_job_that_is_killed_for_memory_names_the_setting(fresh, gate):
    done = fresh.run(*ON_SLURM, *ONCE, "--set-resources", "compile:mem_mb=20")
    done.refused("memory limit (20 MB): OUT_OF_MEMORY", "--set-resources compile:mem_mb=40")


def test_a_job_that_is_killed_for_time_names_the_setting(fresh, gate):
    with fresh.start(*ON_SLURM, *ONCE) as process:
        slurm("scontrol", "update", f"JobId={waiting_job(gate, process)}", "EndTime=now+1")
        done = finish(process)
    done.refused("time limit (20 minutes): TIMEOUT", "--set-resources compile:runtime=40")


def test_a_preempted_job_is_tried_again_and_none_imports_the_users_files(fresh, gate):
    for name in ("random", "json", "snakemake"):
        (fresh.folder / f"{name}.py").write_text("raise SystemExit('imported')")
    with fresh.start(*ON_SLURM) as process:
        victim = waiting_job(gate, process)
        urgent = "--partition=urgent", "--exclusive", "--output=/dev/null", "--chdir=/"
        slurm("sbatch", *urgent, "--wrap=true")
        wait_until(lambda: victim not in jobs_in(fresh.folder), process)
        gate.touch()
        done = finish(process)
    assert done.fits == 5
    assert jobs_in(fresh.folder, "--states=PREEMPTED") == [victim]
    assert done.text.count("higher priority (PREEMPTED)") == 1
    assert json.loads((fresh.results / "selected.json").read_text()) == SQUARES[:1]


def test_ctrl_c_cancels_the_jobs_and_says_how_to_resume(fresh, gate):
    with fresh.start(*ON_SLURM) as process:
        job = waiting_job(gate, process)
        press_ctrl_c(process)
        finish(process).refused("jobs on SLURM were cancelled", "the same command resumes it")
    assert wait_until(lambda: jobs_in(fresh.folder, "--states=CANCELLED")) == [job]
    assert not list(fresh.folder.glob(".snakemake/slurm-commands-*"))
    gate.touch()
    assert fresh.run("--", "select").fits == 5
