"""The life cycle's outline: its years and stages, and the order of events within a stage."""

from typing import Literal

from stagefit.lifecycle.study import limits
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.routes import general_keys
from stagefit.lifecycle.study.size import check_size
from stagefit.lifecycle.study.spec import Event


def check_outline(reading: Reading) -> bool:
    """Whether the years and stages are valid, so that the tables can be read."""
    spec, faults = reading.spec, {}
    first, last = spec.years
    if first >= last:
        faults["years"] = f"the first year, {first}, should come before the last, {last}."
    elif max(abs(first), abs(last)) > limits.LAST_YEAR:
        faults["years"] = f"a year is beyond the limit of {limits.LAST_YEAR:,}."
    for key, count, limit in (
        ("years", last - first + 1, limits.YEARS),
        ("stages", len(spec.stages), limits.STAGES),
        ("surveys", len(spec.surveys), limits.SURVEYS),
        ("factors", len(spec.factors), limits.FACTORS),
        ("transitions", len({*spec.stages, *spec.transitions}), limits.TRANSITIONS),
        ("populations", len(spec.populations), limits.POPULATIONS),
        ("forms", len(spec.forms), limits.FORMS),
    ):
        if count > limit and (key != "transitions" or "stages" not in faults):
            faults[key] = f"{count:,} {key} are beyond the limit of {limit:,}."
        elif count == 0 and key in ("stages", "surveys"):
            faults[key] = "at least one is needed."
    if spec.structure == "pairs" and len(spec.stages) != 2:
        faults["stages"] = f"`structure: pairs` needs exactly two stages, not {len(spec.stages)}."
    for key, fault in faults.items():
        reading.error((key,), fault)
    if faults or len(set(spec.stages)) < len(spec.stages):
        return False
    if reading.general and spec.structure == "pairs":
        message = f"{reading.where}this needs a whole life cycle, not `structure: pairs`."
        reading.error(general_keys(spec)[0], message)
        return False
    return not reading.general or check_size(reading)


def ordered_timing(order: tuple[Event, ...]) -> Literal["before", "after"] | None:
    """The timing of all a stage's survival factors, where its order names `factors`."""
    if "factors" not in order:
        return None
    return "before" if "density" in order[order.index("factors") :] else "after"


def full_order(order: tuple[Event, ...]) -> tuple[Event, ...]:
    """All five events. The survey goes first, process error last, and factors beside density."""
    timing = ordered_timing(order)
    events: list[Event] = [timing if timing and e == "factors" else e for e in order]
    if "survey" not in events:
        events.insert(0, "survey")
    if "density" not in events:
        if "after" in events:
            at = events.index("after")
        else:
            at = events.index("before" if "before" in events else "survey") + 1
        events.insert(at, "density")
    if "before" not in events:
        events.insert(events.index("density"), "before")
    if "after" not in events:
        events.insert(events.index("density") + 1, "after")
    if "process_error" not in events:
        events.append("process_error")
    return tuple(events)


def read_order(reading: Reading, stage: str, order: tuple[Event, ...]) -> tuple[Event, ...]:
    keys = ("transitions", stage, "order")
    if repeated := [event for event in order if order.count(event) > 1]:
        reading.error(keys, f"'{repeated[0]}' is listed twice.")
    elif "factors" in order and {"before", "after"}.intersection(order):
        reading.error(keys, "'factors' stands for both 'before' and 'after'. Use one or the other.")
    else:
        full = full_order(order)
        if full.index("before") < full.index("density") < full.index("after"):
            return full
        reading.error(keys, "'before', 'density' and 'after' should come in that order.")
    return full_order(())
