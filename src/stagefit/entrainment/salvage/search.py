"""The fit of the trigger and linear models to the records, and to each bootstrap resample."""

import math
from collections.abc import Iterable
from dataclasses import astuple, dataclass

import numpy as np

from stagefit.core import criteria
from stagefit.core.arrays import Floats, Ints
from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext
from stagefit.entrainment.salvage.spec import ResamplingSpec
from stagefit.entrainment.salvage.trigger import QUICK, THOROUGH, Trigger, fit_trigger
from stagefit.entrainment.salvage.types import SalvageDays

TRIGGER_NAMES = ("a", "b", "a_prime", "b_prime", "t_star")
LINEAR_NAMES = ("intercept", "turbidity", "omr")
MODELS = {"trigger": TRIGGER_NAMES, "linear": LINEAR_NAMES}


@dataclass(frozen=True)
class SalvageFits:
    """Unit 0 is the records, and each other unit a resample. A result has a row for each unit."""

    turbidity: Floats
    omr: Floats
    rate: Floats
    block: Ints
    """Days with the same number are resampled together."""
    replicates: int
    seed: int

    title = "the trigger model and its bootstrap"
    batch = 130

    @classmethod
    def of(cls, days: SalvageDays, bootstrap: ResamplingSpec) -> "SalvageFits":
        used = days.usable
        labels = days.season if bootstrap.resample == "seasons" else days.date
        block = np.unique(labels[used], return_inverse=True)[1]
        records = days.turbidity[used], days.omr[used], days.rate[used]
        return cls(*records, block, bootstrap.replicates, bootstrap.seed)

    @property
    def size(self) -> int:
        return 1 + self.replicates

    @property
    def regressors(self) -> Floats:
        return np.column_stack([np.ones_like(self.omr), self.turbidity, self.omr])

    def run(self, start: int, stop: int, job: JobContext) -> Floats:
        job.fits += stop - start
        return np.array([self._fit(unit) for unit in tracked(range(start, stop), self.title)])

    def merge(self, parts: Iterable[Floats], job: JobContext) -> Floats:
        """(unit, the trigger model's parameters and then the linear model's)."""
        return np.vstack(list(parts))

    def plan_rows(self) -> list[Row]:
        return [
            {"replicate": unit, "model": model} for unit in range(self.size) for model in MODELS
        ]

    def result_rows(self, result: Floats) -> list[Row]:
        """The two models of a replicate compete. `weight` is from `aic`, not from `aicc`.

        Replicate 0 is the records themselves. Both fits always end at an estimate.
        """
        return [
            {"replicate": unit, **row, "status": "converged"}
            for unit, estimates in enumerate(result)
            for row in self.compare_models(unit, estimates)
        ]

    def compare_models(self, unit: int, estimates: Floats) -> list[Row]:
        """A row for each model, from one unit's row of the result."""
        times_drawn = self.weights(unit)
        trigger, linear = np.split(estimates, [len(TRIGGER_NAMES)])
        predictions = Trigger(*trigger).rate(self.turbidity, self.omr), self.regressors @ linear
        n = int(times_drawn.sum())
        k = np.array([len(names) + 1 for names in MODELS.values()])  # With the variance.
        rss = [float(np.sum(times_drawn * (self.rate - rate) ** 2)) for rate in predictions]
        nll = np.array([least_squares_nll(n, value) for value in rss])
        aic, aicc = 2 * nll + 2 * k, criteria.aicc(nll, k, n)
        delta, weight = aic - aic.min(), criteria.weights(aic)
        return [
            {"model": model, "k": int(k[i]), "n": n, "rss": rss[i]}
            | {"aic": aic[i], "aicc": aicc[i], "delta": delta[i], "weight": weight[i]}
            for i, model in enumerate(MODELS)
        ]

    def leader(self, result: Floats) -> str:
        pairs = zip(TRIGGER_NAMES, result[0], strict=False)
        return ", ".join(f"{name} = {value:.5g}" for name, value in pairs)

    def weights(self, unit: int) -> Floats:
        """How often each day is drawn."""
        if unit == 0:
            return np.ones_like(self.rate)
        blocks = self.block.max() + 1
        drawn = np.random.default_rng([self.seed, unit]).integers(blocks, size=blocks)
        return np.bincount(drawn, minlength=blocks)[self.block].astype(float)

    def _fit(self, unit: int) -> list[float]:
        weight = self.weights(unit)
        search = QUICK if unit else THOROUGH
        trigger = fit_trigger(self.turbidity, self.omr, self.rate, weight, search)
        root = np.sqrt(weight)
        linear = np.linalg.lstsq(self.regressors * root[:, None], self.rate * root)[0]
        return [*astuple(trigger), *linear]


def least_squares_nll(n: int, rss: float) -> float:
    """Without its constant, so that AIC is n ln(RSS) + 2K, as Deriso (2011) has it."""
    return n * math.log(max(rss, 1e-300)) / 2
