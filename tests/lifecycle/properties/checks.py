"""What must hold for any study. Each check takes a seed and an empty folder.

It returns False if the seed's study gives it nothing to check. The tests run these on a few
seeds, and benchmarks/property_suite.py on thousands.
"""

import math
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.generated import write_table
from lifecycle.plain_cycle import PlainCycle
from lifecycle.properties.kalman import kalman_nll
from lifecycle.properties.random_studies import MARGIN, random_study
from scipy import optimize

import stagefit
from stagefit.lifecycle.fitting.simulate import simulate_states
from stagefit.lifecycle.inference.uncertainty import stage_years

NLL = 0.01
"""Two fits within this are at the same optimum, as in the benchmark of missed optima."""


def assert_same_fit(fit, other, offset=0.0, multiples=None):
    """`multiples` is parameter -> what the change does to it. Only those are compared."""
    assert (other.trusted, other.k, other.n) == (fit.trusted, fit.k, fit.n), (fit, other)
    if not fit.trusted:
        return False
    assert other.nll - offset == pytest.approx(fit.nll, abs=NLL), "nll"
    for name, multiple in (multiples or dict.fromkeys(fit.parameters, 1.0)).items():
        ours, theirs = fit.parameters[name], other.parameters[name]
        # Within NLL of an optimum, an estimate may be 0.14 of its standard error away.
        if math.isfinite(ours.se + theirs.se):
            assert theirs.estimate / multiple == pytest.approx(ours.estimate, abs=0.15 * ours.se)
    return True


def units_change_nothing(seed, folder):
    drawn, random = random_study(seed, folder), np.random.default_rng(seed)
    fit, (fish, degrees) = drawn.fit(folder), 10.0 ** random.uniform(-6, 6, 2)
    columns = {name: degrees * column for name, column in drawn.columns.items() if name[0] == "x"}
    columns |= {name: fish * drawn.columns[name] for name in drawn.index_columns}
    other = replace(drawn, columns=drawn.columns | columns).fit(folder)
    normal = sum(s.observed.sum() for s in fit.study.surveys.values() if s.error == "normal")
    powers = {"initial": 1, "b": -1, "a": 0, "sigma": 0, "q": 0, "gamma": 0}
    kinds = {name: name.partition("[")[0] for name in fit.parameters}
    multiples = {name: fish ** powers[kind] for name, kind in kinds.items() if kind in powers}
    for name in set(fit.factors) - {"square"}:
        multiples[name] = 1 / degrees if fit.study.factors[name].scale == "none" else 1.0
    if not assert_same_fit(fit, other, normal * math.log(fish), multiples):
        return False
    for name in set(fit.factors) - {"square"}:
        ours, theirs = fit.parameters[name].se, other.parameters[name].se / multiples[name]
        assert theirs == pytest.approx(ours, rel=0.05, nan_ok=True), f"se of {name}"
    return True


def order_changes_nothing(seed, folder):
    """Of the table's columns and rows, and of the study's surveys and factors."""
    drawn, random = random_study(seed, folder), np.random.default_rng(seed)

    def shuffled(mapping):
        return {name: mapping[name] for name in random.permutation(list(mapping)).tolist()}

    rows = random.permutation(drawn.columns["year"].size)
    other = replace(
        drawn, columns={name: column[rows] for name, column in shuffled(drawn.columns).items()}
    )
    other = other.with_keys(**{key: shuffled(drawn.spec[key]) for key in ("surveys", "factors")})
    return assert_same_fit(drawn.fit(folder), other.fit(folder))


def empty_years_change_nothing(seed, folder):
    drawn, random = random_study(seed, folder), np.random.default_rng(seed)
    (first, last), (before, after) = drawn.spec["years"], random.integers(0, MARGIN, 2).tolist()
    fit, other = (
        drawn.fit(folder),
        drawn.with_keys(years=[first - before, last + after]).fit(folder),
    )
    assert (other.status, list(other.parameters)) == (fit.status, list(fit.parameters))
    assert other.nll == fit.nll
    if not assert_same_fit(fit, other):
        return False
    ours, theirs = (stagefit.estimates(each).table("abundances") for each in (fit, other))
    both = ours.merge(theirs, on=["stage", "year"])
    assert len(both) == len(ours)
    assert list(both.abundance_y) == pytest.approx(list(both.abundance_x), rel=1e-3)
    return True


