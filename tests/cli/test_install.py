"""From a wheel and from a git URL, in a new environment outside the checkout."""

import json
import shutil
import site
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from support import FINAL, ROOT
from workflow.harness import IS_WINDOWS, call, contents

pytestmark = [
    pytest.mark.xdist_group("install"),
    pytest.mark.skipif(IS_WINDOWS, reason="lays out a POSIX environment; see tests/laptop"),
]

PIP = (sys.executable, "-m", "pip", "--isolated", "--quiet")
# The dependencies and the build backend are those of the environment that runs the tests.
OFFLINE = ("--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")
BARE = {"PATH": "/usr/bin:/bin", "PYTHONPATH": ""}


def install(prefix, source):
    venv.create(prefix, symlinks=True)
    packages = Path(sysconfig.get_path("purelib", "venv", {"base": str(prefix)}))
    (packages / "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    options = ("--python", prefix / "bin" / "python", "install", "--ignore-installed", *OFFLINE)
    subprocess.run([*PIP, *options, source], check=True, env=BARE)
    return packages / "stagefit"


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """The working tree, as one commit."""
    folder = tmp_path_factory.mktemp("source") / "stagefit"
    shutil.copytree(ROOT, folder, symlinks=True, ignore=_not_source)
    author = ("-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "All"]):
        subprocess.run(["git", *command], cwd=folder, check=True, capture_output=True)
    return folder


def _not_source(folder, names):
    at_top = Path(folder) == ROOT
    return [n for n in names if at_top and (n == "results" or (n[0] == "." and n != ".gitignore"))]


@pytest.fixture(scope="module")
def from_wheel(tmp_path_factory, repository):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "build", "--no-isolation", "--outdir", folder, repository]
    subprocess.run(build, check=True, capture_output=True)
    (wheel,) = folder.glob("*.whl")
    return folder / "my env", install(folder / "my env", wheel)


def test_the_wheel_selects_the_published_model(from_wheel, tmp_path):
    prefix, package = from_wheel
    stagefit, study = prefix / "bin" / "stagefit", tmp_path / "éperlan du delta"
    done = call(stagefit, "init", study, "--example", "delta_smelt_2011", cwd=tmp_path, env=BARE)
    assert done.status == 0, done.text
    done = call(stagefit, "run", "--cores", "2", "--", "select", cwd=study, env=BARE)
    assert done.fits > 1000
    assert str(package / "bundled") in done.text
    selected = json.loads((study / "results/delta_smelt_2011/selected.json").read_text())
    assert set(selected["final"]["factors"]) == set(FINAL)


def test_a_git_url_installs_the_same_files(from_wheel, repository, tmp_path):
    package = install(tmp_path / "env", f"git+{repository.as_uri()}")
    assert _sources(package) == _sources(from_wheel[1])
    stagefit = tmp_path / "env" / "bin" / "stagefit"
    for words in (["init", "a", "--example", "delta_smelt_2011"], ["run", "a", "--", "--dry-run"]):
        done = call(stagefit, *words, cwd=tmp_path, env=BARE)
        assert done.status == 0, done.text
    assert "checkpoint plan" in done.text
    assert not (tmp_path / "results").exists()


def _sources(package):
    return {name: data for name, data in contents(package).items() if not name.endswith(".pyc")}
