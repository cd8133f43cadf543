"""A column of a file, in the right unit and laid over a run."""

from __future__ import annotations

from dataclasses import replace
from datetime import tzinfo

import numpy as np

from scenarios.core.notices import notify
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds, offsets, show
from scenarios.series import resampling
from scenarios.series.column import Column
from scenarios.series.file import BUNDLED, locate, read_column
from scenarios.series.forms import FileSeries
from scenarios.series.reading import Reading, duration, time_of_day
from scenarios.series.request import Request, from_start, in_unit
from scenarios.series.resampling import Cover, span_of
from scenarios.units import measures
from scenarios.units.names import money_size
from scenarios.units.parsing import convert, fits, same_unit


def read_file(form: FileSeries, request: Request) -> Reading:
    path = locate(form.file, request.folder)
    column = read_column(form, path, request.clock.zone)
    share = _per_unit(column, form, request)
    unit = form.unit if share else _agreed_unit(column, form, request)
    if column.timeline.anchor == "run":
        laid, reading = from_start(column.edges, form.repeat, request, f"{path.name}: the rows")
    else:
        lay = _by_stamps if column.timeline.anchor == "calendar" else _by_time_of_day
        laid, reading = lay(column, form.repeat, request)
    if reading.repeated and path.parent != BUNDLED:
        column.remark(f"Its data ({reading.span}) is repeated to cover the run.")
    values, filled = column.settle(laid.pieces, form.fill_gaps)
    if form.clip_negative and (values[laid.pieces] < 0).any():
        notify("Its negative values are taken as 0.")
        values = np.maximum(values, 0.0)
    means = resampling.step_means(in_unit(values * (share or 1.0), unit, form, request), laid, request.clock)
    return replace(
        reading,
        values=means,
        file=path,
        column=column.name,
        step_s=column.step_s,
        filled_gaps=filled,
        unit=unit,
        time_columns=tuple(column.timeline.columns),
        convention=column.table.convention,
    )


def _per_unit(column: Column, form: FileSeries, request: Request) -> float | None:
    """Where a column of shares is scaled to a quantity, what its 1 stands for: 0.01 in per cent."""
    in_file = column.table.unit_of(column.name) if form.check_unit else None
    if not (form.unit and in_file and _is_share(in_file)) or _is_share(form.unit):
        return None
    if "scale" not in form.model_fields_set:
        message = f"{quoted(column.name)} is in {in_file}. Add `scale`: the {form.unit} that a share of 1, or 100%, is."
        raise column.table.fault(message, key="unit")
    if (share := float(convert(np.ones(1), in_file, measures.NUMBER, None)[0])) != 1:
        column.remark(f"Its values are in {in_file}, so {1 / share:g} stands for {form.scale:g} {form.unit}.")
    return share


def _is_share(unit: str) -> bool:
    return fits(unit, measures.NUMBER, None) and not same_unit(unit, "deg")


def _agreed_unit(column: Column, form: FileSeries, request: Request) -> str | None:
    """The stated unit, checked against the one in the file, or else that one."""
    in_file = column.table.unit_of(column.name) if form.check_unit else None
    needed = not form.unit and not fits("", request.measure, None) and request.measure != measures.NUMBER
    if needed and in_file and fits(in_file, request.measure, request.currency):
        return in_file
    per_row = f"{in_file}/{duration(column.step_s).replace(' ', '')}"
    if needed and in_file and fits(per_row, request.measure, request.currency):
        raise column.table.fault(
            f'{quoted(column.name)} is in {in_file}. Write "unit: {per_row}".', key="unit"
        )
    # A bare factor may come from any column, such as the output of 1 kWp, but a percentage is not a factor.
    stated = form.unit or ("%" if in_file == "%" else None)
    in_unit(np.zeros(1), stated, form, request)
    if stated and not in_file and form.check_unit:
        # In a file of loads and prices, "Unit: MW" is not about the prices.
        general = column.table.general_unit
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
    """`repeat` is advised for a year, a week or a day. Other spans would land in the wrong season or weekday."""
    edges, timeline = column.edges, column.timeline
    first_of_day = int((edges[0] + offsets(edges[:1], timeline.zone)[0]) % DAY)
    if timeline.start_assumed and edges[0] - start == first_of_day == column.step_s:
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
