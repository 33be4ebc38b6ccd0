"""A validated particle-tracking study."""

from dataclasses import dataclass

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.entrainment.loss.types import LossStudy
from stagefit.entrainment.particles.behaviours import Behaviour
from stagefit.entrainment.particles.hydrodynamics.catalogue import SeasonWater
from stagefit.entrainment.particles.hydrodynamics.mesh import Mesh
from stagefit.entrainment.particles.motion import DAY
from stagefit.entrainment.particles.spec import ParticlesSpec
from stagefit.entrainment.particles.tracking.types import Places


@dataclass(frozen=True)
class Season:
    water: SeasonWater
    mesh: Mesh
    places: Places
    areas: Floats
    """(regions then facilities): the square metres of the mesh in each."""

    @property
    def release(self) -> np.datetime64:
        return np.datetime64(self.water.start // DAY, "D")

    @property
    def days(self) -> int:
        return (self.water.end - self.water.start) // DAY


@dataclass(frozen=True)
class ParticleStudy:
    spec: ParticlesSpec
    regions: tuple[str, ...]
    facilities: tuple[str, ...]
    origins: dict[str, int]
    """Region -> the particles that are released in it."""
    behaviours: dict[str, Behaviour]
    seasons: dict[int, Season]
    loss: LossStudy | None
    """Its movement is NaN, until the particles have been tracked."""
    warnings: tuple[str, ...]
