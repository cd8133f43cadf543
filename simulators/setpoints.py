"""Check what a controller sent before the plant acts on it."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping
from typing import Any

from scenarios.core.errors import suggest
from scenarios.devices.supply import Order
from scenarios.markets.reserves import PLACED_AHEAD
from scenarios.messages import Setpoint

# By device, or by `networks.CARRIER`: each setpoint's lowest and highest value.
Ranges = Mapping[str, Mapping[str, tuple[float, float]]]
# What a plan expects to be unserved or dumped. The supplies still take what they can, but no device moves for it.
_EXPECTATIONS = ("expected_unserved_kw", "expected_dumped_kw")
_OFFERS = dict.fromkeys(("unserved_kw", "dumped_kw", *_EXPECTATIONS), (0.0, math.inf))


class SetpointError(ValueError):
    """A controller sent something that the plant cannot take as setpoints."""


def read_setpoints(sent: Any, ranges: Ranges, carriers: Collection[str] | None = None) -> dict[str, Setpoint]:
    """Name each bare number by its device's main setpoint. Values beyond a limit are left to the device.

    `carriers.CARRIER` says how much to shed or dump. Without `carriers`, its name is not checked.
    """
    if not isinstance(sent, Mapping):
        raise SetpointError(f"setpoints must be a mapping from device names, not {type(sent).__name__}.")
    setpoints: dict[str, Setpoint] = {}
    for name, values in sent.items():
        if name not in ranges:
            kind, _, carrier = str(name).partition(".")
            if kind != "carriers" or not (carriers is None or carrier in carriers):
                raise SetpointError(f'there is no device "{name}". {suggest(name, ranges)}')
            ranges = {**ranges, name: _OFFERS}
        if not ranges[name]:
            raise SetpointError(f'"{name}" takes no setpoint.')
        if not isinstance(values, (dict, Mapping)):
            values = {next(iter(ranges[name])): values}
        setpoints[name] = {
            key: (_order if key in PLACED_AHEAD else _number)(name, key, value, ranges)
            for key, value in values.items()
        }
    return setpoints


def without_expectations(setpoints: Mapping[str, Setpoint]) -> dict[str, Setpoint]:
    """The setpoints less what the plan expects to be unserved or dumped."""
    return {
        name: {key: value for key, value in values.items() if key not in _EXPECTATIONS}
        for name, values in setpoints.items()
    }


def keep_orders(sent: Any, first: Mapping[str, Setpoint], ranges: Ranges) -> dict[str, Setpoint]:
    """The setpoints for a repeat of a step. Its orders and bids were placed before the step was seen, and stand."""
    setpoints = read_setpoints(sent, ranges)
    for name, placed in ((name, key) for name in ranges for key in PLACED_AHEAD if key in ranges[name]):
        others = {key: value for key, value in setpoints.get(name, {}).items() if key != placed}
        setpoints[name] = others | {key: value for key, value in first.get(name, {}).items() if key == placed}
    return setpoints


def _order(name: str, key: str, value: Any, ranges: Ranges) -> float:
    if isinstance(value, Order):
        value = value.steps_kw
    value = value.tolist() if hasattr(value, "tolist") else value
    listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    steps_kw = [_number(name, key, kw, ranges) for kw in (value if listed else [value])]
    if not steps_kw or not all(map(math.isfinite, steps_kw)):
        raise SetpointError(f'the setpoint {key} of "{name}" must be a finite power, or a list of them.')
    return Order(steps_kw) if listed else steps_kw[0]


def _number(name: str, key: str, value: Any, ranges: Ranges) -> float:
    if key not in ranges[name]:
        raise SetpointError(f'"{name}" has no setpoint "{key}". {suggest(key, ranges[name])}')
    try:
        number = math.nan if isinstance(value, str) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if math.isnan(number):
        raise SetpointError(f'the setpoint {key} of "{name}" is {value!r}, not a number.')
    return number


def count_clipped(setpoints: Mapping[str, Setpoint], ranges: Ranges) -> int:
    """How many setpoints lie beyond their device's rating."""
    return sum(
        not ranges[name][key][0] - 1e-6 <= value <= ranges[name][key][1] + 1e-6
        for name, values in setpoints.items()
        if name in ranges
        for key, value in values.items()
    )
