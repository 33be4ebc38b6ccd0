"""A tiny run that makes Numba compile all that a job needs, once for the whole farm."""

import tempfile
from pathlib import Path

import numpy as np

from stagefit.core.outputs import move
from stagefit.entrainment.particles.behaviours import Behaviour, RuleSpec
from stagefit.entrainment.particles.hydrodynamics.conversion import write_water
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.hydrodynamics.snapshots import Snapshot
from stagefit.entrainment.particles.motion import MotionSpec
from stagefit.entrainment.particles.tracking import run
from stagefit.entrainment.particles.tracking.types import Places


def compile_tracking(kernels: Path) -> None:
    if (kernels / run.NUMBA_CACHE).is_dir():
        return
    nodes, triangles = np.array([[0.0, 0], [50, 0], [50, 50], [0, 50]]), [[0, 1, 2], [0, 2, 3]]
    mesh = Mesh(nodes, np.array(triangles), np.arange(4.0) + 2, np.arange(2))
    water = Snapshot(np.ones((4, 2)), np.zeros(4), np.zeros(2, bool), {"salinity": np.ones(4)})
    rules = RuleSpec(when={"tide": "ebb"}, do="migrate"), RuleSpec(do="seek_freshwater")
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=kernels) as scratch:
        path, seed = Path(scratch, "water.nc"), np.random.SeedSequence(0)
        write_water(path, mesh, np.array([0, 600]), lambda time: water, np.ones((2, 2)))
        points = np.array([[10.0, 20], [30, 20]])
        run.track(path, 0, 180, points, Behaviour(rules), MotionSpec(), Places(), seed)
        run.save_compiled_code(Path(scratch))
        move(Path(scratch, run.NUMBA_CACHE), kernels / run.NUMBA_CACHE)
