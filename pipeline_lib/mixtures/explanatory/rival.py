"""Whether the explanatory mixture fits better than a regression without groups.

Both are fitted afresh, without outliers and with the tails censored, so that a few extreme incomes
buy no group.
"""

from dataclasses import replace

import numpy as np

from pipeline_lib.mixtures.explanatory import regression
from pipeline_lib.mixtures.explanatory.covariates import Covariates, independent
from pipeline_lib.mixtures.explanatory.fit import Rows
from pipeline_lib.mixtures.explanatory.model import Parameters
from pipeline_lib.mixtures.explanatory.problem import Problem
from pipeline_lib.mixtures.explanatory.search import search_sizes
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling import information
from pipeline_lib.sampling.rivalry import Contest, Entrant
from pipeline_lib.sampling.sample import Sample
from pipeline_lib.sampling.streams import Stream

_TAIL = 0.025
_FENCE = 2  # interquartile ranges of log income beyond a quartile
_MOST_OUTLIERS = 0.05  # on one side; more than that may be a group
_FAIR_SIZE = 5  # beating only smaller mixtures would show little
_CLOSE = 50.0  # a lead of the regression that a better peak of a mixture might undo


def _without_outliers(rows: Rows) -> Rows:
    """Censoring is not enough for these: a regression could not explain one with a high index."""
    sample, values = rows.sample, rows.covariates.values
    low, high = weighted.quantiles(sample.income, sample.weights, [0.25, 0.75])
    reach, kept = (high / low) ** _FENCE * (1 + 1e-9), np.ones(len(sample), bool)
    for far in (sample.upper < low / reach, sample.lower > high * reach):
        if weighted.mean(far * 1.0, sample.weights) < _MOST_OUTLIERS - 1e-9:
            kept &= ~far | sample.censored
    columns = independent(list(values[kept].T))[0]
    if not columns or high < low * (1 + 1e-9):
        return rows
    names = tuple(rows.covariates.names[place] for place in columns)
    return replace(
        rows, sample=sample.take(kept), covariates=Covariates(names, values[kept][:, columns])
    )


def body(sample: Sample) -> Sample:
    """Of the outer incomes it is known only that they lie beyond a cut. Brackets stay."""
    low, high = weighted.quantiles(sample.income, sample.weights, [_TAIL, 1 - _TAIL])
    below, above = sample.upper < low * (1 - 1e-9), sample.lower > high * (1 + 1e-9)
    # A top code beyond the cut gives way to it, or rows below the code would seem to exceed it.
    exact = ~sample.censored
    below, above = below & exact, above & (exact | (not sample.bracketed))
    return replace(
        sample,
        lower=np.select([below, above], [0.0, high], sample.lower),
        upper=np.select([below, above], [low, np.inf], sample.upper),
    )


def _on_spike(problem: Problem, theta: Floats) -> bool:
    """A component within a censored tail may be as narrow as allowed too, but is no spike."""
    stored = Parameters.from_vector(theta, problem.components(theta))
    means = np.cumsum(stored.mu)[stored.sigma <= np.log(problem.floor)]
    known = problem.exact.value[~problem.sample.censored]
    return any(np.any(np.abs(known - mean) < problem.floor) for mean in means)


def contest(rows: Rows, largest: int, scale: str, stream: Stream, starts: int) -> Contest:
    """Mixtures of up to ``largest`` components, or five if that is more, against the regression.

    They get their random ``starts`` only where the regression wins narrowly.
    """
    rows = _without_outliers(rows)
    largest = min(max(largest, _FAIR_SIZE), rows.most_components)
    problem = Problem(body(rows.sample), rows.covariates.values, scale)
    size, effect = rows.sample.size, information.design_effect(rows.sample)
    fit = regression.flexible(problem, effect * information.adjusted_bic(0, 1, size, effect))
    rival = Entrant("regression", 0, fit.loglik, fit.parameters, fit.converged)

    def against(starts: int) -> Contest:
        found = search_sizes(problem, largest, stream, starts)
        fits = {own.members.size: own for own in found}
        mixtures = [
            Entrant(
                "mixture",
                k,
                own.loglik,
                own.parameters,
                own.peak.converged,
                own.degenerate,
                _on_spike(problem, own.peak.theta),
            )
            for k, own in fits.items()
        ]
        return Contest((rival, *mixtures), size, effect)

    quick = against(0)
    return against(starts) if starts and -_CLOSE < quick.lead < 0 else quick
