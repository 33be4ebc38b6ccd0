"""The classes that OceanTracker builds from their names. Import this only through `run`."""

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

import numpy as np
from oceantracker.interpolator.interp_triangle_native_grid import InterpTriangularGrid
from oceantracker.reader.SCHISM_reader import SCHISMreader
from oceantracker.shared_info import shared_info
from oceantracker.trajectory_modifiers._base_trajectory_modifers import _BaseTrajectoryModifier
from oceantracker.velocity_modifiers._base_velocity_modifer import _VelocityModiferBase

from stagefit.core.arrays import Bools, Floats, Ints
from stagefit.entrainment.particles.tracking import moves
from stagefit.entrainment.particles.tracking.cohort import Cohort, TrackerState

COHORT: ContextVar[Cohort] = ContextVar("cohort")
ON_STEP: ContextVar[Callable[[], None]] = ContextVar("on_step")
_STATUS, _SEARCH = shared_info.particle_status_flags, shared_info.cell_search_status_flags


class Finished(BaseException):
    """Ends a run, with no particle or no step left. OceanTracker would swallow an Exception.

    It also spares the run's closing report, which calls git and surveys the machine.
    """


class Reader(SCHISMreader):
    def are_time_steps_in_buffer(self, time_sec: float) -> bool:
        """The end of the step too, which otherwise may be read from records long past."""
        end = min(time_sec + shared_info.settings.time_step, self.info["end_time"] - 1)
        is_held = super().are_time_steps_in_buffer
        return bool(is_held(time_sec) and is_held(end))


class Locator(InterpTriangularGrid):
    """OceanTracker looks for a release point only beside its nearest node, and else drops it."""

    def initial_setup(self, reader: Any) -> None:
        super().initial_setup(reader)
        self.find_initial_hori_cell_method = self._locate

    def _locate(self, points: Floats) -> tuple[Any, Floats, Bools]:
        cells = COHORT.get().mesh.locate(points[:, :2]).astype(np.int32)
        return cells, self.get_bc_coords(self.grid, points[:, :2], cells.clip(0)), cells >= 0


class SwimAndWalk(_VelocityModiferBase):
    def update(self, n_time_step: int, time_sec: float, active: Ints) -> None:
        COHORT.get().before_current(_state(), n_time_step, active)


class BanksAndFates(_BaseTrajectoryModifier):
    def update(self, n_time_step: int, time_sec: float, active: Ints) -> None:
        cohort, state = COHORT.get(), _state()
        status, search = state.at_particles["status"], state.at_particles["cell_search_status"]
        if (released := shared_info.run_info.particles_in_buffer) != cohort.count:
            raise RuntimeError(f"only {released} of {cohort.count} particles were released")
        cohort.fates.end(np.flatnonzero(status == _STATUS.dead), cohort.fates.lost)
        put_back = np.flatnonzero((search != _SEARCH.ok) & cohort.fates.in_water)
        cohort.after_current(state, n_time_step, put_back.astype(np.int32))
        # A `stationary` particle moves again once its cell has dried. So does a `dead` one whose
        # last search failed: OceanTracker gives it back its last good status.
        status[~cohort.fates.in_water], search[:] = _STATUS.dead, _SEARCH.ok
        if n_time_step == cohort.last_step or not cohort.fates.in_water.any():
            raise Finished
        ON_STEP.get()()


def _state() -> TrackerState:
    manager = shared_info.core_class_roles.field_group_manager
    grid, info = manager.reader.grid, manager.info
    at = {name: each.data for name, each in shared_info.class_roles.particle_properties.items()}
    neighbours, dryness = COHORT.get().neighbours, grid["dry_cell_index"]
    before, after = info["current_buffer_steps"].tolist()
    return TrackerState(
        moves.Cells(grid["x"], grid["triangles"], neighbours, grid["bc_transform"], dryness),
        moves.Positions(at["x"], at["n_cell"], at["bc_coords"]),
        moves.Instant(before, after, float(info["weight_time_steps"][1])),
        at,
        {name: field.data for name, field in manager.reader.fields.items()},
    )
