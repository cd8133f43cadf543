"""Balance all carriers together by successive linear programming, where one pass over them has left a remainder.

    surplus[c] + Σ slope[c, lever]·(x[lever] − its present value) + unserved[c] + deficit[c] − dumped[c] = 0

The aims are ranked: the least deficit, no carrier shed more than at the requested setpoints, the least money for
unserved and dumped energy, and the order of the moves. Ranges and first slopes come from the devices' descriptions.
The physics then corrects each slope by a secant, until the plant does what the program expects.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field

from simulators.balancing.dispatch import CLOSED_KW, EXPECTED, Dispatch, Lever
from simulators.balancing.moves import Move, Moves, Need, Tier
from simulators.balancing.ordered import in_order
from simulators.balancing.ranked_program import Costs, RankedProgram, is_better
from simulators.balancing.search import NEGLIGIBLE_KW

_MAX_ROUNDS = 25
# For a kW, in the last aim. They only choose among balances that waste the same, so only their order matters.
_WEIGHTS = {Tier.SUPPLY: 1e-3, Tier.LISTED: 1.0, Tier.LAST_RESORT: 1e2}
_FOR_ANOTHER_CARRIER = 1e4


@dataclass
class _Model:
    """One lever in the program."""

    start: float
    low: float
    high: float
    # By carrier, the kW for each unit of the lever.
    slopes: dict[str, float]
    # Open ranges in which it cannot stay, such as that below a minimum load.
    gaps: list[tuple[float, float]] = field(default_factory=list)
    # The stretches that lead away from `start`: direction, length, money and weight for each unit.
    stretches: list[tuple[float, float, float, float]] = field(default_factory=list)


class JointBalance:
    """`start` has the devices at their setpoints, `ordered` is the result of the pass, and `needs` what that met."""

    def __init__(self, moves: Moves, start: Dispatch, ordered: Dispatch, needs: Mapping[str, int]) -> None:
        self.moves, self.start, self.ordered, self.needs = moves, start, ordered, needs
        self.accepted_kw = {carrier: self._accepted_shortage_kw(carrier) for carrier in moves.users}
        self.models: dict[Lever, _Model] = {}
        # The moves of further setpoints. Their range follows the main setpoint, so they are modelled anew each round.
        self.further: list[tuple[Move, str, Need, float]] = []
        for carrier in moves.users:
            for need in (1, -1):
                own = [*moves.of_supplies(start, carrier, need), *moves.of_devices(start, carrier, need)]
                for place, move in enumerate(own):
                    weighed = move, carrier, need, _WEIGHTS[move.tier] * (1 + place / len(own))
                    if move.lever.of_carrier or move.lever == moves.main[move.lever.name]:
                        self._add(self.models, start, ordered, *weighed)
                    else:
                        self.further.append(weighed)
        for lever, model in self.models.items():
            if self._converts(lever):
                self._free_for_other_carriers(lever, model)

    def solve(self) -> Dispatch:
        """The best balance that the physics confirms. It is never worse than the ordered one."""
        best, present = self.ordered, self.ordered.copy()
        least = self._waste(best)
        # The most that each further setpoint gave when it was asked for more.
        reached: dict[Lever, float] = {}
        for _ in range(_MAX_ROUNDS):
            models = dict(self.models)
            for weighed in self.further:
                self._add(models, present, present, *weighed)
            for lever, most in reached.items():
                models[lever].high = max(min(models[lever].high, most), present.position(lever))
            changes, expected = self._plan(present, models)
            if not is_better(expected, least):
                break
            for lever, change in changes.items():
                if not _follow(present, lever, models[lever], change) and lever not in self.models:
                    reached[lever] = models[lever].high
            # The moves in their order can usually take up what the slopes got wrong.
            finished = present.copy()
            in_order(self.moves, finished)
            for candidate in (present.copy(), finished):
                if is_better(waste := self._waste(candidate), least):
                    best, least = candidate, waste
            if not changes or not is_better(expected, least):
                break
        return best

    def _accepted_shortage_kw(self, carrier: str) -> float:
        """No carrier is shed to serve another, so its limit is the shortage at the requested setpoints.

        There is no limit where those setpoints cannot be followed. A minimum load may turn a surplus into a shortage.
        """
        if any(self.start.deficit_kw(other) > CLOSED_KW for other in self.moves.users):
            return math.inf
        overshot_kw = -self.ordered.surplus_kw(carrier) * (self.needs.get(carrier) == -1)
        return max(-self.start.surplus_kw(carrier), overshot_kw, 0.0)

    def _converts(self, lever: Lever) -> bool:
        if lever.of_carrier or lever != self.moves.main[lever.name] or self.moves.nominal[lever.name].stored:
            return False
        return len(self.moves.devices[lever.name].carriers()) > 1

    def _add(
        self,
        models: dict[Lever, _Model],
        start: Dispatch,
        present: Dispatch,
        move: Move,
        carrier: str,
        need: Need,
        weight: float,
    ) -> None:
        """Add the stretch over which a move takes its lever."""
        lever = move.lever
        if lever not in models:
            models[lever] = self._model(lever, start.position(lever), present)
        model, end = models[lever], move.end
        if self._converts(lever) or (lever.of_carrier and lever.key == EXPECTED and end):
            # Only as far as its own carrier needed it, so that no converter runs merely to use up a surplus.
            end = self.ordered.position(lever)
        slope = model.slopes.get(carrier, 0.0)
        sign = math.copysign(1, slope * need)
        covered = sum(length for other, length, *_ in model.stretches if other == sign)
        if slope and (length := sign * (min(max(end, model.low), model.high) - model.start) - covered) > 0:
            money = self.moves.price_above_offer(start, move, carrier, need)
            model.stretches.append((sign, length, money * abs(slope), weight * abs(slope)))

    def _free_for_other_carriers(self, lever: Lever, model: _Model) -> None:
        """A converter may also give way to another carrier, or stand in for one that does."""
        # A written list also holds where only a move for another carrier has left a remainder.
        upset = {c: need for c in self.moves.written & set(model.slopes) if (need := self.ordered.need(c))}
        needs = {**upset, **self.needs}
        for sign in (1.0, -1.0):
            helped = [c for c, slope in model.slopes.items() if sign * slope * needs.get(c, 0) > 0]
            own = [c for c in helped if lever.name in self.moves.listed[c]]
            barred = (
                c in self.moves.written
                or self.moves.offered_price(c, needs[c]) is not None
                or (needs[c] < 0 and self.start.flows_kw(lever)[c] <= 0)
                for c in helped
            )
            if own or not any(barred):
                prices = (self._price_above_offer(lever, model, sign, c, needs[c]) for c in own)
                model.stretches.append((sign, math.inf, max(prices, default=0.0), _FOR_ANOTHER_CARRIER))

    def _price_above_offer(self, lever: Lever, model: _Model, sign: float, carrier: str, need: Need) -> float:
        move = Move(lever, model.high if sign > 0 else model.low, Tier.LISTED)
        price = self.moves.price_above_offer(self.start, move, carrier, need)
        return price * abs(model.slopes[carrier])

    def _model(self, lever: Lever, start: float, dispatch: Dispatch) -> _Model:
        present = dispatch.position(lever)
        if lever.of_carrier:
            return _Model(start, -math.inf, math.inf, {lever.name: 1.0})
        described, gaps = self.start.described(lever.name), []
        if described.flows and lever == self.moves.main[lever.name]:
            low, high = described.low_kw, described.high_kw
            least_kw, most_kw = described.short_time_kw or (described.min_running_kw, high)
            high = max(high, most_kw) if high >= described.capacity_kw else high
            gaps = [(0.0, least_kw), (-described.direction(-1).min_running_kw, 0.0)]
            sign = -1.0 if present < 0 else 1.0
            slopes = {carrier: sign * share for carrier, share in described.direction(sign).flows.items()}
        else:
            ends = [
                dispatch.run(lever.name, {lever.key: end}) for end in self.moves.ranges[lever.name][lever.key]
            ]
            low, high = (step.delivered[lever.key] for step in ends)
            slopes = _secants(ends[0].flows_kw, ends[1].flows_kw, high - low)
        # A unit on standby is inside its gap, and may stay there.
        gaps = [
            (max([a, *(kw for kw in (start, present) if a < kw < b - CLOSED_KW)]), b)
            for a, b in gaps
            if a < b
        ]
        return _Model(start, min(low, start, present), max(high, start, present), slopes, gaps)

    def _plan(self, present: Dispatch, models: Mapping[Lever, _Model]) -> tuple[dict[Lever, float], Costs]:
        """Solve the program that is linearised here. Return the levers' changes, and the waste that it expects."""
        program, prices = RankedProgram(aims=4), self.moves.penalties
        offsets_kw = {carrier: -present.surplus_kw(carrier) for carrier in self.moves.users}
        terms: dict[str, dict[int, float]] = {carrier: {} for carrier in self.moves.users}
        columns = {}
        for lever, model in models.items():
            position = present.position(lever)
            columns[lever] = column = program.column(model.low, model.high, gaps=model.gaps)
            for carrier, slope in model.slopes.items():
                terms[carrier][column] = slope
                offsets_kw[carrier] += slope * position
            steps = {
                program.column(0, length, (0, 0, money, weight)): -sign
                for sign, length, money, weight in model.stretches
            }
            program.equation({column: 1.0, **steps}, model.start)
        for carrier, row in terms.items():
            price, room_kw = prices.unserved_per_kwh[carrier], self._room_kw(present, carrier)
            as_before_kw = min(self.accepted_kw[carrier], room_kw)
            row[program.column(0, as_before_kw, (0, 0, price, 0))] = 1.0
            row[program.column(0, room_kw - as_before_kw, (0, 1, price, 0))] = 1.0
            row[program.column(0, math.inf, (1, 0, 0, 0))] = 1.0
            row[program.column(0, math.inf, (0, 0, prices.dump_per_kwh[carrier], 0))] = -1.0
            program.equation(row, offsets_kw[carrier])
        values, costs = program.solve()
        changes = {
            lever: values[column] - present.position(lever) for lever, column in columns.items() if values
        }
        return {
            lever: change for lever, change in changes.items() if abs(change) > NEGLIGIBLE_KW / 100
        }, costs[:-1]

    def _room_kw(self, dispatch: Dispatch, carrier: str) -> float:
        return max(dispatch.sheddable_kw(carrier) - dispatch.by_choice_kw(carrier), 0.0)

    def _waste(self, dispatch: Dispatch) -> Costs:
        """The first three aims."""
        deficit_kw = further_kw = money = 0.0
        for carrier, accepted_kw in self.accepted_kw.items():
            surplus_kw = dispatch.surplus_kw(carrier)
            if surplus_kw > CLOSED_KW:
                money += surplus_kw * self.moves.penalties.dump_per_kwh[carrier]
            elif surplus_kw < -CLOSED_KW:
                shed_kw = min(-surplus_kw, self._room_kw(dispatch, carrier))
                deficit_kw += -surplus_kw - shed_kw
                further_kw += max(shed_kw - accepted_kw, 0.0)
                money += shed_kw * self.moves.penalties.unserved_per_kwh[carrier]
        return deficit_kw, further_kw, money


def _follow(present: Dispatch, lever: Lever, model: _Model, change: float) -> bool:
    """Move a lever, and correct its model by what the device does. Return whether it got there."""
    before, before_kw = present.position(lever), present.flows_kw(lever)
    present.set(lever, asked := before + change)
    if (reached := present.position(lever)) < asked - CLOSED_KW:
        model.low, model.high = min(model.low, reached), reached
    elif reached > asked + CLOSED_KW:
        model.low, model.high = reached, max(model.high, reached)
    if abs(reached - before) > 100 * CLOSED_KW:
        model.slopes = _secants(before_kw, present.flows_kw(lever), reached - before)
    return abs(reached - asked) <= CLOSED_KW


def _secants(
    before_kw: Mapping[str, float], after_kw: Mapping[str, float], change: float
) -> dict[str, float]:
    return {carrier: (kw - before_kw[carrier]) / change for carrier, kw in after_kw.items()} if change else {}
