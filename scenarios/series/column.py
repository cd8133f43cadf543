"""A file's column as values that each hold for an interval (a piece), and the handling of its gaps and errors."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from scenarios.core.clock import Array
from scenarios.core.errors import InputError
from scenarios.core.notices import notify, prefixed
from scenarios.core.saved_objects import kind_of_saved
from scenarios.core.text import quoted
from scenarios.core.zones import DAY, HOUR, Seconds, instants_of, local_time, offsets, show
from scenarios.series.reading import duration, time_of_day
from scenarios.tables import Table
from scenarios.tables.timeline import Timeline

# Maps a row to its error message, and to the scenario's key that would fix it.
Faults = dict[int, tuple[str, str | None]]
# Linear filling is suggested only for gaps of up to this length, or of two rows.
_SHORT_GAP_S = 3 * HOUR
_FILLS = {"linear": "by a straight line", "hold": "with the value before", "zero": "with zero"}


class OddRow(NamedTuple):
    """A faulty row that is an error only if the run needs a piece that starts from `first` to `last`."""

    row: int
    first: float
    last: float
    message: str
    key: str | None = None


@dataclass
class Column:
    """Piece i lasts from `edges[i]` to `edges[i + 1]`. A piece for which the file has no row has row -1."""

    table: Table
    name: str
    timeline: Timeline
    step_s: int
    edges: Seconds
    rows: Seconds
    values: Array
    # Rows that are errors if the run needs them.
    faults: Faults
    odd_rows: list[OddRow] = field(default_factory=list)
    # The rows into which several with the same timestamp were merged, and a sentence on how.
    merged: list[int] = field(default_factory=list)
    merger: str = ""

    def remark(self, text: str) -> None:
        """Give a notice. It omits the column's name, so that equal notices from a wide table become one."""
        columns, known = self.timeline.columns, self.table.convention
        facts = [known.name] if known else []
        facts += (
            [f"time from {', '.join(map(quoted, columns))}"]
            if columns and not kind_of_saved(self.table.path)
            else []
        )
        notify(prefixed(f"{self.table.name}{_bracketed(facts)}", text))

    def settle(self, needed: Seconds, fill: str | None) -> tuple[Array, int]:
        """Fill the gaps. Return the values, and how many of the needed ones were filled."""
        needed = np.flatnonzero(np.bincount(needed))
        self._refuse_faults(needed)
        if merged := int(np.isin(self.rows[needed], self.merged).sum()):
            self.remark(
                f"{_counted(merged, 'stamp')} of the run occur{'s' * (merged == 1)} more than once. "
                f"{self.merger} Check that these rows are duplicates."
            )
        empty = np.isnan(self.values)
        gaps = needed[empty[needed]]
        if not len(gaps):
            return self.values, 0
        if empty.all():
            raise self.table.fault(
                f"{quoted(self.name)} holds no values. Choose another column.", key="column"
            )
        known = np.flatnonzero(~empty)
        after = np.searchsorted(known, gaps)
        bounds = np.r_[-1, known, len(empty)]
        longest_s = int(np.max(self.edges[bounds[after + 1]] - self.edges[bounds[after] + 1]))
        if not fill or 2 * len(gaps) > len(needed):
            raise self._gap(gaps, len(needed), longest_s)
        previous, following = known[np.maximum(after - 1, 0)], known[np.minimum(after, len(known) - 1)]
        self._refuse_faults(np.r_[previous, following])
        middles = (self.edges[:-1] + self.edges[1:]) / 2
        values = self.values.copy()
        line = np.interp(middles[gaps], middles[known], values[known])
        values[gaps] = {"linear": line, "hold": values[previous], "zero": np.zeros(len(gaps))}[fill]
        share = f"{len(gaps):,} of the {len(needed):,} values that the run needs"
        verb = "is" if len(gaps) == 1 else "are"
        self.remark(
            f"{share} {verb} filled in {_FILLS[fill]}. The longest gap is {duration(longest_s)}. If that "
            "is too much, complete the data."
        )
        return values, len(gaps)

    def refuse_odd_ends(self) -> None:
        """Raise the error of a damaged first or last row, which is the likely reason if the data is too short."""
        for odd in self.odd_rows:
            if np.isinf([odd.first, odd.last]).any():
                raise self.table.fault(odd.message, odd.row, odd.key)

    def _refuse_faults(self, pieces: Seconds) -> None:
        starts = self.edges[pieces]
        for odd in self.odd_rows:
            if np.any((odd.first <= starts) & (starts <= odd.last)):
                raise self.table.fault(odd.message, odd.row, odd.key)
        for row in np.sort(self.rows[pieces][np.isin(self.rows[pieces], list(self.faults))])[:1].tolist():
            raise self.table.fault(self.faults[int(row)][0], int(row), self.faults[int(row)][1])

    def _gap(self, gaps: Seconds, needed: int, longest_s: int) -> InputError:
        piece, zone = int(gaps[0]), self.timeline.zone
        start, row = self.edges[piece : piece + 1], int(self.rows[piece])
        lack, key = f"The run lacks {len(gaps):,} of its {_counted(needed, 'value')}", "fill_gaps"
        if 2 * len(gaps) > needed:
            remedy = f"{lack}, and most of a series is never filled in. Add them, or change the run's time."
        elif longest_s > max(_SHORT_GAP_S, 2 * self.step_s):
            remedy = f"{lack}, up to {duration(longest_s)} in a row. Add them, or change the run's time."
        else:
            remedy = f'{lack}. Add "fill_gaps: linear" (or hold, or zero).'
        if row < 0 and self.table.picked_by:
            others = " or ".join(map(quoted, self.table.picked_by))
            remedy = (
                f"If those rows have another {others}, give a list of values under `where`. If not: {remedy}"
            )
        if row >= 0:
            return self.table.fault(f"{quoted(self.name)} has no value. {remedy}", row, key)
        when = {"calendar": show(start[0], zone), "day": time_of_day(int(start[0]) % DAY), "run": "a step"}
        if self.timeline.anchor == "calendar" and longest_s == HOUR:
            first, last, _ = instants_of(start + offsets(start, zone), zone)
            if first != last:
                standard_h = offsets(last, zone)[0] / HOUR
                offset = f"UTC{standard_h:+.0f}" if standard_h % 1 == 0 else "its offset"
                doubt = (
                    f'That hour comes twice. If the file ignores summer time, add "zone: {offset}". If not'
                )
                remedy, key = f"{doubt}: {remedy}", "zone"
            elif may_be_a_clock_change(int(start[0]), self.timeline):
                remedy, key = f"{CLOCK_CHANGE}: {remedy}", "zone"
        before = int(self.rows[:piece][self.rows[:piece] >= 0][-1])
        message = f"there is a gap after this row: {when[self.timeline.anchor]} is missing. {remedy}"
        return self.table.fault(message, before, key)


CLOCK_CHANGE = (
    "Clocks change at such a time. If the stamps are local time, name their region under `zone`. If not"
)


def may_be_a_clock_change(instant: int, timeline: Timeline) -> bool:
    """Return whether this is early on a Sunday in spring or autumn, in a file whose zone is only assumed."""
    time = local_time(instant, timeline.zone)
    return timeline.zone_assumed and time.weekday() == 6 and time.hour < 4 and time.month in (3, 4, 9, 10, 11)


def _bracketed(facts: list[str]) -> str:
    return f" ({'; '.join(facts)})" if facts else ""


def _counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
