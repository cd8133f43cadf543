"""Rows with the same timestamp. They come from a mistake, a clock change, or a long table of several series."""

from __future__ import annotations

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.text import quoted
from scenarios.core.zones import Seconds
from scenarios.series.column import CLOCK_CHANGE, Faults, may_be_a_clock_change
from scenarios.tables import Table
from scenarios.tables.timeline import Timeline

_KEPT = {"first": "The first value counts", "last": "The last value counts", "mean": "Their mean counts"}


def one_row_a_stamp(
    table: Table,
    name: str,
    timeline: Timeline,
    rows: Seconds,
    values: Array,
    keep: str | None,
    faults: Faults,
) -> tuple[Seconds, list[int], str]:
    """Merge rows with the same timestamp. Return the rows in order of time, the merged ones, and how they were merged.

    The first row of each timestamp gets the merged value, or the error.
    """
    rows = rows[np.argsort(timeline.starts[rows], kind="stable")]
    _, firsts, counts = np.unique(timeline.starts[rows], return_index=True, return_counts=True)
    repeats = [
        rows[f : f + n] for f, n in zip(firsts[counts > 1].tolist(), counts[counts > 1].tolist(), strict=True)
    ]
    common = 10 * len(repeats) > len(firsts) and len(repeats) > 1
    labels = _label_columns(table, name, timeline, rows, int(counts.max())) if common else []
    for same in repeats:
        known = values[same][~np.isnan(values[same])]
        if not keep:
            remedy, key = _remedy(table, timeline, same, labels, common and len(set(known.tolist())) > 1)
            faults[int(same[0])] = f"this stamp stands again in {table.row_name(same[1])}. {remedy}", key
        elif len(known):
            values[same[0]] = {"first": known[0], "last": known[-1], "mean": known.mean()}[keep]
    differing = f", though the rows differ in {' and '.join(map(quoted, labels))}; `where` picks some" * bool(
        labels
    )
    return rows[firsts], [int(same[0]) for same in repeats], f"{_KEPT[keep]}{differing}." if keep else ""


def _label_columns(
    table: Table, name: str, timeline: Timeline, rows: Seconds, most_in_a_stamp: int
) -> list[str]:
    """Find the columns of labels, such as a region, that distinguish rows with the same timestamp.

    Text is tried first.
    """
    found: list[str] = []
    keys = np.unique(timeline.starts[rows], return_inverse=True)[1]
    others = [column for column in table.columns if column != name and column not in timeline.columns]
    for column in sorted(others, key=lambda column: table.kinds[column] != "text"):
        labels, codes = np.unique(np.array(table.text(column), dtype=object)[rows], return_inverse=True)
        finer = np.unique(keys * len(labels) + codes, return_inverse=True)[1]
        if len(labels) <= 2 * most_in_a_stamp and len(labels) < len(rows) and finer.max() > keys.max():
            found, keys = [*found, column], finer
        if keys.max() + 1 == len(rows):
            break
    return found


def _remedy(
    table: Table, timeline: Timeline, same: Seconds, labels: list[str], conflicting: bool
) -> tuple[str, str]:
    if labels:
        row = slice(int(same[0]), int(same[0]) + 1)
        picks = ", ".join(f"{quoted(c)}: {quoted(table.cells(c, row)[0])}" for c in labels)
        remedy = (
            f"The rows differ in {' and '.join(map(quoted, labels))}. Pick yours, as in where: {{{picks}}}."
        )
        if table.kinds[labels[0]] == "number":
            remedy += ' If that column counts the hours or periods of a day, call it "hour" or "period".'
        return remedy, "where"
    if conflicting:
        return "So do many, with other values. Give each row its full date and time.", "time_column"
    remedy = 'Remove one, or add "repeated_stamps: first" (or last, or mean).'
    if timeline.anchor == "calendar" and may_be_a_clock_change(int(timeline.starts[same[0]]), timeline):
        return f"{CLOCK_CHANGE}: {remedy}", "zone"
    return remedy, "repeated_stamps"
