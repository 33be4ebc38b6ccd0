"""Tables with a row for each population and year, and parameters that each has to itself."""

from statistics import mean, stdev

import numpy as np
import pytest

from stagefit.lifecycle.equations.untied_form import UntiedDerisoSchnute
from stagefit.lifecycle.study.load import load_study

YEARS, SITES = range(2001, 2021), ("Alder", "Birch", "07")


def cells(sites, column):
    return [sites.rows[site, year][column] for site in SITES for year in YEARS]


def test_rows_are_by_population_whatever_the_tables_order(sites):
    study = sites.load()
    assert study.surveys["A"].index.tolist() == cells(sites, "A")
    assert (study.populations, study.n, study.warnings) == (SITES, 117, ())


def test_a_number_in_the_study_file_names_a_site_as_it_is_written(sites):
    sites.load()
    path = sites.folder / "study.yaml"
    path.write_text(path.read_text().replace('"07"', "07"))
    assert load_study(path).populations == SITES


def test_a_covariate_is_filled_and_scaled_over_all_rows_and_shifted_within_each(sites):
    sites.rows["Birch", 2005]["flow"] = ""
    fill = mean(value for value in cells(sites, "flow") if value != "")
    filled = [fill if value == "" else value for value in cells(sites, "flow")]
    expected = ((np.array(filled) - fill) / stdev(filled)).reshape(3, 20)
    study = sites.load({"covariates.missing": "mean", "factors.flow.year_offset": 1})
    values = study.factors["flow"].values.reshape(3, 20)
    assert values[:, :-1] == pytest.approx(expected[:, 1:])
    assert values[:, -1] == pytest.approx(0)


def test_a_table_without_populations_applies_to_all_and_is_scaled_once(sites):
    flow = sites.column("flow")
    study = sites.load({"covariates": {"file": "covariates.csv"}})
    assert study.factors["flow"].values == pytest.approx(
        np.tile((flow - flow.mean()) / flow.std(ddof=1), 3)
    )
    assert (
        "each index counts 3 times" in sites.load({"indices": {"file": "indices.csv"}}).warnings[0]
    )


def test_a_population_that_ends_early_needs_no_later_covariates(sites):
    for year in range(2016, 2021):
        del sites.rows["Birch", year]
    assert "2016 of 'Birch'" in sites.load().warnings[0]
    del sites.rows["Birch", 2010]["flow"]
    assert "column 'flow': 2010 of 'Birch' has no value" in sites.refusal()


def test_other_populations_are_left_out_and_a_near_name_is_mentioned(sites):
    sites.rows["Cedar", "soon"] = {"A": "many"}
    sites.rows["08", 2001] = {}
    assert sites.load().warnings == ()
    sites.rows["Adler", 2000] = sites.rows["7", 2000] = {}
    warnings = " ".join(sites.load().warnings)
    assert "'Adler' is not among the study's populations" in warnings
    assert "Did you mean '07'?" in warnings


def test_a_no_break_space_is_a_space(sites):
    sites.rows = {
        (site.replace("ir", "i\xa0r"), y): cells for (site, y), cells in sites.rows.items()
    }
    assert sites.load({"populations": ["Alder", "Bi rch"]}).n == 78


def test_an_error_about_a_lacking_row_names_the_misspelt_one(sites):
    sites.rows["birch", 2005] = sites.rows.pop(("Birch", 2005))
    assert "The rows of 'birch' are left out" in sites.refusal()


def test_a_population_needs_an_index(sites):
    for year in YEARS:
        sites.rows["Birch", year] |= {"J": "", "A": ""}
    assert "'Birch' has no index" in sites.refusal()


def test_a_year_twice_in_one_population_is_refused(sites):
    sites.rows["Birch", "2003"] = {}
    assert "row 62, column 'year': the year 2003 of 'Birch' is also in row 9" in sites.refusal()


def test_by_population_takes_kinds_names_and_factors(sites):
    study = sites.load({"by_population": ["sigma", "a[young]", "flow"], "fixed": {"a[young]": 1}})
    assert [*study.shared_names] == ["a[young]", "sigma[young]", "sigma[adults]", "flow"]
    assert study.fixed == {"a[young]": 1}
    assert "deriso_schnute" not in study.own_forms
    assert sites.load().own_forms == {"deriso_schnute": UntiedDerisoSchnute()}


def test_only_some_formulations_need_have_a_parameter_that_is_by_population(sites):
    formulations = {"ar1": {"transitions": {"young": {"process_error": "ar1"}}}, "plain": {}}
    study = sites.load({"by_population": ["rho[young]"], "formulations": formulations})
    assert [[*part.shared_names] for part in study.formulations.values()] == [["rho[young]"], []]


def test_an_sd_can_vanish_until_every_populations_is_fixed(sites):
    study = sites.load({"surveys.A.se": None, "by_population": ["sd"]})
    fixed = [{f"sd[A,{site}]": 0.2 for site in SITES[:count]} for count in (2, 3)]
    vanishes = [study.sd_can_vanish(study.surveys["A"], f) for f in (*fixed, {"sd[A]": 0.2})]
    assert vanishes == [True, False, False]


REFUSED = [
    ({"populations": ["Alder", "Alder"]}, "'Alder' is listed twice"),
    ({"populations": ["Alder, upper"]}, "can't hold a comma"),
    ({"populations": ["NA"]}, "as a missing value"),
    (
        {"populations": ["Alder", "Birk"]},
        "no row for 'Birk'. The rows of 'Birch', '07' are left out",
    ),
    ({"populations": []}, "this needs the study to list its `populations`"),
    ({"indices": {"file": "long.csv"}}, "set the key `population`"),
    ({"indices.population": "sight"}, "Did you mean 'site'?"),
    ({"by_population": ["sigma_year"]}, "common to all populations"),
    ({"by_population": ["a[yung]"]}, "Did you mean 'a[young]'?"),
    ({"fixed": {"sigma[young,Alder]": 1}}, "there is no parameter"),
    ({"fixed": {"a[young,Alder]": 0}}, "should be above 0"),
    ({"covariates": {"file": "covariates.csv"}, "factors.flow.se": 1}, "be shared by populations"),
    (
        {"by_population": ["flow"], "fixed": {"flow[Birch]": -1}}
        | {"factors.flow": {"stage": "young", "sign": "positive", "bounded": True}},
        "should be positive",
    ),
]


@pytest.mark.parametrize(("changes", "words"), REFUSED, ids=[words for _, words in REFUSED])
def test_a_mistake_is_refused_with_its_cause(sites, changes, words):
    assert words in sites.refusal(changes)
