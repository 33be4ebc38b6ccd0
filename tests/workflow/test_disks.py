"""Disks that are full, and files that are dated ahead."""

import errno
import json
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest
from support import require
from workflow.harness import STAGEFIT, call, finish, public, started, wait_until
from workflow.toy import SIZES, SQUARES

from stagefit.core import file_errors, outputs


def date_ahead(paths):
    for path in paths:
        os.utime(path, (time.time() + 3 * 3600,) * 2)


def test_results_and_a_study_that_are_dated_ahead_are_used_as_they_are(finished, clean):
    finished.run()
    date_ahead(finished.folder.rglob("*"))
    (finished.results / "selected.json").unlink()
    assert finished.run().fits == 0
    assert public(finished.results) == public(clean.results)


def test_a_file_that_is_dated_ahead_is_still_made_anew_for_another_study(finished):
    date_ahead(finished.results.rglob("*"))
    finished.write(sizes=SIZES[:1])
    assert finished.run("--", "results/toy/selected.json").fits == SIZES[0]
    assert json.loads((finished.results / "selected.json").read_text()) == SQUARES[:1]


def test_a_job_may_date_its_files_ahead_as_by_a_nodes_clock(fresh, clean):
    fresh.write(ahead=True)
    assert fresh.run("--", "--retries", "0").fits == clean.done.fits


@pytest.fixture
def small_disk(tmp_path):
    """A command's prefix, under which `disk` is a file system of 2 MB, and the way to it."""
    can_mount = shutil.which("unshare") and not subprocess.call(["unshare", "-rm", "true"])
    require(can_mount, "needs a mount namespace")
    disk = tmp_path / "disk"
    disk.mkdir()
    mount = "mount -t tmpfs -o size=2m none disk && touch mounted && exec sleep 900"
    with started("unshare", "-rm", "sh", "-c", mount, cwd=tmp_path) as holder:
        wait_until((tmp_path / "mounted").exists, holder)
        enter = ("nsenter", f"--target={holder.pid}", "--user", "--mount", "--preserve-credentials")
        yield (*enter, "env", "--chdir"), Path(f"/proc/{holder.pid}/root{disk}")


def fill(folder):
    with pytest.raises(OSError, match="No space"):
        (folder / "filler").write_bytes(bytes(2**22))


@pytest.mark.parametrize("folder", [".", "disk"])
def test_a_disk_that_fills_is_named_and_the_run_resumes(folder, small_disk, fresh, clean):
    """With the results on it, or Snakemake's own files as well."""
    (prefix, disk), gate = small_disk, fresh.folder / "gate"
    fresh.write(gate=gate)
    run = (*STAGEFIT, "run", fresh.folder, "--results", fresh.folder / "disk", "--cores", "2")
    command = (*prefix, fresh.folder / folder, *run)
    with started(*command, cwd=fresh.folder, env=fresh.env) as process:
        wait_until(gate.with_suffix(".reached").exists, process)
        fill(disk)
        gate.touch()
        stopped = finish(process)
    stopped.refused("disk is full", "the same command resumes it")
    assert "memory" not in stopped.text
    (disk / "filler").unlink()
    fill(disk)
    call(*command, cwd=fresh.folder, env=fresh.env).refused("/disk: the disk is full")
    (disk / "filler").unlink()
    assert call(*command, cwd=fresh.folder, env=fresh.env).fits <= clean.done.fits - SIZES[0]
    assert public(disk / "toy") == public(clean.results)


def test_a_quota_that_is_used_up_names_the_file_and_keeps_the_old_one(tmp_path, monkeypatch):
    def over_quota(descriptor):
        raise OSError(errno.EDQUOT, os.strerror(errno.EDQUOT))

    outputs.write_bytes(tmp_path / "models.csv", b"old")
    monkeypatch.setattr(os, "fsync", over_quota)
    with pytest.raises(OSError) as raised:
        outputs.write_bytes(tmp_path / "models.csv", b"new")
    assert "models.csv: the disk is full, or your quota" in file_errors.described(raised.value)
    assert file_errors.is_disk_full(tmp_path / "not yet made")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]
