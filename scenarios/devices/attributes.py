"""The inputs and outputs of an outside simulator. Devices, controllers and the sources of series share these keys."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import nullcontext
from typing import Annotated, Any, Literal, Self

from pydantic import PlainValidator, PrivateAttr, model_validator

from scenarios.devices.reactive import REACTIVE
from scenarios.devices.signals import UnitConversion, measure_of
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.schema.model import Model
from scenarios.schema.quantities import Duration, Quantity
from scenarios.series.fields import Series
from scenarios.units.hydrogen import as_meant, meaning_hydrogen
from scenarios.units.measures import DURATION, NUMBER, POWER, Measure
from scenarios.units.parsing import fits

AVAILABILITY = "availability"
# In place of a carrier, this names a device's reactive power.
REACTIVE_FLOW = "reactive"
# Sent for a setpoint without a limit, since not every language reads an infinity.
NO_LIMIT = 1e9


def _ahead(written: Any) -> Any:
    return written if written == "all" else Quantity(DURATION, low=0).read(written)


class Attribute(Model):
    """A value that passes to or from a simulator. Where it counts hydrogen, its unit may be in kg or Nm³."""

    unit: str = ""
    """The simulator's unit for this value. By default the one that an FMU declares, or else kW, kWh, °C and so
    on for a `source`."""
    scale: float = 1.0
    """A factor on the value, such as -1."""

    _hydrogen: bool = PrivateAttr(default=False)
    _declared_unit: str = PrivateAttr(default="")

    @property
    def declared_unit(self) -> str:
        """The unit that an FMU declares for it; otherwise empty."""
        return self._declared_unit

    def quantity_name(self) -> str:
        """Return the name of its series, setpoint, state or column. The name ends in the unit."""
        raise NotImplementedError

    def needs_unit(self) -> bool:
        return True

    def measure(self, series: Mapping[str, Series]) -> Measure:
        if (name := self.quantity_name()) in series:
            return series[name].measure
        with meaning_hydrogen() if self._hydrogen else nullcontext():
            return as_meant(measure_of(name))

    def conversion(self, series: Mapping[str, Series], currency: str) -> UnitConversion:
        """Return the conversion from the simulator's unit to ours, without `scale`.

        Raises `ValueError` if none exists.
        """
        unit, measure = self.unit, self.measure(series)
        # A scale other than ±1 may already convert the unit.
        if (
            not unit
            and abs(self.scale) == 1
            and measure != NUMBER
            and fits(self._declared_unit, measure, currency)
        ):
            unit = self._declared_unit
        return UnitConversion.of(unit, measure, currency) if unit or self.needs_unit() else UnitConversion()

    def _note_hydrogen(self, flow: str | None, name: str | None) -> None:
        """Record whether this value is hydrogen. A setpoint or state is if the device's keys are, unless it is heat."""
        own = name is not None and "heat" not in name and as_meant(POWER).hydrogen
        self._hydrogen = is_hydrogen(flow) or bool(own)


class SimulatorInput(Attribute):
    """An input of an outside simulator. It is held for a step."""

    source: str | None = None
    """A series (`pv.available`), or the last step's value of a result column or a network. A controller gets a
    series' forecast. A device may also read `availability`, and an entry of `simulators` may read
    `simulators.NAME.ATTRIBUTE`."""
    value: float | str | None = None
    """A constant, in place of `source`. It is passed as written."""
    setpoint: str | None = None
    """A device's setpoint, such as `discharge_kw`. A local controller reads those of the central one, such as
    `battery.discharge_kw`."""
    flow: str | None = None
    """For a device: a carrier, whose flow comes from our model of the device."""
    initial: float = 0.0
    """The first value of a source that reads the last step, before `unit` and `scale`."""
    previous_step: bool = False
    """Whether to read the true value of a series or an attribute in the last step."""
    ahead_h: Annotated[Duration | Literal["all"] | None, PlainValidator(_ahead)] = None
    """For a controller: how far ahead the forecast of the series is read. `all` gives a list to the horizon."""

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        self._note_hydrogen(self.flow, self.setpoint)
        if self.value is not None and (self.unit or self.scale != 1):
            raise ValueError("a value is passed as written. Remove unit and scale.")
        if not self.scale and not self.source:
            raise ValueError("a scale of 0 passes nothing on. For a constant, write value.")
        if self.previous_step and (self.source in (None, AVAILABILITY) or self.ahead_h is not None):
            raise ValueError(
                "previous_step delays a series or a simulator's attribute, without ahead. Remove it."
            )
        return self

    def quantity_name(self) -> str:
        return self.setpoint or self.source or "_kw"

    def needs_unit(self) -> bool:
        return bool(self.setpoint or self.flow)

    def is_late(self, series: Mapping[str, Series]) -> bool:
        """Return whether this input comes from the previous step."""
        return self.previous_step or (self.source not in (None, AVAILABILITY) and self.source not in series)

    def simulator(self) -> tuple[str, str] | None:
        """The name and the attribute, where the source is another simulator."""
        section, _, rest = (self.source or "").partition(".")
        return rest.partition(".")[::2] if section == "simulators" else None


class SimulatorOutput(Attribute):
    """An output of an outside simulator."""

    flow: str | None = None
    """For a device: the carrier into which this flow goes, or `reactive` for reactive power. The step's mean is
    recorded."""
    state: str | None = None
    """For a device: the state that it reports, such as `level_kwh`, at the step's end."""
    setpoint: str | None = None
    """For a controller: the setpoint that it gives, such as `battery.discharge_kw`."""
    series: str | None = None
    """For an entry of `simulators`: the series whose true value it gives. Forecasts still use the values in the
    scenario."""

    @model_validator(mode="after")
    def _counts_hydrogen(self) -> Self:
        self._note_hydrogen(self.flow, self.state)
        return self

    @property
    def is_reactive_power(self) -> bool:
        return self.flow == REACTIVE_FLOW or self.state == REACTIVE

    @property
    def is_averaged(self) -> bool:
        """Whether its mean over a step counts, and not its value at the end."""
        return self.state is None or self.is_reactive_power

    def quantity_name(self) -> str:
        return (
            self.state or self.setpoint or self.series or (REACTIVE if self.flow == REACTIVE_FLOW else "_kw")
        )
