"""One chain of the sampler, with the terms from which the marginal likelihood is estimated."""

import math

import numpy as np

from pipeline_lib.bayes.allocation import loglik, scan
from pipeline_lib.bayes.conjugate import (
    draw_labels,
    draw_parameters,
    log_constant,
    log_kernel,
    update,
)
from pipeline_lib.bayes.coordinates import from_point, in_order, to_point
from pipeline_lib.bayes.metropolis import Proposal, log_proposal, propose, wander
from pipeline_lib.bayes.model import Rows
from pipeline_lib.numerics.arrays import Floats
from pipeline_lib.numerics.compile import kernel

LOGLIK, ORDINATE, RATIO, FRESH_RATIO, THETA = range(5)
"""The columns of a chain, all in logs. ``ORDINATE`` has the mean 1/m, where m is the marginal
likelihood. ``RATIO`` is likelihood times prior over the proposal's density at the draw, and
``FRESH_RATIO`` the same at a draw from the proposal. The columns from ``THETA`` on are the draw."""
FRESH_EVERY = 4  # each takes a pass over the rows; the other lines hold NaN


@kernel
def run_chain(
    start: Floats,
    rows: Rows,
    outline: Rows,
    prior: Floats,
    proposal: Proposal,
    pivot: Floats,
    schedule: tuple[int, int, int, int, int],
    rng: np.random.Generator,
) -> Floats:
    """A line for each draw.

    ``schedule`` is draws, burn-in, thinning, Metropolis steps, and the sweeps from one round of
    those steps to the next.
    """
    draws, burn_in, thin, steps, spacing = schedule
    size, yes, no = start.shape[1], np.bool_(True), np.bool_(False)
    chain, point = np.empty((draws, THETA + 3 * size)), np.empty(3 * size - 1)
    prior_constant = log_constant(prior)
    pivot_value, pivot_excess, _ = scan(pivot, rows, no, rng)
    pivot_value += prior_constant + log_kernel(pivot, prior)
    theta = in_order(start.copy())
    value, excess, sums = scan(theta, rows, yes, rng)
    allocated = True
    for sweep in range(1 - burn_in, draws * thin + 1):
        if steps and sweep % spacing == 0:
            # The rows accept or refuse what the outline proposes, so the target stays exact.
            trial, gain = wander(theta, outline, prior, proposal, steps, rng)
            trial_value, trial_excess, sums = scan(trial, rows, yes, rng)
            allocated = rng.random() < math.exp(trial_value - value - gain)
            if allocated:
                theta, value, excess = trial, trial_value, trial_excess
        if not allocated:
            sums = scan(theta, rows, yes, rng)[2]
        labels = draw_labels(theta, prior, rng)
        law = update(prior, labels, sums)

        if sweep > 0 and sweep % thin == 0:
            number = sweep // thin - 1
            line = chain[number]
            line[LOGLIK], line[RATIO], line[FRESH_RATIO] = value, math.nan, math.nan
            line[ORDINATE] = log_constant(law) + log_kernel(pivot, law) - pivot_value
            line[ORDINATE] += pivot_excess - excess
            for j in range(3):
                for k in range(size):
                    line[THETA + j * size + labels[k]] = theta[j, k]
            if steps:
                line[RATIO] = value + prior_constant + log_kernel(theta, prior)
                line[RATIO] += to_point(theta, point)
                line[RATIO] -= log_proposal(point, proposal)
            if steps and number % FRESH_EVERY == 0:
                trial, line[FRESH_RATIO] = np.empty((3, size)), -math.inf
                propose(point, proposal, yes, point, rng)
                joint = from_point(point, trial)
                if joint > -math.inf:
                    joint += loglik(trial, rows) + prior_constant + log_kernel(trial, prior)
                    line[FRESH_RATIO] = joint - log_proposal(point, proposal)

        # The Gibbs sweep is reversible for the posterior under the whole counts. This test turns
        # that into the one under the weights; without weights it always passes.
        trial = in_order(draw_parameters(law, rng))
        needed = steps == 0 or (sweep + 1) % spacing != 0  # else the moves allocate afresh
        trial_value, trial_excess, sums = scan(trial, rows, np.bool_(needed), rng)
        allocated = rng.random() < math.exp(trial_excess - excess)
        if allocated:
            theta, value, excess = trial, trial_value, trial_excess
    return chain
