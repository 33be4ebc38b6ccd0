"""The keys of a general life cycle are read into the right `Study`, or refused with the cause."""

import numpy as np
import pytest
from support import SHARED, forms_in, read_rows, require

from stagefit.core.hashing import digest
from stagefit.lifecycle.study.description import description
from stagefit.lifecycle.study.load import load_study
from stagefit.lifecycle.study.parameters import natural_range, parameter_names

YEARS = range(2001, 2021)
AGED = {"transitions.adults": {"years": [3, 1, 2], "shares": "estimated"}}
SAMPLED = AGED | {"surveys.scales": {"transition": "adults", "ages": ["n3", "n1", "n2"]}}
COUNTED = {"surveys.C": {"stage": "adults", "index": "count", "error": "poisson"}}
CENSORED = {"surveys.J.detection_limit": 50}
CATCH = {"transitions.adults.removed": "catch"}
SHEPHERD = {"forms.shepherd": {"survival": "1 / (1 + (b * N) ** gamma)"}}
PREY = {"factors.prey": {"stage": "adults", "abundance_of": "young"}}
UNKNOWN_SD = {f"surveys.{s}.se": None for s in "JA"}


@pytest.fixture
def files(files):
    files.indices |= {f"n{age}": {year: age + year % 4 for year in YEARS} for age in (1, 2, 3)}
    files.indices |= {"count": {y: y % 5 for y in YEARS}, "tows": {y: 1 + y % 3 for y in YEARS}}
    files.covariates["catch"] = {year: year % 7 for year in YEARS}
    return files


def warned(study, words):
    return any(words in warning for warning in study.warnings)


def test_the_real_studies_have_the_k_that_tmb_gives():
    folder = SHARED / "studies" / "general"
    require(folder.is_dir(), "the general studies are absent")
    for row in read_rows(folder / "expected.csv"):
        study = load_study(folder / f"{row['study']}.yaml")
        names = parameter_names(study, forms_in(row["density"]), row["factors"].split())
        assert len({*names} - {*study.fixed, *study.first_abundances}) == int(row["k"]), row
        assert study.general == (row["study"] != "redstart")


def test_transitions_keep_their_order_and_take_their_defaults(files):
    study = files.load(
        {
            "transitions.survivors": {"from": "adults", "to": "adults", "process_error": False},
            "transitions.adults": {"years": [3, 1, 2], "shares": [0.33, 0.33, 0.33]},
            "transitions.young": {"process_error": "ar1"},
            "transitions.dropped": {"from": "young", "to": "none"},
        }
    )
    assert [(n, t.stage, t.to, t.delays, t.shares) for n, t in study.transitions.items()] == [
        ("young", "young", "adults", (0,), (1.0,)),
        ("adults", "adults", "young", (3, 1, 2), (0.33, 0.33, 0.33)),
        ("survivors", "adults", "adults", (1,), (1.0,)),
    ]
    assert study.transitions["young"].process_error is study.transitions["young"].autocorrelated
    assert (study.general, study.initial) == (True, "random")
    assert [*study.first_abundances.values()] == [("young", t) for t in range(3)] + [("adults", 0)]


def test_writing_the_defaults_changes_nothing(files):
    plain = files.load()
    written = files.load(
        {
            "transitions.young": {"from": "young", "to": "adults", "years": [0], "shares": [1]},
            "transitions.adults": {"to": "young", "arrival_error": False, "year_effect": False},
            "populations": [],
            "forms": {},
        }
    )
    assert not written.general
    assert digest(written.with_only()) == digest(plain.with_only())


def test_a_stage_that_nothing_feeds_is_a_first_abundance_in_every_year(files):
    study = files.load({"transitions.adults.to": "none", "factors": {}})
    assert (len(study.first_abundances), study.n) == (20, 20)


def test_age_samples_follow_the_written_order_and_leave_out_first_abundances(files):
    files.indices["n1"][2010] = ""
    study = files.load(SAMPLED)
    counts = study.age_samples["scales"].counts
    assert "scales" not in study.surveys
    assert not counts[:3].any()
    assert counts[9].tolist() == [5, 0, 4]
    assert study.n == 40 + 17 * 2 - 3
    assert warned(study, "the samples of 2001, 2002, 2003 are not used")
    assert "  scales (ages of adults): 17 samples, 2004 to 2020" in "\n".join(description(study))


def test_proportions_by_age_get_a_warning(files):
    files.indices |= {f"n{age}": dict.fromkeys(YEARS, 0.33) for age in (1, 2, 3)}
    assert warned(files.load(SAMPLED), "If these are proportions")


def test_counts_keep_their_zeros_and_their_effort(files):
    survey = files.load(COUNTED | {"surveys.C.effort": "tows"}).surveys["C"]
    assert not survey.estimates_sd
    assert survey.index.tolist() == files.column("count").tolist()
    assert survey.effort.tolist() == files.column("tows").tolist()


