"""Chosen prices in the MILP: one tariff for each day that the window touches."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pyomo.core as pyo

from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import ahead, draw, once_per_plan
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.core.daily import spans_of
from scenarios.devices.elastic_demand import HOURS, by_hour
from scenarios.devices.priced_demand import PRICE_CHANGES, PricedDemand
from scenarios.messages import Observation

# Chords between these points bound y² from above on 0 … 1.
_CHORDS = (0.0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1.0)
# Among equal plans, this weight on each change in price picks the one nearest to the reference.
_TIE_BREAK = 1e5
# Keeps the rows well scaled where the prices can hardly move along the eigenvector.
_SMALLEST_EXTENT = 1e-3
_SHORTEST_DAY_H, _LONGEST_DAY_H = 23, 25


@build.register
def _priced_demand(load: PricedDemand, part: Part) -> None:
    """load[t] = power[t]·(1 + r[day, hour]).   Today's r is measured once the tariff is announced."""
    clock, power = part.window.system.clock, part.series(load.power_kw)

    def announced(seen: Observation) -> Array:
        state, steps = seen.states[part.name], ahead(part, seen)
        changes = np.array(state["load_change"])[clock.local_hour[steps].astype(int)]
        return np.asarray(changes * (np.arange(steps.start, steps.stop) < state["until_step"]))

    change = part.vector(announced)
    if load.responsive:
        change, prices = list(change), [[0.0] * len(part.steps) for _ in range(HOURS)]
        reach_h = (part.window.horizon - 1) * part.hours
        for number in range(min(math.ceil(reach_h / _SHORTEST_DAY_H), int(clock.local_day[-1])) + 1):
            _add_day(load, part, number, change, prices)
        opens = spans_of(clock).opens
        for key, values in zip(PRICE_CHANGES, prices, strict=True):
            part.setpoint(
                key, values, lambda planned, seen: np.where(opens[ahead(part, seen)], planned, np.nan)
            )
    draw(part, load.carrier, part.each(lambda t: power[t] * (1 + change[t])))


def _add_day(
    load: PricedDemand, part: Part, number: int, change: list[Expression], prices: list[list[Expression]]
) -> None:
    """Add the tariff of the window's day `number` to each step's change of load and to the setpoints."""
    clock = part.window.system.clock
    day = once_per_plan(lambda seen: _day(load, part, number, seen))
    part.block.add_component(f"day {number}", block := pyo.Block(concrete=True))
    price_change, load_change = _tariff(load, part, block, day)
    # The steps that can fall on this day, whatever the time at which the window starts.
    first = max(math.floor((number - 1) * _SHORTEST_DAY_H / part.hours) - 1, 0)
    steps = range(first, min(math.ceil((number + 1) * _LONGEST_DAY_H / part.hours), part.window.horizon))

    def places(seen: Observation) -> Array:
        window, table = ahead(part, seen), np.zeros((part.window.horizon, HOURS))
        within = np.flatnonzero(clock.local_day[window] == clock.local_day[seen.step] + number)
        table[within, clock.local_hour[window][within].astype(int)] = 1.0
        return table[steps]

    at = part.vector(lambda seen: places(seen).ravel(), len(steps) * HOURS)
    on_day = part.vector(lambda seen: places(seen).sum(axis=1), len(steps))
    for row, t in enumerate(steps):
        change[t] = change[t] + _dot(at[row * HOURS : (row + 1) * HOURS], load_change)
        for hour in range(HOURS):
            prices[hour][t] = prices[hour][t] + on_day[row] * price_change[hour]


