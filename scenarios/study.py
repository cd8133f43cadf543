"""Build a study from a scenario's data, or report all its errors at once."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.limits import MAX_DEVICES
from scenarios.core.notices import about, as_lines, collecting, notify
from scenarios.devices.base import BaseDevice
from scenarios.forecasts.inputs import read_forecast_inputs
from scenarios.grids.base import NetworkSettings
from scenarios.order import by_parameters
from scenarios.penalties import Penalties
from scenarios.scenario import STANDARD_CARRIERS, Scenario
from scenarios.schema.hydrogen import declared_hydrogen
from scenarios.schema.model import LOADING, Loading, Model, problems_in, walk
from scenarios.schema.timing import Time
from scenarios.series.fields import Series
from scenarios.series.reading import Reading
from scenarios.unused_keys import notice_unused_keys

# Opens one carrier's network for these devices, or raises `InputError`. This package cannot import networks.
NetworkOpener = Callable[[str, NetworkSettings, Mapping[str, BaseDevice]], Any]
# Adds the series and devices from a network's file to the scenario's data, or raises `InputError`.
Expander = Callable[[Mapping[str, Any]], Mapping[str, Any]]


@dataclass(frozen=True)
class Study:
    """A checked scenario, with its series read and its networks loaded. `load` makes one, and `run` takes it.

    Attributes:
        name: The name of the file or bundled study, with that of the variant.
        scenario: The settings, in kW, kWh, h, kg, °C and the scenario's currency.
        clock: The time axis: `start`, `zone`, `steps`, and the step's length `step_s` or `step_h`.
        series: The handle of each series, by a key such as `wind.available`.
        readings: By the same keys, each series' true `values`, one for each step.
        networks: The loaded networks, by carrier.
        data: The scenario as plain data, with variant and overrides applied.
        folder: Where its relative paths start.
        files: The input files that it read.
        trusted: Whether code that it names may run.
        notices: What was assumed, filled in or ignored on loading, a line each.
        model: The same with the overrides of `controller.model`, where there are any.
        penalties: By carrier, the price of a kWh that is unserved (the value of lost load) or dumped.
    """

    name: str
    scenario: Scenario
    clock: Clock
    series: Mapping[str, Series]
    readings: Mapping[str, Reading]
    networks: Mapping[str, Any]
    data: Mapping[str, Any]
    folder: Path
    files: frozenset[Path]
    trusted: bool
    # What was assumed, filled in or ignored on loading, a line each.
    notices: tuple[str, ...] = ()
    model: Study | None = None

    def __repr__(self) -> str:
        return f"<Study {self.name}: {len(self.scenario.devices)} devices, {self.clock.steps} steps>"

    @cached_property
    def penalties(self) -> Penalties:
        return Penalties.of(self.scenario, self.series, self.readings, self.clock)


def build_study(
    name: str,
    data: Mapping[str, Any],
    folder: Path,
    open_network: NetworkOpener,
    trusted: bool = False,
    expand: Expander = dict,
) -> Study:
    """Validate, read and cross-check. Raises one `InputError` with all that is wrong."""
    with collecting() as notices:
        study = _build(name, data, folder, open_network, trusted, expand)
    return replace(study, notices=as_lines(notices))


def _build(
    name: str,
    data: Mapping[str, Any],
    folder: Path,
    open_network: NetworkOpener,
    trusted: bool,
    expand: Expander,
) -> Study:
    if isinstance(devices := data.get("devices"), dict) and len(devices) > MAX_DEVICES:
        raise InputError(Problem(f"there are {len(devices):,}; the limit is {MAX_DEVICES:,}.", ("devices",)))
    currency = data.get("currency")
    known_currency = isinstance(currency, str) and len(currency) == 3 and currency.isupper()
    load = Loading(currency if known_currency else None, None, folder, trusted)
    load.hydrogen = declared_hydrogen(data)
    load.has_own_parts = bool(data.get("devices") or data.get("markets"))
    token = LOADING.set(load)
    try:
        with contextlib.suppress(ValueError):  # reported below, with the rest
            load.clock = Time.model_validate(data.get("time")).clock()
        full = data if load.clock is None else expand(data)
        scenario, problems = None, []
        try:
            scenario = Scenario.model_validate(full)
        except ValueError as error:
            problems = problems_in(error)
        if load.clock is None:
            raise InputError(problems)
        parts: dict[Any, Any] = _valid_parts(full) if scenario is None else {(): scenario}
        if scenario is not None and scenario.controller.step_h:
            ratio = scenario.controller.plant_steps(load.clock)
            load.clock = replace(load.clock, decision_step_s=ratio * load.clock.step_s)
        around = _surroundings(parts, full, load.clock)
        around.scenario = scenario
        problems += _cross_check(parts, around, open_network)
        if scenario is not None:
            try:
                with about(("forecast",)):
                    load.files |= read_forecast_inputs(scenario, around, folder).files
            except InputError as error:
                problems += problems_in(error, ("forecast",))
        if problems or scenario is None:
            raise InputError(dict.fromkeys(problems))
    finally:
        LOADING.reset(token)
    scenario._order = by_parameters(scenario.devices, around.readings)
    scenario._slack_units = {carrier: net.slack_units for carrier, net in around.networks.items()}
    files = frozenset(load.files)
    return Study(
        name,
        scenario,
        load.clock,
        around.series,
        around.readings,
        around.networks,
        data,
        folder,
        files,
        trusted,
    )


def _valid_parts(data: Mapping[str, Any]) -> dict[KeyPath, Any]:
    """Return the valid sections and entries of an invalid scenario, so that they can still be cross-checked."""
    parts: dict[KeyPath, Any] = {}
    for key in ("devices", "networks", "markets", "controller"):
        adapter: TypeAdapter[Any] = TypeAdapter(Scenario.model_fields[key].rebuild_annotation())
        section = data.get(key)
        if key == "controller":
            with contextlib.suppress(ValueError):
                parts[key,] = adapter.validate_python(section)
        elif isinstance(section, dict):
            for name, entry in section.items():
                with contextlib.suppress(ValueError):
                    parts[key, name] = adapter.validate_python({name: entry})[name]
    return parts


def _everything(parts: Mapping[KeyPath, Any]) -> list[tuple[KeyPath, Any]]:
    return [found for path, part in parts.items() for found in walk(part, path)]


def _surroundings(parts: Mapping[KeyPath, Any], data: Mapping[str, Any], clock: Clock) -> Surroundings:
    def names(section: str) -> list[str]:
        return [str(name) for name in data[section]] if isinstance(data.get(section), dict) else []

    everything = _everything(parts)
    devices = {str(path[1]): part for path, part in everything if isinstance(part, BaseDevice)}
    around = Surroundings(clock, [*STANDARD_CARRIERS, *names("carriers")], names("devices"), devices)
    for path, series in everything:
        if isinstance(series, Series) and series.reading is not None:
            series.key = ".".join(map(str, path[1:] if path[0] == "devices" else path))
            around.series[series.key] = series
            for message in series.reading.notices:
                notify(message, path)
            around.readings[series.key], series.reading = series.reading, None
    return around


def _cross_check(
    parts: Mapping[KeyPath, Any], around: Surroundings, open_network: NetworkOpener
) -> list[Problem]:
    problems = []
    everything = _everything(parts)
    for path, settings in everything:
        if isinstance(settings, NetworkSettings):
            carrier = str(path[1])
            try:
                if carrier not in around.carriers:
                    remedy = suggest(carrier, around.carriers)
                    raise InputError(Problem(f'there is no carrier "{carrier}". {remedy}', path))
                with about(path):
                    around.networks[carrier] = open_network(carrier, settings, around.devices)
                    for message in around.networks[carrier].notices:
                        notify(message)
            except InputError as error:
                problems += [Problem(p.message, p.key or path, p.file, p.line) for p in error.problems]
    for path, part in everything:
        if isinstance(part, Model):
            with about(path):
                notice_unused_keys(part, around)
        if isinstance(part, CheckedModel):
            with about(path):
                problems += problems_in(InputError(part.check(around)), path)
    return problems
