import gzip

import pytest

from pipeline_lib.errors import InputError
from pipeline_lib.survey import limits
from pipeline_lib.survey.decoding.compression import Packed
from pipeline_lib.survey.formats import delimited
from pipeline_lib.survey.formats.detect import open_source
from pipeline_lib.survey.formats.options import Options


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("id,income\n1,1.234\n2,4.510\n", [1.234, 4.51]),
        ("income\n1.234\n4.510\n", [1.234, 4.51]),
        ("income\n1234,5\n7\n", [1234.5, 7]),
        ("w;income\n0,5;1.234\n1;950\n", [1234, 950]),
        ("w;income\n0.5;1.234\n1;4.5\n", [1.234, 4.5]),
        ("id;income\n1;1.234\n2;1.000.000\n", [1234, 1e6]),
        ('id,income\n1,"1,200"\n2,950\n', [1200, 950]),
        ('id,income\n1,"$1,234"\n2,"($2,000)"\n3,"-$3,000"\n', [1234, -2000, -3000]),
        ('id,income\n1,"12,34,567"\n2,−5\n3,1e+05\n', [1234567, -5, 1e5]),
        ("id,income\n1,120.25-\n2,5\n", [-120.25, 5]),
        ("sep=;\nid;income;\n1;5;\n;;\n\n2;6;\n", [5, 6]),
        ('id, income\n1, "5"\n2, "6"\n', [5, 6]),
        ("id,income\n1,5,\n2,6,\n", [5, 6]),
        ('"income" "w"\n"1" 50 1\n"2" 60 1\n', [50, 60]),
        ("id   income\n 1     50\n10    600\n", [50, 600]),
        ('note,income\n"two\nlines",5\n6" tall,6\n', [5, 6]),
        ("# exported\nid,income\n#1,5\n# a comment\n#2,6\n", [5, 6]),
        ("kind,income\nTotal,5\nPart,6\nTotal,7\n", [5, 6, 7]),
    ],
)
def test_notations_and_layouts(read, text, expected):
    assert read(text)[0].rows["income"].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id;income\n1;950\n2;1.234\n", r"line 3.*'1\.234' is ambiguous.*decimal:"),
        ("id\tincome\n1\t1,234\n", "ambiguous"),
        ('id,income\n1,"1,234"\n', "ambiguous"),
        ("id,income\n1,950\n2,1.200\n", "ambiguous"),
        ('answers,income\n"1,2",1.234\n', "ambiguous"),
        ("id;income\n1;1,5\n2;2,5\n3;3.5\n", "line 4.*decimal mark"),
        ("Title\n\nid,income\n1,5\n\n2,refused\n", "survey.csv, line 6.*'refused'.*missing:"),
        ("id,income\n1,inf\n", "line 2.*'inf'"),
        ("income\n5\n#DIV/0!\n6\n", "line 3.*DIV"),
        ("id,income\n1,5\n2,1234,5\n3,6\n", "line 3: 3 fields"),
        ("id,income\n1,1234,5\n2,2345,5\n", "line 2: 3 fields"),
        ("id,income,w\n1,5,1\n2,6,1\n3,7", "line 4: 2 fields"),
        ('income,note\n5,"open\n6,b\n7,c\n', "line 2.*quotation mark"),
        ("id,incme\n1,5\n", "no column 'income'.*columns.income.*'incme'"),
        ("income,income\n1,5\n", "2 columns called"),
        ("1,5\n2,6\n", "no line of column names"),
        ("id,income\n", "no rows"),
        ("", "empty"),
        ("<!DOCTYPE html><html>Sign in</html>", "not a table"),
        (gzip.compress(b"income\n" + b"5\n" * 999, mtime=0)[:-12], "cut short"),
    ],
)
def test_faults_are_named(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_the_decimal_key_settles_it(read):
    text = "id;income\n1;1.234\n"
    assert read(text, decimal=".")[0].rows["income"][0] == 1.234
    assert read(text, decimal=",")[0].rows["income"][0] == 1234
    with pytest.raises(InputError, match="the config sets"):
        read("id;income\n1;1.5\n", decimal=",")


@pytest.mark.parametrize(
    ("encoding", "declared", "region"),
    [("cp1252", None, "Cataluña"), ("cp1251", None, "Московская область"), ("cp1250", 1, "Łódź")],
)
def test_code_pages(read, encoding, declared, region):
    content = f"income,region\n5,{region}\n".encode(encoding)
    (cell,) = read(content, groups={"r": "region"}, encoding=encoding if declared else None)
    assert cell.rows["group:r"][0] == region


@pytest.mark.parametrize("encoding", ["gbk", "cp932", "cp949"])
def test_a_guessed_code_page_is_reported(read, encoding):
    (cell,) = read("income,region\n5,山西 北京\n".encode(encoding), groups={"r": "region"})
    assert "'encoding: " in cell.warnings[0]
    (cell,) = read(None, groups={"r": "region"}, encoding=encoding)
    assert (cell.rows["group:r"][0], cell.warnings) == ("山西 北京", [])


def test_a_stray_byte_does_not_split_a_group(read):
    content = "income,region\n5,Rhône-Isère\n6,Rhône-Isère\n".encode().replace(
        b"\xc3\xb4", b"\xf4", 1
    )
    assert set(read(content, groups={"r": "region"})[0].rows["group:r"]) == {"Rhône-Isère"}


STACKED = "Title,,,,\n,North,,South,\nClass,Units,,Units,\n,,Mean,,Mean\n" + "".join(
    f"c{n},{n}1,{n}2,{n}3,{'(x)' if n == 7 else 4}\n" for n in range(1, 10)
)


def test_names_in_several_rows_are_joined(read, tmp_path):
    (cell,) = read(STACKED, columns={"income": "North Mean", "weight": "South Units"})
    assert cell.rows[["income", "weight"]].values[[0, -1]].tolist() == [[12, 13], [92, 93]]
    with open_source(Packed(tmp_path / "survey.csv"), Options()) as source:
        assert source.names == ["Class", "North Units", "North Mean", "South Units", "South Mean"]
    with pytest.raises(InputError, match="no column '72'"):
        read(None, columns={"income": "72"})


def test_no_row_of_numbers_is_left_out_unsaid(read):
    (cell,) = read("a,500\nb,600\nid,income\nc,700\nTotal,1800\n")
    assert "left out (2 of them)" in cell.warnings[0]
    assert cell.remarks == ["survey.csv: The closing row 'Total' is left out."]
    (cell,) = read("a,500\nb,600\nc,700\n", columns={"income": "500"})
    assert "looks like data" in cell.warnings[0]
    assert read("Title\nid,1994,1995\na,500,600\n", columns={"income": "1994"})[0].warnings == []


def test_blocks_do_not_lose_or_split_rows(read, monkeypatch):
    monkeypatch.setattr(delimited, "BLOCK", 64)
    rows = [f'{n},"a\nb",{n}\n' if n % 7 else f"{n},c,{n}\n\n" for n in range(100, 300)]
    text = "id,note,income\n" + "".join(rows)
    assert read(text)[0].rows["income"].tolist() == list(range(100, 300))
    with pytest.raises(InputError, match="line 402"):
        read(text + "1,c,x\n")


@pytest.mark.parametrize("limit", ["UNPACKED_BYTES", "ROWS", "LINE_CHARACTERS"])
def test_limits_on_size(read, monkeypatch, limit):
    monkeypatch.setattr(limits, limit, 5)
    with pytest.raises(InputError, match="the limit"):
        read(gzip.compress(b"income\n" + b"5\n" * 1000), "survey.csv.gz")
