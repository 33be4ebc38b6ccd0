"""Polygons in their formats and coordinate systems, open boundaries, and release points."""

import json

import numpy as np
import pyproj
import pytest
import shapefile
import shapely
from entrainment.particles.channels import CORNER, box, rectangle, write_geojson

from stagefit.entrainment.particles.releases import release_area, release_points

UTM = {"crs": "EPSG:26910"}
AREAS = [6e6, 10e6, 2e6]


def projected(polygons, crs):
    project = pyproj.Transformer.from_crs("EPSG:26910", crs, always_xy=True).transform
    return {n: shapely.transform(p, project, interleaved=False) for n, p in polygons.items()}


def write_shapefile(path, polygons, crs=None, encoding="utf-8"):
    with shapefile.Writer(str(path), encoding=encoding) as writer:
        writer.field("NAME", "C")
        for name, polygon in polygons.items():
            writer.shape(polygon.__geo_interface__)
            writer.record(name)
    if crs:
        path.with_suffix(".prj").write_text(pyproj.CRS(crs).to_wkt("WKT1_ESRI"))


@pytest.mark.parametrize("crs", ["EPSG:4326", "EPSG:3310", "EPSG:2226", "EPSG:26910"])
@pytest.mark.parametrize("form", ["stated", "member", "shapefile"])
def test_polygons_in_any_system_give_the_same_areas(channel, crs, form):
    polygons, regions = projected(channel.regions, crs), {"file": "regions.geojson"}
    if form == "shapefile":
        write_shapefile(channel.folder / "regions.shp", polygons, crs)
        regions = {"file": "regions.shp"}
    elif form == "member":
        member = {
            "type": "name",
            "properties": {"name": "urn:ogc:def:crs:" + crs.replace(":", "::")},
        }
        write_geojson(channel.folder / "regions.geojson", polygons, crs=member)
    else:
        write_geojson(channel.folder / "regions.geojson", polygons)
        regions |= {} if crs == "EPSG:4326" else {"crs": crs}
    study = channel.load(regions=regions, hydrodynamics=UTM)
    assert (study.regions, study.warnings) == (("west", "east"), ())
    assert study.seasons[2002].areas == pytest.approx(AREAS, rel=1e-5)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252"])
def test_a_shapefiles_names_keep_their_accents(channel, encoding):
    polygons = dict(zip(["Bahía", "Río"], channel.regions.values(), strict=True))
    write_shapefile(channel.folder / "r.shp", polygons, encoding=encoding)
    assert channel.load(regions={"file": "r.shp"}).regions == ("Bahía", "Río")


def test_polygons_can_be_grouped_or_left_out(channel):
    parts = {"a": box(0, 0, 4000, 1000), **channel.regions, "far": box(0, 5000, 10, 5010)}
    write_geojson(channel.folder / "regions.geojson", parts)
    assert "'far': off the mesh" in channel.refusal()
    regions = channel.keys["regions"]
    assert channel.load(regions=regions | {"leave_out": ["FAR", "a"]}).regions == ("west", "east")
    study = channel.load(regions=regions | {"groups": {"one": ["a", "west"], "two": "east"}})
    assert study.seasons[2002].areas == pytest.approx([10e6, 10e6, 2e6])
    assert "Did you mean 'west'?" in channel.refusal(regions=regions | {"groups": {"one": "wst"}})


@pytest.mark.parametrize(
    ("crs", "stated", "mesh", "message"),
    [
        ("EPSG:4326", {}, {}, "it is in degrees, and the mesh is not. State the mesh's"),
        ("EPSG:3310", {}, UTM, "'west', 'east': off the mesh. It spans x -"),
        ("EPSG:26910", {"crs": "EPSG:26911"}, UTM, "Is its `crs` right?"),
        ("EPSG:26910", {"crs": "EPSG:4326"}, UTM, "not in the longitudes and latitudes of WGS 84"),
        ("EPSG:26910", {"crs": "UTM ten"}, UTM, "'UTM ten' is no known coordinate system"),
    ],
)
def test_polygons_in_other_coordinates_are_refused(channel, crs, stated, mesh, message):
    write_geojson(channel.folder / "regions.geojson", projected(channel.regions, crs))
    refusal = channel.refusal(regions=channel.keys["regions"] | stated, hydrodynamics=mesh)
    assert refusal.startswith(f"{channel.folder / 'regions.geojson'}: ")
    assert message in refusal


def feature(geometry, **properties):
    return json.dumps({"type": "Feature", "geometry": geometry, "properties": properties})


