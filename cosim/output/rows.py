"""A settled step as a row of steps.csv."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from scenarios.columns import (
    COST_PART,
    cost_column,
    delivered_column,
    flow_column,
    is_planned,
    planned_column,
    redispatched_column,
    setpoint_column,
)
from scenarios.messages import State
from scenarios.settings.long_term import COMMITTED_ON, DEPARTED
from simulators.markets.base import ledger_path
from simulators.plant import Settled
from simulators.setpoints import Ranges

_COMMITTED = planned_column("", COMMITTED_ON)


@dataclass(frozen=True)
class Record:
    """A step's last attempt, its first, the repeats between them, and the controller's notes."""

    settled: Settled
    first: Settled
    retries: int
    notes: Mapping[str, float]
    # Why its violations remain: `not_redispatched`, `not_measured`, `out_of_retries` or `unremovable`.
    outcome: str
    # In a run that the wall clock paces: how long after its deadline the step was done.
    late_s: float | None = None
    # By carrier, why its network still has a violation, in whole sentences.
    reasons: Mapping[str, str] = field(default_factory=dict)


def step_row(record: Record, ranges: Ranges) -> dict[str, float]:
    """Every column but `time` and `feasible`. The columns `*.CARRIER_kw` of a row add up to zero."""
    settled, first, balanced = record.settled, record.first, record.settled.balanced
    row = {"total_cost": settled.total_cost}
    row |= {COST_PART + part: money for part, money in settled.costs.items()}
    row |= {"emissions_kg": 0.0, "curtailed_kwh": 0.0, **settled.tallies}
    for name, step in balanced.devices.items():
        for carrier, kw in step.flows_kw.items():
            row[flow_column(name, carrier)] = kw
        for key, value in (*step.readings.items(), *step.tallies.items()):
            row[f"{name}.{key}"] = value
        if step.costs:
            row[cost_column(name)] = sum(step.costs.values())
        for key, value in step.delivered.items():
            row[delivered_column(name, key)] = value
    for name, setpoints in ranges.items():
        requested = settled.requested.get(name, {})
        for key in setpoints:
            row[setpoint_column(name, key)] = requested.get(key, math.nan)
    for carrier in balanced.unserved_kw:
        row[flow_column("unserved", carrier)] = balanced.unserved_kw[carrier]
        row[flow_column("dumped", carrier)] = -balanced.dumped_kw[carrier]
    for carrier, flow in settled.networks.items():
        row[flow_column("own_loads", carrier)] = -flow.own_loads_kw
        row[flow_column("losses", carrier)] = -flow.losses_kw
        row[flow_column("networks", carrier)] = -flow.stored_kw
        row |= {f"networks.{carrier}.{k}": v for k, v in flow.state.items() if isinstance(v, float)}
        for name, readings in flow.device_readings.items():
            row |= {f"{name}.{key}": value for key, value in readings.items()}
    for name, booked in settled.markets.items():
        row |= {f"{ledger_path(name)}.{key}": value for key, value in booked.readings.items()}
    row |= {f"{name}.averaged_order_h": hours for name, hours in settled.averaged_orders_h.items()}
    row["clipped_setpoints"] = settled.clipped
    if settled.networks or any(booked.violations is not None for booked in settled.markets.values()):
        row["violations"] = len(settled.violations)
    if settled.networks:
        row["violations_before_redispatch"] = len(first.violations)
        row["retries"] = record.retries
        row["redispatch_cost"] = settled.total_cost - first.total_cost
        for name, step in balanced.devices.items():
            if main := next(iter(step.delivered), None):
                row[redispatched_column(name, main)] = (
                    step.delivered[main] - first.balanced.devices[name].delivered[main]
                )
    if record.late_s is not None:
        row["late_s"] = record.late_s
    for column, value in record.notes.items():
        # A controller's notes never stand in for the plant's figures.
        own = column.startswith("controller.") or (is_planned(column) and column not in row)
        row[column if own else f"controller.{column}"] = float(value)
        if (name := column.removesuffix(_COMMITTED)) in balanced.devices:
            has_plan = not record.notes.get("controller.long_term_fallback") and not math.isnan(value)
            row[f"{name}.{DEPARTED}"] = float(
                has_plan and _units_on(balanced.devices[name].state) != round(value)
            )
    return row


def _units_on(state: State) -> int:
    """How many of a device's stacks run; for any other unit, 1 or 0."""
    if modes := [stack["mode"] for stack in state.get("stacks", ()) if "mode" in stack]:
        return sum(mode not in ("off", "standby") for mode in modes)
    return int(bool(state.get("on")))
