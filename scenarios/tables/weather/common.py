"""What the readers of weather formats share."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

from scenarios.core.numerals import read_numeral
from scenarios.core.text import quoted
from scenarios.tables.convention import Convention
from scenarios.tables.files import Sheet
from scenarios.tables.layout import Layout, as_text, find_layout
from scenarios.tables.rows import Row

Published = tuple[Layout, Convention]
# pvlib's names, with the unit that all these formats but Open-Meteo give them.
UNITS = {"ghi": "W/m2", "dni": "W/m2", "dhi": "W/m2", "temp_air": "°C", "wind_speed": "m/s"}
# A leap year, so that every date exists. A typical year's own number is never used.
ANY_YEAR = 2000


def texts_of(row: Row) -> list[str]:
    """Return the row's cells as text, without the empty cells that a spreadsheet adds at the end."""
    texts = [as_text(cell) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def number_above(text: str, what: str, most: float) -> float:
    value = read_numeral(text.replace(",", "."), ".")
    if value is None or abs(value) > most:
        raise ValueError(
            f"above the table, {quoted(text)} is not {what}. Correct it, or download the file again."
        )
    return value


def site_at(latitude: str, longitude: str) -> tuple[float, float]:
    return number_above(latitude, "a latitude", 90), number_above(longitude, "a longitude", 360)


def fixed_zone(hours: object) -> str:
    return str(timezone(timedelta(minutes=round(60 * number_above(str(hours), "an offset from UTC", 14)))))


def named_columns(*columns: str | None) -> dict[str, Any]:
    """Return the aliases and units of a format's columns, which are given in the order of `UNITS`."""
    aliases = {alias: column for alias, column in zip(UNITS, columns, strict=True) if column}
    return {"aliases": aliases, "units": {column: UNITS[alias] for alias, column in aliases.items()}}


def table_under(sheet: Sheet, header: int, body: Sequence[int]) -> Layout:
    kept = [header, *body]
    part = replace(sheet, rows=[sheet.rows[i] for i in kept], lines=[sheet.lines[i] for i in kept])
    return find_layout(part, sheet.lines[header])


def filled_below(sheet: Sheet, index: int) -> list[int]:
    return [below for below in range(index + 1, len(sheet.rows)) if any(sheet.rows[below])]


def sample_delay_s(text: str) -> int | None:
    """Return PVGIS's "Irradiance Time Offset" in seconds. Its files state it in hours."""
    found = re.search(r'(?i)irradiance[ _]time[ _]offset(?: \(h\))?"?:\s*(-?\d+(?:[., ]\d+)?)', text)
    return round(3600 * number_above(found[1].replace(" ", "."), "an offset in hours", 1)) if found else None


def pvgis_convention(time: str, site: tuple[float, float] | None, typical: bool, header: str) -> Convention:
    named = named_columns("G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m")
    named["units"] |= dict.fromkeys(("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "IR(h)"), "W/m2")
    named["units"] |= {"P": "W", "RH": "%", "SP": "Pa"}
    return Convention(
        "a PVGIS file",
        "UTC",
        (time,),
        "within",
        site is not None,
        typical,
        site,
        sample_delay_s=sample_delay_s(header),
        **named,
    )
