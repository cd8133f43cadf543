"""summary.json: the run's totals, added up from the rows of steps.csv."""

from __future__ import annotations

import math
import platform
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import metadata
from typing import Any

import numpy as np

from scenarios.core.clock import Array
from scenarios.messages import State
from scenarios.scenario import FORMAT
from scenarios.study import Study
from simulators.devices.base import summarise
from simulators.plant import PlantState

_LIBRARIES = ("ies-cosim", "mosaik", "pyomo", "highspy", "pandapower", "pandapipes", "numpy", "pandas")
_TOTALS_ARRAYS = ("first", "_sums", "_counts", "_peaks", "_misses")


class Totals:
    """Running sums of the columns, so that memory does not grow with the run."""

    def __init__(self, columns: Sequence[str] = ()) -> None:
        self.places = {column: place for place, column in enumerate(columns)}
        self.steps = 0
        self.first = np.full(len(columns), np.nan)
        self._sums, self._counts, self._peaks = (np.zeros(len(columns)) for _ in range(3))
        planned = [column for column in columns if column.endswith("_kw") and ".planned_" in column]
        self._compared = [
            c for c in (column.replace(".planned_", ".") for column in planned) if c in self.places
        ]
        self._actual = [self.places[column] for column in self._compared]
        self._planned = [self.places[".planned_".join(column.rsplit(".", 1))] for column in self._compared]
        self._misses = np.zeros(len(self._compared))

    def as_state(self) -> State:
        return {"columns": list(self.places), "steps": self.steps} | {
            name.lstrip("_"): getattr(self, name).tolist() for name in _TOTALS_ARRAYS
        }

    @classmethod
    def from_state(cls, state: State) -> Totals:
        totals = cls(state["columns"])
        totals.steps = state["steps"]
        for name in _TOTALS_ARRAYS:
            setattr(totals, name, np.array(state[name.lstrip("_")], dtype=float))
        return totals

    def add(self, row: Array) -> None:
        if not self.steps:
            self.first = row
        self.steps += 1
        known = np.where(np.isnan(row), 0.0, row)
        with np.errstate(invalid="ignore"):  # a setpoint may be infinite either way
            self._sums += known
        self._counts += known != 0
        np.maximum(self._peaks, known, out=self._peaks)
        self._misses += np.fmax(np.abs(row[self._actual] - row[self._planned]), 0.0)

    def _of(self, values: Array, column: str) -> float:
        return float(values[self.places[column]]) + 0.0 if column in self.places else 0.0

    def sum(self, column: str) -> float:
        return self._of(self._sums, column)

    def count(self, column: str) -> int:
        """The steps in which it is not 0."""
        return int(self._of(self._counts, column))

    def peak(self, column: str) -> float:
        return self._of(self._peaks, column)

    def plan_misses_kw(self) -> dict[str, float]:
        """Σ |plant − plan| of each flow."""
        return dict(zip(self._compared, self._misses.tolist(), strict=True))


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
    return {
        "format": FORMAT,
        "name": study.name,
        "status": status,
        "controller": controller,
        "steps": totals.steps,
        "step_h": hours,
        "zone": study.clock.zone,
        "currency": scenario.currency,
        "total_cost": totals.sum("total_cost"),
        "costs": {c.removeprefix("cost."): totals.sum(c) for c in totals.places if c.startswith("cost.")},
        "emissions_kg": totals.sum("emissions_kg"),
        "curtailed_kwh": totals.sum("curtailed_kwh"),
        "unserved_kwh": {c: totals.sum(f"unserved.{c}_kw") * hours for c in carriers},
        "dumped_kwh": {c: 0.0 - totals.sum(f"dumped.{c}_kw") * hours for c in carriers},
        "losses_kwh": {c: 0.0 - totals.sum(f"losses.{c}_kw") * hours for c in scenario.networks},
        "stock_change_kwh": {n: d["stock_change_kwh"] for n, d in devices.items() if "stock_change_kwh" in d}
        | {
            f"networks.{c}": -kwh
            for c in scenario.networks
            if (kwh := totals.sum(f"networks.{c}_kw") * hours)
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
        "notices": list(study.notices),
        "seconds": dict(seconds),
        "versions": _versions(),
    }


def _device(
    study: Study, totals: Totals, state: PlantState, name: str, misses_kw: Mapping[str, float]
) -> dict[str, Any]:
    device, hours = study.scenario.devices[name], study.clock.step_h
    columns = {carrier: f"{name}.{carrier}_kw" for carrier in device.carriers()}
    tallies = [
        column for column in totals.places if "." not in column and f"{name}.{column}" in totals.places
    ]
    return {
        "type": device.type,
        "cost": totals.sum(f"{name}.cost"),
        "energy_kwh": {carrier: totals.sum(column) * hours for carrier, column in columns.items()},
        "plan_error_kwh": {
            c: misses_kw[column] * hours for c, column in columns.items() if column in misses_kw
        },
        **{tally: totals.sum(f"{name}.{tally}") for tally in tallies},
        **summarise(device, state.states[name]),
    }


def _finite(value: float | None) -> float | None:
    return float(value) if value is not None and math.isfinite(value) else None


@cache
def _versions() -> dict[str, str]:
    return {"python": platform.python_version()} | {name: metadata.version(name) for name in _LIBRARIES}
