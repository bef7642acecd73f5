from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pipeline_lib import fit_distribution
from pipeline_lib.distributions.fit import fit_family, refit_family
from pipeline_lib.distributions.goodness import Steps
from pipeline_lib.sampling.design import Design
from pipeline_lib.sampling.replication import replicate
from pipeline_lib.sampling.sample import as_sample
from pipeline_lib.sampling.streams import Stream


def null_statistics(sample, count):
    fit = fit_family(sample, "lognormal")
    refit = refit_family(sample, fit)
    return replicate(Steps(sample).bootstrap(fit.distribution.cdf, refit, Stream(1)), range(count))


def test_the_statistics_are_scipys_also_with_ties():
    income, law = np.random.default_rng(0).gamma(3, size=400).round(1) + 0.1, stats.gamma(3)
    ks, cvm = Steps(as_sample(income)).statistics(law.cdf)
    assert ks == pytest.approx(stats.kstest(income, law.cdf).statistic)
    assert cvm == pytest.approx(stats.cramervonmises(income, law.cdf).statistic)


def test_top_codes_that_differ_by_row_give_kaplan_meier():
    rng = np.random.default_rng(0)
    income, ceiling = rng.gamma(3, size=300), rng.choice([2.0, 4.0, 6.0], 300)
    lower, coded = np.minimum(income, ceiling), income >= ceiling
    sample = replace(as_sample(lower), upper=np.where(coded, np.inf, lower), ceiling=ceiling)
    steps, peer = Steps(sample), stats.ecdf(stats.CensoredData.right_censored(lower, coded))
    assert steps.observed == pytest.approx(peer.cdf.evaluate(steps.points))


def test_the_bootstrap_finds_the_critical_values_of_lilliefors_and_stephens():
    income = np.random.default_rng(0).lognormal(size=2000)
    ks, cvm = np.quantile(null_statistics(as_sample(income), 1000), 0.95, axis=0)
    # For a normal law with both parameters estimated, the 5% points are 0.895 / √n and 0.126.
    assert (ks * np.sqrt(2000), cvm) == pytest.approx((0.895, 0.126), rel=0.08)


def test_clusters_of_copies_count_once():
    income = np.repeat(np.random.default_rng(0).lognormal(size=500), 4)
    design = Design.build(np.zeros(2000, int), np.arange(2000) // 4)
    cvm = null_statistics(replace(as_sample(income), design=design), 600)[:, 1]
    assert np.quantile(cvm, 0.95) == pytest.approx(4 * 0.126, rel=0.15)


def test_damped_replicate_weights_are_scaled_back():
    rng = np.random.default_rng(0)
    sample = as_sample(rng.lognormal(size=1000))
    factors = 1 + 0.5 * rng.choice([-1, 1], (600, 1000))  # Fay's method with a factor of a half
    design = replace(sample.design, factors=factors, factor_scale=4 / 600)
    cvm = null_statistics(replace(sample, design=design), 600)[:, 1]
    assert np.quantile(cvm, 0.95) == pytest.approx(0.126, rel=0.15)


def test_p_values_are_uniform_under_weights_and_small_for_a_wrong_family():
    rng = np.random.default_rng(0)
    fits = [
        fit_distribution(
            rng.gamma(3, size=400), "gamma", weights=rng.lognormal(0, 0.6, 400), replications=19
        )
        for _ in range(150)
    ]
    for name in ("ks_p_value", "cvm_p_value"):
        # The mean of 150 uniform p-values on 20 levels is 0.525, with a standard error of 0.024.
        assert np.mean([getattr(fit, name) for fit in fits]) == pytest.approx(0.525, abs=0.07)
    wrong = fit_distribution(rng.gamma(2, size=2000), "lognormal", replications=99)
    assert wrong.ks_p_value == wrong.cvm_p_value == 0.01
