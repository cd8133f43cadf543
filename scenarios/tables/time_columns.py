"""Find the columns that tell the time, and read them as wall times."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.text import plain, quoted
from scenarios.core.zones import DAY, HOUR
from scenarios.tables.dates import Stamp, day_start, lacks_year, midnight, needs_order, split_stamp
from scenarios.tables.layout import MISSING
from scenarios.tables.table import Table

_ROLES = {
    "year": r"year|yr|yyyy|jahr|年份?",
    "month": r"month|mo|mm|monat|月份?",
    "day": r"day|dy|dd|tag|日",
    "hour": r"(delivery )?(hours?|hr|h|hh|he|stunde|heure|hora|ora|时|小时|時|час)"
    r"( ending| beginning| of day| of year)?",
    "minute": r"minutes?|min|分钟?",
    "period": r"(settlement ?|trading |delivery )?(period|periodo|interval|quarter hour)|时段",
    "time": r"(.* )?(time|date|datetime|time ?stamp|datum|zeit|uhrzeit|zeitstempel|zeitpunkt|fecha|epoch|utc)"
    r"( (utc|local|start|end|von|bis))?|.{0,4}(时间|日期|时刻)",
}
_DATE_ROLES = ("year", "month", "day")
_LIKE_A_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\b(19|20)\d\d\b.*\d|\d.*\b(19|20)\d\d\b")
_END = re.compile(r"\b(end|ending|ende|bis|to|until|he)\b|结束")
_SPREADSHEET_DAY_OF_1970 = 25569


@dataclass
class WallTimes:
    """NaN marks a row that cannot be read, and a stamp with no offset."""

    date_s: Array | None
    time_s: Array
    offset_s: Array
    # Set where rows are numbered within their day, as hours 1 to 24 are.
    numbered_s: int | None = None
    intervals: bool = False


def words_of(column: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", plain(column.partition(" #")[0])[:100])
    return " ".join(re.sub(r"[\[(].*?[\])]", " ", spaced).lower().split())


def role_of(column: str) -> str | None:
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, words_of(column))), None)


def marks_end(column: str) -> bool:
    return bool(_END.search(words_of(column)))


def _sample(table: Table, column: str) -> list[Stamp]:
    texts = map(str, table.cells(column, slice(30)) + table.sample(column, 30))
    return [stamp for stamp in map(split_stamp, texts) if stamp]


def _numeric_dates(table: Table, column: str) -> bool:
    """Spreadsheet days, Unix time or yyyymmdd: numbers too large to count rows or hours."""
    if table.kinds[column] != "number":
        return False
    digits = [re.match(r"\d*", str(cell))[0] for cell in table.cells(column, slice(50)) if cell != ""]  # type: ignore[index]
    return all(len(text) >= 8 or (len(text) == 5 and "20000" < text < "80000") for text in digits)


def _counts_time(table: Table, column: str) -> bool:
    """Such numbers are dates under a name for time, or at even distances."""
    named = role_of(column) == "time"
    if not _numeric_dates(table, column):
        return False
    distances = np.diff(np.sort(_plain_numbers(table, column)))
    if named or len(table) < 6:
        return named
    usual = np.median(distances)
    if column != table.columns[0]:
        # Further right, they must also step as a clock does: in days, seconds or milliseconds.
        digits = len(re.split(r"\D", str(table.cells(column, slice(1))[0]))[0])
        step_s = usual * {5: DAY, 10: 1, 13: 1e-3}.get(digits, 0)
        if not any(abs(step_s - 60 * minutes) < 2 for minutes in (1, 5, 10, 15, 30, 60)):
            return False
    return bool(usual > 0 and np.mean(np.isclose(distances, usual, rtol=0.02)) > 0.9)


def _off_the_grid(table: Table, column: str) -> bool:
    """Times such as those of sunrise, or of a row's last change, fall on any minute."""
    times = {round((stamp.seconds or 0) / 30) % 10 for stamp in _sample(table, column)}
    return len(times) > 1


def find_time_columns(table: Table) -> list[list[str]]:
    """Each set of columns that could tell the time, the likeliest first."""
    if "time columns" not in table.derived:
        known = table.convention
        table.derived["time columns"] = [list(known.time_columns)] if known else _search(table)
    return list(table.derived["time columns"])


