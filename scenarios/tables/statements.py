"""What a table says about its stamps: in a column's name, a column of zones or the text around it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import tzinfo

import numpy as np

from scenarios.core.text import plain
from scenarios.core.zones import DAY, Seconds, find_zone, local_time, offsets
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
_TITLE = r"(?:time[ _]?zone|time reference|zeitzone|tz|时区)"
_UNIVERSAL_TIME = r"(?i)(?:coordinated )?universal time(?: coordinated)?"
# Names of zones that are never taken, since some have several meanings. Each is only compared with the run's zone.
_OTHER_NAMES = {
    r"[ACM]ST|A[CEW][SD]T|AK[SD]T|ADT|NZ[SD]T|IST|HKT|HST|SGT|MSK|SAST|BRT|WIB": None,
    r"(?i:eastern (?:prevailing )?time)": "America/New_York",
    r"(?i:central (?:prevailing )?time)": "America/Chicago",
    r"(?i:mountain (?:prevailing )?time)": "America/Denver",
    r"(?i:pacific (?:prevailing )?time)": "America/Los_Angeles",
    r"(?i:central european time|mitteleuropäische (?:sommer)?zeit)": "Europe/Berlin",
    r"(?i:solar time)": None,
}
_SPELT_OUT = r"(?:[A-Z][a-z]+ ){1,2}(?:Standard|Daylight|Summer|Mean) Time"
_NO_SUMMER_TIME = (
    r"(?i)standard time|winter ?(?:time|zeit)|normalzeit|\bLST\b"
    r"|(?:no|without|ohne|keine) (?:dst|daylight.saving|summer.?time|sommerzeit)"
)
_ENDS = (
    r"(?i)(?:(?:hour|period|interval)[- ]end(?:ing|ed)?|end of (?:the |each |its |an? )?(?:[\w-]+ ){0,2}?"
    r"(?:hour|period|interval|time ?step)|(?:preceding|previous) (?:hour|interval)|intervallende"
    r"|ende de[rs] (?:\w*stunde|\w*intervalls))\b(?![:=, ]*\d)"
)


def _found(table: Table, columns: Sequence[str], zone: str) -> list[str]:
    """Each statement that fits the pattern `zone`, the nearest to the stamps first."""
    zone, names = rf"(?<![a-z])({zone})(?![a-z])", "|".join(map(re.escape, columns))
    # "HourUTC" as "Hour UTC".
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z]{3})|(?<=[A-Z]{3})(?=[A-Z][a-z])", " ", plain(" ".join(columns)))
    times = r"(?:times|time ?stamps|hours|zeiten|zeitangaben)(?: are| sind)?(?: given)?(?: in|:)?"
    notes = re.sub(_UNIVERSAL_TIME, "UTC", table.notes)
    # A place after the brackets, as in "(UTC+01:00) Berlin", names a region with its summer time.
    searches = (
        (zone, re.sub(_UNIVERSAL_TIME, "UTC", spaced)),
        (f"^{zone}$", table.constant(rf"(?i){_TITLE}|zone") or ""),
        (rf"(?<!\w)(?:(?:{names})(?: are)? in|{times}) {zone}", notes),
        (rf"^[# ]*(?:{names})\b[^\n(]{{0,30}}\({zone}\)(?-i:(?! [A-Z][a-z]))", notes),
        (rf"(?<!\w){_TITLE}(?: is)?[:：=, ]+{zone}", notes),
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


def other_zone_named(table: Table, columns: Sequence[str], zone: tzinfo, wall: Seconds) -> str | None:
    """Words that point to another zone than the assumed one, in a form that is too loose to go by."""
    text = _text_on_zones(table, columns)
    titled = re.findall(rf"(?i)(?<!\w){_TITLE} ?[:：=] ?[^\s,].*", text)
    city = str(zone).rpartition("/")[2].replace("_", " ")
    if "/" in str(zone) and any(city in line for line in titled):
        return None
    days = np.unique(wall // DAY) * DAY + DAY // 2
    used, seasons = offsets(days, zone), days[0] + 90 * DAY * np.arange(4)
    # "China Standard Time" as CST.
    text = re.sub(_SPELT_OUT, _initials, text)
    own_names = {local_time(instant, zone).tzname() for instant in seasons}
    # A column of zones may name one offset for the winter and another for the summer.
    named, explained = [], np.zeros(len(days), dtype=bool)
    for pattern, region in {_ZONE: None, **_REGIONS, **_OTHER_NAMES}.items():
        for word in re.findall(rf"(?<![A-Za-z])(?:{pattern})(?![A-Za-z])", text):
            named.append(word)
            explained |= word in own_names
            if region or pattern == _ZONE:
                with suppress(ValueError):
                    explained |= offsets(days, find_zone(region or word)) == used
    if named:
        return None if explained.all() else named[0]
    return next((line for line in titled if not re.search("(?i)local|lokal|ortszeit", line)), None)


def _initials(name: re.Match[str]) -> str:
    """The abbreviation of a zone's name. The first of four words may be no part of that name."""
    letters = "".join(word[0] for word in name[0].split())
    known = re.fullmatch("|".join([*_REGIONS, *_OTHER_NAMES]), letters)
    return letters if known else letters[-3:]


def summer_time_denied(table: Table, columns: Sequence[str], zone: tzinfo, wall: Seconds) -> str | None:
    """Words that say that the stamps ignore summer time, if the assumed zone has it within the table."""
    found = re.search(_NO_SUMMER_TIME, _text_on_zones(table, columns))
    if found and offsets(wall, zone).max() > offsets(wall[0] + 90 * DAY * np.arange(4), zone).min():
        return found[0]
    return None


def _text_on_zones(table: Table, columns: Sequence[str]) -> str:
    """The names of the time columns, the cells of a column of zones, and the notes."""
    of_zones = [c for c in table.columns if re.fullmatch(rf"(?i){_TITLE}|(?:utc|gmt)[ _]offset", plain(c))]
    cells = [f"time zone: {text}" for column in of_zones for text in list(table.groups(column))[:5] if text]
    text = re.sub(_UNIVERSAL_TIME, "UTC", "\n".join([*map(plain, columns), *cells, table.notes]))
    # The time at which the file was made says nothing about its rows.
    text = re.sub(r"(?<![-+\d])\d?\d:\d\d(?::[\d.]+)?(?: ?[AP]M)? ?\(?[A-Z]{3,4}\S*", "", text)
    return re.sub(r"(?m)(?:(?<=[(\[])|(?<=zone: ))(?=[-+]\d\d?(?::?\d\d)?(?:[)\]]|$))", "UTC", text)


def ends_named(table: Table) -> str | None:
    """Words around the table that say that something marks the end of an interval."""
    found = re.search(_ENDS, table.notes)
    return found[0] if found else None
