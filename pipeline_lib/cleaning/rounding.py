"""A model of rounding after Heitjan and Rubin (1990), and draws of the true incomes from it.

True incomes have a smooth density. Each person rounds to one of the bases, or not at all, with
probabilities that vary along the distribution. Both are fitted by EM on a fine grid.
"""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import pdtrc

from pipeline_lib.cleaning.bases import Heaps, least_spike
from pipeline_lib.cleaning.lattice import TOLERANCE, distinct
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Ints

_CELLS = 600
_SEGMENTS = 30
_ROUGHNESS = 10.0
_ITERATIONS = 300
_SPIKE_RATIO = 2.5
_SPIKE_WIDTH = 0.15
"""A spike that is spread goes to within this share of its value."""


@dataclass(frozen=True)
class Spike:
    value: float
    rows: int
    expected_rows: float


class _Grid:
    """Cells of equal width in ``log(income + shift)``, which stays finite at zero."""

    def __init__(self, low: float, high: float, shift: float) -> None:
        self.shift = shift
        self.start = np.log(low + shift)
        self.width = (np.log(high + shift) - self.start) / _CELLS

    def place(self, income: Floats) -> Floats:
        return np.clip((np.log(income + self.shift) - self.start) / self.width, 0, _CELLS - 1e-9)

    def income(self, place: Floats) -> Floats:
        return np.exp(self.start + place * self.width) - self.shift


@dataclass(frozen=True, eq=False)
class _Pieces:
    """Every way in which a reported value can come about: a base, and a part of one cell.

    Sorted by value. Base 0 is no rounding.
    """

    value: Ints
    base: Ints
    cell: Ints
    start: Floats
    length: Floats

    @classmethod
    def cut(cls, value: Ints, base: Ints, low: Floats, high: Floats) -> "_Pieces":
        """From windows, given by their places on the grid."""
        order = np.argsort(value, kind="stable")
        value, base, low, high = value[order], base[order], low[order], high[order]
        cells = high.astype(int) - low.astype(int) + 1
        window = np.repeat(np.arange(cells.size), cells)
        cell = np.arange(window.size) - (np.cumsum(cells) - cells - low.astype(int))[window]
        start = np.maximum(cell, low[window])
        length = np.minimum(cell + 1, high[window]) - start
        return cls(value[window], base[window], cell, start, length)

    def draw(self, mass: Floats, values: Ints, rng: np.random.Generator) -> tuple[Ints, Floats]:
        """For rows that reported these values: a base, and a place on the grid."""
        total = np.cumsum(mass / np.bincount(self.value, mass)[self.value])
        piece = np.searchsorted(total, values + rng.random(values.size))
        ends = np.searchsorted(self.value, [values, values + 1])
        piece = np.clip(piece, ends[0], ends[1] - 1)
        return self.base[piece], self.start[piece] + rng.random(values.size) * self.length[piece]


class _Density:
    """A penalised spline for the log density, which a heavy penalty would make lognormal."""

    def __init__(self, counts: Floats, low: float, high: float) -> None:
        # Even knots between the places low and high; beyond them the last pieces run on.
        step = (high - low) / _SEGMENTS
        before, after = np.ceil([low / step, (_CELLS - high) / step]).astype(int) + 3
        knots = low + step * np.arange(-before, _SEGMENTS + after + 1)
        self.basis = BSpline.design_matrix(np.arange(_CELLS) + 0.5, knots, 3).toarray()
        size = self.basis.shape[1]
        differences = np.diff(np.eye(size), 3, axis=0)
        self.roughness = differences.T @ differences
        self.coefficients = np.full(size, np.log(counts.mean()))
        self.expected = np.full(_CELLS, counts.mean())
        # It starts stiff and eases with each update. If it followed the heaps from the start, EM
        # would see little reason to call them rounding.
        self.penalty = 1e3 * counts.sum()
        for _ in range(12):
            self._step(counts)

    def _step(self, counts: Floats) -> None:
        """A Newton step of the Poisson regression of the cells' counts."""
        penalty = self.penalty * self.roughness + 1e-8 * np.eye(self.coefficients.size)
        slope = self.basis.T @ (counts - self.expected) - penalty @ self.coefficients
        step = np.linalg.solve((self.basis.T * self.expected) @ self.basis + penalty, slope)
        self.coefficients += step / max(1, (self.basis @ step).max() / 2)
        self.expected = np.exp(np.maximum(self.basis @ self.coefficients, -30))

    def update(self, counts: Floats) -> None:
        self.penalty = max(self.penalty / 2.5, _ROUGHNESS)
        self._step(counts)


