"""The time for one 24 h window of the reference hub, as the number of outcomes grows.

python benchmarks/outcomes.py [--counts 1 10 20 50] [--windows 24] [--replan "1 h"]

Wind, sun and the loads have noisy forecasts with Latin-hypercube outcomes, and electricity is ordered ahead.
Times are CPU seconds. They cover all that the controller does in a step with a plan.
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import cosim
from controllers.mpc.cvar import CvarController
from controllers.mpc.robust import RobustController

HUB = Path(__file__).parents[1] / "tests" / "reference" / "hub.yaml"
ERRORS = {"wind": 0.25, "pv": 0.25, "electric_load": 0.05, "heat_load": 0.05}
CONTROLLERS: dict[str, tuple[Any, dict[str, float]]] = {
    "cvar": (CvarController, {"confidence": 0.9, "risk_weight": 0.5}),
    "robust": (RobustController, {"radius_1": 0.4, "radius_inf": 0.1}),
}


def measure(kind: str, count: int, windows: int, replan: str) -> str:
    """One row of the table."""
    base, settings = CONTROLLERS[kind]
    build_s, window_s, gaps = [], [], []

    class Timed(base):  # type: ignore[misc, valid-type]
        def start(self, system: cosim.System) -> None:
            began = time.process_time()
            super().start(system)
            build_s.append(time.process_time() - began)

        def act(self, observation: cosim.Observation) -> Any:
            # The later windows of a run are shorter, and would flatter the mean.
            if len(window_s) == windows:
                return {}
            began = time.process_time()
            setpoints = super().act(observation)
            if self.plan is None:
                raise RuntimeError("a window has no plan")
            if self.plan.first_step == observation.step:
                window_s.append(time.process_time() - began)
                gaps.append(self.plan.gap)
            return setpoints

        def notes(self) -> dict[str, float]:
            return {}

    overrides = {
        "time.duration": f"{windows * int(replan.split()[0]) + 24} h",
        "devices.grid.imbalance_price": "2 CNY/kWh",
        "forecast.series": {name: {"type": "noisy", "error": error} for name, error in ERRORS.items()},
        "forecast.outcomes": {"type": "latin_hypercube", "count": count},
        "controller": {"type": kind, "horizon": "24 h", "replan": replan, **settings},
    }
    with tempfile.TemporaryDirectory() as folder:
        cosim.run(HUB, folder, overrides=overrides, controller=Timed, report=False)
    times = f"{build_s[0]:.2f} | {np.mean(window_s):.3f} | {max(window_s):.2f}"
    return f"| {kind} | {count} | {times} | {max(gaps):.3%} |"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--counts", type=int, nargs="+", default=[1, 10, 20, 50])
    parser.add_argument("--windows", type=int, default=24)
    parser.add_argument("--replan", default="1 h", help='whole hours, such as "24 h"')
    options = parser.parse_args()
    print("| controller | outcomes | build, once (s) | mean window (s) | slowest (s) | largest gap |")
    print("| --- " * 6 + "|")
    for count in options.counts:
        for kind in CONTROLLERS:
            print(measure(kind, count, options.windows, options.replan), flush=True)


if __name__ == "__main__":
    main()
