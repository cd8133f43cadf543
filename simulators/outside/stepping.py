"""A step of a plant some of whose devices are simulators of their own.

The balance first runs on each device's description, which finds the setpoint that it ends up with. The real device is
stepped with that. Where it does something else, balance and networks are solved again around what it did.
"""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Generator, Iterable, Mapping, Sequence
from dataclasses import replace
from types import MappingProxyType
from typing import Any, NamedTuple

from scenarios.devices.base import BaseDevice
from scenarios.messages import Setpoint, Setpoints, State
from simulators.balancing.dispatch import StepFunction
from simulators.devices.base import DeviceStep, Moment
from simulators.plant import Conditions, Plant, PlantState, Settled

# Yields attributes to send through mosaik, and is given those that come back.
Exchange = Generator[dict[str, Any], Mapping[str, Any], Settled]

# How often a device that balances its carrier, and can repeat a step, is asked for more or less.
MAX_CORRECTIONS = 20
_SETTLED_KW = 1e-6


class Call(NamedTuple):
    """What a device was asked in a step, and what its description did."""

    state: State
    setpoint: Setpoint
    now: Moment
    described: DeviceStep
    # What the controller sent. It differs from `setpoint` where the balance moved the device.
    requested: Setpoint = MappingProxyType({})


class Coupling(ABC):
    """Translates between the plant and one device's simulator, whose attributes are plain numbers."""

    inputs: Sequence[str]
    outputs: Sequence[str]
    # Whether it is our own physics, so that its description is expected to be exact.
    own: bool

    @property
    @abstractmethod
    def repeatable(self) -> bool:
        """Whether it can be taken back to the start of a step."""

    @abstractmethod
    def ask(self, call: Call) -> Mapping[str, float]:
        """Bring the simulator to the step's start, and return its inputs."""

    @abstractmethod
    def read(self, call: Call, outputs: Mapping[str, float]) -> DeviceStep:
        """What the device did."""


def to_device(name: str, attribute: str) -> str:
    return f"to {name}.{attribute}"


def from_device(name: str, attribute: str) -> str:
    return f"from {name}.{attribute}"


