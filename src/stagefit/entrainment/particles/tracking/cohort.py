"""The particles of one release, before and after each of OceanTracker's steps."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.particles.behaviours import Behaviour
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.motion import DAY, MotionSpec
from stagefit.entrainment.particles.tracking import moves
from stagefit.entrainment.particles.tracking.fates import Fates
from stagefit.entrainment.particles.tracking.shore import nearby_edges
from stagefit.entrainment.particles.tracking.swimmers import Swimmers, lengths
from stagefit.entrainment.particles.tracking.types import (
    ACTIVITIES,
    PARTICLES_ON_MAPS,
    STEP_COUNTS,
    Places,
    Tracks,
    map_days,
)

_MOST_BLOCKED_CELLS = 500


@dataclass(frozen=True)
class TrackerState:
    """OceanTracker's own arrays, by its names. Moving a particle here moves it there."""

    cells: moves.Cells
    positions: moves.Positions
    now: moves.Instant
    at_particles: dict[str, Any]
    at_nodes: dict[str, Any]


class Cohort:
    def __init__(
        self,
        mesh: Mesh,
        ebb: Floats,
        places: Places,
        behaviour: Behaviour,
        motion: MotionSpec,
        release: Floats,
        seconds: int,
        seed: np.random.SeedSequence,
    ) -> None:
        self.mesh, self.ebb, self.behaviour, self.motion = mesh, ebb, behaviour, motion
        self.neighbours = mesh.neighbours_with(places.open_edges)
        self.count, self.days = len(release), seconds // DAY
        self.last_step = seconds // motion.step_seconds
        # The walk has a stream of its own, so that every behaviour meets the same chances.
        self._walk_rng, swimming_rng = map(np.random.default_rng, seed.spawn(2))
        self._swimmers = Swimmers(behaviour, self.count, motion.step_seconds, swimming_rng)
        self.fates = Fates(places, mesh, self.count, motion.outside == "final")
        self._previous, self._met = release.copy(), np.zeros(self.count, dtype=np.int64)
        self._counts = np.zeros((2, self.fates.size, self.days + 1), dtype=np.int64)
        self._activity = np.zeros(len(ACTIVITIES), dtype=np.int64)
        self._steps = dict.fromkeys(STEP_COUNTS, 0)
        self._blocked = np.zeros(len(mesh.triangles), dtype=np.int64)
        self._map_days = map_days(self.days)
        on_maps = len(self._map_days), min(self.count, PARTICLES_ON_MAPS), 2
        self._mapped = np.full(on_maps, np.nan, dtype=np.float32)

    @cached_property
    def shore(self) -> tuple[Ints, Floats]:
        return nearby_edges(self.mesh, self.neighbours, self.behaviour.shore_sight)

    def before_current(self, state: TrackerState, step: int, moving: Ints) -> None:
        """Swimming and the walk are moves of their own: a bank stops them, but not the current."""
        seconds, response = self.motion.step_seconds, np.zeros(self.count, dtype=np.int64)
        if self.behaviour.rules:
            senses, is_moving = _Senses(self, state), np.zeros(self.count, dtype=bool)
            is_moving[moving] = True
            response = self._swimmers.respond(senses, is_moving, step * seconds)
            metres = self._swimmers.velocities(senses, response) * seconds
            moves.move(state.cells, state.positions, moving, metres, False, self._met)
            self._steps["swims_blocked"] += int(np.count_nonzero(self._met[moving]))
        self._activity += np.bincount(response[moving], minlength=len(ACTIVITIES))
        self._activity[-1] += np.count_nonzero(self.fates.in_water) - len(moving)
        self._steps["steps"] += len(moving)
        if self.motion.diffusivity:
            spread = np.sqrt(2 * self.motion.diffusivity * seconds)
            metres = spread * self._walk_rng.standard_normal((self.count, 2))
            chances = self._walk_rng.random(self.count)
            bed, level = state.at_nodes["water_depth"], state.at_nodes["tide"]
            moves.walk(state.cells, state.positions, moving, metres, chances, bed, level, state.now)

    def after_current(self, state: TrackerState, step: int, put_back: Ints) -> None:
        """`put_back` are the particles whose step OceanTracker has dropped."""
        positions, met = state.positions, self._met
        if len(put_back):
            metres = state.at_particles["water_velocity"] * self.motion.step_seconds
            moves.move(state.cells, positions, put_back, metres, True, met)
            outcomes = np.bincount(met[put_back], minlength=moves.LEFT_MESH)
            self._steps["blocked_by_shore"] += outcomes[moves.MET_SHORE]
            self._steps["blocked_by_dry_cell"] += outcomes[moves.MET_DRY_CELL]
            is_blocked = (met[put_back] != moves.FREE) & (met[put_back] != moves.LEFT_MESH)
            np.add.at(self._blocked, positions.cell[put_back[is_blocked]], 1)
        # A pump is often an open boundary, and so entrainment comes before leaving.
        if step:
            self.fates.follow(self._previous, positions.xy, positions.cell)
        self.fates.end(put_back[met[put_back] == moves.LEFT_MESH], self.fates.left)
        self._previous[:] = positions.xy

        day, rest = divmod(step * self.motion.step_seconds, DAY)
        if not rest or not self.fates.in_water.any():
            # The later days too, in case no particle is left to follow.
            self._counts[:, :, day + bool(rest) :] = self.fates.census(positions.xy)[..., None]
        if not rest and day in self._map_days:
            shown = np.where(self.fates.in_water[:, None], positions.xy, np.nan)
            self._mapped[self._map_days.index(day)] = shown[:PARTICLES_ON_MAPS]

    def tracks(self) -> Tracks:
        cells = np.argsort(-self._blocked, kind="stable")[:_MOST_BLOCKED_CELLS]
        cells = cells[self._blocked[cells] > 0]
        blocked, steps = np.array([cells, self._blocked[cells]]), np.array([*self._steps.values()])
        return Tracks(self._counts, self._activity, steps, blocked, self._mapped, self._previous)


