"""What the rules have to work with in one step. Each family of devices enters itself."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import singledispatch

import numpy as np

from controllers.base import System
from controllers.model.announcements import announcements
from scenarios.devices.base import BaseDevice
from scenarios.devices.converter import Unit
from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.renewable import Renewable
from scenarios.devices.responsive import Responsive
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply
from scenarios.messages import Observation
from scenarios.series.fields import Series
from scenarios.series.steady import value_of


@dataclass
class StoreRange:
    """Its least and largest discharge, and the one that would leave it at its final level."""

    lowest_kw: float
    highest_kw: float
    to_target_kw: float


@dataclass
class UnitRange:
    """Its flows for a kW of input, and its input: the least in this step, the least when on, and the most."""

    shares: dict[str, float]
    floor_kw: float
    lowest_kw: float
    highest_kw: float
    # How far its output may exceed `shares` at part load.
    excess: float = 1.0

    @property
    def fuels(self) -> dict[str, float]:
        return {carrier: -share for carrier, share in self.shares.items() if share < 0}

    @property
    def products(self) -> dict[str, float]:
        return {carrier: share for carrier, share in self.shares.items() if share > 0}


class Flexibility:
    """By carrier: the surplus with all stores and units idle, the supplies' limits, stores and renewables."""

    def __init__(self, system: System, seen: Observation, only: Iterable[str] | None = None) -> None:
        """With `only`, it has the ranges of those devices, and no meaningful surplus."""
        self.seen, self.clock = seen, system.clock
        self.surplus_kw: dict[str, float] = defaultdict(float)
        self.import_kw: dict[str, float] = defaultdict(float)
        self.export_kw: dict[str, float] = defaultdict(float)
        self.stores: dict[str, dict[str, StoreRange]] = defaultdict(dict)
        self.renewables_kw: dict[str, dict[str, float]] = defaultdict(dict)
        self.units: dict[str, UnitRange] = {}
        scenario, told = system.scenario, announcements(system)
        for name in scenario.devices_in_order() if only is None else only:
            enter(scenario.devices[name], name, float(told.availability(name, seen, 1)[0]), self)
        for carrier, network in system.networks.items() if only is None else ():
            loads_kw, generation_kw = network.own_power_kw(network.factors(seen.forecast))
            losses_kw = seen.verdict.losses_kw.get(carrier, 0.0)
            self.surplus_kw[carrier] += float((generation_kw - loads_kw)[0]) - losses_kw

    def now(self, series: Series) -> float:
        return float(self.seen.forecast[series.key][0])


@singledispatch
def enter(device: BaseDevice, name: str, available: float, flexibility: Flexibility) -> None:
    """Add a device, of whose rating the share `available` can be used. By default it is left alone."""
    for carrier, kw in device.nominal_flows_kw(flexibility.now).items():
        flexibility.surplus_kw[carrier] += kw * available


@enter.register
def _responsive(load: Responsive, name: str, available: float, flexibility: Flexibility) -> None:
    flows_kw = load.usual_flows_kw(
        flexibility.now, flexibility.seen.states[name], flexibility.clock, flexibility.seen.step
    )
    for carrier, kw in flows_kw.items():
        flexibility.surplus_kw[carrier] += kw * available


@enter.register
def _renewable(source: Renewable, name: str, available: float, flexibility: Flexibility) -> None:
    kw = flexibility.renewables_kw[source.carrier][name] = (
        float(source.free_output_kw(flexibility.now)) * available
    )
    flexibility.surplus_kw[source.carrier] += kw


@enter.register
def _supply(supply: Supply, name: str, available: float, flexibility: Flexibility) -> None:
    flexibility.import_kw[supply.carrier] += flexibility.now(supply.max_import_kw) * available
    if supply.max_export_kw:
        flexibility.export_kw[supply.carrier] += flexibility.now(supply.max_export_kw) * available


