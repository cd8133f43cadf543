"""Join other mosaik simulators to the loop.

With them a tick is a second. They get their inputs at a step's first tick, and our loop runs at its last,
when the mean of their outputs is known.
"""

from __future__ import annotations

import math
import os
import sys
from collections.abc import Mapping
from typing import Any

import numpy as np
from mosaik.async_scenario import AsyncWorld
from mosaik.starters import get_starter_from_starter_config
from mosaik_api_v3.connection import RemoteException

from scenarios.core.errors import suggest
from scenarios.schema.quantities import Quantity
from scenarios.settings.extensions import ExternalSimulator
from scenarios.study import Study
from scenarios.units.parsing import convert
from simulators.adapters import Adapter, start


class CouplingError(RuntimeError):
    """Another simulator does not fit what the scenario says of it."""


class _Feeder(Adapter):
    """Holds a simulator's inputs for the length of a step."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, settings: ExternalSimulator) -> None:
        self.study, self.name = study, name
        self.feeds = {f"feed {a}": feed for a, feed in settings.inputs.items() if not feed.simulator()}
        super().__init__(["row"], list(self.feeds))
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["trigger"] = ["row"]

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        step, row, values = time // self.study.clock.step_s, received.get("row"), {}
        for attribute, feed in self.feeds.items():
            if feed.source in self.study.readings:
                value = float(self.study.readings[feed.source].values[step])
            elif row is None or feed.source in row:
                value = feed.initial if row is None else float(row[feed.source])
            else:
                remedy = suggest(feed.source, [*self.study.readings, *row])
                raise CouplingError(f'{self.name}: there is no series or column "{feed.source}". {remedy}')
            values[attribute] = value * feed.scale
        return values


class _Collector(Adapter):
    """Reads a simulator's outputs at its own pace, and sends their means at the last tick of each step."""

    acts_unasked = True

    def __init__(self, study: Study, name: str, settings: ExternalSimulator) -> None:
        self.study, self.name = study, name
        self.taps = {f"tap {attribute}": tap for attribute, tap in settings.outputs.items()}
        super().__init__(list(self.taps), ["values"])
        self.meta["type"] = "hybrid"
        self.meta["models"]["Main"]["non-persistent"] = ["values"]
        self.step_s = study.clock.step_s
        self.sample_s = min(round(settings.step_h * 3600), self.step_s)
        self.latest: dict[str, Any] = {}
        self.sums = dict.fromkeys(self.taps, 0.0)

    def step(self, time: int, inputs: Any, max_advance: int) -> int | None:
        super().step(time, inputs, max_advance)
        last_tick = (time + 1) // self.step_s * self.step_s + self.step_s - 1
        return min((time // self.sample_s + 1) * self.sample_s, last_tick)

    def react(self, time: int, received: Mapping[str, Any]) -> dict[str, Any]:
        self.latest |= received
        if time % self.sample_s == 0:
            for attribute in self.taps:
                self.sums[attribute] += self._number(attribute) * self.sample_s / self.step_s
        if (time + 1) % self.step_s:
            return {}
        means, self.sums = self.sums, dict.fromkeys(self.taps, 0.0)
        return {"values": dict(self._as_series(attribute, mean) for attribute, mean in means.items())}

    def _number(self, attribute: str) -> float:
        value = self.latest.get(attribute)
        if not isinstance(value, int | float | np.number) or not math.isfinite(value):
            raise CouplingError(
                f"{self.name} gave {value!r} for {attribute.removeprefix('tap ')}, not a number."
            )
        return float(value)

    def _as_series(self, attribute: str, mean: float) -> tuple[str, float]:
        tap = self.taps[attribute]
        series, currency = self.study.series[tap.series], self.study.scenario.currency
        value = float(convert(np.array([mean * tap.scale]), tap.unit, series.measure, currency)[0])
        if rule := Quantity(series.measure, series.low, series.high).broken_rule(value):
            raise CouplingError(f"{self.name} gave {value:g} for {tap.series}, which must be {rule}.")
        return tap.series, value


async def join(world: AsyncWorld, study: Study, profiles: Any, recorder: Any) -> None:
    """Start each simulator, and wire it between the recorder and the profiles."""
    step_s = study.clock.step_s
    entities = {name: await _start(world, study, name) for name in study.scenario.simulators}
    for number, (name, settings) in enumerate(study.scenario.simulators.items()):
        feeder = await start(world, f"feeder_{number}", _Feeder(study, name, settings), step_s)
        collector = await start(world, f"collector_{number}", _Collector(study, name, settings), step_s)
        world.connect(recorder, feeder, "row", time_shifted=1)
        for attribute, feed in settings.inputs.items():
            source = feed.simulator()
            origin, output = (entities[source[0]], source[1]) if source else (feeder, f"feed {attribute}")
            world.connect(origin, entities[name], (output, attribute))
        for attribute in settings.outputs:
            world.connect(entities[name], collector, (attribute, f"tap {attribute}"))
        world.connect(collector, profiles, ("values", f"values_{number}"))


async def _start(world: AsyncWorld, study: Study, name: str) -> Any:
    settings = study.scenario.simulators[name]
    config: Any = settings.starter()
    folder = str((study.folder / settings.folder).resolve())
    if settings.cmd:
        config |= {"cwd": folder, "posix": os.name != "nt"}
    elif settings.python and folder not in sys.path:
        sys.path.append(folder)
    factory = await world.start(
        _reporting(get_starter_from_starter_config(config), name), f"simulator_{name}", **settings.parameters
    )
    if settings.model not in factory.models:
        raise CouplingError(
            f'{name} has no model "{settings.model}". {suggest(settings.model, factory.models)}'
        )
    return await factory.models[settings.model](**settings.model_parameters)


def _reporting(starter: Any, name: str) -> Any:
    """mosaik only logs an error from another process, and ends the run as if it were complete."""
    start_unwatched = starter.start

    async def start_watched(*arguments: Any, **keywords: Any) -> Any:
        proxy = await start_unwatched(*arguments, **keywords)
        send_unwatched = proxy.send

        async def send(request: Any) -> Any:
            try:
                return await send_unwatched(request)
            except RemoteException as error:
                details = "".join(f"\n{detail}" for detail in error.further_args)
                raise CouplingError(
                    f"{name} raised {error.remote_type}: {error.remote_msg}{details}"
                ) from None

        proxy.send = send
        return proxy

    starter.start = start_watched
    return starter
