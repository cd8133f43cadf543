"""A load whose energy in each day's window is fixed, but not its timing.

    Σ_window P_t = Σ_window P₀_t,  with P_t = 0, or P_min ≤ P_t ≤ P_max for at least `min_run`
    W' = W + (P₀ − P)·Δt
    compensation = c·(P − P₀)⁺·Δt

P is what it draws: the power nearest to the setpoint `power_kw` from which the rest of the window can still be
completed. Outside `window` it is P₀, which is `power`. P_min and P_max are `min_power` and `max_power`, W and W'
`owed_kwh` before and after a step of Δt hours, c is `compensation`, and x⁺ = max(x, 0).
"""

from __future__ import annotations

import numpy as np

from scenarios.core.daily import spans_of
from scenarios.devices.transferable_load import TransferableLoad
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state

# The energy of a day may be missed by this share of the highest power, because of the solver's rounding.
_ROUNDING = 1e-6


@initial_state.register
def _initial_state(load: TransferableLoad) -> State:
    return {"owed_kwh": 0.0, "on_steps": 0}


@advance.register
def _advance(load: TransferableLoad, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    power_kw = usual_kw = now[load.power_kw]
    after = _initial_state(load)
    if load.movable()[now.step]:
        later_kw = now.truth[load.power_kw.key][spans_of(now.clock, load.window).rest(now.step)]
        due_kw = state["owed_kwh"] / now.hours + usual_kw + float(later_kw.sum())
        min_steps = max(now.clock.steps_in(load.min_run_h), 1)
        asked_kw = setpoint.get("power_kw", usual_kw)
        power_kw = _nearest_feasible_kw(load, asked_kw, due_kw, len(later_kw), state["on_steps"], min_steps)
        if len(later_kw):
            owed_kwh = state["owed_kwh"] + (usual_kw - power_kw) * now.hours
            after = {"owed_kwh": owed_kwh, "on_steps": state["on_steps"] + 1 if power_kw else 0}
    return DeviceStep(
        after,
        {load.carrier: 0.0 - power_kw},
        {"power_kw": power_kw},
        {"compensation": load.compensation_per_kwh * max(power_kw - usual_kw, 0.0) * now.hours},
        {"load_reduction_kwh": max(usual_kw - power_kw, 0.0) * now.hours},
        {"owed_kwh": after["owed_kwh"]},
    )


def _nearest_feasible_kw(
    load: TransferableLoad, asked_kw: float, due_kw: float, later: int, on_steps: int, min_steps: int
) -> float:
    """Return the power nearest to `asked_kw` that still lets the window's energy be completed.

    `due_kw` is the required sum of the powers in this step and the `later` steps. If the load runs in k later steps,
    their sum must lie from k·min_power to k·max_power. So each k gives a range of powers for this step.
    """
    low_kw, high_kw, slack_kw = load.min_power_kw, load.max_power_kw, _ROUNDING * load.max_power_kw
    asked_kw, counts = min(max(asked_kw, 0.0), high_kw), np.arange(later + 1)
    least_kw, most_kw = due_kw - counts * high_kw, due_kw - counts * low_kw
    lowest_kw, highest_kw = np.maximum(least_kw, low_kw), np.minimum(most_kw, high_kw)
    can_run = (lowest_kw <= highest_kw + slack_kw) & (counts >= min_steps - on_steps - 1)
    powers_kw = np.clip(asked_kw, lowest_kw, np.maximum(highest_kw, low_kw))[can_run].tolist()
    can_rest = (least_kw <= slack_kw) & (most_kw >= -slack_kw) & ((counts == 0) | (counts >= min_steps))
    if can_rest.any() and not 0 < on_steps < min_steps:
        powers_kw.append(0.0)
    return float(min(powers_kw, key=lambda kw: abs(kw - asked_kw), default=min(max(due_kw, 0.0), high_kw)))
