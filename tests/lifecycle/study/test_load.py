"""What a valid study file means."""

import itertools
import random
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from support import ROOT, STUDIES

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.lifecycle.study.cycle import full_order
from stagefit.lifecycle.study.load import load_study
from stagefit.lifecycle.study.spec import DEFAULT_ORDER

PAIRS = {"structure": "pairs", "factors": {"flow": {"stage": "young"}}}


def standardized(values, by=None):
    by = values if by is None else by
    return (values - by.mean()) / by.std(ddof=1)


def test_delta_smelt_against_pandas():
    study = load_study(STUDIES / "delta_smelt_2011.yaml")
    raw = pd.read_csv(ROOT / "data/delta_smelt_2011/covariates.csv", index_col="year")
    raw = raw.fillna(raw.mean())
    scales = {
        "standardize": standardized(raw),
        "mean": raw / raw.mean(),
        "log_survival": np.log(1 - raw[["Jent", "Aent"]]),
    }
    assert (study.n, len(study.factors), study.warnings) == (80, 24, ())
    for factor in study.factors.values():
        expected = scales[factor.scale][factor.column].shift(-factor.year_offset).fillna(0)
        assert_allclose(factor.values, expected, atol=1e-12)


def test_loading_imports_little():
    code = (
        "import sys; from stagefit.lifecycle.study.load import load_study; load_study(sys.argv[1]);"
        "print({'pandas', 'scipy', 'openpyxl', 'numba', 'pytensor'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", code, STUDIES / "delta_smelt_2011.yaml"]
    assert subprocess.run(command, capture_output=True, text=True).stdout == "set()\n"


def test_row_order_and_skipped_years_make_no_difference(files):
    for cells in files.indices.values():
        cells[2005] = "NA"
    expected = digest(files.load())
    for name in files.tables:
        header, *rows = (files.folder / name).read_text().splitlines()
        rows = [row for row in reversed(rows) if "NA" not in row]
        (files.folder / name).write_text("\n".join([header, *rows]))
    assert digest(load_study(files.folder / "study.yaml")) == expected


def test_survey_errors(files):
    index, se = files.column("A"), files.column("A_se")
    files.indices["cv"] = dict(zip(files.indices["A"], se / index, strict=True))

    def survey(**keys):
        return files.load({"surveys.A": {"stage": "adults", "index": "A", **keys}}).surveys["A"]

    for given in ({"se": "A_se"}, {"cv": "cv"}):
        assert_allclose(survey(**given).sd, se)
        assert_allclose(survey(**given, error="lognormal", log_sd="cv").sd, se / index)
        exact = survey(**given, error="lognormal").sd
        assert_allclose(np.sqrt(np.expm1(exact**2)), se / index)
    cases = survey(se="A_se"), survey(se="A_se", extra_sd=True), survey()
    assert [s.estimates_sd for s in cases] == [False, True, True]
    exact = survey(se="no such column", error="none")
    assert not (exact.estimates_sd or exact.sd.any() or survey().sd.any())


def test_surveys_that_take_turns_and_share_a_q(files):
    base = files.spec["surveys"]["A"]
    files.indices["A"][1990] = "not counted"
    study = files.load(
        {
            "surveys.A.years": [2011, 2030],
            "surveys.old": base | {"years": [1990, 2010], "catchability": "estimated"},
            "surveys.B": {"stage": "young", "index": "B", "catchability": "old"},
            "surveys.J.catchability": "B",
        }
    )
    assert_array_equal(study.surveys["old"].observed, study.years <= 2010)
    assert_array_equal(study.surveys["A"].observed, study.years > 2010)
    assert [s.catchability for s in study.surveys.values()] == ["old", 1.0, "old", "old"]


def test_an_offset_reaches_outside_the_study(files):
    inside = files.column("flow")
    assert "2000 (no row) has no value" in files.refusal({"factors.flow.year_offset": -1})
    files.covariates["flow"][2000] = 50
    values = files.load({"factors.flow.year_offset": -1}).factors["flow"].values
    assert_allclose(values, standardized(files.column("flow", range(2000, 2020)), inside))


