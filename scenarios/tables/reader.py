"""Open a table. An unchanged file is parsed only once, however many series use it."""

from __future__ import annotations

import re
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from scenarios.core import limits
from scenarios.core.errors import InputError, Problem
from scenarios.core.saved_objects import label_of
from scenarios.core.text import decode, read_bytes
from scenarios.schema.model import problems_in
from scenarios.tables.dialect import Dialect
from scenarios.tables.files import check_size, read_sheet
from scenarios.tables.layout import find_layout
from scenarios.tables.table import Table
from scenarios.tables.weather.by_pvlib import read_json
from scenarios.tables.weather.common import ANY_YEAR
from scenarios.tables.weather.formats import read_published


def read_table(
    path: Path | str,
    sheet: str | int | None = None,
    dialect: Dialect | None = None,
    records: bool = False,
    partly: bool = False,
) -> Table:
    """Read a CSV, TSV, xlsx or Parquet file, or a weather file of a known format.

    `records` is for a list of things, such as pipes, whose names may be numbers in one row and words in the next.
    With `partly`, rows with too many cells (`ragged`) are no error. The caller must refuse any that it needs.
    """
    path = Path(path)
    dialect = dialect or Dialect()
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(f'there is no file "{path}". Paths are relative to the scenario file.') from None
    shape = Dialect(sheet or dialect.sheet, dialect.encoding, dialect.separator, dialect.header_row)
    table = _parse(path.resolve(), (status.st_mtime_ns, status.st_ctime_ns, status.st_size), shape, records)
    if isinstance(table, Problem):
        raise InputError(table)
    if not partly:
        for row, message in table.ragged.items():
            raise table.fault(message, row)
    if table.convention:
        dialect = replace(dialect, year=ANY_YEAR, date_order=dialect.date_order or _date_order(table))
    return table.with_dialect(dialect)


def _date_order(table: Table) -> str | None:
    return "month_first" if any("MM/DD" in column for column in table.columns[:1]) else None


@lru_cache(maxsize=64)
def _parse(path: Path, version: tuple[int, ...], shape: Dialect, records: bool) -> Table | Problem:
    """Parse the file. An error is returned instead of raised, so that it is cached too."""
    try:
        data = read_bytes(path, limits.MAX_TABLE_BYTES)
        if re.match(rb'(?:\xef\xbb\xbf)?[\s\[]*\{\s*"(?:inputs|latitude)"', data[:200]):
            layout, convention = read_json(decode(data, shape.encoding))
            return Table(path, layout, None, shape, convention)
        sheet = read_sheet(data, shape)
        published = None if records else read_published(sheet, shape.header_row)
        layout = published[0] if published else find_layout(sheet, shape.header_row, records)
        table = Table(
            path, layout, sheet.separator, shape, published[1] if published else None, sheet.encoding
        )
        check_size(len(table), len(table) * len(table.columns))
    except ValueError as error:
        problem = problems_in(error)[0]
        place = f"{label_of(path)}, row {problem.line}" if problem.line else label_of(path)
        return Problem(f"{place}: {problem.message}", problem.key)
    return table
