"""The workflow's own promises, on a toy kind of study whose answers are known."""

import json
import os
import shutil
import sys
import zipfile
from pathlib import Path

import psutil
import pytest
from support import read_rows
from workflow.harness import (
    IS_WINDOWS,
    SNAKEMAKE,
    STAGEFIT,
    call,
    contents,
    finish,
    press_ctrl_c,
    public,
    wait_until,
)
from workflow.toy import BOOTSTRAP, SIZES, SQUARES

pytestmark = pytest.mark.xdist_group("toy")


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
    assert str(Path("results/toy")) in text
    assert "jobid" not in text


def test_two_workers_share_every_round_and_each_job_has_its_own_log(clean):
    assert "selection, round 4: squares (3 in 2 jobs)" in clean.done.text
    logs = list(clean.results.glob(".work/logs/*/*/fit-*.log"))
    assert len(logs) == 8
    processes = set()
    for log in logs:
        span, process = log.read_text().split()
        assert log.stem.endswith(f"-{span}")
        processes.add(int(process))
    assert len(processes) <= 2
    assert not any(map(psutil.pid_exists, processes))


def test_each_round_leaves_a_table_of_its_models_and_one_of_its_plan(clean):
    tables = contents(clean.results / "rounds")
    assert set(tables) == {"bootstrap/1.csv", *(f"selection/{n}.csv" for n in (1, 2, 3, 4))}
    assert tables["selection/3.csv"] == b"aicc,weight\n"
    rows = read_rows(clean.results / "rounds/selection/2.csv")
    assert [int(row["aicc"]) for row in rows] == SQUARES[1]
    assert rows[0] == {"model": "'=900", "aicc": "900", "weight": "0.1666666667"}
    assert (clean.results / "plans/selection/4.csv").read_text() == "number\n0\n1\n2\n"


def test_a_lost_or_edited_table_of_a_round_comes_back_without_a_fit(finished, clean):
    (finished.results / "rounds/selection/2.csv").write_text("sorted")
    (finished.results / "rounds/selection/notes.csv").write_text("mine")
    shutil.rmtree(finished.results / "plans")
    (finished.results / "plans").write_text("in the way")
    assert finished.run().fits == 0
    users_files = {"rounds/selection/notes.csv": b"mine"}
    assert public(finished.results) == public(clean.results) | users_files
    assert finished.previous() == {"rounds/selection/2.csv": b"sorted", "plans": b"in the way"}


def test_a_new_kind_of_study_has_a_check_and_a_schema(fresh):
    assert "14 squares" in call(*STAGEFIT, "check", cwd=fresh.folder, env=fresh.env).text
    call(sys.executable, "-m", "stagefit.workflow.schemas", cwd=fresh.folder, env=fresh.env)
    schema = json.loads((fresh.project / "workflow/schemas/toy.schema.json").read_text())
    assert schema["required"] == ["sizes"]


def test_a_file_is_a_target_though_it_exists_and_is_newer_than_the_study(finished):
    finished.write(sizes=SIZES[:1])
    os.utime(finished.folder / "study.yaml", (1e9, 1e9))
    assert finished.run("--", "results/toy/selected.json").fits == SIZES[0]
    assert json.loads((finished.results / "selected.json").read_text()) == SQUARES[:1]


def test_dates_count_for_nothing_and_an_idle_run_still_sums_up(finished, clean):
    for age, path in enumerate(sorted(finished.folder.rglob("*"))):
        os.utime(path, (1e9 - age, 1e9 - age))
    done = finished.run()
    assert done.fits == 0
    assert "Nothing to be done" in done.text
    assert "Summary of" in done.text
    assert public(finished.results) == public(clean.results)
    assert not finished.previous()


def test_damage_is_repaired_from_the_last_intact_round(finished, clean):
    outcome = finished.work("searches/selection.outcome")
    outcome.write_bytes(outcome.read_bytes()[:-3])
    finished.work("rounds/selection/2/result").unlink()
    finished.work("kernels/*/kernel").write_text("squ")
    finished.work("steps/report.outcome").write_bytes(b"")
    assert finished.run().fits == sum(SIZES[1:])
    assert public(finished.results) == public(clean.results)


def test_only_the_step_whose_file_is_gone_runs_again(finished, clean):
    (finished.results / "extra.json").unlink()
    os.utime(finished.work("steps/select.outcome"), (4e9, 4e9))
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
    users_files = {"notes.txt": b"mine", "figures/sketch.txt": b"mine too"}
    for name, data in users_files.items():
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
    tables = {name: old.pop(name) for name in list(old) if name.startswith(("plans/", "rounds/"))}
    assert public(finished.results) == users_files | tables | {
        "selected.json": old["selected.json"]
    }
    assert finished.previous() == old | {"selected.json": b"edited"}


def test_a_shorter_search_leaves_nothing_of_the_longer_one(finished):
    finished.write(sizes=SIZES[:1])
    done = finished.run("--", "--config", "models_per_job=1", "report")
    assert done.fits == SIZES[0] + BOOTSTRAP
    assert "(5 in 5 jobs)" in done.text
    assert json.loads((finished.results / "selected.json").read_text()) == SQUARES[:1]
    assert {path.name for path in finished.work("rounds/selection").iterdir()} == {"1", "2"}
    for folder in ("plans", "rounds"):
        assert set(contents(finished.results / folder)) == {"selection/1.csv", "bootstrap/1.csv"}
    assert "rounds/selection/4.csv" in finished.previous()


