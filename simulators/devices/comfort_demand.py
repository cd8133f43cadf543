"""A demand that moves within a comfort band.

    P = P₀ + ΔP,  with −D ≤ ΔP ≤ U
    D = d·P₀ and U = u·P₀;  or by temperature, U = G·ΔT (0 where P₀ = 0) and D = min(U, P₀)
    compensation = c·|ΔP|·Δt

With `make_up`, ΔP is first clipped to what the later steps of the calendar day can still compensate:

    W/Δt − Σ_later U ≤ ΔP ≤ W/Δt + Σ_later D        W' = W − ΔP·Δt

P is what it draws, P₀ `power`, ΔP the setpoint `change_kw`, and W and W' `owed_kwh` before and after a step of
Δt hours. d and u are `max_decrease` and `max_increase`, G is `conductance` and ΔT `tolerance`. c is
`compensation`, or `high_compensation` where |ΔP| exceeds `threshold`.
"""

from __future__ import annotations

from scenarios.core.daily import spans_of
from scenarios.devices.comfort_demand import ComfortDemand
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state


@initial_state.register
def _initial_state(load: ComfortDemand) -> State:
    return {"owed_kwh": 0.0}


@advance.register
def _advance(load: ComfortDemand, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    change_kw, owed_kwh = setpoint.get("change_kw", 0.0), state["owed_kwh"]
    if load.make_up:
        rest = spans_of(now.clock).rest(now.step)
        later_down_kw, later_up_kw = load.band_kw(lambda series: now.truth[series.key][rest])
        settling_kw = owed_kwh / now.hours
        change_kw = clip(change_kw, settling_kw - later_up_kw.sum(), settling_kw + later_down_kw.sum())
    down_kw, up_kw = load.band_kw(now.__getitem__)
    change_kw = float(clip(change_kw, -down_kw, up_kw)) + 0.0
    owed = {"owed_kwh": owed_kwh - change_kw * now.hours if load.make_up else 0.0}
    return DeviceStep(
        owed,
        {load.carrier: -now[load.power_kw] - change_kw},
        {"change_kw": change_kw},
        {"compensation": load.compensation(change_kw, now.hours)},
        {"load_reduction_kwh": max(-change_kw, 0.0) * now.hours},
        owed,
    )
