"""The base class of a user's type of device."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from numbers import Real
from typing import Any, ClassVar

from pydantic import PrivateAttr

from controllers.model.aims import at_the_end, value_the_end
from controllers.model.blocks.base import build
from controllers.model.window import Part
from cosim.loading.mapped_device import follow_carrier_map
from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import Problem
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice, flexibility_at_rest, nominal_flexibility
from scenarios.devices.flexibility import Flexibility, StoredEnergy
from scenarios.messages import Setpoint, State
from scenarios.scenario import STANDARD_CARRIERS
from scenarios.series.fields import Series
from scenarios.terminal_value import valued_stores, ways_to_refill
from simulators.devices.base import DeviceStep, Moment, advance, initial_state, summarise

_LEVEL = "level_kwh"
# A source is tried for this many steps, to get past a cold start.
_TRIED_STEPS = 12


class Device(BaseDevice):
    """A type of device of your own: parameters, physics and optimisation model in one class.

    Giving `type` a default registers it. Its fields take their types from `cosim.fields`, which read units; a field's
    key in the scenario is its name less the unit.

    Override `flexibility_at` to describe it: the rules then dispatch it, and what it stores has a terminal value.
    Without that, one with a single carrier and `level_kwh` in its state is a store: plan and score charge for what it
    lacks of its initial level at the end. Give it the field `end: str = "free"` to have it otherwise.
    """

    # What `check` learns from its description: the level at which a store should end, and the carrier that it balances.
    _target_kwh: float | None = PrivateAttr(default=None)
    _balanced: str | None = PrivateAttr(default=None)
    # Of each of its series, the first value that is not 0. Its code may fail on values that it never meets in a run.
    _first_values: dict[str, float] = PrivateAttr(default_factory=dict)

    # Its code may name any carrier, so its results are renamed, and its keys stay as they are written.
    _maps_keys: ClassVar[bool] = False

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        follow_carrier_map(cls)

    @abstractmethod
    def carriers(self) -> tuple[str, ...]:
        """The carriers that it draws or feeds.

        Returns:
            Their names, such as `("gas", "electricity")`.
        """

    def initial_state(self) -> State:
        """Its state before the first step.

        Returns:
            Data that JSON can hold, under names that end in their units. Each number becomes a column of steps.csv.
        """
        return {}

    @abstractmethod
    def advance(self, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        """One step of its physics. It is called many times a step, so it must change nothing.

        Args:
            state: Its state at the step's start.
            setpoint: Values by the names in `setpoints`. Each may be missing, infinite or out of range.
            now: The step's length, its availability and the true values of its series.

        Returns:
            Its new state, its flows in kW (positive into the carrier) and its costs.
        """

    @cached_property
    def _recorded_states(self) -> list[str]:
        """A name that the results use for a flow or for the cost is left out."""
        taken = {"cost", *(f"{carrier}_kw" for carrier in (*STANDARD_CARRIERS, *self.carriers()))}
        return [
            key
            for key, value in self.initial_state().items()
            if isinstance(value, Real | None) and key not in taken
        ]

    def plan(self, part: Part) -> None:
        """Add its variables, constraints, flows and costs to the MILP. Called once for each model that is built.

        Args:
            part: Its own block of the model.

        Raises:
            NotImplementedError: Unless it is overridden. Only the optimising controllers need it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs the method plan(self, part) for the MILP.")

    def check(self, around: Surroundings) -> Iterable[Problem]:
        """Check it against the rest of the scenario, on loading. An override also yields from `super().check`.

        Args:
            around: The clock, the carriers, the other devices and the values of the series.

        Returns:
            The problems, which `load` raises as one `InputError`.
        """
        yield from super().check(around)
        own = [
            found for _, found in self.walk() if isinstance(found, Series) and found.key in around.readings
        ]
        self._first_values = {s.key: float(next((v for v in around.values(s) if v), 1.0)) for s in own}
        described, state = nominal_flexibility(self, around.clock), self.initial_state()
        if faults := list(_faults(self, described)):
            yield from (Problem(f"its flexibility_at {fault}") for fault in faults)
            return
        if described.flows and not (self.is_demand or self.takes_remainder or self.setpoint_is_cap):
            only_output = next(iter(described.outputs)) if len(described.outputs) == 1 else None
            self._balanced = described.stored.carrier if described.stored else only_output
        if described.stored:
            self._target_kwh = described.stored.target_kwh
        elif held := [key for key in state if key.endswith("_kwh")]:
            notify(
                f"Its {held[0]} has no terminal value, so a run that empties it looks cheaper. To have it "
                f"counted as a store, give the device one carrier, and {_LEVEL} in its state."
            )

    def balancing_rank(self, carrier: str) -> int | None:
        """Its place among the devices that take what a carrier's supplies cannot.

        Args:
            carrier: One of its carriers.

        Returns:
            A rank, of which the lowest steps in first, or None to keep out. By default, one that describes its setpoint
            has 0 if it is a store, and 1 for its only output.
        """
        return int(self._target_kwh is None) if carrier == self._balanced else None

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe how far its main setpoint can move in a step, what flows follow from it, and what they cost.

        Args:
            state: Its state at the step's start.
            now: The step's length, its availability and the values of its series.

        Returns:
            The description. By default no setpoint is described, so the rules leave the device alone.
        """
        left_alone = super().flexibility_at(state, now)
        if (first_kwh := _plain_store_kwh(self)) is None:
            return left_alone
        valued = getattr(self, "end", None) != "free"
        stored = StoredEnergy(self.carriers()[0], state[_LEVEL], first_kwh, has_terminal_value=valued)
        return replace(left_alone, stored=stored)


def _plain_store_kwh(device: Device) -> float | None:
    """The initial level of a device that is a store without saying so, by its one carrier and its `level_kwh`."""
    level_kwh = device.initial_state().get(_LEVEL)
    return level_kwh if isinstance(level_kwh, int | float) and len(device.carriers()) == 1 else None


def _faults(device: Device, described: object) -> Iterable[str]:
    """What is wrong with a device's description."""
    if not isinstance(described, Flexibility):
        yield f"must return a cosim.Flexibility, not {type(described).__name__}."
        return
    for way in (described, described.direction(-1)):
        named = {
            *way.flows,
            *way.fixed_flows_kw,
            *way.optional_flows,
            *([way.stored.carrier] if way.stored else []),
        }
        for carrier in sorted(named - set(device.carriers())):
            yield f'names the carrier "{carrier}", which carriers() does not list. Add it there, or correct it.'
    for key in sorted(set(described.optional_flows.values()) - set(device.setpoints())):
        yield f'names the setpoint "{key}", which setpoints() does not list. Add it there, or correct it.'
    if described.flows and not device.setpoints():
        yield "gives flows for a setpoint, but setpoints() lists none. Add one, or give fixed_flows_kw."
    stored = described.stored
    if stored and described.flows and not device.is_demand and described.flows.get(stored.carrier) != 1:
        yield (
            f'describes a store, so its flow of "{stored.carrier}" must be 1. The setpoint must be its discharge '
            "in kW, and negative to charge. Change setpoints() and advance() to match."
        )
    if described.stored and not isinstance(device.initial_state().get(_LEVEL), int | float):
        yield f"describes stored energy, so its state needs the key {_LEVEL}. Add it in initial_state()."


