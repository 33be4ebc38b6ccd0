"""The report of a particle-tracking study, with that of its loss study."""

from collections.abc import Iterator
from dataclasses import replace

from stagefit.entrainment.loss.report import report_page as loss_page
from stagefit.entrainment.loss.results import LossResults
from stagefit.entrainment.particles.behaviours import in_words
from stagefit.entrainment.particles.farm import AllTracks
from stagefit.entrainment.particles.loss_study import with_movement
from stagefit.entrainment.particles.ranking import HALVES_TABLE
from stagefit.entrainment.particles.report import charts, maps
from stagefit.entrainment.particles.results import ParticleResults, final_shares, movement
from stagefit.entrainment.particles.types import ParticleStudy
from stagefit.reporting.page import Block, Column, Items, Page, Provenance, Section, Table
from stagefit.reporting.rows import where


def report_page(
    study: ParticleStudy,
    tracks: AllTracks,
    results: ParticleResults,
    loss: LossResults | None,
    provenance: Provenance,
) -> Page:
    spec, tables = study.spec, results.tables
    fish_maps = maps.fish(study, tracks, tables["places"])
    sections = [
        Section("The behaviours", [_rules(study), *charts.responses(tables)]),
        Section("Where the fish go", [_final_shares(study, results), *fish_maps]),
        Section("Entrainment over time", list(charts.entrainment(study, tables))),
        Section("Blocked steps", [*charts.blocked(tables), *maps.blocked(study, tracks)]),
    ]
    page = Page(
        spec.report.title or spec.name,
        list(_finding(study, results)),
        [*results.cautions, *study.warnings],
        sections,
        provenance,
        "Particle tracking with swimming behaviours",
        spec.report.note,
        spec.simulated,
    )
    if loss is None:
        return page
    ranked = loss_page(with_movement(study, movement(study, tracks)), loss, provenance)
    return replace(
        page,
        finding=[*ranked.finding, *page.finding],
        warnings=[*page.warnings, *ranked.warnings],
        sections=[*sections, Section("Enough particles?", [_halves(loss)]), *ranked.sections],
    )


def _finding(study: ParticleStudy, results: ParticleResults) -> Iterator[Block]:
    key, fate = ("entrained", "entrained") if study.facilities else ("in_regions", "in the regions")
    rows, lines = list(final_shares(study, results.tables["fates"])), []
    for year in study.seasons:
        ordered = sorted(where(rows, year=year), key=lambda row: row[key])
        ends = dict.fromkeys(
            f"{row[key]:.1%} under {row['behaviour']}" for row in (ordered[0], ordered[-1])
        )
        lines.append(f"{year}: {'from ' * (len(ends) > 1)}{' to '.join(ends)}.")
    yield f"The share of the particles that end the season {fate}, as a mean over their origins:"
    yield Items(lines)


def _rules(study: ParticleStudy) -> Table:
    return Table(
        "behaviours",
        "The rules of each behaviour, in order. The first that matches decides, and a fish that "
        "matches none drifts.",
        [Column("behaviour", "Behaviour"), Column("rules", "Rules")]
        + [Column("speed", "Speed (m/s)", "g")],
        [
            {
                "behaviour": name,
                "rules": in_words(each),
                "speed": each.swimming.speed if each.rules else None,
            }
            for name, each in study.behaviours.items()
        ],
    )


def _final_shares(study: ParticleStudy, results: ParticleResults) -> Table:
    return Table(
        "final_shares",
        "The particles at the end of the season, as a mean over their origins.",
        [Column("year", "Year"), Column("behaviour", "Behaviour")]
        + [Column("entrained", "Entrained", ".1%")] * bool(study.facilities)
        + [
            Column("in_regions", "In the regions", ".1%"),
            Column("outside", "Outside or gone", ".1%"),
        ],
        list(final_shares(study, results.tables["fates"])),
        source="fates.csv",
    )


def _halves(loss: LossResults) -> Table:
    return Table(
        HALVES_TABLE,
        "The best loss model from all the particles, and from each half of them. If the halves "
        "disagree, the ranking depends on chance in the tracking, and needs more particles.",
        [Column("year", "Year"), Column("sample", "Sample"), Column("behaviour", "Behaviour")]
        + [Column("structure", "Structure"), Column("loss", "Loss", ".1%")]
        + [Column("runner_up", "Next behaviour"), Column("runner_up_delta", "Its ΔAIC", ",.1f")],
        loss.tables[HALVES_TABLE],
        source=f"{HALVES_TABLE}.csv",
    )
