"""The report of a life-cycle study. Importing this loads no drawing library."""

from collections.abc import Mapping
from pathlib import Path

from stagefit.lifecycle.inference.analysis import Analysis
from stagefit.lifecycle.selection.outcome import Selection
from stagefit.lifecycle.study.types import Study
from stagefit.reporting import Page, Provenance, write_page

POSTERIOR_OUTPUTS = ("posterior.html", "posterior_figures")


def write_report(folder: Path, selection: Selection, analyses: Mapping[str, Analysis]) -> None:
    from stagefit.lifecycle.report import diagnostics, finding, models, scenarios, search, support
    from stagefit.lifecycle.report.results import Results

    study, results = selection.study, Results(selection, list(analyses.values()))
    sections = [
        search.section(results),
        *models.sections(results),
        scenarios.impacts(results),
        scenarios.projections(results),
        support.section(results),
        diagnostics.section(results),
    ]
    page = Page(
        _title(study),
        finding.in_words(results),
        finding.warnings(results),
        sections,
        _provenance(study),
        f"A state-space life-cycle model, {study.years[0]} to {study.years[-1]}",
        study.report.note,
        study.simulated,
    )
    write_page(folder, page)


def write_posterior(folder: Path, selection: Selection, analysis: Analysis) -> None:
    from stagefit.lifecycle.report import posterior
    from stagefit.lifecycle.report.results import Results

    study, results = selection.study, Results(selection, [analysis])
    page = Page(
        _title(study),
        posterior.in_words(results),
        analysis.warnings,
        posterior.sections(results),
        _provenance(study),
        "The posterior of the selected models",
        study.report.note,
        study.simulated,
    )
    write_page(folder, page, *POSTERIOR_OUTPUTS, tables=None)


def _title(study: Study) -> str:
    return study.report.title or study.name


def _provenance(study: Study) -> Provenance:
    return Provenance(study.path.name if study.path else "", study.text, study.sources)
