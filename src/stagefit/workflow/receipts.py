"""Which files a job wrote, and their hashes."""

import hashlib
from collections.abc import Iterable
from pathlib import Path


def files_below(folder: Path, outputs: Iterable[str]) -> list[str]:
    """The files that these outputs consist of, relative to `folder`."""
    found = []
    for path in (folder / output for output in outputs):
        found += sorted(path.rglob("*")) if path.is_dir() else [path]
    return [path.relative_to(folder).as_posix() for path in found if path.is_file()]


def hashes(folder: Path, names: Iterable[str]) -> dict[str, str | None]:
    return {name: _hash(folder / name) for name in names}


def kernel_fingerprint(folder: Path) -> dict[str, object]:
    """Kernels are machine code, so the inode tells one put here from one that came in a copy."""
    inode = folder.stat().st_ino if folder.is_dir() else None
    return {"inode": inode, "files": hashes(folder, files_below(folder, ["."]))}


def _hash(path: Path) -> str | None:
    if not path.is_file():
        return None
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
