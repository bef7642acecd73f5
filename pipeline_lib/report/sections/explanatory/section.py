"""The explanatory mixture: which characteristics move people between components."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pipeline_lib.analyses.base.curves import SAMPLE_DENSITY
from pipeline_lib.analyses.base.tables import ALL
from pipeline_lib.analyses.explanatory.tables import (
    COEFFICIENTS,
    COMPONENTS,
    CONTRASTS,
    DENSITY,
    FITS,
    REGRESSION,
    RIVALS,
)
from pipeline_lib.report import common, models, rivals, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results
from pipeline_lib.report.sections.explanatory import sentences

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Explanatory mixture"
_PARAMETERS = {"share": "Average share", "mu": "μ", "sigma": "σ", "threshold": "Upper threshold"}
_MOST_PANELS = 12
_MOST_CONTRASTS = 15


def method(results: Results) -> str:
    options = results.options("explanatory")
    return (
        f"Components are normal in {sentences.SCALES[options.scale]}, under the recipe "
        f"“{options.cleaning}”, and ordered by their mean μ. The chance of belonging to each "
        "follows an ordered probit in the covariates: a positive coefficient moves people towards "
        "the richer components, other things being equal. It describes, and does not show a cause. "
        f"The number of components is chosen by {models.RULES[options.select]}. Coefficients are "
        "in units of the probit's error, whose meaning changes with that number; marginal effects "
        "are easier to compare. Components can also be mere steps along a slope, so the mixtures "
        "compete with a regression that has no groups, but a curved mean, a varying spread and "
        "skewed errors."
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
    rule = results.options("explanatory").select
    text = [
        wording.number(getattr(fit, rule), 1)
        + "*" * fit.selected
        + "†" * fit.degenerate
        + "‡" * (getattr(fit, "far_indices", None) in {"gini"})
        for fit in fits.itertuples()
    ]
    table = wording.pivot(fits, {"year": "Year"}, [f"K = {k}" for k in fits["components"]], text)
    note = "* Selected. Lower is better."
    note += " † Degenerate, so not chosen." * any("†" in entry for entry in text)
    note += " ‡ Its Gini is far from the sample's." * any("‡" in entry for entry in text)
    title = f"{models.sentence(models.RULES[rule])} by the number of components"
    return TableBlock(title, table, country, note, "explanatory_choice")


def _slopes(results: Results, country: Scope) -> TableBlock:
    rows = results.rows(REGRESSION, country, group=ALL)
    years = list(map(wording.year, rows["year"]))
    table = wording.pivot(rows, {"covariate": "Covariate"}, years, wording.estimates(rows))
    scale = sentences.SCALES[results.options("explanatory").scale]
    note = f"Of {scale} on all the covariates together. They hold with or without groups."
    return TableBlock(
        "Slopes of a linear regression", table, country, note, "explanatory_regression"
    )


def _contrasts(results: Results, country: Scope) -> TableBlock:
    rows, pair = results.rows(CONTRASTS, country, group=ALL), ["covariate", "versus"]
    pairs = rows.sort_values("exclusive", ascending=False, kind="stable")[pair].drop_duplicates()
    rows = pairs[:_MOST_CONTRASTS].merge(rows)
    down, years = (
        {"covariate": "Covariate", "versus": "Less"},
        list(map(wording.year, rows["year"])),
    )
    table = wording.pivot(rows, down, years, wording.estimates(rows))
    note = "The standard errors allow for the covariance of the two coefficients."
    note += f" Only {_MOST_CONTRASTS} pairs are shown." * (len(pairs) > _MOST_CONTRASTS)
    return TableBlock(
        "Contrasts of the coefficients", table, country, note, "explanatory_contrasts", 2
    )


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
    note = "All are fitted without outliers, and with the outer 2.5% on each side censored."
    yield rivals.table(results.rows(RIVALS, country, group=ALL), RIVALS, country, note)
    yield _slopes(results, country)
    yield _choice(results, country)
    rows = results.rows(COEFFICIENTS, country, group=ALL, selected=True)
    note = "Standard errors in brackets. A category is compared with the first, which is not shown."
    table = _by_year(rows, "estimate", "se")
    yield TableBlock("Coefficients", table, country, note, "explanatory_coefficients")
    scale = sentences.SCALES[options.scale]
    note = f"The mean derivative of expected {scale}, also for a 0/1 covariate."
    note += " Where they differ from the regression's slopes, the mixture is too stiff to follow."
    table = _by_year(rows, "marginal_effect", "marginal_effect_se")
    yield TableBlock("Marginal effects", table, country, note, "explanatory_effects")
    yield _contrasts(results, country)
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


def summary(results: Results, country: Scope) -> str:
    return sentences.count(results, country)


def findings(results: Results) -> Iterator[Finding]:
    for country in results.countries:
        yield from (Finding(country, text) for text in sentences.of(results, country) if text)
