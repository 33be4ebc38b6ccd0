"""A selection and its analyses, as the report looks things up in them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from stagefit.core.outputs import Row
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.inference.analysis import Analysis
from stagefit.lifecycle.selection.outcome import Selection, same_models
from stagefit.reporting.rows import where
from stagefit.reporting.words import listed

FORM_NAMES = {name: form.title for name, form in FORMS.items()}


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

    def in_fitted_years(self, rows: Iterable[Row]) -> list[Row]:
        """Without the forecasts after the last index."""
        last = self.study.years[self.study.fitted_years][-1]
        return [row for row in rows if row["year"] <= last]

    def of_models(self, table: str) -> list[Row]:
        """The rows of each distinct model, once."""
        return [row for model in self.models for row in self.rows(table, model=model.name)]


def density_words(density: Mapping[str, str]) -> str:
    density_dependent = [
        f"{FORM_NAMES[form]} in {stage}" for stage, form in density.items() if form != "none"
    ]
    return listed(density_dependent)


def readable(rows: Iterable[Row]) -> list[Row]:
    """With the `density` and `factors` cells as a reader would write them."""

    def words(cell: str) -> str:
        for form, name in FORM_NAMES.items():
            cell = cell.replace(f"={form} ", f": {name}, ").replace(f"={form}", f": {name}")
        return cell or "none"

    return [
        {**row, "density": words(row["density"]), "factors": row["factors"] or "none"}
        for row in rows
    ]
