"""A selection and its analyses, as the report looks things up in them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stagefit.core.outputs import Row
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis
from stagefit.lifecycle.selection.outcome import Selection, same_models
from stagefit.lifecycle.study.types import Study, Transition
from stagefit.reporting.rows import where
from stagefit.reporting.words import listed


@dataclass(frozen=True)
class Model:
    """A trusted model, which may go by several names."""

    name: str
    label: str
    fit: Fit


class Results:
    def __init__(self, selection: Selection, analyses: Sequence[Analysis]) -> None:
        self.selection, self.study, self.analyses = selection, selection.study, analyses
        self._tables = dict(selection.tables)
        for analysis in analyses:
            self._tables |= analysis.rows
        self.models = [
            Model(names[0], f"{listed(names)} model", fit)
            for names, fit in same_models(selection.fits)
            if fit.trusted
        ]

    def rows(self, table: str, **wanted: Any) -> list[Row]:
        """Of the formulation that is reported in full, unless another is asked for."""
        rows = self._tables.get(table, ())
        formulation = wanted.pop("formulation", self.study.formulation)
        rows = [r for r in rows if formulation in (None, r.get("formulation", formulation))]
        return where(rows, **wanted)

    def findings(self, table: str) -> list[str]:
        """Those of the analysis that has this table."""
        return [text for each in self.analyses if table in each.columns for text in each.findings]

    def in_fitted_years(self, rows: Iterable[Row]) -> list[Row]:
        """Without the forecasts after the last index."""
        last = self.study.years[self.study.fitted_years][-1]
        return [row for row in rows if row["year"] <= last]

    def of_models(self, table: str) -> list[Row]:
        """The rows of each distinct model, once."""
        return [row for model in self.models for row in self.rows(table, model=model.name)]


def form_title(form: str) -> str:
    """A study's own formula goes by its name."""
    return FORMS[form].title if form in FORMS else form


def route(transition: Transition) -> str:
    """Such as "spawners to returns", or "survivors (adults to adults)"."""
    ends = f"{transition.stage} to {transition.to}"
    return ends if transition.name == transition.stage else f"{transition.name} ({ends})"


def transition_word(study: Study) -> str:
    """In a chain, a transition is known by the stage that it leaves."""
    return "transition" if study.general else "stage"


def density_words(density: Mapping[str, str]) -> str:
    return listed(f"{form_title(f)} in {name}" for name, f in density.items() if f != "none")


def readable(rows: Iterable[Row]) -> list[Row]:
    """With the `density` and `factors` cells as a reader would write them."""

    def words(cell: str) -> str:
        pairs = (pair.partition("=") for pair in cell.split(" ") if pair)
        return ", ".join(f"{name}: {form_title(form)}" for name, _, form in pairs) or "none"

    return [
        {**row, "density": words(row["density"]), "factors": row["factors"] or "none"}
        for row in rows
    ]
