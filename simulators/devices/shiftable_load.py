"""A daily job that is moved as a whole, and then runs to its end.

    P_t = Σ_jobs J_(t − t₀),  with t_first ≤ t₀ ≤ t_last
    compensation = c·E for each job with t₀ ≠ t_usual

P_t is what it draws in step t, J_k the job's mean `power` in its k-th step, E its energy, and c `compensation`.
t_first and t_last are the first and last start that `window` allows, and t_usual is `usual_start`. The job starts
at t₀: the first such step in which the setpoint `start` is at least 0.5, or is missing from t_usual on; at the
latest, t_last.
"""

from __future__ import annotations

from scenarios.devices.shiftable_load import ShiftableLoad
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state


@initial_state.register
def _initial_state(load: ShiftableLoad) -> State:
    return {"jobs_started": 0, "committed_kw": []}


@advance.register
def _advance(load: ShiftableLoad, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    table = load.timetable(now.clock)
    starts = table.starts(state, now.step, setpoint["start"] >= 0.5 if "start" in setpoint else None)
    shifted = starts and now.step != table.pending(state)[0].usual
    power_kw, *committed_kw = table.to_draw_kw(state, now.step, starts)
    return DeviceStep(
        {"jobs_started": state["jobs_started"] + starts, "committed_kw": committed_kw},
        {load.carrier: 0.0 - power_kw},
        {"start": float(starts)},
        {"compensation": load.shift_cost * shifted},
        {"jobs": float(starts), "jobs_shifted": float(shifted)},
    )
