"""The sweep on a general graph, against dense linear algebra and against the chain engine."""

from dataclasses import replace

import numpy as np
import pytest
import yaml
from lifecycle.general import designs
from lifecycle.general.random_studies import random_study
from lifecycle.general.simulator import Simulation
from support import DELTA_SMELT, FINAL, JRABH

import stagefit
from stagefit.lifecycle.engines.graph.sparsity import sparsity_of
from stagefit.lifecycle.fitting.fitter import Fitter
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.candidate import Candidate, Candidates
from stagefit.lifecycle.model.starts import GIVEN_ONLY, QUICK, THOROUGH


def true_model(seed, folder):
    study = stagefit.load_study(random_study(seed).write(folder))
    truth = study.models["truth"]
    return Likelihood(study, Candidate.of(study, truth.density, truth.factors))


def simulated(design, folder, seed=1):
    return Simulation(design, np.random.default_rng(seed)).write(folder)


def dense_laplace(likelihood, point):
    """(nll, the states' covariance), by differences in the standardised errors."""
    graph, dynamics = likelihood.space.graph, likelihood.dynamics(point.theta)
    noisy = np.flatnonzero(graph.informed & (dynamics.process_variance > 0))
    sds, has_prior = np.sqrt(dynamics.process_variance[noisy]), ~graph.flat[noisy]
    sds[~has_prior] = 1.0

    def states(errors):
        noise = np.zeros((*errors.shape[:-1], graph.size))
        noise[..., noisy] = errors * sds
        return dynamics.run(noise)

    def joint(errors):
        x, total = states(errors), 0.5 * (errors[..., has_prior] ** 2).sum(axis=-1)
        for node in np.flatnonzero(graph.observed):
            family, log_mean = graph.family(node), x[..., node] + dynamics.log_q[node]
            datum = family.datum(graph.index[node])
            total = total + family.nll(log_mean, dynamics.error_variance[node], datum, np)
        return total + sum(sample.nll(x) for sample in graph.age_samples)

    mode, steps = (point.x - dynamics.means(point.x))[noisy] / sds, 2e-4 * np.eye(noisy.size)
    assert joint(mode + steps) == pytest.approx(joint(mode - steps), abs=1e-6)
    signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
    hessian = sum(a * b * joint(mode + a * steps[:, None] + b * steps) for a, b in signs) / 16e-8
    constant = 0.5 * np.log(2 * np.pi) * (~has_prior).sum()
    effects = (states(mode + steps) - states(mode - steps)) / 4e-4
    nll = joint(mode) + 0.5 * np.linalg.slogdet(hessian)[1] - constant
    return nll, effects.T @ np.linalg.solve(hessian, effects)


@pytest.mark.parametrize("design", [designs.salmon(14), designs.birds(12), designs.sites(8, 3)])
def test_the_sweep_is_a_dense_laplace(design, tmp_path):
    study = stagefit.load_study(simulated(design, tmp_path))
    truth = study.models["truth"]
    likelihood = Likelihood(study, Candidate.of(study, truth.density, truth.factors))
    point = likelihood.evaluate(likelihood.neutral)
    nll, covariance = dense_laplace(likelihood, point)
    assert point.nll == pytest.approx(nll, abs=2e-3)
    nodes, states = np.flatnonzero(likelihood.space.graph.informed), likelihood.states(point)
    covariance = covariance[np.ix_(nodes, nodes)]
    assert point.x_variance[nodes] == pytest.approx(np.diagonal(covariance), rel=5e-3, abs=1e-6)
    assert states.covariance(nodes) == pytest.approx(covariance, abs=1e-3)
    assert states.variance_of(lambda errors: errors) == pytest.approx(states.variance, rel=1e-6)


@pytest.mark.parametrize("seed", range(12))
def test_the_gradient_is_exact_for_any_mix_of_features(seed, tmp_path):
    likelihood = true_model(seed, tmp_path)
    theta, free = likelihood.neutral, likelihood.lower < likelihood.upper
    assert likelihood.working(likelihood.natural(theta)) == pytest.approx(theta, abs=1e-9)
    point, steps = likelihood.evaluate(theta), 1e-5 * np.diag(likelihood.units)[free]
    ends = [[likelihood.evaluate(theta + s * h, point.x).nll for h in steps] for s in (1, -1)]
    slopes = point.gradient[free] * likelihood.units[free]
    assert slopes == pytest.approx(np.subtract(*ends) / 2e-5, rel=1e-5, abs=1e-4)


