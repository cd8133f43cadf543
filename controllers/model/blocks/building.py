"""A building in the MILP."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from controllers.model.aims import at_the_end, forbid, value_the_end
from controllers.model.blocks.base import build
from controllers.model.blocks.responsive import compensate, draw, once_per_plan
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.devices.building import Building, Room
from scenarios.messages import Observation
from scenarios.terminal_value import valued_stores


@build.register
def _building(building: Building, part: Part) -> None:
    """T[t] = a·T[t−1] + (1 − a)·T_settles[t] + warming·(heating[t] − cooling[t]),   low ≤ T ≤ high"""
    outlook = once_per_plan(lambda seen: _outlook(building, part, seen))

    def expected(key: str) -> list[Expression]:
        return part.vector(lambda seen: outlook(seen)[key])

    if not building.responsive:
        for carrier, sign in building.signs().items():
            draw(part, carrier, part.vector(_usual_draw(outlook, sign)))
        return
    lowest_kw, highest_kw = building.setpoints()["heating_kw"]
    heating, cooling = part.var("heating_kw", 0, highest_kw), part.var("cooling_kw", 0, -lowest_kw)
    if lowest_kw and highest_kw:
        heats = part.var("heats", binary=True)
        part.rows("only_heats", lambda t: heating[t] <= highest_kw * heats[t])
        part.rows("only_cools", lambda t: cooling[t] <= -lowest_kw * (1 - heats[t]))
    net = part.each(lambda t: heating[t] - cooling[t])
    if building.max_decrease is not None or building.max_increase is not None:
        least, most = expected("least_kw"), expected("most_kw")
        part.rows("responds_at_least", lambda t: net[t] >= least[t])
        part.rows("responds_at_most", lambda t: net[t] <= most[t])
    # The band is soft, because two limits that can each be reached may not be reachable together.
    within = part.var("within_c", expected("low_c"), expected("high_c"))
    colder, warmer = part.var("too_cold_k"), part.var("too_warm_k")
    indoor = part.each(lambda t: within[t] - colder[t] + warmer[t])
    before, settles, usual = (
        [part.state("temperature_c"), *indoor],
        expected("settles_c"),
        expected("usual_kw"),
    )
    kept, warming = building.retention(part.hours), building.warming_k_per_kw(part.hours)
    part.rows("warms", lambda t: indoor[t] == kept * before[t] + (1 - kept) * settles[t] + warming * net[t])
    kwh_per_k = part.hours / warming
    forbid(part, Rank.PHYSICS, kwh_per_k * (sum(colder) + sum(warmer)))
    # Without this, each window would end by living off the building's stored heat or cold.
    warmer_k = at_the_end(part, indoor) - part.scalar(lambda seen: outlook(seen)["usual_c"][-1])
    for held in valued_stores(building, part.window.system.clock):
        value_the_end(part, held, held.stored.kwh_per_unit * warmer_k, keeps_surplus=False)
    compensate(building, part, part.each(lambda t: net[t] - usual[t]), expected("most_change_kw"))
    for carrier, sign in building.signs().items():
        draw(part, carrier, heating if sign > 0 else cooling)
    part.setpoint("heating_kw", net)
    part.reading("temperature_c", indoor)


def _usual_draw(
    outlook: Callable[[Observation], dict[str, Array]], sign: float
) -> Callable[[Observation], Array]:
    return lambda seen: np.maximum(sign * outlook(seen)["usual_kw"], 0)


def _outlook(building: Building, part: Part, seen: Observation) -> dict[str, Array]:
    """The twin's course, and the band, widened to the nearest temperature that can be reached."""

    def room(t: int) -> Room:
        return building.room(lambda series: float(seen.forecast[series.key][t]), part.hours)

    rooms, state = [room(t) for t in range(part.window.length(seen))], seen.states[part.name]
    usual_kw, usual_c = _course(rooms, state["usual_temperature_c"], None)
    _, warmest_c = _course(rooms, state["temperature_c"], math.inf)
    _, coldest_c = _course(rooms, state["temperature_c"], -math.inf)
    low_c, high_c = np.array([room.band_c for room in rooms]).T
    lowest_kw, highest_kw = rooms[0].range_kw
    least_kw, most_kw = np.clip([building.allowed_kw(kw) for kw in usual_kw], lowest_kw, highest_kw).T
    return {
        "least_kw": least_kw,
        "most_kw": most_kw,
        "settles_c": np.array([room.settles_c for room in rooms]),
        "usual_kw": usual_kw,
        "usual_c": usual_c,
        "low_c": np.minimum(low_c, warmest_c),
        "high_c": np.maximum(high_c, coldest_c),
        "most_change_kw": np.maximum(most_kw - usual_kw, usual_kw - least_kw),
    }


def _course(rooms: list[Room], temperature_c: float, asked_kw: float | None) -> tuple[Array, Array]:
    """The power and the temperature in each step, if the thermostat is always asked the same."""
    powers_kw, temperatures_c = [], [temperature_c]
    for room in rooms:
        powers_kw.append(room.heating_kw(temperatures_c[-1], asked_kw))
        temperatures_c.append(room.after(temperatures_c[-1], powers_kw[-1]))
    return np.array(powers_kw), np.array(temperatures_c[1:])
