"""Finding the bases to which incomes were rounded, in whatever unit they come.

The reported values are treated as a mixture: a base puts its share of a smooth distribution on
its own multiples, and a spike puts its share on one value. Starting from no rounding, the
candidate that raises the likelihood most is added, until none raises it clearly.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.ndimage import gaussian_filter1d

from pipeline_lib.numerics.arrays import Floats, Ints, Mask
from pipeline_lib.numerics.compile import kernel

TOLERANCE = 1.5e-6
"""Values this close, relatively, are one value: single precision holds seven digits."""
FINEST = 1e-3
"""A base below this share of the median is the precision of recording, and is left alone."""
_HEAPS = 24
_MOST_BASES = 10
_LEAST_GAIN = 12.0  # in log-likelihood; chance gives this about once in a million candidates
_LEAST_SHARE = 0.005
_RANGES = ((0.0, 1.0), (0.0, 0.5), (0.5, 1.0), (0.9, 1.0))  # a base may serve part of the range


@dataclass(frozen=True)
class Base:
    step: float
    slack: float = 0.0
    """How far a multiple may be off because amounts were converted and then rounded again."""

    def divides(self, values: Floats) -> Mask:
        multiples = np.rint(values / self.step)
        off = np.abs(values - multiples * self.step)
        return (off <= TOLERANCE * values + self.slack) & (multiples > 0)


@dataclass(frozen=True)
class Heaps:
    bases: tuple[Base, ...]
    """From fine to coarse."""
    suspects: tuple[float, ...]
    """Values with more rows than the bases seem to explain."""
    resolution: float
    """The unit in which unrounded amounts are recorded; 0 if there is none."""


def distinct(income: Floats) -> tuple[Floats, Ints]:
    """The sorted distinct values, to within ``TOLERANCE``, and each row's place among them."""
    values, places = np.unique(income, return_inverse=True)
    new = np.append(True, np.diff(values) > 0.7 * TOLERANCE * values[1:])
    places = (np.cumsum(new) - 1)[places]
    return np.bincount(places, income) / np.bincount(places), places


class _Smooth:
    """A distribution function too smooth to follow any heap."""

    def __init__(self, values: Floats, counts: Floats) -> None:
        logs = np.log(values)
        sd = max(float(np.sqrt(np.cov(logs, aweights=counts, ddof=0))), 0.02)
        self.edges = np.linspace(logs[0] - sd, logs[-1] + sd, 513)
        mass = np.histogram(logs, self.edges, weights=counts)[0]
        mass = gaussian_filter1d(mass, 0.25 * sd / (self.edges[1] - self.edges[0])) + 1e-3
        self.total = np.append(0, np.cumsum(mass)) / mass.sum()

    def between(self, low: Floats | float, high: Floats | float) -> Floats:
        below, above = (np.log(np.maximum(end, 1e-300)) for end in (low, high))
        return np.interp(above, self.edges, self.total) - np.interp(below, self.edges, self.total)


@dataclass(frozen=True, eq=False)
class _Candidate:
    """A distribution over some of the distinct values."""

    members: Ints
    probability: Floats
    base: Base | None = None
    spike: float | None = None


@kernel
def _gain(
    members: Ints, probability: Floats, counts: Floats, current: Floats, rows: float
) -> tuple[float, float]:
    """The best share to give a candidate, and the log-likelihood that this gains."""
    outside, slope = rows, -rows
    for i in range(members.size):
        outside -= counts[members[i]]
        slope += counts[members[i]] * probability[i] / current[members[i]]
    if slope <= 0.0:
        return 0.0, 0.0
    low, high = 0.0, 1.0 - 1e-9
    share = min(1.0 - outside / rows, high)
    for _ in range(40):
        slope, bend = -outside / (1.0 - share), outside / (1.0 - share) ** 2
        for i in range(members.size):
            excess = probability[i] / current[members[i]] - 1.0
            term = excess / (1.0 + share * excess)
            slope += counts[members[i]] * term
            bend += counts[members[i]] * term * term
        low, high = (share, high) if slope > 0.0 else (low, share)
        if slope * slope < 1e-3 * bend or high - low < 1e-6:
            break
        share += slope / bend
        if not low < share < high:
            share = 0.5 * (low + high)
    gain = outside * math.log1p(-share)
    for i in range(members.size):
        excess = probability[i] / current[members[i]] - 1.0
        gain += counts[members[i]] * math.log1p(share * excess)
    return share, gain


