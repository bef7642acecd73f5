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
