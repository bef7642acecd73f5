"""Inequality, polarisation and poverty in the sample, by group and over the years."""

from dataclasses import dataclass
from itertools import combinations
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field
from scipy.special import stdtr, stdtrit

from pipeline_lib.analyses.base.changes import year_pairs
from pipeline_lib.analyses.base.job import Job, contained
from pipeline_lib.analyses.base.options import (
    CellOptions,
    Cleaning,
    Confidence,
    Decomposed,
    Groups,
    IndexNames,
    Replications,
)
from pipeline_lib.analyses.base.part import Part
from pipeline_lib.analyses.base.splits import add_splits, split_values
from pipeline_lib.analyses.base.tables import DECOMPOSITION, INEQUALITY, Output, Table
from pipeline_lib.errors import NotApplicableError
from pipeline_lib.inequality.empirical import PovertyLine
from pipeline_lib.inequality.indices import Index, parse_indices
from pipeline_lib.inequality.pareto_tail import ParetoTail
from pipeline_lib.inequality.profile import LORENZ_LEVELS, Measures, Profile
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.sampling.replication import Precision, Statistic, precision
from pipeline_lib.sampling.sample import Sample
from pipeline_lib.sampling.streams import Stream
from pipeline_lib.settings import Settings
from pipeline_lib.survey.cell import GROUP

LORENZ = Table(
    "lorenz",
    "The income share of the poorest `population_share`.",
    "population_share",
    "estimate se lower upper",
    folder="curves",
)
DIFFERENCES = Table(
    "inequality_differences",
    "The sample index of `group` less that of `versus`, from the replications that they share.",
    "versus index",
    "estimate se lower upper p_value",
)
CHANGES = Table(
    "inequality_changes",
    "The sample index in `year` less that in `from_year`: each year against the one before, and "
    "the last against the first.",
    "from_year index",
    "estimate se lower upper p_value",
)
_SPREAD = Table("_spread", "", "index", "estimate se freedom scale replicates", folder=None)
TABLES = (INEQUALITY, DECOMPOSITION, LORENZ, DIFFERENCES, CHANGES, _SPREAD)

_ALL_PAIRS_UP_TO = 8


class Poverty(Settings):
    """The line for `fgt` indices. A relative line is the whole cell's, also for its groups."""

    fraction: float = Field(0.6, gt=0, description="The line, as a fraction of `of`.")
    of: Literal["median", "mean"] = Field("median", description="What a relative line follows.")
    amount: float | None = Field(
        None, gt=0, description="An absolute line instead, on the scale of the cleaned incomes."
    )


class Options(CellOptions):
    """Indices of the sample, with bootstrap intervals."""

    cleaning: Cleaning = "reported"
    groups: Groups = True
    min_rows: int = Field(10, ge=2, description="A smaller group is skipped.")
    indices: IndexNames = Field(
        [
            *("gini", "mld", "theil", "ge(0.5)", "ge(2)", "atkinson(0.5)", "atkinson(1)"),
            *("p90/p10", "p90/p50", "p50/p10", "s80/s20", "palma"),
            *("bottom_share(50)", "top_share(10)", "foster_wolfson", "der(0.5)"),
            *("fgt(0)", "fgt(1)", "fgt(2)", "mean", "median"),
        ],
        min_length=1,
        description="The numbers in these names may be changed.",
    )
    decompose: Decomposed = ["mld", "theil", "ge(2)"]
    poverty_line: Poverty = Field(Poverty(), description="The line for `fgt` indices.")
    replications: Replications = 200
    confidence: Confidence = 0.95


def _flatten(measures: Measures) -> Floats:
    splits = [split_values(split) for splits in measures.splits.values() for split in splits]
    return np.concatenate([measures.indices.ravel(), measures.lorenz.ravel(), *splits])


class _Setup:
    """The cell in order of income. Groups are taken from it, so that they add up to it."""

    def __init__(self, parts: list[Part], options: Options) -> None:
        order = np.argsort(parts[0].sample().income, kind="stable")
        self.sample, columns = parts[0].sample().take(order), parts[0].rows().iloc[order]
        self.rows = [np.arange(order.size)] + [
            np.flatnonzero(columns[f"{GROUP}{part.grouping}"] == part.level) for part in parts[1:]
        ]
        names = dict.fromkeys(str(part.grouping) for part in parts[1:] if options.decompose)
        self.groupings = {n: columns[GROUP + n].cat.remove_unused_categories() for n in names}
        self.profile = Profile(
            self.sample.income,
            self.sample.weights,
            self.rows,
            {name: column.cat.codes.to_numpy(np.int64) for name, column in self.groupings.items()},
            parse_indices(options.indices),
            parse_indices(options.decompose),
            PovertyLine(**options.poverty_line.model_dump()),
        )


