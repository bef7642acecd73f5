"""Mixtures: the choice of size, the components, their members, and inequality by them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pipeline_lib.analyses.base.curves import SAMPLE_DENSITY
from pipeline_lib.analyses.base.tables import ALL, DECOMPOSITION, INEQUALITY
from pipeline_lib.analyses.mixture.tables import COMPONENTS, COMPOSITION, DENSITY, FITS
from pipeline_lib.report import brackets, common, models, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Mixtures"
_PARAMETERS = {"mu": "μ", "sigma": "σ", "mean": "Mean income", "sd": "SD of income"}


def _rule(results: Results) -> str:
    options = results.options("mixture")
    return (
        models.RULES.get(options.select)
        or f"the rule of a {100 * options.min_share:g}% least share"
    )


def method(results: Results) -> str:
    options = results.options("mixture")
    return (
        f"{wording.listing(options.families).capitalize()} mixtures of positive incomes under the "
        f"recipe “{options.cleaning}”, by weighted maximum likelihood from many starts. The number "
        f"of components is chosen by {_rule(results)}, and they are ordered by mean income. "
        "Standard errors and percentile intervals are the bootstrap's, for that number of "
        "components; without one, errors are the observed information's. Where an error exceeds "
        "its estimate, the interval stands in square brackets."
    )


def summary(results: Results, country: Scope) -> str:
    fits = results.rows(FITS, country, group=ALL, selected=True)
    counts, doubts = [], ""
    for family, own in fits.groupby("family", sort=False):
        tried = results.options("mixture").components
        sizes = [models.components(n, tried, f"{family} component") for n in own["components"]]
        counts.append(models.by_year(results, country, own["year"], sizes))
        if years := models.far_years(own, "gini"):
            doubts += f" The {family} mixture's Gini is far from the sample's"
            doubts += f"{models.when(results, country, years)}."
    if not counts:
        return ""
    alone = len(results.options("mixture").components) == 1
    verb = "the config asks for" if alone else f"{_rule(results)} chooses"
    incomes = models.incomes(results, "mixture", country)
    return f"For {incomes}, {verb} {'; '.join(counts)}. {models.NO_GROUP}{doubts}"


def draw_densities(figure: "Figure", bins: pd.DataFrame, curves: pd.DataFrame, axis: str) -> None:
    families = list(curves["family"].unique())
    for axes, family in zip(
        style.panels(figure, len(families), sharey=True), families, strict=True
    ):
        common.components(axes, bins, curves[curves["family"] == family], axis)
        axes.set(title=f"{family.capitalize()} components", ylim=(0, None))
        axes.label_outer()
    figure.axes[0].set_ylim(0, 1.05 * max(curves["density"].max(), bins["density"].max()))
    style.legend(figure, 6)


def _choice(results: Results, country: Scope, criterion: str) -> TableBlock:
    fits = results.rows(FITS, country, group=ALL)
    text = [
        wording.number(value, 1) + "*" * fit.selected + "†" * fit.degenerate
        for value, fit in zip(fits[criterion], fits.itertuples(), strict=True)
    ]
    across = [f"K = {size}" for size in fits["components"]]
    return TableBlock(
        f"{models.sentence(models.RULES[criterion])} by the number of components",
        wording.pivot(fits, {"year": "Year", "family": "Family"}, across, text),
        country,
        f"* Selected, by {_rule(results)}. Lower is better."
        + " † Degenerate, so not chosen." * any("†" in t for t in text),
        "mixture_choice" + "_adjusted" * (criterion == "adjusted_bic"),
        labels=2,
    )


def _components(results: Results, scope: Scope, family: str) -> TableBlock:
    rows = results.rows(COMPONENTS, scope, family=family, selected=True)
    rows = rows[(rows["group"] == ALL) == (scope.year is None)]
    rows = rows.assign(se=rows["se"].fillna(rows["se_information"]))
    across = [_PARAMETERS.get(name, name.capitalize()) for name in rows["parameter"]]
    down = {"year": "Year"} if scope.year is None else {"group": "Group"}
    table = wording.pivot(
        rows, down | {"component": "Component"}, across, wording.model_estimates(rows)
    )
    shares, note = rows[rows["parameter"] == "share"], ""
    if shares["lower"].notna().any():
        limits = list(map(wording.interval, shares["lower"], shares["upper"]))
        table.insert(3, "Its interval", limits)
        note = (
            f"The share's {100 * results.options('mixture').confidence:g}% interval. Where "
            "components overlap it is not symmetric, and says more than the standard error."
        )
    title = f"Components of the {family} mixture"
    return TableBlock(title, table, scope, note, f"components_{family}", labels=2)


def _indices(results: Results, country: Scope, family: str, fits: pd.DataFrame) -> TableBlock:
    rows = results.rows(INEQUALITY, country, group=ALL, source=f"{family}_mixture")
    far = [year in models.far_years(fits, index) for year, index in rows[["year", "index"]].values]
    text = [
        entry + "‡" * own for entry, own in zip(wording.model_estimates(rows), far, strict=True)
    ]
    return TableBlock(
        f"Inequality implied by the {family} mixture",
        wording.pivot(rows, {"year": "Year"}, list(map(wording.index, rows["index"])), text),
        country,
        models.FAR.strip() * any(far),
        f"indices_{family}_mixture",
    )


def _country(results: Results, country: Scope) -> Iterator[Block]:
    options = results.options("mixture")
    chosen = results.rows(FITS, country, group=ALL, selected=True)
    yield _choice(results, country, "aic" if options.select == "aic" else "bic")
    if options.select == "adjusted_bic" or (chosen["design_effect"] > 1).any():
        yield _choice(results, country, "adjusted_bic")
    for family in options.families:
        fits = chosen[chosen["family"] == family]
        yield _components(results, country, family)
        yield _indices(results, country, family, fits)
        title = f"Within and between components of the {family} mixture"
        note = models.far_note(results, country, fits, options.decompose).strip()
        yield common.split_table(results, country, f"{family}_mixture", title, note)
    for index in options.decompose[:1]:
        near = [fit for fit in chosen.itertuples() if not models.is_far(fit, index)]
        shown = {(fit.year, f"{fit.family}_mixture") for fit in near}
        rows = results.rows(DECOMPOSITION, country, group=ALL, index=index)
        rows = rows.loc[[key in shown for key in zip(rows["year"], rows["source"], strict=True)]]
        if len(rows):
            title = f"The {wording.index(index)} by component"
            note = "Components are not matched over the years, and their number may differ."
            note += " Fits that are far from the sample are left out." * (len(near) < len(chosen))
            yield FigureBlock(
                title, "mixture_parts", common.draw_contributions, (rows, index), country, note
            )
    yield common.redraw_table(results, country, "mixture")


def _cell(results: Results, cell: Scope) -> Iterator[Block]:
    families = results.options("mixture").families
    if len(curves := results.rows(DENSITY, cell, group=ALL)):
        bins = results.rows(SAMPLE_DENSITY, cell, group=ALL, analysis="mixture")
        arguments = bins, curves, results.axis(cell, "mixture")
        yield FigureBlock(
            "The density and its components", "mixture", draw_densities, arguments, cell
        )
    rows = results.rows(COMPOSITION, cell, group=ALL, family=families[0])
    across = [f"Component {number}" for number in rows["component"]]
    text = [wording.percent(share) for share in rows["share_of_group"]]
    yield TableBlock(
        f"Who belongs to each {families[0]} component",
        wording.pivot(rows, {"members": "Group"}, across, text),
        cell,
        "Mean membership probabilities; each line adds up to 100%.",
    )
    for family in families:
        yield _components(results, cell, family)


def blocks(results: Results) -> Iterator[Block]:
    return common.each_scope(results, _country, _cell)


def findings(results: Results) -> Iterator[Finding]:
    names = [f"{family} components" for family in results.options("mixture").families]
    yield from brackets.findings(results, "mixture")
    yield from common.redraw_findings(results, "mixture", names)
