"""The compiled log-likelihood (7) of the explanatory mixture, with its gradient and Hessian.

``theta`` holds K means, K log standard deviations, K - 1 thresholds and the coefficients. Means and
thresholds are stored as the first and then the steps to the next, so that bounds keep their order.
"""

import math
from typing import NamedTuple

import numpy as np

from pipeline_lib.mixtures.explanatory.normal import density_and_tail, interval
from pipeline_lib.numerics import lanes
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.newton import maximise
from pipeline_lib.numerics.special import LOG_ROOT_TWO_PI
from pipeline_lib.numerics.vector import exp, log

_BLOCK = 128  # rows at a time, so that the work arrays stay in the cache
_NO_SCORES = np.empty((0, 0))


class Data(NamedTuple):
    value: Floats
    """Standardised transformed income, or its mean over a bin."""
    variance: Floats
    """Within a bin; zero for a single row."""
    low: Floats
    high: Floats
    """A row is censored, and its value unused, where these differ."""
    weights: Floats
    covariates: Floats
    """Covariates by rows."""


@kernel
def _inner(left: Floats, i: int, right: Floats, j: int, size: int) -> float:
    """The inner product of two lines. Slicing them out would cost more than the sum."""
    total = lanes.zeros()
    for row in range(0, size, lanes.WIDTH):
        total += lanes.load_line(left, i, row, size) * lanes.load_line(right, j, row, size)
    return lanes.total(total)


@kernel
def _components(
    mean: float, spread: float, data: Data, start: int, size: int, out: Floats, at: int
) -> None:
    """Six lines from ``at``: a component's log density, then its derivatives over the density.

    They are by the mean and the log sd, then by the mean twice, by both, and by the log sd twice.
    """
    precision = math.exp(-spread)
    value, variance = data.value[start:], data.variance[start:]
    for i in range(size):
        z = (value[i] - mean) * precision
        excess = z * z + variance[i] * precision * precision - 1.0
        out[at, i] = -0.5 * (excess + 1.0) - spread - LOG_ROOT_TWO_PI
        out[at + 1, i], out[at + 2, i] = z * precision, excess
    for i in range(size):
        by_mean, excess = out[at + 1, i], out[at + 2, i]
        out[at + 3, i] = by_mean * by_mean - precision * precision
        out[at + 4, i] = by_mean * (excess - 2.0)
        out[at + 5, i] = excess * (excess - 2.0) - 2.0
    low, high = data.low[start:], data.high[start:]
    for i in range(size):
        if low[i] < high[i]:
            mass, a0, a1, a2, a3 = interval(
                (low[i] - mean) * precision, (high[i] - mean) * precision
            )
            out[at, i], out[at + 1, i], out[at + 2, i] = mass, a0 * precision, a1
            out[at + 3, i] = a1 * precision * precision
            out[at + 4, i], out[at + 5, i] = (a2 - a0) * precision, a3 - a1


@kernel
def _probit(threshold: float, index: Floats, k: int, density: Floats, prior: Floats) -> None:
    """Threshold ``k``'s density, and the part that it cuts from component ``k`` for ``k + 1``.

    On entry ``prior[k]`` is the probability above the previous threshold, less one if that is
    over a half. Only small tails are subtracted, so small probabilities keep their digits.
    """
    for i in range(index.size):
        gap = threshold - index[i]
        density[k + 1, i], tail = density_and_tail(gap)
        prior[k + 1, i] = tail if gap > 0.0 else -tail
    for i in range(index.size):
        crossed = prior[k, i] < 0.0 and prior[k + 1, i] > 0.0
        prior[k, i] = prior[k, i] - prior[k + 1, i] + (1.0 if crossed else 0.0)


