"""Builds in child processes."""

import os
import sys
from functools import partial

import numpy as np
import pytest
from compiler.builds import killed, process_id

from stagefit.compiler import native, workers
from stagefit.core.errors import StagefitError


def recipe(build, variant=None):
    return native.Recipe("toy", build, variant, "stagefit.compiler.functions")


def builder_of(each):
    x = np.zeros(1, np.int64)
    native.load(each).function("tell", 1)(x.ctypes.data)
    return x[0]


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("STAGEFIT_CACHE", str(tmp_path))
    monkeypatch.setattr(native, "_loaded", {})


@pytest.mark.parametrize("cores", [1, 2])
def test_each_core_gets_a_child_and_the_progress_is_shown_once(cores, monkeypatch, capfd):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setenv(workers.CORES_VARIABLE, str(cores))
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    recipes, settings = [recipe(process_id, n) for n in range(3)], dict(os.environ)
    native.compile_missing([*recipes, recipes[0]])
    out, err = capfd.readouterr()
    assert (out, dict(os.environ)) == ("", settings)
    assert err.splitlines()[0].endswith("only once: 0% done")
    assert err.count(": 0% done") == 1
    native._loaded.clear()
    assert len({builder_of(each) for each in recipes} - {os.getpid()}) == cores
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("build", "cause"), [(partial(int, "x"), "ValueError: invalid"), (killed, "want of memory")]
)
def test_a_failed_build_names_its_kernel_and_its_cause(build, cause, tmp_path):
    with pytest.raises(StagefitError, match=f"failed on the kernel 'toy'.*{cause}"):
        native.load(recipe(build))
    assert not list(tmp_path.iterdir())


def in_a_script():
    return process_id()


def test_a_build_that_a_child_cannot_import_is_made_here(monkeypatch):
    monkeypatch.setattr(in_a_script, "__module__", "__main__")
    monkeypatch.setattr(sys.modules["__main__"], "in_a_script", in_a_script, raising=False)
    assert builder_of(recipe(in_a_script)) == os.getpid()


def test_code_that_changed_since_the_start_is_not_stored_under_the_old_key(monkeypatch):
    monkeypatch.setattr(native, "code_digest", lambda module: "as it was")
    with pytest.raises(StagefitError, match="files have changed"):
        native.load(recipe(process_id))
