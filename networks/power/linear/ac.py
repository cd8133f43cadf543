"""The AC flow and its exact derivatives at one step of a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from networks.linearisation import FEEDS, LOSSES
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.topology import Topology
from scenarios.core.clock import Array

# Gives each feed point's share of values by node.
ByFeed = Callable[[Topology, Array], Mapping[str, Array]]


def ac_values(
    equations: Equations, at: OperatingPoint, by_feed: ByFeed, counted_kw: float
) -> dict[str, Array]:
    """The values of all quantities.

    A plan's balance already counts `counted_kw` as fed in. The losses are what the slacks must give beyond that.
    """
    topology = equations.topology
    given_kw = topology.base_kva * equations.from_sources(at).real
    losses_kw = np.array([given_kw[topology.slacks].sum() + counted_kw])
    return equations.values(at) | {LOSSES: losses_kw, FEEDS: _rows(by_feed(topology, given_kw))}


def ac_gradients(
    equations: Equations, at: OperatingPoint, by_feed: ByFeed, counted_slopes_kw: Array
) -> dict[str, Array]:
    """The derivatives of `ac_values` by each entry of the point."""
    topology, change = equations.topology, equations.response(at)
    slopes_kw = equations.source_slopes_kw(at, change)
    losses = (slopes_kw[topology.slacks].sum(axis=0) + counted_slopes_kw)[None]
    return equations.gradients(at, change) | {LOSSES: losses, FEEDS: _rows(by_feed(topology, slopes_kw))}


def _rows(by_name: Mapping[str, Array]) -> Array:
    return np.array(list(by_name.values()))
