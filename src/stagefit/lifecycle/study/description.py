"""What was read from a study's files, in the lines that `stagefit check` prints."""

import numpy as np

from stagefit.core.arrays import Bools
from stagefit.io.problems import listing
from stagefit.lifecycle.equations.density_forms import FORMS
from stagefit.lifecycle.study.first_abundances import first_years
from stagefit.lifecycle.study.types import AgeSample, Factor, Study, Survey, Transition


def description(study: Study) -> list[str]:
    lines = [f"Stages: {', '.join(study.stages)}", *(_cycle(study) if study.general else ())]
    lines += [f"Years left out: {listing(study.left_out, 30)}"] * bool(study.left_out)
    lines.append(f"Surveys (n = {study.n}):")
    lines += [f"  {name} ({s.stage}): {_survey(study, s)}" for name, s in study.surveys.items()]
    for name, sample in study.age_samples.items():
        lines.append(f"  {name} (ages of {sample.transition}): {_ages(study, sample)}")
    lines.append(f"Factors: {len(study.factors)}")
    return lines + [f"  {name}: {_factor(study, f)}" for name, f in study.factors.items()]


def _cycle(study: Study) -> list[str]:
    lines = ["Transitions:"]
    lines += [f"  {name}: {_transition(study, t)}" for name, t in study.transitions.items()]
    if study.populations:
        own = study.shared_names
        lines.append(f"Populations ({len(study.populations)}): {listing(study.populations)}")
        lines.append(f"  each has its own: {listing(own, 30) or 'first abundances only'}")
    if formulas := [name for name in study.own_forms if name not in FORMS]:
        lines.append(f"Own forms: {', '.join(formulas)}")
    first = study.first_abundances
    return [*lines, f"First abundances ({len(first)}, {study.initial}): {listing(first, 3)}"]


def _transition(study: Study, transition: Transition) -> str:
    delays = transition.delays
    when = f"after {listing(delays, len(delays))} year{'s' * (delays != (1,))}"
    when = "in the same year" if delays == (0,) else when
    parts = [f"{transition.stage} to {transition.to} {when}"]
    if len(delays) > 1:
        fixed = ", ".join(f"{share:g}" for share in transition.shares or ())
        parts.append(f"shares {fixed or 'estimated'}")
    if removals := study.removals.get(transition.name):
        parts += [f"{key}: {column}" for key, column in removals.columns.items()]
    parts += [transition.density] * (transition.density != "none")
    error = "no " * (not transition.process_error) + "AR(1) " * transition.autocorrelated
    parts.append(f"{error}process error")
    parts += ["arrival error"] * transition.arrival_error + ["year effect"] * transition.year_effect
    return "; ".join(parts)


def _survey(study: Study, survey: Survey) -> str:
    index = survey.index[survey.observed]
    parts = [f"{index.size} {'counts' if survey.family.counts else 'indices'}"]
    if index.size:
        parts += [_span(study, survey.observed), f"from {index.min():.4g} to {index.max():.4g}"]
    if survey.detection_limit is not None:
        parts.append(f"{survey.below_limit.sum()} below the limit of {survey.detection_limit:g}")
    if survey.error != "none" and survey.exact.any():
        parts.append(f"{survey.exact.sum()} of them exact")
    parts += ["with effort"] * (survey.effort is not None)
    parts.append(f"{'no' if survey.error == 'none' else survey.error} error")
    parts += [f"with the {survey.spread_kind} of {survey.sd_of}"] * (survey.sd_of is not None)
    return ", ".join(parts)


def _ages(study: Study, sample: AgeSample) -> str:
    to = study.transitions[sample.transition].to
    start = study.years[0] + first_years(study.transitions.values(), to, study.years.size)
    used = f"{sample.observed.sum()} samples"
    if sample.observed.any():
        used += f", {_span(study, sample.observed)}, of {sample.counts.sum():,.0f} animals"
    return f"{used}; any before {start} are of first abundances, and are not used"


def _span(study: Study, observed: Bools) -> str:
    years = study.row_years[observed]
    populations = observed.reshape(-1, study.years.size).any(axis=1)
    among = f" in {populations.sum()} of {populations.size} populations" * (populations.size > 1)
    return f"{years.min()} to {years.max()}{among}"


def _factor(study: Study, factor: Factor) -> str:
    place = {
        "survival": f"{factor.stage}, {factor.timing}",
        "b": f"b of {factor.stage}",
        "q": f"q of {factor.survey}",
    }[factor.acts_on]
    place += f", {factor.sign}" * (factor.sign != "any") + ", forced" * factor.forced
    if factor.abundance_of is not None:
        return f"{place}; the true ln N of {factor.abundance_of}"
    if factor.column is None:
        return f"{place}; {' x '.join(factor.parents)}"
    raw = factor.unscaled(study.acting_values(factor))
    when = f" of year {factor.year_offset:+d}" * bool(factor.year_offset)
    # Rounded, since undoing the scaling leaves a zero a hair off.
    low, high = np.round([raw.min(), raw.max()], 10) + 0.0
    return f"{place}; {factor.column}{when}, from {low:.5g} to {high:.5g}"
