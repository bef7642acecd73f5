"""A trial run on the outline that finds the posterior's modes. None of its draws is kept."""

from dataclasses import dataclass

import numpy as np

from pipeline_lib.bayes.conjugate import normalise_shares
from pipeline_lib.bayes.coordinates import in_order
from pipeline_lib.bayes.metropolis import Proposal, trail
from pipeline_lib.bayes.model import Model, Rows
from pipeline_lib.bayes.proposal import fit_proposal, student_mixture
from pipeline_lib.mixtures.distribution import LognormalMixture
from pipeline_lib.numerics.arrays import Floats

_WALKERS = 48
_STEPS = 12
_FIRST_ROWS = 150  # the first round's likelihood is worth this many rows
_SHARPENING = 1.8
_FULL_ROUNDS = 5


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


def _tempered(rows: Rows, power: float) -> Rows:
    return rows._replace(weights=rows.weights * power, intervals=rows.intervals * [1, 1, power, 1])


def explore(model: Model, fitted: LognormalMixture | None, rng: np.random.Generator) -> Pilot:
    """Walkers set out from random mixtures under a flattened likelihood, which sharpens by rounds.

    After each round the proposal is fitted to where they went. Some then move to ``fitted``, the
    maximum of the likelihood, which may be a peak that the flattening hid.
    """
    size, effort = model.components, min(model.components, 4)
    walkers = [in_order(_scattered(model, rng)) for _ in range(_WALKERS)]
    # At first each walker is on its own: short steps, and leaps so remote that none is taken.
    steps = np.repeat([1.0, model.sd, 1.0], size)[1:] * 0.3
    scales = np.diag(steps**2) * np.array([1, 0.1])[:, np.newaxis, np.newaxis]
    proposal = student_mixture(np.full(2, 0.5), np.full((2, steps.size), 1e3), scales)

    def go(power: float, stops: int) -> list[Floats]:
        setting = _tempered(model.outline, power), model.law, proposal, _STEPS, stops, rng
        trails = [trail(theta, *setting) for theta in walkers]
        walkers[:] = [thetas[-1] for thetas, _, _ in trails]
        return [np.concatenate(column) for column in zip(*trails, strict=True)]

    power = _FIRST_ROWS / (model.rows.weights.sum() + model.rows.intervals[:, 2].sum())
    proposal = fit_proposal(go(min(power, 1), 10 * effort)[1], 2 * effort, rng)
    while (power := power * _SHARPENING) < 1:
        proposal = fit_proposal(go(power, 8 * effort)[1], 4 * effort, rng)
    if fitted is not None:
        walkers[::12] = [in_order(model.theta(fitted)) for _ in walkers[::12]]
    points: list[Floats] = []
    for number in range(_FULL_ROUNDS):
        thetas, latest, values = go(1.0, 3 * effort**2)
        # Earlier rounds stay in, so that a region once found is not forgotten; but not the first,
        # in which the walkers were still arriving.
        points = [*points, latest] if number > 1 else [latest]
        proposal = fit_proposal(np.vstack(points), 2 * effort**2, rng)
    return Pilot(proposal, thetas[values.argmax()].copy(), np.array(walkers))
