"""Fitting a single family by weighted maximum likelihood."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from pipeline_lib.distributions.goodness import Cdf, Steps
from pipeline_lib.distributions.laws import Distribution
from pipeline_lib.distributions.likelihood import Likelihood
from pipeline_lib.errors import EstimationError, NotApplicableError
from pipeline_lib.mixtures.distribution import Mixture
from pipeline_lib.mixtures.problem import Problem
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling import information
from pipeline_lib.sampling.sample import Exclusion, Sample

LEAST_ROWS = 5
IMPLIED = ("mean", "sd", "gini")


@dataclass(frozen=True, eq=False)
class DistributionFit:
    family: str
    """The family's name."""
    distribution: Distribution
    """Its parameters by name; ``pdf``, ``cdf``, ``quantile``, ``mean``, ``sd`` and ``gini``."""
    names: tuple[str, ...]
    """Its parameters' names."""
    estimates: Floats
    """Their estimates, in that order."""
    se: Floats
    """Their standard errors; NaN for a parameter at a bound, such as the Pareto's minimum."""
    implied: Floats
    """The mean, sd and Gini. A moment that does not exist is infinite, and the Gini then NaN."""
    implied_se: Floats
    """The standard errors of ``implied``."""
    loglik: float
    aic: float
    bic: float
    ks: float
    """Kolmogorov and Smirnov's distance between the sample and the fit."""
    cvm: float
    """Cramér and von Mises's statistic."""
    rows: int
    excluded: Exclusion
    """Zero and negative incomes."""
    converged: bool
    gradient_norm: float
    at_bound: bool
    """The likelihood still rises at the edge of a parameter's range, towards a limiting family."""
    theta: Floats
    """The working parameters, from which a replication starts."""
    ks_p_value: float = np.nan
    """The bootstrap p-value of ``ks``; NaN without replications."""
    cvm_p_value: float = np.nan
    """That of ``cvm``."""
    failed: int = 0
    """Replications that gave no value."""
    design_effect: float = 1.0
    """How many times weights and clusters multiply variances; 1 for a random sample."""

    @property
    def adjusted_bic(self) -> float:
        """BIC for a sample worth ``rows / design_effect`` independent rows."""
        return information.adjusted_bic(self.loglik, len(self.names), self.rows, self.design_effect)

    @property
    def gini(self) -> float:
        """The Gini of the fitted distribution."""
        return float(self.implied[IMPLIED.index("gini")])


def fit_family(sample: Sample, family: str) -> DistributionFit:
    sample, excluded = sample.positive()
    sample.require(LEAST_ROWS, "A distribution")
    likelihood = Likelihood(sample, family)
    names = likelihood.family.names
    if len(names) > sample.most_parameters:
        raise NotApplicableError(f"The {family} family needs {len(names) + 1} brackets at least.")
    peak = likelihood.best()
    theta, free = peak.theta, likelihood.free(peak.theta)

    def summary(at: Floats) -> Floats:
        law = likelihood.family.distribution(at)
        return np.array([*(getattr(law, name) for name in names), law.mean(), law.sd(), law.gini()])

    with np.errstate(all="ignore"):
        variance = np.zeros_like(peak.hessian)
        if free.any():
            scores = partial(information.jacobian, likelihood.by_row, theta)
            variance = information.covariance(peak.hessian, free, sample, scores)
        values, se = summary(theta), information.delta_se(summary, theta, variance)
    se = np.where(np.isfinite(se) & (se > 0), se, np.nan)
    distribution, loglik = likelihood.family.distribution(theta), likelihood.loglik(peak)
    ks, cvm = Steps(sample).statistics(distribution.cdf)
    return DistributionFit(
        family=family,
        distribution=distribution,
        names=names,
        estimates=values[: len(names)],
        se=se[: len(names)],
        implied=values[len(names) :],
        implied_se=se[len(names) :],
        loglik=loglik,
        aic=information.aic(loglik, len(names)),
        bic=information.bic(loglik, len(names), sample.size),
        ks=ks,
        cvm=cvm,
        rows=sample.size,
        excluded=excluded,
        converged=bool(peak.converged),
        gradient_norm=float(np.linalg.norm(peak.gradient[free])),
        at_bound=bool(free.sum() < len(names) - (family == "pareto")),
        theta=theta,
        design_effect=information.design_effect(sample),
    )


def _tolerance(sample: Sample) -> float:
    """Of a replication's climb. Replicate weights may move the likelihood very little."""
    return 1e-3 if sample.design.factors is None else 1e-7


def refit_family(sample: Sample, fit: DistributionFit) -> Callable[[Floats], Cdf]:
    """For ``Steps.bootstrap``: the fit under other weights, climbing from the estimate."""
    likelihood = Likelihood(sample, fit.family)

    def refit(weights: Floats) -> Cdf:
        peak = likelihood.climb(fit.theta, weights, _tolerance(sample))
        if not (peak.converged and np.isfinite(peak.value)):
            raise EstimationError("The replication did not converge.")
        return likelihood.family.distribution(peak.theta).cdf

    return refit


def refit_mixture(sample: Sample, mixture: Mixture) -> Callable[[Floats], Cdf]:
    """The same for a mixture."""
    problem = Problem(sample, mixture.family)
    theta = problem.theta(mixture)

    def refit(weights: Floats) -> Cdf:
        peak = problem.climb(theta, problem.data(weights), _tolerance(sample))
        if not peak.converged:
            raise EstimationError("The replication did not converge.")
        return problem.mixture(peak.theta).cdf

    return refit
