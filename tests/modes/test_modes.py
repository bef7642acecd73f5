from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

from pipeline_lib import EstimationError, InputError, mode_test
from pipeline_lib.errors import NotApplicableError
from pipeline_lib.modes import silverman, unimodality
from pipeline_lib.modes.density import KernelDensity
from pipeline_lib.modes.smoothed import SmoothedBootstrap
from pipeline_lib.sampling.design import Design
from pipeline_lib.sampling.replication import replicate
from pipeline_lib.sampling.sample import as_sample
from pipeline_lib.sampling.streams import Stream


def two_peaks(rows, gap, seed=0):
    rng = np.random.default_rng(seed)
    return rng.normal(10 + gap * (rng.random(rows) < 0.4), 1)


def plain_factors(income, weights, sensitivity):
    """Equations (1), (4) and (5) of Zhu (2005), term by term."""
    bandwidth = KernelDensity(income, weights, 0).pilot_bandwidth
    pilot = stats.norm.pdf(income[:, None], income, bandwidth) @ weights
    return (pilot / stats.gmean(pilot, weights=weights)) ** -sensitivity


def plain_count(income, weights, widths, points=4000):
    grid = np.linspace(income.min() - 1e-3, income.max() + 1e-3, points)
    z = (grid[:, None] - income) / widths
    slope = (-z * np.exp(-z * z / 2)) @ (weights / widths**2)
    return int(np.sum(np.diff(np.sign(slope[slope != 0])) < 0))


def test_the_pilot_bandwidth_is_silvermans_rule():
    for income in (two_peaks(500, 6), np.random.default_rng(1).lognormal(size=501)):
        rule = 0.9 * min(income.std(ddof=1), stats.iqr(income) / 1.34) * income.size**-0.2
        assert KernelDensity(income, np.ones(income.size), 0.5).pilot_bandwidth == pytest.approx(
            rule
        )


@settings(max_examples=10)
@given(st.integers(0, 1000), st.sampled_from([0, 0.5, 1]))
def test_densities_and_critical_bandwidths_equal_the_plain_ones(seed, sensitivity):
    rng = np.random.default_rng(seed)
    income, weights = rng.lognormal(0, 0.7, 150), rng.uniform(0.3, 3, 150)
    density, factors = (
        KernelDensity(income, weights, sensitivity),
        plain_factors(income, weights, sensitivity),
    )
    grid = np.linspace(0.2, 2.5, 9)
    expected = stats.norm.pdf(grid[:, None], income, 0.2 * factors) @ weights / weights.sum()
    np.testing.assert_allclose(density.pdf(grid, 0.2), expected, rtol=1e-3)
    for modes, critical in enumerate(density.critical_bandwidths(4), 1):
        assert plain_count(income, weights, 1.002 * critical * factors) <= modes
        assert plain_count(income, weights, 0.998 * critical * factors) > modes


def test_two_points_have_the_known_critical_bandwidth():
    found = KernelDensity(np.repeat([3.0, 7.0], 10), np.ones(20), 0.5).critical_bandwidths(3)
    np.testing.assert_allclose(found, [2, 0, 0], rtol=5e-3)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("stratified", [False, True])
def test_the_p_value_equals_that_of_a_bootstrap_row_by_row(weighted, stratified):
    rng, rows, count = np.random.default_rng(2), 200, 400
    sample = as_sample(two_peaks(rows, 2.4), rng.lognormal(0, 0.6, rows) if weighted else None)
    if stratified:  # strata that say nothing, to take the path that draws rows
        sample = replace(sample, design=Design.build(np.arange(rows) % 2))
    density = KernelDensity(sample.income, sample.weights, 0.5)
    critical = density.critical_bandwidths(1)[0]
    fast = replicate(
        silverman.exceedances(sample, density, {1: critical}, Stream(1)), range(4000)
    ).mean()
    slow = []
    for _ in range(count):
        drawn = rng.integers(rows, size=rows)
        income = sample.income[drawn] + critical * rng.normal(size=rows)
        income, weights = income / np.hypot(1, critical / density.sd), sample.weights[drawn]
        slow.append(
            plain_count(income, weights, critical * plain_factors(income, weights, 0.5), 150) > 1
        )
    assert 0.03 < fast < 0.97
    assert np.mean(slow) == pytest.approx(fast, abs=3.5 * np.sqrt(fast * (1 - fast) / count))


@pytest.mark.parametrize("design", ["weights", "clusters", "replicate weights"])
def test_replications_carry_the_variance_of_the_design(design):
    rng = np.random.default_rng(3)
    cluster = np.repeat(np.arange(500), 4)
    income = rng.normal(10, 1, 2000) if design == "weights" else rng.normal(10, 1, 500)[cluster]
    sample = as_sample(income, rng.lognormal(0, 0.8, 2000) if design == "weights" else None)
    clustered = Design.build(np.zeros(2000, int), cluster)
    if design == "clusters":
        sample = replace(sample, design=clustered)
    if design == "replicate weights":
        factors = np.array([clustered.multipliers(Stream(9), number) for number in range(200)])
        sample = replace(
            sample, design=replace(sample.design, factors=factors, factor_scale=1 / 200)
        )
    bootstrap = SmoothedBootstrap(sample, KernelDensity(income, sample.weights, 0.5), 0.2)
    means = [np.dot(*bootstrap.draw(rng)[:2]) for _ in range(1500)]
    centred = (income - np.average(income, weights=sample.weights)) * sample.weights / 2000
    expected = centred @ centred * (1 if design == "weights" else 4)
    assert np.var(means) == pytest.approx(expected, rel=0.15)