def the_horizon_changes_nothing(seed, folder):
    """The covariates run out MARGIN years after the study, which only the long horizon reaches."""
    drawn, random = random_study(seed, folder), np.random.default_rng(seed)
    if drawn.spec["structure"] == "pairs":
        return False
    first = drawn.spec["years"][1] + int(random.integers(-10, 2))
    years = np.arange(first - 5, first + 60)
    write_table(folder / "future.csv", {"year": years, "x0": 3 + np.sin(years)})
    results = []
    for length in (int(random.integers(0, 8)), 40):
        plan = {"years": [first, first + length], "simulations": 300}
        plan["scenarios"] = {"future": "future.csv"} if drawn.factors else {}
        fit = drawn.with_keys(projections=plan).fit(folder)
        if not fit.trusted:
            return False
        results.append(stagefit.project(fit))
    for name in ("growth_rates", "projection_risk"):
        short, long = (result.table(name).set_index(["scenario", "year"]) for result in results)
        numbers = short.select_dtypes("number")
        expected = pytest.approx(numbers.to_numpy(), rel=1e-6, abs=1e-9, nan_ok=True)
        assert long.loc[short.index, numbers.columns].to_numpy() == expected, name
    return True


def no_nested_model_fits_better(seed, folder):
    """Each fit is a `stagefit.fit` of its own, which knows nothing of the others."""
    drawn = random_study(seed, folder)
    fit = drawn.fit(folder)
    if not fit.trusted:
        return False
    study, simpler = fit.study, []
    for name in drawn.factors:
        simpler.append((drawn.density, [other for other in drawn.factors if other != name], {}))
    for stage, form in drawn.density.items():
        inner = {"none": [], "deriso_schnute": ["none", "beverton_holt", "ricker"]}
        simpler += [
            (drawn.density | {stage: other}, drawn.factors, {})
            for other in inner.get(form, ["none"])
        ]
        if study.transitions[stage].process_error:
            simpler.append((drawn.density, drawn.factors, {f"sigma[{stage}]": 0.0}))
        if study.transitions[stage].max_a:
            simpler.append((drawn.density, drawn.factors, {f"a[{stage}]": 1.0}))
    for name, survey in study.surveys.items():
        if survey.estimates_sd:
            small = 1e-3 * np.nanmin(survey.index[survey.index > 0]) ** (survey.error == "normal")
            simpler.append((drawn.density, drawn.factors, {f"sd[{name}]": small}))
    for model in simpler:
        nested = stagefit.fit(study, *model)
        assert not nested.trusted or fit.nll < nested.nll + NLL, (model, fit.nll - nested.nll)
    return bool(simpler)


def a_linear_gaussian_fit_is_the_best_of_a_kalman_filter(seed, folder):
    drawn = random_study(seed, folder, linear_gaussian=True)
    fit = drawn.fit(folder)
    if not fit.trusted:
        return False
    values = fit.optimum
    assert kalman_nll(fit.study, values) == pytest.approx(fit.nll, abs=1e-4), "nll"
    assert stagefit.exact_nll(fit) == pytest.approx(fit.nll, abs=0.002), "exact nll"

    def nll(theta):
        natural = fit.likelihood.natural(theta)
        with np.errstate(all="ignore"):
            result = kalman_nll(fit.study, dict(zip(values, natural, strict=True)))
        return result if np.isfinite(result) else 1e10

    likelihood = fit.likelihood
    bounds = optimize.Bounds(likelihood.lower + 1e-4 * (likelihood.lower == 0), likelihood.upper)
    best = optimize.minimize(nll, likelihood.neutral, bounds=bounds, options={"maxfun": 300})
    assert fit.nll < best.fun + NLL, "SciPy found a better optimum"
    return True


