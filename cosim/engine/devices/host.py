"""Stands in our world for a device's simulator that keeps a time of its own."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cosim.engine.devices.link import Link
from cosim.engine.errors import CouplingError, as_number
from scenarios.core.errors import suggest
from simulators.adapters import Adapter

STEP = "step"
_ATTRIBUTE_LISTS = ("attrs", "trigger", "non-trigger", "persistent", "non-persistent")
_SAVING = {"save_state", "load_state"}


def fed(attribute: str) -> str:
    return f"in {attribute}"


def tapped(attribute: str) -> str:
    return f"out {attribute}"


class Host(Adapter):
    """Runs the simulator through one step of the plant, once that step's setpoint is known.

    mosaik could not schedule it so: the setpoint follows from the whole step's series, networks and redispatch, but is
    needed at the step's start. Of the outputs in `means` it gives the mean over time, of the others the last value.
    """

    def __init__(
        self, inputs: Sequence[str], outputs: Sequence[str], means: Collection[str], step_s: int, own_s: int
    ) -> None:
        super().__init__([STEP, *map(fed, inputs)], list(map(tapped, outputs)))
        self.fed, self.tapped, self.means = inputs, outputs, means
        self.step_s, self.own_s = step_s, own_s
        self._latest: dict[str, Any] = {}

    def attach(self, link: Link, meta: Mapping[str, Any], model: str, parameters: Mapping[str, Any]) -> None:
        """Create the entity in a simulator that has started."""
        self.link, name, models = link, link.name, meta["models"]
        if model not in models:
            raise CouplingError(f'{name} has no model "{model}". {suggest(model, models)}')
        known = [attribute for key in _ATTRIBUTE_LISTS for attribute in models[model].get(key, ())]
        for attribute in [*self.tapped, *(() if models[model].get("any_inputs") else self.fed)]:
            if attribute not in known:
                raise CouplingError(f'{name} has no attribute "{attribute}". {suggest(attribute, known)}')
        self._entity = self.link.call("create", 1, model, **parameters)[0]["eid"]
        self.link.call("setup_done")
        self._timed = meta.get("type", "time-based") == "time-based"
        self.can_repeat = set(meta.get("extra_methods", ())) >= _SAVING
        self.can_resume = self.can_repeat and not meta.get("saves_in_memory")

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        given = {a: {"cosim.plant": received[fed(a)]} for a in self.fed if fed(a) in received}
        now_s = received[STEP] * self.step_s
        end_s, values = now_s + self.step_s, dict.fromkeys(self.tapped, 0.0)
        while now_s < end_s:
            asked_s = self.link.call("step", now_s, {self._entity: given} if given else {}, end_s - 1)
            next_s = self._next_s(now_s, asked_s, end_s)
            self._latest |= (self.link.call("get_data", {self._entity: list(self.tapped)}) or {}).get(
                self._entity, {}
            )
            for attribute, so_far in values.items():
                value = as_number(self._latest.get(attribute), self.link.name, attribute)
                share = (next_s - now_s) / self.step_s
                values[attribute] = so_far + value * share if attribute in self.means else value
            now_s = next_s
        return {tapped(attribute): value for attribute, value in values.items()}

    def _next_s(self, now_s: int, asked_s: Any, end_s: int) -> int:
        if not self._timed:
            due_s = (now_s // self.own_s + 1) * self.own_s
            return int(min(asked_s, due_s)) if asked_s is not None and asked_s > now_s else due_s
        if asked_s is None or not now_s < asked_s <= end_s:
            raise CouplingError(
                f"{self.link.name} asked to go from {now_s} s to {asked_s} s, but the plant's step ends at {end_s} s. "
                f"Give it a step that divides {self.step_s} s, by its parameters."
            )
        return int(asked_s)

    def save_state(self) -> Any:
        return self.link.call("save_state")

    def load_state(self, state: Any) -> None:
        self.link.call("load_state", state)
