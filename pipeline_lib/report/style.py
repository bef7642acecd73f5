"""The one look of all figures. Drawing functions take their colours and helpers from here."""

import textwrap
from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from pipeline_lib.survey.cell import period_name, period_time

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#7F7F7F")
INK, FAINT = "#1A1A1A", "#D4D4D4"
_DASHES = ("-", "--", "-.", ":")
_MARKERS = "osD^vP"

SETTINGS: dict[Any, Any] = {
    "font.size": 8.5,
    "axes.titlesize": 9,
    "axes.titley": 1.0,  # else every drawing measures all labels, to keep the title above them
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.edgecolor": "#555555",
    "axes.formatter.limits": (-5, 7),
    "axes.formatter.useoffset": False,
    "legend.frameon": False,
    "legend.fontsize": 8,
    "lines.linewidth": 1.4,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a dollar sign in a label is a dollar sign
}


def line(number: int) -> dict[str, Any]:
    """The colour and dashes of a series. Both differ, so that print in grey keeps them apart."""
    return {"color": COLOURS[number % len(COLOURS)], "linestyle": _DASHES[number % len(_DASHES)]}


def marked(number: int) -> dict[str, Any]:
    return line(number) | {"marker": _MARKERS[number % len(_MARKERS)]}


def label(text: object, longest: int = 32) -> str:
    """A user's label, short enough to fit. A legend would drop one that starts with "_"."""
    shown = " ".join(str(text).split())
    shown = shown if len(shown) <= longest else shown[: longest - 1] + "…"
    return "\u200b" + shown if shown.startswith("_") else shown


def panels(figure: "Figure", count: int, columns: int = 3, **shared: Any) -> list["Axes"]:
    """A grid with ``count`` axes."""
    columns = min(count, columns)
    grid = figure.subplots(-(-count // columns), columns, squeeze=False, **shared).ravel()
    for position, spare in enumerate(grid[count:], count):
        spare.remove()
        grid[position - columns].tick_params(labelbottom=True)
    return list(grid[:count])


def grid_size(count: int, columns: int = 3, height: float = 2.0) -> tuple[float, float]:
    """The size of a figure of ``panels``, with room for a legend."""
    return 7.0, 0.8 + height * -(-count // columns)


def shared_labels(figure: "Figure", across: str, up: str) -> None:
    """Label the lowest panel of each column, and the first of each row."""
    lowest = {}
    for axes in figure.axes:
        place: Any = axes.get_subplotspec()
        lowest[place.colspan.start] = axes
        if place.is_first_col():
            axes.set_ylabel(up)
    for axes in lowest.values():
        axes.set_xlabel(textwrap.fill(across, 100 // len(lowest)))


def legend(figure: "Figure", columns: int = 4) -> None:
    """One legend below all axes, where it can hide no data."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        columns = min(len(entries), columns)
        place: Any = "outside lower center"
        figure.legend(entries.values(), entries.keys(), loc=place, ncols=columns)


def year_axis(axes: "Axes", years: Sequence[int] | pd.Series, most: int = 5) -> None:
    """Whole years or periods as ticks, few enough not to overlap."""
    known = np.unique(years).astype(np.int64)
    times = np.array([period_time(period) for period in known])
    if known.size > 1 and np.any(times != known):
        # Codes jump at the turn of a year, so the axis spaces them by their times.
        reach = 1e4 * np.array([-1, 1])
        codes = np.sort(np.append(known, known[[0, -1]] + reach))
        spaced = np.sort(np.append(times, times[[0, -1]] + reach * np.diff(times).min()))
        forth, back = (
            partial(np.interp, xp=codes, fp=spaced),
            partial(np.interp, xp=spaced, fp=codes),
        )
        axes.set_xscale("function", functions=(forth, back))
        most -= 1
    ticks = [0]
    for place in range(1, known.size):
        if times[place] - times[ticks[-1]] >= np.ptp(times) / (most - 0.5):
            ticks.append(place)
    axes.set_xticks(known[ticks], [period_name(year) if year else "" for year in known[ticks]])
    axes.set_xlabel("Year")


def log_axis(axes: "Axes", which: str) -> None:
    """A logarithmic "x" or "y" axis with plain numbers."""
    from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

    getattr(axes, f"set_{which}scale")("log")
    axis = getattr(axes, f"{which}axis")
    low, high = axis.get_view_interval()
    span = np.log10(high / low)
    marks = (1.0,) if span > 2.5 else (1.0, 2.0, 5.0) if span > 0.8 else (1, 1.5, 2, 3, 4, 5, 7)
    axis.set_major_locator(LogLocator(subs=marks, numticks=8))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,.10g}"))
    axis.set_minor_formatter(NullFormatter())


def histogram(axes: "Axes", bins: pd.DataFrame, name: str = "Sample") -> None:
    """Rows of a histogram table, as the backdrop of a density."""
    bins = bins.dropna(subset="density")
    if len(bins):
        edges = np.unique(bins[["left", "right"]])
        heights = np.zeros(edges.size - 1)
        heights[np.searchsorted(edges, bins["left"])] = bins["density"]
        axes.stairs(heights, edges, fill=True, color=FAINT, label=name)
