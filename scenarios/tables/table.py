"""A table with named columns, read once and then served from memory."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.numerals import read_numeral
from scenarios.core.text import plain, quoted
from scenarios.schema.model import problems_in
from scenarios.tables.dialect import Dialect
from scenarios.tables.files import Cell, read_sheet
from scenarios.tables.labels import UNIT_TITLE, general_unit, unit_in, unit_in_notes
from scenarios.tables.layout import MISSING, Layout, as_text, find_layout, kind_of, usual_kind
from scenarios.units.parsing import is_unit

_WITH_UNIT = re.compile(r"([€$£¥]?) ?([-+]?[\d.,' ]*\d) ?(\D.{0,15})?")


def _simple(name: str) -> str:
    return re.sub(r"[\s_]+", "", plain(name).casefold())


class Table:
    """Rows count from 0; `line` gives the number that an editor shows. Every fault is an InputError."""

    def __init__(self, path: Path, layout: Layout, separator: str | None, dialect: Dialect) -> None:
        self.path = path
        self.dialect = dialect
        self.notes = layout.notes
        self.hollow_lines = layout.hollow_lines
        self._layout = layout
        self._separator = separator
        self._places: dict[str, list[int]] = {}
        for place, name in enumerate(layout.names):
            if name or any(row[place] != "" for row in layout.rows if place < len(row)):
                self._places.setdefault(name or f"column {place + 1}", []).append(place)
        self.columns = list(self._places)
        self._missing = MISSING | {text.lower() for text in dialect.missing}
        self._numbers: dict[str, tuple[Array, list[int]]] = {}
        # Results that other modules derive from this table, kept as long as it is.
        self.derived: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._layout.rows)

    def line(self, row: int) -> int:
        return self._layout.lines[row]

    def fault(self, message: str, row: int | None = None, key: str | None = None) -> InputError:
        """An error that names this file and a row, under the key that would settle it."""
        place = self.path.name if row is None else f"{self.path.name}, row {self.line(row)}"
        return InputError(Problem(f"{place}: {message}", (key,) if key else ()))

    def find(self, name: str | int, key: str = "column") -> str:
        """The column of this name, whatever its case, its spaces or its unit; else of this number, from 1."""
        wanted = _simple(str(name))
        found = (
            [column for column in self.columns if column == str(name)]
            or [column for column in self.columns if _simple(column) == wanted]
            or [c for c in self.columns if _simple(re.split(r"[\[(]", plain(c))[0]) == wanted and unit_in(c)]
        )
        if not found and isinstance(name, int):
            found = [column for column, places in self._places.items() if name - 1 in places]
        if not found:
            raise self.fault(f"there is no column {quoted(name)}. {suggest(name, self.columns)}", key=key)
        if len(found) > 1 or len(self._places[found[0]]) > 1:
            places = " and ".join(str(place + 1) for column in found for place in self._places[column])
            raise self.fault(f"{quoted(name)} names the columns {places}. Give each its own name.", key=key)
        return found[0]

    def cells(self, column: str) -> list[Cell]:
        place = self._places[column if column in self._places else self.find(column)][0]
        return [row[place] if place < len(row) else "" for row in self._layout.rows]

    def text(self, column: str) -> list[str]:
        return [as_text(cell) for cell in self.cells(self.find(column))]

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each column mostly holds: number, stamp, text or empty."""
        rows = self._layout.rows[:: len(self) // 40 + 1]
        return {
            name: usual_kind([row[places[0]] for row in rows if places[0] < len(row)])
            for name, places in self._places.items()
        }

    def unit_of(self, column: str) -> str | None:
        """The unit in the column's name, in a row under it, beside its values or in a note on it."""
        column = self.find(column)
        below = "".join(self._layout.units[self._places[column][0] :][:1])
        return (
            self._cell_unit(column) or unit_in(column) or unit_in(below) or unit_in_notes(self.notes, column)
        )

    def general_unit(self) -> str | None:
        """A unit that a note or a column of units states without saying of which column."""
        unit = self.constant(UNIT_TITLE)
        return unit if unit and is_unit(unit) else general_unit(self.notes)

    def constant(self, title: str) -> str | None:
        """The one text that fills the column whose name matches `title`."""
        columns = (column for column in self.columns if re.fullmatch(title, plain(column)))
        texts = {as_text(cell) for column in columns for cell in self.cells(column)} - {""}
        return texts.pop() if len(texts) == 1 else None

    def numbers(self, column: str) -> Array:
        """The values, with NaN for an empty cell."""
        column = self.find(column)
        values, unreadable = self.numbers_and_faults(column)
        for row in unreadable[:1]:
            cell = quoted(self.text(column)[row])
            raise self.fault(f"{cell} in {quoted(column)} is not a number. Mend it.", row)
        return values

    def numbers_and_faults(self, column: str) -> tuple[Array, list[int]]:
        """The values, and the rows whose NaN stands for text that is no number."""
        column = self.find(column)
        if column not in self._numbers:
            cells = self._bare_cells(column)
            decimal = self.dialect.decimal or self._decimal_mark(column, cells)
            read = {text: read_numeral(text, decimal) for text in set(cells) if isinstance(text, str)}
            values = np.array([read[cell] if isinstance(cell, str) else cell for cell in cells], dtype=float)
            values[~np.isfinite(values)] = np.nan
            unreadable = [int(row) for row in np.flatnonzero(np.isnan(values)) if cells[row] != ""]
            markers = [read_numeral(text, ".") for text in self.dialect.missing]
            values[np.isin(values, [marker for marker in markers if marker is not None])] = np.nan
            self._numbers[column] = values, unreadable
        values, unreadable = self._numbers[column]
        return values.copy(), unreadable

    def _cell_unit(self, column: str) -> str | None:
        cells = self.cells(column)
        parts = (
            _WITH_UNIT.fullmatch(str(cell)[:80])
            for cell in cells[:: len(cells) // 20 + 1]
            if isinstance(cell, str)
        )
        units = Counter((part[1] + (part[3] or "")).strip() for part in parts if part)
        unit = units.most_common(1)[0][0] if units else ""
        return unit if unit and is_unit(unit) else None

    def _bare_cells(self, column: str) -> list[Cell]:
        """The cells without a unit that they share, and with every mark for a missing value as empty."""
        cells = ["" if isinstance(c, str) and c.lower() in self._missing else c for c in self.cells(column)]
        if unit := self._cell_unit(column):
            return [as_text(cell).removesuffix(unit).removeprefix(unit).strip() for cell in cells]
        return cells

    def _decimal_mark(self, column: str, cells: list[Cell]) -> str:
        """The mark that the column's own numbers prove, or else those of the other columns."""
        proof = _proof(cells)
        if "." in proof and "," in proof:
            first, second = sorted((proof["."], proof[","]))
            message = (
                f"{quoted(cells[second])} has another decimal mark than {quoted(cells[first])} in row "
                f"{self.line(first)}. Use one mark throughout."
            )
            raise self.fault(message, second)
        marks = set(proof) - {"either"}
        if not marks and "either" in proof:
            others = [name for name, kind in self.kinds.items() if kind == "number" and name != column]
            marks = {mark for name in others for mark in _proof(self.cells(name)[:2000])} - {"either"}
            text = str(cells[proof["either"]])
            if self._separator == "," and not any("," in str(cell) for cell in cells) and marks != {","}:
                return "."
            if len(marks) != 1:
                message = (
                    f"{quoted(text)} could mean {read_numeral(text, '.'):g} or {read_numeral(text, ','):g}. "
                    'Add decimal: "." or decimal: "," for the mark before the fraction.'
                )
                raise self.fault(message, proof["either"], "decimal")
        return marks.pop() if marks else "."


def _proof(cells: list[Cell]) -> dict[str, int]:
    """The first row that reads only with a decimal point, only with a comma, and differently with either."""
    proof: dict[str, int] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if "." in proof and "," not in cell and cell.count(".") == 1:
                continue
            point, comma = read_numeral(cell, "."), read_numeral(cell, ",")
            if point != comma and (point is None or comma is None or kind_of(cell) == "number"):
                proof.setdefault("," if point is None else "." if comma is None else "either", row)
    return proof


def read_table(
    path: Path | str, sheet: str | int | None = None, dialect: Dialect | None = None, records: bool = False
) -> Table:
    """Read a CSV, TSV, xlsx or Parquet file. An unchanged file is parsed only once.

    `records` is for a list of things, such as pipes, whose names may be numbers in one row and words in the next.
    """
    path = Path(path)
    dialect = dialect or Dialect()
    try:
        status = path.stat()
    except (OSError, ValueError):
        raise InputError(f'there is no file "{path}". Paths are relative to the scenario file.') from None
    version = (status.st_mtime_ns, status.st_ctime_ns, status.st_size)
    return _read(
        path.resolve(), version, dialect if sheet is None else replace(dialect, sheet=sheet), records
    )


@lru_cache(maxsize=16)
def _read(path: Path, version: tuple[int, ...], dialect: Dialect, records: bool) -> Table:
    try:
        sheet = read_sheet(path, dialect)
        return Table(path, find_layout(sheet, dialect.header_row, records), sheet.separator, dialect)
    except ValueError as error:
        problem = problems_in(error)[0]
        place = f"{path.name}, row {problem.line}" if problem.line else path.name
        raise InputError(Problem(f"{place}: {problem.message}", problem.key)) from None
