"""Straight moves across the mesh, and what a fish senses in its cell, compiled by Numba.

OceanTracker drops a whole step if it meets land. These moves end at the bank, or go on along it.
A field is OceanTracker's array (record, node, level, component).
"""

import math
from typing import Any, NamedTuple

import numba

from stagefit.entrainment.particles.hydrodynamics.mesh import OPEN

FREE, MET_SHORE, MET_DRY_CELL, LEFT_MESH = range(4)
DRY_ABOVE = 128
"""OceanTracker's dryness runs from 0 to 255."""
_MOST_CELLS, _MOST_TURNS = 10_000, 3
_MARGIN = 1e-7
"""A barycentric weight. It keeps a particle at a bank inside its cell, whatever the rounding."""
_FLAT = 1e-6
"""Relative differences below this are the rounding of single precision, and no gradient."""
# Nothing here allocates, and counting references to the arrays would double the time.
_OPTIONS: dict[str, Any] = {"cache": True, "_nrt": False, "error_model": "numpy"}
compiled = numba.njit(**_OPTIONS)


class Cells(NamedTuple):
    nodes: Any
    triangles: Any
    neighbours: Any
    transform: Any
    """(triangle, 3, xy): two rows that give the first two weights, then the last corner."""
    dryness: Any


class Positions(NamedTuple):
    xy: Any
    cell: Any
    weights: Any
    """(particle, corner): barycentric."""


class Instant(NamedTuple):
    """The two records around a time, and the weight of the second."""

    before: int
    after: int
    weight: float


@compiled
def _weight_changes(cells: Cells, cell: int, dx: float, dy: float) -> tuple[float, float, float]:
    first = cells.transform[cell, 0, 0] * dx + cells.transform[cell, 0, 1] * dy
    second = cells.transform[cell, 1, 0] * dx + cells.transform[cell, 1, 1] * dy
    return first, second, -first - second


@compiled
def _weights(cells: Cells, cell: int, x: float, y: float) -> tuple[float, float, float]:
    corner = cells.transform[cell, 2]
    first, second, third = _weight_changes(cells, cell, x - corner[0], y - corner[1])
    return first, second, 1 + third


@compiled
def _side(cells: Cells, cell: int, side: int) -> tuple[float, float, float, float]:
    """Its start, and the vector to its end."""
    start = cells.nodes[cells.triangles[cell, (side + 1) % 3]]
    end = cells.nodes[cells.triangles[cell, (side + 2) % 3]]
    return start[0], start[1], end[0] - start[0], end[1] - start[1]


@compiled
def _trace(
    cells: Cells, cell: int, x: float, y: float, dx: float, dy: float, may_leave: bool
) -> tuple[int, float, float, int]:
    """Where a move ends, and the first thing that it met. At a bank, it keeps the part along it."""
    met, turns, behind, wanted_x, wanted_y = FREE, 0, -1, dx, dy
    for _ in range(_MOST_CELLS):
        weights, changes = _weights(cells, cell, x, y), _weight_changes(cells, cell, dx, dy)
        share, side = 1.0, -1
        for each in range(3):
            if each != behind and changes[each] < 0:
                reached = max(weights[each], 0.0) / -changes[each]
                if reached < share:
                    share, side = reached, each
        x, y, dx, dy = x + share * dx, y + share * dy, (1 - share) * dx, (1 - share) * dy
        if side < 0:
            break
        beyond = cells.neighbours[cell, side]
        if beyond >= 0 and cells.dryness[beyond] <= DRY_ABOVE:
            cell, behind = beyond, -1
            continue
        if beyond == OPEN and may_leave:
            return cell, x, y, LEFT_MESH
        if met == FREE:
            met = MET_DRY_CELL if beyond >= 0 else MET_SHORE
        _, _, along_x, along_y = _side(cells, cell, side)
        along = (dx * along_x + dy * along_y) / (along_x**2 + along_y**2)
        dx, dy, behind, turns = along * along_x, along * along_y, side, turns + 1
        if turns > _MOST_TURNS or dx * wanted_x + dy * wanted_y <= 0:
            break
    return cell, x, y, met


