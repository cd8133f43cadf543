"""pandapipes' hydraulic calculation, set up once for a net and then repeated with new loads.

`pandapipes.pipeflow` spends most of its time on turning tables into arrays and back. Here that is done
once. For the plant, the branch equations and the Newton iteration stay pandapipes' own; loads and linepack enter
as one more component. A planner's model is solved by `networks.gas.equations`.
"""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np
from pandapipes import PipeflowNotConverged
from pandapipes.constants import NORMAL_PRESSURE, NORMAL_TEMPERATURE

from networks.gas.equations import TOLERANCE, GasEquations
from networks.gas.solution import (
    Blend,
    GasJacobian,
    GasSolution,
    Method,
    Packing,
    SwitchingState,
    switched_net,
)
from networks.matrices import SquarePattern
from networks.pandapipes_internals import (
    ComponentEquations,
    GasFriction,
    HydraulicCalculation,
    HydVarEq,
    IdxBranch,
    IdxNode,
    active_arrays,
    arrays,
    diameters_m,
    init_pipeflow,
    lookups,
    solver_options,
)
from networks.pipe_solves import or_zero, quiet_pandapipes, speed_up_properties
from scenarios.core.clock import Array, Indices, Mask

LOAD_TABLES = ("sink", "source", "mass_storage")
# A flow too small to matter. At exactly zero pandapipes' derivative is a placeholder, and rounding
# decides whether a compressor works or is bypassed.
TRICKLE_KG_PER_S = 1e-7
_OPTIONS = {
    "mode": "hydraulics",
    "use_numba": False,
    "transient": False,
    "check_connectivity": True,
    "quit_on_inconsistency_connectivity": False,
    "max_iter_colebrook": 100,
    "tol_p": TOLERANCE,
    "tol_m": TOLERANCE,
    "tol_res": 1e-3,
}
_QUICK = {"nonlinear_method": "constant", "max_iter_hyd": 40, "alpha": 1}
_PATIENT_ITERATIONS = 100
_NUDGE_BAR = 1e-5


class _Newton(HydraulicCalculation):
    def __init__(self, patient: bool) -> None:
        self._vacuum_steps_left = np.inf if patient else 3

    def prepare(self, net: Any) -> None:
        """The connected part of the net is already known."""

    def solve_step(self, net: Any) -> Any:
        step = super().solve_step(net)
        # An overloaded net has no solution, and the iteration then swings through vacuum for ever.
        nodes = active_arrays(net)["node"]
        self._vacuum_steps_left -= not np.all(nodes[:, IdxNode.PINIT] + nodes[:, IdxNode.PAMB] > 0)
        if self._vacuum_steps_left < 0 or not np.isfinite(nodes[:, IdxNode.PINIT]).all():
            raise PipeflowNotConverged
        return step


