"""Read a column of a file in the right unit, and resample it to the run's steps."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.notices import Minor, notify
from scenarios.core.zones import DAY, HOUR, Seconds, offsets, show
from scenarios.series import resampling
from scenarios.series.column import Column
from scenarios.series.column_unit import unit_and_factor
from scenarios.series.file import BUNDLED, locate, read_column
from scenarios.series.forms import FileSeries
from scenarios.series.interpolation import Interpolation
from scenarios.series.reading import Reading, duration, time_of_day
from scenarios.series.remarks import remark_on_doubts, remark_on_reading
from scenarios.series.request import Request, from_start, in_unit
from scenarios.series.resampling import Cover, span_of
from scenarios.units.parsing import same_unit


def read_file(form: FileSeries, request: Request) -> Reading:
    path = locate(form.file, request.folder)
    column = read_column(form, path, request.clock.zone)
    if path.parent != BUNDLED:
        remark_on_reading(column, form)
    unit, factor = unit_and_factor(column, form, request)
    if column.timeline.anchor == "run":
        laid, reading = from_start(column.edges, form.repeat, request, f"{column.table.name}: the rows")
    else:
        lay = _by_stamps if column.timeline.anchor == "calendar" else _by_time_of_day
        laid, reading = lay(column, form.repeat, request)
    if path.parent != BUNDLED:
        remark_on_doubts(column, form, request, laid.pieces)
        if reading.repeated:
            column.remark(Minor(f"Its data ({reading.span}) is repeated to cover the run."))
    cyclic = _is_cyclic(column, reading.repeated or form.repeat)
    line = (
        Interpolation.of(column.edges, _sample_delay_s(column), laid, request.clock, cyclic)
        if form.interpolate
        else None
    )
    needed = line.needed if line else laid.pieces
    values, filled = column.settle(needed, form.fill_gaps)
    if form.clip_negative and (values[needed] < 0).any():
        notify(Minor("Its negative values are replaced by 0."))
        values = np.maximum(values, 0.0)
    values = in_unit(values * factor, unit, form, request)
    return replace(
        reading,
        values=line.step_means(values) if line else resampling.step_means(values, laid, request.clock),
        file=path,
        column=column.name,
        step_s=column.step_s,
        filled_gaps=filled,
        unit=unit,
        time_columns=tuple(column.timeline.columns),
        convention=column.table.convention,
        sampled_at_s=None if line else _sample_times_s(column, laid, request),
    )


def _is_cyclic(column: Column, repeats: bool) -> bool:
    """Return whether the data wraps around, so that the first row follows the last."""
    whole_year = column.edges[-1] - column.edges[0] >= 365 * DAY
    return repeats or bool(column.timeline.typical_year and whole_year)


def _stated_delay_s(column: Column) -> int | None:
    """Return the time from a row's start to its sample of irradiance, if a weather file states it."""
    known, timeline = column.table.convention, column.timeline
    if not known or timeline.marks != known.stamp or column.step_s > HOUR:
        return None
    if not same_unit(column.table.unit_of(column.name) or "", "W/m2"):
        return None
    if known.sample_delay_s is None:
        return timeline.stamp_s if known.stamp == "within" and timeline.stamp_s else None
    return timeline.stamp_s + known.sample_delay_s


def _sample_times_s(column: Column, laid: Cover, request: Request) -> Array | None:
    if (delay_s := _stated_delay_s(column)) is None:
        return None
    times = laid.starts - laid.elapsed_s + delay_s
    return resampling.step_means(
        times.astype(float), replace(laid, pieces=np.arange(len(times))), request.clock
    )


def _sample_delay_s(column: Column) -> int | None:
    """Return the time from a row's start to the instant of its value, or None if the value is the interval's mean."""
    known, timeline = column.table.convention, column.timeline
    if (delay_s := _stated_delay_s(column)) is not None:
        return delay_s
    if known is None:
        return 0 if timeline.marks is None else None
    radiation = same_unit(column.table.unit_of(column.name) or "", "W/m2") and "_instant" not in column.name
    return None if radiation or column.name in known.preceding else timeline.stamp_s


