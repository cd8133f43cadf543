"""Spell out `profiles` and `controllable` as series and devices, before the scenario is validated."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from networks.power.loading.audit import check_scope
from networks.power.loading.controllable import write_devices
from networks.power.loading.source import read_net
from networks.power.tables.controller_data import from_controllers
from networks.power.tables.own_power import followed_profiles
from networks.power.tables.profiles import find_profiles
from scenarios.core.errors import InputError, KeyPath, Problem
from scenarios.core.notices import about, collecting
from scenarios.grids.power import PowerSettings, names_profiles, read_profiles
from scenarios.schema.model import problems_in
from scenarios.units import measures
from scenarios.units.parsing import parse_quantity


def expand(data: Mapping[str, Any], carrier: str) -> Mapping[str, Any]:
    """Keys under `devices.NAME` are laid over the device of that name, so expanding twice changes nothing."""
    key, written = ("networks", carrier), data["networks"][carrier]
    with _under(key), collecting():
        settings = PowerSettings.model_validate({**written, "profiles": False})
    net = read_net(settings.file, settings.builtin, key)
    check_scope(net, key)
    with _under((*key, "profiles")):
        profiles = written.get("profiles") or {}
        # Keys such as `zone` hold for the saved data, unless they describe a file.
        options = profiles if isinstance(profiles, dict) and "file" not in profiles else {}
        if not names_profiles(profiles):
            profiles = find_profiles(net, profiles, written.get("file"), settings.run_control)
            _try_first(profiles)
        if settings.run_control:
            profiles = from_controllers(net, options, True, profiles) | profiles
    asked = bool(profiles)
    devices = dict(own) if isinstance(own := data.get("devices"), dict) else {}
    with _under(key):
        factor = (
            _constant_generation(written) if set(settings.controllable) & {"sgen", "gen", "storage"} else 1.0
        )
        with about(("controllable",)):
            made = write_devices(net, carrier, settings, profiles, factor)
    for name, device in made.items():
        if not isinstance(given := devices.get(name, {}), dict):
            raise InputError(
                Problem("it must be a mapping of keys for this element of the net.", ("devices", name))
            )
        devices[name] = device | given
    if made:
        followed, before = followed_profiles(net, profiles, made), followed_profiles(net, profiles, ())
        profiles = {
            name: series for name, series in profiles.items() if name in followed or name not in before
        }
    networks = {**data["networks"], carrier: {**written, "profiles": profiles} if asked else written}
    return {**data, "networks": networks, **({"devices": devices} if made else {})}


@contextmanager
def _under(key: KeyPath) -> Iterator[None]:
    try:
        with about(key):
            yield
    except ValueError as error:
        raise InputError(problems_in(error, key)) from None


def _try_first(profiles: Mapping[str, Any]) -> None:
    """A table that does not fit the run is one fault, not one for each column."""
    try:
        with collecting():
            read_profiles(dict([next(iter(profiles.items()))]))
    except InputError as error:
        raise InputError(Problem(problem.message) for problem in error.problems) from None


def _constant_generation(written: Mapping[str, Any]) -> float:
    factor = written.get("own_generation", 1.0)
    if isinstance(factor, dict | list):
        message = "it scales the ratings of the controllable elements, so it cannot vary. Write one number."
        raise InputError(Problem(message, ("own_generation",)))
    return parse_quantity(factor, measures.NUMBER, None)
