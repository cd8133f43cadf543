"""Read a column of cells as numbers: detect the decimal mark and any unit, with a fast path for plain numbers."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.numerals import read_numeral
from scenarios.tables.layout import kind_of
from scenarios.tables.rows import CellValue
from scenarios.units.parsing import is_unit

_WITH_UNIT = re.compile(r"([€$£¥]?) ?([-+]?[\d.,' ]*\d) ?(\D.{0,15})?")
# From this length, Arrow's faster parser is worth its import.
_LONG_COLUMN = 20_000
# A point or comma that cannot be a thousands separator.
_SURELY_DECIMAL = re.compile(r"(?m)[.,](?:\d{0,2}|\d{4,})$|^[-+]?(?:0|\d{4,})[.,]")


def read_plain(
    cells: list[CellValue], missing: frozenset[str], is_decimal: Callable[[str, bool], bool]
) -> Array | None:
    """Convert all cells at once, if they are plain numbers or missing, with one kind of mark. Else return None.

    `is_decimal` is called with that mark, and with whether the numbers prove it to be the decimal mark.
    """
    kinds = set(map(type, cells))
    try:
        if kinds == {float}:
            values = np.array(cells, dtype=float)
        elif kinds == {str}:
            if gaps := not missing.isdisjoint(cells):
                cells = ["" if cell in missing else cell for cell in cells]
            text = "\n".join(cells)  # type: ignore[arg-type]
            marks = [mark for mark in ".," if mark in text]
            if len(marks) > 1 or text.encode().translate(None, b"0123456789.,eE+-\n"):
                return None
            if marks and not is_decimal(marks[0], bool(_SURELY_DECIMAL.search(text))):
                return None
            texts = text.replace(",", ".").split("\n") if marks == [","] else cells
            values = _floats([cell or "nan" for cell in texts] if gaps else texts)
        else:
            return None
    except ValueError:
        return None
    return None if np.isinf(values).any() else values


def _floats(texts: Sequence[CellValue]) -> Array:
    if len(texts) < _LONG_COLUMN:
        return np.array(texts, dtype=float)
    import pyarrow as pa

    return np.array(pa.array(texts, pa.string()).cast(pa.float64()))


def unit_beside(cells: list[CellValue]) -> str | None:
    """Return the unit in cells such as "12.5 kW", if any."""
    parts = (_WITH_UNIT.fullmatch(cell[:80]) for cell in cells if isinstance(cell, str))
    units = Counter((part[1] + (part[3] or "")).strip() for part in parts if part)
    unit = units.most_common(1)[0][0] if units else ""
    return unit if unit and is_unit(unit) else None


def decimal_proof(cells: list[CellValue]) -> dict[str, int]:
    """Find evidence of the decimal mark.

    Map "." and "," to the first row that can be read only with that mark, and "either" to the first ambiguous row.
    """
    proof: dict[str, int] = {}
    for row, cell in enumerate(cells):
        if isinstance(cell, str) and ("." in cell or "," in cell):
            if "." in proof and "," not in cell and cell.count(".") == 1:
                continue
            point, comma = read_numeral(cell, "."), read_numeral(cell, ",")
            if point != comma and (point is None or comma is None or kind_of(cell) == "number"):
                proof.setdefault("," if point is None else "." if comma is None else "either", row)
    return proof


def prevailing_mark(cells: list[CellValue]) -> str | None:
    """Return the decimal mark that at least 95% of the deciding cells use, in a column with both. Else None."""
    texts = [cell for cell in cells if isinstance(cell, str)]
    misfits = {mark: sum(read_numeral(text, mark) is None for text in texts if text) for mark in ".,"}
    mark = min(misfits, key=misfits.__getitem__)
    return mark if 20 * misfits[mark] <= max(misfits.values()) else None
