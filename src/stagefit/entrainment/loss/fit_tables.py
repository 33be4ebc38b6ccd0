"""The tables that describe one fit: its parameters, and what it predicts."""

import math
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.entrainment.common.csv_tables import rows_from
from stagefit.entrainment.loss.model import Model
from stagefit.entrainment.loss.types import LossStudy

FIT_TABLES = ("parameters", "abundance", "catch", "daily")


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


def fit_tables(study: LossStudy, model: Model, x: Floats) -> dict[str, list[dict[str, Any]]]:
    year, tows, predicted, initial = model.year, model.year.tows, model.predict(x), model.initial(x)
    dates = (np.datetime64(year.release) + np.arange(model.days + 1)).astype(str)
    regions, facilities = np.array(study.regions), np.array(list(study.spec.facilities))
    names = ["gamma", *(f"theta[{name}]" for name in study.regions)]
    names += parameter_names(study, model)[model.coefficients]
    estimates = [math.log(initial.sum()), *(initial / initial.sum()), *x[model.coefficients]]
    with np.errstate(divide="ignore", over="ignore"):
        expansion = 1 / predicted.salvage_efficiency
    return {
        "parameters": rows_from(year=year.year, parameter=names, estimate=estimates),
        "abundance": rows_from(
            year=year.year, region=regions[:, None], date=dates, abundance=predicted.abundance
        ),
        "catch": rows_from(
            year=year.year,
            region=regions[tows.region],
            date=dates[tows.day],
            survey=tows.survey + 1,
            observed=tows.catch,
            predicted=predicted.catch,
            sampled_share=tows.sampled,
            efficiency=predicted.skt_efficiency,
        ),
        "daily": rows_from(
            year=year.year,
            facility=facilities[:, None],
            date=dates[1:],
            observed_salvage=year.salvage,
            predicted_salvage=predicted.entrainment * predicted.salvage_efficiency,
            entrainment=predicted.entrainment,
            expansion=expansion,
            survival=predicted.survival,
        ),
    }
