"""Read the time columns as local clock times (wall times), before any time zone is applied."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR
from scenarios.tables.dates import ParsedStamp, day_start, lacks_year, midnight, needs_order, split_stamp
from scenarios.tables.layout import MISSING
from scenarios.tables.table import Table
from scenarios.tables.time_columns import (
    DATE_ROLES,
    count_size,
    labelled_hours,
    numeric_dates,
    plain_numbers,
    role_of,
)

_SPREADSHEET_DAY_OF_1970 = 25569


@dataclass
class WallTimes:
    """The parts of each row's time. NaN marks an unreadable row, or a timestamp without an offset."""

    date_s: Array | None
    time_s: Array
    offset_s: Array
    # Set where rows are numbered within their day, as hours 1 to 24 are.
    numbered_s: int | None = None
    intervals: bool = False


def read_wall_times(table: Table, columns: Sequence[str]) -> WallTimes:
    """Combine a date, a time of day and an offset from one column or several."""
    times = WallTimes(None, np.zeros(len(table)), np.full(len(table), np.nan))
    parts = {role_of(column): column for column in columns}
    if {"month", "day"} <= set(parts):
        years = np.full(len(table), 0 if "year" in parts else _stated_year(table))
        dates = [plain_numbers(table, parts[role]) if role in parts else years for role in DATE_ROLES]
        times.date_s = np.array([day_start(*map(int, row)) for row in np.nan_to_num(dates).T], dtype=float)
        columns = [column for column in columns if role_of(column) not in DATE_ROLES]
    for column in columns:
        if table.kinds[column] != "number" and not labelled_hours(table, column):
            _add_text(table, column, times)
        elif times.date_s is None and numeric_dates(table, column):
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


def _add_text(table: Table, column: str, times: WallTimes) -> None:
    texts = table.text(column)
    if texts.count("") > len(texts) / 2 and (first := split_stamp(texts[0])) and not first.seconds:
        # A date in merged cells, or written only in the first row of its day.
        texts = list(accumulate(texts, lambda above, text: text or above, initial=""))[1:]
    split = {text: split_stamp(text) for text in set(texts)}
    stamps = [split[text] or ParsedStamp(None, np.nan, None, False) for text in texts]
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


def _add_numeric_dates(table: Table, column: str, times: WallTimes) -> None:
    numbers = plain_numbers(table, column)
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
    """Add a column of hours, minutes or numbered periods, counted within a day or from the start of the data."""
    numbers, role = plain_numbers(table, column), role_of(column)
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
