"""A general life cycle is refused if no model of it can be estimated, and not otherwise."""

import pytest

YEARS, SITES = range(2001, 2021), ("Alder", "Birch", "07")
AR1 = {"transitions.young.process_error": "ar1"}
SURVIVORS = {"transitions.survivors": {"from": "adults", "to": "adults", "process_error": False}}
NO_Q = AR1 | {f"surveys.{name}.catchability": "estimated" for name in "JA"}
EXACT = AR1 | {f"surveys.{name}.error": "none" for name in "JA"}
THIRD = {"stages": ["young", "adults", "pike"], "transitions.adults.to": "young"}
PIKE = THIRD | {"transitions.pike.to": "pike"}
KNOWN_PIKE = PIKE | {"fixed": {"a[pike]": 1, "sigma[pike]": 0.1}}


def without(files, survey, changes):
    return {"surveys": {n: s for n, s in files.spec["surveys"].items() if n != survey}} | changes


def warnings(files, changes):
    return " ".join(files.load(changes).warnings)


def test_something_has_to_set_the_scale(files):
    message = files.refusal(NO_Q)
    assert "nothing sets the scale of 'young', 'adults'" in message
    tied = NO_Q | {"fixed": {"a[young]": 0.5}}
    assert "nothing sets the scale" in files.refusal(tied)
    assert files.load(tied | {"transitions.adults.removed": "loss"}).general
    assert "nothing sets the scale" in files.refusal(
        tied | {"transitions.adults.removed_share": "loss"}
    )
    assert files.load(tied | {"fixed.initial": 100}).general


def test_a_stage_without_a_survey_needs_a_fixed_a(files):
    changes = without(files, "J", AR1)
    assert "of 'young', so a[young], a[adults] can't be told apart" in files.refusal(changes)
    assert "can hardly be told apart" in warnings(files, changes | {"fixed": {"a[young]": 1}})


def test_a_population_may_lack_a_survey_if_it_shares_an_a(sites):
    for year in YEARS:
        del sites.rows["Birch", year]["J"]
    assert "so a[young,Birch], a[adults,Birch] can't be told apart" in sites.refusal()
    assert not sites.load({"by_population": ["a[adults]"]}).warnings
    own_sd = {"by_population": ["sd"], "surveys.J.se": None}
    assert "no index informs sd[J,Birch]" in sites.refusal(own_sd)
    assert sites.load(own_sd | {"fixed": {"sd[J,Birch]": 1}}).general


def test_one_populations_known_q_sets_the_scale_of_those_that_share_its_a(sites):
    changes = {"surveys.J.catchability": "estimated", "fixed": {"q[J,Alder]": 1}}
    assert sites.load(changes | {"by_population": ["q"]}).general
    assert "q[J,Birch], q[J,07], a[" in sites.refusal(changes | {"by_population": ["q", "a"]})


def test_a_transition_that_leads_to_no_survey_has_to_be_fixed(files):
    assert "no survey informs a[pike], sigma[pike]" in files.refusal(PIKE)
    assert "are not estimated" in warnings(files, KNOWN_PIKE)
    eaten = {"factors.eaten": {"stage": "young", "abundance_of": "pike"}}
    assert "a first abundance that no survey informs" in files.refusal(KNOWN_PIKE | eaten)


def test_a_first_abundance_that_only_adds_to_a_sum_gets_a_warning(files):
    changes = {"transitions.adults": {"years": [1, 2], "shares": [0.5, 0.5]}} | SURVIVORS
    assert not files.load(changes).warnings
    files.indices["J"][2002] = ""
    assert "no index shows that young in 2002 was above zero" in warnings(files, changes)
    del changes["transitions.survivors"]
    assert not files.load(changes).warnings


def test_exact_indices_need_process_error_between_them(files):
    assert files.load(
        EXACT
        | {"transitions.young.process_error": False}
        | {"transitions.young.arrival_error": True}
    )
    message = files.refusal(EXACT | {"transitions.adults.process_error": False})
    assert "'J' has no error, and other indices without error already give young in 2002" in message
    assert "models.m" in files.refusal(EXACT | {"models.m.fixed": {"sigma[young]": 0}})


@pytest.mark.parametrize("key", ["arrival_error", "year_effect"])
def test_two_errors_that_only_add_up_are_refused(files, key):
    changes = {f"transitions.young.{key}": True}
    assert "only the sum of their squares shows" in files.refusal(changes)
    assert files.load(changes | AR1).general
    assert files.load(changes | {"fixed": {"sigma[young]": 0.1}}).general


def test_counts_that_are_all_zero_are_only_an_upper_bound(files):
    files.indices["B"] = dict.fromkeys(YEARS, 0)
    counts = {"stage": "adults", "index": "B", "error": "poisson"}
    assert "gives only an upper bound" in warnings(files, {"surveys.B": counts})
    assert "q[B] would be zero" in files.refusal(
        {"surveys.B": counts | {"catchability": "estimated"}}
    )
    assert "no estimate above zero" in files.refusal({"surveys": {"B": counts}})


def test_a_covariate_of_the_site_alone_is_lost_in_its_own_a(sites):
    for (site, _), cells in sites.rows.items():
        cells["flow"] = SITES.index(site)
    assert "no model can tell flow from that population's own a[young]" in warnings(sites, {})
    assert not sites.load({"by_population": []}).warnings


def test_weak_designs_get_warnings(files):
    aged = {"transitions.adults": {"years": [1, 2], "shares": "estimated"}}
    assert "no age sample informs share[adults,2]" in warnings(files, aged)
    assert "the sum of their a's" in warnings(files, {"transitions.twin.from": "adults"})
    early = AR1 | {"years": [1998, 2020], "factors": {}}
    assert "begins in 1998, but the first index is of 2001" in warnings(files, early)


def test_each_populations_parameters_count_toward_k(sites):
    changes = {"years": [2001, 2003], "by_population": ["a", "sigma"], "factors": {}}
    assert sites.load(changes).n == 15
    assert "K = 15 for n = 15" in sites.refusal(
        changes | AR1 | {"by_population": ["a", "sigma", "rho"]}
    )
