"""Write a net's generators and stores as devices, from their saved ratings, profiles and state of charge."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping
from typing import Any

from pandapower.topology import unsupplied_buses

from networks.power.loading.costs import SavedCost, unused_cost_notices
from networks.power.tables.own_power import profile_of
from networks.power.tables.preparation import in_service, slack_buses
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import Minor, notify, some
from scenarios.grids.power import PowerSettings

DEVICE_TABLES = ("sgen", "gen", "storage", "ext_grid")
# Converters write 10⁹ MW for no limit.
_NO_LIMIT = 1e8


def device_name(table: str, index: int) -> str:
    return f"{table}_{index}"


def _units(net: Any, tables: Collection[str]) -> Iterator[tuple[str, Any, Any]]:
    """For each key of `controllable`: the table, and the rows in service. A generator may be the slack too."""
    for key in (key for key in DEVICE_TABLES if key in tables):
        yield key, key, in_service(net, key).drop(_slack_generators(net).index if key == "gen" else [])
        if key == "ext_grid":
            yield key, "gen", _slack_generators(net)


def _slack_generators(net: Any) -> Any:
    rows = in_service(net, "gen")
    return rows[rows.slack.astype(bool)]


def slack_devices(net: Any, tables: Collection[str], devices: Collection[str]) -> dict[str, tuple[str, int]]:
    """Those of the devices that stand for a slack, each with that slack's table and index."""
    slacks = _units(net, set(tables) & {"ext_grid"})
    found = {
        device_name(table, index): (table, int(index)) for _, table, rows in slacks for index in rows.index
    }
    return {name: unit for name, unit in found.items() if name in devices}


def release(net: Any, tables: Collection[str], devices: Collection[str], reactive: Collection[str]) -> None:
    """Take out of the net the power that devices now give. A generator stays, to hold its voltage."""
    for table in set(tables) & {"sgen", "gen", "storage"}:
        names = net[table].index.map(lambda index, table=table: device_name(table, index))
        net[table]["released"] = names.isin(devices)
        net[table].loc[names.isin(devices), "p_mw"] = 0.0
        if table != "gen":
            net[table].loc[names.isin(reactive), "q_mvar"] = 0.0


def write_devices(
    net: Any, carrier: str, settings: PowerSettings, profiles: Mapping[str, Any], factor: float
) -> dict[str, dict[str, Any]]:
    """By name, as a scenario would write them. `factor` scales each but the slack."""
    common: Mapping[Any, Mapping[str, Any]] = settings.controllable
    devices, dead = {}, unsupplied_buses(net, slacks=set(slack_buses(net)))
    found, left, paying = set(), [], set()
    for key, table, rows in _units(net, common):
        for index, row in rows.to_dict("index").items():
            found.add(key)
            saved = _Saved(net, table, index, row, 1.0 if key == "ext_grid" else factor, settings)
            usable = row["bus"] not in dead and saved.scaling > 0
            if not usable or not (device := _WRITERS[key](saved, profiles)):
                left.append(f"{table} {index}")
                continue
            place = {"carrier": carrier, "at": {carrier: int(row["bus"])}}
            devices[device_name(table, index)] = {**device, **place, **_with_ratings(common[key], saved)}
            paying |= set() if table == "storage" else {(table, index)}
    if "gen" in common and "ext_grid" not in common and len(slacks := _slack_generators(net)):
        found.add("gen")
        slack_names = some(f"gen {index}" for index in slacks.index)
        notify(Minor(f'No device is made for the slack, {slack_names}. To get one, list "ext_grid".'))
    if left:
        notify(
            f"No device is made for {some(left)}: each is cut off, or has no positive rating of active "
            "power. If it should be dispatched, correct that in the net."
        )
    for key in (key for key in DEVICE_TABLES if key in common and key not in found):
        notify(Minor(f"The net has no {key} in service."))
    for message in unused_cost_notices(net, paying) if set(common) & set(DEVICE_TABLES) else ():
        notify(message)
    return devices


class _Saved:
    """One row of a table, with its powers in kW."""

    def __init__(
        self, net: Any, table: str, index: int, row: Mapping[str, Any], factor: float, settings: PowerSettings
    ) -> None:
        self.table, self.index, self.row, self.factor = table, index, row, factor
        self.cost = SavedCost.of(net, table, index, factor) if factor > 0 else None
        self.in_case = settings.is_matpower
        # Whether the net's units are taken as an optimal power flow takes them.
        self.as_in_opf = self.in_case or not {"ext_grid", "voltage"}.isdisjoint(settings.controllable)
        self.scaling = self.number("scaling", 1.0) * factor

    def number(self, column: str, default: float = 0.0) -> float:
        value = self.row.get(column)
        return float(value) if isinstance(value, int | float) and math.isfinite(value) else default

    def kilo(self, column: str) -> float:
        return 1000 * self.number(column) * self.factor


