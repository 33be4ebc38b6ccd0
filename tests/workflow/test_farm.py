"""The workflow's own promises, on a toy kind of study whose answers are known."""

import json
import os
import shutil
import signal
import zipfile
from pathlib import Path

import psutil
import pytest
from workflow.harness import (
    SNAKEMAKE,
    STAGEFIT,
    call,
    contents,
    copy_project,
    finish,
    public,
    started,
    wait_until,
)

pytestmark = pytest.mark.xdist_group("toy")

SIZES = [5, 6, 0, 3]
# A round squares consecutive numbers, from the last round's sum modulo 101.
SQUARES = [[0, 1, 4, 9, 16], [900, 961, 1024, 1089, 1156, 1225], [], [0, 1, 4]]
BOOTSTRAP = 2


class Toy:
    def __init__(self, folder, project):
        self.folder, self.project = folder, project
        self.env = {"PYTHONPATH": project / "src"}
        self.results = folder / "results" / "toy"

    def write(self, **keys):
        study = {"kind": "salvage", "sizes": SIZES, "extra": True} | keys
        (self.folder / "study.yaml").write_text(json.dumps(study, default=str))

    def start(self, *words):
        return started(*STAGEFIT, "run", "--cores", "2", *words, cwd=self.folder, env=self.env)

    def run(self, *words):
        with self.start(*words) as process:
            return finish(process)

    def work(self, pattern):
        (path,) = (self.results / ".work").glob(pattern)
        return path

    def previous(self):
        retired = contents(self.results / "previous")
        return {name.partition("/")[2]: data for name, data in retired.items()}


@pytest.fixture(scope="module")
def project(tmp_path_factory):
    folder = tmp_path_factory.mktemp("project")
    copy_project(folder)
    shutil.copy(
        Path(__file__).with_name("toy_kind.py"),
        folder / "src/stagefit/entrainment/salvage/tasks.py",
    )
    return folder


@pytest.fixture(scope="module")
def clean(tmp_path_factory, project):
    toy = Toy(tmp_path_factory.mktemp("clean"), project)
    toy.write()
    toy.done = toy.run()
    return toy


@pytest.fixture
def fresh(tmp_path, project):
    toy = Toy(tmp_path, project)
    toy.write()
    return toy


@pytest.fixture
def finished(fresh, clean):
    shutil.copytree(clean.folder / "results", fresh.folder / "results")
    return fresh


def test_a_run_gives_the_known_answer_and_a_short_account(clean):
    assert clean.done.fits == sum(SIZES) + BOOTSTRAP
    assert json.loads((clean.results / "selected.json").read_text()) == SQUARES
    outcomes = {"select": 4, "bootstrap": [16, 25], "nothing": "no rounds"}
    assert json.loads((clean.results / "report.json").read_text()) == ["", outcomes]
    text = clean.done.text
    assert text.count("Warning: a toy") == 1
    assert "selection, round 2: squares (6 in 2 jobs)" in text
    assert "11 models fitted so far\n  largest 1225" in text
    assert "Summary of" in text
    assert "results/toy" in text
    assert "jobid" not in text


def test_dates_count_for_nothing_and_an_idle_run_still_sums_up(finished, clean):
    for age, path in enumerate(sorted(finished.folder.rglob("*"))):
        os.utime(path, (1e9 - age, 1e9 - age))
    done = finished.run()
    assert done.fits == 0
    assert "Nothing to be done" in done.text
    assert "Summary of" in done.text
    assert public(finished.results) == public(clean.results)
    assert not finished.previous()


def test_damage_is_repaired_from_the_last_sound_round(finished, clean):
    outcome = finished.work("searches/selection-*")
    outcome.write_bytes(outcome.read_bytes()[:-3])
    finished.work("rounds/selection-*/*/2/result").unlink()
    finished.work("kernels/*/kernel").write_text("squ")
    finished.work("steps/report-*.outcome").write_bytes(b"")
    assert finished.run().fits == sum(SIZES[1:])
    assert public(finished.results) == public(clean.results)


def test_only_the_step_whose_file_is_gone_runs_again(finished, clean):
    (finished.results / "extra.json").unlink()
    others = [finished.results / name for name in ("selected.json", "report.json")]
    dates = [path.stat().st_mtime_ns for path in others]
    assert finished.run().fits == 0
    assert public(finished.results) == public(clean.results)
    assert [path.stat().st_mtime_ns for path in others] == dates


def test_a_step_may_end_while_a_search_plans(fresh, clean):
    fresh.write(lingers=True)
    assert fresh.run().fits == clean.done.fits
    assert public(fresh.results) == public(clean.results)