def test_both_engines_find_the_papers_final_model():
    study = stagefit.load_study(DELTA_SMELT)
    chain, graph = (stagefit.fit(s, JRABH, FINAL) for s in (study, replace(study, general=True)))
    assert (graph.k, graph.n, graph.status) == (chain.k, chain.n, chain.status)
    assert graph.nll == pytest.approx(chain.nll, abs=1e-4)
    for name in FINAL:
        ours, theirs = graph.parameters[name], chain.parameters[name]
        assert (ours.estimate, ours.se) == pytest.approx((theirs.estimate, theirs.se), rel=5e-3)


def test_populations_that_share_nothing_fit_as_they_do_alone(tmp_path):
    design = designs.sites(20, 3, year_effect=False, by_population=("a", "b", "sigma", "size"))
    path = simulated(design, tmp_path)
    keys, density = yaml.safe_load(path.read_text()), {design.study["stages"][0]: "ricker"}
    together, apart = stagefit.fit(stagefit.load_study(path), density), []
    for population in keys["populations"]:
        path.write_text(yaml.safe_dump(keys | {"populations": [population]}))
        apart.append(stagefit.fit(stagefit.load_study(path), density))
    assert together.k == sum(fit.k for fit in apart)
    assert together.nll == pytest.approx(sum(fit.nll for fit in apart), abs=1e-3)


def test_a_fixed_share_leaves_the_rest_to_the_others(tmp_path):
    study = stagefit.load_study(simulated(designs.salmon(25, ages=(3, 4, 5, 6)), tmp_path))
    free = stagefit.fit(study)
    shares = [name for name in free.likelihood.names if name.startswith("share")]
    for names in (shares[:1], shares[1:], shares):
        held = stagefit.fit(study, fixed={name: free.optimum[name] for name in names})
        assert (held.k, held.nll) == (free.k - len(names), pytest.approx(free.nll, abs=1e-4))
        for name in shares:
            assert held.optimum[name] == pytest.approx(free.optimum[name], abs=1e-3)


def test_no_fit_depends_on_those_before_it(tmp_path):
    study = stagefit.load_study(simulated(designs.salmon(20), tmp_path))
    forms = ("ricker", "none", "gompertz", "beverton_holt")
    models = [Candidate.of(study, {"spawners": form}) for form in forms]
    fitter = Fitter(study)
    chosen, _ = fitter.arrange(Candidates.of(study, models))
    together = fitter.solve(chosen, QUICK).nll
    assert together.tolist() == [Fitter(study).solve(row[None], QUICK).nll[0] for row in chosen]


def test_a_mode_that_is_about_to_vanish_is_a_spike(tmp_path):
    """Survivors and recruits can trade places here. TMB's regular optimum has the nll 252.089."""
    likelihood = true_model(54, tmp_path)
    near = {"a[chicks]": 0.0325, "sigma[chicks]": 1.12, "a[survivors]": 0.98}
    best = likelihood.optimise(THOROUGH)
    assert (best.status, best.nll) == ("converged", pytest.approx(252.089, abs=1e-3))
    values = dict(zip(likelihood.names, likelihood.natural(best.theta), strict=True)) | near
    start = likelihood.working(np.array(list(values.values())))
    assert likelihood.optimise(GIVEN_ONLY, start).status == "laplace_spike"


def test_a_runaway_optimum_does_not_win(tmp_path):
    """There are several, and the first is followed. TMB's regular optimum has the nll 906.296."""
    best = true_model(5, tmp_path).optimise(THOROUGH)
    assert best.nll == pytest.approx(906.296, abs=1e-3)
    assert best.runaway_nll < best.nll - 0.1


@pytest.mark.parametrize("years", [20, 200])
def test_a_node_has_as_few_neighbours_in_a_long_study_as_in_a_short_one(years):
    order = np.arange(1, years + 1)
    parents = np.column_stack([np.arange(years + 1) - 1, np.arange(years + 1) - 4]).clip(0)
    sparsity = sparsity_of(order, parents)
    assert (sparsity.slots, np.diff(sparsity.neighbour_starts).max()) == (5, 3)
