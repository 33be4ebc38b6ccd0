"""The chain's sweeps in segments, against the graph engine's, which go node by node."""

from dataclasses import replace

import numpy as np
import pytest
from lifecycle.generated import DENSITY, TRUTH, simulated

from stagefit.lifecycle.engines.chain.packing import Blocks
from stagefit.lifecycle.fitting.likelihood import Likelihood
from stagefit.lifecycle.model.candidate import Candidate


def second_survey(column, first, last):
    survey = {"stage": "adults", "index": column, "se": "B_se", "error": "lognormal"}
    return survey | {"years": [first, last]}


# Lanes that are all padding, lanes with none, and segments whose product of D would overflow.
@pytest.mark.parametrize(("years", "sigma"), [(6, 0.3), (16, 0.3), (17, 0.0), (700, 30.0)])
def test_the_seams_leave_no_trace(years, sigma, tmp_path):
    changes = {"surveys.B": second_survey("B", 1902, 1904)}
    study = simulated(tmp_path, changes, years=years)
    values, points = TRUTH | {"sigma[young]": sigma, "sigma[adults]": sigma}, []
    for each in (study, replace(study, general=True)):
        likelihood = Likelihood(each, Candidate.of(each, DENSITY, ["x0", "x1"]))
        point = likelihood.evaluate(
            likelihood.working(np.array([values[name] for name in likelihood.names]))
        )
        adults = likelihood.space.layout.abundance["adults"]
        gradient = point.gradient[[likelihood.names.index(n) for n in ("x0", "sigma[young]")]]
        points.append(np.hstack([point.nll, gradient, point.x[adults], point.x_variance[adults]]))
    assert points[0] == pytest.approx(points[1], rel=1e-6, abs=1e-6)


def test_a_year_takes_one_round_of_the_places_whichever_survey_comes_first(tmp_path):
    spans = {"B": (1920, 1932), "C": (1905, 1932), "C_se": (1901, 1910)}
    changes = {f"surveys.{name}": second_survey(name, *span) for name, span in spans.items()}
    study = simulated(tmp_path, changes, years=32)
    graph = Likelihood(study, Candidate.of(study, DENSITY, [])).space.graph
    chain = Blocks(graph).chain()
    assert (chain.blocks, chain.nodes) == (5, 5 * 32)
