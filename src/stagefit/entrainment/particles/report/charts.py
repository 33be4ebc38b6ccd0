"""Time in each response, entrainment over time, and blocked steps."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure as Canvas

from stagefit.core.outputs import Row
from stagefit.entrainment.common.csv_tables import Tables
from stagefit.entrainment.particles.results import entrained_share
from stagefit.entrainment.particles.tracking.types import ACTIVITIES, STEP_COUNTS
from stagefit.entrainment.particles.types import ParticleStudy
from stagefit.reporting import plots
from stagefit.reporting.page import Block, Column, Figure, Table
from stagefit.reporting.rows import grouped, where

_ACTIVITY_COLOURS = dict(zip(ACTIVITIES, ("0.85", *plots.PALETTE, plots.GREY), strict=True))


def origin_colours(study: ParticleStudy) -> dict[str, Any]:
    """The palette while it lasts, or else a scale in the order of the regions."""
    count = len(study.origins)
    many = colormaps["turbo"](np.linspace(0.03, 0.97, count))
    return dict(zip(study.origins, plots.PALETTE if count <= 7 else many, strict=False))


def responses(tables: Tables) -> Iterator[Block]:
    rows: list[Row] = [
        {"behaviour": name, **{a: np.mean([row[a] for row in group]) for a in ACTIVITIES}}
        for name, group in grouped(tables["responses"], "behaviour").items()
    ]
    used = [activity for activity in ACTIVITIES if any(row[activity] for row in rows)]
    caption = (
        "The share of their time that fish spend in each response, over all years and origins."
    )
    yield Figure("responses", caption, partial(_draw_responses, rows, used), 1.1 + 0.28 * len(rows))
    yield Table(
        "responses",
        f"{caption} A stranded fish is in a cell that has dried.",
        [Column("behaviour", "Behaviour"), *(Column(each, each, ".1%") for each in used)],
        rows,
        source="responses.csv",
    )


def _draw_responses(rows: Sequence[Row], used: Sequence[str], canvas: Canvas) -> None:
    ax, left = canvas.subplots(), np.zeros(len(rows))
    for activity in used:
        share = 100 * np.array([row[activity] for row in rows])
        colour = _ACTIVITY_COLOURS[activity]
        ax.barh(range(len(rows)), share, 0.7, left, color=colour, edgecolor="white", label=activity)
        left += share
    plots.label_rows(ax, [row["behaviour"] for row in rows], width=48)
    ax.set(xlabel="Share of the time (%)", xlim=(0, 100))
    plots.legend(canvas)


def entrainment(study: ParticleStudy, tables: Tables) -> Iterator[Block]:
    for year, season in study.seasons.items() if study.facilities else ():
        yield Figure(
            f"entrainment_by_origin_{year}",
            f"The share of each origin's particles that has been entrained since {season.release}, "
            "at all facilities together.",
            partial(_draw_entrainment, study, where(tables["fates"], year=year)),
            plots.height(len(study.behaviours), 1.8) + 0.2 * -(-len(study.origins) // 4) + 0.3,
        )


def _draw_entrainment(study: ParticleStudy, fates: Sequence[Row], canvas: Canvas) -> None:
    colours = origin_colours(study)
    for ax, rows in plots.facets(canvas, fates, "behaviour", sharex=True, sharey=True):
        for number, (origin, days) in enumerate(grouped(rows, "origin").items()):
            percent = [100 * entrained_share(study, row) for row in days]
            ax.plot(percent, label=origin, **plots.series(number) | {"color": colours[origin]})
        plots.year_axis(ax)
    highest = max(100 * entrained_share(study, row) for row in fates)
    canvas.axes[0].set_ylim(np.array([-0.03, 1.05]) * max(highest, 1))
    plots.label_axes(canvas, "Days since the release", "Entrained (%)")
    plots.legend(canvas)


def blocked(tables: Tables) -> Iterator[Block]:
    rows = []
    for year, of_year in grouped(tables["blocked_steps"], "year").items():
        for name, group in grouped(of_year, "behaviour").items():
            steps, *counts = (sum(row[key] for row in group) for key in STEP_COUNTS)
            shares = {
                key: n / max(steps, 1) for key, n in zip(STEP_COUNTS[1:], counts, strict=True)
            }
            worst = max(row["blocked_share"] for row in group)
            rows.append({"year": year, "behaviour": name, **shares, "worst": worst})
    yield (
        "A step is blocked when the current would carry a particle onto land. The particle then "
        "goes on along the bank. A few such steps are normal. Many mean that open water is taken "
        "for shore, or that the steps are too long for the bends."
    )
    yield Table(
        "blocked_steps",
        "The share of the steps that are blocked. Swimming into a bank is no fault.",
        [Column("year", "Year"), Column("behaviour", "Behaviour")]
        + [Column("blocked_by_shore", "By the shore", ".2%")]
        + [Column("blocked_by_dry_cell", "By a dry cell", ".2%")]
        + [Column("worst", "Both, worst origin", ".2%")]
        + [Column("swims_blocked", "Swimming into a bank", ".2%")],
        rows,
        source="blocked_steps.csv",
    )
