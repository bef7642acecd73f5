"""``redistribute``, and the draws for the calls that undo rounding themselves."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pipeline_lib.analyses.cleaning.draws import NOTABLE_BLUR, warn_of_blur
from pipeline_lib.calls.base.arguments import as_top_code, as_word
from pipeline_lib.calls.base.columns import Column, Columns, Data
from pipeline_lib.calls.base.design import of_strata, with_counts
from pipeline_lib.calls.base.notes import Notes
from pipeline_lib.calls.base.public import public
from pipeline_lib.cleaning import redistribution
from pipeline_lib.cleaning.recipe import Recipe
from pipeline_lib.cleaning.tally import Tally
from pipeline_lib.errors import InputError
from pipeline_lib.numerics.arrays import Floats, Ints
from pipeline_lib.sampling.sample import Sample
from pipeline_lib.sampling.streams import Seed, Stream


@dataclass(frozen=True, eq=False)
class Redrawn:
    sample: Sample
    """As reported. Counts are cut into pieces, which a draw can move apart."""
    draws: list[Sample]
    """None if nothing is rounded."""
    origin: Ints
    """For each of their rows, the one that it was cut from."""


def _in_pieces(sample: Sample, tally: Tally) -> Sample:
    cut = replace(sample.take(tally.row), weights=tally.counts)
    if cut.design.clustered:
        return cut
    design = of_strata(cut.design.unit_stratum[cut.design.unit])
    return replace(cut, design=with_counts(design, tally.counts))


def redraw(sample: Sample, stream: Stream, notes: Notes, for_indices: bool = False) -> Redrawn:
    """As a study does under its default recipe, for its models or else for its indices."""
    top = float(sample.ceiling[0])
    tally = Tally.cut(sample.weights) if sample.frequency and sample.weights.max() > 1 else None
    cut, origin = (_in_pieces(sample, tally), tally.row) if tally else (sample, None)
    fitted = redistribution.Redistribution.fit(cut.income, cut.weights, "model", top, tally)
    stiff = fitted.stiffened() if for_indices else None
    draws = [
        Sample.reported(drawn, cut.weights, cut.design, top, cut.frequency)
        for drawn in (stiff or fitted).draws(stream.child("redistribution"), Recipe().draws)
    ]
    if draws and fitted.model:
        blur = fitted.blur() if for_indices else fitted.model.blur()
        if blur > NOTABLE_BLUR:
            warn_of_blur(for_indices and stiff is None, notes)
    if origin is None or not draws:
        return Redrawn(sample, draws, np.arange(len(sample)))
    return Redrawn(cut, draws, origin)


@public(
    method='"model" draws each income from a fitted model of the rounding; "uniform" spreads it '
    'evenly over the coarsest base that divides it; "none" changes nothing.',
    weights="Survey weights, for the model. Their scale does not matter.",
    top_code='Incomes above it are not moved. Under "model", those that only rounded up to it are '
    "redrawn below it.",
    spikes='"keep" or "spread": what happens to a pile that rounding does not explain.',
)
def redistribute(
    income: Column,
    method: str = "model",
    *,
    data: Data | None = None,
    weights: Column | None = None,
    top_code: float | None = None,
    spikes: str = "keep",
    seed: Seed = None,
) -> Floats:
    """An array of the incomes in the same order, with the rounded ones redrawn.

    Zeros, negative and missing values, and a sample without heaping, come back as they were.
    """
    as_word(method, "method", redistribution.METHODS)
    as_word(spikes, "spikes", ("keep", "spread"))
    given, top = Columns(data), as_top_code(top_code)
    values = given.numbers(income, "income", infinite=True)
    own = None if weights is None else given.numbers(weights, "weights")
    if (absent := given.absent.get("weights")) is not None:
        raise InputError(f"weights is missing in {absent.sum():,} rows. Give those a weight of 0.")
    given.notes.warn()
    return redistribution.redistribute(
        values, method, weights=own, top_code=top, spikes=spikes, seed=seed
    )