def _resolution(values: Floats, median: float) -> float:
    """The largest power of ten of which nearly all distinct values are multiples."""
    top = math.floor(math.log10(median))
    for power in range(top, top - 6, -1):
        if Base(10.0**power).divides(values).mean() >= 0.99:
            return 10.0**power
    return 0.0


def _steps(values: Floats, counts: Floats, heaps: Ints, median: float) -> Floats:
    """Round numbers, twelve times them, and what divides the largest heaps or lies between them."""
    top = math.floor(math.log10(median))
    round_numbers = np.outer(10.0 ** np.arange(top - 5, top + 2), [1, 2, 2.5, 5, 1.2, 6]).ravel()
    tied = values[counts > 1]
    gaps, times = np.unique(np.round(np.log(np.diff(tied)), 2), return_counts=True)
    found = [np.outer(values[heaps], 1 / np.arange(1, 13)).ravel()]
    for gap in np.exp(gaps[np.argsort(-times, kind="stable")[:4]]):
        # A common gap gives the base roughly, and the heap that it divides gives it exactly.
        near = values[heaps[:3]] / gap
        multiples = np.maximum(np.rint(np.outer(near, np.linspace(0.99, 1.01, 9))), 1)
        found.append((values[heaps[:3], np.newaxis] / multiples).ravel())
    found.append(np.outer(values[heaps[:4]], 1 / np.arange(13, 61)).ravel())
    return np.concatenate([round_numbers, *found])


