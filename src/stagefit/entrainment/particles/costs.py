"""What tracking will cost: the rates of benchmarks/particles.py, with room for a large mesh."""

import math
from dataclasses import dataclass

from stagefit.entrainment.particles.hydrodynamics.conversion import converted_bytes
from stagefit.entrainment.particles.tracking.run import RECORDS_IN_MEMORY
from stagefit.entrainment.particles.types import ParticleStudy, Season

_SECONDS_TO_START, _SECONDS_PER_TRIANGLE = 5.0, 4e-5
_SECONDS_PER_STEP, _SECONDS_PER_PARTICLE_STEP = 1.6e-3, 0.9e-6
_SECONDS_PER_BYTE = 5e-9
_BYTES_CONVERTED_PER_SECOND = 10e6
_BYTES_PER_JOB = 20_000
_MARGIN = 4
"""A cluster's node may be so many times as slow, and a job that passes its limit is killed."""


@dataclass(frozen=True)
class Costs:
    """If nothing is stored yet, and every particle lasts to the season's end."""

    jobs: int
    seconds: float
    longest_job: float
    disk_bytes: float
    mem_mb: int

    @classmethod
    def of(cls, study: ParticleStudy) -> "Costs":
        seasons, sets = study.seasons.values(), len(study.behaviours)
        sizes = [converted_bytes(season.water, season.mesh) for season in seasons]
        step = study.spec.motion.step_seconds
        tracking = [
            job_seconds(s, step, count) for s in seasons for count in study.origins.values()
        ]
        converting = [_SECONDS_TO_START + size / _BYTES_CONVERTED_PER_SECOND for size in sizes]
        return cls(
            jobs=sets * len(tracking),
            seconds=sets * sum(tracking) + sum(converting),
            longest_job=max(*tracking, *converting),
            disk_bytes=sum(sizes) + _BYTES_PER_JOB * sets * len(tracking),
            mem_mb=max(_mem_mb(season, max(study.origins.values())) for season in seasons),
        )

    @property
    def minutes(self) -> int:
        """The limit that a job asks for."""
        return max(30, math.ceil(_MARGIN * self.longest_job / 60))


def job_seconds(season: Season, step_seconds: int, particles: int) -> float:
    steps = (season.water.end - season.water.start) / step_seconds
    return (
        _SECONDS_TO_START
        + _SECONDS_PER_TRIANGLE * len(season.mesh.triangles)
        + _SECONDS_PER_BYTE * converted_bytes(season.water, season.mesh)
        + steps * (_SECONDS_PER_STEP + _SECONDS_PER_PARTICLE_STEP * particles)
    )


def _mem_mb(season: Season, particles: int) -> int:
    record = converted_bytes(season.water, season.mesh) / len(season.water.times)
    held = 4 * RECORDS_IN_MEMORY * record + 2000 * len(season.mesh.triangles) + 1000 * particles
    return 1000 + 100 * math.floor(held / 1e8)


def size_in_words(count: float) -> str:
    return f"{count / 1e9:,.1f} GB" if count >= 1e9 else f"{max(count / 1e6, 1):.0f} MB"