class _Senses:
    """Each quantity is worked out at most once a step."""

    def __init__(self, cohort: Cohort, state: TrackerState) -> None:
        self._cohort, self._state = cohort, state
        self._values: dict[str, Floats] = {}
        self._gradients: dict[str, Floats] = {}

    @property
    def current(self) -> Floats:
        return self._state.at_particles["water_velocity"]

    @cached_property
    def is_ebb(self) -> Bools:
        ebb = self._cohort.ebb.take(self._state.positions.cell, axis=0)
        return self.current[:, 0] * ebb[:, 0] + self.current[:, 1] * ebb[:, 1] > 0

    def value(self, quantity: str) -> Floats:
        if quantity not in self._values:
            self._values[quantity] = self._value(quantity)
        return self._values[quantity]

    def gradient(self, quantity: str) -> Floats:
        if quantity not in self._gradients:
            self._gradients[quantity] = self._gradient(quantity)
        return self._gradients[quantity]

    def _value(self, quantity: str) -> Floats:
        state = self._state
        if quantity == "current":
            return lengths(self.current)
        if quantity == "depth":
            return state.at_particles["water_depth"] + state.at_particles["tide"]
        if quantity == "shore_distance":
            distances = np.empty(self._cohort.count)
            moves.shore_distances(state.cells, state.positions, *self._cohort.shore, distances)
            return distances
        return state.at_particles[quantity]

    def _gradient(self, quantity: str) -> Floats:
        if quantity == "depth":
            # The bed's alone. Over a flat one, a fish would follow the slight slope of the surface.
            return self._slope("water_depth", 0, moves.Instant(0, 0, 0.0))
        if quantity != "current":
            return self._slope(quantity, 0, self._state.now)
        direction = self.current / np.maximum(self.value("current"), 1e-300)[:, None]
        east, north = (self._slope("water_velocity", axis, self._state.now) for axis in (0, 1))
        return direction[:, :1] * east + direction[:, 1:] * north

    def _slope(self, field: str, component: int, now: moves.Instant) -> Floats:
        state, slopes = self._state, np.empty((self._cohort.count, 2))
        values = state.at_nodes[field]
        moves.gradients(state.cells, state.positions.cell, values, component, now, slopes)
        return slopes
