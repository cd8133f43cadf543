"""Find the header and the body of a table among titles, comments, units, empty rows and footers."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property
from itertools import islice, pairwise, zip_longest

from scenarios.core.errors import InputError, Problem
from scenarios.tables.dates import split_stamp
from scenarios.tables.files import Sheet
from scenarios.tables.labels import UNIT_TITLE, unit_in
from scenarios.tables.rows import CellValue, Row
from scenarios.units.parsing import is_unit

MISSING = frozenset("|-|--|---|?|.|na|n/a|n.a.|n/e|nan|nat|null|none|#n/a|#nv|k.a.".split("|"))  # noqa: SIM905
_FIGURE = re.compile(r"[-+]?[€$£¥]? ?[-+]?[.,]?\d[\d.,' ]*(?:[eE][-+]?\d+)?(?P<unit>\D.{0,15})?")
_TOTAL = re.compile(
    r"(?i)(grand )?(total|sum|summe|gesamt|mean|average|mittelwert|min|max|合计|总计|平均值?):?"
)
_COMMENT = re.compile(r"(?i)#(?!n/a|nv|[a-z/0]+[!?])|//")
_LONGEST_PREAMBLE = 1000
_BLOCK_ROWS = 64


@dataclass
class Layout:
    """`units` is the row of units under the names, if any; `notes` is the text around the table."""

    names: list[str]
    units: list[str]
    rows: list[Row]
    lines: list[int]
    notes: str
    # The lines within the table that hold separators and nothing else.
    hollow_lines: list[int]
    # The error message for each row that has more cells than the header, by line.
    ragged: dict[int, str] = field(default_factory=dict)
    only_text: bool = False

    @cached_property
    def column_texts(self) -> list[str]:
        """Return each column as one string, with a cell on each line. The table must be `only_text`.

        One pass through the rows serves all columns.
        """
        width, parts = len(self.names), []
        for first in range(0, len(self.rows), _BLOCK_ROWS):
            block = zip_longest([""] * width, *self.rows[first : first + _BLOCK_ROWS], fillvalue="")
            parts.append(["\n".join(cells[1:]) for cells in islice(block, width)])  # type: ignore[arg-type]
        return ["\n".join(column) for column in zip(*parts, strict=True)]


def as_text(cell: CellValue) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def kind_of(cell: CellValue) -> str:
    """Classify a cell as "number", "stamp", "empty" or "text"."""
    if not isinstance(cell, str):
        return "number"
    if cell.lower() in MISSING:
        return "empty"
    figure = _FIGURE.fullmatch(cell) if len(cell) < 60 else None
    if figure and not figure["unit"]:
        return "stamp" if re.search(r"\. ?\d\d?\.", cell) and split_stamp(cell) else "number"
    if split_stamp(cell):
        return "stamp"
    return (
        "number"
        if figure and (len(figure["unit"].strip()) == 1 or is_unit(figure["unit"].strip()))
        else "text"
    )


def usual_kind(cells: Row) -> str:
    kinds = Counter(kind_of(cell) for cell in cells[:: len(cells) // 40 + 1])
    return max(("stamp", "number", "text"), key=kinds.__getitem__) if set(kinds) - {"empty"} else "empty"


def find_layout(sheet: Sheet, header_row: int | None, records: bool = False) -> Layout:
    """Locate the header and the rows of data. Raises ValueError if there is no table.

    With `records`, a column of names may hold both numbers and words.
    """
    rows = sheet.rows
    filled = [index for index, row in enumerate(rows) if row.count("") < len(row)]
    content = [index for index in filled if not _COMMENT.match(str(rows[index][0]))]
    if not content:
        raise ValueError("the file is empty. It needs a header and rows of values.")
    is_data = (_RecordTest if records else _DataTest)([rows[index] for index in content])
    if header_row := header_row or sheet.header_row:
        header = [index for index in filled if sheet.lines[index] == header_row]
        if not header:
            raise InputError(
                Problem(f"row {header_row} is empty. Give the row of the names.", ("header_row",))
            )
    else:
        header = _find_header(rows, filled, content, is_data)
    below = [index for index in content[:_LONGEST_PREAMBLE] if header and index > header[0]][:1]
    header += [index for index in below if _holds_units(rows[index], rows[header[0]], is_data)]
    names = [as_text(cell) for cell in rows[header[0]]] if header else []
    body = [i for i in content if not header or (i > header[-1] and rows[i] != rows[header[0]])]
    if not header:
        body = body[next((n for n, index in enumerate(body) if is_data(rows[index])), 0) :]
    while body and is_data.is_footer(rows[body[-1]]):
        body.pop()
    if not body:
        raise ValueError("the file has no rows of values. It needs a header and at least one row below it.")
    width = len(names) if names and sheet.separator else max(len(rows[index]) for index in header + body)
    if width == 1:
        body = _with_empty_values(body, header, filled)
    ragged = {
        sheet.lines[
            index
        ]: f"this row has {len(rows[index])} cells, but the header has {width}. Put quotes around "
        "a cell that holds the separator, or state `separator` or `header_row`."
        for index in body
        if len(rows[index]) > width and any(rows[index][width:])
    }
    if len(ragged) > len(body) / 20:
        raise InputError(Problem(ragged[min(ragged)], line=min(ragged)))
    if names:
        names[0] = names[0].lstrip("#/ ") or names[0]
    around = [i for i in filled if (i < body[0] or i > body[-1]) and i not in header][:100]
    above = [index for index in around if header and index < header[0]]
    units = header[1:] or [index for index in above if _lists_units(rows[index], width, is_data)][-1:]
    return Layout(
        names + [""] * (width - len(names)),
        [as_text(cell) for index in units for cell in rows[index]],
        [rows[index] for index in body],
        [sheet.lines[index] for index in body],
        _notes([rows[index] for index in around if index not in units], sheet.separator),
        [sheet.lines[i] for i in range(body[0], body[-1]) if 1 < len(rows[i]) == rows[i].count("")],
        ragged,
        sheet.separator is not None,
    )


def _notes(rows: list[Row], separator: str | None) -> str:
    """Return these rows as text.

    For two rows of equal length, also add a line "upper cell: lower cell" for each pair.
    """
    lines = [(" " if separator == " " else ", ").join(filter(None, map(as_text, row)))[:2000] for row in rows]
    for keys, values in pairwise(rows):
        if separator != " " and 1 < _count(keys) == _count(values):
            lines += [
                f"{key}: {as_text(value)}"[:200] for key, value in zip(keys[:50], values, strict=False) if key
            ]
    return "\n".join(lines)


def _lists_units(row: Row, width: int, is_data: _DataTest) -> bool:
    """Return whether a row above the names has a unit over each column of numbers."""
    cells = [as_text(row[index]).strip("[]()") for index in is_data.numbers if index < len(row)]
    labelled = not row[0] or bool(re.fullmatch(f"{UNIT_TITLE}:?", as_text(row[0])))
    return len(row) == width and labelled and any(map(is_unit, cells)) and (len(cells) < 2 or all(cells[1:]))


def _with_empty_values(body: list[int], header: list[int], filled: list[int]) -> list[int]:
    """Add the empty rows of a table with one column. Each may be a missing value, and dropping it shifts the rest."""
    rows = sorted(set(body) | (set(range(header[-1] if header else body[0], body[-1])) - set(filled)))
    double_spaced = len(body) > 3 and all(below - above == 2 for above, below in pairwise(body))
    whole_days_without = len(body) % 24 == 0 and len(rows) % 24 != 0
    return body if double_spaced or whole_days_without else rows


def _count(row: Row) -> int:
    return len(row) - row.count("")


class _DataTest:
    """Distinguishes rows of data from the text around them, by what most rows hold in each column."""

    def __init__(self, rows: list[Row]) -> None:
        sample = [row[:200] for row in rows[:: len(rows) // 40 + 1]]
        with_values = [row for row in sample if any(kind_of(cell) in ("number", "stamp") for cell in row)]
        # Ties go to the later rows, since a title comes first.
        self.width = Counter(map(_count, reversed(with_values or sample))).most_common(1)[0][0]
        usual = [row for row in with_values if _count(row) >= self.width]
        kinds = [usual_kind(column) for column in zip_longest(*usual, fillvalue="")]
        # A date may appear only in the first row of its day.
        stamps = (
            place
            for place, kind in enumerate(kinds)
            if kind == "stamp" and 2 * sum(row[place : place + 1] == [""] for row in usual) <= len(usual)
        )
        self.stamp = next(stamps, None)
        self.numbers = [index for index, kind in enumerate(kinds) if kind == "number"]
        self.labelled = bool(kinds) and kinds[0] == "text"

    def __call__(self, row: Row) -> bool:
        if self.stamp is not None:
            return self.stamp < len(row) and kind_of(row[self.stamp]) == "stamp"
        kinds = [kind_of(row[index]) for index in self.numbers if index < len(row)]
        return "number" in kinds and kinds[0] != "text"

    def resembles(self, row: Row) -> bool:
        kinds = {kind_of(row[index]) for index in self.numbers if index < len(row)}
        return kinds == {"empty"} or ("number" in kinds and (self.labelled or as_text(row[0])[:1].isdigit()))

    def is_footer(self, row: Row) -> bool:
        """Return whether this row is a total or a closing note. A damaged last row is not, so that it is reported."""
        first = as_text(next(cell for cell in row if cell != ""))
        if _TOTAL.fullmatch(first) and _count(row) > 1:
            return True
        if self.stamp is not None:
            return not self(row) and not re.match(r"\d+\W\d", "".join(map(as_text, row[self.stamp :][:1])))
        if self.labelled or not self.numbers:
            return _count(row) == 1 < self.width - 1
        return not self(row) and not re.match(r"[-+]?\d|#", first) and first.lower() not in MISSING


class _RecordTest(_DataTest):
    """Any row with several cells and a number is a record, whatever its first cell holds."""

    def __init__(self, rows: list[Row]) -> None:
        super().__init__(rows)
        self.stamp, self.labelled = None, True

    def __call__(self, row: Row) -> bool:
        return _count(row) > 2 and any(kind_of(cell) == "number" for cell in row)

    def is_footer(self, row: Row) -> bool:
        first = as_text(next(cell for cell in row if cell != ""))
        return _count(row) == 1 or (_count(row) < self.width and bool(_TOTAL.fullmatch(first)))


def _find_header(rows: list[Row], filled: list[int], content: list[int], is_data: _DataTest) -> list[int]:
    """Return the indices of the header's rows, or an empty list if the table has no header."""

    def could_name(index: int) -> bool:
        return _count(rows[index]) >= min(is_data.width - 1, is_data.width // 2 + 1) and not is_data(
            rows[index]
        )

    top = content[:_LONGEST_PREAMBLE]
    # Numbers in a preamble can look like data, but only for a few rows.
    flags = [is_data(rows[index]) for index in top[:60]]
    flags += [] if all(flags[-5:]) else [is_data(rows[index]) for index in top[60:]]
    runs = [run.span() for run in re.finditer("1+", "".join("01"[flag] for flag in flags))]
    if not runs:
        return [next((index for index in top if could_name(index)), top[0])]
    for (start, stop), (following, end) in zip(runs, [*runs[1:], (0, 0)], strict=True):
        short = stop - start <= 4 and end - following > stop - start
        between = [rows[index] for index in top[stop:following]]
        renamed = (
            between and all(kind_of(cell) != "number" for cell in between[-1]) and _count(between[-1]) > 1
        )
        if not (short and renamed and all(between[-1] != rows[index] for index in top[:start])):
            break
    first = top[start]
    above = [index for index in top[:start] if could_name(index)]
    # A first row of data with an empty or a damaged cell is not the header.
    while len(above) > 1 and is_data.resembles(rows[above[-1]]):
        above.pop()
    # Names fill their row, and a title or a subtitle does not.
    above = [index for index in above if index == above[-1] or _count(rows[index]) >= _count(rows[above[-1]])]
    if len(above) > 1 and _holds_units(rows[above[-1]], rows[above[-2]], is_data):
        return above[-2:-1]
    if above and (_count(rows[above[-1]]) > 1 or is_data.width == 1 or len(rows[above[-1]]) > 1):
        return above[-1:]
    comments = [i for i in filled if i < first and i not in top and len(rows[i]) == len(rows[first])]
    if comments or above:
        return (comments or above)[-1:]
    # Names that are numbers, beside an index with no name or a column of labels.
    unnamed_index = rows[first][0] == "" and all(rows[index][0] != "" for index in top[start + 1 :])
    return [first] if unnamed_index or (is_data.labelled and is_data.stamp is None) else []


def _holds_units(row: Row, names: Row, is_data: _DataTest) -> bool:
    cells = [as_text(row[index]) for index in is_data.numbers if index < len(row) and row[index] != ""]
    if is_data(row) or not cells or any(kind_of(cell) == "number" for cell in cells):
        return False
    pure = [is_unit(cell) or bool(re.fullmatch(r"[\[(].*[\])]", cell)) for cell in cells]
    if any(pure) and all(unit or len(cell) <= 3 for unit, cell in zip(pure, cells, strict=True)):
        return True
    return _count(names) > _count(row) and any(map(unit_in, cells))
