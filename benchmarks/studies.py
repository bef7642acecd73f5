"""Whole commands on two cores: the default study, and a simulated study of Zhu's size."""

import os
import tempfile
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.figures import Figure
from benchmarks.timing import run_command
from pipeline_lib.starter import simulated
from pipeline_lib.starter.init import CONFIG, write_starter
from pipeline_lib.study.location import BUNDLE


def _time(what: str, seconds: float, limit: float) -> Figure:
    return Figure(what, f"{seconds:.1f} s", f"at most {limit:g} s", seconds <= limit)


def write_zhu_sized(folder: Path) -> Path:
    write_starter(folder, None, "zhu")
    table = simulated.zhu(np.random.default_rng(0), years=(1962, 1972, 1982, 1992, 2000))
    table.to_csv(folder / "simulated.csv.gz", index=False)
    return folder / CONFIG


def measure() -> list[Figure]:
    with tempfile.TemporaryDirectory() as name:
        folder, default = Path(name), ("run", BUNDLE / CONFIG, "--cores", "2", "--output")
        with patch.dict(os.environ, NUMBA_CACHE_DIR=str(folder / "kernels")):
            first = run_command(*default, folder / "first")
            later = run_command(*default, folder / "later")
            idle = run_command(*default, folder / "later")
            zhu = run_command("run", write_zhu_sized(folder / "zhu"), "--cores", "2")
    peak = max(first.peak_megabytes, later.peak_megabytes)
    size = "5 years of 60,000 rounded incomes, 11 groups, 6 mode counts, 500 replications"
    return [
        _time("Default study, first run on a machine (kernels are compiled)", first.seconds, 180),
        _time("Default study, kernels cached", later.seconds, 180),
        _time("Default study, rerun with nothing to do", idle.seconds, 5),
        Figure(
            "Default study, largest process", f"{peak:,.0f} MB", "at most 2,000 MB", peak <= 2000
        ),
        _time(f"Study of Zhu's size ({size}); the aim is 60 s", zhu.seconds, 180),
    ]
