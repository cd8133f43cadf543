"""Check that no supply on a feed point pays for another feed point that it is not connected to."""

from __future__ import annotations

from collections.abc import Iterator

from networks.feed_points import connections
from scenarios.core.errors import Problem
from scenarios.study import Study
from simulators.events import Timetable


def check_feed_points(study: Study) -> Iterator[Problem]:
    """In the intact net, and with the outages of each step."""
    for carrier, network in study.networks.items():
        for one in connections(network, study.scenario.devices):
            if len(one.feed_points) < 2 or not one.supplies or not set(one.supplies) <= set(network.placed):
                continue
            timetable, supply = Timetable(study), one.supplies[0]
            own = next(feed for feed in one.feed_points if supply in network.feed_points[feed])
            steps = range(study.clock.steps if study.scenario.events else 1)
            for outages in {
                timetable.conditions(step, {}).outages.get(carrier, frozenset()) for step in steps
            }:
                if apart := sorted(set(one.feed_points) - network.joined_feed_points(own, outages)):
                    when = f" while {', '.join(sorted(outages))} is out" if outages else ""
                    message = (
                        f"it sits at {own}, and would pay for the feed point at {apart[0]}, which is not connected to "
                        f"that{when}. Place a supply there too, or remove this key to pay for all feed points."
                    )
                    yield Problem(message, ("devices", supply, "at", carrier))
                    break
