"""A building as one heat capacity behind one heat loss (an RC model), solved exactly for constant inputs.

    C·dT/dt = Q/n + G − H·(T − T_out)
    T' = r·T + (1 − r)·(T_out + (G + Q/n)/H),  with r = exp(−H·Δt/C)
    compensation = c·|Q − Q_usual|·Δt
    discomfort = max(T_min − T', T' − T_max, 0)·Δt

T and T' are the indoor temperature before and after a step of Δt hours, and T_out the outdoor one. C is
`heat_capacity`, H `heat_loss` and G `gains`, each for one of n = `count` buildings. Q is `heating_kw` for all of
them (negative cools): the setpoint, clipped so that T' lies from T_min to T_max, and then to the ratings. Without
a setpoint, Q aims at `target_temperature`, or else at 0 kW. Q_usual is the baseline: Q without any setpoints.
Before the band applies, |Q| is kept from (1 − `max_decrease`) to (1 + `max_increase`) times |Q_usual|.
c is `compensation`, or `high_compensation` where |Q − Q_usual| exceeds `threshold`.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

from scenarios.devices.building import Building
from scenarios.messages import Setpoint, State
from simulators.devices.base import DeviceStep, Moment, advance, initial_state, summarise
from simulators.devices.demand import go_short


@initial_state.register
def _initial_state(building: Building) -> State:
    return dict.fromkeys(("temperature_c", "usual_temperature_c"), building.initial_temperature_c)


@advance.register
def _advance(building: Building, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    room = building.room(now.__getitem__, now.hours)
    asked_kw = setpoint.get("heating_kw") if building.responsive else None
    usual_kw = room.heating_kw(state["usual_temperature_c"])
    heating_kw = room.heating_kw(state["temperature_c"], asked_kw, building.allowed_kw(usual_kw))
    after = {
        "temperature_c": room.after(state["temperature_c"], heating_kw),
        "usual_temperature_c": room.after(state["usual_temperature_c"], usual_kw),
    }
    return DeviceStep(
        after,
        building.flows_kw(heating_kw),
        {"heating_kw": heating_kw},
        {"compensation": building.compensation(heating_kw - usual_kw, now.hours)},
        _discomfort(building, after, now),
        after,
    )


@go_short.register
def _go_short(building: Building, step: DeviceStep, carrier: str, served: float, now: Moment) -> DeviceStep:
    """Remove the effect of the unserved heat from the indoor temperature.

    The usual temperature changes by the same amount, so that a shortage is not paid for as demand response.
    """
    missed_kw = -step.flows_kw[carrier] * (1 - served) * building.signs()[carrier]
    after = {key: c - missed_kw * building.warming_k_per_kw(now.hours) for key, c in step.state.items()}
    return replace(step, state=after, readings=after, tallies=_discomfort(building, after, now))


def _discomfort(building: Building, state: State, now: Moment) -> dict[str, float]:
    """Return the kelvin-hours by which the indoor temperature is outside the comfort band in this step."""
    indoor_c = state["temperature_c"]
    outside_k = max(now[building.min_temperature_c] - indoor_c, indoor_c - now[building.max_temperature_c])
    return {"discomfort_kelvin_hours": outside_k * now.hours if outside_k > 1e-9 else 0.0}


@summarise.register
def _summarise(building: Building, state: State) -> Mapping[str, float]:
    return {"final_temperature_miss_k": round(state["temperature_c"] - state["usual_temperature_c"], 6) + 0.0}
