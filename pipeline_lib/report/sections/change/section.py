"""What accounts for the change between years, or for the gap between groups."""

from collections.abc import Iterator

import pandas as pd

from pipeline_lib.analyses.base.tables import ALL
from pipeline_lib.analyses.change import tables
from pipeline_lib.report import models, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results
from pipeline_lib.report.sections.change import figures, sentences
from pipeline_lib.report.sections.change.compared import Compared, by_name, comparisons, detailed
from pipeline_lib.report.sections.inequality.quoted import line_name
from pipeline_lib.report.sections.inequality.sentences import prices

TITLE = "What accounts for the change"
_CRITERIA = {"first_order": "First order", "second_order": "Second order", "lorenz": "Lorenz"}
_MLD = {"total": "Total", "within": "Within", "shares": "Shares", "means": "Means"}
_POVERTY = {
    "total": "Total",
    "growth": "Mean income",
    "redistribution": "Inequality",
    "line": "Line",
}
_COMPOSITION = {
    "total": "Total",
    "composition": "Composition",
    "composition_of": "– {}",
    "specification_error": "– specification error",
    "structure": "Structure",
    "reweighting_error": "– of which reweighting error",
}
_MOBILITY = {"shorrocks": "Subpopulations", "overlap": "Overlap alone, at most"}


def method(results: Results) -> str:
    options = results.options("change")
    return (
        f"Weighted incomes under the recipe “{options.cleaning}”, with quantiles and poverty from "
        "redistributed incomes where those are rounded. Each split adds up exactly, and is "
        "accounting: it identifies no cause. Standard errors, in parentheses, follow the survey's "
        f"design and a panel's pairing of units. Bands hold a whole curve with "
        f"{100 * options.confidence:g}% confidence. One distribution is said to dominate only "
        "if it is significantly higher at every fifth percentile from 5 to 95, and at second "
        "order in the mean too; “not established” does not mean that the two are equal."
    )


def _labelled(rows: pd.DataFrame, names: dict[str, str]) -> pd.DataFrame:
    rows = rows[rows["term"].isin(names)]
    parts = rows.get("part", rows["term"])
    return rows.assign(label=[names[t].format(p) for t, p in zip(rows["term"], parts, strict=True)])


def _split_figure(own: Compared, suffix: str) -> Iterator[Block]:
    terms = ("total", "composition", "structure")
    gini = _labelled(
        own.rows(tables.COMPOSITION, index="gini"), {t: _COMPOSITION[t] for t in terms}
    )
    poverty = _labelled(own.rows(tables.POVERTY, index="fgt(0)"), _POVERTY)
    poverty = poverty.assign(**{n: 100 * poverty[n] for n in ("estimate", "lower", "upper")})
    panels = {"Gini": gini, "Poverty rate (points)": poverty}
    for by, rows in _labelled(own.rows(tables.MLD), _MLD).groupby("by"):
        panels[f"MLD by {by_name(str(by))}"] = rows
    panels = {title: rows for title, rows in list(panels.items())[:6] if len(rows)}
    if panels:
        title, size = f"The parts, {own.span}", style.grid_size(len(panels), height=1.15)
        note = "Lines are confidence intervals." + own.prices * bool(len(poverty))
        name = f"change_parts{suffix}"
        yield FigureBlock(title, name, figures.draw_splits, (panels,), own.country, note, size)


def _split_tables(own: Compared, suffix: str) -> Iterator[Block]:
    def table(title: str, name: str, body: pd.DataFrame, note: str) -> TableBlock:
        return TableBlock(f"{title}, {own.span}", body, own.country, note, name + suffix)

    rows = _labelled(own.rows(tables.COMPOSITION), _COMPOSITION)
    across = [name.capitalize() for name in rows["index"]]
    body = wording.pivot(rows, {"label": "Effect"}, across, wording.estimates(rows))
    note = (
        "Composition is the effect of the covariates' distribution, and structure that of incomes "
        "at given covariates. Large errors of specification or reweighting mean that the parts by "
        f"covariate fit badly.{own.prices}"
    )
    yield table("Composition and structure", "change_composition", body, note)
    rows = _labelled(own.rows(tables.MLD), _MLD)
    rows = rows.assign(by=list(map(by_name, rows["by"])))
    body = wording.pivot(rows, {"by": "By"}, list(rows["label"]), wording.estimates(rows))
    note = "The effects of inequality within the groups, of their shares and of their mean incomes."
    yield table("The MLD of positive incomes", "change_mld", body, note)
    rows = _labelled(own.rows(tables.POVERTY), _POVERTY)
    body = wording.pivot(rows, {"index": "Index"}, list(rows["label"]), wording.estimates(rows))
    line = line_name(own.results.options("change").poverty_line)
    held = f" Mean income and inequality are at the line of {own.names[0]}."
    note = f"The line is {line}." + held * ("Line" in body) + own.prices
    yield table("Poverty", "change_poverty", body, note)


