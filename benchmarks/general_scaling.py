"""How the time and memory of a general life cycle grow with its size, on simulated studies.

    python benchmarks/general_scaling.py

Times are CPU times. Memory is the most that building the model and fitting it allocate.
Exits with 1 if ten times the years, or the independent populations, cost over 20 times as much.
"""

import sys
import tempfile
import tracemalloc
from functools import partial
from pathlib import Path

from common import ROOT, cpu_seconds, verdict

sys.path.insert(0, str(ROOT / "tests"))

import numpy as np
from lifecycle.general.designs import birds, salmon, sites
from lifecycle.general.simulator import Simulation

import stagefit
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import QUICK

apart = partial(sites, 25, year_effect=False)
LINEAR = {
    "Years, of salmon": {n: salmon(n) for n in (45, 450)},
    "Years, of birds": {n: birds(n) for n in (40, 400)},
    "Independent sites that share every parameter": {
        n: apart(n, by_population=()) for n in (4, 40)
    },
    "Independent sites with an a each": {n: apart(n) for n in (4, 40)},
}
COUPLED = {
    "Sites with a common year effect": {n: sites(25, n) for n in (2, 4, 8, 16, 40)},
    "Ages at return, of salmon": {n: salmon(60, range(3, 3 + n)) for n in (3, 6, 12)},
    "Youngest of three ages at return": {n: salmon(60, range(n, n + 3)) for n in (3, 10, 20)},
}
COLUMNS = ("building, ms", "a fit, ms", "evaluation, us", "memory, MB")


def costs(design):
    simulation = Simulation(design, np.random.default_rng(1))
    with tempfile.TemporaryDirectory() as folder:
        study = stagefit.load_study(simulation.write(Path(folder)))
    models = Candidates.of(study, [Candidate.of(study, **simulation.truth)])
    fitter = Fitter(study)
    chosen, _ = fitter.arrange(models)
    first = partial(fitter.engine.optimise, chosen, 1)
    evaluations = first().evaluations.sum()
    tracemalloc.start()
    optimum = Fitter(study).solve(chosen, QUICK)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    building, fitting = (
        cpu_seconds(lambda: Fitter(study)),
        cpu_seconds(lambda: fitter.solve(chosen, QUICK)),
    )
    each = cpu_seconds(first) / evaluations
    return np.array([1e3 * building, 1e3 * fitting, 1e6 * each, peak / 1e6]), optimum


def table(title, designs):
    """Print a row for each size, and return the growth from the first to the last."""
    print(f"\n{title:<46}{'K':>4}" + "".join(f"{column:>16}" for column in COLUMNS))
    rows = []
    for size, design in designs.items():
        try:
            row, optimum = costs(design)
        except stagefit.StagefitError as error:
            print(f"{size:>6}  refused: {error}")
            continue
        rows.append(row)
        note = "" if optimum.trusted[0] else "not trusted"
        cells = "".join(f"{cost:>16,.2f}" for cost in row)
        print(f"{size:>6}  {note:<38}{optimum.k[0]:>4}{cells}", flush=True)
    growth = rows[-1] / rows[0] if len(rows) > 1 else np.full(len(COLUMNS), np.nan)
    print(f"{'Growth':<50}" + "".join(f"{ratio:>16,.1f}" for ratio in growth))
    return growth


def main():
    worst = np.max([table(*case) for case in LINEAR.items()])
    for case in COUPLED.items():
        table(*case)
    title = "\nLargest growth at ten times the years or independent sites"
    return int(not verdict(title, f"{worst:.1f}", "under 20", worst < 20))


if __name__ == "__main__":
    sys.exit(main())
