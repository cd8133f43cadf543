"""Make a loaded net ready: refuse what is not modelled, attach the devices, and set ratings and limits."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pandapower

from networks.base import MonitoredQuantity, Port
from networks.elements import element_names, find_element
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.grids.power import PowerLimits, PowerSettings

VOLTAGE, LINES, TRANSFORMERS = "bus_voltage_pu", "line_loading_percent", "transformer_loading_percent"
BRANCH_TABLES = {LINES: ("line",), TRANSFORMERS: ("trafo", "trafo3w")}
# ±10%, the band that EN 50160 allows at a customer's connection.
DEFAULT_BAND_PU = (0.9, 1.1)

_CONVERTERS = ("svc", "tcsc", "ssc", "vsc", "vsc_stacked", "vsc_bipolar", "line_dc")
# The saved options that only shape the admittance matrix.
_KEPT_OPTIONS = {
    "trafo_model",
    "trafo3w_losses",
    "calculate_voltage_angles",
    "consider_line_temperature",
    "switch_rx_ratio",
    "neglect_open_switch_branches",
}


def in_service(net: Any, table: str) -> Any:
    """The rows of a table of loads or generators that are switched on, at a bus that is too."""
    rows = net[table]
    return rows[rows.in_service.to_numpy(bool) & net.bus.in_service.loc[rows.bus].to_numpy(bool)]


def slack_buses(net: Any) -> list[int]:
    generators = in_service(net, "gen")
    return [*in_service(net, "ext_grid").bus, *generators.bus[generators.slack.to_numpy(bool)]]


def check_scope(net: Any, key: KeyPath) -> list[str]:
    """Refuse a net that would be solved wrongly. Return a notice for each part that is simplified."""
    if not slack_buses(net):
        raise InputError(Problem("the net has no slack in service. Add an ext_grid.", key))
    if found := [table for table in _CONVERTERS if table in net and net[table].in_service.any()]:
        message = (
            f"the net has {', '.join(found)} elements, which are not supported. Take them out of service."
        )
        raise InputError(Problem(message, key))
    notices = []
    if net.controller.in_service.any():
        notices.append("The net's own controllers do not run: taps and setpoints stay as they were saved.")
    if np.any(in_service(net, "load").filter(regex="^const_[zi]").fillna(0).to_numpy(float)):
        notices.append("The net's voltage-dependent loads are taken at constant power.")
    if len(in_service(net, "asymmetric_load")) or len(in_service(net, "asymmetric_sgen")):
        notices.append("The net's unbalanced loads and generators are spread evenly over the three phases.")
    options = net.get("user_pf_options") or {}
    if ignored := sorted(name for name, value in options.items() if value and name not in _KEPT_OPTIONS):
        notices.append(f"The net's saved power flow options are not used: {', '.join(ignored)}.")
    net["user_pf_options"] = {name: options[name] for name in _KEPT_OPTIONS & set(options)}
    return notices


def attach(net: Any, carrier: str, ports: Mapping[str, Port]) -> tuple[dict[str, int], list[str]]:
    """Each device's bus, and notices. A device that holds its voltage makes its bus a PV bus."""
    buses, notices, problems = {}, [], []
    held: dict[int, str] = {}
    for device, port in ports.items():
        try:
            bus = slack_buses(net)[0] if port.node is None else find_element("bus", net.bus, port.node)
            if not net.bus.in_service.at[bus]:
                raise ValueError(f"bus {bus} is out of service. Choose another.")
            if not 0 < abs(port.power_factor) <= 1:
                raise ValueError("the power factor must lie between -1 and 1, and not be 0.")
            if port.voltage_pu is not None:
                if ports[other := held.setdefault(bus, device)].voltage_pu != port.voltage_pu:
                    raise ValueError(f'"{other}" holds this bus at another voltage. Give both the same.')
                if _hold_voltage(net, bus, port.voltage_pu):
                    notices.append(
                        f"{device} holds bus {bus} at {port.voltage_pu:g} pu, not the net's setpoint."
                    )
            buses[device] = int(bus)
        except ValueError as error:
            problems.append(Problem(str(error), ("devices", device, "at", carrier)))
    if problems:
        raise InputError(problems)
    return buses, notices


