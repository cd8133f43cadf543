"""The running hours, the starts and the ageing of an electrolyser's or a fuel cell's stacks.

    ΔU' = ΔU + (by_time + by_load·input/rating)·Δt + by_start·starts,   in a step in which the stack runs
    wear = replacement_cost·(ΔU' − ΔU)/end_of_life,   for each stack's share of that cost

ΔU is the voltage that each cell has lost. Each step uses the value at its start.
"""

from __future__ import annotations

import operator
from collections.abc import Mapping, Sequence
from dataclasses import replace

from scenarios.devices.stack import StackUnit
from scenarios.messages import State
from simulators.devices.base import DeviceStep, initial_state, summarise
from simulators.devices.converter import initial_unit_state

# These keys of the state are counters. A stack can run without them.
COUNTS = RUNNING_H, STARTS = "stack_running_h", "stack_starts"


@initial_state.register
def initial_stack_state(device: StackUnit) -> State:
    """Return the first state, with each stack's running hours and starts at 0."""
    return {**initial_unit_state(device), **{key: [0.0] * device.stacks for key in COUNTS}}


def aged(
    device: StackUnit,
    before: State,
    step: DeviceStep,
    working_kw: Sequence[float],
    starts: Sequence[float],
    hours: float,
) -> DeviceStep:
    """Add the running hours, starts and wear to the step. `working_kw` and `starts` have an entry for each stack."""
    # An older checkpoint has no counters. They are then left out, because a partial count would mislead.
    added = {RUNNING_H: [hours * (kw > 0) for kw in working_kw], STARTS: starts}
    counts = {key: list(map(operator.add, before[key], new)) for key, new in added.items() if key in before}
    step.state = {**step.state, **counts}
    if not (ageing := device.ageing):
        return step
    wear_v = [
        ageing.wear_v(hours * (kw > 0), hours * kw / device.stack_kw, started)
        for kw, started in zip(working_kw, starts, strict=True)
    ]
    aged_v = [old + new for old, new in zip(device.aged_v(before), wear_v, strict=True)]
    cost = {"wear": device.wear_price_per_v * sum(wear_v)} if ageing.replacement_cost else {}
    return replace(
        step,
        state={**step.state, "aged_v": aged_v},
        costs={**step.costs, **cost},
        readings={**step.readings, "aged_v": sum(aged_v) / len(aged_v)},
    )


def youngest_first(device: StackUnit, state: State) -> list[int]:
    """Return the stacks' numbers, sorted by their voltage loss, then by running hours, then by starts."""
    ages = [device.aged_v(state), *(state[key] for key in COUNTS if key in state)]
    return sorted(range(device.stacks), key=lambda number: [round(age[number], 12) for age in ages])


@summarise.register
def _summarise(device: StackUnit, state: State) -> Mapping[str, float]:
    """Return the mean ageing and running hours. Several stacks also get their own figures, as `stack_2_starts`."""
    ageing, aged_v = device.ageing, device.aged_v(state)
    figures = ageing.figures("aged_v", sum(aged_v) / device.stacks) if ageing else {}
    if RUNNING_H in state:
        figures["running_h"] = sum(state[RUNNING_H]) / device.stacks
    for number in range(device.stacks) if device.stacks > 1 else ():
        own = {key.removeprefix("stack_"): state[key][number] for key in COUNTS if key in state}
        own |= ageing.figures("aged_v", aged_v[number]) if ageing else {}
        figures |= {f"stack_{number + 1}_{key}": value for key, value in own.items()}
    return figures
