"""Peak memory of reading a wide CSV file, against a file with only the columns that are used."""

import subprocess
import sys
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.figures import Figure

_READ = """
import sys
from pathlib import Path
from pipeline_lib.survey.dataset import read_dataset
from pipeline_lib.survey.spec import Dataset

columns = {"income": "income", "weight": "weight", "year": "year"}
cells = read_dataset("wide", Dataset(path=sys.argv[1], columns=columns), Path())
assert sum(len(cell.rows) for cell in cells) == int(sys.argv[2])
"""


def measure(rows: int = 5_000_000, columns: int = 100) -> list[Figure]:
    with TemporaryDirectory() as folder:
        file = Path(folder) / "survey.csv"
        _write(file, rows, unused=0)
        narrow, _ = _read(file, rows)
        _write(file, rows, unused=columns - 3)
        wide, seconds = _read(file, rows)
        size = file.stat().st_size
    shape = f"{rows:,} rows and {columns} columns ({size / 1e9:.1f} GB)"
    return [
        Figure(
            f"Peak memory to read 3 columns of a CSV file of {shape}",
            f"{wide / 1e6:,.0f} MB, against {narrow / 1e6:,.0f} MB for a file of those 3 alone",
            "at most 1.25 times as much",
            wide <= 1.25 * narrow,
        ),
        Figure("Time to read it, imports included", f"{seconds:.1f} s"),
    ]


def _write(file: Path, rows: int, unused: int) -> None:
    rng = np.random.default_rng(0)
    rests = ["".join(f",{code}" for code in rng.integers(1000, size=unused)) for _ in range(100)]
    with file.open("w") as sink:
        sink.write("year,income,weight" + "".join(f",v{n}" for n in range(unused)) + "\n")
        rng = np.random.default_rng(1)
        for start in range(0, rows, 10_000):
            amounts = rng.lognormal((10, 6), 0.7, (min(10_000, rows - start), 2)).tolist()
            sink.writelines(
                f"{2001 + row % 10},{income:.2f},{weight:.4f}{rests[row % 100]}\n"
                for row, (income, weight) in enumerate(amounts)
            )


def _read(file: Path, rows: int) -> tuple[int, float]:
    """Peak bytes and seconds of a process of its own."""
    # A child's ru_maxrss starts from that of its parent, so a small launcher goes between.
    launcher = (
        "import resource, subprocess, sys; subprocess.run(sys.argv[1:], check=True); "
        "print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)"
    )
    command = [sys.executable, "-c", launcher, sys.executable, "-c", _READ, str(file), str(rows)]
    start = time.perf_counter()
    peak = int(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)
    return peak * (1 if sys.platform == "darwin" else 1024), time.perf_counter() - start
