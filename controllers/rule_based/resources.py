"""What the rules have to work with in one step, from the devices' own descriptions."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace

from controllers.base import System
from controllers.model.announcements import announcements
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.merit_order import MeritOrder
from scenarios.messages import Observation, State

# Added to a name for its other direction. No device has a dot in its name.
REVERSE = ".reverse"


def describe(system: System, seen: Observation, names: Iterable[str]) -> dict[str, Flexibility]:
    """Some devices in the present step, as the measured states and the forecast show them."""
    values = {key: float(series[0]) for key, series in seen.forecast.items() if len(series)}
    now, told = (
        Moment(seen.step, seen.step_h, system.clock, values, forecast=seen.forecast),
        announcements(system),
    )
    described = {}
    for name in names:
        share = float(told.availability(name, seen, 1)[0])
        own = now if share == 1 else replace(now, availability=share)
        described[name] = system.scenario.devices[name].flexibility_at(seen.states[name], own)
    return described


class Resources:
    """By carrier: the surplus with all stores and units idle, the supplies' limits, the stores and the renewables."""

    def __init__(self, system: System, seen: Observation) -> None:
        self.hours, devices = seen.step_h, system.scenario.devices_in_order()
        self.devices = describe(system, seen, devices)
        self.surplus_kw: dict[str, float] = defaultdict(float)
        self.import_kw: dict[str, float] = defaultdict(float)
        self.export_kw: dict[str, float] = defaultdict(float)
        self.stores: dict[str, dict[str, Flexibility]] = defaultdict(dict)
        self.renewables_kw: dict[str, dict[str, float]] = defaultdict(dict)
        # A unit that works both ways counts as two, each with a positive setpoint. `twins` pairs them.
        self.units: dict[str, Flexibility] = {}
        self.twins: dict[str, str] = {}
        self._supplies = [self.devices[name] for name, device in devices.items() if device.takes_remainder]
        self._makers: dict[str, list[str]] = {}
        self.with_demand = {c for device in devices.values() if device.is_demand for c in device.carriers()}
        for name, described in self.devices.items():
            device = devices[name]
            left_alone_kw = described.baseline_kw if device.is_demand or device.setpoint_is_cap else 0.0
            for carrier, kw in described.flows_kw(left_alone_kw).items():
                self.surplus_kw[carrier] += kw
            if device.is_demand or not described.flows:
                continue
            if device.takes_remainder:
                for carrier, share in described.outputs.items():
                    self.import_kw[carrier] += share * described.high_kw
                    self.export_kw[carrier] -= share * described.low_kw
            elif device.setpoint_is_cap:
                self.renewables_kw[next(iter(described.flows))][name] = described.baseline_kw
            elif described.stored:
                self.stores[described.stored.carrier][name] = _keeping_obligations(described, self.hours)
            else:
                self._add_unit(name, described)
        # What the networks themselves feed, and the constraints' ledgers after the step.
        self.network_kw: dict[str, float] = {}
        self.ledgers: dict[str, State] = {}
        for carrier, network in system.networks.items():
            loads_kw, generation_kw = network.own_power_kw(network.factors(seen.forecast))
            losses_kw = seen.verdict.losses_kw.get(carrier, 0.0)
            self.network_kw[carrier] = float((generation_kw - loads_kw)[0]) - losses_kw
            self.surplus_kw[carrier] += self.network_kw[carrier]

    def makers(self, carrier: str) -> list[str]:
        """The units that feed a carrier, the most efficient first.

        A generator has no efficiency, so where one is among them they go by the merit order instead.
        """
        if carrier not in self._makers:
            units = {name: unit for name, unit in self.units.items() if unit.flows.get(carrier, 0.0) > 0}
            names = self._makers[carrier] = sorted(units, key=lambda n: -_efficiency(units[n], carrier))
            if not all(unit.inputs for unit in units.values()):
                order, passed = MeritOrder([*self._supplies, *self.units.values()], min), frozenset({carrier})
                costs = {
                    n: order.output_cost_per_kwh(u, passed=passed) for n, u in units.items() if u.capacity_kw
                }
                known = {name: cost for name, cost in costs.items() if not math.isnan(cost)}
                names.sort(key=lambda name: known.get(name, math.inf))
        return self._makers[carrier]

    def _add_unit(self, name: str, unit: Flexibility) -> None:
        if unit.reverse:
            self.twins |= {name: name + REVERSE, name + REVERSE: name}
            self.units[name + REVERSE] = replace(unit.reverse, low_kw=max(-unit.baseline_kw, 0.0))
            unit = replace(unit, low_kw=max(unit.baseline_kw, 0.0), high_kw=max(unit.high_kw, 0.0))
        self.units[name] = unit


def _efficiency(unit: Flexibility, carrier: str) -> float:
    """Its output for a kWh of its main input: the input that its setpoint sets, or else the largest."""
    inputs = unit.inputs.values()
    is_input = any(math.isclose(share, 1.0) for share in inputs)
    return unit.flows[carrier] / (1.0 if is_input else max(inputs, default=1.0))


def discharge_to_kw(store: Flexibility, level_kwh: float, hours: float) -> float:
    """The discharge that brings a store as near to a level as its range allows."""
    assert store.stored
    return min(max(store.stored.discharge_kw(level_kwh, hours), store.low_kw), store.high_kw)


def _keeping_obligations(store: Flexibility, hours: float) -> Flexibility:
    """A store that must reach later levels may discharge less, or has to charge."""
    if not store.stored or store.stored.needed_kwh is None:
        return store
    high_kw = discharge_to_kw(store, store.stored.needed_kwh, hours)
    return replace(
        store, high_kw=min(high_kw, -store.direction(-1).min_running_kw) if high_kw < -1e-9 else high_kw
    )