@advance.register
def _advance(device: Device, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    """Its states that are numbers are recorded too, unless it reports a value of that name itself."""
    did = device.advance(state, setpoint, now)
    if device._balanced and (main := device.main_setpoint) not in did.delivered:
        raise ValueError(
            f"{type(device).__name__}.advance must say which setpoint it really followed, because the device takes "
            f'part in balancing. Give the DeviceStep delivered={{"{main}": ...}}.'
        )
    numbers = {
        key: float(value) if isinstance(value := did.state.get(key), Real) else math.nan
        for key in device._recorded_states
        if key not in did.readings and key not in did.tallies
    }
    return replace(did, readings={**did.readings, **numbers}) if numbers else did


@summarise.register
def _summarise(device: Device, state: State) -> Mapping[str, float]:
    target_kwh = _plain_store_kwh(device) if device._target_kwh is None else device._target_kwh
    if target_kwh is None:
        return {}
    return {
        "stock_change_kwh": state[_LEVEL] - device.initial_state()[_LEVEL],
        "final_level_miss_kwh": round(state[_LEVEL] - target_kwh, 4) + 0.0,
    }


@build.register
def _build(device: Device, part: Part) -> None:
    device.plan(part)
    for held in valued_stores(device, part.window.system.clock):
        start_kwh, window = part.state(_LEVEL), part.window
        if level := window.readings.get((part.name, _LEVEL)):
            end_kwh = at_the_end(part, level)
        else:
            flow = window.flows[held.stored.carrier].get(part.name, ())
            end_kwh = start_kwh - part.hours * sum(
                kw * live for kw, live in zip(flow, window.live, strict=False)
            )
        value_the_end(part, held, end_kwh - held.stored.target_kwh)


@ways_to_refill.register
def _ways_to_refill(device: Device, now: Moment) -> list[Flexibility]:
    """One that does not describe its setpoint is probed: its physics runs at the highest setpoint."""
    described, key = flexibility_at_rest(device, now), device.main_setpoint
    if described.flows or described.stored or key is None:
        return ways_to_refill.dispatch(BaseDevice)(device, now)
    state, ways = device.initial_state(), []
    for _ in range(_TRIED_STEPS):
        did = device.advance(state, {key: device.setpoints()[key][1]}, now)
        state, net_kg = did.state, did.tallies.get("emissions_kg", 0.0) - did.tallies.get("quota_kg", 0.0)
        # The setpoint may be no power, so all of this run counts as one kW of it.
        cost, kg = sum(did.costs.values()) / now.hours, net_kg / now.hours
        ways.append(Flexibility(flows=did.flows_kw, high_kw=1.0, cost_per_kwh=cost, emissions_kg_per_kwh=kg))
    return ways


@nominal_flexibility.register
def _nominal_flexibility(device: Device, clock: Clock) -> Flexibility:
    values = defaultdict(lambda: 1.0, device._first_values)
    return flexibility_at_rest(device, Moment(0, clock.step_h, clock, values))


flexibility_at_rest.register(Device, lambda device, now: device.flexibility_at(device.initial_state(), now))
initial_state.register(Device, lambda device: device.initial_state())
