"""Turning a user's covariates into columns of numbers, and finding those that add nothing."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from pipeline_lib.errors import InputError
from pipeline_lib.numerics.arrays import Floats, Mask

MOST_LEVELS = 60
_ROUNDING = 1e-6  # a residual this small against the column is what single precision leaves


@dataclass(frozen=True, eq=False)
class Covariates:
    names: tuple[str, ...]
    """A number's own name; ``name=level`` for a level other than the first."""
    values: Floats
    """Rows by columns."""
    problems: tuple[str, ...] = ()
    """A sentence for each column that was left out."""


def as_frame(covariates: ArrayLike | pd.DataFrame, rows: int) -> pd.DataFrame:
    """A user's argument as a table. Columns without names become x1, x2, ..."""
    if isinstance(covariates, pd.Series | pd.Categorical):
        name = getattr(covariates, "name", None)
        covariates = pd.DataFrame({"x1" if name is None else name: covariates})
    try:
        frame = pd.DataFrame(covariates).infer_objects()
    except (TypeError, ValueError) as error:
        raise InputError(f"covariates must be a table, a row for each income: {error}") from None
    if len(frame) != rows or not frame.shape[1]:
        raise InputError(f"covariates must have {rows} rows, one an income, not {frame.shape}.")
    unnamed = isinstance(frame.columns, pd.RangeIndex)
    return frame.set_axis([f"x{name + 1}" if unnamed else str(name) for name in frame], axis=1)


def is_complete(frame: pd.DataFrame) -> Mask:
    """Which rows have every covariate."""
    numbers = frame.select_dtypes("number").to_numpy(float, na_value=np.nan)
    return frame.notna().to_numpy().all(axis=1) & np.isfinite(numbers).all(axis=1)


def _columns(name: str, column: pd.Series) -> list[tuple[str, Floats]]:
    if pd.api.types.is_numeric_dtype(column):
        return [(name, column.to_numpy(float))]
    coded = column.astype("category").cat.remove_unused_categories().cat
    if len(coded.categories) > MOST_LEVELS:
        raise InputError(
            f"The covariate '{name}' has {len(coded.categories)} categories, and {MOST_LEVELS} "
            "is the most. Merge some, or give it as numbers."
        )
    codes = coded.codes.to_numpy()
    levels = [(f"{name}={level}", 1.0 * (codes == i)) for i, level in enumerate(coded.categories)]
    return levels[1:] or [(name, np.zeros(len(column)))]


def encode(frame: pd.DataFrame) -> Covariates:
    """Code complete rows. A column that is constant, or follows from earlier ones, is left out."""
    names: list[str] = []
    problems: list[str] = []
    kept: list[Floats] = []
    basis = np.empty((len(frame), 0))
    for name, values in (pair for item in frame.items() for pair in _columns(*item)):
        if np.ptp(values) <= 1e-12 * np.abs(values).max():
            problems.append(f"The covariate '{name}' is constant.")
            continue
        centred = values - values.mean()
        unit = centred / np.linalg.norm(centred)
        rest = unit - basis @ (basis.T @ unit)
        rest -= basis @ (basis.T @ rest)  # twice, since once leaves rounding error
        if np.linalg.norm(rest) < _ROUNDING:
            earlier = np.column_stack([(v - v.mean()) / v.std() for v in kept])
            slopes = np.linalg.lstsq(earlier, centred / centred.std())[0]
            others = ", ".join(f"'{names[j]}'" for j in np.flatnonzero(np.abs(slopes) > 1e-4))
            problems.append(f"The covariate '{name}' is collinear with {others}.")
            continue
        basis = np.column_stack([basis, rest / np.linalg.norm(rest)])
        names.append(name)
        kept.append(values)
    table = np.column_stack(kept) if kept else basis
    return Covariates(tuple(names), table, tuple(problems))
