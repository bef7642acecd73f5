"""Marginal likelihoods computed without the sampler. A prior is a dictionary of plain values."""

from itertools import product

import numpy as np
from scipy import stats
from scipy.special import gammaln, logsumexp


def spread(prior, components):
    return [np.broadcast_to(prior[k], components) for k in ("mu0", "n0", "nu0", "s0", "gamma")]


def normal_evidence(x, weights, mu0, n0, nu0, s0):
    """The integral of the weighted normal likelihood. ``weights`` may have leading axes."""
    n = weights.sum(axis=-1)
    scale = s0 + weights @ x**2 + n0 * mu0**2 - (weights @ x + n0 * mu0) ** 2 / (n0 + n)
    value = gammaln((nu0 + n) / 2) - gammaln(nu0 / 2) + np.log(n0 / (n0 + n)) / 2
    return value + (nu0 * np.log(s0) - (nu0 + n) * np.log(scale) - n * np.log(np.pi)) / 2


def by_enumeration(income, components, prior):
    x = np.log(income)
    *normal, gamma = spread(prior, components)
    allocations = np.array(list(product(range(components), repeat=x.size)))
    total = gammaln(gamma.sum()) - gammaln(gamma.sum() + x.size)
    for k in range(components):
        members = (allocations == k).astype(float)
        total = total + normal_evidence(x, members, *(values[k] for values in normal))
        total = total + gammaln(gamma[k] + members.sum(axis=1)) - gammaln(gamma[k])
    return logsumexp(total) - x.sum()


def from_prior(prior, components, count, rng):
    """Shares, μ and σ, each draws by components."""
    mu0, n0, nu0, s0, gamma = spread(prior, components)
    sigma = np.sqrt(s0 / rng.chisquare(nu0, (count, components)))
    return rng.dirichlet(gamma, count), rng.normal(mu0, sigma / np.sqrt(n0)), sigma


def weighted_loglik(sample, shares, mu, sigma):
    total = 0.0
    for low, high, weight in zip(sample.lower, sample.upper, sample.weights, strict=True):
        law = stats.lognorm(sigma, scale=np.exp(mu))
        each = law.pdf(low) if low == high else law.sf(low) - law.sf(high)
        with np.errstate(divide="ignore"):
            total = total + weight * np.log((shares * each).sum(axis=-1))
    return total
