"""Real SCHISM output, and the real Delta's regions on the real Bay-Delta mesh."""

import numpy as np
import pytest
import shapefile
import shapely
import xarray as xr
from entrainment.particles.channels import (
    CORNER,
    DAY,
    Grid,
    behaviour,
    converted,
    water,
    write_geojson,
)
from matplotlib.tri import LinearTriInterpolator, Triangulation
from support import SHARED, read_rows, require

from stagefit.entrainment.particles.hydrodynamics.grid_file import read_grid
from stagefit.entrainment.particles.motion import MotionSpec
from stagefit.entrainment.particles.tracking.run import track
from stagefit.entrainment.particles.tracking.types import Places

pytestmark = pytest.mark.xdist_group("particles")
REAL = SHARED / "external" / "hydrodynamics"


@pytest.fixture(autouse=True)
def _needs_the_files():
    require(REAL.is_dir(), "needs other people's hydrodynamics")


def total(rows, column):
    return sum(int(row[column]) for row in rows)


def test_passive_tracks_agree_with_a_plain_integrator(tmp_path):
    path = REAL / "schism2d" / "schism2D_0.nc"
    data = xr.load_dataset(path, decode_times=False)
    nodes = np.column_stack([data.SCHISM_hgrid_node_x, data.SCHISM_hgrid_node_y]).astype(float)
    mesh = Triangulation(*nodes.T, data.SCHISM_hgrid_face_nodes.values[:, :3].astype(int) - 1)
    mesh.set_mask(data.wetdry_elem.values.any(axis=0))
    fields = [[LinearTriInterpolator(mesh, u) for u in record.T] for record in data.dahv.values[:8]]

    def current(points, hours):
        pair = [[f(*points.T).filled(np.nan) for f in fields[int(hours) + n]] for n in (0, 1)]
        return np.average(pair, axis=0, weights=[1 - hours % 1, hours % 1]).T

    expected = start = nodes[mesh.get_masked_triangles()].mean(axis=1)
    for hours in np.arange(360) / 60:
        expected = expected + 60 * current(
            expected + 30 * current(expected, hours), hours + 1 / 120
        )
    first = int(np.datetime64("2017-01-01T00:30", "s").astype(int))
    ours = converted(tmp_path, [path], first, 6 * 3600)
    motion, seed = MotionSpec(diffusivity=0), np.random.SeedSequence(1)
    tracks = track(ours, first, 6 * 3600, start, behaviour(), motion, Places(), seed)
    stayed = np.isfinite(expected).all(axis=1)
    assert stayed.sum() > 300
    assert np.median(np.hypot(*(expected - start)[stayed].T)) > 200
    assert np.quantile(np.hypot(*(tracks.final - expected)[stayed].T), 0.99) < 0.5


def test_the_blocked_steps_are_at_the_open_sea_where_the_sample_was_cut_from_its_model(channel):
    bay = shapely.box(1_589_000, 5_479_000, 1_604_000, 5_502_000)
    coast = shapely.box(1_590_750, 5_479_900, 1_601_700, 5_487_000)
    write_geojson(channel.folder / "regions.geojson", {"bay": bay})
    write_geojson(channel.folder / "ends.geojson", {"sea": bay - coast})
    keys = {"facilities": None, "releases": {"particles": 500}, "motion": {"step_seconds": 300}}
    keys |= {"seasons": {"2017": {"release": "2017-01-02", "end": "2017-01-04"}}}
    files = {"files": str(REAL / "schism2d")}

    walled = files | {"open_boundaries": None}
    assert (
        "Name them as `open_boundaries`" in channel.load(**keys, hydrodynamics=walled).warnings[0]
    )
    results, summary = channel.run(**keys, hydrodynamics=walled)
    assert float(read_rows(results / "blocked_steps.csv")[0]["blocked_share"]) > 0.02
    assert "against the shore" in summary

    results, summary = channel.run(True, **keys, hydrodynamics=files, behaviours=["passive", "tmd"])
    assert float(read_rows(results / "blocked_steps.csv")[0]["blocked_share"]) < 0.002
    assert float(read_rows(results / "responses.csv")[1]["stranded"]) > 0
    fates = read_rows(results / "fates.csv")
    assert total(fates, "lost") == 0
    assert total(fates, "in_regions") + total(fates, "left") == 500 * len(fates)
    assert "could not be drawn" not in (results / "report.html").read_text(encoding="utf-8")


def test_schisms_newer_layout_runs_and_its_ebb_goes_to_the_sea(channel):
    halves = {
        "sea": shapely.box(0, -11e3, 20e3, 11e3),
        "river": shapely.box(20e3, -11e3, 56e3, 11e3),
    }
    write_geojson(channel.folder / "regions.geojson", halves)
    results, _ = channel.run(
        hydrodynamics={"files": str(REAL / "out2d_alt_*.nc"), "open_boundaries": None},
        facilities=None,
        seasons={"2000": {"release": "2000-01-01", "end": "2000-01-03"}},
        behaviours=["tmd"],
    )
    assert total(read_rows(results / "fates.csv"), "in_regions") == 2 * 3 * 100
    ours = xr.load_dataset(next(results.glob(".work/store/water-1/*.nc")))
    corner = ours.SCHISM_hgrid_face_nodes.values[:, 0] - 1
    # Between the bay and the two rivers, the water turns corners and has eddies.
    is_straight = np.abs(ours.SCHISM_hgrid_node_x.values[corner] - 34_000) > 6000
    assert is_straight.sum() > 2000
    assert (ours.ebb_direction.values[is_straight, 0] < 0).all()


def test_the_deltas_regions_are_read_against_the_bay_delta_mesh(channel):
    """The mesh comes with no flows, so the water is still."""
    grid, regions = (
        read_grid(REAL / "bay_delta_coarse_v4.gr3"),
        REAL / "EDSM_Subregions_03302020.shp",
    )
    assert (len(grid.nodes), len(grid.faces), len(grid.open_edges)) == (9220, 14_263, 22)
    nodes = grid.nodes[:, :2]
    water(Grid(*(nodes - CORNER).T, grid.faces), [0, DAY]).to_netcdf(channel.folder / "schout_1.nc")
    boundaries = {"file": str(REAL / "bay_delta_coarse_v4.gr3")}
    keys = {
        "hydrodynamics": {"crs": "EPSG:26910", "open_boundaries": boundaries},
        "facilities": None,
    }
    keys |= {"seasons": {"2002": {"release": "2001-12-05", "end": "2001-12-06"}}}
    study = channel.load(**keys, regions={"file": str(regions), "name": "SubRegion"})
    assert len(study.regions) == 41

    whole = shapely.union_all([shapely.Polygon(nodes[face[face >= 0]]) for face in grid.faces])
    with shapefile.Reader(regions) as reader:
        shapes = {each.record["SubRegion"]: shapely.geometry.shape(each.shape) for each in reader}
    expected = [shapely.make_valid(shapes[name]).intersection(whole).area for name in study.regions]
    assert study.seasons[2002].areas == pytest.approx(expected, rel=1e-6)

    keys |= {"motion": {"step_seconds": 21_600, "diffusivity": 0}, "releases": {"particles": 2000}}
    results, _ = channel.run(**keys, regions={"file": str(regions), "name": "Region"})
    shares = xr.load_dataarray(results / "movement.nc").values[0, 0]
    assert shares[..., 1] == pytest.approx(np.eye(5), abs=1e-3)
