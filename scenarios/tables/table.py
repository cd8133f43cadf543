"""A table with named columns, served from memory."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.numerals import read_numeral
from scenarios.core.saved_objects import kind_of_saved, label_of
from scenarios.core.text import plain, quoted
from scenarios.tables.convention import Convention
from scenarios.tables.dialect import Dialect
from scenarios.tables.labels import UNIT_TITLE, unit_in, unit_in_notes, units_in, units_stated_in
from scenarios.tables.layout import MISSING, Layout, as_text, usual_kind
from scenarios.tables.numbers import decimal_proof, prevailing_mark, read_plain, unit_beside
from scenarios.tables.rows import CellValue
from scenarios.units.parsing import is_unit, same_unit

_WIDE = 30


@lru_cache(maxsize=10_000)
def _simple(name: str) -> str:
    return re.sub(r"[\s_]+", "", plain(name).casefold())


class Table:
    """A parsed table. Rows count from 0, and `line` gives the number that an editor shows. Errors are InputErrors.

    Columns that share a name are listed with their number, as "pv #4". `encoding` is set if it had to be guessed.
    """

    def __init__(
        self,
        path: Path,
        layout: Layout,
        separator: str | None,
        dialect: Dialect,
        convention: Convention | None = None,
        encoding: str | None = None,
    ) -> None:
        self.path, self.dialect, self.convention, self.encoding = path, dialect, convention, encoding
        self.notes, self.hollow_lines = layout.notes, layout.hollow_lines
        self._layout, self._separator = layout, separator
        uses = Counter(layout.names)
        self._places = {
            f"{name} #{place + 1}" if name and uses[name] > 1 else name or f"column {place + 1}": place
            for place, name in enumerate(layout.names)
            if name or any(row[place] != "" for row in layout.rows if place < len(row))
        }
        self.columns = list(self._places)
        # The columns by which `where` picked these rows from a longer table.
        self.picked_by: tuple[str, ...] = ()
        self._missing = MISSING | {text.lower() for text in dialect.missing}
        # A cache for results that this and other modules derive from the table.
        self.derived: dict[Any, Any] = {}

    def __len__(self) -> int:
        return len(self._layout.rows)

    def line(self, row: int) -> int:
        return self._layout.lines[row]

    @property
    def name(self) -> str:
        return label_of(self.path)

    @property
    def is_text(self) -> bool:
        return self._separator is not None

    def row_name(self, row: int) -> str:
        """Name a row for a message: by its line in the file, or by its `iloc` position in a pandas object."""
        return f"position {self.line(row) - 2}" if kind_of_saved(self.path) else f"row {self.line(row)}"

    @cached_property
    def ragged(self) -> dict[int, str]:
        """The rows with more cells than the header, each with its error message."""
        faults = self._layout.ragged
        return {row: faults[line] for row, line in enumerate(self._layout.lines) if line in faults}

    def fault(self, message: str, row: int | None = None, key: str | None = None) -> InputError:
        """Return an error that names this file and a row. `key` is the scenario's key that would fix it."""
        place = self.name if row is None else f"{self.name}, {self.row_name(row)}"
        return InputError(Problem(f"{place}: {message}", (key,) if key else ()))

    def _like(self, layout: Layout, dialect: Dialect) -> Table:
        return Table(self.path, layout, self._separator, dialect, self.convention, self.encoding)

    def with_layout(self, layout: Layout) -> Table:
        """Return a table with other rows or columns of the same file."""
        table = self._like(layout, self.dialect)
        table.picked_by = self.picked_by
        return table

    def with_dialect(self, dialect: Dialect) -> Table:
        """Return a table with the same cells, whose numbers and dates are read with other keys."""
        if dialect not in self.derived:
            self.derived[dialect] = self._like(self._layout, dialect)
        table: Table = self.derived[dialect]
        return table

    def where(self, conditions: Mapping[Any, Sequence[str]]) -> Table:
        """Select the rows that have one of the given values in each given column. Letter case is ignored."""
        table = self
        for name, values in conditions.items():
            column = table.find(name, "where")
            if (key := ("where", column, *values)) not in table.derived:
                rows = sorted({row for value in values for row in table._rows_with(column, value)})
                layout = table._layout
                kept = replace(
                    layout, rows=[layout.rows[r] for r in rows], lines=[layout.lines[r] for r in rows]
                )
                table.derived[key] = table.with_layout(kept)
                table.derived[key].picked_by += (column,)
            table = table.derived[key]
        return table

    def groups(self, column: str) -> dict[str, list[int]]:
        """Map each distinct text in a column to its rows."""
        if ("groups", column) not in self.derived:
            found = self.derived["groups", column] = {}
            for row, text in enumerate(self.text(column)):
                found.setdefault(text, []).append(row)
        return dict(self.derived["groups", column])

    def _rows_with(self, column: str, value: str) -> list[int]:
        groups, number = self.groups(column), read_numeral(value, ".")
        texts = [value] if value in groups else [text for text in groups if _simple(text) == _simple(value)]
        texts = texts or [text for text in groups if number is not None and read_numeral(text, ".") == number]
        if not texts:
            message = (
                f"no row has {quoted(value)} under {quoted(column)}. {suggest(value, filter(None, groups))}"
            )
            raise self.fault(message + self.encoding_hint(value), key="where")
        return [row for text in texts for row in groups[text]]

    def heading(self, column: str) -> str:
        """Return the column's name as it is written in the file."""
        return self._layout.names[self._places[column]]

    def place(self, column: str) -> int:
        """Return the column's number, from 1."""
        return self._places[self.find(column)] + 1

    def find(self, name: str | int, key: str = "column") -> str:
        """Find a column by its name, ignoring case, spaces and unit, or else by its number from 1."""
        if str(name) in self._places:
            return str(name)
        wanted, written = _simple(str(name)), {c: self._layout.names[p] or c for c, p in self._places.items()}
        alias = self.convention.aliases.get(str(name).lower()) if self.convention else None
        found = (
            [column for column, text in written.items() if text == str(name)]
            or [column for column, text in written.items() if _simple(text) == wanted]
            or [
                c
                for c, t in written.items()
                if _simple(re.split(r"[\[(]", plain(t))[0]) == wanted and unit_in(t)
            ]
            or [column for column in written if column == alias]
        )
        if len(found) != 1 and str(name).isdecimal():
            found = [column for column, place in self._places.items() if str(place + 1) == str(name)] or found
        if not found:
            remedy = suggest(name, self.columns) + self.encoding_hint(str(name))
            raise self.fault(f"there is no column {quoted(name)}. {remedy}", key=key)
        if len(found) > 1:
            places = " and ".join(str(self._places[column] + 1) for column in found)
            raise self.fault(f"{quoted(name)} names the columns {places}. Give the number of one.", key=key)
        return found[0]

    def encoding_hint(self, text: str) -> str:
        """Return a hint that the encoding may be wrong, if it was guessed and the unreadable `text` is not ASCII."""
        if not self.encoding or text.isascii():
            return ""
        return f" The file was read as {self.encoding}. If its letters look wrong, save it as UTF-8, or set `encoding`."

    def cells(self, column: str, rows: slice = slice(None)) -> list[CellValue]:
        place = self._places[self.find(column)]
        if self._layout.only_text and rows == slice(None) and len(self.columns) > _WIDE:
            return [*self._layout.column_texts[place].split("\n")]
        try:
            return [row[place] for row in self._layout.rows[rows]]
        except IndexError:
            return [row[place] if place < len(row) else "" for row in self._layout.rows[rows]]

    def sample(self, column: str, count: int = 40) -> list[CellValue]:
        """Return up to `count` evenly spaced cells of a column."""
        return self.cells(column, slice(None, None, len(self) // count + 1))

    def text(self, column: str) -> list[str]:
        return [as_text(cell) for cell in self.cells(column)]

    @cached_property
    def kinds(self) -> dict[str, str]:
        """What each column mostly holds: number, stamp, text or empty."""
        return {column: usual_kind(self.sample(column)) for column in self.columns}

    def unit_of(self, column: str) -> str | None:
        """Return the column's unit, from the format, its cells, its name, a row of units or a note."""
        column = self.find(column)
        if self.convention and is_unit(unit := self.convention.units.get(column, "")):
            return unit
        name, in_row = (
            "".join(row[self._places[column] :][:1]) for row in (self._layout.names, self._layout.units)
        )
        beside = unit_beside(self.sample(column, 20))
        return beside or unit_in(name) or unit_in(in_row) or unit_in_notes(self.notes, name or column)

    def units_in_name(self, column: str) -> list[str]:
        """Return the units that the column's name has in brackets, as in "load (net W at the meter)"."""
        return units_in("\n".join(re.findall(r"[\[(].*", self.heading(column))))

    @cached_property
    def general_unit(self) -> str | None:
        """Return the unit that a column of units or a note states for the whole table, if there is exactly one."""
        units = list(self._rows_by_unit)[:1] or units_stated_in(self.notes)
        return units[0] if len(units) == 1 else None

    @cached_property
    def mentioned_units(self) -> list[str]:
        return units_in(self.notes)

    @cached_property
    def _rows_by_unit(self) -> dict[str, list[int]]:
        """Map each unit in the table's column of units to its rows, the most common unit first."""
        columns = [column for column in self.columns if re.fullmatch(UNIT_TITLE, plain(column))]
        groups = self.groups(columns[0]) if len(columns) == 1 else {}
        return {
            unit: groups[unit]
            for unit in sorted(groups, key=lambda unit: -len(groups[unit]))
            if is_unit(unit)
        }

    @cached_property
    def in_other_units(self) -> dict[int, str]:
        """Return an error message for each row whose unit differs from the most common one."""
        usual, *others = list(self._rows_by_unit) or [""]
        remedy = "Pick the rows of one unit with `where`, or convert them."
        return {
            row: f"this row is in {unit}, and most are in {usual}. {remedy}"
            for unit in others
            if not same_unit(unit, usual)
            for row in self._rows_by_unit[unit]
        }

    def constant(self, title: str) -> str | None:
        """Return the text of the column whose name matches `title`, if all its filled cells are equal."""
        columns = (column for column in self.columns if re.fullmatch(title, plain(column)))
        texts = {text for column in columns for text in self.groups(column)} - {""}
        return texts.pop() if len(texts) == 1 else None

    def numbers(self, column: str) -> Array:
        """Return the column's values, with NaN for an empty cell. Raises InputError for text that is not a number."""
        column = self.find(column)
        values, unreadable = self.numbers_and_faults(column)
        for row in unreadable[:1]:
            cell = quoted(self.text(column)[row])
            raise self.fault(f"{cell} in {quoted(column)} is not a number. Correct it.", row)
        return values

    def numbers_and_faults(self, column: str) -> tuple[Array, list[int]]:
        """Return the column's values, and the rows that are NaN because their text is not a number."""
        column = self.find(column)
        if ("numbers", column) not in self.derived:
            cells = self.cells(column)
            values = read_plain(cells, self._missing, self._is_decimal)
            values, unreadable = self._one_by_one(column, cells) if values is None else (values, [])
            markers = [read_numeral(text, ".") for text in self.dialect.missing]
            markers.append(self.convention.missing.get(column) if self.convention else None)
            for marker in set(markers) - {None}:
                values[values == marker] = np.nan
            self.derived["numbers", column] = values, unreadable
        values, unreadable = self.derived["numbers", column]
        return values.copy(), unreadable

    def _one_by_one(self, column: str, cells: list[CellValue]) -> tuple[Array, list[int]]:
        cells = ["" if isinstance(cell, str) and cell.lower() in self._missing else cell for cell in cells]
        if unit := unit_beside(self.sample(column, 20)):
            cells = [as_text(cell).removesuffix(unit).removeprefix(unit).strip() for cell in cells]
        decimal = self.dialect.decimal or self._decimal_mark(cells)
        read = {text: read_numeral(text, decimal) for text in set(cells) if isinstance(text, str)}
        values = np.array([read[cell] if isinstance(cell, str) else cell for cell in cells], dtype=float)
        values[~np.isfinite(values)] = np.nan
        return values, [int(row) for row in np.flatnonzero(np.isnan(values)) if cells[row] != ""]

    @cached_property
    def _proven_marks(self) -> set[str]:
        """The decimal marks that the first rows of any column prove."""
        rows = slice(min(2000, 50 + 50_000 // len(self.columns)))
        columns = [column for column, kind in self.kinds.items() if kind == "number"]
        return {mark for column in columns for mark in decimal_proof(self.cells(column, rows))} - {"either"}

    def _is_decimal(self, mark: str, proven: bool) -> bool:
        if self.dialect.decimal or proven:
            return mark == (self.dialect.decimal or mark)
        usual = mark == "." and self._separator == "," and self._proven_marks != {","}
        return usual or self._proven_marks == {mark}

    def _decimal_mark(self, cells: list[CellValue]) -> str:
        """Detect the decimal mark from the column's own numbers, or else from those of the other columns."""
        proof = decimal_proof(cells)
        if "." in proof and "," in proof:
            if mark := prevailing_mark(cells):
                return mark
            first, second = sorted((proof["."], proof[","]))
            message = (
                f"{quoted(cells[second])} has another decimal mark than {quoted(cells[first])} in row "
                f"{self.line(first)}. Use one mark throughout."
            )
            raise self.fault(message, second)
        if set(proof) != {"either"}:
            return "," if "," in proof else "."
        if not any("," in str(cell) for cell in cells) and self._is_decimal(".", False):
            return "."
        if len(self._proven_marks) == 1:
            return next(iter(self._proven_marks))
        text = str(cells[proof["either"]])
        message = (
            f"{quoted(text)} could mean {read_numeral(text, '.'):g} or {read_numeral(text, ','):g}. "
            'Add decimal: "." or decimal: "," for the mark before the fraction.'
        )
        raise self.fault(message, proof["either"], "decimal")
