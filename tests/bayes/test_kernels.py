from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from pipeline_lib.bayes.allocation import loglik, scan, truncated_normal
from pipeline_lib.bayes.conjugate import draw_labels, log_constant, log_kernel
from pipeline_lib.bayes.coordinates import from_point, in_order, to_point
from pipeline_lib.bayes.model import Model, whole_counts
from pipeline_lib.bayes.prior import elicit
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.sampling.sample import as_sample
from tests.bayes import exact

MIXTURE = LognormalMixture(*np.array([[0.25, 0.7, 0.05], [3.8, 4.5, 4.2], [0.2, 0.4, 1.0]]))
seeds = st.integers(0, 2**32)


def random_theta(size, rng):
    return np.array([np.log(rng.dirichlet(np.ones(size))), *rng.normal(0, 1, (2, size))])


@pytest.fixture(scope="module")
def survey():
    """Weights, a top code that differs between rows, and some brackets."""
    rng = np.random.default_rng(0)
    sample = as_sample(MIXTURE.draw(rng, 1500), rng.lognormal(0, 1, 1500))
    lower, upper, code = sample.lower.copy(), sample.upper.copy(), rng.uniform(130, 200, 1500)
    coded, bracketed = lower > code, lower < 45
    lower[coded], upper[coded] = code[coded], np.inf
    lower[bracketed], upper[bracketed] = 0, 45
    sample = replace(sample, lower=lower, upper=upper)
    return sample, Model(sample, elicit(sample, 3))


def test_the_likelihood_is_scipys(survey):
    sample, model = survey
    theta = model.theta(MIXTURE)
    value = exact.weighted_loglik(sample, MIXTURE.shares, MIXTURE.mu, MIXTURE.sigma)
    assert loglik(theta, model.rows) + model.jacobian == pytest.approx(value, rel=1e-12)
    for allocate in (True, False):
        scanned = scan(theta, model.rows, allocate, np.random.default_rng(0))[0]
        assert scanned + model.jacobian == pytest.approx(value, rel=1e-12)
    assert loglik(theta, model.outline) + model.jacobian == pytest.approx(value, abs=0.2)


def test_rows_are_allocated_by_their_membership_and_count():
    rng = np.random.default_rng(0)
    sample = as_sample(MIXTURE.draw(rng, 1500), rng.lognormal(0, 1, 1500))
    model = Model(sample, elicit(sample, 3))
    x, counts = model.rows.x, model.rows.counts
    sums = np.array([scan(model.theta(MIXTURE), model.rows, True, rng)[2] for _ in range(3000)])
    powers, chance = x ** np.arange(3)[:, np.newaxis], MIXTURE.membership(np.exp(x + model.centre))
    sd = np.sqrt(powers**2 * counts @ (chance * (1 - chance)))
    assert np.allclose(sums.sum(axis=2), powers @ counts)
    assert np.all(np.abs(sums.mean(axis=0) - powers * counts @ chance) < 4 * sd / np.sqrt(3000))
    assert np.allclose(sums.std(axis=0), sd, rtol=0.06)


@given(seeds)
def test_counts_follow_the_running_total_of_the_weights(seed):
    weights = np.random.default_rng(seed).lognormal(0, 2, 200)
    weights /= weights.mean()
    counts = whole_counts(weights)
    assert counts.sum() == 200 and np.all(counts % 1 == 0) and counts.min() >= 0
    assert np.abs(np.cumsum(counts - weights)).max() < 0.501


@pytest.mark.parametrize(
    "bounds", [(-np.inf, -1.0), (-0.5, np.inf), (-0.3, 1.5), (1.0, 1.2), (0.0, 3.0), (40.0, np.inf)]
)
def test_truncated_normal_draws(bounds):
    rng = np.random.default_rng(0)
    draws = [truncated_normal(*bounds, rng) for _ in range(3000)]
    assert stats.kstest(draws, stats.truncnorm(*bounds).cdf).pvalue > 1e-3


def labelled_densities(theta, law):
    """Under each way of giving labels to components, with the Jacobian of the logarithms."""
    shares, variance, found = np.exp(theta[0]), np.exp(theta[2]), {}
    for labels in permutations(range(len(shares))):
        mu0, n0, nu0, s0, gamma = law[:, labels]
        each = stats.norm.logpdf(theta[1], mu0, np.sqrt(variance / n0)) + theta[0] + theta[2]
        each += stats.invgamma.logpdf(variance, nu0 / 2, scale=s0 / 2)
        found[labels] = each.sum() + stats.dirichlet.logpdf(shares, gamma)
    return found


@given(seeds, st.integers(2, 4))
def test_the_density_is_summed_over_the_labellings(seed, size):
    rng = np.random.default_rng(seed)
    theta, law = random_theta(size, rng), rng.lognormal(0, 2, (5, size))
    value = logsumexp(list(labelled_densities(theta, law).values()))
    assert log_constant(law) + log_kernel(theta, law) == pytest.approx(value, rel=1e-9)


def test_labels_are_drawn_by_their_prior_density():
    rng = np.random.default_rng(0)
    theta, law = random_theta(3, rng), rng.uniform(0.5, 1.5, (5, 3))
    densities = labelled_densities(theta, law)
    drawn = [tuple(draw_labels(theta, law, rng)) for _ in range(4000)]
    expected = 4000 * np.exp(list(densities.values()) - logsumexp(list(densities.values())))
    assert stats.chisquare([drawn.count(labels) for labels in densities], expected).pvalue > 1e-3


@given(seeds, st.integers(1, 5))
def test_coordinates_invert_and_have_the_stated_jacobian(seed, size):
    theta = in_order(random_theta(size, np.random.default_rng(seed)))
    point, back = np.empty(3 * size - 1), np.empty((3, size))
    jacobian = to_point(theta, point)
    assert from_point(point, back) == pytest.approx(jacobian) and np.allclose(back, theta)

    def free(at):
        from_point(at, back)
        return np.concatenate([back[0, 1:] - back[0, 0], back[1], back[2]])

    slopes = [
        (free(point + step) - free(point - step)) / 2e-7 for step in 1e-7 * np.eye(point.size)
    ]
    assert np.linalg.slogdet(slopes)[1] == pytest.approx(jacobian, abs=1e-5)
