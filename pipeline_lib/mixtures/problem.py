"""One sample and one family, set up for the compiled likelihood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import softmax

from pipeline_lib.errors import InputError, nearest
from pipeline_lib.mixtures.distribution import FAMILIES, Mixture
from pipeline_lib.mixtures.families import CODES
from pipeline_lib.mixtures.likelihood import Data, em_steps, newton_steps
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.counts import spread_out
from pipeline_lib.sampling.sample import Sample

_BINS = 256
_LOG_SHARE_LIMIT = 25.0


def spread_floor(sd_of_logs: float) -> float:
    """The least σ, or coefficient of variation, that a component may have."""
    return min(0.03, 0.05 * sd_of_logs)


@dataclass(frozen=True, eq=False)
class Peak:
    """Where one climb of the likelihood ended."""

    theta: Floats
    value: float
    gradient: Floats
    hessian: Floats
    converged: bool


@dataclass(frozen=True)
class SharePenalty:
    """Adds ``Σ counts[k] log share[k]`` to the objective."""

    counts: tuple[float, ...]
    first_largest: bool = False
    """Also keep every share at or below the first."""


class Problem:
    """The likelihood of a sample of positive incomes. Weights must add up to about its size."""

    def __init__(self, sample: Sample, family: str, penalty: SharePenalty | None = None) -> None:
        if family not in FAMILIES:
            raise InputError(f"Unknown mixture family '{family}'. {nearest(str(family), FAMILIES)}")
        self.sample, self.family, self.penalty = sample, family, penalty
        spread = spread_out(sample)
        logs = np.log(spread.income)
        self.centre = weighted.mean(logs, spread.weights)
        logs -= self.centre
        self._stand_ins = logs, spread.weights
        self.sd = float(np.sqrt(weighted.variance(*self._stand_ins)))
        self.floor = spread_floor(self.sd)
        self._range = (logs.min(), logs.max())
        self.x = logs if spread is sample else np.log(sample.income) - self.centre
        self._second = self._second_of(self.x)
        self._censored = sample.censored
        self._pseudo_counts = np.array(penalty.counts if penalty else (), dtype=float)
        limits, self._interval_of = sample.intervals()
        if sample.truncated:
            limits = np.vstack([limits, sample.window])
        with np.errstate(divide="ignore"):
            self._limits = np.log(limits) - self.centre
        self.exact = self.data(sample.weights)

    def _second_of(self, x: Floats) -> Floats:
        return x**2 if self.family == "lognormal" else np.exp(x)

    def data(self, weights: Floats) -> Data:
        """The rows under other weights, as in a replication."""
        rows = np.flatnonzero(~self._censored & (weights != 0))
        mass = np.bincount(self._interval_of, weights[self._censored])
        if self.sample.truncated:
            mass = np.append(mass, -weights.sum())
        intervals = np.column_stack([self._limits, mass])[mass != 0]
        exact = self.x[rows], self._second[rows], weights[rows]
        return Data(CODES[self.family], *exact, intervals, self._pseudo_counts)

    def _bin(self, data: Data) -> Data:
        """Merge sorted rows into bins that are narrow both in rank and in log income."""
        size = round(data.weights.sum()) if self.sample.frequency else data.first.size
        if size <= _BINS:
            return data
        order = (
            np.argsort(data.first, kind="stable")
            if np.any(np.diff(data.first) < 0)
            else slice(None)
        )
        x, weights = data.first[order], data.weights[order]
        ranks = np.arange(_BINS // 2) * size // (_BINS // 2)
        if self.sample.frequency:
            ranks = np.searchsorted(np.cumsum(weights), ranks + 0.5)
        edges = np.append(x[ranks], np.linspace(x[0], x[-1], _BINS // 2))
        starts = np.unique(np.searchsorted(x, edges))
        mass = np.add.reduceat(weights, starts)
        first, second = (np.add.reduceat(weights * s[order], starts) / mass for s in data[1:3])
        return data._replace(first=first, second=second, weights=mass)

    @cached_property
    def binned(self) -> Data:
        """A few hundred bins in place of the exact rows, for the search among starts."""
        return self._bin(self.exact)

    @cached_property
    def outline(self) -> Data:
        """Bins with censored rows at their stand-ins, for starting values and EM."""
        if not self._censored.any():
            return self.binned
        order = np.argsort(self._stand_ins[0], kind="stable")
        first, weights = (values[order] for values in self._stand_ins)
        second = self._second_of(first)
        return self._bin(self.exact._replace(first=first, second=second, weights=weights))

    def bounds(self, components: int) -> tuple[Floats, Floats]:
        low, high = self._range
        reach = high - low if len(self._limits) else self.sd
        widest = np.log(max(3 * (high - low), 10.0))
        most = 0.0 if self.penalty and self.penalty.first_largest else _LOG_SHARE_LIMIT
        lower = np.tile([-_LOG_SHARE_LIMIT, low - reach, np.log(self.floor)], components)
        upper = np.tile([most, high + reach, widest], components)
        lower[0] = upper[0] = 0.0
        return lower, upper

    def place(self, start: Floats) -> Floats:
        """A start with its largest component first, whose log share is then fixed at zero."""
        table = start.reshape(-1, 3)
        table = table[np.argsort(-table[:, 0], kind="stable")] - [table[:, 0].max(), 0, 0]
        return table.ravel()

    def explore(self, start: Floats, limits: tuple[Floats, Floats], em: int = 6) -> Peak:
        """EM, then Newton, on the bins."""
        theta = np.minimum(np.maximum(self.place(start), limits[0]), limits[1])
        theta = em_steps(theta, self.outline, *limits, em)
        return Peak(*newton_steps(theta, self.binned, *limits, 1e-4, 100))

    def climb(self, start: Floats, data: Data | None = None, tolerance: float = 1e-9) -> Peak:
        """Newton on the exact rows. Components keep their order."""
        limits = self.bounds(start.size // 3)
        data = self.exact if data is None else data
        return Peak(*newton_steps(np.clip(start, *limits), data, *limits, tolerance, 500))

    def loglik(self, peak: Peak) -> float:
        """The log-likelihood of the incomes themselves, without any penalty."""
        jacobian = self.exact.weights @ (self.exact.first + self.centre)
        shares = softmax(peak.theta[::3])[: self._pseudo_counts.size]
        return float(peak.value - jacobian - self._pseudo_counts @ np.log(shares))

    def mixture(self, theta: Floats) -> Mixture:
        table = theta.reshape(*theta.shape[:-1], -1, 3)
        shares, location = softmax(table[..., 0], axis=-1), table[..., 1] + self.centre
        return FAMILIES[self.family].from_working(shares, location, table[..., 2])

    def theta(self, mixture: Mixture) -> Floats:
        location, spread = mixture.working()
        table = np.column_stack([np.log(mixture.shares), location - self.centre, spread])
        return self.place(table)
