"""The regressions beside the explanatory mixture, its contrasts, and frequency weights."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from pipeline_lib import InputError, fit_explanatory
from pipeline_lib.analyses.base.rivals import note_falling
from pipeline_lib.analyses.base.tables import NOTES, Output
from pipeline_lib.mixtures.explanatory import regression, rival
from pipeline_lib.mixtures.explanatory.fit import Rows, fit_sizes
from pipeline_lib.mixtures.explanatory.problem import Problem
from pipeline_lib.sampling.design import Design
from pipeline_lib.sampling.information import jacobian
from pipeline_lib.sampling.sample import as_sample
from pipeline_lib.sampling.streams import Stream
from pipeline_lib.starter import simulated


def rows_of(sample, x):
    return Rows.of(sample, pd.DataFrame(x).rename(columns=str))


def two_groups(seed, size):
    rng = np.random.default_rng(seed)
    x = np.column_stack([rng.normal(size=size), rng.random(size) < 0.4])
    return rng.lognormal(1.3 * (x @ [0.8, -0.6] + rng.normal(size=size) > 0), 0.3), x


def test_the_likelihood_is_that_of_the_sinh_arcsinh_law():
    income, x = two_groups(0, 200)
    sample = as_sample(income, np.arange(200) % 3 + 1)
    some = np.arange(200) % 5 == 0
    lower, upper = np.where(some, np.floor(income), income), np.where(some, np.ceil(income), income)
    data = Problem(rival.body(replace(sample, lower=lower, upper=upper)), x, "log").exact
    one, first = np.ones(200), data.covariates[0]
    terms = regression.Terms(np.array([0, 0, 1, 1, 2, 3]), np.array([one, first] * 2 + [one] * 2))
    theta = np.array([0.1, 0.5, -0.2, 0.15, 0.3, -0.25])

    def cdf(y):
        z = (y - 0.1 - 0.5 * first) / np.exp(-0.2 + 0.15 * first)
        return stats.norm.cdf(np.sinh(np.exp(-0.25) * np.arcsinh(z) - 0.3))

    density = (cdf(data.value + 1e-5) - cdf(data.value - 1e-5)) / 2e-5
    plain = np.where(data.low < data.high, cdf(data.high) - cdf(data.low), density)
    value, gradient, hessian = regression.objective(theta, (terms, data))
    assert value == pytest.approx(data.weights @ np.log(plain), rel=1e-8)
    slopes = jacobian(lambda at: np.append(*regression.objective(at, (terms, data))[:2]), theta)
    assert_allclose(np.vstack([gradient, hessian]), slopes, rtol=1e-6, atol=1e-6)


def test_slopes_are_least_squares_with_whites_errors():
    (income, x), weights = two_groups(1, 500), np.arange(500) % 4 + 1.0
    slopes = regression.linear_slopes(rows_of(as_sample(income, weights), x), "log")
    full = np.column_stack([np.ones(500), x])
    hat = np.linalg.solve(full.T * weights @ full, full.T * weights)
    terms = hat * (np.log(income) - full @ hat @ np.log(income))
    assert_allclose(slopes.values, (hat @ np.log(income))[1:])
    assert_allclose(slopes.covariance, (terms @ terms.T)[1:, 1:] * 500 / 499, rtol=1e-6)


def test_a_top_code_does_not_flatten_the_slopes():
    rng = np.random.default_rng(0)
    x = rng.normal(size=3000)
    slopes = regression.linear_slopes(rows_of(as_sample(rng.lognormal(x), top_code=2), x), "log")
    assert abs(slopes.values[0] - 1) < 3 * slopes.se[0] < 0.1


@pytest.mark.parametrize("seed", range(3))
def test_skew_spread_curvature_and_tiny_incomes_make_no_groups(seed):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(2000, 2))
    errors = np.log(stats.burr.rvs(3.6, 0.6, size=2000, random_state=rng)) * np.exp(0.2 * x[:, 0])
    income = np.exp(10 + x @ [0.3 + 0.1 * seed, 0.1] - 0.1 * x[:, 1] ** 2 + errors)
    tiny = [10, 30, 70][seed]
    income[:tiny] = np.exp(rng.uniform(0, 7, tiny))
    contest = rival.contest(rows_of(as_sample(income), x), 5, "log", Stream(0), 0)
    assert contest.winner.model == "regression" and contest.winner.converged
    income, x = two_groups(seed, 1000)
    assert (
        rival.contest(rows_of(as_sample(income), x), 5, "log", Stream(0), 0).winner.components == 2
    )


def test_a_steep_peak_on_the_bins_does_not_hide_the_maximum():
    frame = simulated.flachaire_nunez(np.random.default_rng(2005)).query("year == 1979")
    rows = rows_of(as_sample(frame["income"]), frame.iloc[:, :5])
    assert rival.contest(rows, 5, "log1p", Stream(0), 0).lead > 50


def test_a_contrast_is_the_coefficient_of_another_coding():
    (income, x), weights = two_groups(2, 800), np.arange(800) % 4 + 1
    fit = fit_explanatory(income, x, 2, weights=weights, starts=0)
    recoded = fit_explanatory(income, x @ [[1, 1], [0, 1]], 2, weights=weights, starts=0)
    expected = recoded.coefficients[0], recoded.coefficient_se[0]
    assert fit.contrast("x1", "x2") == pytest.approx(expected, rel=1e-4)
    variance = [1, -1] @ fit.marginal_effect_covariance @ [1, -1]
    assert variance == pytest.approx(recoded.marginal_effect_se[0] ** 2, rel=1e-3)
    with pytest.raises(InputError, match="no covariate 'x3'"):
        fit.contrast("x1", "x3")


@settings(max_examples=5)
@given(st.integers(0, 10**6), st.sampled_from(["log", "log1p"]))
def test_counts_give_what_the_expanded_rows_give(seed, scale):
    income, x = two_groups(seed, 250)
    counts = np.random.default_rng(seed).integers(1, 6, 250).astype(float)
    design = replace(Design.simple(250), repeats=counts)
    counted = replace(as_sample(income, top_code=6), weights=counts, design=design, frequency=True)
    every = np.arange(250).repeat(counts.astype(int))

    def numbers(rows):
        fit = fit_sizes(rows, [2], scale, Stream(0), 2)[0]
        slopes = regression.linear_slopes(rows, scale)
        regressed = rival.contest(rows, 2, scale, Stream(0), 0).entrants[0]
        parts = [fit.coefficients, fit.coefficient_se, fit.marginal_effect_se, fit.share_se]
        single = [fit.rows, fit.degrees_of_freedom, fit.bic, fit.adjusted_bic, regressed.loglik]
        return np.concatenate([*parts, single, slopes.values, slopes.se, rows.rarer_side])

    expanded = rows_of(as_sample(income[every], top_code=6), x[every])
    assert_allclose(numbers(rows_of(counted, x)), numbers(expanded), rtol=1e-5)


def test_a_larger_mixture_that_fits_worse_is_noted():
    out = Output("explanatory")
    fits = [SimpleNamespace(components=k, loglik=v) for k, v in enumerate([-9, -5, -6, -6], 1)]
    note_falling("mixture", fits, out)
    assert "of 3 components fits worse than that of 2" in out.frame(NOTES)["message"].item()


def test_a_top_code_beyond_the_cut_changes_nothing_in_the_contest():
    income = np.random.default_rng(0).lognormal(10, 0.6, 4000)
    plain, coded = (
        rival.body(as_sample(income, None, top)) for top in (None, np.sort(income)[-40])
    )
    assert_allclose([coded.lower, coded.upper], [plain.lower, plain.upper])
