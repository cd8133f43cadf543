"""At constant flow the net is linear. This is its response, for a planner.

It is exact in a net without loops. In a loop, it keeps the flows that the water has at its nominal temperatures.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from networks.base import Loadcase
from networks.elements import near_limits
from networks.heat.hydraulics import NoSolution
from networks.heat.network import HeatNetwork
from networks.heat.stations import GROUND_TEMPERATURE, SUPPLY_TEMPERATURE
from networks.heat.thermal import CircuitState, Mixing
from scenarios.core.clock import Array
from scenarios.messages import State

_TEMPERATURES = ("supply_temperature_c", "return_temperature_c", "feed_temperature_c")
# Of a large net's own consumers, only this many are planned for on each limit: the closest to it.
_OWN_CONSUMERS = 8
# The branches that are out of service, in each step.
Outages = Sequence[frozenset[str]]


class Response:
    """outputs[t] = unforced[t] + Σ gains[t, τ]·inputs[τ]

    The inputs are each placed device's injection, the factor on the own loads, the supply temperature, and the
    ground temperature where it is a series. The outputs are the slack's heat, the temperature of each of `limits`,
    and the heat that the water has gained since the run began.
    """

    def __init__(self, network: HeatNetwork, hours: float) -> None:
        self.network, circuit = network, network.circuit
        self._sub_steps = max(network.sub_steps(hours), 1)
        self._seconds = 3600 * hours / self._sub_steps if network.sub_steps(hours) else 0.0
        values, ((_, point), *_) = network.estimate(network.initial_state(), Loadcase({}, hours))
        quantities = {n: q for n, q in network.monitored_quantities.items() if n in _TEMPERATURES}
        everywhere, stations = dict.fromkeys(quantities, np.inf), network.instruments.exchangers
        closest = near_limits(quantities, values, everywhere, _OWN_CONSUMERS)
        self.limits = [
            limit
            for limit in near_limits(quantities, values, everywhere, len(stations))
            if limit in closest or stations[limit.row] in network.stations.device_rows
        ]
        self.rows = stations[[limit.row for limit in self.limits]]
        # For each limit, the heat that one kelvin stands for.
        self.kw_per_k: Array = np.abs(point.flow_kg_per_s[self.rows]) * circuit.cp_kj_per_kg_k

        # Without a series, each pipe keeps its own ground temperature, as a part of the unforced response.
        varies = network.settings.ground_temperature_c is not None
        rest = Loadcase(
            {}, hours, 0.0, {GROUND_TEMPERATURE: 0.0} if varies else {}, {SUPPLY_TEMPERATURE: 0.0}
        )
        units = [replace(rest, injections_kw={name: 1.0}) for name in network.placed]
        units += [replace(rest, own_loads=1.0), replace(rest, controls={SUPPLY_TEMPERATURE: 1.0})]
        units += [replace(rest, conditions={GROUND_TEMPERATURE: 1.0})] * varies
        self.inputs, self.supply_input = len(units), len(network.placed) + 1
        self.duties = [network.stations.duty(case) for case in (rest, *units)]
        self._regimes: dict[tuple[frozenset[str], float], _Regime] = {}

    def unforced(self, state: State, outages: Outages, supply_c: float) -> Array:
        """By step and output, with every input at 0. `supply_c` is the supply temperature before the run."""
        inputs = np.zeros((1 + self.inputs, 1))
        inputs[0] = 1
        if (known := self.network.water_c(state)) is None:
            before = inputs.copy()
            before[1 + self.supply_input] = supply_c
            water_c = initial_c = self._steady_c(outages[0], before)
        else:
            water_c, initial_c = (temperatures_c[:, None] for temperatures_c in known)
        return self._simulate(water_c, initial_c, outages, [inputs] * len(outages))[..., 0]

    def gains(self, outages: Outages, horizon: int, starts_run: bool = False) -> Array:
        """By step, output, step of the input, and input. After `horizon` steps, the inputs stay as they are.

        The run starts in the steady state of its first step, so that step's inputs also set the water before it.
        """
        count = horizon * self.inputs
        units = np.vstack([np.zeros(count), np.eye(count)])
        inputs = [
            units[[0, *range(1 + self.inputs * t, 1 + self.inputs * (t + 1))]]
            for t in np.minimum(np.arange(len(outages)), horizon - 1)
        ]
        water_c = np.zeros((self.network.circuit.branches, count))
        if starts_run and self._seconds:
            before = inputs[0].copy()
            before[1 + self.supply_input] = 0
            water_c = self._steady_c(outages[0], before)
        gains = self._simulate(water_c, water_c, outages, inputs)
        return gains.reshape(len(outages), -1, horizon, self.inputs)

    def _regime(self, outages: frozenset[str], seconds: float) -> _Regime:
        if (outages, seconds) not in self._regimes:
            try:
                point = self.network.steady_point(Loadcase({}, outages=outages), local_properties=False)
            except NoSolution:
                point = self.network.steady_point(Loadcase({}), local_properties=False)
            self._regimes[outages, seconds] = _Regime(self, point, seconds)
        return self._regimes[outages, seconds]

    def _steady_c(self, outages: frozenset[str], inputs: Array) -> Array:
        regime, circuit = self._regime(outages, 0.0), self.network.circuit
        water_c = regime.advance(np.zeros((circuit.branches, 1)), inputs)[1]
        never_cools = (regime.flow_kg_per_s == 0) & (circuit.cooling_kg_per_s == 0)
        return np.where(never_cools[:, None], np.outer(circuit.nominal_c, inputs[0]), water_c)

    def _simulate(self, water_c: Array, initial_c: Array, outages: Outages, inputs: Sequence[Array]) -> Array:
        """Many runs at once, a column for each. The first row of `inputs` weighs what does not depend on them."""
        circuit, outputs = self.network.circuit, []
        kwh_per_k = circuit.water_kg * circuit.cp_kj_per_kg_k / 3600 * bool(self._seconds)
        for out, given in zip(outages, inputs, strict=True):
            regime, readings = self._regime(out, self._seconds), []
            for _ in range(self._sub_steps):
                inlet_c, water_c = regime.advance(water_c, given)
                readings.append(regime.read(inlet_c, water_c, given[0]))
            outputs.append(np.vstack([np.mean(readings, axis=0), kwh_per_k @ (water_c - initial_c)]))
        return np.array(outputs)


class _Regime:
    """One sub-step as a linear map, at the flows that some outages leave."""

    def __init__(self, response: Response, point: CircuitState, seconds: float) -> None:
        self._circuit = circuit = response.network.circuit
        self.flow_kg_per_s = flow = point.flow_kg_per_s
        self._mixing = mixing = Mixing(response.network.hydraulics(), flow, point.held, seconds)
        self._inverse = mixing.inverse()
        rests_c = np.array(
            [mixing.rest_c(d.heat_kw, d.target_c, d.ground_c, None) for d in response.duties]
        ).T
        if flow[circuit.slack] < 0:
            rests_c[circuit.slack] = response.duties[0].reverse_c * point.held[circuit.slack]
        rests_c[:, 1:] -= rests_c[:, :1]
        self._rests_c, self._rows = rests_c, response.rows
        self._at_inlet = np.array([limit.monitored == _TEMPERATURES[0] for limit in response.limits], bool)
        self._kept_limits_c = np.array([one.limit + (-1 if one.upper else 1) for one in response.limits])

    def advance(self, water_c: Array, inputs: Array) -> tuple[Array, Array]:
        """The temperatures at each branch's inlet and outlet."""
        mixing = self._mixing
        rest_c = self._rests_c @ inputs + (mixing.remembered * ~mixing.held)[:, None] * water_c
        inlet_c = self._inverse(mixing.directions.into_nodes @ (mixing.share[:, None] * rest_c))[
            mixing.source
        ]
        return inlet_c, mixing.kept[:, None] * inlet_c + rest_c

    def read(self, inlet_c: Array, outlet_c: Array, constant: Array) -> Array:
        """The slack's heat, and each limited temperature. A station that is cut off keeps its limits."""
        rows, slack = self._rows, self._circuit.slack
        kw_per_k = abs(self.flow_kg_per_s[slack]) * self._circuit.cp_kj_per_kg_k
        limited_c = np.where(self._at_inlet[:, None], inlet_c[rows], outlet_c[rows])
        is_dry = (self.flow_kg_per_s[rows] == 0)[:, None]
        limited_c = np.where(is_dry, np.outer(self._kept_limits_c, constant), limited_c)
        return np.vstack([kw_per_k * (outlet_c[slack] - inlet_c[slack]), limited_c])
