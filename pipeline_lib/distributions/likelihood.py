"""The weighted likelihood of one family, with censored rows and a truncation window."""

from typing import NamedTuple

import numpy as np

from pipeline_lib.distributions.families import FAMILIES, Derivatives
from pipeline_lib.errors import EstimationError, InputError, nearest
from pipeline_lib.mixtures.problem import Peak
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Mask
from pipeline_lib.numerics.newton import maximise
from pipeline_lib.sampling.counts import spread_out
from pipeline_lib.sampling.sample import Sample

_STEP = 1e-4


class _Data(NamedTuple):
    income: Floats
    logs: Floats
    weights: Floats
    mass: Floats
    """The weight of each distinct interval. That of a truncation window is negative."""


class Likelihood:
    """Of a sample of positive incomes."""

    def __init__(self, sample: Sample, family: str) -> None:
        if family not in FAMILIES:
            raise InputError(f"Unknown family '{family}'. {nearest(str(family), FAMILIES)}")
        self.sample, self.name, spread = sample, family, spread_out(sample)
        logs = np.log(spread.income)
        centre = weighted.mean(logs, spread.weights)
        sd = float(np.sqrt(weighted.variance(logs, spread.weights)))
        self.family = FAMILIES[family](float(np.exp(centre)), sd, float(sample.upper.min()))
        self.lower, self.upper = np.array(self.family.bounds().T, dtype=float, order="C")
        self._censored = sample.censored
        self._income, self._logs = sample.income / self.family.unit, np.log(sample.income) - centre
        limits, self._interval_of = sample.intervals()
        self._limits = np.vstack([limits, sample.window]) if sample.truncated else limits

    def _data(self, weights: Floats) -> _Data:
        rows = np.flatnonzero(~self._censored & (weights != 0))
        mass = np.bincount(self._interval_of, weights[self._censored]).astype(float)
        if self.sample.truncated:
            mass = np.append(mass, -weights.sum())
        return _Data(self._income[rows], self._logs[rows], weights[rows], mass)

    def _intervals(self, theta: Floats, mass: Floats) -> Derivatives:
        """By central differences, since the tails have no closed derivatives by their shapes."""
        lower, upper = self._limits[mass != 0].T

        def value(at: Floats) -> float:
            return mass[mass != 0] @ self.family.distribution(at).log_probability(lower, upper)

        steps = np.full(theta.size, _STEP)
        steps[0] *= min(self.family.sd, 1.0)  # the first is a location in most families
        moves, centre = np.diag(steps), value(theta)
        gradient, hessian = np.zeros(theta.size), np.zeros((theta.size, theta.size))
        free = np.flatnonzero(self.lower < self.upper)
        for i in free:
            up, down = value(theta + moves[i]), value(theta - moves[i])
            gradient[i], hessian[i, i] = (up - down) / 2, up + down - 2 * centre
            for j in free[free < i]:
                both = value(theta + moves[i] + moves[j]) + value(theta - moves[i] - moves[j])
                mixed = (both - 2 * centre - hessian[i, i] - hessian[j, j]) / 2
                hessian[i, j] = hessian[j, i] = mixed
        return centre, gradient / steps, hessian / np.outer(steps, steps)

    def _objective(self, theta: Floats, data: _Data) -> Derivatives:
        value, gradient, hessian = self.family.exact(theta, *data[:3])
        if data.mass.any():
            more = self._intervals(theta, data.mass)
            value, gradient, hessian = value + more[0], gradient + more[1], hessian + more[2]
        if np.isfinite(value + gradient.sum() + hessian.sum()):
            return float(value), gradient, hessian
        return -np.inf, np.zeros(theta.size), np.zeros_like(hessian)

    def climb(self, start: Floats, weights: Floats, tolerance: float = 1e-9) -> Peak:
        limits = self.lower, self.upper
        arguments = self._data(weights), np.clip(start, *limits), *limits, tolerance, 1000
        with np.errstate(all="ignore"):
            return Peak(*maximise.py_func(self._objective, *arguments))

    def free(self, theta: Floats) -> Mask:
        return (theta > self.lower) & (theta < self.upper)

    def best(self) -> Peak:
        """The highest peak from the family's starts."""
        peaks = [self.climb(np.array(start), self.sample.weights) for start in self.family.starts()]
        peaks = [peak for peak in peaks if np.isfinite(peak.value)]
        if not peaks:
            raise EstimationError(f"No start gave the {self.name} family a finite likelihood.")
        if self.name == "lognormal3":
            # Its likelihood has no bound as the threshold nears the lowest income.
            peaks = [peak for peak in peaks if peak.theta[2] > self.lower[2]] or peaks
        return max(peaks, key=lambda peak: peak.value)

    def loglik(self, peak: Peak) -> float:
        """In the sample's currency."""
        exact = self.sample.weights[~self._censored].sum()
        return float(peak.value - exact * np.log(self.family.unit))

    def by_row(self, theta: Floats) -> Floats:
        """Each row's unweighted log-likelihood."""
        distribution = self.family.distribution(theta)
        terms = distribution.logpdf(self.sample.income)
        intervals = distribution.log_probability(*self._limits.T)
        terms[self._censored] = intervals[self._interval_of]
        return terms - intervals[-1] if self.sample.truncated else terms