class _Search:
    def __init__(self, income: Floats) -> None:
        self.values, places = distinct(income)
        self.counts = np.bincount(places).astype(float)
        self.rows, self.median = float(income.size), float(np.median(income))
        self.resolution = _resolution(self.values, self.median)
        self.smooth = _Smooth(self.values, self.counts)
        self.ranges = np.quantile(income, _RANGES) * [1 - TOLERANCE, 1 + TOLERANCE]
        self.ranges[np.array(_RANGES) == 0], self.ranges[np.array(_RANGES) == 1] = 0, np.inf
        self.seen: set[int] = set()
        heaps = np.argsort(-self.counts, kind="stable")[:_HEAPS]
        heaps = heaps[self.counts[heaps] > 1]
        self.candidates = [
            _Candidate(np.array([heap]), np.ones(1), spike=float(self.values[heap]))
            for heap in heaps
        ]
        self.offer(_steps(self.values, self.counts, heaps, self.median))

    def _windows(self, members: Ints, step: float) -> Floats:
        values = self.values[members]
        half = np.maximum(step / 2, TOLERANCE * values)
        return self.smooth.between(values - half, values + half) + 1e-300

    def _refine(self, step: float) -> Base:
        """A step that is no multiple of the resolution is only known through rounded multiples."""
        unit = self.resolution
        if not unit or step < 20 * unit or Base(unit).divides(np.array([step]))[0]:
            return Base(step)
        for slack in (2 * unit, unit):
            on = Base(step, slack).divides(self.values)
            multiples = np.rint(self.values[on] / step) * self.counts[on] ** 2
            if on.any():
                step = multiples @ self.values[on] / (multiples @ np.rint(self.values[on] / step))
        return Base(step, unit)

    def offer(self, steps: Floats) -> None:
        for step in steps[(steps > 1e-5 * self.median) & (steps <= self.values[-1] / 3)]:
            mark = round(math.log(step) / (4 * TOLERANCE))
            if step < self.resolution or self.seen & {mark - 1, mark, mark + 1}:
                continue
            self.seen.add(mark)
            base = self._refine(float(step))
            members = np.flatnonzero(base.divides(self.values))
            if members.size < 3:
                continue
            probability = self._windows(members, base.step) / (2 if base.slack else 1)
            for low, high in self.ranges:
                inside = (self.values[members] >= low) & (self.values[members] <= high)
                if inside.sum() >= 3:
                    first, last = max(np.ceil(low / base.step), 1), np.floor(high / base.step)
                    total = self.smooth.between((first - 0.5) * base.step, (last + 0.5) * base.step)
                    part = probability[inside] / max(total, probability[inside].sum())
                    self.candidates.append(_Candidate(members[inside], part, base))

    def run(self) -> list[tuple[_Candidate, float]]:
        """The chosen candidates, with their shares."""
        everything = np.arange(self.values.size)
        chosen = [_Candidate(everything, self._windows(everything, 0.0))]
        shares, current = np.ones(1), chosen[0].probability
        for _ in range(4 * _MOST_BASES):
            gains = [
                _gain(c.members, c.probability, self.counts, current, self.rows)
                for c in self.candidates
            ]
            # Among equals the first is taken, and round numbers come first.
            best = max(range(len(gains)), key=lambda i: round(gains[i][1], 3), default=None)
            if best is None or gains[best][1] < _LEAST_GAIN:
                break
            share = gains[best][0]
            chosen.append(self.candidates.pop(best))
            shares, current = self._balance(chosen, np.append(shares * (1 - share), share))
            if (base := chosen[-1].base) is not None:
                self.offer(base.step * np.array([0.01, 0.05, 0.1, 0.2, 0.25, 0.5, 2, 2.5, 5, 10]))
        return list(zip(chosen, shares, strict=True))

    def _balance(self, chosen: list[_Candidate], shares: Floats) -> tuple[Floats, Floats]:
        """EM for the shares. Returns them and each value's probability."""
        members = np.concatenate([c.members for c in chosen])
        probability = np.concatenate([c.probability for c in chosen])
        owner = np.repeat(np.arange(len(chosen)), [c.members.size for c in chosen])
        return _shares(members, probability, owner, self.counts, shares)


@kernel
def _shares(
    members: Ints, probability: Floats, owner: Ints, counts: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    current, pull = np.empty(counts.size), np.empty(shares.size)
    for _ in range(40):
        current[:] = 0.0
        pull[:] = 0.0
        for i in range(members.size):
            current[members[i]] += shares[owner[i]] * probability[i]
        for i in range(members.size):
            pull[owner[i]] += counts[members[i]] * probability[i] / current[members[i]]
        rows = counts.sum()
        for k in range(shares.size):
            shares[k] = max(shares[k] * pull[k] / rows, 1e-12)
    return shares, current


def find_heaps(income: Floats) -> Heaps:
    """The rounding bases of positive incomes."""
    if income.size < 20 or np.ptp(income) == 0:
        return Heaps((), (), 0.0)
    search = _Search(income)
    chosen = search.run()
    shares: dict[Base, float] = {}
    for candidate, share in chosen:
        if candidate.base is not None:
            shares[candidate.base] = shares.get(candidate.base, 0.0) + share
    fine = [b.step for b, s in shares.items() if b.step < FINEST * search.median and s > 0.05]
    coarse = {b: s for b, s in shares.items() if b.step >= FINEST * search.median and s > 5e-4}
    bases = sorted(coarse, key=lambda base: -coarse[base])[:_MOST_BASES]
    if sum(coarse.values()) < _LEAST_SHARE:
        bases = []
    suspects = tuple(c.spike for c, _ in chosen if c.spike is not None)
    return Heaps(tuple(sorted(bases, key=lambda b: b.step)), suspects, min(fine, default=0.0))
