"""Which years of a country are compared."""

from collections.abc import Iterable
from itertools import pairwise


def year_pairs(years: Iterable[int]) -> list[tuple[int, int]]:
    """Each year with the one before it, then the last with the first."""
    ordered = sorted(set(years))
    return [*pairwise(ordered), *([(ordered[0], ordered[-1])] if len(ordered) > 2 else [])]
