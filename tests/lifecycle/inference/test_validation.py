"""Predictions of held-out years. All the data are simulated."""

import json
from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import Simulation
from lifecycle.generated import DENSITY, simulated, write_table
from lifecycle.series import FIRST, one_stage, random_walk
from scipy import stats

import stagefit
from stagefit.core.hashing import digest
from stagefit.core.rounds import JobContext, run_here
from stagefit.lifecycle.inference import validation
from stagefit.lifecycle.inference.diagnostics import peels
from stagefit.lifecycle.inference.validation import scores, work
from stagefit.lifecycle.inference.validation.window import before
from stagefit.lifecycle.selection.search import search

FORWARD = {"method": "forward", "density_forms": []}
TOO_FEW = "too few windows to tell"


def selected(study):
    return run_here(search(study, check_exact=False)).of(study)


def validated(study):
    return stagefit.validate(selected(study))


def compared(analysis, predictor="final", baseline="no factors"):
    return analysis.table().set_index(["predictor", "baseline"]).loc[predictor, baseline]


def predicted(analysis, predictor="final"):
    return analysis.table("validation_predictions").query("predictor == @predictor")


def series(folder, index, cv, survey=None, columns=None, **keys):
    columns = {"cv": np.full(len(index), cv)} | (columns or {})
    keys = {"selection": FORWARD} | keys
    return one_stage(folder, index, {"cv": "cv"} | (survey or {}), columns, **keys)


def driven(folder, seed, effect, years=30, windows=10, useless=0):
    """A random walk that x0 pushes about."""
    random = np.random.default_rng(seed)
    columns = {f"x{i}": random.standard_normal(years) for i in range(1 + useless)}
    index = random_walk(seed + 100, years, sigma=0.15, sd=0.05)
    index[1:] *= np.exp(np.cumsum(effect * columns["x0"][:-1]))
    keys = {"factors": {name: {"stage": "N"} for name in columns}}
    return series(folder, index, 0.05, None, columns, validation={"windows": windows}, **keys)


@pytest.mark.parametrize("delay", [0, 1])
def test_a_regression_is_selected_and_predicts_as_least_squares_does(delay, tmp_path):
    random, years = np.random.default_rng(3), 20
    x, log_adults = random.standard_normal((2, years))
    ratio = 1 + 0.25 * x + 0.4 * random.standard_normal(years)
    young = np.exp(np.roll(log_adults + ratio, delay))
    table = {"year": FIRST + np.arange(years), "A": np.exp(log_adults), "Y": young, "x": x}
    write_table(tmp_path / "table.csv", table)
    spec = {
        "name": "pairs",
        "years": [FIRST, FIRST + years - 1],
        "stages": ["A", "Y"],
        "structure": "pairs",
        "indices": {"file": "table.csv"},
        "covariates": {"file": "table.csv"},
        "surveys": {s: {"stage": s, "index": s, "error": "none"} for s in "AY"},
        "transitions": {"A": {"years": delay}},
        "factors": {"x": {"stage": "A"}},
        "selection": {"method": "all_subsets", "density_forms": []},
        "validation": {"windows": 4},
    }
    (tmp_path / "study.yaml").write_text(json.dumps(spec))
    analysis = validated(stagefit.load_study(tmp_path / "study.yaml"))

    expected = {"final": [], "averaged": [], "no factors": []}
    for n in range(years - delay - 4, years - delay):
        logs, aicc = [], []
        for terms in (np.ones((years, 1)), np.column_stack([np.ones(years), x])):
            beta, (squares,), *_ = np.linalg.lstsq(terms[:n], ratio[:n])
            k = beta.size + 1
            logs.append(log_adults[n] + terms[n] @ beta)
            aicc.append(n * np.log(squares) + 2 * k * n / (n - k - 1))
        expected["no factors"].append(logs[0])
        expected["final"].append(logs[np.argmin(aicc)])
        expected["averaged"].append(np.average(logs, weights=np.exp(-0.5 * np.array(aicc))))
    for name, logs in expected.items():
        assert list(np.log(predicted(analysis, name).predicted)) == pytest.approx(logs, abs=1e-4)
    errors, naive = expected["final"] - np.log(young[-4:]), np.diff(np.log(young))[-4:]
    row = compared(analysis, baseline="last index")
    assert row.mae == pytest.approx(np.abs(errors).mean(), abs=1e-4)
    assert row.rmse_ratio == pytest.approx(np.sqrt(errors @ errors / (naive @ naive)), abs=1e-4)
    assert (row.verdict, row.lower, row.upper) == (TOO_FEW, -np.inf, np.inf)


