"""One run of OceanTracker. Its state is global, so a process makes one run at a time."""

import contextlib
import glob
import io
import os
import shutil
import tempfile
import warnings
from collections.abc import Callable, Iterator
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.core.errors import StagefitError
from stagefit.entrainment.particles.behaviours import Behaviour
from stagefit.entrainment.particles.hydrodynamics import conversion, schism
from stagefit.entrainment.particles.motion import MotionSpec
from stagefit.entrainment.particles.tracking.types import Places, Tracks

NUMBA_CACHE = "oceantracker"
"""The folder, among a study's kernels, of what Numba has compiled."""
RECORDS_IN_MEMORY = 24
_PLUGINS = "stagefit.entrainment.particles.tracking.plugins"


def track(
    water: Path,
    start: int,
    seconds: int,
    release: Floats,
    behaviour: Behaviour,
    motion: MotionSpec,
    places: Places,
    seed: np.random.SeedSequence,
    kernels: Path | None = None,
    on_step: Callable[[], None] = lambda: None,
) -> Tracks:
    """Follow particles from these points through a converted file, for a whole number of steps."""
    mesh, ebb = schism.read_mesh(water), conversion.read_ebb_directions(water)
    if motion.ebb_bearing is not None:
        ebb[:] = np.sin(np.radians(motion.ebb_bearing)), np.cos(np.radians(motion.ebb_bearing))
    with engine_environment(kernels) as output:
        from oceantracker import main
        from oceantracker.shared_info import shared_info

        from stagefit.entrainment.particles.tracking import plugins
        from stagefit.entrainment.particles.tracking.cohort import Cohort

        cohort = Cohort(mesh, ebb, places, behaviour, motion, release, seconds, seed)
        plugins.COHORT.set(cohort)
        plugins.ON_STEP.set(on_step)
        parameters = engine_parameters(water, start, seconds, release, motion.step_seconds, output)
        parameters["reader"] |= {
            "class_name": f"{_PLUGINS}.Reader",
            "load_fields": list(behaviour.scalars),
            "field_variable_map": {name: conversion.VARIABLES[name] for name in behaviour.scalars},
        }
        parameters |= {
            "interpolator": {"class_name": f"{_PLUGINS}.Locator", "bc_walk_tol": 1e-6},
            "velocity_modifiers": [{"name": "swim", "class_name": f"{_PLUGINS}.SwimAndWalk"}],
            "trajectory_modifiers": [{"name": "fates", "class_name": f"{_PLUGINS}.BanksAndFates"}],
        }
        try:
            main.run(parameters)
        except plugins.Finished:
            shared_info.msg_logger.close()
            return cohort.tracks()
        # It writes a failure to a file, and does not raise it.
        causes = "".join(f.read_text(errors="replace") for f in output.glob("*.err"))
        cause = (causes.strip().splitlines() or ["it gave no cause"])[-1]
        raise StagefitError(f"{water}: OceanTracker stopped before the season's end: {cause}")


def engine_parameters(
    water: Path, start: int, seconds: int, release: Floats, step_seconds: int, output: Path
) -> dict[str, Any]:
    """Those of a passive run with none of our classes."""
    group = {"name": "release", "points": release, "allow_release_in_dry_cells": True}
    return {
        "run_output_dir": str(output),
        "time_step": float(step_seconds),
        "max_run_duration": float(seconds),
        "screen_output_time_interval": float(seconds),
        "time_buffer_size": RECORDS_IN_MEMORY,
        "processors": 1,
        "NUMBA_cache_code": True,
        "write_tracks": False,
        # Its own walk ignores depth, and can't be seeded.
        "use_dispersion": False,
        "particle_buffer_initial_size": len(release),
        # Our arrays count on the particles keeping their order.
        "min_dead_to_remove": 2**31 - 1,
        "reader": {
            # It searches the folder as a pattern too, and so the whole path goes in the mask.
            "input_dir": ".",
            "file_mask": glob.escape(str(water.absolute())),
            "geographic_coords": False,
        },
        "release_groups": [group | {"start": str(np.datetime64(start, "s"))}],
    }


def save_compiled_code(kernels: Path) -> None:
    """What this process has compiled, for jobs to start from."""
    shutil.copytree(_own_cache(None).name, kernels / NUMBA_CACHE, dirs_exist_ok=True)


@cache
def _own_cache(kernels: Path | None) -> tempfile.TemporaryDirectory[str]:
    """Processes that write to one Numba cache corrupt it, so each has a copy."""
    folder = tempfile.TemporaryDirectory(prefix="stagefit-numba-", ignore_cleanup_errors=True)
    if kernels is not None and (kernels / NUMBA_CACHE).is_dir():
        shutil.copytree(kernels / NUMBA_CACHE, folder.name, dirs_exist_ok=True)
    return folder


@contextlib.contextmanager
def engine_environment(kernels: Path | None) -> Iterator[Path]:
    """Yields a folder for OceanTracker, which deletes whatever one it is given.

    It reads its threading and its cache from the environment as it is imported, and alters that.
    """
    before = dict(os.environ)
    os.environ.update(
        OCEANTRACKER_USE_PARALLEL_THREADS="0",
        OCEANTRACKER_NUMBA_CACHING="1",
        NUMBA_CACHE_DIR=_own_cache(kernels).name,
    )
    try:
        import numba

        numba.core.config.reload_config()
        with (
            tempfile.TemporaryDirectory(prefix="stagefit-", ignore_cleanup_errors=True) as scratch,
            contextlib.redirect_stdout(io.StringIO()),
            warnings.catch_warnings(action="ignore", category=numba.NumbaWarning),
        ):
            yield Path(scratch) / "output"
    finally:
        os.environ.clear()
        os.environ.update(before)
