"""Fitting lognormal and gamma mixtures by weighted maximum likelihood."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_lib.errors import EstimationError
from pipeline_lib.mixtures.distribution import Mixture
from pipeline_lib.mixtures.problem import Problem
from pipeline_lib.mixtures.search import Search, is_degenerate, search
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling import information
from pipeline_lib.sampling.sample import Exclusion, Sample
from pipeline_lib.sampling.streams import Stream

ROWS_PER_COMPONENT = 5
RANDOM_STARTS = 20


@dataclass(frozen=True, eq=False)
class MixtureFit:
    """A fitted mixture, its components ordered by mean income."""

    mixture: Mixture
    """The distribution: ``shares``, ``means``, ``sds``, and ``mu`` and ``sigma`` or ``shape``
    and ``scale``; ``pdf``, ``cdf``, ``membership`` and ``gini``."""
    loglik: float
    aic: float
    bic: float
    rows: int
    excluded: Exclusion
    """Zero and negative incomes."""
    converged: bool
    gradient_norm: float
    starts: int
    starts_at_best: int
    at_bound: bool
    """A component is as narrow as allowed: it sits on a spike, or on a gross outlier."""
    degenerate: bool
    """A component is a chance cluster of a few rows, and no sound peak was found."""
    design_effect: float = 1.0
    """How many times weights and clusters multiply variances; 1 for a random sample."""

    @property
    def adjusted_bic(self) -> float:
        """BIC for a sample worth ``rows / design_effect`` independent rows."""
        parameters = 3 * self.components - 1
        return information.adjusted_bic(self.loglik, parameters, self.rows, self.design_effect)

    @property
    def components(self) -> int:
        return self.mixture.components

    @property
    def shares(self) -> Floats:
        return self.mixture.shares

    def discloses(self, least_rows: int) -> bool:
        """Whether its density shows where a few rows lie, fewer than a disclosure limit."""
        return self.at_bound and bool(self.shares.min() * self.rows < least_rows)


def _result(problem: Problem, found: Search, excluded: Exclusion, effect: float) -> MixtureFit:
    peak = found.peak
    lower, upper = problem.bounds(peak.theta.size // 3)
    free = (peak.theta > lower) & (peak.theta < upper)
    mixture, loglik = problem.mixture(peak.theta), problem.loglik(peak)
    return MixtureFit(
        mixture=mixture.reorder(np.argsort(mixture.means)),
        loglik=loglik,
        aic=information.aic(loglik, peak.theta.size - 1),
        bic=information.bic(loglik, peak.theta.size - 1, problem.sample.size),
        rows=problem.sample.size,
        excluded=excluded,
        converged=bool(peak.converged),
        gradient_norm=float(np.linalg.norm(peak.gradient[free])),
        starts=found.starts,
        starts_at_best=found.starts_at_best,
        at_bound=bool(np.any(peak.theta[2::3] <= lower[2::3])),
        degenerate=is_degenerate(problem, peak.theta),
        design_effect=effect,
    )


def most_components(sample: Sample) -> int:
    """How many components the rows can support; with brackets, what their number identifies."""
    return int(min(sample.size // ROWS_PER_COMPONENT, (sample.most_parameters + 1) / 3))


def fit_sizes(
    sample: Sample,
    components: Sequence[int],
    family: str,
    stream: Stream,
    starts: int = RANDOM_STARTS,
) -> list[MixtureFit]:
    """A fit for each number of components. Every smaller number is fitted on the way there."""
    sample, excluded = sample.positive()
    largest = max(components)
    sample.require(ROWS_PER_COMPONENT * largest, f"A mixture of {largest}")
    if largest > most_components(sample):
        raise EstimationError(f"A mixture of {largest} needs {3 * largest} brackets at least.")
    problem = Problem(sample.sorted(), family)
    fits, smaller, least, effect = {}, None, -np.inf, information.design_effect(sample)
    for size in range(1, largest + 1):
        found = search(problem, size, smaller, starts, stream, least)
        smaller, least = found.peak.theta, found.peak.value
        if size in components:
            fits[size] = _result(problem, found, excluded, effect)
    return [fits[size] for size in components]
