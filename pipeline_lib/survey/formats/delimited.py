"""Delimited text, a block at a time, keeping only the columns asked for.

Arrow parses blocks that hold one full row a line. Any other block goes through the csv module,
which is slower but can pass over empty rows and name the line of a fault. In a large file, plain
numbers skip both, and are never held as text.
"""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import pyarrow as pa
import pyarrow.csv

from pipeline_lib.errors import InputError
from pipeline_lib.survey import limits, side_by_side
from pipeline_lib.survey.decoding import header
from pipeline_lib.survey.decoding.compression import BLOCK, Packed
from pipeline_lib.survey.decoding.decimals import Decimals
from pipeline_lib.survey.decoding.encoding import Decoder, decode_all, wide_encoding
from pipeline_lib.survey.decoding.table import Column, Table, decoded
from pipeline_lib.survey.formats.options import Options
from pipeline_lib.survey.formats.scanning import Collected, scan

_ONE_COLUMN = "\x1f"
_DELIMITERS = (",", ";", "\t", "|", " ", _ONE_COLUMN)
_SAMPLE_CHARACTERS = 2**18


@dataclass(frozen=True)
class _Layout:
    delimiter: str
    names: list[str]
    warnings: list[str]
    lines_above_data: int
    sample: list[list[str]]
    """The first data rows."""

    def merit(self, options: Options) -> tuple[int, bool, float, int]:
        width = _filled(self.names)
        fits = [_filled(row) <= width <= len(row) for row in self.sample]
        fit = sum(fits) / len(fits) if fits else 1.0
        # Spaces also occur within names and numbers, so they must fit every row.
        splits = width > 1 and fit > (0.99 if self.delimiter == " " else 0.5)
        return header.hits(self.names, options.wanted), splits, fit, width


