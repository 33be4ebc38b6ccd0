"""The large searches, against brute force and under any batching."""

from dataclasses import replace
from itertools import combinations, compress, product

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated
from scipy import special, stats
from support import DELTA_SMELT, FINAL, JRABH

import stagefit
from stagefit.core.rounds import JobContext, run_here
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import THOROUGH
from stagefit.lifecycle.selection import all_subsets, sweep
from stagefit.lifecycle.selection.ranking import CandidateEvaluator
from stagefit.lifecycle.selection.rules import Rules
from stagefit.lifecycle.selection.search import search
from stagefit.lifecycle.selection.stochastic import Draws
from stagefit.lifecycle.selection.subsets import Subsets
from stagefit.lifecycle.study.spec import SelectionSpec

ONE_SCENARIO = {"selection.scenarios": {"BH": DENSITY}, "selection.density_forms": []}
CONSTRAINED = {
    "factors.x0.sign": "positive",
    "factors.x2.sign": "negative",
    "factors.x3.forced": True,
    "factors.x5.acts_on": "b",
    "factors.sq": {"square_of": "x0"},
    "factors.both": {"interaction_of": ["x0", "x4"]},
    "alternatives": [["x2", "x6"]],
    "fixed": {"x7": 0.05},
    "selection.max_factors": 6,
}


def settings(study, **changes):
    return replace(study, selection=replace(study.selection, **changes))


def correlations(study):
    """Of each two factors of one stage, over the years in which they act."""
    found = {}
    for one, other in combinations(study.factors.values(), 2):
        if one.stage == other.stage:
            # The last stage's last year leads beyond the study.
            acting = slice(-1 if one.stage == study.stages[-1] else None)
            r = stats.pearsonr(one.values[acting], other.values[acting]).statistic
            found[one.name, other.name] = r
    return found


def plainly_allowed(study, density, subsets):
    """For each row of `subsets`, whether the study's keys allow it. It owes nothing to `Rules`."""
    factors, most, limit = (
        study.factors,
        study.selection.max_factors,
        study.selection.max_correlation,
    )
    forced = {name for name, factor in factors.items() if factor.forced}
    idle = {name for name, f in factors.items() if f.acts_on == "b" and f.stage not in density}
    apart = [set(pair) for group in study.alternatives for pair in combinations(group, 2)]
    for (one, other), r in correlations(study).items():
        related = one in factors[other].parents or other in factors[one].parents
        if limit is not None and abs(r) > limit and not related:
            apart.append({one, other})

    def allowed(included):
        return (
            forced - idle <= included
            and not included & idle
            and (most is None or len(included - forced) <= most)
            and all(set(factors[name].parents) <= included for name in included)
            and not any(pair <= included and not pair <= forced for pair in apart)
        )

    return np.array([allowed(set(compress(factors, row))) for row in subsets])


def brute_force(study, density, starts=THOROUGH):
    """Every subset that the study's keys allow."""
    forms = Candidates.of(study, [Candidate.of(study, density)]).density[0]
    every = np.array(list(product((False, True), repeat=len(study.factors))))
    models = Candidates.under(forms, every[plainly_allowed(study, density, every)])
    evaluator = CandidateEvaluator(study, JobContext())
    return evaluator.rank(models, evaluator.fit(models, starts))


def scores(rows, within=np.inf):
    return {
        row["factors"]: row["aicc"]
        for row in rows
        if not row["excluded_because"] and row["delta"] <= within
    }


@pytest.fixture(scope="module", params=["delta smelt", "simulated"])
def ten_factors(request, tmp_path_factory):
    """A study with ten factors, and all its subsets fitted from every start."""
    if request.param == "simulated":
        changes = CONSTRAINED | ONE_SCENARIO | {"selection.method": "all_subsets"}
        study = simulated(tmp_path_factory.mktemp("ten"), changes, factors=8)
        return study, brute_force(study, DENSITY)
    study = stagefit.load_study(DELTA_SMELT)
    names = (
        "TpAJ_L TpJul_L EPAJ_L EPJul_L Pred1_J DSLth_J EPJA_J Secchi_A_before Secchi_A_after Aent_A"
    )
    selection = SelectionSpec(method="all_subsets", scenarios={"JRABH": JRABH}, density_forms=())
    factors = {name: study.factors[name] for name in names.split()}
    study = replace(study, factors=factors, selection=selection)
    return study, brute_force(study, JRABH)


