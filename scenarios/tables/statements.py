"""Find what a table says about its timestamps, in a column's name, a column of zones or the text around it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, tzinfo
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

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
_SEASONS = 90 * DAY * np.arange(4)
_TITLE = r"(?:time[ _]?zone|time reference|zeitzone|tz|时区)"
_ON_STAMPS = (
    rf"(?i)^[# ]*{_TITLE} ?[:：=,]|(?:stamps|clock) (?:are |runs )?(?:in|on|follows?|without) [^(,]*$"
)
_UNIVERSAL_TIME = r"(?i)(?:coordinated )?universal time(?: coordinated)?"
# These names never set the zone, since some have several meanings. They are only compared with the assumed zone.
_OTHER_NAMES = {
    r"[ACM]ST|A[CEW][SD]T|AK[SD]T|ADT|NZ[SD]T|IST|HKT|HST|SGT|MSK|SAST|BRT|WIB|(?i:solar time)": None,
    r"(?<!Australian )(?i:eastern (?:prevailing |standard |daylight )?time)": "America/New_York",
    r"(?<!Australian )(?i:central (?:prevailing |standard |daylight )?time)": "America/Chicago",
    r"(?i:mountain (?:\w+ )?time)": "America/Denver",
    r"(?i:pacific (?:\w+ )?time)": "America/Los_Angeles",
    r"(?i:central european (?:\w+ )?time|mitteleuropäische (?:sommer)?zeit)": "Europe/Berlin",
    r"Greenwich Mean Time": "UTC",
}
# Windows calls a region "… Standard Time" although it has summer time. So these words cause only a notice.
_STANDARD_TIME = r"(?i)standard time|winter ?(?:time|zeit)|normalzeit|\bLST\b"
_NO_SUMMER_TIME = r"(?i)(?:no|without|ohne|keine) (?:dst|daylight.saving|summer.?time|sommerzeit)"
_ENDS = (
    r"(?i)(?:(?:hour|period|interval)[- ]end(?:ing|ed)?|end of (?:the |each |its |an? )?(?:[\w-]+ ){0,2}?"
    r"(?:hour|period|interval|time ?step)|(?:preceding|previous) (?:hour|interval)|intervallende"
    r"|ende de[rs] (?:\w*stunde|\w*intervalls))\b(?![:=, ]*\d)"
)


class Doubt(NamedTuple):
    """Words in a file that contradict how it is read. If `certain`, the reading is wrong for every row."""

    words: str
    certain: bool


def _found(table: Table, columns: Sequence[str], zone: str) -> list[str]:
    """Return the statements that match the pattern `zone`, those nearest to the timestamps first."""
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
    """Return the zone that the table states explicitly, if any."""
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
    """Return the region that an abbreviation such as CET means, or else the usual zone of the table's format."""
    for word in _found(table, columns, "|".join(_REGIONS)):
        return next(zone for words, zone in _REGIONS.items() if re.fullmatch(f"(?i){words}", word))
    return table.convention.zone if table.convention else "UTC" if "PVGIS" in table.notes else None


def doubt_on_summer_time(table: Table, columns: Sequence[str], zone: tzinfo, wall: Seconds) -> Doubt | None:
    """Find words that say that the timestamps ignore summer time, if the assumed zone has it within the table."""
    on_stamps, text = _texts_on_zones(table, columns)
    found = re.search(_NO_SUMMER_TIME, text) or re.search(_STANDARD_TIME, text)
    if not found:
        return None
    in_summer = offsets(wall, zone) > offsets(wall[0] + _SEASONS, zone).min()
    certain = bool(in_summer.all() and re.search(_NO_SUMMER_TIME, on_stamps))
    return Doubt(found[0], certain) if in_summer.any() else None


def doubt_on_zone(table: Table, columns: Sequence[str], zone: tzinfo, wall: Seconds) -> Doubt | None:
    """Find words that suggest another zone than the assumed one, but are too vague to set the zone."""
    on_stamps, text = _texts_on_zones(table, columns)
    if "/" in str(zone) and str(zone).rpartition("/")[2].replace("_", " ") in on_stamps:
        return None
    days = np.unique(wall // DAY) * DAY + DAY // 2
    # A column of zones may name one offset for the winter and another for the summer.
    doubts, explained = [], np.zeros(len(days), dtype=bool)
    for pattern, region in {_ZONE: None, **_REGIONS, **_OTHER_NAMES}.items():
        for word in dict.fromkeys(re.findall(rf"(?<![A-Za-z])(?:{pattern})(?![A-Za-z])", text)):
            meant = _zones_called(region or word, days[0])
            for other in meant:
                explained |= offsets(days, other) == offsets(days, zone)
            # A scenario without a zone runs in UTC, and its author often means the files' local time. "(UTC+01:00)
            # Oslo" means a region.
            outright = re.search(rf"{re.escape(word)}(?!\S*\) \w)", on_stamps)
            doubts.append(Doubt(word, bool(meant and outright) and zone != UTC))
    if not doubts:
        titled = re.search(rf"(?im)(?<!\w){_TITLE} ?[:：=] ?(?!.*(?:local|lokal|ortszeit))[^\s,].*", text)
        return Doubt(titled[0], False) if titled else None
    words, certain = max(doubts, key=lambda doubt: doubt.certain)
    return None if explained.all() else Doubt(words, certain and not explained.any())


def _zones_called(name: str, instant: int) -> list[tzinfo]:
    """Return the zone with this name, or else all zones that use this abbreviation within a year."""
    with suppress(ValueError):
        return [find_zone(name)]
    zones = map(ZoneInfo, sorted(available_timezones()))
    seasons = (instant + _SEASONS).tolist()
    return [zone for zone in zones if any(local_time(time, zone).tzname() == name for time in seasons)]


def _texts_on_zones(table: Table, columns: Sequence[str]) -> tuple[str, str]:
    """Return two texts: the part that surely describes the timestamps, and all the text.

    The first holds the names of their columns, and lines such as "Time zone: …".
    """
    of_zones = [c for c in table.columns if re.fullmatch(rf"(?i){_TITLE}|(?:utc|gmt)[ _]offset", plain(c))]
    cells = [f"time zone: {text}" for column in of_zones for text in list(table.groups(column))[:5] if text]
    text = re.sub(_UNIVERSAL_TIME, "UTC", "\n".join([*map(plain, columns), *cells, table.notes]))
    # The time at which the file was made says nothing about its rows.
    text = re.sub(r"(?<![-+\d])\d?\d:\d\d(?::[\d.]+)?(?: ?[AP]M)? ?\(?[A-Z]{3,4}\S*", "", text)
    text = re.sub(r"(?m)(?:(?<=[(\[])|(?<=zone: ))(?=[-+]\d\d?(?::?\d\d)?(?:[)\]]|$))", "UTC", text)
    lines = text.split("\n")
    lines = lines[: len(columns)] + [line for line in lines if re.search(_ON_STAMPS, line)]
    return "\n".join(line for line in lines if not re.search("(?i)local|lokal|convert|in winter", line)), text


def doubt_on_ends(table: Table) -> Doubt | None:
    """Find a note that says that something marks the end of an interval. It may describe another column."""
    doubts = []
    for line in table.notes.split("\n"):
        if found := re.search(_ENDS, line):
            on_stamps = re.search(r"(?i)stamp|stempel|\btimes? (?:marks?|is|are|refers?|gives?)\b", line)
            doubts.append(
                Doubt(found[0], bool(on_stamps) and not re.search(r"(?i)start|begin|\bnot\b", line))
            )
    return max(doubts, key=lambda doubt: doubt.certain, default=None)
