"""The scenarios that the benchmarks run, and one run in a process of its own, measured by CPU time."""

from __future__ import annotations

import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import cosim

HERE = Path(__file__).resolve().parent
REFERENCE = HERE.parent / "tests" / "reference"
HUB, SIMBENCH = str(REFERENCE / "hub.yaml"), str(REFERENCE / "simbench.yaml")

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


def measure(
    scenario: str | dict[str, Any],
    days: int | None = None,
    overrides: dict[str, Any] | None = None,
    variant: str | None = None,
    source: Path | None = None,
    out: Path | None = None,
    bare_lp: bool = False,
) -> dict[str, Any]:
    """The summary, with `ms` (a step, by part), `peak_mb` and `gaps`. The part `whole` includes loading and the report.

    `source` holds another version of ours. The results stay in `out`, if that is given. With `bare_lp`,
    `highs_alone_s` is the time that HiGHS alone takes for the last window.
    """
    overrides = ({"time.duration": f"{days} d"} if days else {}) | (overrides or {})
    request = json.dumps([scenario, overrides, variant, not source, out and str(out), bare_lp])
    environment = os.environ | ({"PYTHONPATH": str(source)} if source else {})
    printed = subprocess.check_output([sys.executable, __file__], input=request, text=True, env=environment)
    return dict(json.loads(printed))


def _time_the_solver(seconds: dict[str, float], solutions: list[Any]) -> None:
    from controllers.solver.lexicographic import Solver

    solve = Solver.solve

    def timed(solver: Solver, problem: Any) -> Any:
        began = time.process_time()
        try:
            solutions[:] = [solve(solver, problem)]
        finally:
            seconds["solver"] += time.process_time() - began
        return solutions[0]

    Solver.solve = timed  # type: ignore[method-assign, assignment]


def _highs_alone_s(problem: Any) -> float:
    """HiGHS at its defaults on the bare LP: no slacks, no binaries that keep flows apart, no ties, no duals."""
    from controllers.solver.highs import cost_scale, open_highs, pass_problem
    from controllers.solver.indicators import lazy_indicators, without_indicators

    highs = open_highs({})
    bare = without_indicators(problem, lazy_indicators(problem)).problem
    pass_problem(highs, bare, cost_scale(bare.cost) * bare.cost, integer=False)
    began = time.process_time()
    highs.run()
    return time.process_time() - began


def _run(
    scenario: Any,
    overrides: dict[str, Any],
    variant: str | None,
    present: bool,
    out: str | None,
    bare_lp: bool,
) -> dict[str, Any]:
    seconds: dict[str, float] = defaultdict(float)
    solutions: list[Any] = []
    if present:
        _time_the_solver(seconds, solutions)
    with tempfile.TemporaryDirectory() as folder:
        began = time.process_time()
        results = cosim.run(scenario, out or folder, overrides=overrides, variant=variant)
        seconds["whole"] = time.process_time() - began
        peak_mb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        summary, gaps = results.summary, results.steps.get("controller.gap")
    seconds |= summary["seconds"]
    seconds["model update"] = seconds["controller"] - seconds["solver"]
    seconds["devices"] += seconds["profiles"]
    return summary | {
        "seconds": seconds,
        "ms": {part: 1000 * value / summary["steps"] for part, value in seconds.items()},
        "peak_mb": peak_mb,
        "gaps": [] if gaps is None else gaps.dropna().tolist(),
        "highs_alone_s": _highs_alone_s(solutions[0].problem) if bare_lp else None,
    }


if __name__ == "__main__":
    # The summary's times are then CPU times. The modules that read this clock are imported only after this line.
    time.perf_counter = time.process_time
    print(json.dumps(_run(*json.load(sys.stdin))))
