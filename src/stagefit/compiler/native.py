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
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, cached_property
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding as llvm

from stagefit.core.arrays import Ints
from stagefit.core.hashing import code_digest, digest
from stagefit.core.outputs import write_bytes

LANES = 8
"""The numbers in one vector. Arrays that a kernel reads by vectors are padded to a multiple."""
_FORMAT = b"stagefit kernel 1\n"
# Compiler options for every function in a library: no allocation, no exceptions, and no fast
# math beyond fused multiply-adds, since the rest would optimise the tests for NaN away.
OPTIONS: dict[str, Any] = {"_nrt": False, "error_model": "numpy", "fastmath": {"contract"}}


@dataclass(frozen=True)
class Recipe:
    """How to build a library."""

    name: str
    build: Callable[[], Mapping[str, Any]]
    """Returns name -> `numba.cfunc`, compiled with OPTIONS. Each returns void."""
    variant: Any = None
    """Whatever else decides the code, such as a formula. `digest` must be able to take it."""
    source: str | None = None
    """The module that, with all it imports, holds the code. By default, that of `build`."""

    @cached_property
    def key(self) -> str:
        sources = code_digest(self.source or self.build.__module__)
        tools = llvmlite.__version__, platform.system(), platform.machine()
        return digest(self.name, self.variant, sources, tools)


class Library:
    """Loaded machine code."""

    def __init__(self, code: bytes) -> None:
        self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target_machine())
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


def load(recipe: Recipe, folder: Path | None = None) -> Library:
    """The library, from `folder` or else the user's cache, compiled first if it is in neither.

    It stays loaded until the process ends.
    """
    if recipe.key not in _loaded:
        _loaded[recipe.key] = Library(_machine_code(recipe, folder))
    return _loaded[recipe.key]


def install(recipe: Recipe, folder: Path) -> None:
    """Put the library's files into `folder`, for jobs to load."""
    _machine_code(recipe, folder)
    _portable_code(recipe, folder)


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


def _machine_code(recipe: Recipe, folder: Path | None) -> bytes:
    def emit() -> bytes:
        module = llvm.parse_assembly(_portable_code(recipe, folder).decode())
        return _target_machine().emit_object(module)

    return _cached(f"{recipe.name}-{recipe.key}-{digest(_cpu())[:8]}.o", folder, emit)


def _portable_code(recipe: Recipe, folder: Path | None) -> bytes:
    return _cached(f"{recipe.name}-{recipe.key}.ir", folder, lambda: _link(recipe.build()))


def _cached(name: str, folder: Path | None, make: Callable[[], bytes]) -> bytes:
    paths = [place / name for place in (folder, user_cache()) if place is not None]
    lacking = []
    for path in paths:
        if content := _read(path):
            break
        lacking.append(path)
    else:
        content = make()
    for path in lacking:
        with suppress(OSError):  # a read-only home only costs time
            write_bytes(path, _FORMAT + hashlib.sha256(content).digest() + content)
    return content


def _read(path: Path) -> bytes:
    """A stored file's content, or nothing if it is absent or damaged."""
    try:
        stored = path.read_bytes().removeprefix(_FORMAT)
    except OSError:
        return b""
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else b""


def _link(functions: Mapping[str, Any]) -> bytes:
    """One module that holds the entry points and needs nothing from Numba or Python."""
    machine = _target_machine()
    first, *others = [
        llvm.parse_assembly(function.inspect_llvm()) for function in functions.values()
    ]
    for other in others:
        first.link_in(other)
    for name, function in functions.items():
        first.get_function(function.native_name).name = f"stagefit_{name}"
    for symbol in (*first.functions, *first.global_variables):
        if not symbol.is_declaration and not symbol.name.startswith("stagefit_"):
            symbol.linkage = "internal"
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2))
    builder.getModulePassManager().run(first, builder)
    needs = [f.name for f in first.functions if re.match(r"_?(numba|NRT|Py)", f.name)]
    if needs:
        raise RuntimeError(f"the kernel allocates or raises, and so needs {needs}")
    return str(first).encode()


@cache
def _cpu() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    return llvm.get_host_cpu_name(), llvm.get_host_cpu_features().flatten()


def _target_machine() -> Any:
    name, features = _cpu()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    return target.create_target_machine(cpu=name, features=features, opt=3, jit=True)
