"""The heat that a plan recovers from an electrolyser.

The plan's heat balance draws heat evenly over a step. The plant draws none until the stack is at min_temperature, so
a stack that starts a step below it is hotter on average, loses more, and has less time to give its heat. The rows here
keep the steps that are carried out to what the plant can give.
"""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from controllers.model.blocks.availability import availability
from controllers.model.blocks.stack_states import Steps
from controllers.model.blocks.stack_warmth import Cold, coldest_c, nearly_warm_k
from controllers.model.blocks.surfaces import Surface, exact_steps, near_binary
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.electrolyser import Electrolyser
from scenarios.messages import Observation

# How far the plan's piecewise-linear heat may lie above the true one, as a share of the input.
_CURVE_ERROR = 0.004
_LOADS, _TEMPERATURES, _CHORDS = 20, 12, 6


@dataclass
class Recovery:
    """The heat that reaches the carrier. `warm_kw` is that of the steps which start warm, where `warm` is 1."""

    total_kw: Steps
    warm_kw: Steps
    warm: Steps


def add_recovery(
    device: Electrolyser, part: Part, cold: Cold, surfaces: list[Surface], rejected: Steps
) -> Recovery:
    """recovered ≤ max·warm,   and a warm stack is at min_temperature or above, at both ends of the step

    A later step may start slightly below that. The first step may start at any temperature, since that is measured.
    """
    exact, nearly_k, efficiency = (
        exact_steps(device, part),
        nearly_warm_k(device, part),
        device.recovery_efficiency,
    )
    starts_warm = part.scalar(lambda seen: cold.measured_k(seen) <= 1e-5)
    warm = near_binary(part, "warm", exact, lambda t: 1 if t else starts_warm)
    # A generous rating would let a fraction of `warm` do.
    kw_per_k = device.capacity_kwh_per_k / part.hours
    plenty_kw = kw_per_k * (device.max_temperature_c - device.lowest_draw_c) + device.highest_input_kw / 2
    most_kw = min(device.max_heat_recovery_kw, efficiency * plenty_kw)
    rated_kw = [device.recoverable_kw * share for share in availability(part)]
    recovered = part.var("recovered_heat_kw", 0, rated_kw)
    arising_kw = _least_arising_kw(device, part, surfaces)
    warms_up, early_kw = _add_warm_up(device, part, cold, arising_kw[0], rated_kw[0], 1 - starts_warm)
    warm_kw, gives = [recovered[0] - early_kw, *recovered[1:]], [warm[0] + warms_up, *warm[1:]]
    part.rows("recovers", lambda t: warm_kw[t] <= most_kw * warm[t])
    part.row("recovers_no_less", warm_kw[0] >= 0)
    part.rows("ends_warm", lambda t: cold.k[t] <= cold.most_k[t] * (1 - gives[t]))
    part.rows(
        "starts_warm",
        lambda t: cold.k[t - 1] <= nearly_k * warm[t] + cold.most_k[t - 1] * (1 - warm[t]) if t else None,
    )

    # A later step that starts nearly warm first spends heat on its last kelvins, with the loss of a warm stack.
    above_k = [temperature_c - device.lowest_draw_c for temperature_c in cold.temperature_c]
    loss_kw, later = device.loss_kw_per_k * cold.at_rest_k, range(1, exact)

    def heat_kw(t: int) -> Expression:
        return (
            arising_kw[t]
            - loss_kw * warm[t]
            + kw_per_k * (above_k[t - 1] + cold.most_k[t - 1] * (1 - warm[t]))
        )

    def rate_kw(t: int) -> Expression:
        return rated_kw[t] - efficiency * kw_per_k * (cold.k[t - 1] - cold.most_k[t - 1] * (1 - warm[t]))

    part.rows("heat_after_warming", lambda t: recovered[t] <= efficiency * heat_kw(t) if t in later else None)
    part.rows("rate_after_warming", lambda t: recovered[t] <= rate_kw(t) if t in later else None)

    # The stack ends slightly above min_temperature, or plans some cooling, which the plant gives up first.
    def spare_k(t: int) -> Expression:
        margin_kw = _CURVE_ERROR * (cold.input_kw[t] - device.highest_input_kw * (1 - warm[t]))
        return above_k[t] + cold.k[t] + cold.k_per_kw * (rejected[t] - margin_kw)

    part.rows("keeps_a_margin", lambda t: spare_k(t) >= 0 if t < exact else None)
    part.flow(device.carrier_for("heat"), recovered)
    part.setpoint("recovered_heat_kw", recovered)
    return Recovery(recovered, warm_kw, warm)


