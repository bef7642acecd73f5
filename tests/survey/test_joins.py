import zipfile

import numpy as np
import pandas as pd
import pytest

from pipeline_lib.errors import InputError
from pipeline_lib.study.location import locate
from pipeline_lib.study.planning.inventory import take_inventory

HOMES = "hid,income\n1,10\n2,20\n3,30\n"
WEIGHED = {"columns": {"weight": "w"}, "join": {"path": "b.csv", "key": "hid"}}


@pytest.mark.parametrize("seed", range(8))
def test_a_table_split_into_files_and_joined_again_gives_the_same_cells(read, tmp_path, seed):
    rng = np.random.default_rng(seed)
    homes = pd.MultiIndex.from_product([[2001, 2002], range(8), ["a", "b/c"]])
    table = homes.to_frame(index=False, name=["year", "house", "flat"])
    members = table.loc[table.index.repeat(rng.integers(1, 4, 32))]
    members = members.assign(pay=rng.integers(100, 9000, len(members)))
    table["income"], table["n"] = members.groupby(level=0)["pay"].agg(["sum", "size"]).T.values
    table["w"], table["area"] = rng.uniform(1, 9, 32).round(5), rng.choice(["x", "y", None], 32)
    keys = {
        "columns": {"year": "year", "weight": ["w", "n"], "id": ["house", "flat"]},
        "groups": {"area": "area"},
    }
    whole = read(table, **keys)

    shuffled = table.drop(columns=["income", "n"]).sample(frac=1, random_state=seed)
    cut = rng.integers(1, 31)
    shuffled[:cut].to_csv(tmp_path / "d1.txt", sep=";", decimal=",", index=False)
    shuffled[cut:].to_parquet(tmp_path / "d2.parquet", index=False)
    members = members.sample(frac=1, random_state=seed).rename(columns={"house": "building"})
    with zipfile.ZipFile(tmp_path / "p.zip", "w") as archive:
        for part in (0, 1):
            archive.writestr(f"part-{part}.csv", members[part::2].to_csv(index=False))
    join = [
        {"path": "d?.*", "key": ["house", "flat"]},
        {
            "path": "p.zip",
            "key": {"house": "building", "flat": "flat"},
            "aggregate": {"income": "sum(pay)", "n": "count()"},
        },
    ]
    joined = read(table[["year", "house", "flat"]], join=join, **keys)
    for expected, found in zip(whole, joined, strict=True):
        pd.testing.assert_frame_equal(found.rows, expected.rows, check_exact=True)
        assert (found.key, found.stratum_sizes) == (expected.key, expected.stratum_sizes)
        assert found.warnings == expected.warnings


def test_unmatched_keys_are_counted(read, tmp_path):
    (tmp_path / "b.csv").write_text("hid,w\n02,5\n1.0,4\n7,1\n,1\n")
    (cell,) = read(HOMES, **WEIGHED)
    assert cell.rows["weight"].tolist() == [4, 5]
    assert "no match for 1 row of 3" in cell.warnings[0]
    assert "matches 2 of 3 rows, and uses 2 of its own 4" in cell.remarks[0]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("hid,w\n1,4\n1,5\n", "1 keys, such as '1'.*would add rows"),
        ("hid,w\nA1,4\n", "matches no row"),
        ("id,w\n1,4\n", "b.csv has no column 'hid'.*join.0.key"),
        ("hid,w\n3,4\n1,four\n", "b.csv, line 3, column 'w'"),
    ],
)
def test_faults_name_the_joined_file(read, tmp_path, other, message):
    (tmp_path / "b.csv").write_text(other)
    with pytest.raises(InputError, match=message):
        read(HOMES, **WEIGHED)


def test_aggregates(read, tmp_path):
    (tmp_path / "b.csv").write_text("hid,pay,job\n1,4,\n1,-9,cook\n1,8,maid\n2,-9,\n")
    expected = {
        "sum(pay)": [12, np.nan, 0],
        "count()": [3, 1, 0],
        "count(job)": [2, 0, 0],
        "mean(pay)": [6, np.nan, np.nan],
        "min(pay)": [4, np.nan, np.nan],
        "max(pay * (job == 'maid'))": [8, np.nan, np.nan],
    }
    names = {f"x{number}": text for number, text in enumerate(expected)}
    join = {"path": "b.csv", "key": "hid", "aggregate": names | {"job": "first(job)"}}
    keys = {"covariates": list(names), "groups": {"g": "job"}, "missing_in": {"pay": -9}}
    (cell,) = read(HOMES, join=join, **keys)
    np.testing.assert_array_equal(cell.columns("covariate:").T, list(expected.values()))
    assert cell.rows["group:g"].cat.codes.tolist() == [0, -1, -1]
    assert cell.rows["group:g"][0] == "cook"


