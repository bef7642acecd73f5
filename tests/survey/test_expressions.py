import numpy as np
import pytest
from pydantic import ValidationError

from pipeline_lib.errors import InputError
from pipeline_lib.survey.preparing.syntax import parse, parse_aggregate

TABLE = "income,a,b,net pay,code\n1,7,2,10,01x\n1,-3,,20,02y\n1,0,0,30,\n"
NAN = np.nan


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1 + a × 2 – 1 - 1", [13, -7, -1]),
        ("-a ^ 2 + 2 ** -1", [-48.5, -8.5, 0.5]),
        ("a / b", [3.5, NAN, NAN]),
        ("10 * (a // 2) + a % 2", [31, -19, 0]),
        ("total(b, a) + total(b, b)", [13, NAN, 0]),
        ("coalesce(b, `net pay`)", [2, 20, 0]),
        ("a > 0 or b > 0", [1, NAN, 0]),
        ("not a == 7 and b > 0", [0, NAN, 0]),
        ("ifelse(missing(b), 5, max(a, b, 1))", [7, 5, 1]),
        ("round(a / 2) + floor(abs(a / 2))", [7, -1, 0]),
        ("log(a)", [np.log(7), NAN, NAN]),
        ("a in (7, -3)", [1, 1, 0]),
        ("code != '01x'", [0, 1, NAN]),
        ("missing(code)", [0, 0, 1]),
        ("substr(code, 3, 1) == 'y'", [0, 1, NAN]),
        ("highest(substr(code, 1, 2))", [2, 2, 2]),
        ("12", [12, 12, 12]),
    ],
)
def test_values(read, text, expected):
    (cell,) = read(TABLE, derive={"x": text}, covariates=["x"])
    np.testing.assert_allclose(cell.rows["covariate:x"], expected, rtol=1e-15)


def test_random_arithmetic_agrees_with_python(read):
    rng = np.random.default_rng(0)

    def term(depth):
        if not depth:
            return rng.choice(["a", "b", "2", "-1.5"])
        text = f"{term(depth - 1)} {rng.choice(['+', '-', '*'])} {term(rng.integers(depth))}"
        return f"({text})" if rng.random() < 0.4 else text

    texts = {f"x{n}": term(4) for n in range(40)}
    (cell,) = read("income,a,b\n1,7,0.25\n", derive=texts, covariates=list(texts))
    expected = [eval(text, {"a": 7, "b": 0.25}) for text in texts.values()]
    assert cell.columns("covariate:").iloc[0].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "no function '__import__'"),
        ("a[0]", "backticks"),
        ("a = 1", "=="),
        ("1 < a < 2", "an operator"),
        ("sum(a)", "aggregate"),
        ("ifelse(a, 1)", "takes 3"),
        ("substr(a, b, 1)", "FIRST"),
        ("", "the end"),
        ("(" * 40 + "a" + ")" * 40, "30 deep"),
        ("a+" * 2000 + "a", "4,000 characters"),
    ],
    ids=lambda text: text[:16],
)
def test_what_is_no_expression(text, message):
    with pytest.raises(InputError, match=message):
        parse(text)


def test_an_aggregate_is_one_call(read):
    with pytest.raises(InputError, match="under 'derive'"):
        parse_aggregate("sum(a) / count()")
    with pytest.raises(ValidationError, match=r"derive\.x"):
        read(TABLE, derive={"x": "a +"})


def test_a_column_that_is_named_like_an_expression_stays_that_column(read):
    text = "a,b,a - b\n9,2,100\n"
    assert read(text, columns={"income": "a - b"})[0].rows["income"][0] == 100
    assert read(text, columns={"income": "b - a"})[0].rows["income"][0] == -7
    assert read(text, columns={"income": ["a", "a - b"]})[0].rows["income"][0] == 109
    with pytest.raises(InputError, match="no column 'b-a'"):
        read(text, columns={"income": "b-a"})


def test_missing_codes_hold_for_the_parts_of_the_income(read):
    text = "pay,rent\n500,0\n999999,40\n0,0\n600,30\n"
    keys = {"columns": {"income": "y"}, "derive": {"net": "0.5 * pay", "y": "net + rent"}}
    assert read(text, missing=[999999, 0], **keys)[0].rows["income"].tolist() == [250, 330]
    assert "missing_in: {pay: [999999]}" in " ".join(read(text, **keys)[0].warnings)
    with pytest.raises(InputError, match=r"line 3, column 'rent'"):
        read("pay,rent\n1,2\n3,some\n", **keys)


def test_a_new_name_for_a_column_keeps_its_missing_codes(read):
    text, keys = (
        "pay,hours\n100,10\n200,97\n999,10\n",
        {"missing_in": {"hours": [97], "pay": [999]}},
    )
    (ratio,) = read(text, columns={"income": "pay / h"}, derive={"h": "hours"}, **keys)
    (plain,) = read(text, columns={"income": "y"}, derive={"y": "pay"}, **keys)
    assert (ratio.rows["income"].tolist(), plain.rows["income"].tolist()) == ([10], [100, 200])


def test_the_incomes_missing_codes_hold_for_its_parts_as_sources(read):
    keys = {"missing": [999999], "sources": {"pay": "pay", "pension": "pension"}}
    text = "pay,pension\n100,10\n999999,500\n"
    (cell,) = read(text, columns={"income": "total(pay, pension)"}, **keys)
    assert cell.rows[["income", "source:pay"]].to_numpy().tolist() == [[110, 100], [500, 0]]
    keys["filter"] = {"pay": {"exclude": [999999]}}
    (cell,) = read(text, columns={"income": "total(pay, pension)"}, **keys)
    assert cell.rows["income"].tolist() == [110]
