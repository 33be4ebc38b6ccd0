"""A study's keys, its store of tracks, its results and its report."""

import numpy as np
import pytest
import xarray as xr
from entrainment.particles.channels import box, write_geojson
from support import read_rows

from stagefit.cli import main
from stagefit.core import extras
from stagefit.core.errors import StagefitError
from stagefit.entrainment.loss.netcdf import read_blocks
from stagefit.entrainment.particles import release_job
from stagefit.entrainment.particles.farm import release_jobs

tracks_particles = pytest.mark.xdist_group("particles")


def rule(**keys):
    return {"behaviours": {"mine": {"rules": [{"do": "migrate"} | keys]}}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"behaviours": ["tdm"]}, "no shipped set is named 'tdm'. Did you mean 'tmd'?"),
        ({"behaviours": []}, "should name one set or more"),
        ({"behaviours": {"a": {"like": "tmd", "rules": []}}}, "give `rules` or `like`, not both"),
        (rule(do="migrat"), "Did you mean 'migrate'?"),
        (rule(when={"salnity": {"above": 1}}), "can't sense 'salnity'. Did you mean 'salinity'?"),
        (rule(when={"salinity": {"over": 1}}), "unknown key 'over'"),
        (
            rule(when={"salinity": 1}),
            "when.salinity: should be keys with values, like {above: ...}",
        ),
        (rule(when={"salinity": "ebb"}), "`salinity` takes a range"),
        (rule(when={"tide": "slack"}), "'ebb', 'flood', not 'slack'"),
        (rule(when={"tide": {"above": 1}}), "`tide` is `ebb` or `flood`"),
        (rule(when=[{"depth": {"above": 3, "below": 2}}]), "no value is both"),
        (rule(do="hold", reverse_when={"tide": "ebb"}), "`reverse_when` goes with"),
        ({"behaviours": None}, "the files have no turbidity"),
        (
            {"swimming": {"speed": 8}},
            "swimming.speed: should be a number of at least 0 and of at most 3",
        ),
        ({"motion": {"step_seconds": 7}}, "should divide a day"),
        ({"motion": {"step_seconds": 3600}}, "longer than the 1800 s between"),
        ({"seasons": {}}, "seasons: should not be empty"),
        (
            {"seasons": {"2002": {"release": "2001-12-06", "end": "2001-12-06"}}},
            "`end` is not after",
        ),
        (
            {"seasons": {"2002": {"release": "5/12/2001", "end": "2001-12-06"}}},
            "seasons.2002.release: write",
        ),
        ({"releases": {"origins": ["wets"]}}, "Did you mean 'west'?"),
        ({"releases": {"origins": ["west"], "particles": {"west": 9}}}, "Remove `origins`"),
    ],
)
def test_faulty_keys_are_refused_with_their_line(channel, changes, message):
    refusal = channel.refusal(**changes)
    assert message in refusal
    assert "study.yaml, line " in refusal
    assert "\n" not in refusal


def test_a_behaviours_own_settings_replace_only_those_of_the_study_that_they_name(channel):
    behaviours = {"tmd": None, "slow": {"like": "tmd", "swimming": {"speed": 0.08}}}
    study = channel.load(behaviours=behaviours, swimming={"speed": 0.2, "deep": 3})
    settings = [(each.swimming.speed, each.swimming.deep) for each in study.behaviours.values()]
    assert settings == [(0.2, 3), (0.08, 3)]


def test_check_estimates_the_jobs_the_time_and_the_disk(channel, capsys):
    assert main(["check", str(channel.write(releases=None, behaviours=["passive", "tmd"]))]) == 0
    printed = capsys.readouterr().out
    assert "Particles released: west 100,000, east 100,000" in printed
    assert "4 jobs: years x behaviours x origins = 1 x 2 x 2" in printed
    assert "of one core, and the longest" in printed
    assert "about 1 MB of disk" in printed


def test_without_the_extra_the_message_says_how_to_install_it(channel, monkeypatch, capsys):
    monkeypatch.setitem(extras.MODULES, "particles", ("no_such_library",))
    assert main(["check", str(channel.write())]) == 1
    assert 'pip install "stagefit[particles]"' in capsys.readouterr().err


@pytest.mark.parametrize(
    ("changes", "kept"),
    [
        ({"behaviours": ["ptmd_sal_gt_1", "tmd", "passive"]}, 4),
        ({"behaviours": {"renamed": {"like": "tmd"}}}, 2),
        ({"name": "other", "report": {"title": "Other"}, "simulated": False}, 4),
        ({"releases": {"particles": {"east": 100}}}, 2),
        ({"swimming": {"speed": 0.1}}, 2),
        ({"releases": {"particles": 101}}, 0),
        ({"releases": {"particles": 100, "spread": "volume"}}, 0),
        ({"seed": 2}, 0),
        ({"motion": {"step_seconds": 900, "diffusivity": 2}}, 0),
        ({"facilities": None}, 0),
        ({"hydrodynamics": {"open_boundaries": None}}, 0),
        ({"seasons": {"2002": {"release": "2001-12-05", "end": "2001-12-06"}}}, 0),
    ],
)
def test_a_change_repeats_just_the_jobs_that_it_concerns(channel, changes, kept):
    def keys(**changes):
        study = channel.load(**{"behaviours": ["passive", "tmd"]} | changes)
        return {job.key for job in release_jobs(study).values()}

    assert len(keys() & keys(**changes)) == kept


