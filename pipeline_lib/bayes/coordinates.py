"""A mixture as a point, in coordinates in which its posterior is closer to normal.

The data fix the mean and variance of log income far better than any component. So those two are
coordinates, in place of the first component's μ and log σ², and the rest of ``theta`` is taken
less its first column. Components are kept in order, which gives each mixture one point.
"""

import math

from pipeline_lib.bayes.conjugate import normalise_shares
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel, scalar
from pipeline_lib.numerics.vector import exp, log


@scalar
def _rank(mu: float, log_variance: float) -> float:
    """μ less σ. By μ alone, a wide and nearly empty component would keep changing its place."""
    return mu - exp(0.5 * log_variance)


@kernel
def in_order(theta: Floats) -> Floats:
    """Sorts the components, in place."""
    for last in range(1, theta.shape[1]):
        for k in range(last, 0, -1):
            if _rank(theta[1, k], theta[2, k]) < _rank(theta[1, k - 1], theta[2, k - 1]):
                for j in range(3):
                    theta[j, k], theta[j, k - 1] = theta[j, k - 1], theta[j, k]
    return theta


@kernel
def _moments(theta: Floats) -> tuple[float, float, float]:
    """The mean of log income, and its variance between and within the components."""
    mean = square = within = 0.0
    for k in range(theta.shape[1]):
        share = exp(theta[0, k])
        mean += share * theta[1, k]
        square += share * theta[1, k] * theta[1, k]
        within += share * exp(theta[2, k])
    return mean, max(square - mean * mean, 0.0), within


@kernel
def to_point(theta: Floats, point: Floats) -> float:
    """Fills ``point``, and returns the log Jacobian that takes a density of ``theta`` to it."""
    size = theta.shape[1]
    for j in range(3):
        for k in range(1, size):
            point[j * size + k - 1] = theta[j, k] - theta[j, 0]
    mean, between, within = _moments(theta)
    point[size - 1], point[2 * size - 1] = mean, log(between + within)
    return log(1.0 + between / within)


@kernel
def from_point(point: Floats, theta: Floats) -> float:
    """Fills ``theta``, and returns that Jacobian: minus infinity if no mixture has this point."""
    size = theta.shape[1]
    for j in range(3):
        for k in range(size):
            theta[j, k] = point[j * size + k - 1] if k else 0.0
    normalise_shares(theta)
    mean, between, relative = _moments(theta)
    within = exp(point[2 * size - 1]) - between
    if not within > 1e-100 * relative:
        return -math.inf
    level, before = log(within) - log(relative), -math.inf
    for k in range(size):
        theta[1, k] += point[size - 1] - mean
        theta[2, k] += level
        rank = _rank(theta[1, k], theta[2, k])
        if rank < before or not abs(theta[2, k]) < 300.0:
            return -math.inf
        before = rank
    return log(1.0 + between / within)
