"""Linearise a gas network at one step of a plan, and with linepack along the whole trajectory."""

from __future__ import annotations

import numpy as np

from networks.base import Loadcase
from networks.gas.derivatives import differentiate, feed_changes
from networks.gas.monitored import LINEPACK, STATION_PRESSURE
from networks.gas.solution import Method
from networks.gas.state import GasModel
from networks.linearisation import FEEDS, HYDROGEN_DRAWN, Linearisation
from scenarios.messages import State


def linearise_step(
    network: GasModel, state: State, case: Loadcase, before: Linearisation | None
) -> Linearisation | None:
    """Differentiate pandapipes' equations at their solution. None where there is none.

    With linepack, the gas m[t] in each node follows from m[t−1] and the step's inputs. The chain rule carries
    dm/dx from step to step. The feed stations may leave their range here, so that a plan sees its ends as limits.
    """
    solved = network.run(state, case, Method.MODEL, within_range=False)
    if (solution := solved.solution) is None:
        return None
    hydraulics, packing = solved.hydraulics, solved.packing
    names = network.inputs
    draws = network.draws_by_input(bool(packing))
    gains, earlier = np.zeros(draws.shape[1]), np.zeros((len(draws) * (2 if solved.inflows else 1), 0))
    if packing:
        names += (f"networks.{network.carrier}.{LINEPACK}",)
        gains[-1] = (packing.gain_kg_per_s is not None) / network.kw_per_kg_per_s
        if before and before.state_gradient is not None:
            earlier = before.state_gradient
            released = earlier[: len(draws)] * hydraulics.supplied[:, None] / packing.seconds
            draws = np.hstack([-released, draws])
            gains = np.concatenate([released.sum(axis=0) * (packing.gain_kg_per_s is not None), gains])
    found = differentiate(network, solved, packing, draws, gains, earlier)
    values, gradients, masses = network.instruments.measure(solution), found.quantities, found.masses
    share = solution.blend.share if solution.blend else np.zeros(len(draws))
    if solved.inflows:
        nodes = list(network.nodes.values())
        drawn_kw = -np.array([case.injections_kw.get(name, 0.0) for name in network.placed])
        draws_gas = (drawn_kw >= 0) & ~network.injects
        values[HYDROGEN_DRAWN] = share[nodes] * drawn_kw * draws_gas
        own = np.eye(len(nodes), draws.shape[1], earlier.shape[1])
        changes = drawn_kw[:, None] * found.shares[nodes] - share[nodes, None] * own
        gradients[HYDROGEN_DRAWN] = changes * draws_gas[:, None]
    values[FEEDS] = np.array(list(network.feeds_kw(solved).values()))
    gradients[FEEDS] = network.kw_per_kg_per_s * feed_changes(solved, found.flows, draws, masses)
    if not packing:
        return Linearisation(names, values, gradients)
    station = network.intact.stations[:1]
    values[STATION_PRESSURE], gradients[STATION_PRESSURE] = (
        solution.pressure_bar[station],
        found.pressures[station],
    )
    held = masses
    if solved.inflows:
        held_kg = np.nan_to_num(hydraulics.mass_kg(solution))[:, None]
        held = np.vstack([masses, share[:, None] * masses + held_kg * found.shares])
    # A node that is cut off keeps its gas.
    cut = np.resize(~hydraulics.supplied, len(held))
    held[cut, : earlier.shape[1]] = earlier[cut]
    return Linearisation(names, values, gradients, network.state_after(state, solved), held)