@pytest.mark.xdist_group("ten")
@pytest.mark.parametrize("keep_all", [True, False])
def test_full_enumeration_is_brute_force(ten_factors, keep_all, monkeypatch):
    study, brute = ten_factors
    if not keep_all:
        for module in (sweep, all_subsets):
            monkeypatch.setattr(module, "KEEP_ALL", 100)
            monkeypatch.setattr(module, "KEPT", 30)
    result = stagefit.select(study)
    assert result.final.aicc == pytest.approx(brute.lowest, abs=1e-3)
    assert sum(row["models"] for row in result.tables["search_summary"]) == len(brute)
    assert len(result.tables["models"]) == (len(brute) if keep_all else 30)
    importance = [row["importance"] for row in result.tables["factor_importance"]]
    assert importance == pytest.approx(brute.weights @ brute.candidates.factors, abs=2e-3)
    best = np.sort(brute.weights)[::-1]
    assert [row["weight"] for row in result.tables["models"][:5]] == pytest.approx(
        best[:5], abs=2e-3
    )
    for row in result.tables["confidence_set"]:
        assert row["models"] == pytest.approx(
            np.searchsorted(best.cumsum(), row["level"]) + 1, abs=1
        )
    assert run_here(search(study), batch=97).tables == result.tables


@pytest.mark.xdist_group("ten")
@pytest.mark.parametrize("within", [0, 2, 7])
def test_the_window_is_brute_force(ten_factors, within):
    study, brute = ten_factors
    result = stagefit.select(settings(study, within=within))
    expected = scores(brute.rows(study), within)
    assert scores(result.tables["models"]) == pytest.approx(expected, abs=1e-3)
    assert {row["basis"] for row in result.tables["models"]} == {"window"}
    assert all("importance" not in row for row in result.tables["factor_importance"])
    assert "shares of that window" in " ".join(result.warnings)


def test_a_runaway_superset_hides_no_model_from_the_window():
    study = stagefit.load_study(DELTA_SMELT)
    names = [*FINAL, "SpDys_A", "TpAJ_A", "EPAJ_A", "Pred1_A_after", "DSLth_L", "Pred2_L"]
    factors = {name: factor for name, factor in study.factors.items() if name in names}
    selection = SelectionSpec(method="all_subsets", scenarios={"JRABH": JRABH}, density_forms=())
    study = replace(study, factors=factors, alternatives=(), selection=selection)
    whole, window = (stagefit.select(settings(study, within=d)).tables["models"] for d in (None, 2))
    assert scores(window) == pytest.approx(scores(whole, 2), abs=1e-3)
    assert len(scores(window)) == 7
    assert "runaway" in {row["status"] for row in window}


def test_each_key_rules_out_what_it_says(tmp_path):
    """Verdicts read off CONSTRAINED. Each refusal is one factor from a model that is allowed."""
    study = simulated(tmp_path, CONSTRAINED, factors=9)
    opposed = replace(study.factors["x8"], values=-study.factors["x4"].values)
    study = replace(study, factors=study.factors | {"x8": opposed})
    study = settings(study, max_factors=3, max_correlation=0.95)
    for density, names, verdict in [
        ({}, "x3", True),
        ({}, "", False),  # x3 is forced,
        ({}, "x3 x0 x1 x2", True),  # and does not count towards max_factors
        ({}, "x3 x0 x1 x2 x4", False),
        ({}, "x3 x2", True),
        ({}, "x3 x2 x6", False),  # alternatives
        ({}, "x3 x8", True),
        ({}, "x3 x8 x4", False),  # a correlation of -1
        ({}, "x3 sq x0", True),
        ({}, "x3 sq", False),
        ({}, "x3 both x0 x4", True),
        ({}, "x3 both x0", False),
        ({}, "x3 both x4", False),
        (DENSITY, "x3 x5", True),
        ({}, "x3 x5", False),  # x5 acts on the adults' b
        ({"young": "ricker"}, "x3 x5", False),
    ]:
        forms = Candidates.of(study, [Candidate.of(study, density)]).density[0]
        included = np.isin([list(study.factors)], names.split())
        assert Rules(study).allows(Candidates.under(forms, included))[0] == verdict, names
        assert plainly_allowed(study, density, included)[0] == verdict, names


