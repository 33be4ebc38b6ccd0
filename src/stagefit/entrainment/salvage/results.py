"""The tables of a salvage study."""

import math
from dataclasses import asdict, astuple, dataclass
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.entrainment.common.csv_tables import rows_from
from stagefit.entrainment.salvage import limits
from stagefit.entrainment.salvage.search import LINEAR_NAMES, TRIGGER_NAMES, SalvageFits
from stagefit.entrainment.salvage.spec import FlowLimitsSpec
from stagefit.entrainment.salvage.trigger import Trigger
from stagefit.entrainment.salvage.types import Rates, SalvageDays, SalvageStudy

Rows = list[dict[str, Any]]
_FEW_DAYS = 10
_HIGHEST_TURBIDITY = 2000


@dataclass(frozen=True)
class SalvageResults:
    tables: dict[str, Rows]
    trigger: Trigger | None
    cautions: tuple[str, ...]
    """Why the fitted limits should not be taken at face value."""
    rates: dict[str, Rates]
    """Life stage -> the rates behind its take limit."""


def table_names(study: SalvageStudy) -> list[str]:
    spec, names = study.spec, ["models", "bootstrap"] if study.fitted else []
    if spec.daily or spec.parameters:
        names += ["parameters", "flow_limits", "flow_limit_bins"]
    if spec.daily:
        names += ["seasons", "days"]
    return [*names, "take_limits"] if spec.take_limits else names


def salvage_results(study: SalvageStudy, fits: Floats | None) -> SalvageResults:
    """`fits` is the outcome of the search, if the study has one."""
    spec, days, count = study.spec, study.days, len(TRIGGER_NAMES)
    tables: dict[str, Rows] = {}
    triggers, cautions = [], []
    if spec.parameters:
        triggers = [Trigger(**asdict(spec.parameters))]
        given = np.array([astuple(spec.parameters)])
        tables["parameters"] = _parameters("trigger", TRIGGER_NAMES, given)
    elif days is not None and fits is not None:
        work = SalvageFits.of(days, spec.bootstrap)
        triggers = [Trigger(*row[:count]) for row in fits.tolist()]
        tables["models"] = _models(work, fits[0])
        cautions = _cautions(work, triggers[0], tables["models"][0]["delta"])
        tables["parameters"] = [
            *_parameters("trigger", TRIGGER_NAMES, fits[:, :count]),
            *_parameters("linear", LINEAR_NAMES, fits[:, count:]),
        ]
        tables["models"][0]["caution"] = " ".join(cautions)
        tables["bootstrap"] = [{"replicate": i, **asdict(t)} for i, t in enumerate(triggers) if i]
    if triggers:
        tables["flow_limits"], tables["flow_limit_bins"] = _flow_limits(triggers, spec.flow_limits)
    if days is not None:
        tables["seasons"] = _seasons(days, triggers[0], spec.flow_limits)
        tables["days"] = _days(days, triggers[0], spec.flow_limits)
    rates = {stage: study.rates(stage) for stage in study.takes}
    if rates:
        tables["take_limits"] = [row for stage in rates for row in _take_limits(study, stage)]
    return SalvageResults(tables, triggers[0] if triggers else None, tuple(cautions), rates)


def _models(work: SalvageFits, estimates: Floats) -> Rows:
    rows = work.compare_models(0, estimates)
    columns = ("model", "k", "n", "rss", "aic", "delta", "weight")
    return [{column: row[column] for column in columns} | {"caution": ""} for row in rows]


def _cautions(work: SalvageFits, trigger: Trigger, delta: float) -> list[str]:
    margin = 1e-6 * np.ptp(work.omr)
    past = work.omr - trigger.flow(work.turbidity)
    beyond, clear = past < -margin, work.turbidity < trigger.t_star
    counts = {
        "are beyond the trigger, so b is": beyond.sum(),
        "are short of the trigger, so a and a' are": (past > margin).sum(),
        "beyond the trigger are clearer than T*, so b' is": (beyond & clear).sum(),
        "are more turbid than T*, so T* is": (work.turbidity > trigger.t_star).sum(),
    }
    cautions = [
        f"Only {count} days {what} poorly determined."
        for what, count in counts.items()
        if count < _FEW_DAYS
    ]
    if trigger.b >= 0:
        cautions.append(
            "Salvage does not rise toward the pumps (b >= 0), so a limit saves no fish."
        )
    if trigger.b_prime < 0:
        cautions.append("The limit is stricter in clearer water (b' < 0), unlike the method's.")
    if delta > 0:
        cautions.append("The linear model has the lower AIC.")
    return cautions


