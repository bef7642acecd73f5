"""The Dirichlet and normal-inverse-gamma law: the prior, and the posterior given an allocation.

A ``law`` has the rows of ``Prior.law`` and a column for each label. Densities are those of
``theta``, that is of the log ratios of the shares, μ and log σ².
"""

import math

import numpy as np

from pipeline_lib.numerics.arrays import Floats, Ints
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.vector import exp, log


@kernel
def update(prior: Floats, labels: Ints, sums: Floats) -> Floats:
    """The law of each component given its sums, when component k has the prior ``labels[k]``."""
    law = np.empty(prior.shape)
    for k in range(labels.size):
        mu0, n0, rows = prior[0, labels[k]], prior[1, labels[k]], sums[0, k]
        mean = sums[1, k] / max(rows, 1.0)
        squares = max(sums[2, k] - rows * mean * mean, 0.0)
        law[0, k] = (n0 * mu0 + rows * mean) / (n0 + rows)
        law[1, k] = n0 + rows
        law[2, k] = prior[2, labels[k]] + rows
        law[3, k] = prior[3, labels[k]] + squares + n0 * rows / (n0 + rows) * (mu0 - mean) ** 2
        law[4, k] = prior[4, labels[k]] + rows
    return law


@kernel
def log_gamma_draw(shape: float, rng: np.random.Generator) -> float:
    """The logarithm of a gamma draw, which for a small shape would itself underflow."""
    if shape > 1.0:
        return math.log(rng.standard_gamma(shape))
    return math.log(rng.standard_gamma(shape + 1.0)) + math.log(1.0 - rng.random()) / shape


@kernel
def normalise_shares(theta: Floats) -> None:
    top, total = -math.inf, 0.0
    for k in range(theta.shape[1]):
        top = max(top, theta[0, k])
    for k in range(theta.shape[1]):
        total += exp(theta[0, k] - top)
    top += log(total)
    for k in range(theta.shape[1]):
        theta[0, k] -= top


@kernel
def draw_parameters(law: Floats, rng: np.random.Generator) -> Floats:
    """Steps 5 to 7, corrected: σ² is drawn first, and then μ given σ²."""
    theta = np.empty((3, law.shape[1]))
    for k in range(law.shape[1]):
        theta[0, k] = log_gamma_draw(law[4, k], rng)
        theta[2, k] = math.log(0.5 * law[3, k]) - log_gamma_draw(0.5 * law[2, k], rng)
        spread = math.exp(0.5 * theta[2, k]) / math.sqrt(law[1, k])
        theta[1, k] = law[0, k] + spread * rng.standard_normal()
    normalise_shares(theta)
    return theta


@kernel
def log_constant(law: Floats) -> float:
    """The part of the log density that does not depend on ``theta``."""
    value = total = 0.0
    for j in range(law.shape[1]):
        value += 0.5 * math.log(law[1, j] / (2.0 * math.pi)) - math.lgamma(law[4, j])
        value += 0.5 * law[2, j] * math.log(0.5 * law[3, j]) - math.lgamma(0.5 * law[2, j])
        total += law[4, j]
    return value + math.lgamma(total)


@kernel
def _log_permanents(theta: Floats, law: Floats) -> tuple[Floats, Floats]:
    """Component k's log kernel under label j, at [k, j], and sums of their products.

    The sum for a set of m labels, indexed by its bits, runs over all ways of giving them to the
    first m components. That takes K 2^K steps in place of K!.
    """
    size = theta.shape[1]
    terms, sums = np.empty((size, size)), np.empty(1 << size)
    for k in range(size):
        half_precision = 0.5 * exp(-theta[2, k])
        for j in range(size):
            squares = law[3, j] + law[1, j] * (theta[1, k] - law[0, j]) ** 2
            terms[k, j] = law[4, j] * theta[0, k] - 0.5 * (law[2, j] + 1.0) * theta[2, k]
            terms[k, j] -= squares * half_precision
    sums[0] = 0.0
    for labels in range(1, 1 << size):
        k, top, total = -1, -math.inf, 0.0
        for j in range(size):
            k += labels >> j & 1
        for j in range(size):
            if labels >> j & 1:
                top = max(top, sums[labels ^ 1 << j] + terms[k, j])
        for j in range(size if k else 0):
            if labels >> j & 1:
                total += exp(sums[labels ^ 1 << j] + terms[k, j] - top)
        sums[labels] = top + log(total) if k else top
    return terms, sums


@kernel
def log_kernel(theta: Floats, law: Floats) -> float:
    """With ``log_constant``, the log of the density summed over all labellings of ``theta``."""
    return _log_permanents(theta, law)[1][-1]


@kernel
def draw_labels(theta: Floats, prior: Floats, rng: np.random.Generator) -> Ints:
    """Which prior each component has. The likelihood does not say, so the draw is exact."""
    terms, sums = _log_permanents(theta, prior)
    labels, left = np.empty(len(terms), np.int64), sums.size - 1
    for k in range(labels.size - 1, -1, -1):
        pick = rng.random()
        for j in range(labels.size):
            if left >> j & 1 and pick >= 0.0:
                labels[k] = j
                pick -= math.exp(sums[left ^ 1 << j] + terms[k, j] - sums[left])
        left ^= 1 << labels[k]
    return labels
