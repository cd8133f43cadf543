"""The age of a stack in the MILP: its curves follow the measured age, and its wear is a cost."""

from __future__ import annotations

from collections.abc import Callable

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.devices.stack import StackUnit

Steps = list[Expression]
# A curve is nearly straight in the lost voltage, so two ages this far apart give it at any other.
AGE_SPAN_V = 0.1


def as_aged(device: StackUnit, part: Part, stack: int, curve: Callable[[float], Steps]) -> Steps:
    """`curve` gives a quantity for a lost voltage. Within a window, the age stays as it was measured."""
    if not device.ageing:
        return curve(0.0)
    first_v = device.ageing.initial_v
    young, old = curve(first_v), curve(first_v + AGE_SPAN_V)
    share = part.scalar(
        lambda seen: max(device.aged_v(seen.states[part.name])[stack] - first_v, 0) / AGE_SPAN_V
    )
    return part.each(lambda t: (1 - share) * young[t] + share * old[t])


def add_wear(device: StackUnit, part: Part, input_kw: Steps, on: Steps | None, start: Steps | None) -> None:
    """One stack's wear. It has `on` and `start` wherever they are priced."""
    if (ageing := device.ageing) and (price := device.wear_price_per_v):
        running, starts = on or part.each(0), start or part.each(0)
        part.cost(
            lambda t: (
                price
                * ageing.wear_v(
                    part.hours * running[t], part.hours * input_kw[t] / device.stack_kw, starts[t]
                )
            )
        )
