"""A column of a file, in the right unit and laid over a run."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from scenarios.core.notices import notify
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, Seconds, offsets, show
from scenarios.series import resampling
from scenarios.series.file import Column, locate, read_column
from scenarios.series.forms import FileSeries
from scenarios.series.reading import Reading, duration, time_of_day
from scenarios.series.request import Request, from_start, in_unit
from scenarios.series.resampling import Cover, span_of
from scenarios.units.names import money_size
from scenarios.units.parsing import fits, same_unit


def read_file(form: FileSeries, request: Request) -> Reading:
    path = locate(form.file, request.folder)
    column = read_column(form, path, request.clock.zone)
    unit = _agreed_unit(column, form, request)
    if column.timeline.anchor == "run":
        laid, reading = from_start(column.edges, form.repeat, request, f"{path.name}: the rows")
    else:
        lay = _by_stamps if column.timeline.anchor == "calendar" else _by_time_of_day
        laid, reading = lay(column, form.repeat, request)
    values, filled = column.settle(laid.pieces, form.fill_gaps)
    if form.clip_negative and (values[laid.pieces] < 0).any():
        notify("Its negative values are taken as 0.")
        values = np.maximum(values, 0.0)
    means = resampling.step_means(in_unit(values, unit, form, request), laid, request.clock)
    return replace(
        reading, values=means, file=path, column=column.name, step_s=column.step_s, filled_gaps=filled
    )


def _agreed_unit(column: Column, form: FileSeries, request: Request) -> str | None:
    """The stated unit, checked against the one in the file."""
    in_file = column.table.unit_of(column.name) if form.check_unit else None
    # A bare factor may come from any column, such as the output of 1 kWp, but a percentage is not a factor.
    stated = form.unit or ("%" if in_file == "%" else None)
    in_unit(np.zeros(1), stated, form, request)
    if stated and not in_file and form.check_unit:
        # In a file of loads and prices, "Unit: MW" is not about the prices.
        general = column.table.general_unit()
        amounts = (general, f"{general}/h") if general else ()
        in_file = general if any(fits(unit, request.measure, request.currency) for unit in amounts) else None
    if not stated or not in_file:
        return stated
    per_row = f"{in_file}/{duration(column.step_s).replace(' ', '')}"
    # MWh in an hour is MW, but only "MWh/h" shows that this is meant.
    agrees = same_unit(in_file, stated) or ("/" in stated and same_unit(per_row, stated))
    # "price (EUR)" leaves open per what.
    if agrees or (same_unit(in_file, "EUR") and same_unit(in_file, stated.partition("/")[0])):
        _check_currency(column, in_file, request.currency)
        return stated
    fitting = [unit for unit in (in_file, per_row) if fits(unit, request.measure, request.currency)]
    remedy = f'Write "unit: {fitting[0]}"' if fitting else "Choose another column"
    message = f"the file gives {quoted(column.name)} in {in_file}, not in {stated}. {remedy}"
    raise column.table.fault(f'{message}, or add "check_unit: false" if the file is wrong.', key="unit")


def _check_currency(column: Column, in_file: str, currency: str | None) -> None:
    try:
        money_size(in_file.partition("/")[0].strip(), currency)
    except ValueError as error:
        raise column.table.fault(f"{quoted(column.name)} is in {in_file}, and {error}", key="unit") from None


def _spans(edges: Seconds, zone: tzinfo) -> str:
    return f"{show(edges[0], zone)} to {show(edges[-1], zone)}"


def _by_stamps(column: Column, repeat: bool, request: Request) -> tuple[Cover, Reading]:
    start, end = span_of(request.clock)
    edges, zone = column.edges, column.timeline.zone
    short = bool(start < edges[0] or end > edges[-1])
    reading = Reading(np.empty(0), span=_spans(edges, zone), zone=str(zone), repeated=short, dated=True)
    if not short:
        return resampling.cover(edges, start, end), reading
    spans = (
        f"the data covers {reading.span}, but the run needs {_spans(np.array([start, end]), zone)} ({zone})"
    )
    if not repeat:
        late = ' If stamps mark the end of their interval, add "stamp: end".' * int(
            edges[0] - start == column.step_s
        )
        raise column.table.fault(f'{spans}. Change the run\'s time, or add "repeat: true".{late}')
    if (laid := resampling.cover_by_calendar(edges, start, end, zone)) is None:
        raise column.table.fault(
            f"{spans}. Repeating it would shift the time of day. Cut it to whole days.", key="repeat"
        )
    return laid, reading


def _by_time_of_day(column: Column, repeat: bool, request: Request) -> tuple[Cover, Reading]:
    """Times with no date belong to the day on which the run starts."""
    start, end = span_of(request.clock)
    edges, zone = column.edges, column.timeline.zone
    instants = np.array([request.origin, start, end - 1])
    origin, first, last = (instants + offsets(instants, zone)).tolist()
    midnight, length = origin // DAY * DAY, int(edges[-1] - edges[0])
    span = f"{duration(length)} from {time_of_day(int(edges[0]) % DAY)}, without dates"
    # A whole day serves any 24 hours.
    inside = edges[0] <= first - midnight and last - midnight < edges[-1]
    short = not inside and not (length == DAY and origin <= first and last - origin < DAY)
    if short and (not repeat or length % DAY):
        remedy = "Give whole days" if length % DAY else 'Add "repeat: true"'
        raise column.table.fault(f"the data covers {span}, which is not all of the run. {remedy}.")
    laid = resampling.cover_by_wall_clock(edges + midnight, start, end, zone)
    return laid, Reading(np.empty(0), span=span, zone=str(zone), repeated=short)
