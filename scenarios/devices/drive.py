"""The motor or gas turbine that turns a network's compressor or pump."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Annotated, Literal, Self

from pydantic import PrivateAttr, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.devices.base import BaseDevice, Node
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.model import Model
from scenarios.schema.quantities import Efficiency, Quantity
from scenarios.series.fields import EmissionSeries, constant
from scenarios.units import measures

# The name of its setpoint, and that of the shaft power which its network computes.
RATIO, SHAFT = "ratio", "shaft_kw"
# The column with the hours of a step in which it did not run.
STOPPED_H = "stopped_h"

PressureRatio = Annotated[float, Quantity(measures.NUMBER, low=1, high=100)]


class RatioRange(Model):
    """The range of a compressor's ratio: outlet over inlet pressure, both absolute."""

    min: PressureRatio = 1.0
    """The lowest ratio. At 1 the gas is not compressed."""
    max: PressureRatio
    """The highest ratio."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.min > self.max:
            raise ValueError("min is above max. Swap them.")
        return self


class Drive(BaseDevice):
    """Draws the power of a compressor or pump. If it fails, is derated or has nothing to run on, that element stops."""

    type: Literal["drive"] = "drive"
    network: str
    """The carrier of the element's network."""
    element: Node
    """The compressor or pump, by name or as `compressor 0`. A heat network's main pump is `slack`."""
    input: str = "electricity"
    """The carrier that it draws, which may be the gas of its own network."""
    efficiency: Efficiency
    """The ideal power divided by the input. It covers the losses of both the motor and the element."""
    ratio: RatioRange | None = None
    """Makes a compressor's ratio of absolute pressures a setpoint. Without it, the ratio saved in the net holds."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """The CO₂ for each kWh of input, on top of the supply's `emissions`."""

    _shaft_key: str = PrivateAttr(default="")

    @property
    def shaft_key(self) -> str:
        """Under this key, the plant adds the power that the network needs to a step's values."""
        return self._shaft_key

    def carriers(self) -> tuple[str, ...]:
        return (self.input,)

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe it as a fixed load, by default equal to that of the last step."""
        input_kw = (
            now.values.get(self.shaft_key, state.get("input_kw", 0.0) * self.efficiency) / self.efficiency
        )
        return Flexibility(fixed_flows_kw={self.input: -input_kw * (now.availability >= 1)})

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        name = next(name for name, device in around.devices.items() if device is self)
        self._shaft_key = f"{name}.{SHAFT}"
        if self.simulator:
            yield Problem(
                "a drive's power comes from its network, so it cannot be a simulator. Remove it.",
                ("simulator",),
            )
        if around.scenario and self.network not in (known := around.scenario.networks):
            remedy = suggest(self.network, known) if known else "Add one under networks."
            yield Problem(f'there is no network for "{self.network}". {remedy}', ("network",))


def stopped(drive: str) -> str:
    """Return the entry in its network's outages that marks this drive as stopped."""
    return f"drive {drive}"


def drives_among(devices: Mapping[str, BaseDevice]) -> dict[str, Drive]:
    """Return the devices that drive a compressor or a pump, by name."""
    return {name: device for name, device in devices.items() if isinstance(device, Drive)}
