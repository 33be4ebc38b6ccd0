"""Every year, tau, behaviour and structure, as one round of work."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, groupby, islice, product
from typing import NamedTuple

from stagefit.core.criteria import aicc, weights
from stagefit.core.outputs import Row
from stagefit.core.progress import tracked
from stagefit.core.rounds import JobContext
from stagefit.entrainment.loss.dispersion import estimate_tau
from stagefit.entrainment.loss.fit import VALID, Fit, NestedModels
from stagefit.entrainment.loss.kernel import Kernel
from stagefit.entrainment.loss.types import STRUCTURES, LossStudy, LossYear, Movements


class Case(NamedTuple):
    year: int
    tau: float | str
    """As the study gives it: a number, or `estimated`."""
    behaviour: str
    structure: int


@dataclass(frozen=True)
class LossFits:
    years: dict[int, LossYear]
    movement: Movements
    taus: tuple[float | str, ...]
    behaviours: tuple[str, ...]
    structures: tuple[int, ...]
    background: float
    title: str = "behaviours x structures x tau x years"

    batch = 250

    @classmethod
    def of(cls, study: LossStudy) -> "LossFits":
        spec = study.spec
        return cls(
            study.years,
            study.movement,
            spec.tau,
            study.behaviours,
            spec.structures,
            spec.background,
        )

    @property
    def size(self) -> int:
        return len(self.years) * len(self.taus) * len(self.behaviours) * len(self.structures)

    def cases(self) -> Iterator[Case]:
        return map(Case._make, product(self.years, self.taus, self.behaviours, self.structures))

    def nested_models(self, case: Case, kernel: Kernel) -> NestedModels:
        year = self.years[case.year]
        tau = estimate_tau(year.tows, kernel).tau if isinstance(case.tau, str) else case.tau
        movement = self.movement[case.year, case.behaviour]
        return NestedModels(year, movement, tau, self.background, kernel)

    def run(self, start: int, stop: int, job: JobContext) -> list[tuple[Case, Fit]]:
        kernel, fits = Kernel(job.kernels), []
        groups = groupby(islice(self.cases(), start, stop), key=lambda case: case[:3])
        for cases in tracked([list(group) for _, group in groups], self.title):
            models = self.nested_models(cases[0], kernel)
            fits += [(case, models.fit(STRUCTURES[case.structure])) for case in cases]
        job.fits += len(fits)
        return fits

    def merge(self, parts: Iterable[list[tuple[Case, Fit]]], job: JobContext) -> dict[Case, Fit]:
        return dict(chain.from_iterable(parts))

    def plan_rows(self) -> list[Row]:
        return [case._asdict() for case in self.cases()]

    def result_rows(self, result: dict[Case, Fit]) -> list[Row]:
        """The models of one year and tau compete. `weight` is from `aic`, not from `aicc`.

        It ignores `plausible`, which is applied later so that a change to it refits nothing.
        """
        rows: list[Row] = []
        for (year, _), group in groupby(result, key=lambda case: (case.year, case.tau)):
            fits, n = {case: result[case] for case in group}, self.years[year].sample_size
            akaike_weights = weights([fit.aic for fit in fits.values()])
            for (case, fit), weight in zip(fits.items(), akaike_weights, strict=True):
                k = None if fit.x is None else len(fit.x)
                corrected = float(aicc(fit.nll, k, n)) if fit.status in VALID else math.nan
                scores = {"k": k, "n": n, "nll": fit.nll, "aic": fit.aic, "aicc": corrected}
                rows.append({**case._asdict(), **scores, "weight": weight, "status": fit.status})
        return rows

    def leader(self, result: dict[Case, Fit]) -> str:
        valid = sum(fit.status in VALID for fit in result.values())
        return f"{valid} of {len(result)} fits are valid"
