"""The merit order: what a kWh of a carrier costs from each device, with converters followed back to their fuel.

    cost(device) = (own cost + carbon price·emissions + Σ input·cost(the input's carrier)) / output

A device with several outputs spreads its cost over them by their energy. No chain passes a carrier twice.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable

from scenarios.devices.flexibility import Flexibility

# A device's own cost for a kWh of its setpoint, given the kWh to produce. That amount matters only with a start cost.
OwnCost = Callable[[Flexibility, float], float]
Pick = Callable[[list[float]], float]


def running_cost(device: Flexibility, made_kwh: float, carbon_price_per_kg: float = 0.0) -> float:
    """Return the cost of a kWh of the setpoint, with CO₂ and the start cost.

    The start cost is spread over the energy to be produced, or over the device's shortest run if that is less.
    """
    cost = device.cost_per_kwh + carbon_price_per_kg * max(device.emissions_kg_per_kwh, 0.0)
    if not device.start_cost:
        return cost
    run_kwh = device.capacity_kw * max(device.min_run_h, 1.0)
    return cost + device.start_cost / min(made_kwh / sum(device.outputs.values()), run_kwh)


class MeritOrder:
    """The ways to get a carrier from some devices.

    `pick` is `min` for the cheapest, or `max` for the most expensive.
    """

    def __init__(self, devices: Iterable[Flexibility], pick: Pick, own_cost: OwnCost = running_cost) -> None:
        self.makers = [device for device in devices if device.outputs and device.capacity_kw > 0]
        self._pick, self._own_cost = pick, own_cost
        # The number of chains grows with a power of the number of devices, but most of them share their ends.
        self._costs: dict[tuple[str, float, frozenset[str]], float] = {}
        self._starts: dict[tuple[str, frozenset[str]], bool] = {}

    def cost_per_kwh(
        self, carrier: str, amount_kwh: float = math.inf, passed: frozenset[str] = frozenset()
    ) -> float:
        """Return the cost of a kWh of the carrier, or NaN if no device produces it."""
        passed |= {carrier}
        amount_kwh = amount_kwh if self._has_start_cost(carrier, passed) else math.inf
        if (key := (carrier, amount_kwh, passed)) not in self._costs:
            costs = (
                self.output_cost_per_kwh(maker, amount_kwh, passed)
                for maker in self._makers_of(carrier, passed)
            )
            known = [max(cost, 0.0) for cost in costs if not math.isnan(cost)]
            self._costs[key] = self._pick(known) if known else math.nan
        return self._costs[key]

    def _makers_of(self, carrier: str, passed: frozenset[str]) -> list[Flexibility]:
        return [
            maker for maker in self.makers if carrier in maker.outputs and passed.isdisjoint(maker.inputs)
        ]

    def _has_start_cost(self, carrier: str, passed: frozenset[str]) -> bool:
        """Whether any chain that makes the carrier has one. Otherwise its cost does not depend on the amount."""
        if (carrier, passed) not in self._starts:
            self._starts[carrier, passed] = any(
                maker.start_cost or any(self._has_start_cost(fuel, passed | {fuel}) for fuel in maker.inputs)
                for maker in self._makers_of(carrier, passed)
            )
        return self._starts[carrier, passed]

    def output_cost_per_kwh(
        self, maker: Flexibility, amount_kwh: float = math.inf, passed: frozenset[str] = frozenset()
    ) -> float:
        """Return the cost of a kWh of this device's output, or NaN if no device produces one of its inputs."""
        made = sum(maker.outputs.values())
        fuel = sum(
            share * self.cost_per_kwh(carrier, share / made * amount_kwh, passed)
            for carrier, share in maker.inputs.items()
        )
        return (self._own_cost(maker, amount_kwh) + fuel) / made
