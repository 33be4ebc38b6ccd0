"""A simulated tidal estuary: a bay, a northern river, and a southern channel with a pump.

No hydrodynamic model made it. The water rises and falls everywhere at once, and the currents are
the simplest that conserve it. Salinity and turbidity are formulas. It says nothing of real fish.
"""

from pathlib import Path

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.linalg import spsolve

from stagefit.core.arrays import Bools, Floats
from stagefit.entrainment.particles.hydrodynamics.conversion import write_water
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh, signed_areas
from stagefit.entrainment.particles.hydrodynamics.snapshots import Snapshot
from stagefit.entrainment.particles.motion import DAY

CORNER = np.array([400_000.0, 4_000_000.0])
"""The middle of the mouth, in the metres of EPSG:32610. The place is invented."""
RELEASE = np.datetime64("2001-12-05")
_SPACING = 250.0
# West, south, east and north, in kilometres from CORNER.
_CHANNELS = (
    (0, -1, 26, 1),
    (24.5, 0, 26, 4),
    (24.5, 2.5, 40, 4),
    (24.5, -4, 26, 0),
    (24.5, -4, 36, -2.5),
)
_TIDES = ((0.75, 12.42), (0.25, 23.93))
"""Amplitudes in metres, and periods in hours."""
_RIVER, _PUMP = 260.0, 110.0
"""Cubic metres a second."""


def estuary_mesh() -> Mesh:
    water = shapely.union_all([shapely.box(*1000 * np.array(each)) for each in _CHANNELS])
    x, y = np.meshgrid(np.arange(0, 40_000, _SPACING), np.arange(-4000, 4000, _SPACING))
    is_water = shapely.contains_xy(water, x + _SPACING / 2, y + _SPACING / 2)
    halves = _SPACING * np.array([[[0, 0], [1, 0], [1, 1]], [[0, 0], [1, 1], [0, 1]]])
    corners = np.column_stack([x[is_water], y[is_water]])[:, None, None] + halves
    nodes, triangles = np.unique(corners.reshape(-1, 2), axis=0, return_inverse=True)
    # The channels go on beyond the mouth and the river's end, which therefore have no banks.
    onward = shapely.box(-5000, -1000, 1, 1000), shapely.box(39_999, 2500, 45_000, 4000)
    from_bank = shapely.distance(
        shapely.union_all([water, *onward]).boundary, shapely.points(nodes)
    )
    depth = 2 + 7 * from_bank / 1000
    return Mesh(nodes + CORNER, triangles.reshape(-1, 3), depth, np.arange(triangles.size // 3))


def write_hydrodynamics(path: Path, season_days: int = 12) -> None:
    mesh = estuary_mesh()
    x, y = (mesh.nodes - CORNER).T
    node_areas = np.bincount(mesh.triangles.ravel(), np.repeat(mesh.areas / 3, 3))
    mouth, river, pump = x == 0, x == 40_000, (x == 36_000) & (y < 0)
    filling = _currents(mesh, -node_areas.astype(float), mouth, mouth)
    from_river, from_pump = (
        _currents(mesh, np.where(end, mesh.depth / mesh.depth[end].sum(), 0), mouth, mouth | end)
        for end in (river, pump)
    )
    inland = x + np.abs(y).clip(1000) - 1000
    start = DAY * int(RELEASE.astype(np.int64))

    def snapshot(time: float) -> Snapshot:
        seconds, days = time - start, (time - start) / DAY
        waves = [(height, 2 * np.pi / (3600 * hours)) for height, hours in _TIDES]
        level = sum(height * np.sin(rate * seconds) for height, rate in waves)
        rise = sum(height * rate * np.cos(rate * seconds) for height, rate in waves)
        flood_pulse = np.exp(-(((days - 4) / 2.5) ** 2))
        pumping = _PUMP * (1 + 0.5 * np.sin(2 * np.pi * days / 8))
        flow = rise * filling + _RIVER * (1 + flood_pulse) * from_river - pumping * from_pump
        # Where this water lies at mid-tide.
        home = inland - level * (45_000 - inland) / 5.5
        salinity = 12 / (1 + np.exp((home - 16_000 + 3000 * flood_pulse) / 3500))
        turbidity = 8 + (8 + 22 * flood_pulse) * np.exp(-(((home - 20_000) / 12_000) ** 2))
        return Snapshot(
            flow * (mesh.depth / (mesh.depth + level))[:, None],
            np.full(len(x), level),
            np.zeros(len(mesh.triangles), dtype=bool),
            {"salinity": salinity, "turbidity": turbidity},
        )

    times = start + np.arange(0, season_days * DAY + 1, 1800)
    write_water(
        path, mesh, times, snapshot, title="A simulated estuary, from no hydrodynamic model"
    )


def _currents(mesh: Mesh, inflow: Floats, is_sea: Bools, is_open: Bools) -> Floats:
    """(node, xy), for these cubic metres a second at each node: div(h u) = inflow.

    With u = -sqrt(h) grad(head), deep water flows faster. Linear finite elements give the head.
    """
    opposite = np.roll(mesh.corners, 1, axis=1) - np.roll(mesh.corners, -1, axis=1)
    slopes = opposite[..., ::-1] * [-1, 1] / (2 * signed_areas(mesh.corners))[:, None, None]
    conveyance = mesh.areas * mesh.depth[mesh.triangles].mean(axis=1) ** 1.5
    entries = np.einsum("t,tix,tjx->tij", conveyance, slopes, slopes).ravel()
    rows, columns = np.repeat(mesh.triangles, 3), np.tile(mesh.triangles, 3).ravel()
    matrix, head = sparse.csr_array((entries, (rows, columns))), np.zeros(len(inflow))
    head[~is_sea] = spsolve(matrix[~is_sea][:, ~is_sea], inflow[~is_sea])
    at_nodes = np.zeros((len(inflow), 2))
    slope = np.einsum("tc,tcx->tx", head[mesh.triangles], slopes)
    np.add.at(at_nodes, mesh.triangles, slope[:, None])
    velocity = -at_nodes * (np.sqrt(mesh.depth) / np.bincount(mesh.triangles.ravel()))[:, None]
    # Averaging to the nodes leaves a little flow through the banks.
    for axis in (0, 1):
        ends = mesh.nodes[mesh.outer_edges][..., axis]
        is_bank = (ends[:, 0] == ends[:, 1]) & ~is_open[mesh.outer_edges].all(axis=1)
        velocity[mesh.outer_edges[is_bank], axis] = 0
    return velocity
