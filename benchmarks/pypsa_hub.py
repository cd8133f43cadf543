"""The reference hub in PyPSA's rolling horizon. It runs in PyPSA's own environment, and prints one line of JSON.

Usage: python pypsa_hub.py DAYS
"""

from __future__ import annotations

import json
import logging
import sys
import warnings
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import yaml

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
HORIZON = 24
# As in our own windows: a kWh above the target is credited with the upkeep of storing it.
SURPLUS_VALUE = 0.018
QUIET = {"solver_name": "highs", "log_to_console": False, "include_objective_constant": False}
SETTINGS = {
    f"{api}, presolve {presolve}": {"io_api": api, "solver_options": {"presolve": presolve}}
    for api in ("direct", "lp")
    for presolve in ("on", "off")
}


def build(hours: int) -> tuple[Any, float]:
    """The network, and the cost of curtailing everything, from which each kWh taken is a saving."""
    day, network, constant = pd.read_csv(REFERENCE / "day.csv"), pypsa.Network(), 0.0
    network.set_snapshots(range(hours))
    network.add("Bus", ["electricity", "heat", "gas", "hydrogen"])

    def read(written: Any) -> Any:
        if isinstance(written, dict):
            return pd.Series(np.resize(day[written["column"]], hours), network.snapshots, dtype=float)
        number, unit = written.split()
        return float(number) * (1000 if unit == "MW" else 1)

    for name, device in yaml.safe_load((REFERENCE / "hub.yaml").read_text())["devices"].items():
        bus = device.get("carrier", "electricity")
        if device["type"] == "supply":
            network.add(
                "Generator",
                name,
                bus=bus,
                p_nom=read(device["max_import"]),
                marginal_cost=read(device["price"]),
            )
        elif device["type"] == "renewable":
            available, penalty = read(device["available"]), read(device["curtailment_cost"])
            network.add("Generator", name, bus=bus, p_nom=1.0, p_max_pu=available, marginal_cost=-penalty)
            constant += penalty * available.sum()
        elif device["type"] == "demand":
            network.add("Load", name, bus=bus, p_set=read(device["power"]))
        elif device["type"] == "converter":
            ports = {}
            for port, (carrier, share) in enumerate(device["outputs"].items(), 1):
                ports |= {f"bus{port}": carrier, "efficiency" + (str(port) if port > 1 else ""): share}
            rated = read(device["rated_input"])
            ramps = dict.fromkeys(("ramp_limit_up", "ramp_limit_down"), read(device["ramp"]) / rated)
            upkeep = read(device["upkeep"])
            network.add(
                "Link", name, bus0=device["input"], p_nom=rated, marginal_cost=upkeep, **ports, **ramps
            )
        else:
            size, upkeep, out = (
                read(device["capacity"]),
                read(device["upkeep"]),
                device["discharge_efficiency"],
            )
            levels = {"e_min_pu": device["min_level"], "e_max_pu": device["max_level"]}
            levels |= {
                "e_initial": size * device["initial_level"],
                "standing_loss": device.get("loss_per_hour", 0.0),
            }
            network.add("Bus", name)
            network.add("Store", name, bus=name, e_nom=size, **levels)
            charge = {"p_nom": read(device["max_charge"]), "efficiency": device["charge_efficiency"]}
            network.add("Link", f"{name} in", bus0=bus, bus1=name, marginal_cost=upkeep, **charge)
            discharge = {"p_nom": read(device["max_discharge"]) / out, "efficiency": out}
            network.add("Link", f"{name} out", bus0=name, bus1=bus, marginal_cost=upkeep * out, **discharge)
    return network, constant


def roll(hours: int, settings: dict[str, Any]) -> dict[str, float]:
    network, constant = build(hours)
    targets, ours_s = network.stores.e_initial.to_xarray().copy(), 0.0

    def as_in_our_windows(network: Any, window: Any) -> None:
        """The same end-of-window targets, and the loss in a window's first hour, which PyPSA leaves out."""
        nonlocal ours_s
        began, model = perf_counter(), network.model
        balance = model.constraints["Store-energy_balance"]
        balance.rhs = balance.rhs * (1 - network.stores.standing_loss.to_xarray())
        last = model["Store-e"].sel(snapshot=window[-1])
        if window[-1] == hours - 1:
            model.add_constraints(last == targets, name="end")
        else:
            model.add_constraints(last >= targets, name="end")
            model.objective = model.objective.expression - SURPLUS_VALUE * last.sum()
        ours_s += perf_counter() - began

    began = perf_counter()
    network.optimize.optimize_with_rolling_horizon(
        horizon=HORIZON, overlap=HORIZON - 1, extra_functionality=as_in_our_windows, **QUIET, **settings
    )
    # PyPSA is not charged for our additions.
    seconds = perf_counter() - began - ours_s
    prices = network.get_switchable_as_dense("Generator", "marginal_cost")
    cost = (network.generators_t.p * prices).sum().sum() + (
        network.links_t.p0 * network.links.marginal_cost
    ).sum().sum()
    return {"ms": 1000 * seconds / hours, "total_cost": float(cost + constant)}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    roll(2, SETTINGS["direct, presolve on"])
    tried = {name: roll(8, settings)["ms"] for name, settings in SETTINGS.items()}
    best = min(tried, key=tried.__getitem__)
    result = roll(24 * int(sys.argv[1]), SETTINGS[best])
    print(json.dumps({**result, "settings": best, "tried": tried, "version": pypsa.__version__}))
