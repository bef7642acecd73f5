import numpy as np
import pytest
from scipy.special import logsumexp, softmax

from pipeline_lib import sample_posterior
from pipeline_lib.bayes.evidence import Evidence, better
from pipeline_lib.sampling.sample import as_sample
from tests.bayes import exact

INCOME = np.array([31.0, 36, 40, 44, 75, 90, 104, 131, 150, 420])
SYMMETRIC = {"mu0": 4.4, "n0": 0.5, "nu0": 4.0, "s0": 0.4, "gamma": 1.0}


@pytest.mark.parametrize("weighted", [False, True])
def test_one_component_has_the_closed_form(weighted):
    rng = np.random.default_rng(0)
    income = rng.lognormal(4, 0.6, 700)
    weights = rng.lognormal(0, 1, 700) if weighted else np.ones(700)
    found = sample_posterior(income, 1, 4000, weights=weights, seed=0)
    x, weights, prior = np.log(income), weights / weights.mean(), found.prior
    value = exact.normal_evidence(x, weights, prior.mu0, 1, 3, prior.s0)[0] - weights @ x
    assert found.log_marginal_likelihood == pytest.approx(value, abs=0.01 if weighted else 1e-8)
    assert found.chib_jeliazkov.value == pytest.approx(value, abs=0.05)


@pytest.mark.parametrize("components", [2, 3])
@pytest.mark.parametrize("kind", ["symmetric", "ordered", "strongly ordered"])
def test_both_estimates_match_enumeration(components, kind):
    steps = np.arange(components)
    strong = {"n0": 8.0, "nu0": 5.0 + steps, "s0": 0.2 + 0.2 * steps, "gamma": 2.0 - 0.7 * steps}
    prior = {"symmetric": SYMMETRIC, "ordered": None, "strongly ordered": strong}[kind]
    found = sample_posterior(INCOME, components, 20_000, prior=prior, metropolis_steps=4, seed=0)
    value = exact.by_enumeration(INCOME, components, vars(found.prior))
    for estimate in (found.chib, found.chib_jeliazkov):
        assert abs(estimate.value - value) < min(0.05, 5 * estimate.error)


def test_the_gibbs_sweep_alone_matches_enumeration():
    found = sample_posterior(INCOME, 3, 20_000, metropolis_steps=0, seed=0)
    value = exact.by_enumeration(INCOME, 3, vars(found.prior))
    assert found.log_marginal_likelihood == pytest.approx(value, abs=0.05)
    assert np.isnan(found.chib_jeliazkov.value)


@pytest.mark.parametrize("steps", [0, 4])
def test_weights_and_a_top_code_match_averaging_over_the_prior(steps):
    weights = np.array([0.3, 2.6, 0.45, 1.4, 0.2, 0.4, 1.55, 0.6, 2.1, 0.4])
    options = {"weights": weights, "top_code": 140, "metropolis_steps": steps}
    found = sample_posterior(INCOME, 2, 20_000, seed=0, **options)
    shares, mu, sigma = exact.from_prior(vars(found.prior), 2, 200_000, np.random.default_rng(0))
    loglik = exact.weighted_loglik(as_sample(INCOME, weights, 140), shares, mu, sigma)
    value = logsumexp(loglik) - np.log(loglik.size)
    assert found.chib.value == pytest.approx(value, abs=0.05)
    assert found.log_marginal_likelihood == pytest.approx(value, abs=0.05)
    mean_log = (found.draws.shares * found.draws.mu).sum(axis=1).mean()
    assert mean_log == pytest.approx(softmax(loglik) @ (shares * mu).sum(axis=1), abs=0.012)


def test_an_estimate_that_rests_on_few_allocations_is_not_preferred():
    moves = Evidence(-10.0, 0.8)
    assert better(Evidence(0.0, 0.6), moves) is moves
    assert better(Evidence(0.0, 0.01), moves).value == 0
