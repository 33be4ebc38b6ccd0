"""SCHISM's layouts, and all that may be wrong with the files."""

import os

import netCDF4
import numpy as np
import pyproj
import pytest
import xarray as xr
from entrainment.particles.channels import DAY, NODE, START, converted, rectangle, water

from stagefit.core.errors import StagefitError
from stagefit.entrainment.particles.farm import release_jobs
from stagefit.entrainment.particles.hydrodynamics import conversion, file_digests
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh, signed_areas, triangulated

RATE = 2 * np.pi / 44_712
X, Y = "SCHISM_hgrid_node_x", "SCHISM_hgrid_node_y"


def as_converted(folder, parts):
    folder.mkdir(exist_ok=True)
    for name, data in parts.items():
        data.to_netcdf(folder / name)
    path = converted(folder, [folder / name for name in parts], START, 2 * DAY, ["salinity"])
    return xr.load_dataset(path, decode_times=False)


def in_layers(data, values):
    """Three uneven layers, above one that is under the bed. The mean over depth is `values`."""
    height = xr.DataArray([np.nan, 0, 0.2, 0.7, 1], dims="nSCHISM_vgrid_layers")
    levels = (data.elev + data.depth) * height - data.depth
    layered = (values * (0.5 + height)).transpose("time", NODE, "nSCHISM_vgrid_layers", ...)
    return layered.fillna(9.96921e36), levels.fillna(9.96921e36)


def newer_layout(data):
    salinity, levels = in_layers(data, data.salt)
    flat = data.rename(elev="elevation", wetdry_elem="dryFlagElement").drop_vars(["dahv", "salt"])
    flat = flat.assign(depthAverageVelX=data.dahv[..., 0], depthAverageVelY=data.dahv[..., 1])
    kinds = {
        "out2d": flat,
        "salinity": salinity.to_dataset(name="salinity"),
        "zCoordinates": levels.to_dataset(name="zCoordinates"),
    }
    # The tenth file sorts before the ninth.
    spans = {10: slice(40, None), 9: slice(40)}
    return {f"{k}_{n}.nc": each.isel(time=s) for k, each in kinds.items() for n, s in spans.items()}


def older_layers(data):
    velocity, levels = in_layers(data, data.dahv)
    return {"a.nc": data.drop_vars("dahv").assign(hvel=velocity, zcor=levels)}


def with_time(data, values, **attributes):
    return data.assign_coords(time=("time", np.asarray(values), attributes))


