"""A scalar Kalman filter for linear models with lognormal or exact indices.

It shares only the `Study` with stagefit. A flat first abundance is exactly diffuse, from the
study's first year on.
"""

import numpy as np

# The error variance that docs/method.md gives an exact index. It shows where sigma is under 0.01.
EXACT = 1e-9


def kalman_nll(study, values):
    if study.initial == "parameter":
        starts = {state: values[name] for name, state in study.first_abundances.items()}
    elif study.structure == "pairs":
        starts = {(study.stages[0], year): None for year in range(study.years.size)}
    else:
        delays = {t.to: t.years for t in study.transitions.values()}
        starts = {(stage, year): None for stage in delays for year in range(delays[stage])}
    return sum(_cohort_nll(study, values, *state, first) for state, first in starts.items())


def _cohort_nll(study, values, stage, year, first):
    mean, variance, nll = (0.0, np.inf, 0.0) if first is None else (np.log(first), 0.0, 0.0)

    def terms(**wanted):
        """The sum of some factors' terms in this year, and its variance."""
        factors = [f for name, f in study.factors.items() if name in values]
        factors = [f for f in factors if all(getattr(f, k) == v for k, v in wanted.items())]
        return (
            sum(values[f.name] * f.values[year] for f in factors),
            sum((values[f.name] * f.sd[year]) ** 2 for f in factors),
        )

    while year < study.years.size:
        transition = study.transitions.get(stage)
        logistic = transition is not None and transition.survival == "logistic"
        for event in transition.order if transition else ["survey"]:
            if event == "process_error":
                noise = values.get(f"sigma[{stage}]", 0.0) ** 2
                mean, variance = mean - transition.bias_correction * noise / 2, variance + noise
            elif event == "density" and logistic:
                odds = 1 / values[f"a[{stage}]"] - 1
                mean -= np.log1p(odds * np.exp(-terms(stage=stage, acts_on="survival")[0]))
            elif event == "density":
                mean += np.log(values[f"a[{stage}]"])
            elif event != "survey" and not logistic:
                shift, noise = terms(stage=stage, acts_on="survival", timing=event)
                mean, variance = mean + shift, variance + noise
            for name, survey in study.surveys.items() if event == "survey" else ():
                if survey.stage != stage or not survey.observed[year]:
                    continue
                shift, error = terms(survey=name)
                q = values.get(f"q[{survey.catchability}]", survey.catchability)
                error += survey.sd[year] ** 2 + values.get(f"sd[{name}]", 0.0) ** 2
                error = error or EXACT
                miss = np.log(survey.index[year] / q) - shift - mean
                if variance == np.inf:
                    mean, variance = mean + miss, error
                    continue
                total = variance + error
                nll += 0.5 * (np.log(2 * np.pi * total) + miss**2 / total)
                mean, variance = mean + variance / total * miss, variance * error / total
        if transition is None:
            break
        stage, year = transition.to, year + transition.years
    return nll
