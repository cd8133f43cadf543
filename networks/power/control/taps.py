"""The positions of taps and stepped shunts, and whatever else a net's controllers have set: its state."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from networks.elements import element_names
from networks.power.control.own_controllers import stepped_by
from networks.power.tables.controller_data import active
from networks.power.tables.switching import TRANSFORMER_TABLES, Change, tap_works
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.grids.power import PowerSettings
from scenarios.messages import State

# In the state, the changes that have no name of their own.
_OTHERS = "settings"


class Taps:
    """Each position is a number in the state, named such as `trafo 0.tap_pos`."""

    def __init__(self, net: Any, settings: PowerSettings, key: KeyPath) -> None:
        automatic = set(stepped_by(active(net))) if settings.run_control else set()
        self._places: dict[str, tuple[str, int, str]] = {}
        self.controls: dict[str, tuple[float, float]] = {}
        for table in (*TRANSFORMER_TABLES, "shunt"):
            rows, column = net[table], "step" if table == "shunt" else "tap_pos"
            free = np.zeros(len(rows), bool)
            if table != "shunt" and "trafo" in settings.controllable:
                free = np.asarray(
                    rows.in_service.astype(bool) & tap_works(rows) & (rows.tap_min < rows.tap_max)
                )
            for name, index, settable in zip(element_names(table, rows), rows.index, free, strict=True):
                if settable or (table, index) in automatic:
                    self._places[f"{name}.{column}"] = (table, int(index), column)
                if settable and (table, index) not in automatic:
                    span = float(rows.tap_min.at[index]), float(rows.tap_max.at[index])
                    self.controls[f"{name}.{column}"] = span
        if "trafo" in settings.controllable and not self.controls:
            message = (
                'no transformer has a tap to set. It needs a tap_changer_type such as "Ratio", tap_min, tap_max '
                "and tap_step_percent, and no controller of the net may set it."
            )
            raise InputError(Problem(message, (*key, "controllable")))
        self.saved = {
            name: float(net[t].at[index, column]) for name, (t, index, column) in self._places.items()
        }

    def changes(self, state: State, setpoints: Mapping[str, float]) -> list[Change]:
        """A tap takes the whole position nearest to its setpoint, and stays where it is without one."""
        positions = {name: float(state.get(name, saved)) for name, saved in self.saved.items()}
        for name, (low, high) in self.controls.items():
            if name in setpoints:
                positions[name] = float(np.round(np.clip(setpoints[name], low, high))) + 0.0
        moved = [(*self._places[n], at) for n, at in positions.items() if abs(at - self.saved[n]) > 0]
        return [*moved, *(tuple(change) for change in state.get(_OTHERS, ()))]

    def positions(self, changes: Iterable[Change]) -> dict[str, float]:
        """Of the taps that a controller may set."""
        state = self.state(changes)
        return {name: state[name] for name in self.controls}

    def slopes(
        self, changes: Sequence[Change], values_at: Callable[[Sequence[Change]], Mapping[str, Array]]
    ) -> dict[str, Array]:
        """By quantity, with a row an element and a column a control: the change for one position more."""
        before = values_at(changes)
        slopes = {name: np.zeros((len(values), len(self.controls))) for name, values in before.items()}
        for column, (name, position) in enumerate(self.positions(changes).items()):
            step = 1.0 if position < self.controls[name][1] else -1.0
            after = values_at([*changes, (*self._places[name], position + step)])
            for quantity in before.keys() & after.keys():
                slopes[quantity][:, column] = np.nan_to_num(step * (after[quantity] - before[quantity]))
        return slopes

    def state(self, changes: Iterable[Change]) -> dict[str, Any]:
        values = {change[:3]: change[3] for change in changes}
        positions = {name: values.pop(place, self.saved[name]) for name, place in self._places.items()}
        return positions | ({_OTHERS: [[*place, value] for place, value in values.items()]} if values else {})
