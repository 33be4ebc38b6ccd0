"""The tables of an entrainment-loss study."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, groupby
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.criteria import weights
from stagefit.core.intervals import Z95
from stagefit.entrainment.loss.dispersion import estimate_tau
from stagefit.entrainment.loss.fit import VALID, Fit
from stagefit.entrainment.loss.fit_tables import FIT_TABLES, fit_tables, parameter_names
from stagefit.entrainment.loss.kernel import Kernel
from stagefit.entrainment.loss.model import SOURCES, Model
from stagefit.entrainment.loss.search import Case, LossFits
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy

Row = dict[str, Any]
TABLES = ("models", "yearly_loss", "tau", "entrained_shares", *FIT_TABLES, "by_structure")


@dataclass(frozen=True)
class LossResults:
    tables: dict[str, list[Row]]
    """Those in FIT_TABLES are of each year's model in `yearly_loss`."""
    cautions: tuple[str, ...]


def _measures(study: LossStudy) -> list[str]:
    """The columns of `models` that are also laid out as behaviour x structure."""
    facilities = study.spec.facilities
    by_facility = [f"{kind}[{name}]" for kind in ("loss", "expansion") for name in facilities]
    by_source = [f"{kind}[{name}]" for kind in ("r_squared", "log_likelihood") for name in SOURCES]
    return ["delta", "rank", "loss", *by_facility, "entrained_over_initial", *by_source]


def by_structure(models: Sequence[Mapping[str, Any]], measure: str) -> list[Row]:
    """A row for each year, tau and behaviour, and a column for each structure."""
    rows: dict[tuple[Any, ...], Row] = {}
    for model in models:
        key = {column: model[column] for column in ("year", "tau", "behaviour")}
        rows.setdefault(tuple(key.values()), key)[str(model["structure"])] = model[measure]
    return list(rows.values())


