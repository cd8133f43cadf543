"""The AC flow and its exact derivatives at one step of a plan."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np

from networks.linearisation import FEEDS, LOSSES, PartialGradients
from networks.power.flow.derivatives import Derivatives
from networks.power.flow.equations import Equations, OperatingPoint
from networks.power.flow.topology import Topology
from scenarios.core.clock import Array, Indices

# Gives each feed point's share of values by node.
ByFeed = Callable[[Topology, Any], Mapping[str, Array]]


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
    derivatives: Derivatives, by_feed: ByFeed, counted_slopes_kw: Array, known: Mapping[str, Array]
) -> PartialGradients:
    """The derivatives of `ac_values` by each entry of the point, together with the `known` ones of other quantities."""
    topology = derivatives.topology

    def along(directions: Array | None) -> dict[str, Array]:
        def moved(slopes: Array) -> Array:
            return slopes if directions is None else slopes @ directions

        found, sources_kw = derivatives.along(directions)
        found[LOSSES] = (sources_kw[topology.slacks].sum(axis=0) + moved(counted_slopes_kw))[None]
        found[FEEDS] = _rows(by_feed(topology, sources_kw))
        return found | {name: moved(slopes) for name, slopes in known.items()}

    @cache
    def slacks_kw() -> dict[int, Array]:
        return dict(zip(topology.slacks.tolist(), derivatives.source_rows_kw(topology.slacks), strict=True))

    def rows(quantity: str, elements: Indices) -> Array | None:
        if quantity == LOSSES:
            return np.asarray(derivatives.source_rows_kw(topology.slacks[None]) + counted_slopes_kw)[elements]
        if quantity == FEEDS:
            by_node = defaultdict(lambda: np.zeros(len(counted_slopes_kw)), slacks_kw())
            return _rows(by_feed(topology, by_node))[elements]
        return known[quantity][elements] if quantity in known else derivatives.rows(quantity, elements)

    return PartialGradients(along, rows, derivatives.is_large)


def with_taps(
    others: PartialGradients, count: int, slopes: Callable[[], Mapping[str, Array]]
) -> PartialGradients:
    """Put `count` columns for the taps in front. A tap has no effect on a quantity that `slopes` leaves out."""
    if not count:
        return others
    by_tap = cache(slopes)

    def along(directions: Array | None) -> dict[str, Array]:
        found = dict(others.along(None if directions is None else directions[count:]))
        for name, rest in found.items():
            taps = by_tap().get(name, np.zeros((len(rest), count)))
            found[name] = np.hstack([taps, rest]) if directions is None else taps @ directions[:count] + rest
        return found

    def rows(quantity: str, elements: Indices) -> Array | None:
        if (rest := others.rows(quantity, elements)) is None:
            return None
        taps = by_tap()[quantity][elements] if quantity in by_tap() else np.zeros((len(rest), count))
        return np.hstack([taps, rest])

    return PartialGradients(along, rows, others.is_large)


def _rows(by_name: Mapping[str, Array]) -> Array:
    return np.array(list(by_name.values()))
