"""Panels: their sizes, the mixtures over their waves, and the stability of their incomes."""

from collections.abc import Iterator

import pandas as pd

from pipeline_lib.analyses.base.tables import ALL
from pipeline_lib.analyses.panel import states
from pipeline_lib.analyses.panel.analysis import SIZES
from pipeline_lib.analyses.panel.mixtures import SELECTED_SIZE
from pipeline_lib.analyses.panel.stability import LARGE_CHANGES, STABILITY, STABILITY_CURVE
from pipeline_lib.analyses.panel.tables import (
    FITS,
    PATTERNS,
    RIVALS,
)
from pipeline_lib.report import common, models, rivals, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results
from pipeline_lib.report.sections.panel import details, figures, sentences
from pipeline_lib.report.sections.panel.stored import selected, span

TITLE = "Panel mixtures and income stability"
_MODELS = {
    "income": "Components of the selected mixture",
    "logistic": "Components with a logistic regression of the state on log incomes",
    "conditional": "Components with income conditional on the state",
}
_PARAMETERS = {
    "share": "Share",
    "state_share": "Its share in this state",
    "change_sd": "SD of changes in log income",
    "mean": "Mean log income",
    "variance": "Variance",
    "intercept": "Intercept",
    "slope": "Slope",
}
_COMMON_PATTERN = 10  # units, as in the paper's Table 4
_MOST_COLUMNS = 12
_COUNTRIES_A_FIGURE = 15


def method(results: Results) -> str:
    options = results.options("panel")
    by_share = f"stopping before one holds under {100 * options.min_share:g}%"
    rule = models.RULES.get(options.select, by_share)
    units = "the units with a positive income in every wave"
    if options.records == "all":
        units = "all units, with absent waves taken as missing at random"
    return (
        f"Mixtures of multivariate lognormal distributions under the recipe “{options.cleaning}”, "
        f"fitted to {units}. The number of components is chosen by {rule}, and they are ordered by "
        "their average variance. They compete with two models without types, in which volatility "
        "varies continuously. The stability index needs no model: it is the share of complete "
        "units whose reported income, relative to the mean, never changes between waves by more "
        "than a threshold. Standard errors are the bootstrap's."
    )


def _countries(results: Results) -> list[Scope]:
    return [country for country in results.countries if len(results.rows(SIZES, country))]


def _titles(results: Results, rows: pd.DataFrame) -> list[str]:
    titles = {(c.dataset, c.country): results.title(c) for c in results.countries}
    return [titles[key] for key in zip(rows["dataset"], rows["country"], strict=True)]


def _scopes(rows: pd.DataFrame) -> list[Scope]:
    return [Scope(*key) for key in zip(rows["dataset"], rows["country"], strict=True)]


def _percentages(rows: pd.DataFrame) -> list[str]:
    return [
        wording.number(100 * share, 1) + ("" if pd.isna(se) else f" ({100 * se:.1f})")
        for share, se in zip(rows["estimate"], rows["se"], strict=True)
    ]


def _sizes(results: Results) -> TableBlock:
    rows = results.rows(SIZES)
    counts = {"records": "Records", "units": "Units", "complete_units": "Complete units"}
    table = wording.columns(
        rows.assign(name=_titles(results, rows), span=list(map(span, rows["years"]))),
        {"name": "Country", "span": "Waves"},
        counts | {"not_positive": "Incomes not positive"},
        0,
    )
    return TableBlock("The panels", table, name="panel_sizes", labels=2, row_scopes=_scopes(rows))