def _with_ratings(keys: Mapping[str, Any], saved: _Saved) -> Mapping[str, Any]:
    """Reactive power and volt-watt control take the element's own ratings, unless they are written."""
    rated_kw = saved.kilo("max_p_mw") or abs(saved.kilo("p_mw")) or saved.kilo("sn_mva")
    if isinstance(rule := keys.get("volt_watt"), dict) and rated_kw > 0:
        keys = {**keys, "volt_watt": {"rated_power": f"{rated_kw!r} kW"} | rule}
    if not isinstance(reactive := keys.get("reactive_power"), dict):
        return keys
    own = {"max_apparent_power": saved.kilo("sn_mva"), "rated_power": rated_kw}
    return {**keys, "reactive_power": {key: f"{kw!r} kW" for key, kw in own.items() if kw > 0} | reactive}


def _static_generator(saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    name, per_unit_kw = profile_of("sgen", saved.index, saved.row, "p", profiles)
    if name is None and (saved.in_case or (saved.cost and saved.as_in_opf)):
        return _generator(saved, profiles)
    if per_unit_kw < 0:
        return None
    costs = saved.cost.renewable_keys(saved.number("p_mw") * saved.scaling) if saved.cost else {}
    return {
        "type": "renewable",
        "available": _available(saved, name, per_unit_kw * saved.factor, profiles),
        **costs,
    }


def _available(saved: _Saved, name: str | None, per_unit_kw: float, profiles: Mapping[str, Any]) -> Any:
    if name is None:
        return f"{per_unit_kw!r} kW"
    series = profiles[name]
    if not isinstance(series, dict) or "sum" in series:
        message = "a device takes its profile as {values: …}, {daily: …} or {file: …}. Write one of those."
        raise InputError(Problem(message, ("profiles", name)))
    series = {**series, "scale": float(series.get("scale", 1.0)) * per_unit_kw}
    if name != f"sgen {saved.index} p":
        series |= {"unit": "kW", "scale": series["scale"] * (0.01 if series.get("unit") == "%" else 1.0)}
    if "file" in series:
        series["clip_negative"] = True
    return series


def _store(saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    """pandapower counts charging as positive."""
    capacity_kwh, rating_kw = saved.kilo("max_e_mwh"), saved.kilo("sn_mva") or abs(saved.kilo("p_mw"))
    charge_kw, discharge_kw = max(saved.kilo("max_p_mw"), 0.0), max(-saved.kilo("min_p_mw"), 0.0)
    if capacity_kwh <= 0 or not (charge_kw or discharge_kw or rating_kw):
        return None
    if not (charge_kw and discharge_kw):
        notify(
            "Where a store's max_p_mw or min_p_mw is 0 or missing, its sn_mva (or else p_mw) is its "
            "rating. To change that, set max_charge and max_discharge for it under `devices`."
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
        notify(
            "A store without soc_percent starts half full. To change that, set its initial_level under `devices`."
        )
    if efficiency := saved.number("efficiency_percent"):
        notify(
            "A store's efficiency_percent is applied to charging and again to discharging. A value up to "
            "1 is read as a fraction. If it is a round-trip efficiency, set charge_efficiency and "
            "discharge_efficiency under `devices`."
        )
        efficiency /= 100 if efficiency > 1 else 1
        return device | {"charge_efficiency": efficiency, "discharge_efficiency": efficiency}
    notify(
        "A store without efficiency_percent has no losses. To add them, set its charge_efficiency and "
        "discharge_efficiency under `devices`."
    )
    return device


def _generator(saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    """As in pandapower's optimal power flow, it stays on, between `min_p_mw` and `max_p_mw`."""
    stated = saved.as_in_opf and math.isfinite(saved.number("max_p_mw", math.nan))
    if (rated_kw := saved.kilo("max_p_mw") or (0.0 if stated else saved.kilo("p_mw"))) <= 0:
        return None
    if not saved.kilo("max_p_mw"):
        notify(
            "A generator without max_p_mw is rated at its p_mw. To change that, set its rated_output "
            "under `devices`."
        )
    if saved.kilo("min_p_mw") < 0:
        notify(
            "A unit with a negative min_p_mw gets a minimum of 0 kW, since a generator draws no power. "
            "If it does draw power, describe it as a supply or a store."
        )
    min_kw = max(saved.kilo("min_p_mw"), 0.0)
    device: dict[str, Any] = {"type": "generator", "rated_output": f"{rated_kw!r} kW"}
    # Without a minimum or a cost of being on, it may go down to 0 kW and needs no decision to run.
    device["must_run"] = bool(min_kw or (saved.cost and saved.cost.constant > 0) or not saved.as_in_opf)
    device["min_output"] = f"{min_kw!r} kW"
    return device | (saved.cost.generator_keys(min_kw / 1000, rated_kw / 1000) if saved.cost else {})


def _slack(saved: _Saved, profiles: Mapping[str, Any]) -> dict[str, Any] | None:
    """Without a saved limit, the scenario must give its `rated_output`."""
    if saved.number("max_p_mw", math.inf) < _NO_LIMIT:
        return _generator(saved, profiles)
    if saved.cost and saved.cost.segments:
        raise InputError(
            f"{saved.table} {saved.index} has a piecewise-linear cost. Give it a max_p_mw in the net."
        )
    return {"type": "generator"} | (saved.cost.generator_keys(0.0, 1.0) if saved.cost else {})


_WRITERS = {"sgen": _static_generator, "gen": _generator, "storage": _store, "ext_grid": _slack}
