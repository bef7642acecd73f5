"""What the driver costs in a study of many cells, and so how many workers it can keep busy."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.figures import Figure
from benchmarks.timing import run_command

ROWS = 10_000
ANALYSES = (
    *("subpopulations", "inequality", "distributions", "mixture", "homogeneity", "explanatory"),
    *("bayes", "modes"),
)


def _study(folder: Path, cells: int) -> Path:
    """Ten years to a country; incomes come from a mixture of two lognormals."""
    rng, cell = np.random.default_rng(0), np.repeat(np.arange(cells), ROWS)
    school = rng.normal(size=cell.size)
    poor = school + rng.normal(size=cell.size) < -0.75
    columns = {
        "income": rng.lognormal(np.where(poor, 9.0, 10.0), np.where(poor, 0.3, 0.45)).round(2),
        "weight": rng.uniform(0.5, 2, cell.size),
        "country": [f"c{number}" for number in cell // 10],
        "year": 2000 + cell % 10,
    }
    pd.DataFrame(columns | {"school": school}).to_parquet(folder / "survey.parquet")
    survey = {
        "path": "survey.parquet",
        "columns": {n: n for n in columns},
        "covariates": ["school"],
    }
    config = {"datasets": {"survey": survey}, "analyses": list(ANALYSES)}
    (folder / "config.yaml").write_text(yaml.safe_dump(config | {"report": {"detail_cells": 0}}))
    return folder / "config.yaml"


def measure(cells: int = 300) -> list[Figure]:
    """Start-up is part of it, so the driver's share falls as ``cells`` rises."""
    with tempfile.TemporaryDirectory() as folder:
        run = run_command("run", _study(Path(folder), cells), "--cores", "2")
    share, what = run.driver_seconds / run.worker_seconds, f"{cells} cells of {ROWS:,} rows"
    return [
        Figure(what, f"{run.seconds:.0f} s", column="whole command"),
        Figure(what, f"{run.worker_seconds:.0f} s", column="workers' processor time"),
        Figure(
            what,
            f"{run.driver_seconds:.1f} s, or {share:.1%}",
            "at most 1%",
            share <= 0.01,
            "driver's",
        ),
    ]