@kernel
def _mix(terms: Floats, prior: Floats, size: int, ratio: Floats, log_total: Floats) -> None:
    """Each row's log-likelihood, and in ``ratio`` each component's density over the mixture's."""
    components = len(prior)
    total = np.zeros(size)
    for i in range(size):
        log_total[0, i] = terms[0, i]
        prior[components - 1, i] += 1.0 if prior[components - 1, i] < 0.0 else 0.0
    for k in range(1, components):
        for i in range(size):
            term = terms[6 * k, i]
            log_total[0, i] = term if term > log_total[0, i] else log_total[0, i]
    for k in range(components):
        for i in range(size):
            gap = terms[6 * k, i] - log_total[0, i]
            ratio[k, i] = exp(gap if gap > -120.0 else -120.0)
            total[i] += prior[k, i] * ratio[k, i]
    for i in range(size):
        log_total[0, i] += log(total[i])
        total[i] = 1.0 / total[i]
    for k in range(components):
        for i in range(size):
            ratio[k, i] *= total[i]


@kernel
def _product(left: Floats, i: int, right: Floats, j: int, size: int, out: Floats, at: int) -> None:
    for row in range(size):
        out[at, row] = left[i, row] * right[j, row]


@kernel
def accumulate(
    theta: Floats, data: Data, curvature: bool, scores: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """The log-likelihood, its gradient, its Hessian's lower triangle and each component's rows.

    Derivatives are by the means and thresholds themselves. Unless it is empty, ``scores``
    (parameters by rows) receives each row's gradient.
    """
    covariates = len(data.covariates)
    own = theta.size - covariates
    count = (own + 1) // 3
    cut = 2 * count
    levels = theta.copy()
    for k in range(1, own):
        if k < count or k > cut:
            levels[k] += levels[k - 1]
    value, rows = 0.0, np.zeros(count)
    gradient, hessian = np.zeros(theta.size), np.zeros((theta.size, theta.size))
    terms, density = np.empty((6 * count, _BLOCK)), np.zeros((count + 1, _BLOCK))
    prior, ratio = np.empty((count, _BLOCK)), np.empty((count, _BLOCK))
    # Line ``own`` of these two is by the index Xβ: the score, and its derivative by the index.
    score, cross = np.empty((own + 1, _BLOCK)), np.empty((own + 1, _BLOCK))
    x, w, work = np.empty((covariates, _BLOCK)), np.empty((1, _BLOCK)), np.empty((1, _BLOCK))
    for start in range(0, data.weights.size, _BLOCK):
        size = min(_BLOCK, data.weights.size - start)
        index, weights = np.zeros(size), data.weights[start:]
        for i in range(size):
            w[0, i], prior[0, i] = weights[i], -1e-300
            score[own, i] = cross[own, i] = 0.0
        for j in range(covariates):
            column, coefficient = data.covariates[j, start:], theta[own + j]
            for i in range(size):
                x[j, i] = column[i]
                index[i] += coefficient * column[i]
        for k in range(count):
            _components(levels[k], levels[count + k], data, start, size, terms, 6 * k)
        for k in range(count - 1):
            _probit(levels[cut + k], index, k, density, prior)
        _mix(terms, prior, size, ratio, work)
        zero = np.int64(0)  # a literal would have each callee compiled once more
        value += _inner(w, zero, work, zero, size)
        for k in range(count):
            _product(prior, k, ratio, k, size, prior, k)
            rows[k] += _inner(w, zero, prior, k, size)
            for m in range(2):
                _product(prior, k, terms, 6 * k + 1 + m, size, score, m * count + k)
                for i in range(size):
                    pull = (density[k, i] - density[k + 1, i]) * ratio[k, i]
                    cross[m * count + k, i] = pull * terms[6 * k + 1 + m, i]
        for k in range(count - 1):
            threshold = levels[cut + k]
            for i in range(size):
                score[cut + k, i] = density[k + 1, i] * (ratio[k, i] - ratio[k + 1, i])
                cross[cut + k, i] = (threshold - index[i]) * score[cut + k, i]
            for i in range(size):
                score[own, i] -= score[cut + k, i]
                cross[own, i] -= cross[cut + k, i]
        for a in range(own):
            gradient[a] += _inner(w, zero, score, a, size)
        _product(w, zero, score, own, size, work, zero)
        for j in range(covariates):
            gradient[own + j] += _inner(work, zero, x, j, size)
        for a in range(len(scores)):
            for i in range(size):
                scores[a, start + i] = score[a, i] if a < own else score[own, i] * x[a - own, i]
        if not curvature:
            continue
        # The second derivatives of the density, over the density ...
        for k in range(count):
            _product(w, zero, prior, k, size, work, zero)
            hessian[k, k] += _inner(work, zero, terms, 6 * k + 3, size)
            hessian[count + k, k] += _inner(work, zero, terms, 6 * k + 4, size)
            hessian[count + k, count + k] += _inner(work, zero, terms, 6 * k + 5, size)
        for k in range(count - 1):
            hessian[cut + k, cut + k] -= _inner(w, zero, cross, cut + k, size)
            for side in range(k, k + 2):
                for i in range(size):
                    work[0, i] = w[0, i] * density[k + 1, i] * ratio[side, i]
                for m in range(2):
                    entry = _inner(work, zero, terms, 6 * side + 1 + m, size)
                    hessian[cut + k, m * count + side] += entry if side == k else -entry
        # ... less the outer product of the scores.
        for a in range(own + 1):
            for i in range(size):
                cross[a, i] = w[0, i] * (cross[a, i] - score[a, i] * score[own, i])
        for a in range(own):
            _product(w, zero, score, a, size, work, zero)
            for b in range(a + 1):
                hessian[a, b] -= _inner(work, zero, score, b, size)
        for j in range(covariates):
            for a in range(own):
                hessian[own + j, a] += _inner(x, j, cross, a, size)
            _product(x, j, cross, own, size, work, zero)
            for b in range(j + 1):
                hessian[own + j, own + b] += _inner(work, zero, x, b, size)
    return value, gradient, hessian, rows


@kernel
def _by_steps(gradient: Floats, hessian: Floats, count: int) -> None:
    """Fill the upper triangle, and allow for a step's moving every later mean or threshold."""
    for a in range(gradient.size):
        for b in range(a):
            hessian[b, a] = hessian[a, b]
    for a in range(3 * count - 2, 0, -1):
        if a < count or a > 2 * count:
            gradient[a - 1] += gradient[a]
            for b in range(gradient.size):
                hessian[a - 1, b] += hessian[a, b]
            for b in range(gradient.size):
                hessian[b, a - 1] += hessian[b, a]


# The rest is not compiled: every kernel that called ``accumulate`` would compile it once more.


def objective(theta: Floats, data: Data) -> tuple[float, Floats, Floats]:
    """The log-likelihood, its gradient and its Hessian."""
    value, gradient, hessian, rows = accumulate(theta, data, True, _NO_SCORES)
    _by_steps(gradient, hessian, rows.size)
    return value, gradient, hessian


def members(theta: Floats, data: Data) -> Floats:
    """The paper's N: the weight that falls to each component."""
    return accumulate(theta, data, False, _NO_SCORES)[3]


def em_step(theta: Floats, data: Data) -> Floats:
    """New means and standard deviations, given the probit."""
    _, gradient, _, rows = accumulate(theta, data, False, _NO_SCORES)
    count, moved = rows.size, theta.copy()
    sds, rows = np.exp(theta[count : 2 * count]), rows + 1e-6
    # The two scores are the sums of z / σ and of z² - 1 over a component's members.
    shift = gradient[:count] * sds / rows
    variance = 1 + gradient[count : 2 * count] / rows - shift**2
    moved[:count] += shift * sds
    moved[1:count] -= (shift * sds)[:-1]
    moved[count : 2 * count] += 0.5 * np.log(np.maximum(variance, 1e-6))
    return moved


def newton_steps(
    start: Floats, data: Data, lower: Floats, upper: Floats, tolerance: float, iterations: int
) -> tuple[Floats, float, Floats, Floats, bool]:
    return maximise.py_func(objective, data, start, lower, upper, tolerance, iterations)
