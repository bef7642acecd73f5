import pandas as pd
import pytest

from pipeline_lib.survey.dataset import read_dataset
from pipeline_lib.survey.spec import Dataset


@pytest.fixture
def read(tmp_path):
    """Save text, bytes or a data frame (None: it is there already) and read it as a dataset."""

    def cells(content, path="survey.csv", columns=None, **keys):
        if isinstance(content, pd.DataFrame):
            content = content.to_csv(index=False)
        if content is not None:
            (tmp_path / path).write_bytes(content.encode() if isinstance(content, str) else content)
        spec = Dataset(path=path, columns={"income": "income", **(columns or {})}, **keys)
        return read_dataset("survey", spec, tmp_path)

    return cells
