"""Tracks against closed forms. The channels run along x, landward."""

import numpy as np
import pytest
import shapely
from entrainment.particles.channels import (
    CORNER,
    DAY,
    Grid,
    across,
    behaviour,
    box,
    follow,
    rectangle,
    water,
)
from scipy.stats import invgauss

from stagefit.entrainment.particles.behaviours import RESPONSES
from stagefit.entrainment.particles.tracking.types import ACTIVITIES, STEP_COUNTS, Places

# OceanTracker is compiled once in each process that uses it.
pytestmark = pytest.mark.xdist_group("particles")

TIDE, SPEED, STEP = 45_000, 0.08, 300
RATE = 2 * np.pi / TIDE
CHANNEL = rectangle(60_000, 1000, 120, 10)
TWO_TIDES, ONE_DAY = np.arange(0, 2 * TIDE + 1, 900), np.arange(0, DAY + 1, 3600)


def tide(x, y, t):
    return 0.6 * np.sin(RATE * t) + 0 * x


def fresher_landward(x, y, t):
    return 6 - 1e-4 * x + 0 * t


def sloping(x, y):
    return 2 + 8 * y / 1000


def share_of(tracks, activity):
    return tracks.activity[ACTIVITIES.index(activity)] / tracks.activity.sum()


def test_a_passive_particle_returns_after_whole_tides(tmp_path):
    data, start = water(CHANNEL, TWO_TIDES, tide), across(30_000, 50, 950, 30)
    assert np.abs(follow(tmp_path, data, start, 2 * TIDE)[1]).max() < 1
    # Linear interpolation between the records takes 0.13% off the excursion.
    assert follow(tmp_path, data, start, TIDE // 2)[1][:, 0] == pytest.approx(1.2 / RATE, rel=2e-3)


def test_swimming_landward_on_the_flood_gains_1800_m_a_tide(tmp_path):
    data = water(CHANNEL, TWO_TIDES, tide, salt=fresher_landward)
    fish = behaviour([{"when": {"tide": "flood"}, "do": "seek_freshwater"}])
    tracks, moved = follow(tmp_path, data, across(30_000, 50, 950, 30), 2 * TIDE, fish)
    assert moved[:, 0] / 2 == pytest.approx(1800, abs=SPEED * STEP * 1.001)
    assert share_of(tracks, "seek_freshwater") == pytest.approx(0.5, abs=0.01)


@pytest.mark.parametrize(("field", "contour"), [("salinity", 1), ("turbidity", 18)])
def test_a_fish_stops_at_the_contour_of_a_field_that_rides_the_tide(tmp_path, field, contour):
    def riding(value):
        return lambda x, y, t: value + 2e-5 * (30_000 - x + 0.6 / RATE * (1 - np.cos(RATE * t)))

    # The other field has its contour elsewhere, so that reading the wrong one shows.
    salt, turbidity = (riding(1), riding(30)) if field == "salinity" else (riding(5), riding(18))
    data = water(CHANNEL, TWO_TIDES, tide, salt=salt, turbidity=turbidity)
    fish = behaviour(
        [{"when": {"tide": "flood", field: {"above": contour}}, "do": "seek_freshwater"}]
    )
    start = [(20_000, 500), (28_000, 500), (31_000, 500)]
    far, near, beyond = follow(tmp_path, data, start, 2 * TIDE, fish)[1][:, 0]
    assert far == pytest.approx(3600, abs=2.001 * SPEED * STEP)
    assert near == pytest.approx(2000, abs=2 * SPEED * STEP)
    assert abs(beyond) < 1


@pytest.mark.parametrize(("response", "sign"), [("migrate", 1), ("reverse", -1)])
def test_crossing_a_band_in_a_sheared_tide_gains_4220_m_a_tide(tmp_path, response, sign):
    shear, band = 0.0008, 400
    expected = 2 * shear * SPEED * np.sin(RATE * band / SPEED) / RATE**2
    assert expected == pytest.approx(4220, abs=1)
    times = np.arange(0, TIDE + 1, 900)
    data = water(
        CHANNEL, times, lambda x, y, t: (0.2 + shear * y) * np.sin(RATE * t), depth=sloping
    )
    inward, outward = ("flood", "ebb")[::sign]
    within = [{"tide": inward, "depth": {"below": 7.6}}, {"tide": outward, "depth": {"above": 4.4}}]
    start = [(x, 500 - 200 * sign) for x in range(20_000, 30_000, 1000)]
    fish = behaviour([{"when": within, "do": response}])
    moved = follow(tmp_path, data, start, TIDE, fish, step_seconds=60)[1]
    # A fish overshoots the band by up to one step's swim, which is 1.2% of it at each side.
    assert moved[:, 0] == pytest.approx(sign * expected, rel=0.024)


def test_a_rising_stimulus_leads_its_average_by_the_closed_form(tmp_path):
    """With the divisor held at 100, a trigger on the change is one on I - A."""
    rate, hours = 1e-5, 2
    memory = np.exp(-STEP / (3600 * hours))
    limit = rate * STEP * memory / (1 - memory)
    rules = [
        {"when": {"salinity_change": {"above": 1.001 * limit / 100}}, "do": "random"},
        {"when": {"salinity_change": {"above": 0.999 * limit / 100}}, "do": "hold"},
    ]
    fish = behaviour(rules, acclimatisation_hours=hours, least_divisor=100)
    data = water(CHANNEL, ONE_DAY, salt=lambda x, y, t: 1 + rate * t + 0 * x)
    tracks, _ = follow(tmp_path, data, [(30_000, 500)], DAY, fish)
    assert share_of(tracks, "random") == 0
    assert share_of(tracks, "hold") == pytest.approx(1 - hours * np.log(1000) / 24, abs=0.01)


def test_the_random_walk_has_variance_2kt(tmp_path):
    data, count = water(rectangle(20_000, 20_000, 20, 20), ONE_DAY), 10_000
    moved = follow(tmp_path, data, np.full((count, 2), 10_000), DAY // 2, diffusivity=1)[1]
    assert moved.var(axis=0) == pytest.approx(DAY, rel=4 * np.sqrt(2 / count))
    assert abs(np.corrcoef(moved.T)[0, 1]) < 4 / np.sqrt(count)


def test_well_mixed_particles_keep_two_thirds_in_the_deep_half(tmp_path):
    count = 4000
    start = across(30_000, 0, 0, count)
    start[:, 1] = 250 * (np.sqrt(1 + 24 * (np.arange(count) + 0.5) / count) - 1)
    moved = follow(tmp_path, water(CHANNEL, ONE_DAY, depth=sloping), start, DAY, diffusivity=5)[1]
    assert moved[:, 1].std() > 250
    deep = np.mean(start[:, 1] + moved[:, 1] > 500)
    assert deep == pytest.approx(2 / 3, abs=4 * np.sqrt(2 / 9 / count))


def test_particles_divide_at_a_junction_as_the_flow_does(tmp_path):
    """An island fills the middle fifth beyond 20 km. The southern branch takes 30% of the flow."""
    grid = rectangle(40_000, 1000, 160, 20, jitter=0)
    grid = grid.without(lambda x, y: (x > 20_000) & (abs(y - 500) < 100))

    def flow_south_of(x, y):
        def smooth(share):
            return np.sin(np.pi / 2 * np.clip(share, 0, 1)) ** 2

        divided, blend = 0.3 * smooth(y / 400) + 0.7 * smooth(y / 400 - 1.5), smooth(x / 8000 - 1.4)
        return 500 * (blend * divided + (1 - blend) * y / 1000)

    data = water(
        grid,
        ONE_DAY,
        lambda x, y, t: flow_south_of(x, y + 0.5) - flow_south_of(x, y - 0.5) + 0 * t,
        lambda x, y, t: flow_south_of(x - 0.5, y) - flow_south_of(x + 0.5, y) + 0 * t,
    )
    start = across(10_000, 0.5, 999.5, 1000)
    x, y = (start + follow(tmp_path, data, start, DAY)[1]).T
    assert np.mean(x > 20_000) > 0.98
    assert np.mean(y < 500) == pytest.approx(0.3, abs=0.02)


def test_arrivals_at_a_pump_are_inverse_gaussian(tmp_path):
    drift, diffusivity, distance, count = 0.05, 20, 8000, 4000
    data = water(rectangle(60_000, 60_000, 12, 12), np.arange(0, 4 * DAY + 1, 3600), drift)
    places = Places(facilities=(box(40_000, 0, 60_000, 60_000).wkb,))
    start = np.full((count, 2), [40_000 - distance, 30_000])
    tracks, _ = follow(tmp_path, data, start, 4 * DAY, None, places, diffusivity=diffusivity)
    # A walk that is seen only at steps has a little further to go (Siegmund's correction).
    distance += 0.5826 * np.sqrt(2 * diffusivity * STEP)
    shape = distance**2 / (2 * diffusivity)
    expected = invgauss(distance / drift / shape, scale=shape).cdf(DAY * np.arange(5))
    assert 0.4 < expected[2] < 0.8
    assert tracks.counts.sum(axis=0)[0] / count == pytest.approx(expected, abs=2 / np.sqrt(count))


def test_a_fish_that_swims_at_a_bank_is_still_carried_by_the_current(tmp_path):
    data, fish = water(CHANNEL, ONE_DAY, 0.5, depth=sloping), behaviour([{"do": "migrate"}])
    tracks, moved = follow(tmp_path, data, across(5000, 900, 990, 10), DAY, fish)
    assert moved[:, 0] == pytest.approx(0.5 * DAY, abs=1)
    assert tracks.final[:, 1] - CORNER[1] == pytest.approx(1000, abs=0.01)
    assert tracks.steps[STEP_COUNTS.index("swims_blocked")] > 0.95 * tracks.steps[0]


def test_solid_rotation_in_a_ring_keeps_radius_and_angular_speed(tmp_path):
    strip, rate = rectangle(1, 1, 72, 5, jitter=0), 0.8 / 300
    nodes = ((250 + 100 * strip.y) * np.exp(2j * np.pi * strip.x))[:-6]
    ring = Grid(nodes.real, nodes.imag, np.where(strip.faces < 0, -1, strip.faces % len(nodes)))
    data = water(ring, ONE_DAY, lambda x, y, t: -rate * y + 0 * t, lambda x, y, t: rate * x + 0 * t)
    start = np.linspace(252, 348, 49) * np.exp(0.3j)
    points = np.column_stack([start.real, start.imag])
    end = start + follow(tmp_path, data, points, 1800, step_seconds=60)[1] @ [1, 1j]
    assert np.abs(end) == pytest.approx(np.abs(start), abs=1)
    assert np.angle(end / start / np.exp(1j * rate * 1800)) == pytest.approx(0, abs=0.01)


def test_a_current_into_a_bank_carries_a_particle_along_it(tmp_path):
    tracks, moved = follow(tmp_path, water(CHANNEL, ONE_DAY, 0.5, 0.1), [(5000, 700)], 30_000)
    assert moved[0] == pytest.approx([15_000, 300], abs=0.1)
    assert tracks.steps[STEP_COUNTS.index("blocked_by_shore")] == pytest.approx(90, abs=1)
    assert tracks.blocked_cells[1].sum() == tracks.steps[1]


def test_a_persistent_response_runs_its_24_hours(tmp_path):
    data = water(CHANNEL, np.arange(0, 2 * DAY + 1, 3600), salt=fresher_landward)
    rule = {"when": {"salinity": {"above": 1}}, "do": "seek_freshwater", "persistent": True}
    moved = follow(tmp_path, data, [(49_000, 500), (40_000, 500)], 2 * DAY, behaviour([rule]))[1]
    assert moved[:, 0] == pytest.approx([SPEED * DAY, 2 * SPEED * DAY], abs=1)


def test_holding_opposes_the_current_in_the_shallows_and_leaves_deep_water(tmp_path):
    data = water(CHANNEL, ONE_DAY, lambda x, y, t: y / 1000 + 0 * t, depth=sloping)
    start = [(20_000, 50), (20_000, 200), (20_000, 900)]
    moved = follow(tmp_path, data, start, 3000, behaviour([{"do": "hold"}]))[1]
    assert moved[:2] == pytest.approx(np.array([[0, 0], [0.12 * 3000, 0]]), abs=0.01)
    assert moved[2, 1] == pytest.approx(-SPEED * 3000, abs=0.01)


def test_a_fish_stops_heading_shallower_25_m_from_the_shore_of_a_channel_one_cell_wide(tmp_path):
    data = water(rectangle(20_000, 400, 20, 1), ONE_DAY, -0.1, depth=sloping)
    start = across(15_000, 100, 300, 20)
    for rules in ([{"do": "migrate"}], [{"do": "shallow"}]):
        moved = follow(tmp_path, data, start, 6000, behaviour(rules), step_seconds=60)[1]
        assert (start + moved)[:, 1] == pytest.approx(25 - SPEED * 30, abs=SPEED * 30 + 1e-6)


def test_random_swimming_spreads_as_a_walk_of_its_steps(tmp_path):
    data, count = water(rectangle(20_000, 20_000, 4, 4), ONE_DAY), 4000
    moved = follow(tmp_path, data, np.full((count, 2), 9000), 6000, behaviour([{"do": "random"}]))[
        1
    ]
    assert moved.var(axis=0) == pytest.approx(20 * (SPEED * STEP) ** 2 / 2, rel=0.09)


def test_with_no_gradient_there_is_no_swimming(tmp_path):
    def level(x, y, t):
        return 1e-5 * x + 0 * t

    data = water(CHANNEL, ONE_DAY, elev=level, salt=3.3, turbidity=7.7)
    for response in set(RESPONSES) - {"random"}:
        moved = follow(tmp_path, data, across(9000, 50, 950, 9), 900, behaviour([{"do": response}]))
        assert not moved[1].any(), response


@pytest.mark.parametrize(
    ("stimulus", "value"),
    [
        ("current", 0.005),
        ("current_gradient", 1e-5),
        ("shore_distance", 300),
        ("shore_distance_acclimatised", 300),
        ("depth", 4.9),
        ("depth_gradient", 0.008),
        ("salinity_gradient", 1e-4),
        ("turbidity_acclimatised", 11),
    ],
)
def test_each_stimulus_has_its_true_value(tmp_path, stimulus, value):
    def current(share):
        return lambda x, y, t: share * (0.002 + 1e-5 * y) + 0 * t

    fields = {"depth": sloping, "elev": 0.5, "salt": fresher_landward, "turbidity": 11}
    data = water(CHANNEL, ONE_DAY, current(0.6), current(0.8), **fields)
    fish = behaviour(
        [{"when": {stimulus: {"above": 0.999 * value, "below": 1.001 * value}}, "do": "hold"}]
    )
    assert share_of(follow(tmp_path, data, [(30_000, 300)], STEP, fish)[0], "hold") == 1


def test_no_particle_jumps_a_narrow_intake_and_none_moves_after_its_cell_dries(tmp_path):
    def level(x, y, t):
        return np.where(abs(t - DAY) < 7200, -6, 0) + 0 * x

    data = water(CHANNEL, np.arange(0, 2 * DAY + 1, 3600), 0.2, elev=level)
    places = Places(facilities=(box(10_000, 0, 10_001, 500).wkb,))
    start = across(9000, 5, 995, 100)
    tracks, moved = follow(tmp_path, data, start, 2 * DAY, None, places)
    assert tracks.counts.sum(axis=0)[0].tolist() == [0, 50, 50]
    assert moved[:50, 0] == pytest.approx(1020, abs=0.01)
    assert (moved[50:, 0] > 30_000).all()
    assert share_of(tracks, "stranded") == pytest.approx(3 / 48, abs=0.005)


def test_the_current_takes_particles_out_of_an_open_boundary_for_good(tmp_path):
    data = water(CHANNEL, np.arange(0, 2 * DAY + 1, 900), lambda x, y, t: -tide(x, y, t))
    mouth = np.flatnonzero(CHANNEL.x == 0)
    region = (box(3000, 0, 60_000, 1000).wkb,)
    places = Places(region, (), np.column_stack([mouth[:-1], mouth[1:]]))
    start = [(4000, 500), (10_000, 500), (20_000, 500)]

    def fates(**motion):
        tracks, _ = follow(tmp_path, data, start, 2 * DAY, None, places, **motion)
        return tracks.counts.sum(axis=0)[:, 2].tolist()

    assert fates() == [2, 0, 1, 0]
    assert fates(outside="final") == [1, 0, 2, 0]
    start = start[:1]
    assert fates() == [0, 0, 1, 0]


def test_steps_out_of_line_with_the_records_read_the_right_ones(tmp_path):
    """OceanTracker's own reader would wrap round to a record 24 earlier."""
    data = water(CHANNEL, np.arange(-50, 40_000, 500), lambda x, y, t: 1e-5 * t + 0 * x)
    moved = follow(tmp_path, data, [(5000, 500)], 36_000)[1]
    assert moved[0, 0] == pytest.approx(1e-5 * 36_000**2 / 2, abs=0.01)


def test_a_seed_repeats_its_walk(tmp_path):
    data, start = water(CHANNEL, ONE_DAY), across(9000, 50, 950, 9)
    first, again, other = (
        follow(tmp_path, data, start, 900, seed=seed, diffusivity=1)[1] for seed in (1, 1, 2)
    )
    assert np.array_equal(first, again)
    assert (first != other).any(axis=1).all()


@pytest.mark.parametrize("seed", range(3))
def test_no_particle_ever_ends_on_land(tmp_path, seed):
    """Islands at random, drying flats, wild currents and long steps."""
    rng = np.random.default_rng(seed)
    grid = rectangle(3000, 1500, 15, 30).without(lambda x, y: rng.random(len(x)) < 0.08)
    data = water(
        grid,
        ONE_DAY,
        *rng.normal(0, 1, (2, len(ONE_DAY), len(grid.x))),
        depth=rng.uniform(0.2, 4, len(grid.x)),
        elev=lambda x, y, t: 0.5 * np.sin(RATE * t) + 0 * x,
    )
    nodes = np.column_stack([grid.x, grid.y])
    cells = shapely.union_all([shapely.Polygon(nodes[f[f >= 0]] + CORNER) for f in grid.faces])
    fish = behaviour([{"when": {"tide": "ebb"}, "do": "random"}, {"do": "migrate"}], speed=0.5)
    start, places = nodes[grid.faces[:, :3]].mean(axis=1), Places((cells.wkb,))
    tracks, moved = follow(tmp_path, data, start, DAY, fish, places, diffusivity=3)
    assert tracks.counts.sum(axis=0)[0].tolist() == [len(start)] * 2
    assert np.median(np.hypot(*moved.T)) > 200
    assert (tracks.steps > 0).all()
