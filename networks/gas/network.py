"""A gas or hydrogen network: power in and out, pandapipes in between."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import replace
from types import MappingProxyType
from typing import Any

import numpy as np
from pandapipes import PipeflowNotConverged
from pandapipes.constants import NORMAL_PRESSURE

from networks.base import Flow, Loadcase, MonitoredQuantity, Network, NetworkLayout, Port
from networks.drives import shaft_power
from networks.elements import element_names, judge
from networks.gas.blending import STILL_KG_PER_S, Inflows, Solved, settle_blend
from networks.gas.compressors import Compressors
from networks.gas.derivatives import differentiate
from networks.gas.hydraulics import GasHydraulics
from networks.gas.instruments import GasInstruments
from networks.gas.linear import linearise_step
from networks.gas.loading import load_gas_net, own_draws
from networks.gas.mixture import Mixture
from networks.gas.monitored import (
    HYDROGEN_SHARE,
    LEVEL,
    LINEPACK,
    PRESSURE,
    STATION_PRESSURE,
    monitor_quantities,
    place,
)
from networks.gas.names import branches, find_branch, layout
from networks.gas.plain import plain_net
from networks.gas.regulators import Regulators
from networks.gas.sensitivity import linearise
from networks.gas.solution import Blend, GasSolution, Method, Packing, SwitchingState
from networks.gas.state import SolvedLoadcase
from networks.linearisation import Linearisation
from networks.pipe_solves import or_zero
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.devices.drive import RATIO, Drive, stopped
from scenarios.devices.hydrogen_injection import burners, injections
from scenarios.grids.gas import GasSettings
from scenarios.messages import OWN_LOADS, Sensitivity, State, Violation

# The last solution is the next step's start. As part of the state it leaves a resumed run the same.
_START = "last_solution"
# With linepack and a blend, hydrogen's share of the energy in each node.
_SHARES = "node_hydrogen_share"


class GasNetwork(Network):
    """Every `ext_grid` is a feed station, and together they are the slack."""

    has_losses = False
    absolute_zeros = MappingProxyType({PRESSURE: -NORMAL_PRESSURE})

    def __init__(self, carrier: str, settings: GasSettings, ports: Mapping[str, Port]) -> None:
        self.carrier, self.settings, self._ports = carrier, settings, ports
        self.net, kwh_per_kg, self._own_notices = load_gas_net(carrier, settings)
        self.kw_per_kg_per_s = 3600 * kwh_per_kg
        try:
            self.intact = GasHydraulics(self.net, SwitchingState())
        except (PipeflowNotConverged, UserWarning, LookupError, ValueError) as error:
            fault = f"pandapipes cannot set this net up ({str(error).strip()}). Check it with pipeflow."
            raise InputError(Problem(fault, ("networks", carrier))) from None
        self._junctions = element_names("junction", self.net.junction)
        self._branches = branches(self.net)

        problems: list[Problem] = []
        devices = {name: port.device for name, port in ports.items() if port.device}
        blends = bool(injecting := injections(devices, carrier))
        self.nodes = place(self.net, self.intact, carrier, ports, blends, problems)
        self.placed = tuple(self.nodes)
        # For each placed device, whether it feeds hydrogen.
        self.injects = np.isin(self.placed, injecting)
        self._burners = {
            name: self.nodes[name] for name in burners(devices, carrier) if blends and name in self.nodes
        }
        self.monitored_quantities = monitor_quantities(
            self.net, self.intact, carrier, settings, blends, problems
        )
        if problems:
            raise InputError(problems)
        self.regulators = Regulators(self.net, self.intact)
        self.monitored_quantities |= self.regulators.monitored_quantities
        compressors = Compressors(self.net, self.intact, kwh_per_kg, {})
        mixture = Mixture(self.net.fluid, kwh_per_kg) if blends else None
        self.instruments = GasInstruments(
            self.net, self.intact, self.regulators, self.monitored_quantities, compressors, mixture
        )
        self.notices = [*self._own_notices, *compressors.notices(carrier)]
        self.feed_points = {
            self._junctions[station]: tuple(name for name, node in self.nodes.items() if node == station)
            for station in self.intact.stations
        }
        self.own_draw_kg_per_s, self.own_feed_kg_per_s = own_draws(self.net, self.intact.supplied)
        self.own_load_kw = float(self.own_draw_kg_per_s.sum()) * self.kw_per_kg_per_s
        self.own_generation_kw = float(self.own_feed_kg_per_s.sum()) * self.kw_per_kg_per_s
        self._used = (self.own_draw_kg_per_s != 0) | (self.own_feed_kg_per_s != 0)
        self._used[list(self.nodes.values())] = True
        self._base_draw = self.own_draw_kg_per_s - self.own_feed_kg_per_s
        self.intact.start_from(self._base_draw, Method.PATIENT)
        self._switched = {SwitchingState(): self.intact}
        self._last: tuple[State, SolvedLoadcase, Method] | None = None
        # Behind a regulator, pressure starts from its setpoint and not from the stations'.
        idle = (
            self._settle(Loadcase({}), 0 * self._base_draw, None, None, Method.PATIENT)[1]
            if self.regulators
            else None
        )
        self.idle_bar: Array = idle.pressure_bar if idle else np.full(len(self._used), np.inf)
        self._initial: State = {}
        # How far the feed stations lower their pressure at most, and at the start.
        self.lowest_shift_bar = self.initial_shift_bar = 0.0
        if settings.linepack:
            self.controls = {LINEPACK: (-math.inf, math.inf), LEVEL: (0.0, math.inf)}
            self.storing_control = LINEPACK
            self._fill(settings.linepack.initial_pressure_bar)

    def attach_drives(self, drives: Mapping[str, Drive]) -> None:
        compressors = Compressors(self.net, self.intact, self.kw_per_kg_per_s / 3600, drives)
        self.instruments.compressors, self.drives = compressors, tuple(compressors.driven)
        self.device_controls = compressors.controls
        self.monitored_quantities.update(shaft_power(self.drives))  # type: ignore[attr-defined]
        self.notices = [*self._own_notices, *compressors.notices(self.carrier)]
        if self.settings.linepack:
            self._fill(self.settings.linepack.initial_pressure_bar)

    def limit_hydrogen(self, by_volume: float | None) -> None:
        """Give this limit to each junction that has none of its own."""
        if by_volume is not None:
            upper = self.monitored_quantities[HYDROGEN_SHARE].upper
            upper[np.isnan(upper)] = by_volume

    @property
    def inputs(self) -> tuple[str, ...]:
        """What a steady flow depends on, by the names that a gradient uses."""
        return (*self.placed, OWN_LOADS, *(f"{name}.{RATIO}" for name in self.device_controls))

    def initial_state(self) -> State:
        return self._initial

    def solve(self, state: State, case: Loadcase) -> Flow:
        solved = self.run(state, case, Method.PATIENT)
        cut = ~solved.hydraulics.supplied
        own_kw = (case.own_loads * self.own_draw_kg_per_s - self.own_feed_kg_per_s) * self.kw_per_kg_per_s
        values = self.instruments.measure(solved.solution)
        asked_kw = case.own_loads * self.own_draw_kg_per_s * self.kw_per_kg_per_s
        for name, node in self.nodes.items():
            asked_kw[node] -= min(case.injections_kw.get(name, 0.0), 0.0)
        violations = [
            Violation(self.carrier, self._junctions[node], "cut_off", float(asked_kw[node]), 0.0)
            for node in np.flatnonzero(cut & self._used)
        ]
        if solved.solution is None:
            violations.append(Violation(self.carrier, "network", "convergence", 0.0, 1.0))
        state = self.state_after(state, solved)
        if solved.solution and not case.outages:
            start = (solved.solution.pressure_bar, solved.solution.flow_kg_per_s)
            state = {**state, _START: [or_zero(values).tolist() for values in start]}
        return Flow(
            state,
            own_loads_kw=float(own_kw.sum()),
            losses_kw=0.0,
            stored_kw=self.stored_kw(solved),
            violations=(*violations, *judge(self.carrier, self.monitored_quantities, values)),
            cut_off=frozenset(name for name, node in self.nodes.items() if cut[node]),
            own_loads_cut_off_kw=float(own_kw[cut].sum()),
            device_readings=self.instruments.device_readings(solved.case, solved.solution, self._burners),
            values=values,
            feeds_kw=self.feeds_kw(solved),
        )

    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        return linearise(self, state, case)

    def linearise(
        self,
        state: State,
        case: Loadcase,
        before: Linearisation | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> Linearisation | None:
        return linearise_step(self, state, case, before)

    def state_after(self, state: State, solved: SolvedLoadcase) -> State:
        """With linepack, what the pipes hold after the step."""
        return self._state(solved.held_kg, solved.solution) if solved.solution and solved.packing else state

    def branch(self, name: str | int) -> str:
        return find_branch(self.net, name)

    def plain_net(self, state: State, case: Loadcase) -> Any:
        return plain_net(self, self.net, self.run(state, case, Method.PATIENT))

    def layout(self) -> NetworkLayout:
        return layout(
            self.net,
            dict.fromkeys(self._ports, self.intact.stations[0]) | self.nodes,
            self.intact.stations[0],
        )

    def run(
        self,
        state: State,
        case: Loadcase,
        method: Method = Method.QUICK,
        within_range: bool = True,
        near: GasSolution | None = None,
    ) -> SolvedLoadcase:
        """Solve a case, unless it is the same as the last one.

        Without `within_range`, the feed stations take whatever pressure the requested linepack needs.
        The iteration starts from `near`, or else from the state's last solution.
        """
        last = self._last if within_range else None
        if last and last[1].case == case and last[0] == state and last[2] >= method:
            return last[1]
        case = replace(case, injections_kw=dict(case.injections_kw), controls=dict(case.controls))
        draw, packing, request_kw = self.draw_kg_per_s(case), None, None
        if self.settings.linepack:
            request_kw = case.controls.get(LINEPACK)
            if request_kw is None and LEVEL in case.controls:
                request_kw = (case.controls[LEVEL] - state[LEVEL]) / case.hours
            gain_kg_per_s = None if request_kw is None else request_kw / self.kw_per_kg_per_s
            packing = Packing(np.array(state["node_mass_kg"]), 3600 * case.hours, 0.0, gain_kg_per_s)
        if case.outages:
            near = None
        elif near is None and _START in state:
            near = GasSolution(np.array(state[_START][0]), np.array(state[_START][1]))
        inflows = self._inflows(state, case, draw, method) if self.instruments.mixture else None
        # A request that the stations cannot follow has no solution, and is cut back below.
        hydraulics, solution = self._settle(
            case, draw, packing, near, method if request_kw is None else min(method, Method.QUICK), inflows
        )
        if not within_range:
            return SolvedLoadcase(case, hydraulics, packing, solution, request_kw, inflows)
        if packing and packing.gain_kg_per_s is not None:
            # The stations follow the request as far as their range of pressure allows.
            shift_bar = (
                self._shift_bar(solution) if solution else math.copysign(math.inf, packing.gain_kg_per_s)
            )
            if (held_bar := min(max(shift_bar, self.lowest_shift_bar), 0.0)) != shift_bar:
                packing = replace(packing, shift_bar=held_bar, gain_kg_per_s=None)
                hydraulics, solution = self._settle(case, draw, packing, solution or near, method, inflows)
        self._last = (
            state,
            SolvedLoadcase(case, hydraulics, packing, solution, request_kw, inflows),
            method,
        )
        return self._last[1]

    def stored_kw(self, solved: SolvedLoadcase) -> float:
        """The power that goes into linepack."""
        if not (solved.packing and solved.solution):
            return 0.0
        gain_kg = (solved.held_kg - solved.packing.before_kg).sum()
        return float(gain_kg) / solved.packing.seconds * self.kw_per_kg_per_s

    def point(self, solved: SolvedLoadcase) -> dict[str, float]:
        """The case's inputs by the names that a gradient uses."""
        point = {name: solved.case.injections_kw.get(name, 0.0) for name in self.placed}
        point[OWN_LOADS] = solved.case.own_loads
        point |= {
            f"{name}.{RATIO}": r for name, r in self.instruments.compressors.set_ratios(solved.case).items()
        }
        if solved.packing and solved.solution:
            point[f"networks.{self.carrier}.{LINEPACK}"] = self.stored_kw(solved)
            point[f"networks.{self.carrier}.{LEVEL}"] = (
                float(solved.held_kg.sum()) * self.kw_per_kg_per_s / 3600
            )
        return point

    def gradients(self, solved: SolvedLoadcase) -> dict[str, Array]:
        """For each quantity with limits, its elements' derivatives: a column for each entry of `point`.

        Gain and level are told apart by varying what the pipes held before, so that a cut serves later steps too.
        """
        assert solved.solution is not None
        packing, draws = solved.packing, self.draws_by_input(2 * bool(solved.packing))
        gains = np.zeros(draws.shape[1])
        if packing and solved.request_kw is not None:
            # Stations at an end of their range are a limit of their own, so the gain stays an input.
            packing = replace(packing, gain_kg_per_s=0.0)
            capacity = solved.hydraulics.capacity_kg_per_bar(solved.solution)
            draws[:, -2] = capacity / capacity.sum() / self.kw_per_kg_per_s
            draws[:, -1] = -draws[:, -2] / solved.case.hours
            gains[-1] = 1 / self.kw_per_kg_per_s / solved.case.hours
        return differentiate(self, solved, packing, draws, gains).quantities

    def draws_by_input(self, spare: int) -> Array:
        """By node, the draw of one unit of each of `inputs`; then `spare` empty columns."""
        count = len(self.placed)
        draws = np.zeros((len(self._used), len(self.inputs) + spare))
        draws[list(self.nodes.values()), np.arange(count)] = -1 / self.kw_per_kg_per_s
        draws[:, count] = self.own_draw_kg_per_s
        return draws

    def draw_kg_per_s(self, case: Loadcase) -> Array:
        draw = case.own_loads * self.own_draw_kg_per_s - self.own_feed_kg_per_s
        for name, node in self.nodes.items():
            draw[node] -= case.injections_kw.get(name, 0.0) / self.kw_per_kg_per_s
        return draw

    def _inflows(self, state: State, case: Loadcase, draw: Array, method: Method) -> Inflows:
        fed = np.array([case.injections_kw.get(name, 0.0) for name in self.placed]) / self.kw_per_kg_per_s
        # A plan's rounding must not fill a junction where the gas stands still. Its own model has to see any amount.
        fed *= (fed > STILL_KG_PER_S) | (method is Method.MODEL)
        own = np.array([self.own_feed_kg_per_s, -case.own_loads * self.own_draw_kg_per_s])
        return Inflows.of(
            [*self.nodes.values()], fed, self.injects, own, draw, np.array(state.get(_SHARES, 0 * draw))
        )

    def _settle(
        self,
        case: Loadcase,
        draw: Array,
        packing: Packing | None,
        near: GasSolution | None,
        method: Method,
        inflows: Inflows | None = None,
    ) -> Solved:
        compressors, mixture = self.instruments.compressors, self.instruments.mixture
        out = SwitchingState(
            frozenset(self._branches[name] for name in case.outages - {*map(stopped, self.drives)})
        )
        idle, ratios = compressors.stopped(case.outages), compressors.ratios(case)

        def solve(blend: Blend | None, near: GasSolution | None) -> Solved:
            return self.regulators.settle(
                out,
                lambda switching: self._hydraulics(SwitchingState(switching.out, switching.wide_open, idle)),
                lambda net: net.solve(draw, packing, near, method, blend, ratios),
            )

        if not (inflows and mixture):
            return solve(None, near)
        return settle_blend(mixture, self.intact, solve, inflows, packing, near)

    def _hydraulics(self, switching: SwitchingState) -> GasHydraulics:
        if switching not in self._switched:
            if len(self._switched) > 32:
                self._switched = {SwitchingState(): self.intact}
            self._switched[switching] = GasHydraulics(self.net, switching)
            self._switched[switching].start_from(self._base_draw)
        return self._switched[switching]

    def feeds_kw(self, solved: SolvedLoadcase) -> dict[str, float]:
        if solved.solution is None:
            return {}
        fed = solved.hydraulics.fed_kg_per_s(solved.solution, self.draw_kg_per_s(solved.case), solved.packing)
        return dict(zip(self.feed_points, (fed * self.kw_per_kg_per_s).tolist(), strict=True))

    def _shift_bar(self, solution: GasSolution) -> float:
        return float(solution.pressure_bar[self.intact.stations[0]] - self.intact.station_bar[0])

    def _state(self, mass_kg: Array, solution: GasSolution) -> State:
        shares = solution.blend.share if solution.blend else 0 * mass_kg
        return {
            **({_SHARES: shares.tolist()} if self.instruments.mixture else {}),
            LEVEL: float(mass_kg.sum()) * self.kw_per_kg_per_s / 3600,
            "pressure_bar": float(solution.pressure_bar[self.intact.stations[0]]),
            "node_mass_kg": mass_kg.tolist(),
        }

    def _fill(self, initial_bar: float | None) -> None:
        """Start the run with the pipes at rest: steady flow to the net's own loads."""
        key, intact = ("networks", self.carrier, "linepack"), self.intact
        floor_bar = self.monitored_quantities[PRESSURE].lower[intact.stations]
        self.lowest_shift_bar = min(0.0, float(np.max(floor_bar - intact.station_bar)))
        top_bar = float(intact.station_bar[0])
        self.initial_shift_bar = 0.0 if initial_bar is None else initial_bar - top_bar
        if not self.lowest_shift_bar - 1e-9 <= self.initial_shift_bar <= 1e-9:
            span = f"between {top_bar + self.lowest_shift_bar:g} and {top_bar:g} bar"
            fault = f"it must lie {span}: the lowest pressure allowed, and the feed station's own."
            raise InputError(Problem(fault, (*key, "initial_pressure")))
        steady = Packing(np.zeros(len(self._used)), math.inf, self.initial_shift_bar)
        if (solution := self._settle(Loadcase({}), self._base_draw, steady, None, Method.PATIENT)[1]) is None:
            fault = (
                "the net cannot carry its own loads at the initial pressure. Raise it, or lower the loads."
            )
            raise InputError(Problem(fault, key))
        self._initial = self._state(or_zero(intact.mass_kg(solution)), solution)
        # About what the pipes hold with the feed stations at their highest pressure.
        self.full_kwh = (
            self._initial[LEVEL]
            * (top_bar + NORMAL_PRESSURE)
            / (top_bar + self.initial_shift_bar + NORMAL_PRESSURE)
        )
        ends_bar = np.array([[top_bar + self.lowest_shift_bar], [top_bar]])
        station = [self._junctions[intact.stations[0]]]
        self.physical_limits = {STATION_PRESSURE: MonitoredQuantity(STATION_PRESSURE, station, *ends_bar)}
