"""A solved window, as setpoints and expectations step by step."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from controllers.model.window import Window
from controllers.solver.compiler import Expression, Program
from scenarios.columns import (
    flow_key,
    planned_column,
)
from scenarios.core.clock import Array
from scenarios.core.packing import packed, unpacked
from scenarios.devices.supply import ORDER, Order
from scenarios.markets.reserves import AWARD
from scenarios.messages import Observation, Setpoint, State

# Below this a planned power is the solver's rounding.
_NOISE = 1e-8


class LimitPrice(NamedTuple):
    """What the plan would save if a network's limit were eased in one step of the run."""

    step: int
    network: str
    limit: str
    # For a kWh at the device with the most effect; and for an hour and a unit of the limit's quantity.
    per_kwh: float
    per_unit_hour: float


@dataclass(frozen=True)
class Plan:
    """Rows are those of the `PlanReader`; columns are steps, from `first_step`."""

    first_step: int
    table: Array
    objective: float
    gap: float
    # More figures of the solve, by column. They are recorded with the first step, so a resume needs none.
    figures: Mapping[str, float] = field(default_factory=dict)
    # Marginal prices, by column, for the steps until the next plan is due. None stands for no price.
    prices: Mapping[str, Sequence[float | None]] = field(default_factory=dict)
    limit_prices: Sequence[LimitPrice] = ()
    # Whether the networks' linear models were accurate for the steps to be carried out.
    converged: bool = True
    # The wider tolerance of a large window, or 0.
    large_window_tolerance: float = 0.0

    def covers(self, step: int) -> bool:
        return 0 <= step - self.first_step < self.table.shape[1]

    def as_state(self) -> State:
        gap = self.gap if math.isfinite(self.gap) else None
        prices = {"prices": self.prices, "limit_prices": self.limit_prices}
        return {
            "first_step": self.first_step,
            "table": packed(self.table),
            "objective": self.objective,
            "gap": gap,
            "converged": self.converged,
            "large_window_tolerance": self.large_window_tolerance,
        } | prices

    @classmethod
    def from_state(cls, state: State) -> Plan:
        gap = math.inf if state["gap"] is None else state["gap"]
        # Releases 0.1 and 0.2 saved the table as lists.
        table = unpacked(saved) if isinstance(saved := state["table"], str) else np.array(saved, dtype=float)
        prices = state.get("prices", {}), [LimitPrice(*limit) for limit in state.get("limit_prices", ())]
        accuracy = state.get("converged", True), state.get("large_window_tolerance", 0.0)
        return cls(state["first_step"], table, state["objective"], gap, {}, *prices, *accuracy)


class PlanReader:
    """Evaluates the setpoints, flows, readings and costs of each outcome's window from a solution."""

    def __init__(self, program: Program, windows: Sequence[Window]) -> None:
        self._program, self._window = program, windows[0]
        self._setpoints, self._reserves = list(windows[0].setpoints), windows[0].system.scenario.reserves()
        expected = [_expectations(window) for window in windows]
        self.columns = list(expected[0])
        rows = [
            row
            for window, own in zip(windows, expected, strict=True)
            for row in (*(setpoint.values for setpoint in window.setpoints.values()), *own.values())
        ]
        self.height = len(rows) // len(windows)
        self._shape = (len(windows), -1, windows[0].horizon)
        self._linear = program.linear([value for row in rows for value in row])

    def tables(self, x: Array, observation: Observation) -> Array:
        """By outcome, row and step. The first rows are the window's setpoints, in their order."""
        tables = self._program.values(self._linear, x).reshape(self._shape)
        return tables[:, :, : self._window.length(observation)]

    def finish(self, table: Array, observation: Observation, done: Collection[int] = ()) -> Array:
        """Turn planned setpoints into those to send, except in the rows that are `done`."""
        table[np.abs(table) < _NOISE] = 0.0
        for row, setpoint in enumerate(self._window.setpoints.values()):
            if setpoint.finish and row not in done:
                table[row] = setpoint.finish(table[row], observation)
        for name, correct in self._window.corrections.items():
            correct(
                {key: table[row] for row, (part, key) in enumerate(self._setpoints) if part == name},
                observation,
            )
        for correct_all in self._window.last_corrections:
            correct_all(dict(zip(self._setpoints, table, strict=False)), observation)
        return table

    def setpoints(self, plan: Plan, step: int) -> Mapping[str, Setpoint]:
        setpoints: dict[str, dict[str, float]] = {}
        ahead = plan.table[:, step - plan.first_step :]
        for row, ((part, name), value) in enumerate(zip(self._setpoints, ahead[:, 0].tolist(), strict=False)):
            if name == AWARD and part in self._reserves:
                due = self._reserves[part].steps_to_order(self._window.system.clock, step)
                setpoints.setdefault(part, {})[name] = Order(ahead[row, : max(due, 1)].tolist())
            elif not math.isnan(value):
                setpoints.setdefault(part, {})[name] = Order(ahead[row].tolist()) if name == ORDER else value
        return setpoints

    def trajectory(self, plan: Plan, column: str) -> Array:
        """What the plan expects of one column, in each of its steps."""
        return plan.table[len(self._setpoints) + self.columns.index(column)]

    def expected(self, plan: Plan | None, step: int) -> dict[str, float]:
        """What the plan expects of this step, by column."""
        if plan is None:
            return dict.fromkeys(self.columns, math.nan)
        values = plan.table[len(self._setpoints) :, step - plan.first_step].tolist()
        return dict(zip(self.columns, values, strict=True))


def _expectations(window: Window) -> dict[str, list[Expression]]:
    devices = window.system.scenario.devices
    expected = {
        planned_column(name, flow_key(carrier)): flow
        for carrier, flows in window.flows.items()
        for name, flow in flows.items()
        if name in devices or name == "losses"
    }
    expected |= {planned_column(part, name): values for (part, name), values in window.readings.items()}
    expected[planned_column("controller", "cost")] = [
        sum(own + default) for own, default in zip(window.step_costs, window.default_costs, strict=True)
    ]
    return expected