def _stability(results: Results) -> Iterator[Block]:
    rows, curves = results.rows(STABILITY), results.rows(STABILITY_CURVE).dropna(subset="estimate")
    shown = results.rows(SIZES).merge(rows[["dataset", "country"]].drop_duplicates())
    note = "A threshold of 25% allows a rise by 25% or a fall by 20%, which is 0.223 log points."
    if uneven := shown["years"].nunique() > 1:
        note += " The panels' waves differ, and more waves or longer gaps lower the index."
    if len(curves):
        names: dict[str, str] = {}
        for title, waves in zip(_titles(results, shown), shown["waves"], strict=True):
            name = style.label(title, 22) + f", {waves:.0f} waves" * uneven
            while name in names.values():  # shortened names must not join two curves
                name += "′"
            names[title] = name
        curves = curves.assign(name=[names[title] for title in _titles(results, curves)])
        confidence = results.options("panel").confidence
        extra = f" Bands are pointwise {100 * confidence:g}% intervals."
        extra *= len(names) <= 4 and bool(curves["se"].notna().any())
        if len(names) > figures.MOST_NAMED:
            extra = " The three most and least stable panels and the middle one are named."
        yield FigureBlock(
            "The share of units with a stable income",
            "panel_stability",
            figures.draw_stability,
            (curves[["name", "variant", "threshold", "estimate", "lower", "upper"]],),
            note=note + extra,
            size=(7.0, 3.5),
        )
    rows = rows.assign(name=_titles(results, rows), waves=rows["variant"].map(figures.VARIANTS))
    across = [f"Within {threshold:g}%" for threshold in rows["threshold"]]
    yield TableBlock(
        "Stable units, in percent",
        wording.pivot(rows, {"name": "Country", "waves": "Waves"}, across, _percentages(rows)),
        note=note,
        name="panel_stability",
        labels=2,
        row_scopes=_scopes(rows.drop_duplicates(["name", "waves"])),
    )


def _summaries(results: Results) -> Iterator[Block]:
    fits = {results.title(c): selected(results, c, "income") for c in _countries(results)}
    names = [name for name, rows in fits.items() if rows["estimate"].notna().any()]
    for page, first in enumerate(range(0, len(names), _COUNTRIES_A_FIGURE), 1):
        own = {name: fits[name] for name in names[first : first + _COUNTRIES_A_FIGURE]}
        yield FigureBlock(
            "The selected mixtures at a glance" + " (continued)" * (page > 1),
            "panel_summary" + f"_{page}" * (page > 1),
            figures.draw_summary,
            (own,),
            note="Lines are the components' means. A band reaches an eighth of a standard "
            "deviation each way, and is pinched between two waves to their correlation times that. "
            "The circles' diameters are in proportion to the shares.",
            size=style.grid_size(len(own), height=1.6 if len(own) > 3 else 2.4),
        )


def _fits(results: Results, country: Scope) -> TableBlock:
    rows = results.rows(FITS, country)
    sizes = [
        f"{fit.components}{'*' * (fit.selected and fit.model == 'income')}{'†' * fit.degenerate}"
        for fit in rows.itertuples()
    ]
    table = wording.columns(
        rows.assign(name=[model.capitalize() for model in rows["model"]], size=sizes),
        {"name": "Model", "size": "K"},
        {"loglik": "Log-likelihood", "likelihood_ratio": "LR statistic", "bic": "BIC"},
        1,
    )
    table["Units"] = [wording.number(units, 0) for units in rows["units"]]
    table["Smallest share"] = list(map(wording.percent, rows["smallest_share"]))
    table["Near certain"] = list(map(wording.percent, rows["certain_share"]))
    note = (
        "* Selected. The likelihood-ratio statistic is against one component fewer, and has no "
        "chi-squared distribution. “Near certain” is the share of units with a membership "
        "probability of 0.9 or more."
    )
    note += " † Degenerate." * bool(rows["degenerate"].any())
    if rows["model"].nunique() > 1:
        note += " The joint models' likelihoods include the state, unlike that of income alone."
    return TableBlock("The fitted mixtures", table, country, note, "panel_fits", labels=2)


