"""A baseline that looks only at the present step, and knows nothing of network limits."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from functools import lru_cache

import numpy as np

from controllers.base import Controller, System, make_controller
from controllers.rule_based.commitments import has_commitments, keep_commitments
from controllers.rule_based.orders import orders_by_rules
from controllers.rule_based.resources import REVERSE, Resources, discharge_to_kw
from scenarios.devices.flexibility import Flexibility
from scenarios.messages import Observation, Setpoint, Setpoints
from scenarios.settings.control import RulesSettings

_NEGLIGIBLE_KW = 1e-6


class RulesController(Controller):
    """A deficit is met by stores, then supplies, then the most efficient units, or the cheapest beside a generator.

    Where a carrier cannot be bought, its stores are the only cover for a peak. Units that run on bought energy
    then keep them at their final level, and they go below it only once those units are at their limit.

    A surplus goes to stores, then to units whose output can be used or stored, then to export, then to units
    whose output can be sold. The rest is curtailed. Responsive loads are left alone.

    The stores and the surplus behind a two-way converter are used before the supplies, except for the reserve of a
    demand on that side. A unit that is not needed waits in standby, if it has one and there is fuel for it.

    Last, the setpoints move as little as is needed to keep the constraints and the reserve requirements.
    """

    def start(self, system: System) -> None:
        self.system = system

    def act(self, observation: Observation) -> Setpoints:
        setpoints: dict[str, float | Setpoint] = dict(self._dispatch(observation)[0])
        for name, order in orders_by_rules(self.system, observation, self._dispatch).items():
            import_kw = setpoints.get(name)
            setpoints[name] = {"import_kw": import_kw, **order} if isinstance(import_kw, float) else order
        return setpoints

    def _dispatch(self, observation: Observation) -> tuple[Mapping[str, float], Resources]:
        dispatch = _Dispatch(Resources(self.system, observation))
        carriers = self.system.scenario.used_carriers()
        for _ in range(2):  # the second round settles by-products
            for carrier in carriers:
                dispatch.settle(carrier)
        for carrier in carriers:
            dispatch.sell(carrier)
        dispatch.stand_by()
        for carrier in carriers:
            dispatch.curtail(carrier)
        setpoints: Mapping[str, float] = dispatch.signed_setpoints()
        if has_commitments(self.system):
            setpoints = keep_commitments(self.system, observation, setpoints, dispatch.resources)
        return setpoints, dispatch.resources


class _Dispatch:
    """One step's setpoints, and the surplus of each carrier that they leave to its supplies."""

    def __init__(self, resources: Resources) -> None:
        self.resources, self.units, self.surplus_kw = resources, resources.units, resources.surplus_kw
        self.setpoints = {
            name: 0.0 for names in (*resources.stores.values(), list(resources.units)) for name in names
        }
        for name, unit in self.units.items():
            self._set(name, _least_kw(unit))

    def signed_setpoints(self) -> dict[str, float]:
        """By device. The reverse direction of a unit is a negative setpoint."""
        own = {name: kw for name, kw in self.setpoints.items() if not name.endswith(REVERSE)}
        return {name: kw - self.setpoints.get(name + REVERSE, 0.0) for name, kw in own.items()}

    def settle(self, carrier: str) -> None:
        makers = self.resources.makers(carrier)
        two_way = [name for name in makers if name in self.resources.twins]
        keepers = [n for n in makers if all(self.resources.import_kw[fuel] for fuel in self.units[n].inputs)]
        keepers = [name for name in keepers if name not in two_way or carrier in self.resources.with_demand]
        reserve = bool(keepers) and not self.resources.import_kw[carrier]
        self._use_stores(carrier, reserve, drawing=True)
        self._turn_down(carrier, reversed(makers))
        if reserve and self.resources.stores[carrier]:
            for name in keepers:
                by_products = [product for product in self.units[name].outputs if product != carrier]
                self._cover(name, carrier, self._room_kw(name, by_products, selling=True))
        self._use_stores(carrier)
        for name in two_way:
            at_hand_kw = [
                self._more_kw(name, fuel, self._at_hand_kw(fuel, fuel in self.resources.with_demand))
                for fuel in self.units[name].inputs
            ]
            self._raise(name, min([self._more_kw(name, carrier, -self.surplus_kw[carrier]), *at_hand_kw]))
        for name in makers:
            self._cover(name, carrier)
        self._use_stores(carrier)
        for name, unit in self._takers(carrier):
            main = max(unit.outputs, key=unit.outputs.__getitem__)
            self._absorb(name, carrier, self.surplus_kw[carrier], self._room_kw(name, [main], selling=False))

    def sell(self, carrier: str) -> None:
        self._use_stores(carrier)
        for name, unit in self._takers(carrier):
            excess_kw = self.surplus_kw[carrier] - self.resources.export_kw[carrier]
            self._absorb(name, carrier, excess_kw, self._room_kw(name, unit.outputs, selling=True))

    def stand_by(self) -> None:
        for name, unit in self.units.items():
            if unit.standby_kw and not self.setpoints[name] and not self._twin_runs(name):
                fuel = next(iter(unit.inputs))
                if unit.low_kw or self._at_hand_kw(fuel) + self.resources.import_kw[fuel] >= unit.standby_kw:
                    self.setpoints[name] = unit.standby_kw
                    self.surplus_kw[fuel] -= unit.standby_kw

    def curtail(self, carrier: str) -> None:
        self._use_stores(carrier)
        sources_kw = self.resources.renewables_kw[carrier]
        excess_kw, total_kw = (
            self.surplus_kw[carrier] - self.resources.export_kw[carrier],
            sum(sources_kw.values()),
        )
        if excess_kw > _NEGLIGIBLE_KW and total_kw > 0:
            self.setpoints |= {
                name: kw * max(1 - excess_kw / total_kw, 0.0) for name, kw in sources_kw.items()
            }

    def _takers(self, carrier: str) -> list[tuple[str, Flexibility]]:
        """The units that mainly run on a carrier. A compressor is not run to use up electricity."""
        return [
            (name, unit)
            for name, unit in self.units.items()
            if unit.outputs and unit.inputs.get(carrier, 0.0) >= max(unit.inputs.values(), default=math.inf)
        ]

    def _set(self, name: str, input_kw: float) -> None:
        unit, last_kw = self.units[name], self.setpoints[name]
        for carrier, share in unit.flows.items():
            if unit.breakpoints_kw:
                self.surplus_kw[carrier] += unit.flows_kw(input_kw)[carrier] - unit.flows_kw(last_kw)[carrier]
            else:
                self.surplus_kw[carrier] += share * (input_kw - last_kw)
        self.setpoints[name] = input_kw

    def _more_kw(self, name: str, carrier: str, flow_kw: float) -> float:
        """The further setpoint at which a unit feeds or draws this much more of a carrier."""
        unit, input_kw = self.units[name], self.setpoints[name]
        if not unit.breakpoints_kw:
            return flow_kw / abs(unit.flows[carrier])
        points_kw = [0.0, *unit.breakpoints_kw]
        flows_kw = np.maximum.accumulate([abs(unit.flows_kw(kw)[carrier]) for kw in points_kw])
        return (
            float(np.interp(abs(unit.flows_kw(input_kw)[carrier]) + flow_kw, flows_kw, points_kw)) - input_kw
        )

    def _twin_runs(self, name: str) -> bool:
        return name in self.resources.twins and self.setpoints[self.resources.twins[name]] > 0

    def _at_hand_kw(self, carrier: str, reserve: bool = False) -> float:
        """What can be drawn from a carrier's surplus and its stores; with `reserve`, only down to their final level."""
        stored_kw = sum(
            self._most_discharge_kw(store, reserve) - self.setpoints[n]
            for n, store in self.resources.stores[carrier].items()
        )
        return self.surplus_kw[carrier] + stored_kw

    def _cover(self, name: str, carrier: str, most_kw: float = math.inf) -> None:
        """Raise a unit against what the supplies leave of a deficit, to its minimum load if need be."""
        unit = self.units[name]
        needed_kw = self._more_kw(
            name, carrier, -self.surplus_kw[carrier] - self.resources.import_kw[carrier]
        )
        if needed_kw > _NEGLIGIBLE_KW:
            more_kw = max(needed_kw, unit.min_running_kw - self.setpoints[name])
            self._raise(name, min(more_kw, most_kw, self._fuelled_kw(name, {carrier})))

    def _absorb(self, name: str, carrier: str, excess_kw: float, most_kw: float) -> None:
        if len(self.units[name].inputs) > 1:
            most_kw = min(most_kw, self._fuelled_kw(name, set()))
        self._raise(name, min(self._more_kw(name, carrier, excess_kw), most_kw))

    def _raise(self, name: str, more_kw: float) -> None:
        unit = self.units[name]
        input_kw = min(self.setpoints[name] + more_kw, unit.high_kw)
        if (
            more_kw > _NEGLIGIBLE_KW
            and input_kw >= unit.min_running_kw - _NEGLIGIBLE_KW
            and not self._twin_runs(name)
        ):
            self._set(name, input_kw)

    def _turn_down(self, carrier: str, names: Iterable[str]) -> None:
        """A by-product replaces what units burn fuel for, before any of it is stored."""
        for name in names:
            unit, input_kw = self.units[name], self.setpoints[name]
            bought = all(self.surplus_kw[fuel] < -_NEGLIGIBLE_KW for fuel in unit.inputs)
            if len(unit.outputs) == 1 and bought and self.surplus_kw[carrier] > _NEGLIGIBLE_KW:
                wanted_kw = input_kw + self._more_kw(name, carrier, -self.surplus_kw[carrier])
                least_kw = _least_kw(unit) if wanted_kw <= 0 else max(unit.low_kw, unit.min_running_kw)
                self._set(name, min(max(wanted_kw, least_kw), input_kw))

    def _use_stores(self, carrier: str, reserve: bool = False, drawing: bool = False) -> None:
        """Take up the surplus or deficit. With `drawing` they charge only to refill a `reserve`."""
        for name, store in self.resources.stores[carrier].items():
            wanted_kw = max(self.setpoints[name] - self.surplus_kw[carrier], 0.0 if drawing else store.low_kw)
            discharge_kw = min(wanted_kw, self._most_discharge_kw(store, reserve))
            self.surplus_kw[carrier] += discharge_kw - self.setpoints[name]
            self.setpoints[name] = discharge_kw

    def _most_discharge_kw(self, store: Flexibility, reserve: bool) -> float:
        if reserve and store.stored:
            return discharge_to_kw(store, store.stored.target_kwh, self.resources.hours)
        return store.high_kw

    def _fuelled_kw(self, name: str, wanted: set[str]) -> float:
        """The further input that a unit has fuel for. No fuel is made from a carrier that is itself `wanted`."""
        unit = self.units[name]
        if wanted & set(unit.inputs) or self._twin_runs(name):
            return 0.0
        most_kw = unit.high_kw - self.setpoints[name]
        for fuel, share in unit.inputs.items():
            spare_kw = self._at_hand_kw(fuel) + self.resources.import_kw[fuel]
            if spare_kw < most_kw * share:
                spare_kw += sum(
                    self.units[maker].flows[fuel] * self._fuelled_kw(maker, wanted | {fuel})
                    for maker in self.resources.makers(fuel)
                )
            most_kw = min(most_kw, self._more_kw(name, fuel, max(spare_kw, 0.0)))
        return most_kw

    def _room_kw(self, name: str, products: Iterable[str], selling: bool) -> float:
        """The further input whose products can be used or stored, or with `selling` also exported."""
        unit, most_kw = self.units[name], math.inf
        for product in products:
            room_kw = sum(self.setpoints[n] - s.low_kw for n, s in self.resources.stores[product].items())
            room_kw += selling * self.resources.export_kw[product] - self.surplus_kw[product]
            exact = bool(unit.breakpoints_kw)
            most_kw = min(
                most_kw,
                self._more_kw(name, product, room_kw) if exact else room_kw / _best_share(unit, product),
            )
        return most_kw


def _least_kw(unit: Flexibility) -> float:
    """The lowest setpoint at which it may be left. Standby counts as 0 until the end."""
    return unit.low_kw if unit.low_kw > unit.standby_kw else 0.0


@lru_cache(maxsize=64)
def _best_share(unit: Flexibility, product: str) -> float:
    """The most that a unit gives for a kW of its setpoint, which may be at part load."""
    loads_kw = [load * unit.capacity_kw for load in (0.15, 0.3, 0.6) if unit.curve and unit.capacity_kw]
    return max([unit.flows[product], *(unit.flows_kw(kw)[product] / kw for kw in loads_kw)])


@make_controller.register
def _rules(settings: RulesSettings) -> Controller:
    return RulesController()
