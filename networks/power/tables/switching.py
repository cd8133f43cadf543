"""Name a net's branches, switches and taps, and say what an outage or a tap position changes in its tables."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

from networks.elements import element_names, find_element
from scenarios.core.errors import suggest
from scenarios.settings.events import CLOSED

# A table, the index of a row, a column and its new value.
Change = tuple[str, int, str, Any]
# In place of a table: the change is to an attribute of the net's controller with that index.
CONTROLLERS = "controller"
TRANSFORMER_TABLES = ("trafo", "trafo3w")
_SWITCHED = {"line": "in_service", "trafo": "in_service", "trafo3w": "in_service", "switch": "closed"}


class Branches:
    """Lines, transformers and switches, by their full names."""

    def __init__(self, net: Any) -> None:
        self._net = net
        self.places = {
            name: (table, int(index))
            for table in _SWITCHED
            for name, index in zip(element_names(table, net[table]), net[table].index, strict=True)
        }
        self.names = {place: name for name, place in self.places.items()}

    def find(self, name: str | int) -> str:
        """An int is a line's index. Anything else is `trafo 3`, `trafo3w 0`, `switch 5`, or an element's own name."""
        if name in self.places:
            return str(name)
        faults = []
        for table in _SWITCHED if isinstance(name, str) else ("line",):
            try:
                return self.names[table, find_element(table, self._net[table], name)]
            except ValueError as error:
                faults.append(error)
        if not isinstance(name, str) or name.isdecimal():
            raise faults[0]
        ambiguous = (fault for fault in faults if str(fault).startswith("more than one"))
        unknown = ValueError(
            f'there is no line, transformer or switch "{name}". {suggest(name, self.places)}'
        )
        raise next(ambiguous, unknown)

    def changes(self, outages: Collection[str]) -> list[Change]:
        """Only what differs from the saved net. A branch that is out cannot be closed."""
        changes = []
        for name in set(outages) - {name + CLOSED for name in outages}:
            closed = name not in self.places and name.endswith(CLOSED)
            table, index = self.places[self.find(name.removesuffix(CLOSED) if closed else name)]
            if bool(self._net[table].at[index, _SWITCHED[table]]) != closed:
                changes.append((table, index, _SWITCHED[table], closed))
        return changes


def has_tap(rows: Any) -> Any:
    """Which transformers have a tap position and a side for it."""
    return np.isfinite(rows.tap_pos.astype(float)) & rows.tap_side.isin(["hv", "mv", "lv"])


def tap_works(rows: Any) -> Any:
    """Which transformers' taps pandapower heeds."""
    if "tap_changer_type" not in rows:  # as saved before version 3
        shifts = rows.tap_phase_shifter.eq(True) if "tap_phase_shifter" in rows else None
        rows = rows.assign(tap_changer_type=None if shifts is None else np.where(shifts, "Ideal", "Ratio"))
    by_table = rows.tap_dependency_table.eq(True) if "tap_dependency_table" in rows else False
    steps = rows.reindex(columns=["tap_step_percent", "tap_step_degree"]).astype(float).fillna(0).ne(0)
    by_steps = np.where(
        rows.tap_changer_type.isin(["Ideal"]),
        steps.any(axis=1),
        rows.tap_changer_type.isin(["Ratio", "Symmetrical"]) & steps.tap_step_percent,
    )
    return has_tap(rows) & (by_table | (by_steps & np.isfinite(rows.tap_neutral.astype(float))))


def shapes_the_case(change: Change) -> bool:
    """Whether it changes the admittances or what holds a voltage, and not only a power or a controller."""
    table, _, column, _ = change
    if table in ("gen", "ward", "xward"):
        return column not in ("p_mw", "scaling", "ps_mw", "qs_mvar")
    return table not in (
        CONTROLLERS,
        "load",
        "sgen",
        "storage",
        "motor",
        "asymmetric_load",
        "asymmetric_sgen",
    )


def apply(net: Any, changes: Collection[Change]) -> None:
    for table, index, column, value in changes:
        if isinstance(value, float) and net[table][column].dtype.kind in "iu":
            net[table][column] = net[table][column].astype(float)
        net[table].at[index, column] = value
