"""The controlled SimBench case in PyPSA's rolling horizon, with its linear flow. It prints one line of JSON.

Usage, in PyPSA's own environment: python pypsa_simbench.py CASE.json WINDOWS
"""

from __future__ import annotations

import json
import logging
import sys
import warnings
from pathlib import Path
from time import process_time
from typing import Any

import numpy as np
import pandas as pd
import pypsa
from pypsa_hub import QUIET, SETTINGS

HORIZON, STEP_H = 96, 0.25
# From midnight, 17:00 and 21:00, as in tests/reference/simbench.yaml.
HOURS, IMPORT_PRICES, EXPORT_PRICES = (17, 21), (80, 200, 90), (50, 150, 60)


def build(case: dict[str, Any], steps: int) -> Any:
    network, branches = pypsa.Network(), pd.DataFrame(case["branches"]).astype({"bus0": str, "bus1": str})
    network.set_snapshots(range(steps))
    network.snapshot_weightings = network.snapshot_weightings * STEP_H
    network.add("Bus", sorted({*branches.bus0, *branches.bus1}))
    network.add("Line", branches.index, **branches)
    tariff = np.searchsorted(HOURS, np.arange(steps) * STEP_H % 24, side="right")
    for name, prices, low in (("import", IMPORT_PRICES, 0), ("export", EXPORT_PRICES, -1)):
        limits = {"p_nom": 100, "p_min_pu": low, "p_max_pu": low + 1}
        price = pd.Series(np.take(prices, tariff))
        network.add("Generator", name, bus=str(case["slack"]), marginal_cost=price, **limits)
    buses = {table: [str(bus) for bus in numbers] for table, numbers in case["buses"].items()}
    load, sgen = (pd.DataFrame(case["mw"][t][:steps]).add_prefix(f"{t} ") for t in ("load", "sgen"))
    network.add("Load", load.columns, bus=buses["load"], p_set=load)
    network.add("Generator", sgen.columns, bus=buses["sgen"], p_nom=1.0, p_max_pu=sgen.clip(lower=0))
    stores = pd.DataFrame(case["storage"]).rename(index=lambda number: f"storage {number}")
    network.add(
        "StorageUnit",
        stores.index,
        bus=buses["storage"],
        p_nom=stores.sn_mva,
        max_hours=stores.max_e_mwh / stores.sn_mva,
        efficiency_store=stores.efficiency_percent,
        efficiency_dispatch=stores.efficiency_percent,
        standing_loss=np.array(case["loss_per_day"]) / 24,
    )
    return network


def window_ms(case: dict[str, Any], windows: int, settings: dict[str, Any]) -> float:
    """Whole windows only: `optimize_with_rolling_horizon` would add 95 shorter ones at the end."""
    network = build(case, HORIZON + windows)
    began = process_time()
    for first in range(windows):
        if first:
            network.storage_units.state_of_charge_initial = network.storage_units_t.state_of_charge.loc[
                first - 1
            ]
        status, _ = network.optimize(network.snapshots[first : first + HORIZON], **QUIET, **settings)
        assert status == "ok"
    return 1000 * (process_time() - began) / windows


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    given = json.loads(Path(sys.argv[1]).read_text())
    tried = {name: window_ms(given, 1, settings) for name, settings in SETTINGS.items()}
    best = min(tried, key=tried.__getitem__)
    print(json.dumps({"ms": window_ms(given, int(sys.argv[2]), SETTINGS[best]), "settings": best}))
