"""Fitting the Metropolis proposal to trial draws."""

import numpy as np
from scipy.special import gammaln

from pipeline_lib.bayes.metropolis import FREEDOM, Proposal
from pipeline_lib.numerics.arrays import Floats

_EM_STEPS = 8
_BROAD = 0.04  # the share of one part that covers all the draws, and so the gaps between the rest


def student_mixture(shares: Floats, centres: Floats, scales: Floats) -> Proposal:
    """From arrays with the parts along the first axis."""
    size, roots = centres.shape[1], np.linalg.cholesky(scales).astype(float)
    constant = gammaln((FREEDOM + size) / 2) - gammaln(FREEDOM / 2)
    constant -= size / 2 * np.log(FREEDOM * np.pi)
    heights = np.log(shares) + constant - np.log(np.diagonal(roots, 0, 1, 2)).sum(axis=1)
    arrays: tuple[Floats, ...] = shares, centres, roots, np.linalg.inv(roots).astype(float), heights
    return Proposal(*(np.moveaxis(array, 0, -1).copy() for array in arrays))


def fit_proposal(points: Floats, parts: int, rng: np.random.Generator) -> Proposal:
    """A few EM steps for a normal mixture, from clusters about randomly chosen points."""
    count, size = points.shape
    mean, identity = points.mean(axis=0), np.eye(size)
    root = np.linalg.cholesky(np.cov(points.T) + 1e-12 * identity)
    white = (points - mean) @ np.linalg.inv(root).T
    products = (white[:, :, np.newaxis] * white[:, np.newaxis, :]).reshape(count, -1)
    seeds = white[rng.choice(count, parts - 1, replace=False)]
    scores = seeds @ white.T - (seeds**2).sum(axis=1, keepdims=True) / 2
    for _ in range(_EM_STEPS):
        members = np.exp(np.maximum(scores - scores.max(axis=0), -50))
        members /= members.sum(axis=0)
        mass = members.sum(axis=1)
        centres = members @ white / mass[:, np.newaxis]
        scatter = (members @ products).reshape(-1, size, size)
        scatter -= np.einsum("m,mi,mj->mij", mass, centres, centres)
        # A few points' worth of the pooled scatter keeps a small part from collapsing.
        pooled = scatter.sum(axis=0) / count + 1e-8 * identity
        scales = (scatter + 3 * pooled) / (mass + 3)[:, np.newaxis, np.newaxis]
        precisions = np.linalg.inv(scales)
        slopes = np.einsum("mij,mj->mi", precisions, centres)
        levels = 2 * np.log(mass) - np.linalg.slogdet(scales)[1] - (slopes * centres).sum(axis=1)
        scores = slopes @ white.T - precisions.reshape(len(mass), -1) @ products.T / 2
        scores += levels[:, np.newaxis] / 2
    # Small parts get more than their due: a chain sticks wherever the proposal is too thin.
    shares = (mass + 10) ** 0.7
    return student_mixture(
        np.append(shares / shares.sum() * (1 - _BROAD), _BROAD),
        np.vstack([centres @ root.T + mean, mean]),
        root @ np.concatenate([scales, [1.5 * identity]]) @ root.T,
    )
