"""Projections and impacts of general life cycles, against plain recursions on simulated data."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.general import designs
from lifecycle.general.simulator import Simulation
from lifecycle.generated import DENSITY, simulated, write_table
from lifecycle.series import one_stage, random_walk
from matplotlib.figure import Figure as Canvas
from scipy import stats

import stagefit
from stagefit.lifecycle.inference import averaging, impacts, projections
from stagefit.lifecycle.inference.uncertainty import Uncertainty
from stagefit.lifecycle.report import followed, scenarios
from stagefit.lifecycle.report.results import Results
from stagefit.reporting.page import Figure

AGES, PAST = (3, 4, 5), 30
SCENARIOS = {
    "closed": {"replace": {"catch": 0}},
    "rate": {"harvest_rate": 0.4},
    "quota": {"replace": {"catch": 500}},
    "greedy": {"replace": {"catch": 1e5}},
    "table": "catches.csv",
}
IMPACTS = {
    "closed": {"replace": {"catch": 0}},
    "rate": {"harvest_rate": {"returns": 0.4}},
    "greedy": {"replace": {"catch": 1e5}},
}


def loaded(folder, design, **keys):
    design.study |= keys
    return stagefit.load_study(Simulation(design, np.random.default_rng(1)).write(folder))


@pytest.fixture(scope="module")
def salmon(tmp_path_factory):
    folder, years = tmp_path_factory.mktemp("salmon"), np.arange(2010, 2022)
    write_table(folder / "catches.csv", {"year": years, "catch": 500 + 0 * years})
    plan = {"years": [2010, 2021], "scenarios": SCENARIOS, "simulations": 250, "threshold": 100}
    study = loaded(folder, designs.salmon(PAST), projections=plan, impacts=IMPACTS)
    fit = stagefit.fit(study, {"spawners": "ricker"})
    return fit, stagefit.project(fit)


def fitted(fit, stage):
    return np.exp(fit.point.x[fit.likelihood.space.layout.abundance[stage]])


def rerun(fit, escapement, years, start):
    """The spawners, with the fitted errors and then none. The first `start` returns are kept."""
    value, layout = fit.optimum, fit.likelihood.space.layout
    a, b, sigma, rho = (value[f"{kind}[spawners]"] for kind in ("a", "b", "sigma", "rho"))
    shares = [value[f"share[spawners,{age}]"] for age in AGES[1:]]
    shares, arrival = [1 - sum(shares), *shares], value["sigma_arrival[spawners]"]
    errors, noise = list(fit.point.x[layout.process_errors("spawners")]), Uncertainty(fit).noise[0]
    errors += [errors[-1] * rho**lag for lag in range(1, years)]
    spawners = []
    for year in range(years):
        returns = fitted(fit, "returns")[year] if year < start else 0.0
        for number, age in enumerate(AGES if year >= start else ()):
            parents = spawners[year - age]
            log = errors[year - age] - (sigma**2 + arrival**2) / 2 - b * parents
            log += noise[layout.arrivals["spawners"][year, number]] if year < PAST else 0.0
            returns += a * parents * shares[number] * np.exp(log)
        spawners.append(escapement(year, returns))
    return np.array(spawners)


@pytest.mark.parametrize("name", ["closed", "rate", "quota", "table", "historical"])
def test_salmon_run_on_from_the_cohorts_at_sea_and_the_last_error(salmon, name):
    fit, result = salmon
    usual = np.mean(fit.study.removals["returns"].removed / fitted(fit, "returns"))
    share, number = {"closed": (0, 0), "rate": (0.4, 0), "historical": (usual, 0)}.get(
        name, (0, 500)
    )
    past = fitted(fit, "spawners")
    spawners = rerun(fit, lambda t, n: past[t] if t < PAST else n * (1 - share) - number, 42, PAST)
    rates = result.table("growth_rates").query("scenario == @name")
    assert list(rates.growth_rate) == pytest.approx(spawners[PAST:] / spawners[PAST - 1 : -1])
    assert any(f"mean harvest rate of the fitted years, {usual:.3g}" in w for w in result.warnings)


def test_scenarios_share_their_random_numbers_and_a_catch_takes_what_there_is(salmon):
    _, result = salmon
    risk, catch = (
        result.table(name).query("year == 2010").set_index("scenario")
        for name in ("projection_risk", "projected_catch")
    )
    returns = risk.loc["closed", "median"]
    assert risk.loc["rate", "median"] == pytest.approx(0.6 * returns)
    expected = {"closed": 0, "rate": 0.4 * returns, "quota": 500, "greedy": returns}
    assert dict(catch["median"][list(expected)]) == pytest.approx(expected, rel=1e-4)
    assert risk.loc["greedy", ["upper", "probability_below"]].tolist() == [0, 1]
    assert catch.loc["greedy", "probability_short"] == 1
    assert set(result.table("growth_summary").query("scenario == 'greedy'").growth_rate) == {0}
    assert any("greedy (100%)" in warning for warning in result.warnings)


def test_a_later_year_changes_no_earlier_one(salmon, tmp_path):
    plan = {"years": [2010, 2011], "simulations": 250, "threshold": 100}
    study = loaded(tmp_path, designs.salmon(PAST), projections=plan)
    short = stagefit.project(stagefit.fit(study, {"spawners": "ricker"})).table("projection_risk")
    assert list(short.upper) == pytest.approx(list(salmon[1].table("projection_risk").upper[:2]))


def test_the_past_under_another_harvest(salmon):
    fit, _ = salmon
    result = stagefit.impacts(fit)
    table = result.table().query("stage == 'spawners'")
    for name, kept in (("closed", 1.0), ("rate", 0.6), ("greedy", 0.0)):
        expected = rerun(fit, lambda _, returns, kept=kept: kept * returns, PAST, max(AGES))
        assert list(table[table.impact == name].impact_abundance) == pytest.approx(expected)
    (warning,) = result.warnings
    assert "greedy" in warning
    assert "takes all of the returns in 1980" in warning
    # Without the catch C, the first spawners S would have been S + C.
    first = table.iloc[0]
    log_se = Uncertainty(fit).abundances().se[fit.likelihood.space.layout.abundance["spawners"][0]]
    assert first.log_ratio_se == pytest.approx((1 - 1 / first.ratio) * log_se, rel=1e-3)


def test_the_risk_at_each_site_has_all_of_its_errors(tmp_path):
    design = designs.sites(12, 2)
    design.study["transitions"]["adults"] |= {"process_error": "ar1"}
    design.values["rho[adults]"] = 0.6
    years, cover = np.tile(np.arange(1992, 2000), 2), np.repeat([9.0, 15.0], 8)
    lines = [f"site{1 + i // 8},{year},{cover[i]}" for i, year in enumerate(years)]
    (tmp_path / "cover.csv").write_text("\n".join(["site,year,cover", *lines]))
    plan = {"years": [1992, 1999], "simulations": 4000, "threshold": {"site1": 30, "site2": 70}}
    plan["scenarios"] = {"other": {"file": "cover.csv", "population": "site"}}
    study = loaded(tmp_path, design, projections=plan)
    values = dict(design.values)
    values |= zip(("a[adults,site1]", "a[adults,site2]"), values.pop("a[adults]"), strict=True)
    fit = stagefit.fit(study, {"adults": "gompertz"}, ["cover"], values)
    risk = stagefit.project(fit).table("projection_risk").query("scenario == 'other'")
    layout, states, factor = (
        fit.likelihood.space.layout,
        Uncertainty(fit).states,
        study.factors["cover"],
    )
    for p, (site, threshold) in enumerate(plan["threshold"].items()):
        nodes = np.array(
            [layout.abundance["adults"][12 * p + 11], layout.process_errors("adults", p)[-1]]
        )
        mean, variance, expected = fit.point.x[nodes], states.covariance(nodes), []
        step, innovation = np.array([[0.65, 0.6], [0, 0.6]]), 0.25**2 * (1 - 0.6**2)
        for value in [factor.values[12 * p + 11], *[factor.scaled(cover[8 * p])] * 7]:
            drift = np.log(values[f"a[adults,{site}]"]) + 0.2 * value - (0.25**2 + 0.2**2) / 2
            mean = step @ mean + [drift, 0]
            variance = step @ variance @ step.T + innovation + np.diag([0.2**2, 0])
            expected.append(stats.norm.cdf(np.log(threshold), mean[0], np.sqrt(variance[0, 0])))
        ours = risk.query("population == @site").probability_below
        assert list(ours) == pytest.approx(expected, abs=0.025)


def test_a_chain_replays_other_years_alike_as_a_general_graph(tmp_path):
    changes = {"initial": "random", "projections": {"years": [1905, 1935], "simulations": 2000}}
    study = simulated(tmp_path, changes | {"impacts": {"i": {"remove": ["x0"]}}})
    chain, graph = (
        stagefit.fit(s, DENSITY, ["x0", "x1"]) for s in (study, replace(study, general=True))
    )
    for analyse, table, columns, tolerance in (
        (stagefit.project, "growth_rates", ["growth_rate", "lower", "upper"], 2e-3),
        (stagefit.project, "projection_risk", ["median"], 0.1),
        (stagefit.impacts, "impacts", ["ratio", "lower", "upper"], 2e-3),
    ):
        ours, theirs = (analyse(fit).table(table)[columns].to_numpy() for fit in (graph, chain))
        assert ours == pytest.approx(theirs, rel=tolerance)


def two_species(folder, **keys):
    surveys = {s: {"stage": s, "index": s, "se": "se", "error": "lognormal"} for s in ("N", "P")}
    columns = {"N": random_walk(1, sigma=0.02), "P": random_walk(2, sigma=0.02)}
    columns |= {"se": np.full(30, 9), "cull": np.zeros(30), "release": np.zeros(30)}
    transitions = {"N": {"to": "N"}, "P": {"to": "P", "removed": "cull", "added": "release"}}
    keys = {"stages": [*surveys], "surveys": surveys, "transitions": transitions} | keys
    factors = {"eaten": {"stage": "N", "abundance_of": "P"}}
    return one_stage(folder, columns["N"], None, columns, factors=factors, **keys)


def test_a_predator_held_at_one_abundance(tmp_path):
    changes = {"few": {"replace": {"eaten": 50}}, "none": {"remove": ["eaten"]}}
    study = two_species(tmp_path, impacts=changes)
    fit = stagefit.fit(study, {"N": "gompertz", "P": "gompertz"}, ["eaten"])
    table = stagefit.impacts(fit).table()
    for name, level in (("few", 50), ("none", 1)):
        logs = [0.0]
        for predators in fitted(fit, "P")[:-1]:
            effect = fit.optimum["eaten"] * np.log(level / predators)
            logs.append((1 - fit.optimum["b[N]"]) * logs[-1] + effect)
        ours = table[table.impact == name].log_ratio
        assert list(ours) == pytest.approx([*logs, *np.zeros(30)], abs=1e-8)


def test_only_stocking_brings_back_a_population_that_is_gone(tmp_path):
    years = np.arange(2011, 2031)
    changes = {"cull": 1e4 * (years == 2012), "release": 20.0 * (years == 2028)}
    write_table(tmp_path / "cull.csv", {"year": years} | changes)
    plan = {"years": [2011, 2030], "scenarios": {"cull": "cull.csv"}, "simulations": 50}
    fit = stagefit.fit(
        two_species(tmp_path, projections=plan), {"P": "gompertz"}, fixed={"b[P]": 0.5}
    )
    risk = stagefit.project(fit).table("projection_risk").query("scenario == 'cull'")
    predators, prey = (risk.query("stage == @stage") for stage in "PN")
    assert list(predators.upper == 0) == list((years > 2012) & (years <= 2028))
    assert list(predators.probability_below[:2]) == [0, 1]
    assert prey.probability_below.iloc[1] == 0


def test_a_stage_that_nothing_feeds_is_a_warning(tmp_path):
    transitions = {"N": {"to": "N"}, "P": {"to": "N", "process_error": False}}
    study = two_species(tmp_path, transitions=transitions, projections={"years": [2011, 2015]})
    result = stagefit.project(stagefit.fit(study, fixed={"a[P]": 0.1}))
    assert result.table().empty
    assert any("the N can't be projected" in warning for warning in result.warnings)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"scenarios": {"s": {}}}, "'file' is needed, or else `replace` or `harvest_rate`"),
        ({"scenarios": {"s": {"replace": {"cul": 1}}}}, "Did you mean 'cull'"),
        ({"scenarios": {"s": {"replace": {"cull": -1}}}}, "replace.cull: the value is negative"),
        ({"scenarios": {"s": {"harvest_rate": 30}}}, "at most 1"),
        ({"scenarios": {"s": {"harvest_rate": {"N": 0.1}}}}, "no harvested transition 'N'"),
        ({"scenarios": {"s": {"harvest_rate": 0.1, "replace": {"cull": 1}}}}, "also given"),
        ({"scenarios": {"s": "table.csv"}, "years": [2005, 2011]}, "2011 .* For none, write 0"),
        ({"scenarios": {"s": {"file": "table.csv", "population": "site"}}}, "no `populations`"),
        ({"stage": "Q"}, "there is no stage 'Q'"),
        ({"threshold": {"Q": 1}}, "no population or followed stage 'Q'"),
    ],
)
def test_a_mistake_is_named(tmp_path, keys, message):
    with pytest.raises(stagefit.StagefitError, match=message):
        two_species(tmp_path, projections=keys)


def test_the_report_tells_species_apart_and_draws_a_population_that_is_gone(tmp_path):
    everything = {"all": {"harvest_rate": 1}}
    plan = {"years": [2011, 2014], "scenarios": everything, "simulations": 20}
    study = two_species(
        tmp_path, impacts=everything, projections=plan, selection={"method": "none"}
    )
    selection = stagefit.select(study)
    analyses = [module.analyse(selection) for module in (impacts, projections, averaging)]
    results = Results(selection, analyses)
    words = [*followed.impacts_in_words(results), followed.risk_in_words(results)]
    assert "the N would have been from 1.00 to 1.00 times" in words[0]
    assert words[0].endswith("In 2010 the ratio is 0.")
    assert words[1].endswith("100% under all.")
    assert "no animal left" in analyses[2].warnings[0]
    for block in scenarios.section(results).blocks:
        if isinstance(block, Figure):
            block.draw(Canvas())
