"""Faulty sensors: of a device's state or flow, or of a network's voltage, loading, pressure or temperature."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import nullcontext
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import Minor, notify
from scenarios.devices.signals import NetworkValue, measure_of
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.schema.quantities import Period, Quantity
from scenarios.settings.events import Event
from scenarios.units import measures
from scenarios.units.hydrogen import meaning_hydrogen

# A number with its unit. A voltage in pu or a loading in percent needs none.
Amount = Annotated[
    str, BeforeValidator(lambda written: str(written) if type(written) in (int, float) else written)
]


class SensorFault(Event):
    """The controller reads a value wrongly. The results keep the true one."""

    device: str | None = None
    """The device whose sensor is faulty."""
    state: str | None = None
    """Its measured value: a state such as `level_kwh` or `temperature_c`, or a flow such as `electricity_kw`."""
    network: str | None = None
    """Or the carrier of a network."""
    value: str | None = None
    """Its measured value and element, such as `bus_voltage_pu.bus 17`. Without an element, all are affected."""

    @model_validator(mode="after")
    def _names_one_sensor(self) -> Self:
        given = {key for key in ("device", "state", "network", "value") if getattr(self, key) is not None}
        if given not in ({"device", "state"}, {"network", "value"}) or (self.device or "").startswith(
            "networks."
        ):
            raise ValueError(
                "name the sensor by device and state, or by network and value, "
                "as in {network: electricity, value: bus_voltage_pu.bus 17}."
            )
        return self

    @property
    def quantity(self) -> str:
        """The name of what is measured, which ends in its unit."""
        return self.state or (self.value or "").partition(".")[0]

    def elements(self, network: Any) -> list[str]:
        """The elements of its network that it concerns."""
        _, dot, element = (self.value or "").partition(".")
        return [element] if dot else list(network.monitored_quantities[self.quantity].elements)

    def _size(self, key: str, low: float = -float("inf"), hydrogen: bool = True) -> float:
        """The amount under this key, in the unit of the measured value."""
        written, measure = getattr(self, key).strip(), measure_of(self.quantity)
        if self.device and measure == measures.NUMBER:
            raise InputError(Problem("name an energy, power or temperature, such as level_kwh.", ("state",)))
        if measure == measures.TEMPERATURE:
            measure = measures.TEMPERATURE_DIFFERENCE
        # A loading is counted in percent already, so "5 %" is 5 points of it.
        written = written.removesuffix("%" if self.quantity.endswith("_percent") else "pu").strip()
        try:
            with meaning_hydrogen() if hydrogen else nullcontext():
                return float(Quantity(measure, low=low).read(written))
        except ValueError as error:
            raise InputError(Problem(str(error), (key,))) from None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        if self.announced:
            notify(
                Minor("It is announced, but the built-in controllers still take each measurement as exact.")
            )
        yield from super().check(around)
        yield from around.whole_steps(getattr(self, "delay_h", None), "delay")
        if self.device and self.device not in around.device_names:
            remedy = suggest(self.device, around.device_names)
            yield Problem(f'there is no device "{self.device}". {remedy}', ("device",))
        if self.network:
            _, dot, element = (self.value or "").partition(".")
            value = NetworkValue(self.network, self.quantity, element)
            key = "value" if self.network in around.networks else "network"
            yield from (Problem(fault, (key,)) for fault in value.faults(around.networks, whole=not dot))
        carrier = self.network or getattr(around.devices.get(self.device or ""), "carrier", None)
        if not is_hydrogen(carrier) and not is_hydrogen(self.quantity.removesuffix("_kw")):
            try:
                for key in {"bias", "deviation"} & type(self).model_fields.keys():
                    self._size(key, hydrogen=False)
            except InputError as error:
                yield from error.problems


class SensorNoise(SensorFault):
    """The controller reads a value with a normal error, drawn anew in each step."""

    type: Literal["sensor_noise"] = "sensor_noise"
    deviation: Amount
    """The error's standard deviation, such as `20 kWh`, `0.5 K` or `0.002 pu`."""
    seed: int = Field(default=0, ge=0)
    """One seed gives every controller the same errors."""

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        self.sigma()
        return self

    def public(self) -> Event:
        return self.model_copy(update={"seed": 0})

    def sigma(self) -> float:
        """The deviation in the unit of the measured value."""
        return self._size("deviation", low=0)


class SensorBias(SensorFault):
    """The controller reads a value with a constant error."""

    type: Literal["sensor_bias"] = "sensor_bias"
    bias: Amount
    """What is added to the true value, such as `-50 kWh`, `2 K` or `-0.02 pu`."""

    @model_validator(mode="after")
    def _has_a_unit(self) -> Self:
        self.amount()
        return self

    def amount(self) -> float:
        """The bias in the unit of the measured value."""
        return self._size("bias")


class SensorDelay(SensorFault):
    """Readings reach the controller late."""

    type: Literal["sensor_delay"] = "sensor_delay"
    delay_h: Period
    """The delay, a whole number of plant steps."""


class SensorStuck(SensorFault):
    """A sensor keeps the reading that it had at the event's start."""

    type: Literal["sensor_stuck"] = "sensor_stuck"
