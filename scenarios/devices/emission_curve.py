"""CO₂ as a quadratic function of the power that some devices give, after Wang et al."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.base import BaseDevice
from scenarios.devices.directions import direction
from scenarios.schema.quantities import Quantity, Rating
from scenarios.units import measures as m


class EmissionCurve(BaseDevice):
    """Emits CO₂ at the rate constant + linear·P + quadratic·P², where P is all that its devices feed in."""

    always_books_co2: ClassVar[bool] = True

    type: Literal["emission_curve"] = "emission_curve"
    devices: list[str] = Field(min_length=1)
    """The supplies and converters whose output counts. Their own `emissions` come on top."""
    constant_kg_per_h: Annotated[float, Quantity(m.EMISSION_RATE, low=0)] = 0.0
    """The CO₂ in every hour, also at zero power."""
    linear_kg_per_kwh: Annotated[float, Quantity(m.EMISSION_FACTOR)] = 0.0
    """The factor on P."""
    quadratic_kg_per_kwh_per_kw: Annotated[float, Quantity(m.EMISSION_CURVATURE, low=0)]
    """The factor on P², such as `0.001 kg/kWh/kW`."""
    max_power_kw: Rating
    """The highest expected P."""
    tolerance: Annotated[float, Quantity(m.NUMBER, low=1e-4, high=0.2)] = 0.005
    """The largest relative error of the plan's piecewise-linear curve."""

    @model_validator(mode="after")
    def _never_negative(self) -> Self:
        if self.linear_kg_per_kwh < -2 * math.sqrt(self.constant_kg_per_h * self.quadratic_kg_per_kwh_per_kw):
            raise InputError(
                Problem("with it the curve falls below zero. Raise it, or constant.", ("linear",))
            )
        return self

    def rate_kg_per_h(self, power_kw: float) -> float:
        slope = self.linear_kg_per_kwh + self.quadratic_kg_per_kwh_per_kw * power_kw
        return self.constant_kg_per_h + slope * power_kw

    def carriers(self) -> tuple[str, ...]:
        return ()

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        for index, name in enumerate(self.devices):
            key, device = ("devices", index), around.devices.get(name)
            if name not in around.device_names:
                yield Problem(f'there is no device "{name}". {suggest(name, around.device_names)}', key)
            elif name in self.devices[:index]:
                yield Problem(f'"{name}" is named twice. Remove one.', key)
            elif device and not fed_carriers(device, around.clock):
                yield Problem(f'"{name}" has no output. Name a supply or a converter.', key)


def fed_carriers(device: BaseDevice, clock: Clock) -> list[str]:
    """The carriers that a supply imports, or that another device only ever feeds."""
    return [c for c in device.carriers() if device.takes_remainder or direction(device, c, clock) > 0]
