"""Join the simulators that give series to the loop.

With them a tick is a second. They get their inputs at a step's first tick, and our loop runs at its last,
when the mean of their outputs is known.
"""

from __future__ import annotations

import warnings
from collections.abc import Awaitable, Callable, Iterable, Mapping
from typing import Any

from mosaik.async_scenario import AsyncWorld
from mosaik.exceptions import ScenarioError, SimulationError
from mosaik.proxies import BaseProxy
from mosaik.starters import Starter

from cosim.engine.errors import CouplingError, as_number
from cosim.engine.outside.entity import refuse_silence
from cosim.engine.outside.launch import launch, model_of
from cosim.engine.outside.link import Link, Supervision
from scenarios.core.errors import suggest
from scenarios.devices.attributes import SimulatorInput, SimulatorOutput
from scenarios.schema.quantities import Quantity
from scenarios.settings.extensions import ExternalSimulator
from scenarios.settings.wiring import Wire, wires
from scenarios.study import Study
from simulators.adapters import Adapter, start

# Given mosaik's time, it returns once the step of the run that holds that time may begin.
Gate = Callable[[int], Awaitable[None]]


class _Guest(Starter, BaseProxy):
    """Lets mosaik schedule a simulator that a `Link` starts, times and ends."""

    api_version = None

    def __init__(self, open_link: Callable[[Any], Link], model: str, gate: Gate) -> None:
        self._open_link, self._model, self._gate, self._now_s = open_link, model, gate, 0

    @classmethod
    def from_starter_config(cls, starter_config: Any) -> None:
        return None

    async def start(self, sim_id: str, mosaik_remote: Any, mosaik_config: Any) -> BaseProxy:
        self._link = self._open_link(mosaik_remote)
        return self

    async def init(self, sid: str, **parameters: Any) -> list[int]:
        """The link has called `init`, and speaks version 3 of mosaik's API for a simulator of any version."""
        return [3]

    @property
    def meta(self) -> Any:
        return self._link.meta

    async def send(self, request: Any) -> Any:
        method, arguments, keywords = request
        if method == "step":
            self._now_s = arguments[0]
            await self._gate(self._now_s)
        answer = self._link.call(method, *arguments, **keywords)
        if method == "get_data":
            refuse_silence(self._link, self._model, arguments[0], answer, self._now_s)
        return {} if method == "get_data" and answer is None else answer

    async def stop(self) -> None:
        """The link is closed with the run's other simulators."""


