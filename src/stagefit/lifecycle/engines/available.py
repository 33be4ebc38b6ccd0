"""Which engine fits a graph, and the compiled code that it needs."""

from collections.abc import Sequence
from pathlib import Path

from stagefit.compiler import native
from stagefit.lifecycle.engines.chain.engine import ChainEngine
from stagefit.lifecycle.engines.chain.recipe import CHAIN
from stagefit.lifecycle.engines.graph.engine import GraphEngine
from stagefit.lifecycle.engines.graph.equation import Equation, under_each_form
from stagefit.lifecycle.engines.graph.recipe import GRAPH
from stagefit.lifecycle.engines.interface import Engine
from stagefit.lifecycle.engines.optimiser.recipe import OPTIMISER
from stagefit.lifecycle.equations.error_families import BELOW_LIMIT
from stagefit.lifecycle.equations.links import LINKS
from stagefit.lifecycle.model.graph import Graph, Parameter
from stagefit.lifecycle.study.types import Study


def engine_for(graph: Graph, library: Sequence[Parameter], kernels: Path | None = None) -> Engine:
    """`kernels` is a folder of compiled code, to look in before the user's cache."""
    if not graph.is_chain:
        return GraphEngine(graph, library, kernels)
    native.compile_missing([CHAIN, OPTIMISER], kernels)
    return ChainEngine(graph, library, kernels)


def kernels_for(study: Study) -> list[native.Recipe]:
    """Every library that a fit of any of the study's models may load, in any formulation."""
    recipes = (r for each in (study, *study.formulations.values()) for r in _own_kernels(each))
    return list({recipe.key: recipe for recipe in recipes}.values())


def _own_kernels(study: Study) -> list[native.Recipe]:
    if not study.general:
        return [CHAIN, OPTIMISER]
    return [GRAPH, OPTIMISER, *(equation.recipe for equation in _equations_of(study))]


def _equations_of(study: Study) -> list[Equation]:
    """All that any of its models may use."""
    equations = [Equation(link) for link in LINKS]
    for transition in study.transitions.values():
        equations += under_each_form(study.forms, transition.survival == "logistic")
    for survey in study.surveys.values():
        equations += [Equation(survey.family.name)]
        equations += [Equation(BELOW_LIMIT.name)] * bool(survey.detection_limit)
    return list(dict.fromkeys(equations))


def load_kernels(study: Study, kernels: Path | None) -> None:
    """After this, the study's fits in this process use the code in `kernels` without being told."""
    native.compile_missing(recipes := kernels_for(study), kernels)
    for recipe in recipes:
        native.load(recipe, kernels)
