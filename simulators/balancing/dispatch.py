"""Where all devices stand while a step is being balanced, and what that leaves of each carrier."""

from __future__ import annotations

import copy
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility
from scenarios.messages import Setpoint, State
from simulators.balancing.search import NEGLIGIBLE_KW, search
from simulators.balancing.state import Balanced, Overhead
from simulators.devices.base import DeviceStep, Moment
from simulators.devices.demand import go_short

StepFunction = Callable[[BaseDevice, State, Setpoint, Moment], DeviceStep]
# By device and availability: a state, and what the device does from it with the requested setpoint.
Followed = dict[tuple[str, float], tuple[State, DeviceStep]]

# A carrier's own levers, in kW into its balance: what is shed (or, if negative, dumped) at the controller's request,
# the same as far as its plan expected it, and what the network's pipes give up.
REQUESTED, EXPECTED, PIPES = "requested", "expected", "pipes"
# A remainder below this is not reported.
CLOSED_KW = 10 * NEGLIGIBLE_KW


class Lever(NamedTuple):
    """What balancing can move: a device's setpoint, or with `of_carrier` one of a carrier's own levers."""

    name: str
    key: str
    of_carrier: bool = False


@dataclass
class CarrierMembers:
    """The devices, their physics, and by carrier the names of all that use it and of its demands."""

    devices: Mapping[str, BaseDevice]
    physics: Mapping[str, StepFunction]
    users: Mapping[str, list[str]]
    demands: Mapping[str, list[str]] = field(init=False)

    def __post_init__(self) -> None:
        self.demands = {c: [n for n in names if self.devices[n].is_demand] for c, names in self.users.items()}


