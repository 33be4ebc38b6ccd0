"""What is wrong with a study is named before any model is fitted."""

import os

import pytest

PAIRS = {"structure": "pairs", "factors": {}}
EXACT = {"surveys.J.error": "none", "surveys.A.error": "none", "initial": "observed"}
THIRD = {"stages": ["young", "teens", "adults"]}
BOTH_Q = {"surveys.J.catchability": "estimated", "surveys.A.catchability": "J"}
RANDOM = {"factors.flow.se": 1}
NO_SE = {"surveys.A.se": None}

REFUSED = [
    ({"name": "a/b"}, "line 1, name: 'a/b' names the results folder, so it can't hold '/'"),
    ({"name": "{a}"}, "can't hold '{'"),
    ({"name": ".."}, "can't start with '.'"),
    ({"name": "-a"}, "can't start with '-'"),
    ({"name": "a\tb"}, "control or invisible"),
    ({"years": [2020, 2001]}, "should come before"),
    ({"years": [1, 20000]}, "limit of 10,000"),
    ({"years": [1901, 1920]}, "none is among the study's"),
    ({"stages": ["young", "adults", "young"]}, "listed twice"),
    ({"stages": ["young", "adults", "old fish"]}, "can't hold a space or '='"),
    ({"stages": ["young", "adults", "weight"]}, "column of density.csv"),
    ({"factors.a b": {"stage": "young", "column": "flow"}}, "can't hold a space"),
    ({"factors.a[young]": {"stage": "young", "column": "flow"}}, "how parameters are named"),
    ({"factors": {f"f{i}": {} for i in range(1001)}}, "limit of 1,000"),
    ({"models.final": {}}, "has a meaning of its own"),
    ({"indices.year": "yr"}, "The `year` key"),
    ({"indices.sheet": "a"}, "not an xlsx"),
    ({"covariates": None}, "factors need a table"),
    # Surveys.
    ({"surveys.A.stage": "adult"}, "no stage 'adult'. Did you mean 'adults'?"),
    ({"surveys.A.cv": "B"}, "`se` or `cv`, not both"),
    ({"surveys.A.se": "A"}, "both the index and its error"),
    ({"surveys.A.years": [1990, 1995]}, "no value in the years"),
    ({"surveys.A.error": "none", "surveys.A.extra_sd": True}, "no sd to estimate"),
    ({"surveys.A.catchability": "estimate"}, "Did you mean 'estimated'?"),
    ({"surveys.A.catchability": "J", "surveys.J.catchability": "A"}, "circle (A, J)"),
    ({"surveys.again": {"stage": "adults", "index": "A"}}, "would count twice"),
    # The cycle.
    ({"transitions.adults.years": 0}, "takes no time"),
    ({"transitions.adults.years": 20}, "none ends within"),
    ({"transitions.young.order": ["after", "before"]}, "should come in that order"),
    ({"transitions.young.order": ["factors", "after"]}, "stands for both"),
    ({"transitions.young.order": ["survey", "survey"]}, "listed twice"),
    (PAIRS | THIRD, "exactly two stages"),
    ({"structure": "pairs"}, "factors.loss.stage: under `structure: pairs` no transition leaves"),
    (PAIRS | {"surveys.J.years": [2001, 2005], "surveys.A.years": [2006, 2020]}, "to pair with"),
    # Factors.
    ({"factors.flow": {}}, "'stage' is needed"),
    ({"factors.flow.bounded": True}, "needs `sign: positive`"),
    ({"factors.flow.acts_on": "q"}, "'survey' is needed"),
    ({"factors.flow.acts_on": "q", "factors.flow.survey": "A"}, "is a survey of 'adults'"),
    ({"factors.flow.scale": "log_survival"}, "takes a proportion lost"),
    ({"factors.x": {"square_of": "x"}}, "a product needs itself"),
    ({"factors.x": {"square_of": "flow", "scale": "mean"}}, "from its parents"),
    ({"factors.x": {"square_of": "flow", "forced": True}}, "without its term 'flow'"),
    (RANDOM | {"factors.flow.acts_on": "b"}, "can't act on b"),
    (RANDOM | {"transitions.young.survival": "logistic"}, "logistic survival"),
    (RANDOM | {"factors.x": {"square_of": "flow"}}, "factors.x: 'flow' is a random variable"),
    (
        {"factors.flow": {"acts_on": "q", "survey": "A", "se": 1}, "surveys.A.error": "normal"},
        "whose error is not lognormal",
    ),
    # Settings.
    ({"alternatives": [["flow", "los"]]}, "Did you mean 'loss'?"),
    (
        {"alternatives": [["flow", "loss"]], "models.m.factors": ["flow", "loss"]},
        "which are alternatives",
    ),
    ({"selection.scenarios": {"R": {"yung": "ricker"}}}, "Did you mean 'young'?"),
    ({"fixed": {"sigma[yung]": 0}}, "Did you mean 'sigma[young]'?"),
    ({"fixed": {"q[A]": 1}}, "no parameter 'q[A]'"),
    ({"fixed": {"sigma[young]": -1}}, "should be at least 0"),
    ({"fixed": {"gamma[young]": 1}}, "should be below 0"),
    ({"fixed": {"a[young]": 2}, "transitions.young.max_a": 1}, "at most max_a"),
    ({"fixed": {"initial": 0}}, "should be above 0"),
    ({"fixed": {"initial": 5}, "transitions.young.years": 1}, "Did you mean 'initial["),
    ({"models.m.fixed": {"b[young]": 1}}, "no parameter of this model"),
    ({"models.m.factors": ["flow"], "factors.flow.acts_on": "b"}, "no density dependence"),
    ({"impacts.i.fix": {"flow": 1}}, "changes nothing"),
    ({"impacts.i.replace": {"flo": 1}}, "Did you mean 'flow'?"),
    ({"bootstrap.model": "best"}, "no model 'best'"),
    ({"posterior.priors.flow": {"distribution": "normal", "sd": 1}}, "needs 'mean'"),
    ({"posterior.priors.flo": {"distribution": "half_normal", "sd": 1}}, "no parameter 'flo'"),
    ({"posterior.priors.gamma[young]": {"distribution": "half_normal", "sd": 1}}, "no weight"),
    # Identifiability.
    ({"surveys.A.catchability": "estimated"}, "q[A] can't be told apart from a[young] and a["),
    (BOTH_Q, "q[J] can't be told apart from the abundance"),
    (THIRD, "'teens' has no survey, so only the product of a[young] and a[teens]"),
    ({"initial": "observed"}, "none for young in 2001"),
    ({"surveys.J.error": "none"}, "Use `initial: observed`"),
    (EXACT | {"transitions.young.process_error": False}, "no process error lies between"),
    (EXACT | {"models.m.fixed": {"sigma[adults]": 0}}, "models.m: 'J' has no error"),
    (EXACT | {"surveys.B": {"stage": "adults", "index": "B", "error": "none"}}, "'B' has no error"),
    (PAIRS | NO_SE, "sd[A] can't be told apart from sigma[young]"),
    ({"years": [2001, 2003]}, "K = 5 for n = 6"),
    ({"years": [2001, 2004], "models.m.factors": ["flow", "loss"]}, "this model has K = 7"),
    # Formulations.
    ({"formulations.f.factors": {"flo": None}}, "no 'flo' to drop"),
    ({"formulations.f.name": "other"}, "can't change this key"),
    ({"formulations.f.surveys.A.eror": "none"}, "formulations.f.surveys.A.eror: unknown key"),
    ({"formulations.f": PAIRS, "factors.loss.stage": "adult"}, "no stage 'adult'"),
    ({"formulations.f": {}, "fixed": {"sigma[yung]": 0}}, "no parameter 'sigma[yung]'"),
    ({"formulations.f.initial": "observed"}, "in the formulation 'f', with"),
]

