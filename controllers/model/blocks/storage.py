"""A store in the MILP, and what its content is worth at the end of a window."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.base import build
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.storage import Storage
from scenarios.devices.supply import Supply
from scenarios.messages import Observation

# Energy above the target is worth this share of the window's lowest price: too little to buy for, enough to
# keep a free surplus.
_SURPLUS_SHARE = 0.2


@build.register
def _storage(store: Storage, part: Part) -> None:
    """level[t] = level[t−1]·(1 − loss)^Δt + (η_c·charge[t] − discharge[t]/η_d)·Δt
    charge ≤ max_charge·charging,   discharge ≤ max_discharge·(1 − charging)

    The level may lie outside its range only as far as it would if the store stayed idle.
    """
    retention = store.retention(part.hours)
    decay = retention ** np.arange(1, part.window.horizon + 1)
    min_kwh, max_kwh = store.min_level * store.capacity_kwh, store.max_level * store.capacity_kwh

    def idle_kwh(seen: Observation) -> Array:
        return np.asarray(seen.states[part.name]["level_kwh"] * decay)

    charge = part.var("charge_kw", 0, store.max_charge_kw * part.availability)
    discharge = part.var("discharge_kw", 0, store.max_discharge_kw * part.availability)
    level = held = part.var(
        "held_kwh", min_kwh, part.vector(lambda seen: np.maximum(idle_kwh(seen), max_kwh))
    )
    charging = part.var("charging", binary=True)
    if min_kwh:
        lacking = part.var(
            "lacking_kwh", 0, part.vector(lambda seen: np.maximum(min_kwh - idle_kwh(seen), 0))
        )
        level = part.each(lambda t: held[t] - lacking[t])
        part.window.steering.append(_shortfall_price(store, part) * part.hours * sum(lacking) / 2)
        if store.loss_per_hour:
            # Losses may take it below its minimum, but a discharge may not.
            part.rows("discharges_above_minimum", lambda t: lacking[t] <= min_kwh * charging[t])
    before = [part.state("level_kwh"), *level]
    gain = part.each(
        lambda t: store.charge_efficiency * charge[t] - discharge[t] / store.discharge_efficiency
    )
    part.rows("content", lambda t: level[t] == retention * before[t] + part.hours * gain[t])
    part.rows("charges", lambda t: charge[t] <= store.max_charge_kw * charging[t])
    part.rows("discharges", lambda t: discharge[t] <= store.max_discharge_kw * (1 - charging[t]))
    _value_the_end(store, part, level)
    part.cost(lambda t: part.hours * store.upkeep_per_kwh * (charge[t] + discharge[t]))
    part.flow(store.carrier, net := part.each(lambda t: discharge[t] - charge[t]))
    part.setpoint("discharge_kw", net)
    part.reading("level_kwh", level)


def _shortfall_price(store: Storage, part: Part) -> float:
    """Above any price of energy, but too low to shed demand for, even through a fuel cell."""
    penalties = part.window.system.penalties
    unserved = penalties.unserved_per_kwh[store.carrier]
    return min(0.2 * penalties.default_per_kwh, 0.3 * store.discharge_efficiency * unserved)


def _value_the_end(store: Storage, part: Part, level: list[Expression]) -> None:
    """level at the window's end = target + over − under, each with its price."""
    window, system = part.window, part.window.system
    shortfall = _shortfall_price(store, part)
    # Below the default price of dumping, so that nothing is dumped to meet the target.
    excess = min(0.08 * system.penalties.default_per_kwh * store.discharge_efficiency, shortfall)
    supplies = [d.price_per_kwh.key for d in system.scenario.devices.values() if isinstance(d, Supply)]

    def prices(seen: Observation) -> tuple[float, float]:
        if seen.steps_left <= window.horizon:
            return excess, shortfall
        if store.stored_value_per_kwh is not None:
            return -store.stored_value_per_kwh, store.stored_value_per_kwh
        ahead = np.concatenate(
            [[0.005 * system.penalties.default_per_kwh], *(seen.forecast[k] for k in supplies)]
        )
        value = _SURPLUS_SHARE * ahead[ahead > 0].min() + store.upkeep_per_kwh
        return -min(value, shortfall), shortfall

    over, under = (part.single_var(name, 0, store.capacity_kwh) for name in ("over_kwh", "under_kwh"))
    part.row("end", sum(window.last[t] * level[t] for t in part.steps) == store.target_kwh + over - under)
    over_price, under_price = part.vector(prices, 2)
    window.steering.append(over_price * over + under_price * under)
