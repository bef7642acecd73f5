"""A search over starts: finish the leading rough climbs, and keep the best sound peak."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar


class Valued(Protocol):
    @property
    def value(self) -> float: ...


Start = TypeVar("Start")
Peak = TypeVar("Peak", bound=Valued)


@dataclass(frozen=True)
class Winner(Generic[Peak]):
    peak: Peak
    finished: list[Peak]
    """All that were run to convergence."""
    hits: int
    """The rough climbs that led to it."""


def best_of(
    ranked: Sequence[tuple[float, Start]],
    finish: Callable[[Start], Peak],
    defect: Callable[[Peak], int],
    contenders: int,
    same: float,
    reach: float = math.inf,
) -> Winner[Peak] | None:
    """``ranked`` holds each rough climb's value (NaN if it has none) and end, best first.

    Climbs whose values lie within ``same`` count as one. They are finished until ``contenders``
    have no defect, or the next lags the first of those by over ``reach``. A peak with a defect
    wins only over those with a worse one. None if no peak is finite.
    """
    tried: list[tuple[int, float, Peak]] = []
    for rough, start in ranked:
        sound = [value for flaw, value, _ in tried if not flaw]
        if len(sound) == contenders or (sound and abs(sound[0] - rough) > reach):
            break
        if not any(abs(rough - value) < same for _, value, _ in tried):
            peak = finish(start)
            tried += [(defect(peak), rough, peak)] if math.isfinite(peak.value) else []
    if not tried:
        return None
    best = min(tried, key=lambda entry: (entry[0], -entry[2].value))[2]
    origins = [rough for _, rough, peak in tried if abs(peak.value - best.value) < same]
    hits = sum(any(abs(rough - origin) < same for origin in origins) for rough, _ in ranked)
    return Winner(best, [peak for _, _, peak in tried], hits)
