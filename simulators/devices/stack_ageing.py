"""The ageing of an electrolyser's or a fuel cell's stacks.

    ΔU' = ΔU + (by_time + by_load·input/rating)·Δt + by_start·starts,   in a step in which the stack runs
    wear = replacement_cost·(ΔU' − ΔU)/end_of_life,   for each stack's share of that cost

ΔU is the voltage that each cell has lost. A step runs on the value at its start.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

from scenarios.devices.stack import StackUnit
from scenarios.messages import State
from simulators.devices.base import DeviceStep, summarise


def aged(
    device: StackUnit,
    before: State,
    step: DeviceStep,
    working_kw: Sequence[float],
    starts: Sequence[float],
    hours: float,
) -> DeviceStep:
    """The step with its wear. `working_kw` and `starts` are by stack."""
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


@summarise.register
def _summarise(device: StackUnit, state: State) -> Mapping[str, float]:
    mean_v = sum(device.aged_v(state)) / device.stacks
    return device.ageing.figures("aged_v", mean_v) if device.ageing else {}