def _statistic(parts: list[Part], options: Options, stream: Stream) -> Statistic:
    setup = _Setup(parts, options)
    sample = setup.sample
    return lambda number: _flatten(
        setup.profile.measure(sample.weights * sample.design.multipliers(stream, number))
    )


@dataclass(frozen=True, eq=False)
class _Estimates:
    """Estimates with their replications, in columns."""

    values: Floats
    replicates: Floats
    sample: Sample
    confidence: float

    def precision(self) -> Precision:
        design = self.sample.design
        freedom, scale = design.degrees_of_freedom, design.factor_scale
        return precision(self.values, self.replicates, freedom, self.confidence, scale)

    def columns(self) -> dict[str, Floats]:
        spread = self.precision()
        return {
            "estimate": self.values,
            "se": spread.se,
            "lower": spread.lower,
            "upper": spread.upper,
        }

    def add_indices(self, out: Output, source: str, names: list[str]) -> None:
        count, failed = len(self.replicates), self.precision().failed
        out.add(
            INEQUALITY,
            source=source,
            index=names,
            replications=count,
            failed=failed,
            **self.columns(),
        )
        out.count_failures(int(failed.max()), count, f"the {source.replace('_', ' ')} indices")
        if undefined := [n for n, v in zip(names, self.values, strict=True) if not np.isfinite(v)]:
            where = "with the fitted tail" if source == "pareto_tail" else "for these incomes"
            out.note("info", f"Not defined {where}: {', '.join(undefined)}.")


def _p_value(difference: Floats, se: Floats, freedom: Floats | int) -> Floats:
    with np.errstate(all="ignore"):
        return 2 * stdtr(freedom, -np.abs(difference / se))


def _add_differences(
    parts: list[Part], found: list[_Estimates], names: list[str], out: Output
) -> None:
    """All pairs of a grouping; with many levels, each against the first."""
    for grouping in dict.fromkeys(part.grouping for part in parts[1:]):
        levels = [number for number, part in enumerate(parts) if part.grouping == grouping]
        for first, second in combinations(levels, 2):
            if first != levels[0] and len(levels) > _ALL_PAIRS_UP_TO:
                break
            a, b = found[first], found[second]
            smaller = min(a.sample, b.sample, key=lambda s: s.design.degrees_of_freedom)
            gap = _Estimates(
                b.values - a.values, b.replicates - a.replicates, smaller, a.confidence
            )
            columns = gap.columns()
            p_value = _p_value(gap.values, columns["se"], smaller.design.degrees_of_freedom)
            pair = {"group": parts[second].group, "versus": parts[first].group}
            out.add(DIFFERENCES, index=names, p_value=p_value, **pair, **columns)


def _summarise(
    parts: list[Part], options: Options, replicates: Floats, linked: bool, least_rows: int
) -> Output:
    setup, out = _Setup(parts, options), Output("inequality")
    measures = setup.profile.measure(setup.sample.weights)
    values = _flatten(measures)
    replicates = replicates.reshape(-1, values.size)
    position = 0

    def take(size: int, sample: Sample) -> _Estimates:
        nonlocal position
        columns = slice(position, position := position + size)
        return _Estimates(values[columns], replicates[:, columns], sample, options.confidence)

    samples = [setup.sample.take(rows) for rows in setup.rows]
    found = [take(len(options.indices), sample) for sample in samples]
    for part, estimates in zip(parts, found, strict=True):
        own = Output(out.analysis, part.group)
        estimates.add_indices(own, "sample", options.indices)
        own.exclude(estimates.sample.positive()[1], "income not positive (GE and Atkinson only)")
        lorenz = take(LORENZ_LEVELS.size, estimates.sample)
        own.add(LORENZ, population_share=LORENZ_LEVELS, **lorenz.columns())
        own.add(
            _SPREAD,
            index=options.indices,
            estimate=estimates.values,
            se=estimates.precision().se,
            freedom=estimates.sample.design.degrees_of_freedom,
            scale=estimates.sample.design.factor_scale,
            replicates=list(estimates.replicates[: None if linked else 0].T),
        )
        out.extend(own)
    _add_differences(parts, found, options.indices, out)
    for grouping, column in setup.groupings.items():
        size = sum(split_values(split).size for split in measures.splits[grouping])
        columns = np.array(list(take(size, setup.sample).columns().values()))
        if column.value_counts().min() >= least_rows:
            add_splits(
                out, "sample", grouping, options.decompose, list(column.cat.categories), columns
            )
        else:
            out.note(
                "skipped", f"No decomposition by {grouping}: a group is too small to disclose."
            )
        out.exclude(setup.sample.only(column.notna().to_numpy())[1], f"in no group of {grouping}")
    return out


