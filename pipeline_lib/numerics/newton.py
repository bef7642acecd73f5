"""Newton's method with Levenberg-Marquardt damping and bounds: the package's one Newton maximiser.

A kernel calls ``maximise`` with another kernel; Python code calls ``maximise.py_func``.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel, template

Objective = Callable[[Floats, Any], tuple[float, Floats, Floats]]

_LEAST_DAMPING = 1e-10
_SETTLED_DAMPING = 1e-4  # with more damping than this, a short step does not show a maximum
_MOST_DAMPING = 1e12


@kernel
def cholesky(matrix: Floats, size: int) -> bool:
    """Overwrite the leading lower triangle with its Cholesky factor; False if there is none."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j] = rest / matrix[j, j]
            elif rest > 0.0:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@kernel
def _propose(
    theta: Floats, gradient: Floats, hessian: Floats, lower: Floats, upper: Floats, damping: float
) -> tuple[Floats, float, float]:
    """The damped step in the parameters that no bound holds.

    Returns the new point, the gain that the quadratic model promises before the step is cut at
    the bounds, and the damping, raised until the model is concave.
    """
    free = np.empty(theta.size, np.int64)
    size = 0
    for i in range(theta.size):
        held_low = theta[i] <= lower[i] and gradient[i] <= 0.0
        held_high = theta[i] >= upper[i] and gradient[i] >= 0.0
        if not (held_low or held_high):
            free[size] = i
            size += 1
    factor = np.empty((size, size))
    trial = theta.copy()
    while True:
        for i in range(size):
            for j in range(i + 1):
                factor[i, j] = -hessian[free[i], free[j]]
            factor[i, i] += damping * (abs(factor[i, i]) + 1.0)
        if cholesky(factor, size):
            break
        damping *= 4.0
        if damping > _MOST_DAMPING:
            return trial, math.inf, damping
    step = np.empty(size)
    gain = 0.0
    for i in range(size):
        rest = gradient[free[i]]
        for k in range(i):
            rest -= factor[i, k] * step[k]
        step[i] = rest / factor[i, i]
        gain += 0.5 * step[i] * step[i]
    for i in range(size - 1, -1, -1):
        for k in range(i + 1, size):
            step[i] -= factor[k, i] * step[k]
        step[i] /= factor[i, i]
        trial[free[i]] = min(max(theta[free[i]] + step[i], lower[free[i]]), upper[free[i]])
    return trial, gain, damping


@template
def maximise(
    objective: Objective,
    data: Any,
    start: Floats,
    lower: Floats,
    upper: Floats,
    tolerance: float,
    iterations: int,
) -> tuple[Floats, float, Floats, Floats, bool]:
    """Climb from ``start``, which lies within the bounds, until less than ``tolerance`` is left.

    ``objective(theta, data)`` returns a value, its gradient and its Hessian. Equal bounds fix a
    parameter. Returns the point, those three there, and whether the climb converged.
    """
    theta = start.copy()
    value, gradient, hessian = objective(theta, data)
    damping = 1e-4
    converged = False
    for _ in range(iterations):
        trial, gain, damping = _propose(theta, gradient, hessian, lower, upper, damping)
        if damping > _MOST_DAMPING:
            break
        # Below a few units in the last place of the value, a gain cannot be told from rounding.
        if gain < tolerance + 2e-14 * abs(value):
            _, left, needed = _propose(theta, gradient, hessian, lower, upper, _LEAST_DAMPING)
            if needed <= _SETTLED_DAMPING and left < 10.0 * (tolerance + 2e-14 * abs(value)):
                converged = True
                break
        trial_value, trial_gradient, trial_hessian = objective(trial, data)
        if trial_value > value and math.isfinite(trial_value):
            good = trial_value - value > 0.5 * gain
            damping = max(damping * (0.15 if good else 1.0), _LEAST_DAMPING)
            theta, value, gradient, hessian = trial, trial_value, trial_gradient, trial_hessian
        else:
            damping = max(damping * 5.0, 1e-6)
    return theta, value, gradient, hessian, converged
