"""The daily regional model of one year, behaviour, structure and tau.

    N0[j] = exp(gamma) theta[j]
    N[i, d] = sum_j N0[j] m[j, i, d] prod_{t <= d} phi[t]
    E[k, d] = sum_j N0[j] (m[j, k, d] - m[j, k, d-1]) prod_{t <= d} phi[t]
    loss = 1 - prod_d (1 - sum_k E[k, d] / sum_i N[i, d-1])

Each observation's mean is reach x exp(scale). The reach is linear in w, the initial abundances
relative to the region of the largest FMWT catch. The scale sums that region's log abundance and
the logs of survival and efficiency. The kernel gives derivatives in reach and scale, and this
module carries them through those sums.

The parameter vector holds the other regions' w, then the log abundance, then the logits'
coefficients. A region with FMWT catch has ln w. One without has w itself, since 0 may be best.
"""

import math
from typing import NamedTuple

import numpy as np

from stagefit.arrays import Floats
from stagefit.entrainment.loss.design import logit_design
from stagefit.entrainment.loss.kernel import Kernel
from stagefit.study.entrainment.types import LossYear, Structure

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
        self.year, self.kernel = year, kernel
        tows, regions = year.tows, len(year.fmwt)
        self.days = year.salvage.shape[1]
        self.present = movement[:, :regions]
        self.entrained = np.diff(movement[:, regions:], axis=2)
        self.all_present = self.present[:, :, :-1].sum(axis=1)
        self.all_entrained = self.entrained.sum(axis=1)
        self.reference = int(np.nanargmax(year.fmwt))
        self.others = np.delete(np.arange(regions), self.reference)
        self.logged = year.fmwt[self.others] > 0
        self.level = regions - 1
        """The position of the log abundance in the parameter vector."""

        # The rows of the likelihood: tows, facility-days, and the multinomial's terms.
        facility, day = self.sampled_days = np.nonzero(~np.isnan(year.salvage))
        caught = year.fmwt > 0
        counted = len(tows.day) + len(day)
        self.rows = {
            "skt": slice(0, len(tows.day)),
            "salvage": slice(len(tows.day), counted),
            "fmwt": slice(counted, None),
        }
        self.reach = np.vstack(
            [
                self.present[:, tows.region, tows.day].T,
                self.entrained[:, facility, day].T,
                np.eye(regions)[caught],
                ~np.isnan(year.fmwt),
            ]
        )
        self.day = np.concatenate([tows.day - 1, day])
        self.offset = np.log(np.concatenate([tows.sampled, year.sampled_share[facility]]))
        salvage = year.salvage[facility, day] * year.sampled_share[facility]
        self.count = np.concatenate(
            [tows.catch, salvage, year.fmwt[caught], [-np.nansum(year.fmwt)]]
        )
        self.tau = np.ones_like(self.count)
        self.tau[self.rows["skt"]] = tau
        self.counted = (np.arange(len(self.count)) < counted).astype(float)
        self.background = background * self.counted

        self.design = logit_design(year, structure)
        # One row a day, then one a tow or facility-day. Tows with an efficiency of 1 are masked.
        self.logits = np.vstack(
            [self.design.survival, self.design.skt, self.design.salvage[facility, day]]
        )
        self.mask = np.ones(len(self.logits))
        self.mask[self.days : self.days + len(tows.day)] = structure.skt != "one"
        self.size = regions + len(self.design.terms)
        self.lower, self.upper = np.full(self.size, -_LOG_RANGE), np.full(self.size, _LOG_RANGE)
        self.lower[: self.level][~self.logged] = 0
        self.upper[: self.level][~self.logged] = np.inf

    def weights(self, x: Floats) -> tuple[Floats, Floats]:
        """w for all regions, and the derivative of each other region's w in its parameter."""
        w = np.ones(self.level + 1)
        own = x[: self.level]
        slope = np.exp(own * self.logged)
        w[self.others] = np.where(self.logged, slope, own)
        return w, slope

    def initial(self, x: Floats) -> Floats:
        """N0, by region."""
        return np.exp(x[self.level]) * self.weights(x)[0]

    def objective(self, x: Floats) -> tuple[float, Floats, Floats]:
        """The negative log likelihood without its constants, its gradient and its Hessian."""
        w, slope = self.weights(x)
        logs, first, second = self._logs(x)
        terms = self._terms(x, w, logs)
        by_r, by_s, by_rr, by_rs, by_ss = terms[1:]
        counted, days, level = len(self.day), self.days, self.level
        r = self.reach[:, self.others] * slope
        s = np.ones((counted, self.size - level))
        steps = first[:, None] * self.logits
        s[:, 1:] = np.cumsum(steps[:days], axis=0)[self.day] + steps[days:]
        by_s = by_s[:counted]

        gradient = np.concatenate([by_r @ r, by_s @ s])
        hessian = np.empty((self.size, self.size))
        hessian[:level, :level] = (r.T * by_rr) @ r + np.diag(gradient[:level] * self.logged)
        hessian[:level, level:] = (r[:counted].T * by_rs[:counted]) @ s
        hessian[level:, :level] = hessian[:level, level:].T
        hessian[level:, level:] = (s.T * by_ss[:counted]) @ s
        later = np.cumsum(np.bincount(self.day, by_s, days)[::-1])[::-1]
        curvature = second * np.concatenate([later, by_s])
        hessian[level + 1 :, level + 1 :] += (self.logits.T * curvature) @ self.logits
        return float(terms[0].sum()), gradient, hessian

    def log_likelihoods(self, x: Floats) -> dict[str, float]:
        """By source, with every constant."""
        values = self._terms(x, self.weights(x)[0], self._logs(x)[0])[0]
        orderings = [math.copysign(1, n) * math.lgamma(abs(n) + 1) for n in self.count.tolist()]
        values = values + orderings
        return {source: -float(values[self.rows[source]].sum()) for source in SOURCES}

    def loss(self, x: Floats, facility: int | None = None) -> tuple[float, Floats]:
        """The proportional loss, to one facility or to all, and its gradient."""
        w, slope = self.weights(x)
        entrained = self.all_entrained if facility is None else self.entrained[:, facility]
        log_survival, first, _ = self._logs(x)[:, : self.days]
        escape, by_entrained, by_present, by_survival = self.kernel.log_escape(
            w @ entrained, w @ self.all_present, log_survival
        )
        by_w = entrained @ by_entrained + self.all_present @ by_present
        by_logits = (by_survival * first) @ self.design.survival
        gradient = np.concatenate([by_w[self.others] * slope, [0.0], by_logits])
        return -math.expm1(escape.sum()) + 0.0, -math.exp(escape.sum()) * gradient

    def predict(self, x: Floats) -> Prediction:
        initial, tows, logs = self.initial(x), self.year.tows, self._logs(x)[0]
        alive = np.exp(np.concatenate([[0.0], np.cumsum(logs[: self.days])]))
        abundance = np.tensordot(initial, self.present, 1) * alive
        logits = self.design.salvage @ x[self.level + 1 :]
        skt_efficiency = np.exp(logs[self.days : self.days + len(tows.day)])
        return Prediction(
            abundance=abundance,
            entrainment=np.tensordot(initial, self.entrained, 1) * alive[1:],
            survival=np.exp(logs[: self.days]),
            salvage_efficiency=np.exp(self.kernel.log_logistic(logits.ravel())[0]).reshape(
                logits.shape
            ),
            skt_efficiency=skt_efficiency,
            catch=abundance[tows.region, tows.day] * tows.sampled * skt_efficiency,
        )

    def unreachable(self, source: str) -> Floats:
        """The counts above zero where the behaviour puts no particle from any region."""
        rows = self.rows[source]
        counts = self.count[rows][~self.reach[rows].any(axis=1)]
        return counts[counts > 0]

    def _logs(self, x: Floats) -> Floats:
        """ln of each day's survival and each count's efficiency, with two derivatives."""
        return self.kernel.log_logistic(self.logits @ x[self.level + 1 :]) * self.mask

    def _terms(self, x: Floats, w: Floats, logs: Floats) -> Floats:
        scale = np.zeros_like(self.count)
        alive = np.cumsum(logs[: self.days])
        scale[: len(self.day)] = x[self.level] + self.offset + alive[self.day] + logs[self.days :]
        return self.kernel.count(
            self.reach @ w, scale, self.count, self.tau, self.counted, self.background
        )
