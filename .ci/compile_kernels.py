"""Fill the user's cache with the examples' kernels, so that no two tests compile at once."""

from pathlib import Path

from stagefit import load_study
from stagefit.compiler import native
from stagefit.core.errors import StagefitError
from stagefit.entrainment.loss.kernel import RECIPE
from stagefit.io.document import read_document
from stagefit.lifecycle.engines.available import kernels_for
from stagefit.lifecycle.engines.graph.equation import Equation, under_each_form
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.equations.error_families import EVERY_FAMILY

if __name__ == "__main__":
    recipes = [RECIPE]
    for study in sorted((Path(__file__).parent.parent / "config" / "studies").glob("*.yaml")):
        try:
            if read_document(study).data.get("kind", "life_cycle") == "life_cycle":
                recipes += kernels_for(load_study(study))
        except StagefitError:
            continue  # Its tables are the user's to fetch.
    # Each compile starts PyTensor anew, so the tests' other equations are quicker in one batch.
    equations = [*under_each_form(FORMS, False), *under_each_form(FORMS, True)]
    equations += map(Equation, EVERY_FAMILY)
    native.compile_missing([*recipes, *(equation.recipe for equation in equations)])
