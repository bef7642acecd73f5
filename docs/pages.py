"""Filling the generated parts of a page, which stand between `<!-- NAME -->` and `<!-- end -->`."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent


def _part(name: str) -> re.Pattern[str]:
    return re.compile(rf"(?<=<!-- {name} -->\n)(.*?)(?=<!-- end -->)", re.DOTALL)


def read_part(page: Path, name: str) -> str:
    return _part(name).findall(page.read_text(encoding="utf-8"))[0].strip()


def fill(page: Path, **parts: str) -> str:
    """The page's text with these parts replaced."""
    text = page.read_text(encoding="utf-8")
    for name, content in parts.items():
        before, _, after = _part(name).split(text, maxsplit=1)
        text = f"{before}\n{content}\n\n{after}"
    return text


def table(headings: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    cells = ([" ".join(str(cell).split()).replace("|", r"\|") for cell in line] for line in lines)
    return "\n".join(f"| {' | '.join(line)} |" for line in cells)
