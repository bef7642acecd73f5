"""From a call's columns to the rows that it uses, with their weights and design."""

from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from pipeline_lib.calls.base import misreadings
from pipeline_lib.calls.base.arguments import as_flag, as_number, as_top_code, as_word
from pipeline_lib.calls.base.columns import Column, Columns, Data, Table, blank_as_missing
from pipeline_lib.calls.base.design import design_of
from pipeline_lib.errors import InputError
from pipeline_lib.numerics.arrays import Floats, Ints, Mask
from pipeline_lib.sampling.design import Design
from pipeline_lib.sampling.sample import Exclusion, Sample, as_weights
from pipeline_lib.survey import limits

_MATTERS = 0.01  # of the weight, as in a study
_MOST_OBSERVATIONS = 1e12


@dataclass(frozen=True, eq=False)
class Rows:
    """Those that have a positive weight and every value that they need."""

    kept: Mask
    """Among the user's rows."""
    weights: Floats
    design: Design
    frequency: bool
    dropped: Exclusion
    index: pd.Index | None

    def of(self, column: Any) -> Any:
        return column if self.weights.size == self.kept.size else column[self.kept]

    def aligned(self, values: Floats, used: Mask, noun: str) -> pd.DataFrame:
        """A line for each of the user's rows, under their index; NaN where it was not ``used``."""
        lines = np.full((self.kept.size, values.shape[1]), np.nan)
        lines[np.flatnonzero(self.kept)[used]] = values
        return pd.DataFrame(lines, self.index, pd.RangeIndex(1, values.shape[1] + 1, name=noun))

    def described(self) -> str:
        design = self.design
        weighting = "weighted" if np.ptp(self.weights) > 1e-9 else "unweighted"
        parts = ["frequency weights" if self.frequency else weighting]
        parts += [f"{design.sizes.size:,} strata"] * (design.sizes.size > 1)
        return ", ".join(parts + [f"{design.sizes.sum():,} clusters"] * design.clustered)


def _renumbered(codes: Ints) -> Ints:
    return pd.factorize(np.where(codes < 0, np.nan, codes))[0]


