"""Taking a results folder from the workers of another run."""

import errno
from dataclasses import replace
from pathlib import Path

import psutil
import pytest

from stagefit.core.errors import StagefitError
from stagefit.workflow import ownership, records
from stagefit.workflow.run import Run, Task
from stagefit.workflow.workers import Workers


@pytest.fixture
def run(tmp_path):
    run = Run(Path(), tmp_path, {"search": Task("search", "0", [])}, {}, "k")
    records.write(run.plan("search", 1), last=False, size=0, batch=1)
    return run


@pytest.fixture
def workers(run):
    workers = Workers(run)
    yield workers
    workers.close()


def do_a_job(run, workers):
    """A worker takes every job but a fit for one that writes results. This one is the least."""
    return workers.do("rounds", "slicing", "search", 1, log=run.directory / "log")


def test_a_worker_that_does_not_stop_is_named_and_the_run_can_be_tried_again(
    run, workers, monkeypatch
):
    others = set(psutil.Process().children())
    assert do_a_job(run, workers) == 0
    (child,) = set(psutil.Process().children()) - others
    # On Windows, a virtual environment's Python only starts the real one.
    worker = (child.children() or [child])[-1]
    monkeypatch.setattr(ownership, "MOST_SECONDS_WAITED", 0.1)
    successor, told = replace(run, id="abc"), []
    worker.suspend()
    try:
        with pytest.raises(StagefitError, match="a job of an earlier run has not stopped"):
            ownership.take(successor, told.append)
    finally:
        worker.kill()
    assert told == ["Waiting for a job of an earlier run to stop."]
    workers.close()
    ownership.take(successor, told.append)
    assert not list(run.work.glob("workers-*"))


def test_a_run_does_not_wait_for_its_own_workers(run, workers):
    assert do_a_job(run, workers) == 0
    ownership.take(run, pytest.fail)
    assert ownership.owner(run.directory) == run.id


def test_a_job_that_starts_after_its_run_was_superseded_does_nothing(run, workers):
    ownership.take(replace(run, id="abc"), pytest.fail)
    assert do_a_job(run, workers) != 0
    assert "another run has taken over" in (run.directory / "log").read_text()


def test_a_file_system_without_locks_gets_one_warning_and_no_wait(run, workers, monkeypatch):
    def no_locks(*arguments):
        raise OSError(errno.ENOLCK, "No locks available")

    fcntl = pytest.importorskip("fcntl")
    assert do_a_job(run, workers) == 0
    monkeypatch.setattr(fcntl, "flock", no_locks)
    told = []
    ownership.take(replace(run, id="abc"), told.append)
    (warning,) = told
    assert "this file system has no locks" in warning
    assert ownership.owner(run.directory) == "abc"
