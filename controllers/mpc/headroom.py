"""Whether the plant could make up for losses that the plan has misjudged."""

from __future__ import annotations

from collections.abc import Mapping

from controllers.base import System
from controllers.rule_based.resources import describe
from scenarios.columns import (
    flow_key,
    planned_column,
)
from scenarios.messages import Observation

# The losses are taken to rise by at most their own size, or by this share of the devices' power.
_LOSS_SHARE = 0.15


class Headroom:
    """What the supplies and the balancing devices of a network's carrier have left in a step."""

    def __init__(self, system: System) -> None:
        self._system, devices = system, system.scenario.devices_in_order()
        self._balancing = {carrier: system.scenario.balancing(carrier) for carrier in system.networks}
        self._supplies = {
            carrier: [name for name, d in devices.items() if d.takes_remainder and carrier in d.carriers()]
            for carrier in system.networks
        }

    def suffices(
        self, seen: Observation, expected: Mapping[str, float], carrier: str, losses_kw: float
    ) -> bool:
        """`expected` is what the plan expects of this step, by column."""
        scenario, balancing = self._system.scenario, self._balancing[carrier]
        flows_kw = {
            n: expected[c]
            for n in scenario.devices
            if (c := planned_column(n, flow_key(carrier))) in expected
        }
        planned_kw = lowest_kw = highest_kw = 0.0
        for name, device in describe(self._system, seen, [*self._supplies[carrier], *balancing]).items():
            if device.flows and not scenario.devices[name].setpoint_is_cap:
                least_kw = device.low_kw if device.low_kw < 0 else max(device.low_kw, device.min_running_kw)
                ends_kw = [device.flows_kw(kw).get(carrier, 0.0) for kw in (least_kw, device.high_kw)]
                planned_kw += flows_kw[name]
                lowest_kw += min(*ends_kw, flows_kw[name])
                highest_kw += max(*ends_kw, flows_kw[name])
        rise_kw = max(losses_kw, _LOSS_SHARE * sum(map(abs, flows_kw.values())))
        return lowest_kw + losses_kw <= planned_kw <= highest_kw - rise_kw
