"""The entrainment-loss study within a particle study, before and after it has its movement."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import numpy as np

from stagefit.core.errors import suggestion
from stagefit.entrainment.loss.spec import LossSpec, MovementSpec
from stagefit.entrainment.loss.study import read_loss_study
from stagefit.entrainment.loss.types import LossStudy, Movements
from stagefit.entrainment.particles.types import ParticleStudy
from stagefit.io.cells import folded
from stagefit.io.document import Document
from stagefit.io.problems import Problems, listing, quoted

MOVEMENT_FILE = "movement.nc"


def awaiting_movement(document: Document, study: ParticleStudy, problems: Problems) -> LossStudy:
    """Its tables are checked now, so that a fault in one does not wait for the tracking."""
    spec = LossSpec(
        **vars(study.spec.loss),
        name=study.spec.name,
        kind="entrainment_loss",
        simulated=study.spec.simulated,
        releases={str(year): str(season.release) for year, season in study.seasons.items()},
        movement=(MovementSpec(file=MOVEMENT_FILE),),
    )
    document = document.overridden(document.data["loss"], "loss")

    def unknown_movement(regions: Sequence[str]) -> Movements:
        _check_same(document.place("regions"), regions, study.regions, problems)
        _check_same(document.place("facilities"), spec.facilities, study.facilities, problems)
        for name in spec.behaviours or ():
            if name not in study.behaviours:
                message = f"{quoted(name)} is not tracked. {suggestion(name, study.behaviours)}"
                problems.error(document.place("behaviours"), message)
        for year, season in study.seasons.items():
            needed = [only] if (only := spec.release_region_of(year)) else study.regions
            if lacking := _lacking(needed, study.origins):
                message = f"it needs particles from {listing(lacking)} too, or a `release_region`."
                problems.error(document.place("fmwt"), message)
            if season.days < 2:
                problems.error(
                    document.place("seasons", str(year)), "`loss` needs two days or more."
                )
        shape = len(regions), len(regions) + len(spec.facilities)
        return {
            (year, name): np.full((*shape, season.days + 1), np.nan)
            for year, season in study.seasons.items()
            for name in study.behaviours
        }

    return replace(read_loss_study(document, spec, problems, unknown_movement), warnings=())


def with_movement(study: ParticleStudy, movement: Movements) -> LossStudy:
    """The matrices go into the order of the loss study's own tables."""
    loss = study.loss
    assert loss is not None
    places = [folded(name) for name in (*study.regions, *study.facilities)]
    order = [places.index(folded(name)) for name in (*loss.regions, *loss.spec.facilities)]
    ordered = {}
    for year, name in loss.movement:
        ordered[year, name] = movement[year, name][np.ix_(order[: len(loss.regions)], order)]
        if (only := loss.years[year].release_region) is not None:
            ordered[year, name][np.arange(len(loss.regions)) != only] = 0
    return replace(loss, movement=ordered)


def _lacking(names: Collection[str], among: Collection[str]) -> list[str]:
    return [quoted(name) for name in names if folded(name) not in map(folded, among)]


def _check_same(
    place: str, names: Collection[str], polygons: Collection[str], problems: Problems
) -> None:
    if lacking := _lacking(names, polygons):
        problems.error(place, f"there is no polygon for {listing(lacking)}.")
    if lacking := _lacking(polygons, names):
        problems.error(place, f"it lacks {listing(lacking)}, for which there is a polygon.")