class Dispatch:
    """It starts with every device at its requested setpoint."""

    def __init__(
        self,
        members: CarrierMembers,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
        overheads: Mapping[str, Overhead],
        followed: Followed,
    ) -> None:
        self.members, self.states, self.setpoints, self.hours = members, states, dict(requested), now.hours
        self._requested, self._described = requested, dict[str, Flexibility]()
        self.overheads = {carrier: overheads.get(carrier) or Overhead() for carrier in members.users}
        self.moments = dict.fromkeys(members.devices, now)
        self.moments |= {name: replace(now, availability=share) for name, share in availability.items()}
        # By carrier, the demands that are derated or cut off, each with the share of it that is missing.
        self._missing = {
            carrier: [(name, 1 - availability[name]) for name in names if name in availability]
            for carrier, names in members.demands.items()
        }
        self.steps = self._as_requested(followed)
        self.own_kw = {
            carrier: {REQUESTED: self.asked_kw(carrier, ""), EXPECTED: 0.0, PIPES: -net.stored_kw}
            for carrier, net in self.overheads.items()
        }

    def copy(self) -> Dispatch:
        twin = copy.copy(self)
        twin.setpoints, twin.steps = dict(self.setpoints), dict(self.steps)
        twin.own_kw = {carrier: dict(own) for carrier, own in self.own_kw.items()}
        return twin

    def _as_requested(self, followed: Followed) -> dict[str, DeviceStep]:
        steps, physics = {}, self.members.physics
        for name, device in self.members.devices.items():
            now, state = self.moments[name], self.states[name]
            if (known := followed.get(key := (name, now.availability))) is None or known[0] is not state:
                known = followed[key] = (
                    state,
                    physics[name](device, state, {**self._requested.get(name, {})}, now),
                )
            steps[name] = known[1]
        return steps

    def run(self, name: str, changes: Setpoint, now: Moment | None = None) -> DeviceStep:
        """What a device would do with some of its setpoints changed."""
        device, physics = self.members.devices[name], self.members.physics[name]
        setpoint, now = {**self.setpoints.get(name, {}), **changes}, now or self.moments[name]
        moved = setpoint != (requested := self._requested.get(name, {}))
        parts = self.described(name).part_setpoints if moved and len(self.steps[name].delivered) > 1 else ()
        key = str(device.main_setpoint) if parts else ""
        if not parts or setpoint.get(key) == requested.get(key):
            return physics(device, self.states[name], setpoint, now)
        # Its parts keep their present states for as long as they can follow the main setpoint in them.
        whole = {other: value for other, value in setpoint.items() if other not in parts}
        held = {**whole, **{part: self.steps[name].delivered[part] for part in parts}}
        step = physics(device, self.states[name], held, now)
        if (miss := abs(step.delivered[key] - whole[key])) <= CLOSED_KW:
            return step
        freed = physics(device, self.states[name], whole, now)
        return freed if abs(freed.delivered[key] - whole[key]) < miss - CLOSED_KW else step

    def described(self, name: str) -> Flexibility:
        if name not in self._described:
            device = self.members.devices[name]
            self._described[name] = device.flexibility_at(self.states[name], self.moments[name])
        return self._described[name]

    def position(self, lever: Lever) -> float:
        """The value that a lever really has, which may differ from the one asked for."""
        name, key, of_carrier = lever
        return self.own_kw[name][key] if of_carrier else self.steps[name].delivered[key]

    def flows_kw(self, lever: Lever) -> Mapping[str, float]:
        return {lever.name: self.position(lever)} if lever.of_carrier else self.steps[lever.name].flows_kw

    def set(self, lever: Lever, value: float, step: DeviceStep | None = None) -> None:
        """Move a lever. `step` is what its device does there, where that is known already."""
        name, key, of_carrier = lever
        if of_carrier:
            self.own_kw[name][key] = value
        else:
            self.steps[name] = step or self.run(name, {key: value})
            self.setpoints[name] = {**self.setpoints.get(name, {}), key: value}

    def asked_kw(self, carrier: str, prefix: str) -> float:
        """What the setpoints of `carriers.CARRIER` shed or dump, as far as there is demand or energy for it."""
        if not (asked := self.setpoints.get(f"carriers.{carrier}")):
            return 0.0
        shed_kw, dumped_kw = (max(asked.get(prefix + key, 0.0), 0.0) for key in ("unserved_kw", "dumped_kw"))
        if not (shed_kw or dumped_kw):
            return 0.0
        fed_kw = sum(max(self.steps[name].flows_kw[carrier], 0.0) for name in self.members.users[carrier])
        fed_kw += max(-self.overheads[carrier].own_loads_kw, 0.0)
        return min(shed_kw, max(self.sheddable_kw(carrier), 0.0)) - min(dumped_kw, fed_kw)

    def cut_off_kw(self, carrier: str) -> float:
        return self.overheads[carrier].cut_off_kw - sum(
            [self.steps[name].flows_kw[carrier] * share for name, share in self._missing[carrier]]
        )

    def sheddable_kw(self, carrier: str) -> float:
        demand_kw = -sum(self.steps[name].flows_kw[carrier] for name in self.members.demands[carrier])
        return demand_kw + self.overheads[carrier].sheddable_kw - self.cut_off_kw(carrier)

    def by_choice_kw(self, carrier: str) -> float:
        """What is shed (or, if negative, dumped) because the controller asked for it or expected it."""
        return self.own_kw[carrier][REQUESTED] + self.own_kw[carrier][EXPECTED]

    def surplus_kw(self, carrier: str) -> float:
        """What is still to be balanced; a shortage is negative."""
        net, steps = self.overheads[carrier], self.steps
        fed_kw = sum([steps[name].flows_kw[carrier] for name in self.members.users[carrier]])
        fed_kw += sum(self.own_kw[carrier].values())
        return fed_kw + self.cut_off_kw(carrier) - net.own_loads_kw - net.losses_kw

    def need(self, carrier: str) -> int:
        """1 where a carrier is short, −1 where it has too much, and 0 where it is balanced."""
        surplus_kw = self.surplus_kw(carrier)
        return int(surplus_kw < -NEGLIGIBLE_KW) - int(surplus_kw > NEGLIGIBLE_KW)

    def nearest(
        self, lever: Lever, end: float, carrier: str, change_kw: float
    ) -> list[tuple[float, DeviceStep]]:
        """The setpoints up to `end` that come nearest to a change of a flow: two around a gap, none if none helps."""
        name, key, _ = lever
        start, last = self.steps[name], self.run(name, {key: end})
        if change_kw * (last.flows_kw[carrier] - start.flows_kw[carrier]) <= 0:
            return []
        return search(
            lambda value: self.run(name, {key: value}),
            carrier,
            start.flows_kw[carrier] + change_kw,
            (start.delivered[key], start),
            (last.delivered[key], last),
        )

    def deficit_kw(self, carrier: str) -> float:
        """What devices draw beyond all that there is, even with all demand shed."""
        return max(self.by_choice_kw(carrier) - self.surplus_kw(carrier) - self.sheddable_kw(carrier), 0.0)

    def result(self) -> Balanced:
        """Report what is left as unserved or dumped. A shortage is shared among the demands by their size."""
        unserved_kw, dumped_kw, served_share, steps = {}, {}, {}, dict(self.steps)
        for carrier in self.overheads:
            surplus_kw = self.surplus_kw(carrier) - self.by_choice_kw(carrier)
            surplus_kw = surplus_kw if abs(surplus_kw) > CLOSED_KW else 0.0
            short_kw, dumped_kw[carrier] = max(0.0, -surplus_kw), max(0.0, surplus_kw)
            unserved_kw[carrier] = short_kw + self.cut_off_kw(carrier)
            share = 1 - short_kw / max(self.sheddable_kw(carrier), short_kw) if short_kw else 1.0
            served_share[carrier] = share
            for name in self.members.demands[carrier]:
                device, now = self.members.devices[name], self.moments[name]
                if (served := share * now.availability) < 1:
                    steps[name] = go_short(device, steps[name], carrier, served, now)
        stored_kw = {carrier: 0.0 - own[PIPES] for carrier, own in self.own_kw.items()}
        return Balanced(steps, unserved_kw, dumped_kw, served_share, stored_kw)
