"""The connections between outside simulators. In a cycle, one input is delayed by a step."""

from __future__ import annotations

from collections.abc import Mapping
from typing import NamedTuple

from scenarios.devices.attributes import SimulatorInput
from scenarios.settings.extensions import ExternalSimulator

Simulators = Mapping[str, ExternalSimulator]


class Wire(NamedTuple):
    """One simulator's input that is another's output, directly or as the series that it gives."""

    reader: str
    attribute: str
    feed: SimulatorInput
    giver: str
    output: str
    late: bool


def wires(simulators: Simulators) -> list[Wire]:
    """List the connections, and delay one in each cycle.

    An input with `initial` is delayed first, and otherwise one that reads a simulator further down the file.
    """
    places = {name: place for place, name in enumerate(simulators)}
    taps = {tap.series: (name, a) for name, s in simulators.items() for a, tap in s.outputs.items()}
    found = []
    for name, simulator in simulators.items():
        for attribute, feed in simulator.inputs.items():
            origin = feed.simulator() or (taps.get(feed.source) if feed.source else None)
            # A simulator that reads its own series gets the scenario's values for it, and transforms them.
            reshapes = origin and origin[0] == name and not feed.simulator() and not feed.previous_step
            if origin and origin[0] in simulators and not reshapes:
                found.append(Wire(name, attribute, feed, *origin, feed.previous_step))
    found.sort(key=lambda w: ("initial" in w.feed.model_fields_set, places[w.giver] >= places[w.reader]))
    # By simulator: those that it waits for within a step, itself included.
    awaited = {name: {name} for name in simulators}
    for place, wire in enumerate(found):
        if wire.late or wire.reader in awaited[wire.giver]:
            found[place] = wire._replace(late=True)
            continue
        for names in awaited.values():
            names |= awaited[wire.giver] if wire.reader in names else set()
    return found
