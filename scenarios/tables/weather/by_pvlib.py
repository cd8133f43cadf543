"""EPW, TMY3 and PVGIS JSON, which pvlib parses."""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from typing import Any

from scenarios.core.text import quoted
from scenarios.tables.convention import Convention
from scenarios.tables.files import Sheet
from scenarios.tables.layout import Layout
from scenarios.tables.rows import CellValue, Row
from scenarios.tables.weather.common import (
    ANY_YEAR,
    UNITS,
    Published,
    filled_below,
    fixed_zone,
    named_columns,
    number_above,
    pvgis_convention,
    sample_delay_s,
    site_at,
    texts_of,
)


def _by_pvlib(name: str, text: str, read: Callable[[Any, io.StringIO], Any]) -> tuple[Any, dict[str, Any]]:
    """Parse the text with pvlib. It never gets a path, which it might take for a URL."""
    from pvlib import iotools

    try:
        with warnings.catch_warnings(action="ignore"):
            frame, about = read(iotools, io.StringIO(text))
    except Exception as error:  # A damaged file fails in many ways inside pandas.
        raise ValueError(f"this cannot be read as {name} ({quoted(error)}). Download it again.") from None
    return frame, about


def _as_csv(rows: Sequence[Row]) -> str:
    """Rebuild the published CSV text, even if a spreadsheet has saved it with semicolons and decimal commas."""
    return "\n".join(",".join(re.sub('[,"]', ".", text) for text in texts_of(row)) for row in rows)


def _layout(frame: Any, lines: Sequence[int]) -> Layout:
    def cell(value: Any) -> CellValue:
        return value if isinstance(value, str) else float(value) if value == value else ""

    rows: list[Row] = [list(map(cell, row)) for row in frame.itertuples(index=False)]
    return Layout(list(frame.columns), [], rows, list(lines), "", [])


def read_epw(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    location = next(iter(top.values()))
    periods = next((index for index, row in top.items() if row[0].upper() == "DATA PERIODS"), None)
    if location[0].upper() != "LOCATION" or periods is None:
        return None
    body = filled_below(sheet, periods)
    in_hour = round(number_above("".join(top[periods][2:3]), "a number of records in an hour", 60)) or 1
    typical = len(body) <= 366 * 24 * in_hour
    text = _as_csv([list(location), *[["-"]] * 7, *(sheet.rows[index] for index in body)])
    year = ANY_YEAR if typical else None
    frame, about = _by_pvlib("an EPW file", text, lambda tools, file: tools.read_epw(file, coerce_year=year))
    times = ("year", "month", "day", "hour", *["minute"] * (in_hour > 1))
    if in_hour > 1:
        # Minute 15 of hour 1 ends at 00:15.
        frame["hour"] -= 1
    # PVGIS names the local zone, but writes the same rows as in its CSV, which is in UTC.
    from_pvgis = (about["city"], about["data_type"]) == ("unknown", "ECMWF/ERA")
    radiation = dict.fromkeys(("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi"), "W/m2")
    others = {
        "temp_dew": "°C",
        "relative_humidity": "%",
        "atmospheric_pressure": "Pa",
        "wind_direction": "deg",
    }
    return _layout(frame, [sheet.lines[index] for index in body]), Convention(
        "an EPW file from PVGIS" if from_pvgis else "an EPW file",
        "UTC" if from_pvgis else fixed_zone(about["TZ"]),
        times,
        "end",
        typical=typical,
        site=site_at(str(about["latitude"]), str(about["longitude"])),
        sample_delay_s=sample_delay_s("\n".join(" ".join(top[index]) for index in top if index < periods)),
        aliases={name: name for name in UNITS},
        units=UNITS | radiation | others,
        missing=dict.fromkeys(radiation, 9999.0)
        | {"temp_air": 99.9, "temp_dew": 99.9, "atmospheric_pressure": 999_999}
        | dict.fromkeys(("relative_humidity", "wind_direction", "wind_speed"), 999.0),
    )


def read_tmy3(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    (first, station), (header, names) = list(top.items())[:2]
    times = ("Date (MM/DD/YYYY)", "Time (HH:MM)")
    if tuple(names[:2]) != times or len(station) != 7:
        return None
    body = filled_below(sheet, header)
    text = _as_csv([sheet.rows[index] for index in (first, header, *body)])
    frame, about = _by_pvlib(
        "a TMY3 file", text, lambda tools, file: tools.read_tmy3(file, map_variables=False)
    )
    return _layout(frame, [sheet.lines[index] for index in body]), Convention(
        "a TMY3 file",
        fixed_zone(about["TZ"]),
        times,
        "end",
        typical=len(body) <= 366 * 24,
        site=site_at(str(about["latitude"]), str(about["longitude"])),
        missing=dict.fromkeys(names, -9900.0),
        **named_columns("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"),
    )


def read_json(text: str) -> Published:
    """Read a JSON file from PVGIS, the only supported JSON. Rows are numbered by their records."""
    typical = '"tmy_hourly"' in text
    if not (typical or re.search(r'"outputs":\s*\{\s*"hourly"', text)):
        raise ValueError("this is JSON, but no hourly data from PVGIS. Download or save the data as CSV.")
    reader = "read_pvgis_tmy" if typical else "read_pvgis_hourly"
    frame, about = _by_pvlib(
        "PVGIS JSON",
        text,
        lambda tools, file: getattr(tools, reader)(file, pvgis_format="json", map_variables=False),
    )
    frame.insert(0, "time", frame.index.strftime("%Y%m%d:%H%M"))
    place = about["inputs"].get("location", {})
    site = site_at(str(place.get("latitude")), str(place.get("longitude")))
    return _layout(frame, range(1, len(frame) + 1)), pvgis_convention("time", site, typical, text)
