"""Runs that are killed at random moments, with edits in between, end as a clean run does.

STAGEFIT_KILL_TRIALS=12 runs more trials. The seed fixes the edits and the share of a clean
run's time after which each kill comes. No assertion depends on where a kill lands.
"""

import os
import random
import subprocess
import time
from contextlib import ExitStack, suppress
from functools import cache

import pytest
from lifecycle.generated import DENSITY, write_study
from support import read_rows
from workflow.harness import STAGEFIT, call, kill_all, public, started

pytestmark = pytest.mark.xdist_group("kills")

COMMAND = (*STAGEFIT, "run", "--cores", "2", "--", "select", "estimates")
SEARCH = {
    "selection": {"method": "forward", "density_forms": [], "scenarios": {"BH": DENSITY}},
    "selection.max_h": 99,
}
EDITS = {
    "none": {},
    "fewer rounds": {"selection.max_factors": 1},
    "another factor": {"factors.x3": {"stage": "adults", "column": "C"}},
    "another scenario": {"selection.scenarios.plain": {}},
    "a covariate": {},
}


def write(folder, edit):
    write_study(folder, SEARCH | EDITS[edit], factors=3, seed=4)
    if edit == "a covariate":
        table = folder / "table.csv"
        table.write_text(table.read_text().replace(read_rows(table)[3]["x1"], "1.5"))


@pytest.fixture(scope="module")
def clean_run(tmp_path_factory):
    @cache
    def run(edit):
        folder, start = tmp_path_factory.mktemp("clean"), time.monotonic()
        write(folder, edit)
        assert call(*COMMAND, cwd=folder).fits
        return public(folder / "results" / "generated"), time.monotonic() - start

    return run


@pytest.mark.parametrize("seed", range(int(os.environ.get("STAGEFIT_KILL_TRIALS", "1"))))
def test_killed_and_edited_runs_end_as_a_clean_run(seed, clean_run, tmp_path):
    draw = random.Random(seed)
    final, other = draw.sample(sorted(EDITS), 2)
    expected, seconds = clean_run(final)
    with ExitStack() as runs:
        for edit in (draw.choice([final, other]), other, draw.choice([final, other])):
            write(tmp_path, edit)
            batching = f"models_per_job={draw.choice([2, 100])}"
            process = runs.enter_context(started(*COMMAND, "--config", batching, cwd=tmp_path))
            with suppress(subprocess.TimeoutExpired):
                process.wait(draw.uniform(0.1, 0.9) * seconds)
            assert not process.poll(), process.stdout.read()
            # Killing Snakemake alone leaves its jobs running beside the next run.
            draw.choice([subprocess.Popen.kill, kill_all])(process)
            process.wait()
        write(tmp_path, final)
        done = call(*COMMAND, cwd=tmp_path)
        assert done.status == 0, done.text
    assert public(tmp_path / "results" / "generated") == expected
