"""A store in the MILP, and what its content is worth at the end of a window."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import MOVE, at_the_end, avoid, forbid, value_the_end
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.devices.storage import Storage
from scenarios.messages import Observation
from scenarios.terminal_value import stocks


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

    share = availability(part)
    charge = part.var("charge_kw", 0, lambda t: store.max_charge_kw * share[t])
    discharge = part.var("discharge_kw", 0, lambda t: store.max_discharge_kw * share[t])
    level = held = part.var(
        "held_kwh", min_kwh, part.vector(lambda seen: np.maximum(idle_kwh(seen), max_kwh))
    )
    charging = part.var("charging", binary=True)
    if min_kwh:
        lacking = part.var(
            "lacking_kwh", 0, part.vector(lambda seen: np.maximum(min_kwh - idle_kwh(seen), 0))
        )
        level = part.each(lambda t: held[t] - lacking[t])
        forbid(part, Rank.STORE, part.hours * sum(lacking))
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
    if store.min_charge_kw:
        _at_least(part, "charge", charge, store.min_charge_kw, store.max_charge_kw)
    if store.min_discharge_kw:
        _at_least(part, "discharge", discharge, store.min_discharge_kw, store.max_discharge_kw)
    _end(store, part, level)
    avoid(part, MOVE / (store.charge_efficiency * store.discharge_efficiency), discharge)
    part.cost(lambda t: part.hours * store.upkeep_per_kwh * (charge[t] + discharge[t]))
    part.flow(store.carrier, net := part.each(lambda t: discharge[t] - charge[t]))
    part.setpoint("discharge_kw", net)
    part.reading("level_kwh", level)


def _at_least(part: Part, way: str, power: list[Expression], least_kw: float, most_kw: float) -> None:
    """least·on ≤ power ≤ most·on"""
    on = part.var(f"{way}_on", binary=True)
    part.rows(f"{way}_at_least", lambda t: power[t] >= least_kw * on[t])
    part.rows(f"{way}_only_on", lambda t: power[t] <= most_kw * on[t])


def _end(store: Storage, part: Part, level: list[Expression]) -> None:
    """Add what the level at the window's end is worth, and the rule for the run's end."""
    window, stated = part.window, store.stored_value_per_kwh
    above_kwh = at_the_end(part, level) - store.target_kwh
    if held := next(iter(stocks(store, part.hours)), None):
        over, under = value_the_end(part, held, above_kwh, None if stated is None else lambda seen: stated)
        if store.ends == "exact":
            reaches_end = part.scalar(lambda seen: seen.steps_left <= window.horizon)
            forbid(part, Rank.END, reaches_end * (over + under))
    elif stated:
        ends_early = part.scalar(lambda seen: seen.steps_left > window.horizon)
        window.steering.append(-stated * ends_early * above_kwh)
