"""What is measured in a heat network, and the limits on it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from networks.base import SHAFT_POWER, MonitoredQuantity
from networks.elements import element_names
from networks.heat.circuit import Circuit
from networks.heat.couplings import shaft_kw
from networks.heat.operation import Trace
from networks.heat.pipeflow import heat_taken_kw
from networks.heat.sides import Sides
from networks.heat.sources import PUMPS
from networks.heat.stations import Stations
from networks.heat.thermal import CircuitState, Duty, inlet_loss_kw
from scenarios.core.clock import Array, Indices
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.series.water import span_c


class HeatInstruments:
    """A value is NaN where it does not apply, such as the supply temperature of an idle consumer."""

    def __init__(
        self, circuit: Circuit, sides: Sides, stations: Stations, settings: HeatNetworkSettings
    ) -> None:
        self._circuit, self._stations = circuit, stations
        # By drive, the branch of its pump.
        self.driven_rows: dict[str, int] = {}
        self._junctions = np.arange(len(sides.junctions))
        self._sections = circuit.rows("pipe")
        self._firsts = np.flatnonzero(np.diff(circuit.element[self._sections], prepend=-1))
        self.pipes = self._sections[self._firsts]
        names = self._names("heat_consumer", "heat_exchanger")
        names |= {row: f"device {name}" for name, row in stations.devices.items()}
        self.station_names = names | (pumps := self._names(*PUMPS))
        self.exchangers: Indices = np.array(list(names), dtype=np.intp)
        self._pumps = np.array(list(pumps), dtype=np.intp)
        pumps[circuit.slack] = "slack"

        limits, table = settings.limits, settings.pipes is not None
        reversible = table if settings.reversible_slack is None else settings.reversible_slack
        self.hottest_c = limits.max_supply_temperature_c
        if stations.constant and self.hottest_c is None:
            self.hottest_c = span_c(settings.supply_temperature_c or stations.supply_c)[1]
        differential_bar = limits.min_differential_pressure_bar
        if differential_bar is None and (not table or settings.pump_lift_bar):
            differential_bar = 0.0
        most = limits.max_mass_flow_kg_per_s
        junctions, pipes, users = (
            list(sides.junctions.values()),
            list(sides.pipes.values()),
            list(names.values()),
        )
        backflow = [np.nan if row == circuit.slack and reversible else 0.0 for row in pumps]
        monitored_quantities = {
            "junction_temperature_c": _monitored("temperature_c", junctions),
            "junction_pressure_bar": _monitored(
                "pressure_bar", junctions, limits.min_pressure_bar, limits.max_pressure_bar
            ),
            "pipe_mass_flow_kg_per_s": _monitored("mass_flow_kg_per_s", pipes, -most if most else None, most),
            "pipe_velocity_m_per_s": _monitored("velocity_m_per_s", pipes, None, limits.max_velocity_m_per_s),
            "pipe_loss_kw": _monitored("loss_kw", pipes),
            "supply_temperature_c": _monitored(
                "supply_temperature_c", users, limits.min_supply_temperature_c
            ),
            "return_temperature_c": _monitored(
                "return_temperature_c",
                users,
                limits.min_return_temperature_c,
                limits.max_return_temperature_c,
            ),
            "feed_temperature_c": _monitored("feed_temperature_c", users, None, self.hottest_c),
            "differential_pressure_bar": _monitored("differential_pressure_bar", users, differential_bar),
            "pump_flow_kg_per_s": _monitored("pump_flow_kg_per_s", list(pumps.values()), backflow),
            "slack_heat_kw": _monitored("heat_kw", ["slack"]),
        }
        self.monitored_quantities = {
            name: monitored for name, monitored in monitored_quantities.items() if monitored.elements
        }

    def _names(self, *tables: str) -> dict[int, str]:
        circuit = self._circuit
        return {
            int(row): name
            for table in tables
            if len(rows := circuit.rows(table))
            for row, name in zip(rows, element_names(table, circuit.net[table]), strict=True)
        }

    def mean(self, trace: Trace) -> dict[str, Array]:
        """Every quantity, as the mean of a step's sub-steps."""
        first, *others = (self._read(duty, point) for duty, point in trace)
        if not others:
            return first
        return {name: sum((other[name] for other in others), first[name]) / len(trace) for name in first}

    def _read(self, duty: Duty, point: CircuitState) -> dict[str, Array]:
        """Every quantity at one operating point. Where its arrays have a row for each case, so have the values."""
        circuit, rows, flow, bar = self._circuit, self.exchangers, point.flow_kg_per_s, point.pressure_bar
        lost_kw = taken_kw = heat_taken_kw(circuit, point)
        if duty.seconds:
            lost_kw = circuit.cooling_kg_per_s * circuit.cp_kj_per_kg_k * (point.outlet_c - duty.ground_c)
            lost_kw += inlet_loss_kw(circuit, flow, point.inlet_c, point.outlet_c)
        through, outlet_c, in_pipes = flow[..., rows], point.outlet_c[..., rows], flow[..., self.pipes]
        drawing = np.where((through > 0) & (self._stations.constant | (duty.heat_kw[rows] > 0)), 1, np.nan)
        values = {
            "junction_temperature_c": (point.node_c + 0 * bar)[..., self._junctions],
            "junction_pressure_bar": bar[..., self._junctions],
            "pipe_mass_flow_kg_per_s": in_pipes,
            "pipe_velocity_m_per_s": np.abs(in_pipes) / point.water.kg_per_m[self.pipes],
            "pipe_loss_kw": np.add.reduceat(lost_kw[..., self._sections], self._firsts, axis=-1),
            "supply_temperature_c": point.inlet_c[..., rows] * drawing,
            "return_temperature_c": outlet_c * drawing,
            "feed_temperature_c": np.where(through < 0, outlet_c, np.nan),
            "differential_pressure_bar": (bar[..., circuit.start[rows]] - bar[..., circuit.end[rows]])
            * drawing,
            "pump_flow_kg_per_s": flow[..., self._pumps],
            "slack_heat_kw": -taken_kw[..., circuit.slack, None],
        }
        if self.driven_rows:
            values[SHAFT_POWER] = shaft_kw(circuit, point, list(self.driven_rows.values()))
        return {name: values[name] for name in self.monitored_quantities}


def _monitored(
    quantity: str,
    elements: Sequence[str],
    lower: float | list[float] | None = None,
    upper: float | None = None,
) -> MonitoredQuantity:
    low, high = (np.full(len(elements), np.nan if limit is None else limit) for limit in (lower, upper))
    return MonitoredQuantity(quantity, elements, low, high)
