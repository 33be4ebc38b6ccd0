"""SCHISM's grid file, `hgrid.gr3`, which alone says where the mesh ends in open water."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

import numpy as np

from stagefit.core.arrays import Floats, Ints
from stagefit.io.files import Unreadable, decode_leniently, read_bytes

SUFFIXES = (".gr3", ".ll")
_MOST_BYTES = 2_000_000_000


@dataclass(frozen=True)
class Grid:
    nodes: Floats
    """(node, x y depth)."""
    faces: Ints
    """(face, 4), counted from 0. A triangle ends in -1."""
    open_edges: Ints
    """(edge, end)."""


def read_grid(path: Path) -> Grid:
    lines = decode_leniently(read_bytes(path, _MOST_BYTES)).split("\n")
    number = 1

    def rows(count: int) -> Iterator[list[str]]:
        nonlocal number
        for _ in range(count):
            number += 1
            yield lines[number - 1].replace("=", " ").replace("!", " ").split()

    def whole_number() -> int:
        return int(next(rows(1))[0])

    try:
        face_count, node_count = map(int, next(rows(1))[:2])
        nodes = [[float(row[at]) for at in (1, 2, 3)] for row in rows(node_count)]
        faces = [
            [int(row[at + 2]) if at < int(row[1]) else 0 for at in range(4)]
            for row in rows(face_count)
        ]
        if not "".join(lines[number:]).strip():
            raise Unreadable("the file ends after its faces, and lists no boundaries.")
        boundary_count, _total, edges = whole_number(), whole_number(), []
        for _ in range(boundary_count):
            boundary = [int(row[0]) for row in rows(whole_number())]
            if not all(1 <= node <= node_count for node in boundary):
                raise ValueError
            edges += [*pairwise(boundary)]
    except (ValueError, IndexError):
        fault = "is cut short" if number >= len(lines) else "is not as in a SCHISM grid file"
        raise Unreadable(f"at line {min(number, len(lines))}, it {fault}.") from None
    return Grid(np.array(nodes), np.array(faces) - 1, np.array(edges, dtype=int).reshape(-1, 2) - 1)
