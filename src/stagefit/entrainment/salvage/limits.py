"""Flow limits from the trigger model, and take limits from past salvage rates."""

import calendar
import math
from dataclasses import dataclass

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.entrainment.salvage.spec import FlowLimitsSpec
from stagefit.entrainment.salvage.trigger import Trigger
from stagefit.entrainment.salvage.types import Rates


def flow_limit(trigger: Trigger, turbidity: Floats, rule: FlowLimitsSpec) -> Floats:
    """The most negative OMR allowed, in cfs."""
    return np.maximum(trigger.flow(turbidity), rule.floor)


def bin_limit(trigger: Trigger, turbidity: Floats, rule: FlowLimitsSpec) -> Floats:
    """The mean limit of the whole units in each turbidity's bin. The first bin starts at 1."""
    unit = np.maximum(np.floor(turbidity + 0.5), 1)
    first = unit - (unit - 1) % rule.bin_width
    return flow_limit(trigger, first[:, None] + np.arange(rule.bin_width), rule).mean(axis=1)


@dataclass(frozen=True)
class TakeLimit:
    """Rates are salvage over the previous FMWT index."""

    typical_rate: float
    limit_rate: float
    through_month: str = ""
    note: str = ""


def take_limit(rates: Floats, confidence: float) -> tuple[float, float]:
    """The geometric mean, and the rate that a new year stays below with this confidence."""
    from scipy.special import stdtrit

    logs, count = np.log(rates), len(rates)
    margin = stdtrit(count - 1, confidence) * logs.std(ddof=1) * math.sqrt(1 + 1 / count)
    with np.errstate(over="ignore"):
        return float(np.exp(logs.mean())), float(np.exp(logs.mean() + margin))


def cumulative_limits(rates: Rates, confidence: float) -> list[TakeLimit]:
    """The limit on the salvage up to the end of each month. The last is the season's."""
    names = [calendar.month_name[month] for month in rates.months] or [""]
    limits: list[TakeLimit] = []
    for name, so_far in zip(names, np.cumsum(rates.rates, axis=1).T, strict=True):
        if zeros := int((so_far == 0).sum()):
            note = f"no limit: {zeros} of the years had no salvage by then"
            limits.append(TakeLimit(math.nan, math.nan, name, note))
            continue
        typical, limit = take_limit(so_far, confidence)
        falls = any(limit < earlier.limit_rate for earlier in limits)
        note = "below an earlier month's limit, as the years differ less by now" if falls else ""
        limits.append(TakeLimit(typical, limit, name, note))
    return limits


def share_per_rate(rates: Rates, shares: dict[int, float]) -> float:
    """The median, over the years that have both, of entrained share over salvage rate."""
    totals = zip(rates.years.tolist(), rates.rates.sum(axis=1), strict=True)
    return float(np.median([shares[year] / rate for year, rate in totals if year in shares]))
