"""Summarising posterior draws of quantities whose moments may not exist."""

from dataclasses import dataclass

import numpy as np

from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.numerics.arrays import Floats, Ints, Mask

_BAND_DRAWS = 2000


@dataclass(frozen=True, eq=False)
class Summary:
    """A value for each quantity."""

    mean: Floats
    sd: Floats
    median: Floats
    lower: Floats
    upper: Floats
    stable: Mask
    """False where a few extreme draws rule the mean and the standard deviation."""
    failed: Ints
    """Draws that gave no value, because a moment overflowed."""

    def headline(self) -> Floats:
        """Rows of estimate, se and limits. An unstable mean gives way to the median, with no se."""
        estimate = np.where(self.stable, self.mean, self.median)
        return np.array([estimate, np.where(self.stable, self.sd, np.nan), self.lower, self.upper])


def summarise(draws: Floats, confidence: float) -> Summary:
    """From draws by quantities, with equal-tailed credible intervals.

    A nearly empty component draws its σ² from the prior, under which ``exp(σ²)`` has no mean. So
    a mean counts as stable only if the standard deviation is at most twice the interquartile
    range. A normal curve has 0.74 times, and an exponential 0.91.
    """
    ordered, valid = np.sort(draws, axis=0), (~np.isnan(draws)).sum(axis=0)
    levels = [0.5, (1 - confidence) / 2, (1 + confidence) / 2, 0.25, 0.75]
    # Order statistics, since draws may be infinite and then cannot be interpolated.
    ranks = np.rint(np.outer(levels, np.maximum(valid - 1, 0))).astype(int)
    median, lower, upper, low, high = np.take_along_axis(ordered, ranks, axis=0)
    with np.errstate(all="ignore"):
        mean, sd = draws.mean(axis=0), draws.std(axis=0, ddof=1)
        stable = np.isfinite(sd) & (sd <= 2 * (high - low) + 1e-12 * (1 + np.abs(median)))
    return Summary(mean, sd, median, lower, upper, stable, len(draws) - valid)


def density_bands(draws: LognormalMixture, grid: Floats, confidence: float) -> list[Summary]:
    """The density at each income of the grid: of the mixture, then of each component's part."""
    step = -(-len(draws.shares) // _BAND_DRAWS)
    shares, mu, sigma = (
        each[::step].T[..., np.newaxis] for each in (draws.shares, draws.mu, draws.sigma)
    )
    parts = np.exp(-0.5 * ((np.log(grid) - mu) / sigma) ** 2)
    parts *= shares / (sigma * np.sqrt(2 * np.pi)) / grid
    return [summarise(density, confidence) for density in (parts.sum(axis=0), *parts)]


def chance_of_rise(before: Floats, after: Floats) -> float:
    """The share of all pairs of draws, from independent posteriors, in which the later is above."""
    before, after = np.sort(before[~np.isnan(before)]), after[~np.isnan(after)]
    return float(np.searchsorted(before, after).mean() / before.size)
