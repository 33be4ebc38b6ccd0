"""A whole delta smelt search over random forms of density dependence, beside TMB, in CPU time.

    python benchmarks/random_forms.py [--scenarios 12] [--sample 100]

Each scenario gets every one and every two factors, through the workflow. TMB is timed on a sample
of those models, from one start. Needs R with TMB and yaml. This measures, and has no target.
"""

import argparse
import tempfile
from pathlib import Path

from common import DELTA_SMELT, ROOT, python, read_rows, timed, tmb

# isort: split
import numpy as np
from ruamel.yaml import YAML

import stagefit
from stagefit.lifecycle.study.spec import DEFAULT_FORMS


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--scenarios", type=int, default=12)
    parser.add_argument("--sample", type=int, default=100, help="of the search's models, for TMB")
    arguments, random, yaml = parser.parse_args(), np.random.default_rng(1), YAML(typ="safe")
    stagefit.fit(stagefit.load_study(DELTA_SMELT))  # The compile is not timed.
    spec = yaml.load(DELTA_SMELT.read_text(encoding="utf-8").replace("../..", str(ROOT)))
    scenarios = {
        f"forms_{number}": dict(zip(spec["stages"], (DEFAULT_FORMS[i] for i in codes), strict=True))
        for number in random.choice(64, arguments.scenarios, replace=False)
        for codes in [np.unravel_index(number, (4, 4, 4))]
    }
    spec["selection"] = {"scenarios": scenarios, "density_forms": [], "max_factors": 2}
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        yaml.dump(spec, folder / "study.yaml")
        with timed() as cost:
            python(folder, "-m", "stagefit", "run", "--cores", "2", "--", "select")
        models = read_rows(folder / "results" / spec["name"] / "models.csv")
        sample = [models[i] for i in random.choice(len(models), arguments.sample, replace=False)]
        seconds = float(np.nanmean(tmb(DELTA_SMELT, sample, folder)[1]))
    print(f"{len(models):,} models in {cost.cpu:.0f} CPU seconds. TMB: {1e3 * seconds:.0f} ms each")
    print(f"Times as fast as TMB: {len(models) * seconds / cost.cpu:.1f}")


if __name__ == "__main__":
    main()
