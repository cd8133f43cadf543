"""A heat network with its devices: solve a step, judge it, and linearise its limits."""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from networks.base import SHAFT_POWER, Flow, Loadcase, Network, NetworkLayout, Port
from networks.drives import shaft_power
from networks.elements import judge, near_limits
from networks.files import quiet
from networks.heat import assembly, sources
from networks.heat.circuit import Circuit
from networks.heat.couplings import HeatPumps, driven_rows
from networks.heat.hydraulics import HeatHydraulics, NoSolution
from networks.heat.linear import HeatLineariser
from networks.heat.monitored import HeatInstruments
from networks.heat.operation import Operation, Solver, Trace, operate
from networks.heat.pipeflow import Pipeflow, heat_taken_kw
from networks.heat.plain import plain_net
from networks.heat.regulation import settle
from networks.heat.sides import Sides
from networks.heat.stations import ROOM_C, SUPPLY_TEMPERATURE, Stations
from networks.heat.thermal import CircuitState, Duty
from networks.linearisation import LazyGradients, Linearisation
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.devices.drive import SHAFT, Drive, stopped
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.messages import OWN_LOADS, Sensitivity, State, Violation
from scenarios.series.water import HeatingCurve, span_c

# How close to its limit a value is linearised, where a share of the limit would mean nothing.
MARGINS = {
    "supply_temperature_c": 1.0,
    "return_temperature_c": 1.0,
    "feed_temperature_c": 1.0,
    "junction_pressure_bar": 0.3,
    "differential_pressure_bar": 0.3,
    "pump_flow_kg_per_s": 0.1,
}
_ON_A_SLOPE = (
    "A loop has differences in height. Cooled water sinks there. Where a pipe's flow is small, the loop can have "
    "several steady states or none, and that flow is then uncertain. Check the flows in that loop."
)
# In the state: the water's temperatures now, and at the start of the run. The latter are None before the first step.
_WATER, _INITIAL_WATER = "water_c", "initial_water_c"


