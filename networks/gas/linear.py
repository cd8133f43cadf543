"""Linearise a gas network at one step of a plan, and with linepack along the whole trajectory."""

from __future__ import annotations

import numpy as np

from networks.base import Loadcase
from networks.gas.monitored import LINEPACK, STATION_PRESSURE
from networks.gas.state import GasModel, SolvedLoadcase
from networks.linearisation import FEEDS, Linearisation
from scenarios.core.clock import Array
from scenarios.messages import OWN_LOADS, State


def linearise_step(
    network: GasModel, state: State, case: Loadcase, before: Linearisation | None
) -> Linearisation | None:
    """Differentiate pandapipes' equations at their solution. None where there is none.

    With linepack, the gas m[t] in each node follows from m[t−1] and the step's inputs. The chain rule carries
    dm/dx from step to step. The feed stations may leave their range here, so that a plan sees its ends as limits.
    """
    solved = network.run(state, case, within_range=False)
    if (solution := solved.solution) is None:
        return None
    hydraulics, packing = solved.hydraulics, solved.packing
    names = (*network.placed, OWN_LOADS)
    draws = network.draws_by_input(bool(packing))
    gains, earlier = np.zeros(draws.shape[1]), np.zeros((len(draws), 0))
    if packing:
        names += (f"networks.{network.carrier}.{LINEPACK}",)
        gains[-1] = (packing.gain_kg_per_s is not None) / network.kw_per_kg_per_s
        if before and before.state_gradient is not None:
            earlier = before.state_gradient
            released = earlier * hydraulics.supplied[:, None] / packing.seconds
            draws = np.hstack([-released, draws])
            gains = np.concatenate([released.sum(axis=0) * (packing.gain_kg_per_s is not None), gains])
    pressures, flows = hydraulics.derivatives(solution, packing, draws, gains)
    values, gradients = (
        network.instruments.measure(solution),
        network.instruments.responses(solution, pressures, flows),
    )
    masses = hydraulics.capacity_kg_per_bar(solution.pressure_bar)[:, None] * pressures
    values[FEEDS] = np.array(list(network.feeds_kw(solved).values()))
    gradients[FEEDS] = network.kw_per_kg_per_s * _feed_gradients(solved, flows, draws, masses)
    if not packing:
        return Linearisation(names, values, gradients)
    station = network.intact.stations[:1]
    values[STATION_PRESSURE], gradients[STATION_PRESSURE] = solution.pressure_bar[station], pressures[station]
    # A node that is cut off keeps its gas.
    masses[~hydraulics.supplied, : earlier.shape[1]] = earlier[~hydraulics.supplied]
    return Linearisation(names, values, gradients, network.state_after(state, solved), masses)


def _feed_gradients(solved: SolvedLoadcase, flows: Array, draws: Array, masses: Array) -> Array:
    """In kg/s: what leaves each station's node through its branches, to its own draw, and into its own volume."""
    hydraulics, stations = solved.hydraulics, solved.hydraulics.stations[:, None]
    leaving = (hydraulics.starts == stations).astype(float) - (hydraulics.ends == stations)
    packed = masses[stations[:, 0]] / solved.packing.seconds if solved.packing else 0.0
    return np.asarray(leaving @ flows + draws[stations[:, 0]] + packed)
