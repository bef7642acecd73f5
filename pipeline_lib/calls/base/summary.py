"""A result's summary, as plain text and as a notebook's HTML."""

import textwrap
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from html import escape

import pandas as pd

from pipeline_lib.calls.base.frames import INTERVAL
from pipeline_lib.report import wording

_MOST_LINES = 40
_CELL = "padding:2px 18px 2px 0;white-space:nowrap;text-align:"


def _text(value: object) -> str:
    """A label on one line, without anything that a terminal would obey."""
    return "".join(letter if letter.isprintable() else " " for letter in str(value))


def _labels(index: pd.Index) -> dict[str, list[str]]:
    """A column for each level. An outer label is written only where it changes."""
    keys = [key if index.nlevels > 1 else (key,) for key in index]
    return {
        str(name): [
            "" if line and key[: n + 1] == keys[line - 1][: n + 1] else _text(key[n])
            for line, key in enumerate(keys)
        ]
        for n, name in enumerate(index.names)
    }


@dataclass(frozen=True, eq=False, repr=False)
class Summary:
    _title: str
    _facts: Mapping[str, str]
    _tables: Mapping[str, pd.DataFrame]
    _others: tuple[str, ...]
    _notes: tuple[str, ...]
    _confidence: float

    def _lines(self, frame: pd.DataFrame) -> list[tuple[str, ...]]:
        """The headings, then a line of text for each row."""
        frame = frame.head(_MOST_LINES)
        columns = _labels(frame.index)
        if "estimate" in frame:
            columns["estimate (se)"] = wording.estimates(frame)
            limits = list(map(wording.interval, frame["lower"], frame["upper"]))
            columns[f"{100 * self._confidence:g}% interval"] = limits
        for name, column in frame.drop(columns=INTERVAL, errors="ignore").items():
            write = wording.number if column.dtype.kind == "f" else _text
            columns[str(name)] = list(map(wording.p_value if name == "p_value" else write, column))
        return [tuple(columns), *zip(*columns.values(), strict=True)]

    def _caption(self, name: str) -> str:
        size = len(self._tables[name])
        return f'table("{name}")' + f", {_MOST_LINES} of {size:,} rows" * (size > _MOST_LINES)

    def _closing(self) -> list[str]:
        others = [f"Other tables: {', '.join(self._others)}."] * bool(self._others)
        return [*(f"Note: {_text(note)}" for note in self._notes), *others]

    def __repr__(self) -> str:
        blocks = [f"{_text(self._title)}\n{_laid_out(self._facts.items(), 2)}"]
        for name, frame in self._tables.items():
            body = _laid_out(self._lines(frame), frame.index.nlevels)
            blocks.append(f"{self._caption(name)}\n{body}")
        closing = [textwrap.fill(line, 88, subsequent_indent="  ") for line in self._closing()]
        return "\n\n".join([*blocks, "\n".join(closing)]).rstrip()

    def _repr_html_(self) -> str:
        parts = [f"<h4>{escape(_text(self._title))}</h4>", _html(self._facts.items(), 2)]
        for name, frame in self._tables.items():
            parts.append(f"<p><code>{escape(self._caption(name))}</code></p>")
            parts.append(_html(self._lines(frame), frame.index.nlevels, headed=True))
        parts += [f'<p style="max-width:48em">{escape(line)}</p>' for line in self._closing()]
        # The classes keep Jupyter from typesetting what stands between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _laid_out(lines: Iterable[tuple[str, ...]], flush_left: int) -> str:
    cells = [list(map(_text, line)) for line in lines]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return "\n".join(
        "".join(
            f"  {cell:{'<' if n < flush_left else '>'}{widths[n]}}" for n, cell in enumerate(line)
        ).rstrip()
        for line in cells
    )


def _html(lines: Iterable[tuple[str, ...]], flush_left: int, headed: bool = False) -> str:
    rows = []
    for number, line in enumerate(lines):
        heading = headed and not number
        tag, rule = ("th", ";border-bottom:1px solid #999") if heading else ("td", "")
        cells = (
            f'<{tag} style="{_CELL}{"left" if n < flush_left else "right"}{rule}">'
            f"{escape(_text(cell))}</{tag}>"
            for n, cell in enumerate(line)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f'<table style="border-collapse:collapse;margin-left:0">{"".join(rows)}</table>'
