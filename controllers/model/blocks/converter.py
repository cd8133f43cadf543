"""A converter in the MILP, and the ramp and commitment rules of any unit."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from controllers.model.aims import MOVE, avoid
from controllers.model.blocks.availability import availability, available_ahead, varies
from controllers.model.blocks.base import build
from controllers.model.blocks.curves import Position
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array, Mask
from scenarios.devices.converter import Conversion
from scenarios.devices.unit import Unit
from scenarios.messages import Observation


@dataclass
class UnitVariables:
    """`on`, `start` and `stop` are None for a unit that is not committed.

    `input_kw` is what it converts, and `drawn_kw` the same with its standby. `on` is 1 only while it runs.
    """

    input_kw: list[Expression]
    drawn_kw: list[Expression]
    on: list[Expression] | None = None
    start: list[Expression] | None = None
    stop: list[Expression] | None = None


def build_unit(unit: Unit, part: Part) -> UnitVariables:
    """Add the input with its ramp, commitment, upkeep and setpoint.

    −R − (S − R)·stop[t] ≤ input[t] − input[t−1] ≤ R + (S − R)·start[t]

    R is the ramp over a step, and S the larger of R and the minimum load.
    """
    most_kw = [unit.rated_input_kw * share for share in availability(part)]
    power = part.var("input_kw", 0, most_kw)
    variables = _commit(unit, part, power) if unit.committed else UnitVariables(power, power)
    if (ramp_kw := unit.ramp_kw(part.hours)) < unit.rated_input_kw:
        before = [part.scalar(lambda seen: last_input_kw(unit, part, seen)), *power]
        first = part.scalar(
            lambda s: unit.rated_input_kw if s.states[part.name]["input_kw"] is None else ramp_kw
        )
        ramp = [first] + [ramp_kw] * part.window.horizon
        start, stop, extra_kw = variables.start, variables.stop, unit.lowest_input_kw - ramp_kw
        if unit.standby_kw and variables.on:
            # It may also leave standby for its minimum load, and return from there.
            stop = [1 - on for on in variables.on]
            start = [1 - part.state("on"), *stop]
        up = down = ramp
        if start and stop and extra_kw > 0:
            up, down = ([ramp[t] + extra_kw * switch[t] for t in part.steps] for switch in (start, stop))
        if varies(part):
            down = [down[t] + kw for t, kw in enumerate(_forced_drop(unit, part, power))]
        if down is not ramp:
            part.rows("ramp_up", lambda t: power[t] - before[t] <= up[t])
            part.rows("ramp_down", lambda t: before[t] - power[t] <= down[t])
        else:
            part.rows("ramp", lambda t: (-ramp[t], power[t] - before[t], ramp[t]))
    part.cost(lambda t: part.hours * unit.upkeep_per_kwh * variables.drawn_kw[t])
    avoid(part, MOVE, variables.drawn_kw)
    part.setpoint("input_kw", variables.drawn_kw)
    return variables


def able_to_run(unit: Unit, part: Part, seen: Observation) -> Mask:
    return unit.rated_input_kw * available_ahead(part, seen) >= unit.lowest_input_kw


def _most_kw(unit: Unit, part: Part, seen: Observation) -> Array:
    return unit.rated_input_kw * available_ahead(part, seen) * able_to_run(unit, part, seen)


def last_input_kw(unit: Unit, part: Part, seen: Observation) -> float:
    """Within the model's range, which the plant's may exceed either way."""
    state = seen.states[part.name]
    last_kw = max(state["input_kw"] or 0.0, unit.lowest_input_kw * state["on"])
    most_kw = unit.rated_input_kw * float(available_ahead(part, seen)[0])
    return float(min(last_kw, most_kw * (most_kw >= unit.lowest_input_kw)))


def _forced_drop(unit: Unit, part: Part, power: list[Expression]) -> list[Expression]:
    """What an announced event takes off the input beyond the ramp. It leaves the unit at its new rating."""
    most_kw = part.vector(lambda seen: _most_kw(unit, part, seen))
    drops = part.vector(lambda seen: np.diff(_most_kw(unit, part, seen), prepend=0) < 0)
    forced = part.var("forced_down", 0, drops, binary=True)
    part.rows("forced_to_rating", lambda t: power[t] >= most_kw[t] * forced[t])
    return [unit.rated_input_kw * share for share in forced]


def _commit(unit: Unit, part: Part, power: list[Expression]) -> UnitVariables:
    """lowest·on ≤ input ≤ rated·on,   up[t] − up[t−1] = start[t] − stop[t]
    Σ start over the last min_up ≤ up[t],   Σ stop over the last min_down ≤ 1 − up[t]
    up = on + standby,   standby[t] ≤ up[t−1]

    A failure ends the minimum time of the run that it interrupts.
    """
    clock, steps = part.window.system.clock, np.arange(part.window.horizon)

    def was_up(seen: Observation) -> bool:
        return bool(
            seen.states[part.name]["on"] or (unit.standby_kw and seen.states[part.name].get("standby"))
        )

    def held(seen: Observation, up: bool, hours: float) -> Array:
        left = clock.steps_in(hours - seen.states[part.name]["held_h"])
        return np.where(steps < left, float(was_up(seen) == up), 0.0)

    def able(seen: Observation) -> Mask:
        return able_to_run(unit, part, seen)

    must_run = part.vector(
        lambda seen: able(seen) if unit.must_run else held(seen, True, unit.min_up_h) * able(seen).cumprod()
    )
    may_run = part.vector(lambda seen: (1 - held(seen, False, unit.min_down_h)) * able(seen))
    is_up = on = part.var("on", 0 if unit.standby_kw else must_run, may_run, binary=True)
    part.rows("at_least", lambda t: power[t] >= unit.lowest_input_kw * on[t])
    part.rows("at_most", lambda t: power[t] <= unit.rated_input_kw * on[t])
    if not (unit.counts_starts or unit.ramp_kw_per_h or unit.standby_kw):
        return UnitVariables(power, power, on)
    start, stop = part.var("start", 0, 1), part.var("stop", 0, 1)
    drawn = power
    if unit.standby_kw:
        standby = part.var("standby", binary=True)
        is_up = part.each(lambda t: on[t] + standby[t])
        drawn = part.each(lambda t: power[t] + unit.standby_kw * standby[t])
        part.rows("one_state", lambda t: (must_run[t], is_up[t], may_run[t]))
        part.rows("starts_to_run", lambda t: start[t] <= on[t])
    before = [part.scalar(was_up), *is_up]
    up, down = (max(clock.steps_in(hours), 1) for hours in (unit.min_up_h, unit.min_down_h))

    def uninterrupted(age: int) -> list[Expression]:
        """1 for the steps t in which the unit has been able to run since step t − age."""
        if not age or not varies(part):
            return part.each(1)
        return part.vector(lambda seen: np.convolve(~able(seen), np.ones(age + 1)) == 0)

    binding = [uninterrupted(age) for age in range(min(up, len(steps)))]
    part.rows("switches", lambda t: is_up[t] - before[t] == start[t] - stop[t])
    part.rows(
        "stays_on",
        lambda t: sum(binding[age][t] * start[t - age] for age in range(min(up, t + 1))) <= is_up[t],
    )
    part.rows("stays_off", lambda t: sum(stop[max(t + 1 - down, 0) : t + 1]) <= 1 - is_up[t])
    part.cost(lambda t: unit.start_cost * start[t] + unit.stop_cost * stop[t])
    return UnitVariables(power, drawn, on, start, stop)


def _flow_kw(converter: Conversion, part: Part, carrier: str, position: Position) -> list[Expression]:
    def at(input_kw: float) -> list[Expression]:
        return part.vector(
            lambda seen: converter.flows_kw(input_kw, lambda series: seen.forecast[series.key])[carrier]
        )

    return position.along(at)


@build.register
def build_converter(converter: Conversion, part: Part) -> None:
    """output[carrier] = efficiency[carrier]·input,   further draw[carrier] = extra_inputs[carrier]·input

    With a part-load curve, each flow is piecewise linear in the input.
    """
    unit = build_unit(converter, part)
    for carrier, kw in convert(converter, part, unit).items():
        part.flow(carrier, kw)


def convert(converter: Conversion, part: Part, unit: UnitVariables) -> dict[str, list[Expression]]:
    """Add the CO₂ of a converter's input, and return its flows by carrier."""
    points_kw = converter.breakpoints_kw() if converter.load_curves() else None
    position = Position(part, "curve", unit.input_kw, unit.on, points_kw)
    emissions, quota = part.series(converter.emissions_kg_per_kwh), part.series(converter.quota_kg_per_kwh)
    part.tally("emissions_kg", lambda t: part.hours * emissions[t] * unit.drawn_kw[t])
    part.tally("quota_kg", lambda t: part.hours * quota[t] * unit.drawn_kw[t])
    others = {carrier: _flow_kw(converter, part, carrier, position) for carrier in converter.carriers()[1:]}
    return {converter.input: [-kw for kw in unit.drawn_kw], **others}
