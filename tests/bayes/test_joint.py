"""Geweke's (2004) joint test, in a form with independent replications.

Parameters come from the prior and data from them. A correct sampler that starts at those
parameters ends at another draw from the prior, which has the same joint law with the data.
"""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from pipeline_lib.bayes.allocation import scan
from pipeline_lib.bayes.conjugate import draw_parameters, update
from pipeline_lib.bayes.coordinates import in_order, to_point
from pipeline_lib.bayes.gibbs import THETA, run_chain
from pipeline_lib.bayes.model import Rows
from pipeline_lib.bayes.prior import Prior
from pipeline_lib.bayes.proposal import fit_proposal
from tests.bayes import exact

ONES = np.ones(2)
PRIOR = Prior(np.array([-0.4, 0.5]), ONES, 3 * ONES, np.array([0.3, 0.6]), np.array([1.0, 2.0]))
LAW = PRIOR.law(0.0)
REPLICATIONS, ROWS, SWEEPS = 4000, 5, 4
LEVEL = 1e-4  # for each of eight statistics


def prior_thetas(rng, prior=PRIOR):
    shares, mu, sigma = exact.from_prior(vars(prior), 2, REPLICATIONS, rng)
    return np.stack([np.log(shares), mu, 2 * np.log(sigma)], axis=1)


def simulate(theta, top_code, rng):
    own = (rng.random(ROWS) > np.exp(theta[0, 0])).astype(int)
    x = rng.normal(theta[1, own], np.exp(theta[2, own] / 2))
    known, coded = x[x < top_code], float(np.sum(x >= top_code))
    intervals = np.array([[top_code, np.inf, coded, coded]])[: int(coded > 0)]
    return Rows(known, np.ones(known.size), np.ones(known.size), intervals)


def least_p_value(sampler, top_code=np.inf):
    rng = np.random.default_rng(0)
    pairs = [(theta, simulate(theta, top_code, rng)) for theta in prior_thetas(rng)]
    ends = np.array([sampler(theta, rows, rng) for theta, rows in pairs])
    standard = (ends[:, 1] - PRIOR.mu0) / np.exp(ends[:, 2] / 2)
    levels = [
        stats.beta.cdf(np.exp(ends[:, 0, 0]), *PRIOR.gamma),
        *stats.chi2.cdf(PRIOR.s0 / np.exp(ends[:, 2]), 3).T,
        *stats.norm.cdf(standard).T,
    ]
    found = [stats.kstest(level, "uniform").pvalue for level in levels]
    squares = stats.chi2.cdf((standard**2).sum(axis=0), REPLICATIONS)
    gains = [
        scan(end, rows, False, rng)[0] - scan(theta, rows, False, rng)[0]
        for end, (theta, rows) in zip(ends, pairs, strict=True)
    ]
    return min(*found, *2 * np.minimum(squares, 1 - squares), stats.ttest_1samp(gains, 0).pvalue)


def gibbs(draw):
    def sampler(theta, rows, rng):
        for _ in range(SWEEPS):
            theta = draw(update(LAW, np.arange(2), scan(theta, rows, True, rng)[2]), rng)
        return theta

    return sampler


def printed_steps(law, rng):
    """Steps 6 and 7 as in the paper: μ from its Student marginal, and σ² apart from it."""
    theta = draw_parameters(law, rng)
    theta[1] = law[0] + np.sqrt(law[3] / (law[2] * law[1])) * rng.standard_t(law[2])
    return theta


def test_the_corrected_steps_pass_and_the_printed_ones_fail():
    assert least_p_value(gibbs(draw_parameters)) > LEVEL
    assert least_p_value(gibbs(printed_steps)) < 1e-12


@pytest.mark.parametrize(("steps", "top_code"), [(0, 0.4), (8, np.inf), (8, 0.4)])
def test_the_whole_chain_passes_even_with_a_poor_outline_and_proposal(steps, top_code):
    rng = np.random.default_rng(1)
    points = np.empty((REPLICATIONS, 5))
    for theta, point in zip(prior_thetas(rng, replace(PRIOR, s0=ONES)), points, strict=True):
        to_point(in_order(theta), point)
    proposal = fit_proposal(points, 3, rng)

    def sampler(theta, rows, rng):
        outline = rows._replace(x=rows.x + 0.2, weights=rows.weights * 0.6)
        schedule = 1, SWEEPS, 1, steps, 2
        chain = run_chain(theta, rows, outline, LAW, proposal, theta, schedule, rng)
        return chain[0, THETA:].reshape(3, 2)

    assert least_p_value(sampler, top_code) > LEVEL
