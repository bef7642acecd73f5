import re
import zipfile

import numpy as np
import pandas as pd
import pytest
from pydantic import ValidationError
from typer.testing import CliRunner

from pipeline_lib.cli import app
from pipeline_lib.config.yaml_file import read_yaml
from pipeline_lib.errors import InputError
from pipeline_lib.starter.brackets import bounds_of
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
    assert spec.survey == {"lis": "lis", "ipums": "ipums-cps"}.get(path.split("/")[0])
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
    assert analyses == ["inequality", "subpopulations", "mixture", "modes"]
    assert "-9, 9999999" in said


def test_a_wide_panel_of_logarithms(tmp_path):
    table = pd.DataFrame({"pid": range(40), "lwage1990": np.log(INCOME), "lwage1991": 9.5})
    table.to_csv(tmp_path / "w.csv", index=False)
    spec, analyses, _ = drafted(tmp_path / "w.csv", tmp_path)
    first, second = read_dataset("d", spec, tmp_path)
    assert (first.key.year, second.key.year, analyses[-1]) == (1990, 1991, "panel")
    np.testing.assert_allclose(first.rows["income"], INCOME)


def draft_of(table, folder, name="data.csv"):
    pd.DataFrame(table).to_csv(folder / name, index=False)
    return drafted(folder / name, folder)


def test_without_a_telling_name_the_income_is_left_unset_and_no_id_is_offered(tmp_path):
    table = {"v0": 300_000 + 37 * np.arange(40), "v1": INCOME % 3, "v2": INCOME}
    with pytest.raises(ValidationError, match="name the column of incomes"):
        draft_of(table, tmp_path)
    assert re.findall(r"income may be (\w+)", (tmp_path / "config.yaml").read_text()) == ["v2"]
    assert draft_of(table | {"YTOT": INCOME}, tmp_path)[0].columns.income == "YTOT"


def test_rival_incomes_are_listed_with_their_labels(tmp_path):
    labels = {"q1": "Gross income\nx: y", "q2": "Net income"}
    table = pd.DataFrame({"q1": INCOME, "q2": INCOME / 2})
    table.to_stata(tmp_path / "a.dta", write_index=False, variable_labels=labels)
    with pytest.raises(ValidationError, match="name the column of incomes"):
        drafted(tmp_path / "a.dta", tmp_path)
    assert "# income may be q2 (Net income)" in (tmp_path / "config.yaml").read_text()


@pytest.mark.parametrize(
    ("role", "columns"),
    [
        ("weight", {"cross_weight": INCOME % 7 + 1, "long_weight": INCOME % 5 + 1}),
        ("year", {"v9": np.repeat([2021, 2022], 20)}),
    ],
)
def test_a_draft_with_an_open_choice_does_not_read(tmp_path, role, columns):
    spec, _, said = draft_of({"income": INCOME, **columns}, tmp_path)
    assert all(name in said for name in columns)
    with pytest.raises(InputError, match=f"CHOOSE_ONE.*columns.{role}"):
        read_dataset("d", spec, tmp_path)


def test_spanish_names_of_the_weight_and_year(tmp_path):
    table = {"ANO4": np.repeat([2021, 2022], 20), "factor": INCOME % 90 + 9, "income": INCOME}
    columns = draft_of(table, tmp_path)[0].columns
    assert (columns.year, columns.weight) == ("ANO4", ["factor"])


@pytest.mark.parametrize("weights", [["db090", "rb050"], ["db090"]])
def test_a_file_of_persons_counts_household_size_once(tmp_path, weights):
    table = pd.DataFrame({"db030": range(40), "hsize": 1 + np.arange(40) % 3, "eqIncome": INCOME})
    persons = table.loc[table.index.repeat(table["hsize"])].assign(**dict.fromkeys(weights, 392))
    columns = draft_of(persons, tmp_path)[0].columns
    assert (columns.weight, columns.cluster) == (weights[-1:], "db030")


@pytest.mark.parametrize("columns", [{"YY1": "unit", "Y1": "both"}, {"_mi_m": "number"}])
def test_implicates(tmp_path, columns):
    unit, number = np.repeat(np.arange(1, 41), 5), np.tile(np.arange(1, 6), 40)
    values = {"unit": unit, "number": number, "both": 10 * unit + number}
    table = {name: values[kind] for name, kind in columns.items()}
    spec, _, _ = draft_of(table | {"WGT": 5, "INCOME": INCOME[unit - 1] + number}, tmp_path)
    (cell,) = read_dataset("d", spec, tmp_path)
    assert (cell.implicates, cell.stratum_sizes) == (5, [40])


def test_a_table_of_brackets_under_a_stacked_header(tmp_path):
    rows = "".join(f"{n}000 to {n}999,{90 + n},{n}500\n" for n in range(1, 9))
    text = f",North,North\nIncome class,Units,Average\n{rows}9000 and over,7,12000\n"
    (tmp_path / "a.csv").write_text(text)
    spec, analyses, _ = drafted(tmp_path / "a.csv", tmp_path)
    (cell,) = read_dataset("d", spec, tmp_path)
    assert cell.frequency and "distributions" in analyses
    rows = cell.rows[["lower", "upper", "weight"]].values.tolist()
    assert (len(rows), rows[0], rows[-1]) == (9, [1000, 1999, 91], [9000, np.inf, 7])


