"""Intermediate files: a line with the format and a checksum, a line of JSON notes, a pickle."""

import hashlib
import io
import json
import pickle
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import file_sha256
from stagefit.core.outputs import write_bytes

FORMAT = 1

_BUILTINS = "bool bytearray bytes complex dict float frozenset int list range set slice str tuple"
_ADMITTED = {
    *(("builtins", name) for name in _BUILTINS.split()),
    *(("collections", name) for name in ("Counter", "OrderedDict", "defaultdict")),
    ("datetime", "date"),
    ("numpy", "dtype"),
    ("numpy", "ndarray"),
    ("numpy._core.multiarray", "_reconstruct"),
    ("numpy._core.multiarray", "scalar"),
    ("numpy._core.numeric", "_frombuffer"),
}
# A record may come from another system, or from a Python that keeps these elsewhere.
_PATHS = {(m, name) for m in ("pathlib", "pathlib._local") for name in ("PosixPath", "WindowsPath")}


class Damaged(StagefitError):
    """A record is missing, or is not what was written."""


@dataclass(frozen=True)
class Record:
    path: Path
    notes: dict[str, Any]
    pickled: bytes

    def value(self) -> Any:
        try:
            return _Unpickler(io.BytesIO(self.pickled)).load()
        except (pickle.UnpicklingError, AttributeError, ImportError) as error:
            raise Damaged(
                f"{self.path} cannot be loaded: {error}. Delete it and run again."
            ) from None


def write(path: Path, value: Any = None, **notes: Any) -> None:
    body = json.dumps(notes).encode() + b"\n" + pickle.dumps(value, protocol=5)
    write_bytes(path, _heading(path, body) + b"\n" + body)


def read(path: Path) -> Record:
    try:
        heading, _, body = path.read_bytes().partition(b"\n")
    except FileNotFoundError:
        raise Damaged(f"{path} is missing. Run again to make it anew.") from None
    if heading != _heading(path, body):
        raise Damaged(f"{path} is damaged. Run again to make it anew.")
    notes, _, pickled = body.partition(b"\n")
    return Record(path, json.loads(notes), pickled)


def read_notes(path: Path) -> dict[str, Any]:
    """Without the cost of the checksum, for a record that this run has written or checked."""
    try:
        with path.open("rb") as file:
            file.readline()
            return json.loads(file.readline())
    except (FileNotFoundError, ValueError):
        return read(path).notes


def notes_if_intact(path: Path, key: str | None = None) -> dict[str, Any] | None:
    """None for a record that is missing or damaged, or was made under another key than this."""
    try:
        notes = read(path).notes
    except Damaged:
        return None
    return notes if key is None or notes.get("key") == key else None


def files_below(folder: Path, outputs: Iterable[str]) -> list[str]:
    """The files that these outputs consist of, relative to `folder`."""
    found = []
    for path in (folder / output for output in outputs):
        found += sorted(path.rglob("*")) if path.is_dir() else [path]
    return [path.relative_to(folder).as_posix() for path in found if path.is_file()]


def hashes(folder: Path, names: Iterable[str]) -> dict[str, str | None]:
    """What a record notes, under `files`, of the result files that its job wrote."""
    return {
        name: file_sha256(folder / name) if (folder / name).is_file() else None for name in names
    }


def kernel_fingerprint(folder: Path) -> dict[str, object]:
    """Kernels are machine code, so the inode tells one put here from one that came in a copy."""
    inode = folder.stat().st_ino if folder.is_dir() else None
    return {"inode": inode, "files": hashes(folder, files_below(folder, ["."]))}


def _heading(path: Path, body: bytes) -> bytes:
    # The checksum covers the name and folder, so that one record cannot stand in for another.
    checksum = hashlib.blake2b(f"{path.parent.name}/{path.name}\n".encode(), digest_size=16)
    checksum.update(body)
    return f"stagefit record {FORMAT} {checksum.hexdigest()}".encode()


class _Unpickler(pickle.Unpickler):
    """Builds data only, because results folders get passed around."""

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) in _PATHS:
            return Path
        if (module, name) in _ADMITTED:
            return super().find_class(module, name)
        if module.startswith("stagefit."):
            found = super().find_class(module, name)
            if isinstance(found, type) and found.__module__ == module:
                return found
        raise pickle.UnpicklingError(f"{module}.{name} is not a kind of data that stagefit stores")