def test_two_clear_peaks_are_found_with_their_places_and_masses():
    income = two_peaks(3000, 5)
    one, two = (mode_test(income, modes, replications=100, seed=1) for modes in (1, 2))
    assert one.p_value == 0
    assert two.p_value > 0.05
    assert [peak.location for peak in two.peaks] == pytest.approx([10, 15], abs=0.4)
    assert [peak.mass for peak in two.peaks] == pytest.approx([0.6, 0.4], abs=0.04)


def test_units_the_scale_of_weights_and_the_order_of_rows_do_not_matter():
    income, weights = two_peaks(400, 2.5), np.random.default_rng(4).uniform(1, 3, 400)
    first = mode_test(income, weights=weights, replications=200, seed=5)
    second = mode_test(1024 * income[::-1], weights=8 * weights[::-1], replications=200, seed=5)
    assert second.critical_bandwidth == pytest.approx(1024 * first.critical_bandwidth)
    assert second.p_value == first.p_value


@pytest.mark.parametrize(
    "income",
    [
        np.append(np.zeros(900), np.arange(100.0)),
        np.repeat([1.0, 2.0], 50),
        np.append(np.ones(999), 2.0),
        np.round(two_peaks(2000, 0)),
        np.append(two_peaks(2000, 0), 1e9),
        np.append(np.full(500, 5.0) + np.arange(500) * 1e-13, [9.0, 20.0]),
        np.append(np.full(900, 5.0) + np.arange(900) * 1e-7, np.arange(100.0)),
    ],
)
@pytest.mark.parametrize("sensitivity", [0, 0.5])
def test_ties_and_outliers_neither_hang_nor_crash(income, sensitivity):
    found = [mode_test(income, modes, sensitivity, 10, seed=0) for modes in (1, 3, 6)]
    assert all(0 <= test.p_value <= 1 and test.peaks for test in found)
    assert found[0].critical_bandwidth >= found[1].critical_bandwidth >= found[2].critical_bandwidth


def test_bad_arguments_are_named():
    with pytest.raises(EstimationError, match="all are the same"):
        mode_test(np.ones(100))
    with pytest.raises(InputError, match="sensitivity"):
        mode_test(np.arange(100), sensitivity=2)


def test_hall_and_york_hold_the_level_where_silverman_falls_short():
    assert unimodality.calibration(0.05) == pytest.approx(1.1294, abs=1e-4)
    calibrated, plain = [], []
    for seed in range(150):
        sample = as_sample(np.random.default_rng(seed).beta(3, 4, 300))
        fixed = KernelDensity(sample.income, sample.weights, 0)
        ratio = unimodality.bandwidth_ratio(
            sample, fixed, fixed.critical_bandwidths(1)[0], Stream(seed)
        )
        ratios = replicate(ratio, range(100))[:, 0]
        calibrated.append(unimodality.hall_york_p_value(ratios) < 0.2)
        plain.append(np.mean(ratios > 1) < 0.2)
    assert np.mean(plain) < np.mean(calibrated)
    assert np.mean(calibrated) == pytest.approx(0.2, abs=3 * np.sqrt(0.16 / 150))


def test_the_dip_refuses_weights_that_it_would_ignore():
    with pytest.raises(NotApplicableError):
        unimodality.dip_test(as_sample(np.arange(50), np.arange(1, 51)))


def test_the_1975_survey_gives_the_reference_values(fes, reference):
    known = reference["uk_fes_1975"]
    heights = KernelDensity(fes, np.ones(fes.size), 0.5).pdf(list(known["adaptive_density"]))
    np.testing.assert_allclose(heights, list(known["adaptive_density"].values()), rtol=1e-3)
    assert unimodality.dip_test(as_sample(fes))[0] == pytest.approx(known["dip"], rel=1e-5)
    trimmed, known = fes[fes <= 2.8263] / 2.8263, known["trimmed"]
    for name, sensitivity in (("fixed", 0), ("adaptive", 0.5)):
        expected = list(known[f"{name}_critical_bandwidth"].values())
        found = KernelDensity(trimmed, np.ones(7129), sensitivity).critical_bandwidths(
            len(expected)
        )
        np.testing.assert_allclose(found, expected, rtol=0.01)
    for modes, p in known["adaptive_p_value"].items():
        found = mode_test(trimmed, modes, replications=1000, seed=0).p_value
        assert found == pytest.approx(p, abs=3.5 * np.sqrt(2 * p * (1 - p) / 1000))
