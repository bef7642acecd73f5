"""All the statistics of a sample and its groups at once, so that they share each replication."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from pipeline_lib.inequality.empirical import Empirical, PovertyLine, Ranked, polarisation_spread
from pipeline_lib.inequality.indices import Decomposition, Index
from pipeline_lib.numerics.arrays import Floats, Ints

LORENZ_LEVELS = np.arange(1, 20) / 20


@dataclass(frozen=True, eq=False)
class Measures:
    indices: Floats
    """Groups by indices."""
    lorenz: Floats
    """Groups by ``LORENZ_LEVELS``."""
    splits: dict[str, list[Decomposition]]
    """By grouping, one for each decomposed index."""


class Profile:
    """Sorted incomes, the rows of each group, and each grouping's code for each row (-1: none)."""

    def __init__(
        self,
        income: Floats,
        weights: Floats,
        groups: Sequence[Ints],
        groupings: Mapping[str, Ints],
        indices: Sequence[Index],
        decomposed: Sequence[Index],
        line: PovertyLine,
    ) -> None:
        self.indices, self.line = indices, line
        self.orders = [index.parameters[0] for index in decomposed]
        self.whole = Ranked(income)
        self.groups = [
            (rows, Ranked(income[rows]), polarisation_spread(income[rows], weights[rows]))
            for rows in groups
        ]
        self.groupings = groupings

    def measure(self, weights: Floats) -> Measures:
        """The poverty line is the whole sample's, and is estimated again under these weights."""
        with np.errstate(all="ignore"):
            line = Empirical(self.whole, weights).poverty_line(self.line)
            indices = np.full((len(self.groups), len(self.indices)), np.nan)
            lorenz = np.full((len(self.groups), LORENZ_LEVELS.size), np.nan)
            for number, (rows, ranked, spread) in enumerate(self.groups):
                if (own := weights[rows]).any():
                    group = Empirical(ranked, own)
                    indices[number] = group.values(self.indices, line, spread)
                    lorenz[number] = group.lorenz(LORENZ_LEVELS)
            splits = {}
            for name, codes in self.groupings.items():
                placed = Empirical(self.whole, weights * (codes >= 0))
                parts, codes = codes.max() + 1, np.maximum(codes, 0)
                splits[name] = [placed.decompose(order, codes, parts) for order in self.orders]
        return Measures(indices, lorenz, splits)
