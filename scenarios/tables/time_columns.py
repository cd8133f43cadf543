"""Find the columns that hold the timestamps."""

from __future__ import annotations

import re

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.text import plain
from scenarios.core.zones import DAY, HOUR
from scenarios.tables.dates import ParsedStamp, split_stamp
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
DATE_ROLES = ("year", "month", "day")
_LIKE_A_STAMP = re.compile(r"\d:\d\d|\d[-/.]\d\d?[-/.]\d|\b(19|20)\d\d\b.*\d|\d.*\b(19|20)\d\d\b")
_END = re.compile(r"\b(end|ending|ende|bis|to|until|he)\b|结束")
_END_IN_BRACKETS = (
    r"(?i)(?!.*(?:start|begin|anfang|from|von)).*(?:\b(?:end|ending|ended|he|bis)\b|(?<!wochen)ende\b|结束).*"
)


def words_of(column: str) -> str:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|_", " ", plain(column.partition(" #")[0])[:100])
    return " ".join(re.sub(r"[\[(].*?[\])]", " ", spaced).lower().split())


def role_of(column: str) -> str | None:
    return next((role for role, names in _ROLES.items() if re.fullmatch(names, words_of(column))), None)


def marks_end(column: str) -> bool:
    """Return whether the name says that the times are ends of intervals. The "to" in "(converted to UTC)" does not."""
    bracketed = " ".join(re.findall(r"[\[(].*", plain(column).replace("_", " ")))
    return bool(_END.search(words_of(column)) or re.fullmatch(_END_IN_BRACKETS, bracketed))


def has_dates(table: Table, columns: list[str]) -> bool:
    """Return whether these time columns give the date, and not only the time of day."""
    return {"month", "day"} <= set(map(role_of, columns)) or any(
        numeric_dates(table, column) or any(stamp.date for stamp in _sample(table, column))
        for column in columns
    )


def _sample(table: Table, column: str) -> list[ParsedStamp]:
    texts = map(str, table.cells(column, slice(30)) + table.sample(column, 30))
    return [stamp for stamp in map(split_stamp, texts) if stamp]


def numeric_dates(table: Table, column: str) -> bool:
    """Return whether the column holds spreadsheet days, Unix time or yyyymmdd, judged by the size of its numbers."""
    if table.kinds[column] != "number":
        return False
    digits = [re.match(r"\d*", str(cell))[0] for cell in table.cells(column, slice(50)) if cell != ""]  # type: ignore[index]
    return all(len(text) >= 8 or (len(text) == 5 and "20000" < text < "80000") for text in digits)


def _counts_time(table: Table, column: str) -> bool:
    """Return whether such numbers really are dates: the column has a name for time, or they are evenly spaced."""
    named = role_of(column) in ("time", "day")
    if not numeric_dates(table, column):
        return False
    distances = np.diff(np.sort(plain_numbers(table, column)))
    if named or len(table) < 6:
        return named
    usual = np.median(distances)
    if column != table.columns[0]:
        # In a later column, their spacing must also be a usual time step, in days, seconds or milliseconds.
        digits = len(re.split(r"\D", str(table.cells(column, slice(1))[0]))[0])
        step_s = usual * {5: DAY, 10: 1, 13: 1e-3}.get(digits, 0)
        if not any(abs(step_s - 60 * minutes) < 2 for minutes in (1, 5, 10, 15, 30, 60)):
            return False
    return bool(usual > 0 and np.mean(np.isclose(distances, usual, rtol=0.02)) > 0.9)


def _has_irregular_times(table: Table, column: str) -> bool:
    """Return whether the times fall on irregular minutes, as those of sunrise or of a row's last change do."""
    times = {round((stamp.seconds or 0) / 30) % 10 for stamp in _sample(table, column)}
    return len(times) > 1