class GasHydraulics:
    """One net in one switching state."""

    def __init__(self, net: Any, switching: SwitchingState) -> None:
        self.switching = switching
        self._net = net = switched_net(net, switching)
        with quiet_pandapipes():
            init_pipeflow(net, **_OPTIONS)
            HydraulicCalculation().prepare(net)
        own = {key: solver_options(net)[key] for key in _QUICK}
        own["max_iter_hyd"] = max(own["max_iter_hyd"], _PATIENT_ITERATIONS)
        # As `pipeflow` would go on with the net's own options, and then with shorter steps.
        self._patient = [own, {**_QUICK, "max_iter_hyd": _PATIENT_ITERATIONS, "alpha": 0.5}]
        places, nodes, branches = lookups(net), arrays(net)["node"], arrays(net)["branch"]
        speed_up_properties(net.fluid)
        self.fluid = net.fluid
        self.supplied: Mask = places["node_active_hydraulics"]
        self.open: Mask = places["branch_active_hydraulics"]
        self.node_of: Indices = places["node_index"]["junction"]
        self.rows = {table: np.arange(*span) for table, span in places["branch_from_to"].items()}
        self.starts: Indices = branches[:, IdxBranch.FROM_NODE].astype(np.intp)
        self.ends: Indices = branches[:, IdxBranch.TO_NODE].astype(np.intp)
        every = np.arange(len(nodes))
        # A matrix by node: its diagonal, then each branch in the row of its end, and then in the row of its start.
        self.node_pattern = SquarePattern(
            np.concatenate([every, self.ends, self.starts]),
            np.concatenate([every, self.starts, self.ends]),
            len(nodes),
        )
        self.stations: Indices = np.flatnonzero((nodes[:, IdxNode.NODE_TYPE] == IdxNode.P) & self.supplied)
        self.station_bar: Array = nodes[self.stations, IdxNode.PINIT]
        self.ambient_bar: Array = nodes[:, IdxNode.PAMB]
        self.area_m2: Array = np.pi / 4 * diameters_m(branches) ** 2
        self.kelvin = nodes[:, IdxNode.TINIT]
        self._ideal_density = (
            float(self.fluid.get_density(NORMAL_TEMPERATURE)) * NORMAL_TEMPERATURE / NORMAL_PRESSURE
        ) / self.kelvin
        self.fall_m: Array = nodes[self.starts, IdxNode.HEIGHT] - nodes[self.ends, IdxNode.HEIGHT]
        self.is_pipe: Mask = branches[:, IdxBranch.LENGTH] > 0
        self._own_branches = branches.copy()
        self._own_ratios = np.array(net.compressor["pressure_ratio"] if "compressor" in net else (), float)
        half_m3 = self.area_m2 * branches[:, IdxBranch.LENGTH] / 2
        self.volume_m3: Array = np.zeros(len(nodes))
        np.add.at(self.volume_m3, np.concatenate([self.starts, self.ends]), np.tile(half_m3, 2))
        self._volume_shares = self.volume_m3 / (self.volume_m3[self.supplied].sum() or 1.0)

        self._nodes, self._branches = active_arrays(net)["node"], active_arrays(net)["branch"]
        self._lifting = [row for table in ("compressor", "pump") for row in self.rows.get(table, ())]
        self._trickle = np.zeros(len(nodes))
        self._trickle[self.ends[self.rows.get("compressor", [])]] = TRICKLE_KG_PER_S
        tables = [(part, part.table_name()) for part in net["component_list"]]
        net["component_list"] = [
            *(part for part, table in tables if len(net[table]) and table not in ("junction", *LOAD_TABLES)),
            self,
        ]
        self._friction = GasFriction(net)
        self._equations = GasEquations(net, self, self._friction)
        # The Jacobian at the load of `start_from`.
        self._reference: GasJacobian | None = None
        self._draw = np.zeros(len(nodes))
        self._packing: Packing | None = None
        self._blend: Blend | None = None
        self._starts = [(self._nodes.copy(), self._branches.copy())]

    def density(self, pressure_bar: Array) -> Array:
        """kg/m³ at each node, by pandapipes' real-gas law."""
        absolute_bar = pressure_bar + self.ambient_bar
        return self._ideal_density * absolute_bar / self.fluid.get_compressibility(absolute_bar, self.kelvin)

    def density_slope(self, pressure_bar: Array, density: Array) -> Array:
        """kg/m³ a bar, where the gas has this pressure and density."""
        return (self.density(pressure_bar + _NUDGE_BAR) - density) / _NUDGE_BAR

    def mass_kg(self, solution: GasSolution) -> Array:
        """The gas at each node, which holds half of each pipe that ends there."""
        return self._volume_m3(solution.blend) * self.density(solution.pressure_bar)

    def capacity_kg_per_bar(self, solution: GasSolution) -> Array:
        """What each node gains as its pressure rises; 0 where it is cut off."""
        slope = self.density_slope(solution.pressure_bar, self.density(solution.pressure_bar))
        return or_zero(self._volume_m3(solution.blend) * slope)

    def _volume_m3(self, blend: Blend | None) -> Array:
        """The volume of the net's own gas that holds as much energy as each node."""
        return self.volume_m3 * blend.energy_density if blend else self.volume_m3

    def friction_factor(self, flow_kg_per_s: Array, viscosity: Array) -> Array:
        """By the net's own model. Only a pipe's has a meaning."""
        diameter_m = diameters_m(self._own_branches)
        # The friction of a smaller flow is too small to matter.
        reynolds = np.maximum(np.abs(flow_kg_per_s) * diameter_m / (viscosity * self.area_m2), 100.0)
        roughness = np.maximum(self._own_branches[:, IdxBranch.K], 1e-9) / diameter_m
        return self._friction.compute_lambda_and_dlambda_dre(roughness, reynolds)[0]

    def fed_kg_per_s(self, solution: GasSolution, draw_kg_per_s: Array, packing: Packing | None) -> Array:
        """What each feed station gives."""
        flow, count = or_zero(solution.flow_kg_per_s), len(self.supplied)
        leaving = np.bincount(self.starts, flow, count) - np.bincount(self.ends, flow, count) + draw_kg_per_s
        if packing:
            leaving += (self.mass_kg(solution) - packing.before_kg) / packing.seconds
        return leaving[self.stations]

    def start_from(self, draw_kg_per_s: Array, method: Method = Method.QUICK) -> None:
        """Begin at this load's solution wherever no nearer one is given."""
        if self.solve(draw_kg_per_s, method=method) is not None:
            self._lift_zero_flows()
            self._starts = [(self._nodes.copy(), self._branches.copy()), self._starts[-1]]
            # The first flows decide whether a compressor is bypassed, so there the model starts just as the plant does.
            if not self._lifting:
                with suppress(PipeflowNotConverged):
                    self._reference = self._equations.jacobian()

    def solve(
        self,
        draw_kg_per_s: Array,
        packing: Packing | None = None,
        near: GasSolution | None = None,
        method: Method = Method.QUICK,
        blend: Blend | None = None,
        ratios: Array | None = None,
    ) -> GasSolution | None:
        """The flow for a draw at each node, or None if there is no solution. `near` is tried first as a start."""
        self._draw, self._packing = draw_kg_per_s, packing
        attempts = [(start, _QUICK) for start in [self._starts[0]] * (near is not None) + self._starts]
        attempts += [(self._starts[-1], options) for options in self._patient if method is Method.PATIENT]
        bypassed = None
        for attempt, ((nodes, branches), options) in enumerate(attempts):
            cold = near is None and nodes is self._starts[-1][0]
            if bypassed and not cold:
                continue
            self._nodes[:], self._branches[:] = nodes, branches
            self._tune(blend, ratios)
            if near:
                self._load(near)
            if not (near and packing and packing.gain_kg_per_s is not None):
                # pandapipes holds the stations at whatever pressure they start from.
                pressure_bar = self._pressure_bar()
                held_bar = self.station_bar + (packing.shift_bar if packing else 0.0)
                pressure_bar += held_bar[0] - pressure_bar[self.stations[0]]
                pressure_bar[self.stations] = held_bar
                self._nodes[:, IdxNode.PINIT] = pressure_bar[self.supplied]
            nearby = None
            if method is Method.MODEL and self._reference and not attempt:
                self._balance_flows(self._reference)
                nearby = near.jacobian if near else None
            near = None
            try:
                jacobian = self._iterate(method, options, nearby)
            except (PipeflowNotConverged, UserWarning):
                continue
            pressure_bar = self._pressure_bar()
            # The equations are in squared pressure, so they also have roots below vacuum. Others lie so high
            # that the linear law of compressibility turns negative. No gas has a density there.
            if self.density(pressure_bar)[self.supplied].min() > 0:
                flow = np.full(len(self.open), np.nan)
                flow[self.open] = self._branches[:, IdxBranch.MDOTINIT]
                # In a loop, a start from backward flow keeps a compressor bypassed even where it could work.
                solution = GasSolution(pressure_bar, flow, blend, ratios, jacobian)
                if cold or not self._lifting or not (flow[self._lifting] < 0).any():
                    return solution
                bypassed = solution
        return bypassed

    def _balance_flows(self, reference: GasJacobian) -> None:
        """Let the first flows carry the draws, and about the gain of linepack. That saves the model an iteration."""
        gain_kg_per_s = (self._packing.gain_kg_per_s or 0.0) if self._packing else 0.0
        self._equations.balance((self._draw + gain_kg_per_s * self._volume_shares)[self.supplied], reference)

    def _iterate(
        self, method: Method, options: dict[str, Any], nearby: GasJacobian | None
    ) -> GasJacobian | None:
        """Solve in the arrays. Only our own method leaves a Jacobian. Raises `PipeflowNotConverged`."""
        if method is Method.MODEL:
            return self._equations.solve(nearby)
        with quiet_pandapipes():
            solver_options(self._net).update(options)
            _Newton(patient=options is not _QUICK).run(self._net)
        if not self._net["converged"]:
            raise PipeflowNotConverged
        return None

    def jacobian(self, solution: GasSolution, packing: Packing | None) -> GasJacobian:
        """The factorised Jacobian at a solution, with the feed stations acting as `packing` says."""
        self._packing = packing
        self._tune(solution.blend, solution.ratios)
        self._load(solution)
        return self._equations.jacobian()

    def derivatives(
        self,
        jacobian: GasJacobian,
        packing: Packing | None,
        draws: Array,
        stations: Array,
        lifts: Array,
    ) -> tuple[Array, Array]:
        """How pressures and flows change along each column of `draws`, in kg/s, and entry of `stations`.

        That entry changes what the stations hold: the net's gain in kg/s, or else their pressure in bar. `lifts` has,
        by branch and column, a further rise of the pressure along the branch.
        """
        size, count = self._equations.size, len(self._nodes)
        changes = np.zeros((size, draws.shape[1]))
        changes[:count] = draws[self.supplied]
        first = count + len(self._branches)
        changes[count:first] = -lifts[self.open]
        changes[first : first + 1 if packing and packing.gain_kg_per_s is not None else size] = stations
        response = jacobian.inverse(changes)
        pressures, flows = np.zeros(draws.shape), np.zeros((len(self.open), draws.shape[1]))
        pressures[self.supplied] = response[:count]
        flows[self.open] = response[count : count + len(self._branches)]
        return pressures, flows

    def register_equations(
        self, net: Any, branches: Array, nodes: Array, index: Any, registry: Any, mode: str
    ) -> None:
        """pandapipes' hook for a component: take the draws and the packed gas out of each node's balance."""
        balances, pressures = index.idx(HydVarEq.NODE), index.idx(HydVarEq.PINIT)
        draw = (self._draw + self._trickle)[self.supplied]
        if not (packing := self._packing):
            registry.add(ComponentEquations(balances[:0], pressures[:0], draw[:0], balances, -draw))
            return
        bar, volume_m3 = self._pressure_bar(), self._volume_m3(self._blend)
        density = self.density(bar)
        gain = (volume_m3 * density - packing.before_kg)[self.supplied] / packing.seconds
        slope = (volume_m3 * self.density_slope(bar, density))[self.supplied] / packing.seconds
        registry.add(ComponentEquations(balances, pressures, -slope, balances, -draw - gain))
        if packing.gain_kg_per_s is None:
            return
        # The first station's equation now fixes the net's gain, and the others follow its pressure.
        stations = index.slack_nodes
        rows = index.idx(HydVarEq.SLACK, stations)
        ones, shifts_bar = np.ones(len(stations) - 1), bar[self.stations] - self.station_bar
        registry.default = [held for held in registry.default if rows[0] not in held.rows]
        registry.add(
            ComponentEquations(
                np.concatenate([np.full(len(slope), rows[0]), rows[1:], rows[1:]]),
                np.concatenate([pressures, stations[1:], np.full(len(ones), stations[0])]),
                np.concatenate([slope, ones, -ones]),
                rows,
                np.concatenate([[gain.sum() - packing.gain_kg_per_s], shifts_bar[1:] - shifts_bar[0]]),
            )
        )

    def _tune(self, blend: Blend | None, ratios: Array | None) -> None:
        """Give each branch the resistance of its mixture, and each compressor that runs its ratio."""
        if blend or self._blend:
            own, branches = self._own_branches[self.open], self._branches
            factors = (blend.friction[self.open], blend.resistance[self.open]) if blend else (1.0, 1.0)
            for column, factor in zip((IdxBranch.LENGTH, IdxBranch.LOSS_COEFFICIENT), factors, strict=True):
                branches[:, column] = own[:, column] * factor
            is_pipe = self.is_pipe[self.open]
            branches[is_pipe, IdxBranch.PL] = blend.lift_bar[self.open][is_pipe] if blend else 0.0
        self._blend = blend
        if len(self._own_ratios):
            held = self._own_ratios if ratios is None else ratios
            active_arrays(self._net)["components"]["compressor"][:, 0] = held[
                self.open[self.rows["compressor"]]
            ]

    def _load(self, solution: GasSolution) -> None:
        self._nodes[:, IdxNode.PINIT] = solution.pressure_bar[self.supplied]
        self._branches[:, IdxBranch.MDOTINIT] = or_zero(solution.flow_kg_per_s[self.open])
        self._lift_zero_flows()

    def _pressure_bar(self) -> Array:
        pressure_bar = np.full(len(self.supplied), np.nan)
        pressure_bar[self.supplied] = self._nodes[:, IdxNode.PINIT]
        return pressure_bar

    def _lift_zero_flows(self) -> None:
        flows = self._branches[:, IdxBranch.MDOTINIT]
        flows[np.abs(flows) < TRICKLE_KG_PER_S] = TRICKLE_KG_PER_S
