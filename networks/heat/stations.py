"""Where heat enters and leaves the water: the slack, the devices, and the net's own loads and producers."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from networks.base import Loadcase
from networks.heat.circuit import Circuit
from networks.heat.sources import PUMPS, ZERO_C_K
from networks.heat.thermal import Duty
from scenarios.core.clock import Array, Indices, Mask
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.series.water import HeatingCurve, span_c

GROUND_TEMPERATURE = "ground_temperature"
# The control at constant flow, and the series.
SUPPLY_TEMPERATURE, HEATING_CURVE = "supply_temperature_c", "supply_temperature"
# A device that cools the water by a fixed amount cannot cool it below the rooms that it heats.
ROOM_C = 20.0
IDLE_KW = 1e-4


class Stations:
    """Turns a load case into a duty. The devices are the last rows of the net's heat consumers."""

    def __init__(
        self,
        circuit: Circuit,
        settings: HeatNetworkSettings,
        devices: Sequence[str],
        supply_c: float,
        return_c: float,
        feeds_c: Mapping[str, float | HeatingCurve],
    ) -> None:
        self._circuit, self.supply_c, self.return_c = circuit, supply_c, return_c
        self.constant, self._feeds_c = settings.flow == "constant", feeds_c
        # Where only a drop is given, the return follows the supply.
        self._return_drop_k = (
            None if settings.return_temperature_c is not None else settings.temperature_drop_k
        )
        consumers = circuit.rows("heat_consumer")
        self.devices: Mapping[str, int] = dict(
            zip(devices, consumers[len(consumers) - len(devices) :].tolist(), strict=True)
        )
        self.device_rows: Indices = np.array(list(self.devices.values()), dtype=np.intp)
        size = circuit.branches
        self.prescribed: Mask = np.zeros(size, dtype=bool)
        # The own loads' heat at a factor of 1; where it is a result, its value at the nominal temperatures.
        self._heat_kw: Array = np.zeros(size)
        self._flow_kg_per_s: Array = np.zeros(size)
        self._target_c: Array = np.full(size, np.nan)
        self._drop_k: Array = np.full(size, np.inf)
        self._regulated: Mask = np.zeros(size, dtype=bool)
        self._by_drop: Mask = np.zeros(size, dtype=bool)
        self._read_pumps()
        self._read_consumers(consumers[: len(consumers) - len(devices)])
        self._place_devices(settings)
        self._heat_kw *= circuit.in_service
        self.own: Mask = self._heat_kw != 0
        self._scaled = self._heat_kw > 0
        self._scaled_flow = self._scaled & (self._by_drop | ~np.isnan(self._target_c)) & ~self._regulated
        self.own_load_kw = float(self._heat_kw[self._scaled].sum())
        self.own_generation_kw = float(np.maximum(-self._heat_kw, 0).sum())

    def _read_pumps(self) -> None:
        circuit, net = self._circuit, self._circuit.net
        for table in PUMPS:
            if len(rows := circuit.rows(table)):
                # pandapipes holds the outlet of a pump without t_flow_k at the junction's start value.
                outlet_k = net[table]["t_flow_k"].where(net[table]["type"].isin(["t", "pt"]))
                self._target_c[rows] = (outlet_k - ZERO_C_K).fillna(self.supply_c)
        if len(rows := circuit.rows("circ_pump_mass")):
            self.prescribed[rows] = True
            self._flow_kg_per_s[rows] = net.circ_pump_mass["mdot_flow_kg_per_s"]
        rows = np.setdiff1d(np.concatenate([circuit.rows(table) for table in PUMPS]), [circuit.slack])
        rise_k = self._target_c[rows] - self.return_c
        self._heat_kw[rows] = -np.maximum(self._flow_kg_per_s[rows] * circuit.cp_kj_per_kg_k * rise_k, 1e-12)
        if len(rows := circuit.rows("flow_control")):
            self.prescribed[rows] = net.flow_control["control_active"]
            self._flow_kg_per_s[rows] = net.flow_control["controlled_mdot_kg_per_s"]
        if len(rows := circuit.rows("heat_exchanger")):
            self._heat_kw[rows] = net.heat_exchanger["qext_w"] / 1e3

    def _read_consumers(self, rows: Indices) -> None:
        """A consumer is given by two of heat, flow, temperature drop and return temperature."""
        if not len(rows):
            return
        cp, table = self._circuit.cp_kj_per_kg_k, self._circuit.net.heat_consumer.iloc[: len(rows)]
        heat_w, flow, drop_k, return_k = (
            table[column].to_numpy(float)
            for column in ("qext_w", "controlled_mdot_kg_per_s", "deltat_k", "treturn_k")
        )
        by_drop = ~np.isnan(drop_k)
        design_k = np.where(by_drop, drop_k, self.supply_c + ZERO_C_K - return_k)
        heat_kw = np.where(np.isnan(heat_w), flow * cp * design_k, heat_w / 1e3)
        self.prescribed[rows] = True
        self._heat_kw[rows] = heat_kw
        self._flow_kg_per_s[rows] = np.where(np.isnan(flow), np.abs(heat_kw / cp / design_k), flow)
        if self.constant:
            return
        # With a given drop, the flow follows from the heat alone, however cold the water arrives.
        self._by_drop[rows] = by_drop
        self._regulated[rows] = regulated = np.isnan(flow) & ~by_drop
        self._flow_kg_per_s[rows[regulated]] = 0.0
        self._target_c[rows] = np.where(by_drop, np.nan, return_k - ZERO_C_K)

    def _place_devices(self, settings: HeatNetworkSettings) -> None:
        rows = self.device_rows
        self.prescribed[rows] = True
        given = {**settings.min_flow_kg_per_s, **settings.consumer_flows_kg_per_s}
        given |= {name: -flow for name, flow in settings.producer_flows_kg_per_s.items()}
        self._flow_kg_per_s[rows] = [given.get(name, 0.0) for name in self.devices]
        if not self.constant:
            self._regulated[rows] = True
            self._drop_k[rows] = settings.temperature_drop_k or np.inf
            only_drop = settings.temperature_drop_k and settings.return_temperature_c is None
            self._target_c[rows] = min(ROOM_C, self.return_c) if only_drop else self.return_c

    def supply_temperature_c(self, case: Loadcase) -> float:
        """The controller's setpoint, or else the heating curve's value, or else the nominal temperature."""
        return case.controls.get(SUPPLY_TEMPERATURE, case.conditions.get(HEATING_CURVE, self.supply_c))

    def duty(self, case: Loadcase) -> Duty:
        """A device that feeds at variable flow pumps water from the return and heats it to its feed temperature."""
        circuit = self._circuit
        heat_kw = np.where(self._scaled, self._heat_kw * case.own_loads, self._heat_kw)
        heat_kw[self.device_rows] = [-case.injections_kw.get(name, 0.0) for name in self.devices]
        heat_kw[np.abs(heat_kw) < IDLE_KW] = 0
        flow = np.maximum(np.abs(heat_kw) / (circuit.cp_kj_per_kg_k * self._drop_k), self._flow_kg_per_s)
        flow = np.where(self._regulated, flow, self._flow_kg_per_s)
        flow[self._scaled_flow] *= case.own_loads
        regulated = (self._regulated & (heat_kw != 0)).astype(float)
        target_c = np.where(self._regulated & (heat_kw == 0), np.nan, self._target_c)
        supply_c = self.supply_temperature_c(case)
        target_c[circuit.slack] = supply_c
        if not self.constant:
            feeding = self.device_rows[heat_kw[self.device_rows] < 0]
            regulated[feeding], target_c[feeding], flow[feeding] = -1, supply_c, 0
            for name, feed_c in self._feeds_c.items():
                if regulated[row := self.devices[name]] < 0:
                    key = feed_c.key if isinstance(feed_c, HeatingCurve) else ""
                    target_c[row] = case.conditions.get(key, span_c(feed_c)[1])
        reverse_c = supply_c - self._return_drop_k if self._return_drop_k else self.return_c
        ground_c = circuit.ground_c
        if GROUND_TEMPERATURE in case.conditions:
            ground_c = np.full(circuit.branches, case.conditions[GROUND_TEMPERATURE])
        return Duty(heat_kw, flow, regulated, target_c, reverse_c, ground_c)
