"""A table whose columns stay in other tables, which keep their own notation and line numbers."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa

from pipeline_lib.errors import InputError
from pipeline_lib.numerics.arrays import Floats, Ints
from pipeline_lib.survey.decoding.decimals import Decimals
from pipeline_lib.survey.decoding.labels import Labels
from pipeline_lib.survey.decoding.table import Column, Table


@dataclass(frozen=True, eq=False)
class Loan:
    origins: Sequence[tuple[Table, str]]
    """Tables, end to end, each with its name for the column."""
    rows: Ints | None = None
    """Which of their rows each row takes, or -1 for none; by default its own."""

    @classmethod
    def of(cls, table: Table, name: str) -> "Loan":
        return table.loans[name] if isinstance(table, Borrowed) else cls([(table, name)])

    def described(self) -> Column:
        """The first table's column, with the value labels of all."""
        first, *others = (table.columns[name] for table, name in self.origins)
        labels = ChainMap(*(dict(column.labels) for column in (first, *others)))
        return replace(first, labels=dict(labels)) if others else first

    def take(self, rows: Ints) -> "Loan":
        return Loan(self.origins, rows if self.rows is None else np.append(self.rows, -1)[rows])


@dataclass(frozen=True, eq=False)
class Borrowed(Table):
    """``columns`` give labels and levels only, since their rows are those of another table."""

    loans: Mapping[str, Loan] = field(default_factory=dict)

    @classmethod
    def beside(cls, table: Table, loans: Mapping[str, Loan], warnings: Sequence[str] = ()) -> Table:
        """The table with further columns, which replace any of the same name."""
        every = {name: Loan.of(table, name) for name in table.columns} | dict(loans)
        return cls(
            table.file,
            {name: loan.described() for name, loan in every.items()},
            table.size,
            table.position,
            warnings=[*table.warnings, *warnings],
            remarks=table.remarks,
            loans=every,
        )

    def fault(self, name: str, row: int, problem: str) -> InputError:
        loan = self.loans[name]
        place = row if loan.rows is None else int(loan.rows[row])
        for table, own in loan.origins:
            if 0 <= place < table.size:
                return table.fault(own, place, problem)
            place -= table.size
        return super().fault(name, row, problem)

    def numbers(
        self, name: str, missing: Sequence[str] = (), key: str = "", infinite: bool = False
    ) -> Floats:
        loan = self.loans[name]
        parts = [table.numbers(own, missing, key, infinite) for table, own in loan.origins]
        return parts[0] if loan.rows is None else np.concatenate([*parts, [np.nan]])[loan.rows]

    def compact_numbers(self, name: str, missing: Sequence[str] = ()) -> Decimals | Floats:
        loan = self.loans[name]
        if loan.rows is not None:
            return self.numbers(name, missing)
        table, own = loan.origins[0]
        return table.compact_numbers(own, missing)

    def codes(
        self, name: str, missing: Sequence[str] = (), *, identifier: bool = False, na: bool = False
    ) -> Labels:
        loan = self.loans[name]
        parts = [t.codes(own, missing, identifier=identifier, na=na) for t, own in loan.origins]
        if loan.rows is None:
            return parts[0]
        return Labels.join([*parts, Labels.of(np.array([-1]), [])])[loan.rows]

    def text(self, name: str) -> pa.Array:
        loan = self.loans[name]
        text = pa.concat_arrays([table.text(own) for table, own in loan.origins])
        return text if loan.rows is None else text.take(pa.array(loan.rows, mask=loan.rows < 0))

    def share_of_numbers(self, name: str, missing: Sequence[str] = ()) -> float:
        return min(t.share_of_numbers(own, missing) for t, own in self.loans[name].origins)
