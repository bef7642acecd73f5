"""Undoing label switching."""

import numpy as np
from scipy.optimize import linear_sum_assignment

from pipeline_lib.mixtures.distribution import LognormalMixture

_ROUNDS = 3


def relabel(draws: LognormalMixture, pivot: LognormalMixture) -> tuple[LognormalMixture, float]:
    """Draws whose components keep their meaning, and the share that had switched.

    Each draw is matched to ``pivot`` in Hellinger distance, as a bootstrap replication is to its
    estimate, and then to the median of the matched draws. Components end in order of their median
    mean income. A draw has switched if its labels were not the most common ones.
    """
    shares, mu, sigma = (each[:, np.newaxis] for each in (draws.shares, draws.mu, draws.sigma))
    for _ in range(_ROUNDS):
        aim_share, aim_mu, aim_sigma = (
            each[:, np.newaxis] for each in (pivot.shares, pivot.mu, pivot.sigma)
        )
        variance = sigma**2 + aim_sigma**2
        overlap = np.sqrt(2 * shares * aim_share * sigma * aim_sigma / variance)
        overlap *= np.exp(-((mu - aim_mu) ** 2) / (4 * variance))
        order = np.array([linear_sum_assignment(cost)[1] for cost in -overlap])
        matched = draws.reorder(order)
        pivot = LognormalMixture(*np.median([matched.shares, matched.mu, matched.sigma], axis=1))
    by_income = np.argsort(np.median(matched.mu + matched.sigma**2 / 2, axis=0))
    codes = order @ pivot.components ** np.arange(pivot.components)
    commonest = np.unique(codes, return_counts=True)[1].max()
    return draws.reorder(order[:, by_income]), float(1 - commonest / len(order))