SQUARE = box(0, 0, 900, 900).__geo_interface__


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("region,x,y\n", "line 1 is not JSON"),
        ("[1, 2]", "this JSON has no features"),
        ('{"type": "FeatureCollection", "features": []}', "holds no polygon"),
        (feature({"type": "Point", "coordinates": [1, 2]}, name="a"), "feature 1 is a Point"),
        (feature(None, name="a"), "feature 1 is empty"),
        (feature({"type": "Polygon", "coordinates": [[[1, 2]]]}, name="a"), "faulty coordinates"),
        (feature(SQUARE, Region="a"), "no property 'name'. Give the one that names them as `name`"),
        (feature(SQUARE, name=None), "feature 1, 'name': a name can't be empty"),
        (feature(SQUARE, name="Pump"), "two regions or facilities are named 'Pump'"),
    ],
)
def test_a_faulty_polygon_file_is_refused(channel, text, message):
    (channel.folder / "regions.geojson").write_text(text)
    assert message in channel.refusal()


def test_a_shapefile_that_lacks_a_part_or_is_cut_short_is_refused(channel):
    path, keys = channel.folder / "r.shp", {"regions": {"file": "r.shp"}, "hydrodynamics": UTM}
    write_shapefile(path, projected(channel.regions, "EPSG:4326"))
    assert "has no .prj file. State its `crs`" in channel.refusal(**keys)
    path.write_bytes(path.read_bytes()[:260])
    assert "it or its .dbf is damaged" in channel.refusal(**keys)
    path.with_suffix(".dbf").unlink()
    assert "its names are in r.dbf, which is missing" in channel.refusal(**keys)


def test_regions_may_not_overlap(channel):
    write_geojson(
        channel.folder / "regions.geojson", channel.regions | {"all": box(0, 0, 7000, 999)}
    )
    assert "'west' and 'all' overlap, on 50% of the smaller one's water" in channel.refusal()


def test_water_that_flows_through_the_rim_is_noticed_and_a_grid_file_opens_it(channel):
    (warning,) = channel.load(hydrodynamics={"open_boundaries": None}).warnings
    assert "water flows through 4 of the mesh's closed edges, the most at x 580000" in warning
    assert "the most at x 600000" in channel.load(facilities=None).warnings[0]
    grid = rectangle(20_000, 1000, 40, 4)
    lines = ["channel", f"{len(grid.faces)} {len(grid.x)} ! elements and nodes"]
    lines += [f"{n} {x} {y} 5" for n, (x, y) in enumerate(zip(grid.x, grid.y, strict=True), 1)]
    lines += [f"{n} {sum(f >= 0)} {str(f[f >= 0] + 1)[1:-1]}" for n, f in enumerate(grid.faces, 1)]
    lines += ["1 = Number of open boundaries", "5 = Total", "5 = Nodes of boundary 1", *"12345"]
    path, keys = channel.folder / "hgrid.gr3", {"open_boundaries": {"file": "hgrid.gr3"}}
    path.write_text("\n".join(lines))
    by_grid, by_polygon = (channel.load(hydrodynamics=k).seasons[2002] for k in (keys, {}))
    edges = [sorted(np.sort(each.places.open_edges).tolist()) for each in (by_grid, by_polygon)]
    assert edges == [[[0, 1], [1, 2], [2, 3], [3, 4]]] * 2
    for faulty, message in [
        (lines[:-2], "it is cut short"),
        (lines[:-8], "lists no boundaries"),
        ([*lines[:9], "x", *lines[10:]], "at line 10, it is not as in a SCHISM grid file"),
        ([*lines[:-1], "99"], "its open boundaries are not on this one's rim"),
    ]:
        path.write_text("\n".join(faulty))
        assert message in channel.refusal(hydrodynamics=keys)


def test_particles_start_evenly_over_the_wet_part_of_a_region_outside_the_facilities(channel):
    season, count = channel.load().seasons[2002], 40_000
    is_wet = season.mesh.corners.mean(axis=1)[:, 0] - CORNER[0] > 12_000
    area, rng = release_area(season.places, 1), np.random.default_rng(1)
    points = release_points(season.mesh, area, is_wet * 1.0, count, rng)
    assert is_wet[season.mesh.locate(points)].all()
    x, y = (points - CORNER).T
    assert x.max() == pytest.approx(18_000, abs=2)
    cells = np.histogram2d(x, y, [np.linspace(13_000, 18_000, 8), np.linspace(0, 1000, 4)])[0]
    assert cells == pytest.approx(cells.mean(), rel=4 / np.sqrt(cells.mean()))
