"""Linearise a gas network's limits where they are just met.

Pressure falls ever faster with flow, so a tangent taken deep in a violation asks for too little relief,
and further on there is no solution at all. The load case is therefore scaled back to the first limit.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from networks.base import Loadcase
from networks.elements import TOLERANCE
from networks.gas.monitored import LINEPACK, PRESSURE, STATION_PRESSURE
from networks.gas.solution import Method
from networks.gas.state import GasModel, SolvedLoadcase
from scenarios.core.clock import Array
from scenarios.messages import Sensitivity, State

# A limit's use is 0 with no flow and 1 at the limit.
NEARLY_BINDING = 0.8
# Within this much of a use of 1, the tangent is as good as that at the limit itself.
CLOSE = 0.01
MOST_CUTS = 8
MOST_TRIALS = 12


def linearise(network: GasModel, state: State, case: Loadcase) -> tuple[Sensitivity, ...]:
    """Tangents to the violated and nearly binding limits."""
    solved = network.run(state, case, Method.PATIENT)
    cuts = _limits(network, state, solved)
    return (*cuts, *(_station(network, solved) if cuts else ()), *_directions(network, solved))


def _directions(network: GasModel, solved: SolvedLoadcase) -> list[Sensitivity]:
    """Tangents to the limits that keep a regulator's flow, or a valve's drop, from turning round."""
    if solved.solution is None or not (quantities := network.regulators.monitored_quantities):
        return []
    point, values, gradients = (
        network.point(solved),
        network.instruments.measure(solved.solution),
        network.gradients(solved),
    )
    found = []
    for name, monitored in quantities.items():
        for element, value, slopes in zip(monitored.elements, values[name], gradients[name], strict=True):
            gross = np.abs(slopes) @ np.abs(list(point.values()))
            if slopes.any() and value <= (1 - NEARLY_BINDING) * gross:
                gradient = dict(zip(point, slopes.tolist(), strict=True))
                limit = (network.carrier, element, monitored.quantity, float(value), 0.0, False)
                found.append(Sensitivity(*limit, gradient, point))
    return found


def _station(network: GasModel, solved: SolvedLoadcase) -> list[Sensitivity]:
    """Where linepack is to relieve a limit, the plan must also know that the stations' pressure has a top."""
    if solved.request_kw is None or solved.solution is None:
        return []
    node, top_bar = network.intact.stations[0], float(network.intact.station_bar[0])
    bar = float(solved.solution.pressure_bar[node])
    if top_bar - bar > (1 - NEARLY_BINDING) * -network.lowest_shift_bar:
        return []
    monitored, point = network.monitored_quantities[PRESSURE], network.point(solved)
    gradient = dict(zip(point, network.gradients(solved)[PRESSURE][node].tolist(), strict=True))
    element = monitored.elements[node]
    return [Sensitivity(network.carrier, element, STATION_PRESSURE, bar, top_bar, True, gradient, point)]


def _limits(network: GasModel, state: State, solved: SolvedLoadcase) -> tuple[Sensitivity, ...]:
    uses = limit_uses(network, solved)
    if (worst := worst_use(uses)) < NEARLY_BINDING:
        return ()
    backed_off = _back_off(network, state, solved, uses) if worst > 1 + CLOSE else None
    cuts = _tangents(network, backed_off) if backed_off else []
    if solved.solution is None:
        return tuple(cuts)
    # A violation that the tangents at the first limit would let stand is linearised where it is.
    point = network.point(solved)
    covered = {(cut.element, cut.quantity, cut.upper) for cut in cuts if _excess(cut, point) > 0}
    here = [
        cut
        for cut in _tangents(network, solved)
        if (cut.element, cut.quantity, cut.upper) not in covered and (not covered or _excess(cut, point) > 0)
    ]
    replaced = {(cut.element, cut.quantity, cut.upper) for cut in here}
    return (*(cut for cut in cuts if (cut.element, cut.quantity, cut.upper) not in replaced), *here)


def _excess(cut: Sensitivity, point: Mapping[str, float]) -> float:
    value = cut.value + sum(slope * (point[name] - cut.point[name]) for name, slope in cut.gradient.items())
    return (value - cut.limit if cut.upper else cut.limit - value) - TOLERANCE * max(abs(cut.limit), 1)


