"""Special functions for kernels. numba cannot cache a kernel that calls SciPy's."""

import math

from pipeline_lib.numerics.compile import kernel

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@kernel
def digamma(x: float) -> float:
    shift = 0.0
    while x < 15.0:
        shift -= 1.0 / x
        x += 1.0
    s = 1.0 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return shift + math.log(x) - 0.5 / x - series


@kernel
def trigamma(x: float) -> float:
    shift = 0.0
    while x < 15.0:
        shift += 1.0 / (x * x)
        x += 1.0
    s = 1.0 / (x * x)
    series = s * (1 / 6 - s * (1 / 30 - s * (1 / 42 - s * (1 / 30 - s * 5 / 66))))
    return shift + 0.5 * s + (1.0 + series) / x


@kernel
def normal_log_tails(z: float) -> tuple[float, float]:
    """The logs of the standard normal probabilities below and above ``z``."""
    far = abs(z)
    if far < 35.0:
        small = math.log(0.5 * math.erfc(far / math.sqrt(2.0)))
    else:
        s = 1.0 / (far * far)
        small = -0.5 * far * far - math.log(far * math.sqrt(2.0 * math.pi)) - s + 2.5 * s * s
    large = math.log1p(-math.exp(small))
    return (small, large) if z < 0.0 else (large, small)


@kernel
def gamma_log_tails(shape: float, x: float) -> tuple[float, float]:
    """The logs of the probabilities below and above ``x`` of a gamma variable with unit scale.

    The series and the continued fraction are 6.5.29 and 6.5.31 of Abramowitz and Stegun.
    """
    if x <= 0.0:
        return -math.inf, 0.0
    if x == math.inf:
        return 0.0, -math.inf
    front = shape * math.log(x) - x - math.lgamma(shape)
    if x < shape + 1.0:
        term = total = 1.0 / shape
        for step in range(1, 100_000):
            term *= x / (shape + step)
            total += term
            if term < 1e-17 * total:
                break
        below = min(front + math.log(total), -1e-300)
        return below, math.log(-math.expm1(below))
    fraction = upward = x + 1.0 - shape
    downward = 0.0
    for step in range(1, 100_000):
        numerator, denominator = step * (shape - step), x + 2.0 * step + 1.0 - shape
        downward = 1.0 / (denominator + numerator * downward)
        upward = denominator + numerator / upward
        fraction *= upward * downward
        if abs(upward * downward - 1.0) < 3e-16:
            break
    above = front - math.log(fraction)
    return math.log1p(-math.exp(above)), above


@kernel
def log_between(low: tuple[float, float], high: tuple[float, float]) -> float:
    """The log probability between two points, from their log tails, by the smaller ones."""
    (below_low, above_low), (below_high, above_high) = low, high
    if above_low < below_high:
        return above_low + math.log(-math.expm1(above_high - above_low))
    return below_high + math.log(-math.expm1(below_low - below_high))
