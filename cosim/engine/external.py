"""Join other mosaik simulators to the loop.

With them a tick is a second. They get their inputs at a step's first tick, and our loop runs at its last,
when the mean of their outputs is known.
"""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
from mosaik.async_scenario import AsyncWorld
from mosaik.exceptions import ScenarioError, SimulationError
from mosaik.starters import get_starter_from_starter_config
from mosaik_api_v3.connection import RemoteException

from cosim.engine.errors import CouplingError, as_number, remote_failure
from scenarios.core.errors import suggest
from scenarios.schema.quantities import Quantity
from scenarios.settings.extensions import ExternalSimulator, Feed, Tap
from scenarios.settings.wiring import Wire, wires
from scenarios.study import Study
from scenarios.units.parsing import convert
from simulators.adapters import Adapter, start


class _Feeder(Adapter):
    """Holds, for the length of a step, a simulator's inputs that no other simulator gives."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, feeds: Mapping[str, Feed]) -> None:
        self.study, self.name, self.feeds = study, name, {f"feed {a}": feed for a, feed in feeds.items()}
        self.values = {attribute: feed.initial for attribute, feed in self.feeds.items()}
        super().__init__(["measurements"], list(self.feeds))
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["trigger"] = ["measurements"]

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        return time + self.ticks

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        step, readings = time // self.study.clock.step_s, self.study.readings
        for attribute, feed in self.feeds.items():
            if feed.source in readings and step >= feed.previous_step:
                self.values[attribute] = float(readings[feed.source].values[step - feed.previous_step])
            elif feed.source not in readings and (measured := received.get("measurements")):
                self.values[attribute] = measured.read(
                    feed.source, self.values[attribute], self.name, readings
                )
        return {attribute: self.values[attribute] * feed.scale for attribute, feed in self.feeds.items()}


class _Relay(Adapter):
    """Passes one simulator's output on to another, as the series that it gives."""

    def __init__(self, study: Study, wire: Wire) -> None:
        super().__init__(["given"], ["series"])
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["trigger"] = ["given"]
        self.study, self.wire, self.tap = (
            study,
            wire,
            study.scenario.simulators[wire.giver].outputs[wire.output],
        )
        self.latest: dict[str, Any] = {"series": wire.feed.initial * wire.feed.scale}

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        self.outputs = self.latest = self.outputs or self.latest
        return (time // self.ticks + 1) * self.ticks

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        value = as_number(received["given"], self.wire.giver, self.wire.output)
        return {"series": _as_series(self.study, self.wire.giver, self.tap, value) * self.wire.feed.scale}


class _Collector(Adapter):
    """Reads a simulator's outputs at its own pace, and sends their means at the last tick of each step."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, settings: ExternalSimulator) -> None:
        self.study, self.name = study, name
        self.taps = {f"tap {attribute}": tap for attribute, tap in settings.outputs.items()}
        super().__init__(list(self.taps), ["values"])
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["non-persistent"] = ["values"]
        self.step_s = study.clock.step_s
        self.sample_s = min(round(settings.step_h * 3600), self.step_s)
        self.latest: dict[str, Any] = {}
        self.sums = dict.fromkeys(self.taps, 0.0)

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        last_tick = (time + 1) // self.step_s * self.step_s + self.step_s - 1
        return min((time // self.sample_s + 1) * self.sample_s, last_tick)

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        self.latest |= received
        if time % self.sample_s == 0:
            for attribute in self.taps:
                value = as_number(self.latest.get(attribute), self.name, attribute.removeprefix("tap "))
                self.sums[attribute] += value * self.sample_s / self.step_s
        if (time + 1) % self.step_s:
            return {}
        means, self.sums = self.sums, dict.fromkeys(self.taps, 0.0)
        return {
            "values": {t.series: _as_series(self.study, self.name, t, means[a]) for a, t in self.taps.items()}
        }


def _as_series(study: Study, name: str, tap: Tap, given: float) -> float:
    series = study.series[tap.series]
    value = float(
        convert(np.array([given * tap.scale]), tap.unit, series.measure, study.scenario.currency)[0]
    )
    if rule := Quantity(series.measure, series.low, series.high).broken_rule(value):
        raise CouplingError(f"{name} gave {value:g} for {tap.series}, which must be {rule}.")
    return value


async def join(world: AsyncWorld, study: Study, profiles: Any, recorder: Any) -> None:
    """Start each simulator, and wire it between the recorder and the profiles."""
    step_s, simulators = study.clock.step_s, study.scenario.simulators
    entities = {name: await _start(world, study, name) for name in simulators}
    between = wires(simulators)
    for number, (name, settings) in enumerate(simulators.items()):
        wired = {wire.attribute for wire in between if wire.reader == name}
        feeds = {attribute: feed for attribute, feed in settings.inputs.items() if attribute not in wired}
        _check_attributes(name, entities[name], settings.inputs, settings.outputs)
        feeder = await start(world, f"feeder_{number}", _Feeder(study, name, feeds), step_s)
        collector = await start(world, f"collector_{number}", _Collector(study, name, settings), step_s)
        world.connect(recorder, feeder, "measurements", time_shifted=1)
        for attribute in feeds:
            world.connect(feeder, entities[name], (f"feed {attribute}", attribute))
        for attribute in settings.outputs:
            world.connect(entities[name], collector, (attribute, f"tap {attribute}"))
        world.connect(collector, profiles, ("values", f"values_{number}"))
    for number, wire in enumerate(between):
        origin, output = entities[wire.giver], wire.output
        _check_attributes(wire.giver, origin, (), [output])
        if not wire.feed.simulator():
            relay = await start(world, f"feeder_relay_{number}", _Relay(study, wire), step_s)
            world.connect(origin, relay, (output, "given"))
            origin, output = relay, "series"
        delay: Any = {"time_shifted": step_s, "initial_data": {output: wire.feed.initial * wire.feed.scale}}
        world.connect(origin, entities[wire.reader], (output, wire.attribute), **(delay if wire.late else {}))


def _check_attributes(name: str, entity: Any, inputs: Iterable[str], outputs: Iterable[str]) -> None:
    model = entity.model_mock
    for kind, wanted, known in (
        ("input", inputs, model.input_attrs),
        ("output", outputs, model.output_attrs),
    ):
        for attribute in wanted:
            if attribute not in known:
                raise CouplingError(
                    f'{name} has no {kind} "{attribute}". {suggest(attribute, sorted(known))}'
                )


async def _start(world: AsyncWorld, study: Study, name: str) -> Any:
    settings = study.scenario.simulators[name]
    config: Any = settings.starter()
    folder = str((study.folder / settings.folder).resolve())
    if settings.cmd:
        config |= {"cwd": folder, "posix": os.name != "nt"}
    elif settings.python and folder not in sys.path:
        sys.path.append(folder)
    try:
        starter = _reporting(get_starter_from_starter_config(config), name)
        factory = await world.start(starter, f"simulator_{name}", **settings.parameters)
    except (ScenarioError, SimulationError) as error:
        raise CouplingError(f"{name} did not start. {error}") from None
    if settings.model not in factory.models:
        raise CouplingError(
            f'{name} has no model "{settings.model}". {suggest(settings.model, factory.models)}'
        )
    known = factory.models[settings.model].params
    if unknown := [key for key in settings.model_parameters if key not in known]:
        raise CouplingError(
            f'{name} has no model parameter "{unknown[0]}". {suggest(unknown[0], sorted(known))}'
        )
    return await factory.models[settings.model](**settings.model_parameters)


def _reporting(starter: Any, name: str) -> Any:
    """mosaik only logs an error from another process, and ends the run as if it were complete."""
    start_unwatched = starter.start

    async def start_watched(*arguments: Any, **keywords: Any) -> Any:
        proxy = await start_unwatched(*arguments, **keywords)
        send_unwatched = proxy.send

        async def send(request: Any) -> Any:
            try:
                return await send_unwatched(request)
            except RemoteException as error:
                raise remote_failure(name, error) from None

        proxy.send = send
        return proxy

    starter.start = start_watched
    return starter
