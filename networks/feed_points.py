"""Who pays for which feed point: an external grid of a power net, or a feed station of a gas net."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

from networks.base import Network
from scenarios.devices import supply
from scenarios.devices.base import BaseDevice


@dataclass(frozen=True)
class Connection:
    """Feed points, and the supplies that pay for the sum of what they give."""

    feed_points: tuple[str, ...]
    supplies: tuple[str, ...]

    def slopes(self, by_feed_point: Mapping[str, Mapping[str, float]]) -> dict[str, float]:
        """Those of its power, from `Network.feed_slopes`."""
        rows = [by_feed_point.get(name, {}) for name in self.feed_points]
        return {name: sum(row.get(name, 0.0) for row in rows) for name in rows[0]}


def connections(network: Network, devices: Mapping[str, BaseDevice]) -> list[Connection]:
    """A supply on a feed point pays for that one, and those without a node for all others.

    The first connection holds the first feed point, where devices without a node sit.
    """
    supplies = sorted(
        n for n, d in supply.supplies(devices).items() if d.carrier == network.carrier and not d.metered_with
    )
    payers = {feed: tuple(n for n in supplies if n in on_it) for feed, on_it in network.feed_points.items()}
    unplaced = tuple(name for name in supplies if name not in network.placed)
    if payers and all(payers.values()):
        payers[next(iter(payers))] += unplaced
    others = unplaced or next(filter(None, payers.values()), ())
    found: dict[tuple[str, ...], tuple[str, ...]] = {}
    for feed, own in payers.items():
        found[own or others] = (*found.get(own or others, ()), feed)
    return [Connection(feeds, names) for names, feeds in found.items()]


def feed_notices(network: Network, devices: Mapping[str, BaseDevice]) -> list[str]:
    """What was assumed about a net with several feed points."""
    found = connections(network, devices)
    notices = [
        (
            f"The feed points at {_some(one.feed_points)} are metered as one sum at {_some(one.supplies)}, so "
            "export at one cancels import at another. Place a supply at each to give it its own price and "
            "limit."
        )
        for one in found
        if len(one.feed_points) > 1 and one.supplies
    ]
    if len(found) > 1 and (loose := unplaced_devices(network, devices)):
        notices.append(
            f"{_some(loose)} will be at {found[0].feed_points[0]}, since no node is given. To choose "
            "another, set `at`."
        )
    return notices


def unplaced_devices(network: Network, devices: Mapping[str, BaseDevice]) -> tuple[str, ...]:
    """The devices at the first feed point that the net does not see, other than supplies."""
    supplies = supply.supplies(devices)
    return tuple(
        name
        for name, device in sorted(devices.items())
        if network.carrier in device.carriers() and name not in network.placed and name not in supplies
    )


def _some(names: tuple[str, ...]) -> str:
    return ", ".join(names[:3]) + (f" and {len(names) - 3} more" if len(names) > 3 else "")
