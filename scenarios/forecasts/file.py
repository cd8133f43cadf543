"""Read forecasts with their times of issue from a table."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from scenarios.core.clock import Array, Mask
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.core.text import quoted
from scenarios.core.zones import Seconds, instants_of
from scenarios.forecasts.series import SeriesBook
from scenarios.series import resampling
from scenarios.series.file import locate, whole_seconds
from scenarios.series.plane import turned
from scenarios.settings.forecast import FileForecast
from scenarios.tables import Table, read_table
from scenarios.tables.timeline import read_timeline, usual_step
from scenarios.tables.wall_times import read_wall_times
from scenarios.units.parsing import convert, same_unit


@dataclass(frozen=True)
class Issue:
    """One forecast: known from the start of `known_step`, with a value for each step from `first_step`."""

    known_step: int
    first_step: int
    values: Array


def read_issues(settings: FileForecast, key: str, book: SeriesBook) -> list[Issue]:
    """Read the forecasts that overlap the run, oldest first. Every step must have one when it starts."""
    path, clock = locate(settings.file, book.folder), book.clock
    table = read_table(path)
    book.files.add(path)
    issued, _ = _instants(table, settings, "issue_column", clock.zone)
    later, starts = _instants(table, settings, "time_column", clock.zone)
    row_s = whole_seconds(settings.step_h) if settings.step_h else usual_step(starts)
    begin, stop = resampling.span_of(clock)
    values = _values(table, settings, key, book, (begin < starts + row_s) & (starts < stop))
    # If one forecast has the repeated autumn hour twice, its second row is the later hour.
    seen = set()
    for row in np.flatnonzero(later != starts).tolist():
        if (pair := (issued[row], starts[row])) in seen:
            starts[row] = later[row]
        seen.add(pair)
    rows = np.flatnonzero(~np.isnan(values))
    rows = rows[np.lexsort((starts[rows], issued[rows]))]
    same_issue, distances = np.diff(issued[rows]) == 0, np.diff(starts[rows])
    for place in np.flatnonzero(same_issue & (distances < row_s))[:1].tolist():
        message = (
            f"this overlaps row {table.line(rows[place])} of the same issue. Remove one, or check `step`."
        )
        raise table.fault(message, int(rows[place + 1]))
    origin, issues = round(clock.start.timestamp()), []
    in_time = np.zeros(clock.steps, dtype=bool)
    for run in np.split(rows, np.flatnonzero(~same_issue | (distances > row_s)) + 1) if len(rows) else ():
        edges = np.r_[starts[run], starts[run[-1]] + row_s]
        known = max(-int((origin - issued[run[0]]) // clock.step_s), 0)
        first = max(-int((origin - edges[0]) // clock.step_s), known)
        end = min(int((edges[-1] - origin) // clock.step_s), clock.steps)
        if first < end:
            span = book.clock_from(first, end - first)
            means = resampling.step_means(
                values[run], resampling.cover(edges, *resampling.span_of(span)), span
            )
            if plane := book.series[key].plane:
                means = turned(plane, means, span)
            issues.append(Issue(known, first, book.within_range(key, means)))
            in_time[first:end] = True
    if not in_time.all():
        when = f"{clock.time(int(np.argmin(in_time))):%Y-%m-%d %H:%M}"
        remedy = "Add one, or check `zone` and `step`."
        raise table.fault(f"no forecast of {key} for {when} is issued by that time. {remedy}", key="file")
    return issues


def _instants(table: Table, settings: FileForecast, key: str, run_zone: str) -> tuple[Seconds, Seconds]:
    """Return the latest and the earliest reading of each timestamp. They differ in the repeated autumn hour."""
    column = table.find(getattr(settings, key), key)
    timeline = read_timeline(table, column, settings.zone, run_zone, "start")
    times = read_wall_times(table, [column])
    if timeline is None or times.date_s is None:
        raise table.fault(f'{quoted(column)} needs dates and times, such as "2025-01-15 12:00".', key=key)
    for row, message in timeline.unplaced.items():
        raise table.fault(message, row, key)
    if timeline.zone_assumed:
        notify(f"{table.name} (time from {quoted(column)}): {' '.join(timeline.remarks)}")
    wall = np.round(times.date_s + times.time_s).astype(np.int64)
    early, late, _ = instants_of(wall, timeline.zone)
    stated = wall - np.nan_to_num(times.offset_s).astype(np.int64)
    return np.where(np.isnan(times.offset_s), late, stated), np.where(np.isnan(times.offset_s), early, stated)


def _values(table: Table, settings: FileForecast, key: str, book: SeriesBook, in_run: Mask) -> Array:
    """Return the values in the series' unit, with NaN for empty cells and for damaged cells outside the run."""
    column = table.find(settings.column) if settings.column else _named_column(table, key, book)
    values, unreadable = table.numbers_and_faults(column)
    for row in filter(in_run.__getitem__, unreadable):
        raise table.fault(f"{quoted(table.text(column)[row])} in {quoted(column)} is not a number.", row)
    in_file = table.unit_of(column)
    if settings.unit and in_file and not same_unit(in_file, settings.unit):
        raise table.fault(
            f"the file gives {quoted(column)} in {in_file}, not in {settings.unit}.", key="unit"
        )
    try:
        unit = settings.unit or in_file or ""
        return convert(values * settings.scale, unit, book.series[key].measure, book.scenario.currency)
    except ValueError as error:
        raise InputError(Problem(f"for {key}, {error}", ("unit",))) from None


def _named_column(table: Table, key: str, book: SeriesBook) -> str:
    owner = key.rpartition(".")[0]
    for name in (key, owner):
        try:
            if book.find(name) == key:
                return table.find(name)
        except ValueError:
            continue
    remedy = f"Under forecast.series, name its column or give it another type: {{{key}: perfect}}."
    raise table.fault(f'there is no column for the series "{key}". {remedy}', key="file")
