"""Movement matrices from NetCDF, shares and particle positions."""

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from stagefit.core.errors import StagefitError
from stagefit.entrainment.loss.movement import read_movement
from stagefit.entrainment.loss.netcdf import write_movement
from stagefit.entrainment.loss.spec import MovementSpec
from stagefit.io.problems import Problems

REGIONS, FACILITIES = ["west", "south"], ["SWP"]
# Each particle's place on days 0 to 3. A track may stop once it is entrained or at sea.
TRACKS = {
    "w1": ["west", "west", "west", "west"],
    "w2": ["west", "south", "SWP"],
    "w3": ["west", "sea"],
    "w4": ["west", "sea", "west", "south"],
    "s1": ["south", "SWP", "SWP", "SWP"],
    "s2": ["south", "south", "west", "west"],
}
SHARES = np.array(
    [
        [[1, 0.25, 0.5, 0.25], [0, 0.25, 0, 0.25], [0, 0, 0.25, 0.25]],
        [[0, 0, 0.5, 0.5], [1, 0.5, 0, 0], [0, 0.5, 0.5, 0.5]],
    ]
)


def read(folder, *files, **keys):
    keys = {"year": 2002, "behaviour": "drift"} | keys
    problems, specs = Problems(), [MovementSpec(file=file, **keys) for file in files]
    movement = read_movement(folder, specs, REGIONS, FACILITIES, problems)
    problems.raise_if_any()
    return movement[2002, "drift"]


def array(shares=SHARES):
    labels = {"origin": REGIONS, "destination": REGIONS + FACILITIES, "day": range(4)}
    return xr.DataArray(shares, labels, name="share")


def long_table(shares=SHARES):
    return array(shares).to_dataframe().reset_index()


def positions(tracks=TRACKS):
    rows = [(name, day, place) for name, track in tracks.items() for day, place in enumerate(track)]
    return pd.DataFrame(rows, columns=["particle", "day", "region"])


@pytest.mark.parametrize("version", ["NETCDF4", "NETCDF3_CLASSIC"])
def test_netcdf_is_read_by_its_labels_in_any_order(tmp_path, version):
    shuffled = array().isel(origin=[1, 0], destination=[2, 0, 1], day=[3, 1, 2]).astype("float32")
    shuffled = shuffled.expand_dims(behavior=["drift"]).transpose("day", ..., "origin")
    shuffled.to_netcdf(tmp_path / "m.nc", format=version)
    np.testing.assert_array_equal(read(tmp_path, "m.nc", behaviour=None), SHARES)


def test_written_netcdf_keeps_years_of_different_lengths(tmp_path):
    movement = {(2001, "drift"): SHARES, (2002, "drift"): SHARES[..., :3], (2001, "swim"): SHARES}
    write_movement(tmp_path / "m.nc", movement, REGIONS, FACILITIES)
    np.testing.assert_array_equal(
        read(tmp_path, "m.nc", year=None, behaviour=None), SHARES[..., :3]
    )


def test_a_long_table_may_leave_out_zeros_and_day_0_and_be_split_by_origin(tmp_path):
    table = long_table().query("share > 0 and day > 0").sample(frac=1, random_state=1)
    for origin, rows in table.assign(year=2002).groupby("origin"):
        rows.to_csv(tmp_path / f"{origin}.csv", index=False)
    np.testing.assert_array_equal(read(tmp_path, "west.csv", "south.csv", year=None), SHARES)
    with pytest.raises(StagefitError, match="no particles are released in south"):
        read(tmp_path, "west.csv")
    with pytest.raises(StagefitError, match="'west' is given twice"):
        read(tmp_path, "west.csv", "south.csv", "west.csv")


def test_positions_and_their_counts_give_the_shares(tmp_path):
    keys = {"layout": "positions", "outside": ("sea",)}
    positions().sample(frac=1, random_state=1).to_csv(tmp_path / "tracks.csv", index=False)
    np.testing.assert_array_equal(read(tmp_path, "tracks.csv", **keys), SHARES)

    table = positions({name: (track + track[-1:] * 2)[:4] for name, track in TRACKS.items()})
    table["origin"] = table.particle.map(lambda name: TRACKS[name][0])
    counts = table.groupby(["origin", "day", "region"]).size().rename("particles")
    counts.to_csv(tmp_path / "counts.csv")
    np.testing.assert_array_equal(read(tmp_path, "counts.csv", **keys), SHARES)

    # With an origin, day 0 is implied, and the particles of each origin may be numbered alike.
    table.assign(particle=table.particle.str[1]).query("day > 0").to_csv(tmp_path / "origins.csv")
    np.testing.assert_array_equal(read(tmp_path, "origins.csv", **keys), SHARES)


@pytest.mark.parametrize(
    ("track", "message"),
    [
        (["west", "west"], "'w1' has no position on day 2"),
        (["west", "SWP", "south", "south"], "'w1' moves on day 2, after it was entrained"),
        (["SWP"], "'w1' is in no region on day 0"),
        (["west", "soutj", "west", "west"], "row 3, column 'region'.*Did you mean 'south'"),
    ],
)
def test_impossible_tracks_are_refused(tmp_path, track, message):
    positions(TRACKS | {"w1": track}).to_csv(tmp_path / "tracks.csv", index=False)
    with pytest.raises(StagefitError, match=message):
        read(tmp_path, "tracks.csv", layout="positions", outside=("sea",))


