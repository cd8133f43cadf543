"""Several feed points in the MILP: the network, and not the price, decides which supply delivers."""

from __future__ import annotations

from controllers.model.aims import forbid
from controllers.model.network_model import NetworkOutput
from controllers.model.window import Part
from controllers.solver.problem import Rank
from networks.base import Network
from networks.feed_points import connections
from networks.linearisation import FEEDS


def divide_among_feed_points(network: Network, part: Part) -> None:
    """Σ a connection's supplies[t] + over[t] − under[t] = the power of its feed points in the network's model

    The first connection takes the rest of the balance. `over` and `under` stand for power beyond a supply's limit,
    which is a limit of the network.
    """
    window, carrier, feeds = part.window, network.carrier, list(network.feed_points)
    for number, one in enumerate(connections(network, window.system.scenario.devices)[1:], 1):
        over, under = part.var(f"feed_{number}_over_kw"), part.var(f"feed_{number}_under_kw")
        paid = [window.flows[carrier][name] for name in one.supplies]
        fed_kw = [sum(kw[t] for kw in paid) + over[t] - under[t] for t in part.steps]
        elements = [feeds.index(name) for name in one.feed_points]
        window.network_outputs[carrier].append(NetworkOutput(f"feed_{number}", FEEDS, elements, fed_kw))
        forbid(part, Rank.NETWORK, sum(over) + sum(under))
