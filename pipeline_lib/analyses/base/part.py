"""A reference to cleaned rows that is small enough to send; a task loads the rows itself."""

from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import Path

import numpy as np
import pandas as pd

from pipeline_lib.analyses.base.tables import ALL, load_tables
from pipeline_lib.numerics.arrays import Floats, Ints
from pipeline_lib.sampling.sample import Sample
from pipeline_lib.survey.cell import GROUP, Cell, CellKey

INCOMES, VERSIONS, SIZES = "_incomes", "_versions", "_sizes"
"""The private tables of a cleaned cell. A version is one redistribution of its incomes: the
first draw, a later draw, or one made within the groups of a grouping."""


def group_name(grouping: str, level: str) -> str:
    return f"{grouping}={level}"


def bounds(cell: Cell, income: Floats) -> tuple[Floats, Floats]:
    """What is known of each income, on the reported scale."""
    lower, upper = income.copy(), income.copy()
    if cell.top_code is not None:
        coded = income >= cell.top_code
        lower[coded], upper[coded] = cell.top_code, np.inf
    if "lower" in cell.rows:
        bracket = cell.rows["income"].isna().to_numpy()
        lower[bracket], upper[bracket] = cell.rows["lower"][bracket], cell.rows["upper"][bracket]
    return lower, upper


@dataclass(frozen=True)
class Facts:
    """What the driver needs to know of a part to lay out its tasks."""

    rows: int
    top_coded: bool
    bracketed: bool
    replicate_weights: int

    def replications(self, wanted: int) -> int:
        """Replicate weights fix the number of a design's replications, unless none are wanted."""
        return self.replicate_weights if self.replicate_weights and wanted else wanted


@dataclass(frozen=True)
class Part:
    """One group of one cell under one recipe."""

    key: CellKey
    cell_file: str
    clean_file: str
    stamp: str
    """A hash of the cleaned file, so that no cache outlives it."""
    grouping: str | None = None
    level: str | None = None
    draw: int = 1

    @property
    def group(self) -> str:
        return ALL if self.grouping is None else group_name(self.grouping, str(self.level))

    def sample(self) -> Sample:
        return _load(self)[0]

    def rows(self) -> pd.DataFrame:
        """The cell's columns (see ``Cell``) for the rows of ``sample()``, in its order."""
        return self.cell().rows.iloc[_load(self)[1]]

    def facts(self) -> Facts:
        sample = self.sample()
        factors = sample.design.factors
        coded = bool(np.isinf(sample.upper).any())
        return Facts(len(sample), coded, sample.bracketed, 0 if factors is None else len(factors))

    def cell(self) -> Cell:
        return _cell(self.cell_file)

    def redraws(self) -> list["Part"]:
        """The whole cell under the later draws of the redistribution, if anything was moved."""
        versions = load_tables(Path(self.clean_file), [VERSIONS])[VERSIONS]
        draws = sorted(set(versions["draw"].to_pylist()) - {1})
        return [replace(self, draw=draw) for draw in draws] if self.grouping is None else []


@lru_cache(maxsize=8)
def _cell(path: str) -> Cell:
    return Cell.load(Path(path))


@lru_cache(maxsize=16)
def _load(part: Part) -> tuple[Sample, Ints]:
    cell = part.cell()
    stored = load_tables(Path(part.clean_file), [INCOMES, VERSIONS])
    versions = [row for row in stored[VERSIONS].to_pylist() if row["draw"] == part.draw]
    version = next((row for row in versions if row["grouping"] == part.grouping), versions[0])
    income = stored[INCOMES][version["column"]].to_numpy()
    kept = np.isfinite(income)
    if part.grouping is not None:
        kept &= (cell.rows[GROUP + part.grouping] == part.level).to_numpy()
    divisor = cell.rows["divisor"].to_numpy() * version["divisor"]
    lower, upper = bounds(cell, income)
    brackets = cell.rows.filter(["lower", "upper"]).dropna(how="all").drop_duplicates()
    whole = Sample(
        income=income / divisor,
        weights=cell.rows["weight"].to_numpy(),
        design=cell.design(),
        lower=lower / divisor,
        upper=upper / divisor,
        brackets=len(brackets),
        ceiling=(np.inf if cell.top_code is None else cell.top_code) / divisor,
        window=(
            max(version["low"], 0.0) / version["divisor"],
            version["high"] / version["divisor"],
        ),
    )
    return whole.take(kept), np.flatnonzero(kept)
