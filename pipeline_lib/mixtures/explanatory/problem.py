"""One sample and its covariates, set up for the compiled likelihood."""

from dataclasses import replace

import numpy as np

from pipeline_lib.errors import InputError, nearest
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.mixtures.explanatory.likelihood import Data, accumulate, newton_steps
from pipeline_lib.mixtures.explanatory.model import SCALES, Marginal, Parameters
from pipeline_lib.mixtures.problem import Peak, spread_floor
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Ints, Mask
from pipeline_lib.sampling.counts import observations
from pipeline_lib.sampling.sample import Sample

LARGEST_COEFFICIENT = 50.0
"""For a standard deviation of a covariate. Only separation takes a coefficient this far."""
_INCOME_BINS, _INDEX_BINS = 64, 8
_TIE = 1e-9  # standardised values that differ by their last digits share a bin


def _ranks(values: Floats, counts: Floats, bins: int) -> Ints:
    order = np.argsort(values, kind="stable")
    below = np.cumsum(counts[order])
    places = np.searchsorted(below, (below[-1] - 1) * (np.arange(1, bins) / bins), "right")
    return np.searchsorted(values[order[places]] + _TIE, values)


class Problem:
    """Positive incomes and their covariates (rows by columns), both standardised inside."""

    def __init__(self, sample: Sample, covariates: Floats, scale: str) -> None:
        if scale not in SCALES:
            raise InputError(f"Unknown scale '{scale}'. {nearest(str(scale), SCALES)}")
        self.sample, weights = sample, sample.weights
        self.counts = observations(sample)
        self.shift = weighted.mean(sample.income, weights) if scale == "log1p" else 0.0
        self.shifted = replace(
            sample,
            income=sample.income + self.shift,
            lower=np.where(sample.lower > 0, sample.lower + self.shift, 0.0),
            upper=sample.upper + self.shift,
        )
        logs = np.log(self.shifted.income)
        self.centre = weighted.mean(logs, weights)
        self.sd = float(np.sqrt(weighted.variance(logs, weights)))
        self.floor = spread_floor(self.sd) / self.sd
        self.covariate_means = weights @ covariates / weights.sum()
        self.centred = covariates - self.covariate_means
        self.covariate_sds = np.sqrt(weights @ self.centred**2 / weights.sum())
        with np.errstate(divide="ignore"):
            value, low, high = (
                (np.log(incomes) - self.centre) / self.sd
                for incomes in (self.shifted.income, self.shifted.lower, self.shifted.upper)
            )
        standard = np.ascontiguousarray((self.centred / self.covariate_sds).T)
        self.exact = Data(value, np.zeros(value.size), low, high, weights.copy(), standard)
        self._jacobian = float(weights @ np.where(sample.censored, 0, logs + np.log(self.sd)))
        self._range = float(value.min()), float(value.max())
        self._income_bin = self._income_bins()

    def _income_bins(self) -> Ints:
        """Narrow both in rank and in value; each censoring interval is a bin of its own."""
        data, censored = self.exact, self.sample.censored
        even = np.searchsorted(np.linspace(*self._range, _INCOME_BINS // 2) + _TIE, data.value)
        bins = _ranks(data.value, self.counts, _INCOME_BINS // 2) + even
        bins[censored] = _INCOME_BINS + self.sample.intervals()[1]
        return bins

    def binned(self, direction: Floats) -> Data:
        """Rows merged by income and by one combination of the covariates, the only one left."""
        data, index = self.exact, direction @ self.exact.covariates
        keys = self._income_bin * _INDEX_BINS + _ranks(index, self.counts, _INDEX_BINS)
        _, first, cell = np.unique(keys, return_index=True, return_inverse=True)
        mass = np.bincount(cell, data.weights).astype(float)
        value, square, index = (
            np.bincount(cell, data.weights * v) / mass for v in (data.value, data.value**2, index)
        )
        variance = np.maximum(square - value**2, 0)
        return Data(value, variance, data.low[first], data.high[first], mass, index[np.newaxis])

    def bounds(self, components: int, covariates: int) -> tuple[Floats, Floats]:
        low, high = self._range
        reach, cuts = high - low, components - 1
        largest = LARGEST_COEFFICIENT if cuts else 0.0
        counts = [1, cuts, components, min(cuts, 1), max(cuts - 1, 0), covariates]
        lower = np.repeat([low - reach, 0, np.log(self.floor), -1e4, 1e-6, -largest], counts)
        upper = np.repeat([high + reach, 3 * reach, np.log(3 * reach), 1e4, 1e4, largest], counts)
        return lower, upper

    def components(self, theta: Floats) -> int:
        return (theta.size - self.covariate_sds.size + 1) // 3

    def free(self, theta: Floats) -> Mask:
        lower, upper = self.bounds(self.components(theta), self.covariate_sds.size)
        return (theta > lower) & (theta < upper)

    def climb(self, start: Floats, tolerance: float = 1e-9, iterations: int = 500) -> Peak:
        """Newton on the exact rows."""
        limits = self.bounds(self.components(start), self.covariate_sds.size)
        start = np.clip(start, *limits)
        return Peak(*newton_steps(start, self.exact, *limits, tolerance, iterations))

    def loglik(self, peak: Peak) -> float:
        """The log-likelihood of the incomes themselves."""
        return float(peak.value - self._jacobian)

    def scores(self, theta: Floats) -> Floats:
        """Each row's unweighted gradient."""
        scores, count = np.empty((theta.size, len(self.sample))), self.components(theta)
        accumulate(theta, self.exact, False, scores)
        for steps in (scores[:count], scores[2 * count : 3 * count - 1]):
            steps[:] = np.cumsum(steps[::-1], axis=0)[::-1]
        return scores.T

    def parameters(self, theta: Floats) -> Parameters:
        stored = Parameters.from_vector(theta, self.components(theta))
        origin = self.centre - (np.log(self.shift) if self.shift else 0.0)
        return Parameters(
            origin + self.sd * np.cumsum(stored.mu),
            self.sd * np.exp(stored.sigma),
            np.cumsum(stored.thresholds),
            stored.coefficients / self.covariate_sds,
        )

    def marginal(self, parameters: Parameters, shares: Floats) -> Marginal:
        if self.shift:
            return Marginal.on_log1p(shares, parameters.mu, parameters.sigma, self.shift)
        return Marginal(LognormalMixture(shares, parameters.mu, parameters.sigma))
