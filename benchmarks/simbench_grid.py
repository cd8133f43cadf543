"""The SimBench case in the forms that other tools need, made from the net without any of our code."""

from __future__ import annotations

import json
import math
from pathlib import Path
from typing import Any

import pandapower as pp
import pandas as pd
from pandapower.pypower.idx_brch import BR_X, F_BUS, T_BUS

# Each profiled column: its table of profiles, and what follows an element's `profile` in the name there.
PROFILED = {
    ("load", "p_mw"): ("load", "_pload"),
    ("load", "q_mvar"): ("load", "_qload"),
    ("sgen", "p_mw"): ("renewables", ""),
    ("storage", "p_mw"): ("storage", ""),
}


def profile(net: Any, table: str, column: str) -> pd.DataFrame:
    source, suffix = PROFILED[table, column]
    factors = net.profiles[source][net[table].profile + suffix].to_numpy()
    return pd.DataFrame(factors * net[table][column].to_numpy(), columns=net[table].index)


def write_tenth(file: Path, target: Path) -> None:
    """The net with every tenth of its generators and stores."""
    net = pp.from_json(file)
    for table in ("sgen", "storage"):
        net[table] = net[table].iloc[::10]
    pp.to_json(net, str(target))


def write_for_pypsa(file: Path, target: Path) -> None:
    """Buses and branches as pandapower's DC flow has them, with switches resolved, and the elements on them."""
    net = pp.from_json(file)
    pp.rundcpp(net)
    node, branches = net._pd2ppc_lookups["bus"], net._ppc["branch"].real
    line_mva = (
        math.sqrt(3) * net.line.max_i_ka * net.line.parallel * net.bus.vn_kv[net.line.from_bus].to_numpy()
    )
    case = {
        "slack": int(node[net.ext_grid.bus.iloc[0]]),
        "branches": {
            "bus0": branches[:, F_BUS].astype(int).tolist(),
            "bus1": branches[:, T_BUS].astype(int).tolist(),
            "x": branches[:, BR_X].tolist(),
            "s_nom": [*line_mva, *net.trafo.sn_mva],
        },
        "storage": net.storage[["sn_mva", "max_e_mwh", "efficiency_percent"]].to_dict("list"),
        "loss_per_day": (net.storage["self-discharge_percent_per_day"] / 100).tolist(),
        "buses": {table: node[net[table].bus].tolist() for table in ("load", "sgen", "storage")},
        "mw": {table: profile(net, table, "p_mw").to_numpy().tolist() for table in ("load", "sgen")},
    }
    target.write_text(json.dumps(case))
