"""Which jobs share a process, and what they share in it."""

from dataclasses import replace
from pathlib import Path
from threading import Barrier
from types import SimpleNamespace

import psutil
import pytest
from lifecycle.generated import DENSITY, write_study
from support import DELTA_SMELT
from workflow.harness import wait_until

from stagefit import load_study
from stagefit.core import hashing
from stagefit.core.errors import StagefitError
from stagefit.core.rounds import Bundle, JobContext, run_here
from stagefit.lifecycle.fitting.reuse import fitter_for
from stagefit.lifecycle.selection.search import search
from stagefit.workflow import jobs, records, workers
from stagefit.workflow.run import Run, Task


class Pool:
    """Workers for a round with no models."""

    def __init__(self, folder):
        run = Run(Path(), folder, {"search": Task("search", "0", [])}, {}, "k")
        records.write(run.plan("search", 1), Bundle(()), key="0")
        self.workers, self.log = workers.Workers(run), folder / "log"
        self._others = set(psutil.Process().children())

    def fit(self, number=1):
        return self.workers.do("rounds", "fit", "search", number, 0, 0, log=self.log)

    @property
    def processes(self):
        return set(psutil.Process().children()) - self._others


@pytest.fixture
def pool(tmp_path):
    pool = Pool(tmp_path)
    yield pool
    pool.workers.close()
    assert not pool.processes


def test_a_worker_lasts_until_a_job_fails_or_it_is_killed(pool):
    assert pool.fit() == 0
    (first,) = pool.processes
    assert pool.fit() == 0
    assert pool.processes == {first}

    assert pool.fit(number=2) == 1
    assert pool.log.read_text().endswith("plan is missing. Run again to make it anew.\n")
    assert not pool.processes

    assert pool.fit() == 0
    assert not pool.log.read_text()
    (second,) = pool.processes
    second.kill()
    wait_until(lambda: not second.is_running() or second.status() == psutil.STATUS_ZOMBIE)
    assert pool.fit() == 0


def test_a_worker_that_has_grown_is_not_kept(pool, monkeypatch):
    monkeypatch.setattr(workers, "MOST_KEPT_MB", 1)
    assert pool.fit() == 0
    assert not pool.processes


def test_a_worker_that_cannot_start_says_why_in_the_log(pool, monkeypatch, tmp_path):
    (tmp_path / "numpy.py").write_text("raise ImportError('a broken installation')")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path))
    assert pool.fit() == 1
    assert "a broken installation" in pool.log.read_text()


def test_a_worker_notices_code_that_changed_since_it_was_read(monkeypatch):
    run = Run(DELTA_SMELT, Path(), {}, {}, "k")
    jobs.reread_study(run)
    monkeypatch.setitem(hashing._sources, Path(hashing.__file__), b"an earlier version")
    with pytest.raises(StagefitError, match="changed during the run"):
        jobs.reread_study(run)


def test_members_are_merged_at_once_and_never_share_what_a_job_keeps():
    together = Barrier(2, timeout=30)

    def merge(parts, job):
        together.wait()
        job.fits += sum(parts)
        return parts, job.reuse("workspace", object)

    job, member = JobContext(fits=100, threads=2), SimpleNamespace(size=2, merge=merge)
    parts = [[(0, 1)], [(0, 2), (1, 4)], [(1, 8)]]
    (first, ours), (second, theirs) = Bundle((member, member)).merge(parts, job)
    assert (first, second, job.fits) == ([1, 2], [4, 8], 115)
    assert ours is not theirs
    assert {kept for _, kept in Bundle((member, member)).merge(parts, job)} == {ours, theirs}


def test_threads_change_no_bit_of_a_search(tmp_path):
    scenarios = {"BH": DENSITY, "plain": {}, "R": dict.fromkeys(DENSITY, "ricker")}
    selection = {"method": "forward", "density_forms": [], "scenarios": scenarios}
    write_study(tmp_path, {"selection": selection, "selection.max_h": 99}, factors=3, seed=4)
    study = load_study(tmp_path / "study.yaml")
    alone, threaded = (run_here(search(study, False), JobContext(threads=n)) for n in (1, 3))
    assert {row["scenario"] for row in alone.tables["models"]} == set(scenarios)
    assert repr(alone.tables) == repr(threaded.tables)


def test_a_fitter_is_shared_only_by_equal_studies_and_few_are_kept():
    study, job = load_study(DELTA_SMELT), JobContext()
    first = fitter_for(study, job)
    assert fitter_for(replace(study), job) is first
    assert fitter_for(replace(study, factors={}), job) is not first
    assert fitter_for(study, job, {"sigma[adults]": 0.0}) is not first
    for number in range(20):
        assert job.reuse(number, number.__neg__) == -number
    assert fitter_for(study, job) is not first
