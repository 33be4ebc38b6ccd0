"""The cache of compiled kernels."""

from functools import cache, partial

import numpy as np
import pytest
from numba import cfunc, types

from stagefit.compiler import native

SIGNATURE = types.void(types.CPointer(types.float64))


@cache
def doubling():
    @cfunc(SIGNATURE, **native.OPTIONS)
    def double(x):
        x[0] *= 2

    return {"double": double}


class Builder:
    """Builds a small kernel, and counts how often it is asked to."""

    def __init__(self, functions=doubling, module="stagefit.compiler.functions"):
        # A recipe's key is the digest of the package's module that builds it.
        self.__module__, self.builds = module, 0
        # A closure keeps the build in this process, where it is counted.
        self.functions = lambda: functions()

    def __call__(self):
        self.builds += 1
        return self.functions()


@pytest.fixture
def recipe(tmp_path, monkeypatch):
    monkeypatch.setenv("STAGEFIT_CACHE", str(tmp_path / "user"))
    monkeypatch.setattr(native, "_loaded", {})
    return native.Recipe("toy", Builder())


def doubled(recipe, folder=None):
    """Twice 21, by the kernel as a new process would load it."""
    native._loaded.clear()
    x = np.array([21.0])
    native.load(recipe, folder).function("double", 1)(x.ctypes.data)
    return x[0]


def suffixes(folder):
    return sorted(path.suffix for path in folder.iterdir())


def test_a_kernel_is_built_once_and_then_read_from_the_cache(recipe, tmp_path):
    assert [doubled(recipe), doubled(recipe), recipe.build.builds] == [42, 42, 1]
    assert suffixes(tmp_path / "user") == [".ir", ".o"]


def test_an_installed_kernel_needs_no_user_cache(recipe, tmp_path, monkeypatch):
    doubled(recipe)
    native.install(recipe, tmp_path / "run")
    assert suffixes(tmp_path / "run") == [".ir", ".o"]
    monkeypatch.setenv("STAGEFIT_CACHE", str(tmp_path / "another user"))
    assert (doubled(recipe, tmp_path / "run"), recipe.build.builds) == (42, 1)


def test_another_cpu_makes_its_machine_code_without_a_build(recipe, tmp_path, monkeypatch):
    doubled(recipe)
    monkeypatch.setattr(native, "_cpu", lambda: ("generic", ""))
    assert (doubled(recipe), recipe.build.builds) == (42, 1)
    assert suffixes(tmp_path / "user") == [".ir", ".o", ".o"]


@pytest.mark.parametrize(
    "damage",
    [lambda data: b"", lambda data: data[:-9], lambda data: data[:-1] + bytes([data[-1] ^ 1])],
    ids=["empty", "cut short", "one bit wrong"],
)
def test_damaged_files_are_built_again_and_replaced(recipe, tmp_path, damage):
    doubled(recipe)
    for path in (tmp_path / "user").iterdir():
        path.write_bytes(damage(path.read_bytes()))
    assert [doubled(recipe), doubled(recipe), recipe.build.builds] == [42, 42, 2]


def test_a_cache_that_cannot_be_written_only_costs_time(recipe, tmp_path):
    (tmp_path / "user").write_text("a file where the folder should be")
    assert [doubled(recipe), doubled(recipe), recipe.build.builds] == [42, 42, 2]


def test_other_source_code_is_not_served_from_the_cache(recipe):
    changed = native.Recipe(recipe.name, Builder(module="stagefit.compiler.printing"))
    assert [doubled(recipe), doubled(changed), changed.build.builds] == [42, 42, 1]


def test_each_variant_is_a_library_of_its_own(recipe):
    built = []

    def scaling(factor):
        def scale(x):
            x[0] *= factor

        built.append(factor)
        return {"double": cfunc(SIGNATURE, **native.OPTIONS)(scale)}

    def variant(factor):
        return native.Recipe("toy", partial(scaling, factor), factor, "stagefit.compiler.functions")

    assert [doubled(variant(factor)) for factor in (2, 3, 2, 3)] == [42, 63, 42, 63]
    assert built == [2, 3]


def test_two_libraries_from_one_module_are_told_apart(recipe):
    assert native.load(recipe) is not native.load(native.Recipe("other", Builder()))


def test_a_missing_entry_point_is_refused(recipe):
    with pytest.raises(KeyError, match="no entry point triple"):
        native.load(recipe).address("triple")


def test_a_kernel_that_needs_python_is_refused(recipe):
    def raising(x):
        if x[0] < 0:
            raise ValueError("negative")

    build = Builder(lambda: {"raising": cfunc(SIGNATURE, **native.OPTIONS)(raising)})
    with pytest.raises(RuntimeError, match="allocates or raises"):
        native.load(native.Recipe("raising", build))