@pytest.mark.parametrize("file", ["m.nc", "m.csv"])
@pytest.mark.parametrize(
    ("cell", "value", "message"),
    [
        ((0, 0, 1), -0.1, "not within 0 and 1|is negative"),
        ((0, 0, 1), 25, "not within 0 and 1|is above 1"),
        ((0, 0, 1), np.nan, "on day 1, the share is missing|is empty"),
        ((1, 1, 2), 0.001, "from 'south' on day 2, the shares total 1.001"),
        ((0, 2, 3), 0.2, "from 'west' to 'SWP' on day 3, the entrained share falls by 0.05"),
    ],
)
def test_impossible_shares_are_refused(tmp_path, file, cell, value, message):
    shares = SHARES.copy()
    shares[cell] = value
    array(shares).to_netcdf(tmp_path / "m.nc")
    long_table(shares).to_csv(tmp_path / "m.csv", index=False)
    with pytest.raises(StagefitError, match=f"{file}.*({message})"):
        read(tmp_path, file)


def test_rounding_is_allowed_only_as_far_as_stated(tmp_path):
    shares = SHARES.copy()
    shares[1, 2, 2] += 1e-4
    array(shares).to_netcdf(tmp_path / "m.nc")
    with pytest.raises(StagefitError, match="raise `rounding`"):
        read(tmp_path, "m.nc")
    assert (np.diff(read(tmp_path, "m.nc", rounding=1e-3)[:, 2]) >= 0).all()


def test_incomplete_or_foreign_files_are_named(tmp_path):
    long_table().query("day != 2").to_csv(tmp_path / "missing_day.csv", index=False)
    array().rename("m").to_netcdf(tmp_path / "unnamed.nc")
    array().drop_vars("origin").to_netcdf(tmp_path / "unlabelled.nc")
    array().isel(destination=[0, 1]).to_netcdf(tmp_path / "short.nc")
    array().expand_dims(year=[1999]).to_netcdf(tmp_path / "other.nc")
    (tmp_path / "text.nc").write_text("origin,destination")
    for file, message in {
        "missing_day.csv": "on day 2, there are no shares",
        "unnamed.nc": "no variable 'share'",
        "unlabelled.nc": "'origin' has no variable",
        "short.nc": "the destinations lack SWP",
        "other.nc": "holds the year 1999",
        "text.nc": "not a NetCDF file",
        "absent.nc": "no such file",
    }.items():
        with pytest.raises(StagefitError, match=f"{file}.*{message}"):
            read(tmp_path, file)


@pytest.mark.parametrize(("units", "per_day"), [("hours", 24), ("Seconds since 2001-12-05", 86400)])
def test_netcdf_times_in_other_units_are_turned_into_days(tmp_path, units, per_day):
    twice_a_day = array().interp(day=np.arange(7) / 2)
    times = ("day", (twice_a_day.day.values * per_day).astype("i4"), {"units": units})
    twice_a_day.assign_coords(day=times).to_netcdf(tmp_path / "m.nc")
    np.testing.assert_allclose(read(tmp_path, "m.nc"), SHARES)
    twice_a_day.assign_coords(day=(*times[:2], {"units": "tides"})).to_netcdf(tmp_path / "m.nc")
    with pytest.raises(StagefitError, match="the units of 'day' are 'tides'"):
        read(tmp_path, "m.nc")


@pytest.mark.parametrize("version", ["CLASSIC", "64BIT_OFFSET", "64BIT_DATA"])
@pytest.mark.parametrize("unlimited", [[], ["year"]])
def test_a_netcdf_3_file_that_is_cut_short(tmp_path, version, unlimited):
    path, labels = tmp_path / "m.nc", {"origin": REGIONS, "destination": REGIONS + FACILITIES}
    with netCDF4.Dataset(path, "w", format=f"NETCDF3_{version}") as file:
        file.createDimension("letters", 5)
        for name, values in ({"year": [2002, 2003], "day": range(4)} | labels).items():
            file.createDimension(name, None if name in unlimited else len(values))
            if name in labels:
                letters = np.array(values, "S5").view("S1").reshape(-1, 5)
                file.createVariable(name, "S1", (name, "letters"))[:] = letters
            else:
                file.createVariable(name, "i4", (name,))[:] = values
        file.createVariable("share", "f8", ("year", *labels, "day"))[:] = [SHARES, SHARES]
    np.testing.assert_array_equal(read(tmp_path, "m.nc", year=None), SHARES)
    whole = path.read_bytes()
    for lost in (1, 8, SHARES.nbytes, 2 * SHARES.nbytes + 5):
        path.write_bytes(whole[:-lost])
        with pytest.raises(StagefitError, match="cut short"):
            read(tmp_path, "m.nc", year=None)


def test_a_table_with_its_own_headings_and_a_behaviour_in_two_cases(tmp_path):
    table = long_table().rename(columns={"share": "p"}).assign(WY=2002, run=1)
    table["behaviour"] = np.where(table.day == 3, "Drift", "drift")
    pd.concat([table, table.assign(run=2, p="failed")]).to_csv(tmp_path / "m.csv", index=False)
    keys = {"year": "WY", "behaviour": None, "columns": {"share": "p"}, "where": {"run": "1"}}
    np.testing.assert_array_equal(read(tmp_path, "m.csv", **keys), SHARES)
