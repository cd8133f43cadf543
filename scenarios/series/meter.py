"""Convert cumulative meter readings to the mean rate between each two."""

from __future__ import annotations

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds
from scenarios.series.column import Column, Faults, OddRow
from scenarios.tables import Table
from scenarios.tables.timeline import Timeline, usual_step

# A meter falls only when it is reset. A load falls about as often as it rises.
_RISES_FOR_EACH_FALL = 50
# If it rises less often than this, it is a power that grows in stages.
_ROWS_FOR_EACH_RISE = 100


def between_readings(
    table: Table, name: str, timeline: Timeline, rows: Seconds, values: Array, faults: Faults
) -> Column:
    """Return a column of amounts per hour. `rows` are in order of time. Those without a reading are skipped."""
    if timeline.marks == "range":
        message = 'each row has a range of time. Say when the meter was read: "stamp: end" or "stamp: start".'
        raise table.fault(message, key="stamp")
    rows = rows[~np.isnan(values[rows])]
    if len(rows) < 2:
        raise table.fault(f"{quoted(name)} has fewer than two readings. Add more.", key="cumulative")
    instants = timeline.starts + timeline.stamp_s
    edges, readings = instants[rows], values[rows]
    odd_rows = []
    for row, (message, key) in faults.items():
        before = edges[max(int(np.searchsorted(edges, instants[row])) - 1, 0)]
        odd_rows.append(OddRow(row, before, instants[row], message, key))
    rises = np.diff(readings)
    changes = np.flatnonzero(rises)
    for fall in np.flatnonzero(rises < 0).tolist():
        # After a wrong low reading, the jump back up is not real consumption either.
        following = changes[np.searchsorted(changes, fall) + 1 :][:1]
        last = following[0] if len(following) and readings[following[0] + 1] >= readings[fall] else fall
        message = (
            f"the reading falls from {readings[fall]:.12g} to {readings[fall + 1]:.12g}. If it is faulty, remove "
            "it or list it under `missing`. If the meter was reset, add the earlier reading to all later ones."
        )
        odd_rows.append(OddRow(int(rows[fall + 1]), edges[fall], edges[last], message))
    rates = rises * HOUR / np.diff(edges)
    return Column(table, name, timeline, usual_step(edges), edges, rows[1:], rates, {}, odd_rows)


def looks_like_readings(column: Column) -> bool:
    """Return whether the values look like meter readings: they almost never fall, and are not just a morning's ramp."""
    known = column.values[~np.isnan(column.values)]
    rises, falls = int(np.sum(np.diff(known) > 0)), int(np.sum(np.diff(known) < 0))
    if rises < max(3, _RISES_FOR_EACH_FALL * falls, len(known) / _ROWS_FOR_EACH_RISE):
        return False
    return bool(column.edges[-1] - column.edges[0] > DAY + HOUR or np.ptp(known) < known[0] / 2)
