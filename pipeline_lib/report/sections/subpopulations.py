"""Subpopulations: the verdict, its evidence, and the groups over the years."""

from collections.abc import Iterator
from itertools import groupby
from typing import TYPE_CHECKING, Any

import pandas as pd

from pipeline_lib.analyses.base.curves import SAMPLE_DENSITY
from pipeline_lib.analyses.base.tables import ALL, DECOMPOSITION
from pipeline_lib.analyses.cleaning.account import CELLS
from pipeline_lib.analyses.subpopulations import tables
from pipeline_lib.report import common, models, style, wording
from pipeline_lib.report.blocks import Block, FigureBlock, Finding, Scope, TableBlock
from pipeline_lib.report.results import Results

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

TITLE = "Subpopulations"
_FEW_ROWS = 1000
_NUMBERS = ("no", "one", "two", "three", "four", "five", "six")
_PARAMETERS = {"share": "Share", "mean": "Mean", "gini": "Gini", "mld": "MLD", "theil": "Theil"}


def method(results: Results) -> str:
    return (
        "Five single families compete with mixtures on the body of the positive incomes, "
        "by a BIC that respects weights and clusters. Components that overlap closely, or hold "
        f"under {100 * results.options('subpopulations').min_share:g}%, only shape a group and are "
        "merged. A further group needs strong evidence under every redraw of rounded incomes, and "
        "the count changes between years only where the data demand it. “One population” means "
        "that the shape of the distribution shows no groups, not that people are alike."
    )


def described(row: Any) -> str:
    """A verdict in a few words."""
    number = _NUMBERS[row.count]
    return {
        "single": "one population",
        "overlapping": f"{number} overlapping groups",
        "separate": f"{number} groups"
        + (" with separate modes" if row.count == 2 else ", two or more with modes of their own"),
        "unclear": f"unclear, {number} or more",
    }[row.verdict]


def _model(row: Any) -> str:
    name = models.model_name(row.family)
    return name if row.components == 1 else f"{row.components:.0f} {name}s"


def draw_groups(axes: "Axes", bins: pd.DataFrame, curves: pd.DataFrame, axis: str) -> None:
    style.histogram(axes, bins)
    several = curves["subpopulation"].nunique() > 2
    for number, curve in curves.groupby("subpopulation"):
        if not number:
            name = "All groups" if several else "One population"
            axes.plot(curve["income"], curve["density"], color=style.INK, label=name)
        elif several:
            look = style.line(number - 1)
            axes.plot(curve["income"], curve["density"], lw=1.2, label=f"Group {number}", **look)
    axes.set(xlabel=axis, ylabel="Density", xlim=(0, curves["income"].max()))
    # A spike's component would dwarf all else.
    top = max(bins["density"].max(), min(curves["density"].max(), 1.5 * bins["density"].max()))
    axes.set_ylim(0, 1.05 * top if top > 0 else None)
    axes.locator_params(nbins=5)


def draw_density(figure: "Figure", *arguments: Any) -> None:
    draw_groups(figure.subplots(), *arguments)
    style.legend(figure, 6)


def draw_years(figure: "Figure", rows: pd.DataFrame, axis: str) -> None:
    titles = {"share": "Share", "mean": axis, "gini": "Gini within the group"}
    for axes, (name, title) in zip(style.panels(figure, 3), titles.items(), strict=True):
        for number, own in rows[rows["parameter"] == name].groupby("subpopulation"):
            common.trend(axes, own, number - 1, f"Group {number}")
        style.year_axis(axes, rows["year"], 4)
        axes.set(title=style.label(title, 36), ylim=(0, None))
    style.legend(figure)


def draw_parts(figure: "Figure", rows: pd.DataFrame, index: str) -> None:
    common.draw_contributions(figure, rows, index, "group")


def density_arguments(results: Results, cell: Scope) -> tuple[Any, ...] | None:
    curves = results.rows(tables.DENSITY, cell, group=ALL)
    bins = results.rows(SAMPLE_DENSITY, cell, group=ALL, analysis="subpopulations")
    return (bins, curves, results.axis(cell, "subpopulations")) if len(curves) else None


