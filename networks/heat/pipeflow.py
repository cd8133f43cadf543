"""Run pandapipes' hydraulic and thermal solvers on its internal tables, which are built only once."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from pandapipes import PipeflowNotConverged
from pandapipes.properties.fluids import FluidPropertyConstant

from networks.drives import NO_LIFT
from networks.heat.circuit import Circuit
from networks.heat.hydraulics import STILL_KG_PER_S, HeatHydraulics, NoSolution
from networks.heat.regulation import settle
from networks.heat.sources import ZERO_C_K
from networks.heat.thermal import CircuitState, Duty, inlet_loss_kw, still_c
from networks.pandapipes_internals import (
    HeatConsumer,
    IdxBranch,
    IdxNode,
    Pump,
    arrays,
    earlier_arrays,
    execute_heat,
    execute_hydraulics,
    solver_options,
)
from networks.pipe_solves import or_zero, quiet_pandapipes
from scenarios.core.clock import Array

# How far pandapipes' heat at the regulated stations may be from what they ask for, as a share of it all.
HEAT_TOLERANCE = 1e-5
HEAT_TOLERANCE_KW = 0.01  # what its own tolerance on flows, 1e-5 kg/s, can carry
MAX_ROUNDS = 30


class Pipeflow:
    """Each run starts from the same tables, so no step can spoil a later one."""

    def __init__(self, circuit: Circuit) -> None:
        self._circuit, self._net = circuit, circuit.net
        self._nodes, self._branches = (arrays(self._net)[kind].copy() for kind in ("node", "branch"))
        self._consumers = circuit.rows("heat_consumer")
        self._curve_numbers = (
            arrays(self._net)["components"].get("pump", np.zeros((0, 1)))[:, Pump.STD_TYPE].copy()
        )
        self._properties = self._net.fluid.all_properties
        self._density = self._properties["density"]
        self._mean_density = FluidPropertyConstant(circuit.mean_density_kg_per_m3)

    def solve(
        self, hydraulics: HeatHydraulics, duty: Duty, start: CircuitState | None
    ) -> tuple[CircuitState, Array]:
        """pandapipes' solution, and the lift of each branch in it.

        A pressure control, or a pump that is bypassed, lifts by an amount that only pandapipes knows. Where that
        shifts the flows in a loop, the stations are regulated again.
        """
        circuit, lift_bar = self._circuit, self._circuit.lift_bar
        regulated = (duty.regulated != 0) & hydraulics.live
        for _ in range(MAX_ROUNDS):
            start = settle(hydraulics, duty, lift_bar, start)
            heat_kw = duty.heat_kw * np.where(duty.regulated < 0, start.feed_share, 1.0)
            point = self._run(hydraulics, replace(duty, heat_kw=heat_kw), start)
            absolute_bar = point.pressure_bar + circuit.air_bar
            rise_bar = absolute_bar[circuit.end] - absolute_bar[circuit.start]
            lift_bar = or_zero(rise_bar + hydraulics.drop_bar(point.flow_kg_per_s, start.water)[0])
            lift_bar = np.where(np.abs(lift_bar - circuit.lift_bar) > 1e-7, lift_bar, circuit.lift_bar)
            missed_kw = np.abs(heat_taken_kw(circuit, point) - heat_kw)[regulated].sum()
            if missed_kw <= heat_tolerance_kw(duty):
                return point, lift_bar
        raise NoSolution

    def _run(self, hydraulics: HeatHydraulics, duty: Duty, start: CircuitState) -> CircuitState:
        circuit, net = self._circuit, self._net
        pit = arrays(net)
        nodes, branches = pit["node"], pit["branch"] = self._nodes.copy(), self._branches.copy()
        modes = pit["components"].get("heat_consumer", np.zeros((0, HeatConsumer.internal_cols)))
        nodes[:, IdxNode.ACTIVE], branches[:, IdxBranch.ACTIVE] = hydraulics.live_nodes, hydraulics.live
        nodes[:, IdxNode.PINIT] = start.pressure_bar
        branches[:, IdxBranch.MDOTINIT] = start.flow_kg_per_s
        branches[:, IdxBranch.K] = start.water.roughness_m(start.flow_kg_per_s)
        nodes[:, IdxNode.TINIT] = start.water.node_c + ZERO_C_K
        branches[:, IdxBranch.TOUTINIT] = start.water.outlet_c + ZERO_C_K
        branches[:, IdxBranch.FROM_NODE_T_SWITCHED] = start.water.backwards
        branches[:, IdxBranch.PL] += start.water.assumed_weight_bar - start.water.weight_bar
        modes[:, HeatConsumer.MODE] = HeatConsumer.QE_MF
        if circuit.curves:
            running, no_lift = (
                np.isin(circuit.rows("pump"), list(hydraulics.curves)),
                [*net.std_types["pump"]].index(NO_LIFT),
            )
            pit["components"]["pump"][:, Pump.STD_TYPE] = np.where(running, self._curve_numbers, no_lift)
        solver_options(net).update(
            transient=bool(duty.seconds),
            dt=duty.seconds,
            ambient_temperature=still_c(circuit, duty.ground_c) + ZERO_C_K,
        )
        try:
            with quiet_pandapipes():
                self._properties["density"] = self._density
                execute_hydraulics(net)
                self._properties["density"] = self._mean_density
                flow = np.where(np.abs(branches[:, IdxBranch.MDOTINIT]) > STILL_KG_PER_S, 1.0, 0.0)
                flow = branches[:, IdxBranch.MDOTINIT] = or_zero(flow * branches[:, IdxBranch.MDOTINIT])
                nodes[:, IdxNode.TINIT] = start.node_c + ZERO_C_K
                branches[:, IdxBranch.TOUTINIT] = start.outlet_c + ZERO_C_K
                branches[:, IdxBranch.TEXT] = duty.ground_c + ZERO_C_K
                branches[:, IdxBranch.QEXT] = duty.heat_kw * 1e3 * (flow != 0)
                # In this mode pandapipes keeps a consumer's outlet at its start value.
                modes[start.held[self._consumers], HeatConsumer.MODE] = HeatConsumer.QE_TR
                if duty.before_c is not None:
                    branches[:, IdxBranch.QEXT] += 1e3 * inlet_loss_kw(
                        circuit, flow, start.inlet_c, start.outlet_c
                    )
                    before_c = np.where(circuit.water_kg > 0, duty.before_c, start.outlet_c)
                    earlier_arrays(net)["branch"][:, 0] = before_c + ZERO_C_K
                    earlier_arrays(net)["node"][:, 0] = nodes[:, IdxNode.TINIT]
                execute_heat(net)
        except PipeflowNotConverged:
            raise NoSolution from None
        node_c = nodes[:, IdxNode.TINIT] - ZERO_C_K
        # The water of a pipe that is out of service cools on its own.
        outlet_c = np.where(hydraulics.live, branches[:, IdxBranch.TOUTINIT] - ZERO_C_K, start.outlet_c)
        inlet_c = node_c[np.where(flow < 0, circuit.end, circuit.start)]
        return CircuitState(
            flow,
            node_c,
            inlet_c,
            outlet_c,
            start.held,
            nodes[:, IdxNode.PINIT],
            start.water,
            start.feed_share,
        )


def heat_tolerance_kw(duty: Duty) -> float:
    """How far the heat at all regulated stations together may be from what they ask for."""
    return HEAT_TOLERANCE * float(np.abs(duty.heat_kw).sum()) + HEAT_TOLERANCE_KW


def heat_taken_kw(circuit: Circuit, point: CircuitState) -> Array:
    """The heat that the water gives up between each branch's inlet and outlet."""
    return np.abs(point.flow_kg_per_s) * circuit.cp_kj_per_kg_k * (point.inlet_c - point.outlet_c)