def fit_simulator_and_projection_agree_without_noise(seed, folder):
    """All three against the plain model, at the true values, for eight years after the study."""
    drawn = random_study(seed, folder)
    first, last = drawn.spec["years"]
    if drawn.spec["structure"] == "pairs":
        return False
    surveys = {
        name: keys | {"error": "lognormal", "se": "wide", "extra_sd": False}
        for name, keys in drawn.spec["surveys"].items()
    }
    factors = {
        name: {key: value for key, value in keys.items() if key != "se"}
        for name, keys in drawn.spec["factors"].items()
    }
    columns = {name: np.nan_to_num(column, nan=3.0) for name, column in drawn.columns.items()}
    in_study = (columns["year"] >= first) & (columns["year"] <= last)
    columns |= dict.fromkeys([*drawn.index_columns, "wide"], np.where(in_study, 100.0, np.nan))
    quiet = replace(drawn, columns=columns).with_keys(
        **{"surveys": surveys, "factors": factors, "initial": "parameter"},
        **{"years": [first, last + 8], "projections": {"years": [last + 1, last + 8]}},
    )
    truth = {name: 0.0 if "sigma" in name else value for name, value in drawn.truth.items()}
    fit = stagefit.fit(quiet.load(folder), drawn.true_density, fixed=truth)
    if fit.status == "no_mode":
        return False  # A curve that oscillates without noise is far from these constant indices.
    assert fit.trusted
    plain = PlainCycle(fit.study, drawn.true_density, truth).abundance
    expected = pytest.approx([plain[s, year - first] for s, year, _ in stage_years(fit)], abs=1e-6)
    assert list(np.log(stagefit.estimates(fit).table("abundances").abundance)) == expected
    simulated = simulate_states(fit, np.random.default_rng(seed))
    assert [simulated[node] for *_, node in stage_years(fit)] == expected

    result, stage = stagefit.project(fit), fit.study.stages[-1]
    generation = sum(transition.years for transition in fit.study.transitions.values())
    logs = np.array([plain[stage, at] for at in range(fit.study.years.size)])
    growth = logs[-8:] - logs[-8 - generation : -generation]
    assert list(np.log(result.table().growth_rate)) == pytest.approx(growth, abs=1e-6)
    for column in ("lower", "upper"):
        projected = np.log(result.table("projection_risk")[column])
        assert list(projected) == pytest.approx(logs[-8:], abs=1e-6)
    return True


def every_reported_number_is_possible(seed, folder):
    """Intervals keep to their ranges, no estimate is a disguised infinity, and all analyses run."""
    drawn = random_study(seed, folder)
    drawn = drawn.with_keys(diagnostics={"jitters": 2, "peels": 2, "simulations": 2})
    fit = drawn.with_keys(impacts={"none": {"remove": "all"}}).fit(folder)
    if not fit.trusted:
        assert fit.warnings
        return False
    profiles = stagefit.profile(fit, fit.parameters).table().set_index("parameter")
    for name, fitted in fit.parameters.items():
        low, high = _range(drawn.spec, name)
        for value in (
            fitted.estimate,
            fitted.lower,
            fitted.upper,
            *profiles.loc[name, ["lower", "upper"]],
        ):
            assert not (value < low or value > high), (name, fitted)
        assert not (fitted.lower > fitted.estimate or fitted.estimate > fitted.upper), (
            name,
            fitted,
        )
        if name.startswith(("a[", "b[", "gamma[")):
            assert not 1e7 < abs(fitted.estimate) < math.inf, (name, fitted)
    assert np.isfinite(stagefit.estimates(fit).table("abundances").log_se).all()
    assert len(stagefit.impacts(fit).table())
    assert len(stagefit.diagnose(fit).table("residuals"))
    # Normal error can't rule out an abundance near zero, so a flat prior may have no integral.
    normal = any(survey.error == "normal" for survey in fit.study.surveys.values())
    improper = normal and fit.study.initial == "random"
    assert stagefit.exact_nll(fit, with_error=True)[1] < 0.1 or improper, "uncertain exact nll"
    return True


def _range(spec, name):
    if name in spec["factors"]:
        sign = spec["factors"][name].get("sign")
        return {"positive": (0, math.inf), "negative": (-math.inf, 0)}.get(
            sign, (-math.inf, math.inf)
        )
    if name.startswith("a["):
        return 0, 1 if {"survival", "max_a"} & set(spec["transitions"][name[2:-1]]) else math.inf
    return (-math.inf, 0) if name.startswith("gamma[") else (0, math.inf)


CHECKS = {
    check.__name__: check
    for check in (
        units_change_nothing,
        order_changes_nothing,
        empty_years_change_nothing,
        the_horizon_changes_nothing,
        no_nested_model_fits_better,
        a_linear_gaussian_fit_is_the_best_of_a_kalman_filter,
        fit_simulator_and_projection_agree_without_noise,
        every_reported_number_is_possible,
    )
}
