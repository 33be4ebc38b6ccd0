"""Each model option: against a dense Laplace, against finite differences, and in simulation."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from lifecycle.plain_cycle import PlainCycle

import stagefit
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.candidate import Candidate

SECOND = {"stage": "adults", "index": "B", "se": "B_se", "error": "lognormal"}
ONE_STAGE = {
    "stages": ["adults"],
    "surveys.Y": None,
    "factors": {"x0": {"stage": "adults"}, "x1": {"stage": "adults", "timing": "before"}},
}
PAIRS = {
    "structure": "pairs",
    "transitions.young.years": 1,
    "factors": {"x0": {"stage": "young"}, "x1": {"stage": "young"}},
}
NO_YOUNG = {"a[young]": None, "sigma[young]": None}
NO_ADULTS = {"a[adults]": None, "b[adults]": None, "sigma[adults]": None}
GOMPERTZ = {"a[adults]": 50.0, "b[adults]": 0.6}
# Name -> changes to the study, to the true values (None removes one), and the density forms.
OPTIONS = {
    "beverton_holt": ({}, {}, DENSITY),
    "ricker": ({}, {"b[adults]": 0.007}, {"adults": "ricker"}),
    "deriso_schnute": ({}, {"gamma[adults]": -0.5}, {"adults": "deriso_schnute"}),
    "gompertz": ({}, GOMPERTZ, {"adults": "gompertz"}),
    "gompertz_after_an_uncentred_factor": (
        {"factors.x1": {"stage": "adults", "column": "B", "scale": "mean", "timing": "before"}},
        GOMPERTZ,
        {"adults": "gompertz"},
    ),
    "gompertz_with_fixed_a_and_normal_error": (
        {"fixed": {"a[adults]": 50.0}, "surveys.A.error": "normal"},
        GOMPERTZ,
        {"adults": "gompertz"},
    ),
    "fixed_gamma": (
        {"fixed": {"gamma[adults]": -0.5}},
        {"gamma[adults]": -0.5},
        {"adults": "deriso_schnute"},
    ),
    "two_density_dependent_stages": (
        {},
        {"b[young]": 0.001, "a[young]": 0.5},
        DENSITY | {"young": "ricker"},
    ),
    "normal_error": ({"surveys.A.error": "normal", "surveys.Y.error": "normal"}, {}, DENSITY),
    "log_sd_cv": ({"surveys.A.log_sd": "cv"}, {}, DENSITY),
    "factor_before": ({"factors.x1.timing": "before"}, {}, DENSITY),
    "factor_on_b": ({"factors.x1.acts_on": "b"}, {"x1": -0.6}, DENSITY),
    "factor_on_q": ({"factors.x1": {"acts_on": "q", "survey": "A"}}, {}, DENSITY),
    "uncentred_factor": (
        {"factors.x1": {"stage": "adults", "column": "B", "scale": "mean", "timing": "before"}},
        {},
        DENSITY,
    ),
    "second_survey_with_q": (
        {"surveys.B": SECOND | {"catchability": "estimated"}},
        {"q[B]": 0.4},
        DENSITY,
    ),
    "shared_q": (
        {
            "surveys.B": SECOND | {"catchability": "estimated"},
            "surveys.C": SECOND
            | {"stage": "young", "index": "C", "se": "C_se", "catchability": "B"},
        },
        {"q[B]": 0.4},
        DENSITY,
    ),
    "known_q": ({"surveys.A.catchability": 0.5}, {}, DENSITY),
    "year_range": ({"surveys.B": SECOND | {"years": [1904, 1909]}}, {}, DENSITY),
    "extra_sd": ({"surveys.B": SECOND | {"extra_sd": True}}, {"sd[B]": 0.3}, DENSITY),
    "estimated_sd": (
        {"surveys.B": {"stage": "adults", "index": "B", "error": "lognormal"}},
        {"sd[B]": 0.3, "initial": None},
        DENSITY,
    ),
    "no_process_error": (
        {"transitions.young.process_error": False},
        {"sigma[young]": None},
        DENSITY,
    ),
    "no_bias_correction": ({"transitions.young.bias_correction": False}, {}, DENSITY),
    "logistic_survival": ({"transitions.young.survival": "logistic"}, {}, DENSITY),
    "logistic_and_density_dependent": (
        {"transitions.young.survival": "logistic", "factors.x0.timing": "before"},
        {"b[young]": 0.002, "a[young]": 0.5, "x0": 0.8},
        DENSITY | {"young": "beverton_holt"},
    ),
    "max_a": ({"transitions.young.max_a": 1}, {}, DENSITY),
    "bounded_sign": ({"factors.x0.sign": "positive", "factors.x0.bounded": True}, {}, DENSITY),
    "fixed_values": ({"fixed": {"b[adults]": 0.012, "sigma[young]": 0.3}}, {}, DENSITY),
    "noise_before_density": (
        {"transitions.adults.order": ["survey", "process_error", "factors", "density"]},
        {},
        DENSITY,
    ),
    "survey_after_density": (
        {
            "transitions.adults.order": ["before", "density", "survey", "after", "process_error"],
            "fixed": {"a[young]": 0.3},
        },
        {},
        DENSITY,
    ),
    "square_and_interaction": (
        {
            "factors.sq": {"square_of": "x0"},
            "factors.x2": {"stage": "young"},
            "factors.both": {"interaction_of": ["x0", "x2"]},
        },
        {"x2": 0.1, "sq": -0.15, "both": 0.2},
        DENSITY,
    ),
    "measurement_error": ({"factors.x0.se": 0.5}, {}, DENSITY),
    "uncertain_before_density": (
        {"factors.x1.se": 0.5, "factors.x1.timing": "before"},
        {},
        DENSITY,
    ),
    "random_gaps": ({"covariates.missing": "random", "factors.x0.column": "gappy"}, {}, DENSITY),
    "random_first_state": ({"initial": "random"}, {"initial": None}, DENSITY),
    "one_stage": (ONE_STAGE, NO_YOUNG | {"a[adults]": 2.5, "initial": 120.0}, DENSITY),
    "two_year_cycle": (
        {"transitions.young.years": 1},
        {"initial": None, "initial[young]": 400.0, "initial[adults]": 100.0},
        DENSITY,
    ),
    "pairs": (PAIRS, NO_ADULTS | {"initial": None}, {}),
}


def case(name, folder, **sizes):
    changes, values, density = OPTIONS[name]
    truth = {key: value for key, value in (TRUTH | values).items() if value is not None}
    study = simulated(folder, changes, density, truth, **sizes)
    return study, density, truth, [key for key in truth if key in study.factors]


# A general life cycle is surveyed before anything else happens, and is no set of pairs.
IN_BOTH_ENGINES = [name for name in OPTIONS if name not in ("survey_after_density", "pairs")]


@pytest.mark.parametrize(
    ("name", "general"),
    [(name, False) for name in OPTIONS] + [(name, True) for name in IN_BOTH_ENGINES],
)
def test_the_likelihood_is_a_dense_laplace_with_its_gradient(name, general, tmp_path):
    study, density, truth, factors = case(name, tmp_path, years=14)
    study = replace(study, general=general)
    likelihood = Likelihood(study, Candidate.of(study, density, factors))
    assert set(likelihood.names) == set(truth)
    values = np.array([truth[key] for key in likelihood.names])
    theta = likelihood.working(values)
    assert likelihood.natural(theta) == pytest.approx(values, rel=1e-9)
    point = likelihood.evaluate(theta)
    assert point.nll == pytest.approx(PlainCycle(study, density, truth).laplace(), abs=2e-5)

    free = np.flatnonzero(likelihood.lower < likelihood.upper)
    steps = 1e-5 * np.eye(len(theta))[free]
    changes = [
        likelihood.evaluate(theta + h).nll - likelihood.evaluate(theta - h).nll for h in steps
    ]
    assert point.gradient[free] == pytest.approx(np.array(changes) / 2e-5, rel=1e-4, abs=1e-3)


@pytest.mark.parametrize("name", OPTIONS)
def test_known_values_are_recovered(name, tmp_path):
    study, density, truth, factors = case(name, tmp_path, years=300)
    fit = stagefit.fit(study, density, factors)
    assert fit.trusted
    # A likelihood-ratio test of all the true values at once, at the 99.9% level for 12 of them.
    at_truth = fit.likelihood.working(np.array([truth[key] for key in fit.likelihood.names]))
    assert 0 <= 2 * (fit.likelihood.evaluate(at_truth).nll - fit.nll) < 33
    for factor in factors:
        estimate = fit.parameters[factor]
        assert abs(estimate.estimate - truth[factor]) < 4 * estimate.se < 0.8
