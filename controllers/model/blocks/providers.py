"""The limits on the reserve that one device holds, in the MILP. They follow from its description of itself.

The device's block plans what it does after the expected calls. Its baseline, which is sent as the setpoint and from
which the headroom counts, is that less the calls. The limits are those of `simulators.markets.providers`. Below, d is 1
for up and −1 for down.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from pyomo.core.expr.visitor import identify_variables

from controllers.model.blocks.descriptions import Descriptions
from controllers.model.blocks.reserve_energy import StoredReserve
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.flexibility import Flexibility
from scenarios.markets.reserves import DOWN, UP, Reserve, part_key, running_ranges_kw
from scenarios.messages import Observation

Steps = list[Expression]
_WORDS = {UP: "up", DOWN: "down"}
# A part-load curve is sampled at this many setpoints.
_SAMPLES = 33
_NOISE_KW = 1e-6


class _Ramp(NamedTuple):
    """A ramp in one direction. Its positions are setpoints or flows, with the sign that makes them rise in it."""

    # The farthest that the first step can reach, and then the planned one of each step.
    positions: Steps
    per_h: Steps
    # The change of flow for a unit of position.
    least_slope: Steps
    rated_slope: Steps
    # What a start to the minimum load, and an announced failure, may move beyond the ramp.
    start: Steps
    failure: Steps


class PlannedProvider:
    """Adds to the block of a device that is built already. Call `holds` for each product, and then `add_limits`.

    Attributes:
        span_kw: For each step, the distance between its lowest and its highest flow. No reserve can be larger.
    """

    def __init__(self, part: Part, carrier: str) -> None:
        self.part, self.carrier, self.described = part, carrier, Descriptions(part)
        self.key, self.nominal = (
            part.window.system.scenario.devices[part.name].main_setpoint,
            self.described.nominal,
        )
        self.setpoint = part.window.setpoints[part.name, self.key or ""]
        self.span_kw, self.slope = map(self.described.parameters, (self._span_kw, self._slope))
        self._held: dict[str, tuple[Reserve, Steps]] = {}
        self._called_kw: Steps = part.each(0)
        self._is_proportional = self._looks_proportional()

    def holds(self, name: str, product: Reserve, held_kw: Steps) -> None:
        self._held[name] = product, held_kw
        if activation := product.activation:
            share = self.part.vector(lambda seen: product.called_share(seen.forecast[activation.key]))
            self._called_kw = [kw + share[t] * held_kw[t] for t, kw in enumerate(self._called_kw)]

    def add_limits(self) -> None:
        is_called, runs = any(product.activation for product, _ in self._held.values()), self._add_running()
        for direction in _WORDS:
            if room_kw := self.part.window.running_room_kw.get(self.part.name):
                self._within_room(direction, room_kw)
            if math.isfinite(self.nominal.ramp_kw_per_h):
                self._within_ramp(direction, runs)
            if (stored := self.nominal.stored) and (direction == UP or math.isfinite(stored.max_kwh)):
                energy = StoredReserve(self.part, self.described, direction)
                if self._products(direction):
                    held_kwh = self._sum_kw(direction, lambda product: product.duration_h)
                    energy.hold(self._sum_kw(direction), held_kwh, self.span_kw)
                if is_called:
                    energy.allow_baseline(self._called_kw)
        if is_called:
            self._send_baseline()

    def _products(self, direction: int) -> list[Reserve]:
        return [product for product, _ in self._held.values() if direction in product.directions]

    def _sum_kw(self, direction: int, weight: Callable[[Reserve], float] = lambda _: 1.0) -> Steps:
        own = [
            (weight(product), kw) for product, kw in self._held.values() if direction in product.directions
        ]
        return [sum(factor * kw[t] for factor, kw in own) for t in self.part.steps]

    def _slope(self, step: Flexibility) -> float:
        return step.flows.get(self.carrier, 0.0)

    def _flows_kw(self, step: Flexibility, setpoints_kw: Sequence[float] | Array) -> Array:
        """Without the flow that does not follow from the setpoint."""
        fixed_kw = step.fixed_flows_kw.get(self.carrier, 0.0)
        return np.array([step.flows_kw(float(kw)).get(self.carrier, 0.0) - fixed_kw for kw in setpoints_kw])

    def _span_kw(self, step: Flexibility) -> float:
        return float(np.ptp(self._flows_kw(step, _all_ends_kw(step))))

    def _looks_proportional(self) -> bool:
        """Whether its flow is the setpoint times one slope. The two directions of a converter never share one."""
        nominal, ends_kw = self.nominal, _all_ends_kw(self.nominal)
        points_kw = np.linspace(min(ends_kw), max(ends_kw), _SAMPLES)
        converts_back = nominal.reverse and not nominal.stored
        return not converts_back and np.allclose(
            self._flows_kw(nominal, points_kw), self._slope(nominal) * points_kw
        )

    def _least_slope(self, step: Flexibility) -> float:
        """The least change of flow for a kW of the setpoint, anywhere on its curve."""
        slopes = [abs(self._slope(step))]
        for low_kw, high_kw in () if self._is_proportional else running_ranges_kw(step):
            if high_kw > low_kw:
                points_kw = np.linspace(low_kw, high_kw, _SAMPLES)
                slopes += np.abs(np.diff(self._flows_kw(step, points_kw)) / np.diff(points_kw)).tolist()
        return min(slopes)

    def _planned_flow_kw(self) -> Steps:
        flow_kw = self.part.window.flows[self.carrier][self.part.name]
        fixed_kw = self.described.parameters(lambda step: step.fixed_flows_kw.get(self.carrier, 0.0))
        return self.part.each(lambda t: flow_kw[t] - fixed_kw[t])

    def _add_running(self) -> Steps:
        """Return 1 for the steps in which it runs.

        d·baseline + Σ reserve ≤ d·(the end of the range that it runs in),   Σ reserve ≤ span·runs
        """
        part, nominal, described = self.part, self.nominal, self.described
        count, on = len(running_ranges_kw(nominal)), part.block.component("on")
        # The block's own commitment gives the tighter model. Else the plan chooses when the device stands ready.
        uses_on = nominal.must_be_started and on is not None and count == 1 and not nominal.short_time_kw
        two_ramps = nominal.reverse and math.isfinite(nominal.ramp_kw_per_h)
        always_runs = not (nominal.must_be_started or nominal.short_time_kw or two_ramps)
        if uses_on or always_runs:
            within = [[on[t] if uses_on else 1 for t in part.steps]]
        else:
            within = [part.var(f"reserve_range_{number}", binary=True) for number in range(count)]
        runs = [sum(own[t] for own in within) for t in part.steps]
        linear_kw = part.each(lambda t: self.slope[t] * self.setpoint.values[t])
        flow_kw = linear_kw if self._is_proportional else self._planned_flow_kw()

        def add(direction: int) -> None:
            def end_kw(number: int | None, step: Flexibility) -> float:
                """Of a running range; with None, of all that it may do outside them."""
                outside_kw = (0.0, step.min_running_kw) if uses_on else _all_ends_kw(step)
                ends_kw = outside_kw if number is None else running_ranges_kw(step)[number]
                return float((direction * self._flows_kw(step, ends_kw)).max())

            idle_kw, *ends_kw = (
                described.parameters(partial(end_kw, number)) for number in (None, *range(count))
            )
            held_kw = self._sum_kw(direction)

            def within_range(t: int) -> Expression:
                most_kw = sum(kw[t] * own[t] for kw, own in zip(ends_kw, within, strict=True))
                return direction * (flow_kw[t] - self._called_kw[t]) + held_kw[t] <= most_kw + idle_kw[t] * (
                    1 - runs[t]
                )

            part.rows(f"reserve_{_WORDS[direction]}", within_range)

        for direction in _WORDS:
            add(direction)
        if count > 1:
            part.rows("reserve_one_range", lambda t: runs[t] <= 1)
        if not always_runs:
            up_kw, down_kw = self._sum_kw(UP), self._sum_kw(DOWN)
            part.rows("reserve_running", lambda t: up_kw[t] + down_kw[t] <= self.span_kw[t] * runs[t])
        return runs

    def _within_room(self, direction: int, room_kw: Callable[[bool], Steps]) -> None:
        """Of a device with several parts, only those that run give reserve."""
        held_kw, own_kw = self._sum_kw(direction), room_kw(direction * self._slope(self.nominal) > 0)
        slope = self.described.parameters(self._least_slope)
        self.part.rows(
            f"reserve_room_{_WORDS[direction]}",
            lambda t: held_kw[t] - direction * self._called_kw[t] <= slope[t] * own_kw[t],
        )

    def _within_ramp(self, direction: int, runs: Steps) -> None:
        """For each response time τ, over the products that must respond within it:

        Σ reserve ≤ ramp·τ,   d·(baseline − the last step's flow) + Σ reserve ≤ ramp·max(τ, Δt)
        """
        part, described = self.part, self.described
        ramp = self._ramp_of_flow(direction) if self.nominal.reverse else self._ramp_of_setpoint(direction)
        widest = part.scalar(lambda seen: 2 * described.values(seen, self._widest_kw).max())

        def add(number: int, time_h: float) -> None:
            held_kw = self._sum_kw(direction, lambda product: float(product.response_time_h <= time_h))

            def from_last_step(t: int) -> Expression:
                left = ramp.per_h[t] * max(time_h - part.hours, 0.0) + widest * (1 - runs[t])
                left -= ramp.positions[t + 1] - ramp.positions[t]
                if t:
                    left += ramp.per_h[t] * part.hours + ramp.start[t] * (1 - runs[t - 1]) + ramp.failure[t]
                return held_kw[t] - direction * self._called_kw[t] <= ramp.least_slope[t] * left

            part.rows(f"reserve_reach_{_WORDS[direction]}_{number}", from_last_step)
            if time_h:
                name = f"reserve_ramp_{_WORDS[direction]}_{number}"
                part.rows(name, lambda t: held_kw[t] <= ramp.rated_slope[t] * ramp.per_h[t] * time_h)

        times_h = {product.response_time_h for product in self._products(direction)}
        if min(times_h, default=math.inf) > part.hours:
            times_h.add(0.0)  # the baseline itself must be within reach
        for number, time_h in enumerate(sorted(times_h)):
            add(number, time_h)

    def _widest_kw(self, step: Flexibility) -> float:
        return max(float(np.ptp(_all_ends_kw(step))), self._span_kw(step))

    def _ramp_of_setpoint(self, direction: int) -> _Ramp:
        part, described, none = self.part, self.described, self.part.each(0)
        sign = 1 if direction * self._slope(self.nominal) > 0 else -1

        def start_kw(step: Flexibility) -> float:
            return max(step.min_running_kw - step.ramp_kw_per_h * part.hours, 0.0)

        def failure_kw(seen: Observation) -> Array:
            return np.asarray(
                (-np.diff(described.values(seen, lambda step: step.capacity_kw), prepend=0)).clip(0)
            )

        first = part.scalar(
            lambda seen: described.steps(seen)[0].high_kw if sign > 0 else described.steps(seen)[0].low_kw
        )
        return _Ramp(
            [sign * kw for kw in (first, *self.setpoint.values)],
            described.parameters(lambda step: step.ramp_kw_per_h),
            described.parameters(self._least_slope),
            described.parameters(lambda step: abs(self._slope(step))),
            described.parameters(start_kw) if sign > 0 else none,
            none if sign > 0 else part.vector(failure_kw),
        )

    def _ramp_of_flow(self, direction: int) -> _Ramp:
        """A unit that works both ways has a ramp for each, of which the slower counts."""

        def first_kw(seen: Observation) -> float:
            step = self.described.steps(seen)[0]
            return float((direction * self._flows_kw(step, (step.low_kw, step.high_kw))).max())

        def slower_kw_per_h(step: Flexibility) -> float:
            return min(abs(self._slope(way)) * way.ramp_kw_per_h for way in (step, step.direction(-1)))

        part = self.part
        flows_kw = [part.scalar(first_kw), *(direction * kw for kw in self._planned_flow_kw())]
        return _Ramp(flows_kw, self.described.parameters(slower_kw_per_h), *map(part.each, (1, 1, 0, 0)))

    def _send_baseline(self) -> None:
        """setpoint = planned setpoint − calls/slope"""
        part, actual_kw = self.part, self.setpoint.values
        inverse = self.described.parameters(lambda step: 1 / self._slope(step) if self._slope(step) else 0.0)
        moved_kw = part.each(lambda t: inverse[t] * self._called_kw[t])
        self.setpoint.values = part.each(lambda t: actual_kw[t] - moved_kw[t])
        for carrier in self.nominal.flows:
            share = self.described.parameters(partial(_share, carrier))
            part.window.called_kw[carrier, part.name] = [share[t] * moved_kw[t] for t in part.steps]
        if not self._is_proportional:
            part.window.last_corrections.append(self._follow_curve)
        elif keys := self._keys_that_set_the_flow():
            # The plant follows a call with the main setpoint alone, so these rest while one is expected.
            expected, flow_kw = part.vector(self._expects_call), self._planned_flow_kw()
            part.rows(
                "reserve_usual_flow", lambda t: expected[t] * (flow_kw[t] - self.slope[t] * actual_kw[t]) == 0
            )
            for key in keys:
                part.window.setpoints[part.name, key].finish = self._unless_called

    def _keys_that_set_the_flow(self) -> list[str]:
        """The further setpoints that change its flow of the carrier, such as the electric output of a CHP unit."""
        window, name = self.part.window, self.part.name
        used = {id(variable) for variable in identify_variables(window.flows[self.carrier][name][0])}
        return [
            key
            for (part, key), own in window.setpoints.items()
            if part == name and key != self.key and id(own.values[0]) in used
        ]

    def _shares(self, seen: Observation) -> dict[str, Array]:
        """By product, the share that is expected to be called in each step."""
        length = self.part.window.length(seen)
        return {
            name: product.called_share(seen.forecast[product.activation.key][:length])
            for name, (product, _) in self._held.items()
            if product.activation
        }

    def _expects_call(self, seen: Observation) -> Array:
        return np.asarray(np.any(list(self._shares(seen).values()), axis=0), float)

    def _unless_called(self, planned: Array, seen: Observation) -> Array:
        return np.where(self._expects_call(seen), np.nan, planned)

    def _follow_curve(self, planned: Mapping[tuple[str, str], Array], seen: Observation) -> None:
        """The model takes the calls off the setpoint at the rated slope. This does it along the part-load curve."""
        name, sent_kw = self.part.name, planned[self.part.name, self.key or ""]
        called_kw = np.sum(
            [share * planned[path, part_key(name)] for path, share in self._shares(seen).items()], axis=0
        )
        for t in np.flatnonzero(np.abs(called_kw) > _NOISE_KW).tolist():
            step = self.described.steps(seen)[t]
            actual_kw = sent_kw[t] + called_kw[t] / self._slope(step)
            ends_kw = min(
                running_ranges_kw(step), key=lambda ends: abs(np.clip(actual_kw, *ends) - actual_kw)
            )
            wanted_kw = self._flows_kw(step, [actual_kw])[0] - called_kw[t]
            sent_kw[t] = _setpoint_for_flow_kw(partial(self._flows_kw, step), wanted_kw, ends_kw)


def _setpoint_for_flow_kw(
    flows_kw: Callable[[Sequence[float]], Array], wanted_kw: float, ends_kw: Sequence[float]
) -> float:
    """The setpoint between two ends that gives a flow, or else the end that comes nearer."""
    from scipy.optimize import brentq

    if (excess_kw := flows_kw(ends_kw) - wanted_kw).prod() >= 0:
        return ends_kw[int(np.abs(excess_kw).argmin())]
    return float(brentq(lambda kw: flows_kw([kw])[0] - wanted_kw, *ends_kw))


def _all_ends_kw(step: Flexibility) -> list[float]:
    """Setpoints that enclose all that it may do."""
    return [0.0, *(kw for ends in running_ranges_kw(step) for kw in ends), *(step.short_time_kw or ())]


def _share(carrier: str, step: Flexibility) -> float:
    return step.flows.get(carrier, 0.0)
