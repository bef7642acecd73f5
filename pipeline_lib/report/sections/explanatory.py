"""The explanatory mixture: which characteristics move people between components."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pipeline_lib.analyses.base.curves import SAMPLE_DENSITY
from pipeline_lib.analyses.base.tables import ALL
from pipeline_lib.analyses.explanatory import COEFFICIENTS, COMPONENTS, DENSITY, FITS
from pipeline_lib.report import common, style, wording
from pipeline_lib.report.blocks import Block, Count, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Explanatory mixture"
_SCALES = {"log": "log income", "log1p": "log(1 + income over its mean)"}
_PARAMETERS = {"share": "Average share", "mu": "μ", "sigma": "σ", "threshold": "Upper threshold"}
_MOST_PANELS = 12


def method(results: Results) -> str:
    options = results.options("explanatory")
    return (
        f"Components are normal in {_SCALES[options.scale]}, under the recipe "
        f"“{options.cleaning}”, and ordered by their mean μ. The chance of belonging to each "
        "follows an ordered probit in the covariates: a positive coefficient moves people towards "
        "the richer components, other things being equal. It describes, and does not show a cause. "
        "The number of components is chosen by BIC. Coefficients are in units of the probit's "
        "error, whose meaning changes with that number; marginal effects are easier to compare."
    )


def draw_density(figure: "Figure", bins: pd.DataFrame, curves: pd.DataFrame, axis: str) -> None:
    common.components(figure.subplots(), bins, curves, axis)
    style.legend(figure, 5)


def draw_coefficients(figure: "Figure", rows: pd.DataFrame) -> None:
    names = list(rows["covariate"].unique())
    for axes, name in zip(style.panels(figure, len(names)), names, strict=True):
        axes.axhline(0, color=style.FAINT, zorder=0)
        common.trend(axes, rows[rows["covariate"] == name])
        style.year_axis(axes, rows["year"])
        axes.set(title=style.label(name), xlabel="")
    style.shared_labels(figure, "Year", "Coefficient")


def _choice(results: Results, country: Scope) -> TableBlock:
    fits = results.rows(FITS, country, group=ALL)
    text = [
        wording.number(fit.bic, 1) + "*" * fit.selected + "†" * fit.degenerate
        for fit in fits.itertuples()
    ]
    table = wording.pivot(fits, {"year": "Year"}, [f"K = {k}" for k in fits["components"]], text)
    note = "* Selected. Lower is better."
    note += " † Degenerate, so not chosen." * any("†" in entry for entry in text)
    return TableBlock("BIC by the number of components", table, country, note, "explanatory_choice")


def _by_year(rows: pd.DataFrame, estimate: str, se: str) -> pd.DataFrame:
    text = [
        "separates" if separating else wording.estimate(value, error)
        for value, error, separating in zip(
            rows[estimate], rows[se], rows["separating"], strict=True
        )
    ]
    years = zip(rows["year"], rows["components"], strict=True)
    across = [f"{wording.year(year)} (K = {size})" for year, size in years]
    return wording.pivot(rows, {"covariate": "Covariate"}, across, text)


def _country(results: Results, country: Scope) -> Iterator[Block]:
    options = results.options("explanatory")
    yield _choice(results, country)
    rows = results.rows(COEFFICIENTS, country, group=ALL, selected=True)
    note = "Standard errors in brackets. A category is compared with the first, which is not shown."
    table = _by_year(rows, "estimate", "se")
    yield TableBlock("Coefficients", table, country, note, "explanatory_coefficients")
    note = f"The mean derivative of expected {_SCALES[options.scale]}, also for a 0/1 covariate."
    table = _by_year(rows, "marginal_effect", "marginal_effect_se")
    yield TableBlock("Marginal effects", table, country, note, "explanatory_effects")
    rows = rows.assign(estimate=rows["estimate"].where(rows["se"].notna()))
    if rows["year"].nunique() > 1:
        names = rows["covariate"].unique()
        note = f"With {100 * options.confidence:g}% intervals."
        note += " The number of components changes." * (rows["components"].nunique() > 1)
        note += " A gap marks one without a standard error." * bool(rows["se"].isna().any())
        note += f" Only the first {_MOST_PANELS} are drawn." * (len(names) > _MOST_PANELS)
        shown = rows[rows["covariate"].isin(names[:_MOST_PANELS])]
        size = style.grid_size(shown["covariate"].nunique(), height=1.6)
        title, name = "Coefficients over the years", "explanatory_coefficients"
        yield FigureBlock(title, name, draw_coefficients, (shown,), country, note, size)


def _cell(results: Results, cell: Scope) -> Iterator[Block]:
    if len(curves := results.rows(DENSITY, cell, group=ALL)):
        bins = results.rows(SAMPLE_DENSITY, cell, group=ALL, analysis="explanatory")
        arguments = bins, curves, results.axis(cell, "explanatory")
        title = "The marginal density and its components"
        yield FigureBlock(title, "explanatory", draw_density, arguments, cell)
    rows = results.rows(COMPONENTS, cell, selected=True)
    across = [_PARAMETERS[name] for name in rows["parameter"]]
    down = ({"group": "Group"} if (rows["group"] != ALL).any() else {}) | {"component": "Component"}
    table = wording.pivot(rows, down, across, wording.estimates(rows))
    yield TableBlock("Components", table, cell, name="explanatory_components", labels=len(down))
    rows = results.rows(COEFFICIENTS, cell, selected=True)
    down = ({"group": "Group"} if "group" in down else {}) | {"covariate": "Covariate"}
    table = wording.columns(rows, down, {"t_value": "t"}, 1)
    table.insert(len(down), "Coefficient", wording.estimates(rows))
    table["p"] = list(map(wording.p_value, rows["p_value"]))
    yield TableBlock("Tests of the coefficients", table, cell, labels=len(down))


def blocks(results: Results) -> Iterator[Block]:
    return common.each_scope(results, _country, _cell)


def counts(results: Results) -> Iterator[Count]:
    sizes = results.options("explanatory").components
    for fit in results.rows(FITS, group=ALL, selected=True).itertuples() if len(sizes) > 1 else ():
        cell, largest = Scope(fit.dataset, fit.country, fit.year), fit.components == sizes[-1]
        yield Count(cell, "Explanatory mixture", "components", fit.components, largest)


def findings(results: Results) -> Iterator[Finding]:
    """Who belongs where, in each country's latest year."""
    for country in results.countries:
        rows = results.rows(COEFFICIENTS, country, group=ALL, selected=True)
        rows = rows[rows["year"] == rows["year"].max()]
        sides = {"richer": rows[rows["lower"] > 0], "poorer": rows[rows["upper"] < 0]}
        clauses = [
            f"{side} components with {wording.listing(own['covariate'])}"
            for side, own in sides.items()
            if len(own)
        ]
        if clauses:
            when = f" in {year}" if (year := rows["year"].iloc[0]) else ""
            text = f"Beyond sampling error, the explanatory mixture{when} associates"
            yield Finding(country, f"{text} {', and '.join(clauses)}.")
