"""The reference hub in PyPSA's rolling horizon. It runs in PyPSA's own environment, and prints one line of JSON.

Usage: python pypsa_hub.py DAYS
"""

from __future__ import annotations

import json
import logging
import sys
import warnings
from time import process_time
from typing import Any

import pypsa
from pypsa_reference import Hub, read_case

HORIZON = 24
# As in our own windows: a kWh above the target is credited with the upkeep of storing it.
SURPLUS_VALUE = 0.018
QUIET = {"solver_name": "highs", "log_to_console": False, "include_objective_constant": False}
SETTINGS = {
    f"{api}, presolve {presolve}": {"io_api": api, "solver_options": {"presolve": presolve}}
    for api in ("direct", "lp")
    for presolve in ("on", "off")
}


def roll(hours: int, settings: dict[str, Any]) -> dict[str, float]:
    hub = Hub(read_case({"scenario": "hub.yaml", "set": [f"time.duration={hours} h"]}))
    network = hub.network
    targets, ours_s = network.stores.e_initial.to_xarray().copy(), 0.0

    def as_in_our_windows(network: Any, window: Any) -> None:
        """The same end-of-window targets, and the loss in a window's first hour, which PyPSA leaves out."""
        nonlocal ours_s
        began, model = process_time(), network.model
        balance = model.constraints["Store-energy_balance"]
        balance.rhs = balance.rhs * (1 - network.stores.standing_loss.to_xarray())
        last = model["Store-e"].sel(snapshot=window[-1])
        if window[-1] == hours - 1:
            model.add_constraints(last == targets, name="end")
        else:
            model.add_constraints(last >= targets, name="end")
            model.objective = model.objective.expression - SURPLUS_VALUE * last.sum()
        ours_s += process_time() - began

    began = process_time()
    network.optimize.optimize_with_rolling_horizon(
        horizon=HORIZON, overlap=HORIZON - 1, extra_functionality=as_in_our_windows, **QUIET, **settings
    )
    # PyPSA is not charged for our additions.
    seconds = process_time() - began - ours_s
    prices = network.get_switchable_as_dense("Generator", "marginal_cost")
    cost = (network.generators_t.p * prices).sum().sum() + (
        network.links_t.p0 * network.links.marginal_cost
    ).sum().sum()
    return {"ms": 1000 * seconds / hours, "total_cost": float(cost + hub.constant)}


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    roll(2, SETTINGS["direct, presolve on"])
    tried = {name: roll(8, settings)["ms"] for name, settings in SETTINGS.items()}
    best = min(tried, key=tried.__getitem__)
    result = roll(24 * int(sys.argv[1]), SETTINGS[best])
    print(json.dumps({**result, "settings": best, "tried": tried, "version": pypsa.__version__}))
