"""The compile cache: Numba functions stored as native code that loads in milliseconds.

A job imports neither Numba nor PyTensor. A library is two immutable files, each written
atomically and named by its content, so any number of jobs may share a folder:

    <name>-<key>.ir          LLVM code, for any CPU of this architecture
    <name>-<key>-<cpu>.o     machine code, which a node with another CPU makes anew from the first
"""

import ctypes
import hashlib
import os
import platform
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from stagefit.compiler import linking
from stagefit.core.arrays import Ints
from stagefit.core.hashing import code_digest, digest
from stagefit.core.outputs import write_bytes
from stagefit.core.progress import DISPLAY, Pace

LANES = 8
"""The numbers in one vector. Arrays that a kernel reads by vectors are padded to a multiple."""
COMPILING = "Compiling the model, which happens only once"
_FORMAT = b"stagefit kernel 1\n"
# Compiler options for every function in a library: no allocation, no exceptions, and no fast
# math beyond fused multiply-adds, since the rest would optimise the tests for NaN away.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


@dataclass(frozen=True)
class Recipe:
    """How to build a library."""

    name: str
    build: Callable[[], Mapping[str, Any]]
    """Returns name -> `numba.cfunc`, compiled with OPTIONS. Each returns void.

    It is called in another process, unless that cannot import it.
    """
    variant: Any = None
    """Whatever else decides the code, such as a formula. `digest` must be able to take it."""
    source: str | None = None
    """The module that, with all it imports, holds the code. By default, that of `build`."""

    @property
    def module(self) -> str:
        return self.source or self.build.__module__

    @cached_property
    def key(self) -> str:
        """The same on every system, so that results made on one are up to date on another."""
        return digest(self.name, self.variant, code_digest(self.module))


class Library:
    """Loaded machine code."""

    def __init__(self, code: bytes) -> None:
        machine = linking.target_machine(_cpu())
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), machine)
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()

    def function(self, name: str, pointers: int) -> Callable[..., None]:
        """The entry point `name`, which takes this many addresses."""
        prototype = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * pointers)
        return prototype(self.address(name))

    def address(self, name: str) -> int:
        """Of the entry point `name`, for `calls.call`. It holds while this library is alive."""
        if not (address := self._engine.get_function_address(f"stagefit_{name}")):
            raise KeyError(f"the library has no entry point {name}")
        return int(address)


_loaded: dict[str, Library] = {}
_cpu = linking.host_cpu


def load(recipe: Recipe, folder: Path | None = None) -> Library:
    """The library, from `folder` or else the user's cache, compiled first if it is in neither.

    It stays loaded until the process ends.
    """
    compile_missing([recipe], folder)
    if recipe.key not in _loaded:
        _loaded.setdefault(recipe.key, Library(_machine_code(recipe, folder)))
    return _loaded[recipe.key]


def install(recipe: Recipe, folder: Path) -> None:
    """Put the library's files into `folder`, for jobs to load."""
    compile_missing([recipe], folder)
    _machine_code(recipe, folder)
    _portable_code(recipe, folder)


def compile_missing(recipes: Iterable[Recipe], folder: Path | None = None) -> None:
    """Compile those that `load` would, side by side and under one progress line.

    List the slowest first.
    """
    missing = {
        recipe.key: recipe
        for recipe in recipes
        if recipe.key not in _loaded
        and not any(os.path.exists(p) for name in _names(recipe) for p in _paths(name, folder))  # noqa: PTH110
    }
    if missing:
        _compile(list(missing.values()), folder)


def is_cached(recipe: Recipe) -> bool:
    """Whether the user's cache has all that `install` needs."""
    return all(_read(user_cache() / name) for name in _names(recipe))


def words(record: Any) -> Ints:
    """A NamedTuple as a kernel reads it. It must outlive the result, which holds addresses."""
    return np.fromiter(_words(record), dtype=np.int64)


def _words(record: Any) -> Iterator[int]:
    for member in record:
        if isinstance(member, np.ndarray):
            yield member.__array_interface__["data"][0]
        elif isinstance(member, tuple):
            yield from _words(member)
        else:
            yield int(np.float64(member).view(np.int64)) if isinstance(member, float) else member


def padded(count: Any) -> Any:
    """Rounded up to whole vectors."""
    return count + -count % LANES


def user_cache() -> Path:
    if chosen := os.environ.get("STAGEFIT_CACHE"):
        return Path(chosen)
    base = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
    return Path(base) / "stagefit"


def _names(recipe: Recipe) -> tuple[str, str]:
    """Of its portable code and of its machine code."""
    tools = llvmlite.__version__, platform.system(), platform.machine()
    stem = f"{recipe.name}-{digest(recipe.key, tools)}"
    return f"{stem}.ir", f"{stem}-{digest(_cpu())[:8]}.o"


def _paths(name: str, folder: Path | None) -> list[Path]:
    return [place / name for place in (folder, user_cache()) if place is not None]


def _compile(recipes: list[Recipe], folder: Path | None) -> dict[str, bytes]:
    """Build, store and load them, and return each one's portable code by its key."""
    # A job that finds its kernels has no time for these imports.
    from stagefit.compiler.workers import Order, build_all

    portable: dict[str, bytes] = {}
    orders = [Order(r.name, r.build, _cpu(), r.module, code_digest(r.module)) for r in recipes]
    with _progress() as show, closing(build_all(orders)) as finished:
        for position, code in finished:
            recipe = recipes[position]
            for name, content in zip(_names(recipe), code, strict=True):
                _write(_paths(name, folder), content)
            _loaded.setdefault(recipe.key, Library(code.machine))
            portable[recipe.key] = code.portable
            show(len(portable) / len(recipes))
    return portable


@contextmanager
def _progress() -> Iterator[Callable[[float], None]]:
    """Shown at once, and apart from that of the work that is waiting for the kernels."""
    pace = Pace()
    DISPLAY.restart()
    DISPLAY.show(COMPILING, 0, None)
    try:
        yield lambda share: DISPLAY.show(COMPILING, share, pace.seconds_left(share))
    finally:
        DISPLAY.clear()


def _machine_code(recipe: Recipe, folder: Path | None) -> bytes:
    return _cached(
        _names(recipe)[1], folder, lambda: linking.emit(_portable_code(recipe, folder), _cpu())
    )


def _portable_code(recipe: Recipe, folder: Path | None) -> bytes:
    return _cached(_names(recipe)[0], folder, lambda: _compile([recipe], folder)[recipe.key])


def _cached(name: str, folder: Path | None, make: Callable[[], bytes]) -> bytes:
    lacking = []
    for path in _paths(name, folder):
        if content := _read(path):
            break
        lacking.append(path)
    else:
        content = make()
    _write(lacking, content)
    return content


def _write(paths: list[Path], content: bytes) -> None:
    for path in paths:
        with suppress(OSError):  # a read-only home only costs time
            write_bytes(path, _FORMAT + hashlib.sha256(content).digest() + content)


def _read(path: Path) -> bytes:
    """A stored file's content, or nothing if it is absent or damaged."""
    try:
        stored = path.read_bytes().removeprefix(_FORMAT)
    except OSError:
        return b""
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else b""
