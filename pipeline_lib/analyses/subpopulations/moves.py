"""Transitions of a panel's units between subpopulations."""

import numpy as np

from pipeline_lib.analyses.base.changes import year_pairs
from pipeline_lib.analyses.base.job import Job, contained
from pipeline_lib.analyses.base.part import Part
from pipeline_lib.analyses.base.tables import Output
from pipeline_lib.analyses.change.linking import common_units
from pipeline_lib.analyses.change.tables import SUBPOPULATION, add_transitions
from pipeline_lib.analyses.subpopulations.year import Year
from pipeline_lib.change.transitions import membership_moves, membership_transitions
from pipeline_lib.errors import NotApplicableError
from pipeline_lib.inequality.empirical import tie_codes
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Ints
from pipeline_lib.sampling.replication import Statistic
from pipeline_lib.sampling.streams import Stream


class _Wave:
    """One year's memberships of the units in both waves, with the groups in order of number."""

    def __init__(self, year: Year, numbers: list[int], rows: Ints) -> None:
        self.sample, self._grouping = year.part.sample().positive()[0], year.grouping()
        self._order, self._ties, self.rows = (
            np.argsort(numbers),
            tie_codes(self.sample.income),
            rows,
        )

    def membership(self, weights: Floats | None = None, number: int = 0) -> Floats:
        own = self._grouping
        found = own.membership() if weights is None else own.replicated(weights, number)
        # Equal reports get equal memberships, or their redraws would pass for moves.
        tied = np.array([weighted.totals(self._ties, line) for line in found[self._order]])
        return (tied / np.bincount(self._ties))[:, self._ties[self.rows]]


def _waves(years: list[Year], numbers: list[list[int]]) -> list[_Wave]:
    least = max(years[0].options.min_rows, years[0].least_rows)
    rows = common_units(years[0].rows()["id"], years[1].rows()["id"], least)
    return [_Wave(*own) for own in zip(years, numbers, rows, strict=True)]


def _statistic(years: list[Year], numbers: list[list[int]], stream: Stream) -> Statistic:
    old, new = _waves(years, numbers)

    def statistic(number: int) -> Floats:
        first, second = (
            own.sample.weights * own.sample.design.multipliers(stream, number) for own in (old, new)
        )
        before, after = old.membership(first, number), new.membership(second, number)
        return membership_moves(before, after, second[new.rows])

    return statistic


def _summarise(years: list[Year], numbers: list[list[int]], replicates: Floats) -> Output:
    (old, new), out = _waves(years, numbers), Output("subpopulations")
    found = membership_transitions(
        *(new.sample.take(new.rows), old.membership(), new.membership()),
        *(sorted(numbers[0]), replicates, years[0].options.confidence),
    )
    add_transitions(out, found, years[0].part.key.year, SUBPOPULATION, years[0].least_rows)
    return out


def add_moves(job: Job, years: list[Year], numbers: list[list[int]], out: Output) -> None:
    """For the whole cells of a panel, between years that have the same groups."""
    places = {own.part.key.year: place for place, own in enumerate(years)}

    def between(pair: tuple[int, int]) -> Output:
        both, named = [years[places[y]] for y in pair], [numbers[places[y]] for y in pair]
        notes = job.output()
        with contained(notes, minor=True):
            if sorted(named[0]) != sorted(named[1]):
                raise NotApplicableError("No transitions: the two years' subpopulations differ.")
            if len(named[0]) < 2:
                return notes
            earlier, facts = job.tasks.map(Part.facts, [(own.part,) for own in both])
            if not (earlier.bracketed or facts.bracketed):
                replicates = job.tasks.replicate(
                    *(_statistic, both, named, job.resampling),
                    count=facts.replications(both[0].options.replications),
                    seconds=2e-3 + 2e-7 * facts.rows * len(named[0]),
                )
                notes.extend(job.tasks.run(_summarise, both, named, replicates))
        return notes

    pairs = year_pairs(places)
    for (_, later), rows in zip(pairs, job.tasks.side_by_side(between, pairs), strict=True):
        out.extend(rows, year=later)
