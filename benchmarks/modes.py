"""The adaptive mode test on simulated incomes, beside critband's fixed-bandwidth test."""

import time
import warnings

import critband
import numpy as np

from benchmarks.figures import Figure, ratio
from benchmarks.incomes import UNIMODAL
from benchmarks.timing import timed
from pipeline_lib import mode_test
from pipeline_lib.numerics.arrays import Floats

REPLICATIONS = 500
_SAMPLES = 5


def _relative(rows: int, seed: int) -> Floats:
    """Lognormal incomes as the `relative` recipe leaves them."""
    income = np.sort(UNIMODAL["lognormal"](np.random.default_rng(seed), round(rows / 0.99)))[:rows]
    return np.random.default_rng(seed).permutation(income / income[-1])


def _seconds(rows: int, seed: int) -> float:
    income = _relative(rows, seed)
    return timed(lambda: mode_test(income, replications=REPLICATIONS, seed=seed))[0]


def measure() -> list[Figure]:
    small, large = ([_seconds(rows, seed) for seed in range(_SAMPLES)] for rows in (6_000, 60_000))
    start = time.perf_counter()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        critband.silverman_test(_relative(60_000, 0), n_resamples=REPLICATIONS, random_state=0)
    theirs, growth = time.perf_counter() - start, np.mean(large) / np.mean(small)
    what = f"Adaptive mode test, {REPLICATIONS} replications"
    return [
        ratio(
            f"{what}, n = 60,000, against critband's fixed-bandwidth test", large[0], theirs, 100
        ),
        Figure(
            f"{what}: cost of n = 60,000 over that of n = 6,000 (mean of {_SAMPLES} samples)",
            f"{growth:.2f}x",
            "at most 2x",
            growth <= 2,
        ),
    ]
