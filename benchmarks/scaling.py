"""How time and memory grow, what the shortcuts cost, and how fast the command starts.

Usage: python scaling.py [steps] [devices] [shortcuts] [startup] [sweep] [year]     (by default all)
"""

from __future__ import annotations

import subprocess
import sys
import tempfile
from time import perf_counter

from cases import HUB, copies, measure

import cosim

YEAR = {"time.start": "2021-01-01 00:00"}


def steps() -> None:
    for name, scenario in (("hub", HUB), ("hydrogen-park", "hydrogen-park")):
        for days in (14, 140):
            run = measure(scenario, days)
            print(f"{name}, {days} days: {run['ms']['loop']:.1f} ms a step, {run['peak_mb']:.0f} MB")


def devices() -> None:
    for count in (1, 3, 10):
        run = measure(HUB, 7, copies(count))
        ms = run["ms"]
        print(
            f"{len(run['devices'])} devices: solver {ms['solver']:.1f} ms, the rest {ms['loop'] - ms['solver']:.1f} ms"
        )


def shortcuts() -> None:
    """A window that is exact for all 24 h is proven only within 1%, so the fully exact run has a shorter horizon."""
    for horizon, longest in (("24 h", "3 h"), ("4 h", "4 h")):
        costs = []
        for exact in (longest, "1 h"):
            overrides = {f"devices.{name}.exact_horizon": exact for name in ("electrolyser", "fuel_cell")}
            run = measure("hydrogen-park", 3, {"controller.horizon": horizon, **overrides})
            costs.append(run["total_cost"])
            print(
                f"horizon {horizon}, exact for {exact}: {run['ms']['loop']:.0f} ms a step, "
                f"cost {costs[-1]:,.2f} ({costs[-1] / costs[0] - 1:+.3%})",
                flush=True,
            )


def startup() -> None:
    for argument in ("--help", "list"):
        times_s = []
        for _ in range(5):
            began = perf_counter()
            subprocess.check_output([sys.executable, "-m", "cosim", argument])
            times_s.append(perf_counter() - began)
        print(f"cosim {argument}: {sorted(times_s)[2]:.2f} s")


def sweep() -> None:
    vary = {"devices.gas_main.price": [f"{0.2 + 0.01 * number:.2f} CNY/kWh" for number in range(16)]}
    times_s = []
    for workers in (1, 2):
        with tempfile.TemporaryDirectory() as folder:
            began = perf_counter()
            cosim.sweep(HUB, vary, folder, overrides={"time.duration": "60 d"}, workers=workers, report=False)
            times_s.append(perf_counter() - began)
    print(
        f"16 runs: {times_s[0]:.0f} s on one worker, {times_s[1]:.0f} s on two, {times_s[0] / times_s[1]:.2f} times"
    )


def year() -> None:
    run = measure("hydrogen-park", 365, YEAR)
    print(f"hydrogen-park, a year: {run['seconds']['total']:.0f} s, {run['peak_mb']:.0f} MB with the report")
    print(
        {key: run[key] for key in ("violation_steps", "redispatch_steps", "fallback_steps", "unserved_kwh")}
    )


if __name__ == "__main__":
    known = {function.__name__: function for function in (steps, devices, shortcuts, startup, sweep, year)}
    for chosen in sys.argv[1:] or known:
        known[chosen]()
