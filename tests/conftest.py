import os
from pathlib import Path

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

import pytest  # noqa: E402
import yaml  # noqa: E402
from hypothesis import settings  # noqa: E402

settings.register_profile("seeded", derandomize=True, deadline=None, database=None, max_examples=25)
settings.load_profile("seeded")

SHARED = Path(__file__).parents[2] / "shared"


def pytest_configure(config):
    """Many tests use odd data on purpose. Those about a warning catch it themselves."""
    config.addinivalue_line("filterwarnings", "ignore::pipeline_lib.IncomeshapeWarning")


@pytest.fixture(scope="session")
def survey_files():
    """The folder of real survey files, which are not part of the project."""
    if not (SHARED / "data").is_dir():
        pytest.skip("the real survey files are not beside this checkout")
    return SHARED / "data"


@pytest.fixture(scope="session")
def reference(survey_files):
    """Values that independent software gives on the real survey files."""
    return yaml.safe_load((SHARED / "reference.yaml").read_text())


@pytest.fixture(scope="session")
def fes(survey_files):
    import pandas as pd

    return pd.read_csv(survey_files / "uk_fes_1975.csv.gz")["income"].to_numpy()


@pytest.fixture(scope="session")
def write_study(tmp_path_factory):
    """``write_study(frame, analyses, dataset={...}, **top_level_keys)`` gives a config's path.

    The frame is the dataset "survey"; columns named income, weight, country, year, stratum,
    cluster, id or state take those roles.
    """

    def write(frame, analyses, dataset=None, **keys):
        folder = tmp_path_factory.mktemp("study")
        frame.to_csv(folder / "survey.csv", index=False)
        roles = ("income", "weight", "country", "year", "stratum", "cluster", "id", "state")
        columns = {role: role for role in roles if role in frame}
        survey = {"path": "survey.csv", "columns": columns, **(dataset or {})}
        config = {"datasets": {"survey": survey}, "analyses": analyses, **keys}
        (folder / "config.yaml").write_text(yaml.safe_dump(config, sort_keys=False))
        return folder / "config.yaml"

    return write


@pytest.fixture(scope="session")
def run_in_process():
    """``run_in_process(config)`` runs every job in this process and gives the tables by name.

    It skips only Snakemake and Dask, which tests/study covers. ``report=True`` also writes the
    report, in results/ beside the config.
    """
    from pipeline_lib.cluster.tasks import Serial
    from pipeline_lib.study.location import locate
    from pipeline_lib.study.planning.inventory import take_inventory
    from pipeline_lib.study.planning.plan import Plan
    from pipeline_lib.study.publishing.collect import collect, load_collected
    from pipeline_lib.study.publishing.reporting import write_report
    from pipeline_lib.study.running import jobs

    def run(config, report=False):
        study = locate(config)
        plan = Plan(study, take_inventory(study))
        for file in plan.cleanings:
            jobs.clean(plan, file, Serial())
        for file in plan.analyses:
            jobs.analyse(plan, file, Serial())
        collect(plan, Serial())
        if report:
            write_report(study, lambda _: Serial())
        return load_collected(study.output)

    return run