def test_totals_within_the_same_file_keep_to_their_year(read):
    text = "hid,year,pay\n1,2000,5\n1,2000,7\n1,2001,3\n"
    join = {"key": "hid", "aggregate": {"income": "sum(pay)"}}
    cells = read(text, join=join, columns={"year": "year"})
    assert [cell.rows["income"].tolist() for cell in cells] == [[12, 12], [3]]


def test_files_are_paired_by_the_year_in_their_names(read, tmp_path):
    for year, weight in ((2000, 4), (2001, 5)):
        (tmp_path / f"h{year}.csv").write_text("hid,income\n1,10\n")
        (tmp_path / f"w{year}.csv").write_text(f"hid,w\n1,{weight}\n")
    keys = WEIGHED | {"join": {"path": "w*.csv", "key": "hid"}, "name_pattern": "*{year}"}
    assert [cell.rows["weight"][0] for cell in read(None, "h*.csv", **keys)] == [4, 5]
    (tmp_path / "w2001.csv").unlink()
    with pytest.raises(InputError, match=r"none of its files.*h2001"):
        read(None, "h*.csv", **keys)


def test_a_change_to_a_joined_file_is_seen(write_study):
    join = {"path": "b.csv", "key": "hid"}
    dataset = {"columns": {"income": "y"}, "join": [join]}
    config = write_study(pd.DataFrame({"hid": [1]}), ["inequality"], dataset)
    seen = []
    for income in (5, 60):
        (config.parent / "b.csv").write_text(f"hid,y\n1,{income}\n")
        seen.append(take_inventory(locate(config)))
    assert list(seen[0].inputs) == ["survey.csv", "b.csv"]
    assert seen[0].inputs != seen[1].inputs and seen[0].cells != seen[1].cells


PAY = {"path": "p*.csv", "key": "hid", "aggregate": {"income": "sum(wage)"}}
HOME = "hid,n\n1,1\n"
YEARLY = {"hh2019": HOME, "hh2020": HOME}
LONG = {"hh": "hid,t\n1,2019\n1,2020\n"}
WAGES = {"p2019": "hid,wage\n1,100\n", "p2020": "hid,wage\n1,1000\n"}
STACKED = {"p": "hid,year,wage\n1,2019,60\n1,2020,1000\n1,2019,40\n"}
BY_NAME, BY_COLUMN = {"name_pattern": "hh{year}"}, {"columns": {"year": "t"}}


@pytest.fixture
def pay(read, tmp_path):
    def incomes(files, join=(), **keys):
        for name, text in files.items():
            (tmp_path / f"{name}.csv").write_text(text)
        cells = read(None, "hh*.csv", join=PAY | dict(join), **keys)
        return [income for cell in cells for income in cell.rows["income"]]

    return incomes


@pytest.mark.parametrize("there", [WAGES, STACKED])
@pytest.mark.parametrize(
    ("here", "keys", "expected"),
    [
        (YEARLY, BY_NAME, [100, 1000]),
        (LONG, BY_COLUMN, [100, 1000]),
        (LONG, {"derive": {"y": "t + 0"}, "columns": {"year": "y"}}, [100, 1000]),
        ({"hh": HOME}, {"year": 2020}, [1000]),
    ],
)
def test_an_aggregate_keeps_to_its_year_however_each_side_gives_it(
    pay, here, there, keys, expected
):
    assert pay(here | there, **keys) == expected


def test_the_joins_own_pattern(pay):
    assert pay(LONG | WAGES, {"name_pattern": "p{year}"}, **BY_COLUMN) == [100, 1000]
    assert pay({}, {"name_pattern": "*"}, **BY_COLUMN) == [1100, 1100]


def test_countries_in_names_and_columns(pay):
    files = {"hh_es": HOME, "hh_it": HOME, "p_es": "hid,wage\n1,5\n", "p_it": "hid,wage\n1,7\n"}
    assert pay(files, name_pattern="hh_{country}") == [5, 7]
    stacked = {"q": "hid,country,wage\n1,IT,7\n1,ES,5\n"}
    assert pay(stacked, {"path": "q.csv"}, name_pattern="hh_{country}") == [5, 7]


