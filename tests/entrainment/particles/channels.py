"""Made-up water in SCHISM's layout, written without stagefit, and a short way to track in it."""

import json
from dataclasses import dataclass

import numpy as np
import shapely
import xarray as xr

from stagefit.entrainment.particles.behaviours import Behaviour
from stagefit.entrainment.particles.hydrodynamics import catalogue, conversion, schism
from stagefit.entrainment.particles.motion import DAY, MotionSpec
from stagefit.entrainment.particles.spec import BehaviourSpec
from stagefit.entrainment.particles.tracking.run import track
from stagefit.entrainment.particles.tracking.types import Places
from stagefit.io.validation import validate

# In UTM zone 10, so that any loss of precision shows.
CORNER = np.array([580_000.0, 4_210_000.0])
START = DAY * int(np.datetime64("2001-12-05").astype(int))
NODE, FACE = "nSCHISM_hgrid_node", "nSCHISM_hgrid_face"


@dataclass
class Grid:
    """Its coordinates are from CORNER."""

    x: np.ndarray
    y: np.ndarray
    faces: np.ndarray

    def without(self, is_land):
        """Less the faces for whose middle `is_land(x, y)` holds."""
        corners = self.faces[:, :3]
        faces = self.faces[~is_land(self.x[corners].mean(1), self.y[corners].mean(1))]
        used = np.unique(faces[faces >= 0])
        return Grid(self.x[used], self.y[used], np.where(faces < 0, -1, used.searchsorted(faces)))


def rectangle(length, width, along, across, jitter=0.2):
    """Quadrilaterals and triangles, with the inner nodes moved at random."""
    rng = np.random.default_rng(7)
    i, j = np.indices((along + 1, across + 1))
    inner = jitter * ((i > 0) & (i < along) & (j > 0) & (j < across))
    x = (i + inner * rng.uniform(-1, 1, i.shape)) * length / along
    y = (j + inner * rng.uniform(-1, 1, i.shape)) * width / across
    first = (i * (across + 1) + j)[:-1, :-1].ravel()
    quads = first[:, None] + [0, across + 1, across + 2, 1]
    whole, cut = quads[::2], np.pad(quads[1::2], [(0, 0), (0, 1)], constant_values=-1)
    faces = np.concatenate([whole, cut[:, [0, 1, 3, 4]], cut[:, [1, 2, 3, 4]]])
    return Grid(x.ravel(), y.ravel(), faces)


def water(grid, times, u=0, v=0, depth=5, elev=0, **scalars):
    """Each field is a number, or a function of x, y and t. `depth` has no t."""
    times = np.asarray(times, dtype=float)

    def filled(field):
        values = field(grid.x, grid.y, times[:, None]) if callable(field) else field
        return np.broadcast_to(values, (len(times), len(grid.x))).astype("f4")

    bed = np.broadcast_to(depth(grid.x, grid.y) if callable(depth) else depth, grid.x.shape)
    is_dry = (filled(elev) + bed < 0.05)[:, grid.faces] & (grid.faces >= 0)
    return xr.Dataset(
        {
            "SCHISM_hgrid_node_x": (NODE, grid.x + CORNER[0]),
            "SCHISM_hgrid_node_y": (NODE, grid.y + CORNER[1]),
            "SCHISM_hgrid_face_nodes": (
                (FACE, "four"),
                np.where(grid.faces < 0, -9, grid.faces + 1),
            ),
            "depth": (NODE, bed.astype(float)),
            "elev": (("time", NODE), filled(elev)),
            "dahv": (("time", NODE, "two"), np.stack([filled(u), filled(v)], axis=-1)),
            "wetdry_elem": (("time", FACE), is_dry.any(axis=2).astype("f4")),
            **{name: (("time", NODE), filled(field)) for name, field in scalars.items()},
        },
        {"time": ("time", times, {"units": "seconds since 2001-12-05 00:00:00"})},
    )


def behaviour(rules=(), **swimming):
    spec, faults = validate(BehaviourSpec, {"rules": list(rules), "swimming": swimming}, str)
    assert not faults
    return Behaviour(spec.rules, spec.swimming)


def box(west, south, east, north):
    return shapely.box(*(CORNER + (west, south)), *(CORNER + (east, north)))


def write_geojson(path, polygons, **members):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": shape.__geo_interface__}
        for name, shape in polygons.items()
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", **members, "features": features}))


def converted(folder, paths, start, seconds, scalars=()):
    headers = [schism.read_header(path) for path in paths]
    conversion.convert(
        catalogue.season_water(headers, start, start + seconds, scalars), folder / "converted.nc"
    )
    return folder / "converted.nc"


def follow(folder, data, points, seconds, fish=None, places=None, seed=1, **motion):
    """The tracks, and how far each particle has moved. By default there is no random walk."""
    fish, points = fish or Behaviour(), np.asarray(points, dtype=float) + CORNER
    data.to_netcdf(folder / "schout_1.nc")
    path = converted(folder, [folder / "schout_1.nc"], START, seconds, fish.scalars)
    motion = MotionSpec(**{"step_seconds": 300, "diffusivity": 0, "ebb_bearing": 270} | motion)
    places, seed = places or Places(), np.random.SeedSequence(seed)
    tracks = track(path, START, seconds, points, fish, motion, places, seed)
    assert (tracks.counts.sum(axis=(0, 1)) == len(points)).all(), "a particle is unaccounted for"
    assert not tracks.counts[:, -1].any(), "a particle is lost"
    return tracks, tracks.final - points


def across(x, low, high, count):
    return np.column_stack([np.full(count, float(x)), np.linspace(low, high, count)])
