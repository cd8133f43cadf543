"""How the CPU time of a day grows with the size of a heat network that has transport delay, under the MILP.

Usage: python heat_networks.py
"""

from __future__ import annotations

import math
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np

import cosim

NODES = 8, 80
_DEVICES_PER_NODE = 0.7
# Of every seven devices in the net, one is a heat pump, and the others are demands.
_HEAT_PUMP_EVERY = 7
_PEAK_KW = 100.0


def day(nodes: int, folder: Path, seed: int = 0) -> dict[str, Any]:
    """A winter day in a random tree. The heat pumps are cheaper than the plant at night, and more expensive by day."""
    draw = np.random.default_rng(seed)
    parents = [int(draw.integers(node // 2, node)) for node in range(1, nodes)]
    devices: dict[str, Any] = {}
    served_kw = np.zeros(nodes)
    places = draw.choice(np.arange(1, nodes), round(_DEVICES_PER_NODE * nodes), replace=False)
    for number, node in enumerate(places):
        at = {"heat": f"n{node}"}
        served_kw[node] = _PEAK_KW
        if number % _HEAT_PUMP_EVERY == 0:
            devices[f"pump{number}"] = {"type": "heat_pump", "rated_input": "50 kW", "cop": 3, "at": at}
        else:
            load_kw = _PEAK_KW * (0.7 + 0.3 * np.sin(np.arange(24) * np.pi / 12 + draw.uniform(-1, 1)))
            power = {"values": load_kw.round(1).tolist(), "unit": "kW"}
            devices[f"load{number}"] = {"type": "demand", "carrier": "heat", "power": power, "at": at}
    rows = []
    for node, parent in reversed(list(enumerate(parents, 1))):
        served_kw[parent] += served_kw[node]
        # About 1 m/s at the peak: 100 kW at a drop of 30 K is 0.8 kg/s, and fills a pipe of 32 mm.
        diameter_mm = 32 * math.sqrt(max(served_kw[node] / _PEAK_KW, 2))
        rows.append(f"n{parent},n{node},{draw.uniform(80, 300):.0f},{diameter_mm:.0f},0.2")
    pipes = folder / f"pipes{nodes}.csv"
    pipes.write_text("\n".join(["from,to,length [m],diameter [mm],heat loss [W/m/K]", *rows]), "utf-8")
    price = {"daily": {"00:00": 100, "07:00": 250, "22:00": 100}, "unit": "EUR/MWh"}
    heat = {
        "pipes": str(pipes),
        "slack": "n0",
        "supply_temperature": "80 °C",
        "return_temperature": "50 °C",
        "transport_delay": True,
        "limits": {"min_supply_temperature": "60 °C", "max_velocity": "2 m/s"},
    }
    return {
        "currency": "EUR",
        "time": {"start": "2025-01-15 00:00", "zone": "UTC", "step": "1 h", "duration": "24 h"},
        "networks": {"heat": heat},
        "devices": {
            "grid": {"type": "supply", "carrier": "electricity", "max_import": "10 MW", "price": price},
            "plant": {"type": "supply", "carrier": "heat", "max_import": "20 MW", "price": "60 EUR/MWh"},
            **devices,
        },
        "controller": {"type": "milp", "horizon": "24 h", "replan": "1 h"},
    }


def cpu_seconds(nodes: int) -> float:
    """Of the whole run, with loading and without the report."""
    with tempfile.TemporaryDirectory() as folder:
        scenario, start = day(nodes, Path(folder)), time.process_time()
        cosim.run(scenario, Path(folder) / "out", report=False)
        return time.process_time() - start


def growth() -> tuple[float, float, float]:
    """The CPU seconds of the small and of the large net, and the power of the nodes with which they grow."""
    cpu_seconds(NODES[0])  # The first run also imports the libraries.
    small_s, large_s = map(cpu_seconds, NODES)
    return small_s, large_s, math.log(large_s / small_s) / math.log(NODES[1] / NODES[0])


if __name__ == "__main__":
    small_s, large_s, power = growth()
    print(f"{NODES[0]} nodes: {small_s:.1f} s, {NODES[1]} nodes: {large_s:.1f} s, power {power:.2f}")
