"""The keys that say how to read a file, if the reader cannot detect it."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class Dialect:
    """Each field is a key of a file series, and is documented there."""

    sheet: str | int | None = None
    encoding: str | None = None
    separator: str | None = None
    header_row: int | None = None
    decimal: str | None = None
    date_order: str | None = None
    year: int | None = None
    missing: tuple[str, ...] = ()
