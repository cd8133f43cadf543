"""The AC flow and its exact derivatives at one step of a plan."""

from __future__ import annotations

from collections.abc import Callable, Mapping

import numpy as np

from networks.linearisation import FEEDS, LOSSES
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.topology import Topology
from scenarios.core.clock import Array


def differentiate(
    equations: Equations,
    at: OperatingPoint,
    by_feed: Callable[[Topology, Array], Mapping[str, Array]],
    counted_kw: Array,
    counted_offset_kw: float,
) -> tuple[dict[str, Array], dict[str, Array]]:
    """The values of all quantities, and their derivatives by each entry of the point.

    A plan's balance already counts `counted_kw @ point + counted_offset_kw` as fed into the net. The losses are what
    the slacks must give beyond that.
    """
    topology, change = equations.topology, equations.response(at)
    values, gradients = equations.values(at), equations.gradients(at, change)
    given_kw, slopes_kw = (
        topology.base_kva * equations.from_sources(at).real,
        equations.source_slopes_kw(at, change),
    )
    values[LOSSES] = np.array([given_kw[topology.slacks].sum() + counted_kw @ at.point + counted_offset_kw])
    gradients[LOSSES] = (slopes_kw[topology.slacks].sum(axis=0) + counted_kw)[None]
    values[FEEDS], gradients[FEEDS] = (_rows(by_feed(topology, kw)) for kw in (given_kw, slopes_kw))
    return values, gradients


def _rows(by_name: Mapping[str, Array]) -> Array:
    return np.array(list(by_name.values()))
