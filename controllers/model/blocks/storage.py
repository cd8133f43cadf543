"""A store in the MILP, and what its content is worth at the end of a window."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import KEEP, MOVE, at_the_end, avoid, forbid, value_the_end
from controllers.model.blocks.availability import availability
from controllers.model.blocks.base import build
from controllers.model.guidance import Carried, LongPlan, either_side
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.devices.storage import Storage
from scenarios.messages import Observation
from scenarios.series.fields import Series
from scenarios.series.steady import value_of
from scenarios.terminal_value import valued_stores


@build.register
def _storage(store: Storage, part: Part) -> None:
    """level[t] = level[t−1]·(1 − loss)^Δt + (η_c·charge[t] − discharge[t]/η_d − use[t])·Δt
    charge ≤ max_charge·charging,   discharge ≤ max_discharge·(1 − charging)
    """
    retention, share = store.retention(part.hours), availability(part)
    most_in, most_out = (
        part.each(value_of(kw, part.series)) for kw in (store.max_charge_kw, store.max_discharge_kw)
    )
    charge = part.var("charge_kw", 0, lambda t: most_in[t] * share[t])
    discharge = part.var("discharge_kw", 0, lambda t: most_out[t] * share[t])
    charging = part.var("charging", binary=True)
    level = (_scheduled_level if store.scheduled else _level)(store, part, charging)
    before, used = [part.state("level_kwh"), *level], _use(store, part, level, charging)
    gain = part.each(
        lambda t: store.charge_efficiency * charge[t] - discharge[t] / store.discharge_efficiency - used[t]
    )
    part.rows("content", lambda t: level[t] == retention * before[t] + part.hours * gain[t])
    part.rows("charges", lambda t: charge[t] <= most_in[t] * charging[t])
    part.rows("discharges", lambda t: discharge[t] <= most_out[t] * (1 - charging[t]))
    if store.min_charge_kw:
        _at_least(part, "charge", charge, store.min_charge_kw, most_in)
    if store.min_discharge_kw:
        _at_least(part, "discharge", discharge, store.min_discharge_kw, most_out)
    part.window.carried[f"{part.name}.level_kwh"] = Carried(before, list(part.block.content.values()))
    _end(store, part, level)
    avoid(part, MOVE / (store.charge_efficiency * store.discharge_efficiency), discharge)
    part.cost(lambda t: part.hours * store.upkeep_per_kwh * (charge[t] + discharge[t]))
    if store.wear_price:
        moved = part.each(
            lambda t: (
                store.charge_efficiency * charge[t] + discharge[t] / store.discharge_efficiency + used[t]
            )
        )
        live = part.window.live
        part.cost(lambda t: store.wear_price * store.wear(part.hours * live[t], part.hours * moved[t]))
    part.flow(store.carrier, net := part.each(lambda t: discharge[t] - charge[t]))
    part.setpoint("discharge_kw", net)
    part.reading("level_kwh", level)


def _at_least(
    part: Part, way: str, power: list[Expression], least_kw: float, most_kw: list[Expression]
) -> None:
    """least·on ≤ power ≤ most·on"""
    on = part.var(f"{way}_on", binary=True)
    part.rows(f"{way}_at_least", lambda t: power[t] >= least_kw * on[t])
    part.rows(f"{way}_only_on", lambda t: power[t] <= most_kw[t] * on[t])


def _level(store: Storage, part: Part, charging: list[Expression]) -> list[Expression]:
    """The level may lie outside its range only as far as it would if the store stayed idle."""
    decay = store.retention(part.hours) ** np.arange(1, part.window.horizon + 1)
    assert not isinstance(store.min_level, Series) and not isinstance(store.max_level, Series)
    min_level, max_level = store.min_level, store.max_level

    def capacity_kwh(seen: Observation) -> float:
        return store.capacity_left_kwh(seen.states[part.name])

    def idle_kwh(seen: Observation) -> Array:
        return np.asarray(seen.states[part.name]["level_kwh"] * decay)

    min_kwh: Expression = min_level * store.capacity_kwh
    if store.ageing:
        min_kwh = part.scalar(lambda seen: min_level * capacity_kwh(seen))
    most_kwh = part.vector(lambda seen: np.maximum(idle_kwh(seen), max_level * capacity_kwh(seen)))
    held = part.var("held_kwh", min_kwh, most_kwh)
    if not min_level:
        return held
    lacking = part.var(
        "lacking_kwh",
        0,
        part.vector(lambda seen: np.maximum(min_level * capacity_kwh(seen) - idle_kwh(seen), 0)),
    )
    forbid(part, Rank.STORE, part.hours * sum(lacking))
    if store.loss_per_hour:
        # Losses may take it below its minimum, but a discharge may not.
        part.rows("discharges_above_minimum", lambda t: lacking[t] <= min_kwh * charging[t])
    return part.each(lambda t: held[t] - lacking[t])


def _scheduled_level(store: Storage, part: Part, charging: list[Expression]) -> list[Expression]:
    """The plan moves to keep the bounds. Where it cannot, it still never moves away from them."""

    def bound_kwh(given: float | Series, seen: Observation) -> Array | float:
        return store.capacity_left_kwh(seen.states[part.name]) * value_of(
            given, lambda series: seen.forecast[series.key]
        )

    high = part.vector(lambda seen: bound_kwh(store.max_level, seen))
    # A forecast with errors may cross the two.
    low = part.vector(
        lambda seen: np.minimum(bound_kwh(store.min_level, seen), bound_kwh(store.max_level, seen))
    )
    top = _top_kwh(store, part)
    held = part.var("held_kwh", low, high)
    lacking, excess = part.var("lacking_kwh", 0, low), part.var("excess_kwh", 0, lambda t: top - high[t])
    part.rows("discharges_above_minimum", lambda t: lacking[t] <= low[t] * charging[t])
    part.rows("charges_below_maximum", lambda t: excess[t] <= (top - high[t]) * (1 - charging[t]))
    forbid(part, Rank.STORE, part.hours * (sum(lacking) + sum(excess)))
    return part.each(lambda t: held[t] - lacking[t] + excess[t])


def _top_kwh(store: Storage, part: Part) -> Expression:
    return part.scalar(lambda seen: max(store.capacity_kwh, seen.states[part.name]["level_kwh"]))


def _use(store: Storage, part: Part, level: list[Expression], charging: list[Expression]) -> list[Expression]:
    """What it gives of its `use`. As in the plant, that falls short only once it is empty."""
    if not store.use_kw:
        return part.each(0)
    use, top, penalties = part.series(store.use_kw), _top_kwh(store, part), part.window.system.penalties
    short, empty = part.var("unserved_use_kw", 0, use), part.var("empty", binary=True)
    part.rows("short_when_empty", lambda t: short[t] <= use[t] * empty[t])
    part.rows("is_empty", lambda t: level[t] <= top * (1 - empty[t]))
    part.rows("gives_nothing_when_empty", lambda t: empty[t] <= charging[t])
    money = [part.hours * penalties.unserved_per_kwh[store.carrier] * kw for kw in short]
    if store.carrier in penalties.may_shed:
        part.cost(money)
        part.window.shed_at_stated_price_kwh.append(part.hours * sum(short))
    else:
        for costs, amount in zip(part.window.default_costs, money, strict=True):
            costs.append(amount)
        forbid(part, Rank.UNSERVED, part.hours * sum(short))
    return part.each(lambda t: use[t] - short[t])


def _follow_the_longer_plan(store: Storage, part: Part, level: list[Expression]) -> None:
    """level at the window's end = planned level + over − under,   each at about the plan's marginal value

    The plan is the long-term plan, or the one that placed the order within which the window ends.
    """
    window, key = part.window, f"{part.name}.level_kwh"

    def planned_kwh(seen: Observation, plan: LongPlan | None) -> Array:
        """At the end of each step."""
        ends = seen.step + 1 + np.arange(window.horizon)
        return plan.at_start_of(plan.values[key], ends) if plan else np.zeros(0)

    def worth(seen: Observation, plan: LongPlan | None) -> Array:
        """What a further kWh is worth then."""
        if not plan:
            return np.zeros(0)
        own_steps = plan.own_steps(seen.step + 1 + np.arange(window.horizon))
        return np.asarray(-store.retention(part.hours * plan.ratio) * plan.duals[key][own_steps])

    def at_end(seen: Observation) -> tuple[float, ...]:
        if seen.steps_left <= window.horizon or not (
            plan := window.guidance.for_stores(seen.step, window.horizon)
        ):
            return 0.0, 0.0, 0.0, 0.0
        return 1.0, planned_kwh(seen, plan)[-1], *either_side(worth(seen, plan)[-1])

    guided, planned, missing, surplus = part.vector(at_end, 4)
    over, under = part.single_var("over_plan_kwh"), part.single_var("under_plan_kwh")
    part.row("long_term_end", guided * at_the_end(part, level) == planned + over - under)
    window.steering.append(missing * under - surplus * over)
    window.ties.append(KEEP * under)
    if window.guidance.expected:
        part.reading("long_term_level_kwh", part.vector(lambda seen: planned_kwh(seen, window.guidance.plan)))
        part.reading("stored_value_per_kwh", part.vector(lambda seen: worth(seen, window.guidance.plan)))


def _end(store: Storage, part: Part, level: list[Expression]) -> None:
    """Add what the level at the window's end is worth, and the rule for the run's end."""
    window, given = part.window, store.stored_value_per_kwh

    def stated(seen: Observation) -> float | None:
        if window.guidance.for_stores(seen.step, window.horizon):
            return 0.0
        if given is None:
            return None
        return value_of(given, lambda series: float(seen.forecast[series.key][window.length(seen) - 1]))

    above_kwh = at_the_end(part, level) - store.target_kwh
    if window.guidance.expected or window.guidance.follows_orders:
        _follow_the_longer_plan(store, part, level)
    if held := next(iter(valued_stores(store, part.window.system.clock)), None):
        over, under = value_the_end(part, held, above_kwh, stated)
        if store.ends == "exact":
            reaches_end = part.scalar(lambda seen: seen.steps_left <= window.horizon)
            forbid(part, Rank.END, reaches_end * (over + under))
    elif given:
        price = part.scalar(lambda seen: (stated(seen) or 0.0) * (seen.steps_left > window.horizon))
        window.steering.append(-price * above_kwh)
