"""Life-cycle studies: the selection, each analysis of the selected models, and the report."""

import json
from functools import partial
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from stagefit.engine import native
from stagefit.engine.solver import KERNEL
from stagefit.fitting.fitter import engine_key
from stagefit.hashing import code_digest, digest
from stagefit.inference.analysis import Analysis
from stagefit.model.candidate import density_text
from stagefit.rounds import Search
from stagefit.selection.outcome import Selection, table_names
from stagefit.selection.preview import preview
from stagefit.selection.search import search, searched_part
from stagefit.study.load import load_study
from stagefit.study.types import Study
from stagefit.tasks import Context, Programme, SearchTask, Step

ANALYSES = ("estimates", "profiles", "impacts", "projections", "averaging", "diagnostics", "exact")
_SEARCH_CODE = ("selection", "rounds.py", "study/types.py")
_WRITING_CODE = ("outputs.py", "kinds/life_cycle.py")
_ANALYSIS_CODE = ("inference", *_WRITING_CODE)


def programme(path: Path) -> Programme:
    study = load_study(path)
    tables = (*(f"{name}.csv" for name in table_names(study)), "selected.json")
    key = digest(searched_part(study), engine_key(), code_digest(*_SEARCH_CODE))
    tasks: list[SearchTask | Step] = [
        SearchTask("selection", key, lambda context: search(study, context.site.kernels)),
        Step(
            "select", code_digest(*_WRITING_CODE), partial(_select, study), tables, ("selection",)
        ),
    ]
    analyses = [step for name in ANALYSES if (step := _analysis_step(study, name))]
    if study.bootstrap is not None:
        key = digest(study.bootstrap, code_digest("inference/bootstrap.py"))
        tasks.append(SearchTask("replicates", key, partial(_replicates, study), ("selection",)))
        outputs = _module("bootstrap").outputs(study)
        key = code_digest(*_WRITING_CODE)
        analyses.append(Step("bootstrap", key, _bootstrap, outputs, ("replicates",)))
    tasks += analyses
    targets = {"select": ("select",), "all": ("select", *(step.name for step in analyses))}
    if find_spec("stagefit.report.life_cycle"):
        from stagefit.report import life_cycle as report

        shown = (study.report, study.text, dict(study.sources), study.warnings)
        key = digest(shown, code_digest("report", *_WRITING_CODE))
        needs = ("selection", *(step.name for step in analyses))
        tasks.append(Step("report", key, partial(_report, study), report.outputs(study), needs))
        targets["all"] += ("report",)
        if sampling := _analysis_step(study, "posterior", "sampling", mem_mb=2000, minutes=240):
            run, outputs = partial(_posterior, study), ("posterior.html", "posterior_figures")
            tasks += [sampling, Step("posterior", key, run, outputs, ("selection", "sampling"))]
    return Programme(
        name=study.name,
        tasks=tuple(tasks),
        targets=targets,
        compile=partial(native.install, KERNEL),
        kernel_key=KERNEL.key,
        describe=partial(preview, study),
        summary=_summary,
        warnings=study.warnings,
    )


def _module(name: str) -> Any:
    return import_module(f"stagefit.inference.{name}")


def _analysis_step(study: Study, name: str, rule: str = "", **resources: int) -> Step | None:
    if not find_spec(f"stagefit.inference.{name}") or not hasattr(_module(name), "analyse"):
        return None
    outputs = _module(name).outputs(study)
    if not outputs:
        return None
    key = digest(_module(name).settings(study), code_digest(*_ANALYSIS_CODE))
    run = partial(_analyse, study, name)
    return Step(rule or name, key, run, tuple(outputs), ("selection",), **resources)


def _selection(study: Study, context: Context) -> Selection:
    # Every later fit in this process then uses the run's kernel.
    native.load(KERNEL, context.site.kernels)
    return context.outcomes["selection"].of(study)


def _select(study: Study, context: Context) -> None:
    context.outcomes["selection"].of(study).write(context.directory)


def _analyse(study: Study, name: str, context: Context) -> Analysis:
    analysis = _module(name).analyse(_selection(study, context))
    analysis.write(context.directory)
    return Analysis(analysis.tables, analysis.warnings)


def _replicates(study: Study, context: Context) -> Search[Analysis]:
    return _module("bootstrap").search(_selection(study, context))


def _bootstrap(context: Context) -> Analysis:
    context.outcomes["replicates"].write(context.directory)
    return context.outcomes["replicates"]


def _report(study: Study, context: Context) -> None:
    from stagefit.report.life_cycle import write_report

    analyses = {name: value for name, value in context.outcomes.items() if name != "selection"}
    write_report(context.directory, _selection(study, context), analyses)


def _posterior(study: Study, context: Context) -> None:
    from stagefit.report.life_cycle import write_posterior

    write_posterior(context.directory, _selection(study, context), context.outcomes["sampling"])


def _summary(folder: Path) -> str:
    if not (folder / "selected.json").exists():
        return ""
    selected = json.loads((folder / "selected.json").read_text(encoding="utf-8"))
    lines = ["These results are from simulated data."] * selected["simulated"]
    fits = {f"{name.capitalize()} model": selected[name] for name in ("final", "alternative")}
    fits |= {f"Named model {name}": fit for name, fit in selected["models"].items()}
    fits |= {f"Formulation {name}": fit for name, fit in selected["formulations"].items()}
    for name, fit in fits.items():
        score = "none" if fit["aicc"] is None else f"{fit['aicc']:.3f}"
        lines += [
            f"{name}: AICc {score}, K = {fit['k']}, {fit['status']}",
            f"  density: {density_text(fit['density']) or 'none'}",
            f"  factors: {' '.join(fit['factors']) or 'none'}",
        ]
    return "\n".join(lines + [f"Warning: {warning}" for warning in selected["warnings"]])