LAYOUTS = {
    "newer, in layers and several files": newer_layout,
    "older, in layers": older_layers,
    "hours, with a zone": lambda d: {
        "a.nc": with_time(d, d.time / 3600 + 24, units="hours since 2001-12-04T00:00:00+08")
    },
    "base_date alone": lambda d: {
        "a.nc": with_time(d, d.time + 7200, base_date="2001 12 4 22.00 8.00")
    },
    "a record in two files": lambda d: {
        "a.nc": d.isel(time=slice(41)),
        "b.nc": d.isel(time=slice(40, None)),
    },
    "no dry flags": lambda d: {"a.nc": d.drop_vars("wetdry_elem")},
    "salinity once a day": lambda d: {
        "a.nc": d.drop_vars("salt"),
        "b.nc": d[["salt"]].isel(time=slice(0, None, 48)),
    },
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_water(channel, layout):
    data = channel.data.assign(salt=channel.data.salt + channel.data.time / DAY)
    plain = as_converted(channel.folder / "plain", {"a.nc": data})
    assert plain.dahv.values == pytest.approx(data.dahv.values)
    assert plain.salt.values == pytest.approx(data.salt.values)
    other = as_converted(channel.folder / "other", LAYOUTS[layout](data))
    xr.testing.assert_allclose(other, plain, rtol=1e-5, atol=1e-6)


def test_junk_at_dry_nodes_never_reaches_the_fish(tmp_path):
    grid = rectangle(2000, 1000, 4, 10, jitter=0)
    data = water(
        grid,
        np.arange(0, 2 * DAY + 1, 3600),
        u=0.3,
        depth=lambda x, y: y / 250 - 1.1,
        elev=lambda x, y, t: np.sin(RATE * t) + 0 * x,
        salt=7,
    )
    is_dry = data.elev + data.depth < 0.05
    data.update({"salt": data.salt.where(~is_dry, -9999), "dahv": data.dahv.where(~is_dry)})
    ours = as_converted(tmp_path, {"a.nc": data})
    assert (ours.salt == 7).all()
    assert ours.dahv.values[..., 0] == pytest.approx(np.where(is_dry, 0, 0.3))


@pytest.mark.parametrize("lead", [0, 45, 90], ids=["travelling wave", "mixed", "standing wave"])
@pytest.mark.parametrize("phase", [0, 2, 4])
def test_the_ebb_is_found_whatever_the_lag_of_the_current(tmp_path, lead, phase):
    """The flood runs north-east. It is the faster, and the tide is later along the channel."""

    def wave(x, t, ahead=0):
        angle = RATE * t - x / 10_000 + phase
        return np.cos(angle + ahead) + 0.3 * np.cos(angle * 0.519 + ahead)

    def flood(x, y, t):
        return wave(x, t, np.radians(lead)) + 0.1

    grid, times = rectangle(20_000, 1000, 20, 2), np.arange(0, DAY + 1, 1800)
    water(grid, times, flood, flood, elev=lambda x, y, t: wave(x, t)).to_netcdf(tmp_path / "a.nc")
    ebb = conversion.read_ebb_directions(converted(tmp_path, [tmp_path / "a.nc"], START, DAY))
    assert (ebb < -0.2).all()


def test_a_dented_quadrilateral_is_cut_along_its_inner_diagonal():
    nodes = np.array([[0.0, 0], [2, 1], [4, 0], [2, 3]])
    for turn in range(4):
        triangles, face = triangulated(nodes, np.roll([[0, 1, 2, 3]], turn))
        assert (signed_areas(nodes[triangles]) > 0).all()
        assert Mesh(nodes, triangles, np.ones(4), face).areas.sum() == 4


def test_a_mesh_in_degrees_is_worked_in_metres(channel):
    areas = channel.load().seasons[2002].areas
    to_degrees = pyproj.Transformer.from_crs("EPSG:26910", "EPSG:4326", always_xy=True)
    x, y = to_degrees.transform(channel.data[X].values, channel.data[Y].values)
    channel.data.assign({X: (NODE, x), Y: (NODE, y)}).to_netcdf(channel.folder / "schout_1.nc")
    assert "state `hydrodynamics.crs: EPSG:4326`" in channel.refusal()
    assert "which is not in NAD83 / UTM zone 10N" in channel.refusal(
        hydrodynamics={"crs": "EPSG:26910"}
    )
    in_utm = {key: channel.keys[key] | {"crs": "EPSG:26910"} for key in ("regions", "facilities")}
    study = channel.load(hydrodynamics={"crs": "EPSG:4326", "open_boundaries": None}, **in_utm)
    assert study.seasons[2002].areas == pytest.approx(areas, rel=1e-3)


def nan_at(data, name, record, node, value=np.nan):
    values = data[name].copy()
    values[record, node] = value
    return data.assign({name: values})


FAULTS = {
    "no velocity": (
        lambda d: [d.drop_vars("dahv")],
        "the files have no velocity, which is usually 'dahv'",
    ),
    "no salinity": (
        lambda d: [d.rename(salt="sal")],
        "Name it as `hydrodynamics.variables.salinity`",
    ),
    "no mesh": (lambda d: [d.drop_vars(X)], "no file has a mesh"),
    "no times": (lambda d: [d.drop_dims("time")], "no file has a variable 'time'"),
    "gap between files": (
        lambda d: [d.isel(time=slice(40)), d.isel(time=slice(42, None))],
        "has a gap from 2001-12-05 19:30, in",
    ),
    "gap in a file": (
        lambda d: [d.drop_isel(time=50)],
        "to 2001-12-06 01:30. Its records are otherwise 30 minutes",
    ),
    "gap in one field": (
        lambda d: [d.drop_vars("salt"), d[["salt"]].drop_isel(time=[5, 6])],
        "'salt' has a gap",
    ),
    "ends early": (
        lambda d: [d.isel(time=slice(-1))],
        "whose times go from 2001-12-05 00:00 to 2001-12-06 23:30",
    ),
    "starts late": (
        lambda d: [d.isel(time=slice(2, None))],
        "whose times go from 2001-12-05 01:00",
    ),
    "another year": (
        lambda d: [with_time(d, d.time, units="seconds since 2003-12-05")],
        "is outside the files",
    ),
    "two runs": (lambda d: [d, d], "Are they from different runs?"),
    "two meshes": (
        lambda d: [d.isel(time=slice(40)), d.isel(time=slice(40, None)).assign({X: d[X] + 1})],
        "have different meshes",
    ),
    "two zones": (
        lambda d: [
            d.drop_vars("salt"),
            with_time(d[["salt"]], d.time, units="seconds since 2001-12-05 00:00 -08:00"),
        ],
        "different zones",
    ),
    "no units": (lambda d: [with_time(d, d.time)], "the units of 'time' are ''"),
    "360 days": (
        lambda d: [with_time(d, d.time, units=d.time.units, calendar="360_day")],
        "calendar '360_day'",
    ),
    "disordered": (lambda d: [d.isel(time=slice(None, None, -1))], "out of order"),
    "on faces": (
        lambda d: [d.assign(salt=d.wetdry_elem)],
        "a value for each of the mesh's 205 nodes",
    ),
    "layers without heights": (
        lambda d: [d.assign(salt=in_layers(d, d.salt)[0])],
        "'salt' is in layers",
    ),
    "wet node missing": (
        lambda d: [nan_at(d, "salt", 0, 7)],
        "'salt' has no value at node 8 on 2001-12-05 00:00",
    ),
    "a code for no current": (
        lambda d: [nan_at(d, "dahv", 0, 7, -999)],
        "'dahv' has the impossible value -999 at node 8",
    ),
    "a code for no level": (
        lambda d: [nan_at(d, "elev", 0, 7, -99)],
        "'elev' has the impossible value -99",
    ),
    "a code for no salt": (
        lambda d: [nan_at(d, "salt", 0, 7, -9)],
        "'salt' has the impossible value -9",
    ),
    "centimetres": (
        lambda d: [d.assign(dahv=d.dahv.assign_attrs(units="cm/s"))],
        "'dahv' is in 'cm/s'",
    ),
    "feet": (
        lambda d: [d.assign(depth=d.depth.assign_attrs(units="feet"))],
        "'depth' is in 'feet'",
    ),
    "transposed": (lambda d: [d.assign(elev=d.elev.T)], "the first axis of 'elev' is not time"),
    "two beds": (
        lambda d: [d.isel(time=slice(40)), d.isel(time=slice(40, None)).assign(depth=d.depth + 1)],
        "different meshes or depths",
    ),
    "depth upward": (
        lambda d: [d.assign(depth=-d.depth).drop_vars("wetdry_elem")],
        "Is its `depth` positive downward?",
    ),
    "a dry origin": (
        lambda d: [d.assign(depth=d.depth.where(d[X] > 590_500, -1)).drop_vars("wetdry_elem")],
        "at the release, 'west' has no water",
    ),
    "no tide": (lambda d: [d.assign(elev=0 * d.elev)], "ptmd_sal_gt_1 can't tell ebb from flood"),
    "unknown node": (
        lambda d: [d.assign(SCHISM_hgrid_face_nodes=d.SCHISM_hgrid_face_nodes + 100)],
        "a node that the mesh lacks",
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_faulty_files_are_refused_before_any_job(channel, fault):
    change, message = FAULTS[fault]
    for number, part in enumerate(change(channel.data), 1):
        part.to_netcdf(channel.folder / f"schout_{number}.nc")
    refusal = channel.refusal(behaviours=["ptmd_sal_gt_1"])
    assert message in refusal
    assert "schout_" in refusal or "study.yaml, line" in refusal


def test_a_file_that_is_absent_or_damaged_is_named(channel):
    assert "no file matches 'out2d_*.nc'" in channel.refusal(hydrodynamics={"files": "out2d_*.nc"})
    path = channel.folder / "schout_1.nc"
    path.write_bytes(path.read_bytes()[:5000])
    assert f"{path}: this is not a NetCDF file, or it is damaged" in channel.refusal()


def test_a_value_that_is_missing_later_stops_the_conversion_and_leaves_no_file(channel):
    with pytest.raises(
        StagefitError, match=r"a\.nc: 'salt' has no value at node 4 on 2001-12-06 06:00"
    ):
        as_converted(channel.folder / "out", {"a.nc": nan_at(channel.data, "salt", 60, 3)})
    assert [path.name for path in (channel.folder / "out").iterdir()] == ["a.nc"]


def test_a_file_that_changes_after_the_study_was_read_is_not_converted(channel):
    season = channel.load().seasons[2002]
    channel.data.assign(elev=2 * channel.data.elev).to_netcdf(channel.folder / "schout_1.nc")
    with pytest.raises(StagefitError, match=r"schout_1\.nc changed during the run"):
        conversion.convert(season.water, channel.folder / "out" / "water.nc")
    assert not list((channel.folder / "out").iterdir())


def test_variables_may_have_other_names_and_fields_that_no_fish_senses_may_lack(channel):
    channel.data.rename(salt="psu").to_netcdf(channel.folder / "schout_1.nc")
    assert set(channel.load().seasons[2002].water.fields) == {"velocity", "elevation", "dry"}
    keys = {"behaviours": ["ptmd_sal_gt_1"]}
    study = channel.load(**keys, hydrodynamics={"variables": {"salinity": "psu"}})
    assert study.seasons[2002].water.fields["salinity"][0].variable == "psu"
    refusal = channel.refusal(**keys, hydrodynamics={"variables": {"salinity": "pus"}})
    assert "no variable 'pus' for salinity. Did you mean 'psu'?" in refusal


def test_the_first_record_may_come_one_interval_after_the_release(channel):
    channel.data.isel(time=slice(1, None)).to_netcdf(channel.folder / "schout_1.nc")
    ours = xr.load_dataset(converted(channel.folder, [channel.folder / "schout_1.nc"], START, DAY))
    assert ours.dahv.values[:3] == pytest.approx(channel.data.dahv.values[[1, 1, 2]])


def test_daily_salinity_may_be_dated_at_noon_but_sparse_currents_get_a_warning(channel):
    channel.data[["salt"]].isel(time=[24, 72]).to_netcdf(channel.folder / "schout_2.nc")
    sparse = channel.data.drop_vars("salt").isel(time=slice(0, None, 12))
    sparse.to_netcdf(channel.folder / "schout_1.nc")
    (warning,) = channel.load(behaviours=["ptmd_sal_gt_1"]).warnings
    assert "the currents' records are 6 hours apart" in warning


def test_a_changed_value_changes_the_jobs_though_the_files_date_is_kept(channel, monkeypatch):
    monkeypatch.setenv("STAGEFIT_CACHE", str(channel.folder / "cache"))
    monkeypatch.setattr(file_digests, "LARGE", 0)
    path = channel.folder / "schout_1.nc"

    def keys():
        file_digests._digest.cache_clear()
        return {job.key for job in release_jobs(channel.load()).values()}

    first, status = keys(), path.stat()
    assert keys() == first
    assert len(list((channel.folder / "cache" / "file_digests").iterdir())) == 1
    channel.data.dahv[50, 3, 0] += 0.01
    channel.data.to_netcdf(path)
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert not keys() & first


def test_a_netcdf3_file_that_is_cut_short_is_not_read_as_still_water(channel):
    path, data = channel.folder / "schout_1.nc", channel.data
    with netCDF4.Dataset(path, "w", format="NETCDF3_64BIT_OFFSET") as file:
        for name, size in data.sizes.items():
            file.createDimension(name, size)
        for name in ["time", *data.drop_vars("dahv").data_vars, "dahv"]:
            file.createVariable(name, "f8", data[name].dims)[:] = data[name].values
        file["time"].units = data.time.units
    assert channel.load().seasons
    path.write_bytes(path.read_bytes()[:-100_000])
    assert f"{path}: this NetCDF file is cut short" in channel.refusal()
