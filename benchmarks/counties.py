"""US counties' Ginis from 16 brackets, against the Census Bureau's own from the records."""

import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from benchmarks.figures import Figure
from pipeline_lib.cluster.tasks import Serial
from pipeline_lib.config.load import validate
from pipeline_lib.report import brackets
from pipeline_lib.report.results import Results
from pipeline_lib.study.location import Study
from pipeline_lib.study.planning.inventory import take_inventory
from pipeline_lib.study.planning.plan import Plan
from pipeline_lib.study.publishing.collect import collect, load_collected
from pipeline_lib.study.running import jobs

FOLDER = Path(__file__).parents[2] / "shared" / "data" / "grouped"
_ANALYSES = {
    "distributions": {"replications": 0, "families": ["lognormal", "dagum", "gb2"], "mixtures": []},
    "mixture": {"replications": 0, "families": ["lognormal"], "components": [1, 2, 3]},
}
_TARGET = 0.007


def _results(counties: list[int], sample_size: int) -> Results:
    dataset = {
        "path": str(FOLDER / "acs_county_bins_2006_2010.csv.gz"),
        "columns": {"lower": "bin_min", "upper": "bin_max", "weight": "households"}
        | {"country": "fips"},
        "filter": {"fips": counties},
        "frequency_weights": True,
        "sample_size": sample_size,
    }
    config = validate({"datasets": {"counties": dataset}, "analyses": _ANALYSES}, "counties")
    with TemporaryDirectory() as folder:
        study = Study(config, Path(folder, "config.yaml"), Path(folder))
        plan = Plan(study, take_inventory(study))
        for file in plan.units:
            (jobs.clean if file in plan.cleanings else jobs.analyse)(plan, file, Serial())
        collect(plan, Serial())
        return Results(config, load_collected(study.output))


def _best(fits: pd.DataFrame) -> pd.Series:
    return fits.sort_values("rank").groupby("country")["gini"].head(1)


def measure(sample_size: int = 2000) -> list[Figure]:
    if not FOLDER.is_dir():
        print("counties: skipped, since the real files are not beside this checkout")
        return []
    true = pd.read_csv(FOLDER / "acs_county_true_2006_2010.csv.gz", index_col="fips")["gini_true"]
    # The target, and the rule by which the findings choose, both come from the first of these.
    sets = {"every 16th county": true.index[::16], "805 others": true.index[2::4]}
    results = _results([fips for own in sets.values() for fips in own.tolist()], sample_size)
    fits = results.tables["distribution_fits"].astype({"country": int}).set_index("country")
    stated, models = {}, Counter[str]()
    for finding in (own for name in _ANALYSES for own in brackets.findings(results, name)):
        if found := re.search(r" is (0\.\d+).* that of the (.*) fitted", finding.text):
            stated[int(str(finding.scope.country))] = float(found[1])
            models[found[2]] += 1
    print(f"counties: the findings use {dict(models.most_common())}")
    single = fits[fits["components"] == 1]
    mixtures = results.tables["inequality"].query("index == 'gini'")
    estimates = {
        "The Gini that the findings state": pd.Series(stated),
        "Always the Dagum": single.loc[single["family"] == "dagum", "gini"],
        "Always the GB2": single.loc[single["family"] == "gb2", "gini"],
        "The best single family by BIC": _best(single),
        "The lognormal mixture": mixtures.set_index(mixtures["country"].astype(int))["estimate"],
    }
    figures = []
    for what, gini in estimates.items():
        for column, counties in sets.items():
            errors = (gini - true)[counties].dropna()
            median = errors.abs().median()
            target = (f"at most {_TARGET}", bool(median <= _TARGET)) if not figures else ("", None)
            figures.append(Figure(what, f"{median:.4f} ({errors.median():+.4f})", *target, column))
    return figures
