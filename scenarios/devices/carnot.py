"""A coefficient of performance that follows the temperatures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Annotated, Any

import numpy as np
from pydantic import PrivateAttr

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.load_curve import ComputedFactor, Factor, VaryingOrByLoad
from scenarios.schema.model import problems_in
from scenarios.schema.quantities import Efficiency
from scenarios.series.fields import Series, TemperatureSeries
from scenarios.series.plane import Plane
from scenarios.series.reading import Reading
from scenarios.units import measures

_ZERO_C_K = 273.15
# The key under which a heat network at constant flow passes the sink temperature to a heat pump.
SINK_TEMPERATURE = "sink_temperature_c"
# Carnot's COP grows without bound as the lift goes to 0, but that of a real machine does not.
LEAST_LIFT_K = 5.0


class CarnotCop(ComputedFactor):
    """A share of Carnot's COP: T_sink / lift for heating, and T_source / lift for cooling, in kelvin.

    The lift is T_sink − T_source. One below 5 K counts as 5 K.
    """

    carnot_share: Efficiency
    """The real COP divided by Carnot's, about 0.4 to 0.6."""
    source_temperature_c: TemperatureSeries
    """The cold side: air, ground, waste heat, or a chiller's chilled water."""
    sink_temperature_c: TemperatureSeries | None = None
    """The warm side. In a heat network, a heat pump's default is its feed temperature."""

    _cools: bool = PrivateAttr(default=False)
    _sink: Series | None = PrivateAttr(default=None)

    @property
    def takes_sink_from_network(self) -> bool:
        """Whether this is a heat pump's COP whose sink is the water of the network that it feeds."""
        return not self._cools and self.sink_temperature_c is None

    @property
    def sink(self) -> Series:
        """`sink_temperature`, or else the temperature at which the device feeds its network."""
        assert self._sink is not None
        return self._sink

    def walk(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
        """Yield its values, including the sink from the network, so that it is found among the device's series."""
        for key, value in super().walk(path):
            yield key, self._sink if value is None else value

    def at_temperatures(self, source_c: Any, sink_c: Any) -> Any:
        """Return the COP, for numbers or arrays."""
        useful_k = (source_c if self._cools else sink_c) + _ZERO_C_K
        return self.carnot_share * useful_k / np.maximum(sink_c - source_c, LEAST_LIFT_K)

    def factor(self, value: Callable[[Series], Any]) -> Any:
        # Another device's check may ask for the direction of its flows before the sink is set.
        sink = self._sink or self.source_temperature_c
        return self.at_temperatures(value(self.source_temperature_c), value(sink))

    def resolve(self, around: Surroundings, feed_c: float | Series | None, cools: bool) -> Iterable[Problem]:
        """Set the sink, by default to `feed_c`, and check the lift. Keys are relative to the device."""
        self._cools = cools
        if (sink := self.sink_temperature_c or feed_c) is None:
            reason = "A chiller has no default" if cools else "Without a heat network there is no default"
            message = (
                f'this key is required. {reason}. Write a temperature, such as "{35 if cools else 55} °C".'
            )
            yield Problem(message, ("cop", "sink_temperature"))
            return
        if not isinstance(sink, Series):
            # Make it a series, so that the plant can replace it in each step for a network at constant flow.
            key = self.source_temperature_c.key.removesuffix("source_temperature") + "sink_temperature"
            around.readings[key] = Reading(np.full(around.clock.steps, sink), constant=True)
            sink = around.series[key] = Series(measures.TEMPERATURE, key=key)
        self._sink = sink
        lift_k = around.values(sink) - around.values(self.source_temperature_c)
        if (lift_k <= 0).all():
            message = "it is never below the sink's temperature, so there is nothing to lift. Check both."
            yield Problem(message, ("cop", "source_temperature"))
        elif steps := int((lift_k < LEAST_LIFT_K).sum()):
            notify(
                f"In {steps} of {len(lift_k)} steps the sink is less than {LEAST_LIFT_K:g} K warmer than "
                f"the source. The COP is then computed for a lift of {LEAST_LIFT_K:g} K. Check both "
                "temperatures, or give the COP as a series.",
                ("cop",),
            )


@dataclass(frozen=True)
class ByTemperatureToo(VaryingOrByLoad):
    """Marks a COP, which may also be a `CarnotCop`."""

    def read(self, written: Any, plane: Plane | None = None) -> Any:
        if not (isinstance(written, dict) and written.keys() & set(CarnotCop.file_keys())):
            return super().read(written, plane)
        try:
            return CarnotCop.model_validate(written)
        except ValueError as error:
            raise InputError(problems_in(error)) from None


Cop = Annotated[Factor, ByTemperatureToo(measures.NUMBER, low=0, above=True)]


def carnot_cops(devices: Mapping[str, BaseDevice]) -> dict[str, CarnotCop]:
    """The COPs that follow temperatures, by the name of their heat pump or chiller."""
    cops = {name: getattr(device, "cop", None) for name, device in devices.items()}
    return {name: cop for name, cop in cops.items() if isinstance(cop, CarnotCop)}
