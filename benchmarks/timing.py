"""Timing our calls, R's, and whole commands."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from statistics import median
from typing import Any, TypeVar

import pandas as pd
import psutil

T = TypeVar("T")


def timed(call: Callable[[], T], repeats: int = 5) -> tuple[float, T]:
    """The median seconds of a call, after one untimed call that compiles, and its result."""
    result = call()
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = call()
        seconds.append(time.perf_counter() - start)
    return median(seconds), result


def run_r(code: str, data: pd.DataFrame) -> dict[str, Any]:
    """Run R code that sees ``data`` and sets the list ``result``.

    ``timed(expression, repeats)`` in the code gives ``list(seconds, value)``, as ours does.
    """
    with tempfile.TemporaryDirectory() as folder:
        data.to_csv(Path(folder, "data.csv"), index=False)
        Path(folder, "peer.R").write_text(
            """data <- read.csv("data.csv")
            timed <- function(expression, repeats = 3) {
              call <- substitute(expression); where <- parent.frame(); seconds <- c()
              for (i in seq_len(repeats))
                seconds[i] <- system.time(value <- eval(call, where))[["elapsed"]]
              list(seconds = median(seconds), value = value)
            }
            """
            + code
            + '\njsonlite::write_json(result, "result.json", auto_unbox = TRUE, digits = NA)\n'
        )
        done = subprocess.run(["Rscript", "peer.R"], cwd=folder, capture_output=True, text=True)
        if done.returncode:
            raise RuntimeError(done.stderr)
        return json.loads(Path(folder, "result.json").read_text())


@dataclass(frozen=True)
class Run:
    seconds: float
    peak_megabytes: float
    """Resident memory of the largest single process."""


def run_command(*arguments: str | Path) -> Run:
    """Time ``incomeshape`` with these arguments as a whole command, start-up included."""
    with tempfile.TemporaryFile("w+") as output:
        start, peak = time.perf_counter(), 0
        command = [sys.executable, "-m", "pipeline_lib.cli", *map(str, arguments)]
        process = psutil.Popen(command, stdout=output, stderr=output)
        while process.poll() is None:
            try:
                family = [process, *process.children(recursive=True)]
                peak = max(peak, *(member.memory_info().rss for member in family))
            except psutil.NoSuchProcess:
                pass  # it ended between the listing and the reading
            time.sleep(0.2)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read())
        return Run(time.perf_counter() - start, peak / 1e6)
