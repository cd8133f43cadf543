"""Another mosaik simulator, or an FMU, as the real device."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, PrivateAttr, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.signals import UnitConversion, measure_of
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.schema.model import LOADING, Model
from scenarios.schema.quantities import InputFile, Period
from scenarios.series.fields import Series
from scenarios.units.hydrogen import as_meant, meaning_hydrogen
from scenarios.units.measures import POWER, Measure

OWN = ("own", "own_process")
AVAILABILITY = "availability"


def need_trust() -> None:
    if (load := LOADING.get()) and not load.trusted:
        raise ValueError(
            "this would run code that the scenario names. If you trust its author, pass --trust."
        )


def _trusted(path: Path) -> Path:
    need_trust()
    return path


CodeFile = Annotated[InputFile, AfterValidator(_trusted)]


def _exactly_one(part: Model, keys: tuple[str, ...]) -> None:
    if sum(getattr(part, key) is not None for key in keys) != 1:
        raise ValueError(f"give exactly one of: {', '.join(keys)}.")


class Launch(CheckedModel):
    """How a mosaik simulator is started."""

    python: str | None = None
    """Run it in this process: `module:Class`."""
    cmd: str | None = None
    """Or start a process: `%(python)s simulator.py %(addr)s`."""
    connect: str | None = None
    """Or join one that is running: `127.0.0.1:5678`."""
    folder: str = "."
    """Where the process starts, and where the module is also looked for. It is relative to the scenario."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Arguments of its `init`. For an FMU, start values by variable."""
    model_parameters: dict[str, Any] = Field(default_factory=dict)
    """Arguments of its `create`."""

    def starter(self) -> dict[str, str]:
        """Its entry in mosaik's `sim_config`."""
        return {key: value for key in ("python", "cmd", "connect") if (value := getattr(self, key))}


class _Signal(Model):
    """A value of the simulator. Where it counts hydrogen, its unit may be in kg or Nm³."""

    _hydrogen: bool = PrivateAttr(default=False)

    def _note_hydrogen(self, flow: str | None, name: str | None) -> None:
        """A setpoint or a state counts what the device's own keys do, unless it is heat."""
        own = name is not None and "heat" not in name and as_meant(POWER).hydrogen
        self._hydrogen = is_hydrogen(flow) or bool(own)

    def _measure(self, name: str) -> Measure:
        with meaning_hydrogen() if self._hydrogen else nullcontext():
            return as_meant(measure_of(name))


class DeviceInput(_Signal):
    """An input of the simulator that is a device. It is held for a step."""

    setpoint: str | None = None
    """One of the device's setpoints in this step, such as `discharge_kw`."""
    flow: str | None = None
    """Or a carrier, for the flow that the description gives at those setpoints: the heat asked of a heat pump."""
    source: str | None = None
    """Or a series, or `availability`; or from the step before, a column of steps.csv or a network's value."""
    value: float | str | None = None
    """Or a constant, which is passed as written."""
    unit: str = ""
    """The unit in which the simulator takes it. A `source` without one comes in kW, kWh, °C and so on."""
    scale: float = 1.0
    """A factor on it, such as -1."""
    initial: float = 0.0
    """What a source from the step before gives in the first step, before `unit` and `scale`."""

    @model_validator(mode="after")
    def _has_one_origin(self) -> Self:
        _exactly_one(self, ("setpoint", "flow", "source", "value"))
        self._note_hydrogen(self.flow, self.setpoint)
        if self.value is not None and (self.unit or self.scale != 1):
            raise ValueError("a value is passed as written. Remove unit and scale.")
        if not self.scale:
            raise ValueError("a scale of 0 passes nothing on. For a constant, write value.")
        return self

    def is_late(self, series: Mapping[str, Series]) -> bool:
        """Whether it comes from the step before."""
        return self.source is not None and self.source != AVAILABILITY and self.source not in series

    def measure(self, series: Mapping[str, Series]) -> Measure:
        name = self.setpoint or self.source or "_kw"
        return series[name].measure if name in series else self._measure(name)

    def conversion(self, series: Mapping[str, Series], currency: str) -> UnitConversion:
        """Raises `ValueError` for a unit that does not fit."""
        return (
            UnitConversion.of(self.unit, self.measure(series), currency)
            if self.unit or self.setpoint or self.flow
            else UnitConversion()
        )


class DeviceOutput(_Signal):
    """An output of the simulator that is a device."""

    flow: str | None = None
    """The carrier whose flow it is, positive into the carrier. Its mean over the step is booked."""
    state: str | None = None
    """Or the state that it is, such as `level_kwh`. Its value at the step's end is kept."""
    unit: str = ""
    """The unit in which the simulator gives it."""
    scale: float = 1.0
    """A factor on it, such as -1."""

    @model_validator(mode="after")
    def _has_one_use(self) -> Self:
        _exactly_one(self, ("flow", "state"))
        self._note_hydrogen(self.flow, self.state)
        return self

    def measure(self) -> Measure:
        return self._measure(self.state or "_kw")


class OutsideDevice(Launch):
    """The mosaik simulator or FMU that is the real device. Its time counts seconds. It needs `--trust`."""

    fmu: CodeFile | None = None
    """Or a co-simulation FMU, of FMI 2 or 3. It needs the extra `fmi`."""
    model: str | None = None
    """The model of the entity. An FMU has none."""
    step_h: Period | None = None
    """Its own step, which divides the plant's. By default the plant's."""
    timeout_h: Period = 1 / 60
    """How long it may take to start, or over one of its steps, before the run fails."""
    rollback: bool = True
    """With `false` it is stepped once only, even if it says that it can save its state."""
    inputs: dict[str, DeviceInput] = Field(default_factory=dict)
    """By its attribute or variable."""
    outputs: dict[str, DeviceOutput]
    """By its attribute or variable."""

    @model_validator(mode="after")
    def _starts_one_way(self) -> Self:
        need_trust()
        _exactly_one(self, ("python", "cmd", "connect", "fmu"))
        if self.fmu and (self.model or self.model_parameters):
            raise ValueError("an FMU has no model and no model_parameters. Give start values as parameters.")
        if not self.fmu and not self.model:
            raise InputError(Problem("this key is required. Name the model of the entity.", ("model",)))
        if not any(output.flow for output in self.outputs.values()):
            message = "none is a flow. Add one, such as {flow: electricity, unit: kW}."
            raise InputError(Problem(message, ("outputs",)))
        return self

    def check(self, around: Surroundings) -> Iterable[Problem]:
        own_s = (self.step_h or around.clock.step_h) * 3600
        if own_s < 1 - 1e-6 or abs(own_s - round(own_s)) > 1e-6:
            yield Problem("it must be a whole number of seconds.", ("step",))
        elif around.clock.step_s % round(own_s):
            yield Problem("a device answers within the plant's step. Make this divide time.step.", ("step",))


def _simulator(written: Any) -> Any:
    if written is None or written in OWN:
        return written
    if not isinstance(written, Mapping):
        raise ValueError(
            f"{written!r} is no simulator. {suggest(written, OWN)} Or write a mapping with python, cmd, connect or fmu."
        )
    return OutsideDevice.model_validate(written)


RealDevice = Annotated[Literal["own", "own_process"] | OutsideDevice | None, PlainValidator(_simulator)]
