"""Code that a scenario names: plug-ins, a controller, and other mosaik simulators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal, Self

from pydantic import Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.devices.simulator import CodeFile, Launch, need_trust
from scenarios.schema.model import Model, loading
from scenarios.schema.quantities import Period
from scenarios.settings.control import ControllerSettings
from scenarios.units.parsing import fits


class CustomSettings(ControllerSettings):
    """A controller of your own, with parameters that variants and sweeps can change. It needs `--trust`."""

    type: Literal["custom"] = "custom"
    file: CodeFile
    """The Python file."""
    name: str
    """The subclass of `cosim.Controller` in it."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class, as written."""


class Feed(Model):
    """An input of another simulator."""

    source: str
    """A series (`pv.irradiance`), `simulators.NAME.ATTRIBUTE`; or from the step before, a column or network's value."""
    scale: float = 1.0
    """A factor on a series or column, which comes in kW, kWh, °C and so on."""
    initial: float = 0.0
    """What a source from the step before gives in the first step."""
    previous_step: bool = False
    """Take a series or another simulator's attribute from the step before, as feedback."""

    def simulator(self) -> tuple[str, str] | None:
        """The name and the attribute, where the source is another simulator."""
        section, _, rest = self.source.partition(".")
        return rest.partition(".")[::2] if section == "simulators" else None


class Tap(Model):
    """An output of another simulator, which becomes the true value of a series."""

    series: str
    """The series, such as `pv.available`. Forecasts still start from what the scenario writes for it."""
    unit: str = ""
    """The unit in which the simulator gives it."""
    scale: float = 1.0
    """A factor on it, such as -1."""


class ExternalSimulator(Launch):
    """One entity of another mosaik simulator. mosaik's time counts seconds. It needs `--trust`."""

    model: str
    """The model of the entity."""
    step_h: Period
    """Its own step. Outputs are read this often, and averaged over each step of the run."""
    inputs: dict[str, Feed] = Field(default_factory=dict)
    """By its attribute."""
    outputs: dict[str, Tap] = Field(default_factory=dict)
    """By its attribute."""

    @model_validator(mode="after")
    def _starts_one_way(self) -> Self:
        need_trust()
        if len(self.starter()) != 1:
            raise ValueError("give exactly one of: python, cmd, connect.")
        return self

    def check(self, around: Surroundings) -> Iterable[Problem]:
        own_s = self.step_h * 3600
        if own_s < 1 or abs(own_s - round(own_s)) > 1e-6:
            yield Problem("it must be a whole number of seconds.", ("step",))
        elif around.clock.step_s % round(own_s) and round(own_s) % around.clock.step_s:
            yield Problem("it must divide the run's step, or be a multiple of it.", ("step",))
        for attribute, tap in self.outputs.items():
            if tap.series not in around.series:
                message = f'there is no series "{tap.series}". {suggest(tap.series, around.series)}'
                yield Problem(message, ("outputs", attribute, "series"))
            elif not fits(tap.unit, measure := around.series[tap.series].measure, loading().currency):
                message = f'{tap.series} is {measure.noun}. Give the unit, as in "{measure.example}".'
                yield Problem(message, ("outputs", attribute, "unit"))


def check_wiring(simulators: dict[str, ExternalSimulator]) -> Iterable[Problem]:
    tapped: set[str] = set()
    for name, simulator in simulators.items():
        for attribute, feed in simulator.inputs.items():
            key = ("simulators", name, "inputs", attribute)
            if (source := feed.simulator()) and source[0] not in simulators:
                yield Problem(f'there is no simulator "{source[0]}". {suggest(source[0], simulators)}', key)
            elif source and feed.scale != 1:
                yield Problem("values pass between simulators unchanged. Remove scale.", key)
        for attribute, tap in simulator.outputs.items():
            if tap.series in tapped:
                key = ("simulators", name, "outputs", attribute)
                yield Problem(f"another output already gives {tap.series}. Remove one.", key)
            tapped.add(tap.series)
