"""Tables for a manuscript: LaTeX, and one Excel workbook."""

import io
import math
import re
import unicodedata
from collections.abc import Iterable
from datetime import datetime

import pandas as pd

from pipeline_lib.report.blocks import TableBlock

_LATEX = {
    **{mark: f"\\{mark}" for mark in "&%$#_{}"},
    **{mark: f"{{{mark}}}" for mark in "[]*"},  # after a line's end these would be its options
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "–": "--",
    "—": "---",
    "−": "$-$",
    "“": "``",
    "”": "''",
    "’": "'",
    "…": r"\ldots{}",
    "†": r"\dag{}",
    "²": "$^2$",
    **{chr(ord("₀") + digit): f"$_{digit}$" for digit in range(10)},
    "×": r"$\times$",
    "±": r"$\pm$",
    "≥": r"$\geq$",
    "≤": r"$\leq$",
    "→": r"$\to$",
    **{
        letter: f"$\\{unicodedata.name(letter).split()[-1].lower().replace('lamda', 'lambda')}$"
        for letter in "αβγδεθλμνπρστχ"
    },
}
_WRAPPED = 24  # characters in a label, beyond which its column wraps
_SHEET_ROWS = 1_048_575


def latex_text(text: object) -> str:
    """Text that LaTeX prints as it stands."""
    plain = " ".join("".join(c if c.isprintable() else " " for c in str(text)).split())
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", "".join(_LATEX.get(c, c) for c in plain))


def latex_table(block: TableBlock, place: str) -> str:
    """A table that needs only the booktabs package."""
    columns = block.rows.shape[1]
    longest = [max(map(len, map(str, block.rows.iloc[:, i]))) for i in range(block.labels)]
    labels = "".join(r"p{0.2\linewidth}" if size > _WRAPPED else "l" for size in longest)

    def line(entries: Iterable[object]) -> str:
        return " & ".join(map(latex_text, entries)) + r" \\"

    caption = latex_text(f"{block.title}: {place}" if place else block.title)
    note = [rf"\par\smallskip\parbox{{\linewidth}}{{\footnotesize {latex_text(block.note)}}}"]
    lines = [
        r"\begin{table}[htbp]",
        r"\centering" + (r"\scriptsize\setlength{\tabcolsep}{3pt}" if columns > 5 else r"\small"),
        rf"\caption{{{caption}}}",
        rf"\begin{{tabular}}{{{labels}{'r' * (columns - block.labels)}}}",
        r"\toprule",
        line(block.rows.columns),
        r"\midrule",
        *map(line, block.rows.to_numpy()),
        r"\bottomrule",
        r"\end{tabular}",
        *(note if block.note else []),
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"


def workbook(tables: dict[str, pd.DataFrame]) -> bytes:
    """A sheet for each table. Text is written as text, so that no label becomes a formula."""
    import xlsxwriter

    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"constant_memory": True}) as book:
        book.set_properties({"created": datetime(2000, 1, 1)})  # equal studies, equal files
        bold = book.add_format({"bold": True})
        for name, table in tables.items():
            for part, start in enumerate(range(0, len(table), _SHEET_ROWS)):
                sheet = book.add_worksheet(f"{name[:27]} {part + 1}" if part else name[:31])
                sheet.freeze_panes(1, 0)
                sheet.set_column(0, table.shape[1] - 1, 14)
                sheet.write_row(0, 0, table.columns, bold)
                rows = table.iloc[start : start + _SHEET_ROWS].itertuples(index=False, name=None)
                for row, values in enumerate(rows, 1):
                    for column, value in enumerate(values):
                        if isinstance(value, str):
                            sheet.write_string(row, column, value)
                        elif isinstance(value, bool):
                            sheet.write_boolean(row, column, value)
                        elif not pd.isna(value):
                            write = sheet.write_number if math.isfinite(value) else sheet.write
                            write(row, column, value if math.isfinite(value) else str(value))
    return content.getvalue()
