"""What networks and blends tell devices within a step: a shaft's power, a feed temperature, and a share of hydrogen."""

from __future__ import annotations

import math
from collections.abc import Mapping

from networks.base import Flow, Network
from networks.elements import TOLERANCE
from scenarios.devices.carnot import SINK_TEMPERATURE, carnot_cops
from scenarios.devices.drive import SHAFT, drives_among, stopped
from scenarios.devices.hydrogen_injection import HYDROGEN_BY_ENERGY, burners, injections
from scenarios.messages import Violation
from scenarios.scenario import Scenario
from scenarios.units.hydrogen import METHANE_KWH_PER_M3, share_by_volume
from simulators.balancing.state import Balanced
from simulators.markets.base import MarketStep

# Less than this is the solver's rounding, and makes no blend.
_NEGLIGIBLE_KW = 1e-3


class Couplings:
    """A device meets them as changed values of its series, so its physics needs no code for them."""

    def __init__(self, scenario: Scenario, networks: Mapping[str, Network]) -> None:
        devices = scenario.devices
        self._drives = drives_among(devices)
        self._cops = carnot_cops(devices)
        blended = {c: names for c in scenario.used_carriers() if (names := injections(devices, c))}
        self._burners = {carrier: burners(devices, carrier) for carrier in blended}
        # The carriers that are a single node, each with the devices that inject hydrogen, and with its limit.
        self._injections = {carrier: names for carrier, names in blended.items() if carrier not in networks}
        self._limits = {carrier: scenario.max_hydrogen_share(carrier) for carrier in self._injections}
        self.are_used = bool(self._drives or self._cops or self._burners)

    def values(
        self, true: Mapping[str, float], balanced: Balanced, flows: Mapping[str, Flow]
    ) -> dict[str, float]:
        """The values that take the place of the `true` ones, by their keys."""
        values = {}
        for flow in flows.values():
            for name, readings in flow.device_readings.items():
                if SHAFT in readings:
                    values[self._drives[name].shaft_key] = _known(readings[SHAFT], 0.0)
                if SINK_TEMPERATURE in readings:
                    key = self._cops[name].sink.key
                    values[key] = _known(readings[SINK_TEMPERATURE], true[key])
        for carrier, factors in self._burners.items():
            for name, factor in factors.items():
                if carrier in self._injections:
                    share = self._share(carrier, balanced)
                else:
                    share = (
                        flows[carrier].device_readings[name][HYDROGEN_BY_ENERGY] if carrier in flows else 0.0
                    )
                values[factor.key] = true[factor.key] * (1 - _known(share, 0.0))
        return values

    def starved(self, balanced: Balanced, values: Mapping[str, float]) -> list[str]:
        """The drives that the balance could not give what they need."""
        return [
            name
            for name, drive in self._drives.items()
            if -balanced.devices[name].flows_kw[drive.input] * drive.efficiency
            < values.get(drive.shaft_key, 0.0) - _NEGLIGIBLE_KW
        ]

    def stopped(self, carrier: str, availability: Mapping[str, float]) -> frozenset[str]:
        """The outages of a network that follow from its drives."""
        return frozenset(
            stopped(name)
            for name, drive in self._drives.items()
            if drive.network == carrier and availability.get(name, 1.0) < 1
        )

    def blends(self, balanced: Balanced) -> dict[str, MarketStep]:
        """The record of each blend that has no network: its share by volume, and the violation of its limit."""
        records = {}
        for carrier, limit in self._limits.items():
            share = float(share_by_volume(self._share(carrier, balanced), METHANE_KWH_PER_M3))
            is_broken = limit is not None and share > limit + TOLERANCE
            violations = [Violation(carrier, "blend", "hydrogen_share", share, limit or 0.0)] * is_broken
            records[f"carriers.{carrier}"] = MarketStep(
                {}, {}, {}, {"hydrogen_share": share}, tuple(violations)
            )
        return records

    def _share(self, carrier: str, balanced: Balanced) -> float:
        """Hydrogen's share of all the energy that is fed into a single node."""
        fed_kw = {name: max(step.flows_kw.get(carrier, 0.0), 0.0) for name, step in balanced.devices.items()}
        hydrogen_kw = sum(fed_kw[name] for name in self._injections[carrier])
        return hydrogen_kw / math.fsum(fed_kw.values()) if hydrogen_kw > _NEGLIGIBLE_KW else 0.0


def _known(value: float, default: float) -> float:
    """A network that has no solution reads NaN."""
    return default if math.isnan(value) else value
