"""The tables of an entrainment-loss study."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.criteria import weights
from stagefit.core.intervals import Z95
from stagefit.entrainment.loss.dispersion import estimate_tau
from stagefit.entrainment.loss.fit import VALID, Fit
from stagefit.entrainment.loss.kernel import Kernel
from stagefit.entrainment.loss.model import SOURCES, Model
from stagefit.entrainment.loss.search import Case, LossFits
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy

Row = dict[str, Any]
TABLES = (
    "models",
    "yearly_loss",
    "tau",
    "entrained_shares",
    "parameters",
    "abundance",
    "catch",
    "daily",
    "by_structure",
)


@dataclass(frozen=True)
class LossResults:
    tables: dict[str, list[Row]]
    """`parameters`, `abundance`, `catch` and `daily` are of each year's model in `yearly_loss`."""
    cautions: tuple[str, ...]


def _measures(study: LossStudy) -> list[str]:
    """The columns of `models` that are also laid out as behaviour x structure."""
    return [
        "delta",
        "rank",
        "loss",
        *(f"{kind}[{name}]" for kind in ("loss", "expansion") for name in study.spec.facilities),
        "entrained_over_initial",
        *(f"{kind}[{source}]" for kind in ("r_squared", "log_likelihood") for source in SOURCES),
    ]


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
        return work.family(case, kernel).model(STRUCTURES[case.structure])

    for (year, tau), group in groupby(fits, key=lambda case: case[:2]):
        cases = list(group)
        rows = [_model_row(study, case, model(case), fits[case]) for case in cases]
        best = _rank(rows)
        tables["models"] += rows
        if tau != study.spec.tau[0]:
            continue
        tables["yearly_loss"].append(_yearly_row(study, rows, best))
        if best is not None and (x := fits[cases[best]].x) is not None:
            for name, row in _details(study, model(cases[best]), x):
                tables[name].append({"year": year, **row})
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
    row["note"] = ""
    if fit.x is None or fit.status not in VALID:
        return row
    year, predicted, w = model.year, model.predict(fit.x), model.weights(fit.x)[0]
    likelihoods = model.log_likelihoods(fit.x)
    salvage = predicted.entrainment * predicted.salvage_efficiency
    row["nll"], row["aic"] = fit.nll, fit.aic
    row["loss"] = model.loss(fit.x)[0]
    for k, name in enumerate(study.spec.facilities):
        row[f"loss[{name}]"] = model.loss(fit.x, k)[0]
        if salvage[k].any():
            row[f"expansion[{name}]"] = predicted.entrainment[k].sum() / salvage[k].sum()
    row["entrained_over_initial"] = predicted.entrainment.sum() / model.initial(fit.x).sum()
    pairs = {
        "fmwt": (year.fmwt, w),
        "skt": (year.tows.catch, predicted.catch),
        "salvage": (year.salvage, salvage),
    }
    for source in SOURCES:
        row[f"r_squared[{source}]"] = _r_squared(*pairs[source])
        row[f"log_likelihood[{source}]"] = likelihoods[source]
    notes = []
    if empty := [name for name, share in zip(study.regions, w, strict=True) if share == 0]:
        notes.append(f"no fish start in {', '.join(empty)}")
    if fit.undetermined:
        names = parameter_names(study, model)
        notes.append(f"not determined: {', '.join(names[at] for at in fit.undetermined)}")
    if math.isnan(fit.lower + fit.upper):
        notes.append("an end of the interval was not found")
    row["note"] = "; ".join(notes)
    return row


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


def parameter_names(study: LossStudy, model: Model) -> list[str]:
    """In the order of the parameter vector."""
    facilities = list(study.spec.facilities)
    names = [*(f"theta[{study.regions[at]}]" for at in model.others), "gamma"]
    intervals = any(term.process == "survival" and term.part for term in model.design.terms)
    for process, part, slope in model.design.terms:
        name = f"{process}_{'slope' if slope else 'logit'}"
        if process == "salvage":
            name += f"[{facilities[part]}]"
        elif process == "survival" and intervals:
            name += f"[{part + 1}]"
        names.append(name)
    return names


def _details(study: LossStudy, model: Model, x: Floats) -> Iterator[tuple[str, Row]]:
    """Rows of the tables that describe one fit."""
    year, predicted, initial = model.year, model.predict(x), model.initial(x)
    dates = (np.datetime64(year.release) + np.arange(model.days + 1)).astype(str).tolist()
    estimates = {"gamma": math.log(initial.sum())}
    estimates |= {
        f"theta[{n}]": v for n, v in zip(study.regions, initial / initial.sum(), strict=True)
    }
    logits = slice(model.level + 1, None)
    estimates |= zip(parameter_names(study, model)[logits], x[logits], strict=True)
    for name, estimate in estimates.items():
        yield "parameters", {"parameter": name, "estimate": estimate}
    for region, series in zip(study.regions, predicted.abundance, strict=True):
        for date, abundance in zip(dates, series, strict=True):
            yield "abundance", {"region": region, "date": date, "abundance": abundance}
    tows = year.tows
    for at, (region, day) in enumerate(zip(tows.region, tows.day, strict=True)):
        yield (
            "catch",
            {
                "region": study.regions[region],
                "date": dates[day],
                "survey": tows.survey[at] + 1,
                "observed": tows.catch[at],
                "predicted": predicted.catch[at],
                "sampled_share": tows.sampled[at],
                "efficiency": predicted.skt_efficiency[at],
            },
        )
    for k, name in enumerate(study.spec.facilities):
        for day, efficiency in enumerate(predicted.salvage_efficiency[k]):
            yield (
                "daily",
                {
                    "facility": name,
                    "date": dates[day + 1],
                    "observed_salvage": year.salvage[k, day],
                    "predicted_salvage": predicted.entrainment[k, day] * efficiency,
                    "entrainment": predicted.entrainment[k, day],
                    "expansion": 1 / efficiency if efficiency else math.inf,
                    "survival": predicted.survival[day],
                },
            )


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
