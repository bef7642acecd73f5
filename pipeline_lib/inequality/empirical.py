"""Indices of a weighted sample. The incomes are sorted once; a replication changes the weights."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import gaussian_filter1d

from pipeline_lib.inequality.indices import Decomposition, Index, decompose
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Ints


@dataclass(frozen=True)
class PovertyLine:
    """An amount, or else a fraction of the median or mean."""

    amount: float | None = None
    fraction: float = 0.6
    of: str = "median"


class Ranked:
    """Sorted incomes, with the transformations of them that no weight affects."""

    def __init__(self, income: Floats) -> None:
        self.income = income
        self.first_positive = int(np.searchsorted(income, 0, side="right"))
        positive = income[self.first_positive :]
        self.relative = positive / positive[positive.size // 2] if positive.size else positive
        self._terms: dict[float, Floats] = {}

    def entropy_terms(self, order: float) -> Floats:
        """For each positive income, the term whose mean gives generalised entropy."""
        if order not in self._terms:
            power = self.relative**order
            self._terms[order] = power * np.log(self.relative) if order in (0, 1) else power
        return self._terms[order]


def entropy_from_means(order: float, mean: Floats, mean_term: Floats) -> Floats:
    """Generalised entropy from mean income and the mean of ``Ranked.entropy_terms``."""
    if order == 0:
        return np.log(mean) - mean_term
    if order == 1:
        return mean_term / mean - np.log(mean)
    return (mean_term / mean**order - 1) / (order * (order - 1))


class Empirical:
    """The distribution that puts these weights on ranked incomes.

    Generalised entropy and Atkinson indices use the positive incomes; all else uses every row.
    An index that is not defined, such as a share of a total that is not positive, is NaN.
    """

    def __init__(self, ranked: Ranked, weights: Floats) -> None:
        self.ranked, self.income = ranked, ranked.income
        self.weights = weights / weights.sum()
        self.mean = self.weights @ self.income

    @cached_property
    def population(self) -> Floats:
        return np.cumsum(self.weights)

    @cached_property
    def income_share(self) -> Floats:
        return np.cumsum(self.weights * self.income) / (self.mean if self.mean > 0 else np.nan)

    def quantile(self, levels: ArrayLike) -> Floats:
        return weighted.sorted_quantiles(self.income, self.population, levels)

    def lorenz(self, levels: ArrayLike) -> Floats:
        """The income share of the poorest fractions; a row that straddles one is divided."""
        rows = np.minimum(np.searchsorted(self.population, levels), self.income.size - 1)
        surplus = (self.population[rows] - np.asarray(levels)) * self.income[rows] / self.mean
        return self.income_share[rows] - surplus

    @cached_property
    def gini(self) -> float:
        own = self.weights @ (self.weights * self.income) / self.mean
        return 1 + own - 2 * self.weights @ self.income_share

    def entropy(self, order: float) -> Floats:
        weights = self.weights[self.ranked.first_positive :]
        total = weights.sum()
        mean, term = weights @ self.ranked.relative, weights @ self.ranked.entropy_terms(order)
        return entropy_from_means(order, mean / total, term / total)

    def decompose(self, order: float, codes: Ints, parts: int) -> Decomposition:
        """Split entropy over the parts that ``codes`` puts the rows in."""
        positive = slice(self.ranked.first_positive, None)
        codes, weights = codes[positive], self.weights[positive]
        shares = np.bincount(codes, weights, parts)
        means = np.bincount(codes, weights * self.ranked.relative, parts) / shares
        terms = np.bincount(codes, weights * self.ranked.entropy_terms(order), parts) / shares
        entropies = entropy_from_means(order, means, terms)
        return decompose(order, shares / shares.sum(), means, entropies)

    def poverty_line(self, line: PovertyLine) -> float:
        if line.amount is not None:
            return line.amount
        return line.fraction * float(self.mean if line.of == "mean" else self.quantile(0.5))

    def poverty(self, order: float, line: float) -> float:
        """Foster, Greer and Thorbecke's index. The poor are strictly below the line."""
        if not line > 0:
            return np.nan
        poor = slice(np.searchsorted(self.income, line))
        return self.weights[poor] @ (1 - self.income[poor] / line) ** order

    def polarisation(self, order: float, bandwidth: float) -> float:
        """Duclos, Esteban and Ray's index, scaled so that order 0 is the Gini."""
        distance = self.income * (2 * self.population - 1) + self.mean * (1 - 2 * self.income_share)
        # The density at each row, on a grid from which the empty stretches of a tail are cut.
        steps = np.minimum(np.diff(self.income, prepend=self.income[0]) / bandwidth, 8.0)
        place = np.cumsum(steps) * 8
        node, part = place.astype(np.int64), place % 1
        mass = np.bincount(node, self.weights * (1 - part), node[-1] + 2)
        mass += np.bincount(node + 1, self.weights * part)
        # Binning and interpolating each widen the kernel by a sixth of a squared step.
        smooth = gaussian_filter1d(mass, np.sqrt(64 - 1 / 3), mode="constant", truncate=6)
        density = (smooth[node] * (1 - part) + smooth[node + 1] * part) * 8 / bandwidth
        identification = (np.maximum(density, 0) * self.mean) ** order
        return self.weights @ (identification * distance) / (2 * self.mean)

    def value(self, index: Index, line: float = np.nan, spread: float = np.nan) -> float:
        """``line`` is the poverty line, and ``spread`` comes from ``polarisation_spread``."""
        if (order := index.entropy_order) is not None:
            return float(index.from_entropy(self.entropy(order)))
        match index.kind, index.parameters:
            case "gini", _:
                return self.gini
            case "mean", _:
                return self.mean
            case "median", _:
                return float(self.quantile(0.5))
            case "quantile_ratio", levels:
                return _ratio(*self.quantile(levels))
            case "share_ratio", levels:
                high, low = self.lorenz(levels)
                return _ratio(1 - high, low)
            case "bottom_share", (percent,):
                return float(self.lorenz(percent / 100))
            case "top_share", (percent,):
                return float(1 - self.lorenz(1 - percent / 100))
            case "foster_wolfson", _:
                gap = 1 - 2 * float(self.lorenz(0.5)) - self.gini
                return _ratio(gap * self.mean, float(self.quantile(0.5)))
            case "fgt", (order,):
                return self.poverty(order, line)
            case "der", (order,):
                if order == 0 or not spread > 0:
                    return self.gini
                return self.polarisation(order, spread * order**0.1)
        raise AssertionError(index)

    def values(
        self, indices: Sequence[Index], line: float = np.nan, spread: float = np.nan
    ) -> Floats:
        with np.errstate(all="ignore"):
            return np.array([self.value(index, line, spread) for index in indices])


def _ratio(numerator: float, denominator: float) -> float:
    return numerator / denominator if denominator > 0 else np.nan


def polarisation_spread(income: Floats, weights: Floats) -> float:
    """Duclos, Esteban and Ray's bandwidth ``4.7 σ n^(-1/2) α^0.1``, without its last factor.

    σ is held to 1.5 interquartile ranges, so that a few very high incomes do not flatten the
    density of all the others.
    """
    low, high = weighted.quantiles(income, weights, [0.25, 0.75])
    sd = np.sqrt(weighted.variance(income, weights))
    return 4.7 * min(sd, 1.5 * (high - low) or sd) / np.sqrt(weighted.effective_size(weights))
