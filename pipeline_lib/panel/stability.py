"""The model-free index of income stability (Longford and Pittau, section 3.4).

All functions take complete units: log incomes, units by waves. Thresholds are in log points.
"""

import numpy as np

from pipeline_lib.numerics.arrays import Floats, Ints

_SLACK = 1e-12  # a change that equals the threshold does not exceed it, however it was rounded


def adjusted_logs(income: Floats, weights: Floats) -> Floats:
    """The logs of incomes over their wave's weighted mean."""
    return np.log(income / (weights @ income / weights.sum()))


def without_extreme(logs: Floats) -> Floats:
    """Each unit without the wave that is farthest from its own median; of equals, the first."""
    distance = np.abs(logs - np.median(logs, axis=1, keepdims=True))
    extreme = (distance >= distance.max(axis=1, keepdims=True) - _SLACK).argmax(axis=1)
    return logs[np.arange(logs.shape[1]) != extreme[:, np.newaxis]].reshape(len(logs), -1)


def stable_mass(logs: Floats, weights: Floats, thresholds: Floats) -> Floats:
    """For rising thresholds, the weight of the units whose largest change (4) is within each."""
    largest = np.abs(np.diff(logs, axis=1)).max(axis=1)
    first = np.searchsorted(thresholds + _SLACK, largest)
    return np.cumsum(np.bincount(first, weights, thresholds.size + 1)[:-1], dtype=float)


def large_changes(logs: Floats, threshold: float) -> Ints:
    """How many of each unit's changes from one wave to the next exceed the threshold."""
    return (np.abs(np.diff(logs, axis=1)) > threshold + _SLACK).sum(axis=1)
