"""A converter that works both ways, in the MILP."""

from __future__ import annotations

from controllers.model.blocks.base import build
from controllers.model.blocks.converter import (
    UnitVariables,
    build_converter,
    build_unit,
    convert,
    last_input_kw,
)
from controllers.model.blocks.curves import Position
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.devices.converter import Converter


@build.register
def _converter(converter: Converter, part: Part) -> None:
    """load = forward + backward,   forward ≤ rated·(on − reversed),   backward ≤ rated·reversed

    All three are counted as the forward input at the same load. The unit's ramp and commitment apply to their sum.
    """
    if not converter.reverse:
        build_converter(converter, part)
        return
    unit, rated_kw = build_unit(converter, part), converter.rated_input_kw
    forward, backward = part.var("forward_kw", 0, rated_kw), part.var("backward_kw", 0, rated_kw)
    is_reversed = part.var("reversed", binary=True)
    part.rows("both_ways", lambda t: unit.input_kw[t] == forward[t] + backward[t])
    is_forward = [on - backwards for on, backwards in zip(unit.on or part.each(1), is_reversed, strict=True)]
    part.rows("not_forward", lambda t: forward[t] <= rated_kw * is_forward[t])
    part.rows("not_backward", lambda t: backward[t] <= rated_kw * is_reversed[t])
    if converter.turn_kw(part.hours) < 2 * rated_kw:
        _limit_turns(converter, part, unit.input_kw, is_forward, is_reversed)

    drawn = part.each(lambda t: unit.drawn_kw[t] - backward[t])
    flows = convert(converter, part, UnitVariables(forward, drawn, is_forward))
    scale = converter.reverse.rated_input_kw / rated_kw
    points_kw = converter.breakpoints_kw() if converter.load_curves() else None
    position = Position(part, "reverse_curve", backward, is_reversed, points_kw)

    def add_flow(carrier: str) -> None:
        def at(load_kw: float) -> list[Expression]:
            return part.vector(
                lambda seen: converter.reverse_flows_kw(scale * load_kw, lambda s: seen.forecast[s.key])[
                    carrier
                ]
            )

        part.flow(
            carrier, [one + other for one, other in zip(flows[carrier], position.along(at), strict=True)]
        )

    for carrier in flows:
        add_flow(carrier)
    # `build_unit` has charged the upkeep of the same load in the forward direction.
    part.cost(lambda t: part.hours * converter.upkeep_per_kwh * (scale - 1) * backward[t])
    part.setpoint("input_kw", lambda t: drawn[t] - scale * backward[t])


def _limit_turns(
    converter: Converter,
    part: Part,
    load_kw: list[Expression],
    is_forward: list[Expression],
    is_reversed: list[Expression],
) -> None:
    """load[t−1] + load[t] ≤ the most for a turn,   where the direction changes"""
    turn_kw = converter.turn_kw(part.hours)
    spare_kw = 2 * converter.rated_input_kw - turn_kw
    before_kw = [part.scalar(lambda seen: last_input_kw(converter, part, seen)), *load_kw]
    was_reversed = [part.state("reversed"), *is_reversed]
    was_forward = [part.state("on") - was_reversed[0], *is_forward]

    def add(name: str, before: list[Expression], after: list[Expression]) -> None:
        part.rows(
            name, lambda t: before_kw[t] + load_kw[t] <= turn_kw + spare_kw * (2 - before[t] - after[t])
        )

    add("turns_backward", was_forward, is_reversed)
    add("turns_forward", was_reversed, is_forward)
