"""Metropolis moves with the allocation and the labels summed out.

Where components overlap, an allocation pins the parameters down and Gibbs sweeps barely move
them.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline_lib.bayes.allocation import loglik
from pipeline_lib.bayes.conjugate import log_gamma_draw, log_kernel
from pipeline_lib.bayes.coordinates import from_point, to_point
from pipeline_lib.bayes.model import Rows
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.vector import exp, log

FREEDOM = 6.0
_LEAPS = 0.6  # the share of steps that are independent draws; the rest are random walks


class Proposal(NamedTuple):
    """A mixture of Student distributions over points. Its parts run along the last axis."""

    shares: Floats
    centres: Floats
    roots: Floats
    """The lower Cholesky factors of the scale matrices."""
    inverse_roots: Floats
    log_heights: Floats
    """The log of each part's share times its density at its centre."""


@kernel
def log_proposal(point: Floats, proposal: Proposal) -> float:
    centres, inverse, parts = proposal.centres, proposal.inverse_roots, proposal.shares.size
    scratch = np.zeros((2, parts))
    terms, standard = scratch[0], scratch[1]
    for i in range(point.size):
        for j in range(i + 1):
            for m in range(parts):
                standard[m] += inverse[i, j, m] * (point[j] - centres[j, m])
        for m in range(parts):
            terms[m] += standard[m] * standard[m]
            standard[m] = 0.0
    top, total, power = -math.inf, 0.0, 0.5 * (FREEDOM + point.size)
    for m in range(parts):
        terms[m] = proposal.log_heights[m] - power * log(1.0 + terms[m] / FREEDOM)
    for m in range(parts):
        top = max(top, terms[m])
    for m in range(parts):
        total += exp(terms[m] - top)
    return top + log(total)


@kernel
def propose(
    point: Floats, proposal: Proposal, leap: bool, trial: Floats, rng: np.random.Generator
) -> None:
    """Fills ``trial`` with a draw from the proposal, or with a symmetric step from ``point``."""
    part, pick = 0, rng.random() - proposal.shares[0]
    while pick > 0.0 and part < proposal.shares.size - 1:
        part += 1
        pick -= proposal.shares[part]
    if leap:
        scale = math.sqrt(0.5 * FREEDOM * exp(-log_gamma_draw(0.5 * FREEDOM, rng)))
    else:
        scale = 3.0 * exp(-2.0 * rng.random()) / math.sqrt(point.size)
    for i in range(point.size):
        trial[i] = proposal.centres[i, part] if leap else point[i]
    for j in range(point.size):
        shock = scale * rng.standard_normal()
        for i in range(j, point.size):
            trial[i] += proposal.roots[i, j, part] * shock


@kernel
def wander(
    start: Floats,
    outline: Rows,
    prior: Floats,
    proposal: Proposal,
    steps: int,
    rng: np.random.Generator,
) -> tuple[Floats, float]:
    """Steps that are reversible for the outline's posterior, and its log-likelihood's gain."""
    theta, trial_theta = start.copy(), np.empty(start.shape)
    point, trial = np.empty(theta.size - 1), np.empty(theta.size - 1)
    first = fit = loglik(theta, outline)
    value, height = fit + log_kernel(theta, prior) + to_point(theta, point), math.nan
    for _ in range(steps):
        leap = rng.random() < _LEAPS
        propose(point, proposal, leap, trial, rng)
        trial_value, trial_height = from_point(trial, trial_theta), math.nan
        if trial_value == -math.inf:
            continue
        trial_fit = loglik(trial_theta, outline)
        trial_value += trial_fit + log_kernel(trial_theta, prior)
        log_ratio = trial_value - value
        if leap:
            height = log_proposal(point, proposal) if math.isnan(height) else height
            trial_height = log_proposal(trial, proposal)
            log_ratio += height - trial_height
        if rng.random() < exp(log_ratio):
            theta, trial_theta, point, trial = trial_theta, theta, trial, point
            fit, value, height = trial_fit, trial_value, trial_height
    return theta, fit - first


@kernel
def trail(
    start: Floats,
    outline: Rows,
    prior: Floats,
    proposal: Proposal,
    steps: int,
    count: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats, Floats]:
    """The ends of ``count`` wanders in a row, their points, and the outline's log posterior."""
    thetas, values, theta = np.empty((count, 3, start.shape[1])), np.empty(count), start
    points = np.empty((count, start.size - 1))
    for stop in range(count):
        theta = wander(theta, outline, prior, proposal, steps, rng)[0]
        to_point(theta, points[stop])
        values[stop] = loglik(theta, outline) + log_kernel(theta, prior)
        for j in range(3):
            for k in range(theta.shape[1]):
                thetas[stop, j, k] = theta[j, k]
    return thetas, points, values
