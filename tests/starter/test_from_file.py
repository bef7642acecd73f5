import re

import numpy as np
import pandas as pd
import pytest

from pipeline_lib.config.yaml_file import read_yaml
from pipeline_lib.errors import InputError
from pipeline_lib.starter.from_file import draft_config
from pipeline_lib.survey.dataset import read_dataset
from pipeline_lib.survey.spec import Dataset

INCOME = np.random.default_rng(0).lognormal(9, 0.6, 40).round()


def drafted(file, folder):
    """The dataset and analyses of the draft, saved and read as a user's config is."""
    text, sentences = draft_config(file, folder)
    (folder / "config.yaml").write_text(text, encoding="utf-8")
    config = read_yaml(folder / "config.yaml")
    (keys,) = config["datasets"].values()
    return Dataset.model_validate(keys), list(config["analyses"]), " ".join(sentences)


@pytest.mark.parametrize(
    ("path", "income", "weight", "rows"),
    [
        ("uk_fes_1975.csv.gz", "income", [], 7201),
        ("us_cps_2008.csv.gz", "Income", [], 82_249),
        ("spain_lcs_2014.RData", "HX090", ["DB090", "HX040"], 11_965),
        ("germany_soep_1984_1994.csv.gz", "hhinc", [], 27_326),
        ("lis/it14_h_lis.csv.gz", "dhi", ["hpopwgt", "nhhmem"], 1000),
        ("lis/us16ih.dta", "dhi", ["hpopwgt", "nhhmem"], 1000),
        ("ipums/cps_00159.dat.gz", "INCTOT", ["ASECWT"], 3026 + 2321),
    ],
)
def test_real_files(survey_files, tmp_path, path, income, weight, rows):
    spec, analyses, _ = drafted(survey_files / path, tmp_path)
    assert (spec.columns.income, spec.columns.weight) == (income, weight)
    assert sum(len(cell.rows) for cell in read_dataset("d", spec, tmp_path)) == rows
    assert ("panel" in analyses) == ("soep" in path)
    assert (spec.equivalence == "sqrt") == ("lis" in path)


def test_awkward_names_and_missing_codes(tmp_path):
    file = tmp_path / "año #1 [final]: 2019.csv"
    name = 'net income: "€", {all} #2'
    table = pd.DataFrame({name: [*INCOME, 9999999, -9, -9], "Country": "NO"})
    table.to_csv(file, index=False, sep=";")
    spec, analyses, said = drafted(file, tmp_path)
    (cell,) = read_dataset("d", spec, tmp_path)
    assert spec.path == [file.name]
    assert (cell.key.country, cell.key.year) == ("NO", 2019)
    assert cell.rows["income"].tolist() == INCOME.tolist()
    assert analyses == ["inequality", "mixture", "modes"]
    assert "-9, 9999999" in said


def test_a_wide_panel_of_logarithms(tmp_path):
    table = pd.DataFrame({"pid": range(40), "lwage1990": np.log(INCOME), "lwage1991": 9.5})
    table.to_csv(tmp_path / "w.csv", index=False)
    spec, analyses, _ = drafted(tmp_path / "w.csv", tmp_path)
    first, second = read_dataset("d", spec, tmp_path)
    assert (first.key.year, second.key.year, analyses[-1]) == (1990, 1991, "panel")
    np.testing.assert_allclose(first.rows["income"], INCOME)


def test_without_a_telling_name_the_most_varied_amount_is_taken(tmp_path):
    pd.DataFrame({"n": range(40), "v1": INCOME % 3, "v2": INCOME}).to_csv(tmp_path / "v.csv")
    spec, _, said = drafted(tmp_path / "v.csv", tmp_path)
    assert spec.columns.income == "v2"
    assert "check it" in said


def test_an_ambiguous_file_gets_a_draft_and_the_remedy(tmp_path):
    (tmp_path / "a.csv").write_text("id;income\n1;1.234\n")
    assert "decimal:" in drafted(tmp_path / "a.csv", tmp_path)[2]


def test_the_commented_keys_are_real_ones(tmp_path):
    (tmp_path / "a.csv").write_text("income\n5\n")
    text, _ = draft_config(tmp_path / "a.csv", tmp_path)
    (tmp_path / "config.yaml").write_text(re.sub(r"(?m)^( +)# ", r"\1", text))
    keys = read_yaml(tmp_path / "config.yaml")["datasets"]["a"]
    del keys["country"], keys["year"]  # alternatives to the columns
    Dataset.model_validate(keys)


def test_a_file_without_amounts(tmp_path):
    (tmp_path / "a.csv").write_text("name,town\nAnn,Oslo\n")
    with pytest.raises(InputError, match="no column of amounts"):
        draft_config(tmp_path / "a.csv", tmp_path)
