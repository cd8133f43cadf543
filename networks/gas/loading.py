"""Get a gas net from its source, settle its fluid, and refuse what cannot be solved."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandapipes.networks
from pandapipes.properties.fluids import call_lib

from networks.elements import element_names
from networks.files import load_net, quiet
from networks.gas.hydraulics import LOAD_TABLES
from networks.gas.table import build_net
from networks.pipe_audit import audit, refused, unknown_curves
from scenarios.core.clock import Array, Mask
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.notices import Minor
from scenarios.grids.gas import GasSettings
from scenarios.units.hydrogen import KWH_PER_KG

BUILTINS = (
    "schutterwald",
    "gas_2eg_hnet",
    "gas_3parallel",
    "gas_meshed_delta",
    "gas_meshed_square",
    "gas_meshed_two_valves",
    "gas_versatility",
)
_DEFAULT_FLUIDS = {"gas": "hgas", "hydrogen": "hydrogen"}
_LIBRARY_FUELS = ("hgas", "lgas", "methane", "hydrogen")


def load_gas_net(carrier: str, settings: GasSettings) -> tuple[Any, float, list[str]]:
    """The net, its fluid's lower heating value in kWh/kg, and notices."""
    key: KeyPath = ("networks", carrier)
    notices: list[str] = []
    with quiet():
        net = _open(carrier, settings, key)
        _check(net, key)
        own_kwh_per_kg = _heating_value(net.fluid)
        replaced = settings.fluid not in (None, net.fluid.name)
        if replaced:
            net.fluid = call_lib(settings.fluid)
        kwh_per_kg = settings.heating_value_kwh_per_kg or _heating_value(net.fluid)
    if carrier == "hydrogen" and net.fluid.name != "hydrogen" and not settings.heating_value_kwh_per_kg:
        fault = f'the net holds "{net.fluid.name}", but its carrier is hydrogen. Write fluid: hydrogen.'
        raise InputError(Problem(fault, (*key, "fluid")))
    if kwh_per_kg is None:
        fault = f'the fluid "{net.fluid.name}" has no lower heating value. Give one, such as 13.2 kWh/kg.'
        raise InputError(Problem(fault, (*key, "heating_value")))
    if carrier == "hydrogen" and not math.isclose(kwh_per_kg, KWH_PER_KG, rel_tol=2e-3):
        notices.append(
            f"The pipes' mass flows count {kwh_per_kg:g} kWh/kg. All other kg of hydrogen, in keys and "
            f"results, count {KWH_PER_KG:g} kWh/kg. To use one value throughout, set heating_value to "
            "that."
        )
    loads = [net[table] for table in LOAD_TABLES if table in net and len(net[table])]
    if replaced and loads:
        for table in loads:
            table["mdot_kg_per_s"] *= (own_kwh_per_kg or kwh_per_kg) / kwh_per_kg
        text = f"The {carrier} net now holds {net.fluid.name}. Its own loads keep their"
        notices.append(
            Minor(f"{text} power.")
            if own_kwh_per_kg
            else f"{text} mass flow, since the saved fluid has no heating value. "
            "Check their power, and scale it with own_loads."
        )
    return net, kwh_per_kg, notices + audit(net, "gas")


def own_draws(net: Any, supplied: Mask) -> tuple[Array, Array]:
    """What the net's own sinks take at each node, and what its sources and mass storages give, in kg/s."""
    flows = {table: np.zeros(len(supplied)) for table in LOAD_TABLES}
    # pandapipes puts a junction back in service where gas reaches it.
    alive = net.junction["in_service"].to_numpy(bool) | supplied[: len(net.junction)]
    for table in LOAD_TABLES:
        if len(rows := net.get(table, ())):
            nodes = net.junction.index.get_indexer(rows["junction"])
            used = rows["in_service"].to_numpy(bool) & alive[nodes]
            kg_per_s = np.nan_to_num((rows["mdot_kg_per_s"] * rows["scaling"]).to_numpy(float)) * used
            np.add.at(flows[table], nodes, kg_per_s)
    return flows["sink"], flows["source"] - flows["mass_storage"]


