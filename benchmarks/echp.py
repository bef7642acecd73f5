"""Panels drawn from Longford and Pittau's (2003) fit for Spain, their Table 2."""

import numpy as np
from scipy.linalg import toeplitz

from pipeline_lib.numerics.arrays import Floats, Ints

UNITS = 4021
SHARES = np.array([0.918, 0.082])
MEANS = np.array(
    [[14.43, 14.49, 14.53, 14.55, 14.60, 14.65], [13.69, 13.97, 13.92, 13.82, 14.06, 14.29]]
)
VARIANCES = np.array([[0.48, 0.43, 0.43, 0.51, 0.50, 0.49], [2.00, 1.46, 1.46, 2.29, 1.75, 1.38]])
CORRELATIONS = np.array(
    [
        # The paper's text lacks this matrix. It falls evenly with the lag over the stated range.
        toeplitz([1, *np.linspace(0.82, 0.67, 5)]),
        [
            [1, 0.182, 0.106, 0.071, 0.081, 0.081],
            [0.182, 1, 0.218, 0.143, 0.147, 0.139],
            [0.106, 0.218, 1, 0.259, 0.176, 0.183],
            [0.071, 0.143, 0.259, 1, 0.309, 0.182],
            [0.081, 0.147, 0.176, 0.309, 1, 0.289],
            [0.081, 0.139, 0.183, 0.182, 0.289, 1],
        ],
    ]
)
COVARIANCES = CORRELATIONS * np.sqrt(VARIANCES[:, :, np.newaxis] * VARIANCES[:, np.newaxis])


def draw(rng: np.random.Generator, units: int = UNITS) -> tuple[Floats, Ints]:
    """Incomes, units by six waves, and each unit's component."""
    component = rng.choice(2, units, p=SHARES)
    factors = np.linalg.cholesky(COVARIANCES)[component]
    noise = np.einsum("ist,it->is", factors, rng.normal(size=(units, 6)))
    return np.exp(MEANS[component] + noise), component