def find_time_columns(table: Table) -> list[list[str]]:
    """Return each set of columns that could hold the timestamps, the most likely first."""
    if "time columns" not in table.derived:
        known = table.convention
        table.derived["time columns"] = [list(known.time_columns)] if known else _search(table)
    return list(table.derived["time columns"])


def _search(table: Table) -> list[list[str]]:
    named = {column: role_of(column) for column in table.columns}
    roles = {
        role: column
        for column, role in reversed(named.items())
        if role and (table.kinds[column] == "number" or labelled_hours(table, column))
    }
    stamped = [c for c, kind in table.kinds.items() if kind == "stamp" or _counts_time(table, c)]
    stamped.sort(key=lambda column: (_has_irregular_times(table, column), marks_end(column)))
    dated = [
        c for c in stamped if table.kinds[c] == "number" or any(stamp.date for stamp in _sample(table, c))
    ]
    clock = [column for column in stamped if column not in dated][:1]
    counter = roles.get("hour") or roles.get("period")
    if counter and (not clock or (_has_irregular_times(table, clock[0]) and named[clock[0]] != "time")):
        clock = [counter, *([roles["minute"]] if "minute" in roles and "hour" in roles else [])]
    if dated:
        distinct = {column: len(set(table.cells(column))) for column in dated}
        if "time" in roles and roles["time"] not in dated:
            clock = clock or [roles["time"]]
        best = [column for column in dated if distinct[column] >= 0.9 * max(distinct.values())]
        timed = [c for c in best if len({stamp.seconds for stamp in _sample(table, c)}) > 1]
        unique = distinct[best[0]] > 0.9 * len(table) and len(table) > 1
        if timed or unique:
            # A date without a time is sufficient if each row has a different one.
            daily = len(set(table.cells(best[0]))) == len(table) or not timed
            return [[column] for column in (best if daily else timed)]
        return [[best[0], *(clock or _unnamed_hours(table, best[0]))]]
    if {"month", "day"} <= set(roles):
        return [[*(roles[role] for role in DATE_ROLES if role in roles), *clock]]
    if clock and named[clock[0]] != "period":
        return [clock]
    # Unreadable timestamps must cause an error, and not count as a file without timestamps.
    for column, kind in table.kinds.items():
        middle = str(table.cells(column, slice(len(table) // 2, None))[0])[:100] if kind == "text" else ""
        if (named[column] == "time" and kind != "empty") or _LIKE_A_STAMP.search(middle):
            return [[column]]
    return []


def _unnamed_hours(table: Table, dates: str) -> list[str]:
    """Return the column after the dates if it counts the hours of the day, whatever its name."""
    beside = table.columns[table.columns.index(dates) + 1 :][:1]
    hours = {number for column in beside for number in plain_numbers(table, column).tolist()}
    return beside if set(range(1, 24)) <= hours <= set(range(26)) and len(hours) > 23 else []


def count_size(column: str) -> int | None:
    """Return the time unit of a column of numbers in seconds, if its name states it."""
    unit = re.search(r"[\[(_/ ](s|sec|min|h)\b", plain(column).lower())
    sizes = {"s": 1, "sec": 1, "min": 60, "minute": 60, "h": HOUR, "hour": HOUR}
    return sizes.get(unit[1] if unit else role_of(column) or "")


def labelled_hours(table: Table, column: str) -> bool:
    """Return whether the column holds hours with a label, such as H01 or HE 24."""
    return table.kinds[column] == "text" and bool(
        re.fullmatch(r"(?i)he? ?\d\d?", str(table.cells(column, slice(1))[0]))
    )


def plain_numbers(table: Table, column: str) -> Array:
    """Read a time column as numbers. Times have no thousands separators, so a comma or a point is decimal."""
    texts = (text.replace(",", ".").lstrip("HEhe ") for text in table.text(column))
    return np.array(
        [text if re.fullmatch(r"[0-9]{1,19}(\.[0-9]*)?(e\+\d\d)?", text) else "nan" for text in texts],
        dtype=float,
    )
