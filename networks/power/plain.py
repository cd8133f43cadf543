"""One step as a plain pandapower net, which `runpp` solves without this package."""

from __future__ import annotations

import copy
from collections.abc import Collection, Mapping, Sequence
from typing import Any

import pandapower

from networks.power.loading.controllable import device_name
from networks.power.tables.own_power import scale_own_power
from networks.power.tables.switching import CONTROLLERS, Change, apply
from networks.power.tables.units import FORMS_GRID
from scenarios.core.clock import Array


def plain_net(
    saved: Any,
    slack_units: Collection[str],
    changes: Sequence[Change],
    factors: Array,
    devices_kva: Mapping[str, tuple[int, complex]],
) -> Any:
    """The net with these changes and factors, and with each device's power at its row of the bus table.

    A device that stands for an element of the net gives that element its active power. Any other is an `sgen` of
    its name. The controllers are removed, since the tables hold what they have set.
    """
    net = copy.deepcopy(saved)
    apply(net, [change for change in changes if change[0] != CONTROLLERS])
    scale_own_power(net, *factors[-2:])
    # The slack itself gives the active power of its unit.
    others = {name: (row, kva - kva.real * (name in slack_units)) for name, (row, kva) in devices_kva.items()}
    for table in ("gen", "sgen", "storage"):
        rows = net[table]
        for index in rows.index[rows.pop("released")] if "released" in rows else ():
            row, kva = others.pop(name := device_name(table, index))
            if net.bus.index[row] != rows.bus.at[index] or (table == "gen" and rows.slack.at[index]):
                others[name] = row, kva
                continue
            sign, saved_mvar = -1 if table == "storage" else 1, rows.get("q_mvar", {index: 0.0})[index]
            if table != "gen":
                rows.at[index, "q_mvar"] = saved_mvar * rows.scaling.at[index] + sign * kva.imag / 1000
            elif kva.imag:
                others[name] = row, 1j * kva.imag
            rows.loc[index, ["p_mw", "scaling"]] = sign * kva.real / 1000, 1.0
    for name, (row, kva) in others.items():
        if kva or name not in slack_units:
            pandapower.create_sgen(net, net.bus.index[row], kva.real / 1000, kva.imag / 1000, name=name)
    net["gen"] = net.gen.drop(columns=FORMS_GRID, errors="ignore")
    net["controller"] = net.controller.iloc[:0]
    net["user_pf_options"] = {**net.user_pf_options, "enforce_q_lims": True, "voltage_depend_loads": False}
    pandapower.reset_results(net)
    return net
