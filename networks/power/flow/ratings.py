"""The rated currents of lines, transformers and switches, as factors on pandapower's internal currents."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from pandapower.pypower.idx_brch import F_BUS, T_BUS
from pandapower.pypower.idx_bus import BASE_KV
from scipy import sparse

from networks.power.tables.preparation import BRANCH_TABLES, SWITCHES, rated_switches
from scenarios.core.clock import Array, Indices

# For one end of some elements: their rows, which of up to three ends, the internal branches, their side, the rating.
_End = tuple[Indices, int, Indices, int, Array]
_SIDES = ("hv", "mv", "lv")


def loading_scales(net: Any, base_kva: float) -> dict[str, Any]:
    """By quantity, with three rows an element: percent for each per-unit current, from sides first, then to sides."""
    scales = {}
    for name, tables in BRANCH_TABLES.items():
        ends, size = [], 0
        for table in tables:
            ends += [(size + rows, *rest) for rows, *rest in _branch_ends(net, table)]
            size += len(net[table])
        scales[name] = _matrix(net, base_kva, ends, size)
    switches = rated_switches(net)
    scales[SWITCHES] = _matrix(net, base_kva, list(_switch_ends(net, switches)), len(switches))
    return scales


def _matrix(net: Any, base_kva: float, ends: list[Any], size: int) -> Any:
    case = net._ppc
    live, count = case["internal"]["branch_is"], len(case["internal"]["branch"])
    places = np.cumsum(live) - 1
    rows, columns, scales = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for elements, end, branches, side, rating_ka in ends:
        base_kv = case["bus"][case["branch"][branches, (F_BUS, T_BUS)[side]].real.astype(int), BASE_KV]
        used = live[branches] & (rating_ka > 0)
        rows.append(3 * elements[used] + end)
        columns.append(side * count + places[branches[used]])
        scales.append(0.1 * base_kva / (np.sqrt(3) * base_kv[used] * rating_ka[used]))
    entries = (np.concatenate(scales), (np.concatenate(rows), np.concatenate(columns)))
    return sparse.csr_array(entries, shape=(3 * size, 2 * count))


def _first(net: Any, table: str) -> int:
    return int(net._pd2ppc_lookups["branch"].get(table, (0, 0))[0])


def _branch_ends(net: Any, table: str) -> Iterator[_End]:
    rows = np.arange(len(net[table]))

    def column(name: str) -> Array:
        return np.asarray(net[table][name], float)

    def winding_ka(power: str, side: str) -> Array:
        return column(power) / (np.sqrt(3) * column(f"vn_{side}_kv"))

    if table == "trafo3w":
        for block, side in enumerate(_SIDES):
            branches = _first(net, table) + block * len(rows) + rows
            yield rows, block, branches, min(block, 1), winding_ka(f"sn_{side}_mva", side)
        return
    ratings = [column("max_i_ka")] * 2 if table == "line" else [winding_ka("sn_mva", s) for s in ("hv", "lv")]
    for end, rating in enumerate(ratings):
        yield rows, end, _first(net, table) + rows, end, rating * column("df") * column("parallel")


def _switch_ends(net: Any, switches: Any) -> Iterator[_End]:
    """As in pandapower, a switch in a line or between buses carries the larger of the two ends' currents."""
    couplers = (
        net.switch.index[np.asarray(net.get("_impedance_bb_switches", ()), bool)] if len(switches) else ()
    )
    for row, switch in enumerate(switches.itertuples()):
        if not switch.closed or (switch.et == "b" and switch.Index not in couplers):
            continue
        if switch.et == "b":
            places = [(_first(net, "switch") + list(couplers).index(switch.Index), side) for side in (0, 1)]
        else:
            table = {"l": "line", "t": "trafo", "t3": "trafo3w"}[switch.et]
            branch, element = (
                _first(net, table) + net[table].index.get_loc(switch.element),
                net[table].loc[switch.element],
            )
            if table == "trafo3w":
                block = [element[f"{side}_bus"] for side in _SIDES].index(switch.bus)
                places = [(branch + block * len(net[table]), min(block, 1))]
            else:
                places = (
                    [(branch, 0), (branch, 1)]
                    if table == "line"
                    else [(branch, int(switch.bus != element.hv_bus))]
                )
        for end, (branch, side) in enumerate(places):
            yield np.array([row]), end, np.array([branch]), side, np.array([float(switch.in_ka)])