def _search(table: Table) -> list[list[str]]:
    named = {column: role_of(column) for column in table.columns}
    roles = {
        role: column
        for column, role in reversed(named.items())
        if role and (table.kinds[column] == "number" or _labelled_hours(table, column))
    }
    stamped = [c for c, kind in table.kinds.items() if kind == "stamp" or _counts_time(table, c)]
    stamped.sort(key=lambda column: (_off_the_grid(table, column), marks_end(column)))
    dated = [
        c for c in stamped if table.kinds[c] == "number" or any(stamp.date for stamp in _sample(table, c))
    ]
    clock = [column for column in stamped if column not in dated][:1]
    counter = roles.get("hour") or roles.get("period")
    if counter and (not clock or (_off_the_grid(table, clock[0]) and named[clock[0]] != "time")):
        clock = [counter, *([roles["minute"]] if "minute" in roles and "hour" in roles else [])]
    if dated:
        distinct = {column: len(set(table.cells(column))) for column in dated}
        if "time" in roles and roles["time"] not in dated:
            clock = clock or [roles["time"]]
        best = [column for column in dated if distinct[column] >= 0.9 * max(distinct.values())]
        timed = [c for c in best if len({stamp.seconds for stamp in _sample(table, c)}) > 1]
        unique = distinct[best[0]] > 0.9 * len(table) and len(table) > 1
        if timed or unique:
            # A date without a time is as good as any, if each row has its own.
            daily = len(set(table.cells(best[0]))) == len(table) or not timed
            return [[column] for column in (best if daily else timed)]
        return [[best[0], *(clock or _unnamed_hours(table, best[0]))]]
    if {"month", "day"} <= set(roles):
        return [[*(roles[role] for role in _DATE_ROLES if role in roles), *clock]]
    if clock and named[clock[0]] != "period":
        return [clock]
    # Stamps in a form that cannot be read are an error, not a file without stamps.
    for column, kind in table.kinds.items():
        middle = str(table.cells(column, slice(len(table) // 2, None))[0])[:100] if kind == "text" else ""
        if (named[column] == "time" and kind != "empty") or _LIKE_A_STAMP.search(middle):
            return [[column]]
    return []


def _unnamed_hours(table: Table, dates: str) -> list[str]:
    """The column beside the dates, under any name, if it counts the hours of the day."""
    beside = table.columns[table.columns.index(dates) + 1 :][:1]
    hours = {number for column in beside for number in _plain_numbers(table, column).tolist()}
    return beside if set(range(1, 24)) <= hours <= set(range(26)) and len(hours) > 23 else []


def count_size(column: str) -> int | None:
    """The seconds that 1 stands for in a column of numbers, if its name tells."""
    unit = re.search(r"[\[(_/ ](s|sec|min|h)\b", plain(column).lower())
    sizes = {"s": 1, "sec": 1, "min": 60, "minute": 60, "h": HOUR, "hour": HOUR}
    return sizes.get(unit[1] if unit else role_of(column) or "")


def read_wall_times(table: Table, columns: Sequence[str]) -> WallTimes:
    """Combine a date, a time of day and an offset from one column or several."""
    times = WallTimes(None, np.zeros(len(table)), np.full(len(table), np.nan))
    parts = {role_of(column): column for column in columns}
    if {"month", "day"} <= set(parts):
        years = np.full(len(table), 0 if "year" in parts else _stated_year(table))
        dates = [_plain_numbers(table, parts[role]) if role in parts else years for role in _DATE_ROLES]
        times.date_s = np.array([day_start(*map(int, row)) for row in np.nan_to_num(dates).T], dtype=float)
        columns = [column for column in columns if role_of(column) not in _DATE_ROLES]
    for column in columns:
        if table.kinds[column] != "number" and not _labelled_hours(table, column):
            _add_text(table, column, times)
        elif times.date_s is None and _numeric_dates(table, column):
            _add_numeric_dates(table, column, times)
        else:
            _add_count(table, column, times)
    return times


def _stated_year(table: Table) -> int:
    if not table.dialect.year:
        raise table.fault(
            'the dates have no year. Add theirs, or that of the run if they fit any: "year: YYYY".',
            key="year",
        )
    return table.dialect.year


def _labelled_hours(table: Table, column: str) -> bool:
    """Such as H01 or HE 24."""
    return table.kinds[column] == "text" and bool(
        re.fullmatch(r"(?i)he? ?\d\d?", str(table.cells(column, slice(1))[0]))
    )


def _add_text(table: Table, column: str, times: WallTimes) -> None:
    texts = table.text(column)
    if texts.count("") > len(texts) / 2 and (first := split_stamp(texts[0])) and not first.seconds:
        # A date in merged cells, or written only in the first row of its day.
        texts = list(accumulate(texts, lambda above, text: text or above, initial=""))[1:]
    split = {text: split_stamp(text) for text in set(texts)}
    stamps = [split[text] or Stamp(None, np.nan, None, False) for text in texts]
    seconds = np.array([stamp.seconds or 0.0 for stamp in stamps])
    offset_s = np.array([stamp.offset_s for stamp in stamps], dtype=float)
    dates = [stamp.date for stamp in stamps]
    distinct = set(filter(None, dates))
    if distinct and all(map(lacks_year, distinct)):
        year = _stated_year(table)
        dates = [date and f"{date.rstrip('.')}{'.' if '.' in date else '/'}{year}" for date in dates]
    dated = sum(map(bool, dates)) > sum(map(bool, map(split.get, texts))) / 2
    times.intervals = any(stamp.interval for stamp in stamps)
    # In "07:00-08:00" the second time is the end, not an offset. Real offsets do not follow the clock.
    ends = -offset_s[offset_s <= 0]
    lengths = set(((-offset_s - seconds) % DAY)[offset_s <= 0].tolist())
    if len(set(ends.tolist())) > 2 or (
        len(ends) and (not dated or len(lengths) == 1 < len(set(ends.tolist())))
    ):
        offset_s[:], times.intervals = np.nan, True
    if dated:
        order = _date_order(table, dates)
        times.date_s = np.array([midnight(date, order) if date else None for date in dates], dtype=float)
    elif any(dates):
        seconds[[bool(date) for date in dates]] = np.nan
    if times.date_s is not None:
        seconds[seconds > DAY + HOUR] = np.nan
    offset_s[np.abs(offset_s) > 14 * HOUR] = np.inf
    times.time_s += np.where(np.isinf(offset_s), np.nan, seconds)
    times.offset_s = np.where(np.isfinite(offset_s), offset_s, times.offset_s)


def _date_order(table: Table, dates: list[str | None]) -> str:
    if table.dialect.date_order:
        return table.dialect.date_order
    unclear = [date for date in dict.fromkeys(dates) if date and needs_order(date)]
    readings = {order: [midnight(date, order) for date in unclear] for order in ("day_first", "month_first")}
    failures = {order: days.count(None) for order, days in readings.items()}
    if failures["day_first"] != failures["month_first"]:
        return min(failures, key=failures.__getitem__)
    for date, one, other in zip(unclear, *readings.values(), strict=True):
        # Nobody writes the month first with points.
        if one != other and "." not in date:
            message = (
                f"{quoted(date)} could have the day or the month first. "
                'Add "date_order: day_first" or "date_order: month_first".'
            )
            raise table.fault(message, dates.index(date), "date_order")
    return "day_first"


def _plain_numbers(table: Table, column: str) -> Array:
    """Times have no thousands marks, so a comma or a point is decimal."""
    texts = (text.replace(",", ".").lstrip("HEhe ") for text in table.text(column))
    return np.array(
        [text if re.fullmatch(r"[0-9]{1,19}(\.[0-9]*)?(e\+\d\d)?", text) else "nan" for text in texts],
        dtype=float,
    )


def _add_numeric_dates(table: Table, column: str, times: WallTimes) -> None:
    numbers = _plain_numbers(table, column)
    usual = np.median(numbers[~np.isnan(numbers)]) if not np.isnan(numbers).all() else 0
    compact = [split_stamp(text) for text in table.text(column)[:200] if text.lower() not in MISSING]
    if all(
        stamp and stamp.date and midnight(stamp.date, "") and (stamp.seconds or 0) <= DAY for stamp in compact
    ):
        return _add_text(table, column, times)
    if usual < 1e5:
        # A spreadsheet counts days, and an export rounds their fraction.
        seconds = (numbers - _SPREADSHEET_DAY_OF_1970) * DAY
        minutes = np.round(seconds / 60) * 60
        seconds = np.round(seconds) if np.any(np.abs(seconds - minutes) > 5) else minutes
    else:
        seconds = numbers / 1000 ** max(0, int(np.log10(usual / 1e8) // 3))
        times.offset_s[:] = 0
    seconds[np.abs(seconds) > 7e9] = np.nan
    times.date_s = seconds // DAY * DAY
    times.time_s += seconds - times.date_s


def _add_count(table: Table, column: str, times: WallTimes) -> None:
    """Hours, minutes or numbered periods, within a day or from the start of the data."""
    numbers, role = _plain_numbers(table, column), role_of(column)
    numbers[numbers > 1e9] = np.nan
    known = numbers[~np.isnan(numbers)]
    low, high = (known.min(), known.max()) if len(known) else (0, 0)
    size = count_size(column) or HOUR
    if times.date_s is not None and role != "minute":
        if 0 < high < 1:
            size = DAY
        elif role == "period":
            size = next((DAY // count for count in (24, 48, 96, 288) if high <= count * 25 / 24), 60)
        elif high >= 100 and size == HOUR:
            numbers = numbers // 100 + numbers % 100 / 60
        if low == 1 and np.all(known % 1 == 0):
            times.numbered_s = size
        numbers[numbers * size > DAY + HOUR] = np.nan
    times.time_s += np.round(numbers * size)