class Delimited:
    def __init__(self, file: Packed, options: Options) -> None:
        self._file, self._options = file, options
        self._encoding = wide_encoding(file.head(2000)) or options.encoding or "utf-8"
        lines = self._first_lines()
        # A character takes up to four bytes.
        limits.check_rows(str(file), file.least_size / 4 / max(map(len, lines)))
        delimiters = [options.delimiter] if options.delimiter else _DELIMITERS
        layouts = [_layout(lines, delimiter, options) for delimiter in delimiters]
        self._layout = max(layouts, key=lambda layout: layout.merit(options))
        self.names = self._layout.names
        if all(re.fullmatch(r"[-+\d\s.,]*", name) for name in self.names):
            raise InputError(
                f"{file} has no line of column names. Add one; or, if it has fixed widths, name "
                "its DDI codebook or its SAS, Stata or SPSS program with 'codebook:'."
            )
        blank = re.escape(self._layout.delimiter + ' \t"\x1a')
        self._odd_line = re.compile(rf"\n[{blank}]*\n")
        self._width = _filled(self.names)
        self._footer: list[str] = []
        self._large = file.least_size >= side_by_side.LARGE_TEXT

    def read(self, names: Sequence[str]) -> Table:
        places = [self.names.index(name) for name in names]
        collected = [Collected(compact=self._large) for _ in names]
        lines: list[Sequence[int]] = []
        first = self._layout.lines_above_data + 1
        parse, cores = partial(self._quickly, places), self._options.cores if self._large else 1
        for block, parts in side_by_side.on_threads(parse, self._blocks(), cores):
            if parts:
                lines.append(range(first, first + len(parts[0])))
                first += len(parts[0])
            else:
                parts, own = self._irregular(block, first, places)
                lines.append(own)
                first += block.count("\n")
            for column, part in zip(collected, parts, strict=True):
                column.append(part)
            limits.check_rows(str(self._file), lines[-1][-1] if lines[-1] else 0)

        def position(row: int) -> str:
            for numbers in lines:
                if row < len(numbers):
                    break
                row -= len(numbers)
            return f"line {numbers[row]}"

        decoder = Decoder()
        columns = [
            Column(decimals=own)
            if isinstance(own, Decimals)
            else Column(text=decoded(own, decoder))
            for own in map(Collected.finished, collected)
        ]
        return Table(
            str(self._file),
            dict(zip(names, columns, strict=True)),
            sum(map(len, lines)),
            position,
            self._options.decimal,
            self._layout.delimiter == "," or self._width == 1,
            [field for row in self._layout.sample for field in row],
            self._layout.warnings + decoder.warnings(),
            header.footer_remarks(self._footer) + decoder.remarks(),
        )

    @contextmanager
    def _open(self) -> Iterator[io.TextIOWrapper]:
        # Bytes of a legacy code page pass through unchanged, and are decoded if they are needed.
        errors = "surrogateescape" if self._encoding == "utf-8" else "strict"
        try:
            with self._file.open() as stream:
                yield io.TextIOWrapper(stream, self._encoding, errors)
        except UnicodeError as error:
            raise InputError(
                f"{self._file} is not valid {self._encoding}. Set 'encoding:' to the right one."
            ) from error

    def _line(self, stream: io.TextIOWrapper) -> str:
        line = stream.readline(limits.LINE_CHARACTERS)
        if len(line) == limits.LINE_CHARACTERS:
            raise InputError(
                f"{self._file} has a line of more than {limits.LINE_CHARACTERS:,} characters, "
                "the limit. Is it a table?"
            )
        return line

    def _first_lines(self) -> list[str]:
        lines: list[str] = []
        size = 0
        with self._open() as stream:
            while (size < _SAMPLE_CHARACTERS or len(lines) < 20) and (line := self._line(stream)):
                lines.append(line)
                size += len(line)
                if len(lines) == 5 * header.SEARCHED_ROWS:
                    break
        text = "".join(lines).lstrip("\ufeff")
        binary = len(re.findall("[\x01-\x08\x0e-\x19]", text)) > len(text) / 100 or text[:1] == "\0"
        if binary or re.match(r"(?i)\s*(<[!?a-z]|%PDF|[\[{]\s*[\[{\"])", text):
            raise InputError(
                f"{self._file} is not a table in a known format: delimited text, Parquet, Stata, "
                "SPSS, SAS, R or Excel. If it is a download, check that it succeeded."
            )
        if not text.strip():
            raise InputError(f"{self._file} is empty.")
        return decode_all([_bytes(line.lstrip("\ufeff")) for line in lines])

    def _blocks(self) -> Iterator[str]:
        """The data as blocks of whole rows."""
        size = 0
        with self._open() as stream:
            for _ in range(self._layout.lines_above_data):
                self._line(stream)
            following = stream.read(BLOCK)
            while following:
                block = following + self._line(stream)
                if '"' in block and block.count('"') % 2:  # a quoted field may go on
                    block += "".join(self._rest_of_field(stream))
                following = stream.read(BLOCK)
                size += len(block)
                limits.check_size(str(self._file), size, limits.UNPACKED_BYTES)
                if len(following) < BLOCK:
                    block, following = self._without_footer(block + following), ""
                yield block

    def _rest_of_field(self, stream: io.TextIOWrapper) -> Iterator[str]:
        for _ in range(1000):
            line = self._line(stream)
            yield line
            if line.count('"') % 2:
                break

    def _without_footer(self, block: str) -> str:
        lines = block.rstrip("\0\x1a").rsplit("\n", 1000)
        delimiter = self._layout.delimiter
        places = [place for place, line in enumerate(lines) if line.strip(delimiter + ' \t"')]
        first_fields = [
            lines[p].lstrip(delimiter + ' \t"').partition(delimiter)[0].strip('"') for p in places
        ]
        kept = header.rows_above_footer(first_fields)
        self._footer = decode_all(list(map(_bytes, first_fields[kept:])))
        return "\n".join(lines[: places[kept - 1] + 1 if kept else 0]) + "\n"

    def _quickly(self, places: list[int], block: str) -> tuple[str, list[Any] | None]:
        """The block with its columns, if it holds one full row a line."""
        delimiter, found = self._layout.delimiter, None
        if self._large and delimiter in _DELIMITERS and delimiter != " ":
            found = scan(_bytes(block), delimiter, len(self.names), places)
        found = found or [None] * len(places)
        others = [place for place, own in zip(places, found, strict=True) if own is None]
        texts = self._regular(block, others) if others else []
        if texts is None:
            return block, None
        return block, [texts.pop(0) if own is None else own for own in found]

    def _regular(self, block: str, places: list[int]) -> list[pa.Array] | None:
        if self._odd_line.search("\n" + block):
            return None
        # Arrow would keep the quotes of a field that starts with a space.
        if '"' in block and (block.count('"') % 2 or f'{self._layout.delimiter} "' in block):
            return None
        try:
            table = pyarrow.csv.read_csv(
                pa.BufferReader(_bytes(block)),
                pyarrow.csv.ReadOptions(
                    use_threads=False,
                    block_size=16 * BLOCK,
                    column_names=[str(place) for place in range(len(self.names))],
                ),
                pyarrow.csv.ParseOptions(delimiter=self._layout.delimiter),
                pyarrow.csv.ConvertOptions(
                    include_columns=[str(place) for place in places],
                    column_types={str(place): pa.binary() for place in places},
                ),
            )
        except pa.ArrowInvalid:
            return None
        if table.num_rows != block.count("\n"):
            return None
        return [c.combine_chunks() for c in table.columns]

    def _irregular(
        self, block: str, first: int, places: list[int]
    ) -> tuple[list[pa.Array], Sequence[int]]:
        delimiter = self._layout.delimiter
        reader = _reader(io.StringIO(block), delimiter)
        values: list[list[bytes]] = [[] for _ in places]
        lines: list[int] = []
        line = first
        try:
            for row in reader:
                start, line = line, first + reader.line_num
                if line > start + 1 and self._swallows_rows(row):
                    raise self._open_quote(start)
                filled = _filled(row)
                if not filled or (row[0].startswith("#") and len(row) < self._width):
                    continue
                if not self._width <= len(row) or filled > len(self.names):
                    raise InputError(
                        f"{self._file}, line {start}: {len(row)} fields, but {self._width} column "
                        f"names. Correct the line; a field that holds {delimiter!r} needs quotes. "
                        "If that is not the delimiter, set 'delimiter:'."
                    )
                lines.append(start)
                for column, place in zip(values, places, strict=True):
                    column.append(_bytes(row[place]))
        except csv.Error:  # a field longer than the module allows
            raise self._open_quote(line) from None
        return [pa.array(column, pa.binary()) for column in values], lines

    def _swallows_rows(self, row: list[str]) -> bool:
        """A line within a field has the delimiters of a row."""
        inner = [line for field in row for line in field.split("\n")[1:]]
        return any(line.count(self._layout.delimiter) >= self._width - 1 for line in inner)

    def _open_quote(self, line: int) -> InputError:
        return InputError(
            f"{self._file}, line {line}: a quotation mark opens a field that runs on over the "
            "next rows. Close or remove it."
        )


