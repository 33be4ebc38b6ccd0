"""Write this folder's surveys and salvage again. It takes two minutes, after generate.py.

They come from particles of another seed than the example's, and ten times as many.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np

from stagefit.core.rounds import JobContext, run_here
from stagefit.entrainment.common.csv_tables import write_tables
from stagefit.entrainment.particles import farm, results
from stagefit.entrainment.particles.simulate_surveys import INITIAL_SHARES, simulate_surveys
from stagefit.entrainment.particles.study import load_particle_study

HERE = Path(__file__).resolve().parent
YEAR, BEHAVIOUR, SEED, PARTICLES = 2002, "ptmd_sal_gt_1", 1000, 10_000

if __name__ == "__main__":
    study = load_particle_study(HERE.parents[1] / "config/studies/particles_simulated.yaml")
    study = replace(
        study,
        spec=replace(study.spec, seed=SEED),
        behaviours={BEHAVIOUR: study.behaviours[BEHAVIOUR]},
        origins=dict.fromkeys(study.origins, PARTICLES),
    )
    with tempfile.TemporaryDirectory() as store:
        job = JobContext(store=Path(store))
        tracks = run_here(farm.tracking(farm.release_jobs(study), job), job)
    movement, rng = results.movement(study, tracks)[YEAR, BEHAVIOUR], np.random.default_rng(SEED)
    write_tables(HERE, simulate_surveys(study, YEAR, movement, INITIAL_SHARES, rng))
