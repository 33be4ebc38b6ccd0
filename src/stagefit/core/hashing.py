"""Digests of content. A result is reused only under the digest of all that determines it."""

import dataclasses
import hashlib
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parent.parent
# Every job reads the imports, and parsing the files would cost it as much as a thousand fits.
_IMPORT = re.compile(r"\n *(?:from|import) (stagefit[\w.]*)(?: import (\([^)]*\)|.*))?")
_sources: dict[Path, bytes] = {}


def digest(*values: Any) -> str:
    """32 hex digits for nested dataclasses, mappings, sequences, arrays and scalars.

    Dataclass fields with `compare=False` are left out.
    """
    hasher = hashlib.blake2b(digest_size=16)
    for piece in _pieces(values):
        hasher.update(len(piece).to_bytes(8, "little") + piece)
    return hasher.hexdigest()


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@cache
def code_digest(module: str) -> str:
    """The digest of a module of the package, and of all that it imports or loads."""
    # Git may change the line ends on Windows.
    return digest([_source(path).replace(b"\r\n", b"\n") for path in source_files(module)])


def code_has_changed() -> bool:
    """Whether a file of a `code_digest` is no longer what this process found it to be."""
    return any(not p.is_file() or p.read_bytes() != text for p, text in list(_sources.items()))


def source_files(module: str) -> list[Path]:
    """A module's file, those that it imports at any depth, and their packages' templates."""
    found: set[Path] = set()
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = _file_of(name)
        if path is not None and path not in found:
            found.add(path)
            waiting += [name.rpartition(".")[0], *_imports(path)]
    if not found:
        raise ValueError(f"there is no module {module}")
    folders = {path.parent for path in found}
    templates = {file for folder in folders for file in folder.glob("templates/[!.]*")}
    return sorted(found | templates, key=Path.as_posix)


def _source(path: Path) -> bytes:
    if path not in _sources:
        _sources[path] = path.read_bytes()
    return _sources[path]


@cache
def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    path = _PACKAGE.joinpath(*parts)
    files = (path / "__init__.py", path.with_suffix(".py")) if package == _PACKAGE.name else ()
    return next((file for file in files if file.is_file()), None)


@cache
def _imports(path: Path) -> list[str]:
    """The package's names that a file imports, inside its functions too. Some are no modules."""
    names = []
    for module, members in _IMPORT.findall("\n" + _source(path).decode()):
        names.append(module)
        if (file := _file_of(module)) is None or file.name == "__init__.py":
            names += [f"{module}.{member}" for member in re.findall(r"\w+", members)]
    return names


def _pieces(value: Any) -> Iterator[bytes]:
    # The commonest kinds come first: every fit of one model digests its whole library.
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, (str, int, float)):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        # Adding zero turns -0.0 into 0.0, so that equal numbers have equal digests.
        yield (value + 0.0 if value.dtype.kind == "f" else value).tobytes()
    elif isinstance(value, (list, tuple)):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif isinstance(value, bytes):
        yield value
    elif dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if field.compare]
        yield f"({' '.join(names)}".encode()
        for name in names:
            yield from _pieces(getattr(value, name))
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    else:
        raise TypeError(f"no digest for {type(value).__name__}")
