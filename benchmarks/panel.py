"""Panel mixtures beside mclust, and a study of the size of Longford and Pittau's."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from benchmarks.figures import Figure, ratio
from benchmarks.timing import run_command, run_r, timed
from pipeline_lib import fit_panel
from pipeline_lib.starter.simulated import spanish_panel

_SOEP = Path(__file__).parents[1] / "data" / "soep_1984_1988.csv.gz"
_MCLUST = """
suppressMessages(library(mclust))
logs <- log(as.matrix(data))
fit <- timed(Mclust(logs, G = 3, modelNames = "VVV", verbose = FALSE))
result <- list(seconds = fit$seconds, loglik = fit$value$loglik - sum(logs))
"""


def beside_mclust() -> list[Figure]:
    income = 1000 * pd.read_csv(_SOEP).pivot(index="id", columns="year", values="hhninc")
    income = income[(income > 0).all(axis=1)]
    seconds, fit = timed(lambda: fit_panel(income, 3))
    peer = run_r(_MCLUST, income)
    what = f"Panel mixture, K = 3, {len(income):,} SOEP units, against mclust's default VVV fit"
    return [
        ratio(what, seconds, peer["seconds"], 5),
        Figure(
            "Its log-likelihood",
            f"{fit.loglik:,.3f} against {peer['loglik']:,.3f}",
            "no lower",
            fit.loglik >= peer["loglik"] - 1e-6,
        ),
    ]


def write_study(folder: Path, countries: int, units: int, replications: int) -> Path:
    """Each country is a draw from the paper's fit for Spain, with a state related to income."""
    rng, frames = np.random.default_rng(2003), []
    for country in range(countries):
        income, _ = spanish_panel(rng, units)
        jobless = rng.logistic(size=units) > 1.5 * (np.log(income).mean(axis=1) - 15.2)
        columns = {
            "country": f"Country {country + 1}",
            "id": np.repeat(np.arange(units), 6),
            "year": np.tile(np.arange(1994, 2000), units),
            "income": income.ravel().round(),
            "state": np.repeat(jobless.astype(int), 6),
        }
        frames.append(pd.DataFrame(columns))
    pd.concat(frames).to_parquet(folder / "panel.parquet", index=False)
    dataset = {"path": "panel.parquet", "columns": {name: name for name in frames[0]}}
    options = {"components": [2, 3, 4], "replications": replications, "state": {"components": 3}}
    config = {"datasets": {"echp": dataset}, "analyses": {"panel": options}}
    (folder / "config.yaml").write_text(yaml.safe_dump(config))
    return folder / "config.yaml"


def paper_sized(countries: int = 14, units: int = 4000, replications: int = 200) -> Figure:
    with tempfile.TemporaryDirectory() as folder:
        config = write_study(Path(folder), countries, units, replications)
        run = run_command("run", config, "--cores", "2")
    return Figure(
        f"Panel study on two cores: {countries} countries, {units:,} units, 6 waves, K = 2 to 4 "
        f"and both joint models with K = 3, {replications} replications of each",
        f"{run.seconds:.0f} s",
        "at most 300 s",
        run.seconds <= 300,
    )


def measure() -> list[Figure]:
    return [*beside_mclust(), paper_sized()]
