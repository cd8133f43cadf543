"""The limits on the reserve that one device holds, in the MILP. They follow from its description of itself.

The device's block plans what it does after the expected calls. Its baseline, which is sent as the setpoint and from
which the headroom counts, is that less the calls. The limits are those of `simulators.markets.providers`.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from controllers.model.blocks.availability import available_ahead
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.base import nominal_flexibility
from scenarios.devices.flexibility import Flexibility, StoredEnergy
from scenarios.devices.moment import Moment
from scenarios.markets.reserves import DOWN, UP, Reserve, running_ranges_kw
from scenarios.messages import Observation
from scenarios.series.fields import Series

Steps = list[Expression]
_WORDS = {UP: "up", DOWN: "down"}


class PlannedProvider:
    """Adds to the block of a device that is built already. Call `holds` for each product, and then `add_limits`.

    Attributes:
        span_kw: For each step, the distance between its lowest and its highest flow. No reserve can be larger.
    """

    def __init__(self, part: Part, carrier: str) -> None:
        self.part, self.carrier, system = part, carrier, part.window.system
        self.device = system.scenario.devices[part.name]
        self.nominal = nominal_flexibility(self.device, system.clock)
        self.setpoint = part.window.setpoints[part.name, self.device.main_setpoint or ""]
        self._series = [found.key for _, found in self.device.walk() if isinstance(found, Series)]
        self._described: tuple[Observation, list[Flexibility]] | None = None
        self._held: list[tuple[Reserve, Steps]] = []
        self._called_kw: Steps = part.each(0)
        self.span_kw = self._each(self._span_kw)

    def holds(self, product: Reserve, held_kw: Steps) -> None:
        self._held.append((product, held_kw))
        if activation := product.activation:
            share = self.part.vector(lambda seen: product.called_share(seen.forecast[activation.key]))
            self._called_kw = [kw + share[t] * held_kw[t] for t, kw in enumerate(self._called_kw)]

    def add_limits(self) -> None:
        part, actual_kw = self.part, self.setpoint.values
        slope, is_called = self._each(self._slope), any(product.activation for product, _ in self._held)
        linear_kw = part.each(lambda t: slope[t] * actual_kw[t])
        runs = self._within_range(linear_kw if self._is_proportional() else self._planned_flow_kw())
        for direction in _WORDS:
            if room_kw := part.window.running_room_kw.get(part.name):
                self._within_room(direction, slope, room_kw)
            if math.isfinite(self.nominal.ramp_kw_per_h):
                self._within_ramp(direction, slope, runs)
            if self.nominal.stored:
                self._within_energy(direction, self.nominal.stored, linear_kw if is_called else None)
        if is_called:
            inverse = self._each(lambda step: 1 / self._slope(step) if self._slope(step) else 0.0)
            self.setpoint.values = part.each(lambda t: actual_kw[t] - inverse[t] * self._called_kw[t])
            moved = {c: self._each(_share_of(c)) for c in self.nominal.flows}
            for carrier, share in moved.items():
                part.window.called_kw[carrier, part.name] = [
                    share[t] * inverse[t] * self._called_kw[t] for t in part.steps
                ]

    def _descriptions(self, seen: Observation) -> list[Flexibility]:
        """One for each step, all from the measured state. Steps with equal forecasts share one."""
        if self._described is None or self._described[0] is not seen:
            part, known, steps = self.part, dict[tuple[float, ...], Flexibility](), []
            length, shares = part.window.length(seen), available_ahead(part, seen)
            # A coarser step and redispatch put a source's free output under this key, whatever it depends on.
            free_kw = seen.forecast.get(f"{part.name}.available")
            columns = [shares, *(seen.forecast[key] for key in self._series)]
            for t, row in enumerate(map(tuple, np.column_stack([c[:length] for c in columns]).tolist())):
                if row not in known:
                    values = dict(zip(self._series, row[1:], strict=True))
                    now = Moment(seen.step + t, part.hours, part.window.system.clock, values, row[0])
                    known[row] = self.device.flexibility_at(seen.states[part.name], now)
                steps.append(
                    known[row] if free_kw is None else replace(known[row], rated_kw=free_kw[t] * row[0])
                )
            self._described = seen, steps
        return self._described[1]

    def _values(self, seen: Observation, get: Callable[[Flexibility], float]) -> Array:
        steps = self._descriptions(seen)
        values = {step: get(step) for step in set(steps)}
        return np.array([values[step] for step in steps])

    def _each(self, get: Callable[[Flexibility], float]) -> Steps:
        """A parameter for each step, from the description of that step."""
        return self.part.vector(lambda seen: self._values(seen, get))

    def _slope(self, step: Flexibility) -> float:
        return step.flows.get(self.carrier, 0.0)

    def _flows_kw(self, step: Flexibility, setpoints_kw: Sequence[float]) -> list[float]:
        """Counted from its flow at a setpoint of 0."""
        fixed_kw = step.fixed_flows_kw.get(self.carrier, 0.0)
        return [step.flows_kw(kw).get(self.carrier, 0.0) - fixed_kw for kw in setpoints_kw]

    def _span_kw(self, step: Flexibility) -> float:
        return float(np.ptp(self._flows_kw(step, _all_ends_kw(step))))

    def _is_proportional(self) -> bool:
        points_kw = np.linspace(min(ends := _all_ends_kw(self.nominal)), max(ends), 8).tolist()
        return bool(
            np.allclose(
                self._flows_kw(self.nominal, points_kw), self._slope(self.nominal) * np.array(points_kw)
            )
        )

    def _planned_flow_kw(self) -> Steps:
        flow_kw = self.part.window.flows[self.carrier][self.part.name]
        fixed_kw = self._each(lambda step: step.fixed_flows_kw.get(self.carrier, 0.0))
        return self.part.each(lambda t: flow_kw[t] - fixed_kw[t])

    def _sum_kw(self, direction: int, weight: Callable[[Reserve], float] = lambda _: 1.0) -> Steps:
        own = [(weight(p), kw) for p, kw in self._held if direction in p.directions and weight(p)]
        return [sum(factor * kw[t] for factor, kw in own) for t in self.part.steps]

    def _within_range(self, flow_kw: Steps) -> Steps:
        """Return 1 for the steps in which it runs. With d = 1 for up and −1 for down:

        d·baseline + Σ reserve ≤ d·(the end of the range that it runs in),   Σ reserve ≤ span·runs
        """
        part, nominal = self.part, self.nominal
        count, on = len(running_ranges_kw(nominal)), part.block.component("on")
        # The block's own commitment gives the tighter model. Else the plan chooses when the device stands ready.
        uses_on = nominal.must_be_started and on is not None and count == 1 and not nominal.short_time_kw
        if uses_on:
            within = [[on[t] for t in part.steps]]
        elif nominal.must_be_started or nominal.short_time_kw:
            within = [part.var(f"reserve_range_{number}", binary=True) for number in range(count)]
        else:
            within = [part.each(1)]
        runs = [sum(own[t] for own in within) for t in part.steps]
        if count > 1:
            part.rows("reserve_one_range", lambda t: runs[t] <= 1)

        def add(direction: int) -> None:
            def end_kw(setpoints_kw: Callable[[Flexibility], Sequence[float]]) -> Steps:
                return self._each(
                    lambda step: max(direction * kw for kw in self._flows_kw(step, setpoints_kw(step)))
                )

            ends_kw = [end_kw(_range_of(number)) for number in range(count)]
            idle_kw = end_kw((lambda step: (0.0, step.min_running_kw)) if uses_on else _all_ends_kw)
            held_kw, word = self._sum_kw(direction), _WORDS[direction]
            part.rows(
                f"reserve_{word}",
                lambda t: (
                    direction * (flow_kw[t] - self._called_kw[t]) + held_kw[t]
                    <= sum(kw[t] * own[t] for kw, own in zip(ends_kw, within, strict=True))
                    + idle_kw[t] * (1 - runs[t])
                ),
            )

        for direction in _WORDS:
            add(direction)
        if not isinstance(runs[0], int):
            up_kw, down_kw = self._sum_kw(UP), self._sum_kw(DOWN)
            part.rows("reserve_running", lambda t: up_kw[t] + down_kw[t] <= self.span_kw[t] * runs[t])
        return runs

    def _within_room(self, direction: int, slope: Steps, room_kw: tuple[Steps, Steps]) -> None:
        """Of a device with several parts, only those that run give reserve."""
        sign, held_kw = math.copysign(1, self._slope(self.nominal)), self._sum_kw(direction)
        own_kw = room_kw[direction * sign > 0]
        self.part.rows(
            f"reserve_room_{_WORDS[direction]}",
            lambda t: held_kw[t] - direction * self._called_kw[t] <= sign * slope[t] * own_kw[t],
        )

    def _within_ramp(self, direction: int, slope: Steps, runs: Steps) -> None:
        """For each response time τ, over the products that must respond within it:

        Σ reserve ≤ ramp·τ,   d·(baseline − the last step's flow) + Σ reserve ≤ ramp·max(τ, Δt)
        """
        part, actual_kw = self.part, self.setpoint.values
        raises = direction * self._slope(self.nominal) > 0
        ramp = self._each(lambda step: abs(self._slope(step)) * step.ramp_kw_per_h)

        def first_kw(seen: Observation) -> float:
            """The setpoint that it can reach in the first step."""
            step = self._descriptions(seen)[0]
            return step.high_kw if raises else step.low_kw

        def jump_kw(step: Flexibility) -> float:
            """A start may always reach the minimum load."""
            return abs(self._slope(step)) * max(step.min_running_kw - step.ramp_kw_per_h * part.hours, 0.0)

        def derated_kw(seen: Observation) -> Array:
            """An announced failure takes its rating down faster than its ramp."""
            drops_kw = -np.diff(self._values(seen, lambda step: step.capacity_kw), prepend=0)
            return np.asarray(drops_kw.clip(0) * np.abs(self._values(seen, self._slope)))

        first, faster_kw = part.scalar(first_kw), self._each(jump_kw) if raises else part.vector(derated_kw)
        stopped_kw = part.scalar(lambda seen: 2 * self._values(seen, self._span_kw).max())

        def add(number: int, time_h: float) -> None:
            held_kw = self._sum_kw(direction, lambda product: float(product.response_time_h <= time_h))
            name, later_h = f"reserve_ramp_{_WORDS[direction]}_{number}", max(time_h - part.hours, 0.0)

            def from_last_step(t: int) -> Expression:
                moved_kw = direction * (
                    slope[t] * (actual_kw[t] - (actual_kw[t - 1] if t else first)) - self._called_kw[t]
                )
                most_kw = ramp[t] * (later_h + part.hours * (t > 0)) + stopped_kw * (1 - runs[t])
                if t:
                    most_kw += faster_kw[t] * (1 - runs[t - 1] if raises else 1)
                return moved_kw + held_kw[t] <= most_kw

            part.rows(f"{name}_from_last_step", from_last_step)
            if time_h:
                part.rows(name, lambda t: held_kw[t] <= ramp[t] * time_h)

        times_h = sorted({p.response_time_h for p, _ in self._held if direction in p.directions})
        # Without a product in this direction, the baseline itself must still be within reach.
        for number, time_h in enumerate(times_h or [0.0]):
            add(number, time_h)

    def _within_energy(self, direction: int, nominal: StoredEnergy, flow_kw: Steps | None) -> None:
        """At the start and at the end of each step:

        Σ up·duration/η_discharge ≤ level − least level,   Σ down·duration·η_charge ≤ highest level − level

        Where the level may lie beyond its bound, a binary lifts these rows and allows no reserve.
        """
        if direction == DOWN and math.isinf(nominal.max_kwh):
            return
        part, word = self.part, _WORDS[direction]

        def stored(seen: Observation, key: str) -> Array:
            return self._values(seen, lambda step: getattr(step.stored, key))

        def start_kwh(seen: Observation) -> float:
            return float(seen.states[part.name].get("level_kwh", stored(seen, "level_kwh")[0]))

        def bounds_kwh(seen: Observation) -> Array:
            return stored(seen, "min_kwh" if direction == UP else "max_kwh")

        def stays_within(seen: Observation) -> Array:
            """1 while the bound has not changed, and the idle store keeps it."""
            bounds, start = bounds_kwh(seen), start_kwh(seen)
            idle_kwh = np.maximum(start - np.cumsum(start - stored(seen, "level_kwh")), 0.0)
            keeps = (direction * (idle_kwh - bounds) >= 0) & (direction * (start - bounds) >= 0)
            return np.asarray(np.cumprod(keeps & (bounds == bounds[0])), float)

        bound = part.vector(bounds_kwh)
        farthest = (
            0.0 if direction == UP else part.scalar(lambda seen: max(start_kwh(seen), *bounds_kwh(seen)))
        )
        keeps = part.var(f"reserve_{word}_keeps_level", part.vector(stays_within), 1, binary=True)
        levels = [part.scalar(start_kwh), *self._levels_kwh(start_kwh)]
        loss = part.vector(
            lambda seen: (
                1 / stored(seen, "discharge_efficiency")
                if direction == UP
                else stored(seen, "charge_efficiency")
            )
        )

        def room_kwh(t: int, edge: int) -> Expression:
            return direction * (levels[t + edge] - bound[t] * keeps[t] - farthest * (1 - keeps[t]))

        held_kw, held_kwh = (
            self._sum_kw(direction),
            self._sum_kw(direction, lambda product: product.duration_h),
        )
        if any(direction in product.directions for product, _ in self._held):
            part.rows(f"reserve_{word}_at_start", lambda t: loss[t] * held_kwh[t] <= room_kwh(t, 0))
            part.rows(f"reserve_{word}_at_end", lambda t: loss[t] * held_kwh[t] <= room_kwh(t, 1))
            part.rows(f"reserve_{word}_needs_level", lambda t: held_kw[t] <= self.span_kw[t] * keeps[t])
        if flow_kw is not None:
            # The store must also be able to follow its baseline, in case that the expected call does not come.
            drawn = part.vector(
                lambda seen: (start_kwh(seen) - stored(seen, "level_kwh")) * (direction == DOWN)
            )
            part.rows(
                f"reserve_{word}_baseline",
                lambda t: (
                    direction * loss[t] * part.hours * (flow_kw[t] - self._called_kw[t])
                    <= room_kwh(t, 0) + drawn[t]
                ),
            )

    def _levels_kwh(self, start_kwh: Callable[[Observation], float]) -> Steps:
        """At the end of each step. Where its block records no level, it is taken to have no losses."""
        part = self.part
        if levels := part.window.readings.get((part.name, "level_kwh")):
            return levels
        flow_kw, levels = part.window.flows[self.carrier][part.name], [part.scalar(start_kwh)]
        for t in part.steps:
            levels.append(levels[-1] - part.hours * flow_kw[t])
        return levels[1:]


def _all_ends_kw(step: Flexibility) -> list[float]:
    """Setpoints that enclose all that it may do."""
    return [0.0, *(kw for ends in running_ranges_kw(step) for kw in ends), *(step.short_time_kw or ())]


def _range_of(number: int) -> Callable[[Flexibility], Sequence[float]]:
    return lambda step: running_ranges_kw(step)[number]


def _share_of(carrier: str) -> Callable[[Flexibility], float]:
    return lambda step: step.flows.get(carrier, 0.0)