def test_a_constant_need_not_be_spelled_as_the_joined_file_has_it(pay):
    files = {"hh": HOME, "p": "hid,country,year,wage\n1,ES,2018,5\n1,ES,2018,7\n"}
    assert pay(files, country="Spain", year=2019) == [12]


@pytest.mark.parametrize(
    ("files", "keys", "message"),
    [
        (YEARLY | {"p2019": WAGES["p2019"]}, BY_NAME, "none of its files.*hh2020"),
        (YEARLY | {"p_a": WAGES["p2019"], "p_b": WAGES["p2020"]}, BY_NAME, "aggregated together"),
        (
            {"hh": "hid,y2019\n1,5\n"} | STACKED,
            {"wide": {"y": "y{year}"}, "columns": {"income": "y", "weight": "income"}},
            "several values of 'year'",
        ),
    ],
)
def test_what_cannot_be_paired_is_refused(pay, files, keys, message):
    with pytest.raises(InputError, match=message):
        pay(files, **keys)


def test_one_countrys_file_does_not_serve_another(read, tmp_path):
    for name, text in {"es19_h": HOME, "it19_h": HOME, "es19_p": WAGES["p2019"]}.items():
        (tmp_path / f"{name}.csv").write_text(text)
    keys = {"name_pattern": "{country}{yy}_*", "join": PAY | {"path": "*_p.csv"}}
    with pytest.raises(InputError, match=r"none of its files.*it19_h"):
        read(None, "*_h.csv", **keys)
    (tmp_path / "es19_p.csv").rename(tmp_path / "persons19_p.csv")
    assert len(read(None, "*_h.csv", **keys)) == 2


def test_leading_zeros(pay):
    assert pay({"hh": "hid,n\n011,1\n11,1\n5,1\n", "p": "hid,wage\n011,9\n05,2\n"}) == [9, 0, 2]
    assert pay({"hh": "hid,n\n7,1\n", "p": "hid,wage\n7,9\n07,2\n"}) == [11]
    with pytest.raises(InputError, match="the key '07' and an earlier file '7'"):
        pay({"hh2": "hid,n\n07,1\n"})


def test_the_files_of_a_section_are_watched(write_study):
    inner = {"when": {"hid": {"join": {"path": "b.csv", "key": "hid"}}}}
    idle = {"join": {"path": "absent.csv", "key": "hid"}}
    dataset = {"columns": {"income": "y"}, "when": {"hid": inner, "other": idle}}
    config = write_study(pd.DataFrame({"hid": [1]}), ["inequality"], dataset)
    (config.parent / "b.csv").write_text("hid,y\n1,5\n")
    assert list(take_inventory(locate(config)).inputs) == ["survey.csv", "b.csv"]


@pytest.mark.parametrize(
    ("section", "message"),
    [
        ({"when": ["x"]}, "'when.w.when' takes"),
        ({"join": {"path": "b.csv"}}, "when.w.join.key"),
        ({"codebook": "a.xml"}, "move it out of 'when'"),
    ],
)
def test_faulty_sections(read, section, message):
    with pytest.raises(ValueError, match=message):
        read(HOMES, when={"w": section})


def test_a_tilde_that_is_no_home(read, tmp_path):
    with pytest.raises(InputError, match="no file matches"):
        read(None, "~data/h.csv")
    (tmp_path / "~data").mkdir()
    assert len(read(HOMES, "~data/h.csv")[0].rows) == 3


def test_joined_files_share_their_value_labels_and_may_not_swap_them(read, tmp_path):
    def cells(later):
        for year, labels in ((2018, {1: "rural", 2: "urban"}), (2019, later)):
            table = pd.DataFrame({"hid": [1, 2], "year": year, "area": list(labels)})
            table.to_stata(tmp_path / f"j{year}.dta", value_labels={"area": labels})
        text = "hid,year,income\n1,2018,1\n2,2018,2\n1,2019,3\n2,2019,4\n"
        join = {"path": "j*.dta", "key": "hid"}
        return read(text, columns={"year": "year"}, join=join, groups={"area": "area"})

    assert cells({1: "rural", 3: "town"})[1].rows["group:area"].tolist() == ["rural", "town"]
    with pytest.raises(InputError, match="code 1 of 'area' is 'urban'"):
        cells({1: "urban", 2: "rural"})
