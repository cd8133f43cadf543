"""Drive the entity of an outside simulator through one step of the plant or of a controller."""

from __future__ import annotations

import math
import numbers
from collections.abc import Collection, Mapping, Sequence
from typing import Any

from cosim.engine.errors import CouplingError, as_number
from cosim.engine.outside.launch import launch, model_of
from cosim.engine.outside.link import Link, Supervision
from scenarios.core.errors import suggest
from scenarios.devices.simulator import OutsideSimulator
from scenarios.study import Study

_ATTRIBUTE_LISTS = ("attrs", "trigger", "non-trigger", "persistent", "non-persistent")
_SAVING = {"save_state", "load_state"}


def refuse_silence(
    link: Link, model: str, request: Mapping[str, Sequence[str]], answer: Any, now_s: int
) -> None:
    """In mosaik only an output that is an event may be left out of `get_data`. Any other is due in every step."""
    kind, declared = link.meta.get("type", "time-based"), link.meta["models"][model]
    for entity, attributes in request.items():
        given = answer.get(entity) if isinstance(answer, Mapping) else None
        for attribute in attributes:
            is_event = kind == "event-based" or attribute in declared.get("non-persistent", ())
            is_event |= kind == "hybrid" and attribute not in declared.get("persistent", [attribute])
            if not is_event and not (isinstance(given, Mapping) and attribute in given):
                raise CouplingError(
                    f"{link.name} gave no value for {attribute} at {now_s} s. "
                    "Its get_data must give each output after every step."
                )


class Entity:
    """Of the outputs in `averaged` it gives the mean over time, and of the others the last value."""

    def __init__(
        self,
        link: Link,
        model: str,
        parameters: Mapping[str, Any],
        inputs: Collection[str],
        outputs: Sequence[str],
        averaged: Collection[str],
        own_s: int,
    ) -> None:
        """Create it in a simulator that has started. One that is not time-based is stepped at least every `own_s`."""
        self.link, self._model, self._outputs, self._averaged, self._own_s = (
            link,
            model,
            outputs,
            averaged,
            own_s,
        )
        name, meta, models = link.name, link.meta, link.meta["models"]
        if model not in models:
            raise CouplingError(f'{name} has no model "{model}". {suggest(model, models)}')
        known = [attribute for key in _ATTRIBUTE_LISTS for attribute in models[model].get(key, ())]
        for attribute in [*outputs, *(() if models[model].get("any_inputs") else inputs)]:
            if attribute not in known:
                raise CouplingError(f'{name} has no attribute "{attribute}". {suggest(attribute, known)}')
        self._eid = link.call("create", 1, model, **parameters)[0]["eid"]
        link.call("setup_done")
        self._timed = meta.get("type", "time-based") == "time-based"
        self.can_repeat = set(meta.get("extra_methods", ())) >= _SAVING
        self.can_resume = self.can_repeat and not meta.get("saves_in_memory")
        # The time of its next step, the outputs that hold now, and those that it has dated ahead.
        self.due_s = 0
        self._holding: dict[str, float] = {}
        self._announced: list[tuple[int, dict[str, float]]] = []
        # Whether an output that is averaged has ever changed within a step.
        self.varied = False

    @classmethod
    def of(
        cls, name: str, settings: OutsideSimulator, study: Study, supervision: Supervision, step_s: int
    ) -> Entity:
        """Start a scenario's simulator, which is to be advanced by `step_s` at a time."""
        link, outputs = launch(name, settings, study, supervision, step_s), settings.outputs
        averaged = [attribute for attribute, output in outputs.items() if output.is_averaged]
        model, own_s = model_of(settings), settings.step_s(step_s)
        entity = cls(link, model, settings.model_parameters, settings.inputs, list(outputs), averaged, own_s)
        entity.can_repeat &= settings.rollback
        entity.can_resume &= settings.rollback
        return entity

    def advance(self, start_s: int, end_s: int, inputs: Mapping[str, Any]) -> dict[str, float]:
        """Hold the inputs from `start_s` to `end_s`, and step the simulator whenever it is due."""
        given = {self._eid: {a: {"cosim.plant": value} for a, value in inputs.items()}} if inputs else {}
        now_s, pieces = start_s, []
        while now_s < end_s:
            if self.due_s <= now_s:
                self._step(now_s, given, end_s)
            while self._announced and self._announced[0][0] <= now_s:
                self._holding |= self._announced.pop(0)[1]
            if missing := [attribute for attribute in self._outputs if attribute not in self._holding]:
                raise CouplingError(
                    f"{self.link.name} gave no value for {missing[0]} that holds at {now_s} s."
                )
            next_s = min(self.due_s, end_s, *(time_s for time_s, _ in self._announced[:1]))
            pieces.append(((next_s - now_s) / (end_s - start_s), dict(self._holding)))
            now_s = next_s
        changed = [a for a in self._averaged if any(values[a] != self._holding[a] for _, values in pieces)]
        self.varied |= bool(changed)
        return self._holding | {a: math.fsum(share * values[a] for share, values in pieces) for a in changed}

    def _step(self, now_s: int, inputs: Mapping[str, Any], end_s: int) -> None:
        name, request = self.link.name, {self._eid: list(self._outputs)}
        asked_s = self.link.call("step", now_s, inputs, end_s - 1)
        is_later = isinstance(asked_s, numbers.Real) and float(asked_s) >= now_s + 1
        if self._timed and not is_later:
            raise CouplingError(
                f"{name} asked to go from {now_s} s to {asked_s} s. Its step must return a later time."
            )
        regular_s = math.inf if self._timed else (now_s // self._own_s + 1) * self._own_s
        self.due_s = int(min(asked_s if is_later else math.inf, regular_s))
        answer = self.link.call("get_data", request) or {}
        refuse_silence(self.link, self._model, request, answer, now_s)
        given = answer.get(self._eid) or {}
        values = {a: as_number(given[a], name, a) for a in self._outputs if a in given}
        # mosaik's API lets `get_data` date its outputs.
        self._announced.append((max(int(as_number(answer.get("time", now_s), name, "time")), now_s), values))
        self._announced.sort(key=lambda dated: dated[0])

    def save(self) -> dict[str, Any]:
        """The simulator's state and ours, as data that JSON can hold."""
        ours = {"due_s": self.due_s, "holding": dict(self._holding), "announced": list(self._announced)}
        return {"state": self.link.call("save_state"), **ours, "varied": self.varied}

    def load(self, saved: Mapping[str, Any]) -> None:
        """A checkpoint of release 0.2 has only the `state`."""
        self.link.call("load_state", saved["state"])
        self.due_s, self.varied = saved.get("due_s", 0), saved.get("varied", False)
        self._holding, self._announced = dict(saved.get("holding", {})), list(saved.get("announced", ()))