@pytest.mark.parametrize("missing", [None, "mean"])
def test_a_value_that_is_never_used_may_be_missing(files, missing):
    for cells in files.covariates.values():
        del cells[2020]
    study = files.load({"covariates.missing": missing, "factors.flow.stage": "adults"})
    expected = standardized(files.column("flow", range(2001, 2020)))
    assert_allclose(study.factors["flow"].values, [*expected, 0], atol=1e-12)
    assert study.warnings == ()


def test_factors_ahead_of_the_survey_act_in_the_last_year(files):
    del files.covariates["loss"][2020]
    files.load()
    assert "2020 has no value" in files.refusal({"transitions.adults.order": ["factors", "survey"]})


def test_random_covariates(files):
    del files.covariates["flow"][2003]
    known = np.array(list(files.covariates["flow"].values()))
    filled = np.insert(known, 2, known.mean())
    changes = {
        "covariates.missing": "random",
        "factors.flow.se": "flow_se",
        "factors.loss": {"stage": "young", "scale": "log_survival", "se": 0.01},
    }
    flow, loss = files.load(changes).factors.values()
    sd = files.column("flow_se")
    sd[2] = known.std(ddof=1)
    assert_allclose(flow.values, standardized(filled), atol=1e-12)
    assert_allclose(flow.sd, sd / filled.std(ddof=1))
    raw = files.column("loss")
    assert_allclose(loss.sd, 0.01 * (np.log(1 - raw + 1e-6) - np.log(1 - raw - 1e-6)) / 2e-6)


def test_products(files):
    factors = {
        "cube": {"interaction_of": ["square", "flow"]},
        "square": {"square_of": "flow"},
        "both": {"interaction_of": ["loss", "flow"], "timing": "before"},
        "flow": {"stage": "young", "timing": "before", "acts_on": "b"},
        "loss": {"stage": "adults"},
    }
    study = files.load({"factors": factors})
    flow, loss = standardized(files.column("flow")), standardized(files.column("loss"))
    assert list(study.factors) == list(factors)
    cube, square, both, *_ = study.factors.values()
    assert_allclose([cube.values, square.values, both.values], [flow**3, flow**2, flow * loss])
    assert (cube.stage, cube.timing, cube.acts_on, cube.column) == ("young", "before", "b", None)
    assert (both.stage, both.timing, both.acts_on) == ("adults", "before", "survival")
    assert square.parents == ("flow", "flow")


def test_a_factor_on_q_needs_only_the_years_of_its_survey(files):
    del files.covariates["flow"][2001]
    changes = {"factors.flow": {"acts_on": "q", "survey": "A"}, "surveys.A.years": [2002, 2020]}
    assert files.load(changes).factors["flow"].stage == "adults"


def test_every_order_is_completed_without_moving_what_was_written():
    for size in range(6):
        for order in itertools.permutations(DEFAULT_ORDER, size):
            full = full_order(order)
            assert sorted(full) == sorted(DEFAULT_ORDER)
            assert tuple(event for event in full if event in order) == order
    assert full_order(()) == full_order(("density",)) == DEFAULT_ORDER


@pytest.mark.parametrize(
    ("order", "timing", "full"),
    [
        ("factors density", "before", "survey before density after process_error"),
        ("density process_error factors", "after", "survey before density process_error after"),
        ("factors survey density", "before", "before survey density after process_error"),
        ("process_error survey", "after", "process_error survey before density after"),
    ],
)
def test_order(files, order, timing, full):
    study = files.load({"transitions.young.order": order.split()})
    assert study.transitions["young"].order == tuple(full.split())
    assert study.factors["flow"].timing == timing


def test_pairs_drop_indices_without_a_partner(files):
    del files.indices["J"][2005], files.indices["A"][2010], files.covariates["flow"][2009]
    files.indices["A"][2001] = 0
    study = files.load(PAIRS | {"transitions.young.years": 1})
    assert study.years[~study.surveys["J"].observed].tolist() == [2005, 2009, 2020]
    assert study.years[~study.surveys["A"].observed].tolist() == [2001, 2006, 2010]
    assert (study.initial, study.n, list(study.transitions)) == ("random", 17, ["young"])
    exact = {"transitions.young.years": 1, "surveys.J.error": "none", "factors": {}}
    assert files.load(PAIRS | exact).initial == "observed"


