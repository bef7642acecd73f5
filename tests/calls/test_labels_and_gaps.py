import numpy as np
import pandas as pd
import pytest

from pipeline_lib import (
    IncomeshapeWarning,
    InputError,
    decompose_inequality,
    fit_explanatory,
    measure_inequality,
)

INCOME = np.random.default_rng(0).lognormal(0, 0.5, 200)


def test_a_missing_source_counts_as_none_and_drops_no_row():
    benefits = np.where(np.arange(200) < 80, 0.2, np.nan)
    sources = pd.DataFrame({"wage": INCOME, "benefits": benefits})
    income = sources.sum(axis=1)
    with pytest.warns(IncomeshapeWarning, match="counts as none"):
        found = decompose_inequality(income, sources=sources, missing="drop")
    filled = decompose_inequality(income, sources=sources.fillna(0))
    pd.testing.assert_frame_equal(found.table(), filled.table())


def test_an_empty_label_is_missing_and_no_cluster():
    with pytest.raises(InputError, match="clusters"):
        measure_inequality(INCOME, ["gini"], clusters=["a", "", "b", "c"] * 50)


def test_arrow_backed_codes_are_labels():
    codes = np.arange(200.0) % 2
    plain, arrow = (
        measure_inequality(INCOME, ["gini"], strata=pd.Series(codes, dtype=kind)).table()
        for kind in (float, "float64[pyarrow]")
    )
    pd.testing.assert_frame_equal(plain, arrow)


@pytest.mark.parametrize("kind", ["str", "object", "category"])
def test_an_empty_covariate_is_missing_and_no_level(kind):
    blank, absent = (
        pd.DataFrame({"area": ["a", gap, "b", "a"] * 50}, dtype=kind) for gap in ("", None)
    )
    found, expected = (fit_explanatory(INCOME, own, 2, seed=0) for own in (blank, absent))
    assert (found.rows, found.loglik) == (150, expected.loglik)


def test_a_label_comes_back_whole_and_cannot_be_the_whole_samples():
    with pytest.warns(IncomeshapeWarning, match="'not selected here'"):
        measure_inequality(INCOME, "gini", groups=["not selected here"] * 5 + ["other"] * 195)
    with pytest.raises(InputError, match="'all'"):
        decompose_inequality(INCOME, groups=["all", "some"] * 100)
