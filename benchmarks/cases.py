"""The scenarios that the benchmarks run, and one measured run in a process of its own."""

from __future__ import annotations

import json
import resource
import subprocess
import sys
import tempfile
from collections import defaultdict
from collections.abc import Callable
from pathlib import Path
from time import perf_counter
from typing import Any

import cosim

HERE = Path(__file__).resolve().parent
HUB = str(HERE.parent / "tests" / "reference" / "hub.yaml")

THREE_NETWORKS = {
    "networks": {
        "electricity": {
            "builtin": "case33bw",
            "own_loads": 0.05,
            "limits": {"min_voltage": 0.9, "max_voltage": 1.1},
        },
        "gas": {
            "pipes": str(HERE / "hub_gas.csv"),
            "slack": "station",
            "pressure": "1 bar",
            "limits": {"min_pressure": "0.5 bar"},
        },
        "heat": {
            "pipes": str(HERE / "hub_heat.csv"),
            "slack": "plant",
            "supply_temperature": "80 °C",
            "return_temperature": "50 °C",
            "ground_temperature": "10 °C",
        },
    },
    "devices.wind.at": {"electricity": 12},
    "devices.pv.at": {"electricity": 24},
    "devices.battery.at": {"electricity": 12},
    "devices.electric_load.at": {"electricity": 5},
    "devices.electrolyser.at": {"electricity": 12},
    "devices.fuel_cell.at": {"electricity": 12, "heat": "hydrogen_yard"},
    "devices.methanation.at": {"gas": "hydrogen_yard"},
    "devices.chp.at": {"electricity": 3, "gas": "plant"},
    "devices.boiler.at": {"gas": "plant"},
    "devices.gas_load.at": {"gas": "homes"},
    "devices.heat_load.at": {"heat": "homes"},
}


def copies(count: int) -> dict[str, Any]:
    """Overrides that give the hub each device this many times."""
    devices = cosim.load(HUB).data["devices"]
    return {
        "devices": {f"{name} {number}": device for name, device in devices.items() for number in range(count)}
    }


def measure(scenario: str, days: int, overrides: dict[str, Any] | None = None) -> dict[str, Any]:
    """The summary, with `ms` (a step, by part) and `peak_mb`."""
    request = json.dumps([scenario, {"time.duration": f"{days} d", **(overrides or {})}])
    return dict(json.loads(subprocess.check_output([sys.executable, __file__], input=request, text=True)))


def _timed(function: Callable[..., Any], seconds: dict[str, float], part: str) -> Callable[..., Any]:
    def timed(*arguments: Any) -> Any:
        began = perf_counter()
        try:
            return function(*arguments)
        finally:
            seconds[part] += perf_counter() - began

    return timed


def _run(scenario: str, overrides: dict[str, Any]) -> dict[str, Any]:
    from controllers.solver.branch_and_bound import Solver

    seconds: dict[str, float] = defaultdict(float)
    Solver.solve = _timed(Solver.solve, seconds, "solver")  # type: ignore[method-assign]
    with tempfile.TemporaryDirectory() as folder:
        summary = cosim.run(scenario, folder, overrides=overrides).summary
    seconds |= summary["seconds"]
    seconds["model update"] = seconds["controller"] - seconds["solver"]
    seconds["devices"] += seconds["profiles"]
    ms = {part: 1000 * value / summary["steps"] for part, value in seconds.items()}
    return summary | {"ms": ms, "peak_mb": resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024}


if __name__ == "__main__":
    print(json.dumps(_run(*json.load(sys.stdin))))
