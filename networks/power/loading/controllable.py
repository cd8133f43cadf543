"""Write a net's generators and stores as devices, from their saved ratings, profiles and state of charge."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from typing import Any

from pandapower.topology import unsupplied_buses

from networks.power.tables.own_power import profile_of
from networks.power.tables.preparation import in_service, slack_buses
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify, some
from scenarios.schema.model import loading

DEVICE_TABLES = ("sgen", "gen", "storage")


def device_name(table: str, index: int) -> str:
    return f"{table}_{index}"


def release(net: Any, tables: Collection[str], devices: Collection[str], reactive: Collection[str]) -> None:
    """Take out of the net the power that devices now give. A generator stays, to hold its voltage."""
    for table in set(tables) & set(DEVICE_TABLES):
        names = net[table].index.map(lambda index, table=table: device_name(table, index))
        net[table]["released"] = names.isin(devices)
        net[table].loc[names.isin(devices), "p_mw"] = 0.0
        if table != "gen":
            net[table].loc[names.isin(reactive), "q_mvar"] = 0.0


def write_devices(
    net: Any,
    carrier: str,
    common: Mapping[Any, Mapping[str, Any]],
    profiles: Mapping[str, Any],
    factor: float,
) -> dict[str, dict[str, Any]]:
    """By name, as a scenario would write them. `common` has keys for all of a table; `factor` scales each."""
    devices, dead = {}, unsupplied_buses(net, slacks=set(slack_buses(net)))
    for table in (table for table in DEVICE_TABLES if table in common):
        rows, left = in_service(net, table), []
        for index, row in rows.to_dict("index").items():
            saved = _Saved(table, index, row, factor)
            usable = row["bus"] not in dead and not row.get("slack") and saved.scaling > 0
            if not usable or not (device := _WRITERS[table](net, saved, profiles)):
                left.append(f"{table} {index}")
                continue
            devices[device_name(table, index)] = {
                **device,
                "carrier": carrier,
                "at": {carrier: int(row["bus"])},
                **_with_ratings(common[table], saved),
            }
        if left:
            notify(f"No device stands for {some(left)}: a slack, cut off, or without a positive rating.")
        if rows.empty:
            notify(f"The net has no {table} in service.")
    return devices


class _Saved:
    """One row of a table, with its powers in kW."""

    def __init__(self, table: str, index: int, row: Mapping[str, Any], factor: float) -> None:
        self.table, self.index, self.row, self.factor = table, index, row, factor
        self.scaling = self.number("scaling", 1.0) * factor

    def number(self, column: str, default: float = 0.0) -> float:
        value = self.row.get(column)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else default

    def kilo(self, column: str) -> float:
        return 1000 * self.number(column) * self.factor


def _with_ratings(keys: Mapping[str, Any], saved: _Saved) -> Mapping[str, Any]:
    """Reactive power takes the element's own ratings, unless they are written."""
    if not isinstance(reactive := keys.get("reactive_power"), dict):
        return keys
    rated_kw = saved.kilo("max_p_mw") or abs(saved.kilo("p_mw")) or saved.kilo("sn_mva")
    own = {"max_apparent_power": saved.kilo("sn_mva"), "rated_power": rated_kw}
    return {**keys, "reactive_power": {key: f"{kw!r} kW" for key, kw in own.items() if kw > 0} | reactive}


def _renewable(net: Any, saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    name, per_unit_kw = profile_of("sgen", saved.index, saved.row, "p", profiles)
    per_unit_kw *= saved.factor
    if per_unit_kw < 0:
        return None
    if name is None:
        return {"type": "renewable", "available": f"{per_unit_kw!r} kW"}
    series = profiles[name]
    if not isinstance(series, dict) or "sum" in series:
        message = "a device takes its profile as {values: …}, {daily: …} or {file: …}. Write one of those."
        raise InputError(Problem(message, ("profiles", name)))
    series = {**series, "scale": float(series.get("scale", 1.0)) * per_unit_kw}
    if name != f"sgen {saved.index} p":
        series |= {"unit": "kW", "scale": series["scale"] * (0.01 if series.get("unit") == "%" else 1.0)}
    if "file" in series:
        series["clip_negative"] = True
    return {"type": "renewable", "available": series}


def _store(net: Any, saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    """pandapower counts charging as positive."""
    capacity_kwh, rating_kw = saved.kilo("max_e_mwh"), saved.kilo("sn_mva") or abs(saved.kilo("p_mw"))
    charge_kw, discharge_kw = max(saved.kilo("max_p_mw"), 0.0), max(-saved.kilo("min_p_mw"), 0.0)
    if capacity_kwh <= 0 or not (charge_kw or discharge_kw or rating_kw):
        return None
    if not (charge_kw and discharge_kw):
        notify(
            "Where a store's max_p_mw or min_p_mw is 0 or missing, its sn_mva (or else p_mw) is its rating."
        )
    device = {
        "type": "storage",
        "capacity": f"{capacity_kwh!r} kWh",
        "max_charge": f"{charge_kw or rating_kw!r} kW",
        "max_discharge": f"{discharge_kw or rating_kw!r} kW",
        "min_level": saved.kilo("min_e_mwh") / capacity_kwh,
        "initial_level": saved.number("soc_percent", 50.0) / 100,
        "loss_per_hour": 1 - (1 - saved.number("self-discharge_percent_per_day") / 100) ** (1 / 24),
    }
    if math.isnan(saved.number("soc_percent", math.nan)):
        notify("A store without soc_percent starts half full.")
    if efficiency := saved.number("efficiency_percent"):
        notify(
            "A store's efficiency_percent holds for charging and for discharging; up to 1, it is a fraction."
        )
        efficiency /= 100 if efficiency > 1 else 1
        return device | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    notify("A store without efficiency_percent has no losses.")
    return device


def _generator(net: Any, saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    """As in pandapower's optimal power flow, it stays on, between `min_p_mw` and `max_p_mw`."""
    if (rated_kw := saved.kilo("max_p_mw") or saved.kilo("p_mw")) <= 0:
        return None
    if not saved.kilo("max_p_mw"):
        notify("A generator without max_p_mw is rated at its p_mw.")
    device: dict[str, Any] = {"type": "generator", "rated_output": f"{rated_kw!r} kW", "must_run": True}
    device["min_output"] = f"{max(saved.kilo('min_p_mw'), 0.0)!r} kW"
    costs, money = net.poly_cost, loading().currency
    for cost in costs[(costs.et == "gen") & (costs.element == saved.index)].itertuples():
        notify(f"The generators' costs are those of poly_cost, taken to be in {money}.")
        device["no_load_cost"] = f"{float(cost.cp0_eur) * saved.factor!r} {money}/h"
        device["linear_cost"] = f"{float(cost.cp1_eur_per_mw)!r} {money}/MWh"
        device["quadratic_cost"] = f"{float(cost.cp2_eur_per_mw2) / saved.factor!r} {money}/MWh/MW"
    return device


_WRITERS = {"sgen": _renewable, "gen": _generator, "storage": _store}
