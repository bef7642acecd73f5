"""A trial run on the outline that finds the posterior's modes. None of its draws is kept."""

from dataclasses import dataclass

import numpy as np

from pipeline_lib.bayes.conjugate import normalise_shares
from pipeline_lib.bayes.metropolis import Proposal, in_order, trail
from pipeline_lib.bayes.model import Model
from pipeline_lib.bayes.proposal import fit_proposal, student_mixture
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.numerics.arrays import Floats

_WALKERS = 48
_STEPS = 12
_LEAST_ROUNDS, _MOST_ROUNDS = 6, 40


@dataclass(frozen=True, eq=False)
class Pilot:
    proposal: Proposal
    pivot: Floats
    """The highest point found, at which Chib's identity is evaluated."""
    starts: Floats
    """Where the walkers ended."""


def _scattered(model: Model, rng: np.random.Generator) -> Floats:
    size = model.components
    theta = np.array(
        [
            rng.normal(0, 1.5, size),
            rng.normal(0, 0.8 * model.sd, size),
            rng.normal(2 * np.log(model.sd) - 0.5, 1, size),
        ]
    )
    normalise_shares(theta)
    return theta


def _points(thetas: Floats) -> Floats:
    """``to_point`` for many mixtures."""
    return np.hstack([thetas[:, 0, 1:] - thetas[:, 0, :1], thetas[:, 1], thetas[:, 2]])


def explore(model: Model, fitted: LognormalMixture | None, rng: np.random.Generator) -> Pilot:
    """Walkers set out from random mixtures and from ``fitted``, the maximum of the likelihood.

    After each round the proposal is fitted to where they went. They go on while they climb.
    """
    size = model.components
    walkers = [_scattered(model, rng) for _ in range(_WALKERS)]
    if fitted is not None:
        walkers[::8] = [model.theta(fitted) for _ in walkers[::8]]
    walkers = [in_order(theta) for theta in walkers]
    # At first each walker is on its own: short steps, and leaps so remote that none is taken.
    steps = np.repeat([1.0, model.sd, 1.0], size)[1:] * 0.15
    scales = np.diag(steps**2) * np.array([1, 0.1, 0.01])[:, np.newaxis, np.newaxis]
    proposal = student_mixture(np.full(3, 1 / 3), np.full((3, steps.size), 1e3), scales)

    def go(stops: int) -> tuple[Floats, Floats]:
        setting = model.outline, model.law, proposal, _STEPS, stops, rng
        thetas, values = zip(*(trail(theta, *setting) for theta in walkers), strict=True)
        walkers[:] = [own[-1] for own in thetas]
        return np.array(thetas), np.array(values)

    level = -np.inf
    for number in range(1, _MOST_ROUNDS + 1):
        thetas, values = go(10 * min(size, 4) * (2 if number == 1 else 1))
        recent = thetas[:, thetas.shape[1] // (2 if number == 1 else 4) :]
        proposal = fit_proposal(_points(recent.reshape(-1, 3, size)), min(4 * size, 16), rng)
        before, level = level, values.mean()
        if number >= _LEAST_ROUNDS and level < before + 0.3:
            break
    thetas, values = go(30 * min(size, 4))
    thetas = thetas.reshape(-1, 3, size)
    proposal = fit_proposal(_points(thetas), min(8 * size, 32), rng)
    return Pilot(proposal, thetas[values.argmax()].copy(), np.array(walkers))
