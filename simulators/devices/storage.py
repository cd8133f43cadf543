"""A store of any carrier, with a state of charge (its level).

    K  = E·(1 − λ)^Δt − U·Δt                            what is left after self-discharge and use
    P  = the setpoint, within −min(a·P_c, (E_max − K)⁺/(η_c·Δt)) … min(a·P_d, (K − E_min)⁺·η_d/Δt)
    E' = (K + (η_c·(−P)⁺ − P⁺/η_d)·Δt)⁺                 a negative result is unserved use
    variable O&M = c·|P|·Δt
    A' = A + by_time·Δt + by_cycle·(energy into and out of E)/(2·capacity)

P is `discharge_kw` at the terminals (negative charges), and E and E' are `level_kwh` before and after the step.
λ is `loss_per_hour`, η_c and η_d the efficiencies, P_c and P_d `max_charge` and `max_discharge`, and c `upkeep`.
E_min and E_max are `min_level` and `max_level` times `capacity`; only self-discharge and U, the `use`, go below E_min.
a is the availability, Δt the step in hours, and x⁺ = max(x, 0). A setpoint below `min_charge` or `min_discharge`
goes to the nearer of 0 and that minimum, and to 0 where the level leaves no room for the minimum.
A is the share of the capacity lost to ageing: the levels of a step are shares of (1 − A)·capacity.
"""

from __future__ import annotations

import math
from collections.abc import Mapping

from scenarios.devices.storage import UNSERVED_USE, Storage
from scenarios.messages import Setpoint, State
from scenarios.series.fields import Series
from scenarios.series.steady import value_of
from simulators.devices.base import DeviceStep, Moment, advance, clip, initial_state, summarise

# A power that misses its minimum by less than this share is the solver's rounding.
_ROUNDING = 1e-6


@initial_state.register
def _initial_state(store: Storage) -> State:
    return {"level_kwh": store.initial_level * store.capacity_left_kwh({})}


@advance.register
def _advance(store: Storage, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
    """Follow the setpoint as far as the power ratings and the level allow."""
    used_kwh = now[store.use_kw] * now.hours if store.use_kw else 0.0
    min_level, max_level, max_charge_kw, max_discharge_kw = [
        value_of(limit, now.__getitem__)
        for limit in (store.min_level, store.max_level, store.max_charge_kw, store.max_discharge_kw)
    ]
    kept_kwh = state["level_kwh"] * store.retention(now.hours) - used_kwh
    capacity_kwh = store.capacity_left_kwh(state)
    min_kwh = min_level * capacity_kwh
    room_kw = max(max_level * capacity_kwh - kept_kwh, 0.0) / now.hours / store.charge_efficiency
    content_kw = max(kept_kwh - min_kwh, 0.0) / now.hours * store.discharge_efficiency
    asked_kw = setpoint.get("discharge_kw", 0.0)
    least_kw = store.min_discharge_kw if asked_kw > 0 else store.min_charge_kw
    if least_kw / 2 <= abs(asked_kw) < least_kw:
        asked_kw = math.copysign(least_kw, asked_kw)
    discharge_kw = clip(
        asked_kw,
        -min(max_charge_kw * now.availability, room_kw),
        min(max_discharge_kw * now.availability, content_kw),
    )
    if abs(discharge_kw) < least_kw * (1 - _ROUNDING):
        discharge_kw = 0.0
    taken_kw = discharge_kw * (
        1 / store.discharge_efficiency if discharge_kw > 0 else store.charge_efficiency
    )
    level = {"level_kwh": max(kept_kwh - taken_kw * now.hours, 0.0)}
    slack_kwh = 1e-6 * store.capacity_kwh
    tallies = {"below_min_level_h": now.hours * (level["level_kwh"] < min_kwh - slack_kwh)}
    if isinstance(store.max_level, Series):
        # By the capacity at the start, so that a full store does not miss its limit merely by ageing.
        max_kwh = max_level * store.capacity_left_kwh({})
        tallies["above_max_level_h"] = now.hours * (level["level_kwh"] > max_kwh + slack_kwh)
    if store.use_kw:
        lacking_kwh = taken_kw * now.hours - kept_kwh
        tallies[UNSERVED_USE] = lacking_kwh if lacking_kwh > 1e-3 * slack_kwh else 0.0
        tallies["use_kwh"] = used_kwh - tallies[UNSERVED_USE]
    costs = {"upkeep": abs(discharge_kw) * now.hours * store.upkeep_per_kwh}
    if store.ageing:
        wear = store.wear(now.hours, abs(taken_kw) * now.hours + tallies.get("use_kwh", 0.0))
        level["aged"] = min(store.aged(state) + wear, 1.0)
        costs |= {"wear": store.wear_price * wear} if store.ageing.replacement_cost else {}
    return DeviceStep(
        level, {store.carrier: discharge_kw}, {"discharge_kw": discharge_kw}, costs, tallies, level
    )


@summarise.register
def _summarise(store: Storage, state: State) -> Mapping[str, float]:
    return {
        "stock_change_kwh": state["level_kwh"] - store.initial_level * store.capacity_left_kwh({}),
        "final_level_miss_kwh": round(state["level_kwh"] - store.target_kwh, 4) + 0.0,
    } | (store.ageing.figures("aged", store.aged(state)) if store.ageing else {})
