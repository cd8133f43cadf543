"""What a heat network tells its devices: a pump's power, and the temperature that a heat pump must reach."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from networks.base import Loadcase, Port
from networks.drives import find_driven
from networks.heat.circuit import Circuit
from networks.heat.operation import Trace
from networks.heat.sources import PUMPS, slack_pump
from networks.heat.stations import Stations
from networks.heat.thermal import CircuitState
from scenarios.core.clock import Array
from scenarios.devices.carnot import SINK_TEMPERATURE, carnot_cops
from scenarios.devices.drive import Drive

_KW_PER_BAR_M3_PER_S = 100.0


def driven_rows(circuit: Circuit, drives: Mapping[str, Drive]) -> dict[str, int]:
    """By drive, its pump's branch."""
    driven = find_driven(circuit.net, (*PUMPS, "pump"), drives, {"slack": slack_pump(circuit.net)})
    return {name: circuit.row(*element) for name, element in driven.items()}


def shaft_kw(circuit: Circuit, point: CircuitState, rows: list[int]) -> Array:
    """As in pandapipes: the pump's lift times its volume flow."""
    bar = point.pressure_bar + circuit.air_bar
    lift_bar = bar[..., circuit.end[rows]] - bar[..., circuit.start[rows]] - point.water.weight_bar[rows]
    m3_per_s = np.maximum(point.flow_kg_per_s[..., rows], 0.0) / point.water.density_kg_per_m3[rows]
    return np.asarray(np.fmax(lift_bar * m3_per_s * _KW_PER_BAR_M3_PER_S, 0.0))


class HeatPumps:
    """The heat pumps whose COP follows a temperature that is not known before the step: only at constant flow."""

    def __init__(
        self, circuit: Circuit, stations: Stations, ports: Mapping[str, Port], is_controlled: bool
    ) -> None:
        devices = {name: port.device for name, port in ports.items() if port.device}
        self.cops = {
            name: cop
            for name, cop in carnot_cops(devices).items()
            if cop.takes_sink_from_network
            and stations.constant
            and (is_controlled or name in stations.devices)
        }
        self._rows = {name: stations.devices.get(name, circuit.slack) for name in self.cops}

    def _feed_c(self, name: str, trace: Trace) -> Array:
        """The mean temperature at which it feeds in these sub-steps. NaN without a solution or a flow."""
        row = self._rows[name]
        feeds_c = [np.where(p.flow_kg_per_s[..., row] != 0, p.outlet_c[..., row], np.nan) for _, p in trace]
        return np.asarray(np.mean(feeds_c or np.full(1, np.nan), axis=0))

    def readings(self, trace: Trace) -> dict[str, dict[str, float]]:
        """By heat pump, the temperature of its sink."""
        return {name: {SINK_TEMPERATURE: float(self._feed_c(name, trace))} for name in self.cops}

    def extra_heat_kw(self, cases: Sequence[Loadcase], trace: Trace) -> Array:
        """By case and heat pump, the part of its heat that it would not give at the nominal supply temperature."""
        extra_kw = np.zeros((len(cases), len(self.cops)))
        for column, (name, cop) in enumerate(self.cops.items()):
            source_c, nominal_c = (
                cases[0].conditions[one.key] for one in (cop.source_temperature_c, cop.sink)
            )
            cops = cop.at_temperatures(source_c, np.append(nominal_c, self._feed_c(name, trace)))
            heat_kw = np.array([case.injections_kw.get(name, 0.0) for case in cases])
            extra_kw[:, column] = np.nan_to_num(heat_kw * (1 - cops[0] / cops[1:]))
        return extra_kw
