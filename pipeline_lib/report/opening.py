"""The report's opening: what the methods find, where they disagree, and what qualifies it."""

from collections import defaultdict
from dataclasses import dataclass

import pandas as pd

from pipeline_lib.analyses.base.tables import ALL, NOTES
from pipeline_lib.report import wording
from pipeline_lib.report.blocks import Count, Finding, Scope, TableBlock
from pipeline_lib.report.contents import Section
from pipeline_lib.report.results import Results

LEVELS = ("failed", "warning", "skipped", "info")


@dataclass(frozen=True)
class Caveat:
    """One message, with every place that it applies to."""

    level: str
    analysis: str
    message: str
    places: list[tuple[Scope, str]]


@dataclass(frozen=True)
class Opening:
    findings: dict[Scope, list[Finding]]
    """By country."""
    counts: TableBlock | None
    caveats: dict[str, list[Caveat]]
    """By level, the gravest first."""


def _amount(count: Count) -> str:
    return f"{count.number}{' or more' if count.at_least else ''}"


def _by_method(counts: list[Count], noun: str) -> str:
    methods = defaultdict(list)
    for count in counts:
        keeps_case = count.method.startswith("Bayes")
        methods[_amount(count)].append(count.method if keeps_case else count.method.lower())
    return wording.listing(
        f"{amount} {noun}{'' if amount == '1' else 's'} ({', '.join(names)})"
        for amount, names in methods.items()
    )


def _agree(counts: list[Count]) -> bool:
    """Whether some one number fits them all; "3 or more" does not contradict 4."""
    exact = {count.number for count in counts if not count.at_least}
    return not exact or exact == {max(count.number for count in counts)}


def _sentence(title: str, counts: list[Count]) -> str:
    components = [count for count in counts if count.kind == "components"]
    modes = [count for count in counts if count.kind == "modes"]
    found = [_by_method(c, noun) for c, noun in ((components, "component"), (modes, "mode")) if c]
    text = f"{title} has {'; it has '.join(found)}."
    if not _agree(components):
        text += " The methods disagree on the number of components."
    elif len(components) > 1:
        text += " The methods agree on the number of components."
    if components and modes:
        sizes, peaks = [c.number for c in components], modes[0].number
        if peaks < min(sizes):
            text += " The components overlap: they make fewer peaks than there are of them."
        elif peaks > max(sizes):
            text += " The density has more peaks than any model has components."
    return text


def _count_table(results: Results, cells: dict[Scope, list[Count]]) -> TableBlock | None:
    counts = [count for own in cells.values() for count in own]
    if not counts:
        return None
    return TableBlock(
        "Components and modes found by each method",
        wording.pivot(
            pd.DataFrame({"cell": [results.title(count.scope) for count in counts]}),
            {"cell": "Cell"},
            [count.method for count in counts],
            [_amount(count) for count in counts],
        ),
        note="The mode test counts peaks of the density; the other methods count components. "
        "“Or more” means that the largest number tried was chosen.",
        name="groups_found",
        row_scopes=list(cells),
    )


def _caveats(results: Results) -> dict[str, list[Caveat]]:
    caveats: dict[str, list[Caveat]] = {level: [] for level in LEVELS}
    for (level, analysis, message), rows in results.rows(NOTES).groupby(
        ["level", "analysis", "message"], sort=False
    ):
        places = []
        for row in rows.itertuples():
            scope = Scope(row.dataset, row.country, row.year or None)
            places.append((scope, results.title(scope) + f", {row.group}" * (row.group != ALL)))
        caveats[level].append(Caveat(level, analysis, message, places))
    return {level: found for level, found in caveats.items() if found}


def opening(results: Results, sections: list[Section]) -> Opening:
    counts: dict[Scope, list[Count]] = {cell: [] for cell in results.cells}
    for section in sections:
        for count in section.counts:
            counts[count.scope].append(count)
    counts = {cell: own for cell, own in counts.items() if own}
    found = [Finding(cell, _sentence(results.title(cell), own)) for cell, own in counts.items()]
    found += [finding for section in sections for finding in section.findings]
    findings: dict[Scope, list[Finding]] = {country: [] for country in results.countries}
    for finding in found:
        findings.setdefault(Scope(finding.scope.dataset, finding.scope.country), []).append(finding)
    findings = {country: own for country, own in findings.items() if own}
    return Opening(findings, _count_table(results, counts), _caveats(results))
