"""An interruptible load: a share of it is cut for a while, and that energy is not consumed later.

    P = (1 − x)·P₀,  with x = 0, or x_min ≤ x ≤ x_max during a cut
    compensation = c·x·P₀·Δt

P is what it draws, P₀ `power`, x the setpoint `cut`, x_min and x_max `min_cut` and `max_cut`, c `compensation`,
and Δt the step in hours. A setpoint above x_min/2 asks for a cut. A cut begins only if it can last `min_run` and
`max_daily_count` is not used up. It goes on for at least `min_run`, and ends at the first of `max_run`,
`max_daily_duration` and the end of `window`.
"""

from __future__ import annotations

from scenarios.core.daily import spans_of
from scenarios.devices.curtailable_load import CurtailableLoad
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state


@initial_state.register
def _initial_state(load: CurtailableLoad) -> State:
    return {"on_steps": 0, "steps_today": 0, "cuts_today": 0}


@advance.register
def _advance(load: CurtailableLoad, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    limits, on_steps = load.limits(now.clock), state["on_steps"]
    in_window = int(spans_of(now.clock, load.window).left[now.step])
    room = min(in_window, limits.steps_a_day - state["steps_today"], limits.longest - on_steps)
    allowed = room > 0 if on_steps else room >= limits.shortest and state["cuts_today"] < limits.cuts_a_day
    asked = setpoint.get("cut", 0.0)
    on = allowed and (asked > load.lowest_cut / 2 or 0 < on_steps < limits.shortest)
    cut, begins = clip(asked, load.lowest_cut, load.max_cut) if on else 0.0, on and not on_steps
    after = {
        "on_steps": on_steps + 1 if on else 0,
        "steps_today": state["steps_today"] + on if in_window > 1 else 0,
        "cuts_today": state["cuts_today"] + begins if in_window > 1 else 0,
    }
    cut_kwh = cut * now[load.power_kw] * now.hours
    return DeviceStep(
        after,
        {load.carrier: (cut - 1) * now[load.power_kw]},
        {"cut": cut},
        {"compensation": load.compensation_per_kwh * cut_kwh},
        {"load_reduction_kwh": cut_kwh, "load_cuts": float(begins)},
    )
