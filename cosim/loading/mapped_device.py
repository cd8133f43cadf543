"""`carrier_map` for a user's own device, whose code names its usual carriers.

Each of its methods that names carriers runs on a copy without the map, and the carriers in the result are renamed.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import wraps
from typing import Any, TypeVar

from controllers.model.window import Part
from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility

Value = TypeVar("Value")


def follow_carrier_map(kind: type[BaseDevice]) -> None:
    """Wrap those methods of a new class that take or give the names of carriers."""
    for name, call in _CALLS.items():
        if method := vars(kind).get(name):
            setattr(kind, name, _wrapped(method, call))


def _wrapped(method: Callable[..., Any], call: Callable[..., Any]) -> Callable[..., Any]:
    @wraps(method)
    def mapped(device: BaseDevice, *arguments: Any, **named: Any) -> Any:
        if not device.carrier_map:
            return method(device, *arguments, **named)
        usual = device.model_copy(update={"carrier_map": {}})
        return call(device, lambda *given: method(usual, *given), *arguments, *named.values())

    return mapped


def _renamed(device: BaseDevice, by_carrier: Mapping[str, Value]) -> dict[str, Value]:
    return {device.carrier_for(carrier): value for carrier, value in by_carrier.items()}


def _described(device: BaseDevice, usual: Flexibility) -> Flexibility:
    if not isinstance(usual, Flexibility):
        return usual  # loading reports that
    curve, stored = usual.curve, usual.stored
    return replace(
        usual,
        flows=_renamed(device, usual.flows),
        fixed_flows_kw=_renamed(device, usual.fixed_flows_kw),
        optional_flows=_renamed(device, usual.optional_flows),
        curve=(lambda kw: _renamed(device, curve(kw))) if curve else None,
        stored=replace(stored, carrier=device.carrier_for(stored.carrier)) if stored else None,
        reverse=_described(device, usual.reverse) if usual.reverse else None,
    )


def _advance(device: BaseDevice, method: Callable[..., Any], *arguments: Any) -> Any:
    step = method(*arguments)
    return replace(step, flows_kw=_renamed(device, step.flows_kw))


def _plan(device: BaseDevice, method: Callable[..., None], part: Part) -> None:
    method(part)
    flows = part.window.flows
    own = {carrier: flows[carrier].pop(part.name) for carrier in list(flows) if part.name in flows[carrier]}
    for carrier in (carrier for carrier in own if not flows[carrier]):
        del flows[carrier]
    for carrier, kw in _renamed(device, own).items():
        part.flow(carrier, kw)


def _balancing_rank(device: BaseDevice, method: Callable[..., Any], carrier: str) -> Any:
    return method(next((usual for usual, new in device.carrier_map.items() if new == carrier), carrier))


_CALLS: dict[str, Callable[..., Any]] = {
    "carriers": lambda device, method: tuple(map(device.carrier_for, method())),
    "nominal_flows_kw": lambda device, method, value: _renamed(device, method(value)),
    "flexibility_at": lambda device, method, state, now: _described(device, method(state, now)),
    "balancing_rank": _balancing_rank,
    "advance": _advance,
    "plan": _plan,
}