def _reader(lines: Iterator[str], delimiter: str) -> "csv._reader":  # type: ignore[name-defined]
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True)


def _layout(lines: list[str], delimiter: str, options: Options) -> _Layout:
    reader = _reader(iter(lines), delimiter)
    rows, ends = [], []
    try:
        for row in reader:
            rows.append(row)
            ends.append(reader.line_num)
    except csv.Error:  # reading the rows will name the line
        pass
    if not rows:
        return _Layout(delimiter, [], [], 0, [])
    top = header.find_header(rows[: header.SEARCHED_ROWS], options.wanted)
    place, names = top.last, top.names
    sample = [row for row in rows[place + 1 :] if _filled(row)]
    # R's write.table starts each row with a quoted row name, and gives that column no name.
    if (
        all(len(row) == len(names) + 1 for row in sample)
        and any(row[-1] for row in sample)
        and all(line.startswith('"') for line in islice(lines, ends[place], None))
        and all(row[0].isdigit() for row in sample)
    ):
        names.insert(0, "")
    return _Layout(delimiter, names, top.warnings, ends[place], sample)


def _filled(row: list[str]) -> int:
    """The fields up to the last that is not empty."""
    size = len(row)
    while size and not row[size - 1].strip():
        size -= 1
    return size


def _bytes(text: str) -> bytes:
    return text.encode("utf-8", "surrogateescape")
