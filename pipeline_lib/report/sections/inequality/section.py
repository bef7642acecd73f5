"""Inequality in the sample: over time, between groups, and decomposed."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from pipeline_lib.analyses.base.tables import ALL, INEQUALITY
from pipeline_lib.analyses.inequality import tables
from pipeline_lib.report import common, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results
from pipeline_lib.report.sections.inequality import parts
from pipeline_lib.report.sections.inequality.quoted import (
    changes_of,
    followed,
    headline,
    levels,
    line_name,
    preferred,
    subject,
)
from pipeline_lib.report.sections.inequality.sentences import between_groups, level_and_trend

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Inequality"
_YEARS_ACROSS = 6
_LORENZ_YEARS = 5


def method(results: Results) -> str:
    options = results.options("inequality")
    poverty, count = line_name(options.poverty_line), options.replications
    errors = f"come from {count:,} bootstrap replications" if count else "are linearised"
    precision = (
        f"Standard errors {errors} under the survey's strata and clusters, or come from its "
        f"replicate weights. The {100 * options.confidence:g}% intervals allow for an index's "
        "skewness and stay within its range. Years count as independent samples unless the dataset "
        "follows the same units."
    )
    if count:
        precision += (
            " Errors are always linearised for redistributed incomes, sources, deciles, the Gini "
            "by group and the table of poverty lines."
        )
    zeros = ", and zeros where they can" if options.keep_zeros else ""
    return (
        f"Weighted indices of incomes under the recipe “{options.cleaning}”. Entropy and Atkinson "
        f"indices use positive incomes{zeros}; all others keep zeros and negatives. The poverty "
        f"line of the FGT indices is {poverty}. Where incomes are rounded, quantiles, poverty and "
        "polarisation come from redistributed incomes, combined over the draws by Rubin's rules. "
    ) + ("No errors were asked for." if options.replications == 0 else precision)


def _rounding_note(rows: pd.DataFrame) -> str:
    names = [wording.index(name) for name in rows.loc[rows["redistributed"], "index"].unique()]
    if not names:
        return ""
    return f"From redistributed incomes, where those are rounded: {wording.listing(names)}."


def draw_trends(figure: "Figure", rows: pd.DataFrame, names: list[str]) -> None:
    for axes, name in zip(style.panels(figure, len(names)), names, strict=True):
        common.trend(axes, rows[rows["index"] == name])
        style.year_axis(axes, rows["year"], 4)
        axes.set_ylabel(wording.index(name))


def draw_lorenz(figure: "Figure", rows: pd.DataFrame) -> None:
    curves, gaps = style.panels(figure, 2)
    curves.plot([0, 1], [0, 1], color=style.FAINT, label="Equality")
    for number, (year, own) in enumerate(rows.groupby("year")):
        people, income = np.r_[0, own["population_share"], 1], np.r_[0, own["estimate"], 1]
        label = wording.year(year) if year else "Sample"
        curves.plot(people, income, label=label, **style.line(number))
        gaps.plot(people, people - income, **style.line(number))
    curves.set(xlabel="Poorest share of the population", ylabel="Share of income")
    gaps.set(xlabel="Poorest share of the population", ylabel="Distance below equality")
    style.legend(figure, 5)


def _comparison(rows: pd.DataFrame, down: dict[str, str], heading: str) -> pd.DataFrame:
    table = wording.columns(rows, down, {})
    table[heading] = wording.estimates(rows)
    table["Interval"] = list(map(wording.interval, rows["lower"], rows["upper"]))
    table["p-value"] = list(map(wording.p_value, rows["p_value"]))
    return table


def _by_year(rows: pd.DataFrame, text: list[str], names: list[str]) -> pd.DataFrame:
    """Years across; or, if they are many, years down and only these indices."""
    if rows["year"].nunique() <= _YEARS_ACROSS:
        return wording.pivot(rows, {"index": "Index"}, list(map(wording.year, rows["year"])), text)
    rows = rows.assign(text=text)[rows["index"].isin(names)]
    across = [wording.index(name) for name in rows["index"]]
    return wording.pivot(rows, {"year": "Year"}, across, list(rows["text"]))


def _country(results: Results, country: Scope) -> Iterator[Block]:
    best, names = levels(results, country, group=ALL), headline(results)
    years = best["year"].unique()
    if len(years) > 1:
        shown = best[best["index"].isin(names)]
        size = style.grid_size(len(names), height=1.8)
        note = f"Bands are confidence intervals. {_rounding_note(shown)}".strip()
        yield FigureBlock(
            "Over time", "inequality", draw_trends, (shown, names), country, note, size
        )
    table, note = _by_year(best, wording.estimates(best), names), _rounding_note(best)
    yield TableBlock("Inequality, polarisation and poverty", table, country, note, "inequality")
    reported = results.rows(INEQUALITY, country, group=ALL, source="sample")
    reported = reported[best["redistributed"].to_numpy(bool)]
    if (
        len(reported)
        and results.config.cleaning[results.options("inequality").cleaning].heaping == "none"
    ):
        yield TableBlock(
            "The same indices from incomes as reported",
            _by_year(reported, list(map(wording.number, reported["estimate"])), names),
            country,
            "Agencies compute them in this way. They stick at heaps or jump between them, which a "
            "standard error does not show.",
            "inequality_reported",
        )
    tail = results.rows(INEQUALITY, country, group=ALL, source="pareto_tail")
    across = [wording.year(year) for year in tail["year"]]
    table = wording.pivot(tail, {"index": "Index"}, across, wording.estimates(tail))
    yield TableBlock("With a Pareto tail above the top code", table, country, name="pareto_tail")
    for name in followed(results):
        changes = changes_of(results, country, name)
        table = _comparison(changes, {"from_year": "From", "year": "To"}, "Change")
        title, note = f"Changes in the {subject(name)}", _rounding_note(changes)
        file = "inequality_changes" if name == names[0] else "poverty_changes"
        yield TableBlock(title, table, country, note, file, labels=2)
    yield common.split_table(results, country, "sample", "Inequality within and between groups")
    if len(years):
        chosen = years[np.linspace(0, len(years) - 1, _LORENZ_YEARS).round().astype(int)]
        curves = results.rows(tables.LORENZ, country, group=ALL)
        curves = curves[curves["year"].isin(chosen)]
        title = "Lorenz curves" + f" of {_LORENZ_YEARS} years" * (len(years) > _LORENZ_YEARS)
        yield FigureBlock(title, "lorenz", draw_lorenz, (curves,), country)
    yield from parts.of_country(results, country)


def _cell(results: Results, cell: Scope) -> Iterator[Block]:
    rows, names = levels(results, cell), headline(results)
    rows = rows[rows["index"].isin(names)]
    if rows["group"].nunique() > 1:
        across = [wording.index(name) for name in rows["index"]]
        table = wording.pivot(rows, {"group": "Group"}, across, wording.estimates(rows))
        yield TableBlock("By group", table, cell, _rounding_note(rows), "inequality_groups")
    both = tables.DIFFERENCES, tables.REDISTRIBUTED_DIFFERENCES
    for name in followed(results):
        rows = preferred(both[0], *(results.rows(own, cell, index=name) for own in both))
        table = _comparison(rows, {"group": "Group", "versus": "Less"}, "Difference")
        title = f"Differences in the {subject(name)}"
        yield TableBlock(title, table, cell, _rounding_note(rows), labels=2)
    yield from parts.of_cell(results, cell)


def blocks(results: Results) -> Iterator[Block]:
    return common.each_scope(results, _country, _cell)


def findings(results: Results) -> Iterator[Finding]:
    for country in results.countries:
        found = [level_and_trend(results, country, name) for name in followed(results)]
        yield from filter(None, [*found, between_groups(results, country)])
        yield from parts.findings(results, country)
