"""Behaviours as data: ordered rules, each a trigger and a response."""

from dataclasses import dataclass, field
from typing import Annotated, Literal, get_args

from annotated_types import Ge, Le

from stagefit.core.errors import suggestion
from stagefit.io.spec import Positive, Section, as_tuple

Response = Literal[
    "drift", "seek_turbidity", "seek_freshwater", "migrate", "reverse", "shallow", "hold", "random"
]
RESPONSES: tuple[Response, ...] = get_args(Response)
SCALARS = ("salinity", "turbidity")
"""The fields that the files need only if a behaviour senses them."""
QUANTITIES = ("current", "shore_distance", "depth", *SCALARS)
STIMULI = {
    f"{quantity}_{reading}".removesuffix("_value"): (quantity, reading)
    for quantity in QUANTITIES
    for reading in ("value", "gradient", "acclimatised", "change")
    # That gradient is 1 everywhere.
    if (quantity, reading) != ("shore_distance", "gradient")
}
"""A trigger's key -> its quantity, and how the fish reads that."""
TIDE = "tide"
REVERSED: dict[Response, Response] = {"migrate": "reverse", "reverse": "migrate"}
_SENSED_BY = {
    "seek_turbidity": ("turbidity_gradient",),
    "seek_freshwater": ("salinity_gradient",),
    "migrate": (TIDE, "shore_distance"),
    "reverse": (TIDE, "shore_distance"),
    "shallow": ("shore_distance",),
    "hold": ("shore_distance",),
}
NonNegative = Annotated[float, Ge(0)]


@dataclass(frozen=True, kw_only=True)
class ThresholdSpec(Section):
    """The values at which a trigger is on. Either end may be left out."""

    above: float | None = None
    below: float | None = None

    def __post_init__(self) -> None:
        if self.above is None and self.below is None:
            raise ValueError("give `above`, `below` or both.")
        if self.above is not None and self.below is not None and self.above >= self.below:
            raise ValueError("no value is both above `above` and below `below`.")


Trigger = dict[str, ThresholdSpec | Literal["ebb", "flood"]]
"""It is on if all its conditions hold."""


@dataclass(frozen=True, kw_only=True)
class RuleSpec(Section):
    """What a fish does, and when."""

    when: Trigger | tuple[Trigger, ...] = field(default_factory=dict, hash=False)
    """Conditions that must all hold, or a list of such of which one must. By default, always."""
    do: Response
    persistent: bool = False
    """Once triggered it goes on for `persistence_hours`, and is then tested again."""
    reverse_when: Trigger | None = field(default=None, hash=False)
    """Each time that this comes on, `migrate` and `reverse` change places in this rule."""

    def __post_init__(self) -> None:
        if self.when == ():
            raise ValueError("`when` is an empty list. For a rule that always holds, leave it out.")
        if self.reverse_when is not None and self.do not in REVERSED:
            raise ValueError("`reverse_when` goes with `do: migrate` or `do: reverse`.")
        for key, condition in self.conditions():
            if key != TIDE and key not in STIMULI:
                raise ValueError(f"a fish can't sense '{key}'. {suggestion(key, [TIDE, *STIMULI])}")
            if key == TIDE and not isinstance(condition, str):
                raise ValueError("`tide` is `ebb` or `flood`.")
            if key != TIDE and isinstance(condition, str):
                raise ValueError(f"`{key}` takes a range, like {{above: 1}}.")

    def conditions(self) -> list[tuple[str, ThresholdSpec | str]]:
        triggers = (*as_tuple(self.when), self.reverse_when or {})
        return [condition for trigger in triggers for condition in trigger.items()]


@dataclass(frozen=True, kw_only=True)
class SwimmingSpec(Section):
    """The settings that a behaviour's rules share."""

    speed: Annotated[float, Ge(0), Le(3)] = 0.08
    """In metres a second."""
    persistence_hours: Positive = 24
    acclimatisation_hours: Positive = 24
    """The time constant of the average to which a fish is acclimatised."""
    acclimatised_to: dict[str, float] = field(default_factory=dict, hash=False)
    """Quantity -> what a fish is used to at its release. By default, the value where it is."""
    least_divisor: Positive = 0.01
    """A perceived change is divided by the acclimatised value, or by this if it is more."""
    near_shore: NonNegative = 25
    """Within so many metres of the shore, a fish stops heading for shallower water."""
    drift_near_shore: Literal["going_shallower", "always"] = "going_shallower"
    """With `always`, a migrating fish does not head for deeper water from there either."""
    deep: NonNegative = 4
    """In more metres of water than this, a holding fish heads for the shallows."""

    def __post_init__(self) -> None:
        for name in self.acclimatised_to:
            if name not in QUANTITIES:
                raise ValueError(f"`acclimatised_to` has '{name}'. {suggestion(name, QUANTITIES)}")


@dataclass(frozen=True)
class Behaviour:
    rules: tuple[RuleSpec, ...] = ()
    swimming: SwimmingSpec = field(default_factory=SwimmingSpec)

    @property
    def sensed(self) -> set[str]:
        """The keys of its triggers, and those that its responses go by."""
        triggers = {key for rule in self.rules for key, _ in rule.conditions()}
        return triggers.union(*(_SENSED_BY.get(rule.do, ()) for rule in self.rules))

    @property
    def scalars(self) -> tuple[str, ...]:
        return tuple(name for name in SCALARS if any(k.startswith(name) for k in self.sensed))

    @property
    def remembered(self) -> list[str]:
        """The quantities to which it acclimatises."""
        sensed = self.sensed
        return [name for name in QUANTITIES if {f"{name}_acclimatised", f"{name}_change"} & sensed]

    @property
    def shore_sight(self) -> float:
        """Beyond so many metres, the distance to the shore makes no difference."""
        if "shore_distance" in self.remembered:
            return float("inf")
        ends = [
            end
            for rule in self.rules
            for key, condition in rule.conditions()
            if key == "shore_distance" and isinstance(condition, ThresholdSpec)
            for end in (condition.above, condition.below)
        ]
        return max([self.swimming.near_shore, *filter(None, ends)]) + 1


def in_words(behaviour: Behaviour) -> str:
    return "; ".join(map(_rule_in_words, behaviour.rules)) or "drift"


def _rule_in_words(rule: RuleSpec) -> str:
    """As in `if salinity > 1: migrate, persistently`."""

    def trigger(conditions: Trigger) -> str:
        return " and ".join(_condition(key, each) for key, each in conditions.items()) or "always"

    when = f"if {' or '.join(map(trigger, as_tuple(rule.when)))}: " if rule.when else ""
    switch = f", reversing each time {trigger(rule.reverse_when)}" if rule.reverse_when else ""
    return f"{when}{rule.do}{', persistently' * rule.persistent}{switch}"


def _condition(key: str, condition: ThresholdSpec | str) -> str:
    if isinstance(condition, str):
        return condition
    ends = {">": condition.above, "<": condition.below}
    return " and ".join(f"{key} {sign} {end:g}" for sign, end in ends.items() if end is not None)
