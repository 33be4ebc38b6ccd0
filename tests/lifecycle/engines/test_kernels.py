"""Which compiled libraries a study needs, and what their keys depend on."""

import pytest
from lifecycle.series import one_stage, random_walk
from support import DELTA_SMELT

import stagefit
from stagefit.compiler import native
from stagefit.core.hashing import source_files
from stagefit.lifecycle.engines.available import kernels_for
from stagefit.lifecycle.engines.chain.recipe import CHAIN
from stagefit.lifecycle.engines.optimiser.recipe import OPTIMISER
from stagefit.lifecycle.tasks import study_tasks


def sources(recipe):
    return {"/".join(path.parts[-2:]) for path in source_files(recipe.build.__module__)}


def test_the_optimiser_is_not_compiled_again_for_a_model_or_an_equation():
    assert "optimiser/descent.py" in sources(OPTIMISER)
    others = ("model/", "equations/", "study/", "chain/", "graph/")
    assert not [name for name in sources(OPTIMISER) if name.startswith(others)]


def test_the_chain_is_not_compiled_again_for_the_optimiser():
    assert "equations/density_forms.py" in sources(CHAIN)
    assert not {"optimiser/descent.py", "optimiser/engine.py", "chain/packing.py"} & sources(CHAIN)


def test_a_job_needs_only_what_the_compile_step_left(tmp_path, monkeypatch):
    study = stagefit.load_study(DELTA_SMELT)
    study_tasks(DELTA_SMELT).compile(tmp_path / "stagefit")
    monkeypatch.setenv("STAGEFIT_CACHE", str(tmp_path / "stagefit"))
    monkeypatch.setattr(native, "_loaded", {})
    monkeypatch.setattr(native, "_compile", lambda *_: pytest.fail("it compiled"))
    stagefit.fit(study)
    assert set(native._loaded) == {recipe.key for recipe in kernels_for(study)}


def test_a_changed_formula_changes_one_kernel_and_a_formulation_adds_its_own(tmp_path):
    def keys(**changes):
        study = one_stage(tmp_path, random_walk(1).round(), **changes)
        return {recipe.key for recipe in kernels_for(study)}

    first, second = (keys(forms={"own": {"survival": f"1 / (1 + b * N ** {n})"}}) for n in (2, 3))
    assert len(first - second) == len(second - first) == 1
    counted = {"surveys": {"s": {"error": "poisson"}}}
    both = keys(formulations={"logs": {}, "counts": counted})
    assert both == keys() | keys(survey={"error": "poisson"})