class _Feeder(Adapter):
    """Holds, for the length of a step, a simulator's inputs that no other simulator gives."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, feeds: Mapping[str, SimulatorInput]) -> None:
        self.study, self.name, self.feeds = study, name, {f"feed {a}": feed for a, feed in feeds.items()}
        self.values = {attribute: feed.initial for attribute, feed in self.feeds.items()}
        self.as_inputs = {attribute: _to_simulator(study, feed) for attribute, feed in self.feeds.items()}
        super().__init__(["measurements"], list(self.feeds))
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["trigger"] = ["measurements"]

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        return time + self.ticks

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        step, readings = time // self.study.clock.step_s, self.study.readings
        for attribute, feed in self.feeds.items():
            if feed.source and feed.source in readings and step >= feed.previous_step:
                self.values[attribute] = float(readings[feed.source].values[step - feed.previous_step])
            elif feed.source and feed.source not in readings and (measured := received.get("measurements")):
                self.values[attribute] = measured.read(feed.source, self.values[attribute], self.name)
        return {attribute: self.as_inputs[attribute](value) for attribute, value in self.values.items()}


class _Relay(Adapter):
    """Passes one simulator's output on to another, as the series that it gives."""

    def __init__(self, study: Study, wire: Wire) -> None:
        super().__init__(["given"], ["series"])
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["trigger"] = ["given"]
        output = study.scenario.simulators[wire.giver].outputs[wire.output]
        self.wire, self.as_series = wire, _to_series(study, wire.giver, output)
        self.as_input = _to_simulator(study, wire.feed)
        self.latest: dict[str, Any] = {"series": self.as_input(wire.feed.initial)}

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        self.outputs = self.latest = self.outputs or self.latest
        return (time // self.ticks + 1) * self.ticks

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        value = as_number(received["given"], self.wire.giver, self.wire.output)
        return {"series": self.as_input(self.as_series(value))}


class _Collector(Adapter):
    """Reads a simulator's outputs at its own pace, and sends their means at the last tick of each step."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, settings: ExternalSimulator) -> None:
        self.name = name
        self.taps = {f"tap {attribute}": tap for attribute, tap in settings.outputs.items()}
        super().__init__(list(self.taps), ["values"])
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["non-persistent"] = ["values"]
        self.step_s = study.clock.step_s
        self.sample_s = min(settings.step_s(self.step_s), self.step_s)
        self.as_series = {attribute: _to_series(study, name, tap) for attribute, tap in self.taps.items()}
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
        return {"values": {t.series: self.as_series[a](means[a]) for a, t in self.taps.items()}}


def _to_simulator(study: Study, feed: SimulatorInput) -> Callable[[float], Any]:
    """From a value in our units to what the simulator is sent."""
    conversion = feed.conversion(study.series, study.scenario.currency)
    return lambda value: conversion.theirs(value) * feed.scale if feed.value is None else feed.value


def _to_series(study: Study, name: str, output: SimulatorOutput) -> Callable[[float], float]:
    """From what the simulator gave to the value of its series, which must lie in that series' range."""
    series = study.series[str(output.series)]
    conversion = output.conversion(study.series, study.scenario.currency)

    def as_series(given: float) -> float:
        value = conversion.ours(given * output.scale)
        if rule := Quantity(series.measure, series.low, series.high).broken_rule(value):
            raise CouplingError(f"{name} gave {value:g} for {output.series}, which must be {rule}.")
        return value

    return as_series


async def join(world: AsyncWorld, study: Study, devices: Any, supervision: Supervision, gate: Gate) -> None:
    """Start each simulator, and wire it to the devices, which give its measurements and take its series."""
    step_s, simulators = study.clock.step_s, study.scenario.simulators
    entities = {name: await _start(world, study, name, supervision, gate) for name in simulators}
    between = wires(simulators)
    for number, (name, settings) in enumerate(simulators.items()):
        wired = {wire.attribute for wire in between if wire.reader == name}
        feeds = {attribute: feed for attribute, feed in settings.inputs.items() if attribute not in wired}
        _check_attributes(name, entities[name], settings.inputs, settings.outputs)
        feeder = await start(world, f"feeder_{number}", _Feeder(study, name, feeds), step_s)
        collector = await start(world, f"collector_{number}", _Collector(study, name, settings), step_s)
        world.connect(devices, feeder, "measurements", time_shifted=1)
        for attribute in feeds:
            world.connect(feeder, entities[name], (f"feed {attribute}", attribute))
        for attribute in settings.outputs:
            with (
                warnings.catch_warnings()
            ):  # mosaik warns of an output that is an event; the collector holds it
                warnings.filterwarnings("ignore", "A connection between the non-persistent")
                world.connect(entities[name], collector, (attribute, f"tap {attribute}"))
        world.connect(collector, devices, ("values", f"values_{number}"))
    for number, wire in enumerate(between):
        origin, output = entities[wire.giver], wire.output
        _check_attributes(wire.giver, origin, (), [output])
        if not wire.feed.simulator():
            relay = await start(world, f"feeder_relay_{number}", _Relay(study, wire), step_s)
            world.connect(origin, relay, (output, "given"))
            origin, output = relay, "series"
        initial = _to_simulator(study, wire.feed)(wire.feed.initial)
        delay: Any = {"time_shifted": step_s, "initial_data": {output: initial}}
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


async def _start(world: AsyncWorld, study: Study, name: str, supervision: Supervision, gate: Gate) -> Any:
    settings = study.scenario.simulators[name]
    model, step_s = model_of(settings), settings.step_s(study.clock.step_s)
    guest = _Guest(lambda mosaik: launch(name, settings, study, supervision, step_s, mosaik), model, gate)
    try:
        factory = await world.start(guest, f"simulator_{name}")
    except (ScenarioError, SimulationError) as error:
        raise CouplingError(f"{name} did not start. {error}") from None
    if model not in factory.models:
        raise CouplingError(f'{name} has no model "{model}". {suggest(model, factory.models)}')
    known = factory.models[model].params
    if unknown := [key for key in settings.model_parameters if key not in known]:
        raise CouplingError(
            f'{name} has no model parameter "{unknown[0]}". {suggest(unknown[0], sorted(known))}'
        )
    return await factory.models[model](**settings.model_parameters)
