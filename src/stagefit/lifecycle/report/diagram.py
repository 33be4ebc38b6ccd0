"""A model's life cycle, drawn from top to bottom with its surveys and factors."""

from matplotlib.figure import Figure as Canvas

from stagefit.lifecycle.fitting.fit import Fit
from stagefit.lifecycle.report.results import FORM_NAMES, Model
from stagefit.reporting import plots
from stagefit.reporting.page import (
    Figure,
)
from stagefit.reporting.words import MINUS

_LINE, _BOX = 0.145, 0.34  # inches


def figure(model: Model) -> Figure:
    fit = model.fit
    notes = [_notes(fit, stage) for stage in fit.study.transitions]
    lengths = [max(0.5, _LINE * len(lines) + 0.2) for lines in notes]  # of the arrows
    height = sum(lengths) + _BOX * (len(lengths) + 1) + 0.4
    return Figure(
        f"{model.name}_life_cycle",
        f"The life cycle in the {model.label}. Each stage's surveys are on its left. Beside each "
        "arrow, in their order, are its factors with their signs and its density dependence.",
        lambda canvas: _draw(fit, notes, lengths, height, canvas),
        height,
        6.0,
    )


def _notes(fit: Fit, stage: str) -> list[tuple[str, str]]:
    """Lines of text, with their colours."""
    lines = []
    for event in fit.study.transitions[stage].order:
        if event == "density" and fit.density[stage] != "none":
            lines.append((f"{FORM_NAMES[fit.density[stage]]} density dependence", plots.BLACK))
        for factor in (fit.study.factors[name] for name in fit.factors):
            at = "density" if factor.acts_on == "b" else factor.timing
            if factor.stage == stage and factor.acts_on != "q" and at == event:
                up = fit.optimum[factor.name] > 0
                text = f"{'+' if up else MINUS} {plots.wrap(factor.name, 44, 1)}"
                text += " (on b)" if at == "density" else ""
                lines.append((text, plots.BLUE if up else plots.VERMILION))
    return lines


def _draw(
    fit: Fit,
    notes: list[list[tuple[str, str]]],
    lengths: list[float],
    height: float,
    canvas: Canvas,
) -> None:
    study, ax, y = fit.study, canvas.subplots(), 0.25
    ax.set(xlim=(0, 6), ylim=(height - 0.1, 0))
    ax.set_axis_off()
    box = {"boxstyle": "round,pad=0.45", "facecolor": "0.94", "edgecolor": plots.GREY}
    arrow = {"arrowstyle": "-|>", "color": plots.BLACK, "shrinkA": 0, "shrinkB": 0}
    transitions, later = list(study.transitions.values()), 0
    for i, stage in enumerate([*study.transitions, transitions[-1].to]):
        when = "" if not later else " next year" if later == 1 else f" {later} years on"
        label = plots.wrap(stage, 22, 1) + when
        ax.text(2.6, y, label, ha="center", va="center", weight="bold", bbox=box)
        surveys = [_survey(fit, name) for name, s in study.surveys.items() if s.stage == stage]
        if surveys and (i < len(transitions) or study.structure == "pairs"):
            text = plots.wrap(", ".join(surveys), 26)
            ax.text(1.65, y, text, ha="right", va="center", color=plots.GREY, style="italic")
        if i < len(transitions):
            top, later = y + _BOX / 2, later + transitions[i].years
            ax.annotate("", (2.6, top + lengths[i]), (2.6, top), arrowprops=arrow)
            first = top + (lengths[i] - _LINE * (len(notes[i]) - 1)) / 2
            for line, (text, colour) in enumerate(notes[i]):
                ax.text(2.75, first + line * _LINE, text, va="center", color=colour)
            y += lengths[i] + _BOX


def _survey(fit: Fit, name: str) -> str:
    on_q = [factor for factor in fit.factors if fit.study.factors[factor].survey == name]
    return f"{name} (q: {', '.join(on_q)})" if on_q else name
