"""A sample and a prior, set up for the sampler's kernels."""

from typing import NamedTuple

import numpy as np

from pipeline_lib.bayes.prior import Prior
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.counts import spread_out
from pipeline_lib.sampling.sample import Sample

_BINS = 32
_MOST_IMPUTED = 20_000


class Rows(NamedTuple):
    """Centred log incomes, those with the largest count first."""

    x: Floats
    weights: Floats
    counts: Floats
    """Whole numbers near the weights: how many times a sweep allocates each row."""
    intervals: Floats
    """A line (low, high, weight, count) for each censoring interval."""


def whole_counts(weights: Floats) -> Floats:
    """Systematic rounding: the running total stays within a half of the weights' own."""
    # The offset is just off a half, so that rounding noise does not decide for weights like 1.5.
    return np.diff(np.floor(np.cumsum(weights) + 0.499_913), prepend=0.0)


def _outline_rows(x: Floats, weights: Floats, sd: float) -> tuple[Floats, Floats]:
    """Two weighted points for each bin that have its first three moments: Gauss's rule."""
    if x.size <= 2 * _BINS:
        return x, weights
    position = np.arcsinh(x / sd)
    edges = np.linspace(position.min(), position.max(), _BINS + 1)[1:-1]
    bins = np.unique(np.searchsorted(edges, position), return_inverse=True)[1]
    mass = np.bincount(bins, weights)
    mean = np.bincount(bins, weights * x) / mass
    variance, third = (np.bincount(bins, weights * (x - mean[bins]) ** n) / mass for n in (2, 3))
    variance += (1e-7 * sd) ** 2  # a bin may hold a single value
    shift = third / (2 * variance)
    reach = np.sqrt(variance + shift**2)
    lower_mass = mass * (1 + shift / reach) / 2
    points = np.concatenate([mean + shift - reach, mean + shift + reach])
    return points, np.concatenate([lower_mass, mass - lower_mass])


def _outline_intervals(intervals: Floats, sd: float) -> Floats:
    """Merges intervals that nearly agree, as a top code over each household's own scale does."""
    if len(intervals) <= _BINS:
        return intervals
    keys = np.round(intervals[:, :2] / (0.15 * sd))
    group = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    mass = np.bincount(group, intervals[:, 2])
    low, high = (np.bincount(group, intervals[:, 2] * end) / mass for end in intervals.T[:2])
    return np.column_stack([low, high, mass, np.zeros_like(mass)])


class Model:
    """The posterior of a lognormal mixture, given a sample of positive incomes.

    Kernels take a mixture as ``theta``: rows of log shares, centred μ and log σ². The weights
    are divided by ``divisor``.
    """

    def __init__(self, sample: Sample, prior: Prior, divisor: float = 1.0) -> None:
        sample = spread_out(sample).sorted()
        logs, weights, censored = np.log(sample.income), sample.weights / divisor, sample.censored
        self.prior, self.components = prior, prior.mu0.size
        self.centre = weighted.mean(logs, weights)
        self.sd = float(np.sqrt(weighted.variance(logs, weights)))
        self.law = prior.law(self.centre)
        self.jacobian = -float(weights[~censored] @ logs[~censored])
        """Takes a log-likelihood of log incomes to one of incomes."""

        counts = whole_counts(weights)
        ends, interval = sample.intervals()
        totals = (np.bincount(interval, each[censored]) for each in (weights, counts))
        with np.errstate(divide="ignore"):
            intervals = np.column_stack([np.log(ends) - self.centre, *totals])
        exact = np.flatnonzero(~censored)
        exact = exact[np.argsort(-counts[exact], kind="stable")]
        self.rows = Rows(logs[exact] - self.centre, weights[exact], counts[exact], intervals)

        points, mass = _outline_rows(self.rows.x, self.rows.weights, self.sd)
        self.tabulated = intervals[:, 3].sum() > max(_MOST_IMPUTED, 100 * len(intervals))
        """So many rows share a few intervals that imputing them would take most of the time."""
        merged = intervals if self.tabulated else _outline_intervals(intervals, self.sd)
        self.outline = Rows(points, mass, 0 * mass, merged)
        """A few dozen points with nearly the likelihood of ``rows``. It only proposes moves."""

    def theta(self, mixture: LognormalMixture) -> Floats:
        log_shares = np.log(np.maximum(mixture.shares, 1e-300))
        return np.array([log_shares, mixture.mu - self.centre, 2 * np.log(mixture.sigma)])

    def mixture(self, theta: Floats) -> LognormalMixture:
        log_shares, mu, log_variance = np.moveaxis(theta, -2, 0)
        return LognormalMixture(np.exp(log_shares), mu + self.centre, np.exp(log_variance / 2))
