"""Turn the name of a controller into a controller."""

from __future__ import annotations

from pathlib import Path

from controllers.base import Controller, make_controller
from controllers.registry import built_in
from cosim.loading.code_folder import release_names
from cosim.loading.load import load
from cosim.loading.user_code import import_file, own_frames
from scenarios.core.errors import InputError, suggest
from scenarios.schema.model import types_of
from scenarios.settings.control import ControllerSettings
from scenarios.settings.extensions import CustomSettings, ExternalSettings
from scenarios.study import Study

# A built-in type, `path/to/file.py:Class`, a subclass of `Controller` or an instance of one.
ControllerSource = str | Controller | type[Controller]


def choose_controller(study: Study, source: ControllerSource | None) -> tuple[Study, Controller, str]:
    """The study as it must run with this controller, the controller, and its name."""
    if isinstance(source, str) and ":" not in source:
        study, source = load(study, {"controller": _retyped(study, source)}), None
    settings, parameters = study.scenario.controller, {}
    for local in study.scenario.local_controllers.values():
        if isinstance(local, CustomSettings):  # so that a wrong name shows before the run
            controller_class(f"{local.file}:{local.name}")
            release_names()
    if source is None:
        if isinstance(settings, ExternalSettings):  # the engine has registered it
            return study, make_controller(settings), settings.type
        if not isinstance(settings, CustomSettings):
            return study, built_in(settings), settings.type
        source, parameters = f"{settings.file}:{settings.name}", settings.parameters
    controller = controller_class(source) if isinstance(source, str) else source
    if isinstance(controller, type) and issubclass(controller, Controller):
        if missing := sorted(controller.__abstractmethods__):
            raise InputError(f"{controller.__name__} needs the method {missing[0]}(self, observation).")
        name = controller.__name__
        try:
            controller = controller(**parameters)
        except Exception as error:
            raise InputError(f"{name} could not be made:\n{own_frames(error)}") from error
    if isinstance(source, str):
        release_names()
    if not isinstance(controller, Controller):
        raise InputError(f"{source!r} is not a controller. Derive it from cosim.Controller.")
    return study, controller, type(controller).__name__


def _retyped(study: Study, name: str) -> dict[str, object]:
    """The scenario's controller settings for another type, less those that it does not have."""
    known = types_of(ControllerSettings)
    if name not in known:
        raise InputError(
            f'there is no controller "{name}". {suggest(name, known)} Name your own as file.py:Class.'
        )
    written = study.data.get("controller")
    kept = written.items() if isinstance(written, dict) else ()
    return {key: value for key, value in kept if key in known[name].file_keys()} | {"type": name}


def controller_file(source: ControllerSource | None) -> Path | None:
    return Path(source.rpartition(":")[0]).resolve() if isinstance(source, str) and ":" in source else None


def controller_class(text: str) -> type[Controller]:
    file, _, name = text.rpartition(":")
    found = vars(import_file(Path(file)))
    if name not in found:
        classes = [
            key for key, value in found.items() if isinstance(value, type) and issubclass(value, Controller)
        ]
        raise InputError(f'{file} has no class "{name}". {suggest(name, classes)}')
    chosen: type[Controller] = found[name]
    return chosen