def _verdict_table(results: Results, country: Scope, rows: pd.DataFrame) -> TableBlock:
    lags = results.rows(tables.RIVALS, country, group=ALL)
    lines = []
    for row in rows.itertuples():
        own = lags[lags["year"] == row.year]
        lines.append(
            {
                "Year": wording.year(row.year),
                "Verdict": f"{row.count}, {row.verdict}",
                "Best model": _model(row),
                **{
                    wording.count(count, "group"): wording.number(lag, 1)
                    for count, lag in zip(own["count"], own["lag"], strict=True)
                },
                "Pooled lead": wording.number(row.evidence, 1),
                "One mode: p": wording.p_value(row.mode_p_value),
                "Deff": wording.number(row.design_effect, 2),
                "Outliers": wording.number(row.outliers, 0),
                "Zero or less": wording.percent(row.left_out),
            }
        )
    note = (
        "Under each count stands its best model's adjusted BIC less the best of all, in that year "
        "alone: 2 is moderate evidence against it, 6 strong and 10 very strong. Deff is the design "
        "effect."
    ) + " The pooled lead is the verdict's, over the years that share it." * (len(rows) > 1)
    table = pd.DataFrame(lines).fillna(wording.MISSING)
    empty = {
        "One mode: p": rows["mode_p_value"].isna().all(),
        "Pooled lead": len(rows) < 2,
    }
    table = table.drop(columns=[name for name, holds in empty.items() if holds])
    return TableBlock("The verdict and its evidence", table, country, note, "subpopulations", 3)


def _country(results: Results, country: Scope) -> Iterator[Block]:
    verdicts = results.rows(tables.VERDICTS, country).dropna(subset="count")
    verdicts = verdicts.astype({"count": int})
    if len(whole := verdicts[verdicts["group"] == ALL]):
        yield _verdict_table(results, country, whole)
    if len(others := verdicts[verdicts["group"] != ALL]):
        years = [wording.year(year) for year in others["year"]]
        text = [f"{row.count}, {row.verdict}" for row in others.itertuples()]
        table = wording.pivot(others, {"group": "Group"}, years, text)
        yield TableBlock("Within observed groups", table, country, name="subpopulations_by_group")
    if not (whole["count"] > 1).any():
        return
    rows = results.rows(tables.PROFILES, country, group=ALL)
    down = {"year": "Year", "subpopulation": "Group"}
    table = wording.pivot(
        rows, down, list(rows["parameter"].map(_PARAMETERS)), wording.estimates(rows)
    )
    note = "Positive incomes as reported, weighted by their probability of belonging to the group."
    yield TableBlock("The groups", table, country, note, "subpopulation_profiles", 2)
    title = "Inequality within and between the groups"
    yield common.split_table(results, country, tables.SOURCE, title, "The total is the sample's.")
    if len(whole) > 1:
        arguments = rows, results.axis(country, "subpopulations").replace("Income", "Mean", 1)
        yield FigureBlock(
            "The groups over the years",
            "subpopulation_years",
            draw_years,
            arguments,
            country,
            size=(7, 2.7),
        )
        for index in results.options("subpopulations").decompose[:1]:
            parts = results.rows(
                DECOMPOSITION, country, group=ALL, source=tables.SOURCE, index=index
            )
            if len(parts):
                title = f"The {wording.index(index)} by group"
                yield FigureBlock(title, "subpopulation_parts", draw_parts, (parts, index), country)


def _cell(results: Results, cell: Scope) -> Iterator[Block]:
    if arguments := density_arguments(results, cell):
        note = "Positive incomes, with any rounding undone. The model is fitted to their body."
        yield FigureBlock(
            "The best model", "subpopulations", draw_density, arguments, cell, note, (7, 2.7)
        )
    rows = results.rows(tables.COMPONENTS, cell, group=ALL)
    rows = rows.assign(subpopulation=[number or "several" for number in rows["subpopulation"]])
    down = {"component": "Component", "subpopulation": "Shapes group"}
    table = wording.columns(rows, down, {"share": "Share", "mu": "μ", "sigma": "σ"})
    yield TableBlock("Its components", table, cell, labels=2)
    rows = results.rows(tables.MEMBERS, cell, group=ALL)
    across = [f"Group {number}" for number in rows["subpopulation"]]
    table = wording.pivot(rows, {"trait": "Trait"}, across, wording.estimates(rows))
    table["All"] = [wording.number(value) for value in rows.drop_duplicates("trait")["overall"]]
    note = "Shares or means among those whose incomes place them in the group."
    yield TableBlock("Who belongs", table, cell, note, "subpopulation_members")


