"""Weather files as their publishers define them: EPW, TMY3, PVGIS, NSRDB and SAM, DWD and Open-Meteo.

pvlib parses EPW, TMY3 and PVGIS JSON. The others are plain tables under a preamble. pvlib's readers for PVGIS and
NSRDB CSV are not used, since they refuse a file that was cut or saved again, SAM's shorter header, and a zone
such as +5.5.
"""

from __future__ import annotations

import io
import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import timedelta, timezone
from typing import Any

from scenarios.core.numerals import read_numeral
from scenarios.core.text import quoted
from scenarios.tables.convention import Convention
from scenarios.tables.files import Sheet
from scenarios.tables.layout import Layout, as_text, find_layout
from scenarios.tables.rows import Cell, Row

Published = tuple[Layout, Convention]
# pvlib's names, with the unit that all these formats but Open-Meteo give them.
_UNITS = {"ghi": "W/m2", "dni": "W/m2", "dhi": "W/m2", "temp_air": "°C", "wind_speed": "m/s"}
# A leap year, so that every date exists. A typical year's own number is never used.
ANY_YEAR = 2000


def read_published(sheet: Sheet, header_row: int | None) -> Published | None:
    """None for a table of no known format. Raises ValueError for a damaged file of a known one."""
    filled = [index for index, row in enumerate(sheet.rows[:300]) if any(row)][:100]
    top = {index: _texts(sheet.rows[index]) for index in filled}
    for read in (_epw, _tmy3, _sam, _dwd, _open_meteo, _pvgis):
        if len(top) > 1 and (found := read(sheet, top, header_row)):
            return found
    return None


def _texts(row: Row) -> list[str]:
    """Without the empty cells that a spreadsheet adds at the end."""
    texts = [as_text(cell) for cell in row]
    while texts and not texts[-1]:
        texts.pop()
    return texts


def _number(text: str, what: str, most: float) -> float:
    value = read_numeral(text.replace(",", "."), ".")
    if value is None or abs(value) > most:
        raise ValueError(
            f"above the table, {quoted(text)} is not {what}. Mend it, or download the file again."
        )
    return value


def _site(latitude: str, longitude: str) -> tuple[float, float]:
    return _number(latitude, "a latitude", 90), _number(longitude, "a longitude", 360)


def _zone(hours: object) -> str:
    return str(timezone(timedelta(minutes=round(60 * _number(str(hours), "an offset from UTC", 14)))))


def _named(*columns: str | None) -> dict[str, Any]:
    """The aliases and units of a format's columns, given in the order of `_UNITS`."""
    aliases = {alias: column for alias, column in zip(_UNITS, columns, strict=True) if column}
    return {"aliases": aliases, "units": {column: _UNITS[alias] for alias, column in aliases.items()}}


def _table(sheet: Sheet, header: int, body: Sequence[int]) -> Layout:
    kept = [header, *body]
    part = replace(sheet, rows=[sheet.rows[i] for i in kept], lines=[sheet.lines[i] for i in kept])
    return find_layout(part, sheet.lines[header])


def _filled_below(sheet: Sheet, index: int) -> list[int]:
    return [below for below in range(index + 1, len(sheet.rows)) if any(sheet.rows[below])]


def _by_pvlib(name: str, text: str, read: Callable[[Any, io.StringIO], Any]) -> tuple[Any, dict[str, Any]]:
    """pvlib gets the text and never a path, which it might take for an address."""
    from pvlib import iotools

    try:
        with warnings.catch_warnings(action="ignore"):
            frame, about = read(iotools, io.StringIO(text))
    except Exception as error:  # A damaged file fails in many ways inside pandas.
        raise ValueError(f"this cannot be read as {name} ({quoted(error)}). Download it again.") from None
    return frame, about


def _as_csv(rows: Sequence[Row]) -> str:
    """As published, also after a spreadsheet has saved it with semicolons and decimal commas."""
    return "\n".join(",".join(re.sub('[,"]', ".", text) for text in _texts(row)) for row in rows)


def _layout(frame: Any, lines: Sequence[int]) -> Layout:
    def cell(value: Any) -> Cell:
        return value if isinstance(value, str) else float(value) if value == value else ""

    rows: list[Row] = [list(map(cell, row)) for row in frame.itertuples(index=False)]
    return Layout(list(frame.columns), [], rows, list(lines), "", [])


