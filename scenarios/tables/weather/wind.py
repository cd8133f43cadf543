"""NREL's wind resource files: the WIND Toolkit's CSV, and the SRW format of SAM."""

from __future__ import annotations

from datetime import datetime, timedelta

from scenarios.tables.convention import Convention
from scenarios.tables.files import Sheet
from scenarios.tables.layout import Layout
from scenarios.tables.rows import Row
from scenarios.tables.weather.common import Published, filled_below, fixed_zone, table_under

_SRW_QUANTITIES = {"temperature", "pressure", "speed", "direction"}
_SRW_UNITS = {"c": "°C", "degrees": "deg"}
_HOURS_OF_A_YEAR = 8760


def read_wind_toolkit(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    """Read a WIND Toolkit file. Its first row alternates between names and values."""
    (_, site), (header, names) = list(top.items())[:2]
    about = dict(zip(map(str.lower, site[::2]), site[1::2], strict=False))
    own = {name.lower(): name for name in names}
    if "data timezone" not in about or not {"year", "month", "day", "hour"} <= set(own):
        return None
    return table_under(sheet, header, filled_below(sheet, header)), Convention(
        "a WIND Toolkit file",
        fixed_zone(about["data timezone"]),
        tuple(own[part] for part in ("year", "month", "day", "hour", "minute") if part in own),
        "within",
    )


def read_srw(sheet: Sheet, top: dict[int, list[str]], _: int | None) -> Published | None:
    """Read an SRW file: rows of quantities, units and heights, then a year of values from 1 January."""
    rows = list(top.items())[:6]
    place = next((n for n, (_, row) in enumerate(rows[:3]) if set(map(str.lower, row)) == _SRW_QUANTITIES), 0)
    if not place or len(rows) < place + 4 or rows[0][1][-1] not in _row_counts():
        return None
    (_, quantities), (_, units), (last, heights) = rows[place : place + 3]
    if not len(quantities) == len(units) == len(heights):
        raise ValueError(
            "each column of an SRW file needs a quantity, a unit and a height. Download it again."
        )
    names = [f"{quantity} at {height} m" for quantity, height in zip(quantities, heights, strict=True)]
    step = timedelta(hours=_HOURS_OF_A_YEAR / int(rows[0][1][-1]))
    body = filled_below(sheet, last)
    if step * len(body) > timedelta(hours=_HOURS_OF_A_YEAR):
        raise ValueError(
            f"its first row states {rows[0][1][-1]} rows of values, but it has {len(body)}. Correct it."
        )
    dated: list[Row] = [
        [*[*sheet.rows[index], *[""] * len(names)][: len(names)], f"{datetime(2001, 1, 1) + n * step}"]
        for n, index in enumerate(body)
    ]
    once = {q.lower(): name for q, name in zip(quantities, names, strict=True) if quantities.count(q) == 1}
    usual = {"wind_speed": once.get("speed"), "temp_air": once.get("temperature")}
    return Layout([*names, "time"], [], dated, [sheet.lines[index] for index in body], "", []), Convention(
        "an SRW file",
        None,
        ("time",),
        "start",
        states_zone=False,
        typical=True,
        aliases=once | {alias: name for alias, name in usual.items() if name},
        units={name: _SRW_UNITS.get(unit.lower(), unit) for name, unit in zip(names, units, strict=True)},
    )


def _row_counts() -> set[str]:
    return {str(_HOURS_OF_A_YEAR * in_an_hour) for in_an_hour in range(1, 61)}