def test_formulations(files):
    study = files.load(
        {
            "factors.square": {"square_of": "loss"},
            "alternatives": [["flow", "loss"]],
            "transitions": {"young": {"years": 1}, "adults": {"density": "ricker"}},
            "fixed": {"sigma[adults]": 0.5},
            "selection": {"scenarios": {"R": {"young": "ricker", "adults": "ricker"}}},
            "models": {"m": {"factors": ["loss"]}},
            "impacts": {"none": {"remove": ["loss"]}},
            "formulations": {
                "whole": None,
                "J/A--L-": {"structure": "pairs", "surveys": {"J": {"error": "none"}}},
                "reversed": {"structure": "pairs", "stages": ["adults", "young"]},
                "dry": {"factors": {"flow": None}, "selection": {"max_h": None}},
                "one": {"stages": ["adults"], "transitions": {"adults": {"density": None}}},
            },
        }
    )
    whole, pairs, reverse, dry, one = study.formulations.values()
    assert (study.formulation, pairs.formulation, whole.formulations) == ("whole", "J/A--L-", {})
    assert digest(study.factors, study.impacts) == digest(whole.factors, whole.impacts)
    assert (list(pairs.factors), list(reverse.factors)) == (["flow"], ["loss", "square"])
    assert (pairs.initial, pairs.surveys["J"].stage, pairs.n) == ("observed", "young", 19)
    assert (pairs.fixed, pairs.models, pairs.alternatives, pairs.impacts) == ({}, {}, (), {})
    assert pairs.selection.scenarios == {"R": {"young": "ricker"}}
    assert reverse.fixed == {"sigma[adults]": 0.5}
    assert (list(dry.factors), dry.selection.max_h) == (["loss", "square"], None)
    assert (list(one.surveys), one.transitions["adults"].density) == (["A"], "none")


def test_odd_names_are_kept(files):
    files.covariates["mean flow (m3/s)"] = files.covariates["flow"]
    factors = {"<b>x</b>": {"stage": "young", "column": "Mean  flow (m3/s)"}}
    factors["=1+1"] = {"square_of": "<b>x</b>"}
    study = files.load({"name": "éperlan d'été $1", "factors": factors})
    assert list(study.factors) == ["<b>x</b>", "=1+1"]


def test_no_mistaken_value_gives_a_traceback(files):
    files.tables["dry.csv"] = {"flow": files.covariates["flow"]}
    keys = """name years stages structure initial indices indices.file indices.year indices.sheet
        indices.encoding covariates covariates.missing surveys surveys.A surveys.A.stage
        surveys.A.se surveys.A.cv surveys.A.index surveys.A.error surveys.A.years
        surveys.A.catchability transitions.young.years transitions.adults.years factors
        transitions.young.order factors.flow factors.flow.column factors.flow.year_offset
        factors.flow.se factors.flow.square_of factors.flow.interaction_of factors.flow.acts_on
        factors.flow.survey factors.flow.scale alternatives fixed.initial fixed.flow
        models.m.factors impacts.i.replace.flow impacts.i.remove projections.years
        projections.scenarios.a projections.periods formulations formulations.f
        formulations.f.stages formulations.f.factors formulations.f.selection""".split()  # noqa: SIM905
    values = [None, "", "flow", "A", "q", "none", "pairs", "observed", "dry.csv", "log_survival"]
    values += [0, -1, 3, 10**20, 1e300, True, [], {}, ["adults"], ["flow", "loss"], [[]]]
    values += [[2005, 2006], [2020, 2001], {"file": "dry.csv"}, {"flow": None}, {"a": 1}]
    rng, loaded = random.Random(0), 0
    for _ in range(400):
        changes = {rng.choice(keys): rng.choice(values)}
        base = {"projections.scenarios.a": "dry.csv"} if rng.random() < 0.5 else {}
        try:
            loaded += files.load(base | changes).n > 0
        except StagefitError as error:
            assert str(files.folder) in str(error)
    assert loaded > 10