class HeatNetwork(Network):
    """Steady flow in each step, or with transport delay, sub-steps that carry the water's temperature."""

    def __init__(self, carrier: str, settings: HeatNetworkSettings, ports: Mapping[str, Port]) -> None:
        self.carrier, self.settings = carrier, settings
        key = ("networks", carrier)
        notices: list[str] = []
        with quiet():
            net = sources.load(settings, key, notices)
            supply_c, return_c = assembly.nominal_temperatures(net, settings, key)
            assembly.check_feed_temperatures(ports, settings, return_c)
            self._sides = sides = Sides(net, from_table=settings.pipes is not None)
            self._junctions = assembly.attach(net, sides, carrier, settings, ports)
            assembly.prepare(net, sides, settings, supply_c, return_c)
            self._saved_net = copy.deepcopy(net)
            self.circuit = circuit = Circuit(net, supply_c, return_c)
        self.placed = tuple(
            name
            for name, port in ports.items()
            if assembly.has_station(port, self._junctions[name] == sides.slack)
        )
        feeds_c, given = assembly.feed_temperatures(ports), settings.supply_temperature_c
        self.stations = stations = Stations(circuit, settings, self.placed, supply_c, return_c, feeds_c)
        # What the slack feeds at, unless a controller sets that.
        self.supply_temperature_c = given if isinstance(given, HeatingCurve) else supply_c
        self.instruments = HeatInstruments(circuit, sides, stations, settings)
        self.monitored_quantities = self.instruments.monitored_quantities
        self.own_load_kw, self.own_generation_kw = stations.own_load_kw, stations.own_generation_kw
        self._pipeflow = Pipeflow(circuit)
        self._hydraulics: dict[frozenset[str], HeatHydraulics] = {}
        self._water = np.flatnonzero(circuit.water_kg > 0)
        # What the pumps lifted in the last solve, and its state and load case.
        self._lift_bar = circuit.lift_bar
        self._last_solved: tuple[State, Loadcase] | None = None
        self._is_device = np.isin(np.arange(circuit.branches), stations.device_rows)
        if stations.constant:
            coldest_c = settings.limits.min_supply_temperature_c or return_c
            if not isinstance(given, HeatingCurve):
                self.controls = {SUPPLY_TEMPERATURE: (coldest_c, self.instruments.hottest_c or supply_c)}
        elif self.placed and settings.return_temperature_c is None and settings.temperature_drop_k is None:
            notices.append(
                f"Devices are assumed to return water at {return_c:.4g} °C. Set return_temperature to change that."
            )
        elif self.placed and settings.return_temperature_c is None:
            notices.append(
                "Devices are assumed to take more water rather than cool it below "
                f"{min(ROOM_C, return_c):.4g} °C. Set return_temperature to change that."
            )
        if self.hydraulics().has_sloping_loops:
            notices.append(_ON_A_SLOPE)
        self.heat_pumps = HeatPumps(circuit, stations, ports, bool(self.controls))
        self.watched_devices = tuple(name for name in self.heat_pumps.cops if name not in self.placed)
        self._feed_series = tuple(
            feed_c.key for feed_c in feeds_c.values() if isinstance(feed_c, HeatingCurve)
        )
        self.notices = notices
        self._check_circulation()

    @property
    def feed_temperature_c(self) -> float:
        """What a producer must be able to heat the water to. At constant flow, the highest that may be asked."""
        return self.controls[SUPPLY_TEMPERATURE][1] if self.controls else span_c(self.supply_temperature_c)[1]

    @property
    def device_series(self) -> tuple[str, ...]:  # type: ignore[override]
        """A heat pump learns its sink only after the network is loaded."""
        of_pumps = (
            series.key
            for cop in self.heat_pumps.cops.values()
            for series in (cop.source_temperature_c, cop.sink)
        )
        return (*self._feed_series, *of_pumps)

    def attach_drives(self, drives: Mapping[str, Drive]) -> None:
        self.instruments.driven_rows = rows = driven_rows(self.circuit, drives)
        self.drives = tuple(rows)
        self.instruments.monitored_quantities |= shaft_power(self.drives)
        if self.settings.pipes and self.settings.pump_lift_bar is None:
            lift_bar = self.circuit.lift_bar[self.circuit.slack]
            notice = (
                f"The pump's power is computed for an assumed lift of {lift_bar:g} bar. Set pump_lift to "
                "change that."
            )
            self.notices = [*self.notices, notice]

    def _check_circulation(self) -> None:
        hydraulics, slack = self.hydraulics(), self.circuit.slack
        key = ("networks", self.carrier)
        if not hydraulics.live[slack]:
            message = (
                "the pump sets its flow, but no open path leads its water back to it. "
                "Use create_circ_pump_const_pressure, or add a bypass."
            )
            raise InputError(Problem(message, key))
        if self.stations.constant:
            duty = self.stations.duty(Loadcase({}))
            flow = hydraulics.flows(duty.flow_kg_per_s, self.circuit.lift_bar)[slack]
            if flow <= 0:
                message = (
                    f"this leaves {flow:g} kg/s for the slack, which then cannot set the supply temperature. "
                    "The consumers' flows must add up to more than the producers'."
                )
                raise InputError(Problem(message, (*key, "consumer_flows")))

    def hydraulics(self, outages: frozenset[str] = frozenset()) -> HeatHydraulics:
        """The tree and loops of the net with these pipes out, and these drives stopped."""
        if outages not in self._hydraulics:
            circuit, driven = (
                self.circuit,
                {stopped(n): row for n, row in self.instruments.driven_rows.items()},
            )
            pipes, in_service = circuit.rows("pipe"), circuit.in_service.copy()
            out = [index for name in outages - driven.keys() for index in self._sides.pipes_out(name)]
            in_service[pipes[np.isin(circuit.element[pipes], out)]] = False
            idle = [driven[name] for name in outages & driven.keys()]
            in_service[[row for row in idle if row not in circuit.curves]] = False
            if circuit.slack in idle:
                # It still holds the pressure, but no station gets any water.
                in_service &= ~self.stations.prescribed & ~np.isin(
                    np.arange(circuit.branches), list(self.instruments.station_names)
                )
                in_service[circuit.slack] = True
            self._hydraulics[outages] = HeatHydraulics(circuit, in_service, self.stations.prescribed, idle)
        return self._hydraulics[outages]

    def initial_state(self) -> State:
        """With transport delay, the first step replaces these nominal temperatures by its own steady state."""
        if not self.settings.transport_delay:
            return {}
        return {_WATER: self.circuit.nominal_c[self._water].tolist(), _INITIAL_WATER: None}

    def water_c(self, state: State) -> tuple[Array, Array] | None:
        """The temperature in each branch now, and at the start of the run. None before the first step."""
        now_c, initial_c = self.circuit.nominal_c.copy(), self.circuit.nominal_c.copy()
        # A run of an earlier release started from the nominal temperatures, and has not recorded them.
        if (recorded_c := state.get(_INITIAL_WATER, initial_c[self._water])) is None:
            return None
        now_c[self._water], initial_c[self._water] = state.get(_WATER, recorded_c), recorded_c
        return now_c, initial_c

    def steady_water_c(self, case: Loadcase) -> Array:
        """The temperature in each branch after this load case has lasted for ever, without a controller's setpoint."""
        circuit, duty = self.circuit, self.stations.duty(replace(case, controls={}))
        ((_, point),) = operate(self.hydraulics(case.outages), duty, circuit.lift_bar, 1).trace
        never_cools = (point.flow_kg_per_s == 0) & (circuit.cooling_kg_per_s == 0)
        return np.where(never_cools, circuit.nominal_c, point.outlet_c)

    def sub_steps(self, hours: float) -> int:
        """How many sub-steps a step has; 0 without transport delay."""
        delay = self.settings.transport_delay
        return max(math.ceil(hours / delay.time_step_h - 1e-9), 1) if delay else 0

    def _duty(self, state: State, case: Loadcase) -> tuple[Duty, int]:
        """The duty of the first sub-step, and how many there are."""
        duty = self.stations.duty(case)
        if not (self.hydraulics(case.outages).live[self.circuit.slack] and np.isfinite(duty.heat_kw).all()):
            raise NoSolution
        if not (count := self.sub_steps(case.hours)):
            return duty, 1
        before_c = water_c[0] if (water_c := self.water_c(state)) else self.steady_water_c(case)
        return replace(duty, before_c=before_c, seconds=3600 * case.hours / count), count

    def _operate(
        self, state: State, case: Loadcase, lift_bar: Array, solve: Solver | None = None
    ) -> Operation:
        with np.errstate(all="ignore"):
            duty, count = self._duty(state, case)
            return operate(self.hydraulics(case.outages), duty, lift_bar, count, solve)

    def solve(self, state: State, case: Loadcase) -> Flow:
        hydraulics, self._last_solved = self.hydraulics(case.outages), (state, case)

        def by_pandapipes(duty: Duty, near: CircuitState | None) -> CircuitState:
            point, self._lift_bar = self._pipeflow.solve(hydraulics, duty, near)
            return point

        return self._flow(state, case, by_pandapipes)

    def linearise(
        self,
        state: State,
        case: Loadcase,
        before: Linearisation | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> Linearisation | None:
        # The gradients are computed when they are read. By then, the caller may have changed its mappings.
        case = replace(case, injections_kw=dict(case.injections_kw), controls=dict(case.controls))
        try:
            linear = self._lineariser(state, case, self.circuit.lift_bar)
        except (NoSolution, np.linalg.LinAlgError):
            return None
        wanted = dict.fromkeys(linear.point, (0, np.inf)) if ranges is None else dict(ranges)
        gradients: Mapping[str, Array] = LazyGradients(
            lambda: linear.slopes(wanted, for_plan=ranges is not None)
        )
        if not (names := linear.inputs(wanted)):
            names, gradients = [OWN_LOADS], {key: np.zeros((len(v), 1)) for key, v in linear.values.items()}
        return Linearisation(tuple(names), linear.values, gradients, self._state_after(state, linear.trace))

    def _lineariser(self, state: State, case: Loadcase, lift_bar: Array) -> HeatLineariser:
        parts = self.stations, self.instruments, self.heat_pumps, self.hydraulics(case.outages)
        return HeatLineariser(self, *parts, lambda moved: self._operate(state, moved, lift_bar), case)

    def _state_after(self, state: State, trace: Trace) -> State:
        if (before_c := trace[0][0].before_c) is None:
            return state
        initial_c = state.get(_INITIAL_WATER, self.circuit.nominal_c[self._water].tolist())
        return {
            _WATER: trace[-1][1].outlet_c[self._water].tolist(),
            _INITIAL_WATER: before_c[self._water].tolist() if initial_c is None else initial_c,
        }

    def _flow(self, state: State, case: Loadcase, solver: Solver) -> Flow:
        circuit, stations, hydraulics = self.circuit, self.stations, self.hydraulics(case.outages)
        cut_off = frozenset(name for name, row in stations.devices.items() if not hydraulics.live[row])
        try:
            operation = self._operate(state, case, circuit.lift_bar, solver)
        except (NoSolution, np.linalg.LinAlgError):
            return Flow(
                state,
                own_loads_kw=self.own_load_kw * case.own_loads - self.own_generation_kw,
                losses_kw=0.0,
                violations=(Violation(self.carrier, "network", "convergence", 0.0, 1.0),),
                cut_off=cut_off,
                device_readings=self.heat_pumps.readings([])
                | {name: {SHAFT: math.nan} for name in self.drives},
                values={
                    name: np.full(len(monitored.elements), np.nan)
                    for name, monitored in self.monitored_quantities.items()
                },
            )
        trace = operation.trace
        values, (duty, last) = self.instruments.mean(trace), trace[-1]
        dry = (duty.heat_kw > 0) & (last.flow_kg_per_s == 0)
        dry_kw = float(duty.heat_kw[dry & stations.own].sum())
        taken_kw = sum(heat_taken_kw(circuit, point)[stations.own].sum() for _, point in trace) / len(trace)
        stored_kw = 0.0
        if (before_c := trace[0][0].before_c) is not None:
            warmed_k = last.outlet_c - before_c
            stored_kw = float(circuit.water_kg @ warmed_k) * circuit.cp_kj_per_kg_k / (3600 * case.hours)
        losses_kw, slack_kw = float(values["pipe_loss_kw"].sum()), float(values["slack_heat_kw"][0])
        at_rest_kw = None
        if operation.at_rest is not None:
            at_rest_kw = losses_kw + stored_kw - slack_kw - operation.surplus_kw
        unserved = tuple(
            Violation(
                self.carrier, self.instruments.station_names[row], "cut_off", float(duty.heat_kw[row]), 0.0
            )
            for row in np.flatnonzero(dry | (self._is_device & ~hydraulics.live)).tolist()
        )
        return Flow(
            self._state_after(state, trace),
            own_loads_kw=float(taken_kw) + dry_kw,
            losses_kw=losses_kw,
            stored_kw=stored_kw,
            violations=unserved + judge(self.carrier, self.monitored_quantities, values),
            cut_off=cut_off,
            own_loads_cut_off_kw=dry_kw,
            device_readings=self.heat_pumps.readings(trace)
            | {name: {SHAFT: float(values[SHAFT_POWER][place])} for place, name in enumerate(self.drives)},
            values=values,
            losses_at_rest_kw=at_rest_kw,
            least_losses_kw=at_rest_kw if operation.loses_surplus(slack_kw) else None,
        )

    def estimate(self, state: State, case: Loadcase) -> tuple[dict[str, Array], Trace]:
        """The monitored quantities by the regulation's equations alone: several times faster than `solve`."""
        trace = self._operate(state, case, self._lift_bar).trace
        return self.instruments.mean(trace), trace

    def steady_point(self, case: Loadcase, local_properties: bool = True) -> CircuitState:
        """Where the net would settle under a lasting load, by the regulation's own equations."""
        duty = replace(self.stations.duty(case), local_properties=local_properties)
        with np.errstate(all="ignore"):
            return settle(self.hydraulics(case.outages), duty, self.circuit.lift_bar)

    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        if self._last_solved != (state, case):
            self.solve(state, case)
        for _ in range(10):
            if not any(violation.quantity == "convergence" for violation in flow.violations):
                try:
                    return self._linearise(state, case, flow)
                except (NoSolution, np.linalg.LinAlgError):
                    pass
            halved = {name: power / 2 for name, power in case.injections_kw.items()}
            case = replace(case, injections_kw=halved, own_loads=case.own_loads / 2)
            flow = self.solve(state, case)
        return ()

    def _linearise(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        """An idle device is moved a little, so that it feeds."""
        if not (limits := near_limits(self.monitored_quantities, flow.values, MARGINS)):
            return ()
        controls = dict.fromkeys(self.controls, self.stations.supply_c) | dict(case.controls)
        linear = self._lineariser(state, replace(case, controls=controls), self._lift_bar)
        left_out = {*flow.cut_off, *self.watched_devices}
        point = {name: value for name, value in linear.point.items() if name not in left_out}
        ranges = dict.fromkeys(point, (0.0, 0.0))
        names, rows = linear.inputs(ranges), linear.slopes(ranges)
        found = []
        for near in limits:
            slopes = dict(zip(names, rows[near.monitored][near.row].tolist(), strict=True))
            gradient = {name: slope for name, slope in slopes.items() if name in point and abs(slope) > 1e-10}
            found.append(
                Sensitivity(
                    self.carrier,
                    near.element,
                    near.quantity,
                    near.value,
                    near.limit,
                    near.upper,
                    gradient,
                    point,
                )
            )
        return tuple(found)

    def branch(self, name: str | int) -> str:
        return self._sides.pipe(name)

    def plain_net(self, state: State, case: Loadcase) -> Any:
        if any(fault.quantity == "convergence" for fault in self.solve(state, case).violations):
            raise InputError(
                "this step has no solution, so the flows of the heat net's stations are not known."
            )
        last = self._operate(state, case, self._lift_bar).trace[-1]
        return plain_net(self._saved_net, self.hydraulics(case.outages), *last)

    def layout(self) -> NetworkLayout:
        return self._sides.layout(self._junctions)
