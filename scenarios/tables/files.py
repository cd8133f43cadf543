"""A file as rows of cells, before anything is known about headers or types."""

from __future__ import annotations

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, time, timedelta
from decimal import Decimal
from itertools import islice
from typing import Any

import numpy as np

from scenarios.core import limits
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.numerals import read_numeral
from scenarios.core.text import decode, encoding_of, plain, quoted
from scenarios.tables.dialect import Dialect
from scenarios.tables.rows import CellValue, LongRow, Row
from scenarios.tables.saved_profiles import holds_a_net, profile_rows

_SEPARATORS = ("\t", ";", "|", ",", "，")
_LONGEST_CELL_LINES = 10
_LONG_LINE = 400
# The size limits apply to the table. Before it is located, the file may have this many more rows and cells.
_SPARE_ROWS, _SPARE_CELLS = 2_000, 200_000


@dataclass
class Sheet:
    """`lines` holds the number that an editor shows for each row. Only text has a `separator`."""

    rows: list[Row]
    lines: list[int]
    separator: str | None = None
    header_row: int | None = None
    # The code page, where it was guessed.
    encoding: str | None = None


def read_sheet(data: bytes, dialect: Dialect) -> Sheet:
    """Read a file's cells. The format is detected from the content, not from the name. Raises ValueError."""
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError("this is an old or a password-protected workbook. Save it as .xlsx or CSV.")
    if holds_a_net(data):
        rows = profile_rows(data, dialect.sheet)
        return Sheet([*rows], list(range(1, len(rows) + 1)), header_row=1)
    binary = {b"PK\x03\x04": ("an xlsx workbook", _workbook), b"PAR1": ("a Parquet file", _parquet)}
    if data[:4] not in binary:
        encoding = dialect.encoding or encoding_of(data)
        sheet = _text(decode(data, encoding), dialect.separator)
        sheet.encoding = (
            None if dialect.encoding or encoding.startswith("utf") or data.isascii() else encoding
        )
        return sheet
    noun, read = binary[data[:4]]
    try:
        with warnings.catch_warnings(action="ignore"):
            return read(io.BytesIO(data), dialect)
    except InputError:
        raise
    except Exception as error:  # A damaged file fails in many ways inside these libraries.
        raise ValueError(
            f"this cannot be read as {noun} ({quoted(error)}). Save it again, or as CSV."
        ) from None


def _check_size(rows: int, cells: int, unpacked_bytes: int = 0) -> None:
    check_size(rows - _SPARE_ROWS, cells - _SPARE_CELLS, unpacked_bytes)


def check_size(rows: int, cells: int, unpacked_bytes: int = 0) -> None:
    for size, limit, noun in (
        (rows, limits.MAX_TABLE_ROWS, "rows"),
        (cells, limits.MAX_TABLE_CELLS, "cells"),
        (unpacked_bytes, limits.MAX_UNPACKED_BYTES, "bytes when unpacked"),
    ):
        if size > limit:
            raise InputError(
                f"the file is beyond the limit of {limit:,} {noun}. Cut it to what the study needs."
            )