def _posterior(own: Compared, suffix: str) -> TableBlock:
    rows, (old, new) = own.rows(tables.POSTERIOR), own.names
    rows = rows.assign(criterion=rows["criterion"].map(_CRITERIA))
    chances = {"probability_higher": f"{new} dominates", "probability_lower": f"{old} dominates"}
    table = wording.columns(rows, {"criterion": "Criterion"}, chances, 2)
    which = models.incomes(own.results, "bayes", own.country) if len(rows) else ""
    money = prices(own.results, own.country, "bayes") if len(rows) and own.over_time else ""
    note = (
        f"For {which}, from the 5th to the 95th percentile. They take the Bayesian mixtures as "
        f"true, and so can be surer than the sample's verdicts.{money}"
    ) + " The chains have not converged." * (not rows["converged"].all())
    title = f"Posterior probabilities of dominance, {own.span}"
    return TableBlock(title, table, own.country, note, f"posterior_dominance{suffix}")


def _transitions(own: Compared) -> Iterator[Block]:
    rows = own.rows(tables.TRANSITIONS)
    titles = {"quantile": "Income group", tables.SUBPOPULATION: "Subpopulation"}
    panels = {
        title: rows[rows["by"] == by] for by, title in titles.items() if by in set(rows["by"])
    }
    if panels:
        note = "Percent of each row, among the units seen in both years. Group 1 is the poorest."
        yield FigureBlock(
            f"Transitions, {own.span}",
            "transitions",
            figures.draw_matrices,
            (panels, *own.names),
            own.country,
            note,
            (7, 2.5),
        )


def _detail(own: Compared, suffix: str) -> Iterator[Block]:
    if len(rows := own.rows(tables.CURVES)):
        growth = "Growth of each quantile (%)" if own.over_time else "Gap at each quantile (%)"
        note = f"With simultaneous bands. The dashed line is that of the mean.{own.prices}"
        yield FigureBlock(
            f"Along the distribution, {own.span}",
            f"change_curves{suffix}",
            figures.draw_curves,
            (rows, growth),
            own.country,
            note,
            (7, 2.3),
        )
    yield from _split_figure(own, suffix)
    yield from _split_tables(own, suffix)
    yield _posterior(own, suffix)
    if own.over_time:
        yield from _transitions(own)


def _dominance(every: list[Compared], country: Scope) -> TableBlock:
    lines = []
    for own in every:
        for growth in wording.estimates(
            own.rows(tables.CURVES, curve="mean_growth")[["estimate", "se"]] * 100
        ):
            line = {"From": own.names[0], "To": own.names[1], "Change in the mean (%)": growth}
            for row in own.rows(tables.DOMINANCE).itertuples():
                line[_CRITERIA[str(row.criterion)]] = sentences.verdict(row, *own.names)
            lines.append(line)
    note = (
        "First order: higher quantiles. Second order: a higher generalised Lorenz curve. Lorenz: "
        "a more equal distribution."
    ) + max((own.prices for own in every), default="")
    return TableBlock("Growth and dominance", pd.DataFrame(lines), country, note, "dominance", 6)


def _mobility(results: Results, country: Scope) -> TableBlock:
    rows = results.rows(tables.MOBILITY, country, group=ALL).sort_values(
        "by", key=lambda by: by != "quantile", kind="stable"
    )
    rows = rows[rows["index"].isin(_MOBILITY)]
    rows = rows.assign(from_year=list(map(wording.year, rows["from_year"])))
    across = [
        "Income groups" if r.by == "quantile" else _MOBILITY[r.index]
        for r in rows.itertuples(index=False)
    ]
    table = wording.pivot(
        rows, {"from_year": "From", "year": "To"}, across, wording.estimates(rows)
    )
    note = (
        "0 if nobody moves. Independent incomes give 1, or less where groups overlap or a heap "
        "lies on a boundary."
    )
    return TableBlock("Shorrocks's index of mobility", table, country, note, "mobility", 2)


def blocks(results: Results) -> Iterator[Block]:
    for country in results.countries:
        if results.years[country][-1] in results.detailed:
            for number, own in enumerate(detailed(results, country)):
                yield from _detail(own, f"_{chr(ord('a') + number)}" * bool(number))
        yield _dominance(comparisons(results, country), country)
        yield _mobility(results, country)


def findings(results: Results) -> Iterator[Finding]:
    for country in results.countries:
        for number, own in enumerate(detailed(results, country)):
            yield from sentences.findings(own, may_lead=not number)