def test_outdated_results_are_set_aside_and_the_users_files_are_not(finished, clean):
    own = {"notes.txt": b"mine", "figures/sketch.txt": b"mine too"}
    for name, data in own.items():
        (finished.results / name).write_bytes(data)
    (finished.results / "selected.json").write_text("edited")
    finished.write(wording="new", extra=False)

    before = contents(finished.results)
    dry = finished.run("--", "--dry-run")
    assert dry.status == 0, dry.text
    assert "rule select:" in dry.text
    assert "rule report_step:" in dry.text
    assert contents(finished.results) == before

    assert finished.run("--", "select").fits == 0
    old = public(clean.results)
    assert public(finished.results) == own | {"selected.json": old["selected.json"]}
    assert finished.previous() == old | {"selected.json": b"edited"}


def test_a_shorter_search_leaves_nothing_of_the_longer_one(finished):
    finished.write(sizes=SIZES[:1])
    done = finished.run("--", "--config", "models_per_job=1", "report")
    assert done.fits == SIZES[0] + BOOTSTRAP
    assert "(5 in 5 jobs)" in done.text
    assert json.loads((finished.results / "selected.json").read_text()) == SQUARES[:1]
    assert {path.name for path in finished.work("rounds/selection-*/*").iterdir()} == {"1", "2"}


def test_forcing_does_everything_again(finished, clean):
    assert finished.run("--", "--forceall").fits == clean.done.fits
    assert public(finished.results) == public(clean.results)


def test_a_second_run_is_refused_and_a_killed_one_resumes(fresh, clean):
    gate = fresh.folder / "gate"
    fresh.write(gate=gate)
    with fresh.start() as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        fresh.run().refused("another run is writing these results")
        part = wait_until(lambda: list(fresh.results.glob(".work/rounds/*/*/2/*.part")), process)
    part[0].write_bytes(part[0].read_bytes()[:40])
    gate.touch()
    assert fresh.run().fits == clean.done.fits - SIZES[0]
    assert public(fresh.results) == public(clean.results)


def test_a_step_that_outlives_its_run_leaves_no_results(finished):
    gate = finished.folder / "gate"
    finished.write(wording="doomed", gate=gate, gated="report")
    with finished.start() as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        orphan = psutil.Process(int(gate.with_suffix(".reached").read_text()))
        process.kill()
        process.wait()
        assert finished.run("--", "select").fits == 0
        assert not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE
    assert set(public(finished.results)) == {"selected.json", "extra.json"}


def test_a_killed_job_is_retried_and_a_study_that_changes_is_noticed(fresh):
    gate = fresh.folder / "gate"
    fresh.write(gate=gate)
    with fresh.start("--", "select", "--retries", "1") as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        os.kill(int(gate.with_suffix(".reached").read_text()), signal.SIGKILL)
        fresh.write(sizes=[1])
        gate.touch()
        done = finish(process)
    done.refused("it was killed", "changed during the run", "selection, round 4")
    assert not public(fresh.results)


def test_a_failed_job_shows_its_cause_once(fresh):
    fresh.write(fail=1)
    fresh.run().refused("unit 1 is bad", "Its log is")


def test_plain_snakemake_refuses_bad_settings_before_any_job(fresh):
    settings = f"study={fresh.folder}", f"results={fresh.folder / 'out'}", "model_per_job=3"
    done = call(*SNAKEMAKE, "--config", *settings, cwd=fresh.project, env=fresh.env)
    done.refused("Did you mean 'models_per_job'?")
    assert not (fresh.folder / "out").exists()


def test_odd_paths_work_or_are_refused_by_name(fresh, clean):
    odd = "año: $(touch x) 'a' \"b\" `c`;&* #1"
    (fresh.folder / odd).mkdir()
    (fresh.folder / "study.yaml").rename(fresh.folder / odd / "study.yaml")
    assert fresh.run(odd, "--results", odd).fits == clean.done.fits
    assert public(fresh.folder / odd / "toy") == public(clean.results)
    assert not list(fresh.folder.rglob("x"))
    fresh.run(odd, "--results", "{name}").refused("{name}/toy")


def test_snakemakes_report_holds_the_result_files(clean):
    before = contents(clean.results)
    done = clean.run("--", "--report", "jobs.zip")
    assert done.status == 0, done.text
    names = zipfile.ZipFile(clean.folder / "jobs.zip").namelist()
    assert {"selected.json", "report.html"} <= {Path(name).name for name in names}
    assert contents(clean.results) == before
