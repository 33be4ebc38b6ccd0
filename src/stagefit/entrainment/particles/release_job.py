"""One job of the farm: the particles of one year, behaviour set and origin."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from stagefit.core.hashing import code_digest, digest
from stagefit.core.progress import counting
from stagefit.entrainment.particles.behaviours import Behaviour
from stagefit.entrainment.particles.hydrodynamics import conversion, schism
from stagefit.entrainment.particles.hydrodynamics.catalogue import SeasonWater
from stagefit.entrainment.particles.motion import MotionSpec
from stagefit.entrainment.particles.releases import release_area, release_points
from stagefit.entrainment.particles.tracking.run import track
from stagefit.entrainment.particles.tracking.types import Places, Tracks

OCEANTRACKER = "0.5.3.9"


def water_key(water: SeasonWater) -> str:
    return digest(water, code_digest(conversion.__name__))


@dataclass(frozen=True)
class ReleaseJob:
    """All that decides its tracks. The behaviour's name does not."""

    water: SeasonWater
    places: Places
    origin: int
    particles: int
    spread: str
    behaviour: Behaviour
    motion: MotionSpec
    seed: str
    """A digest of the study's seed, the year and the origin: all behaviours get the same draws."""

    @property
    def key(self) -> str:
        """Without the fields that only other behaviours sense."""
        own = replace(self, water=self.water.with_only(self.behaviour.scalars))
        return digest(own, OCEANTRACKER, code_digest(__name__))

    def run(self, converted: Path, kernels: Path | None = None) -> Tracks:
        start, mesh = self.water.start, schism.read_mesh(converted)
        for_release, for_motion = np.random.SeedSequence(int(self.seed, 16)).spawn(2)
        depths = conversion.read_water_depths(converted, mesh, start)
        density = depths if self.spread == "volume" else np.sign(depths)
        area, rng = release_area(self.places, self.origin), np.random.default_rng(for_release)
        points = release_points(mesh, area, density, self.particles, rng)
        seconds, settings = self.water.end - start, (self.behaviour, self.motion, self.places)
        with counting(seconds // self.motion.step_seconds, "the particles") as advance:
            tracks = track(
                converted, start, seconds, points, *settings, for_motion, kernels, advance
            )
        return replace(tracks, final=tracks.final[:0])
