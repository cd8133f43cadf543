"""CO₂ flows between devices. CO₂ is recorded where it is emitted, and credited once, where it is bound or stored."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from scenarios.core.clock import Clock
from scenarios.devices.base import BaseDevice
from scenarios.devices.carbon_cycle import CarbonCapture, Co2Taker, Methanation, co2_pools
from scenarios.devices.emission_curve import EmissionCurve, fed_carriers
from simulators.devices.base import DeviceStep

Steps = dict[str, DeviceStep]

# A plan may exceed the available CO₂ by the solver's tolerance.
_SLACK_KG = 1e-6


class Co2Routes:
    """Emission curves, and the CO₂ that capture and methanation take from other devices."""

    def __init__(self, devices: Mapping[str, BaseDevice], clock: Clock) -> None:
        self.curves = {
            name: (
                curve,
                [(member, c) for member in curve.devices for c in fed_carriers(devices[member], clock)],
            )
            for name, curve in devices.items()
            if isinstance(curve, EmissionCurve)
        }
        self.pools = co2_pools(devices)
        self.captures = {name: unit for name, unit in devices.items() if isinstance(unit, CarbonCapture)}
        self.reactors = {name: unit for name, unit in devices.items() if isinstance(unit, Methanation)}

    @property
    def are_used(self) -> bool:
        return bool(self.curves or self.captures or self.reactors)

    def book(self, steps: Steps, hours: float) -> dict[str, float]:
        """Add the CO₂ amounts and costs to the steps.

        Return the available CO₂ for each methanation unit that lacks some.
        """
        for name, (curve, outputs) in self.curves.items():
            power_kw = sum(max(steps[member].flows_kw[carrier], 0.0) for member, carrier in outputs)
            _add(steps, name, {"emissions_kg": hours * curve.rate_kg_per_h(power_kw)})
        taken_kg, captured_left_kg = self._allocate(steps, hours)
        for name, capture in self.captures.items():
            price = capture.storage_price_per_kg
            stored_kg = 0.0 if price is None else captured_left_kg[name]
            tallies = {
                "co2_captured_kg": taken_kg[name],
                "co2_stored_kg": stored_kg,
                "emissions_kg": -stored_kg,
            }
            _add(steps, name, tallies, {} if price is None else {"co2_storage": price * stored_kg})
        limits_kg = {}
        for name, reactor in self.reactors.items():
            bound_kg, own_kg = _wanted_kg(reactor, steps[name], hours), taken_kg.get(name, 0.0)
            tallies, costs = {"co2_bound_kg": bound_kg, "emissions_kg": -own_kg}, {}
            if reactor.co2_price_per_kg is not None:
                tallies["co2_bought_kg"] = bound_kg - own_kg
                costs["co2_purchase"] = reactor.co2_price_per_kg * (bound_kg - own_kg)
            elif bound_kg > own_kg + _SLACK_KG:
                limits_kg[name] = own_kg
            _add(steps, name, tallies, costs)
        return limits_kg

    def _allocate(self, steps: Steps, hours: float) -> tuple[dict[str, float], dict[str, float]]:
        """Divide each source's CO₂ among the units that take it. Units that can buy CO₂ are served last.

        Return the amount that each unit takes, and the amount that each source has left.
        """
        taken_kg: dict[str, float] = {}
        left_kg: dict[str, float] = {}
        for sources, takers in self.pools:
            for source in set(sources) - set(self.captures):
                left_kg[source] = max(steps[source].tallies.get("emissions_kg", 0.0), 0.0)
            offered_kg = pool_kg = sum(left_kg[source] for source in sources)
            for name, taker in sorted(takers.items(), key=lambda item: _can_buy(item[1])):
                taken_kg[name] = min(_wanted_kg(taker, steps[name], hours), taker.reach * pool_kg)
                pool_kg = max(pool_kg - taken_kg[name] / taker.reach, 0.0)
                left_kg[name] = taken_kg[name]
            for source in sources:
                left_kg[source] *= pool_kg / offered_kg if offered_kg else 0.0
        return taken_kg, left_kg


def _can_buy(taker: Co2Taker) -> bool:
    return isinstance(taker, Methanation) and taker.co2_price_per_kg is not None


def _wanted_kg(taker: Co2Taker, step: DeviceStep, hours: float) -> float:
    input_kw = 0.0 if step.state.get("standby") else step.delivered["input_kw"]
    return hours * max(taker.co2_kg_per_h(input_kw, 1.0), 0.0)


def _add(
    steps: Steps, name: str, tallies: Mapping[str, float], costs: Mapping[str, float] | None = None
) -> None:
    step = steps[name]
    steps[name] = replace(step, tallies={**step.tallies, **tallies}, costs={**step.costs, **(costs or {})})
