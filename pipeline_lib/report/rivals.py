"""A contest between mixtures and models without groups, as a table and as a verdict."""

import numpy as np
import pandas as pd

from pipeline_lib.analyses.base.tables import Table
from pipeline_lib.report import wording
from pipeline_lib.report.blocks import Scope, TableBlock

CLEAR = 10
"""A difference in BIC below this decides nothing."""
_MODELS = {"regression": "Regression", "t": "Multivariate t", "volatility": "Continuous volatility"}


def lead(rows: pd.DataFrame) -> float:
    """By how much the best mixture of several components beats the best model without groups."""
    sound = rows[~rows["degenerate"].astype(bool)]
    best = sound.groupby(sound["components"] > 1)["adjusted_bic"].min()
    return float(best.get(False, np.inf) - best.get(True, np.inf))


def spike_caveat(rows: pd.DataFrame) -> str:
    """A sentence to follow a verdict, where a winning mixture has a component on a spike."""
    text = (
        " A winning mixture has a component on equal or repeated amounts, which need be no group."
    )
    return text * bool((rows["selected"].astype(bool) & rows["at_bound"].astype(bool)).any())


def table(rows: pd.DataFrame, spec: Table, country: Scope, note: str) -> TableBlock:
    rows = rows if spec.yearly else rows.assign(year=0)
    best = rows["adjusted_bic"].where(rows["selected"].astype(bool)).groupby(rows["year"])
    behind = rows["adjusted_bic"] - best.transform("min")
    text = [
        "best" if row.selected else f"{gap:+,.0f}" + "†" * row.degenerate
        for row, gap in zip(rows.itertuples(), behind, strict=True)
    ]
    across = [_MODELS.get(row.model, f"K = {row.components}") for row in rows.itertuples()]
    note = f"Adjusted BIC, less the lowest. A gap under {CLEAR} decides nothing. {note}"
    note += " † Degenerate, so not chosen." * bool(rows["degenerate"].any())
    laid_out = wording.pivot(rows, {"year": "Year"}, across, text)
    return TableBlock("Mixtures against models without groups", laid_out, country, note, spec.name)
