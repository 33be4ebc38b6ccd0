"""A graph that is no chain, built by hand: adults that survive, and recruits that join them."""

import numpy as np
import pytest

from stagefit.lifecycle.model.dynamics import Dynamics, from_parents
from stagefit.lifecycle.model.graph import NO_PARENT, Graph, Parameter, Place, Term

YEARS, FIRST, SURVIVAL, A, B = 6, 40.0, 0.7, 0.9, 0.01
# Node 0 is the first adults. Each year then has survivors, recruits, and their sum.
SURVIVORS, RECRUITS, ADULTS = (np.arange(YEARS) * 3 + offset for offset in (1, 2, 3))


@pytest.fixture(scope="module")
def dynamics():
    size = 1 + 3 * YEARS
    parents = np.full((size, 2), NO_PARENT)
    parents[SURVIVORS, 0] = parents[RECRUITS, 0] = ADULTS - 3
    parents[ADULTS] = np.column_stack([SURVIVORS, RECRUITS])
    index = np.where(np.arange(size) == ADULTS[2], 50.0, np.nan)
    places, zeros = (Place(family="normal", link="sum"), Place(), Place()), np.zeros(size)
    place_of = np.append(1, np.arange(1, size) % 3)
    graph = Graph(parents, places, place_of, index, {}, zeros, zeros > 0, zeros, 1)

    def parameter(quantity, nodes, form="none"):
        return Parameter((Term(quantity, nodes, np.ones(nodes.size)),), zeros, 0, 0, 1, form=form)

    parameters = [parameter("shift", nodes) for nodes in (np.array([0]), SURVIVORS, RECRUITS)]
    parameters.append(parameter("form_argument_0", RECRUITS, "ricker"))
    return Dynamics(graph, parameters, np.array([*np.log([FIRST, SURVIVAL, A]), B]))


def test_a_node_with_two_parents_is_their_sum(dynamics):
    adults = [FIRST]
    for _ in range(YEARS):
        adults.append(adults[-1] * (SURVIVAL + A * np.exp(-B * adults[-1])))
    x = dynamics.run(np.zeros(dynamics.graph.size))
    assert np.exp(x[ADULTS]) == pytest.approx(adults[1:])
    assert dynamics.means(x) == pytest.approx(x)


def test_the_gains_carry_small_errors_to_the_children(dynamics):
    x, errors = np.random.default_rng(1).normal([[4.0], [0.0]], 0.5, (2, dynamics.graph.size))
    change = (dynamics.means(x + 1e-6 * errors) - dynamics.means(x - 1e-6 * errors)) / 2e-6
    carried = from_parents(dynamics.graph.parents, dynamics.gains(x), errors)
    assert carried == pytest.approx(change, abs=1e-7)


def test_an_index_informs_all_its_ancestors_and_no_more(dynamics):
    assert np.flatnonzero(dynamics.graph.informed).tolist() == list(range(ADULTS[2] + 1))
