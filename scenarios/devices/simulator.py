"""The settings of an outside simulator (a mosaik simulator or an FMU), also as the real device."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import AfterValidator, Field, PlainValidator, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.attributes import Attribute, SimulatorInput, SimulatorOutput
from scenarios.schema.model import LOADING
from scenarios.schema.quantities import Duration, InputFile, Period

OWN = ("own", "own_process")
_STARTERS = ("python", "cmd", "connect", "fmu")


def need_trust() -> None:
    if (load := LOADING.get()) and not load.trusted:
        raise ValueError(
            "this would run code that the scenario names. If you trust its author, pass --trust."
        )


def _trusted(path: Path) -> Path:
    need_trust()
    return path


CodeFile = Annotated[InputFile, AfterValidator(_trusted)]


def _declared_units(fmu: Path) -> dict[str, str]:
    """Return the unit of each FMU variable, in our notation. An unreadable FMU is reported later, when it starts."""
    try:
        import fmpy

        variables = fmpy.read_model_description(str(fmu), validate=False).modelVariables
    except Exception:
        return {}
    units = {v.name: v.unit or getattr(v.declaredType, "unit", None) for v in variables}
    return {name: unit.replace(".", "*") for name, unit in units.items() if unit}


class OutsideSimulator(CheckedModel):
    """One entity of a mosaik simulator, or an FMU. Its time counts seconds. It needs `--trust`."""

    # Each input and each output has exactly one of these keys.
    INPUT_KEYS: ClassVar[tuple[str, ...]]
    OUTPUT_KEYS: ClassVar[tuple[str, ...]]
    READS_FORECASTS: ClassVar[bool] = False

    python: str | None = None
    """The class to run in this process: `module:Class`."""
    cmd: str | None = None
    """Or a command that starts it: `%(python)s simulator.py %(addr)s`."""
    connect: str | None = None
    """Or the address at which it is already running: `127.0.0.1:5678`."""
    fmu: CodeFile | None = None
    """Or a co-simulation FMU, of FMI 2 or 3. It needs the extra `fmi`."""
    folder: str = "."
    """The working folder, relative to the scenario. The module is also looked for there."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Arguments of its `init`. For an FMU, start values by variable."""
    model: str | None = None
    """The name of the mosaik model. An FMU has none."""
    model_parameters: dict[str, Any] = Field(default_factory=dict)
    """Arguments of its `create`."""
    step_h: Period | None = None
    """Its own step. By default the plant's or controller's. An FMU that gives a flow or a series uses its
    default step, or a minute. A mosaik simulator under `simulators` needs this key."""
    start_time_h: Duration | None = None
    """An FMU's own time at the run's start, such as `181 d` for 1 July. By default 0."""
    timeout_h: Period = 1 / 60
    """The real time that its start or one step may take before the run fails."""
    rollback: bool = True
    """With `false`, no step is repeated, even if it can save its state."""
    inputs: dict[str, SimulatorInput] = Field(default_factory=dict)
    """Its inputs, by attribute or variable. Each is held for a step."""
    outputs: dict[str, SimulatorOutput] = Field(default_factory=dict)
    """Its outputs, by attribute or variable."""

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        need_trust()
        if problems := list(self._faults()):
            raise InputError(problems)
        declared = _declared_units(self.fmu) if self.fmu else {}
        for name, attribute in self.attributes():
            attribute._declared_unit = declared.get(name, "")
        return self

    def _faults(self) -> Iterator[Problem]:
        if sum(getattr(self, key) is not None for key in _STARTERS) != 1:
            yield Problem(f"give exactly one of: {', '.join(_STARTERS)}.")
        elif self.fmu and (self.model or self.model_parameters):
            yield Problem("an FMU has no model and no model_parameters. Give start values as parameters.")
        elif not self.fmu and not self.model:
            yield Problem("this key is required. Name the model of the entity.", ("model",))
        elif not self.fmu and self.start_time_h is not None:
            yield Problem(
                "only an FMU has one. Give a mosaik simulator its start by parameters.", ("start_time",)
            )
        for section, allowed in (("inputs", self.INPUT_KEYS), ("outputs", self.OUTPUT_KEYS)):
            for name, attribute in getattr(self, section).items():
                kinds = ("source", "value", "setpoint", "flow", "state", "series")
                given = [key for key in kinds if getattr(attribute, key, None) is not None]
                if len(given) != 1 or given[0] not in allowed:
                    gives_setpoint = section == "outputs" and given == ["setpoint"]
                    hint = " Only a controller of the type external gives setpoints." * gives_setpoint
                    yield Problem(f"give exactly one of: {', '.join(allowed)}.{hint}", (section, name))
                elif getattr(attribute, "ahead_h", None) is not None and not self.READS_FORECASTS:
                    yield Problem("only a controller reads forecasts. Remove it.", (section, name, "ahead"))

    def attributes(self) -> list[tuple[str, Attribute]]:
        """Its inputs and its outputs, each with its name."""
        return [*self.inputs.items(), *self.outputs.items()]

    def starter(self) -> dict[str, str]:
        """Its entry in mosaik's `sim_config`."""
        return {key: value for key in ("python", "cmd", "connect") if (value := getattr(self, key))}

    def timeout_s(self) -> float:
        return self.timeout_h * 3600

    def step_s(self, default_s: int) -> int:
        return round(self.step_h * 3600) if self.step_h else default_s

    def step_faults(self, outer_s: int, owner: str) -> Iterator[Problem]:
        """Its step must divide the step of its `owner`, which is `outer_s` long, or be a multiple of it."""
        own_s = self.step_h * 3600 if self.step_h else outer_s
        if own_s < 1 - 1e-6 or abs(own_s - round(own_s)) > 1e-6:
            yield Problem("it must be a whole number of seconds.", ("step",))
        elif outer_s % round(own_s) and round(own_s) % outer_s:
            yield Problem(f"it must divide the {owner}'s step, or be a multiple of it.", ("step",))


class OutsideDevice(OutsideSimulator):
    """The mosaik simulator or FMU that is the real device. Its step divides the plant's."""

    INPUT_KEYS = ("setpoint", "flow", "source", "value")
    OUTPUT_KEYS = ("flow", "state")

    def _faults(self) -> Iterator[Problem]:
        yield from super()._faults()
        if not any(output.flow and not output.is_reactive_power for output in self.outputs.values()):
            yield Problem("none is a flow. Add one, such as {flow: electricity, unit: kW}.", ("outputs",))

    def check(self, around: Surroundings) -> Iterable[Problem]:
        step_s = around.clock.step_s
        if step_s % max(self.step_s(step_s), 1):
            yield Problem("a device answers within the plant's step. Make this divide time.step.", ("step",))
        else:
            yield from self.step_faults(step_s, "run")


def _simulator(written: Any) -> Any:
    if written is None or written in OWN:
        return written
    if not isinstance(written, Mapping):
        raise ValueError(
            f"{written!r} is no simulator. {suggest(written, OWN)} Or write a mapping with python, cmd, connect or fmu."
        )
    return OutsideDevice.model_validate(written)


RealDevice = Annotated[Literal["own", "own_process"] | OutsideDevice | None, PlainValidator(_simulator)]