class RoundingModel:
    """Fitted to positive incomes. Those at ``top_code`` are only known to have rounded to it
    or higher."""

    def __init__(self, income: Floats, weights: Floats, heaps: Heaps, top_code: float) -> None:
        self.income, self.bases = income, heaps.bases
        self.top = np.inf if income.max() < top_code else top_code
        values, places = distinct(np.minimum(income, self.top))
        weights = weights * weighted.effective_size(weights) / weights.sum()
        mass, rows = np.bincount(places, weights), np.bincount(places)
        reach = max((base.step for base in self.bases), default=0.0)
        highest = 8 * self.top if self.top < np.inf else 1.2 * values[-1] + reach / 2
        self.grid = _Grid(values[0] / 2, highest, 0.05 * float(np.median(income)))

        # Only values that may be rounded need pieces; the others go straight into their cells.
        suspect = np.isclose(values[:, np.newaxis], heaps.suspects, TOLERANCE, 0).any(axis=1)
        coded = values >= self.top * (1 - TOLERANCE)
        open_ = np.any([suspect, coded, *(base.divides(values) for base in self.bases)], axis=0)
        self._row_value = np.where(open_, np.cumsum(open_) - 1, -1)[places]
        self._values = values[open_]
        self._pieces = self._cut(heaps.resolution, coded[open_])
        self._plain = np.bincount(self.grid.place(values[~open_]).astype(int), mass[~open_], _CELLS)

        centres = self.grid.place(values)
        start = np.bincount(centres[~coded].astype(int), mass[~coded], _CELLS)
        if coded.any():  # to start with, the top-coded rows follow a Pareto tail
            beyond = self.grid.income(np.arange(_CELLS) + 0.5) / self.top
            tail = (beyond > 1) * np.maximum(beyond, 1) ** -3.0
            start += mass[coded].sum() * tail / tail.sum()
        low, high = weighted.quantiles(centres, mass, [0.001, 0.999])
        low, high = min(low, high - _CELLS / 4), max(high, low + _CELLS / 4)
        self._density = _Density(start, max(low, 0), min(high, _CELLS))
        # Near the top code nothing shows who rounds, so the probabilities run on unchanged there.
        last = self.grid.place(np.array(max(self.top - 1.5 * reach, 0.6 * self.top)))
        self._hats = self._hat_functions(np.minimum(centres, last), mass)
        self._knot_shares = np.full(
            (len(self.bases) + 1, len(self._hats)), 1 / (len(self.bases) + 1)
        )
        self._fit(mass[open_], rows[open_], suspect[open_] & ~coded[open_])

    def _cut(self, resolution: float, coded: Floats) -> _Pieces:
        values, windows = self._values, []
        for number, base in enumerate([None, *self.bases]):
            if base is None:
                on, half = np.arange(values.size), np.maximum(resolution / 2, TOLERANCE * values)
                low = np.where(coded, self.top, values - half)
            else:
                on, half = np.flatnonzero(base.divides(values) | coded), base.step / 2
                first_coded = np.ceil(values / base.step * (1 - TOLERANCE)) * base.step
                low = np.where(coded, first_coded, values) - half
            high = np.where(coded, np.inf, values + half)
            edges = self.grid.place(np.maximum(low[on], 0)), self.grid.place(high[on])
            windows.append((on, np.full(on.size, number), *edges))
        return _Pieces.cut(*map(np.concatenate, zip(*windows, strict=True)))

    def _hat_functions(self, places: Floats, mass: Floats) -> Floats:
        """Knots by cells. The probability of each base is linear between quantile knots."""
        inner = int(np.clip(np.sqrt(mass.sum()) / 2.5, 2, 80))
        levels = np.sin(np.linspace(-1.35, 1.35, inner + 2)) / 2 + 0.5
        ranks = (np.cumsum(mass) - mass / 2) / mass.sum()
        knots = np.unique(np.interp(levels, ranks, places))
        cells = np.arange(_CELLS) + 0.5
        return np.array([np.interp(cells, knots, row) for row in np.eye(knots.size)])

    def _mass(self) -> tuple[Floats, Floats]:
        """Each base's probability in each cell, and the weight expected in each piece."""
        shares, pieces = self._knot_shares @ self._hats, self._pieces
        joint = (shares * self._density.expected).ravel()
        return shares, joint[pieces.base * _CELLS + pieces.cell] * pieces.length + 1e-200

    def _iterate(self, observed: Floats, set_aside: Floats, steps: int) -> Floats:
        """EM. A value that is set aside counts for no more than the model expects of it."""
        pieces = self._pieces
        slots = pieces.base * _CELLS + pieces.cell
        for step in range(steps):
            shares, mass = self._mass()
            expected = np.bincount(pieces.value, mass)
            ratio = np.where(set_aside, np.minimum(observed / expected, 1), observed / expected)
            counts = np.bincount(slots, mass * ratio[pieces.value], shares.size).reshape(-1, _CELLS)
            counts[0] += self._plain
            if step < 24 or step % 8 == 0:  # the density settles long before the probabilities do
                self._density.update(counts.sum(axis=0))
            self._knot_shares = self._knot_shares * ((counts / shares) @ self._hats.T) + 1e-6
            self._knot_shares /= self._knot_shares.sum(axis=0)
        self._counts = counts
        return expected

    def _fit(self, observed: Floats, rows: Ints, suspect: Floats) -> None:
        spike = suspect
        for steps in (_ITERATIONS // 3, _ITERATIONS - _ITERATIONS // 3):
            expected = self._iterate(observed, spike, steps) * rows / observed
            spike = spike & (rows > _SPIKE_RATIO * expected) & (pdtrc(rows - 1, expected) < 1e-9)
            spike &= rows - expected >= least_spike(self.income.size)
        self._unexplained = np.where(spike, 1 - expected / rows, 0.0)
        self.spikes = [
            Spike(float(self._values[j]), int(rows[j]), float(expected[j]))
            for j in np.flatnonzero(spike)
        ]

    def base_shares(self, levels: Floats) -> Floats:
        """Bases by bands: the share rounded to each base between these population shares."""
        ranks = np.cumsum(self._counts.sum(axis=0)) / self._counts.sum()
        band = np.searchsorted(levels[1:-1], ranks)
        totals = np.array([np.bincount(band, row, levels.size - 1) for row in self._counts])
        return totals[1:] / np.maximum(totals.sum(axis=0), 1e-300)

    def draw(self, rng: np.random.Generator, spread_spikes: bool = False) -> Floats:
        """True incomes, given the reported ones. Any above the top code come back as the code."""
        result = self.income.copy()
        rows = np.flatnonzero(self._row_value >= 0)
        values = self._row_value[rows]
        base, place = self._pieces.draw(self._mass()[1], values, rng)
        in_spike = rng.random(rows.size) < self._unexplained[values]
        drawn = np.minimum(self.grid.income(place), self.top)
        stays = in_spike | (base == 0) | ((drawn >= self.top) & (result[rows] >= self.top))
        result[rows[~stays]] = drawn[~stays]
        if spread_spikes:
            # A bell-shaped spread, so that the spike's rows leave no edges behind.
            spread = 2 * rng.beta(3, 3, in_spike.sum()) - 1
            moved = result[rows[in_spike]] * (1 + _SPIKE_WIDTH * spread)
            result[rows[in_spike]] = np.minimum(moved, self.top)
        return result