def _least_arising_kw(device: Electrolyser, part: Part, surfaces: list[Surface]) -> Steps:
    """The heat that arises at min_temperature, with each node lowered until no chord lies above the curve."""

    def heat_kw(input_kw: float) -> float:
        return device.heat_kw(input_kw, device.lowest_draw_c, device.aged_v({})[0])

    nodes_kw = surfaces[0].near[0]
    lowered = dict.fromkeys(nodes_kw, 0.0)
    for low, high in pairwise(nodes_kw[1:]):
        chord = np.linspace(heat_kw(low), heat_kw(high), 9)
        error_kw = max(chord - [heat_kw(kw) for kw in np.linspace(low, high, 9).tolist()])
        lowered |= {kw: max(lowered[kw], 1.05 * error_kw) for kw in (low, high)}
    by_stack = [
        surface.of(lambda kw, *_: max(heat_kw(kw) - lowered.get(kw, 0.0), 0.0)) for surface in surfaces
    ]
    return part.each(lambda t: sum(kw[t] for kw in by_stack))


def _add_warm_up(
    device: Electrolyser,
    part: Part,
    cold: Cold,
    arising_kw: Expression,
    rated_kw: Expression,
    starts_cold: Expression,
) -> tuple[Expression, Expression]:
    """The first step of a cold stack. Return whether it gives heat, and how much.

        recovered ≤ η·(N − W),   recovered ≤ max_heat_recovery·(1 − W/N)

    N is the heat that arises at min_temperature, less the loss there. W is the part of N that passes while the
    stack warms up, as a mean over the step. The second limit is concave in N, so its chords need no binaries.
    """
    loss_kw = device.loss_kw_per_k * cold.at_rest_k
    warm_up = _WarmUp(device, part.hours)
    warms_up = part.single_var("warms_up", 0, starts_cold, binary=exact_steps(device, part) > 0)
    recovered = part.single_var("early_heat_kw", 0, device.recoverable_kw)
    weights = [part.single_var(f"warm_up_weight_{n}", 0, 1) for n in range(_CHORDS + 1)]

    def chords(seen: Observation) -> Array:
        """W, and then values of N from W to its highest, and 1 − W/N for each."""
        spent_kw = max(warm_up.spent_kw(cold.measured_k(seen)), 1e-3 * device.rated_heat_kw, 1e-9)
        net_kw = np.geomspace(spent_kw, max(warm_up.most_net_kw, spent_kw), len(weights))
        return np.concatenate([[spent_kw], net_kw, 1 - spent_kw / net_kw])

    spent_kw, *rest = part.vector(chords, 1 + 2 * len(weights))
    needed_kw, warm_share = (
        sum(value * weight for value, weight in zip(values, weights, strict=True))
        for values in (rest[: len(weights)], rest[len(weights) :])
    )
    net_kw = arising_kw - loss_kw * warms_up
    part.row("warm_up_weights", sum(weights) == warms_up)
    part.row("warm_up_speed", needed_kw <= net_kw)
    part.row("warm_up_rate", recovered <= rated_kw * warm_share)
    part.row("warm_up_heat", recovered <= device.recovery_efficiency * (net_kw - spent_kw * warms_up))
    return warms_up, recovered


class _WarmUp:
    """The net heat of all stacks below min_temperature, by load (rows) and by how cold they are (columns)."""

    def __init__(self, device: Electrolyser, hours: float) -> None:
        lowest_c, aged_v = device.lowest_draw_c, device.aged_v({})[0]
        self._kw_per_k = device.capacity_kwh_per_k / hours
        self._cold_k = np.linspace(0, lowest_c - coldest_c(device), _TEMPERATURES)
        inputs_kw = np.linspace(0, device.highest_input_kw / device.stacks, _LOADS + 1)[1:].tolist()
        temperatures_c = (lowest_c - self._cold_k).tolist()
        arising_kw = [[device.heat_kw(kw, c, aged_v) for c in temperatures_c] for kw in inputs_kw]
        lost_kw = device.loss_kw_per_k * (np.array(temperatures_c) - device.ambient_temperature_c)
        net_kw = device.stacks * np.array(arising_kw) - lost_kw
        self.most_net_kw = float(net_kw[:, 0].max())
        net_kw = net_kw[(net_kw > 0).all(axis=1)]
        # A cold stack loses less and makes more heat, so each kelvin takes less time than it would at the end.
        self._slowness = (net_kw[:, :1] / net_kw).max(axis=0) if len(net_kw) else np.ones(_TEMPERATURES)

    def spent_kw(self, cold_k: float) -> float:
        """W = N·(time to warm up)/Δt, at the load for which that is highest."""
        slowness = np.interp(np.linspace(0, cold_k, _TEMPERATURES), self._cold_k, self._slowness)
        return self._kw_per_k * cold_k * float(slowness.mean())
