"""The ratings of lines, transformers and switches, as factors on the currents of pandapower's internal branches."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from networks.pandapower_internals import Case
from networks.power.tables.preparation import BRANCH_TABLES, SWITCHES, rated_switches
from scenarios.core.clock import Array, Indices

_SIDES = ("hv", "mv", "lv")


class _Ends(NamedTuple):
    """One end of some elements. `end` counts their up to three ends, and `side` is that of the internal branch."""

    rows: Indices
    end: int
    branches: Indices
    side: int
    rating_ka: Array


def loading_scales(net: Any, case: Case, by_apparent_power: bool) -> dict[str, Any]:
    """By quantity, a matrix from `Case.currents` to percent at nominal voltage, with three rows for each element."""
    scales = {}
    for name, tables in BRANCH_TABLES.items():
        ends, size = [], 0
        for table in tables:
            found = _branch_ends(net, case, table, by_apparent_power) if len(net[table]) else ()
            ends += [one._replace(rows=size + one.rows) for one in found]
            size += len(net[table])
        scales[name] = _matrix(case, ends, size)
    switches = rated_switches(net)
    scales[SWITCHES] = _matrix(case, list(_switch_ends(net, case, switches)), len(switches))
    return scales


def _matrix(case: Case, ends: list[_Ends], size: int) -> Any:
    count = len(case.impedances)
    rows, columns, ratings_ka = [np.zeros(0, int)], [np.zeros(0, int)], [np.zeros(0)]
    for one in ends:
        used = (one.branches >= 0) & (one.rating_ka > 0)
        rows.append(3 * one.rows[used] + one.end)
        columns.append(one.side * count + one.branches[used])
        ratings_ka.append(one.rating_ka[used])
    places = np.concatenate(columns)
    base_ka = case.base_kva / 1000 / (np.sqrt(3) * case.base_kv[case.end_nodes[places]])
    entries = (100 * base_ka / np.concatenate(ratings_ka), (np.concatenate(rows), places))
    return sparse.csr_array(entries, shape=(3 * size, 2 * count))


def _branch_ends(net: Any, case: Case, table: str, by_apparent_power: bool) -> Iterator[_Ends]:
    rows, branches = np.arange(len(net[table])), case.branches(table)

    def column(name: str) -> Array:
        return np.asarray(net[table][name], float)

    def winding_ka(power: str, side: str) -> Array:
        """A winding's rated voltage gives its rated current, but has no part in its apparent power."""
        bus_kv = net.bus.vn_kv.loc[net[table][f"{side}_bus"]].to_numpy(float)
        return column(power) / (np.sqrt(3) * (bus_kv if by_apparent_power else column(f"vn_{side}_kv")))

    if table == "trafo3w":
        for end, (side, block) in enumerate(zip(_SIDES, branches.reshape(3, -1), strict=True)):
            yield _Ends(rows, end, block, min(end, 1), winding_ka(f"sn_{side}_mva", side))
        return
    ratings = [column("max_i_ka")] * 2 if table == "line" else [winding_ka("sn_mva", s) for s in ("hv", "lv")]
    for end, rating in enumerate(ratings):
        yield _Ends(rows, end, branches, end, rating * column("df") * column("parallel"))


def _switch_ends(net: Any, case: Case, switches: Any) -> Iterator[_Ends]:
    """As in pandapower, a switch in a line or between buses carries the larger of the two ends' currents."""
    couplers = case.couplers
    for row, switch in enumerate(switches.itertuples()):
        if not switch.closed or (switch.et == "b" and switch.Index not in couplers):
            continue
        table = {"b": "switch", "l": "line", "t": "trafo", "t3": "trafo3w"}[switch.et]
        place = couplers.index(switch.Index) if switch.et == "b" else net[table].index.get_loc(switch.element)
        sides = [0, 1]
        if table == "trafo":
            sides = [int(switch.bus != net.trafo.hv_bus.at[switch.element])]
        elif table == "trafo3w":
            block = [net.trafo3w.at[switch.element, f"{side}_bus"] for side in _SIDES].index(switch.bus)
            place, sides = place + block * len(net.trafo3w), [min(block, 1)]
        for end, side in enumerate(sides):
            branch = case.branches(table)[[place]]
            yield _Ends(np.array([row]), end, branch, side, np.array([float(switch.in_ka)]))
