"""A series as it is written in a scenario, read to one value for each step of a clock."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime, tzinfo
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from scenarios.core.clock import Array, Clock
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.numerals import parse_number
from scenarios.core.text import plain, quoted
from scenarios.core.zones import DAY, HOUR, Seconds, find_zone, offsets, show
from scenarios.schema.model import as_written, problems_in
from scenarios.series import resampling
from scenarios.series.file import Column, locate, read_column, whole_seconds
from scenarios.series.forms import SERIES_FORMS, DailySeries, FileSeries, SeriesForm, ValuesSeries
from scenarios.series.reading import Reading, duration
from scenarios.series.resampling import Cover, span_of
from scenarios.units.measures import Measure
from scenarios.units.names import money_size
from scenarios.units.parsing import convert, fits, parse_quantity, same_unit

__all__ = ["SERIES_FORMS", "Reading", "read_series"]


@dataclass(frozen=True)
class _Request:
    measure: Measure
    clock: Clock
    folder: Path
    currency: str | None
    origin: int


def read_series(
    written: Any,
    measure: Measure,
    clock: Clock,
    folder: Path,
    currency: str | None,
    origin: datetime | None = None,
) -> Reading:
    """Raises ValueError; the keys of an InputError are relative to the series.

    Data without stamps begins at `origin`, by default the clock's start. To read the history before a run,
    pass the run's start.
    """
    written = as_written(written)
    if isinstance(written, list):
        written = {"values": written}
    if not isinstance(written, dict):
        if isinstance(written, str) and re.search(r"(?i)\.(csv|tsv|txt|xlsx|parquet)$", written):
            raise ValueError(f"a file needs a mapping. Write {{file: {written}, column: …, unit: …}}.")
        return Reading(np.full(clock.steps, parse_quantity(written, measure, currency)), constant=True)
    keys = [key for key in _READERS if key in written]
    if len(keys) != 1:
        hints = [suggest(key, _READERS) for key in written if not keys]
        hint = next((f" {hint}" for hint in hints if hint.startswith("Did")), "")
        raise ValueError(f"a series needs exactly one of the keys values, file and daily.{hint}")
    model, read = _READERS[keys[0]]
    try:
        form = model.model_validate(written)
    except ValueError as error:
        raise InputError(problems_in(error)) from None
    with np.errstate(over="ignore", invalid="ignore"):
        start = round((origin or clock.start).timestamp())
        reading = read(form, _Request(measure, clock, Path(folder), currency, start))
    if not np.isfinite(reading.values).all():
        raise ValueError("the values are too large. Check their exponents, `unit` and `scale`.")
    return replace(reading, unit=form.unit)


def _in_unit(values: Array, unit: str | None, form: SeriesForm, request: _Request) -> Array:
    try:
        return convert(values * form.scale, unit or "", request.measure, request.currency)
    except ValueError as error:
        raise InputError(Problem(str(error), ("unit",))) from None


def _listed(items: Iterable[tuple[KeyPath, Any]], form: SeriesForm, request: _Request) -> Array:
    """Numbers in the series' unit, or quantities that each carry their own."""
    items = list(items)
    own_units = form.unit is None and any(isinstance(item, str) for _, item in items)
    values, problems = [], []
    for key, item in items:
        try:
            values.append(
                parse_quantity(item, request.measure, request.currency) if own_units else parse_number(item)
            )
        except ValueError as error:
            problems.append(Problem(str(error), key))
    if problems:
        raise InputError(problems[:5])
    return (
        np.array(values) * form.scale if own_units else _in_unit(np.array(values), form.unit, form, request)
    )


def _from_start(edges: Seconds, repeat: bool, request: _Request, subject: str) -> tuple[Cover, Reading]:
    """Lay out data that has no stamps."""
    start, end = span_of(request.clock)
    length = duration(int(edges[-1]))
    edges = edges + request.origin
    short = bool(start < edges[0] or end > edges[-1])
    if short and not repeat:
        needed = (
            f"the run lasts {duration(end - request.origin)}"
            if end > edges[-1]
            else "earlier ones are needed"
        )
        message = f'{subject} cover {length}, but {needed}. Add more, check `step`, or add "repeat: true".'
        raise InputError(message)
    laid = resampling.cover_in_cycles(edges, start, end) if short else resampling.cover(edges, start, end)
    return laid, Reading(np.empty(0), span=f"{length} from the start", repeated=short)


def _read_values(form: ValuesSeries, request: _Request) -> Reading:
    values = _listed(((("values", index), item) for index, item in enumerate(form.values)), form, request)
    step_s = whole_seconds(form.step_h)
    laid, reading = _from_start(
        np.arange(len(values) + 1) * step_s, form.repeat, request, f"the {len(values)} values"
    )
    return replace(reading, values=resampling.step_means(values, laid, request.clock), step_s=step_s)


