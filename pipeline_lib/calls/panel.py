"""``fit_panel``: mixtures of multivariate lognormal distributions."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np
import pandas as pd

from pipeline_lib.analyses.panel import tables
from pipeline_lib.calls.base import frames, misreadings
from pipeline_lib.calls.base.arguments import as_replications, as_starts, as_word
from pipeline_lib.calls.base.columns import Column, Data, Table, blank_as_missing
from pipeline_lib.calls.base.given import Given
from pipeline_lib.calls.base.notes import Notes
from pipeline_lib.calls.base.public import public
from pipeline_lib.calls.base.result import Facts, Result, Tables, fit_facts
from pipeline_lib.errors import InputError
from pipeline_lib.panel import rivals, uncertainty
from pipeline_lib.panel.fit import RANDOM_STARTS, PanelFit, fit_sizes
from pipeline_lib.panel.problem import MODELS, Problem
from pipeline_lib.panel.sample import Panel, as_panel
from pipeline_lib.report import style, wording
from pipeline_lib.sampling.replication import replicate
from pipeline_lib.sampling.rivalry import Contest
from pipeline_lib.sampling.sample import as_count
from pipeline_lib.sampling.streams import Seed, Stream

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PanelResult(Result, PanelFit):
    """``table()`` has each component's share and the sd of its changes in log income, in the
    order of their variances. ``plot()`` draws their incomes, with one standard deviation each way.

    The table "parameters" has every parameter, and "rivals" the models without types. The first
    table or summary fits those, and warns if one is better than the mixture.
    """

    _SUMMARISED = ("components",)
    _panel: Panel
    _waves: pd.Index
    _replications: int
    _stream: Stream

    def _title(self) -> str:
        return f"Panel mixture of {self.components}" + f", {self.model}" * (self.model != "income")

    def _facts(self) -> Facts:
        return fit_facts(self, {"units": f"{self.units:,} in {self._waves.size} waves"})

    @property
    def _has_rivals(self) -> bool:
        return self.model == "income" and self.components > 1

    @cached_property
    def _contest(self) -> Contest:
        found = rivals.contest(self._panel, [self])
        if not found.has_groups:
            self._notes.note(
                "warning",
                "A model without types, in which volatility varies continuously, fits better than "
                'this mixture; see table("rivals"). Its components need be no types.',
            )
        return found

    def _check(self) -> None:
        if self._has_rivals:
            _ = self._contest

    @cached_property
    def _parameters(self) -> pd.DataFrame:
        statistic = uncertainty.bootstrap(
            Problem(self._panel, self.model), self.theta, self._stream
        )
        replicates = replicate(statistic, range(self._replications))
        numbers = list(range(1, self._waves.size + 1))
        tables.add_components(self._notes, self._panel, numbers, self, replicates, self.confidence)
        frame, labels = self._notes.frame(tables.COMPONENTS), np.array(["", *self._waves], object)
        frame = frame.assign(wave=labels[frame["wave"]], other_wave=labels[frame["other_wave"]])
        return frames.from_study(frame, "component", "parameter", "state", "wave", "other_wave")

    def _components(self) -> pd.DataFrame:
        frame = self._parameters.head(2 * self.components).reset_index()
        frame = frame.sort_values("component", kind="stable")
        return frames.from_study(frame, "component", "parameter")

    def _tables(self) -> Tables:
        made: Tables = {"components": self._components, "parameters": lambda: self._parameters}
        if self._has_rivals:
            made["rivals"] = lambda: frames.rivals(self._contest)
        return made

    def _draw(self, axes: Axes) -> None:
        places, sds = np.arange(self._waves.size), np.sqrt(np.diagonal(self.covariances, 0, 1, 2))
        for number, (mean, sd) in enumerate(zip(self.means, sds, strict=True)):
            look, change = style.marked(number), self.mixture.change_sds[number]
            name = f"Component {number + 1}: {self.shares[number]:.0%}, sd of changes {change:.2f}"
            axes.plot(places, np.exp(mean), label=name, **look)
            band = np.exp([mean - sd, mean + sd])
            axes.fill_between(places, *band, color=look["color"], alpha=0.12, lw=0)
        shown = places[:: -(-places.size // 8)]
        axes.set_xticks(shown, [style.label(w, 12) for w in self._waves[shown]], parse_math=False)
        axes.set(xlabel="Wave", ylabel="Geometric mean income")
        style.log_axis(axes, "y")


def _qualify(fit: PanelFit, notes: Notes) -> None:
    warnings = {
        "The fit did not converge.": not fit.converged,
        "A component rests on only a few units.": fit.degenerate,
        "A covariance matrix is at its lower bound: some incomes move in exact step, as when the "
        "same amount is reported again. Pass each wave through `redistribute`.": fit.at_bound,
        "Income all but determines the state in a component, or the state hardly varies there. "
        "Its coefficients reflect the ridge penalty.": fit.separated,
        "Only one start reached the best fit; try more `starts`.": fit.components > 1
        and fit.starts_at_best == 1,
        "Some waves share no unit, so they have no correlation.": np.isnan(fit.covariances).any(),
    }
    for message in filter(warnings.get, warnings):
        notes.note("warning", message)


@public(
    income="Incomes, units by waves: an array, a DataFrame, or names of columns of ``data``. A "
    "missing, zero or negative income is an absent wave, taken to be missing at random.",
    missing='"raise" refuses a missing weight, stratum or cluster; "drop" leaves out that unit.',
    records='"all" uses every unit with an income; "complete" only those with all waves.',
    state="A category for each unit, for a joint model. Units without one are left out.",
    model='With a state: "conditional" (the default), income given the state; or "logistic", a '
    "state of two categories given income, on complete units.",
)
def fit_panel(
    income: Table,
    components: int,
    *,
    data: Data | None = None,
    weights: Column | None = None,
    strata: Column | None = None,
    clusters: Column | None = None,
    frequency_weights: bool = False,
    missing: Literal["raise", "drop"] = "raise",
    records: str = "all",
    state: Column | None = None,
    model: str | None = None,
    starts: int = RANDOM_STARTS,
    replications: int = 200,
    confidence: float = 0.95,
    seed: Seed = 0,
) -> PanelResult:
    """Fit a mixture of multivariate lognormal distributions to incomes over several waves."""
    given = Given(data, weights, strata, clusters, frequency_weights, missing, confidence)
    default = "income" if state is None else "conditional"
    model = as_word(default if model is None else model, "model", MODELS)
    if (state is None) != (model == "income"):
        raise InputError(f"The {model} model {'needs a' if state is None else 'takes no'} state.")
    size, records = (
        as_count(components, "components"),
        as_word(records, "records", ("all", "complete")),
    )
    starts, count, stream = as_starts(starts), as_replications(replications), Stream.from_seed(seed)
    values, waves = given.waves(income)
    states = (
        None if state is None else blank_as_missing(given.series(state, "state")).to_numpy(object)
    )
    rows = given.rows
    panel = as_panel(rows.of(values), None, None if states is None else rows.of(states))
    panel = replace(panel, weights=rows.weights, design=rows.design, frequency=rows.frequency)
    used = panel.usable(model, records)
    fit = fit_sizes(panel.take(used), [size], model, stream, starts)[0]
    if not used.all():
        unused = wording.count(int(panel.count(~used)), "unit")
        given.notes.note(
            "info", f"The model leaves out {unused} without the waves or state it needs."
        )
    for warning in misreadings.of_panel(panel.income):
        given.notes.note("warning", warning)
    _qualify(fit, given.notes)
    membership = rows.aligned(fit.membership, used, "component").to_numpy(copy=True)
    return PanelResult(
        **vars(replace(fit, membership=membership)),
        _panel=panel.take(used),
        _waves=waves,
        _replications=count,
        _stream=stream.child("design"),
        **given.finish(),
    )
