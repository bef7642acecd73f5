"""Compiled sums of normal kernels, and the count of their modes.

A density is given by sorted ``centres``, each with a ``mass`` and a kernel ``width``.
"""

import math

import numpy as np

from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel
from pipeline_lib.numerics.vector import exp

REACH = 6.0
"""Kernels end here, at 1.5e-8 of their height. Beyond a kernel's end the slope can only move
towards that of the next one, so no mode arises; the paper's cut in the density itself makes some.
"""
_LANES = 8
_WIDENING = 0.15  # how fast the spacing of evaluation points grows with the distance from the data


@kernel
def merge(income: Floats, mass: Floats, factors: Floats, span: float, widest: float) -> Floats:
    """Merge sorted neighbours within ``span`` times their local factor, and ``widest`` at most.

    Returns four rows: each merger's mean, mass, variance and mean squared factor.
    """
    merged = np.empty((income.size, 4))
    size = row = 0
    while row < income.size:
        start = income[row]
        end = start + min(span * factors[row], widest)
        total = shift = square = factor = 0.0
        while row < income.size and income[row] <= end:
            offset = income[row] - start
            total += mass[row]
            shift += mass[row] * offset
            square += mass[row] * offset * offset
            factor += mass[row] * factors[row] * factors[row]
            row += 1
        merged[size, 0], merged[size, 1] = start + shift / total, total
        merged[size, 2] = max(square / total - (shift / total) ** 2, 0.0)
        merged[size, 3] = factor / total
        size += 1
    return merged[:size].T


@kernel
def kernel_sum(
    centres: Floats, mass: Floats, widths: Floats, points: Floats, slope: bool
) -> Floats:
    """The density, or its slope, at sorted points."""
    # Padding lets each kernel's stretch be a whole number of vectors.
    padded, total = np.empty(points.size + _LANES), np.zeros(points.size + _LANES)
    for i in range(padded.size):
        padded[i] = points[min(i, points.size - 1)]
    low = high = 0
    for j in range(centres.size):
        centre, reach, inverse = centres[j], REACH * widths[j], 1.0 / widths[j]
        while low > 0 and points[low - 1] >= centre - reach:
            low -= 1
        while low < points.size and points[low] < centre - reach:
            low += 1
        while high > 0 and points[high - 1] > centre + reach:
            high -= 1
        while high < points.size and points[high] <= centre + reach:
            high += 1
        height = mass[j] * inverse / math.sqrt(2.0 * math.pi)
        level, tilt = (0.0, -height * inverse) if slope else (height, 0.0)
        first = np.uint64(low)  # unsigned, so that numba does not check for negative indices
        for step in range(np.uint64((high - low + _LANES - 1) // _LANES * _LANES)):
            z = (padded[first + step] - centre) * inverse
            total[first + step] += (level + tilt * z) * exp(-0.5 * z * z)
    return total[: points.size]


@kernel
def evaluation_points(centres: Floats, widths: Floats, per_width: float) -> Floats:
    """Points from just below the data to just above, ``per_width`` to the narrowest kernel near."""
    local = widths.copy()
    for j in range(1, local.size):
        local[j] = min(local[j], local[j - 1] + _WIDENING * (centres[j] - centres[j - 1]))
    for j in range(local.size - 2, -1, -1):
        local[j] = min(local[j], local[j + 1] + _WIDENING * (centres[j + 1] - centres[j]))
    points = np.empty(256)
    place, size, j = centres[0] - local[0] / per_width, 0, 0
    while True:
        if size == points.size:
            longer = np.empty(2 * size)
            for i in range(size):
                longer[i] = points[i]
            points = longer
        points[size] = place
        size += 1
        if place > centres[-1]:
            return points[:size]
        while j + 1 < centres.size and centres[j + 1] <= place:
            j += 1
        after = min(j + 1, centres.size - 1)
        width = min(
            local[j] + _WIDENING * abs(place - centres[j]),
            local[after] + _WIDENING * abs(centres[after] - place),
        )
        place += max(width / per_width, 1e-15 * abs(place))


@kernel
def count_modes(centres: Floats, mass: Floats, widths: Floats, per_width: float) -> int:
    """How often the slope turns from rising to falling."""
    points = evaluation_points(centres, widths, per_width)
    slope = kernel_sum(centres, mass, widths, points, np.bool_(True))
    modes, rising = 0, True
    for i in range(slope.size):
        if slope[i] < 0.0 and rising:
            modes += 1
        if slope[i] != 0.0:
            rising = slope[i] > 0.0
        if not (0 < i < slope.size - 1 and slope[i - 1] * slope[i] > 0.0 < slope[i] * slope[i + 1]):
            continue
        # A new mode is born between two points, where the slope comes nearest to zero.
        if abs(slope[i]) < abs(slope[i - 1]) and abs(slope[i]) <= abs(slope[i + 1]):
            back, ahead = points[i] - points[i - 1], points[i + 1] - points[i]
            left, right = (slope[i] - slope[i - 1]) / back, (slope[i + 1] - slope[i]) / ahead
            bend = (right - left) / (back + ahead)
            offset = -(left + bend * back) / (2.0 * bend)
            if (slope[i] - 2.0 * bend * offset * offset) * slope[i] < 0.0:
                vertex = np.full(1, points[i] + offset)
                if kernel_sum(centres, mass, widths, vertex, np.bool_(True))[0] * slope[i] < 0.0:
                    modes += 1
    return modes
