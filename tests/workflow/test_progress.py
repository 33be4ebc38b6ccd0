"""What a run shows while its jobs work."""

import os
import re
import sys

import pytest
from workflow.harness import STAGEFIT, finish, started


def test_a_log_gets_the_progress_of_a_compile_on_the_runs_cores(fresh, clean):
    fresh.write(sizes=[1], gate=fresh.folder / "gate", gated="compile")
    with fresh.start("--cores", "1", "--", "select") as process:
        line = next(line for line in process.stdout if "Compiling" in line)
        (fresh.folder / "gate").touch()
        assert finish(process).fits == 1
    assert re.fullmatch(r"Compiling on 1: 25% done, about \d+ s left\n", line)
    assert "Compiling" not in clean.done.text


@pytest.mark.skipif(sys.platform == "win32", reason="needs a pseudo-terminal")
def test_a_terminal_gets_one_bar_for_the_jobs_of_a_round(fresh):
    """Of the round's two jobs, one waits."""
    fresh.write(gate=fresh.folder / "gate")
    ours, theirs = os.openpty()
    redirected = ("sh", "-c", f'exec "$@" 2>{os.ttyname(theirs)}', "sh")
    command = (*redirected, *STAGEFIT, "run", "--cores", "2", "--", "select")
    with started(*command, cwd=fresh.folder, env=fresh.env) as process:
        shown = b""
        while not re.search(rb"\rselection, round 2 \|.+\|  50%, about \d+ s left", shown):
            shown += os.read(ours, 1000)
            assert b"selection, round 3" not in shown
        (fresh.folder / "gate").touch()
        assert finish(process).fits
    os.close(ours)
    os.close(theirs)
    assert b"% done" not in shown
