"""Coverage of the reference points' 95% intervals, on simulated salmon.

    python benchmarks/reference_intervals.py [--replicates 400] [--years 45] [FORM ...]

Exits with 1 if any interval holds the truth in under 90% or over 98% of the fits that give one.
"""

import argparse
import math
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import numpy as np
from common import ROOT, verdict

sys.path.insert(0, str(ROOT / "tests"))

from lifecycle.general import designs
from lifecycle.general.salmon_points import closed_forms, euler_lotka
from lifecycle.general.simulator import Simulation

import stagefit
from stagefit.lifecycle.fitting.fit import fit_candidate
from stagefit.lifecycle.model.candidate import Candidate

TRUE_B = {"ricker": 4e-4, "beverton_holt": 1e-3}


def outcomes(form, years, seed, folder):
    """Quantity -> whether its interval holds the truth, for those that have one."""
    design = designs.salmon(years)
    values, design.study["models"]["truth"]["density"] = design.values, {"spawners": form}
    values["b[spawners]"] = TRUE_B[form]
    study = stagefit.load_study(Simulation(design, np.random.default_rng(seed)).write(folder))
    fit = fit_candidate(study, Candidate.of(study, {"spawners": form}, ["flow"]), starts=2)
    flow = study.acting_values(study.factors["flow"]).mean()
    a = values["a[spawners]"] * math.exp(values["flow"] * flow)
    equilibrium, spawners, rate = closed_forms(form, a, TRUE_B[form])
    truth = {"growth_rate": euler_lotka(a, values["shares[spawners]"]), "equilibrium": equilibrium}
    truth |= {"S_MSY": spawners, "U_MSY": rate, "MSY": spawners * rate / (1 - rate)}
    rows = stagefit.reference_points(fit).rows["reference_points"] if fit.trusted else ()
    return {
        row["quantity"]: row["lower"] <= truth[row["quantity"]] <= row["upper"]
        for row in rows
        if row["quantity"] in truth and not math.isnan(row["lower"])
    }


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("forms", nargs="*", metavar="FORM", help=", ".join(TRUE_B))
    parser.add_argument("--replicates", type=int, default=400)
    parser.add_argument("--years", type=int, default=45)
    given, met = parser.parse_args(), True
    for form in given.forms or TRUE_B:
        tallies = defaultdict(list)
        with tempfile.TemporaryDirectory() as folder:
            for seed in range(given.replicates):
                for quantity, held in outcomes(form, given.years, seed, Path(folder)).items():
                    tallies[quantity].append(held)
        for quantity, held in tallies.items():
            title, share = f"{form:<15}{quantity:<13}{len(held)} intervals", np.mean(held)
            met &= verdict(title, f"{share:.1%}", "90% to 98%", 0.9 <= share <= 0.98)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
