"""Flachaire and Nuñez's simulation: design (8), one replication of it, and their results."""

import numpy as np

from pipeline_lib.errors import EstimationError
from pipeline_lib.mixtures.explanatory.model import Parameters
from pipeline_lib.mixtures.explanatory.problem import Problem
from pipeline_lib.mixtures.explanatory.search import search_sizes
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.replication import Statistic
from pipeline_lib.sampling.sample import as_sample
from pipeline_lib.sampling.streams import Stream

SIZES = (2, 4, 6, 8)
ROWS, COVARIATES = 2000, 5
SPARE_COMPONENTS = 1
"""BIC chooses from one component up to this many more than the truth."""


def truth(components: int) -> Parameters:
    k = np.arange(1, components + 1, dtype=np.float64)
    signs = np.resize([-1.0, 1.0], COVARIATES)
    return Parameters(2.0 * k, 0.5 + k / 100 * (-1.0) ** k, -3 + 6 * k[:-1] / components, signs)


def draw(model: Parameters, rows: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Incomes, and the standard normal covariates behind them."""
    covariates = rng.standard_normal((rows, model.coefficients.size))
    latent = (covariates - covariates.mean(axis=0)) @ model.coefficients + rng.standard_normal(rows)
    component = np.searchsorted(model.thresholds, latent)
    return rng.lognormal(model.mu[component], model.sigma[component]), covariates


def replication(components: int, stream: Stream) -> Statistic:
    """All parameters with K known, then the coefficients with K by BIC, then that K."""
    model = truth(components)

    def statistic(number: int) -> Floats:
        income, covariates = draw(model, ROWS, stream.generator(number))
        problem = Problem(as_sample(income), covariates, "log")
        # The components lie well apart, so the systematic starts are enough.
        fits = search_sizes(problem, components + SPARE_COMPONENTS, stream, starts=0)
        known, chosen = fits[components - 1], min(fits, key=lambda fit: (fit.degenerate, fit.bic))
        if known.members.size < components or not known.peak.converged:
            raise EstimationError("The fit of the true size failed.")
        estimates = problem.parameters(known.peak.theta).vector()
        coefficients = problem.parameters(chosen.peak.theta).coefficients
        return np.concatenate([estimates, coefficients, [chosen.members.size]])

    return statistic
