"""Where a model begins: the default for `initial`, its singularity, and years without an index."""

import numpy as np
import pytest
from lifecycle.generated import DENSITY, simulated
from lifecycle.series import FIRST, differences_nll, one_stage, random_walk
from scipy import optimize, stats

import stagefit
from stagefit.cli import main

FORMS = ("none", "beverton_holt", "ricker")


@pytest.mark.parametrize("seed", range(4))
def test_the_default_is_the_best_fit_with_a_flat_first_state(seed, tmp_path):
    index = random_walk(seed)
    fit = stagefit.fit(one_stage(tmp_path, index))
    best = optimize.minimize(lambda v: differences_nll(index, *v), [0, 0.2, 0.2], method="Powell")
    assert (fit.trusted, fit.k, fit.n) == (True, 3, 29)
    assert fit.nll == pytest.approx(best.fun, abs=1e-3)
    assert fit.parameters["sd[s]"].estimate == pytest.approx(abs(best.x[2]), abs=0.005)
    first = stagefit.estimates(fit).table("abundances").iloc[0]
    expected = pytest.approx([first.abundance, first.se, first.lower, first.upper], rel=1e-3)
    assert list(vars(fit.parameters["initial"]).values()) == expected


def test_the_likelihood_ratio_for_density_dependence_in_random_walks_stays_small(tmp_path):
    """Dickey and Fuller's statistic passes 10 about once in a hundred. A spike gives about 20."""
    ratios = []
    for seed in range(20):
        study = one_stage(tmp_path, random_walk(seed))
        ratios.append(2 * (stagefit.fit(study).nll - stagefit.fit(study, {"N": "ricker"}).nll))
    assert -1e-3 < min(ratios) <= np.median(ratios) < 3
    assert max(ratios) < 12


def test_known_errors_keep_the_first_abundance_a_parameter(tmp_path):
    index = random_walk(1)
    for survey, keys in (
        ({"se": "se"}, {}),
        ({"se": "se", "extra_sd": True}, {}),
        ({}, {"fixed": {"sd[s]": 0.2}}),
    ):
        assert stagefit.fit(one_stage(tmp_path, index, survey, {"se": 0.2 * index}, **keys)).n == 30


def test_a_fixed_first_abundance_is_known_in_a_study_a_model_or_a_call(tmp_path):
    index, values = random_walk(2), {"a[N]": 1.0, "sigma[N]": 0.2, "sd[s]": 0.3}
    steps = np.arange(30)
    covariance = 0.04 * np.minimum.outer(steps, steps) + 0.09 * np.eye(30)
    expected = -stats.multivariate_normal(np.log(80) - 0.02 * steps, covariance).logpdf(
        np.log(index)
    )
    in_study = stagefit.fit(one_stage(tmp_path, index, fixed={"initial": 80}), fixed=values)
    study = one_stage(tmp_path, index, models={"known": {"fixed": values | {"initial": 80}}})
    selection = stagefit.select(study)
    for fit in (
        in_study,
        stagefit.fit(study, fixed=values | {"initial": 80}),
        selection.named["known"],
    ):
        assert (fit.nll, fit.n, fit.k) == (pytest.approx(expected, abs=1e-6), 30, 0)
        assert fit.parameters["initial"].estimate == 80
    assert "can't be compared" in " ".join(selection.warnings)


def test_the_posterior_and_the_profiles_still_have_the_first_abundance(tmp_path):
    prior = {"initial": {"distribution": "lognormal", "mean": 3, "sd": 0.01}}
    settings = {"priors": prior, "chains": 1, "tune": 150, "draws": 100}
    fit = stagefit.fit(one_stage(tmp_path, random_walk(2), posterior=settings))
    assert stagefit.MarginalLikelihood(fit).names == list(fit.parameters)
    assert list(stagefit.profile(fit).table().parameter) == list(fit.parameters)
    draws = stagefit.sample_posterior(fit)["posterior"]["initial"].values
    assert np.log(draws).mean() == pytest.approx(3, abs=0.02)


