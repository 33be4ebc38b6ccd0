"""How often the 95% intervals hold the truth, in studies simulated from one design."""

import math
from collections import Counter, defaultdict

import numpy as np
from lifecycle.general.simulator import Simulation

import stagefit


def coverage(design, seeds, folder, profiles=()):
    """The count of each status, and (kind of interval, parameter) -> a tally of the trusted fits.

    An interval is `held`, `low` or `high`. A parameter on a bound has `none`. The parameters
    named in `profiles` get profile intervals too.
    """
    statuses, tallies = Counter(), defaultdict(Counter)
    for seed in seeds:
        simulation = Simulation(design, np.random.default_rng(seed))
        fit = stagefit.fit(stagefit.load_study(simulation.write(folder)), **simulation.truth)
        statuses[fit.status] += 1
        if not fit.trusted:
            continue
        ends = {("wald", name): (e.lower, e.upper) for name, e in fit.parameters.items()}
        if profiles:
            rows = stagefit.profile(fit, profiles).table().itertuples()
            ends |= {("profile", row.parameter): (row.lower, row.upper) for row in rows}
        truth = design.true_values(fit)
        for (kind, name), interval in ends.items():
            if name in truth:
                tallies[kind, name][_outcome(truth[name], *interval)] += 1
    return statuses, tallies


def _outcome(value, lower, upper):
    if lower is None or upper is None or math.isnan(lower) or math.isnan(upper):
        return "none"
    return "low" if upper < value else "high" if lower > value else "held"
