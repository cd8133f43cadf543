"""Get a heat net from a pipe table, a file or pandapipes, and refuse or correct what would mislead."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
import pandapipes

from networks.files import load_net
from networks.pipe_audit import audit, refused, unknown_curves
from networks.pipe_table import read_pipes
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.notices import Minor
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.series.water import span_c

ZERO_C_K = 273.15
GROUND_C = 10.0
SUPPLY_PRESSURE_BAR = 16.0
COLDEST_GROUND_K = ZERO_C_K - 60
PUMPS = ("circ_pump_pressure", "circ_pump_mass")
# What ends the name of the return twin of a pipe table's node or pipe.
RETURN = " (return)"


def load(settings: HeatNetworkSettings, key: KeyPath, notices: list[str]) -> Any:
    """A closed circuit in which one circulation pump, the slack, holds the pressure."""
    if settings.pipes is not None:
        return _from_table(settings, key, notices)
    if settings.file is not None:
        key = (*key, "file")
        net = load_net(settings.file, "pandapipes", key)
    else:
        key = (*key, "builtin")
        net = _builtin(str(settings.builtin), key)
    if fault := _fault(net):
        raise InputError(Problem(fault, key))
    notices += audit(net, "heat")
    if settings.flow == "constant" and len(in_service(net, "heat_consumer")):
        notices.append(
            Minor(
                "At constant flow, the consumers saved in the net keep their nominal flow and their "
                "heat. Their temperatures follow from that, so the saved temperatures are not held."
            )
        )
    _correct_ground(net, settings, notices)
    _one_slack(net, settings, notices)
    return net


def slack_pump(net: Any) -> tuple[str, int]:
    """The table and index of the first pump that sets both pressure and temperature."""
    return next(iter(_pumps(net, "pt")))


def in_service(net: Any, table: str) -> Any:
    """The rows of a table that are in service; empty where the net has no such table."""
    return net[table][net[table]["in_service"].astype(bool)] if table in net else net.junction.iloc[:0]


def _pumps(net: Any, *types: str) -> list[tuple[str, int]]:
    return [
        (table, int(index))
        for table in PUMPS
        for index, kind in in_service(net, table)["type"].items()
        if kind in types
    ]


def _builtin(name: str, key: KeyPath) -> Any:
    from pandapipes.networks import schutterwald_heat

    if name not in ("schutterwald", "schutterwald_heat"):
        remedy = suggest(name, ["schutterwald_heat"])
        raise InputError(Problem(f'there is no builtin heat network "{name}". {remedy}', key))
    return schutterwald_heat()


def _fault(net: Any) -> str | None:
    if net.get("fluid") is None or net.fluid.is_gas:
        return 'this is not a water network. Create the net with fluid="water".'
    if not _pumps(net, "pt"):
        return (
            "a heat network needs a circulation pump with p_flow_bar and t_flow_k between return and supply. "
            "Add one with pandapipes.create_circ_pump_const_pressure, or give a pipe table."
        )
    for table in refused("heat"):
        if len(in_service(net, table)):
            return (
                f"the net has a {table}, but a heat network must be a closed circuit. "
                "Remove it; model loads as heat_consumer or heat_exchanger."
            )
    if "pipe" not in net or net.pipe.empty:
        return "the net has no pipes."
    for column, least in (("length_km", 0), ("inner_diameter_mm", 1e-3), ("k_mm", 0)):
        if len(bad := net.pipe.index[~(net.pipe[column] >= least)]):
            return f"pipe {bad[0]} has {column} = {net.pipe.at[bad[0], column]}. Give it a positive value."
    return next(iter(unknown_curves(net)), None)


def _correct_ground(net: Any, settings: HeatNetworkSettings, notices: list[str]) -> None:
    ambient_k = net.get("user_pf_options", {}).get("ambient_temperature", math.nan)
    ground_k = net.pipe["text_k"].astype(float).fillna(ambient_k)
    unknown = ~(ground_k >= COLDEST_GROUND_K)
    if unknown.any() and settings.ground_temperature_c is None:
        notices.append(
            f"{unknown.sum()} pipes have no ground temperature or an impossible one, such as 0 K. "
            f"{GROUND_C:g} °C is assumed. Set ground_temperature to choose another."
        )
    net.pipe["text_k"] = ground_k.mask(unknown, ZERO_C_K + GROUND_C)
    net.pipe["u_w_per_m2k"] = net.pipe["u_w_per_m2k"].astype(float).fillna(0.0)
    if not net.pipe["u_w_per_m2k"].any():
        notices.append(
            "No pipe has a heat transfer coefficient (u_w_per_m2k), so the net loses no heat. Give the "
            "pipes one in the net."
        )


def _one_slack(net: Any, settings: HeatNetworkSettings, notices: list[str]) -> None:
    table, index = slack = slack_pump(net)
    for other, row in _pumps(net, "pt", "p"):
        if (other, row) != slack:
            net[other].at[row, "type"] = net[other].at[row, "type"].replace("p", "")
            notices.append(
                Minor(f"Only {table} {index} holds the pressure, so p_flow_bar of {other} {row} is ignored.")
            )
    if settings.supply_temperature_c is not None:
        net[table].at[index, "t_flow_k"] = sum(span_c(settings.supply_temperature_c)) / 2 + ZERO_C_K
    if settings.supply_pressure_bar is not None:
        net[table].at[index, "p_flow_bar"] = settings.supply_pressure_bar
    if settings.pump_lift_bar is not None:
        if "plift_bar" in net[table]:
            net[table].at[index, "plift_bar"] = settings.pump_lift_bar
        else:
            notices.append(
                f"{table} {index} sets its flow, so pump_lift is ignored. To set the lift, use a pump of "
                "constant pressure in the net."
            )


def _from_table(settings: HeatNetworkSettings, key: KeyPath, notices: list[str]) -> Any:
    assert settings.pipes is not None and settings.supply_temperature_c is not None
    pipes = read_pipes(settings.pipes)
    nodes = list(dict.fromkeys(node for pipe in pipes for node in (pipe.start, pipe.end)))
    number = {node: index for index, node in enumerate(nodes)}
    if (slack := number.get(str(settings.slack))) is None:
        message = f'the pipe table has no node "{settings.slack}". {suggest(settings.slack, nodes)}'
        raise InputError(Problem(message, (*key, "slack")))
    losses = [
        settings.heat_loss_w_per_m_k if pipe.heat_loss_w_per_m_k is None else pipe.heat_loss_w_per_m_k
        for pipe in pipes
    ]
    if None in losses:
        notices.append(
            f'{losses.count(None)} of {len(pipes)} pipes lose no heat, such as "{pipes[losses.index(None)].name}". '
            'Give each a value in the column "heat loss [W/m/K]", or set heat_loss.'
        )
    diameter_m = np.array([pipe.diameter_m for pipe in pipes])
    pressure_bar = settings.supply_pressure_bar or SUPPLY_PRESSURE_BAR
    supply_k = sum(span_c(settings.supply_temperature_c)) / 2 + ZERO_C_K

    net = pandapipes.create_empty_network(fluid="water", add_stdtypes=False)
    net["user_pf_options"] = {"friction_model": "swamee-jain"}
    for first, suffix in ((0, ""), (len(nodes), RETURN)):
        names = [node + suffix for node in nodes]
        pandapipes.create_junctions(net, len(nodes), pressure_bar, supply_k, name=names)
        # Both pipes of a pair point the way that water runs when the supply goes from start to end.
        ends = [[first + number[pipe.start] for pipe in pipes], [first + number[pipe.end] for pipe in pipes]]
        pandapipes.create_pipes_from_parameters(
            net,
            *(reversed(ends) if suffix else ends),
            length_km=[pipe.length_m / 1e3 for pipe in pipes],
            inner_diameter_mm=diameter_m * 1e3,
            k_mm=[1e3 * (settings.roughness_m if p.roughness_m is None else p.roughness_m) for p in pipes],
            u_w_per_m2k=np.array([loss or 0.0 for loss in losses]) / (math.pi * diameter_m),
            text_k=ZERO_C_K + GROUND_C,
            name=[pipe.name + suffix for pipe in pipes],
        )
    lift_bar = settings.pump_lift_bar or pressure_bar / 2
    pandapipes.create_circ_pump_const_pressure(
        net, slack + len(nodes), slack, pressure_bar, lift_bar, t_flow_k=supply_k, type="pt"
    )
    return net
