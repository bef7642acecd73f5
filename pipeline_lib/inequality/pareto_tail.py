"""Indices of a top-coded sample whose censored rows are replaced by a fitted Pareto tail."""

from collections.abc import Sequence

import numpy as np

from pipeline_lib.errors import EstimationError, NotApplicableError
from pipeline_lib.inequality.empirical import Empirical, Ranked, entropy_from_means
from pipeline_lib.inequality.indices import Index
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.sample import Sample

LEAST_ROWS = 100
"""Exact incomes below the top code from which the slope is estimated."""
# Ranks need the tail as points: slices of these upper-tail probabilities, each at its own mean.
_SURVIVAL = np.append(np.linspace(1, 0, 25)[:-1] ** 2, 0.0)


class ParetoTail:
    """The Pareto slope is the censored Hill estimate above a threshold that the sample fixes.

    The threshold leaves as much exact weight above it as there is censored weight, and
    ``LEAST_ROWS`` rows at least. A lower one would add precision, and bias with it.
    """

    def __init__(self, sample: Sample) -> None:
        self.censored, self.income = sample.censored, sample.lower
        exact = self.income[~self.censored]
        if exact.size < 2 * LEAST_ROWS:
            raise NotApplicableError(
                f"A Pareto tail needs {2 * LEAST_ROWS} rows below the top code."
            )
        share = sample.weights[self.censored].sum() / sample.weights[~self.censored].sum()
        by_weight = weighted.quantiles(exact, sample.weights[~self.censored], max(1 - share, 0.5))
        self.threshold = min(float(by_weight), np.sort(exact)[-LEAST_ROWS - 1])
        if self.threshold <= 0:
            raise NotApplicableError("A Pareto tail needs positive incomes below the top code.")
        self.above = self.income > self.threshold
        self.excess = np.log(self.income[self.above] / self.threshold)
        self.codes, self.code_of = np.unique(self.income[self.censored], return_inverse=True)
        self.order = np.flatnonzero(~self.censored)[np.argsort(exact)]
        self.exact = Ranked(self.income[self.order])

    def slope(self, weights: Floats) -> float:
        events = weights[self.above & ~self.censored].sum()
        return float(events / (weights[self.above] @ self.excess)) if events else np.nan

    def values(self, indices: Sequence[Index], weights: Floats) -> Floats:
        """The slope, then the indices. One that needs a moment which the tail lacks is NaN."""
        slope = self.slope(weights)
        if not slope > 1:
            raise EstimationError(f"The fitted Pareto tail has slope {slope:.2f} and so no mean.")
        mass = weighted.totals(self.code_of, weights[self.censored])
        slices = -np.diff(_SURVIVAL)
        means = -np.diff(_SURVIVAL ** (1 - 1 / slope)) / (1 - 1 / slope) / slices
        income = np.append(self.exact.income, np.outer(self.codes, means))
        shares = np.append(weights[self.order], np.outer(mass, slices))
        order = np.argsort(income, kind="stable")
        completed = Empirical(Ranked(income[order]), shares[order])
        values = [
            completed.values([index])[0]
            if (power := index.entropy_order) is None
            else index.from_entropy(self._entropy(power, slope, mass, weights))
            for index in indices
        ]
        return np.array([slope, *values])

    def _entropy(self, order: float, slope: float, mass: Floats, weights: Floats) -> Floats:
        """With the tail's exact moments, which slices would understate."""
        if order >= slope:
            return np.array(np.nan)
        exact = self.exact
        kept = weights[self.order][exact.first_positive :]
        codes = self.codes * exact.relative[-1] / exact.income[-1]
        terms = codes**order * slope / (slope - order)
        if order in (0, 1):
            terms = terms * (np.log(codes) + 1 / (slope - order))
        total = kept.sum() + mass.sum()
        mean = (kept @ exact.relative + mass @ codes * slope / (slope - 1)) / total
        term = (kept @ exact.entropy_terms(order) + mass @ terms) / total
        return entropy_from_means(order, mean, term)
