"""Linearise a gas network at one step of a plan, and with linepack along the whole trajectory."""

from __future__ import annotations

import numpy as np

from networks.base import Loadcase
from networks.gas.derivatives import GasDerivatives, differentiate, feed_changes
from networks.gas.history import Multiplied, PackingHistory
from networks.gas.monitored import LINEPACK, PRESSURE, STATION_PRESSURE
from networks.gas.solution import Method
from networks.gas.state import GasModel, SolvedLoadcase
from networks.linearisation import FEEDS, HYDROGEN_DRAWN, LazyGradients, Linearisation
from scenarios.core.clock import Array, Mask
from scenarios.messages import State


def linearise_step(
    network: GasModel, state: State, case: Loadcase, before: Linearisation | None
) -> Linearisation | None:
    """Differentiate pandapipes' equations at their solution. None where there is none.

    With linepack, the gas m[t] in each node follows from m[t−1] and the step's inputs. The chain rule carries
    dm/dx from step to step. The feed stations may leave their range here, so that a plan sees its ends as limits.
    """
    history: PackingHistory | None = before.history if before else None
    solved = network.run(
        state, case, Method.MODEL, within_range=False, near=history.last if history else None
    )
    if (solution := solved.solution) is None:
        return None
    values = network.instruments.measure(solution)
    # The gradients may be computed later from the solution, so a caller must not be able to change its pressures.
    values[PRESSURE] = values[PRESSURE].copy()
    values[FEEDS] = np.array(list(network.feeds_kw(solved).values()))
    if solved.inflows:
        drawn_kw, draws_gas, share = _drawn(network, solved)
        values[HYDROGEN_DRAWN] = share * drawn_kw * draws_gas
    if not solved.packing:
        gradients = LazyGradients(lambda: _differentiate(network, solved, None).quantities)
        return Linearisation(network.inputs, values, gradients)
    values[STATION_PRESSURE] = solution.pressure_bar[network.intact.stations[:1]]
    history = history or PackingHistory.empty(len(solution.pressure_bar) * (2 if solved.inflows else 1))
    found, held_kg = _differentiate(network, solved, history.shapes), solved.held_kg
    changes = found.masses
    if solved.inflows:
        share = solution.blend.share if solution.blend else 0 * held_kg
        changes = np.vstack([changes, share[:, None] * changes + held_kg[:, None] * found.shares])
        held_kg = np.tile(held_kg, 2)
    if not solved.hydraulics.supplied.all():
        # A node that is cut off keeps its gas.
        cut = np.resize(~solved.hydraulics.supplied, len(changes))
        changes[cut, : history.shapes.shape[1]] = history.shapes[cut]
    weights = history.weights_with(len(network.inputs) + 1)
    return Linearisation(
        (*network.inputs, f"networks.{network.carrier}.{LINEPACK}"),
        values,
        Multiplied(found.quantities, weights),
        network.state_after(state, solved),
        history.after(changes, weights, held_kg, None if case.outages else solution),
    )


def _differentiate(network: GasModel, solved: SolvedLoadcase, earlier: Array | None) -> GasDerivatives:
    """With linepack, the columns are those of `earlier`, then the inputs, and then the power into the pipes."""
    packing, draws = solved.packing, network.draws_by_input(bool(solved.packing))
    gains, first = np.zeros(draws.shape[1]), 0 if earlier is None else earlier.shape[1]
    if packing and earlier is not None:
        released = earlier[: len(draws)] * (solved.hydraulics.supplied / packing.seconds)[:, None]
        gains[-1] = 1 / network.kw_per_kg_per_s
        gains = np.concatenate([released.sum(axis=0), gains]) * (packing.gain_kg_per_s is not None)
        draws = np.hstack([-released, draws])
    found = differentiate(network, solved, packing, draws, gains, earlier)
    gradients = found.quantities
    gradients[FEEDS] = network.kw_per_kg_per_s * feed_changes(solved, found.flows, draws, found.masses)
    if solved.inflows:
        drawn_kw, draws_gas, share = _drawn(network, solved)
        own = np.eye(len(share), draws.shape[1], first)
        changes = drawn_kw[:, None] * found.shares[list(network.nodes.values())] - share[:, None] * own
        gradients[HYDROGEN_DRAWN] = changes * draws_gas[:, None]
    if packing:
        gradients[STATION_PRESSURE] = found.pressures[network.intact.stations[:1]]
    return found


def _drawn(network: GasModel, solved: SolvedLoadcase) -> tuple[Array, Mask, Array]:
    """For each placed device: the power that it draws, whether it draws the blend, and hydrogen's share of that."""
    drawn_kw = -np.array([solved.case.injections_kw.get(name, 0.0) for name in network.placed])
    blend = solved.solution.blend if solved.solution else None
    share = blend.share[list(network.nodes.values())] if blend else 0 * drawn_kw
    return drawn_kw, (drawn_kw >= 0) & ~network.injects, share