def _interval(values: Floats) -> dict[str, Any]:
    """Each column's 95% percentile interval. Row 0 is the estimate, and the rest are replicates."""
    ends = np.percentile(values[1:], [2.5, 97.5], axis=0) if len(values) > 1 else [math.nan] * 2
    return {"lower": ends[0], "upper": ends[1]}


def _parameters(model: str, names: tuple[str, ...], values: Floats) -> Rows:
    return rows_from(model=model, parameter=names, estimate=values[0], **_interval(values))


def _flow_limits(triggers: list[Trigger], rule: FlowLimitsSpec) -> tuple[Rows, Rows]:
    """By unit and by bin, up to the first bin that lies wholly above T*."""
    t_star = min(max(triggers[0].t_star, 1), _HIGHEST_TURBIDITY)
    bins = math.ceil((t_star - 1) / rule.bin_width) + 1
    units = np.arange(1.0, bins * rule.bin_width + 1)
    firsts = units[:: rule.bin_width]
    by_unit = np.array([limits.flow_limit(trigger, units, rule) for trigger in triggers])
    by_bin = np.array([limits.bin_limit(trigger, firsts, rule) for trigger in triggers])
    unit_rows = rows_from(turbidity=units.astype(int), limit=by_unit[0], **_interval(by_unit))
    starts = firsts.astype(int)
    ends = starts + rule.bin_width - 1
    bin_rows = rows_from(
        turbidity_from=starts, turbidity_to=ends, limit=by_bin[0], **_interval(by_bin)
    )
    return unit_rows, bin_rows


def _seasons(days: SalvageDays, trigger: Trigger, rule: FlowLimitsSpec) -> Rows:
    seasons, position = np.unique(days.season, return_inverse=True)
    observed = days.season_totals(days.rate)
    table = {
        "season": seasons,
        "days": np.bincount(position),
        "days_with_salvage_record": np.bincount(position, ~np.isnan(days.rate)).astype(int),
        "days_usable": np.bincount(position, days.usable).astype(int),
        "observed_rate": observed,
    }
    for name, limit in (("limits", limits.flow_limit), ("bin_limits", limits.bin_limit)):
        limited_omr = np.maximum(days.omr, limit(trigger, days.turbidity, rule))
        rate = days.season_totals(trigger.rate(days.turbidity, limited_omr))
        table[f"rate_under_{name}"] = rate
        table[f"reduction_under_{name}"] = 1 - rate / np.where(observed > 0, observed, np.nan)
    return rows_from(**table)


def _days(days: SalvageDays, trigger: Trigger, rule: FlowLimitsSpec) -> Rows:
    return rows_from(
        date=days.date.astype(str),
        season=days.season,
        prior_turbidity=days.turbidity,
        omr=days.omr,
        limit=limits.flow_limit(trigger, days.turbidity, rule),
        observed_rate=days.rate,
        predicted_rate=trigger.rate(days.turbidity, days.omr),
        left_out_because=days.left_out_because,
    )


def _take_limits(study: SalvageStudy, stage: str) -> Rows:
    spec, rates = study.spec.take_limits[stage], study.rates(stage)
    shares = study.takes[stage].shares
    index = math.nan if spec.index is None else spec.index
    per_rate = math.nan if shares is None else limits.share_per_rate(rates, shares)
    return [
        {
            "stage": stage,
            "through_month": limit.through_month,
            "years": len(rates.years),
            "confidence": spec.confidence,
            "typical_rate": limit.typical_rate,
            "limit_rate": limit.limit_rate,
            "index": index,
            "limit_fish": limit.limit_rate * index,
            "population_share": limit.limit_rate * per_rate,
            "note": limit.note,
        }
        for limit in limits.cumulative_limits(rates, spec.confidence)
    ]
