"""An electrolyser's stack gives heat only while it is warm: at `min_temperature` or above."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from controllers.model.blocks.stack_states import StackPlan, Steps
from controllers.model.blocks.surfaces import exact_steps
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.electrolyser import Electrolyser
from scenarios.messages import Observation

# A later step may give heat if full load warms the stack to its lowest temperature in this share of the step.
_WARMING_SHARE = 0.1


def coldest_c(device: Electrolyser) -> float:
    return min(device.ambient_temperature_c, device.first_temperature_c) - 1


def measured_c(device: Electrolyser, part: Part, seen: Observation) -> float:
    """A noisy sensor may show what cannot be."""
    shown_c = seen.states[part.name]["temperature_c"]
    return float(min(max(shown_c, coldest_c(device) + 1), device.max_temperature_c))


class Cold:
    """How far the stack ends each step below min_temperature: `k`, at most `most_k`.

    No heat is drawn there, so only the loss adds to it, and a running stack takes from it.
    """

    def __init__(
        self, device: Electrolyser, part: Part, temperature: Steps, stacks: list[StackPlan], k_per_kw: float
    ) -> None:
        lowest_c, ahead = device.lowest_draw_c, np.arange(1, part.window.horizon + 1)
        at_rest_k, kept = lowest_c - device.ambient_temperature_c, 1 - device.loss_kw_per_k * k_per_kw
        inputs_kw = np.linspace(0, device.highest_input_kw / device.stacks, 21)[1:]
        # Near the least input, nearly all may go to the auxiliaries.
        heat_share = not device.auxiliary_power_kw and min(
            device.heat_kw(kw, device.max_temperature_c) / kw for kw in inputs_kw
        )
        warming_k = 0.9 * k_per_kw * max(heat_share, 0) * device.highest_input_kw

        def measured_k(seen: Observation) -> float:
            return max(lowest_c - measured_c(device, part, seen), 0.0)

        def idle_k(seen: Observation) -> Array:
            return np.asarray(at_rest_k + (measured_k(seen) - at_rest_k) * kept**ahead + 1e-6)

        self.kept, self.at_rest_k, self.k_per_kw, self.temperature_c = kept, at_rest_k, k_per_kw, temperature
        self.input_kw = part.each(lambda t: sum(stack.input_kw[t] for stack in stacks))
        self.measured_k, self.most_k = measured_k, part.vector(idle_k)
        self.k = part.var("cold_k", 0, self.most_k)
        self.before_k = [part.scalar(measured_k), *self.k]
        relief_k = part.vector(lambda seen: np.minimum(idle_k(seen), warming_k))
        load = [kw / device.highest_input_kw for kw in self.input_kw]
        part.rows("is_cold", lambda t: temperature[t] >= lowest_c - self.k[t])
        part.rows("cools", lambda t: self.k[t] <= kept * self.before_k[t] + (1 - kept) * at_rest_k + 1e-6)
        part.rows("warms", lambda t: self.k[t] <= self.most_k[t] - relief_k[t] * load[t])


def nearly_warm_k(device: Electrolyser, part: Part) -> float:
    return _WARMING_SHARE * device.rated_heat_kw * part.hours / device.capacity_kwh_per_k


@dataclass
class WarmShare:
    """What belongs to the warm share of a stack whose `warm` is a fraction, each times that fraction.

    By stack, `mean_k` is how far its mean temperature lies above min_temperature, and `below_k` how far below.
    """

    warm: Steps
    heat_kw: Steps
    mean_k: list[Steps]
    below_k: list[Steps]


def keep_shares_apart(device: Electrolyser, part: Part, cold: Cold, share: WarmShare, late: float) -> None:
    """Rows that change no whole plan. They keep the relaxation from having a stack warm and cold at once.

    A fraction of `warm` is taken as two stacks, a warm one and a cold one, each with a heat balance of its own.
    From step to step, a share of either stays or changes sides, and takes its temperature along. Every `_k` is a
    temperature above min_temperature times its share; `lack_k` is that part of `cold.k` which turns warm.
    """
    exact, warm, lowest_c = exact_steps(device, part), share.warm, device.lowest_draw_c
    temperature_c, k_per_kw = cold.temperature_c, cold.k_per_kw
    span_k, nearly_k = device.max_temperature_c - lowest_c, nearly_warm_k(device, part)

    def var(name: str, low: float, high: float) -> Steps:
        return part.var(f"warm_{name}", lambda t: low * (t < exact), lambda t: high * (t < exact))

    def rows(name: str, rule: Callable[[int], Expression], first: int = 0) -> None:
        part.rows(f"warm_{name}", lambda t: rule(t) if first <= t < exact else None)

    start_k, end_k = var("start_k", -nearly_k - 1, span_k), var("end_k", 0, span_k)
    turns, stays_k, lack_k = var("turns", 0, 1), var("stays_k", 0, span_k), var("lack_k", 0, nearly_k + 1)
    above_k = part.scalar(lambda seen: measured_c(device, part, seen) - lowest_c)
    part.row("warm_first_start", start_k[0] == above_k * warm[0])
    part.row("warm_first_lack", lack_k[0] == cold.before_k[0] * warm[0])

    lost_kw = part.each(lambda t: device.loss_kw_per_k * (start_k[t] + cold.at_rest_k * warm[t]))
    rows("balance", lambda t: end_k[t] <= start_k[t] + k_per_kw * (share.heat_kw[t] - lost_kw[t]))
    mean_k = part.each(lambda t: (1 - late) * start_k[t] + late * end_k[t])

    def on_the_curve(stack: int) -> None:
        rows(f"mean_{stack}", lambda t: share.mean_k[stack][t] == mean_k[t])
        rows(f"below_{stack}", lambda t: share.below_k[stack][t] <= (1 - late) * lack_k[t] + 1e-6)

    for stack in range(device.stacks):
        on_the_curve(stack)
    still_k = part.each(lambda t: cold.before_k[t] - lack_k[t])
    cooled_k = (1 - cold.kept) * cold.at_rest_k
    rows("rest_cools", lambda t: cold.k[t] <= cold.kept * still_k[t] + cooled_k * (1 - warm[t]) + 1e-6)

    rows("turns_if_near", lambda t: lack_k[t] <= nearly_k * turns[t], 1)
    rows("turns_below_top", lambda t: start_k[t] - stays_k[t] <= span_k * turns[t], 1)
    rows("stays_below_top", lambda t: stays_k[t] <= span_k * (warm[t] - turns[t]), 1)
    leaves_k = [0, *(end_k[t - 1] - stays_k[t] for t in list(part.steps)[1:])]
    rows("leaves_warm", lambda t: leaves_k[t] >= 0, 1)
    rows("leaves_below_top", lambda t: leaves_k[t] <= span_k * (warm[t - 1] - warm[t] + turns[t]), 1)
    rows("rest_is_no_colder", lambda t: still_k[t] <= cold.most_k[t - 1] * (1 - warm[t - 1] - turns[t]), 1)
    rows(
        "rest_is_cold", lambda t: temperature_c[t - 1] - lowest_c - start_k[t] - leaves_k[t] >= -still_k[t], 1
    )
