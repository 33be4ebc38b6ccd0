"""The figure of what each transition makes of its stage."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure as Canvas

from stagefit.core.arrays import Floats
from stagefit.core.outputs import Row
from stagefit.lifecycle.report.populations import Panels, panels
from stagefit.lifecycle.report.results import Model, Results, route
from stagefit.lifecycle.study.types import Study, Transition
from stagefit.reporting import plots
from stagefit.reporting.page import Block, Figure
from stagefit.reporting.rows import values, where


def curves(results: Results, model: Model) -> Iterator[Block]:
    study, rows = results.study, partial(results.rows, model=model.name)
    titles = {name: route(transition) for name, transition in study.transitions.items()}
    if drawn := panels(study, rows("curves"), "stage", "curves.csv", titles):
        yield Figure(
            f"{model.name}_curves",
            "Each stage against the one before. Points are fitted abundances. The curve is the "
            "median with the covariates at their means." + drawn.note,
            partial(_draw, study, drawn, rows("abundances")),
            plots.height(len(drawn), 2.3 if len(drawn) <= 6 else 1.9),
        )


def _pairs(transition: Transition, abundances: list[Row]) -> Floats:
    size = {(row["stage"], row["year"]): row["abundance"] for row in abundances}
    return np.array(
        [
            (value, size.get((transition.to, year + transition.years), math.nan))
            for (stage, year), value in size.items()
            if stage == transition.stage
        ]
    )


def _draw(study: Study, drawn: Panels, abundances: list[Row], canvas: Canvas) -> None:
    for ax, curve in drawn.on(canvas):
        transition = study.transitions[curve[0]["stage"]]
        pairs = _pairs(transition, where(abundances, population=curve[0].get("population")))
        ax.plot(*pairs.T, "o", color=plots.BLUE, alpha=0.75, markeredgewidth=0)
        ax.plot(*values(curve, "abundance", "next_abundance"), color=plots.BLACK)
        ax.set(xlabel=plots.wrap(transition.stage), ylabel=plots.wrap(transition.to))
        _scale(ax, pairs)
        if len(drawn) == 1:
            ax.set_box_aspect(0.65)


def _scale(ax: Axes, pairs: Floats) -> None:
    if np.any(np.nanmax(pairs, axis=0) > 25 * np.nanmedian(pairs, axis=0)):
        # A few boom years would crowd the others into a corner.
        plots.log_axis(ax, "x")
        plots.log_axis(ax)
        ax.set(xlim=0.7 * np.nanmin(pairs, axis=0)[0], ylim=0.5 * np.nanmin(pairs, axis=0)[1])
    else:
        ax.set(xlim=0, ylim=0)
        plots.short_ticks(ax)
