"""Time particle tracking against OceanTracker's own passive run, and measure its memory.

    python benchmarks/particles.py [--particles 13000]

All runs are in the simulated estuary, on one core, with steps of 60 s and no way out, so that each
moves the same number of particles. OceanTracker's own has no class of ours and no random walk. Each
time is that of half a day, less that of an hour, which leaves out the start and the end.
Exits with 1 if a target is missed.
"""

import argparse
import resource
import sys
import tempfile
from functools import partial
from pathlib import Path

from common import python, timed, verdict

MOST_RATIO, MOST_GROWTH = 2, 1.1
HOUR, DAY = 3600, 86_400
SENSES = {"current_gradient", "shore_distance_change", "depth_acclimatised", "salinity_change"}


def release(folder: Path, count: int):
    import numpy as np
    import shapely

    from stagefit.entrainment.particles.hydrodynamics.schism import read_mesh
    from stagefit.entrainment.particles.releases import release_points

    mesh = read_mesh(folder / "water.nc")
    everywhere = shapely.box(*mesh.nodes.min(axis=0), *mesh.nodes.max(axis=0))
    return release_points(
        mesh, everywhere, np.ones(len(mesh.areas)), count, np.random.default_rng(1)
    )


def write_water(folder: Path, days: int) -> int:
    """Returns the time of its start."""
    from stagefit.entrainment.particles.behaviours import SCALARS
    from stagefit.entrainment.particles.hydrodynamics import catalogue, conversion, schism
    from stagefit.entrainment.particles.simulate import write_hydrodynamics

    write_hydrodynamics(folder / "estuary.nc", days)
    header = schism.read_header(folder / "estuary.nc")
    start, end = header.times[[0, -1]].tolist()
    conversion.convert(catalogue.season_water([header], start, end, SCALARS), folder / "water.nc")
    return start


def ours(folder: Path, start: int, points, rules, seconds: int) -> None:
    import numpy as np

    from stagefit.entrainment.particles.behaviours import Behaviour
    from stagefit.entrainment.particles.motion import MotionSpec
    from stagefit.entrainment.particles.tracking.run import track
    from stagefit.entrainment.particles.tracking.types import Places

    settings = Behaviour(rules), MotionSpec(), Places(), np.random.SeedSequence(1)
    track(folder / "water.nc", start, seconds, points, *settings)


def oceantrackers_own(folder: Path, start: int, points, seconds: int) -> None:
    import contextlib
    import warnings

    from stagefit.entrainment.particles.tracking.run import engine_environment, engine_parameters

    with engine_environment(None) as output, warnings.catch_warnings(action="ignore"):
        from oceantracker import main
        from oceantracker.shared_info import shared_info

        # It asks git for the commit of the working folder.
        with contextlib.chdir(Path(__file__).parent):
            done = main.run(
                engine_parameters(folder / "water.nc", start, seconds, points, 60, output)
            )
    if done is None or shared_info.run_info.particles_in_buffer < 0.99 * len(points):
        sys.exit("OceanTracker's own run failed, or dropped particles.")


def stepping_seconds(run) -> float:
    """The least of three."""
    times = {HOUR: [], DAY // 2: []}
    for seconds in [*times] * 3:
        with timed() as cost:
            run(seconds)
        times[seconds].append(cost.cpu)
    return min(times[DAY // 2]) - min(times[HOUR])


def speed(folder: Path, count: int) -> bool:
    from stagefit.entrainment.particles.behaviour_sets import shipped_rules
    from stagefit.entrainment.particles.behaviours import RESPONSES, RuleSpec, ThresholdSpec

    start, points, steps = write_water(folder, 2), release(folder, count), 11 * 60
    baseline = stepping_seconds(partial(oceantrackers_own, folder, start, points))
    print(
        f"OceanTracker's own passive run: {count * steps / baseline:,.0f} particle-steps a second"
    )
    always = dict.fromkeys(sorted(SENSES), ThresholdSpec(above=-1e9))
    everything = tuple(
        RuleSpec(when=always | {"depth": ThresholdSpec(below=2 + number)}, do=response)
        for number, response in enumerate(RESPONSES[1:], 1)
    )
    ratios = {}
    for name, rules in {**shipped_rules(), "all seven responses at once": everything}.items():
        ratios[name] = stepping_seconds(partial(ours, folder, start, points, rules)) / baseline
        print(f"  {name:<50}{ratios[name]:.2f}", flush=True)
    few = stepping_seconds(partial(ours, folder, start, points[:10], shipped_rules()["tmd"]))
    each = (ratios["tmd"] * baseline - few) / steps / count
    print(f"Under tmd a step takes {1e3 * few / steps:.2f} ms, and {1e6 * each:.2f} us a particle")
    worst = max(ratios[name] for name in shipped_rules())
    return verdict(
        "The slowest shipped set, over that", f"{worst:.2f}", MOST_RATIO, worst <= MOST_RATIO
    )


def memory(folder: Path, seasons: tuple[int, int]) -> bool:
    peaks = [float(python(folder, Path(__file__).resolve(), "--peak", days)) for days in seasons]
    for days, peak in zip(seasons, peaks, strict=True):
        print(f"Converting and tracking {days} days: {peak:.0f} MB at most")
    growth = peaks[1] / peaks[0]
    return verdict(
        "The long season's memory, over the short one's",
        f"{growth:.2f}",
        MOST_GROWTH,
        growth <= MOST_GROWTH,
    )


def print_peak(folder: Path, days: int) -> None:
    from stagefit.entrainment.particles.behaviour_sets import shipped_rules

    start, rules = write_water(folder, days), shipped_rules()["ptmd_si_pt_5_shallow_ebb_t_gt_12"]
    ours(folder, start, release(folder, 200), rules, days * DAY)
    print(
        resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
        / (1e6 if sys.platform == "darwin" else 1e3)
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--particles", type=int, default=13_000)
    parser.add_argument("--peak", type=int, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        if arguments.peak:
            sys.exit(print_peak(Path(scratch), arguments.peak))
        # The memory first: a child's peak starts from that of its parent.
        met = memory(Path(scratch), (4, 135)), speed(Path(scratch), arguments.particles)
    sys.exit(not all(met))
