"""The shipped behaviour sets against a plain reading of each, one fish at a time."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
from entrainment.particles.channels import behaviour

from stagefit.entrainment.particles.behaviour_sets import shipped_rules
from stagefit.entrainment.particles.behaviours import RESPONSES, Behaviour
from stagefit.entrainment.particles.tracking.swimmers import Swimmers

STEP, STEPS, FISH = 3600, 400, 12


@dataclass
class Senses:
    is_ebb: np.ndarray
    values: dict
    slopes: dict = None

    @property
    def current(self):
        return np.zeros((len(self.is_ebb), 2))

    def value(self, quantity):
        return np.asarray(self.values[quantity], dtype=float)

    def gradient(self, quantity):
        return np.asarray(self.slopes[quantity], dtype=float)


def plain_responses(name, ebbs, salinities, turbidities):
    memory, hours_left, is_swapped, was_rising = math.exp(-1 / 24), 0, False, False
    used_to_s, used_to_t = salinities[0], turbidities[0]
    for ebb, s, t in zip(ebbs, salinities, turbidities, strict=True):
        used_to_s = (1 - memory) * s + memory * used_to_s
        used_to_t = (1 - memory) * t + memory * used_to_t
        change = (s - used_to_s) / max(used_to_s, 0.01)
        is_swapped ^= change > 0.5 and not was_rising and name.endswith("switch")
        was_rising = change > 0.5
        # What comes before the persistent rule, its trigger, and what comes after it.
        before, starts, after = {
            "passive": (None, False, None),
            "turbidity_seeking": ("seek_turbidity", False, None),
            "tmd": ("migrate", False, None),
            "ptmd_sal_gt_1": (None, s > 1, None),
            "ptmd_si_pt_5": (None, change > 0.5, None),
            "ptmd_si_pt_5_shallow_ebb_t_gt_12": (None, change > 0.5, ebb and t > 12 and "shallow"),
            "ptmd_sal_gt_1_si_pt_5": (None, s > 1 or change > 0.5, None),
            "ptmd_sal_gt_1_h8_ebb_shallow_t_gt_18_acclim": (
                None,
                s > 1,
                ebb and used_to_t > 18 and "hold",
            ),
            "tmd_sal_gt_1_ebb_shallow_t_gt_18": (
                s > 1 and "migrate",
                False,
                ebb and t > 18 and "shallow",
            ),
            "tmd_sal_gt_1_ptmd_prtmd_sd_pt_1_switch": (s > 1 and "migrate", change < -0.1, None),
        }[name]
        if starts and not before and hours_left <= 0:
            hours_left = 24
        persisting = hours_left > 0 and ("reverse" if is_swapped else "migrate")
        yield before or persisting or after or "drift"
        hours_left -= 1


def test_ten_sets_are_shipped():
    assert len(shipped_rules()) == 10


@pytest.mark.parametrize("name", shipped_rules())
def test_a_shipped_set_responds_as_its_plain_reading(name):
    rng, rules = np.random.default_rng(1), shipped_rules()[name]
    ebb = rng.random((STEPS, FISH)) < 0.5
    phase = np.arange(STEPS)[:, None] / 25 + rng.uniform(0, 6, FISH)
    salinity = np.exp(1.2 * np.sin(phase) - 0.9 + rng.normal(0, 0.15, ebb.shape))
    turbidity = 17 + 8 * np.sin(0.6 * phase) + rng.normal(0, 3, ebb.shape)
    swimmers = Swimmers(Behaviour(rules), FISH, STEP, rng)
    ours = [
        swimmers.respond(
            Senses(ebb[step], {"salinity": salinity[step], "turbidity": turbidity[step]}),
            np.ones(FISH, dtype=bool),
            step * STEP,
        )
        for step in range(STEPS)
    ]
    ours = np.array(RESPONSES)[ours].T.tolist()
    assert ours == [
        [*plain_responses(name, *f)] for f in zip(ebb.T, salinity.T, turbidity.T, strict=True)
    ]
    assert set(np.ravel(ours)) >= {rule.do for rule in rules}
    assert ("reverse" in np.ravel(ours)) == name.endswith("switch")


def test_a_fish_may_start_acclimatised_to_other_water_and_learns_nothing_while_stranded():
    rule = {"when": {"salinity_change": {"above": 0.4}}, "do": "migrate"}
    swimmers = Swimmers(behaviour([rule], acclimatised_to={"salinity": 1}), 2, 86_400, None)
    senses = Senses(np.ones(2, dtype=bool), {"salinity": [9, 9]})
    assert swimmers.respond(senses, np.array([True, False]), 0).tolist() == [
        RESPONSES.index("migrate"),
        0,
    ]
    assert swimmers.acclimatised["salinity"] == pytest.approx([9 - 8 / math.e, 1])


@pytest.mark.parametrize(("setting", "on_flood"), [("going_shallower", 0.08), ("always", 0)])
def test_near_the_shore_a_migrating_fish_drifts(setting, on_flood):
    fish = behaviour([{"do": "migrate"}], drift_near_shore=setting)
    ebb, distance = np.array([True, True, False, False]), [24, 26, 24, 26]
    senses = Senses(ebb, {"shore_distance": distance}, {"depth": [[0, 3]] * 4})
    swimmers = Swimmers(fish, 4, 60, None)
    velocity = swimmers.velocities(senses, swimmers.respond(senses, np.ones(4, dtype=bool), 0))
    assert velocity[:, 1] == pytest.approx([0, -0.08, on_flood, 0.08])
