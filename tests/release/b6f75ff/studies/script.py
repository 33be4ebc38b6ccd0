"""A user's script, written against this release. It writes its results into `out`."""

import csv
import json
import math
from pathlib import Path

import pandas as pd
import pymc as pm

import stagefit

out = Path("out")


def keep(result, names, folder):
    """Write a Selection or an Analysis, whose data frames have the columns of its files."""
    result.write(out / folder)
    assert all(isinstance(warning, str) for warning in result.warnings)
    for name in names:
        with (out / folder / f"{name}.csv").open(encoding="utf-8", newline="") as file:
            assert list(result.table(name).columns) == next(csv.reader(file)), name


study = stagefit.load_study("life_cycle.yaml")
assert isinstance(study, stagefit.Study)
assert all(isinstance(warning, str) for warning in study.warnings)

fit = stagefit.fit(study, {"adults": "beverton_holt"}, ["temperature", "spring_flow"])
assert isinstance(fit, stagefit.Fit)
assert fit.density["adults"] == "beverton_holt"
assert fit.factors == ["temperature", "spring_flow"]
assert (fit.k, fit.n, fit.status, fit.trusted) == (8, 42, "converged", True)
assert math.isclose(fit.aicc, 23.882, abs_tol=2e-3)
assert math.isclose(fit.aicc, 2 * fit.nll + 2 * fit.k * fit.n / (fit.n - fit.k - 1))
assert {"a[adults]", "b[adults]", "sigma[juveniles]", "initial"} <= set(fit.parameters)
slope = fit.parameters["temperature"]
assert slope.lower < slope.estimate < slope.upper
assert slope.se > 0
out.mkdir()
(out / "fit.json").write_text(json.dumps(fit.to_dict()))

held = stagefit.fit(study=study, density=None, factors=("prey",), fixed={"prey": 0.25})
assert math.isclose(held.parameters["prey"].estimate, 0.25)

try:
    stagefit.fit(study, factors=["no_such_factor"])
except stagefit.StagefitError as error:
    assert "no_such_factor" in str(error)
else:
    raise AssertionError("an unknown factor was accepted")

for name, formulation in study.formulations.items():
    keep(stagefit.select(formulation), ["models", "density", "factor_weights"], f"select/{name}")

selection = stagefit.select(study)
assert isinstance(selection, stagefit.Selection)
assert selection.final.factors == selection.alternative.factors == fit.factors
assert selection.named["flow_only"].factors == ["spring_flow"]
assert selection.formulations["forward"].final.factors == fit.factors
assert len(selection.table("formulations")) == len(study.formulations)

# With each analysis, the table that it gives when none is named.
analyses = {
    "estimates": (stagefit.estimates(fit), "parameters"),
    "profile": (stagefit.profile(fit, parameters=["temperature"]), "profiles"),
    "impacts": (stagefit.impacts(fit), "impacts"),
    "project": (stagefit.project(fit), "growth_rates"),
    "diagnose": (stagefit.diagnose(fit), "convergence"),
    "average": (stagefit.average(selection), "averaged_abundances"),
    "bootstrap": (stagefit.bootstrap(selection), "bootstrap_factors"),
}
for function, (analysis, first) in analyses.items():
    assert isinstance(analysis, stagefit.Analysis)
    assert analysis.names[0] == first, (function, analysis.names)
    pd.testing.assert_frame_equal(analysis.table(), analysis.table(first))
    keep(analysis, analysis.names, function)
assert set(stagefit.impacts(fit, "no_factors").table()["impact"]) == {"no_factors"}
assert math.isfinite(stagefit.exact_nll(fit))

likelihood = stagefit.MarginalLikelihood(fit)
values = {name: fit.parameters[name].estimate for name in likelihood.names}
with pm.Model():
    temperature = pm.Normal("temperature", 0, 1)
    term = pm.Potential("likelihood", likelihood(values | {"temperature": temperature}))
assert math.isclose(term.eval({temperature: slope.estimate}), -fit.nll, abs_tol=1e-4)
assert stagefit.sample_posterior(fit).posterior["temperature"].shape == (2, 20)

page = stagefit.write_report(stagefit.select(stagefit.load_study("stored.yaml")), "report")
assert page.samefile("report/report.html")
assert {"selected.json", "parameters.csv"} <= {path.name for path in page.parent.iterdir()}
