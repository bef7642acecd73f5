"""Excel and OpenDocument workbooks."""

import math
import zipfile
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa

from pipeline_lib.errors import InputError, nearest
from pipeline_lib.survey import limits
from pipeline_lib.survey.decoding import header
from pipeline_lib.survey.decoding.table import Column, Table
from pipeline_lib.survey.formats.options import Options
from pipeline_lib.survey.keys import code_text


class Workbook:
    def __init__(self, file: str, path: Path, options: Options) -> None:
        self._file, self._options = file, options
        # Without a config, the longest sheet is taken.
        sheets = sorted(_sheets(file, path, options.table), key=lambda sheet: -sheet.height)
        if not sheets:
            raise InputError(f"{file} is empty.")
        headers = {sheet.name: self._find_header(sheet) for sheet in sheets}
        tables = {title: headers[title].names for title in headers}
        title = header.choose_table(file, "sheets", tables, options.wanted)
        self._sheet = next(sheet for sheet in sheets if sheet.name == title)
        self._header, self.names = headers[title], tables[title]

    def read(self, names: Sequence[str]) -> Table:
        places = [self.names.index(name) for name in names]
        numbers, rows, first_fields = [], [], []
        numbered = enumerate(self._sheet.iter_rows(), 1)
        for number, row in islice(numbered, self._header.last + 1, None):
            if first := next((text for value in row if (text := str(value).strip())), None):
                numbers.append(number)
                rows.append([row[place] for place in places])
                first_fields.append(first)
        size = header.rows_above_footer(first_fields)
        return Table(
            self._file,
            {name: _column([row[i] for row in rows[:size]]) for i, name in enumerate(names)},
            size,
            lambda row: f"sheet '{self._sheet.name}', row {numbers[row]}",
            self._options.decimal,
            warnings=self._header.warnings,
            remarks=header.footer_remarks(first_fields[size:]),
        )

    def _find_header(self, sheet: Any) -> header.Header:
        top = islice(sheet.iter_rows(), header.SEARCHED_ROWS)
        rows = [[str(code_text(value)) for value in row] for row in top]
        return header.find_header(rows, self._options.wanted)


def _sheets(file: str, path: Path, table: str | None) -> list[Any]:
    """Those with cells, unlike a chart's, or the one that ``table`` names."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    if zipfile.is_zipfile(path):
        with zipfile.ZipFile(path) as archive:
            size = sum(part.file_size for part in archive.infolist())
        limits.check_size(file, size, limits.WHOLE_FILE_BYTES)
    try:
        # From a stream the content decides the format; from a path, the suffix would.
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise InputError(f"{file} is protected by a password. Save a copy without.") from None
    with book:
        known = [s.name for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        titles = [t for t in known if table is None or header.plain(t) == header.plain(table)]
        if table is not None and not titles:
            raise InputError(f"{file} has no sheet '{table}' ('table:'). {nearest(table, known)}")
        return [sheet for sheet in map(book.get_sheet_by_name, titles) if sheet.height]


def _column(values: list[Any]) -> Column:
    numbers = np.array([v if isinstance(v, int | float) else math.nan for v in values], float)
    text = [None if isinstance(v, int | float) or v == "" else str(v) for v in values]
    return Column(
        numbers if not np.isnan(numbers).all() or not any(text) else None,
        pa.chunked_array([text], pa.string()) if any(text) else None,
    )
