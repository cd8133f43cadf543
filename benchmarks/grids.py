"""The scenarios on power grids for which there is a speed target. The PGLib cases need COSIM_REFERENCE_DATA."""

from __future__ import annotations

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
import pandapower
import pandapower.networks

DATA = Path(os.environ.get("COSIM_REFERENCE_DATA", "")).resolve() / "networks"
CASE118, CASE57 = DATA / "pglib/pglib_opf_case118_ieee.m", DATA / "pglib/pglib_opf_case57_ieee.m"
SIMBENCH_GRID = DATA / "simbench/1-MV-rural--2-sw.json"

# By hour of the day: the share of the peak load, from 0.8 at 05:00 to 1 at 17:00, and the share of the PV rating.
LOAD = [0.9 + 0.1 * math.cos((hour - 17) * math.pi / 12) for hour in range(24)]
SUN = [max(0.0, math.sin((hour - 6) * math.pi / 12)) for hour in range(24)]
# On the 33-bus feeder: the bus of the PV plant and the battery, and their ratings.
FEEDER_BUS, FEEDER_PV_KW, FEEDER_BATTERY_KW = 17, 1000, 250
FEEDER_LOAD = [0.6 * share for share in LOAD]

_GRID = {
    "type": "supply",
    "carrier": "electricity",
    "max_import": "50 MW",
    "max_export": "50 MW",
    "price": {"daily": {"00:00": 200, "17:00": 350, "21:00": 200}, "unit": "EUR/MWh"},
    "export_price": "60 EUR/MWh",
}


def _pv_and_battery(bus: int, pv_kw: float, battery_kw: float, days: int) -> dict[str, Any]:
    """The battery holds two hours of its power."""
    at = {"electricity": bus}
    available = {"values": [round(pv_kw * share, 2) for share in SUN] * days, "unit": "kW"}
    battery = {
        "type": "storage",
        "carrier": "electricity",
        "capacity": f"{2 * battery_kw} kWh",
        "max_charge": f"{battery_kw} kW",
        "max_discharge": f"{battery_kw} kW",
        "charge_efficiency": 0.95,
        "discharge_efficiency": 0.95,
        "at": at,
    }
    return {f"pv_{bus}": {"type": "renewable", "available": available, "at": at}, f"battery_{bus}": battery}


def large_grid(devices: int, folder: Path) -> dict[str, Any]:
    """A day of a low-voltage grid of 2,940 buses. Each house has two devices. The net is saved in `folder`."""
    net = pandapower.networks.lv_schutterwald()
    pandapower.to_json(net, file := str(folder / "schutterwald.json"))
    placed = {"grid": _GRID}
    for bus in np.random.default_rng(1).choice(net.load.bus.unique(), devices // 2, replace=False):
        placed |= _pv_and_battery(int(bus), pv_kw=20, battery_kw=10, days=1)
    limits = {"min_voltage": 0.9, "max_voltage": 1.03}
    return {
        "currency": "EUR",
        "time": {"start": "2025-06-01 00:00", "duration": "24 h"},
        "networks": {"electricity": {"file": file, "own_loads": 0.4, "limits": limits}},
        "devices": placed,
    }


def optimal_power_flow(case: Path, **network_keys: Any) -> dict[str, Any]:
    """A day of a MATPOWER case at 80 to 100% of its load. Each hour is planned by itself."""
    network = {
        "file": str(case),
        "controllable": ["gen", "sgen", "ext_grid", "voltage"],
        "own_loads": {"values": LOAD},
        **network_keys,
    }
    return {
        "currency": "USD",
        "time": {"start": "2025-01-01 00:00", "duration": "24 h"},
        "networks": {"electricity": network},
        "controller": {"type": "milp", "horizon": "1 h"},
    }


def case118() -> dict[str, Any]:
    return optimal_power_flow(CASE118)


def secure_case57() -> dict[str, Any]:
    return optimal_power_flow(CASE57, contingencies="all")


def feeder(days: int) -> dict[str, Any]:
    """The 33-bus feeder under a changing load, with a PV plant and a battery at its far end."""
    network = {
        "builtin": "case33bw",
        "own_loads": {"values": FEEDER_LOAD * days},
        "limits": {"min_voltage": 0.9, "max_voltage": 1.1},
    }
    return {
        "currency": "EUR",
        "time": {"start": "2025-06-01 00:00", "duration": f"{days} d"},
        "networks": {"electricity": network},
        "devices": {"grid": _GRID, **_pv_and_battery(FEEDER_BUS, FEEDER_PV_KW, FEEDER_BATTERY_KW, days)},
    }
