"""Differentiate a solved gas net: its hydraulics, the hydrogen in it, and the power of its compressors."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from networks.base import SHAFT_POWER
from networks.gas.blending import NodeMixing, blend_at, weight_bar
from networks.gas.monitored import HYDROGEN_SHARE
from networks.gas.solution import Packing
from networks.gas.state import GasModel, SolvedLoadcase
from networks.pipe_solves import or_zero
from scenarios.core.clock import Array, Mask
from scenarios.units.hydrogen import share_by_energy

_NUDGE = 1e-4
# Shares and flows are differentiated in turn, until the shares' derivatives move by less than this part of them.
_TOLERANCE, _MAX_ROUNDS = 1e-3, 10


@dataclass(frozen=True)
class GasDerivatives:
    """Each has a column for each input. `quantities` are the monitored ones that have limits, and the drives' power."""

    quantities: dict[str, Array]
    pressures: Array
    flows: Array
    # By node: the gas that it holds, and hydrogen's share of the energy.
    masses: Array
    shares: Array


def differentiate(
    network: GasModel,
    solved: SolvedLoadcase,
    packing: Packing | None,
    draws: Array,
    gains: Array,
    earlier: Array | None = None,
) -> GasDerivatives:
    """`draws` and `gains` are as in `GasHydraulics.derivatives`.

    With linepack, the first columns may stand for earlier steps. `earlier` then has their effect on each node's gas,
    and below that on its hydrogen. The columns of `GasModel.inputs` follow.
    """
    solution, hydraulics, compressors = solved.solution, solved.hydraulics, network.instruments.compressors
    assert solution is not None
    first = 0 if earlier is None else earlier.shape[1]
    lifts, last = np.zeros((len(hydraulics.starts), draws.shape[1])), first + len(network.inputs)
    lifts[:, last - len(compressors.controls) : last] = compressors.lifts(solution, solved.case.outages)
    own = solution.jacobian if packing is solved.packing else None
    jacobian = own or hydraulics.jacobian(solution, packing)
    pressures, flows = hydraulics.derivatives(jacobian, packing, draws, gains, lifts)
    capacity, shares = hydraulics.capacity_kg_per_bar(solution)[:, None], np.zeros(draws.shape)
    if not solved.inflows:
        quantities, masses = network.instruments.responses(solution, pressures, flows), capacity * pressures
    else:
        # A branch that stands still is taken to start in the direction in which the consumers would move it.
        drawn = flows[:, first : first + len(network.placed)][:, ~network.injects].sum(axis=1)
        blend = _BlendChanges(network, solved, flows[:, first + len(network.placed)] - drawn < 0, earlier)
        for _ in range(_MAX_ROUNDS):
            masses = capacity * pressures + blend.masses * shares
            before, (shares, totals) = shares, blend.mix(flows, draws, masses)
            if (np.abs(shares - before).max(axis=0) <= _TOLERANCE * np.abs(shares).max(axis=0)).all():
                break
            packed = blend.masses * blend.effective(shares) / (packing.seconds if packing else np.inf)
            gained = gains - packed.sum(axis=0) * bool(packing and packing.gain_kg_per_s is not None)
            more_lifts = lifts + blend.lifts * blend.effective(shares)[blend.mixing.upstream]
            pressures, flows = hydraulics.derivatives(jacobian, packing, draws + packed, gained, more_lifts)
        quantities = network.instruments.responses(
            solution, pressures, flows, blend.volumes * blend.effective(shares)[blend.mixing.upstream]
        )
        quantities[HYDROGEN_SHARE] = blend.towards_limits(shares, totals)
    if compressors.driven:
        quantities[SHAFT_POWER] = compressors.shaft_changes(solution, pressures, flows, shares)
    return GasDerivatives(quantities, pressures, flows, masses, shares)


def feed_changes(solved: SolvedLoadcase, flows: Array, draws: Array, masses: Array) -> Array:
    """In kg/s: what leaves each station's node through its branches, to its own draw, and into its own volume."""
    hydraulics, stations = solved.hydraulics, solved.hydraulics.stations[:, None]
    leaving = (hydraulics.starts == stations).astype(float) - (hydraulics.ends == stations)
    packed = masses[stations[:, 0]] / solved.packing.seconds if solved.packing else 0.0
    return np.asarray(leaving @ flows + draws[stations[:, 0]] + packed)