def _epw(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    location = next(iter(top.values()))
    periods = next((index for index, row in top.items() if row[0].upper() == "DATA PERIODS"), None)
    if location[0].upper() != "LOCATION" or periods is None:
        return None
    body = _filled_below(sheet, periods)
    in_hour = round(_number("".join(top[periods][2:3]), "a number of records in an hour", 60)) or 1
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
        "UTC" if from_pvgis else _zone(about["TZ"]),
        times,
        "end",
        typical=typical,
        site=_site(str(about["latitude"]), str(about["longitude"])),
        aliases={name: name for name in _UNITS},
        units=_UNITS | radiation | others,
        missing=dict.fromkeys(radiation, 9999.0)
        | {"temp_air": 99.9, "temp_dew": 99.9, "atmospheric_pressure": 999_999}
        | dict.fromkeys(("relative_humidity", "wind_direction", "wind_speed"), 999.0),
    )


def _tmy3(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    (first, station), (header, names) = list(top.items())[:2]
    times = ("Date (MM/DD/YYYY)", "Time (HH:MM)")
    if tuple(names[:2]) != times or len(station) != 7:
        return None
    body = _filled_below(sheet, header)
    text = _as_csv([sheet.rows[index] for index in (first, header, *body)])
    frame, about = _by_pvlib(
        "a TMY3 file", text, lambda tools, file: tools.read_tmy3(file, map_variables=False)
    )
    return _layout(frame, [sheet.lines[index] for index in body]), Convention(
        "a TMY3 file",
        _zone(about["TZ"]),
        times,
        "end",
        typical=len(body) <= 366 * 24,
        site=_site(str(about["latitude"]), str(about["longitude"])),
        missing=dict.fromkeys(names, -9900.0),
        **_named("GHI (W/m^2)", "DNI (W/m^2)", "DHI (W/m^2)", "Dry-bulb (C)", "Wspd (m/s)"),
    )


def _sam(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    if len(top) < 4:
        return None
    (_, keys), (_, values), (header, names) = list(top.items())[:3]
    about = dict(zip(map(str.lower, keys), values, strict=False))
    own = {name.lower(): name for name in names}

    def first(known: dict[str, str], *words: str) -> str | None:
        return next((known[word] for word in words if word in known), None)

    place = first(about, "latitude", "lat"), first(about, "longitude", "lon", "long")
    offset = first(about, "time zone", "tz", "timezone")
    if not (place[0] and place[1] and offset and {"month", "day", "hour"} <= set(own)):
        return None
    layout = _table(sheet, header, _filled_below(sheet, header))
    hour = names.index(own["hour"])
    named = _named(
        first(own, "ghi", "gh", "global"),
        first(own, "dni", "dn", "beam"),
        first(own, "dhi", "df", "diffuse"),
        first(own, "temperature", "tdry", "temp"),
        first(own, "wind speed", "wspd"),
    )
    stated = {own[name]: about[f"{name} units"] for name in own if about.get(f"{name} units", "N/A") != "N/A"}
    return layout, Convention(
        "an NSRDB or SAM file",
        _zone(offset),
        tuple(own[part] for part in ("year", "month", "day", "hour", "minute") if part in own),
        "end" if any(row[hour : hour + 1] in (["24"], [24.0]) for row in layout.rows) else "within",
        typical="year" not in own,
        site=_site(place[0], place[1]),
        aliases=named["aliases"],
        units=named["units"] | {name: "°C" if unit.lower() == "c" else unit for name, unit in stated.items()},
        missing=dict.fromkeys(names, -9999.0),
    )


def _dwd(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    stars = next((index for index, row in top.items() if row == ["***"]), None)
    names = top.get((stars or 0) - 1, [])
    if stars is None or not {"MM", "DD", "HH", "B", "D"} <= set(names):
        return None
    layout = _table(sheet, stars - 1, _filled_below(sheet, stars))
    # The file has the direct and the diffuse part, and most users need their sum.
    parts, width = [layout.names.index(name) for name in "BD"], len(layout.names)
    layout.names.append("B+D")
    for number, row in enumerate(layout.rows):
        row = [*row, *[""] * width][:width]
        direct, diffuse = (read_numeral(as_text(row[place]), ".") for place in parts)
        layout.rows[number] = [*row, "" if direct is None or diffuse is None else str(direct + diffuse)]
    named = _named("B+D", None, "D", "t", "WG")
    return layout, Convention(
        "a DWD test reference year",
        "UTC+01:00",
        ("MM", "DD", "HH"),
        "end",
        typical=True,
        aliases=named["aliases"],
        units=named["units"] | dict.fromkeys("BAE", "W/m2") | {"p": "hPa", "RF": "%", "WR": "deg"},
        missing={"WR": 999, "N": 9},
    )


_PRECEDING = re.compile(
    r"(?!.*_instant)(.*(radiation|irradiance)|precipitation|rain|showers|snowfall|sunshine|.*gusts|.*evapotr)"
)


def _open_meteo(sheet: Sheet, top: dict[int, list[str]], header_row: int | None) -> Published | None:
    first, keys = next(iter(top.items()))
    if not {"latitude", "longitude", "utc_offset_seconds"} <= set(keys):
        return None
    filled = _filled_below(sheet, first)
    headers = [place for place, index in enumerate(filled) if "time" in sheet.rows[index][:2]]
    if not headers or not headers[0]:
        return None
    places = [dict(zip(keys, _texts(sheet.rows[index]), strict=False)) for index in filled[: headers[0]]]
    if len(offsets := {place.get("utc_offset_seconds", "") for place in places}) > 1:
        raise ValueError(
            "its locations differ in their offset from UTC. Download them in GMT, or one by one."
        )
    # Current, hourly and daily values each have a table.
    tables = {
        sheet.lines[filled[start]]: filled[start:stop]
        for start, stop in zip(headers, [*headers[1:], len(filled)], strict=True)
    }
    header, *body = tables.get(header_row or 0) or max(tables.values(), key=len)
    layout = _table(sheet, header, body)
    own = {name.partition(" (")[0]: name for name in layout.names}
    variables = "shortwave_radiation direct_normal_irradiance diffuse_radiation temperature_2m wind_speed_10m"
    daily = re.fullmatch(r"[\d./-]{6,10}", as_text(layout.rows[0][layout.names.index("time")])) and (
        len(body) < 2 or any(re.search("_(sum|max|min|mean)$", name) for name in own)
    )
    rows = " and ".join(map(str, tables))
    # One offset serves the whole file: Open-Meteo does not follow the named zone's summer time.
    return layout, Convention(
        "an Open-Meteo file",
        _zone(_number(offsets.pop(), "an offset in seconds", 14 * 3600) / 3600),
        ("time",),
        "start",
        site=_site(places[0].get("latitude", ""), places[0].get("longitude", ""))
        if len(places) == 1
        else None,
        aliases=_named(*map(own.get, variables.split()))["aliases"],
        preceding=frozenset(() if daily else filter(_PRECEDING.match, layout.names)),
        remark=f"Of its tables in rows {rows}, that in row {sheet.lines[header]} is read; `header_row` picks another."
        * (len(tables) > 1),
    )


def _pvgis_convention(time: str, site: tuple[float, float] | None, typical: bool) -> Convention:
    named = _named("G(h)", "Gb(n)", "Gd(h)", "T2m", "WS10m")
    named["units"] |= dict.fromkeys(("G(i)", "Gb(i)", "Gd(i)", "Gr(i)", "IR(h)"), "W/m2")
    named["units"] |= {"P": "W", "RH": "%", "SP": "Pa"}
    return Convention("a PVGIS file", "UTC", (time,), "within", site is not None, typical, site, **named)


def _pvgis(sheet: Sheet, top: dict[int, list[str]], header_row: int | None) -> Published | None:
    """Known by its stamps, such as 20230320:0011, or else by its credit line."""
    stamps = (p for row in top.values() for p, cell in enumerate(row) if re.fullmatch(r"\d{8}:\d{4}", cell))
    place = next(stamps, None)
    around = "\n".join(" ".join(map(as_text, row[:4])) for row in (*top.values(), *sheet.rows[-20:]))
    if place is None and not ("PVGIS" in around and re.search(r"(?m)^time\b", around)):
        return None
    layout = find_layout(sheet, header_row)
    found = re.search(r"(?m)^Latitude.*:\s*(\S+) *\nLongitude.*:\s*(\S+)", around)
    time = layout.names[place or 0] if (place or 0) < len(layout.names) else ""
    site = _site(found[1], found[2]) if found else None
    typical = any(row == ["month", "year"] for row in top.values())
    return layout, _pvgis_convention(time or f"column {(place or 0) + 1}", site, typical)


def read_json(text: str) -> Published:
    """The only JSON that is read is that of PVGIS. A row's number is that of its record."""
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
    site = _site(str(place.get("latitude")), str(place.get("longitude")))
    return _layout(frame, range(1, len(frame) + 1)), _pvgis_convention("time", site, typical)