def test_a_factor_on_q_and_a_known_q_are_in_the_prediction(tmp_path):
    """Without process error, ln(index) is a regression on the year and that factor."""
    random, years = np.random.default_rng(1), np.arange(15)
    x = random.standard_normal(15)
    logs = 5 + 0.1 * years + 0.6 * x + 0.1 * random.standard_normal(15)
    keys = {"transitions": {"N": {"process_error": False}}}
    keys |= {"factors": {"x": {"acts_on": "q", "survey": "s"}}, "validation": {"windows": 1}}
    study = series(tmp_path, np.exp(logs), 0.1, {"catchability": 0.2}, {"x": x}, **keys)
    terms = np.column_stack([np.ones(15), years, x])
    expected = terms[-1] @ np.linalg.lstsq(terms[:-1], logs[:-1])[0]
    assert np.log(predicted(validated(study)).predicted.item()) == pytest.approx(expected, abs=1e-4)


def test_a_strong_factor_predicts_better_and_useless_ones_do_not(tmp_path):
    strong = validated(driven(tmp_path, 1, effect=0.8))
    assert compared(strong).verdict == compared(strong, baseline="last index").verdict == "better"
    assert compared(strong).mae_ratio < 0.5
    assert "predicted better than the model without factors" in strong.findings[1]

    useless = validated(driven(tmp_path, 2, effect=0.0, useless=4))
    assert compared(useless).verdict != "better"
    assert compared(useless).mae_ratio > 1
    assert "does not show that they predict equally well" in useless.findings[2]
    assert useless.files["validation.txt"].decode("ascii").splitlines() == list(useless.findings)


def test_the_test_and_its_interval_are_those_of_every_change_of_signs():
    def p_value(values):
        return stats.permutation_test((values,), np.mean, permutation_type="samples").pvalue

    differences = np.random.default_rng(1).normal(0.5, 1, 10)
    lower, upper, p = scores.sign_flip_test(differences)
    assert p == pytest.approx(p_value(differences))
    for end, outward in ((lower, -1e-6), (upper, 1e-6)):
        assert p_value(differences - end - outward) <= 0.05 < p_value(differences - end + outward)
    # Four wins and six ties are no more than four wins.
    assert scores.sign_flip_test(np.repeat([-1.0, 0.0], [4, 6]))[1:] == (0.0, 2 / 2**4)
    many = np.random.default_rng(1).normal(0.3, 1, 60)
    interval = stats.ttest_1samp(many, 0).confidence_interval()
    assert scores.sign_flip_test(many)[:2] == pytest.approx(tuple(interval), abs=0.01)


def test_a_year_counts_once_however_many_indices_it_has():
    errors = {"a": {1: [0.1] * 9, 2: [-0.9]}, "b": {1: [0.2] * 9, 2: [0.2]}}
    rows = [
        {"predictor": name, "year": year, "log_error": error, "unscored_because": ""}
        for name, years in errors.items()
        for year, own in years.items()
        for error in own
    ]
    row = scores.comparison(rows, "a", "b")
    assert (row["windows"], row["indices"], row["p_value"]) == (2, 10, 1)
    assert (row["mae"], row["difference"]) == pytest.approx((0.5, 0.3))


