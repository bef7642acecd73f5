"""What a benchmark returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Figure:
    """One line of the table in docs/benchmarks.md."""

    what: str
    measured: str
    target: str = ""
    met: bool | None = None
    """None where there is no target."""
