"""The transitions: where each leads, how long it takes, and how its output is shared out."""

from graphlib import CycleError, TopologicalSorter
from itertools import pairwise
from math import fsum

from stagefit.io.problems import quoted
from stagefit.lifecycle.study.cycle import read_order
from stagefit.lifecycle.study.reading import Reading
from stagefit.lifecycle.study.routes import Route, leaving_stages
from stagefit.lifecycle.study.spec import DEFAULT_ORDER, Event, TransitionSpec
from stagefit.lifecycle.study.types import Transition

# A share written to two places is off by up to this much.
_ROUNDING, _MOST_ROUNDING = 0.005, 0.02


def check_transition(reading: Reading, keys: tuple[str, ...], name: str) -> bool:
    """Whether the study has this transition. If not, that is an error."""
    spec = reading.spec
    if name in reading.routes:
        return True
    if name in spec.stages and name not in leaving_stages(spec):
        reading.error(keys, f"under `structure: pairs` no transition leaves {quoted(name)}.")
    elif name not in spec.transitions:
        kind = "transition" if reading.routes.keys() - set(spec.stages) else "stage"
        reading.known(keys, kind, name, dict.fromkeys([*spec.stages, *reading.routes]))
    elif spec.transitions[name].to == "none":
        message = f"{reading.where}{quoted(name)} has `to: none`, so it is not a transition."
        reading.error(keys, message)
    return False


def read_transitions(reading: Reading) -> tuple[dict[str, Transition], bool]:
    """The transitions, and whether they make a life cycle that can be worked through."""
    valid = [_check_ends(reading, name, given) for name, given in reading.spec.transitions.items()]
    transitions = {}
    for name, route in reading.routes.items():
        given, delays = route.given, _read_delays(reading, name, route)
        valid.append(delays == route.delays)
        transitions[name] = Transition(
            name=name,
            stage=route.stage,
            to=route.to,
            delays=delays,
            density=given.density,
            process_error=bool(given.process_error),
            bias_correction=given.bias_correction,
            survival=given.survival,
            max_a=given.max_a,
            order=_read_order(reading, name, given),
            shares=_read_shares(reading, name, route) if delays == route.delays else None,
            arrival_error=given.arrival_error,
            autocorrelated=given.process_error == "ar1",
            year_effect=given.year_effect,
        )
    if not transitions and all(valid):
        reading.error(("transitions",), f"{reading.where}every transition has `to: none`.")
        valid.append(False)
    takes_time = _check_takes_time(reading, transitions)
    return transitions, takes_time and (all(valid) or not reading.general)


def _check_ends(reading: Reading, name: str, given: TransitionSpec) -> bool:
    keys, spec = ("transitions", name), reading.spec
    if name in spec.stages and name not in leaving_stages(spec):
        return check_transition(reading, keys, name)
    if given.from_ is not None:
        valid = reading.known((*keys, "from"), "stage", given.from_, spec.stages)
    elif name not in spec.stages and given.to is not None:
        reading.error(keys, f"{quoted(name)} is not a stage, so 'from' is needed.")
        valid = False
    else:
        valid = reading.known(keys, "stage", name, spec.stages)
    if given.to == "none":
        if "none" in spec.stages:
            reading.error((*keys, "to"), "'none' is also a stage. Give the stage another name.")
        for key in reading.changed(given, *keys):
            if key not in ("from", "to") and getattr(given, key) is not False:
                message = f"{reading.where}with `to: none` there is no transition. Remove this key."
                reading.error((*keys, key), message)
    elif given.to is not None:
        valid &= reading.known((*keys, "to"), "stage", given.to, [*spec.stages, "none"])
    return valid


def _read_delays(reading: Reading, name: str, route: Route) -> tuple[int, ...]:
    keys, delays = ("transitions", name, "years"), route.delays
    if not delays:
        reading.error(keys, "the list is empty. Give a number of years, or leave this key out.")
    elif repeated := [delay for delay in delays if delays.count(delay) > 1]:
        reading.error(keys, f"{repeated[0]} is listed twice.")
    elif max(delays) >= len(reading.years):
        outcome = "none ends" if len(delays) == 1 else "no year has all its arrivals from"
        reading.error(keys, f"it takes {max(delays)} years, so {outcome} within the study's years.")
    else:
        return delays
    return (1,)


def _read_shares(reading: Reading, name: str, route: Route) -> tuple[float, ...] | None:
    keys, shares, count = ("transitions", name, "shares"), route.given.shares, len(route.delays)
    if not isinstance(shares, tuple):
        if shares is None and count > 1:
            reading.error(
                keys[:2],
                f"a list of `years` needs `shares`. Write `shares: estimated`, or a list of "
                f"{count} numbers that add up to 1.",
            )
        elif shares and count == 1:
            reading.warn(keys, f"{reading.where}with one delay there is no share to estimate.")
        return None if count > 1 else (1.0,)
    if len(shares) != count:
        reading.error(
            keys, f"give one share for each delay in `years`: {count}, not {len(shares)}."
        )
        return (1 / count,) * count
    slack = min(_ROUNDING * count, _MOST_ROUNDING) if count > 1 else 0.0
    if max(shares) > 1 or abs(fsum(shares) - 1) > slack + 1e-9:
        reading.error(keys, f"the shares add up to {sum(shares):g}, and should add up to 1.")
    return shares


def _read_order(reading: Reading, name: str, given: TransitionSpec) -> tuple[Event, ...]:
    order = read_order(reading, name, given.order)
    if reading.general and order[0] != "survey":
        reading.error(
            ("transitions", name, "order"),
            f"{reading.where}'survey' should come first in a general life cycle, as this study is "
            f"by {reading.general_cause}. To count the animals later, add a stage.",
        )
        return DEFAULT_ORDER
    return order


def _check_takes_time(reading: Reading, transitions: dict[str, Transition]) -> bool:
    """No abundance may depend on itself within a year."""
    spec = reading.spec
    at_once = {name: t for name, t in transitions.items() if t.years == 0}
    causes = {(t.stage, t.to): ("transitions", name, "years") for name, t in at_once.items()}
    if not reading.general:
        if timeless := spec.structure == "chain" and len(at_once) == len(transitions):
            message = "the life cycle takes no time. At least one transition needs `years: 1`."
            reading.error(("transitions", spec.stages[-1], "years"), message)
        return not timeless
    for name, factor in spec.factors.items():
        if factor.abundance_of is not None and factor.stage in at_once:
            link = (factor.abundance_of, at_once[factor.stage].to)
            causes.setdefault(link, ("factors", name, "abundance_of"))
    sorter: TopologicalSorter[str] = TopologicalSorter()
    for earlier, later in causes:
        sorter.add(later, earlier)
    try:
        sorter.prepare()
    except CycleError as error:
        circle = error.args[1]
        keys = min(causes[link] for link in pairwise(circle))
        reading.error(
            keys,
            f"{reading.where}{quoted(circle[0])} depends on itself within one year "
            f"({' -> '.join(circle)}). A transition on the way needs `years` of 1 or more"
            + (", or this factor has to go." if keys[0] == "factors" else "."),
        )
        return False
    return True
