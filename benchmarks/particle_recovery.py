"""Time the example `particles_simulated`, and count how often its ranking finds the truth.

    python benchmarks/particle_recovery.py [--data-sets 50] [--particles 1000 100]

Each of its behaviours is the truth in turn. That movement comes from 5,000 particles an origin, of
another seed than those that the loss model is given. Exits with 1 if the example is too slow.
"""

import argparse
import sys
import tempfile
from collections import Counter
from dataclasses import replace
from pathlib import Path

from common import python, read_rows, timed, verdict

MOST_SECONDS, YEAR = 300, 2002


def tracked(study, store: Path, seed: int, particles: int):
    from stagefit.core.rounds import JobContext, run_here
    from stagefit.entrainment.particles import farm

    origins = dict.fromkeys(study.origins, particles)
    study, job = (
        replace(study, spec=replace(study.spec, seed=seed), origins=origins),
        JobContext(store=store),
    )
    return run_here(farm.tracking(farm.release_jobs(study), job), job)


def recovery(folder: Path, data_sets: int, counts: list[int]) -> None:
    import numpy as np

    from stagefit.core.rounds import run_here
    from stagefit.entrainment.common.csv_tables import write_tables
    from stagefit.entrainment.loss.kernel import Kernel
    from stagefit.entrainment.particles import ranking, results
    from stagefit.entrainment.particles.simulate_surveys import INITIAL_SHARES, simulate_surveys
    from stagefit.entrainment.particles.study import load_particle_study

    study, store = load_particle_study(folder / "study.yaml"), folder / "store"
    truths = results.movement(study, tracked(study, store, 1000, 5000))
    tracks = {count: tracked(study, store, 1, count) for count in counts}
    rng, kernel, tallies = np.random.default_rng(1), Kernel(None), {}
    for (_, name), movement in truths.items():
        for _ in range(data_sets):
            tables = simulate_surveys(study, YEAR, movement, INITIAL_SHARES, rng)
            write_tables(folder / "data" / "particles_simulated", tables)
            seen, loss = (
                load_particle_study(folder / "study.yaml"),
                tables["truth"][0]["simulated_loss"],
            )
            for count, each in tracks.items():
                tracked_as = replace(seen, origins=dict.fromkeys(seen.origins, count))
                fits = run_here(ranking.loss_search(seen, each))
                outcome = ranking.ranking_results(tracked_as, each, fits, kernel)
                (best,) = outcome.tables["yearly_loss"]
                is_right, is_doubted = best["behaviour"] == name, "luck" in best["caution"]
                is_held = bool(best["lower"] <= loss <= best["upper"])
                tallies.setdefault((count, name), Counter()).update(
                    {
                        "right": is_right,
                        "cautioned": is_doubted,
                        "interval holds the loss": is_held,
                        "either wrong with no caution": not ((is_right and is_held) or is_doubted),
                    }
                )
    for (count, name), tally in sorted(tallies.items()):
        counted = ", ".join(f"{outcome} {times:d}" for outcome, times in tally.items())
        print(f"{count:>6} particles, {name}, of {data_sets} data sets: {counted}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data-sets", type=int, default=50)
    parser.add_argument("--particles", type=int, nargs="+", default=[1000, 100])
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        with timed() as cost:
            python(scratch, "-m", "stagefit", "init", ".", "--example", "particles_simulated")
            python(scratch, "-m", "stagefit", "run", "--cores", 2)
        (best,) = read_rows(Path(scratch, "results", "particles_simulated", "yearly_loss.csv"))
        print(f"The example chooses {best['behaviour']}, with a loss of {float(best['loss']):.1%}")
        met = verdict(
            "Its seconds, on two cores", f"{cost.wall:.0f}", MOST_SECONDS, cost.wall < MOST_SECONDS
        )
        recovery(Path(scratch), arguments.data_sets, arguments.particles)
    sys.exit(not met)
