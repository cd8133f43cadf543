"""Notices for keys that are valid, but have no effect in their scenario."""

from __future__ import annotations

from collections.abc import Iterator

from scenarios.context import Surroundings
from scenarios.core.notices import Minor, notify
from scenarios.devices.base import BaseDevice
from scenarios.devices.supply import ordered_supplies
from scenarios.grids.power import PowerSettings
from scenarios.scenario import Scenario
from scenarios.schema.model import Model
from scenarios.schema.timing import Time

# By the class of a part: each key, and the key of the same part without which it does nothing.
_NEEDS = {
    "Building": {"heating_carrier": "max_heating", "cooling_carrier": "max_cooling"},
    "Chp": {"gas_heating_value": "max_hydrogen_share"},
    "Electrolyser": {"recovery_efficiency": "max_heat_recovery"},
    "FuelCell": {"heat_efficiency": "max_heat_recovery", "temperature": "max_heat_recovery"},
    "GreenCertificates": {"quota": "owed_by", "penalty": "owed_by", "offset_by": "offset"},
    "Recording": {"window_format": "windows"},
    "Wind": {"shear_exponent": "measured_height"},
}
# Without these keys the scenario describes the same system. Any other unused key may point to a forgotten part.
_HARMLESS = {
    "max_retries",
    "networks",
    "horizon",
    "seed",
    "outcomes",
    "window_format",
    "power_factor",
    "voltage",
}


def notice_unused_keys(part: Model, around: Surroundings) -> None:
    """Give a notice for each key that is written, differs from its default, and has no effect."""
    fields = type(part).model_fields
    changed = [
        name for name in part.model_fields_set if getattr(part, name) not in (fields[name].default, {})
    ]
    given = {fields[name].alias or name for name in changed}
    for key, reason in _reasons(part, given, around):
        if key in given:
            text = f"It has no effect {reason}."
            notify(
                Minor(text) if key in _HARMLESS else f"{text} Add what is missing, or remove the key.", (key,)
            )
    if isinstance(part, Time) and part.start.utcoffset() and "zone" not in part.model_fields_set:
        notify(
            "It is not given, so daily patterns, files and results follow UTC, not the offset of "
            "`start`. Set it to your time zone.",
            ("zone",),
        )


def _reasons(part: Model, given: set[str], around: Surroundings) -> Iterator[tuple[str, str]]:
    """Yield each key that would have no effect, with the reason."""
    for key, needed in _NEEDS.get(type(part).__name__, {}).items():
        if needed not in given:
            yield key, f"without `{needed}`"
    if (scenario := around.scenario) is None:
        return
    if isinstance(part, BaseDevice):
        if not set(part.at) & set(scenario.networks):
            yield "at", "without a network for its carrier"
        if not any(isinstance(scenario.networks.get(carrier), PowerSettings) for carrier in part.carriers()):
            yield from dict.fromkeys(("power_factor", "voltage"), "outside an electricity network").items()
        if "carbon" not in scenario.markets:
            yield "quota", "on any cost without `markets.carbon`"
    if isinstance(part, Scenario):
        if not any(device.investment for device in part.devices.values()):
            yield "discount_rate", "unless a device has an `investment`"
        if part.on_violation != "redispatch":
            yield "max_retries", f"with `on_violation: {part.on_violation}`"
        elif not part.networks:
            yield "max_retries", "in a scenario without networks"
    if part is scenario.markets.get("carbon") and not any(map(_may_count_co2, scenario.devices.values())):
        yield "price", "unless a device has `emissions`"
    if part is scenario.controller:
        if not scenario.networks:
            yield "networks", "in a scenario without networks"
        if part.type == "rules" and not _decides_ahead(scenario):
            yield "horizon", "on the rules, which look only at the present step"
    if part is scenario.forecast:
        if not (part.type == "noisy" or part.series or part.outcomes):
            yield "seed", "on a forecast that is not random"
        if scenario.controller.type in ("milp", "rules") and part.type != "outcomes" and not part.series:
            yield "outcomes", f"on `{scenario.controller.type}`. Only `cvar` and `robust` plan for outcomes"


def _may_count_co2(device: BaseDevice) -> bool:
    """A plugin's device may count CO₂ under any key."""
    given = {type(device).model_fields[name].alias or name for name in device.model_fields_set}
    built_in = type(device).__module__.startswith("scenarios.devices.")
    return not built_in or device.always_books_co2 or bool(given & {"emissions", "quota"})


def _decides_ahead(scenario: Scenario) -> bool:
    orders = ordered_supplies(scenario.devices)
    return bool(orders or scenario.local_controllers or "reserves" in scenario.markets)