@pytest.mark.parametrize("keys", [{"initial": "parameter"}, {"fixed": {"initial": 90.0}}], ids=str)
def test_a_fit_on_the_singularity_is_not_trusted_and_says_why(keys, tmp_path, capsys):
    index = random_walk(0)
    index[0] = 90.0
    study = one_stage(tmp_path, index, **keys)
    fit = stagefit.fit(study)
    assert (fit.status, fit.trusted, fit.parameters["sd[s]"].estimate) == ("unbounded", False, 0)
    assert main(["fit", str(tmp_path)]) == 0
    assert "no upper bound" in capsys.readouterr().err
    with pytest.raises(stagefit.StagefitError, match="initial: random"):
        stagefit.select(study)


def test_an_exact_later_stage_does_not_make_the_default_singular(tmp_path):
    fit = stagefit.fit(simulated(tmp_path, {"surveys.A.error": "none"}), DENSITY, ["x0", "x1"])
    assert (fit.trusted, fit.n) == (True, 59)


@pytest.mark.parametrize("known_errors", [False, True])
@pytest.mark.parametrize("padding", [(1, 0), (0, 25), (7, 3)])
def test_years_without_an_index_change_no_fit(padding, known_errors, tmp_path):
    index, survey = random_walk(3, drift=-0.04), {"se": "se"} if known_errors else {}
    columns, factors = {"se": 0.2 * index, "x": np.sin(np.arange(30))}, {"x": {"stage": "N"}}
    study = one_stage(tmp_path, index, survey, columns, factors=factors)
    years = [FIRST - padding[0], FIRST + 29 + padding[1]]
    padded = one_stage(tmp_path, index, survey, columns, factors=factors, years=years)
    for form in FORMS:
        ours, theirs = (stagefit.fit(each, {"N": form}, ["x"]) for each in (study, padded))
        assert (theirs.status, theirs.aicc) == (ours.status, pytest.approx(ours.aicc, abs=1e-6))
        for name, parameter in ours.parameters.items():
            assert theirs.parameters[name].estimate == pytest.approx(parameter.estimate, rel=1e-4)
    assert (f"`initial` is N in {FIRST}" in " ".join(padded.warnings)) == bool(padding[0])


def test_a_flat_first_abundance_is_the_first_that_is_surveyed(tmp_path):
    """Without the young of 1901, that year's adults begin the cohort, whatever the curve."""
    changes = {"initial": "random", "surveys.Y.years": [1902, 1930]}
    fit = stagefit.fit(simulated(tmp_path, changes), DENSITY | {"young": "beverton_holt"})
    first = stagefit.estimates(fit).table("abundances").sort_values("year", kind="stable").iloc[0]
    assert (first.stage, first.year) == ("adults", 1901)
    assert stagefit.exact_nll(fit) == pytest.approx(fit.nll, abs=0.05)


def test_years_after_the_last_index_are_forecast(tmp_path):
    values = {"a[N]": 0.9, "sigma[N]": 0.2, "sd[s]": 0.2}
    fit = stagefit.fit(one_stage(tmp_path, random_walk(4), years=[FIRST, FIRST + 34]), fixed=values)
    table, steps = stagefit.estimates(fit).table("abundances").iloc[29:], np.arange(6)
    logs = np.log(table.abundance.iloc[0]) + steps * (np.log(0.9) - 0.02)
    assert list(np.log(table.abundance)) == pytest.approx(logs)
    assert list(table.log_se**2) == pytest.approx(table.log_se.iloc[0] ** 2 + 0.04 * steps)


def test_a_first_abundance_that_the_study_fixes_stays_in_its_year(tmp_path):
    study = one_stage(
        tmp_path, random_walk(5), years=[FIRST - 5, FIRST + 29], fixed={"initial": 20}
    )
    first = stagefit.estimates(stagefit.fit(study)).table("abundances").iloc[0]
    assert (first.year, first.abundance) == (FIRST - 5, pytest.approx(20))


def test_a_first_abundance_fixed_near_its_index_gets_a_warning(tmp_path):
    index = random_walk(0)
    study = one_stage(tmp_path, index)
    near, far = (stagefit.fit(study, fixed={"initial": gap * index[0]}) for gap in (1.001, 1.3))
    assert near.parameters["sd[s]"].estimate == pytest.approx(np.log(1.001), rel=0.05)
    assert "little more than the gap" in " ".join(near.warnings)
    assert (far.trusted, far.warnings) == (True, ())
