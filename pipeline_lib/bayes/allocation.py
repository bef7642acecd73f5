"""One pass over the rows: the likelihood, and a draw of the component that each belongs to.

These are steps 3 and 4 of Lubrano and Ndoye (2011). Only each component's sums are kept.
"""

import math

import numpy as np

from pipeline_lib.bayes.model import Rows
from pipeline_lib.numerics import lanes
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.special import LOG_ROOT_TWO_PI, normal_log_tails
from pipeline_lib.numerics.vector import dot, exp, log, uniform

_BLOCK = 512  # rows at a time, so that the work arrays stay in the first-level cache
_MANY = 32  # above this count, a multinomial draw is faster than a draw for each copy


@kernel
def truncated_normal(low: float, high: float, rng: np.random.Generator) -> float:
    """A standard normal draw between the bounds, by rejection (after Robert, 1995)."""
    sign = 1.0
    if high <= 0.0:
        sign, low, high = -1.0, -high, -low
    while True:
        if low >= 0.0:
            rate = 0.5 * (low + math.sqrt(low * low + 4.0))
            z = low - math.log1p(rng.random() * math.expm1(-rate * (high - low))) / rate
            distance = z - rate
        elif high - low < 2.5:
            distance = z = low + (high - low) * rng.random()
        else:
            z = rng.standard_normal()
            distance = 0.0 if low < z < high else math.inf
        if not rng.random() >= math.exp(-0.5 * distance * distance):
            return sign * z


@kernel
def _interval_chances(theta: Floats, low: float, high: float, running: Floats) -> float:
    """The log probability of an interval. ``running`` gets the components' running total."""
    top = -math.inf
    for k in range(theta.shape[1]):
        scale = math.exp(-0.5 * theta[2, k])
        near, far = (low - theta[1, k]) * scale, (high - theta[1, k]) * scale
        if near + far < 0.0:
            near, far = -far, -near
        term = normal_log_tails(near)[1]
        if far < math.inf:
            term += math.log(1e-300 - math.expm1(min(normal_log_tails(far)[1] - term, 0.0)))
        running[k] = theta[0, k] + term
        top = max(top, running[k])
    total = 0.0
    for k in range(theta.shape[1]):
        total += math.exp(running[k] - top)
        running[k] = total
    return top + math.log(total)


@kernel
def _row_chances(theta: Floats, x: Floats, running: Floats, log_density: Floats) -> None:
    """Each row's log density and, in ``running[k + 1]``, its running total over components."""
    for i in range(x.size):
        log_density[i] = -math.inf
        running[0, i] = 0.0
    for k in range(theta.shape[1]):
        constant = theta[0, k] - 0.5 * theta[2, k] - LOG_ROOT_TWO_PI
        mu, curvature, own = theta[1, k], -0.5 * exp(-theta[2, k]), running[k + 1]
        for i in range(x.size):
            term = constant + curvature * (x[i] - mu) * (x[i] - mu)
            own[i] = term
            log_density[i] = term if term > log_density[i] else log_density[i]
    # Two loops, since LLVM does not vectorise the exponential in one that touches two lines.
    for k in range(theta.shape[1]):
        own = running[k + 1]
        for i in range(x.size):
            own[i] = exp(own[i] - log_density[i])
    for k in range(1, theta.shape[1]):
        before, own = running[k], running[k + 1]
        for i in range(x.size):
            own[i] += before[i]
    total = running[theta.shape[1]]
    for i in range(x.size):
        log_density[i] += log(total[i])


@kernel
def _row_densities(theta: Floats, x: Floats, total: Floats, log_density: Floats) -> None:
    """The log densities alone, which take one exponential fewer. ``total`` is scratch space."""
    for k in range(theta.shape[1]):
        constant = theta[0, k] - 0.5 * theta[2, k] - LOG_ROOT_TWO_PI
        mu, curvature = theta[1, k], -0.5 * exp(-theta[2, k])
        if k == 0:
            for i in range(x.size):
                log_density[i] = constant + curvature * (x[i] - mu) * (x[i] - mu)
                total[i] = 1.0
            continue
        for i in range(x.size):
            term, top = constant + curvature * (x[i] - mu) * (x[i] - mu), log_density[i]
            ratio, so_far = exp(-abs(term - top)), total[i]
            total[i] = so_far * ratio + 1.0 if term > top else so_far + ratio
            log_density[i] = term if term > top else top
    for i in range(x.size):
        log_density[i] += log(total[i])


