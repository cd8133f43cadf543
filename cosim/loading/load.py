"""Load a scenario from a file, a bundled name or Python."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from controllers.registry import check_solver_options
from cosim.loading.bundled import bundled_files
from cosim.loading.controller_model import with_model
from cosim.loading.feed_points import check_feed_points
from cosim.loading.outside_controllers import check_controllers
from cosim.loading.simulators import check_simulators
from cosim.loading.user_code import import_plugins
from networks.base import Network, Port
from networks.feed_points import feed_notices
from networks.opening import expand_networks, open_network
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import as_lines, collecting, notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.drive import drives_among
from scenarios.grids.base import NetworkSettings
from scenarios.long_term import with_long_term_checked
from scenarios.scenario import Scenario
from scenarios.schema.document import Document, override, parse_value, read_document
from scenarios.schema.model import as_written
from scenarios.schema.python_values import with_long_lists_saved
from scenarios.settings.forecast import Forecast
from scenarios.settings.sensors import SensorNoise
from scenarios.study import Study, build_study
from simulators.sensors import check_sensors

ScenarioSource = str | Path | Mapping[str, Any] | Scenario | Study
# Values by dotted key, or texts of the form "KEY=VALUE" as on the command line.
Overrides = Mapping[str, Any] | Iterable[str]


def load(
    scenario: ScenarioSource, overrides: Overrides = (), variant: str | None = None, *, trust: bool = False
) -> Study:
    """Read and check a scenario, with its series and networks.

    Args:
        scenario: A scenario file or its folder, a bundled name, a mapping like the file's, a `Scenario` or
            a `Study`.
        overrides: Values by dotted key, written as in the file: `{"time.step": "15 min"}`; or texts `KEY=VALUE`.
        variant: The name of one of the scenario's `variants`. It is applied before the overrides.
        trust: Whether code that a scenario file names (plugins, a controller, simulators) may run.

    Returns:
        The study, ready for `run`. Its quantities are in kW, kWh, h, kg, °C and the scenario's currency.

    Raises:
        InputError: With every fault that was found, each with its place and a remedy.
    """
    changes = parse_overrides(overrides)
    if isinstance(scenario, Study) and not changes and variant is None:
        return scenario
    name, data, folder, document = open_source(scenario)
    origins = [(key, value, "override") for key, value in changes]
    if variant is not None:
        origins[:0] = [(key, value, "variant") for key, value in _variant(data, variant, document).items()]
    problems = []
    for key, value, _ in origins:
        try:
            data = override(data, *as_written({key: value}).popitem())
        except InputError as error:
            problems += error.problems
    if document is None or changes:
        data = with_long_lists_saved(data)
    trust = (
        trust
        or not isinstance(scenario, str | Path | Study)
        or (isinstance(scenario, Study) and scenario.trusted)
    )
    try:
        _import_plugins(data, folder, trust)
        name = name if variant is None else f"{name}-{variant}"
        build = partial(
            build_study,
            name,
            folder=folder,
            open_network=_open_network,
            trusted=trust,
            expand=expand_networks,
        )
        study = with_long_term_checked(with_model(build(data), build))
        check_solver_options(study.scenario.controller)
        with collecting() as notices:
            problems += [*check_sensors(study), *check_feed_points(study)]
            problems += [*check_simulators(study), *check_controllers(study)]
        study = replace(study, notices=(*study.notices, *as_lines(notices)))
    except InputError as error:
        problems += error.problems
    if problems:
        located = [_locate(problem, document, origins, variant) for problem in problems]
        raise InputError(sorted(located, key=lambda problem: problem.line or 0))
    return study


def reseeded(study: Study, seed: int) -> Study:
    """The study with the seeds of its forecast and its sensors set."""
    if not (keys := seed_keys(study)):
        raise InputError("nothing in this scenario is random, so seeds would change nothing.")
    # A forecast that is written as one word has no place for a seed.
    changes: dict[str, Any] = {key: as_written(forecast) for key, forecast in _forecasts(study).items()}
    return load(study, changes | dict.fromkeys(keys, seed))


def seed_keys(study: Study) -> list[str]:
    """The keys of the seeds that may matter."""
    events = study.scenario.events
    keys = [f"events.{index}.seed" for index, event in enumerate(events) if isinstance(event, SensorNoise)]
    for key, forecast in _forecasts(study).items():
        keys += [f"{key}.seed"] * bool(forecast.type == "noisy" or forecast.series or forecast.outcomes)
    return keys


def _forecasts(study: Study) -> dict[str, Forecast]:
    long_term = study.scenario.controller.long_term
    own = {"controller.long_term.forecast": long_term.forecast} if long_term and long_term.forecast else {}
    return {"forecast": study.scenario.forecast, **own}


def parse_overrides(overrides: Overrides) -> list[tuple[str, Any]]:
    if isinstance(overrides, Mapping):
        return list(overrides.items())
    changes, problems = [], []
    for text in [overrides] if isinstance(overrides, str) else overrides:
        key, equals, value = text.partition("=")
        try:
            if not equals:
                raise InputError('write it as KEY=VALUE, such as "time.step=15 min".')
            changes.append((key.strip(), parse_value(value)))
        except InputError as error:
            problems += [Problem(problem.message, (key,), "--set") for problem in error.problems]
    if problems:
        raise InputError(problems)
    return changes


def open_source(scenario: ScenarioSource) -> tuple[str, dict[str, Any], Path, Document | None]:
    """A scenario's name, its data as written, the folder of its paths, and its document if it is a file."""
    if isinstance(scenario, Study):
        return scenario.name, dict(scenario.data), scenario.folder, None
    if not isinstance(scenario, str | Path):
        return "scenario", as_written(scenario), Path.cwd(), None
    path, studies = Path(scenario), bundled_files()
    if not path.is_file():
        in_folder = path / "scenario.yaml"
        if not in_folder.is_file() and str(scenario) not in studies:
            remedy = suggest(scenario, studies)
            raise InputError(f'there is no file "{scenario}", and no bundled scenario of that name. {remedy}')
        path = in_folder if in_folder.is_file() else studies[str(scenario)]
    document, folder = read_document(path), path.absolute().parent
    return folder.name if path.stem == "scenario" else path.stem, document.data, folder, document


