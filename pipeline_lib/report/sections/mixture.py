"""Mixtures: the choice of size, the components, their members, and inequality by them."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import pandas as pd

from pipeline_lib.analyses.base.curves import SAMPLE_DENSITY
from pipeline_lib.analyses.base.tables import ALL, DECOMPOSITION
from pipeline_lib.analyses.mixture import COMPONENTS, COMPOSITION, DENSITY, FITS
from pipeline_lib.report import common, style, wording
from pipeline_lib.report.blocks import Block, Count, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

TITLE = "Mixtures"
_PARAMETERS = {"mu": "μ", "sigma": "σ", "mean": "Mean income", "sd": "SD of income"}


def method(results: Results) -> str:
    options = results.options("mixture")
    rule = options.select.upper()
    if options.select == "share":
        rule = f"stopping before one holds under {options.min_share:.0%}"
    return (
        f"{wording.listing(options.families).capitalize()} mixtures of positive incomes under the "
        f"recipe “{options.cleaning}”, by weighted maximum likelihood from many starts. The number "
        f"of components is chosen by {rule}, and they are ordered by mean income. Standard errors "
        "are the bootstrap's, for that number of components. A component need not be a social "
        "group: it may only help the model to follow a tail."
    )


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


def _choice(results: Results, country: Scope) -> TableBlock:
    fits = results.rows(FITS, country, group=ALL)
    criterion = "aic" if results.options("mixture").select == "aic" else "bic"
    text = [
        wording.number(value, 1) + "*" * fit.selected + "†" * fit.degenerate
        for value, fit in zip(fits[criterion], fits.itertuples(), strict=True)
    ]
    across = [f"K = {size}" for size in fits["components"]]
    return TableBlock(
        f"{criterion.upper()} by the number of components",
        wording.pivot(fits, {"year": "Year", "family": "Family"}, across, text),
        country,
        "* Selected. Lower is better."
        + " † Degenerate, so not chosen." * any("†" in t for t in text),
        "mixture_choice",
        labels=2,
    )


def _components(results: Results, scope: Scope, family: str) -> TableBlock:
    rows = results.rows(COMPONENTS, scope, family=family, selected=True)
    rows = rows[(rows["group"] == ALL) == (scope.year is None)]
    rows = rows.assign(se=rows["se"].fillna(rows["se_information"]))
    across = [_PARAMETERS.get(name, name.capitalize()) for name in rows["parameter"]]
    down = {"year": "Year"} if scope.year is None else {"group": "Group"}
    table = wording.pivot(rows, down | {"component": "Component"}, across, wording.estimates(rows))
    title = f"Components of the {family} mixture"
    return TableBlock(title, table, scope, name=f"components_{family}", labels=2)


def _country(results: Results, country: Scope) -> Iterator[Block]:
    options = results.options("mixture")
    yield _choice(results, country)
    for family in options.families:
        source, name = f"{family}_mixture", f"the {family} mixture"
        yield _components(results, country, family)
        yield common.index_table(results, country, source, f"Inequality implied by {name}")
        yield common.split_table(
            results, country, source, f"Within and between components of {name}"
        )
    for index in options.decompose[:1]:
        rows = results.rows(DECOMPOSITION, country, group=ALL, index=index)
        if len(rows := rows[rows["source"].str.endswith("_mixture", na=False)]):
            title = f"The {wording.index(index)} by component"
            note = "The number of components may differ from year to year."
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


def counts(results: Results) -> Iterator[Count]:
    sizes = results.options("mixture").components
    for fit in results.rows(FITS, group=ALL, selected=True).itertuples() if len(sizes) > 1 else ():
        cell, name = Scope(fit.dataset, fit.country, fit.year), f"{fit.family.capitalize()} mixture"
        yield Count(cell, name, "components", fit.components, fit.components == sizes[-1])


def findings(results: Results) -> Iterator[Finding]:
    names = [f"{family} components" for family in results.options("mixture").families]
    return common.redraw_findings(results, "mixture", names)
