"""The data, and what cleaning did to them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pipeline_lib.analyses.base.tables import ALL, EXCLUSIONS
from pipeline_lib.analyses.cleaning.account import BASES, BOXES, CELLS, CLEANING, HISTOGRAMS, SPIKES
from pipeline_lib.report import common, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Data and cleaning"
_MOST_BASES = 10
_STAGES = {"before": "As reported", "after": "After redistribution"}


def method(results: Results) -> str:
    datasets = results.config.datasets.values()
    implicates = (
        " Every analysis runs on each implicate, and the results are pooled by Rubin's rules. This "
        "section describes the first implicate."
    )
    counts = " Under frequency weights, rows are the observations that the file counts."
    return (
        "Each analysis names a cleaning recipe, which redistributes rounded incomes, keeps some, "
        "trims, caps and normalises, in that order. The model of rounding finds the bases that "
        "people round to, estimates how likely each is along the distribution, and draws a true "
        "income for each rounded one. It never moves a zero."
        + implicates * any(dataset.columns.implicate for dataset in datasets)
        + counts * any(dataset.frequency_weights for dataset in datasets)
    )


def draw_histograms(figure: "Figure", bins: pd.DataFrame, axis: str) -> None:
    for axes, (stage, name) in zip(
        style.panels(figure, 2, sharey=True), _STAGES.items(), strict=True
    ):
        style.histogram(axes, bins[bins["stage"] == stage])
        for patch in axes.patches:
            patch.set_color(style.COLOURS[stage == "before"])
            patch.set_linewidth(0)
        axes.set(title=name, xlabel=axis)
        axes.locator_params(nbins=5)
    figure.axes[0].set_ylabel("Density")


def draw_boxes(figure: "Figure", boxes: pd.DataFrame, axis: str) -> None:
    axes, years = figure.subplots(), list(boxes["year"].unique())
    names = {"p5": "whislo", "p25": "q1", "p50": "med", "p75": "q3", "p95": "whishi"}
    for number, (stage, name) in enumerate(_STAGES.items()):
        own = boxes[boxes["stage"] == stage]
        axes.bxp(
            own.rename(columns=names).to_dict("records"),
            [years.index(year) + 0.36 * number - 0.18 for year in own["year"]],
            widths=0.3,
            showfliers=False,
            patch_artist=True,
            boxprops={"facecolor": style.COLOURS[1 - number]},
            medianprops={"color": "white"},
            label=name,
        )
    shown = range(0, len(years), -(-len(years) // 12))
    axes.set_xticks(shown, [wording.year(years[place]) for place in shown])
    axes.set(xlabel="Year", ylabel=axis, xlim=(-0.7, len(years) - 0.3))
    style.legend(figure)


def _first_recipe(rows: pd.DataFrame, results: Results) -> pd.DataFrame:
    """Show one recipe: a fitted model's if there is one."""
    names = sorted(rows["recipe"].unique(), key=lambda n: results.config.cleaning[n].heaping)
    return rows[rows["recipe"] == names[0]] if names else rows


def _country(results: Results, country: Scope) -> Iterator[Block]:
    headings = ["Rows", "Effective rows", "Zeros", "Negatives", "Top-coded", "In brackets"]
    columns = dict(zip(CELLS.value_columns, headings, strict=True))
    table = wording.columns(results.rows(CELLS, country, group=ALL), {"year": "Year"}, columns, 0)
    note = "Effective rows are Kish's: what unequal weights leave of the sample size."
    yield TableBlock("Usable rows", table, country, note, "samples")
    bases = _first_recipe(results.rows(BASES, country).dropna(subset="rows"), results)
    bases = bases.assign(base=[float(f"{base:.5g}") for base in bases["base"]])
    commonest = bases.groupby("base")["share"].sum().astype(float).nlargest(_MOST_BASES).index
    bases = bases[bases["base"].isin(commonest)]
    across = [f"{base:,.4g}" if base < 1000 else f"{base:,.0f}" for base in bases["base"]]
    text = [wording.percent(s) if pd.notna(s) else "found" for s in bases["share"]]
    table = wording.pivot(bases, {"year": "Year"}, across, text)
    table = table[["Year", *sorted(table.columns[1:], key=lambda b: float(b.replace(",", "")))]]
    yield TableBlock(
        "Share of incomes rounded to each base",
        table,
        country,
        f"The commonest bases, {_MOST_BASES} at most, in the unit of the reported incomes.",
    )
    spikes = _first_recipe(results.rows(SPIKES, country).dropna(), results)
    spikes = spikes.assign(value=[f"{value:,.7g}" for value in spikes["value"]])
    down = {"year": "Year", "value": "Reported value", "action": "Action"}
    yield TableBlock(
        "Spikes that rounding does not explain",
        wording.columns(spikes, down, {"rows": "Rows", "expected_rows": "Expected"}, 0),
        country,
        "A spike that is kept can be a mode or a component of its own. To spread them, set "
        "spikes: spread in the recipe.",
        labels=3,
    )
    if len(boxes := _first_recipe(results.rows(BOXES, country).dropna(), results)):
        yield FigureBlock(
            "Incomes before and after redistribution",
            "box_plots",
            draw_boxes,
            (boxes, results.axis(country)),
            country,
            "Boxes span the quartiles, and whiskers the 5th to 95th percentiles.",
        )


def _cell(results: Results, cell: Scope) -> Iterator[Block]:
    steps = results.rows(CLEANING, cell)
    columns = {"rows_dropped": "Dropped", "rows_moved": "Moved", "rows_after": "Rows left"}
    table = wording.columns(steps, {"recipe": "Recipe", "step": "Step"}, columns, 0)
    table["Share of weight"] = [wording.percent(share) for share in steps["weight_share"]]
    table["Cut-off or divisor"] = [wording.number(value) for value in steps["value"]]
    yield TableBlock("What each step dropped or moved", table, cell, labels=2)
    left_out = results.rows(EXCLUSIONS, cell, group=ALL)
    table = wording.columns(
        left_out, {"analysis": "Analysis", "reason": "Reason"}, {"rows": "Rows"}, 0
    )
    table["Share of weight"] = [wording.percent(share, 2) for share in left_out["weight_share"]]
    yield TableBlock("Rows that an analysis left out after cleaning", table, cell, labels=2)
    if len(bins := _first_recipe(results.rows(HISTOGRAMS, cell), results)):
        arguments = bins, results.axis(cell)
        yield FigureBlock("Histograms", "heaping", draw_histograms, arguments, cell, size=(7, 2.6))


def blocks(results: Results) -> Iterator[Block]:
    return common.each_scope(results, _country, _cell)


def findings(results: Results) -> Iterator[Finding]:
    spikes = results.rows(SPIKES, action="kept").drop_duplicates(
        ["dataset", "country", "year", "value"]
    )
    for key, rows in spikes.dropna(subset="rows").groupby(
        ["dataset", "country", "year"], sort=False
    ):
        cell, largest = Scope(key[0], key[1], int(key[2])), rows.loc[rows["rows"].idxmax()]
        yield Finding(
            cell,
            f"{results.title(cell)} has {wording.count(len(rows), 'spike')} that rounding does not "
            f"explain, the largest of {largest['rows']:,.0f} rows at {largest['value']:,.7g}. "
            "Spikes are kept, and may show as modes or components.",
        )
