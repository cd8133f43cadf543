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
    """The unit in which the simulator has it. By default the one that an FMU declares. A `source` without any comes
    in kW, kWh, °C and so on."""
    scale: float = 1.0
    """A factor on it, such as -1."""

    _hydrogen: bool = PrivateAttr(default=False)
    _declared_unit: str = PrivateAttr(default="")

    @property
    def declared_unit(self) -> str:
        """The unit that an FMU declares for it; otherwise empty."""
        return self._declared_unit

    def quantity_name(self) -> str:
        """The name of the series, setpoint, state or column that it is. It ends in the unit."""
        raise NotImplementedError

    def needs_unit(self) -> bool:
        return True

    def measure(self, series: Mapping[str, Series]) -> Measure:
        if (name := self.quantity_name()) in series:
            return series[name].measure
        with meaning_hydrogen() if self._hydrogen else nullcontext():
            return as_meant(measure_of(name))

    def conversion(self, series: Mapping[str, Series], currency: str) -> UnitConversion:
        """Between the simulator's unit and ours, without `scale`. Raises `ValueError` for a unit that does not fit."""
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
        """A setpoint or a state counts what the device's own keys do, unless it is heat."""
        own = name is not None and "heat" not in name and as_meant(POWER).hydrogen
        self._hydrogen = is_hydrogen(flow) or bool(own)


class SimulatorInput(Attribute):
    """An input of an outside simulator. It is held for a step."""

    source: str | None = None
    """A series (`pv.available`); or from the step before, a column of steps.csv or a network's value. A controller
    gets the forecast of a series. A device may also read `availability`, and a source of series
    `simulators.NAME.ATTRIBUTE`."""
    value: float | str | None = None
    """Or a constant, which is passed as written."""
    setpoint: str | None = None
    """Or, for a device, one of its setpoints, such as `discharge_kw`. For a local controller, one of the central
    controller's, such as `battery.discharge_kw`."""
    flow: str | None = None
    """Or, for a device, a carrier: the flow that the description gives, such as the heat asked of a heat pump."""
    initial: float = 0.0
    """What a source from the step before gives in the first step, before `unit` and `scale`."""
    previous_step: bool = False
    """Take a series or another simulator's attribute as it really was in the step before."""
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
        """Whether it comes from the step before."""
        return self.previous_step or (self.source not in (None, AVAILABILITY) and self.source not in series)

    def simulator(self) -> tuple[str, str] | None:
        """The name and the attribute, where the source is another simulator."""
        section, _, rest = (self.source or "").partition(".")
        return rest.partition(".")[::2] if section == "simulators" else None


class SimulatorOutput(Attribute):
    """An output of an outside simulator."""

    flow: str | None = None
    """Of a device: the carrier whose flow it is, positive into the carrier; or `reactive`, for its reactive power.
    Its mean over the step is recorded."""
    state: str | None = None
    """Or, of a device, the state that it is, such as `level_kwh`. Its value at the step's end is kept."""
    setpoint: str | None = None
    """Of a controller: the setpoint that it is, such as `battery.discharge_kw`."""
    series: str | None = None
    """Of an entry under `simulators`: the series whose true value it is, such as `pv.available`. Forecasts still
    start from what the scenario writes for it."""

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
