"""A design, simulated with a fixed seed and loaded, after some changes."""

from dataclasses import replace

import numpy as np
from lifecycle.general.simulator import Simulation

import stagefit


def loaded(design, folder, seed=1, values=None, edit=None, **sections):
    """`sections` replace the study file's, and `edit` may change the simulation's tables."""
    design = replace(design, study=design.study | sections, values=design.values | (values or {}))
    simulation = Simulation(design, np.random.default_rng(seed))
    if edit:
        edit(simulation)
    simulation.write(folder)
    return stagefit.load_study(folder / "study.yaml")


def true_fit(study, **fixed):
    truth = study.models["truth"]
    fit = stagefit.fit(study, truth.density, truth.factors, fixed)
    assert fit.trusted
    return fit
