"""NSRDB and SAM, DWD, Open-Meteo and PVGIS CSV: plain tables under a preamble.

pvlib's readers for PVGIS and NSRDB CSV are not used, since they refuse a file that was cut or saved again, SAM's
shorter header, and a zone such as +5.5.
"""

from __future__ import annotations

import re

from scenarios.core.numerals import read_numeral
from scenarios.tables.convention import Convention
from scenarios.tables.files import Sheet
from scenarios.tables.layout import as_text, find_layout
from scenarios.tables.weather.common import (
    Published,
    filled_below,
    fixed_zone,
    named_columns,
    number_above,
    pvgis_convention,
    site_at,
    table_under,
    texts_of,
)


def read_sam(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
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
    layout = table_under(sheet, header, filled_below(sheet, header))
    hour = names.index(own["hour"])
    named = named_columns(
        first(own, "ghi", "gh", "global"),
        first(own, "dni", "dn", "beam"),
        first(own, "dhi", "df", "diffuse"),
        first(own, "temperature", "tdry", "temp"),
        first(own, "wind speed", "wspd"),
    )
    stated = {own[name]: about[f"{name} units"] for name in own if about.get(f"{name} units", "N/A") != "N/A"}
    return layout, Convention(
        "an NSRDB or SAM file",
        fixed_zone(offset),
        tuple(own[part] for part in ("year", "month", "day", "hour", "minute") if part in own),
        "end" if any(row[hour : hour + 1] in (["24"], [24.0]) for row in layout.rows) else "within",
        typical="year" not in own,
        sample_delay_s=0 if "minute" in own else None,
        site=site_at(place[0], place[1]),
        aliases=named["aliases"],
        units=named["units"] | {name: "°C" if unit.lower() == "c" else unit for name, unit in stated.items()},
        missing=dict.fromkeys(names, -9999.0),
    )


def read_dwd(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    stars = next((index for index, row in top.items() if row == ["***"]), None)
    names = top.get((stars or 0) - 1, [])
    if stars is None or not {"MM", "DD", "HH", "B", "D"} <= set(names):
        return None
    layout = table_under(sheet, stars - 1, filled_below(sheet, stars))
    # The file has the direct and the diffuse part, and most users need their sum.
    parts, width = [layout.names.index(name) for name in "BD"], len(layout.names)
    layout.names.append("B+D")
    for number, row in enumerate(layout.rows):
        row = [*row, *[""] * width][:width]
        direct, diffuse = (read_numeral(as_text(row[place]), ".") for place in parts)
        layout.rows[number] = [*row, "" if direct is None or diffuse is None else str(direct + diffuse)]
    named = named_columns("B+D", None, "D", "t", "WG")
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


def read_open_meteo(sheet: Sheet, top: dict[int, list[str]], header_row: int | None) -> Published | None:
    first, keys = next(iter(top.items()))
    if not {"latitude", "longitude", "utc_offset_seconds"} <= set(keys):
        return None
    filled = filled_below(sheet, first)
    headers = [place for place, index in enumerate(filled) if "time" in sheet.rows[index][:2]]
    if not headers or not headers[0]:
        return None
    places = [dict(zip(keys, texts_of(sheet.rows[index]), strict=False)) for index in filled[: headers[0]]]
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
    layout = table_under(sheet, header, body)
    own = {name.partition(" (")[0]: name for name in layout.names}
    variables = "shortwave_radiation direct_normal_irradiance diffuse_radiation temperature_2m wind_speed_10m"
    daily = re.fullmatch(r"[\d./-]{6,10}", as_text(layout.rows[0][layout.names.index("time")])) and (
        len(body) < 2 or any(re.search("_(sum|max|min|mean)$", name) for name in own)
    )
    rows = " and ".join(map(str, tables))
    # One offset serves the whole file: Open-Meteo does not follow the named zone's summer time.
    return layout, Convention(
        "an Open-Meteo file",
        fixed_zone(number_above(offsets.pop(), "an offset in seconds", 14 * 3600) / 3600),
        ("time",),
        "start",
        site=site_at(places[0].get("latitude", ""), places[0].get("longitude", ""))
        if len(places) == 1
        else None,
        aliases=named_columns(*map(own.get, variables.split()))["aliases"],
        preceding=frozenset(() if daily else filter(_PRECEDING.match, layout.names)),
        remark=f"Of its tables in rows {rows}, that in row {sheet.lines[header]} is read; `header_row` picks another."
        * (len(tables) > 1),
    )


def read_pvgis(sheet: Sheet, top: dict[int, list[str]], header_row: int | None) -> Published | None:
    """Read a PVGIS CSV file. It is recognised by timestamps such as 20230320:0011, or by its credit line."""
    stamps = (p for row in top.values() for p, cell in enumerate(row) if re.fullmatch(r"\d{8}:\d{4}", cell))
    place = next(stamps, None)
    around = "\n".join(" ".join(map(as_text, row[:4])) for row in (*top.values(), *sheet.rows[-20:]))
    if place is None and not ("PVGIS" in around and re.search(r"(?m)^time\b", around)):
        return None
    layout = find_layout(sheet, header_row)
    found = re.search(r"(?m)^Latitude.*:\s*(\S+) *\nLongitude.*:\s*(\S+)", around)
    time = layout.names[place or 0] if (place or 0) < len(layout.names) else ""
    site = site_at(found[1], found[2]) if found else None
    typical = any(row == ["month", "year"] for row in top.values())
    return layout, pvgis_convention(time or f"column {(place or 0) + 1}", site, typical, around)