def blocks(results: Results) -> Iterator[Block]:
    return common.each_scope(results, _country, _cell)


def _years(results: Results, country: Scope, rows: list[Any]) -> str:
    known = [cell.year for cell in results.years[country]]
    first, last = rows[0].year, rows[-1].year
    if len(rows) > 2 and known.index(last) - known.index(first) + 1 == len(rows):
        return f" in every year from {wording.year(first)} to {wording.year(last)}"
    return f" in {wording.listing(wording.year(row.year) for row in rows)}" * bool(first)


def _verdict_sentence(rows: list[Any], when: str) -> str:
    row = rows[0]
    left_out = sorted({wording.percent(own.left_out, 0) for own in rows}, key=lambda t: (len(t), t))
    who = "Positive incomes"
    if max(own.left_out for own in rows) >= 0.005:
        who += f" ({' to '.join(dict.fromkeys([left_out[0], left_out[-1]]))} are zero or less)"
    if row.verdict == "unclear":
        least = wording.count(row.count, "group")
        return f"{who} show at least {least}{when}, but the count is unclear: {row.doubt}."
    why = ""
    if all(own.components == own.own_count == 1 and own.own_evidence > 0 for own in rows):
        why = ": tails aside, a single family describes them better than any mixture"
    together = ", over these years together" * (len(rows) > 1)
    text = f"{who} form {described(row)}{when}{why} ({row.strength} evidence{together})."
    small = row.count == 1 and max(own.rows / own.design_effect for own in rows) < _FEW_ROWS
    return text + " A sample this small would miss groups that overlap." * bool(small)


def _group_sentences(results: Results, cell: Scope) -> Iterator[str]:
    rows, clauses = results.rows(tables.PROFILES, cell, group=ALL), []
    for number, own in rows.dropna(subset="estimate").groupby("subpopulation"):
        values = own.set_index("parameter")
        share = values.loc["share"]
        limits = " to ".join(wording.percent(share[end], 0) for end in ("lower", "upper"))
        text = f"group {number} holds {wording.percent(share['estimate'], 0)}"
        text += f" ({limits})" * bool(pd.notna(share["lower"]))
        if "mean" in values.index:
            text += f" with a mean of {wording.number(values.loc['mean', 'estimate'])}"
        clauses.append(text)
    when = f" in {wording.year(cell.year)}" if cell.year else ""
    if clauses:
        coded = results.rows(CELLS, cell, group=ALL)["top_coded"].sum() > 0
        axis = results.axis(cell, "subpopulations")
        unit = f" The means are of {axis[0].lower()}{axis[1:]}." * ("mean of" in clauses[0])
        which = "positive" + ", top-coded" * bool(coded)
        yield f"Among {which} incomes{when}, {'; '.join(clauses)}.{unit}"
    splits = results.rows(
        DECOMPOSITION, cell, group=ALL, source=tables.SOURCE, term="between_share"
    )
    for row in splits.head(1).itertuples():
        share = wording.percent(row.estimate, 0)
        yield f"The gap between the groups makes up {share} of their {wording.index(row.index)}."
    members = results.rows(tables.MEMBERS, cell, group=ALL).dropna(subset="se")
    members = members[members["trait"].astype(str).str.contains("=") & (members["se"] > 0)]
    poorest = members[members["subpopulation"] == rows["subpopulation"].min()]
    lead = poorest["estimate"] - poorest["overall"]
    if len(clear := poorest[lead > 3 * poorest["se"]]):
        row = clear.loc[lead[clear.index].idxmax()]
        shares = (wording.percent(row[name], 0) for name in ("estimate", "overall"))
        yield "In the poorest group, {} have {}, against {} of all.".format(
            next(shares), row["trait"], next(shares)
        )


def findings(results: Results) -> Iterator[Finding]:
    for country in results.countries:
        verdicts = results.rows(tables.VERDICTS, country, group=ALL).dropna(subset="count")
        rows = list(verdicts.astype({"count": int}).itertuples())
        for _, stretch in groupby(rows, key=lambda row: (row.count, row.verdict, row.doubt)):
            own = list(stretch)
            yield Finding(
                country, _verdict_sentence(own, _years(results, country, own)), leading=True
            )
        if rows and rows[-1].count > 1:
            cell = Scope(country.dataset, country.country, rows[-1].year)
            if text := " ".join(_group_sentences(results, cell)):
                yield Finding(country, text, leading=True)
