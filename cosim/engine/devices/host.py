"""Stands in our world for a device's simulator that keeps a time of its own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from cosim.engine.errors import CouplingError
from cosim.engine.outside.entity import Entity
from simulators.adapters import Adapter

STEP = "step"


def fed(attribute: str) -> str:
    return f"in {attribute}"


def tapped(attribute: str) -> str:
    return f"out {attribute}"


class Host(Adapter):
    """Runs the simulator through one step of the plant, once that step's setpoint is known.

    mosaik could not schedule it so: the setpoint follows from the whole step's series, networks and redispatch, but is
    needed at the step's start.
    """

    # Set once the simulator has started.
    entity: Entity

    def __init__(self, inputs: Sequence[str], outputs: Sequence[str], step_s: int) -> None:
        super().__init__([STEP, *map(fed, inputs)], list(map(tapped, outputs)))
        self.fed, self.step_s = inputs, step_s

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        start_s, entity = received[STEP] * self.step_s, self.entity
        end_s = start_s + self.step_s
        values = entity.advance(start_s, end_s, {a: received[fed(a)] for a in self.fed if fed(a) in received})
        if entity.due_s > end_s:
            raise CouplingError(
                f"{entity.link.name} asked to go from {start_s} s to {entity.due_s} s, but the plant's step ends at "
                f"{end_s} s. Give it a step that divides {self.step_s} s, by its parameters."
            )
        return {tapped(attribute): value for attribute, value in values.items()}