class Stepping:
    """One step, through all its attempts."""

    def __init__(
        self, plant: Plant, couplings: Mapping[str, Coupling], before: PlantState, conditions: Conditions
    ) -> None:
        self.plant, self.couplings, self.before, self.conditions = plant, couplings, before, conditions
        # Devices that cannot repeat the step: those that have yet to make it, and what the others did.
        self.waiting = [name for name, coupling in couplings.items() if not coupling.repeatable]
        self._done: dict[str, DeviceStep] = {}
        self._calls: dict[str, Call] = {}

    def attempt(self, setpoints: Setpoints) -> Exchange:
        """With every device that can repeat the step. Descriptions stand in for those that are `waiting`."""
        self._setpoints = setpoints
        real = dict(self._done)
        settled = yield from self._solve(real)
        if not self.couplings:
            return settled
        foreign = [n for n, c in self.couplings.items() if c.repeatable and not c.own]
        for names in (foreign, [name for name, coupling in self.couplings.items() if coupling.own]):
            did = yield from self._ask(names)
            if any(did[name] != self._calls[name].described for name in names):
                described, calls = settled, self._calls
                settled = yield from self._solve(real | did)
                if names is foreign and _left_kw(settled) > _left_kw(described) + _SETTLED_KW:
                    did = yield from self._correct(real, did, calls)
                    settled = yield from self._solve(real | did)
            real |= did
        return settled

    def commit(self) -> Exchange:
        """Step the `waiting` devices, once and for all, as the last attempt left them."""
        self._done |= yield from self._ask(self.waiting)
        self.waiting = []
        return (yield from self.attempt(self._setpoints))

    def _correct(
        self, real: Mapping[str, DeviceStep], did: dict[str, DeviceStep], calls: Mapping[str, Call]
    ) -> Generator[dict[str, Any], Mapping[str, Any], dict[str, DeviceStep]]:
        """A boiler that gives less than described is asked for more: each miss is added to its description."""
        misses_kw: dict[str, dict[str, float]] = {name: {} for name in did}
        for _ in range(MAX_CORRECTIONS):
            for name, miss_kw in misses_kw.items():
                for carrier, kw in did[name].flows_kw.items():
                    miss_kw[carrier] = kw - calls[name].described.flows_kw[carrier]
            yield from self._solve(real, misses_kw)
            last, calls = did, self._calls
            did = yield from self._ask(did)
            moved_kw = (abs(kw - last[n].flows_kw[c]) for n in did for c, kw in did[n].flows_kw.items())
            if max(moved_kw) < _SETTLED_KW / 10:
                break
        return did

    def _ask(
        self, names: Iterable[str]
    ) -> Generator[dict[str, Any], Mapping[str, Any], dict[str, DeviceStep]]:
        asked = {name: (self.couplings[name], self._calls[name]) for name in names}
        sent = {
            to_device(name, attribute): value
            for name, (coupling, call) in asked.items()
            for attribute, value in coupling.ask(call).items()
        }
        awaited = {from_device(name, a) for name, (coupling, _) in asked.items() for a in coupling.outputs}
        answers: dict[str, float] = {}
        while not awaited <= answers.keys():
            answers |= yield sent
            sent = {}
        return {
            name: coupling.read(call, {a: answers[from_device(name, a)] for a in coupling.outputs})
            for name, (coupling, call) in asked.items()
        }

    def _solve(
        self, real: Mapping[str, DeviceStep], misses_kw: Mapping[str, Mapping[str, float]] | None = None
    ) -> Exchange:
        """Balance and networks, with some devices held to what they really did."""
        plant = self.plant
        heard: dict[str, list[tuple[DeviceStep, Call]]] = {n: [] for n in self.couplings if n not in real}
        if self.couplings:
            plant = copy.copy(plant)
            plant.balancer = copy.copy(plant.balancer)
            physics = dict(plant.balancer.members.physics)
            plant.balancer.members = replace(plant.balancer.members, physics=physics)
            physics |= {name: _fixed(step) for name, step in real.items()}
            physics |= {
                n: _overheard(physics[n], calls, (misses_kw or {}).get(n)) for n, calls in heard.items()
            }
        solving = plant.step(self.before, self._setpoints, self.conditions)
        try:
            request = next(solving)
            while True:
                request = solving.send((yield {f"case_{request.carrier}": request})["solution"])
        except StopIteration as done:
            settled: Settled = done.value
        self._calls = {
            name: _behind(settled.balanced.devices[name], calls)._replace(
                requested=settled.requested.get(name, {})
            )
            for name, calls in heard.items()
        }
        return settled


def _fixed(step: DeviceStep) -> StepFunction:
    return lambda *_: step


def _overheard(
    physics: StepFunction, calls: list[tuple[DeviceStep, Call]], miss_kw: Mapping[str, float] | None
) -> StepFunction:
    def advance(device: BaseDevice, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        step = described = physics(device, state, setpoint, now)
        if miss_kw:
            step = replace(step, flows_kw={c: kw + miss_kw[c] for c, kw in step.flows_kw.items()})
        calls.append((step, Call(state, setpoint, now, described)))
        return step

    return advance


def _behind(final: DeviceStep, calls: Sequence[tuple[DeviceStep, Call]]) -> Call:
    """Of all that the balance tried, what it settled on. Booking adds to a step, and keeps its flows."""
    for same in (lambda step: step.flows_kw is final.flows_kw, lambda step: step.flows_kw == final.flows_kw):
        if call := next((call for step, call in reversed(calls) if same(step)), None):
            return call
    return calls[-1][1]._replace(setpoint=final.delivered, described=final)


def _left_kw(settled: Settled) -> float:
    return sum(settled.balanced.unserved_kw.values()) + sum(settled.balanced.dumped_kw.values())
