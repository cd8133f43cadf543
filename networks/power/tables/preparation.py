"""Make a loaded net ready: attach the devices, and set ratings and limits."""

from __future__ import annotations

import math
from collections.abc import Collection, Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandapower

from networks.base import MonitoredQuantity, Port
from networks.elements import element_names, find_element
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import Minor
from scenarios.grids.power import PowerSettings

VOLTAGE, LINES, TRANSFORMERS = "bus_voltage_pu", "line_loading_percent", "transformer_loading_percent"
SWITCHES, GENERATORS = "switch_loading_percent", "generator_reactive_kvar"
BRANCH_TABLES = {LINES: ("line",), TRANSFORMERS: ("trafo", "trafo3w")}
# ±10%, the band that EN 50160 allows at a customer's connection.
DEFAULT_BAND_PU = (0.9, 1.1)
# For a line without a rating, pandapower's converters write 99999 kA, and MATPOWER's cases 9900 MVA.
_NO_RATING_KA, _NO_RATING_MVA = 100, 9899
_HOLDS_FOR_A_DEVICE = "voltage held by a device"


def in_service(net: Any, table: str) -> Any:
    """The rows of a table of loads or generators that are switched on, at a bus that is too."""
    rows = net[table]
    return rows[rows.in_service.to_numpy(bool) & net["bus"].in_service.loc[rows.bus].to_numpy(bool)]


def slack_buses(net: Any) -> list[int]:
    generators = in_service(net, "gen")
    return [*in_service(net, "ext_grid").bus, *generators.bus[generators.slack.to_numpy(bool)]]


def rated_switches(net: Any) -> Any:
    """The switches with a rating and a current. Buses that a switch without impedance joins are one node."""
    rows = net.switch
    return rows[(rows.in_ka.astype(float) > 0) & ((rows.et != "b") | (rows.z_ohm.astype(float) > 0))]


def keep_reactive_limits(net: Any, settings: PowerSettings) -> bool:
    saved = (net.get("user_pf_options") or {}).get("enforce_q_lims") or "voltage" in settings.controllable
    return bool(saved if settings.enforce_q_lims is None else settings.enforce_q_lims)


def set_options(net: Any, kept: Collection[str], enforce_q_lims: bool) -> None:
    """From here on, any reactive limit in the net's tables holds."""
    net["user_pf_options"] = {
        key: value for key, value in (net.get("user_pf_options") or {}).items() if key in kept
    }
    for table in () if enforce_q_lims else ("gen", "sgen", "dcline"):
        of_devices = net[table].name.isin([_HOLDS_FOR_A_DEVICE])
        net[table].loc[~of_devices, list(net[table].filter(regex="^m(in|ax)_q_"))] = np.nan


def complete_taps(net: Any) -> None:
    """pandapower takes a missing `tap_step_degree` as 0, except for a tap at the star point, which it then ignores."""
    rows = net.trafo3w
    rows.loc[rows.tap_at_star_point.eq(True) & rows.tap_step_degree.isna(), "tap_step_degree"] = 0.0


def ward_impedances_kva(net: Any) -> Array:
    """By bus, what the wards' impedances draw at nominal voltage."""
    drawn_kva = np.zeros(len(net.bus), complex)
    for rows in (in_service(net, table) for table in ("ward", "xward")):
        power_mva = np.asarray(rows.pz_mw + 1j * rows.qz_mvar, complex)
        np.add.at(drawn_kva, net.bus.index.get_indexer(rows.bus), 1000 * power_mva)
    return drawn_kva


def attach(net: Any, carrier: str, ports: Mapping[str, Port]) -> tuple[dict[str, int], list[str]]:
    """Each device's bus, and notices. A device that holds its voltage makes its bus a PV bus."""
    buses, problems = {}, []
    notices: list[str] = []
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
                if _hold_voltage(net, bus, port.voltage_pu, port.reactive_power is not None):
                    notices.append(
                        Minor(f"{device} holds bus {bus} at {port.voltage_pu:g} pu, not the net's setpoint.")
                    )
            buses[device] = int(bus)
        except ValueError as error:
            problems.append(Problem(str(error), ("devices", device, "at", carrier)))
    if problems:
        raise InputError(problems)
    return buses, notices


def _hold_voltage(net: Any, bus: int, voltage_pu: float, limited: bool) -> bool:
    """Whether that changed the setpoint of a machine that the net has there."""
    changed = present = False
    for table in ("gen", "ext_grid"):
        rows = in_service(net, table)
        rows = rows[rows.bus == bus]
        present |= len(rows) > 0
        changed |= not np.allclose(rows.vm_pu, voltage_pu)
        net[table].loc[rows.index, "vm_pu"] = voltage_pu
    if not (present and limited):
        # The device's own limits depend on its active power, and are added in each step.
        limit_mvar = 0.0 if limited else np.nan
        limits = {"min_q_mvar": limit_mvar, "max_q_mvar": limit_mvar}
        pandapower.create_gen(net, bus, 0.0, voltage_pu, name=_HOLDS_FOR_A_DEVICE, **limits)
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


def unrated_lines(net: Any, settings: PowerSettings) -> Any:
    """For each line, whether its rating is missing or a placeholder."""
    rating_ka = net.line.max_i_ka.astype(float)
    rating_mva = np.sqrt(3) * rating_ka * net.bus.vn_kv.loc[net.line.from_bus].to_numpy(float)
    # A case may state 1 kV for every bus, which gives very large currents.
    rated = (
        (rating_ka > 0) & ((rating_ka < _NO_RATING_KA) | settings.is_matpower) & (rating_mva < _NO_RATING_MVA)
    )
    return ~rated


def unrated_transformers(net: Any) -> Any:
    return net.trafo.sn_mva.astype(float) >= _NO_RATING_MVA


def monitor_quantities(net: Any, settings: PowerSettings, key: KeyPath) -> dict[str, MonitoredQuantity]:
    limits = settings.limits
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
            unrated = unrated_lines(net, settings) if name == LINES else unrated_transformers(net)
            monitored_quantities[name] = MonitoredQuantity(
                "loading_percent",
                elements,
                np.full(len(upper), np.nan),
                upper,
                list(compress(elements, unrated)),
            )
    if len(switches := rated_switches(net)):
        names = dict(zip(net.switch.index, element_names("switch", net.switch), strict=True))
        lower, upper = np.full((2, len(switches)), [[np.nan], [100.0]])
        monitored_quantities[SWITCHES] = MonitoredQuantity(
            "loading_percent", [names[index] for index in switches.index], lower, upper
        )
    return monitored_quantities


def _limit(table: Any, column: str, given: float | None, default: float, unset: float = 0.0) -> Array:
    if given is not None or column not in table:
        return np.full(len(table), float(given or default))
    own = table[column].to_numpy(float)
    return np.where(np.isnan(own) | (own == unset), default, own)
