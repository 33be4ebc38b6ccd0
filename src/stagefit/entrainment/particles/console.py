"""What `stagefit check` and the end of a run print of a particle study."""

from collections.abc import Iterator
from pathlib import Path

from stagefit.core.progress import duration
from stagefit.entrainment.common.csv_tables import read_rows
from stagefit.entrainment.loss import tasks as loss_tasks
from stagefit.entrainment.particles.behaviours import in_words
from stagefit.entrainment.particles.costs import Costs, size_in_words
from stagefit.entrainment.particles.results import cautions, final_shares
from stagefit.entrainment.particles.types import ParticleStudy
from stagefit.io import tidy
from stagefit.io.problems import listing
from stagefit.reporting.words import count

_TEXT_COLUMNS = ("behaviour", "origin", "date", "data")


def describe(study: ParticleStudy, costs: Costs) -> Iterator[str]:
    spec = study.spec
    yield f"{spec.name}: particle tracking{', in simulated water' * spec.simulated}"
    yield f"Regions: {listing(study.regions, 20)}"
    yield f"Facilities: {listing(study.facilities) or 'none'}"
    released = (f"{name} {number:,}" for name, number in study.origins.items())
    yield f"Particles released: {listing(released, 20)}"
    for year, season in study.seasons.items():
        water, mesh = season.water, season.mesh
        variables = [series.variable for parts in water.fields.values() for series in parts]
        covered = season.areas[: len(study.regions)].sum() / mesh.areas.sum()
        yield f"{year}: {count(season.days, 'day')} from {season.release}"
        yield f"  {listing(variables)}, every {water.interval / 60:g} minutes"
        yield (
            f"  {len(mesh.triangles):,} triangles, with {covered:.0%} of their area in the "
            f"regions, and {count(len(season.places.open_edges), 'open edge')}"
        )
    yield "Behaviours:"
    for name, behaviour in study.behaviours.items():
        yield f"  {name}: {in_words(behaviour)}"
    sizes = " x ".join(str(len(each)) for each in (study.seasons, study.behaviours, study.origins))
    yield f"A first run has {count(costs.jobs, 'job')}: years x behaviours x origins = {sizes}"
    yield (
        f"They take about {duration(costs.seconds)} of one core, and the longest "
        f"{duration(costs.longest_job)}. Each may need {costs.mem_mb / 1000:.1f} GB of memory."
    )
    yield f"The results folder needs about {size_in_words(costs.disk_bytes)} of disk."
    if study.loss:
        yield ""
        yield from loss_tasks.describe(study.loss)
        yield from tidy.described(study.loss.inputs)


def summary(study: ParticleStudy, folder: Path) -> Iterator[str]:
    tables = {
        name: [
            {key: cell if key in _TEXT_COLUMNS else _number(cell) for key, cell in row.items()}
            for row in read_rows(folder / f"{name}.csv")
        ]
        for name in ("fates", "responses", "blocked_steps")
    }
    if study.spec.simulated:
        yield "These results are from simulated data."
    yield "At the end of each season, as a mean over the origins:"
    for row in final_shares(study, tables["fates"]):
        entrained = f"{row['entrained']:.1%} entrained, " * bool(study.facilities)
        rest = f"{row['in_regions']:.1%} in the regions, {row['outside']:.1%} outside or gone"
        yield f"  {row['year']}, {row['behaviour']}: {entrained}{rest}"
    yield from (f"Caution: {caution}" for caution in cautions(study, tables))
    if study.loss:
        yield from loss_tasks.summary(study.loss, folder)


def _number(cell: str) -> float:
    return int(cell) if cell.isdecimal() else float(cell)
