"""pandapipes' hydraulic calculation, set up once for a net and then repeated with new loads.

`pandapipes.pipeflow` spends most of its time on turning tables into arrays and back. Here that is done
once. The branch equations and the Newton iteration stay pandapipes' own; loads and linepack enter
as one more component.
"""

from __future__ import annotations

import copy
from dataclasses import dataclass
from typing import Any

import numpy as np
from pandapipes import PipeflowNotConverged
from pandapipes.constants import GRAVITATION_CONSTANT, NORMAL_PRESSURE, NORMAL_TEMPERATURE, P_CONVERSION
from scipy.sparse import csc_matrix
from scipy.sparse.linalg import splu

from networks.drives import NO_LIFT, add_curve_without_lift
from networks.pandapipes_internals import (
    ComponentEquations,
    ComponentRegistry,
    HydraulicCalculation,
    HydraulicSystemIndex,
    HydVarEq,
    IdxBranch,
    IdxNode,
    active_arrays,
    arrays,
    diameters_m,
    gas_friction_factors,
    init_pipeflow,
    lookups,
    solver_options,
)
from networks.pipe_solves import quiet_pandapipes, remember_properties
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
    "tol_p": 1e-5,
    "tol_m": 1e-5,
    "tol_res": 1e-3,
}
_QUICK = {"nonlinear_method": "constant", "max_iter_hyd": 40, "alpha": 1}
_PATIENT_ITERATIONS = 100


@dataclass(frozen=True)
class SwitchingState:
    """The `(table, index)` branches that are out of service or shut, the regulators that are wide open, and the
    compressors and pumps that have stopped: gas passes these without a lift."""

    out: frozenset[tuple[str, int]] = frozenset()
    wide_open: frozenset[int] = frozenset()
    stopped: frozenset[tuple[str, int]] = frozenset()


@dataclass(frozen=True)
class Packing:
    """The gas that each node held before a step. The feed stations either shift their pressure by
    `shift_bar`, or by whatever makes the whole net gain `gain_kg_per_s`."""

    before_kg: Array
    seconds: float
    shift_bar: float = 0.0
    gain_kg_per_s: float | None = None


@dataclass(frozen=True)
class Blend:
    """Hydrogen's share of the energy at each node, and the mixture's properties over those of the net's own gas."""

    share: Array
    energy_density: Array
    # By branch, for the same energy: the mass, the largest volume, the resistance of fittings and of the wall,
    # and the pressure that it gains by another weight.
    mass: Array
    volume: Array
    resistance: Array
    friction: Array
    lift_bar: Array


@dataclass(frozen=True)
class GasSolution:
    """By pandapipes' internal nodes and branches, of which junctions come first. NaN where cut off."""

    pressure_bar: Array
    flow_kg_per_s: Array
    blend: Blend | None = None
    # By compressor, where they are not the net's own.
    ratios: Array | None = None


