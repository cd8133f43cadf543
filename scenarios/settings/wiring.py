"""Which simulator reads which, and where a circle among them is closed by the step before."""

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
    """An input that would close a circle is late: one with `initial` if any, else one that reads down the file."""
    places = {name: place for place, name in enumerate(simulators)}
    taps = {tap.series: (name, a) for name, s in simulators.items() for a, tap in s.outputs.items()}
    found = []
    for name, simulator in simulators.items():
        for attribute, feed in simulator.inputs.items():
            origin = feed.simulator() or (taps.get(feed.source) if feed.source else None)
            # A simulator that reads the series it gives reshapes what the scenario writes for it.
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