@pytest.mark.parametrize(
    "settings",
    [
        {"method": "pairwise"},
        {"method": "stochastic", "draws": 6},
        {"method": "all_subsets", "within": 2},
        {"method": "none", "scenarios": None, "density_forms": ["gompertz"]},
    ],
    ids=lambda settings: settings["method"],
)
def test_a_window_selects_as_a_shorter_study_does_however_it_is_batched(
    settings, tmp_path, monkeypatch
):
    changes = {"selection": {"scenarios": {"BH": DENSITY}, "density_forms": []} | settings}
    study = simulated(tmp_path, changes | {"validation.windows": 2}, years=18, factors=2)
    selection = selected(study)
    analysis = stagefit.validate(selection)
    hidden = {
        name: replace(survey, index=np.where(study.years < 1917, survey.index, np.nan))
        for name, survey in study.surveys.items()
    }
    shorter = selected(replace(study, surveys=hidden))
    models = analysis.table("validation_windows").set_index(["year", "model"])
    for name, fit in shorter.fits.items():
        assert models.factors[1917, name] == " ".join(fit.factors)
        assert models.aicc[1917, name] == pytest.approx(fit.aicc, abs=1e-4)

    monkeypatch.setattr(work, "LONGEST_WINDOW", 0)
    fanned = run_here(validation.search(selection), batch=3)
    assert all(fanned.table(name).equals(analysis.table(name)) for name in analysis.names)


def test_a_huge_search_is_fanned_out_and_a_quick_one_is_not(tmp_path):
    selection = selected(driven(tmp_path, 1, 0.5, windows=3))
    assert next(validation.search(selection)).size == 3
    study = selection.study
    huge = replace(study, selection=replace(study.selection, method="stochastic", draws=10**7))
    rounds = validation.search(selection.of(huge))
    forms = next(rounds)
    job = JobContext()
    draws = rounds.send(forms.merge([forms.run(0, forms.size, job)], job))
    assert (draws.size, draws.batch) == (3 * 10**7, 250_000)


def salmon():
    design = designs.salmon(years=24)
    design.study["factors"]["rivals"] = {"stage": "spawners", "abundance_of": "spawners"}
    design.values["rivals"], design.gaps = 0.0, 0.0
    design.study["selection"] = FORWARD | {"scenarios": {"R": {"spawners": "ricker"}}}
    design.study["selection"]["max_correlation"] = 0.9
    return Simulation(design, np.random.default_rng(1))


def test_no_held_out_observation_moves_a_windows_models_or_predictions(tmp_path):
    simulation = salmon()
    studies = [stagefit.load_study(simulation.write(tmp_path))]
    for column, multiple in {"count": 5, "count_se": 2, "age3": 9}.items():
        simulation.indices[column][-2:] *= multiple
    studies.append(stagefit.load_study(simulation.write(tmp_path)))
    real, changed = (replace(study, models={}) for study in studies)
    year = int(real.years[-2])
    assert digest(before(real, year)) == digest(before(changed, year))
    assert digest(before(real, year + 1)) != digest(before(changed, year + 1))
    (first,), (second,) = (run_here(work.search(each, [year], 0)) for each in (real, changed))
    assert not first.failure
    assert digest(first) == digest(second)


def test_a_catch_of_more_than_was_predicted_leaves_a_zero_and_not_a_huge_error(tmp_path):
    index, catch = random_walk(1, 14, sigma=0.1, sd=0.05), np.ones(14)
    index[-2:], catch[-2] = index[-3] * np.array([8, 4]), index[-3] * 4
    index[-2] = np.nan
    keys = {"transitions": {"N": {"removed": "catch"}}, "validation": {"windows": 1}}
    analysis = validated(series(tmp_path, index, 0.05, None, {"catch": catch}, **keys))
    assert predicted(analysis).predicted.item() == pytest.approx(index[:-2].min() / 2)


