"""Code that a scenario names: plug-ins, a controller, and other mosaik simulators."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, Literal

from pydantic import Field

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.devices.simulator import CodeFile, OutsideSimulator
from scenarios.settings.control import ControllerSettings


class CustomSettings(ControllerSettings):
    """A controller of your own, with parameters that variants and sweeps can change. It needs `--trust`."""

    type: Literal["custom"] = "custom"
    file: CodeFile
    """The Python file."""
    name: str
    """The subclass of `cosim.Controller` in it."""
    parameters: dict[str, Any] = Field(default_factory=dict)
    """Keyword arguments for the class, as written."""


class ExternalSimulator(OutsideSimulator):
    """A simulator that gives the true value of series. Its outputs are averaged over each step of the run."""

    INPUT_KEYS = ("source", "value")
    OUTPUT_KEYS = ("series",)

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
