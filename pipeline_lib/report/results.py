"""A study's tables, as the report's sections read them."""

from collections import Counter, defaultdict
from functools import cached_property
from typing import Any

import pandas as pd

from pipeline_lib.analyses.base.tables import Table
from pipeline_lib.analyses.cleaning.account import CELLS
from pipeline_lib.config.model import Config
from pipeline_lib.report.blocks import STUDY, Scope
from pipeline_lib.survey.cell import NO_YEAR, period_name


class Results:
    def __init__(self, config: Config, tables: dict[str, pd.DataFrame]) -> None:
        self.config, self.tables = config, tables
        self._positions: dict[tuple[str, ...], dict[Any, Any]] = {}

    def rows(self, table: Table, scope: Scope = STUDY, **equal: Any) -> pd.DataFrame:
        """The table's rows in a scope with these values; none if the study lacks the table."""
        if (frame := self.tables.get(table.name)) is None:
            return pd.DataFrame(columns=table.columns)
        if not (wanted := scope.labels | equal):
            return frame
        if (key := (table.name, *wanted)) not in self._positions:
            self._positions[key] = frame.groupby(list(wanted), sort=False).indices
        values = tuple(wanted.values())
        return frame.iloc[self._positions[key].get(values if len(values) > 1 else values[0], [])]

    def options(self, analysis: str) -> Any:
        return self.config.chosen[analysis]

    @cached_property
    def cells(self) -> list[Scope]:
        keys = self.rows(CELLS)[["dataset", "country", "year"]].drop_duplicates()
        return [Scope(dataset, country, int(year)) for dataset, country, year in keys.to_numpy()]

    @cached_property
    def years(self) -> dict[Scope, list[Scope]]:
        """The cells of each country."""
        cells = defaultdict(list)
        for cell in self.cells:
            cells[Scope(cell.dataset, cell.country)].append(cell)
        return dict(cells)

    @property
    def countries(self) -> list[Scope]:
        return list(self.years)

    @cached_property
    def detailed(self) -> list[Scope]:
        """The cells that get figures and tables of their own."""
        age = {cell: i for cells in self.years.values() for i, cell in enumerate(reversed(cells))}
        shown = set(
            sorted(self.cells, key=lambda cell: age[cell])[: self.config.report.detail_cells]
        )
        return [cell for cell in self.cells if cell in shown]

    @property
    def shows_units(self) -> bool:
        """Whether a figure may draw single households or people."""
        return self.config.report.unit_figures and self.config.disclosure is None

    @cached_property
    def _datasets_of(self) -> Counter[str | None]:
        return Counter(country.country for country in self.years)

    def title(self, scope: Scope) -> str:
        """Such as "Spain 2014". The dataset is named where the country does not tell it."""
        if scope.dataset is None:
            return "All"
        twins = self._datasets_of[scope.country]
        name = f"{scope.country} ({scope.dataset})" if twins > 1 else str(scope.country)
        name = scope.dataset if scope.country == "all" else name
        return (
            name if scope.year in (None, NO_YEAR) else f"{name} {period_name(int(scope.year or 0))}"
        )

    def axis(self, scope: Scope, analysis: str | None = None) -> str:
        """The label of an income axis: after an analysis's recipe, or else as reported."""
        dataset = self.config.datasets[str(scope.dataset)]
        unit = dataset.unit or "survey currency"
        if analysis is None:
            return f"Reported income ({unit})"
        recipe = self.config.cleaning[self.options(analysis).cleaning]
        divisor: str = recipe.normalise
        name = "Income" if dataset.equivalence == "none" else "Equivalised income"
        if divisor == "max" and recipe.trim.top:
            return f"{name} over the highest kept"
        if divisor != "none":
            return f"{name} over its {'maximum' if divisor == 'max' else divisor}"
        adjusted = ", adjusted" if dataset.deflator or dataset.exchange_rate else ""
        return f"{name} ({unit}{adjusted})"