def _hold_voltage(net: Any, bus: int, voltage_pu: float) -> bool:
    """Whether that changed the setpoint of a machine that the net has there."""
    changed = present = False
    for table in ("gen", "ext_grid"):
        rows = in_service(net, table)
        rows = rows[rows.bus == bus]
        present |= len(rows) > 0
        changed |= not np.allclose(rows.vm_pu, voltage_pu)
        net[table].loc[rows.index, "vm_pu"] = voltage_pu
    if not present:
        pandapower.create_gen(net, bus, p_mw=0.0, vm_pu=voltage_pu)
    return changed


def rate_lines(net: Any, settings: PowerSettings, key: KeyPath) -> None:
    problems = []
    for name, rating in settings.lines.items():
        try:
            # A key that comes from the command line is always a string.
            line = find_element("line", net.line, int(name) if str(name).isdecimal() else name)
        except ValueError as error:
            problems.append(Problem(str(error), (*key, "lines", name)))
            continue
        row = net.line.loc[line]
        current_a = rating.max_current_a or rating.max_power_kw / (
            math.sqrt(3) * net.bus.vn_kv.at[row.from_bus]
        )
        net.line.loc[line, "max_i_ka"] = current_a / 1000 / (row.df * row.parallel)
    if problems:
        raise InputError(problems)


def monitor_quantities(net: Any, limits: PowerLimits, key: KeyPath) -> dict[str, MonitoredQuantity]:
    # pandapower writes 0 and 2 for a bus that was given no limits.
    lower = _limit(net.bus, "min_vm_pu", limits.min_voltage_pu, DEFAULT_BAND_PU[0])
    upper = _limit(net.bus, "max_vm_pu", limits.max_voltage_pu, DEFAULT_BAND_PU[1], unset=2.0)
    buses = element_names("bus", net.bus)
    if (crossed := np.flatnonzero(lower > upper)).size:
        row = crossed[0]
        message = (
            f"{buses[row]} would have to stay above {lower[row]:g} and below {upper[row]:g} pu. "
            "Give both min_voltage and max_voltage."
        )
        raise InputError(Problem(message, (*key, "limits")))
    monitored_quantities = {VOLTAGE: MonitoredQuantity("voltage_pu", buses, lower, upper)}
    for name, fraction in ((LINES, limits.max_line_loading), (TRANSFORMERS, limits.max_transformer_loading)):
        tables = BRANCH_TABLES[name]
        if elements := [element for table in tables for element in element_names(table, net[table])]:
            percent = fraction and 100 * fraction
            upper = np.concatenate(
                [_limit(net[table], "max_loading_percent", percent, 100) for table in tables]
            )
            monitored_quantities[name] = MonitoredQuantity(
                "loading_percent", elements, np.full(len(upper), np.nan), upper
            )
    return monitored_quantities


def _limit(table: Any, column: str, given: float | None, default: float, unset: float = 0.0) -> Array:
    if given is not None or column not in table:
        return np.full(len(table), float(given or default))
    own = table[column].to_numpy(float)
    return np.where(np.isnan(own) | (own == unset), default, own)


def own_power(net: Any) -> tuple[Array, Array]:
    """The net's own loads and own generation by row of the bus table, as complex powers in kVA."""
    loads, generation = np.zeros((2, len(net.bus)), complex)

    def add(total: Array, rows: Any, p_mw: Any, q_mvar: Any) -> None:
        power_mva = (p_mw + 1j * q_mvar) * rows.get("scaling", 1.0)
        np.add.at(total, net.bus.index.get_indexer(rows.bus), 1000 * np.asarray(power_mva, complex))

    for total, table in ((loads, "load"), (generation, "sgen")):
        rows = in_service(net, table)
        add(total, rows, rows.p_mw, rows.q_mvar)
        rows = in_service(net, f"asymmetric_{table}")
        add(total, rows, *(rows.filter(regex=f"^{part}_[abc]_m").sum(axis=1) for part in "pq"))
    for table in ("ward", "xward"):
        rows = in_service(net, table)
        add(loads, rows, rows.ps_mw, rows.qs_mvar)
    rows = in_service(net, "motor")
    p_mw = rows.pn_mech_mw * rows.loading_percent / rows.efficiency_percent
    add(loads, rows, p_mw, p_mw * np.tan(np.arccos(rows.cos_phi.astype(float))))
    rows = in_service(net, "gen")
    add(generation, rows, rows.p_mw.where(~rows.slack.astype(bool), 0.0), 0.0)
    rows = in_service(net, "storage")
    add(generation, rows, -rows.p_mw, -rows.q_mvar)
    return loads, generation