def _tariff(
    load: PricedDemand, part: Part, block: Any, day: Callable[[Observation], dict[str, Array]]
) -> tuple[list[Expression], list[Expression]]:
    """r = E·x,   Σ energy·r = 0,   Σ energy·|r| ≤ 1 − usage,   Σ bill·(x + r) + product ≤ 1 − satisfaction

    Energy and bill are shares of the day's. `product` is an upper bound on Σ bill·x·r: see `_product`.
    """

    def given(key: str) -> list[Expression]:
        return part.vector(lambda seen: day(seen)[key], HOURS)

    hours, (own, cross) = range(HOURS), load.elasticities
    cut, rise, energy, bill, length = map(given, ("cut", "rise", "energy", "bill", "length_h"))
    block.dearer = pyo.Var(hours, bounds=lambda _, h: (0, rise[h]))
    block.cheaper = pyo.Var(hours, bounds=lambda _, h: (0, cut[h]))
    block.more = pyo.Var(hours, bounds=(0, load.max_change))
    block.less = pyo.Var(hours, bounds=(0, load.max_change))
    block.square = pyo.Var(bounds=(0, 1))
    block.rows = pyo.ConstraintList()
    x, r = [block.dearer[h] - block.cheaper[h] for h in hours], [block.more[h] - block.less[h] for h in hours]
    x_size = [block.dearer[h] + block.cheaper[h] for h in hours]
    for h, drawn in enumerate(given("drawn")):
        others = sum(float(cross[h, g]) * length[g] * x[g] for g in hours if cross[h, g])
        block.rows.add(r[h] == drawn * (float(own[h]) * x[h] + others))
    if load.make_up:
        block.rows.add(_dot(energy, r) == 0)
    block.rows.add(
        _dot(energy, [block.more[h] + block.less[h] for h in hours]) <= 1 - load.min_usage_satisfaction
    )
    along = _dot(given("direction"), x)
    for a, b in pairwise(_CHORDS):
        block.rows.add((a + b) * along - a * b <= block.square)
        block.rows.add(-(a + b) * along - a * b <= block.square)
    product = part.scalar(lambda seen: day(seen)["weight"][0]) * block.square + _dot(given("margin"), x_size)
    block.rows.add(_dot(bill, x) + _dot(bill, r) + product <= 1 - load.min_bill_satisfaction)
    part.window.ties.append(_TIE_BREAK * sum(x_size))
    return x, r


def _dot(factors: Sequence[Expression], terms: Sequence[Expression]) -> Expression:
    return sum(factor * term for factor, term in zip(factors, terms, strict=True))


def _day(load: PricedDemand, part: Part, number: int, seen: Observation) -> dict[str, Array]:
    """By clock hour, what the window shows of a day. All is 0 if its tariff is already announced."""
    clock, window = part.window.system.clock, ahead(part, seen)
    first, end = np.searchsorted(clock.local_day[window] - clock.local_day[seen.step], [number, number + 1])
    if seen.step + first < seen.states[part.name]["until_step"]:
        end = first
    steps = slice(seen.step + first, seen.step + end)
    lowest, highest = load.price_range(lambda series: seen.forecast[series.key][first:end], clock, steps)
    power_kw = seen.forecast[load.power_kw.key][first:end]
    energy = by_hour(power_kw, clock, steps)
    bill = by_hour(power_kw * seen.forecast[load.reference_price_per_kwh.key][first:end], clock, steps)
    energy, bill = energy / (energy.sum() or 1), bill / (bill.sum() or 1)
    length_h = by_hour(np.full(end - first, part.hours), clock, steps)
    own, cross = load.elasticities
    product = _product(bill[:, None] * (np.diag(own) + cross * length_h), np.maximum(-lowest, highest))
    shown = {"cut": -lowest, "rise": highest, "energy": energy, "bill": bill, "length_h": length_h}
    return {**shown, "drawn": (energy > 0).astype(float), **product}


def _product(matrix: Array, most: Array) -> dict[str, Array]:
    """A convex bound on x·A·x for |x| ≤ most, exact at x = 0, so that the plant accepts the planned tariff.

    With the largest eigenvalues λ₁ ≥ λ₂ of A's symmetric part, each taken as 0 if negative, and λ₁'s vector v:
    x·A·x ≤ λ₁·(v·x)² + λ₂·Σ most·|x|. With usual elasticities λ₂ is 0, and v·x is near 0 at the limit.
    """
    values, vectors = np.linalg.eigh((matrix + matrix.T) / 2 * np.outer(most > 0, most > 0))
    second, largest = np.maximum(values[-2:], 0.0)
    extent = max(float(np.abs(vectors[:, -1]) @ most), _SMALLEST_EXTENT)
    return {
        "direction": vectors[:, -1] / extent,
        "weight": np.array([largest * extent**2]),
        "margin": second * most,
    }
