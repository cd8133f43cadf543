"""What our simulators share when they run in a mosaik world of the user's own."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, suggest
from scenarios.study import Study
from simulators.adapters import Adapter


def without_simulators(study: Study) -> Study:
    if study.scenario.simulators:
        raise InputError("in a world of your own, start other simulators yourself. Remove simulators.")
    return study


class Standalone(Adapter):
    """An `Adapter` until it is `open`ed. Then it is time-based, and mosaik's time 0 is the scenario's start."""

    def __init__(self, inputs: Sequence[str] = (), outputs: Sequence[str] = ()) -> None:
        super().__init__(list(inputs), list(outputs))
        self._alone = self._created = False

    def open(self, clock: Clock, time_resolution: float, models: Mapping[str, list[str]]) -> None:
        """`models` gives each one's attributes. The first is the one that the user creates."""
        ticks = clock.step_s / time_resolution
        if ticks != round(ticks):
            raise InputError(f"a step of {clock.step_s} s is no multiple of the world's time_resolution.")
        self.clock, self.ticks, self._alone = clock, round(ticks), True
        self.meta["type"] = "time-based"
        self.meta["models"] = {
            model: {"public": not place, "params": [], "attrs": attributes}
            for place, (model, attributes) in enumerate(models.items())
        }

    def create(self, num: int, model: str, **parameters: Any) -> Any:
        if num != 1 or self._created:
            raise InputError(f"a simulator has one {model}. Start it again for another.")
        self._created = True
        return super().create(num, model)

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        if not self._alone:
            return super().step(time, inputs, max_advance)
        if (step := time // self.ticks) >= self.clock.steps:
            raise InputError(f"the scenario ends at {self.clock.steps * self.ticks}. Run no further.")
        self.outputs = dict(self.advance(step, self.received(inputs)))
        return time + self.ticks

    def received(self, inputs: Any) -> dict[str, Any]:
        received = {}
        for attribute, values in inputs.get("main", {}).items():
            if len(values) > 1:
                raise InputError(f"{attribute} has {len(values)} sources. Connect one.")
            if (value := next(iter(values.values()), None)) is not None:
                received[attribute] = value
        return received

    def advance(self, step: int, received: dict[str, Any]) -> Mapping[str, Any]:
        """From the inputs of a step to its outputs."""
        raise NotImplementedError

    def get_data(self, outputs: Any) -> Any:
        if not self._alone:
            return super().get_data(outputs)
        for attribute in outputs["main"]:
            if attribute not in self.outputs:
                raise InputError(f'there is no output "{attribute}". {suggest(attribute, self.outputs)}')
        return {"main": {attribute: self.outputs[attribute] for attribute in outputs["main"]}}
