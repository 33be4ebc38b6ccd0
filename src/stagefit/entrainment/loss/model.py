"""The daily regional model of one year, behaviour, structure and tau.

    N0[j] = exp(gamma) theta[j]
    N[i, d] = sum_j N0[j] m[j, i, d] prod_{t <= d} phi[t]
    E[k, d] = sum_j N0[j] (m[j, k, d] - m[j, k, d-1]) prod_{t <= d} phi[t]
    loss = 1 - prod_d (1 - sum_k E[k, d] / sum_i N[i, d-1])

Each observation's mean is relative x exp(scale). `relative` is the abundance that it samples if no
fish die. It is linear in w, the initial abundances over that of the region with the largest FMWT
catch. `scale` sums that region's log abundance and the logs of survival and efficiency. PyTensor
gives the derivatives by those two, and the kernel carries them through the sums.

The parameter vector holds the other regions' w, then the log abundance, then the logits'
coefficients. A region with FMWT catch has ln w. One without has w itself, since 0 may be best.
"""

import math
from typing import NamedTuple

import numpy as np

from stagefit.core.arrays import Floats
from stagefit.entrainment.loss.design import logit_design
from stagefit.entrainment.loss.kernel import Box, Kernel, Likelihood, Problem
from stagefit.entrainment.loss.types import LossYear, Structure

SOURCES = ("fmwt", "skt", "salvage")
_LOG_RANGE = 60.0


class Prediction(NamedTuple):
    abundance: Floats
    """(region, day from 0)."""
    entrainment: Floats
    """(facility, day from 1)."""
    survival: Floats
    """(day from 1)."""
    salvage_efficiency: Floats
    """(facility, day from 1)."""
    skt_efficiency: Floats
    """(tow)."""
    catch: Floats
    """(tow)."""


class Model:
    def __init__(
        self,
        year: LossYear,
        movement: Floats,
        structure: Structure,
        tau: float,
        background: float,
        kernel: Kernel,
    ) -> None:
        self.year, self.kernel, self.days = year, kernel, year.salvage.shape[1]
        regions = len(year.fmwt)
        self.present = movement[:, :regions]
        self.entrained = np.diff(movement[:, regions:], axis=2)
        self.all_present = self.present[:, :, :-1].sum(axis=1)
        self.all_entrained = self.entrained.sum(axis=1)
        self.design = logit_design(year, structure)
        self.by_secchi = structure.skt == "secchi"

        self.reference = int(np.nanargmax(year.fmwt))
        self.others = np.delete(np.arange(regions), self.reference)
        self.logged = year.fmwt[self.others] > 0
        # Positions in the parameter vector.
        self.w, self.gamma = slice(regions - 1), regions - 1
        self.coefficients = slice(regions, None)
        self.size = regions + len(self.design.terms)
        lower, upper = np.full(self.size, -_LOG_RANGE), np.full(self.size, _LOG_RANGE)
        lower[self.w][~self.logged], upper[self.w][~self.logged] = 0, np.inf
        self.box = Box(kernel, lower, upper)

        self.problem = self._problem(tau, background)
        tows, counts = len(year.tows.day), len(self.problem.day)
        self.rows = dict(skt=slice(tows), salvage=slice(tows, counts), fmwt=slice(counts, None))
        self.objective = Likelihood(kernel, self.problem, 0 if self.by_secchi else tows)

    def _problem(self, tau: float, background: float) -> Problem:
        """The rows of the likelihood: tows, facility-days, and the multinomial's terms."""
        year, tows, design = self.year, self.year.tows, self.design
        facility, day = np.nonzero(~np.isnan(year.salvage))
        caught = year.fmwt > 0
        counted = [self.present[:, tows.region, tows.day].T, self.entrained[:, facility, day].T]
        transport = np.vstack([*counted, np.eye(len(caught))[caught], ~np.isnan(year.fmwt)])
        salvage = year.salvage[facility, day] * year.sampled_share[facility]
        observed = np.concatenate([tows.catch, salvage, year.fmwt[caught], [-np.nansum(year.fmwt)]])
        return Problem(
            transport=transport.T[[*self.others, self.reference]],
            logged=self.logged.astype(float),
            design=np.vstack([design.survival, design.skt, design.salvage[facility, day]]).T,
            day=np.concatenate([tows.day - 1.0, day]),
            offset=np.log(np.concatenate([tows.sampled, year.sampled_share[facility]])),
            observed=observed,
            tau=np.where(np.arange(len(observed)) < len(tows.day), tau, 1.0),
            background=np.array([background]),
        )

    def weights(self, x: Floats) -> tuple[Floats, Floats]:
        """w for all regions, and the derivative of each other region's w in its parameter."""
        w, slope = np.ones(len(self.year.fmwt)), np.exp(x[self.w] * self.logged)
        w[self.others] = np.where(self.logged, slope, x[self.w])
        return w, slope

    def initial(self, x: Floats) -> Floats:
        """N0, by region."""
        return np.exp(x[self.gamma]) * self.weights(x)[0]

    def log_likelihoods(self, x: Floats) -> dict[str, float]:
        """By source, with every constant."""
        counts = self.problem.observed.tolist()
        log_factorials = [math.copysign(1, n) * math.lgamma(abs(n) + 1) for n in counts]
        values = self.objective.by_row(x) + log_factorials
        return {source: -float(values[self.rows[source]].sum()) for source in SOURCES}

    def loss(self, x: Floats, facility: int | None = None) -> tuple[float, Floats]:
        """The proportional loss, to one facility or to all, and its gradient."""
        w, slope = self.weights(x)
        entrained = self.all_entrained if facility is None else self.entrained[:, facility]
        log_survival, first = self._log_logistic(self.design.survival, x)
        escape, by_entrained, by_present, by_survival = self.kernel.log_escape(
            w @ entrained, w @ self.all_present, log_survival
        )
        by_w = entrained @ by_entrained + self.all_present @ by_present
        by_logits = (by_survival * first) @ self.design.survival
        gradient = np.concatenate([by_w[self.others] * slope, [0.0], by_logits])
        return -math.expm1(escape.sum()) + 0.0, -math.exp(escape.sum()) * gradient

    def predict(self, x: Floats) -> Prediction:
        initial, tows, design = self.initial(x), self.year.tows, self.design
        survival, salvage_efficiency, skt_efficiency = (
            np.exp(self._log_logistic(part, x)[0])
            for part in (design.survival, design.salvage, design.skt)
        )
        if not self.by_secchi:
            skt_efficiency[:] = 1
        alive = np.concatenate([[1.0], np.cumprod(survival)])
        abundance = np.tensordot(initial, self.present, 1) * alive
        return Prediction(
            abundance=abundance,
            entrainment=np.tensordot(initial, self.entrained, 1) * alive[1:],
            survival=survival,
            salvage_efficiency=salvage_efficiency.reshape(self.year.salvage.shape),
            skt_efficiency=skt_efficiency,
            catch=abundance[tows.region, tows.day] * tows.sampled * skt_efficiency,
        )

    def unreachable(self, source: str) -> Floats:
        """The counts above zero where the behaviour puts no particle from any region."""
        rows = self.rows[source]
        counts = self.problem.observed[rows][~self.problem.transport[:, rows].any(axis=0)]
        return counts[counts > 0]

    def _log_logistic(self, design: Floats, x: Floats) -> Floats:
        return self.kernel.log_logistic((design @ x[self.coefficients]).ravel())
