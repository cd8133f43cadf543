"""A row of cells."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

# A cell is a float only in formats that store numbers, such as a workbook. Otherwise it is text.
CellValue = str | float
Row = Sequence[CellValue]


class LongRow(Sequence[CellValue]):
    """A line without quotes or padding, which is split on demand.

    As separate strings, the cells of a wide table would take ten times the memory of its file.
    """

    __slots__ = ("_empty", "_length", "_line", "_separator")

    def __init__(self, line: str, separator: str) -> None:
        self._line, self._separator, self._length = line, separator, line.count(separator) + 1
        hollow = 2 * separator in line or separator in (line[0], line[-1])
        self._empty = line.split(separator).count("") if hollow else 0

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, index: Any) -> Any:
        most_splits = index + 1 if isinstance(index, int) and index >= 0 else -1
        return self._line.split(self._separator, most_splits)[index]

    def __iter__(self) -> Iterator[CellValue]:
        return iter(self._line.split(self._separator))

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Sequence)
            and len(other) == len(self)
            and self[0] == other[0]
            and list(self) == list(other)
        )

    def __hash__(self) -> int:
        return hash(self._line)

    def count(self, value: Any) -> int:
        return self._empty if value == "" else list(self).count(value)
