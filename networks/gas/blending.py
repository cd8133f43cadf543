"""Follow hydrogen through a gas net: mixing at each node, and its effect on the pipes.

A node is a stirred volume. With ṁ the flows that enter it, m the gas that it held before a step of length Δt, and
s hydrogen's share of the energy:

    s·(Σ ṁ + m/Δt) = Σ ṁ·s[upstream] + s[before]·m/Δt

A pipe carries the mixture of the node upstream of it. All masses stand for energy: see `networks.gas.mixture`.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from pandapipes.constants import GRAVITATION_CONSTANT, P_CONVERSION

from networks.gas.hydraulics import TRICKLE_KG_PER_S, GasHydraulics
from networks.gas.mixture import Mixture
from networks.gas.solution import Blend, GasSolution, Packing
from networks.pipe_solves import or_zero
from scenarios.core.clock import Array, Mask

SHARE_TOLERANCE = 1e-7
MAX_ROUNDS = 60
# Smaller flows are the iteration's noise, which must not carry hydrogen into a branch that stands still.
STILL_KG_PER_S = 2 * TRICKLE_KG_PER_S

Solved = tuple[GasHydraulics, GasSolution | None]


@dataclass(frozen=True)
class Inflows:
    """By node: what devices and the net's own sources feed, and the net draw of all of them, in kg/s."""

    hydrogen: Array
    gas: Array
    draw: Array
    # With linepack, the share in the gas that each node held before the step.
    share_before: Array

    @classmethod
    def of(
        cls,
        nodes: list[int],
        fed_kg_per_s: Array,
        injects: Mask,
        own: Array,
        draw: Array,
        share_before: Array,
    ) -> Inflows:
        """From each device's node, its flow, and whether it injects hydrogen; and from the net's `own` flows in."""
        hydrogen, gas, fed = (
            np.zeros(len(draw)),
            np.maximum(own, 0.0).sum(axis=0),
            np.maximum(fed_kg_per_s, 0.0),
        )
        np.add.at(hydrogen, nodes, fed * injects)
        np.add.at(gas, nodes, fed * ~injects)
        return cls(hydrogen, gas, draw, share_before)


class NodeMixing:
    """The balance of hydrogen at one solution. `backwards` gives the direction of the branches that stand still."""

    def __init__(
        self,
        hydraulics: GasHydraulics,
        solution: GasSolution,
        inflows: Inflows,
        packing: Packing | None,
        backwards: Mask | None = None,
    ) -> None:
        flow, count = or_zero(solution.flow_kg_per_s), len(hydraulics.supplied)
        flow = np.where(np.abs(flow) > STILL_KG_PER_S, flow, 0.0)
        self.backwards: Mask = np.where(flow == 0, False if backwards is None else backwards, flow < 0)
        self.upstream = np.where(self.backwards, hydraulics.ends, hydraulics.starts)
        self.downstream = np.where(self.backwards, hydraulics.starts, hydraulics.ends)
        fed = hydraulics.fed_kg_per_s(solution, inflows.draw, packing)
        self.station_feeds: Mask = fed > -STILL_KG_PER_S
        held = packing.before_kg / packing.seconds if packing else np.zeros(count)
        total = (inflows.hydrogen + inflows.gas) * hydraulics.supplied + held
        total += np.bincount(self.downstream, np.abs(flow), count)
        total[hydraulics.stations] += np.maximum(fed, 0.0)
        self.is_still: Mask = total < STILL_KG_PER_S
        self.total_kg_per_s: Array = np.maximum(total * (1 + 1e-12), TRICKLE_KG_PER_S)
        forwards = np.abs(flow) * ~self.backwards
        entries = np.concatenate([self.total_kg_per_s, -forwards, forwards - np.abs(flow)])
        self.solve = hydraulics.node_pattern.inverse(entries)
        hydrogen = inflows.hydrogen * hydraulics.supplied + held * inflows.share_before
        self.share: Array = np.clip(self.solve(hydrogen), 0.0, 1.0)


