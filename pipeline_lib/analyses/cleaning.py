"""The first stage: one recipe applied to one cell, with an account of what it did."""

from collections.abc import Iterator
from dataclasses import asdict
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from pipeline_lib.analyses.base.job import contained
from pipeline_lib.analyses.base.part import INCOMES, SIZES, VERSIONS, bounds, group_name
from pipeline_lib.analyses.base.tables import ALL, Output, Table, save_tables
from pipeline_lib.cleaning.recipe import Recipe
from pipeline_lib.cleaning.redistribution import Redistribution
from pipeline_lib.cleaning.steps import Cuts, Step, find_cuts, kept
from pipeline_lib.numerics import weighted
from pipeline_lib.numerics.arrays import Floats, Mask
from pipeline_lib.sampling.streams import Stream
from pipeline_lib.survey.cell import GROUP, Cell

CELLS = Table(
    "cells",
    "The usable rows of each cell and group, before any recipe.",
    "",
    "rows effective_rows zeros negatives top_coded bracketed",
    count="rows zeros negatives top_coded bracketed",
)
CLEANING = Table(
    "cleaning",
    "What each step of reading and of a recipe dropped or moved. `weight_share` is that of those "
    "rows, and `value` the cut-off or divisor.",
    "recipe step",
    "rows_before rows_dropped rows_moved rows_after weight_share value",
    count="rows_before rows_dropped rows_moved rows_after",
    revealing="value",
)
BASES = Table(
    "rounding_bases",
    "The rounding bases found, as reported, and the estimated share rounded to each: overall and "
    "in the poorest, middle and richest third.",
    "recipe base",
    "share share_low share_middle share_high",
)
SPIKES = Table(
    "spikes",
    "Reported values with more rows than rounding explains.",
    "recipe value",
    "rows expected_rows action",
    count="rows",
)
HISTOGRAMS = Table(
    "histograms",
    "Weighted histograms of reported amounts, `before` and `after` redistribution.",
    "recipe stage bin",
    "left right density rows",
    folder="curves",
    count="rows",
)
BOXES = Table(
    "box_plots",
    "Weighted percentiles of reported amounts, `before` and `after` redistribution.",
    "recipe stage",
    "p5 p25 p50 p75 p95",
    folder="curves",
)
TABLES = (CELLS, CLEANING, BASES, SPIKES, HISTOGRAMS, BOXES)

_OWN_MODEL_ROWS = 500
"""A group with this many rows gets its own model of rounding. Its density slopes differently
within each rounding interval, which the cell's model would turn into ripples."""
_BINS = 200


def _groups(cell: Cell) -> Iterator[tuple[str | None, str | None, Mask]]:
    yield None, None, np.ones(len(cell.rows), bool)
    for grouping, column in cell.columns(GROUP).items():
        for level in column.cat.categories:
            yield str(grouping), level, (column == level).to_numpy()


def _stand_ins(cell: Cell) -> Floats:
    """Reported amounts; the rows of a bracket are laid evenly over it, as a start for fits."""
    income = cell.rows["income"].to_numpy().copy()
    if (unknown := np.isnan(income)).any():
        brackets = cell.rows.loc[unknown, ["lower", "upper"]]
        within = brackets.groupby(["lower", "upper"])
        place = (within.cumcount() + 0.5) / within["lower"].transform("size")
        upper = brackets["upper"].where(np.isfinite(brackets["upper"]), 2 * brackets["lower"])
        income[unknown] = brackets["lower"] + place * (upper - brackets["lower"])
    return income


def _describe_cell(cell: Cell, out: Output) -> None:
    income, weights = cell.rows["income"].to_numpy(), cell.rows["weight"].to_numpy()
    for grouping, level, rows in _groups(cell):
        out.add(
            CELLS,
            group=ALL if grouping is None else group_name(grouping, str(level)),
            rows=int(rows.sum()),
            effective_rows=weighted.effective_size(weights[rows]) if rows.any() else 0.0,
            zeros=int((income[rows] == 0).sum()),
            negatives=int((income[rows] < 0).sum()),
            top_coded=int((income[rows] >= (cell.top_code or np.inf)).sum()),
            bracketed=int(np.isnan(income[rows]).sum()),
        )
    for warning in cell.warnings:
        out.note("warning", warning)


def _describe_rounding(name: str, recipe: Recipe, fitted: Redistribution, out: Output) -> None:
    steps = [base.step for base in fitted.heaps.bases]
    shares = np.full((len(steps), 4), np.nan)
    if fitted.model is not None:
        shares = np.hstack([fitted.model.base_shares(np.linspace(0, 1, n)) for n in (2, 4)])
        for spike in fitted.model.spikes:
            action = "kept" if recipe.spikes == "keep" else "spread"
            out.add(SPIKES, recipe=name, action=action, **asdict(spike))
    out.add(
        BASES, recipe=name, base=steps, **dict(zip(BASES.values.split(), shares.T, strict=True))
    )


def _describe_shape(name: str, before: Floats, after: Floats, weights: Floats, out: Output) -> None:
    known = np.isfinite(before)
    low, high = weighted.quantiles(before[known], weights[known], [0.01, 0.99])
    # Round limits: exact ones would be some household's income.
    unit = 10 ** np.floor(np.log10(max(high - low, 1e-300) / 4))
    edges = np.linspace(min(np.floor(low / unit), 0), np.ceil(high / unit), _BINS + 1) * unit
    edges -= (edges[1] - edges[0]) / 2  # so that round values fall inside bins, not between two
    for stage, income in (("before", before[known]), ("after", after[known])):
        mass = np.histogram(income, edges, weights=weights[known] / weights[known].sum())[0]
        bins = {"left": edges[:-1], "right": edges[1:], "density": mass / np.diff(edges)}
        rows = np.histogram(income, edges)[0]
        out.add(HISTOGRAMS, recipe=name, stage=stage, bin=np.arange(_BINS), rows=rows, **bins)
        levels = weighted.quantiles(income, weights[known], [0.05, 0.25, 0.5, 0.75, 0.95])
        out.add(
            BOXES, recipe=name, stage=stage, **dict(zip(BOXES.values.split(), levels, strict=True))
        )


