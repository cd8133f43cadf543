"""CPU time of gas networks in a closed loop: a day of hourly replanning, with a boiler that the pressure limits."""

from __future__ import annotations

import math
import tempfile
import time
from collections import defaultdict
from pathlib import Path
from typing import Any

import cosim
from controllers.mpc.milp import MilpController
from networks.gas.network import GasNetwork

SPUR = Path(__file__).parents[1] / "tests" / "reference" / "gas_spur.json"
NETS = {
    "3 junctions": ({"file": str(SPUR)}, "works", "village"),
    "Schutterwald, 2,559 junctions": ({"builtin": "schutterwald"}, "K1035", "K1064"),
}
SECONDS: dict[str, list[float]] = defaultdict(list)


def clock(owner: type, method: str, label: str) -> None:
    inner = getattr(owner, method)

    def timed(*arguments: Any) -> Any:
        start = time.process_time()
        result = inner(*arguments)
        SECONDS[label].append(time.process_time() - start)
        return result

    setattr(owner, method, timed)


def day(network: dict[str, Any], works: str, village: str) -> dict[str, Any]:
    load = {"values": [600 + 300 * math.sin(hour / 4) for hour in range(24)], "unit": "kW"}
    return {
        "currency": "EUR",
        "time": {"start": "2025-01-15 00:00", "zone": "UTC", "step": "1 h", "duration": "24 h"},
        "networks": {"gas": {**network, "limits": {"min_pressure": "0.8 bar"}}},
        "devices": {
            "main": {"type": "supply", "carrier": "gas", "max_import": "1 GW", "price": "40 EUR/MWh"},
            "backup": {"type": "supply", "carrier": "heat", "max_import": "1 GW", "price": "100 EUR/MWh"},
            "works": {"type": "demand", "carrier": "heat", "power": "50 MW"},
            "village": {"type": "demand", "carrier": "gas", "power": load, "at": {"gas": village}},
            "boiler": {"type": "boiler", "rated_input": "50 MW", "efficiency": 0.9, "at": {"gas": works}},
        },
        "controller": {"type": "milp", "horizon": "24 h", "replan": "1 h"},
    }


def main() -> None:
    clock(GasNetwork, "solve", "flow")
    clock(GasNetwork, "sensitivities", "sensitivities")
    clock(MilpController, "make_plan", "plan")
    print("| net | a flow | its sensitivities | a 24 h plan | all three, a step |\n" + "| --- " * 5 + "|")
    for name, (network, *nodes) in NETS.items():
        for linepack in (False, True):
            SECONDS.clear()
            with tempfile.TemporaryDirectory() as folder:
                cosim.run(day({**network, "linepack": linepack}, *nodes), folder, report=False)
            parts = [SECONDS[label] for label in ("flow", "sensitivities", "plan")]
            means = [sum(part) / len(part) for part in parts] + [sum(map(sum, parts)) / 24]
            cells = " | ".join(f"{1000 * mean:.1f} ms" for mean in means)
            print(f"| {name}{', linepack' * linepack} | {cells} |")


if __name__ == "__main__":
    main()
