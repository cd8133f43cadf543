"""Code that a scenario names: plug-ins, controllers, and other mosaik simulators."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Annotated, Any, Literal

from pydantic import Field, PlainValidator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import Minor, notify
from scenarios.devices.simulator import CodeFile, OutsideSimulator
from scenarios.schema.model import as_written, file_key
from scenarios.schema.quantities import Period
from scenarios.settings.control import ControllerSettings


class CustomSettings(ControllerSettings):
    """A controller of your own. It needs `--trust`."""

    type: Literal["custom"] = "custom"
    file: CodeFile
    """The Python file."""
    name: str
    """The subclass of `cosim.Controller` in it."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class. Variants and sweeps can change them."""


class ControllingSimulator(OutsideSimulator):
    """The mosaik simulator or FMU that is a controller. It reads measurements and forecasts, and gives setpoints."""

    INPUT_KEYS = ("source", "value", "setpoint")
    OUTPUT_KEYS = ("setpoint",)
    READS_FORECASTS = True

    def _faults(self) -> Iterator[Problem]:
        yield from super()._faults()
        setpoints = [output.setpoint for output in self.outputs.values() if output.setpoint]
        if not self.outputs:
            yield Problem(
                "there is none. Add one, such as {setpoint: battery.discharge_kw, unit: kW}.", ("outputs",)
            )
        for setpoint in sorted({name for name in setpoints if setpoints.count(name) > 1}):
            yield Problem(f"two outputs give {setpoint}. Remove one.", ("outputs",))


class ExternalSettings(ControllerSettings):
    """A mosaik simulator or an FMU as the controller. It needs `--trust`."""

    type: Literal["external"] = "external"
    simulator: ControllingSimulator
    """How it is started, what it reads, and which setpoints it gives."""

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        step_s = max(self.plant_steps(around.clock), 1) * around.clock.step_s
        for problem in self.simulator.step_faults(step_s, "controller"):
            yield replace(problem, key=("simulator", *problem.key))
        for key in {"replan_h", "long_term"} & self.model_fields_set:
            notify(Minor("An external controller makes no plans, so this has no effect."), (file_key(key),))


class LocalCustomController(CustomSettings):
    """A local controller that is a class of your own. It has the keys of a `custom` controller, and `devices`."""

    devices: list[str] = Field(min_length=1)
    """The devices whose setpoints it is told and may replace; `networks.CARRIER` for a network's controls."""


class LocalExternalController(ExternalSettings):
    """A local controller that is a simulator. It has the keys of an `external` controller, and `devices`."""

    devices: list[str] = Field(min_length=1)
    """The devices whose setpoints it is told and may replace; `networks.CARRIER` for a network's controls."""


def _local_controller(written: Any) -> ControllerSettings:
    written = as_written(written)
    kind = written.get("type") if isinstance(written, dict) else None
    if kind not in ("custom", "external"):
        raise InputError(
            Problem("a local controller is of the type custom or external. Write one.", ("type",))
        )
    if central := [key for key in ("model", "long_term", "replan", "networks") if key in written]:
        raise InputError(
            Problem("only the central controller has this key. Remove it.", (key,)) for key in central
        )
    return (LocalCustomController if kind == "custom" else LocalExternalController).model_validate(written)


LocalController = Annotated[
    LocalCustomController | LocalExternalController, PlainValidator(_local_controller)
]


class ExternalSimulator(OutsideSimulator):
    """A simulator that gives the true value of series. Its outputs are averaged over each step of the run."""

    INPUT_KEYS = ("source", "value")
    OUTPUT_KEYS = ("series",)

    # Scenarios of releases 0.1 and 0.2 had no limit here, and must keep running.
    timeout_h: Period | None = None  # type: ignore[assignment]
    """As for any outside simulator, but without a default: the run warns after a minute, and goes on waiting."""

    def timeout_s(self) -> float:
        return self.timeout_h * 3600 if self.timeout_h else math.inf

    def check(self, around: Surroundings) -> Iterable[Problem]:
        if self.step_h is None and not self.fmu:
            yield Problem("this key is required. Add it.", ("step",))
        yield from self.step_faults(around.clock.step_s, "run")
        for attribute, output in self.outputs.items():
            if output.series not in around.series:
                message = f'there is no series "{output.series}". {suggest(output.series, around.series)}'
                yield Problem(message, ("outputs", attribute, "series"))


def check_wiring(simulators: dict[str, ExternalSimulator]) -> Iterable[Problem]:
    tapped: set[str | None] = set()
    for name, simulator in simulators.items():
        for attribute, feed in simulator.inputs.items():
            key = ("simulators", name, "inputs", attribute)
            if (source := feed.simulator()) and source[0] not in simulators:
                yield Problem(f'there is no simulator "{source[0]}". {suggest(source[0], simulators)}', key)
            elif source and (feed.scale != 1 or feed.unit):
                yield Problem("values pass between simulators unchanged. Remove unit and scale.", key)
        for attribute, tap in simulator.outputs.items():
            if tap.series in tapped:
                key = ("simulators", name, "outputs", attribute)
                yield Problem(f"another output already gives {tap.series}. Remove one.", key)
            tapped.add(tap.series)