def _import_plugins(data: Mapping[str, Any], folder: Path, trust: bool) -> None:
    """They run before the schema, which needs their types, and which reports what is wrong with the list."""
    files = data.get("plugins")
    names = [file for file in files if isinstance(file, str)] if trust and isinstance(files, list) else []
    paths = (folder / Path(name.replace("\\", "/")).expanduser() for name in names)
    import_plugins([path for path in paths if path.is_file()])


def _variant(data: Mapping[str, Any], name: str, document: Document | None) -> Mapping[str, Any]:
    variants = data.get("variants")
    variants = variants if isinstance(variants, dict) else {}
    if name not in variants:
        problem = Problem(f'there is no variant "{name}". {suggest(name, variants)}', ("variants",))
        raise InputError(_locate(problem, document, [], None))
    # Anything else is reported by the schema.
    return variants[name] if isinstance(variants[name], dict) else {}


def _locate(
    problem: Problem, document: Document | None, origins: list[tuple[str, Any, str]], variant: str | None
) -> Problem:
    """Point at where the faulty value was written: an override, a variant or the file."""
    if problem.file and document and problem.file != document.file:
        problem = Problem(str(replace(problem, key=())), problem.key)
    key = problem.key
    for dotted, _, origin in reversed(origins):
        parts = dotted.split(".")
        if [str(part) for part in key[: len(parts)]] == parts:
            if origin == "override":
                return replace(problem, file="--set", line=None)
            key = ("variants", variant or "", dotted, *key[len(parts) :])
            break
    return replace(problem, file=document.file, line=document.line_of(key)) if document else problem


def _open_network(carrier: str, settings: NetworkSettings, devices: Mapping[str, BaseDevice]) -> Network:
    ports = {
        name: Port(
            device.at.get(carrier), device.power_factor, device.voltage_pu, device.reactive_power, device
        )
        for name, device in sorted(devices.items())
        if carrier in device.carriers()
    }
    network = open_network(carrier, settings, ports)
    if drives := {n: d for n, d in sorted(drives_among(devices).items()) if d.network == carrier}:
        network.attach_drives(drives)
    for message in feed_notices(network, devices):
        notify(message)
    return network
