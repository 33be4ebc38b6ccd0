"""The jobs, through Snakemake and a real SLURM."""

import pytest
from support import read_rows
from workflow.harness import STAGEFIT, call, finish, kill_all, started, wait_until
from workflow.real_slurm import TEST_CLUSTER, jobs_in, require_cluster


@pytest.mark.xdist_group("slurm")
def test_a_run_resumes_grows_on_a_cluster_and_gives_what_one_process_does(channel):
    require_cluster()
    folder, results = channel.folder, channel.folder / "results" / "channel"
    channel.write()
    local = *STAGEFIT, "run", "--cores", "1", "--", "movement"
    with started(*local, cwd=folder) as process:
        wait_until(lambda: list(results.glob(".work/rounds/tracking/2/*.part")), process)
        kill_all(process)
        finish(process)
    resumed = call(*local, cwd=folder)
    assert "Releases: 1 tracked now, and 1 from the store" in resumed.text, resumed.text

    channel.write(behaviours=["tmd", "passive"])
    command = *STAGEFIT, "run", "--profile", "slurm", "--", "movement", *TEST_CLUSTER
    done = call(*command, cwd=folder)
    assert done.status == 0, done.text
    planned = read_rows(results / "plans" / "tracking" / "2.csv")
    assert [(row["behaviour"], row["origin"]) for row in planned] == [
        ("tmd", "west"),
        ("tmd", "east"),
    ]
    rules = [job.split("_")[1] for job in jobs_in(folder, "--states=COMPLETED", field="%k")]
    assert rules.count("fit") == 2

    here, _ = channel.run(behaviours=["tmd", "passive"])
    for name in ("fates.csv", "responses.csv", "blocked_steps.csv"):
        assert (here / name).read_text() == (results / name).read_text()