def _open(carrier: str, settings: GasSettings, key: KeyPath) -> Any:
    if settings.file is not None:
        return load_net(settings.file, "pandapipes", (*key, "file"))
    if settings.builtin is not None:
        name = "schutterwald_gas" if settings.builtin == "schutterwald" else settings.builtin
        if name not in (*BUILTINS, "schutterwald_gas"):
            fault = f'there is no built-in gas net "{name}". {suggest(name, BUILTINS)}'
            raise InputError(Problem(fault, (*key, "builtin")))
        return getattr(pandapipes.networks, name)()
    if not (fluid := settings.fluid or _DEFAULT_FLUIDS.get(carrier)):
        fault = f'say which gas "{carrier}" is, such as fluid: methane.'
        raise InputError(Problem(fault, (*key, "fluid")))
    return build_net(settings, fluid, key)


def _heating_value(fluid: Any) -> float | None:
    # Nets saved by older versions name a library fluid but lack its heating value.
    if "lhv" not in fluid.all_properties and fluid.name in _LIBRARY_FUELS:
        fluid = call_lib(fluid.name)
    return float(np.ravel(fluid.get_property("lhv"))[0]) if "lhv" in fluid.all_properties else None


def _check(net: Any, key: KeyPath) -> None:
    faults = unknown_curves(net)
    if not getattr(net.get("fluid"), "is_gas", False):
        faults.append("the net's fluid is not a gas. Only the carrier heat can have a network of water.")
    elif found := [table for table in refused("gas") if len(net.get(table, ()))]:
        faults.append(f"a gas net cannot have a {found[0]}. Remove it.")
    if not len(net.get("pipe", ())):
        raise InputError(Problem("the net has no pipes. Add some, or leave the network out.", key))
    grids = net.get("ext_grid")
    if (
        grids is None
        or not (grids["in_service"] & grids["type"].isin(["p", "pt"]) & (grids["p_bar"] > 0)).any()
    ):
        faults.append("the net has no feed station. Add an ext_grid with a pressure above 0 bar.")
    for table in ("pipe", "compressor", "ext_grid", *LOAD_TABLES):
        if len(rows := net.get(table, ())):
            ends = rows[[column for column in ("junction", "from_junction", "to_junction") if column in rows]]
            for row in np.flatnonzero(~ends.isin(net.junction.index.tolist()).all(axis=1))[:3]:
                faults.append(f"{element_names(table, rows)[row]} is at a junction that the net lacks.")
    for table, column in (("pipe", "inner_diameter_mm"), ("pipe", "k_mm"), ("junction", "tfluid_k")):
        for row in np.flatnonzero(~(net[table][column].to_numpy(float) > 0))[:3]:
            faults.append(f"{element_names(table, net[table])[row]} needs {column} above 0.")
    for row in np.flatnonzero(~(net.pipe["length_km"].to_numpy(float) >= 0))[:3]:
        faults.append(f"{element_names('pipe', net.pipe)[row]} needs length_km of 0 or more.")
    if len(rows := net.get("compressor", ())):
        for row in np.flatnonzero(~(rows["pressure_ratio"].to_numpy(float) >= 1))[:3]:
            name = element_names("compressor", rows)[row]
            faults.append(
                f"{name} needs a pressure_ratio of 1 or more. To let gas down, use a press_control."
            )
    if len(rows := net.get("press_control", ())):
        held = rows["controlled_junction"].where(rows["in_service"] & rows["control_active"])
        for row in np.flatnonzero(held.duplicated() & held.notna())[:3]:
            faults.append(
                f"{element_names('press_control', rows)[row]} holds the same junction as another, which pandapipes "
                "cannot solve. Keep the one with the highest set pressure, or give each an outlet pipe of its own."
            )
    if faults:
        raise InputError([Problem(fault, key) for fault in faults])
