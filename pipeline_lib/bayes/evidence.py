"""Chib's marginal likelihood: likelihood times prior over the posterior density at one point.

All three are summed over the labellings, so the estimate does not depend on which of them a
chain visits.
"""

from dataclasses import dataclass

import numpy as np

from pipeline_lib.bayes.gibbs import FRESH_EVERY, FRESH_RATIO, ORDINATE, RATIO
from pipeline_lib.numerics.arrays import Floats

_BATCHES = 20
DOUBTFUL_ERROR = 0.25
"""Above this a handful of draws make up the mean, and the error no longer measures anything."""


@dataclass(frozen=True)
class Evidence:
    """A log marginal likelihood and its Monte Carlo standard error."""

    value: float
    error: float


def _log_mean(log_terms: Floats) -> Evidence:
    """From chains by draws, with the error by batch means.

    Whole chains serve as batches too: they show a slow drift that short batches would hide.
    """
    top = log_terms.max()
    if not np.isfinite(top):
        return Evidence(np.nan, np.nan)
    terms = np.exp(log_terms - top)
    pieces = np.array_split(terms, min(-(-_BATCHES // len(terms)), terms.shape[1]), axis=1)
    batchings = np.concatenate([piece.mean(axis=1) for piece in pieces]), terms.mean(axis=1)
    variance = max(means.var(ddof=1) / means.size for means in batchings if means.size > 1)
    return Evidence(float(top + np.log(terms.mean())), float(np.sqrt(variance) / terms.mean()))


def from_allocations(chains: Floats, jacobian: float) -> Evidence:
    """Chib (1995): the density is the mean of the densities given each allocation."""
    inverse = _log_mean(chains[..., ORDINATE])
    return Evidence(jacobian - inverse.value, inverse.error)


def from_moves(chains: Floats, jacobian: float) -> Evidence:
    """Chib and Jeliazkov (2001): the density follows from the chances of leaps to and from it.

    The point enters only by its ratio of posterior to proposal, for which the median is taken.
    The terms are probabilities, so no single draw can rule either mean.
    """
    ratios, fresh = chains[..., RATIO], chains[:, ::FRESH_EVERY, FRESH_RATIO]
    pivot = float(np.median(ratios))
    arriving = _log_mean(np.minimum(pivot - ratios, 0))
    leaving = _log_mean(np.minimum(fresh - pivot, 0))
    error = float(np.hypot(arriving.error, leaving.error))
    return Evidence(jacobian + pivot + leaving.value - arriving.value, error)


def better(allocations: Evidence, moves: Evidence) -> Evidence:
    """The more precise one. The first one's terms are unbounded, so its error must be small too."""
    sound = allocations.error <= min(moves.error, 0.05)
    return allocations if sound or np.isnan(moves.value) else moves