class _BlendChanges:
    """How the shares follow the flows, and how the pipes follow the shares."""

    def __init__(
        self, network: GasModel, solved: SolvedLoadcase, backwards: Mask, earlier: Array | None
    ) -> None:
        solution, hydraulics, mixture = solved.solution, solved.hydraulics, network.instruments.mixture
        assert solution and solved.inflows and mixture
        self._network, self._solved, self._mixture = network, solved, mixture
        self._earlier = np.zeros((2 * len(hydraulics.supplied), 0)) if earlier is None else earlier
        self.mixing = NodeMixing(hydraulics, solution, solved.inflows, solved.packing, backwards)
        now, more = (blend_at(mixture, hydraulics, solution, self.mixing.share + h) for h in (0.0, _NUDGE))
        bar = or_zero(solution.pressure_bar) + hydraulics.ambient_bar
        drop_bar = (
            bar[hydraulics.starts] - bar[hydraulics.ends] + weight_bar(hydraulics, solution) + now.lift_bar
        )
        # For one unit of the share: a node's gas, a pipe's gain of pressure, and the log of its volume flow.
        held_kg = or_zero(hydraulics.mass_kg(solution))
        self.masses = (held_kg * np.log(more.energy_density / now.energy_density) / _NUDGE)[:, None]
        lifts_bar = more.lift_bar - now.lift_bar - drop_bar * np.log(more.friction / now.friction)
        self.lifts = (lifts_bar * hydraulics.is_pipe / _NUDGE)[:, None]
        self.volumes = (np.log(more.volume / now.volume) / _NUDGE)[:, None]

    def effective(self, shares: Array) -> Array:
        """Without the nodes where the gas stands still: any hydrogen would fill them, and yet change no pressure."""
        return np.asarray(shares * ~self.mixing.is_still[:, None])

    def mix(self, flows: Array, draws: Array, masses: Array) -> tuple[Array, Array]:
        """The changes of each node's share, and of all that enters it."""
        network, solved, mixing, first = self._network, self._solved, self.mixing, self._earlier.shape[1]
        entering = np.where(mixing.backwards[:, None], -flows, flows)
        totals, hydrogen = np.zeros(draws.shape), np.zeros(draws.shape)
        np.add.at(totals, mixing.downstream, entering)
        np.add.at(hydrogen, mixing.downstream, entering * mixing.share[mixing.upstream, None])
        fed = feed_changes(solved, flows, draws, masses)
        totals[solved.hydraulics.stations] += fed * mixing.station_feeds[:, None]
        for column, ((name, node), injects) in enumerate(
            zip(network.nodes.items(), network.injects, strict=True), first
        ):
            if injects or solved.case.injections_kw.get(name, 0.0) > 0:
                totals[node, column] += 1 / network.kw_per_kg_per_s
                hydrogen[node, column] += injects / network.kw_per_kg_per_s
        if solved.packing:
            held, held_hydrogen = np.split(self._earlier / solved.packing.seconds, 2)
            totals[:, :first] += held
            hydrogen[:, :first] += held_hydrogen
        return mixing.solve(hydrogen - mixing.share[:, None] * totals), totals

    def towards_limits(self, shares: Array, totals: Array) -> Array:
        """The derivatives of the junctions' shares by volume, as a plan needs them to meet a limit.

        Where hydrogen is injected, the limit is linear in the flows: hydrogen − limit·total ≤ 0. That form is used,
        since the share itself has no slope once the junction holds nothing but hydrogen.
        """
        network, mixture = self._network, self._mixture
        upper = network.monitored_quantities[HYDROGEN_SHARE].upper
        share, total = self.mixing.share[: len(upper)], self.mixing.total_kg_per_s[: len(upper)]
        limit = np.where(np.isnan(upper), share, share_by_energy(upper, mixture.gas_kwh_per_m3))
        injected = np.isin(np.arange(len(upper)), np.array(list(network.nodes.values()))[network.injects])
        changes = shares[: len(upper)] + (injected * (share - limit) / total)[:, None] * totals[: len(upper)]
        other = np.where(np.abs(limit - share) > _NUDGE, limit, share + _NUDGE)
        secant = (mixture.by_volume(other) - mixture.by_volume(share)) / (other - share)
        return np.asarray((secant * (injected | ~self.mixing.is_still[: len(upper)]))[:, None] * changes)
