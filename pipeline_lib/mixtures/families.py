"""What a family supplies to the fitting driver: its density, tails and EM update.

Both families are exponential in two statistics of centred log income ``x``: ``(x, x²)`` for the
lognormal and ``(x, eˣ)`` for the gamma. A component has a location (μ, or the log mean) and a
spread (log σ, or the log coefficient of variation).
"""

import math

from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.special import (
    digamma,
    gamma_log_tails,
    log_between,
    normal_log_tails,
    trigamma,
)

LOGNORMAL, GAMMA = 0, 1
CODES = {"lognormal": LOGNORMAL, "gamma": GAMMA}


@kernel
def natural(family: int, location: float, spread: float, out: Floats) -> None:
    """The coefficients of ``(1, x, second statistic)`` in the log density of ``x``.

    Rows of ``out`` (6 by 3): the coefficients, their derivatives by location and by spread, and
    their second derivatives by location twice, by both, and by spread twice.
    """
    a, s = location, math.exp(-2.0 * spread)
    if family == LOGNORMAL:
        rows = (
            (-spread - 0.5 * a * a * s - 0.5 * math.log(2.0 * math.pi), a * s, -0.5 * s),
            (-a * s, s, 0.0),
            (a * a * s - 1.0, -2.0 * a * s, s),
            (-s, 0.0, 0.0),
            (2.0 * a * s, -2.0 * s, 0.0),
            (-2.0 * a * a * s, 4.0 * a * s, -2.0 * s),
        )
    else:
        rate = s * math.exp(-a)
        slope = -2.0 * spread - a + 1.0 - digamma(s)
        rows = (
            (-s * (2.0 * spread + a) - math.lgamma(s), s, -rate),
            (-s, 0.0, rate),
            (-2.0 * s * slope, -2.0 * s, 2.0 * rate),
            (0.0, 0.0, -rate),
            (2.0 * s, 0.0, -2.0 * rate),
            (4.0 * s * (slope + 1.0 - s * trigamma(s)), 4.0 * s, -4.0 * rate),
        )
    for i in range(6):
        out[i, 0], out[i, 1], out[i, 2] = rows[i]


@kernel
def log_probability(family: int, location: float, spread: float, low: float, high: float) -> float:
    """The log probability that ``x`` lies between ``low`` and ``high``, which may be infinite."""
    if family == LOGNORMAL:
        first = normal_log_tails((low - location) * math.exp(-spread))
        second = normal_log_tails((high - location) * math.exp(-spread))
    else:
        shape = math.exp(-2.0 * spread)
        first = gamma_log_tails(shape, shape * math.exp(low - location))
        second = gamma_log_tails(shape, shape * math.exp(high - location))
    return log_between(first, second)


@kernel
def from_means(family: int, first: float, second: float) -> tuple[float, float]:
    """The location and spread that maximise the likelihood, given the statistics' means."""
    if family == LOGNORMAL:
        return first, 0.5 * math.log(max(second - first * first, 1e-30))
    gap = max(math.log(second) - first, 1e-12)
    shape = (3.0 - gap + math.sqrt((gap - 3.0) ** 2 + 24.0 * gap)) / (12.0 * gap)
    if shape < 1e4:  # beyond, Thom's start is already as close as rounding allows
        for _ in range(3):
            excess = math.log(shape) - digamma(shape) - gap
            shape = 1.0 / (1.0 / shape + excess / (shape - shape * shape * trigamma(shape)))
    return math.log(second), -0.5 * math.log(shape)