def _text(text: str, separator: str | None) -> Sheet:
    _check_size(text.count("\n"), 0)
    lines = text.split("\n")
    if declared := re.fullmatch(r'(?i)"?sep=(.)"?[,;\t]*', lines[0]):
        separator, lines[0] = separator or declared[1], ""
    separator = separator or _find_separator(lines)
    sheet, cells = Sheet([], [], separator), 0
    for number, line in _records(lines):
        if len(line) > _SPARE_CELLS:
            _check_size(0, cells + (line.count(separator) if separator != " " else len(line) // 100))
        sheet.rows.append(_split(line, separator, number))
        sheet.lines.append(number)
        _check_size(0, cells := cells + len(sheet.rows[-1]))
    if separator == " ":
        _rejoin_stamps(sheet.rows)
    return sheet


def _records(lines: list[str]) -> Iterator[tuple[int, str]]:
    """Yield each row with its line number, joining the lines of a quoted cell. A stray quote joins nothing."""
    index = 0
    while index < len(lines):
        line, length = lines[index], 1
        if line.count('"') % 2 and re.search(r'(^|[,;\t|])"[^"]*$', line) and not line.startswith("#"):
            below = lines[index + 1 : index + _LONGEST_CELL_LINES]
            closing = next((n for n, other in enumerate(below) if '"' in other), None)
            if closing is not None and re.match(r'[^"]*"($|[,;\t|])', below[closing]):
                line, length = " ".join([line, *below[: closing + 1]]), closing + 2
        yield index + 1, line
        index += length


def _split(line: str, separator: str, number: int) -> Row:
    if '"' not in line:
        if len(line) > _LONG_LINE and separator != " " and line.isascii() and not _padded(line, separator):
            return LongRow(line, separator)
        cells = line.split(None if separator == " " else separator)
    else:
        try:
            cells = next(csv.reader([line.strip(" ")], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise InputError(Problem(f"this row cannot be read: {error}. Correct it.", line=number)) from None
    if line.isascii():
        return [*map(str.strip, cells)]
    return [_tidy(cell) for cell in cells]


def _padded(line: str, separator: str) -> bool:
    blanks = (blank for blank in " \t" if blank != separator and blank in line)
    return any(b + separator in line or separator + b in line or b in (line[0], line[-1]) for b in blanks)


def _tidy(cell: str) -> str:
    """Normalise unusual spaces and signs in a number or date. Other text is only stripped."""
    simple = plain(cell)
    return simple if simple.isascii() and not re.search("[A-Za-z]{2}|[²³]", cell) else cell.strip()


def _find_separator(lines: list[str]) -> str:
    """Detect the separator that most rows of numbers contain. A comma is the last choice: it may be a decimal mark."""
    filled = (line[:2000] for line in lines if line.strip() and not line.startswith("#"))
    sample = [
        re.sub(r'"[^"]*"', lambda cell: re.sub(r"\W", "", cell[0]), line) for line in islice(filled, 300)
    ]
    figures = [line for line in sample if sum(map(str.isdigit, line)) > sum(map(str.isalpha, line))]
    rows = figures if len(figures) > len(sample) / 4 else sample
    above = sample[: sample.index(figures[0])] if figures else []
    # One column of numbers with decimal commas or thousands marks, under a single name.
    numerals = all(read_numeral(plain(row), ",") is not None or read_numeral(plain(row), ".") for row in rows)
    if numerals and above and "," not in above[-1]:
        return ";"
    if marks := [mark for mark in _SEPARATORS if sum(mark in row for row in rows) > len(rows) / 2]:
        return _between_cells(marks, sample)
    spaced = sum(len(row.split()) > 1 for row in rows) > len(rows) / 2
    return " " if spaced and not numerals else ";"


def _between_cells(marks: list[str], lines: list[str]) -> str:
    """Choose the first of these marks that is also in the header. The others are within cells, as in "BZN|DE"."""
    first = next((n for n, line in enumerate(lines) if all(mark in line for mark in marks)), 0)
    row = lines[first]
    if "," in marks[1:] and "," not in re.sub(r"(?<=\d),(?=\d)", "", row):
        marks = [mark for mark in marks if mark != ","]
    header = lines[first - 1] if first and re.search(r"\d", row) else row
    return next((mark for mark in marks if mark in header), marks[0])


def _rejoin_stamps(rows: list[Row]) -> None:
    """Join the date and the time into one cell, if spaces separate them but the header has one name for both."""
    stamped = [n for n, row in enumerate(rows) if len(row) > 2 and re.match(r"\d\d?:\d\d", str(row[1]))]
    if stamped and stamped[0] and len(rows[stamped[0] - 1]) == len(rows[stamped[0]]) - 1:
        for index in stamped:
            day, clock, *rest = rows[index]
            rows[index] = [f"{day} {clock}", *rest]


def _cell(value: Any) -> CellValue:
    if value is None:
        return ""
    if isinstance(value, int | float | Decimal):
        return float(value) if value == value else ""
    if isinstance(value, timedelta):
        minutes, seconds = divmod(round(value.total_seconds()), 60)
        return f"{minutes // 60:02}:{minutes % 60:02}:{seconds:02}"
    return value.isoformat() if isinstance(value, date | time) else _tidy(str(value))


def _workbook_cell(cell: Any) -> CellValue:
    value, shown = cell.value, getattr(cell, "number_format", None) or ""
    if isinstance(value, int | float) and re.search(r"(?<![\\\"])%", shown):
        return f"{value * 100:.12f}%"
    # A time of 24:00 is stored as day 1 of the workbook's calendar.
    if isinstance(value, date) and value.isoformat() == "1900-01-01T00:00:00":
        return "24:00"
    return _cell(value)


def _collect(rows: Iterable[list[CellValue]]) -> Sheet:
    sheet, cells = Sheet([], []), 0
    for number, row in enumerate(rows, 1):
        cells += len(row)
        _check_size(number, cells)
        sheet.rows.append(row)
        sheet.lines.append(number)
    return sheet


def _workbook(stream: io.BytesIO, dialect: Dialect) -> Sheet:
    import openpyxl

    with zipfile.ZipFile(stream) as archive:
        _check_size(0, 0, sum(member.file_size for member in archive.infolist()))
        if not any(name.startswith("xl/") for name in archive.namelist()):
            raise InputError(
                "this is an archive, but no xlsx workbook. Unpack it, or save it as .xlsx or CSV."
            )
    book = openpyxl.load_workbook(stream, read_only=True, data_only=True, keep_links=False)
    pages = {page.title: page for page in book.worksheets}
    for page in pages.values():
        # Some programs state a wrong size, at which reading would stop.
        page.reset_dimensions()
    title = _choose_sheet(pages, dialect.sheet)
    return _collect([_workbook_cell(cell) for cell in row] for row in pages[title].iter_rows())


def _choose_sheet(pages: dict[str, Any], wanted: str | int | None) -> str:
    if wanted is None:
        tables = [
            title for title, page in pages.items() if page.sheet_state == "visible" and _has_figures(page)
        ]
        if len(tables) > 1:
            message = f"the workbook has several sheets with figures. Add `sheet`. {suggest('', tables)}"
            raise InputError(Problem(message, ("sheet",)))
        return (tables or list(pages))[0]
    for title in sorted(pages, key=lambda title: title != wanted):
        if plain(title).casefold() == plain(str(wanted)).casefold():
            return title
    if isinstance(wanted, int) and 1 <= wanted <= len(pages):
        return list(pages)[wanted - 1]
    raise InputError(Problem(f"there is no sheet {quoted(wanted)}. {suggest(wanted, pages)}", ("sheet",)))


def _has_figures(page: Any) -> bool:
    rows = islice(page.iter_rows(values_only=True), 200)
    return sum(any(re.fullmatch(r"[-\d.,: ]+", str(value)) for value in row) for row in rows) > 1


def _parquet_cells(column: Any) -> list[CellValue]:
    if str(column.type) == "double" and not np.isnan(values := column.to_numpy()).any():
        return list(values.tolist())
    return [_cell(value) for value in column.to_pylist()]


def _parquet(stream: io.BytesIO, dialect: Dialect) -> Sheet:
    import pyarrow.parquet

    file = pyarrow.parquet.ParquetFile(stream)
    about = file.metadata
    unpacked_bytes = sum(about.row_group(group).total_byte_size for group in range(about.num_row_groups))
    _check_size(about.num_rows, about.num_rows * about.num_columns, unpacked_bytes)
    table = file.read(use_threads=False)
    columns = [_parquet_cells(column) for column in table.columns]
    sheet = _collect([list(table.column_names), *map(list, zip(*columns, strict=True))])
    sheet.header_row = 1
    return sheet
