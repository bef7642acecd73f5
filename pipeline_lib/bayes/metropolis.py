"""Metropolis moves with the allocation and the labels summed out.

Where components overlap, an allocation pins the parameters down and Gibbs sweeps barely move
them. These moves take a mixture as a point: its components in order of variance, and the log
shares as ratios to the first.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline_lib.bayes.allocation import loglik
from pipeline_lib.bayes.conjugate import log_gamma_draw, log_kernel, normalise_shares
from pipeline_lib.bayes.model import Rows
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.vector import exp, log

FREEDOM = 10.0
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
def in_order(theta: Floats) -> Floats:
    """Sorts the components by variance, in place."""
    for last in range(1, theta.shape[1]):
        for k in range(last, 0, -1):
            if theta[2, k] < theta[2, k - 1]:
                for j in range(3):
                    theta[j, k], theta[j, k - 1] = theta[j, k - 1], theta[j, k]
    return theta


@kernel
def to_point(theta: Floats) -> Floats:
    size = theta.shape[1]
    point = np.empty(3 * size - 1)
    for i in range(1, 3 * size):
        point[i - 1] = theta[i // size, i % size] - (theta[0, 0] if i < size else 0.0)
    return point


@kernel
def from_point(point: Floats, theta: Floats) -> bool:
    """Fills ``theta``. False if its components are out of order, where the target is zero."""
    size = theta.shape[1]
    for k in range(size):
        theta[0, k] = point[k - 1] if k else 0.0
        theta[1, k], theta[2, k] = point[size - 1 + k], point[2 * size - 1 + k]
        if abs(theta[2, k]) > 600.0 or (k and theta[2, k] < theta[2, k - 1]):
            return False
    normalise_shares(theta)
    return True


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
    theta, point = start.copy(), to_point(start)
    trial_theta, trial = np.empty(theta.shape), np.empty(point.size)
    first = fit = loglik(theta, outline)
    value, height = fit + log_kernel(theta, prior), math.nan
    for _ in range(steps):
        leap = rng.random() < _LEAPS
        propose(point, proposal, leap, trial, rng)
        if not from_point(trial, trial_theta):
            continue
        trial_fit = loglik(trial_theta, outline)
        trial_value, trial_height = trial_fit + log_kernel(trial_theta, prior), math.nan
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
) -> tuple[Floats, Floats]:
    """The ends of ``count`` wanders in a row, and the outline's log posterior at each."""
    thetas, values, theta = np.empty((count, 3, start.shape[1])), np.empty(count), start
    for stop in range(count):
        theta = wander(theta, outline, prior, proposal, steps, rng)[0]
        values[stop] = loglik(theta, outline) + log_kernel(theta, prior)
        for j in range(3):
            for k in range(theta.shape[1]):
                thetas[stop, j, k] = theta[j, k]
    return thetas, values
