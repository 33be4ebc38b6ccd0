"""What each fish remembers, which rule it follows, and how it then swims."""

from typing import Protocol

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.particles.behaviours import (
    RESPONSES,
    REVERSED,
    STIMULI,
    Behaviour,
    Response,
    Trigger,
)
from stagefit.io.spec import as_tuple

_HOUR = 3600


class Senses(Protocol):
    """What every fish perceives at the start of a step. Vectors are (fish, xy)."""

    @property
    def current(self) -> Floats: ...

    @property
    def is_ebb(self) -> Bools: ...

    def value(self, quantity: str) -> Floats: ...

    def gradient(self, quantity: str) -> Floats: ...


def lengths(vectors: Floats) -> Floats:
    return np.sqrt(vectors[:, 0] ** 2 + vectors[:, 1] ** 2)


def _scaled(vectors: Floats, length: Floats | float) -> Floats:
    """A vector of no length stays so."""
    factor = length / np.maximum(lengths(vectors), 1e-300)
    # By columns: NumPy is several times as slow to broadcast along rows of two.
    return np.column_stack([vectors[:, 0] * factor, vectors[:, 1] * factor])


class Swimmers:
    """The fish of one release. A stranded fish senses nothing, though its timers run."""

    def __init__(
        self, behaviour: Behaviour, count: int, step_seconds: float, rng: np.random.Generator
    ) -> None:
        self.rules, self.settings, self.rng = behaviour.rules, behaviour.swimming, rng
        self.memory = np.exp(-step_seconds / (_HOUR * self.settings.acclimatisation_hours))
        self.acclimatised = {
            quantity: np.full(count, self.settings.acclimatised_to.get(quantity, np.nan), float)
            for quantity in behaviour.remembered
        }
        by_rule = len(self.rules), count
        self.persists_until = np.full(by_rule, -np.inf)
        self.is_reversed, self.switch_was_on = np.zeros(by_rule, bool), np.zeros(by_rule, bool)

    def respond(self, senses: Senses, moving: Bools, seconds: float) -> Ints:
        """Each fish's position in RESPONSES, for the step that starts at this time."""
        self._acclimatise(senses, moving)
        response, undecided = np.zeros(len(moving), dtype=np.int64), moving.copy()
        for number, rule in enumerate(self.rules):
            matches = np.logical_or.reduce([self._is_on(senses, t) for t in as_tuple(rule.when)])
            if rule.persistent:
                is_running = self.persists_until[number] > seconds
                ends = seconds + _HOUR * self.settings.persistence_hours
                self.persists_until[number, matches & undecided & ~is_running] = ends
                matches = matches | is_running
            chosen = matches & undecided
            response[chosen] = RESPONSES.index(rule.do)
            if rule.reverse_when is not None:
                is_on = np.where(
                    moving, self._is_on(senses, rule.reverse_when), self.switch_was_on[number]
                )
                self.is_reversed[number] ^= is_on & ~self.switch_was_on[number]
                self.switch_was_on[number] = is_on
                response[chosen & self.is_reversed[number]] = RESPONSES.index(REVERSED[rule.do])
            undecided &= ~chosen
        return response

    def velocities(self, senses: Senses, response: Ints) -> Floats:
        velocity = np.zeros((len(response), 2))
        for number in np.flatnonzero(np.bincount(response)[1:]) + 1:
            swimming = self._velocity(senses, RESPONSES[number])
            chosen = np.flatnonzero(response == number)
            velocity[chosen, 0], velocity[chosen, 1] = swimming[chosen, 0], swimming[chosen, 1]
        return velocity

    def _acclimatise(self, senses: Senses, moving: Bools) -> None:
        """A = (1 - m) I + m A_previous."""
        for quantity, before in self.acclimatised.items():
            now = senses.value(quantity)
            average = np.where(np.isnan(before), now, now + self.memory * (before - now))
            np.copyto(before, average, where=moving)

    def _is_on(self, senses: Senses, trigger: Trigger) -> Bools:
        is_on = np.ones(len(senses.current), dtype=bool)
        for key, condition in trigger.items():
            if isinstance(condition, str):
                is_on &= senses.is_ebb == (condition == "ebb")
                continue
            stimulus = self._stimulus(senses, *STIMULI[key])
            if condition.above is not None:
                is_on &= stimulus > condition.above
            if condition.below is not None:
                is_on &= stimulus < condition.below
        return is_on

    def _stimulus(self, senses: Senses, quantity: str, reading: str) -> Floats:
        if reading == "value":
            return senses.value(quantity)
        if reading == "gradient":
            return lengths(senses.gradient(quantity))
        used_to = self.acclimatised[quantity]
        if reading == "acclimatised":
            return used_to
        return (senses.value(quantity) - used_to) / np.maximum(used_to, self.settings.least_divisor)

    def _velocity(self, senses: Senses, response: Response) -> Floats:
        """Of every fish, if it made this response."""
        settings, speed = self.settings, self.settings.speed
        if response == "seek_turbidity":
            return _scaled(senses.gradient("turbidity"), speed)
        if response == "seek_freshwater":
            return _scaled(senses.gradient("salinity"), -speed)
        if response == "random":
            heading = self.rng.uniform(0, 2 * np.pi, len(senses.current))
            return speed * np.column_stack([np.cos(heading), np.sin(heading)])
        deeper = senses.gradient("depth")
        is_offshore = senses.value("shore_distance") >= settings.near_shore
        if response == "shallow":
            return _scaled(deeper, np.where(is_offshore, -speed, 0.0))
        if response == "hold":
            is_deep = senses.value("depth") > settings.deep
            leaves = is_deep & is_offshore & (lengths(deeper) > 0)
            against = np.where(leaves, 0, -np.minimum(senses.value("current"), speed))
            return _scaled(senses.current, against) + _scaled(deeper, np.where(leaves, -speed, 0.0))
        goes_shallower = senses.is_ebb == (response == "migrate")
        swims = is_offshore | (~goes_shallower & (settings.drift_near_shore != "always"))
        return _scaled(deeper, np.where(goes_shallower, -speed, speed) * swims)