def test_a_zero_below_the_limit_takes_its_se_as_that_of_the_limit(files):
    files.indices["J"][2003], files.indices["J_se"][2003] = 0, 25
    survey = files.load(CENSORED).surveys["J"]
    assert np.flatnonzero(survey.below_limit).tolist() == [2]
    assert (survey.index[2], survey.sd[2]) == (0, pytest.approx(np.sqrt(np.log(1.25))))


def test_a_shared_sd_is_one_parameter_of_a_plain_chain(files):
    third = {"stage": "adults", "index": "B", "error": "lognormal", "sd": "A"}
    changes = UNKNOWN_SD | {"surveys.A.sd": "J", "surveys.B": third}
    study = files.load(changes)
    assert [survey.sd_of for survey in study.surveys.values()] == [None, "J", "J"]
    assert [name for name in study.parameters if name.startswith("sd")] == ["sd[J]"]
    assert (study.general, study.initial) == (False, "random")
    assert files.load(changes | {"fixed": {"sd[J]": 0.2}}).initial == "parameter"


def test_a_blank_removal_is_zero_only_where_no_index_depends_on_it(files):
    for column in ("J", "A"):
        files.indices[column][2020] = ""
    files.covariates["catch"] |= {2019: "", 2020: ""}
    study = files.load(CATCH)
    assert study.removals["adults"].removed.tolist() == [y % 7 for y in YEARS[:-2]] + [0, 0]
    assert warned(study, "there is no value for 2019, which is taken as 0")
    files.covariates["catch"][2018] = ""
    assert "for none, write 0" in files.refusal(CATCH | {"covariates.missing": "mean"})


def test_an_abundance_factor_has_rough_values_from_the_indices(files):
    files.indices["J"][2002] = ""
    factor = files.load(PREY | {"surveys.J.catchability": 0.5}).factors["prey"]
    ends = np.log(2 * files.column("J", [2001, 2003]))
    assert factor.values[:3] == pytest.approx([ends[0], ends.mean(), ends[1]])
    assert (factor.column, factor.scale, factor.abundance_of) == (None, "none", "young")


def test_a_formulas_parameter_is_positive_whatever_its_name(files):
    model = {"density": {"adults": "shepherd"}, "fixed": {"gamma[adults]": 2}}
    study = files.load(SHEPHERD | {"models.m": model})
    assert natural_range(study, "gamma[adults]", model["density"]) == (0, np.inf)
    assert natural_range(study, "gamma[adults]", {"adults": "deriso_schnute"}) == (-np.inf, 0)
    assert not study.warnings
    assert warned(files.load(SHEPHERD), "no model or search uses this form")


def test_each_formulation_is_general_or_not_and_drops_what_it_lacks(files):
    survivors = {"transitions.survivors": {"from": "adults", "to": "adults", "density": "ricker"}}
    study = files.load(
        survivors
        | {"factors.loss.stage": "survivors", "models.m.density": {"survivors": "none"}}
        | {"fixed": {"a[survivors]": 0.1}, "formulations.both": {}}
        | {"formulations.dropped.transitions": {"survivors": None}}
        | {"formulations.ended.transitions": {"survivors": {"to": "none"}}}
    )
    assert (study.general, study.initial) == (True, "random")
    for part in list(study.formulations.values())[1:]:
        assert (part.general, part.initial) == (False, "parameter")
        assert (list(part.factors), part.models, part.fixed) == (["flow"], {}, {})


def extra(count, **keys):
    return {f"transitions.t{i}": {"from": "adults", "to": "adults"} | keys for i in range(count)}


