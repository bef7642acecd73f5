"""The normal distribution for the likelihood's loops: at a point, and over an interval."""

import math
from typing import Any

from numpy.polynomial import chebyshev
from scipy.special import erfcx

from pipeline_lib.numerics.compile import kernel, scalar
from pipeline_lib.numerics.special import LOG_ROOT_TWO_PI, log_between, normal_log_tails
from pipeline_lib.numerics.vector import exp

REACH = 15.0
"""Beyond it nothing changes, which keeps products of tails clear of slow subnormal numbers."""


def _scaled_mills(u: Any) -> Any:
    """Mills' ratio times ``x + 4``, which is nearly flat in ``u = (1.5x - 4) / (x + 4)``."""
    x = 4 * (1 + u) / (1.5 - u)
    return math.sqrt(math.pi / 2) * erfcx(x / math.sqrt(2)) * (x + 4)


# Two short series in u², since LLVM vectorises the caller only if it can unroll them.
_MILLS = chebyshev.cheb2poly(chebyshev.chebinterpolate(_scaled_mills, 19))[::-1].tolist()
_ODD, _EVEN = tuple(_MILLS[::2]), tuple(_MILLS[1::2])


@scalar
def density_and_tail(z: float) -> tuple[float, float]:
    """The standard normal density at ``z``, and the smaller tail beyond it. It vectorises."""
    far = abs(z) if abs(z) < REACH else REACH
    density, inverse = exp(-0.5 * far * far - LOG_ROOT_TWO_PI), 1.0 / (far + 4.0)
    u, odd, even = (1.5 * far - 4.0) * inverse, 0.0, 0.0
    for coefficient in _ODD:
        odd = odd * (u * u) + coefficient
    for coefficient in _EVEN:
        even = even * (u * u) + coefficient
    return density, density * (even + odd * u) * inverse


@kernel
def interval(low: float, high: float) -> tuple[float, float, float, float, float]:
    """The log probability P of an interval, then ``[z^m φ(z)] / P`` from high to low, m = 0..3."""
    log_mass = log_between(normal_log_tails(low), normal_log_tails(high))
    left = math.exp(-0.5 * low * low - LOG_ROOT_TWO_PI - log_mass)
    right = math.exp(-0.5 * high * high - LOG_ROOT_TWO_PI - log_mass)
    a, b = low if left > 0.0 else 0.0, high if right > 0.0 else 0.0
    first, second = left * a, right * b
    return (
        log_mass,
        left - right,
        first - second,
        first * a - second * b,
        first * a * a - second * b * b,
    )