@enter.register
def _storage(store: Storage, name: str, available: float, flexibility: Flexibility) -> None:
    hours, now = flexibility.seen.step_h, flexibility.now
    level_kwh = flexibility.seen.states[name]["level_kwh"] * store.retention(hours)
    capacity_kwh = store.capacity_left_kwh(flexibility.seen.states[name])
    level_kwh -= now(store.use_kw) * hours if store.use_kw else 0.0
    charge_kw, most_kw = (
        value_of(kw, now) * available for kw in (store.max_charge_kw, store.max_discharge_kw)
    )

    def discharge_kw(to_kwh: float) -> float:
        efficiency = store.discharge_efficiency if level_kwh > to_kwh else 1 / store.charge_efficiency
        return min(max(float(level_kwh - to_kwh) / hours * efficiency, -charge_kw), most_kw)

    lowest_kw = discharge_kw(value_of(store.max_level, now) * capacity_kwh)
    if store.scheduled:
        highest_kw = max(discharge_kw(_needed_kwh(store, capacity_kwh, flexibility.seen)), lowest_kw)
        highest_kw = min(highest_kw, -store.min_charge_kw) if highest_kw < -1e-9 else highest_kw
    else:
        highest_kw = max(discharge_kw(value_of(store.min_level, now) * capacity_kwh), 0.0)
    to_target_kw = min(discharge_kw(store.target_kwh), highest_kw)
    flexibility.stores[store.carrier][name] = StoreRange(min(lowest_kw, 0.0), highest_kw, to_target_kw)


def _needed_kwh(store: Storage, capacity_kwh: float, seen: Observation) -> float:
    """The least level after this step from which charging flat out meets the forecast's use and lowest levels."""
    limits = (store.min_level, store.max_level, store.max_charge_kw, store.use_kw or 0.0)
    ahead = np.broadcast_arrays(
        *(value_of(limit, lambda series: seen.forecast[series.key]) for limit in limits)
    )
    needed_kwh = before_kwh = 0.0
    for low, high, charge_kw, use_kw in np.column_stack(ahead)[::-1].tolist():
        needed_kwh = min(max(before_kwh, low * capacity_kwh), high * capacity_kwh)
        gain_kwh = (store.charge_efficiency * charge_kw - use_kw) * seen.step_h
        before_kwh = (needed_kwh - gain_kwh) / max(store.retention(seen.step_h), 1e-9)
    return needed_kwh


@enter.register
def _unit(unit: Unit, name: str, available: float, flexibility: Flexibility) -> None:
    flexibility.units[name] = _unit_range(unit, name, available, flexibility, unit.lowest_input_kw)


@enter.register
def _electrolyser(unit: Electrolyser, name: str, available: float, flexibility: Flexibility) -> None:
    """With states, it is asked for normal load or nothing: low load and overload have time limits."""
    lowest_kw = unit.states.normal_load * unit.stack_kw if unit.states else unit.lowest_input_kw
    found = flexibility.units[name] = _unit_range(unit, name, available, flexibility, lowest_kw)
    inputs_kw = [load * unit.stack_kw for load in (0.15, 0.3, 0.6, 1.0)]
    best = max(unit.hydrogen_kw(kw, unit.max_temperature_c) / kw for kw in inputs_kw)
    found.excess = best / found.shares["hydrogen"]


def _unit_range(
    unit: Unit,
    name: str,
    available: float,
    flexibility: Flexibility,
    lowest_kw: float,
) -> UnitRange:
    """What its rating, ramp and minimum times allow."""
    state, highest_kw = flexibility.seen.states[name], unit.rated_input_kw * available
    last_kw, held_h = state.get("input_kw"), state.get("held_h", 0.0) + 1e-9
    ramp_kw = unit.rated_input_kw if last_kw is None else unit.ramp_kw(flexibility.seen.step_h)
    switch_kw = max(ramp_kw, lowest_kw)
    must_run = unit.must_run
    if last_kw:
        must_run = must_run or held_h < unit.min_up_h or last_kw > switch_kw + 1e-6
        highest_kw = min(highest_kw, max(last_kw + ramp_kw, lowest_kw))
    else:
        highest_kw = min(highest_kw, 0.0 if held_h < unit.min_down_h else switch_kw)
    highest_kw *= highest_kw >= lowest_kw
    floor_kw = min(max((last_kw or 0.0) - ramp_kw, lowest_kw), highest_kw) if must_run else 0.0
    shares = {c: kw / unit.rated_input_kw for c, kw in unit.nominal_flows_kw(flexibility.now).items()}
    return UnitRange(shares, floor_kw, lowest_kw, highest_kw)