def weight_bar(hydraulics: GasHydraulics, solution: GasSolution) -> Array:
    """The pressure that the net's own gas gains by its weight along each branch."""
    density = hydraulics.density(or_zero(solution.pressure_bar))
    mean_density = (density[hydraulics.starts] + density[hydraulics.ends]) / 2
    return np.asarray(mean_density * GRAVITATION_CONSTANT * hydraulics.fall_m / P_CONVERSION)


def blend_at(mixture: Mixture, hydraulics: GasHydraulics, solution: GasSolution, share: Array) -> Blend:
    """How a mixture with these shares differs from the net's own gas, at this solution's pressures and flows."""
    starts, ends, flow = hydraulics.starts, hydraulics.ends, or_zero(solution.flow_kg_per_s)
    bar = or_zero(solution.pressure_bar) + hydraulics.ambient_bar
    # The mean pressure of a pipe, whose squared pressure falls along a straight line.
    mean_bar = 2 / 3 * (bar[starts] + bar[ends] - bar[starts] * bar[ends] / (bar[starts] + bar[ends]))
    kelvin = (hydraulics.kelvin[starts] + hydraulics.kelvin[ends]) / 2
    carried = share[np.where(flow < 0, ends, starts)]
    mass, volume = mixture.mass_factor(carried), mixture.volume_factor(carried, mean_bar, kelvin)
    own_viscosity, viscosity = mixture.viscosities(carried, kelvin)
    friction = hydraulics.friction_factor(flow * mass, viscosity) / hydraulics.friction_factor(
        flow, own_viscosity
    )
    return Blend(
        share=share,
        energy_density=1 / mixture.volume_factor(share, bar, hydraulics.kelvin),
        mass=mass,
        volume=mixture.volume_factor(carried, np.minimum(bar[starts], bar[ends]), kelvin),
        resistance=mass * volume,
        friction=mass * volume * friction,
        lift_bar=weight_bar(hydraulics, solution) * (mass / volume - 1),
    )


def settle_blend(
    mixture: Mixture,
    intact: GasHydraulics,
    solve: Callable[[Blend | None, GasSolution | None], Solved],
    inflows: Inflows,
    packing: Packing | None,
    near: GasSolution | None,
) -> Solved:
    """Find shares and flows in turn, until they agree.

    `solve` takes the blend, and a solution to start from. The shares of the result follow exactly from its flows, so
    both gases are conserved.
    """
    # The gas that the pipes hold is the first guess.
    guess = near or GasSolution(
        np.full(len(inflows.draw), intact.station_bar[0]), np.zeros(len(intact.starts))
    )
    held = blend_at(mixture, intact, guess, inflows.share_before) if inflows.share_before.any() else None
    hydraulics, solution = solve(held, near)
    used, step, last = None, 1.0, np.zeros(len(inflows.draw))
    for _ in range(MAX_ROUNDS):
        if solution is None:
            break
        share = NodeMixing(hydraulics, solution, inflows, packing).share
        if solution.blend is None and not share.any():
            break
        change = share - (solution.blend.share if solution.blend else 0.0)
        # A flow that turns round takes its hydrogen with it, and can turn back for that reason.
        step, last = step / 2 if change @ last < -0.5 * (last @ last) else step, change
        blend = blend_at(mixture, hydraulics, solution, share - (1 - step) * change)
        if used and solution.blend and _agree(blend, used):
            return hydraulics, replace(solution, blend=replace(solution.blend, share=share))
        hydraulics, solution = solve(used := blend, solution)
    return hydraulics, solution if solution is None or solution.blend is None else None


def _agree(one: Blend, other: Blend) -> bool:
    return bool(
        np.abs(one.share - other.share).max() <= SHARE_TOLERANCE
        and np.abs(one.energy_density - other.energy_density).max() <= 1e-5
        and np.abs(one.friction / other.friction - 1).max() <= 1e-4
    )
