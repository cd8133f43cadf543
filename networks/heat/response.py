"""At constant flow the net is linear. This is its exact response, for a planner."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import splu

from networks.base import Loadcase
from networks.elements import near_limits
from networks.heat.network import HeatNetwork
from networks.heat.stations import GROUND_TEMPERATURE, SUPPLY_TEMPERATURE
from networks.heat.thermal import Mixing, still_c
from scenarios.core.clock import Array
from scenarios.messages import State

_TEMPERATURES = ("supply_temperature_c", "return_temperature_c", "feed_temperature_c")
# Of a large net's own consumers, only this many are planned for on each limit: the closest to it.
_OWN_CONSUMERS = 8


class Response:
    """outputs[t] = unforced[t] + Σ impulse[lag]·inputs[t − lag]

    The inputs are each placed device's injection, the factor on the own loads, the supply temperature, and the
    ground temperature. The outputs are the slack's heat, the temperature of each of `limits`, and the
    heat in the water at the step's end.
    """

    def __init__(self, network: HeatNetwork, hours: float, steps: int) -> None:
        self._network, circuit = network, network.circuit
        self._sub_steps = max(network.sub_steps(hours), 1)
        state, usual = network.initial_state(), Loadcase({}, hours)
        values, self._initial_c = network.solve(state, usual).values, network.water_c(state)
        duty, self._point = network.estimate(state, usual)[1][0]
        self._seconds = duty.seconds
        self._mixing = Mixing(circuit, self._point.flow_kg_per_s, self._point.held, duty.seconds)
        rows, columns, entries = self._mixing.matrix
        self._factors = splu(csc_array((entries, (rows, columns))))

        monitored_quantities = {
            name: network.monitored_quantities[name]
            for name in _TEMPERATURES
            if name in network.monitored_quantities
        }
        everywhere = dict.fromkeys(monitored_quantities, np.inf)
        stations = network.instruments.exchangers
        closest = near_limits(monitored_quantities, values, everywhere, _OWN_CONSUMERS)
        self.limits = [
            limit
            for limit in near_limits(monitored_quantities, values, everywhere, len(stations))
            if limit in closest or stations[limit.row] in network.stations.device_rows
        ]
        flows = np.abs(self._point.flow_kg_per_s[stations[[limit.row for limit in self.limits]]])
        # For each limit, the heat that one kelvin stands for.
        self.kw_per_k: Array = flows * circuit.cp_kj_per_kg_k

        # Without a series, each pipe keeps its own ground temperature, as a part of the unforced response.
        varies = network.settings.ground_temperature_c is not None
        self._rest = Loadcase(
            {}, hours, 0.0, {GROUND_TEMPERATURE: 0.0} if varies else {}, {SUPPLY_TEMPERATURE: 0.0}
        )
        units = [replace(self._rest, injections_kw={name: 1.0}) for name in network.placed]
        units.append(replace(self._rest, own_loads=1.0))
        units.append(replace(self._rest, controls={SUPPLY_TEMPERATURE: 1.0}))
        units += [replace(self._rest, conditions={GROUND_TEMPERATURE: 1.0})] * varies
        lags = steps if duty.seconds else 1
        self._unforced = self._simulate(state, self._rest, lags)
        rises = np.stack([self._simulate(state, case, lags) - self._unforced for case in units], axis=-1)
        self.impulse: Array = np.diff(rises, axis=0, prepend=0.0)

    def unforced(self, state: State, steps: int) -> Array:
        """By step and output, with every input at 0: what the water now in the pipes brings about."""
        if not self._seconds:
            return np.repeat(self._unforced, steps, axis=0)
        return self._simulate(state, self._rest, steps)

    def _held_kwh(self, water_c: Array) -> float:
        """Beyond what the pipes held at the start of the run."""
        circuit, warmed_k = self._network.circuit, water_c - self._initial_c
        return float(circuit.water_kg @ warmed_k) * circuit.cp_kj_per_kg_k / 3600 if self._seconds else 0.0

    def _simulate(self, state: State, case: Loadcase, steps: int) -> Array:
        network, mixing = self._network, self._mixing
        duty, water_c = network.stations.duty(case), network.water_c(state)
        standing_c = still_c(network.circuit, duty.ground_c)
        # Only the water's own temperature changes between sub-steps.
        fixed_c = mixing.rest_c(duty.heat_kw, duty.target_c, duty.ground_c, None)
        remembered = (
            mixing.rest_c(duty.heat_kw, duty.target_c, duty.ground_c, np.ones_like(water_c)) - fixed_c
        )
        outputs = []
        for _ in range(steps):
            inlets, outlets = [], []
            for _ in range(self._sub_steps):
                rest_c = fixed_c + remembered * water_c
                inlets.append(self._factors.solve(mixing.sources_c(rest_c, standing_c))[mixing.source])
                outlets.append(water_c := mixing.kept * inlets[-1] + rest_c)
            mean = replace(self._point, inlet_c=np.mean(inlets, axis=0), outlet_c=np.mean(outlets, axis=0))
            values = network.instruments.read(duty, mean)
            limited = (values[near.monitored][near.row] for near in self.limits)
            outputs.append([values["slack_heat_kw"][0], *limited, self._held_kwh(water_c)])
        return np.array(outputs)