@kernel
def _sums_between(
    x: Floats, picks: Floats, low: Floats, high: Floats
) -> tuple[float, float, float]:
    size = x.size
    count = first = second = lanes.zeros()
    for i in range(0, size, lanes.WIDTH):
        own, pick = lanes.load(x, i, size), lanes.load(picks, i, size)
        inside = lanes.between(pick, lanes.load(low, i, size), lanes.load(high, i, size))
        count += inside
        first += inside * own
        second += inside * own * own
    return lanes.total(count), lanes.total(first), lanes.total(second)


@kernel
def _share_out(
    x: Floats, counts: Floats, running: Floats, sums: Floats, rng: np.random.Generator
) -> int:
    """Allocates each of the leading rows with a large count by a multinomial; returns how many."""
    components, row = sums.shape[1], 0
    while row < x.size and counts[row] > _MANY:
        left = int(counts[row])
        for k in range(components):
            own, rest = running[k + 1, row] - running[k, row], running[-1, row] - running[k, row]
            taken = rng.binomial(left, own / rest) if left and own < rest else left
            left -= taken
            sums[0, k] += taken
            sums[1, k] += taken * x[row]
            sums[2, k] += taken * x[row] * x[row]
        row += 1
    return row


@kernel
def loglik(theta: Floats, rows: Rows) -> float:
    """The weighted log-likelihood of the log incomes."""
    work = np.empty((2, max(min(_BLOCK, rows.x.size), theta.shape[1])))
    value, total, scratch = 0.0, work[0], work[1]
    for start in range(0, rows.x.size, _BLOCK):
        _row_densities(theta, rows.x[start : start + _BLOCK], total, scratch)
        value += dot(rows.weights[start : start + _BLOCK], scratch)
    for line in range(len(rows.intervals)):
        low, high = rows.intervals[line, 0], rows.intervals[line, 1]
        value += rows.intervals[line, 2] * _interval_chances(theta, low, high, scratch)
    return value


@kernel
def scan(
    theta: Floats, rows: Rows, allocate: bool, rng: np.random.Generator
) -> tuple[float, float, Floats]:
    """The weighted log-likelihood, its excess over that under the counts, and the sums.

    With ``allocate``, each row is drawn into a component as often as its count says, and a
    censored one gets an income each time. The sums are each component's of 1, x and x².
    """
    components = theta.shape[1]
    running, sums = np.empty((components + 1, _BLOCK)), np.zeros((3, components))
    scratch, total = np.empty(_BLOCK), running[components]
    key, used = np.uint64(rng.random() * 2.0**53), 0
    value = counted = 0.0
    for start in range(0, rows.x.size, _BLOCK):
        x, counts = rows.x[start : start + _BLOCK], rows.counts[start : start + _BLOCK]
        if allocate:
            _row_chances(theta, x, running, scratch)
        else:
            _row_densities(theta, x, total, scratch)
        value += dot(rows.weights[start : start + _BLOCK], scratch)
        counted += dot(counts, scratch)
        done = _share_out(x, counts, running, sums, rng) if allocate else x.size
        x, counts, totals, size = x[done:], counts[done:], total[done:], x.size - done
        for copy in range(int(counts[0]) if size else 0):
            while counts[size - 1] <= copy:
                size -= 1
            for i in range(size):
                scratch[i] = uniform(key, used + i) * totals[i]
            used += size
            for k in range(components):
                found = _sums_between(x[:size], scratch, running[k][done:], running[k + 1][done:])
                for j in range(3):
                    sums[j, k] += found[j]
    for line in range(len(rows.intervals)):
        low, high = rows.intervals[line, 0], rows.intervals[line, 1]
        log_chance = _interval_chances(theta, low, high, scratch)
        value += rows.intervals[line, 2] * log_chance
        counted += rows.intervals[line, 3] * log_chance
        for _ in range(int(rows.intervals[line, 3]) if allocate else 0):
            k, pick = 0, rng.random() * scratch[components - 1]
            while pick > scratch[k]:
                k += 1
            mu, sigma = theta[1, k], math.exp(0.5 * theta[2, k])
            imputed = mu + sigma * truncated_normal((low - mu) / sigma, (high - mu) / sigma, rng)
            sums[0, k] += 1.0
            sums[1, k] += imputed
            sums[2, k] += imputed * imputed
    return value, value - counted, sums
