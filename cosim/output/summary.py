"""summary.json: the run's totals, added up from the rows of steps.csv."""

from __future__ import annotations

import math
import platform
from collections.abc import Mapping
from functools import cache
from importlib import metadata
from typing import Any

from cosim.output.capital import add_capital
from cosim.output.commitments import add_commitments
from cosim.output.hydrogen import add_masses
from cosim.output.notices import run_notices, unserved_kwh
from cosim.output.totals import Totals
from scenarios.columns import (
    COST_PART,
    cost_column,
    flow_column,
)
from scenarios.devices.storage import Storage
from scenarios.scenario import FORMAT
from scenarios.settings.long_term import DEPARTED
from scenarios.study import Study
from simulators.devices.base import summarise
from simulators.plant import PlantState

_LIBRARIES = ("ies-cosim", "mosaik", "pyomo", "highspy", "pandapower", "pandapipes", "numpy", "pandas")


def build_summary(
    study: Study,
    totals: Totals,
    state: PlantState,
    status: str,
    controller: str,
    seconds: Mapping[str, float],
) -> dict[str, Any]:
    scenario, hours = study.scenario, study.clock.step_h
    carriers = scenario.used_carriers()
    objective = (
        totals.first[totals.places["controller.objective"]]
        if "controller.objective" in totals.places
        else None
    )
    misses_kw = totals.plan_misses_kw()
    devices = {name: _device(study, totals, state, name, misses_kw) for name in scenario.devices}
    summary: dict[str, Any] = {
        "format": FORMAT,
        "name": study.name,
        "status": status,
        "controller": controller,
        "steps": totals.steps,
        "step_h": hours,
        "zone": study.clock.zone,
        "currency": scenario.currency,
        "total_cost": totals.sum("total_cost"),
        "costs": {c.removeprefix(COST_PART): totals.sum(c) for c in totals.places if c.startswith(COST_PART)},
        "emissions_kg": totals.sum("emissions_kg"),
        "curtailed_kwh": totals.sum("curtailed_kwh"),
        "unserved_kwh": {c: unserved_kwh(study, totals, c) for c in carriers},
        "dumped_kwh": {c: 0.0 - totals.sum(flow_column("dumped", c)) * hours for c in carriers},
        "losses_kwh": {c: 0.0 - totals.sum(flow_column("losses", c)) * hours for c in scenario.networks},
        "stock_change_kwh": {n: d["stock_change_kwh"] for n, d in devices.items() if "stock_change_kwh" in d}
        | {
            f"networks.{c}": -kwh
            for c in scenario.networks
            if (kwh := totals.sum(flow_column("networks", c)) * hours)
        },
        "unserved_price": dict(study.penalties.unserved_per_kwh),
        "dump_price": dict(study.penalties.dump_per_kwh),
        "starts": round(totals.sum("starts")),
        "violation_steps": totals.count("violations"),
        "redispatch_steps": totals.count("retries"),
        "redispatch_cost": totals.sum("redispatch_cost"),
        "fallback_steps": totals.count("controller.fallback"),
        "clipped_setpoints": round(totals.sum("clipped_setpoints")),
        "first_plan_objective": _finite(objective),
        "largest_gap": _finite(totals.peak("controller.gap")),
        "devices": devices,
        "notices": [*study.notices, *run_notices(study, totals)],
        "seconds": dict(seconds),
        "versions": versions(),
    }
    add_commitments(study, totals, summary)
    if "late_s" in totals.places:
        summary["late_steps"] = totals.count("late_s")
    add_masses(scenario, summary)
    add_capital(study, state.states, summary)
    return summary


def _device(
    study: Study, totals: Totals, state: PlantState, name: str, misses_kw: Mapping[str, float]
) -> dict[str, Any]:
    device, hours = study.scenario.devices[name], study.clock.step_h
    columns = {carrier: flow_column(name, carrier) for carrier in device.carriers()}
    departed = f"{name}.{DEPARTED}"
    tallies = [column for column in totals.overall if f"{name}.{column}" in totals.places]
    return {
        "type": device.type,
        "cost": totals.sum(cost_column(name)),
        "energy_kwh": {carrier: totals.sum(column) * hours for carrier, column in columns.items()},
        "plan_error_kwh": {
            c: misses_kw[column] * hours for c, column in columns.items() if column in misses_kw
        },
        **{tally: totals.sum(f"{name}.{tally}") for tally in tallies},
        **({f"{DEPARTED}_h": totals.count(departed) * hours} if departed in totals.places else {}),
        **({"capacity_kwh": device.capacity_kwh} if isinstance(device, Storage) else {}),
        **summarise(device, state.states[name]),
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@cache
def versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}
