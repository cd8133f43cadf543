"""The notices about a file's column: what was assumed, and signs that it may be read wrongly."""

from __future__ import annotations

from datetime import timedelta

import numpy as np

from scenarios.core.notices import Minor
from scenarios.core.saved_objects import kind_of_saved
from scenarios.core.zones import DAY, HOUR, Seconds, local_time, offsets
from scenarios.series.column import Column
from scenarios.series.forms import FileSeries
from scenarios.series.meter import looks_like_readings
from scenarios.series.reading import duration, time_of_day
from scenarios.series.request import Request
from scenarios.series.resampling import span_of
from scenarios.units import measures

_STAMP_KEYS: tuple[str, ...] = ("zone", "stamp", "date_order", "year")


def remark_on_reading(column: Column, form: FileSeries) -> None:
    table, timeline, known = column.table, column.timeline, column.table.convention
    remarks: list[str] = (
        [Minor(f"Its zone is {timeline.zone}.")] if known and not timeline.zone_assumed else []
    )
    remarks += [known.remark] if known else []
    remarks += timeline.remarks
    if not timeline.columns or timeline.anchor == "run":
        remarks = [
            (
                f"Its rows are taken in order from the start of the run, {duration(column.step_s)} each. If "
                "the first row belongs to another time, add time stamps."
            )
        ]
    elif timeline.anchor == "day":
        text = f"It has no dates, and its times are read in {timeline.zone}."
        remarks.append(Minor(text) if form.zone else f"{text} Set `zone` to change that.")
    elif timeline.typical_year:
        remarks.append(Minor("It is a typical year, so it is matched to the run by month, day and hour."))
    if known and column.name in known.preceding and not form.stamp:
        remarks.append(Minor("This column holds the interval before each stamp."))
    if lines := [table.row_name(odd.row) for odd in column.odd_rows if odd.row in timeline.unreadable]:
        listed = ", ".join(
            [lines[0], *(line.split()[1] for line in lines[1:5])]
        ) + f" and {len(lines) - 5} more" * (len(lines) > 5)
        remarks.append(
            f"These rows are left out, because their stamp cannot be read: {listed}. If they hold data, "
            "correct the stamps."
        )
    unused = _STAMP_KEYS if timeline.anchor == "run" else ()
    unused += ("sheet",) if table.is_text else ("separator",)
    if unused := tuple(f"`{key}`" for key in unused if getattr(form, key) is not None):
        remarks.append(
            Minor(f"In such a file, {' and '.join(unused)} ha{'s' if len(unused) == 1 else 've'} no effect.")
        )
    if table.encoding:
        remarks.append(Minor(f"It is read as {table.encoding}. Set `encoding` to change that."))
    if isinstance(form.column, int) and table.place(column.name) != form.column:
        remarks.append(
            f'The column that is named "{form.column}" is read, not column number {form.column}. If you '
            "mean the other, give its name."
        )
    if remarks := list(filter(None, remarks)):
        text = " ".join(remarks)
        column.remark(Minor(text) if all(isinstance(one, Minor) for one in remarks) else text)


def remark_on_doubts(column: Column, form: FileSeries, request: Request, needed: Seconds) -> None:
    """Give notices for signs that the column is read wrongly. `needed` are the pieces that the run uses."""
    if form.cumulative:
        longest_s = int(np.diff(column.edges)[needed].max())
        if longest_s > max(1.5 * column.step_s, request.clock.step_s):
            column.remark(
                f"Up to {duration(longest_s)} pass between two readings. The amount is spread evenly over "
                "that time. If that is too coarse, add readings."
            )
        return
    if request.measure.unit == measures.POWER.unit and looks_like_readings(column):
        column.remark(
            'This power (almost) never falls. If the values are the readings of a meter, add "cumulative: true".'
        )
    if column.timeline.marks is None and column.timeline.anchor == "calendar" and not form.interpolate:
        _check_stamp_position(column, request)
        _check_last_days(column)
    elif column.timeline.marks == "end" and column.step_s > 27 * DAY:
        column.remark(
            f"Each row is taken to begin {duration(column.step_s)} before its stamp, which may miss the start of a "
            "month by some days. For calendar months, stamp each row with its first day."
        )


def _check_last_days(column: Column) -> None:
    """Give a notice if the timestamps are the last days of weeks or months, as pandas' `resample` labels them."""
    if column.step_s < 7 * DAY:
        return
    stamps = column.edges[:-1][column.rows >= 0]
    next_days = [local_time(stamp, column.timeline.zone) + timedelta(days=1) for stamp in stamps.tolist()]
    if column.step_s > 27 * DAY and all(day.day == 1 for day in next_days):
        which = "the last days of months"
    elif kind_of_saved(column.table.path) and all(day.weekday() == 0 for day in next_days):
        which = "Sundays"
    else:
        return
    column.remark(
        f"Its stamps are {which}, and each value is held from that day on. If a value stands for the period that "
        "ends on that day, stamp it with the period's first day. In pandas, `to_period()` does that."
    )


def _check_stamp_position(column: Column, request: Request) -> None:
    step_s, stamps = column.step_s, column.edges[[0, -2]]
    first, last = ((stamps + offsets(stamps, column.timeline.zone)) % DAY).tolist()
    if step_s < DAY and first == step_s and last == 0:
        column.remark(
            f"Its days run from {time_of_day(first)} to midnight, as they do where a stamp marks the end of its "
            'interval. They are read as starts. If they are ends, add "stamp: end".'
        )
    elif step_s <= HOUR and 2 * (first % step_s) == step_s == 2 * (
        (stamps[0] - span_of(request.clock)[0]) % step_s
    ):
        column.remark(
            "Its stamps lie halfway between the usual ones. They are read as starts, so steps blend two rows. "
            'If each is the middle of its interval, add "stamp: middle".'
        )
