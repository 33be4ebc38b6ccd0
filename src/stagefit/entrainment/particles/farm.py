"""Two rounds of jobs: convert each season's water, then track each release that is not stored."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stagefit.core.errors import StagefitError
from stagefit.core.hashing import digest
from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext, Search
from stagefit.entrainment.particles.hydrodynamics.catalogue import SeasonWater
from stagefit.entrainment.particles.hydrodynamics.conversion import convert
from stagefit.entrainment.particles.release_job import ReleaseJob, water_key
from stagefit.entrainment.particles.store import Store
from stagefit.entrainment.particles.tracking.types import Tracks
from stagefit.entrainment.particles.types import ParticleStudy


class Release(NamedTuple):
    year: int
    behaviour: str
    origin: str


AllTracks = dict[Release, Tracks]


def release_jobs(study: ParticleStudy) -> dict[Release, ReleaseJob]:
    spec = study.spec
    return {
        Release(year, name, origin): ReleaseJob(
            season.water,
            season.places,
            study.regions.index(origin),
            particles,
            spec.releases.spread,
            behaviour,
            spec.motion,
            digest(spec.seed, year, origin),
        )
        for year, season in study.seasons.items()
        for name, behaviour in study.behaviours.items()
        for origin, particles in study.origins.items()
    }


def tracking(jobs: Mapping[Release, ReleaseJob], context: JobContext) -> Search[AllTracks]:
    store, keys = _store(context), {release: job.key for release, job in jobs.items()}
    waters = {release.year: job.water for release, job in jobs.items()}
    # Behaviours with the same rules share their jobs.
    first = {key: release for release, key in reversed(keys.items())}
    due = tuple(
        (r, jobs[r]) for r, key in keys.items() if first[key] == r and not store.tracks(key)
    )
    current = {year: water_key(water) for year, water in waters.items()}
    years = sorted({release.year for release, _ in due})
    lacking = tuple((year, waters[year]) for year in years if not store.has_water(current[year]))
    yield Conversions(lacking, tuple(current.values()))
    return (yield Releases(due, keys))


def _store(context: JobContext) -> Store:
    assert context.store is not None
    return Store(context.store)


@dataclass(frozen=True)
class Conversions:
    due: tuple[tuple[int, SeasonWater], ...]
    current: tuple[str, ...]
    """The keys of all the study's seasons."""

    title = "seasons of hydrodynamics to convert"
    batch = 1

    @property
    def size(self) -> int:
        return len(self.due)

    def run(self, start: int, stop: int, job: JobContext) -> None:
        _store(job).remove_water_but(self.current)
        for _, water in tracked(self.due[start:stop], self.title, subdivided=True):
            convert(water, _store(job).water_path(water_key(water)))

    def merge(self, parts: Iterable[None], job: JobContext) -> list[None]:
        """The files in the store are the result. A round with no job has to clear up here."""
        _store(job).remove_water_but(self.current)
        return list(parts)

    def plan_rows(self) -> list[Row]:
        return [{"year": year, "records": len(water.times)} for year, water in self.due]

    def result_rows(self, result: list[None]) -> list[Row]:
        return self.plan_rows()

    def leader(self, result: list[None]) -> str:
        return ""


@dataclass(frozen=True)
class Releases:
    due: tuple[tuple[Release, ReleaseJob], ...]
    keys: dict[Release, str]
    """Of all the study's releases, the stored ones too."""

    title = "releases of particles to track"
    batch = 1

    @property
    def size(self) -> int:
        return len(self.due)

    def run(self, start: int, stop: int, job: JobContext) -> dict[str, Tracks]:
        store, done = _store(job), {}
        for release, each in tracked(self.due[start:stop], self.title, subdivided=True):
            key, converted = self.keys[release], water_key(each.water)
            # It may have been deleted since the round before, to free the disk.
            if not store.has_water(converted):
                convert(each.water, store.water_path(converted))
            done[key] = each.run(store.water_path(converted), job.kernels)
            store.keep_tracks(key, done[key])
        return done

    def merge(self, parts: Iterable[dict[str, Tracks]], job: JobContext) -> AllTracks:
        done = {key: tracks for part in parts for key, tracks in part.items()}
        result = {}
        for release, key in self.keys.items():
            if (tracks := done.get(key) or _store(job).tracks(key)) is None:
                raise StagefitError(f"{job.store}: tracks went missing during the run. Run again.")
            result[release] = tracks
        return result

    def plan_rows(self) -> list[Row]:
        return [release._asdict() | {"particles": job.particles} for release, job in self.due]

    def result_rows(self, result: AllTracks) -> list[Row]:
        return [
            release._asdict() | {"particles": int(np.sum(tracks.counts[..., 0]))}
            for release, tracks in result.items()
        ]

    def leader(self, result: AllTracks) -> str:
        return (
            f"Releases: {self.size:,} tracked now, and {len(result) - self.size:,} from the store"
        )