def _components(results: Results, country: Scope, model: str) -> TableBlock:
    rows = selected(results, country, model)
    entries = []
    for name, heading in _PARAMETERS.items():
        own = rows[rows["parameter"] == name]
        for row, text in zip(own.itertuples(), wording.estimates(own), strict=True):
            entries.append(
                (
                    row.state,
                    heading + f", {wording.year(row.wave)}" * (row.wave > 0),
                    row.component,
                    text,
                )
            )
    for (state, number), own in rows[rows["parameter"] == "correlation"].groupby(
        ["state", "component"], sort=False
    ):
        low, high = (wording.number(value, 2) for value in own["estimate"].agg(["min", "max"]))
        entries.append((state, "Correlations", number, low if low == high else f"{low} to {high}"))
    lines = pd.DataFrame(entries, columns=["state", "line", "component", "text"])
    lines = lines.iloc[
        lines["state"].mask(lines["state"] == ALL).factorize()[0].argsort(stable=True)
    ]
    down = ({"state": "State"} if model == "conditional" else {}) | {"line": "Parameter"}
    across = [f"Component {number}" for number in lines["component"]]
    note = ""
    if model == "logistic" and len(names := results.rows(states.CURVES, country)["state"]):
        note = f"The regression gives the log odds of the state “{names.iloc[0]}”."
    table = wording.pivot(lines, down, across, list(lines["text"]))
    return TableBlock(_MODELS[model], table, country, note, f"panel_{model}", len(down))


def _patterns(results: Results, country: Scope) -> Iterator[Block]:
    rows = results.rows(PATTERNS, country)
    chosen = results.rows(FITS, country, model="income", selected=True)["components"]
    if rows.empty:
        return
    # The step that led to the selected fit, or the nearest one.
    size = min(rows["components"].unique(), key=lambda own: abs(own + 0.75 - chosen.iloc[0]))
    rows = rows[rows["components"] == size].assign(units=lambda own: own["units"].astype(float))
    cross = rows.pivot(index="next_pattern", columns="pattern", values="units").iloc[::-1, ::-1]
    withheld = rows["units"].isna().any()
    totals = cross.sum(axis=1)
    cross = cross[totals >= _COMMON_PATTERN]
    largest = cross.sum()[lambda units: units > 0].nlargest(_MOST_COLUMNS).index
    cross = cross.loc[:, cross.columns.isin(largest)]
    if not withheld:
        cross = cross.fillna(0).assign(Total=totals[cross.index])
    table = cross.map(lambda units: wording.number(units, 0)).rename(columns=_joined)
    table.insert(0, f"K = {size + 1}", list(map(_joined, table.index)))
    yield TableBlock(
        f"Units by their patterns of probabilities with K = {size + 1} (down) and K = {size}",
        table.reset_index(drop=True),
        country,
        "A pattern lists the first decimal of each component's probability. Patterns of under "
        f"{_COMMON_PATTERN} units are left out, as are all but the {_MOST_COLUMNS} largest "
        "columns.",
        "panel_patterns",
    )


def _joined(pattern: str) -> str:
    return pattern.replace(" ", "")


def _large_changes(results: Results, country: Scope) -> TableBlock:
    rows = results.rows(LARGE_CHANGES, country)
    rows = rows.assign(name=[f"{threshold:g}%" for threshold in rows["threshold"]])
    across = [wording.count(number, "change") for number in rows["changes"]]
    return TableBlock(
        "Units by their number of large changes, in percent",
        wording.pivot(rows, {"name": "Beyond"}, across, _percentages(rows)),
        country,
        name="panel_large_changes",
    )


def blocks(results: Results) -> Iterator[Block]:
    yield _sizes(results)
    yield from _stability(results)
    yield from _summaries(results)
    detailed = {Scope(cell.dataset, cell.country) for cell in results.detailed}
    for country in _countries(results):
        axis = results.axis(country, "panel")
        note = "Continuous volatility extends the t with skewness and a level for each unit."
        yield rivals.table(results.rows(RIVALS, country), RIVALS, country, note)
        yield _fits(results, country)
        yield _components(results, country, "income")
        if country in detailed and results.shows_units:
            yield from details.unit_figures(results, country, axis)
        yield from _patterns(results, country)
        yield _components(results, country, "logistic")
        yield _components(results, country, "conditional")
        if country in detailed:
            yield from details.state_figures(results, country, axis)
        yield _large_changes(results, country)
        yield common.redraw_table(results, country, "panel")


def summary(results: Results, country: Scope) -> str:
    return sentences.count(results, country)


def findings(results: Results) -> Iterator[Finding]:
    for country in _countries(results):
        yield from (Finding(country, text) for text in sentences.of(results, country) if text)
    yield from common.redraw_findings(results, "panel", [SELECTED_SIZE])
