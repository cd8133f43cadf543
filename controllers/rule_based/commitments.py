"""The rules keep constraints and reserve requirements by moving their setpoints as little as they can.

This looks at the present step alone. Each period gets an even pace: what remains of its bound, over the steps that
remain. The move comes from a small mixed-integer program on the devices' descriptions, with four aims in turn: to
close the balances, to hold the required reserves, to keep the constraints, and to move little.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from controllers.base import System
from controllers.rule_based.resources import Resources, discharge_to_kw
from controllers.rule_based.small_program import LinearSum, SmallProgram
from scenarios.constraints import EMISSIONS, EXPORT, IMPORT, Constraint, Term
from scenarios.devices.flexibility import Flexibility
from scenarios.markets.reserves import DOWN, UP, Reserve
from scenarios.messages import Observation, State

# A part-load curve is linearised at the last answer, at most this often.
_ROUNDS = 6
_SETTLED_KW = 1e-4
# Stands in for a range without an end.
_WIDEST_KW = 1e7
# Supplies and stated dump prices only decide among equal moves.
_TIE = 1e-3


def has_commitments(system: System) -> bool:
    scenario = system.scenario
    return bool(scenario.constraints) or any(
        product.requirement_kw for product in scenario.reserves().values()
    )


def keep_commitments(
    system: System, seen: Observation, setpoints: Mapping[str, float], resources: Resources
) -> Mapping[str, float]:
    """The corrected setpoints. It also brings the surplus and the ledgers of `resources` up to date."""
    around_kw, step = setpoints, None
    for _ in range(_ROUNDS):
        tried = _Step(system, seen, resources, setpoints, around_kw)
        if not tried.program.solve(tried.aims):
            break
        step, last_kw, around_kw = tried, around_kw, tried.setpoints_kw()
        curved = [name for name, device in step.devices.items() if device.curve]
        if all(abs(around_kw[name] - last_kw.get(name, 0.0)) < _SETTLED_KW for name in curved):
            break
    if step is None:
        return setpoints
    resources.ledgers = step.ledgers_after()
    devices, corrected = system.scenario.devices, dict(setpoints)
    for carrier in system.scenario.used_carriers():
        supplies = [name for name in step.supplies if carrier in step.devices[name].flows]
        resources.surplus_kw[carrier] = -sum(step.program.value(step.flow_kw(n, carrier)) for n in supplies)
        # A single supply takes the remainder anyway.
        corrected |= {name: around_kw[name] for name in supplies if len(supplies) > 1}
    for name, device in step.devices.items():
        unmoved_kw = setpoints.get(name, device.baseline_kw)
        if not devices[name].takes_remainder and abs(around_kw[name] - unmoved_kw) > _SETTLED_KW:
            corrected[name] = around_kw[name]
    return corrected


class _Step:
    """The program. A device runs forward, runs backward, waits in standby or is off: one of these at a time."""

    def __init__(
        self,
        system: System,
        seen: Observation,
        resources: Resources,
        wished_kw: Mapping[str, float],
        around_kw: Mapping[str, float],
    ) -> None:
        self.system, self.seen, self.around_kw, self.program = system, seen, around_kw, SmallProgram()
        scenario, stores = (
            system.scenario,
            {n: s for own in resources.stores.values() for n, s in own.items()},
        )
        self.described = {**resources.devices, **stores}
        self.devices = {
            n: d for n, d in self.described.items() if d.flows and not scenario.devices[n].is_demand
        }
        self.supplies = [name for name in self.devices if scenario.devices[name].takes_remainder]
        self.size_kw: dict[tuple[str, int], LinearSum] = {}
        self.runs: dict[tuple[str, int], LinearSum] = {}
        self.stands_by: dict[str, LinearSum] = {}
        self.aims = self.imbalance, self.lacking, self.misses, self.moves = [LinearSum() for _ in range(4)]
        self.sums: dict[str, LinearSum] = {}
        for name, device in self.devices.items():
            self._add_device(name, device, wished_kw.get(name, device.baseline_kw))
        for carrier, own in resources.stores.items():
            for name, store in own.items():
                # Where a carrier cannot be bought, its stores are the only cover for a later peak.
                if store.stored and not resources.import_kw[carrier]:
                    to_target_kw = discharge_to_kw(store, store.stored.target_kwh, seen.step_h)
                    self.program.at_most(self._setpoint_kw(name), max(wished_kw.get(name, 0.0), to_target_kw))
        self._prefer_cheap_supplies()
        for carrier in scenario.used_carriers():
            self._add_balance(carrier, resources.network_kw.get(carrier, 0.0))
        for name, constraint in scenario.constraints.items():
            self._add_constraint(f"constraints.{name}", constraint)
        self._add_requirements(
            [product for product in scenario.reserves().values() if product.requirement_kw]
        )

    def setpoints_kw(self) -> dict[str, float]:
        return {name: self.program.value(self._setpoint_kw(name)) for name in self.devices}

    def ledgers_after(self) -> dict[str, State]:
        ledgers: dict[str, State] = {}
        for name, constraint in self.system.scenario.constraints.items():
            key, path = constraint.sum_key, f"constraints.{name}"
            total = self.seen.ledgers[path].get(key, 0.0) + self.program.value(self.sums[path])
            ledgers[path] = {
                key: 0.0 if constraint.periods(self.system.clock).close_with(self.seen.step) else total
            }
        return ledgers

    def flow_kw(self, name: str, carrier: str) -> LinearSum:
        device = self.described[name]
        if name not in self.devices:
            left_alone_kw = device.baseline_kw if self.system.scenario.devices[name].is_demand else 0.0
            return LinearSum(constant=device.flows_kw(left_alone_kw).get(carrier, 0.0))
        flow_kw = LinearSum(constant=device.fixed_flows_kw.get(carrier, 0.0))
        if name in self.stands_by:
            drawn_kw = device.flows_kw(device.standby_kw).get(carrier, 0.0) - flow_kw.constant
            flow_kw += drawn_kw * self.stands_by[name]
        for sign in (1, -1):
            way, size_kw = device.direction(sign), sign * self.around_kw.get(name, 0.0)
            share = way.flows.get(carrier, 0.0)
            if way.curve and size_kw > way.standby_kw + _SETTLED_KW:
                share = way.curve(size_kw).get(carrier, 0.0) / size_kw
            flow_kw += share * self.size_kw[name, sign]
        return flow_kw

    def _setpoint_kw(self, name: str) -> LinearSum:
        standby_kw = self.devices[name].standby_kw * self.stands_by.get(name, LinearSum())
        return self.size_kw[name, 1] - self.size_kw[name, -1] + standby_kw

    def _add_device(self, name: str, device: Flexibility, wished_kw: float) -> None:
        program = self.program
        for sign, end_kw in ((1, device.high_kw), (-1, -device.low_kw)):
            most_kw, least_kw = min(max(end_kw, 0.0), _WIDEST_KW), device.direction(sign).min_running_kw
            self.size_kw[name, sign], self.runs[name, sign] = size_kw, runs = (
                program.variable(),
                program.binary(),
            )
            program.at_most(size_kw, most_kw * runs)
            program.at_most(least_kw * runs, size_kw)
        if device.standby_kw:
            self.stands_by[name] = program.binary()
        program.at_most(self.runs[name, 1] + self.runs[name, -1] + self.stands_by.get(name, 0.0), 1.0)
        program.at_most(min(device.low_kw, device.high_kw), self._setpoint_kw(name))
        program.at_most(self._setpoint_kw(name), device.high_kw)
        if name not in self.supplies:
            self.moves += program.shortfall(self._setpoint_kw(name), wished_kw)
            self.moves += program.shortfall(wished_kw, self._setpoint_kw(name))

    def _prefer_cheap_supplies(self) -> None:
        trades = [(name, sign) for name in self.supplies for sign in (1, -1)]
        trades.sort(key=lambda trade: self.devices[trade[0]].direction(trade[1]).cost_per_kwh)
        for place, trade in enumerate(trades):
            self.moves += _TIE * (1 + place / len(trades)) * self.size_kw[trade]

    def _add_balance(self, carrier: str, network_kw: float) -> None:
        members = [
            name for name, device in self.system.scenario.devices.items() if carrier in device.carriers()
        ]
        surplus_kw = sum((self.flow_kw(name, carrier) for name in members), LinearSum(constant=network_kw))
        self.imbalance += self.program.shortfall(surplus_kw, 0.0)
        if carrier in self.system.penalties.may_dump:
            self.moves += 3 * _TIE * self.program.shortfall(0.0, surplus_kw)
        else:
            self.imbalance += self.program.shortfall(0.0, surplus_kw)

    def _rate(self, term: Term) -> LinearSum:
        """In kW, or in kg/h."""
        if term.quantity in (IMPORT, EXPORT):
            return self.size_kw[term.device, 1 if term.quantity == IMPORT else -1]
        if term.quantity != EMISSIONS:
            return self.flow_kw(term.device, term.quantity)
        ways = [(n, sign, d.direction(sign)) for n, d in self.devices.items() for sign in (1, -1)]
        emitted = (
            (way.emissions_kg_per_kwh + way.quota_kg_per_kwh) * self.size_kw[name, sign]
            for name, sign, way in ways
            if term.device in ("", name)
        )
        return sum(emitted, LinearSum())

    def _add_constraint(self, path: str, constraint: Constraint) -> None:
        seen, clock = self.seen, self.system.clock
        rates = (term.weight * seen.step_h * self._rate(term) for term in constraint.terms())
        self.sums[path] = amount = sum(rates, LinearSum())
        steps_left = constraint.periods(clock).end(seen.step) - seen.step
        for side in constraint.sides():
            bound = constraint.bound_at(side, clock, seen.step, lambda series: seen.forecast[series.key][0])
            pace = (bound - seen.ledgers[path].get(constraint.sum_key, 0.0)) / steps_left
            self.misses += self.program.shortfall(side.sign * amount, side.sign * pace)

    def _add_requirements(self, products: list[Reserve]) -> None:
        held_kw: dict[str, list[tuple[Reserve, LinearSum]]] = {}
        for product in products:
            assert product.requirement_kw
            parts_kw = {name: self.program.variable() for name in product.providers if name in self.devices}
            required_kw = float(self.seen.forecast[product.requirement_kw.key][0])
            self.lacking += self.program.shortfall(sum(parts_kw.values(), LinearSum()), required_kw)
            for name, part_kw in parts_kw.items():
                held_kw.setdefault(name, []).append((product, part_kw))
        for name, held in held_kw.items():
            for direction in (UP, DOWN):
                if own := [(product, kw) for product, kw in held if direction in product.directions]:
                    self._limit_reserve(name, direction, own)

    def _limit_reserve(self, name: str, direction: int, held: list[tuple[Reserve, LinearSum]]) -> None:
        device, program, hours = self.devices[name], self.program, self.seen.step_h
        slope, setpoint_kw = device.flows[held[0][0].carrier], self._setpoint_kw(name)
        low_kw, high_kw = LinearSum(constant=device.low_kw), LinearSum(constant=device.high_kw)
        if device.stored:
            low_kw, high_kw = (
                LinearSum(constant=-device.direction(-1).capacity_kw),
                LinearSum(constant=device.capacity_kw),
            )
        elif device.must_be_started:
            setpoint_kw, runs = self.size_kw[name, 1], self.runs[name, 1]
            low_kw, high_kw = max(device.low_kw, device.min_running_kw) * runs, device.high_kw * runs
        room_kw = high_kw - setpoint_kw if direction * slope > 0 else setpoint_kw - low_kw
        program.at_most(sum((kw for _, kw in held), LinearSum()), abs(slope) * room_kw)
        for time_h in {product.response_time_h for product, _ in held if math.isfinite(device.ramp_kw_per_h)}:
            in_time_kw = sum((kw for product, kw in held if product.response_time_h <= time_h), LinearSum())
            program.at_most(in_time_kw, abs(slope) * device.ramp_kw_per_h * time_h)
        if (stored := device.stored) and math.isfinite(
            bound_kwh := stored.min_kwh if direction == UP else stored.max_kwh
        ):
            share = stored.discharge_efficiency if direction == UP else 1 / stored.charge_efficiency
            held_kwh = sum((product.duration_h / share * kw for product, kw in held), LinearSum())
            gain_kwh = hours * stored.charge_efficiency * self.size_kw[name, -1]
            gain_kwh -= hours / stored.discharge_efficiency * self.size_kw[name, 1]
            # Only the end counts here, so that a store that starts too low is refilled.
            program.at_most(
                held_kwh, direction * gain_kwh + max(direction * (stored.level_kwh - bound_kwh), 0.0)
            )