def test_the_files_of_a_new_field_repeat_no_job(channel):
    before = {job.key for job in release_jobs(channel.load()).values()}
    turbidity = channel.data.rename(salt="turbidity").drop_vars(["dahv", "elev", "wetdry_elem"])
    turbidity.to_netcdf(channel.folder / "schout_0.nc")
    study = channel.load(behaviours=["passive", "turbidity_seeking"])
    assert before < {job.key for job in release_jobs(study).values()}


def test_a_new_season_repeats_no_job(channel):
    before = {job.key for job in release_jobs(channel.load()).values()}
    seasons = channel.keys["seasons"] | {"2001": {"release": "2001-12-05", "end": "2001-12-06"}}
    assert before < {job.key for job in release_jobs(channel.load(seasons=seasons)).values()}


@tracks_particles
def test_the_results_account_for_every_particle_and_the_report_shows_them(channel):
    names = {"=west<b>": channel.regions["west"], "east": channel.regions["east"]}
    write_geojson(channel.folder / "regions.geojson", names)
    never = {"rules": [{"when": {"salinity": {"above": 99}}, "do": "hold"}]}
    results, summary = channel.run(True, behaviours={"tmd": None, "$never$": never})
    fates, blocks = read_rows(results / "fates.csv"), read_blocks(results / "movement.nc")
    assert len(fates) == 2 * 2 * 3
    for row in fates:
        columns = "in_regions", "entrained[pump]", "outside", "left", "lost"
        assert sum(int(row[column]) for column in columns) == int(row["released"]) == 100
    assert [(block.year, block.behaviour) for block in blocks] == [(2002, "tmd"), (2002, "$never$")]
    shares = np.array([block.shares for block in blocks])
    assert blocks[0].destinations == ["=west<b>", "east", "pump"]
    assert (shares[..., 0] == np.eye(2, 3)).all()
    assert (np.diff(shares[:, :, 2]) >= 0).all()
    assert 100 * shares[:, :, 2].ravel() == pytest.approx(
        [int(r["entrained[pump]"]) for r in fates]
    )
    assert shares[0, 1, 2, 2] > shares[1, 1, 2, 2] > 0.3
    assert "Caution: No fish of $never$ ever makes the response hold" in summary
    page = (results / "report.html").read_text(encoding="utf-8")
    assert "could not be drawn" not in page
    assert "=west<b>" not in page
    figures = {path.stem for path in (results / "figures").glob("*.png")}
    assert figures >= {"places", "fish_2002", "entrainment_by_origin_2002", "responses"}


@tracks_particles
def test_a_damaged_store_costs_only_what_is_damaged(channel, monkeypatch):
    results, _ = channel.run()
    before, store = (results / "fates.csv").read_bytes(), results / ".work" / "store"
    tracked, track = [], release_job.track
    monkeypatch.setattr(release_job, "track", lambda *given: tracked.append(1) or track(*given))
    for path in (next(store.glob("tracks-1/*.npz")), next(store.glob("water-1/*.nc"))):
        path.write_bytes(path.read_bytes()[:-100])
    channel.run()
    assert len(tracked) == 1
    assert (results / "fates.csv").read_bytes() == before
    channel.run(behaviours=["passive", "ptmd_sal_gt_1"], releases={"particles": {"east": 100}})
    assert len(tracked) == 2
    assert len(list(store.glob("water-1/*.nc"))) == 1
    assert np.isnan(xr.load_dataarray(results / "movement.nc").sel(origin="west")).all()


@tracks_particles
def test_open_water_that_is_taken_for_shore_gets_a_caution_and_a_map(channel):
    results, summary = channel.run(True, facilities=None)
    assert "Caution: The current often carries particles against the shore" in summary
    assert (results / "figures" / "blocked_steps_2002.png").exists()
    ends = {"sea": box(-10, -10, 10, 1010), "river": box(19_990, -10, 20_010, 1010)}
    write_geojson(channel.folder / "ends.geojson", ends)
    assert "Caution" not in channel.run(facilities=None)[1]


@tracks_particles
def test_a_failure_inside_oceantracker_is_an_error(channel, monkeypatch):
    monkeypatch.setattr(release_job, "release_points", lambda *given: np.array([[0.0, 0], [1, 1]]))
    with pytest.raises(StagefitError, match="OceanTracker stopped before the season's end"):
        channel.run()
