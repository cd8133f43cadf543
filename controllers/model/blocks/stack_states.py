"""The operating states of an electrolyser's stacks in the MILP. Loads are shares of one stack's rating."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.model.blocks.availability import available_ahead, varies
from controllers.model.blocks.surfaces import exact_steps, near_binary
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.cells import COLDEST_C, HOTTEST_C
from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.operating_states import OperatingStates
from scenarios.messages import Observation, State

Steps = list[Expression]
# Beyond what any cell loses to ageing.
_OLDEST_V = 2.0


@dataclass
class StackPlan:
    """The power that splits water, and whether the stack runs and starts from off; None where that is no decision."""

    input_kw: Steps
    on: Steps | None
    start: Steps | None


def build_stacks(
    device: Electrolyser, rules: OperatingStates, part: Part, made: list[Steps]
) -> tuple[list[StackPlan], Steps, Steps]:
    """From the hydrogen that each stack makes: the stacks, the electricity drawn and the hydrogen fed."""
    stacks = [_Stack(device, rules, part, number) for number in range(rules.stacks)]
    fed = [stack.after_venting(hydrogen) for stack, hydrogen in zip(stacks, made, strict=True)]
    drawn = part.each(lambda t: sum(stack.drawn_kw[t] for stack in stacks))
    part.setpoint("input_kw", drawn)
    part.window.running_room_kw[part.name] = lambda rises: [
        sum(rooms_kw) for rooms_kw in zip(*(stack.room_kw(rises) for stack in stacks), strict=True)
    ]
    for key, stack in zip(device.stack_keys, stacks, strict=False):
        part.setpoint(key, stack.drawn_kw)
    part.cost(lambda t: part.hours * device.upkeep_per_kwh * drawn[t])
    part.cost(lambda t: device.start_cost * sum(stack.cold_start[t] for stack in stacks))
    # With a ramp, a stack that starts may reach a load that the running one cannot.
    if rules.stacks > 1 and device.ramp_kw(part.hours) >= device.highest_input_kw:
        if not (rules.cold_start_time_h or device.start_cost):
            _forbid_swaps(device, part, "cold", [(stack.cold_start, stack.needless_stop) for stack in stacks])
        if not rules.warm_start_time_h:
            _forbid_swaps(
                device, part, "warm", [(stack.warm_start, stack.needless_pause) for stack in stacks]
            )
    if device.stop_cost:
        part.cost(lambda t: device.stop_cost * sum(stack.stop[t] for stack in stacks))
    plans = [
        StackPlan([device.stack_kw * load for load in stack.load], stack.running, stack.cold_start)
        for stack in stacks
    ]
    return plans, drawn, part.each(lambda t: sum(kw[t] for kw in fed))


def _forbid_swaps(device: Electrolyser, part: Part, kind: str, switches: list[tuple[Steps, Steps]]) -> None:
    """No stack starts in a step in which another stops that could have run on.

    Where such a start is free, the swap costs nothing and gains nothing. `switches` has each stack's start and stop.
    """
    exact = exact_steps(device, part)
    starting = part.var(f"any_{kind}_start", 0, lambda t: float(t < exact))

    def add(number: int, start: Steps, stop: Steps) -> None:
        part.rows(f"{kind}_start_{number}", lambda t: start[t] <= starting[t] if t < exact else None)
        part.rows(f"no_{kind}_swap_{number}", lambda t: stop[t] + starting[t] <= 1 if t < exact else None)

    for number, (start, stop) in enumerate(switches):
        add(number, start, stop)


class _Stack:
    """off + standby + Σ mode = 1,   lowest·mode ≤ load in that mode ≤ highest·mode,   standby[t] + off[t−1] ≤ 1"""

    def __init__(self, device: Electrolyser, rules: OperatingStates, part: Part, number: int) -> None:
        self.device, self.rules, self.part, self.number = device, rules, part, number
        self.modes = {
            mode: near_binary(part, f"stack_{number}_{mode}", exact_steps(device, part))
            for mode in ("standby", *rules.bands)
        }
        self.loads = {mode: self._var(f"{mode}_load", high) for mode, (_, high) in rules.bands.items()}
        self.load = part.each(lambda t: sum(load[t] for load in self.loads.values()))
        self.running = part.each(lambda t: sum(self.modes[mode][t] for mode in rules.bands))
        standby = self.modes["standby"]
        shares = part.each(lambda t: self.load[t] + rules.standby_load * standby[t])
        self.drawn_kw = [device.stack_kw * share for share in shares]
        cap = part.vector(self._caps)
        # An announced event overrides the ramp, and ends a start, from the step in which it lowers the cap.
        self.overridden = part.vector(self._overridden) if varies(part) else part.each(0)
        self._rows("one_mode", lambda t: self.running[t] + standby[t] <= 1)
        self._rows("available", lambda t: shares[t] <= cap[t])
        for mode in rules.bands:
            self._add_band(mode)
        # What its ramp leaves of a fall and of a rise in each step, if it has one.
        self._ramp_left: tuple[Steps, Steps] | None = None
        was_standby = self._before("standby")
        was_running = [part.scalar(lambda seen: self._last(seen)["mode"] in rules.bands), *self.running]
        was_off = part.each(lambda t: 1 - was_running[t] - was_standby[t])
        self._rows("no_standby_from_off", lambda t: standby[t] <= was_running[t] + was_standby[t])
        self.cold_start = self._product("cold_start", self.running, was_off, 1)
        self.warm_start = self._product("warm_start", self.running, was_standby, 1)
        self.stop = part.each(lambda t: self.cold_start[t] + 1 - was_off[t] - self.running[t] - standby[t])
        # 1 where it leaves a state without a time limit: for off or standby (pause), or for off (stop).
        unlimited = [self._before(mode) for mode in rules.bands if rules.time_limit_h(mode) is None]
        self.needless_pause = part.each(lambda t: sum(was[t] for was in unlimited) - self.running[t])
        self.needless_stop = part.each(lambda t: self.needless_pause[t] - standby[t])
        # These two change no whole solution. They make a fraction of a stack pay for its start too.
        self._rows(
            "starts", lambda t: self.cold_start[t] + self.warm_start[t] >= self.running[t] - was_running[t]
        )
        self._rows("wakes", lambda t: self.cold_start[t] >= self.running[t] + standby[t] + was_off[t] - 1)
        if device.ramp_kw(part.hours) < device.highest_input_kw:
            stop = part.each(
                lambda t: was_running[t] - self.running[t] + self.cold_start[t] + self.warm_start[t]
            )
            self._add_ramp(device.ramp_kw(part.hours) / device.rated_input_kw, stop)

    def _var(self, name: str, high: float) -> Steps:
        return self.part.var(f"stack_{self.number}_{name}", 0, high)

    def _rows(self, name: str, rule: Callable[[int], Expression]) -> None:
        self.part.rows(f"stack_{self.number}_{name}", rule)

    def _at_least(self, name: str, larger: Steps, smaller: Steps) -> None:
        self._rows(name, lambda t: larger[t] >= smaller[t])

    def _cap(self, seen: Observation) -> float:
        return float(self._caps(seen)[0])

    def _caps(self, seen: Observation) -> Array:
        shares, places = np.unique(available_ahead(self.part, seen), return_inverse=True)
        return np.array([self.rules.highest_load(share) for share in shares.tolist()])[places]

    def _overridden(self, seen: Observation) -> Array:
        """1 where a stack cannot hold its normal load; where the cap falls less far, by how much."""
        caps = self._caps(seen)
        fall = np.maximum(-np.diff(caps, prepend=0), 0) / self.rules.overload
        return np.where(caps < self.rules.normal_load, 1.0, fall)

    def _last(self, seen: Observation) -> State:
        """The measured state; a stack that is derated below its normal load is free to stop."""
        last: State = seen.states[self.part.name]["stacks"][self.number]
        if self._cap(seen) < self.rules.normal_load and last["mode"] in self.rules.bands:
            return {**last, "load": 0.0, "starting_h": 0.0}
        return {**last, "load": min(last["load"], self._cap(seen))}

    def _before(self, mode: str) -> Steps:
        measured = self.part.scalar(lambda seen: self._last(seen)["mode"] == mode)
        return [measured, *self.modes.get(mode, self.part.each(0))]

    def _product(self, name: str, amount: Steps, switch: Steps, most: float) -> Steps:
        """An amount from 0 to `most`, times a binary."""
        product = self._var(name, most)
        self._rows(f"{name}_of_amount", lambda t: product[t] <= amount[t])
        self._rows(f"{name}_of_switch", lambda t: product[t] <= most * switch[t])
        self._rows(f"{name}_of_both", lambda t: product[t] >= amount[t] - most * (1 - switch[t]))
        return product

    def _add_band(self, mode: str) -> None:
        """With a time limit of m steps, no m + 1 steps in a row are in this mode, measured ones included."""
        (lowest, highest), load, inside = self.rules.bands[mode], self.loads[mode], self.modes[mode]
        self._rows(f"{mode}_at_least", lambda t: load[t] >= lowest * inside[t])
        self._rows(f"{mode}_at_most", lambda t: load[t] <= highest * inside[t])
        if (limit_h := self.rules.time_limit_h(mode)) is None:
            return
        hours, ahead = self.part.hours, np.arange(self.part.window.horizon)
        most = math.floor(limit_h / hours + 1e-9)

        def spent(seen: Observation) -> Expression:
            last = self._last(seen)
            return np.clip(most - ahead, 0, round(last["held_h"] / hours) * (last["mode"] == mode))

        measured = self.part.vector(spent)
        self._rows(f"{mode}_time", lambda t: sum(inside[max(t - most, 0) : t + 1]) + measured[t] <= most)

    def _add_ramp(self, ramp: float, stop: Steps) -> None:
        """A stack may always start to, and stop from, its least normal load, and always leave overload."""
        part, rules = self.part, self.rules
        switch, after_overload = max(ramp, rules.normal_load), min(rules.overload - ramp, 1.0)

        def first_range(seen: Observation) -> tuple[float, float]:
            if seen.states[part.name]["input_kw"] is None:
                return 0.0, rules.overload
            mode, load = self._last(seen)["mode"], self._last(seen)["load"]
            floor = {"normal": load - ramp, "overload": min(after_overload, load)}.get(mode, 0.0)
            return floor, load + ramp if mode in ("normal", "overload") and load else switch

        first_floor, first_ceiling = part.vector(first_range, 2)
        normal, over = self.modes["normal"], self.modes.get("overload", part.each(0))
        normal_load, over_load = self.loads["normal"], self.loads.get("overload", part.each(0))
        floor = [first_floor] + [
            normal_load[t] - ramp * normal[t] + after_overload * over[t] for t in part.steps
        ]
        ceiling = [first_ceiling] + [
            switch + normal_load[t] + over_load[t] + (ramp - switch) * (normal[t] + over[t])
            for t in part.steps
        ]
        self._rows("ramp_up", lambda t: self.load[t] <= ceiling[t])
        floor = [floor[t] - rules.overload * self.overridden[t] for t in part.steps]
        floor = [floor[t] - (switch - ramp) * stop[t] for t in part.steps]
        self._rows("ramp_down", lambda t: self.load[t] >= floor[t])
        self._ramp_left = (
            part.each(lambda t: self.load[t] - floor[t]),
            part.each(lambda t: ceiling[t] - self.load[t]),
        )

    def room_kw(self, rises: bool) -> Steps:
        """How far its power can rise or fall within the step, while it stays at normal load."""
        part, normal, load = self.part, self.modes["normal"], self.loads["normal"]
        room = self._var(name := f"room_{'above' if rises else 'below'}", 1)
        if rises:
            highest = part.vector(lambda seen: np.minimum(self._caps(seen), 1.0))
            self._at_least(f"{name}_in_band", part.each(lambda t: highest[t] * normal[t] - load[t]), room)
        else:
            self._at_least(
                f"{name}_in_band", part.each(lambda t: load[t] - self.rules.normal_load * normal[t]), room
            )
        if self._ramp_left:
            self._at_least(f"{name}_in_reach", self._ramp_left[rises], room)
        return [self.device.stack_kw * share for share in room]

    def after_venting(self, made: Steps) -> Steps:
        """A stack runs until its start is over, and vents what it makes in that share of each step."""
        part, rules, ahead = self.part, self.rules, np.arange(self.part.window.horizon)
        made_kw = [
            self.device.hydrogen_kw(input_kw, temperature_c, aged_v)
            for input_kw in self.device.breakpoints_kw()
            for temperature_c in range(COLDEST_C - 1, HOTTEST_C + 1)
            for aged_v in (0.0, *[_OLDEST_V] * bool(self.device.ageing))
        ]
        least_kw, most_kw = 0.99 * min(made_kw), 1.01 * max(made_kw)

        def unfinished(seen: Observation) -> Expression:
            return np.clip(self._last(seen)["starting_h"] / part.hours - ahead, 0, 1)

        left = part.vector(unfinished)
        starting = part.vector(lambda seen: unfinished(seen) > 1e-9)
        fed = part.each(lambda t: (1 - left[t]) * made[t])
        for name, start, hours in (
            ("cold", self.cold_start, rules.cold_start_time_h),
            ("warm", self.warm_start, rules.warm_start_time_h),
        ):
            shares = np.round(np.clip(hours / part.hours - ahead, 0, 1), 9)
            for index, share in enumerate(np.unique(shares[shares > 0]).tolist()):
                ages = np.flatnonzero(shares == share).tolist()
                since = [sum(start[t - age] for age in ages if age <= t) for t in part.steps]
                vented = self._product(f"{name}_vented_{index}", made, since, most_kw)
                self._at_least(f"{name}_vents_{index}", vented, [least_kw * started for started in since])
                fed = [fed[t] - share * vented[t] for t in part.steps]
                starting = [starting[t] + since[t] for t in part.steps]
        starting = [starting[t] - self.overridden[t] for t in part.steps]
        self._at_least("finishes_its_start", self.running, starting)
        return fed
