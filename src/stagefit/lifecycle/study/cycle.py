"""The life cycle: its years, stages and transitions, and the order of events within a stage."""

from typing import Literal

from stagefit.io.problems import quoted
from stagefit.lifecycle.study import limits
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.spec import Event, StudySpec, TransitionSpec
from stagefit.lifecycle.study.types import Transition


def leaving_stages(spec: StudySpec) -> tuple[str, ...]:
    """The stages that have a transition out of them."""
    return spec.stages[:1] if spec.structure == "pairs" else spec.stages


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
    ):
        if count > limit:
            faults[key] = f"{count:,} {key} are beyond the limit of {limit:,}."
        elif count == 0 and key in ("stages", "surveys"):
            faults[key] = "at least one is needed."
    if spec.structure == "pairs" and len(spec.stages) != 2:
        faults["stages"] = f"`structure: pairs` needs exactly two stages, not {len(spec.stages)}."
    for key, fault in faults.items():
        reading.error((key,), fault)
    return not faults and len(set(spec.stages)) == len(spec.stages)


def check_leaving(reading: Reading, keys: tuple[str, ...], stage: str) -> bool:
    """Whether a transition leaves this stage. If none does, that is an error."""
    if not reading.known(keys, "stage", stage, reading.spec.stages):
        return False
    if stage not in leaving_stages(reading.spec):
        reading.error(keys, f"under `structure: pairs` no transition leaves {quoted(stage)}.")
        return False
    return True


def read_transitions(reading: Reading) -> dict[str, Transition]:
    spec = reading.spec
    for stage in spec.transitions:
        check_leaving(reading, ("transitions", stage), stage)
    transitions = {}
    for at, stage in enumerate(leaving_stages(spec)):
        given = spec.transitions.get(stage, TransitionSpec())
        years = int(at == len(spec.stages) - 1) if given.years is None else given.years
        if years >= len(reading.years):
            message = f"it takes {years} years, so none ends within the study's years."
            reading.error(("transitions", stage, "years"), message)
            years = 1
        transitions[stage] = Transition(
            name=stage,
            stage=stage,
            to=spec.stages[(at + 1) % len(spec.stages)],
            delays=(years,),
            density=given.density,
            process_error=given.process_error,
            bias_correction=given.bias_correction,
            survival=given.survival,
            max_a=given.max_a,
            order=_read_order(reading, stage, given.order),
        )
    if spec.structure == "chain" and not any(t.years for t in transitions.values()):
        message = "the life cycle takes no time. At least one transition needs `years: 1`."
        reading.error(("transitions", spec.stages[-1], "years"), message)
    return transitions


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


def _read_order(reading: Reading, stage: str, order: tuple[Event, ...]) -> tuple[Event, ...]:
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
