"""Run the benchmarks named, or all, and rewrite their parts of docs/benchmarks.md."""

import platform
import re
import sys
from importlib import import_module
from importlib.metadata import version
from pathlib import Path

import pandas as pd
import psutil

from benchmarks.timing import run_r
from docs.pages import DOCS, fill, read_part, table

NAMES = (
    *("studies", "mixture", "gamma_mixture", "modes", "heaping", "coverage", "homogeneity"),
    *("explanatory", "bayes", "panel", "reading", "scaling"),
)
_PAGE = DOCS / "benchmarks.md"
_HEADINGS = ("benchmark", "what", "measured", "target", "met")


def _machine() -> str:
    names = ("mclust", "mixtools", "flexmix", "bayesm")
    asked = ", ".join(f'{name} = format(packageVersion("{name}"))' for name in names)
    peers = run_r(f"result <- list(R = format(getRversion()), {asked})", pd.DataFrame({"x": [1]}))
    peers |= {name: version(name) for name in ("critband", "numba", "dask", "snakemake")}
    details = Path("/proc/cpuinfo").read_text() if Path("/proc/cpuinfo").exists() else ""
    found = re.search(r"model name\s*: (.*)", details)
    processor = (found[1] if found else platform.machine()) + " with AVX-512" * (
        "avx512f" in details
    )
    return (
        f"Measured on {psutil.cpu_count()} cores of an {processor}, "
        f"{psutil.virtual_memory().total / 2**30:.0f} GiB, {platform.system()}, Python "
        f"{platform.python_version()}; {', '.join(f'{n} {v}' for n, v in peers.items())}."
    )


def main(names: list[str]) -> None:
    if unknown := set(names) - set(NAMES):
        sys.exit(f"Unknown benchmarks: {', '.join(unknown)}. Known: {', '.join(NAMES)}.")
    for name in names or NAMES:
        rows = [
            (
                name,
                f.what,
                f.measured,
                f.target,
                "" if f.met is None else "yes" if f.met else "**no**",
            )
            for f in import_module(f"benchmarks.{name}").measure()
        ]
        head, *lines = table(_HEADINGS, rows).splitlines()
        print(*lines[1:], sep="\n")
        earlier = read_part(_PAGE, "figures").splitlines()[2:]
        kept = [line for line in earlier if not line.startswith(f"| {name} |")]
        body = sorted(kept + lines[1:], key=lambda line: NAMES.index(line.split()[1]))
        _PAGE.write_text(
            fill(_PAGE, figures="\n".join([head, lines[0], *body]), machine=_machine())
        )


if __name__ == "__main__":
    main(sys.argv[1:])