def _describe_steps(name: str, cell: Cell, steps: list[Step], out: Output) -> None:
    rows = cell.rows_read
    reading = [Step(drop.step, drop.rows, weight_share=drop.weight_share) for drop in cell.drops]
    for step in [Step("read"), *reading, *steps]:
        after = rows - step.rows_dropped
        out.add(CLEANING, recipe=name, rows_before=rows, rows_after=after, **asdict(step))
        rows = after


class _Cleaner:
    def __init__(self, cell: Cell, recipe: Recipe, stream: Stream) -> None:
        self.cell, self.recipe, self.stream = cell, recipe, stream
        self.reported = cell.rows["income"].to_numpy()
        self.weights, self.divisor = cell.rows["weight"].to_numpy(), cell.rows["divisor"].to_numpy()
        self.fitted = Redistribution.fit(self.reported, self.weights, recipe.heaping, cell.top_code)
        self.stand_ins = _stand_ins(cell)
        self.versions: list[dict[str, object]] = []
        self.incomes: dict[str, Floats] = {}

    def draw(self, fitted: Redistribution, *names: object) -> Floats:
        rng = self.stream.child(*names).generator()
        return fitted.draw(rng, self.recipe.band, self.recipe.spikes == "spread")

    def within_groups(self, grouping: str, drawn: Floats) -> Floats:
        result, column = drawn.copy(), self.cell.rows[GROUP + grouping]
        for level in column.cat.categories:
            rows = (column == level).to_numpy()
            if np.sum(self.reported[rows] > 0) >= _OWN_MODEL_ROWS:
                result[rows] = self.draw(self.fitted.within(rows), grouping, level)
        return result

    def cut(self, drawn: Floats) -> tuple[Cuts, list[Step]]:
        income = np.where(np.isnan(drawn), self.stand_ins, drawn)
        lower, upper = bounds(self.cell, income)
        coded = upper == np.inf
        scaled = np.where(coded & self.recipe.trim.active, lower, income) / self.divisor
        return find_cuts(scaled, self.weights, coded, self.recipe)

    def store(self, drawn: Floats, cuts: Cuts, draw: int, grouping: str | None = None) -> Mask:
        """Keep a version on the reported scale, with NaN for the rows that the recipe drops."""
        income = np.where(np.isnan(drawn), self.stand_ins, drawn)
        stays = kept(income, self.recipe.keep) & cuts.inside(income / self.divisor)
        column = f"income{len(self.versions)}"
        self.versions.append({"column": column, "draw": draw, "grouping": grouping, **asdict(cuts)})
        self.incomes[column] = np.where(stays, income, np.nan)
        return stays


def _clean(
    cell: Cell, name: str, recipe: Recipe, stream: Stream, out: Output
) -> dict[str, pa.Table]:
    if recipe.trim.active and cell.rows["income"].isna().any():
        out.note(
            "warning", f"Incomes in brackets cannot be trimmed; the recipe '{name}' keeps all."
        )
        recipe = recipe.model_copy(update={"trim": type(recipe.trim)()})
    cleaner = _Cleaner(cell, recipe, stream)
    drawn = cleaner.draw(cleaner.fitted, 1)
    moved = np.abs(drawn - cleaner.reported) > 0
    cuts, steps = cleaner.cut(drawn)
    stays: dict[str | None, Mask] = {None: cleaner.store(drawn, cuts, 1)}
    if recipe.heaping != "none":
        share = cleaner.weights[moved].sum() / cleaner.weights.sum()
        step = Step(f"redistribute ({recipe.heaping})", 0, int(moved.sum()), share)
        steps = [step, *steps]
        _describe_rounding(name, recipe, cleaner.fitted, out)
    _describe_steps(name, cell, steps, out)
    if moved.any():
        _describe_shape(name, cleaner.reported, drawn, cleaner.weights, out)
        for draw in range(2, recipe.draws + 1):
            again = cleaner.draw(cleaner.fitted, draw)
            cleaner.store(again, cleaner.cut(again)[0], draw)
        for grouping in cell.columns(GROUP) if recipe.heaping == "model" else ():
            stays[grouping] = cleaner.store(
                cleaner.within_groups(grouping, drawn), cuts, 1, grouping
            )
    sizes = [
        {"grouping": by, "level": level, "rows": int(np.sum(rows & stays.get(by, stays[None])))}
        for by, level, rows in _groups(cell)
    ]
    return {
        INCOMES: pa.table(cleaner.incomes),
        VERSIONS: pa.Table.from_pylist(cleaner.versions),
        SIZES: pa.Table.from_pylist(sizes),
    }


def clean_cell(file: Path, name: str, recipe: Recipe, seed: int, target: Path) -> bool:
    """Write the cleaned cell and its tables to ``target``. Returns whether the recipe worked."""
    cell, out = Cell.load(file), Output("cleaning")
    _describe_cell(cell, out)
    private = {}
    # The stream leaves out the recipe's name: recipes with one method share their draws.
    stream = Stream(seed).child("redistribution", *asdict(cell.key).values())
    with contained(out):
        private = _clean(cell, name, recipe, stream, out)
    save_tables(target, out.tables() | private)
    return not out.failed


def combine(tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    """Each recipe describes the cell that it read; once is enough."""
    return {CELLS.name: tables[CELLS.name].drop_duplicates(ignore_index=True)}