REFUSED = [
    ({"transitions.adults.years": [1, 2]}, "Write `shares: estimated`, or a list of 2"),
    ({"transitions.adults.years": []}, "the list is empty"),
    (AGED | {"transitions.adults.years": [1, 2, 1]}, "1 is listed twice"),
    (AGED | {"transitions.adults.years": [1, 20]}, "it takes 20 years"),
    (AGED | {"transitions.adults.shares": [0.5, 0.5]}, "one share for each delay"),
    (AGED | {"transitions.adults.shares": [0.3, 0.3, 0.3]}, "add up to 0.9"),
    (AGED | {"transitions.adults.shares": [0.5, 0.5, 0]}, "should be a number above 0"),
    (AGED | {"fixed": {"share[adults,3]": 0.2}}, "the first delay's share is what the others"),
    (AGED | {"fixed": {"share[adults,1]": 1}}, "should be above 0 and below 1"),
    (AGED | {"fixed": {"share[adults,1]": 0.5, "share[adults,2]": 0.5}}, "add up to 1."),
    (AGED | {"transitions.adults.years": [0, 1, 2]}, "depends on itself within one year"),
    (AGED | {"transitions.young.order": ["factors", "survey"]}, "'survey' should come first"),
    (COUNTED | {"structure": "pairs"}, "surveys.C.error: this needs a whole life cycle"),
    ({"transitions.young.process_error": "ar1", "fixed": {"rho[young]": -1}}, "above -1 and"),
    ({"fixed": {"sigma[young]": 1e300}}, "should be at most 1e+150"),
    ({"transitions.young.to": "adult"}, "Did you mean 'adults'?"),
    ({"transitions.more.to": "adults"}, "'more' is not a stage, so 'from' is needed"),
    ({"transitions.more.form": "adults"}, "Did you mean 'from'?"),
    ({"transitions.a b": {"from": "adults"}}, "a transition's name can't hold a space"),
    ({"transitions.adults.to": "none"}, "factors.loss.stage: 'adults' has `to: none`"),
    ({"transitions.adults": {"to": "none", "density": "ricker"}}, "there is no transition"),
    ({"transitions.young.density": "rickr"}, "Did you mean 'ricker'?"),
    ({"selection.density_forms": ["rickr"]}, "Did you mean 'ricker'?"),
    ({"forms.ricker.survival": "exp(-b * N)"}, "'ricker' is a built-in form"),
    ({"forms.f.survival": "exp(-b * N ^ 2)"}, "forms.f: write a power with **"),
    (
        SHEPHERD | {"transitions.adults.density": "shepherd", "fixed": {"gamma[adults]": 2}},
        "A formula and a built-in form both have this name",
    ),
    (CATCH | {"covariates": None, "factors": {}}, "this column needs a table"),
    ({"transitions.adults.removed_share": "flow"}, "has a share above 1"),
    ({"surveys.J": {"stage": "young"}}, "surveys.J: 'index' is needed"),
    (COUNTED | {"surveys.C.index": "B"}, "is not a whole count"),
    (COUNTED | {"surveys.C.se": "A_se"}, "the variance follows from the mean"),
    (COUNTED | {"surveys.C.index": "tows", "surveys.C.effort": "count"}, "an effort of zero"),
    (COUNTED | {"surveys.C.error": "lognormal"}, "give a `detection_limit`"),
    (COUNTED | {"surveys.C.size": "A"}, "estimates no size to share"),
    (COUNTED | {"surveys.C.error": "negative_binomial", "fixed": {"size[C]": 0}}, "above 0"),
    ({"surveys.J.effort": "tows"}, "this needs `error: poisson`"),
    (CENSORED | {"surveys.J.error": "normal"}, "this needs `error: lognormal`"),
    ({"surveys.A.sd": "A_se"}, "For a column of standard errors, use `se`"),
    ({"surveys.A.sd": "J"}, "estimates no sd to share"),
    (UNKNOWN_SD | {"surveys.A.sd": "J", "surveys.J.sd": "A"}, "goes round in a circle"),
    (UNKNOWN_SD | {"surveys.A.sd": "J", "surveys.J.error": "normal"}, "on different scales"),
    (SAMPLED | {"surveys.scales.ages": ["n1", "n2"]}, "one column for each of the 3 delays"),
    (SAMPLED | {"surveys.scales.transition": "young"}, "has one delay"),
    (SAMPLED | {"surveys.scales.stage": "young"}, "an age sample takes only"),
    (SAMPLED | {"surveys.again": SAMPLED["surveys.scales"]}, "would count twice"),
    (AGED | {"surveys": {"s": SAMPLED["surveys.scales"]}}, "At least one index is needed"),
    (PREY | {"factors.prey.scale": "standardize"}, "that year's ln N, unscaled"),
    (PREY | {"factors.prey.acts_on": "b"}, "acts only on survival"),
    (PREY | {"transitions.adults.survival": "logistic"}, "whose survival is logistic"),
    (PREY | {"factors.sq.square_of": "prey"}, "can't be part of a square"),
    ({"factors.own": {"stage": "young", "abundance_of": "adults"}}, "or this factor has to go"),
    (AGED | {"factors.share[adults,1]": PREY["factors.prey"]}, "two parameters would be called"),
]


@pytest.mark.parametrize(("changes", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_mistake_is_refused_with_its_cause(files, changes, words):
    assert words in files.refusal(changes)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (extra(1, years=51), "51 years are beyond the limit of 50"),
        (extra(1, years=list(range(1, 32))), "31 delays are beyond the limit of 30"),
        (extra(99), "101 transitions are beyond"),
        (extra(4, years=50), "carries 203 abundances at once"),
        ({"populations": [*map(str, range(501))]}, "501 populations are beyond"),
        ({"forms": {f"f{i}": {"survival": "1/N"} for i in range(51)}}, "51 forms are beyond"),
        (
            {"populations": [*map(str, range(67))], "transitions.young.year_effect": True},
            "carries 201 abundances at once (`year_effect` joins 67 populations of 3 each)",
        ),
        ({"populations": [*map(str, range(500))], "years": [1, 72]}, "has 504,000 nodes"),
    ],
)
def test_a_limit_is_refused_before_any_table_is_read(files, changes, words):
    message = files.refusal(changes | {"indices.file": "absent.csv"})
    assert words in message
    assert "absent.csv" not in message


def test_an_error_in_a_survey_brings_no_false_ones_about_the_factors(files):
    assert "\n" not in files.refusal(COUNTED | {"surveys.C.stage": "eggs"})