def _tail_indices(options: Options) -> list[Index]:
    """Those that the top of the distribution enters, beside the polarisation indices."""
    kinds = ("gini", "ge", "atkinson", "share_ratio", "bottom_share", "top_share", "mean")
    return [index for index in parse_indices(options.indices) if index.kind in kinds]


def _tail_statistic(part: Part, options: Options, stream: Stream) -> Statistic:
    sample, indices = part.sample(), _tail_indices(options)
    tail = ParetoTail(sample)
    return lambda n: tail.values(indices, sample.weights * sample.design.multipliers(stream, n))


def _summarise_tail(part: Part, options: Options, replicates: Floats) -> Output:
    sample, indices, out = part.sample(), _tail_indices(options), Output("inequality", part.group)
    values = ParetoTail(sample).values(indices, sample.weights)
    estimates = _Estimates(values, replicates, sample, options.confidence)
    estimates.add_indices(out, "pareto_tail", ["pareto_slope", *(index.name for index in indices)])
    return out


def run(job: Job, options: Options) -> Output:
    out = job.output()
    parts = job.groups(options, out)
    if not parts or parts[0].grouping is not None:
        return out
    facts = job.tasks.map(Part.facts, [(part,) for part in parts])
    if facts[0].bracketed:
        raise NotApplicableError(
            "Sample indices need amounts; the mixtures give them for brackets."
        )
    count, stream = facts[0].replications(options.replications), job.resampling
    seconds = sum(3e-4 + 1e-7 * group.rows for group in facts)
    replicates = job.tasks.replicate(
        _statistic, parts, options, stream, count=count, seconds=seconds
    )
    out.extend(job.tasks.run(_summarise, parts, options, replicates, job.linked, job.least_rows))
    for part in [part for part, group in zip(parts, facts, strict=True) if group.top_coded]:
        own = Output(out.analysis, part.group)
        with contained(own, minor=True):
            arguments = part, options, stream
            tails = job.tasks.replicate(_tail_statistic, *arguments, count=count, seconds=seconds)
            own.extend(job.tasks.run(_summarise_tail, part, options, tails))
        out.extend(own)
    if facts[0].top_coded:
        out.note(
            "warning",
            "Top-coded incomes enter the sample indices as reported, which understates "
            "inequality; see the indices with a Pareto tail.",
        )
    return out


def combine(tables: dict[str, pd.DataFrame], options: Options) -> dict[str, pd.DataFrame]:
    """Years are independent samples, except in a panel, whose replications draw the same units."""
    spread, keys = tables[_SPREAD.name], ["dataset", "country", "group", "index"]
    pairs = [
        (dataset, country, *pair)
        for (dataset, country), years in spread.groupby(keys[:2], sort=False)["year"]
        for pair in year_pairs(years)
    ]
    if not pairs:
        return {}
    earlier = spread.rename(columns={"year": "from_year"})
    both = pd.DataFrame(pairs, columns=[*keys[:2], "from_year", "year"]).merge(spread)
    both = both.merge(earlier, on=[*keys, "from_year"], suffixes=("", "_before"))
    se = np.hypot(both["se"], both["se_before"]).to_numpy(copy=True)
    change = both["estimate"] - both["estimate_before"]
    freedom = np.minimum(both["freedom"], both["freedom_before"])
    for row, pair in enumerate(both.itertuples()):
        if 0 < len(pair.replicates) == len(pair.replicates_before) and np.isfinite(se[row]):
            gaps = (pair.replicates - pair.replicates_before)[:, np.newaxis]
            se[row] = precision(change[row], gaps, 1, options.confidence, pair.scale).se[0]
    margin = se * stdtrit(freedom, 0.5 + options.confidence / 2)
    both = both.assign(estimate=change, se=se, lower=change - margin, upper=change + margin)
    return {CHANGES.name: both.assign(p_value=_p_value(change, se, freedom))[CHANGES.columns]}
