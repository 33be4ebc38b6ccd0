"""The test of density dependence."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from lifecycle.inference import density_cases
from lifecycle.inference.density_cases import CASES, GOMPERTZ, Case, unsearched, write_study
from lifecycle.series import differences_nll, one_stage, random_walk
from scipy import stats

import stagefit
from stagefit.core.rounds import JobContext, run_here, slices
from stagefit.lifecycle.inference.evidence import density_test
from stagefit.lifecycle.inference.evidence.density_test import null_data
from stagefit.lifecycle.inference.evidence.density_test.hypotheses import Hypotheses
from stagefit.lifecycle.inference.evidence.density_test.simulations import Simulated, Tally

ROOT = Path(__file__).parents[3]
FEW = {"evidence": {"simulations": 19}}
STRONG = Case(form="ricker", strength=0.9, sd=0.05, known=True)


def study_of(case, folder, seed=0, **keys):
    path = write_study(case, np.random.default_rng(seed), folder, **FEW | keys)
    return stagefit.load_study(path)


def outcome(study, final=None, factors=()):
    selection = unsearched(study)
    if final:
        selection = replace(selection, final=stagefit.fit(study, final))
    analysis = run_here(density_test.search(selection, factors))
    assert list(analysis.table("density_test")) == list(density_test.COLUMNS["density_test"])
    return analysis.rows["density_test"][0], analysis


def regression_gain(logs):
    """With exact indices both models are regressions, of 2 and of 3 parameters."""
    changes, n = np.diff(logs), logs.size - 1
    line = stats.linregress(logs[:-1], changes)
    penalty = 6 * n / (n - 4) - 4 * n / (n - 3)
    return -n * np.log1p(-(line.rvalue**2) * (line.slope < 0)) - penalty


def test_exact_indices_give_the_regression_test_of_dennis_and_taper(tmp_path):
    index = random_walk(3, sd=0.1)
    keys = GOMPERTZ | {"initial": "observed", "evidence": {"simulations": 299}}
    study = one_stage(tmp_path, index, {"error": "none"}, **keys)
    row, _ = outcome(study)
    assert row["aicc_gain"] == pytest.approx(regression_gain(np.log(index)), abs=1e-3)
    changes = np.diff(np.log(index))
    walks = np.random.default_rng(1).normal(changes.mean(), changes.std(), (2000, 30)).cumsum(1)
    p = np.mean([regression_gain(walk) >= row["aicc_gain"] for walk in walks])
    assert 0.1 < p < 0.3
    assert row["p_value"] == pytest.approx(p, rel=3 / np.sqrt(row["as_large"]))


def test_a_tally_gives_valid_p_values_and_stops_early():
    gains = np.random.default_rng(1).random((4000, 40))
    tallies = [
        Tally(100 * g[0], 39).extend(Simulated(100 * v, 0, False) for v in g[1:]) for g in gains
    ]
    for level in (0.025, 0.05, 0.1, 0.25, 0.5):
        times = sum(tally.p_value <= level for tally in tallies)
        assert stats.binomtest(times, len(tallies), level).pvalue > 0.001
    assert np.mean([tally.used for tally in tallies]) < 15


@pytest.mark.parametrize("case", [Case(), STRONG], ids=["stops early", "runs to the end"])
def test_the_result_depends_on_the_seed_and_not_on_the_batching(case, tmp_path):
    study = study_of(case, tmp_path)

    def gains(study, batch):
        work, job = next(density_test.search(unsearched(study), ())), JobContext()
        parts = (work.run(*span, job) for span in slices(work.size, batch))
        return work.result_rows(work.merge(parts, job))

    whole = gains(study, 19)
    assert (len(whole) < 19) if case.form == "none" else (len(whole) == 38)
    assert gains(study, 7) == whole
    assert gains(replace(study, evidence=replace(study.evidence, seed=2)), 19) != whole


def test_findings_say_where_the_final_model_disagrees(tmp_path):
    row, analysis = outcome(study_of(STRONG, tmp_path))
    assert (row["p_value"], row["shown"], row["simulations"]) == (0.05, True, 19)
    assert "is shown (p = 0.050)" in analysis.findings[0]
    assert "final model lacks it" in analysis.findings[0]
    row, analysis = outcome(study_of(Case(), tmp_path), {"stage0": "ricker"})
    assert not row["shown"]
    assert "does not mean that there is none" in analysis.findings[0]
    assert "final model has it (stage0=ricker)" in analysis.findings[0]


def test_a_slice_of_the_calibration(tmp_path):
    rows = [density_cases.tested("walk", number, tmp_path, 19) for number in range(20)]
    assert sum(row["aicc_gain"] > 0 for row in rows) >= 7
    assert sum(row["shown"] for row in rows) <= 2


def test_a_study_without_forms_takes_no_round(tmp_path):
    study = study_of(Case(), tmp_path, selection={"density_forms": []})
    assert list(density_test.search(unsearched(study), ())) == []
    row, analysis = outcome(study)
    assert "p_value" not in row
    assert analysis.findings == (row["note"],)
    assert "tries no form" in row["note"]


@pytest.mark.parametrize(("years", "reason"), [(5, "too_many_parameters"), (6, "no model with it")])
def test_too_few_years_give_a_reason_and_no_p_value(years, reason, tmp_path):
    study = study_of(Case(), tmp_path)
    (survey,) = study.surveys.values()
    index = np.where(np.arange(30) < years, survey.index, np.nan)
    row, analysis = outcome(replace(study, surveys={"stage0": replace(survey, index=index)}))
    assert "p_value" not in row
    assert reason in row["note"]
    assert analysis.warnings


@pytest.mark.parametrize("every", [4, 1])
def test_failed_simulations_are_drawn_again_and_reported(every, tmp_path, monkeypatch):
    scores, calls = Hypotheses.scores, []

    def failing(self, data):
        calls.append(data)
        fails = data is not self.study and len(calls) % every == 0
        return scores(self, data) + (np.inf if fails else 0)

    monkeypatch.setattr(Hypotheses, "scores", failing)
    row, analysis = outcome(study_of(STRONG, tmp_path))
    if every == 1:
        assert "p_value" not in row
        assert "could not be fitted" in analysis.findings[0]
    else:
        assert (row["simulations"], row["failed"]) == (19, 6)
        assert "Had they all matched the real gain, p would be 0.269" in analysis.warnings[0]


def test_a_wrong_fixed_a_is_not_taken_for_density_dependence(tmp_path):
    study = study_of(CASES["known"], tmp_path, fixed={"a[stage0]": 2})
    assert stagefit.fit(study).aicc > stagefit.fit(study, {"stage0": "ricker"}).aicc + 20
    row, _ = outcome(study)
    assert row["aicc_gain"] == outcome(study_of(CASES["known"], tmp_path))[0]["aicc_gain"]
    assert "fixes a[stage0], which the test estimates" in row["note"]


def test_which_factors_are_held_and_which_are_on_trial(tmp_path):
    columns = dict(zip("uvwxy", np.random.default_rng(1).standard_normal((5, 30)), strict=True))
    factors = {
        "u": {"forced": True},
        "v": {},
        "twin": {"column": "v", "timing": "before"},
        "w": {},
        "x": {"acts_on": "b"},
        "y": {"acts_on": "b", "forced": True},
        "crowding": {"abundance_of": "N"},
    }
    keys = {"factors": {name: {"stage": "N"} | keys for name, keys in factors.items()}}
    keys["selection"] = {"density_forms": ["ricker"]}
    study = one_stage(tmp_path, random_walk(1), None, columns, **keys, **FEW)
    shown = ("v", "twin", "x", "crowding")
    models = Hypotheses.of(study, shown)
    assert [(m.density["N"], m.factors) for m in (models.null, *models.alternatives)] == [
        ("none", ("u", "v")),
        ("ricker", ("u", "v", "y")),
        ("none", ("u", "v", "crowding")),
    ]
    row, _ = outcome(study, factors=shown)
    assert row["factors_held"] == "u v"
    assert 0 < row["p_value"] <= 1


def test_the_second_null_lies_one_standard_error_up_the_profile(tmp_path):
    index = random_walk(3, drift=0.1, sigma=0.05, sd=0.3)
    null = stagefit.fit(one_stage(tmp_path, index))
    noisier = null_data.with_more_process_error(null)
    assert null.optimum["sigma[N]"] == 0
    sigma, sd, a = (noisier.optimum[name] for name in ("sigma[N]", "sd[s]", "a[N]"))
    nll = differences_nll(index, np.log(a) - sigma**2 / 2, sigma, sd)
    assert nll - null.nll == pytest.approx(0.5, abs=0.05)


def test_simulated_catches_follow_the_stock_and_populations_keep_their_trends(tmp_path):
    case = Case(populations=3, years=20, harvest=0.3, sd=0.001, known=True)
    study = study_of(case, tmp_path, selection={"density_forms": ["ricker"]})
    simulated, _ = null_data.simulate(stagefit.fit(study), np.random.default_rng(1))
    real, new = (s.surveys["stage0"].index.reshape(3, 20) for s in (study, simulated))
    caught, taken = (s.removals["stage0"].removed.reshape(3, 20) for s in (study, simulated))
    assert np.abs(np.log(new / real)).max() > 0.3
    assert (taken / new)[:, :-1] == pytest.approx((caught / real)[:, :-1], rel=0.01)
    assert new[:, -1] == pytest.approx(real[:, -1], rel=0.01)


def test_the_simulated_rivers_show_it():
    study = stagefit.load_study(ROOT / "config" / "studies" / "rivers_simulated.yaml")
    row, _ = outcome(replace(study, evidence=replace(study.evidence, simulations=19)))
    assert row["shown"]
    assert row["best_alternative"].startswith("spawners=")