def _spans(edges: Seconds, zone: tzinfo) -> str:
    return f"{show(edges[0], zone)} to {show(edges[-1], zone)}"


def _by_stamps(column: Column, repeat: bool, request: Request) -> tuple[Cover, Reading]:
    start, end = span_of(request.clock)
    edges, zone, year = column.edges, column.timeline.zone, column.timeline.typical_year
    span = _spans(edges, zone)
    if year:
        span = f"{show(edges[0], zone)[5:10]} to {show(edges[-1] - 1, zone)[5:10]} of a typical year"
    reading = Reading(np.empty(0), span=span, zone=str(zone), dated=True)
    if year and (laid := resampling.cover_typical(edges, start, end, zone, year)):
        return laid, reading
    if not year and edges[0] <= start and end <= edges[-1]:
        return resampling.cover(edges, start, end), reading
    column.refuse_odd_ends()
    spans = f"the data covers {span}, but the run needs {_spans(np.array([start, end]), zone)} ({zone})"
    laid = resampling.cover_by_calendar(edges, start, end, zone)
    if not repeat:
        raise column.table.fault(f"{spans}. {_short_remedy(column, start, end, laid is not None)}")
    if laid is None:
        raise column.table.fault(
            f"{spans}. Repeating it would shift the time of day. Cut it to whole days.", key="repeat"
        )
    return laid, replace(reading, repeated=True)


def _short_remedy(column: Column, start: int, end: int, repeatable: bool) -> str:
    """Return the remedy for data that does not cover the run.

    `repeat` is suggested only for a year, a week or a day. Other lengths would give the wrong season or weekday.
    """
    edges, timeline = column.edges, column.timeline
    first_of_day = int((edges[0] + offsets(edges[:1], timeline.zone)[0]) % DAY)
    if timeline.marks is None and edges[0] - start == first_of_day == column.step_s:
        return 'If stamps mark the end of their interval, add "stamp: end". If not, change the run\'s time.'
    days = (edges[-1] - edges[0]) / DAY
    overlaps = start < edges[-1] and edges[0] < end
    if repeatable and days >= 365 - HOUR / DAY:
        return 'Change the run\'s time, or add "repeat: true" to take the same dates from the data.'
    pattern = round(days, 1) in (1, 7) and not column.table.convention
    if repeatable and pattern and not (overlaps and end - start <= edges[-1] - edges[0]):
        each = "day" if days < 2 else "week"
        return f'Change the run\'s time, or add "repeat: true" if every {each} is like this one.'
    return "Change the run's time, or add the data" + (
        ", or check `zone`." if overlaps and timeline.zone_assumed else "."
    )


def _by_time_of_day(column: Column, repeat: bool, request: Request) -> tuple[Cover, Reading]:
    """Align times without a date with the run. They belong to the day on which it starts."""
    start, end = span_of(request.clock)
    edges, zone = column.edges, column.timeline.zone
    instants = np.array([request.origin, start, end - 1])
    origin, first, last = (instants + offsets(instants, zone)).tolist()
    midnight, length = origin // DAY * DAY, int(edges[-1] - edges[0])
    span = f"{duration(length)} from {time_of_day(int(edges[0]) % DAY)}, without dates"
    # A whole day of data covers any 24 hours.
    inside = edges[0] <= first - midnight and last - midnight < edges[-1]
    short = not inside and not (length == DAY and origin <= first and last - origin < DAY)
    if short and (not repeat or length % DAY):
        remedy = "Give whole days" if length % DAY else 'Add "repeat: true"'
        raise column.table.fault(f"the data covers {span}, which is not all of the run. {remedy}.")
    laid = resampling.cover_by_wall_clock(edges + midnight, start, end, zone)
    return laid, Reading(np.empty(0), span=span, zone=str(zone), repeated=short)
