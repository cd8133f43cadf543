"""A device in the plant: a pure function from state and setpoint to new state and flows."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch

from scenarios.core.clock import Array, Clock
from scenarios.devices.base import Device
from scenarios.messages import Setpoint, State
from scenarios.series.fields import Series


@dataclass(frozen=True, slots=True)
class Moment:
    """One step as a device meets it. `now[series]` is a series' true value."""

    step: int
    hours: float
    clock: Clock
    values: Mapping[str, float]
    # The share of its rating that the device can use. It overrides ramps and minimum times, because it is
    # how a failure, a lost connection or a lack of fuel reaches the device.
    availability: float = 1.0
    # Every series over the whole run, for obligations that look to the end of their day.
    truth: Mapping[str, Array] = field(default_factory=dict)

    def __getitem__(self, series: Series) -> float:
        return self.values[series.key]


@dataclass(slots=True)
class DeviceStep:
    """What a device did. Each mapping has the same keys in every step, because they become columns."""

    state: State
    # By carrier, positive into the carrier.
    flows_kw: Mapping[str, float]
    # The setpoints as far as they were followed.
    delivered: Setpoint = field(default_factory=dict)
    # Money in this step, by part of the total cost: `energy`, `upkeep`, `starts`, …
    costs: Mapping[str, float] = field(default_factory=dict)
    # Amounts that add up over steps and devices: `emissions_kg`, `quota_kg`, `curtailed_kwh`, `starts`, …
    tallies: Mapping[str, float] = field(default_factory=dict)
    # Values to record: `level_kwh`, `temperature_c`, …
    readings: Mapping[str, float] = field(default_factory=dict)


@singledispatch
def initial_state(device: Device) -> State:
    """The state before the first step."""
    return {}


@singledispatch
def advance(device: Device, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    """Follow the setpoint as far as physics allows. A setpoint may be missing, infinite or out of range."""
    raise NotImplementedError(f'no physics is registered for devices of type "{device.type}"')


@singledispatch
def marginal_price(device: Device, now: Moment, importing: bool) -> float:
    """What a kWh costs or earns at a supply. It orders several supplies of one carrier."""
    return 0.0


@singledispatch
def summarise(device: Device, state: State) -> Mapping[str, float]:
    """Figures for the summary, from the device's last state."""
    return {}


def clip(value: float, low: float, high: float) -> float:
    return min(max(value, low), high)