WARNED = [
    (THIRD | {"fixed": {"a[teens]": 1}}, "sigma[young] and sigma[teens] can hardly be told apart"),
    (NO_SE, "sd[A] can be told apart from sigma[young] only weakly"),
    ({"surveys.J.se": None, "initial": "parameter"}, "no bound as sd[J] nears zero"),
    ({"factors.twin": {"stage": "young", "column": "flow"}}, "same values as 'flow'"),
    ({"selection.draws": 5}, "no effect without `method: stochastic`"),
    ({"surveys.A.se": None, "surveys.A.cv": "B"}, "For percentages"),
    ({"years": [2001, 2021], "covariates.missing": "mean"}, "does not reach 2021"),
    ({"years": [2001, 2021], "covariates.missing": "mean"}, "no row for 2021, so `missing: mean`"),
    ({"formulations.f.structure": "pairs"}, "factors.loss: no formulation uses this"),
]

ACCEPTED = [
    {},
    EXACT,
    {"surveys.A.catchability": "estimated", "fixed": {"a[young]": 0.1}},
    BOTH_Q | {"fixed": {"initial": 100}},
    THIRD | {"fixed": {"a[teens]": 1}, "transitions.teens.process_error": False},
    PAIRS | NO_SE | {"transitions.young.process_error": False},
    {"fixed": {"initial[adults]": 5, "b[young]": 0}, "transitions.young.years": 1},
    {"posterior.priors.sigma[young]": {"distribution": "uniform", "lower": 0, "upper": 2}},
    {"posterior.priors.gamma[young]": {"distribution": "uniform", "lower": -3, "upper": -1}},
]


