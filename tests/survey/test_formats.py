import numpy as np
import pandas as pd
import pyreadstat
import pytest

from pipeline_lib.errors import InputError
from pipeline_lib.survey.paths import input_files
from pipeline_lib.survey.spec import Dataset

CODEBOOK = """<codeBook xmlns="ddi:codebook:2_5">
<fileDscr><fileTxt><fileStrc type="hierarchical"><recGrp recidvar="RECTYPE" rectype="P"/>
</fileStrc></fileTxt></fileDscr><dataDscr>
<var name="RECTYPE" rectype="H P"><location StartPos="1" EndPos="1"/>
  <varFormat type="character"/></var>
<var name="REGION" rectype="H"><location StartPos="2" EndPos="3"/>
  <catgry><catValu>01</catValu><labl>North</labl></catgry></var>
<var name="RENT" rectype="H"><location StartPos="4" EndPos="5"/></var>
<var name="INCOME" rectype="P" dcml="2"><location StartPos="2" EndPos="7"/>
  <codInstr>Codes9999.99 = N.I.U.</codInstr></var>
</dataDscr></codeBook>"""


def test_stata_extended_missing_values_and_repeated_labels(read, tmp_path):
    table = pd.DataFrame({"income": [10.0, "a", 30.0, 40.0], "job": [1, 1, 2, 3]})
    pyreadstat.write_dta(
        table,
        tmp_path / "s.dta",
        variable_value_labels={"job": {1: "Manager", 2: "Other", 3: "Other"}},
        missing_user_values={"income": ["a"]},
    )
    (cell,) = read(None, "s.dta", groups={"job": "job"}, covariates=["job"])
    assert cell.rows["income"].tolist() == [10, 30, 40]
    assert cell.rows["group:job"].tolist() == ["Manager", "Other (2)", "Other (3)"]
    assert cell.rows["covariate:job"].dtype == "category"
    (cell,) = read(None, "s.dta", filter={"job": "other"}, covariates=["job"], numeric=["job"])
    assert cell.rows["covariate:job"].tolist() == [2, 3]


def test_spss_user_missing_values_and_labelled_incomes(read, tmp_path):
    pyreadstat.write_sav(
        pd.DataFrame({"income": [100.0, 9999, -2, 500, 120]}),
        tmp_path / "s.sav",
        missing_ranges={"income": [9999, {"lo": -9, "hi": -1}]},
        variable_value_labels={"income": {120: "Refused"}},
    )
    (cell,) = read(None, "s.sav")
    assert cell.rows["income"].tolist() == [100, 500, 120]
    assert "120 ('Refused')" in cell.warnings[0]
    assert read(None, "s.sav", missing=["refused"])[0].rows["income"].tolist() == [100, 500]


def test_years_encoded_with_labels(read, tmp_path):
    table = pd.DataFrame({"income": [5, 6], "year": pd.Categorical(["1992", "2004"])})
    table.to_stata(tmp_path / "s.dta")
    assert [cell.key.year for cell in read(None, "s.dta", {"year": "year"})] == [1992, 2004]


@pytest.mark.parametrize(("path", "method"), [("s.dta", "to_stata"), ("s.parquet", "to_parquet")])
def test_single_precision(read, tmp_path, path, method):
    getattr(pd.DataFrame({"income": np.float32([4510.05, 999999999])}), method)(tmp_path / path)
    assert read(None, path, missing=[999999999])[0].rows["income"].tolist() == [4510.05]


def test_long_ids_keep_their_digits(read, tmp_path):
    table = pd.DataFrame({"income": [5, 6], "id": [2**60, 2**60 + 1]})
    table.to_parquet(tmp_path / "s.parquet")
    for cells in (read(None, "s.parquet", {"id": "id"}), read(table, columns={"id": "id"})):
        assert cells[0].rows["id"].tolist() == [str(2**60), str(2**60 + 1)]


def test_excel_sheets_and_numbers_stored_as_text(read, tmp_path):
    with pd.ExcelWriter(tmp_path / "s.xlsx") as book:
        pd.DataFrame({"about": ["a", "b", "c"]}).to_excel(book, sheet_name="Notes", index=False)
        pd.DataFrame({"income": [1.234, "2,5"], "w": 1}).to_excel(book, sheet_name="A", index=False)
        pd.DataFrame({"income": [7, "x"]}).to_excel(book, sheet_name="B", index=False, startrow=3)
    assert read(None, "s.xlsx", {"weight": "w"})[0].rows["income"].tolist() == [1.234, 2.5]
    with pytest.raises(InputError, match="several sheets: A, B"):
        read(None, "s.xlsx")
    with pytest.raises(InputError, match="sheet 'B', row 6"):
        read(None, "s.xlsx", table="b")


@pytest.mark.parametrize(
    ("path", "start"),
    [("s.dta", b"\x72"), ("s.parquet", b"PAR1"), ("s.xlsx", b"PK\3\4"), ("s.rds", b"X\n\0\0")],
)
def test_damaged_files(read, path, start):
    with pytest.raises(InputError, match=f"Cannot read .*{path}"):
        read(start + bytes(range(40)), path)


def test_hierarchical_extract(read, tmp_path):
    (tmp_path / "x.xml").write_text(CODEBOOK)
    text = "H0150\r\nP001250\r\nP999999\r\nH0260\r\nH0270\r\nP-00100"
    (cell,) = read(text, "x.dat", groups={"r": "REGION"})
    assert cell.rows[["income", "group:r"]].values.tolist() == [[12.5, "North"], [-1, "2"]]
    (cell,) = read(None, "x.dat", {"income": "RENT"}, table="H")
    assert cell.rows["income"].tolist() == [50, 60, 70]
    spec = Dataset(path="x.*", columns={"income": "income"})
    assert input_files("d", spec, tmp_path) == [tmp_path / "x.dat", tmp_path / "x.xml"]
    with pytest.raises(InputError, match=r"line 2.*another extract"):
        read("H0150\nP0012500\n", "x.dat")
