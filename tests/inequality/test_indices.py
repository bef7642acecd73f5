import re

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from pipeline_lib.errors import EstimationError, InputError
from pipeline_lib.inequality.empirical import Empirical, PovertyLine, Ranked
from pipeline_lib.inequality.indices import parse_index, parse_indices
from pipeline_lib.inequality.pareto_tail import ParetoTail
from pipeline_lib.sampling.sample import as_sample

seeds = st.integers(0, 10_000)


def survey(seed, rows=60):
    rng = np.random.default_rng(seed)
    income = np.sort(np.append(rng.lognormal(3, 0.8, rows).round(), [0, 0, -4]))
    return income, rng.uniform(0.2, 3, income.size)


def value(name, income, weights, **keywords):
    return Empirical(Ranked(income), weights).values([parse_index(name)], **keywords)[0]


@given(seeds)
def test_indices_equal_their_definitions(seed):
    income, weights = survey(seed)
    w = weights / weights.sum()
    gaps = np.abs(np.subtract.outer(income, income))
    p = w[income > 0] / w[income > 0].sum()
    r = income[income > 0] / (p @ income[income > 0])
    expected = {
        "gini": w @ gaps @ w / (2 * w @ income),
        "mld": -p @ np.log(r),
        "theil": p @ (r * np.log(r)),
        "ge(2)": (p @ r**2 - 1) / 2,
        "ge(-1)": (p @ (1 / r) - 1) / 2,
        "atkinson(0.5)": 1 - (p @ np.sqrt(r)) ** 2,
        "atkinson(1)": 1 - np.exp(p @ np.log(r)),
        "atkinson(2)": 1 - 1 / (p @ (1 / r)),
        "fgt(0)": w @ (income < 15),
        "fgt(2)": w @ (np.maximum(15 - income, 0) / 15) ** 2,
        "der(0)": w @ gaps @ w / (2 * w @ income),
    }
    found = {name: value(name, income, weights, line=15.0) for name in expected}
    assert found == pytest.approx(expected, rel=1e-10)


@given(seeds)
def test_polarisation_equals_its_double_sum(seed):
    income, weights = survey(seed)
    w, mean = weights / weights.sum(), np.average(income, weights=weights)
    gaps = np.subtract.outer(income, income)
    density = stats.norm.pdf(gaps, scale=5 * 0.5**0.1) @ w
    expected = (w * density**0.5) @ np.abs(gaps) @ w / (2 * mean**0.5)
    assert value("der(0.5)", income, weights, spread=5.0) == pytest.approx(expected, rel=5e-4)


@given(seeds)
def test_whole_weights_equal_repeated_rows_and_units_do_not_matter(seed):
    income, weights = survey(seed)
    counts = np.ceil(weights).astype(int)
    repeated = np.repeat(income, counts)
    for name in ("gini", "p90/p10", "palma", "s80/s20", "top_share(7)", "foster_wolfson", "theil"):
        expected = value(name, repeated, np.ones(repeated.size))
        assert value(name, income * 12.5, counts * 0.01) == pytest.approx(expected, nan_ok=True)


def test_rank_based_indices_by_hand():
    income, ones = np.arange(1.0, 11), np.ones(10)
    expected = {
        "median": 5.5,
        "p90/p10": 9.5 / 1.5,
        "palma": 10 / 10,
        "s80/s20": 19 / 3,
        "bottom_share(25)": 4.5 / 55,
        "top_share(5)": 5 / 55,
        "gini": 0.3,
        "foster_wolfson": (8 - 3) / (2 * 5.5) - 0.3,
    }
    assert {name: value(name, income, ones) for name in expected} == pytest.approx(expected)
    assert Empirical(Ranked(income), ones).poverty_line(PovertyLine()) == pytest.approx(3.3)


@given(seeds, st.sampled_from([-1, 0, 0.5, 1, 2]))
def test_parts_add_up_and_between_is_the_index_of_group_means(seed, order):
    income, weights = (array[3:] for array in survey(seed))
    income, codes = income + 1, np.arange(income.size) % 3
    whole = Empirical(Ranked(income), weights)
    split = whole.decompose(order, codes, 3)
    means = (np.bincount(codes, weights * income) / np.bincount(codes, weights))[codes]
    smoothed = Empirical(Ranked(np.sort(means)), weights[np.argsort(means)])
    assert split.total == pytest.approx(whole.entropy(order))
    assert split.between == pytest.approx(smoothed.entropy(order))


def test_undefined_indices_are_missing_and_not_wrong():
    income = np.array([-5.0, -1, 0, 0, 2])
    assert np.isnan(
        [value(name, income, np.ones(5)) for name in ("gini", "p90/p10", "palma")]
    ).all()


def test_a_pareto_tail_restores_a_top_coded_pareto_distribution():
    slope, levels = 2.5, (np.arange(50_000) + 0.5) / 50_000
    sample = as_sample((1 - levels) ** (-1 / slope), top_code=0.05 ** (-1 / slope))
    indices = parse_indices(["gini", "theil", "mld", "ge(2)", "top_share(10)", "ge(3)"])
    expected = [
        slope,
        1 / (2 * slope - 1),
        1 / (slope - 1) - np.log(slope / (slope - 1)),
        np.log(slope / (slope - 1)) - 1 / slope,
        1 / (2 * slope * (slope - 2)),
        0.1 ** (1 - 1 / slope),
        np.nan,
    ]
    np.testing.assert_allclose(ParetoTail(sample).values(indices, sample.weights), expected, 1e-3)


def test_a_tail_without_a_mean_is_refused():
    sample = as_sample((np.arange(1, 5001) / 5001) ** -2.0, top_code=400)
    with pytest.raises(EstimationError, match="no mean"):
        ParetoTail(sample).values(parse_indices(["gini"]), sample.weights)


@pytest.mark.parametrize("name", ["ginni", "p10/p90", "atkinson(0)", "ge()", "top_share(100)"])
def test_a_bad_index_is_named(name):
    with pytest.raises(InputError, match=re.escape(name)):
        parse_index(name)
