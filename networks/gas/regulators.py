"""Pressure regulators, and which way the controlled branches of a gas net may work.

pandapipes' `press_control` makes any drop or lift, in either direction of flow. A real regulator has three states:

    regulating   p_set is held, while p_in ≥ p_out and ṁ ≥ 0
    wide open    p_out = p_in, while that leaves the pressure below p_set
    shut         ṁ = 0, while other sources keep the pressure above p_set

Where shutting would leave a district without a source, its surplus has nowhere to go. It then flows back, as a
violation. A row with `type="compressor"` only lifts: it is bypassed where a regulator would throttle.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from networks.base import MonitoredQuantity
from networks.elements import TOLERANCE, element_names
from networks.gas.hydraulics import GasHydraulics
from networks.gas.solution import GasSolution, SwitchingState
from scenarios.core.clock import Array

FORWARD_FLOW = "regulator_flow_kg_per_s"
VALVE_DROP = "flow_control_drop_bar"
_MOST_SWITCHINGS = 30

Solve = Callable[[GasHydraulics], GasSolution | None]


class _Controlled:
    """The rows of one table whose control is active."""

    def __init__(self, net: Any, table: str, intact: GasHydraulics) -> None:
        rows = net.get(table)
        active = np.flatnonzero(rows["control_active"] & rows["in_service"]) if table in net else np.arange(0)
        self.table = rows.iloc[active] if len(active) else {}
        self.names = [element_names(table, rows)[row] for row in active]
        self.branches = intact.rows[table][active] if len(active) else active
        self.inlets, self.outlets = intact.starts[self.branches], intact.ends[self.branches]
        self.lifts = np.array([kind == "compressor" for kind in self.table.get("type", ())], bool)


class Regulators:
    """The `press_control` and `flow_control` rows of a net."""

    def __init__(self, net: Any, intact: GasHydraulics) -> None:
        self._pressure, self._flow = (_Controlled(net, t, intact) for t in ("press_control", "flow_control"))
        table = self._pressure.table
        self._indices = [int(index) for index in getattr(table, "index", ())]
        self._set_bar = np.array(table.get("controlled_p_bar", ()), float)
        self._sensed = intact.node_of[np.array(table.get("controlled_junction", ()), int)]
        # The way of a flow control's set flow, turned round for one that lifts.
        way = np.where(np.array(self._flow.table.get("controlled_mdot_kg_per_s", ()), float) < 0, -1, 1)
        self._drop_sign = way * np.where(self._flow.lifts, -1, 1)
        self.monitored_quantities = {
            name: MonitoredQuantity(
                quantity, rows.names, np.zeros(len(rows.names)), np.full(len(rows.names), np.nan)
            )
            for name, quantity, rows in (
                (FORWARD_FLOW, "forward_flow_kg_per_s", self._pressure),
                (VALVE_DROP, "drop_bar", self._flow),
            )
            if rows.names
        }

    def __bool__(self) -> bool:
        return bool(self._indices)

    def read(self, pressures: Array, flows: Array) -> dict[str, Array]:
        """The monitored quantities, which are linear: so also their changes, from those of nodes and branches."""
        if not self.monitored_quantities:
            return {}
        drop_bar = (self._drop_sign * (pressures[self._flow.inlets] - pressures[self._flow.outlets]).T).T
        values = {FORWARD_FLOW: np.nan_to_num(flows[self._pressure.branches]), VALVE_DROP: drop_bar}
        return {name: values[name] for name in self.monitored_quantities}

    def settle(
        self, out: SwitchingState, hydraulics_for: Callable[[SwitchingState], GasHydraulics], solve: Solve
    ) -> tuple[GasHydraulics, GasSolution | None]:
        """Start with all regulating, and change one state at a time until each fits its pressures and flow."""
        if not self._indices:
            return (hydraulics := hydraulics_for(out)), solve(hydraulics)
        switching, tried, untried = out, {out}, list[SwitchingState]()
        supplied, all_open = hydraulics_for(out).supplied, SwitchingState(out.out, frozenset(self._indices))
        failures_left = 2 * len(self._indices) + 2

        def cuts_nothing_off(one: SwitchingState) -> bool:
            return bool((hydraulics_for(one).supplied == supplied).all())

        for _ in range(_MOST_SWITCHINGS + 6 * len(self._indices)):
            if (solution := solve(hydraulics := hydraulics_for(switching))) is not None:
                wanted = self._changes(switching, out, solution)
                if not (first := next(filter(cuts_nothing_off, wanted), None)):
                    return hydraulics, solution
                # Where a change leads back to an earlier state, a second one must go with it.
                untried[:0] = [*wanted, *self._yielding(first)]
            elif switching == all_open or not (failures_left := failures_left - 1):
                break
            else:
                untried[:0] = [all_open, *self._yielding(switching)]
            if not (
                fresh := next((one for one in untried if one not in tried and cuts_nothing_off(one)), None)
            ):
                break
            tried.add(switching := fresh)
        return hydraulics_for(out), None

    def _yielding(self, now: SwitchingState) -> list[SwitchingState]:
        """Each state in which one more regulator gives up its pressure, the lowest set pressure first.

        Holding it can ask more than the pipes carry: of gas to let down, or of gas drawn back from the district.
        """
        holding = [
            index
            for index in (self._indices[row] for row in np.argsort(self._set_bar, kind="stable"))
            if index not in now.wide_open and ("press_control", index) not in now.out
        ]
        return [SwitchingState(now.out | {("press_control", index)}, now.wide_open) for index in holding] + [
            SwitchingState(now.out, now.wide_open | {index}) for index in holding
        ]

    def _changes(
        self, now: SwitchingState, out: SwitchingState, solution: GasSolution
    ) -> list[SwitchingState]:
        """Each single change that the solution calls for, those of the strongest backward flow first."""
        rows, bar = self._pressure, solution.pressure_bar
        flow, low_bar = solution.flow_kg_per_s[rows.branches], self._set_bar - bar[self._sensed]
        drop_bar = bar[rows.inlets] - bar[rows.outlets]
        sign = np.where(rows.lifts, -1, 1)
        changes = []
        for row in np.argsort(flow, kind="stable"):
            index, branch = self._indices[row], ("press_control", self._indices[row])
            if branch in out.out:
                continue
            if branch in now.out:
                pushed = drop_bar[row] > TOLERANCE
                held_low = low_bar[row] > TOLERANCE
                if (pushed or held_low) if rows.lifts[row] else (pushed and held_low):
                    changes.append(SwitchingState(now.out - {branch}, now.wide_open))
                continue
            if flow[row] < -TOLERANCE:
                changes.append(SwitchingState(now.out | {branch}, now.wide_open - {index}))
            if sign[row] * (low_bar if index in now.wide_open else drop_bar)[row] < -TOLERANCE:
                changes.append(SwitchingState(now.out, now.wide_open ^ {index}))
        return changes