def switched_net(saved: Any, switching: SwitchingState) -> Any:
    """A copy of the net in this switching state."""
    net = copy.deepcopy(saved)
    for table, index in switching.out:
        net[table].loc[index, "opened" if table == "valve" else "in_service"] = False
    for index in switching.wide_open:
        net.press_control.loc[index, "control_active"] = False
    add_curve_without_lift(net)
    for table, index in switching.stopped:
        column, value = ("std_type", NO_LIFT) if table == "pump" else ("pressure_ratio", 1.0)
        net[table].loc[index, column] = value
    return net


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
        remember_properties(net.fluid)
        self.fluid = net.fluid
        self.supplied: Mask = places["node_active_hydraulics"]
        self.open: Mask = places["branch_active_hydraulics"]
        self.node_of: Indices = places["node_index"]["junction"]
        self.rows = {table: np.arange(*span) for table, span in places["branch_from_to"].items()}
        self.starts: Indices = branches[:, IdxBranch.FROM_NODE].astype(np.intp)
        self.ends: Indices = branches[:, IdxBranch.TO_NODE].astype(np.intp)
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

        self._nodes, self._branches = active_arrays(net)["node"], active_arrays(net)["branch"]
        self._index = HydraulicSystemIndex(self._nodes, self._branches)
        self._lifting = [row for table in ("compressor", "pump") for row in self.rows.get(table, ())]
        self._trickle = np.zeros(len(nodes))
        self._trickle[self.ends[self.rows.get("compressor", [])]] = TRICKLE_KG_PER_S
        tables = [(part, part.table_name()) for part in net["component_list"]]
        net["component_list"] = [
            *(part for part, table in tables if len(net[table]) and table not in ("junction", *LOAD_TABLES)),
            self,
        ]
        self._draw = np.zeros(len(nodes))
        self._packing: Packing | None = None
        self._blend: Blend | None = None
        self._starts = [(self._nodes.copy(), self._branches.copy())]

    def density(self, pressure_bar: Array) -> Array:
        """kg/m³ at each node, by pandapipes' real-gas law."""
        absolute_bar = pressure_bar + self.ambient_bar
        return self._ideal_density * absolute_bar / self.fluid.get_compressibility(absolute_bar, self.kelvin)

    def density_slope(self, pressure_bar: Array) -> Array:
        """kg/m³ a bar."""
        return (self.density(pressure_bar + 1e-4) - self.density(pressure_bar - 1e-4)) / 2e-4

    def mass_kg(self, solution: GasSolution) -> Array:
        """The gas at each node, which holds half of each pipe that ends there."""
        return self._volume_m3(solution.blend) * self.density(solution.pressure_bar)

    def capacity_kg_per_bar(self, solution: GasSolution) -> Array:
        """What each node gains as its pressure rises; 0 where it is cut off."""
        return np.nan_to_num(self._volume_m3(solution.blend) * self.density_slope(solution.pressure_bar))

    def _volume_m3(self, blend: Blend | None) -> Array:
        """The volume of the net's own gas that holds as much energy as each node."""
        return self.volume_m3 * blend.energy_density if blend else self.volume_m3

    def friction_factor(self, flow_kg_per_s: Array, viscosity: Array) -> Array:
        """By the net's own model. Only a pipe's has a meaning."""
        # Below a Reynolds number of 100, the friction is too small to matter, and the turbulent laws fail.
        least_kg_per_s = 100 * viscosity * self.area_m2 / diameters_m(self._own_branches)
        flow = np.maximum(np.abs(flow_kg_per_s), least_kg_per_s)
        return gas_friction_factors(self._net, self._own_branches, flow, viscosity)

    def fed_kg_per_s(self, solution: GasSolution, draw_kg_per_s: Array, packing: Packing | None) -> Array:
        """What each feed station gives."""
        flow, count = np.nan_to_num(solution.flow_kg_per_s), len(self.supplied)
        leaving = np.bincount(self.starts, flow, count) - np.bincount(self.ends, flow, count) + draw_kg_per_s
        if packing:
            leaving += (self.mass_kg(solution) - packing.before_kg) / packing.seconds
        return leaving[self.stations]

    def start_from(self, draw_kg_per_s: Array, patient: bool = False) -> None:
        """Begin at this load's solution wherever no nearer one is given."""
        if self.solve(draw_kg_per_s, patient=patient) is not None:
            self._lift_zero_flows()
            self._starts = [(self._nodes.copy(), self._branches.copy()), self._starts[-1]]

    def solve(
        self,
        draw_kg_per_s: Array,
        packing: Packing | None = None,
        near: GasSolution | None = None,
        patient: bool = False,
        blend: Blend | None = None,
        ratios: Array | None = None,
    ) -> GasSolution | None:
        """The flow for a draw at each node, or None if there is no solution. `near` is tried first as a start.

        A search for a limit gives up early. Only the `patient` solve goes as far as pandapipes, and may call a step
        unsolvable.
        """
        self._draw, self._packing = draw_kg_per_s, packing
        attempts = [(start, _QUICK) for start in [self._starts[0]] * (near is not None) + self._starts]
        attempts += [(self._starts[-1], options) for options in self._patient if patient]
        bypassed = None
        for (nodes, branches), options in attempts:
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
            near = None
            solver_options(self._net).update(options)
            try:
                with quiet_pandapipes():
                    _Newton(patient=options is not _QUICK).run(self._net)
            except (PipeflowNotConverged, UserWarning):
                continue
            pressure_bar = self._pressure_bar()
            # The equations are in squared pressure, so they also have roots below vacuum. Others lie so high
            # that the linear law of compressibility turns negative. No gas has a density there.
            if self._net["converged"] and np.all(self.density(pressure_bar)[self.supplied] > 0):
                flow = np.full(len(self.open), np.nan)
                flow[self.open] = self._branches[:, IdxBranch.MDOTINIT]
                # In a loop, a start from backward flow keeps a compressor bypassed even where it could work.
                if cold or not (flow[self._lifting] < 0).any():
                    return GasSolution(pressure_bar, flow, blend, ratios)
                bypassed = GasSolution(pressure_bar, flow, blend, ratios)
        return bypassed

    def derivatives(
        self,
        solution: GasSolution,
        packing: Packing | None,
        draws: Array,
        stations: Array,
        lifts: Array | None = None,
    ) -> tuple[Array, Array]:
        """How pressures and flows change along each column of `draws`, in kg/s, and entry of `stations`.

        That entry changes what the stations hold: the net's gain in kg/s, or else their pressure in bar. `lifts` has,
        by branch and column, a further rise of the pressure along the branch.
        """
        self._packing = packing
        self._tune(solution.blend, solution.ratios)
        self._load(solution)
        registry, size, count = ComponentRegistry(), self._index.size(), len(self._nodes)
        with quiet_pandapipes():
            for part in self._net["component_list"]:
                part.register_equations(
                    self._net, self._branches, self._nodes, self._index, registry, mode="hydraulics"
                )
        registry.add(self._weight_terms())
        rows, columns, entries, _ = registry.assemble(size)
        changes = np.zeros((size, draws.shape[1]))
        changes[:count] = draws[self.supplied]
        first = count + len(self._branches)
        changes[count:first] = 0.0 if lifts is None else -lifts[self.open]
        changes[first : first + 1 if packing and packing.gain_kg_per_s is not None else size] = stations
        response = splu(csc_matrix((entries, (rows, columns)), shape=(size, size))).solve(changes)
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
        now = GasSolution(self._pressure_bar(), draw[:0], self._blend)
        gain = (self.mass_kg(now) - packing.before_kg)[self.supplied] / packing.seconds
        slope = self.capacity_kg_per_bar(now)[self.supplied] / packing.seconds
        registry.add(ComponentEquations(balances, pressures, -slope, balances, -draw - gain))
        if packing.gain_kg_per_s is None:
            return
        # The first station's equation now fixes the net's gain, and the others follow its pressure.
        stations = index.slack_nodes
        rows = index.idx(HydVarEq.SLACK, stations)
        ones = np.ones(len(stations) - 1)
        registry.default = [held for held in registry.default if rows[0] not in held.rows]
        registry.add(
            ComponentEquations(
                np.concatenate([np.full(len(slope), rows[0]), rows[1:], rows[1:]]),
                np.concatenate([pressures, stations[1:], np.full(len(ones), stations[0])]),
                np.concatenate([slope, ones, -ones]),
                rows,
                np.concatenate([[gain.sum() - packing.gain_kg_per_s], 0 * ones]),
            )
        )

    def _weight_terms(self) -> Any:
        """Denser gas weighs more on a slope. pandapipes' Jacobian leaves that out, as Newton can do without."""
        ends = self._branches[:, [IdxBranch.FROM_NODE, IdxBranch.TO_NODE]].astype(np.intp).T
        height_m = self._nodes[ends, IdxNode.HEIGHT]
        slope = self.density_slope(self._pressure_bar())[self.supplied]
        entries = slope[ends] / 2 * GRAVITATION_CONSTANT * (height_m[0] - height_m[1]) / P_CONVERSION
        # A regulator's equation is its set pressure.
        entries[:, self._branches[:, IdxBranch.LENGTH] == 0] = 0
        rows = np.tile(self._index.idx(HydVarEq.BRANCH), 2)
        return ComponentEquations(rows, ends.ravel(), entries.ravel(), rows[:0], slope[:0])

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
        self._branches[:, IdxBranch.MDOTINIT] = np.nan_to_num(solution.flow_kg_per_s[self.open])
        self._lift_zero_flows()

    def _pressure_bar(self) -> Array:
        pressure_bar = np.full(len(self.supplied), np.nan)
        pressure_bar[self.supplied] = self._nodes[:, IdxNode.PINIT]
        return pressure_bar

    def _lift_zero_flows(self) -> None:
        flows = self._branches[:, IdxBranch.MDOTINIT]
        flows[np.abs(flows) < TRICKLE_KG_PER_S] = TRICKLE_KG_PER_S