class Given(Columns):
    """The arguments that calls share. Read every other column before ``rows``."""

    def __init__(
        self,
        data: Data | None,
        weights: Column | None,
        strata: Column | None,
        clusters: Column | None,
        frequency_weights: bool,
        missing: str,
        confidence: float = 0.95,
    ) -> None:
        super().__init__(data)
        self._weights, self._strata, self._clusters = weights, strata, clusters
        self._frequency = as_flag(frequency_weights, "frequency_weights", "Counts go in weights=.")
        if self._frequency and weights is None:
            raise InputError("frequency_weights says that weights are counts, so give weights too.")
        self._drops = as_word(missing, "missing", ("raise", "drop")) == "drop"
        self.confidence = as_number(confidence, "confidence", 0, 1)

    def waves(self, value: Table) -> tuple[Floats, pd.Index]:
        """A panel's incomes, which may be absent, and the names of its waves."""
        values, names = self.amounts(value, "income")
        if names.size == 1 and (isinstance(value, str) or np.ndim(value) == 1):  # type: ignore[arg-type]
            raise InputError("income must be a 2-D table of units by waves, not one column.")
        self.absent.pop("income", None)
        unnamed = isinstance(names, pd.RangeIndex) and not isinstance(value, pd.DataFrame)
        return values, names + 1 if unnamed else names

    def covariates(self, value: Table) -> pd.DataFrame:
        """Columns without names become x1, x2, ..."""
        frame = self.frame(value, "covariates")
        unnamed = isinstance(frame.columns, pd.RangeIndex)
        frame = frame.set_axis([f"x{name + 1}" if unnamed else str(name) for name in frame], axis=1)
        for name, column in frame.items():
            try:
                column.head(100).nunique()
            except (TypeError, NotImplementedError):
                raise InputError(f"covariates: '{name}' must hold numbers or labels.") from None
        return frame.apply(blank_as_missing)

    def groups(self, value: Column, argument: str = "groups") -> tuple[Ints, pd.Index]:
        """Labels that are few enough to tabulate, in sorted order."""
        codes, names = self.labels(value, argument, sort=True)
        if names.size > limits.LEVELS:
            raise InputError(
                f"{argument} has {names.size:,} different values; the limit is {limits.LEVELS}. "
                "If it is an amount, cut it into bands."
            )
        return codes, names

    def kept_groups(self, groups: tuple[Ints, pd.Index]) -> tuple[Ints, pd.Index]:
        """The same for ``rows``, without the labels that none of those has."""
        used, codes = np.unique(self.rows.of(groups[0]), return_inverse=True)
        return codes, groups[1][used]

    def require(self, argument: str, effect: str = "leave them out") -> Mask:
        """The rows that lack it, if the user has agreed to drop them."""
        rows = self.absent[argument]
        if not self._drops:
            raise InputError(
                f"{argument} is missing in {rows.sum():,} of {self.size:,} rows. Fill those in, or "
                f"pass missing='drop' to {effect}."
            )
        return rows

    def _counts(self, weights: Floats) -> Floats:
        whole = np.rint(weights)
        if not np.allclose(weights, whole, rtol=1e-6, atol=0) or whole.sum() > _MOST_OBSERVATIONS:
            raise InputError(
                "Under frequency_weights, weights must be whole numbers of observations. If they "
                "are a survey's weights, leave frequency_weights out."
            )
        return whole

    @cached_property
    def sampling(self) -> tuple[Floats, Ints | None, Ints | None]:
        """Every row's weight as it was given, and the codes of its stratum and cluster."""
        own = self._weights
        raw = np.ones(self.size) if own is None else self.numbers(own, "weights")
        stratum, cluster = (
            None if value is None else self.labels(value, name)[0]
            for name, value in (("strata", self._strata), ("clusters", self._clusters))
        )
        return np.nan_to_num(raw) if "weights" in self.absent else raw, stratum, cluster

    def part(self, rows: Mask) -> "Given":
        """Rows that are a sample of their own, as a year is. Its notes go to the same place."""
        (raw, *codes), own = self.sampling, copy(self)
        vars(own).pop("rows", None)
        stratum, cluster = (None if c is None else _renumbered(c[rows]) for c in codes)
        own.sampling, own.size, own.index = (raw[rows], stratum, cluster), int(rows.sum()), None
        own.absent = {name: gaps[rows] for name, gaps in self.absent.items() if gaps[rows].any()}
        return own

    @cached_property
    def rows(self) -> Rows:
        raw, stratum, cluster = self.sampling
        absent = np.zeros(self.size, bool)
        for argument in self.absent:
            absent |= self.require(argument)
        weights = as_weights(raw, self.size)
        kept, dropped = (weights > 0) & ~absent, Exclusion()
        if not kept.any():
            raise InputError(f"No row is left without a missing {' or '.join(self.absent)}.")
        if self.absent:
            count = round(raw[absent].sum()) if self._frequency else int(absent.sum())
            dropped = Exclusion(count, float(weights[absent].sum() / weights.sum()))
        if dropped.weight_share >= _MATTERS:
            lacking, share = " or ".join(self.absent), f"{dropped.weight_share:.0%} of the weight"
            self.notes.note("warning", f"Rows without {lacking}, {share}, are in no number.")
        if self._frequency:
            weights = self._counts(raw[kept])
        elif not kept.all():
            weights = weights[kept] / weights[kept].mean()
        design, warnings = design_of(stratum, cluster, kept, weights if self._frequency else None)
        for warning in warnings:
            self.notes.note("warning", warning)
        return Rows(kept, weights, design, self._frequency, dropped, self.index)

    def sample(self, income: Floats, top_code: float | None = None, heaps: bool = False) -> Sample:
        """As reported, and checked for what misleads: with ``heaps``, for rounding too."""
        rows, top = self.rows, as_top_code(top_code)
        # A copy, since the result outlives whatever the user does to their column.
        income = income.copy() if rows.kept.all() else income[rows.kept]
        sample = Sample.reported(income, rows.weights, rows.design, top, rows.frequency)
        for warning in misreadings.warnings(sample, rows.of(self.sampling[0]), heaps):
            self.notes.note("warning", warning)
        return sample

    def for_model(self, income: Floats, top_code: float | None, heaps: bool = True) -> Sample:
        """A fit starts from top-coded rows at their code, and leaves out what is not positive."""
        sample = self.sample(income, top_code, heaps)
        self.note_left_out(sample)
        return replace(sample, income=sample.lower)

    def note_left_out(self, sample: Sample) -> None:
        if (share := sample.weights @ (sample.income <= 0) / sample.weights.sum()) >= _MATTERS:
            self.notes.note(
                "warning",
                f"Incomes of zero or less, {share:.0%} of the weight, are left out: these results "
                "are about positive incomes only.",
            )

    def finish(self, *parts: "Given") -> dict[str, Any]:
        """Give the warnings, and the fields that every result has. Of ``parts``, the design that
        is shown is the last one's."""
        self.notes.warn()
        used = parts or [self]
        totals = [own.sampling[0].sum() if parts else 1.0 for own in used]
        share = np.average([own.rows.dropped.weight_share for own in used], weights=totals)
        return {
            "dropped": Exclusion(sum(own.rows.dropped.rows for own in used), float(share)),
            "confidence": self.confidence,
            "_rows": used[-1].rows,
            "_notes": self.notes,
            "_axis": self.names.get("income", "Income"),
        }