def best_first(models: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """The models of one year and tau that have a rank, in its order."""
    return sorted((row for row in models if row["rank"]), key=lambda row: row["rank"])


def loss_results(study: LossStudy, fits: dict[Case, Fit], kernel: Kernel) -> LossResults:
    work = LossFits.of(study)
    tables: dict[str, list[Row]] = {name: [] for name in TABLES}

    def model(case: Case) -> Model:
        return work.nested_models(case, kernel).model(STRUCTURES[case.structure])

    for (_, tau), group in groupby(fits, key=lambda case: (case.year, case.tau)):
        cases = list(group)
        rows = [_model_row(study, case, model(case), fits[case]) for case in cases]
        best = _rank(rows)
        tables["models"] += rows
        if tau != study.spec.tau[0]:
            continue
        tables["yearly_loss"].append(_yearly_row(study, rows, best))
        if best is not None and (x := fits[cases[best]].x) is not None:
            for name, details in fit_tables(study, model(cases[best]), x).items():
                tables[name] += details
    tables["tau"] = [
        {"year": year, **estimate_tau(seen.tows, kernel)._asdict()}
        for year, seen in study.years.items()
    ]
    tables["entrained_shares"] = [
        {"year": year, "behaviour": behaviour, "origin": origin, "facility": name, "share": share}
        for (year, behaviour), shares in study.movement.items()
        for origin, last_day in zip(study.regions, shares[:, len(study.regions) :, -1], strict=True)
        for name, share in zip(study.spec.facilities, last_day, strict=True)
    ]
    for measure in _measures(study):
        rows = by_structure(tables["models"], measure)
        tables["by_structure"] += [{"measure": measure, **row} for row in rows]
    return LossResults(tables, tuple(_cautions(tables)))


def _model_row(study: LossStudy, case: Case, model: Model, fit: Fit) -> Row:
    row: Row = {**case._asdict(), "k": model.size}
    row |= dict.fromkeys(["nll", "aic", "delta", "weight"], math.nan) | {"rank": None}
    row |= {"status": fit.status, "loss": math.nan, "lower": fit.lower, "upper": fit.upper}
    row |= {measure: math.nan for measure in _measures(study) if measure not in row}
    row["unreachable_salvage_days"] = len(model.unreachable("salvage"))
    row["unreachable_tows"] = len(model.unreachable("skt"))
    if fit.x is None or fit.status not in VALID:
        return row | {"note": ""}
    note = "; ".join(_notes(study, model, fit.x, fit))
    return row | {"nll": fit.nll, "aic": fit.aic, **_estimates(study, model, fit.x), "note": note}


def _estimates(study: LossStudy, model: Model, x: Floats) -> Row:
    year, predicted, likelihoods = model.year, model.predict(x), model.log_likelihoods(x)
    salvage = predicted.entrainment * predicted.salvage_efficiency
    row = {"loss": model.loss(x)[0]}
    for k, name in enumerate(study.spec.facilities):
        row[f"loss[{name}]"] = model.loss(x, k)[0]
        if salvage[k].any():
            row[f"expansion[{name}]"] = predicted.entrainment[k].sum() / salvage[k].sum()
    row["entrained_over_initial"] = predicted.entrainment.sum() / model.initial(x).sum()
    pairs = {
        "fmwt": (year.fmwt, model.weights(x)[0]),
        "skt": (year.tows.catch, predicted.catch),
        "salvage": (year.salvage, salvage),
    }
    for source in SOURCES:
        row[f"r_squared[{source}]"] = _r_squared(*pairs[source])
        row[f"log_likelihood[{source}]"] = likelihoods[source]
    return row


def _notes(study: LossStudy, model: Model, x: Floats, fit: Fit) -> Iterator[str]:
    if empty := list(compress(study.regions, model.weights(x)[0] == 0)):
        yield f"no fish start in {', '.join(empty)}"
    if fit.undetermined:
        names = parameter_names(study, model)
        yield f"not determined: {', '.join(names[at] for at in fit.undetermined)}"
    if math.isnan(fit.lower + fit.upper):
        yield "an end of the interval was not found"


def _r_squared(observed: Floats, predicted: Floats) -> float:
    known = ~np.isnan(observed)
    observed, predicted = observed[known], predicted[known]
    if not (np.ptp(observed) and predicted.std()):
        return math.nan
    return float(np.corrcoef(observed, predicted)[0, 1] ** 2)


def _rank(rows: list[Row]) -> int | None:
    """Fill in the ranking of one year and tau, and return the position of the best."""
    aic = np.array([row["aic"] for row in rows])
    order = [at for at in np.argsort(aic, kind="stable").tolist() if np.isfinite(aic[at])]
    weight = weights(aic)
    for rank, at in enumerate(order, 1):
        rows[at] |= {"delta": aic[at] - aic[order[0]], "weight": weight[at], "rank": rank}
    return order[0] if order else None


def _yearly_row(study: LossStudy, rows: list[Row], best: int | None) -> Row:
    """The best model's loss, beside the range of each behaviour's best model's."""
    row = rows[best or 0]
    by_behaviour: dict[str, float] = {}
    for ranked in best_first(rows):
        by_behaviour.setdefault(ranked["behaviour"], ranked["loss"])
    yearly = {
        "year": row["year"],
        "loss": row["loss"],
        "loss_se": (row["upper"] - row["lower"]) / (2 * Z95),
        "lower": row["lower"],
        "upper": row["upper"],
        "lowest_behaviour_loss": min(by_behaviour.values(), default=math.nan),
        "highest_behaviour_loss": max(by_behaviour.values(), default=math.nan),
    }
    yearly |= {f"loss[{name}]": row[f"loss[{name}]"] for name in study.spec.facilities}
    rest = ["entrained_over_initial", "tau", "behaviour", "structure", "weight", "status", "note"]
    yearly |= {column: row[column] for column in rest}
    if best is None:
        yearly |= {"behaviour": None, "structure": None, "status": "no valid fit"}
    return yearly


def _cautions(tables: dict[str, list[Row]]) -> Iterator[str]:
    models = tables["models"]
    if failed := sum(row["status"] not in VALID for row in models):
        yield f"{failed} of {len(models)} fits failed and have no rank. models.csv says why."
    missed = [r for r in models if r["unreachable_salvage_days"] or r["unreachable_tows"]]
    if missed:
        names = ", ".join(dict.fromkeys(row["behaviour"] for row in missed))
        yield (
            f"Fish were salvaged or caught where these behaviours put no particle: {names}. "
            "Their AIC depends on `background`. models.csv counts the days and tows."
        )
    for row in tables["yearly_loss"]:
        if "not determined" in row["note"] or "not found" in row["note"]:
            yield f"In the best model of {row['year']}: {row['note']}."
