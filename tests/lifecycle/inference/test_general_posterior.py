"""The posterior of a general life cycle: its priors, and one whose answer needs no states."""

import math
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import FORMULAS, Design, Simulation
from scipy import stats

import stagefit
from stagefit.lifecycle.inference import posterior
from stagefit.lifecycle.inference.posterior import priors, sampling
from stagefit.lifecycle.inference.posterior.marginal import as_sampled
from stagefit.lifecycle.report import write_posterior


def loaded(design, folder):
    return stagefit.load_study(Simulation(design, np.random.default_rng(1)).write(folder))


def test_each_new_parameter_has_a_prior_and_a_shared_name_gives_each_population_s(tmp_path):
    design = designs.sites(years=12, populations=2, by_population=("a", "cover"))
    del design.study["initial"]
    design.study["transitions"]["adults"]["process_error"] = "ar1"
    design.values["rho[adults]"] = 0.3
    design.study["forms"] = {"shepherd": FORMULAS["shepherd"]}
    own = {"distribution": "lognormal", "mean": 1, "sd": 0.5}
    design.study["posterior"] = {"priors": {"a[adults]": own, "a[adults,site2]": own | {"sd": 2}}}
    study = loaded(design, tmp_path)
    fit = stagefit.fit(study, {"adults": "gompertz"}, ["cover"])
    assert as_sampled(fit) is fit
    said = {name: priors.described(priors.prior_of(fit, name)) for name in fit.likelihood.names}
    wide = 2 / study.factor_sd(study.factors["cover"])
    assert said.pop("cover[site1]") == said.pop("cover[site2]") == f"normal(mean 0, sd {wide:.2g})"
    assert said == {
        "a[adults,site1]": "lognormal(mean 1, sd 0.5)",
        "a[adults,site2]": "lognormal(mean 1, sd 2)",
        "b[adults]": "normal(mean 0, sd 1.5)",
        "sigma[adults]": "half_normal(sd 1)",
        "rho[adults]": "uniform(lower -1, upper 1)",
        "sigma_year[adults]": "half_normal(sd 1)",
        "size[route]": "lognormal(mean 2.3, sd 2)",
    }
    formula = stagefit.fit(study, {"adults": "shepherd"}, [], {"rho[adults]": 0, "b[adults]": 0.01})
    assert priors.described(priors.prior_of(formula, "c[adults]")) == "lognormal(mean 0, sd 2)"
    assert priors.support(formula, "c[adults]", priors.prior_of(fit, "b[adults]")) == (0, math.inf)


@pytest.fixture
def even_cohorts(tmp_path):
    """Every cohort is the same size, so the age samples are multinomials of the shares alone."""
    fixed = {"a[N]": 100, "b[N]": 1, "sd[weir]": 0.2}
    spec = {"name": "ages", "simulated": True, "years": [1980, 1989], "stages": ["N"]}
    spec |= {"populations": ["Alder", "Birch"], "by_population": ["share"], "fixed": fixed}
    spec["surveys"] = {
        "weir": {"stage": "N", "index": "count", "error": "lognormal"},
        "scales": {"transition": "N", "ages": ["one", "two", "three"]},
    }
    ages = {"years": [1, 2, 3], "shares": "estimated", "process_error": False}
    spec["transitions"] = {"N": {"from": "N", "to": "N", "density": "gompertz"} | ages}
    spec["models"] = {"truth": {"density": {"N": "gompertz"}, "factors": []}}
    spec["selection"] = {"method": "none", "density_forms": [], "max_h": None}
    prior = {"share[N,3]": {"distribution": "normal", "mean": 0.5, "sd": 0.15}}
    spec["posterior"] = {"models": ["truth"], "chains": 1, "tune": 200, "priors": prior}
    values = fixed | {"shares[N]": [[0.2, 0.6, 0.2], [0.5, 0.2, 0.3]]}
    return loaded(Design(spec, values, {"N": 100}, sampled=2), tmp_path)


def test_shares_have_the_posterior_of_a_grid_on_the_simplex(even_cohorts, tmp_path, monkeypatch):
    import arviz as az

    monkeypatch.setattr(sampling, "PREDICTIVE_DRAWS", 40)
    selection = stagefit.select(even_cohorts)
    result = posterior.analyse(selection)
    summary = result.table("posterior_summary").set_index("parameter")
    grid = np.array(np.meshgrid(*[np.linspace(0.0025, 0.9975, 200)] * 2)).reshape(2, -1)
    grid = grid[:, grid.sum(axis=0) < 0.999]
    for number, population in enumerate(even_cohorts.populations):
        counts = even_cohorts.age_samples["scales"].counts[even_cohorts.rows_of(number)].sum(axis=0)
        weights = stats.dirichlet.pdf(np.vstack([1 - grid.sum(axis=0), grid]), counts + 1)
        weights *= stats.norm.pdf(grid[1], 0.5, 0.15)
        for age, values in zip((2, 3), grid, strict=True):
            row = summary.loc[f"share[N,{age},{population}]"]
            mean, sd = np.average(values, weights=weights), np.cov(values, aweights=weights) ** 0.5
            assert row["mean"] == pytest.approx(mean, abs=4 * sd / np.sqrt(row.ess_bulk))
            assert row.sd == pytest.approx(sd, rel=0.12)

    result.write(tmp_path / "out")
    write_posterior(tmp_path / "out", selection, result)
    data = az.from_netcdf(tmp_path / "out" / "posterior" / "truth.nc")
    birch = data["observed_data"]["weir"].sel(population="Birch").values
    assert birch == pytest.approx(even_cohorts.surveys["weir"].index[10:], nan_ok=True)
    assert data["states"]["abundance"].sel(population="Birch", year=1989).values == pytest.approx(
        100
    )
    checks = result.table("posterior_checks")
    assert set(checks[checks.statistic == "mean age"].population) == {"Alder", "Birch"}
    assert ">Birch<" in (tmp_path / "out" / "posterior.html").read_text()


def test_priors_that_leave_no_share_for_the_first_delay_are_refused(even_cohorts):
    prior = priors.PriorSpec(distribution="uniform", lower=0.6, upper=0.9)
    settings = replace(even_cohorts.posterior, priors={"share[N,2]": prior, "share[N,3]": prior})
    fit = stagefit.fit(replace(even_cohorts, posterior=settings))
    with pytest.raises(stagefit.StagefitError, match="leave no share for the first delay"):
        sampling.sample_posterior(fit)