@pytest.mark.parametrize(("changes", "expected"), REFUSED, ids=[e for _, e in REFUSED])
def test_refused(files, changes, expected):
    assert expected in files.refusal(changes)


@pytest.mark.parametrize(("changes", "expected"), WARNED, ids=[e for _, e in WARNED])
def test_warned(files, changes, expected):
    assert expected in "\n".join(files.load(changes).warnings)


@pytest.mark.parametrize("changes", ACCEPTED)
def test_accepted(files, changes):
    assert files.load(changes).warnings == ()


def test_all_faults_in_the_tables_come_in_one_message(files):
    files.indices["J"] |= {2002: 0, 2003: "12a", 2004: -999}
    files.indices["A_se"] |= {2005: -1, 2006: "NA"}
    files.indices["A"][2007.5] = 30
    files.covariates["flow"][2010] = ""
    files.covariates["loss"] = dict.fromkeys(files.covariates["loss"], 0.1)
    assert "'2007.5' is not a whole year" in files.refusal()
    path = files.folder / "indices.csv"
    path.write_text(path.read_text().replace("2007.5", "2007"))
    files.tables = {}
    lines = files.refusal().replace(f"{files.folder}{os.sep}", "").splitlines()
    expected = [
        "indices.csv, row 9, column 'year': the year 2007 is also in row 8",
        "indices.csv, row 4, column 'J': '12a' is not a number",
        "indices.csv, row 5, column 'J': 2004 has a negative index",
        "indices.csv, row 3, column 'J': 2002 has an index of zero",
        "indices.csv, row 7, column 'A_se': 2006 has an index but lacks an se",
        "indices.csv, row 6, column 'A_se': 2005 has an se below zero",
        "covariates.csv, row 11, column 'flow': 2010 has no value",
        "covariates.csv, column 'loss': the covariate is 0.1 in every study year",
    ]
    assert [line[2 : len(e) + 2] for line, e in zip(lines[1:], expected, strict=True)] == expected


def test_too_many_parameters_is_listed_with_faults_in_the_tables(files):
    files.indices["J"][2002] = "12a"
    message = files.refusal({"years": [2001, 2003]})
    assert "not a number" in message
    assert "too many parameters" in message


def test_a_cohort_that_is_never_counted(files):
    for year in range(2001, 2021):
        del files.indices["A" if year % 2 else "J"][year]
    assert "no survey counts adults in 2001" in files.refusal({"transitions.young.years": 1})


def test_scaling_by_a_negative_mean(files):
    files.covariates["flow"] = {year: -flow for year, flow in files.covariates["flow"].items()}
    assert "reverse the factor's sign" in files.refusal({"factors.flow.scale": "mean"})


def test_a_mistyped_year_does_not_pass_for_a_skipped_one(files):
    for cells in files.indices.values():
        cells[2105] = cells.pop(2005)
    assert "2105 is outside the study" in files.load().warnings[0]
