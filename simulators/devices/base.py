"""A device in the plant: a pure function from state and setpoint to new state and flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch

from scenarios.devices.base import BaseDevice
from scenarios.devices.moment import Moment as Moment
from scenarios.messages import Setpoint, State


@dataclass(slots=True)
class DeviceStep:
    """What a device did in a step. Each mapping has the same keys in every step, because they become columns.

    Attributes:
        state: Its state after the step, as data that JSON can hold.
        flows_kw: Its mean power by carrier, positive into the carrier.
        delivered: The setpoints as far as they were followed.
        costs: This step's costs (negative for income), by part of the total: `energy`, `starts`, `upkeep` (variable
            operation and maintenance), …
        tallies: Amounts that add up over steps and devices: `emissions_kg`, `quota_kg`, `curtailed_kwh`, `starts`, …
        readings: Values to record, named with their units: `level_kwh`, `temperature_c`, …
        reactive_kvar: The reactive power that it feeds at its bus. By default what its keys give.
    """

    state: State
    flows_kw: Mapping[str, float]
    delivered: Setpoint = field(default_factory=dict)
    costs: Mapping[str, float] = field(default_factory=dict)
    tallies: Mapping[str, float] = field(default_factory=dict)
    readings: Mapping[str, float] = field(default_factory=dict)
    reactive_kvar: float | None = None


@singledispatch
def initial_state(device: BaseDevice) -> State:
    """Return the state before the first step."""
    return {}


@singledispatch
def advance(device: BaseDevice, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    """Follow the setpoint as far as physics allows. A setpoint may be missing, infinite or out of range."""
    raise NotImplementedError(f'no physics is registered for devices of type "{device.type}"')


@singledispatch
def summarise(device: BaseDevice, state: State) -> Mapping[str, float]:
    """Return figures for the summary, from the device's last state."""
    return {}


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
