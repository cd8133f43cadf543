"""Volt-watt control in the plant: limit what devices feed until their rules and the power flow agree.

A step is first solved without limits. Where a device then feeds more than its curve allows, the network finds the
powers at which flow and curves agree, and the step is solved again with those as limits. That is repeated while the
balance moves other devices in answer.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from networks.base import Flow, Loadcase, Network
from scenarios.devices.base import BaseDevice
from scenarios.devices.volt_watt import VoltWatt
from scenarios.messages import Setpoint, State, Violation
from simulators.balancing.balancer import Balancer
from simulators.balancing.dispatch import StepFunction
from simulators.balancing.search import search
from simulators.devices.base import DeviceStep, Moment, clip

CARRIER = "electricity"
MAX_ROUNDS = 30
# A device keeps its rule within a watt and this share of its rated power.
_TOLERANCE = 2e-5
_ONE_WATT_KW = 1e-3


def volt_watt_rules(
    devices: Mapping[str, BaseDevice], networks: Mapping[str, Network]
) -> dict[str, VoltWatt]:
    """By device that has such a rule and a bus."""
    placed = networks[CARRIER].placed if CARRIER in networks else ()
    return {name: rule for name in placed if (rule := devices[name].volt_watt)}


class VoltWattLimits:
    """The limits of one step."""

    def __init__(self, rules: Mapping[str, VoltWatt], networks: Mapping[str, Network]) -> None:
        self._network: Any = networks.get(CARRIER)
        self._rounds, self._rules = 0, rules
        self._limits_kw: dict[str, float] = {}
        self.violations: tuple[Violation, ...] = ()

    def applied_to(self, balancer: Balancer) -> Balancer:
        """A balancer whose devices keep the limits, whatever the controller or the balance asks of them."""
        if not self._limits_kw:
            return balancer
        limited, physics = copy.copy(balancer), balancer.members.physics
        own = {name: _limited(physics[name], limit_kw) for name, limit_kw in self._limits_kw.items()}
        limited.members = replace(balancer.members, physics={**physics, **own})
        return limited

    def settle(
        self, states: Mapping[str, State], cases: Mapping[str, Loadcase], flows: Mapping[str, Flow]
    ) -> bool:
        """Check a solved step. Return True if it stands, and otherwise move the limits for the next round."""
        if not self._rules:
            return True
        case, rules = cases[CARRIER], self._rules
        fed_kw, voltages_pu = case.injections_kw, self._network.device_voltages_pu(flows[CARRIER])
        allowed_kw = {name: rule.limit_kw(voltages_pu[name]) for name, rule in rules.items()}
        slack_kw = {name: _ONE_WATT_KW + _TOLERANCE * rule.rated_power_kw for name, rule in rules.items()}
        # A steep curve magnifies the flow's own tolerance, so a violation needs more than `slack_kw`.
        self.violations = tuple(
            Violation(CARRIER, name, "volt_watt_kw", fed_kw[name], allowed_kw[name])
            for name in rules
            if fed_kw[name] > allowed_kw[name] + 100 * slack_kw[name]
        )
        offers_kw = {}
        for name, rule in rules.items():
            beyond_kw = fed_kw[name] - self._limits_kw.get(name, math.inf)
            # One that is held at its limit may want more. One beyond it cannot follow, as on a ramp.
            if name not in flows[CARRIER].cut_off and beyond_kw <= slack_kw[name]:
                offers_kw[name] = rule.rated_power_kw if beyond_kw >= -slack_kw[name] else fed_kw[name]
        self._rounds += 1
        is_free = all(kw == fed_kw[n] and kw <= allowed_kw[n] for n, kw in offers_kw.items())
        # In an overloaded net, a low voltage may lie beyond a peak at which the curve would have stopped the device.
        if self._rounds >= MAX_ROUNDS or not offers_kw or (is_free and not flows[CARRIER].violations):
            return True
        state = states[f"networks.{CARRIER}"]
        found_kw = self._network.volt_watt_powers_kw(state, case, offers_kw, rules)
        if all(abs(kw - fed_kw[name]) <= slack_kw[name] for name, kw in found_kw.items()):
            return True
        self._limits_kw |= {
            name: kw
            for name, kw in found_kw.items()
            if kw < offers_kw[name] or offers_kw[name] > fed_kw[name]
        }
        return False


def _limited(physics: StepFunction, limit_kw: float) -> StepFunction:
    """A device's physics, with its main setpoint moved towards 0 as far as it takes to feed no more than this."""

    def advance(device: BaseDevice, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        step, key = physics(device, state, setpoint, now), str(device.main_setpoint)
        if step.flows_kw[CARRIER] <= limit_kw:
            return step

        def at(value: float) -> DeviceStep:
            return physics(device, state, {**setpoint, key: value}, now)

        idle = clip(0.0, *device.setpoints()[key])
        options = search(at, CARRIER, limit_kw, (step.delivered[key], step), (idle, at(idle)))
        return min((option for _, option in options), key=lambda option: option.flows_kw[CARRIER])

    return advance
