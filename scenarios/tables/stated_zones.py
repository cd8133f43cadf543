"""The zone that a table gives its stamps: in a column's name, a column of zones or the text around it."""

from __future__ import annotations

import re
from collections.abc import Sequence

from scenarios.core.text import plain
from scenarios.core.zones import find_zone
from scenarios.tables.table import Table

_ZONE = (
    r"(?:UTC|GMT)(?: ?[-+]\d\d?(?::?\d\d)?)?"
    r"|(?:Europe|Asia|America|Africa|Australia|Pacific|Atlantic|Indian|Etc|US)(?:/[A-Za-z_]+(?:[-+]\w+)*){1,2}"
)
_REGIONS = {
    r"CES?T|MES?Z": "Europe/Berlin",
    r"EES?T": "Europe/Athens",
    r"WET": "Europe/Lisbon",
    r"BST": "Europe/London",
    r"E[SDP]T": "America/New_York",
    r"C[DP]T": "America/Chicago",
    r"M[DP]T": "America/Denver",
    r"P[SDP]T": "America/Los_Angeles",
    r"JST": "Asia/Tokyo",
    r"KST": "Asia/Seoul",
    r"AEST": "Australia/Brisbane",
    "北京时间": "Asia/Shanghai",
}
_TITLE = r"(?:time[ _]?zone|zeitzone|tz|时区)"


def _found(table: Table, columns: Sequence[str], zone: str) -> list[str]:
    """Each statement that fits the pattern `zone`, the nearest to the stamps first."""
    zone, names = rf"(?<![a-z])({zone})(?![a-z])", "|".join(map(re.escape, columns))
    # "HourUTC" as "Hour UTC".
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", plain(" ".join(columns)))
    times = r"(?:times|time ?stamps|hours|zeiten|zeitangaben)(?: are| sind)?(?: given)?(?: in|:)?"
    searches = (
        (zone, spaced),
        (f"^{zone}$", table.constant(rf"(?i){_TITLE}|zone") or ""),
        (rf"(?<!\w)(?:(?:{names})(?: are)? in|{times}) {zone}", table.notes),
        (rf"^[# ]*(?:{names})\b[^\n(]{{0,30}}\({zone}\)", table.notes),
        (rf"(?<!\w){_TITLE}(?: is)?[:：=, ]+{zone}", table.notes),
    )
    return [match[1] for pattern, text in searches if (match := re.search(f"(?im){pattern}", text))]


def declared_zone(table: Table, columns: Sequence[str]) -> str | None:
    """The zone that the table states outright."""
    if table.convention and table.convention.states_zone:
        return table.convention.zone
    hours = rf"(?im)(?<!\w)(?:{_TITLE}|(?:utc|gmt)[ _]offset)[:=, ]+([-+]?)(\d\d?)(?::(\d\d)|\.(0|5))?(?=,|$)"
    offsets = [
        f"UTC{sign or '+'}{whole}:{minutes or ('30' if tenths == '5' else '00')}"
        for sign, whole, minutes, tenths in re.findall(hours, table.notes)
    ]
    for name in (*_found(table, columns, _ZONE), *offsets):
        try:
            return str(find_zone(name))
        except ValueError:
            continue
    return None


def implied_zone(table: Table, columns: Sequence[str]) -> str | None:
    """The region for which an abbreviation such as CET stands, or the usual zone of the table's format."""
    for word in _found(table, columns, "|".join(_REGIONS)):
        return next(zone for words, zone in _REGIONS.items() if re.fullmatch(f"(?i){words}", word))
    return table.convention.zone if table.convention else "UTC" if "PVGIS" in table.notes else None