def test_forcing_does_everything_again(finished, clean):
    assert finished.run("--", "--forceall").fits == clean.done.fits
    assert public(finished.results) == public(clean.results)


def test_forcing_a_step_repeats_no_search(finished, clean):
    dates = {name: (finished.results / name).stat().st_mtime_ns for name in public(clean.results)}
    assert finished.run("--", "all", "--forcerun", "extra").fits == 0
    new = [name for name in dates if (finished.results / name).stat().st_mtime_ns != dates[name]]
    assert new == ["extra.json"]


def test_forcing_a_rule_of_the_search_repeats_all_that_follows_it(fresh):
    fresh.write(sizes=[1])
    assert fresh.run("--", "select").fits == 1
    before = fresh.work("searches/selection.outcome").stat().st_mtime_ns
    assert fresh.run("--", "select", "--forcerun", "gather").fits == 1
    assert fresh.work("searches/selection.outcome").stat().st_mtime_ns > before
    fresh.run("--", "results/toy/rounds/selection/2.csv").refused("ends after round 1")


def test_a_second_run_is_refused_and_a_killed_one_resumes(fresh, clean):
    gate = fresh.folder / "gate"
    fresh.write(gate=gate)
    with fresh.start() as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        fresh.run().refused("another run is writing these results")
        part = wait_until(lambda: list(fresh.results.glob(".work/rounds/*/2/*.part")), process)
    part[0].write_bytes(part[0].read_bytes()[:40])
    gate.touch()
    assert fresh.run().fits == clean.done.fits - SIZES[0]
    assert public(fresh.results) == public(clean.results)


@pytest.mark.parametrize("is_slow_to_stop", [False, True])
def test_a_step_that_outlives_its_run_leaves_no_results(finished, is_slow_to_stop):
    gate = finished.folder / "gate"
    finished.write(wording="doomed", gate=gate, gated="report")
    with finished.start() as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        orphan = psutil.Process(int(gate.with_suffix(".reached").read_text()))
        process.kill()
        process.wait()
        if is_slow_to_stop:
            orphan.suspend()
        with finished.start("--", "select") as successor:
            if is_slow_to_stop:
                assert any("Waiting for a job of an earlier" in line for line in successor.stdout)
                # As the orphan might, in the moment before it sees that it must stop.
                (finished.results / "figures" / "late.json").write_text("doomed")
                gate.touch()
                orphan.resume()
            assert finish(successor).fits == 0
        assert not orphan.is_running() or orphan.status() == psutil.STATUS_ZOMBIE
    left = {name for name in public(finished.results) if not name.endswith(".csv")}
    assert left == {"selected.json", "extra.json"}


def test_a_killed_job_is_retried_and_a_study_that_changes_is_noticed(fresh):
    gate = fresh.folder / "gate"
    fresh.write(gate=gate)
    with fresh.start("--", "select", "--retries", "1") as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        psutil.Process(int(gate.with_suffix(".reached").read_text())).kill()
        fresh.write(sizes=[1])
        gate.touch()
        done = finish(process)
    done.refused("it was killed", "changed during the run", "selection, round 4")
    assert all(name.startswith(("plans/", "rounds/")) for name in public(fresh.results))


def test_ctrl_c_ends_the_run_and_its_workers(fresh):
    gate = fresh.folder / "gate"
    fresh.write(sizes=[2, 2], gate=gate)
    with fresh.start("--", "select") as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        workers = psutil.Process(process.pid).children()
        press_ctrl_c(process)
        finish(process).refused("interrupted", "the same command resumes it")
        assert workers
        assert not any(worker.is_running() for worker in workers)


def test_a_failed_job_shows_its_cause_once(fresh):
    fresh.write(fail=1)
    fresh.run().refused("unit 1 is bad", "Its log is")


def test_a_run_that_has_lost_its_terminal_still_ends_when_a_job_fails(fresh):
    gate = fresh.folder / "gate"
    fresh.write(sizes=[1, 3], fail=2, gate=gate)
    with fresh.start("--", "select", "--retries", "0") as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        process.stdout.close()
        gate.touch()
        assert process.wait(timeout=120) != 0


def test_plain_snakemake_refuses_bad_settings_before_any_job(fresh):
    settings = f"study={fresh.folder}", f"results={fresh.folder / 'out'}", "model_per_job=3"
    done = call(*SNAKEMAKE, "--config", *settings, cwd=fresh.project, env=fresh.env)
    done.refused("Did you mean 'models_per_job'?")
    assert not (fresh.folder / "out").exists()


def test_odd_paths_work_or_are_refused_by_name(fresh, clean):
    odd = "ñ 'a';&#%OS%" if IS_WINDOWS else "año: $(touch x) 'a' \"b\" `c`;&* #1"
    (fresh.folder / odd).mkdir()
    (fresh.folder / "study.yaml").rename(fresh.folder / odd / "study.yaml")
    assert fresh.run(odd, "--results", odd).fits == clean.done.fits
    assert public(fresh.folder / odd / "toy") == public(clean.results)
    assert not list(fresh.folder.rglob("x"))
    fresh.run(odd, "--results", "{name}").refused(str(Path("{name}/toy")))


def test_snakemakes_report_holds_the_result_files(clean):
    before = contents(clean.results)
    done = clean.run("--", "--report", "jobs.zip")
    assert done.status == 0, done.text
    names = zipfile.ZipFile(clean.folder / "jobs.zip").namelist()
    assert {"selected.json", "report.html"} <= {Path(name).name for name in names}
    assert contents(clean.results) == before