def test_counts_with_zeros_in_populations_that_begin_late_or_end_early(tmp_path):
    design = designs.sites(years=16, populations=3, year_effect=False)
    design.study |= {"validation": {"windows": 3}}
    design.study["selection"] = FORWARD
    design.gaps = 0.0
    simulation = Simulation(design, np.random.default_rng(2))
    counts, hours = simulation.indices["count"], simulation.indices["hours"]
    counts[-2, 0], counts[-1, 1], counts[:-2, 2] = 0, np.nan, np.nan
    study = stagefit.load_study(simulation.write(tmp_path))
    assert before(study, 1994).populations == ("site1", "site2")
    analysis = validated(study)
    assert (compared(analysis).windows, compared(analysis).indices) == (3, 6)
    naive = predicted(analysis, "last index").query("population == 'site1'")
    repeated = counts[-3, 0] / hours[-3, 0] * hours[-2, 0]
    assert list(naive.log_error[1:]) == pytest.approx(np.log([repeated / 0.5, 0.5 / counts[-1, 0]]))

    # A hindcast of the same model gives counts for each unit of effort.
    fit = stagefit.fit(study)
    hindcast = peels.check(fit).table("hindcast")
    expected = hindcast.query("population == 'site1' and year == 1995").predicted.item()
    ours = predicted(analysis, "no factors").query("population == 'site1'").predicted.iloc[-1]
    assert ours / hours[-1, 0] == pytest.approx(expected, rel=1e-3)


def test_any_prediction_below_a_detection_limit_is_right_about_an_index_below_it(tmp_path):
    index = random_walk(1, 16, drift=-0.25, sigma=0.1, sd=0.1)
    survey = {"detection_limit": float(index[-4] * 0.99)}
    keys = {"validation": {"windows": 1}}
    rows = predicted(validated(series(tmp_path, index, 0.1, survey, **keys)))
    assert rows.predicted.item() < survey["detection_limit"]
    assert rows.log_error.item() == 0


def test_a_survey_or_a_factor_that_has_yet_to_begin_is_left_out(tmp_path):
    index, late = random_walk(1, 14), np.arange(14) >= 11
    columns = {"new": np.where(late, 3 * random_walk(1, 14, sd=0.1), np.nan), "clam": 1.0 * late}
    survey = {"stage": "N", "error": "lognormal", "cv": "cv"}
    keys = {"factors": {"clam": {"stage": "N", "forced": True}}}
    keys["surveys"] = {
        "old": survey | {"index": "count"},
        "new": survey | {"index": "new", "catchability": "estimated"},
    }
    analysis = validated(
        series(tmp_path, index, 0.2, None, columns, validation={"windows": 4}, **keys)
    )
    assert list(predicted(analysis).survey) == ["old", "old", "old", "new", "old", "new"]
    assert compared(analysis).indices == 6
    finals = analysis.table("validation_windows").query("model == 'final'")
    assert list(finals.left_out) == ["clam", "clam", "clam", ""]
    assert "could not try clam" in analysis.warnings[0]


def test_the_windows_that_a_short_series_cannot_fit_are_listed(tmp_path):
    analysis = validated(series(tmp_path, random_walk(1, 8), 0.2))
    finals = analysis.table("validation_windows").query("model == 'final'")
    assert list(finals.year) == list(range(FIRST + 1, FIRST + 8))
    # K is 3, and AICc needs two more indices than that.
    assert ["too_many_parameters" in text for text in finals.failure] == [True] * 4 + [False] * 3
    assert list(predicted(analysis).log_error.isna()) == [True] * 4 + [False] * 3
    assert set(analysis.table().verdict) == {TOO_FEW}
    assert "only 7 validation windows, not 10" in analysis.warnings[0]
    assert "failed in 4 of 7 windows (1982, 1983, 1984 and 1985)" in analysis.warnings[1]
    assert "a test needs 6" in analysis.findings[-1]
