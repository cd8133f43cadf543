"""Parse dates and times of day from text."""

from __future__ import annotations

import re
from datetime import date
from functools import lru_cache
from typing import NamedTuple

from scenarios.core.text import plain
from scenarios.core.zones import DAY, HOUR

_MONTH_NAMES = (
    "jan jän ene|feb fév|mar mär mrz|apr avr abr|may mai|jun juin|jul juil|aug aoû ago|sep|oct okt|nov|"
    "dec dez déc dic"
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES.split("|"), 1) for name in names.split()}
_MONTH = rf"(?:{'|'.join(_MONTHS)})[^\W\d]{{0,7}}\.?"
_YEAR = r"(?:19|2[01])\d\d"
_OFFSETS_H = {
    name: hours
    for hours, names in {
        0: "z utc gmt wet", 1: "cet mez bst west", 2: "cest mesz eet", 3: "eest", 9: "jst", 10: "aest", 11: "aedt",
        -4: "edt", -5: "est cdt", -6: "mdt", -7: "mst pdt", -8: "pst",
    }.items()
    for name in names.split()
}  # fmt: skip
_STAMP = re.compile(
    rf"""(?:(?:mo|tu|we|th|fr|sa|su|di|mi|do|so)[a-z]{{0,8}}\.?,?\ )?
    (?P<date>
        {_YEAR}\ ?[-/.年]\ ?(?:\d\d?|{_MONTH})\ ?[-/.月]\ ?\d\d?[日.]?
        | \d\d?(?P<mark>[-/.])\ ?\d\d?(?P=mark)\ ?(?:{_YEAR}|\d\d(?![\d:]))
        | \d\d?\.?[-/\ ]?{_MONTH}[-/,\ ]*(?:{_YEAR}|\d\d(?!\d))
        | {_MONTH}\ \d\d?(?:st|nd|rd|th)?,?\ {_YEAR}
        | {_YEAR}[01]\d[0-3]\d
        | {_YEAR}[-/年]\d\d?月?$
        | \d\d?[-/.]\d\d?\.?(?=\ \d\d?:\d\d)
    )?
    (?:(?(date)(?:[T_:,]\ ?|\ -\ |\ |(?<=日)|(?<=\d{{8}})))
        (?P<before>上午|下午)?\ ?
        (?P<hour>\d\d?)
        (?:(?(date)[:.h时]?|[:h时])(?P<minute>[0-5]\d)分?(?:[:.]?(?P<second>[0-5]\d(?:[.,]\d+)?)秒?)?)?
        \ ?(?P<half>[ap]\.?m\.?)?(?:uhr|h|时)?
    )?
    (?:\ ?\(?(?P<name>{"|".join(_OFFSETS_H)})?(?:(?P<sign>[-+])(?P<ahead>\d\d?)(?::?(?P<part>\d\d))?)?\)?)
    (?:\[[\w/]+\])?
    (?P<until>\ ?(?:-|~|/|to|bis|至)\ ?(?=.*\d)[-\w\ :.,/+()]{{4,45}})?""",
    re.VERBOSE | re.IGNORECASE,
)

# Other ways to write a stamp, and their usual form.
_REWRITES = [
    (re.compile(pattern), usual)
    for pattern, usual in (
        (r"^(\d\d?:[\d:]{2,5}(?: ?[AaPp][Mm])?),? (\d+\W.+)$", r"\2 \1"),
        (r"^(\w+ \w+ \d\d?) ([\d:]{5,8}(?: [A-Z]{3,4})?) (\d{4})$", r"\1 \3 \2"),
        (r"([-+]\d\d:?\d\d) [A-Z]{3,4}$", r"\1"),
        # ERCOT marks the second of the repeated autumn hours. The order of the rows shows that too.
        (r" DST$", ""),
        # German operators call the two autumn hours 2A and 2B.
        (r"\b(0?[23])[AB]:", r"\1:"),
        # "Kl." means o'clock in Scandinavia.
        (r"(?i)\bkl\.? ?(?=\d)", ""),
        (r"(^| )(\d\d?) ?[-~] ?\d\d?(?: ?h)?$", r"\1\2:00 to 24:00"),
    )
]


class ParsedStamp(NamedTuple):
    """The parts of a timestamp. `date` stays text, because the order of day and month needs the whole column."""

    date: str | None
    seconds: float | None
    offset_s: int | None
    interval: bool


def split_stamp(text: str) -> ParsedStamp | None:
    """Parse a timestamp, or the start of an interval. Return None if the text is neither."""
    if len(text) > 90:
        return None
    match = _STAMP.fullmatch(text := plain(text))
    if not match or not (match["date"] or match["minute"] or match["half"]):
        for pattern, usual in _REWRITES:
            text = pattern.sub(usual, text)
        if not (match := _STAMP.fullmatch(text)):
            return None
    half = (match["half"] or {"上午": "a", "下午": "p"}.get(match["before"], "")).lower()[:1]
    if not (match["date"] or match["minute"] or half):
        return None
    seconds = offset_s = None
    if match["hour"]:
        hour = int(match["hour"])
        if half and hour <= 12:
            hour = hour % 12 + 12 * (half == "p")
        seconds = (
            hour * HOUR + int(match["minute"] or 0) * 60 + float((match["second"] or "0").replace(",", "."))
        )
    # In "13-00" the zeros are minutes.
    dashed = match["sign"] == "-" and match["ahead"] == "00" and not (match["minute"] or match["part"])
    if match["name"] or (match["sign"] and not dashed):
        ahead = int(match["ahead"] or 0) * HOUR + int(match["part"] or 0) * 60
        offset_s = _OFFSETS_H.get((match["name"] or "z").lower(), 0) * HOUR + (
            -ahead if match["sign"] == "-" else ahead
        )
    return ParsedStamp(match["date"], seconds, offset_s, bool(match["until"]))


def lacks_year(text: str) -> bool:
    return bool(re.fullmatch(r"\d\d?[-/.]\d\d?\.?", text))


def needs_order(text: str) -> bool:
    """Return whether the date could begin with either its day or its month."""
    return bool(re.fullmatch(r"\d\d?\W+\d\d?\W+\d+", text))


@lru_cache(maxsize=50_000)
def midnight(text: str, order: str) -> int | None:
    """Return the local time at which a date begins, or None if the date does not exist in this order."""
    if lacks_year(text):
        return None
    numbers = re.findall(r"\d+", text)
    if word := re.search(_MONTH, text, re.IGNORECASE):
        month = next((n for name, n in _MONTHS.items() if word[0].lower().startswith(name)), 0)
        year, day = numbers if len(numbers[0]) == 4 else numbers[::-1]
        parts = [year, str(month), day]
    elif len(numbers) == 1:
        parts = [text[:4], text[4:6], text[6:]]
    elif len(numbers[0]) == 4 or (order == "year_first" and len(numbers[2]) == 2):
        parts = [*numbers, "1"][:3]
    else:
        parts = [numbers[2], *(numbers[:2] if order == "month_first" else numbers[1::-1])]
    year, month, day = map(int, parts)
    if year < 100:
        year += 2000 if year < 70 else 1900
    return day_start(year, month, day)


def day_start(year: int, month: int, day: int) -> int | None:
    try:
        return (date(year, month, day) - date(1970, 1, 1)).days * DAY if 1900 <= year < 2200 else None
    except (ValueError, OverflowError):
        return None