@pytest.mark.parametrize("seed", range(12))
def test_subsets_are_counted_and_numbered_as_the_rules_allow(seed, tmp_path):
    random = np.random.default_rng(seed)
    limits = {"selection.max_factors": int(random.integers(0, 10))}
    limits["selection.max_correlation"] = float(random.uniform(0.1, 0.4))
    study = simulated(tmp_path, CONSTRAINED | limits, factors=9, seed=seed)
    order = random.permutation(list(study.factors))
    study = replace(study, factors={name: study.factors[name] for name in order})
    rules, forms = Rules(study), np.array([0, seed % 2], dtype=np.int8)
    every = np.array(list(product((False, True), repeat=11)))
    allowed = every[plainly_allowed(study, DENSITY if seed % 2 else {}, every)]
    assert np.array_equal(every[rules.allows(Candidates.under(forms, every))], allowed)
    subsets = Subsets(rules, forms)
    assert subsets.count == len(allowed)
    assert np.array_equal(subsets.numbered(0, subsets.count), allowed)


def test_delta_smelt_has_12_6_million_subsets():
    rules = Rules(stagefit.load_study(DELTA_SMELT))
    assert Subsets(rules, np.array([0, 2, 1])).count == 3 * 2**22


@pytest.mark.parametrize("signed", [False, True])
def test_chance_is_the_importance_of_noise(signed, tmp_path):
    """Each of 40 data sets has six factors without any effect."""
    changes = ONE_SCENARIO | {"selection.method": "all_subsets"}
    if signed:
        changes |= {f"factors.x{i}.sign": ("positive", "negative")[i // 3] for i in range(6)}
    truth = {name: value for name, value in TRUTH.items() if name[0] != "x"}
    rows = []
    for seed in range(40):
        study = simulated(tmp_path, changes, truth=truth, seed=seed, factors=6, years=60)
        result = run_here(search(study, check_exact=False))
        rows += result.tables["factor_importance"]
    assert np.mean([row["importance"] - row["chance"] for row in rows]) == pytest.approx(
        0, abs=0.04
    )
    assert 0.01 < np.mean([row["importance"] > row["chance_95"] for row in rows]) < 0.11
    # So few data sets can't tell the one-sided quantile from the two-sided one.
    k, n = result.final.k, study.n
    penalty = 2 * n * ((k + 1) / (n - k - 2) - k / (n - k - 1))
    ratio = stats.chi2.isf(0.1 if signed else 0.05, 1)
    assert rows[-1]["chance_95"] == pytest.approx(special.expit((ratio - penalty) / 2), abs=1e-4)


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    changes = {"selection.method": "stochastic", "selection.draws": 3000}
    changes |= {"selection.density_forms": ["beverton_holt"], "selection.max_correlation": 0.25}
    return simulated(tmp_path_factory.mktemp("drawn"), changes, factors=10, years=40)


def test_draws_follow_the_recipe(drawn):
    models = Draws("", drawn, 3000).models(0, 3000)
    assert min(correlations(drawn).values()) < -drawn.selection.max_correlation
    assert plainly_allowed(drawn, {}, models.factors).all()
    assert (models.factors[:, ::2].sum(axis=1) == 2).all()
    assert (models.factors[:, 1::2].sum(axis=1) == 2).all()
    forms, counts = np.unique(models.density, axis=0, return_counts=True)
    assert forms.tolist() == [[0, 0], [0, 1], [1, 0], [1, 1]]
    assert counts == pytest.approx([1500, 500, 500, 500], abs=70)
    other = Draws("", settings(drawn, seed=2), 3000).models(0, 3000)
    assert not np.array_equal(other.factors, models.factors)


def test_the_stochastic_search_finds_the_best_model_whatever_the_batching(drawn):
    result = stagefit.select(drawn)
    assert run_here(search(drawn), batch=701).tables == result.tables
    for fit, forms in (
        (result.final, (DENSITY, DENSITY | {"young": "beverton_holt"})),
        (result.alternative, [{}]),
    ):
        best = min(brute_force(drawn, density, 1).lowest for density in forms)
        assert fit.aicc == pytest.approx(best, abs=1e-3)

    models, evaluator = (
        Draws("", drawn, 3000).models(0, 3000),
        CandidateEvaluator(drawn, JobContext()),
    )
    aicc = evaluator.rank(models, evaluator.fit(models)).aicc
    summary = result.tables["factor_summary"]
    for row, included in zip(summary, models.factors.T, strict=True):
        assert row["models"] == included.sum()
        assert row["mean_aicc"] == pytest.approx(aicc[included].mean(), abs=1e-3)
    assert [row["share_excluding_zero"] for row in summary[:2]] == [1, 1]
    assert [row["share_positive"] for row in summary[:2]] == [1, 0]
    assert np.mean([row["share_excluding_zero"] for row in summary[2:]]) < 0.5


def z_by_differences(fit, step=1e-3):
    """Each factor's estimate over its standard error, from values of the likelihood alone."""
    theta, steps = fit.point.theta, step * np.eye(fit.k)
    hessian = np.zeros((fit.k, fit.k))
    for i, j in zip(*np.triu_indices(fit.k), strict=True):
        hessian[i, j] = hessian[j, i] = sum(
            a * b * fit.likelihood.evaluate(theta + a * steps[i] + b * steps[j]).nll
            for a, b in product((1, -1), repeat=2)
        ) / (4 * step**2)
    z = dict(zip(fit.parameters, theta / np.sqrt(np.linalg.inv(hessian).diagonal()), strict=True))
    return {name: z[name] for name in fit.factors}


def test_the_share_excluding_zero_is_that_of_80_percent_intervals(drawn):
    study = settings(drawn, draws=30, scenarios={"BH": DENSITY}, density_forms=())
    models = Draws("", study, 30).models(0, 30)
    fits = (stagefit.fit(study, DENSITY, models.named(study, i).factors) for i in range(30))
    found = [z_by_differences(fit) for fit in fits]
    for row in stagefit.select(study).tables["factor_summary"]:
        z = np.array([z_scores[row["factor"]] for z_scores in found if row["factor"] in z_scores])
        assert row["models"] == len(z)
        assert row["share_excluding_zero"] == pytest.approx(np.mean(abs(z) > stats.norm.ppf(0.9)))
        assert row["share_positive"] == pytest.approx(np.mean(z > 0))
    # Intervals of 70% or of 90% would give other shares.
    p = 2 * stats.norm.sf([abs(z) for z_scores in found for z in z_scores.values()])
    assert np.histogram(p, [0.1, 0.2, 0.3])[0].all()


def test_forward_selection_tests_each_step(tmp_path):
    changes = ONE_SCENARIO | {"selection.method": "forward", "factors.x0.sign": "positive"}
    study = simulated(tmp_path, changes | {"factors.sq": {"square_of": "x2"}})
    result = stagefit.select(study)
    assert {"x0", "x1"} <= set(result.final.factors)
    first = {row["factor"]: row for row in result.tables["forward_steps"] if row["step"] == 1}
    assert "sq" not in first
    ratio = 2 * (stagefit.fit(study, DENSITY).nll - stagefit.fit(study, DENSITY, ["x0"]).nll)
    assert first["x0"]["likelihood_ratio"] == pytest.approx(ratio, abs=1e-3)
    assert (first["x0"]["sides"], first["x0"]["evidence"]) == (1, "very strong")
    for row in result.tables["forward_steps"]:
        assert row["significant"] == (row["likelihood_ratio"] > (2.706, 3.841)[row["sides"] - 1])


@pytest.mark.parametrize("sign", ["any", "positive", "negative"])
def test_a_weak_effect_is_significant_only_on_its_own_side(sign, tmp_path):
    changes = ONE_SCENARIO | {"selection.method": "forward", "factors.x2.sign": sign}
    study = simulated(tmp_path, changes, truth=TRUTH | {"x2": 0.1}, factors=3, seed=5)
    steps = stagefit.select(study).tables["forward_steps"]
    (row,) = (row for row in steps if (row["step"], row["factor"]) == (3, "x2"))
    small, large = (stagefit.fit(study, DENSITY, ["x0", "x1", *more]) for more in ([], ["x2"]))
    ratio = 2 * (small.nll - large.nll)
    assert 2.706 < ratio < 3.841
    assert large.parameters["x2"].estimate > 0

    both_sides = stats.chi2.sf(ratio, 1)
    p = {"any": both_sides, "positive": both_sides / 2, "negative": 1 - both_sides / 2}[sign]
    assert row["p_value"] == pytest.approx(p, abs=1e-4)
    assert (row["sides"], row["significant"]) == (1 + (sign == "any"), sign == "positive")
    assert row["added"] == (sign != "negative")
    assert row["excluded_because"] == ("wrong sign: x2" if sign == "negative" else "")


@pytest.mark.parametrize("method", ["pairwise", "forward", "stochastic", "all_subsets", "none"])
@pytest.mark.parametrize("factors", [0, 1])
def test_every_method_copes_with_few_factors(method, factors, tmp_path):
    truth = {
        name: value for name, value in TRUTH.items() if name not in ("x1", "x0")[: 2 - factors]
    }
    study = simulated(tmp_path, {"selection.method": method}, truth=truth, factors=factors)
    for within in (None, 2):
        result = stagefit.select(settings(study, draws=50, within=within))
        assert result.final.factors == ["x0"] * (factors and method != "none")
        result.write(tmp_path / "results")
