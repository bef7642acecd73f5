"""The stability index and the patterns of membership, on examples worked out here."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from pipeline_lib.panel import membership, stability

# The weighted means are 100, 200 and 400, so that incomes relative to them are:
#   100  100  100   no change
#    80  100  120   up by 25%, then by 20%
#   150   75  140   halved, then up by 87%
#    70  125   40   up by 79%, then down to 32%, which is like a rise by 212.5%
INCOME = np.array([[100.0, 200, 400], [80, 200, 480], [150, 150, 560], [70, 250, 160]])
WEIGHTS = np.array([2.0, 1, 1, 1])
THRESHOLDS = np.log1p([0.1, 0.2, 0.25, 0.5, 0.75, 1.0, 2.2])


def test_the_curve_of_a_worked_example():
    logs = stability.adjusted_logs(INCOME, WEIGHTS)
    assert_allclose(np.exp(logs[3]), [0.7, 1.25, 0.4])
    assert list(stability.stable_mass(logs, WEIGHTS, THRESHOLDS)) == [2, 2, 3, 3, 3, 4, 5]
    assert list(stability.large_changes(logs, np.log(1.2))) == [0, 1, 2, 2]
    assert list(stability.large_changes(logs, np.log(1.8))) == [0, 0, 2, 1]


def test_leaving_out_the_extreme_wave_of_a_worked_example():
    logs = stability.without_extreme(stability.adjusted_logs(INCOME, WEIGHTS))
    assert_allclose(np.exp(logs), [[1, 1], [1, 1.2], [1.5, 1.4], [0.7, 0.4]])
    assert list(stability.stable_mass(logs, WEIGHTS, THRESHOLDS)) == [3, 4, 4, 4, 5, 5, 5]


@given(st.integers(0, 10**6), st.integers(2, 7))
def test_inflation_changes_nothing_and_no_large_change_is_stability(seed, waves):
    rng = np.random.default_rng(seed)
    income, weights = rng.lognormal(0, 0.3, (50, waves)), rng.random(50)
    logs = stability.adjusted_logs(income * rng.lognormal(size=waves), weights)
    plain = stability.adjusted_logs(income, weights)
    expected = [weights[stability.large_changes(plain, limit) == 0].sum() for limit in THRESHOLDS]
    assert_allclose(stability.stable_mass(logs, weights, THRESHOLDS), expected)


def test_patterns_round_down_as_in_the_paper():
    probabilities = np.array([[1, 0, 0], [0.05, 0.93, 0.02], [0.34, 0.33, 0.33], [0, 0.79, 0.21]])
    assert list(membership.patterns(probabilities)) == ["9 0 0", "0 9 0", "3 3 3", "0 7 2"]
    assert list(membership.assigned(probabilities)) == [1, 2, 0, 0]
    assert membership.certain_share(probabilities, WEIGHTS) == 0.6