@compiled
def _put(cells: Cells, positions: Positions, particle: int, cell: int, x: float, y: float) -> None:
    weights = _weights(cells, cell, x, y)
    if min(weights) < _MARGIN:
        a, b, c = max(weights[0], _MARGIN), max(weights[1], _MARGIN), max(weights[2], _MARGIN)
        weights, x, y = (a / (a + b + c), b / (a + b + c), c / (a + b + c)), 0.0, 0.0
        for corner in range(3):
            x += weights[corner] * cells.nodes[cells.triangles[cell, corner], 0]
            y += weights[corner] * cells.nodes[cells.triangles[cell, corner], 1]
    positions.xy[particle, 0], positions.xy[particle, 1], positions.cell[particle] = x, y, cell
    for corner in range(3):
        positions.weights[particle, corner] = weights[corner]


@compiled
def move(
    cells: Cells, positions: Positions, which: Any, metres: Any, may_leave: bool, met: Any
) -> None:
    """Move the particles `which` by their rows of `metres`, and note in `met` what each met."""
    for particle in which:
        x, y = positions.xy[particle, 0], positions.xy[particle, 1]
        dx, dy = metres[particle, 0], metres[particle, 1]
        met[particle] = FREE
        if dx or dy:
            start = numba.int64(positions.cell[particle])
            cell, x, y, met[particle] = _trace(cells, start, x, y, dx, dy, may_leave)
            _put(cells, positions, particle, cell, x, y)


@compiled
def _at_node(field: Any, now: Instant, node: int, component: int) -> float:
    before, after = field[now.before, node, 0, component], field[now.after, node, 0, component]
    return before + now.weight * (after - before)


@compiled
def _water_depth(
    cells: Cells, bed: Any, level: Any, now: Instant, cell: int, x: float, y: float
) -> float:
    weights, depth = _weights(cells, cell, x, y), 0.0
    for corner in range(3):
        node = cells.triangles[cell, corner]
        depth += weights[corner] * (bed[0, node, 0, 0] + _at_node(level, now, node, 0))
    return depth


@compiled
def walk(
    cells: Cells,
    positions: Positions,
    which: Any,
    metres: Any,
    uniform: Any,
    bed: Any,
    level: Any,
    now: Instant,
) -> None:
    """A Metropolis step, which keeps the particles per unit of area in proportion to the depth.

    A step that meets anything is refused, and any other taken with probability new depth / old.
    """
    for particle in which:
        start = numba.int64(positions.cell[particle])
        x, y = positions.xy[particle, 0], positions.xy[particle, 1]
        before = _water_depth(cells, bed, level, now, start, x, y)
        dx, dy = metres[particle, 0], metres[particle, 1]
        cell, x, y, met = _trace(cells, start, x, y, dx, dy, False)
        after = _water_depth(cells, bed, level, now, cell, x, y)
        if met == FREE and uniform[particle] * before <= after:
            _put(cells, positions, particle, cell, x, y)


@compiled
def gradients(cells: Cells, cell: Any, field: Any, component: int, now: Instant, out: Any) -> None:
    for particle in range(len(cell)):
        corners, transform = cells.triangles[cell[particle]], cells.transform[cell[particle]]
        last = _at_node(field, now, corners[2], component)
        first = _at_node(field, now, corners[0], component) - last
        second = _at_node(field, now, corners[1], component) - last
        if max(abs(first), abs(second)) <= _FLAT * abs(last):
            first = second = 0.0
        for axis in range(2):
            out[particle, axis] = first * transform[0, axis] + second * transform[1, axis]


@compiled
def _squared_distance(x: float, y: float, dx: float, dy: float) -> float:
    """From a point to the segment that goes from the origin to (dx, dy)."""
    along = min(max((x * dx + y * dy) / (dx**2 + dy**2), 0.0), 1.0)
    return (x - along * dx) ** 2 + (y - along * dy) ** 2


@compiled
def shore_distances(
    cells: Cells, positions: Positions, first_edge: Any, edges: Any, out: Any
) -> None:
    """To the nearest dry neighbour, or of the cell's rows of `edges`, which are (x, y, dx, dy)."""
    for particle in range(len(out)):
        cell, least = positions.cell[particle], math.inf
        x, y = positions.xy[particle, 0], positions.xy[particle, 1]
        for row in range(first_edge[cell], first_edge[cell + 1]):
            edge = edges[row]
            least = min(least, _squared_distance(x - edge[0], y - edge[1], edge[2], edge[3]))
        for side in range(3):
            beyond = cells.neighbours[cell, side]
            if beyond >= 0 and cells.dryness[beyond] > DRY_ABOVE:
                start_x, start_y, dx, dy = _side(cells, cell, side)
                least = min(least, _squared_distance(x - start_x, y - start_y, dx, dy))
        out[particle] = math.sqrt(least)
