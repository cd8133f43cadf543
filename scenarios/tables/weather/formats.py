"""Recognise a weather format by the first rows of its file."""

from __future__ import annotations

from scenarios.tables.files import Sheet
from scenarios.tables.weather.by_pvlib import read_epw, read_tmy3
from scenarios.tables.weather.common import (
    Published,
    texts_of,
)
from scenarios.tables.weather.preambles import read_dwd, read_open_meteo, read_pvgis, read_sam
from scenarios.tables.weather.wind import read_srw, read_wind_toolkit


def read_published(sheet: Sheet, header_row: int | None) -> Published | None:
    """Read a weather file. Return None for an unknown format, and raise ValueError for a damaged file."""
    filled = [index for index, row in enumerate(sheet.rows[:300]) if any(row)][:100]
    top = {index: texts_of(sheet.rows[index]) for index in filled}
    for read in (
        read_epw,
        read_tmy3,
        read_sam,
        read_wind_toolkit,
        read_srw,
        read_dwd,
        read_open_meteo,
        read_pvgis,
    ):
        if len(top) > 1 and (found := read(sheet, top, header_row)):
            return found
    return None
