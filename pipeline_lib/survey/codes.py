"""Values among incomes that look like codes, not amounts."""

import numpy as np

from pipeline_lib.numerics.arrays import Floats


def suspected_top_code(income: Floats) -> float | None:
    """The maximum, if more rows sit on it than rounding explains."""
    values, counts = np.unique(income[np.isfinite(income)], return_counts=True)
    if values.size < 10 or counts[-1] < max(5, 2 * counts[-10:-1].max()):
        return None
    return float(values[-1])