@pytest.mark.parametrize("same_units", [True, False])
def test_a_folder_with_a_file_a_year_and_a_register(tmp_path, same_units):
    (data := tmp_path / "data").mkdir()
    for year, income in ((2019, INCOME), (2020, INCOME + 9 if same_units else np.roll(INCOME, 7))):
        pd.DataFrame({"hid": range(40), "income": income}).to_csv(
            data / f"h{year}.csv", index=False
        )
    pd.DataFrame({"hid": range(40), "wgt": range(1, 41)})[::-1].to_csv(data / "w.csv", index=False)
    spec, analyses, _ = drafted(data, tmp_path)
    cells = read_dataset("d", spec, tmp_path)
    assert [cell.key.year for cell in cells] == [2019, 2020]
    assert cells[1].rows["weight"].tolist() == list(range(1, 41))
    assert ("panel" in analyses) == same_units


def test_files_that_may_be_copies_are_left_to_the_user(tmp_path):
    for name in ("a.csv", "a_final.csv"):
        pd.DataFrame({"income": INCOME}).to_csv(tmp_path / name, index=False)
    with pytest.raises(ValidationError, match="path"):
        drafted(tmp_path, tmp_path)


def test_the_command_takes_the_files_that_a_shell_lists(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for year in (2019, 2020, 2021):
        pd.DataFrame({"income": INCOME}).to_csv(f"s{year}.csv", index=False)
    words = ["init", "study", "--from", "s2019.csv", "s2020.csv", "s2021.csv"]
    assert CliRunner().invoke(app, words).exit_code == 0
    entry = read_yaml(tmp_path / "study" / "config.yaml")["datasets"]["s2019"]
    assert (entry["path"], entry["name_pattern"]) == ("../s*.csv", "*{year}")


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


def test_a_column_named_like_a_count(tmp_path):
    table = {"income": INCOME, "frequency": np.tile([12, 52], 20)}
    spec = draft_of(table | {"weight": INCOME % 7 + 1}, tmp_path)[0]
    assert (spec.columns.weight, spec.frequency_weights) == (["weight"], False)
    assert draft_of(table, tmp_path)[0].columns.weight == ["CHOOSE_ONE"]
    table = {"income": 1000 * np.arange(1, 41) ** 2, "count": np.arange(40) + 30}
    spec = draft_of(table, tmp_path)[0]
    assert (spec.columns.weight, spec.frequency_weights) == (["count"], True)
    spec = draft_of(table | {"imp": np.repeat([1, 2], 20)}, tmp_path)[0]
    assert (spec.columns.implicate, spec.frequency_weights) == ("imp", False)


@pytest.mark.parametrize("name", ["log10_income", "income_log10", "lg_wage"])
def test_logarithms_to_base_ten(tmp_path, name):
    spec = draft_of({name: np.log10(INCOME), "x": 1}, tmp_path)[0]
    np.testing.assert_allclose(read_dataset("d", spec, tmp_path)[0].rows["income"], INCOME)


@pytest.mark.parametrize(
    "table",
    [
        {"wage": INCOME, "disposable_income": INCOME + 5},
        {"income": INCOME, "net_income": INCOME - 5},
        {"log2_income": np.log2(INCOME)},
    ],
)
def test_an_income_in_doubt_is_left_unset(tmp_path, table):
    with pytest.raises(ValidationError, match="name the column of incomes"):
        draft_of(table, tmp_path)
    offered = re.findall(r"income may be (.*)", (tmp_path / "config.yaml").read_text())
    assert all(name in text for name, text in zip(table, offered, strict=True))


def test_a_total_goes_before_its_earnings_and_logarithm(tmp_path):
    table = {"wage": INCOME / 2, "income": INCOME, "loginc": np.log(INCOME)}
    assert draft_of(table, tmp_path)[0].columns.income == "income"


@pytest.mark.parametrize(
    ("bounds", "labels"),
    [
        ([None, 500], ["no more than 500", "Not over $500", "at most 500", "Loss or under 500"]),
        ([500, None], ["not less than 500", "at least 500", "au moins 500", "500+"]),
        ([500, 1000], ["500-1000", "$500 - $1,000", "over 500 but not over 1000"]),
        (None, ["-500 to 1000", "-$500 to $1,000", "under -500", "not much over 500"]),
    ],
)
def test_the_bounds_in_a_label(bounds, labels):
    assert list(map(bounds_of, labels)) == [bounds] * len(labels)


def test_an_archive_of_several_years_in_two_formats_keeps_every_year(tmp_path):
    with zipfile.ZipFile(tmp_path / "survey.zip", "w") as archive:
        for year in (2018, 2019):
            table = pd.DataFrame({"year": year, "income": INCOME})
            archive.writestr(f"s{year}.csv", table.to_csv(index=False))
            archive.writestr(f"s{year}.tsv", table.to_csv(index=False, sep="\t"))
    cells = read_dataset("d", drafted(tmp_path / "survey.zip", tmp_path)[0], tmp_path)
    assert [(cell.key.year, len(cell.rows)) for cell in cells] == [(2018, 40), (2019, 40)]