def _read_daily(form: DailySeries, request: _Request) -> Reading:
    values = _listed(((("daily", str(key)), item) for key, item in form.daily.items()), form, request)
    periods = sorted(
        (
            (*_period(part, key), index)
            for index, key in enumerate(form.daily)
            for part in str(key).split(",")
        ),
        key=lambda period: period[0],
    )
    for (start, end, index), (following, _, _) in pairwise([*periods, periods[0]]):
        key = ("daily", str(list(form.daily)[index]))
        if start == following and len(periods) > 1:
            raise InputError(Problem(f"two values start at {_time_of_day(start)}. Remove one.", key))
        if end not in (None, following):
            fault = f"this range ends at {_time_of_day(end or 0)}, but the next starts at {_time_of_day(following)}"
            raise InputError(Problem(f"{fault}. Cover each time of day once.", key))
    # Until the first change of the day, the last value of the evening before holds.
    edges = np.array([0, *(start for start, _, _ in periods), DAY])
    values = values[[periods[-1][2], *(index for _, _, index in periods)]]
    laid = resampling.cover_by_wall_clock(edges, *span_of(request.clock), find_zone(request.clock.zone))
    return Reading(
        resampling.step_means(values, laid, request.clock), span="every day", zone=request.clock.zone
    )


def _period(text: str, key: Any) -> tuple[int, int | None]:
    times = [
        re.fullmatch(r"([0-9]{1,2})(?::([0-5][0-9])(?::00)?)?", t.strip())
        for t in re.split("[-~]", plain(text))
    ]
    seconds = [int(time[1]) * HOUR + int(time[2] or 0) * 60 for time in times if time]
    if len(seconds) != len(times) or len(times) > 2 or max(seconds) > DAY:
        message = 'this is not a time of day. Write "07:00", or a range such as "07:00-10:00".'
        raise InputError(Problem(message, ("daily", str(key))))
    return seconds[0] % DAY, seconds[1] % DAY if len(seconds) > 1 else None


def _time_of_day(seconds: int) -> str:
    return f"{seconds // HOUR:02}:{seconds % HOUR // 60:02}"


def _read_file(form: FileSeries, request: _Request) -> Reading:
    path = locate(form.file, request.folder)
    column = read_column(form, path, request.clock.zone)
    unit = _agreed_unit(column, form, request)
    if column.timeline.anchor == "run":
        laid, reading = _from_start(column.edges, form.repeat, request, f"{path.name}: the rows")
    else:
        lay = _by_stamps if column.timeline.anchor == "calendar" else _by_time_of_day
        laid, reading = lay(column, form.repeat, request)
    values, filled = column.settle(laid.pieces, form.fill_gaps)
    means = resampling.step_means(_in_unit(values, unit, form, request), laid, request.clock)
    return replace(
        reading, values=means, file=path, column=column.name, step_s=column.step_s, filled_gaps=filled
    )


def _agreed_unit(column: Column, form: FileSeries, request: _Request) -> str | None:
    """The stated unit, checked against the one in the file."""
    in_file = column.table.unit_of(column.name) if form.check_unit else None
    # A bare factor may come from any column, such as the output of 1 kWp, but a percentage is not a factor.
    stated = form.unit or ("%" if in_file == "%" else None)
    _in_unit(np.zeros(1), stated, form, request)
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


def _by_stamps(column: Column, repeat: bool, request: _Request) -> tuple[Cover, Reading]:
    start, end = span_of(request.clock)
    edges, zone = column.edges, column.timeline.zone
    short = bool(start < edges[0] or end > edges[-1])
    reading = Reading(np.empty(0), span=_spans(edges, zone), zone=str(zone), repeated=short)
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


def _by_time_of_day(column: Column, repeat: bool, request: _Request) -> tuple[Cover, Reading]:
    """Times with no date belong to the day on which the run starts."""
    start, end = span_of(request.clock)
    edges, zone = column.edges, column.timeline.zone
    instants = np.array([request.origin, start, end - 1])
    origin, first, last = (instants + offsets(instants, zone)).tolist()
    midnight, length = origin // DAY * DAY, int(edges[-1] - edges[0])
    span = f"{duration(length)} from {_time_of_day(int(edges[0]) % DAY)}, without dates"
    # A whole day serves any 24 hours.
    inside = edges[0] <= first - midnight and last - midnight < edges[-1]
    short = not inside and not (length == DAY and origin <= first and last - origin < DAY)
    if short and (not repeat or length % DAY):
        remedy = "Give whole days" if length % DAY else 'Add "repeat: true"'
        raise column.table.fault(f"the data covers {span}, which is not all of the run. {remedy}.")
    laid = resampling.cover_by_wall_clock(edges + midnight, start, end, zone)
    return laid, Reading(np.empty(0), span=span, zone=str(zone), repeated=short)


_READERS: dict[str, tuple[type[SeriesForm], Callable[[Any, _Request], Reading]]] = {
    "values": (ValuesSeries, _read_values),
    "file": (FileSeries, _read_file),
    "daily": (DailySeries, _read_daily),
}
