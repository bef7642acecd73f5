"""Replacing rounded incomes with draws of the true ones."""

import numpy as np
from numpy.typing import ArrayLike

from pipeline_lib.cleaning.bases import Heaps, find_heaps
from pipeline_lib.cleaning.rounding import RoundingModel
from pipeline_lib.errors import InputError, nearest
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.sample import as_floats, as_weights
from pipeline_lib.sampling.streams import Seed, Stream

METHODS = ("none", "uniform", "model")


class Redistribution:
    """What one method has learnt of a sample. Zeros, negatives and NaN are never moved."""

    def __init__(
        self,
        income: Floats,
        weights: Floats,
        method: str,
        top_code: float | None = None,
        heaps: Heaps | None = None,
    ) -> None:
        """``heaps`` are those of a larger sample that this one is a group of."""
        self.income, self.method = income, method
        self.top = np.inf if top_code is None else top_code
        self.rows = np.flatnonzero((income > 0) & np.isfinite(income))
        positive = income[self.rows]
        self.heaps = heaps or find_heaps(positive[(positive < self.top) & (method != "none")])
        self.model = None
        if method == "model" and (self.heaps.bases or self.heaps.suspects):
            # A row of zero weight still has a true income to draw.
            some = np.maximum(weights[self.rows], 1e-9 * weights.max())
            self.model = RoundingModel(positive, some, self.heaps, top_code)

    def draw(
        self, rng: np.random.Generator, band: float | None = None, spread_spikes: bool = False
    ) -> Floats:
        result = self.income.copy()
        if self.model is not None and (self.heaps.bases or spread_spikes):
            result[self.rows] = self.model.draw(rng, spread_spikes)
        elif self.method == "uniform":
            values = result[self.rows]
            width = np.zeros(values.size)
            for base in self.heaps.bases:
                width[base.divides(values) & (values < self.top)] = band or base.step
            moved = values + np.minimum(width, values) * (rng.random(values.size) - 0.5)
            result[self.rows] = np.where(width > 0, np.minimum(moved, self.top), values)
        return result


def redistribute(
    income: ArrayLike,
    method: str = "model",
    *,
    weights: ArrayLike | None = None,
    top_code: float | None = None,
    spikes: str = "keep",
    seed: Seed = None,
) -> Floats:
    """Incomes with the rounded ones redrawn, in the same order.

    "model" draws each from a fitted model of the rounding; "uniform" spreads it evenly over the
    coarsest base that divides it; "none" changes nothing. ``spikes`` is "keep" or "spread". Zeros,
    negative and missing values, and a sample without heaping, come back as they were.
    """
    if method not in METHODS:
        raise InputError(f"Unknown method '{method}'. {nearest(str(method), METHODS)}")
    if spikes not in ("keep", "spread"):
        raise InputError(f"spikes must be 'keep' or 'spread', not {spikes!r}.")
    values = as_floats(income, "income")
    fitted = Redistribution(values, as_weights(weights, values.size), method, top_code)
    return fitted.draw(Stream.from_seed(seed).generator(), spread_spikes=spikes == "spread")
