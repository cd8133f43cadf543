"""The operating states of an electrolyser's stacks. A load x is a share of one stack's rating.

    off:        x = 0
    standby:    x = standby_load
    low:        low_load ≤ x < normal_load,   for max_low_load_time at most
    normal:     normal_load ≤ x ≤ 1
    overload:   1 < x ≤ overload,   for max_overload_time at most
    |x − last x| ≤ ramp·Δt/rated_input,   but it may always start to normal_load, stop from there, and leave overload
    vented share of the step's hydrogen = min(start time left/Δt, 1)

Standby cannot be reached from off. A start takes cold_start_time from off, and warm_start_time from standby.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from scipy.optimize import linear_sum_assignment

from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.operating_states import BAND_GAP, OperatingStates
from scenarios.messages import Setpoint, State
from simulators.devices.base import Moment, clip
from simulators.devices.stack_ageing import youngest_first

MODES = ("off", "standby", "low", "normal", "overload")
_SLACK = BAND_GAP / 2


@dataclass(slots=True)
class Stack:
    """A stack in one step: its load, the range that it could take in this mode, and its start."""

    mode: str
    load: float
    lowest: float
    highest: float
    # The time for which it still vents its hydrogen, from the start of the step.
    starting_h: float = 0.0

    def state_after(self, before: State, hours: float) -> State:
        return {
            "mode": self.mode,
            "load": self.load,
            "held_h": hours + (before["held_h"] if before["mode"] == self.mode else 0.0),
            "starting_h": self.starting_h - hours if self.starting_h > hours + 1e-9 else 0.0,
        }


def initial_stacks(device: Electrolyser, rules: OperatingStates) -> list[State]:
    loads = _split_load((device.initial_input_kw or 0.0) / device.stack_kw, list(range(rules.stacks)), rules)
    modes = ["off" if not load else "low" if load < rules.normal_load else "normal" for load in loads]
    return [
        {"mode": mode, "load": load, "held_h": 0.0, "starting_h": 0.0}
        for mode, load in zip(modes, loads, strict=True)
    ]


def run_stacks(
    device: Electrolyser, rules: OperatingStates, state: State, setpoint: Setpoint, now: Moment
) -> list[Stack]:
    """Choose each stack's operating state from its setpoint. Then adjust the loads to meet the total setpoint."""
    before, most = state["stacks"], rules.stacks * rules.overload
    total: float | None = clip(setpoint.get("input_kw", 0.0) / device.stack_kw, 0.0, most)
    if any(key in setpoint for key in device.stack_keys):
        requests = [clip(setpoint.get(key, 0.0) / device.stack_kw, 0.0, most) for key in device.stack_keys]
        total = total if "input_kw" in setpoint else None
    else:
        running_first = sorted(range(rules.stacks), key=lambda n: -min(MODES.index(before[n]["mode"]), 2))
        requests = _split_load(total or 0.0, running_first, rules)
    ramp = math.inf if state["input_kw"] is None else device.ramp_kw(now.hours) / device.rated_input_kw
    if rules.rotate:
        order = youngest_first(device, state)
        requests = _assign_by_age(
            requests,
            before,
            order,
            lambda last, requested: _follow(rules, last, requested, ramp, now),
            now.hours,
        )
    stacks = [
        _follow(rules, last, requested, ramp, now) for last, requested in zip(before, requests, strict=True)
    ]
    if total is not None:
        missing = total - sum(stack.load for stack in stacks)
        rooms = [(stack.highest if missing > 0 else stack.lowest) - stack.load for stack in stacks]
        used = min(missing / sum(rooms), 1.0) if sum(rooms) else 0.0
        for stack, room in zip(stacks, rooms, strict=True):
            stack.load += used * room
    return stacks


def _split_load(total: float, order: list[int], rules: OperatingStates) -> list[float]:
    """Divide the load equally among the fewest stacks that can carry it without overload."""
    count = min(max(math.ceil(total - _SLACK), 1), rules.stacks)
    return [total / count if stack in order[:count] else 0.0 for stack in range(rules.stacks)]


def _assign_by_age(
    requests: list[float],
    before: list[State],
    youngest: list[int],
    follow: Callable[[State, float], Stack],
    hours: float,
) -> list[float]:
    """Assign the requested loads to the stacks, as a linear assignment problem.

    In order of importance: every load is met, the fewest stacks start, the least hydrogen is vented, and the younger
    stacks take the higher loads.
    """

    def cost(number: int, requested: float) -> float:
        stack = follow(last := before[number], requested)
        start = {"off": 2, "standby": 1}.get(last["mode"], 0) * (stack.mode not in ("off", "standby"))
        vented = stack.load * min(stack.starting_h / hours, 1.0)
        age = stack.load * youngest.index(number) / len(youngest)
        return 1e10 * round(abs(stack.load - requested), 4) + 1e4 * start + 1e2 * vented + 1e-2 * age

    _, chosen = linear_sum_assignment(
        [[cost(number, requested) for requested in requests] for number in range(len(before))]
    )
    return [requests[index] for index in chosen]


def _follow(rules: OperatingStates, last: State, requested: float, ramp: float, now: Moment) -> Stack:
    """Return the feasible operating state and load that are nearest to the requested load."""
    was, cap = last["mode"], rules.highest_load(now.availability)
    switch = max(ramp, rules.normal_load)
    ceiling = last["load"] + ramp if was in ("normal", "overload") else switch
    floor = {"normal": last["load"] - ramp, "overload": min(rules.overload - ramp, 1.0)}.get(was, 0.0)
    start_times_h = {"off": rules.cold_start_time_h, "standby": rules.warm_start_time_h}
    starting_h = start_times_h[was] if was in start_times_h else last["starting_h"]
    options = []
    for mode, (lowest, highest) in rules.bands.items():
        lowest, highest = max(lowest, min(floor, cap)), min(highest, ceiling, cap)
        limit_h, held_h = rules.time_limit_h(mode), last["held_h"] if mode == was else 0.0
        if lowest <= highest + 1e-7 and (limit_h is None or held_h + now.hours <= limit_h + 1e-9):
            options.append(
                Stack(mode, clip(requested, lowest, highest), min(lowest, highest), highest, starting_h)
            )
    if not options or (floor <= max(rules.normal_load - ramp, 0.0) + _SLACK and not last["starting_h"]):
        options.append(Stack("off", 0.0, 0.0, 0.0))
        if was != "off" and cap >= rules.standby_load and not last["starting_h"]:
            options.append(Stack("standby", *[rules.standby_load] * 3))
    return min(options, key=lambda option: abs(option.load - requested))
