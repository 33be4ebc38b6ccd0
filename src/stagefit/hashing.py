"""Digests of content. A result is reused only under the digest of all that determines it."""

import dataclasses
import hashlib
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

_PACKAGE = Path(__file__).parent


def digest(*values: Any) -> str:
    """32 hex digits for nested dataclasses, mappings, sequences, arrays and scalars.

    Dataclass fields with `compare=False` are left out.
    """
    hasher = hashlib.blake2b(digest_size=16)
    for piece in _pieces(values):
        hasher.update(len(piece).to_bytes(8, "little") + piece)
    return hasher.hexdigest()


@cache
def code_digest(*names: str) -> str:
    """The digest of the package's files and folders with these names."""
    files: list[Path] = []
    for path in (_PACKAGE / name for name in names):
        files += sorted(path.rglob("[!.]*")) if path.is_dir() else [path]
    return digest([f.read_bytes() for f in files if f.is_file() and "__pycache__" not in f.parts])


def _pieces(value: Any) -> Iterator[bytes]:
    if isinstance(value, bytes):
        yield value
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype.str}{value.shape}".encode()
        yield value.tobytes()
    elif isinstance(value, np.generic):
        yield from _pieces(value.item())
    elif dataclasses.is_dataclass(value):
        fields = [field.name for field in dataclasses.fields(value) if field.compare]
        yield from _pieces({name: getattr(value, name) for name in fields})
    elif isinstance(value, Mapping):
        yield from _pieces(list(value.items()))
    elif isinstance(value, list | tuple):
        yield f"[{len(value)}".encode()
        for item in value:
            yield from _pieces(item)
    elif value is None or isinstance(value, str | int | float):
        yield repr(value).encode()
    else:
        raise TypeError(f"no digest for {type(value).__name__}")
