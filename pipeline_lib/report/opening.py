"""The report's opening: what the methods find, where they disagree, and what qualifies it."""

from collections import defaultdict
from collections.abc import Iterator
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


def _by_method(counts: list[Count]) -> str:
    methods = defaultdict(list)
    for count in sorted(counts, key=lambda count: count.number):
        name = (
            count.method
            if count.method.startswith("Bayes")
            else count.method[0].lower() + count.method[1:]
        )
        methods[_amount(count)].append(f"the {name}")
    return "; ".join(f"{amount} by {wording.listing(names)}" for amount, names in methods.items())


def _agree(counts: list[Count]) -> bool:
    """Whether some one number fits them all; "3 or more" does not contradict 4."""
    exact = {count.number for count in counts if not count.at_least}
    return not exact or exact == {max(count.number for count in counts)}


def _verdict(counts: list[Count]) -> str:
    components = [count for count in counts if count.kind == "components"]
    sentences = []
    if components and _agree(components):
        largest = max(components, key=lambda count: (count.number, not count.at_least))
        who = "every method finds" if components[1:] else f"the {largest.method.lower()} finds"
        sentences.append(f"{who} {_amount(largest)} component{'s' * (_amount(largest) != '1')}")
    elif components:
        sentences.append(
            f"the methods disagree on the number of components: {_by_method(components)}"
        )
    for modes in (count for count in counts if count.kind == "modes"):
        text = f"the mode test finds {_amount(modes)} mode{'s' * (_amount(modes) != '1')}"
        if components and modes.number > max(count.number for count in components):
            text += ", more than any model has components"
        sentences.append(text)
    return ". ".join([sentences[0], *(text[0].upper() + text[1:] for text in sentences[1:])]) + "."


def _count_findings(results: Results, counts: dict[Scope, list[Count]]) -> Iterator[Finding]:
    """One sentence for all the years of a country that have the same verdict."""
    for country, cells in results.years.items():
        verdicts = defaultdict(list)
        for cell in cells:
            if cell in counts:
                verdicts[_verdict(counts[cell])].append(cell)
        for verdict, own in verdicts.items():
            when = wording.listing(str(cell.year or "the sample") for cell in own)
            yield Finding(country if own[1:] else own[0], f"In {when} {verdict}")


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
        note="The mode test counts peaks of the density; the other methods count components, "
        "which make fewer peaks where they overlap. "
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
    found = [*_count_findings(results, counts), *(f for s in sections for f in s.findings)]
    findings: dict[Scope, list[Finding]] = {country: [] for country in results.countries}
    for finding in found:
        findings.setdefault(Scope(finding.scope.dataset, finding.scope.country), []).append(finding)
    findings = {country: own for country, own in findings.items() if own}
    return Opening(findings, _count_table(results, counts), _caveats(results))