def limit_uses(network: GasModel, solved: SolvedLoadcase) -> dict[tuple[str, bool], Array]:
    """How much of each limit is used, by quantity and side, on a scale that is roughly linear in flow."""
    if solved.solution is None:
        return {}
    uses = {}
    top_bar = float(np.nanmax(solved.solution.pressure_bar[solved.hydraulics.stations]))
    for name, value in network.instruments.measure(solved.solution).items():
        monitored = network.monitored_quantities[name]
        if name in network.regulators.monitored_quantities or not monitored.sides:
            continue
        if monitored.quantity != "pressure_bar":
            uses[name, True] = value / np.maximum(monitored.upper, 1e-9)
            continue
        air_bar = solved.hydraulics.ambient_bar[: len(value)]
        squared = (value + air_bar) ** 2
        top = (np.fmin(top_bar, network.idle_bar[: len(value)]) + air_bar) ** 2
        for upper, limit_bar in ((False, monitored.lower), (True, monitored.upper)):
            limit = (limit_bar + air_bar) ** 2
            room = (limit - squared if upper else squared - limit) / np.maximum(abs(top - limit), 1e-3 * top)
            uses[name, upper] = np.sqrt(np.maximum(1 - room, 0))
            uses[name, upper][solved.hydraulics.stations] = 0
    return uses


def worst_use(uses: Mapping[tuple[str, bool], Array]) -> float:
    return max((np.fmax.reduce(use, initial=0.0) for use in uses.values()), default=np.inf)


def _back_off(
    network: GasModel, state: State, solved: SolvedLoadcase, uses: Mapping[tuple[str, bool], Array]
) -> SolvedLoadcase | None:
    """The same case scaled down until the worst limit is about met, or as near to that as was found."""
    case = solved.case
    broken = {side: use > 1 + CLOSE for side, use in uses.items()}
    low, high = (0.0, 0.0), (1.0, worst_use(uses))
    best, best_miss = None, high[1] - 1
    for _ in range(MOST_TRIALS):
        share = (1 - low[1]) / (high[1] - low[1]) if np.isfinite(high[1]) else 0.4
        scale = low[0] + (high[0] - low[0]) * min(max(share, 0.05), 0.98)
        if low[1] and not np.isfinite(high[1]):
            scale = min(low[0] / low[1], (low[0] + 3 * high[0]) / 4)
        trial = network.run(
            state,
            replace(
                case,
                injections_kw={name: scale * kw for name, kw in case.injections_kw.items()},
                own_loads=scale * case.own_loads,
                controls={} if solved.request_kw is None else {LINEPACK: scale * solved.request_kw},
            ),
            Method.MODEL,
        )
        found = limit_uses(network, trial)
        use = worst_use(
            {side: found[side][rows] for side, rows in broken.items()} if found and uses else found
        )
        if abs(use - 1) < best_miss:
            best, best_miss = trial, abs(use - 1)
        # A limit that is broken whatever the flow would use up all trials for nothing.
        if best_miss <= CLOSE or (np.isfinite(use) and use > 1 and use >= high[1] - CLOSE / 10):
            break
        low, high = ((scale, use), high) if use < 1 else (low, (scale, use))
    return best if best_miss <= CLOSE or solved.solution is None else None


def _tangents(network: GasModel, solved: SolvedLoadcase) -> list[Sensitivity]:
    """The worst limits first. Of those that respond alike, as a street's houses do, only the worst counts."""
    near = {side: np.flatnonzero(use >= NEARLY_BINDING) for side, use in limit_uses(network, solved).items()}
    if not any(len(rows) for rows in near.values()):
        return []
    point, values, gradients = (
        network.point(solved),
        network.instruments.measure(solved.solution),
        network.gradients(solved),
    )
    # Every input as a power, so that directions can be compared.
    per_kw = np.ones(len(point))
    per_kw[len(network.placed)] = 1 / max(network.own_load_kw, 1.0)
    cuts = []
    for (name, upper), rows in near.items():
        if not len(rows):
            continue
        monitored = network.monitored_quantities[name]
        limits = monitored.upper if upper else monitored.lower
        slopes = gradients[name][rows] * per_kw
        steepness = np.linalg.norm(slopes, axis=1)
        moves = steepness > 1e-14
        rows, slopes, steepness = rows[moves], slopes[moves], steepness[moves]
        directions = slopes / steepness[:, None]
        room_kw = (limits - values[name])[rows] * (1 if upper else -1) / steepness
        for _ in range(MOST_CUTS):
            if not np.isfinite(room_kw).any():
                break
            worst = int(np.argmin(room_kw))
            room_kw[directions @ directions[worst] > 1 - 1e-6] = np.inf
            row = rows[worst]
            gradient = dict(zip(point, gradients[name][row].tolist(), strict=True))
            cuts.append(
                Sensitivity(
                    network.carrier,
                    monitored.elements[row],
                    monitored.quantity,
                    float(values[name][row]),
                    float(limits[row]),
                    upper,
                    gradient,
                    point,
                )
            )
    return cuts
