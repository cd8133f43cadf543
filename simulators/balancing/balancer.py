"""Close the carriers' balances. What no move can take is unserved or dumped.

Most steps need only the supplies, or one pass over the carriers with the moves of each in their order. Where that
leaves a remainder, all carriers are balanced together. A device that still draws more than there is, is derated.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import replace

from scenarios.core.clock import Clock
from scenarios.messages import Setpoint, State
from scenarios.penalties import Penalties
from scenarios.scenario import Scenario
from simulators.balancing.dispatch import CLOSED_KW, CarrierMembers, Dispatch, Followed
from simulators.balancing.joint import JointBalance
from simulators.balancing.moves import Moves
from simulators.balancing.ordered import by_supplies, in_order
from simulators.balancing.search import search
from simulators.balancing.state import Balanced, Overhead
from simulators.devices.base import DeviceStep, Moment, advance
from simulators.devices.carbon_cycle import CO2_LIMIT
from simulators.devices.co2_routes import Co2Routes

# Derating one device may leave another without its input in turn.
_MAX_DERATINGS = 30
# Less methanation may mean less flue gas in turn. After this many rounds a unit that is still short stops.
_MAX_CO2_ROUNDS = 30


class Balancer:
    """Balances the steps of one scenario."""

    def __init__(self, scenario: Scenario, clock: Clock, penalties: Penalties) -> None:
        self.devices, self.carriers = dict(sorted(scenario.devices.items())), scenario.used_carriers()
        self.moves = Moves(scenario, clock, penalties)
        physics = {name: advance.dispatch(type(device)) for name, device in self.devices.items()}
        self.members = CarrierMembers(self.devices, physics, self.moves.users)
        self.co2 = Co2Routes(self.devices, clock)

    def balance(
        self,
        states: Mapping[str, State],
        requested: Mapping[str, Setpoint],
        now: Moment,
        availability: Mapping[str, float],
        overheads: Mapping[str, Overhead],
        followed: Followed,
    ) -> Balanced:
        """`followed` is filled in, and shared among the balances that have the same `requested` and `now`."""

        def run(given: Mapping[str, State]) -> Balanced:
            shares = dict(availability)
            for _ in range(_MAX_DERATINGS):
                dispatch = Dispatch(self.members, given, requested, now, shares, overheads, followed)
                if by_supplies(self.moves, dispatch):
                    break
                dispatch = self._use_devices(dispatch)
                if not (derated := self._derate(dispatch)):
                    break
                shares |= derated
            return dispatch.result()

        return self._with_co2(run, states, now.hours) if self.co2.are_used else run(states)

    def _with_co2(
        self, run: Callable[[Mapping[str, State]], Balanced], states: Mapping[str, State], hours: float
    ) -> Balanced:
        """Balance the carriers with `run`, again while methanation binds CO₂ that is not there, and book the CO₂."""
        rounds = 0
        while True:
            balanced = run(states)
            steps = dict(balanced.devices)
            if not (limits_kg := self.co2.book(steps, hours)):
                return replace(balanced, devices=steps)
            rounds += 1
            states = dict(states)
            for name, kg in limits_kg.items():
                states[name] = {**states[name], CO2_LIMIT: kg if rounds < _MAX_CO2_ROUNDS else 0.0}

    def _use_devices(self, start: Dispatch) -> Dispatch:
        dispatch = start.copy()
        needs, met_gap = in_order(self.moves, dispatch)
        left = [carrier for carrier in self.carriers if abs(dispatch.surplus_kw(carrier)) > CLOSED_KW]
        coupled = (len(self.devices[name].carriers()) > 1 for c in left for name in self.moves.users[c])
        if left and (met_gap or any(coupled) or any(map(dispatch.deficit_kw, left))):
            return JointBalance(self.moves, start, dispatch, needs).solve()
        return dispatch

    def _derate(self, dispatch: Dispatch) -> dict[str, float]:
        """Nothing runs on energy that is not there. Derate the devices of the first carrier with a deficit."""
        shares: dict[str, float] = {}
        for carrier in self.carriers:
            for name in self.moves.users[carrier] if dispatch.deficit_kw(carrier) > CLOSED_KW else ():
                start, deficit_kw = dispatch.steps[name], dispatch.deficit_kw(carrier)
                if (
                    deficit_kw > CLOSED_KW
                    and start.flows_kw[carrier] < 0
                    and not self.devices[name].is_demand
                ):
                    share, step = _derated(dispatch, name, carrier, start.flows_kw[carrier] + deficit_kw)
                    if step.flows_kw[carrier] > start.flows_kw[carrier]:
                        shares[name], dispatch.steps[name] = share, step
            if shares:
                break
        return shares


def _derated(dispatch: Dispatch, name: str, carrier: str, wanted_kw: float) -> tuple[float, DeviceStep]:
    """The highest availability at which a device draws no more than this, and what it does there."""
    now = dispatch.moments[name]

    def at(share: float) -> DeviceStep:
        return dispatch.run(name, {}, replace(now, availability=share))

    return search(at, carrier, wanted_kw, (now.availability, dispatch.steps[name]), (0.0, at(0.0)))[-1]
