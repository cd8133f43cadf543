"""The loads that a gas net can carry, as planes over its injections, own loads and linepack.

Weymouth's law, p₁² − p₂² = R·ṁ·|ṁ| in each pipe, makes every pressure a curved function of those inputs. Its
limits are found here on pandapipes itself, along rays from the idle net, drawing and feeding. The number of
planes depends on the number of nodes with devices, and not on the size of the net.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from networks.base import Loadcase
from networks.gas.monitored import LEVEL, PRESSURE
from networks.gas.sensitivity import directions, limit_uses, worst_use
from networks.gas.state import GasModel, SolvedLoadcase
from scenarios.core.clock import Array
from scenarios.messages import Sensitivity

# Planes lie this share of the load inside the limit, which covers the corners between them.
MARGIN = 0.01
# A ray's end is on the limit if its use is within this of 1.
_CLOSE = 0.01
_MOST_TRIALS = 8
# Mixed rays to follow in a small net, and the nodes at which that number is halved.
_RAYS, _NODES = 48, 800
_CANDIDATES = 400
# Ends of rays lie at least this far apart, in shares of what each node could draw alone.
_SPACING = 0.1
# With linepack, the feed stations' pressures at which limits are sought, from the highest to the lowest.
_DEPTHS = (0.0, 0.4, 0.75, 0.95)
# Plans leave this share of the usable linepack, since no redispatch can refill the pipes during a peak.
RESERVE = 0.02
_MOST_CEILINGS = 8


@dataclass(frozen=True)
class Ceiling:
    """With the stations at their highest pressure, the pipes hold `kwh + slopes·(injections, own loads, gain)`."""

    kwh: float
    slopes: Array


class Envelope:
    """`planes` are tangents to the limits. The pipes can hold from `floor_kwh` to the lowest of `ceilings`."""

    def __init__(self, network: GasModel) -> None:
        packed = network.settings.linepack is not None
        rays = _RAYS * _NODES // (_NODES + len(network.intact.supplied))
        slices = [_Slice(network, 0.0, rays)]
        self.floor_kwh = reserve_kwh = 0.0
        self.ceilings: list[Ceiling] = []
        if packed and (idle := slices[0].idle).solution:
            lowest_bar = _lowest_shift_bar(network, idle)
            slices += [_Slice(network, depth * lowest_bar, rays // 3) for depth in _DEPTHS[1:] if lowest_bar]
            emptied = network.at_rest(idle.case, lowest_bar)
            empty_kwh = _level_kwh(network, emptied if emptied.solution else idle)
            reserve_kwh = RESERVE * (_level_kwh(network, idle) - empty_kwh)
            self.floor_kwh = empty_kwh + reserve_kwh
            self.ceilings = slices[0].ceilings()
        self.planes = [_with_reserve(plane, reserve_kwh) for piece in slices for plane in piece.planes]
        if network.regulators and not packed:
            # A district's only regulator carries the sum of its loads, so this plane is exact at any load.
            sole = network.regulators.sole(network.intact)
            self.planes += [
                p for p in directions(network, slices[0].idle, near_only=False) if p.element in sole
            ]


def _with_reserve(plane: Sensitivity, reserve_kwh: float) -> Sensitivity:
    by_level = plane.gradient.get(f"networks.{plane.network}.{LEVEL}", 0.0)
    tighter = min(by_level, 0.0) if plane.upper else max(by_level, 0.0)
    return replace(plane, limit=plane.limit + tighter * reserve_kwh)


def _level_kwh(network: GasModel, solved: SolvedLoadcase) -> float:
    return network.point(solved)[f"networks.{network.carrier}.{LEVEL}"]


def _lowest_shift_bar(network: GasModel, idle: SolvedLoadcase) -> float:
    """How far the stations' pressure can fall before the idle net meets a limit."""
    room_bar = (
        network.instruments.measure(idle.solution)[PRESSURE] - network.monitored_quantities[PRESSURE].lower
    )
    slopes = _slopes(network, idle)[0][PRESSURE][:, -1]
    moves = (slopes > 1e-6) & (room_bar >= 0)
    return float(np.max(-room_bar[moves] / slopes[moves], initial=network.lowest_shift_bar))


def _slopes(network: GasModel, solved: SolvedLoadcase) -> tuple[dict[str, Array], Array]:
    """Of the monitored quantities and of the level at rest, by injection, own loads, gain, and the stations' pressure.

    A gain spreads over the nodes by their capacity, as it does when all pressures move together.
    """
    assert solved.solution is not None
    capacity = network.intact.capacity_kg_per_bar(solved.solution.pressure_bar)
    draws = network.draws_by_input(2)
    draws[:, -2] = capacity / (capacity.sum() or 1.0) / network.kw_per_kg_per_s
    pressures, flows = solved.hydraulics.derivatives(solved.solution, None, draws, np.eye(draws.shape[1])[-1])
    return network.instruments.responses(
        solved.solution, pressures, flows
    ), capacity @ pressures * network.kw_per_kg_per_s / 3600


class _Slice:
    """The limits at one pressure of the feed stations. A point x holds the injections and the own loads."""

    def __init__(self, network: GasModel, shift_bar: float, rays: int) -> None:
        self.network, self.shift_bar = network, shift_bar
        size = len(network.placed) + 1
        self.planes: list[Sensitivity] = []
        # The planes as rows·x ≤ 1, and the points that are known to be within the limits.
        self.rows, self.ends = np.zeros((0, size)), np.zeros((1, size))
        self.idle = self._solve(np.zeros(size))
        # A limit that the idle net breaks has no side to stay on. It is left to redispatch.
        self.open = {side: use < 1 - 2 * _CLOSE for side, use in limit_uses(network, self.idle).items()}
        if not self.open:
            return
        draws = self._follow_axes()
        if len(draws) < 2:
            return
        random = np.random.default_rng(0)
        shares = random.dirichlet(np.full(len(draws), 0.7), _CANDIDATES)
        self._follow_mixtures(shares, draws, rays - rays // 2)
        # Now some devices feed. A net's own loads never do.
        signs = np.where((random.random(shares.shape) < 0.5) & (draws[:, -1] == 0), -1, 1)
        self._follow_mixtures((shares * signs)[(signs < 0).any(axis=1)], draws, rays // 2)

    def _solve(self, x: Array) -> SolvedLoadcase:
        injections_kw = dict(zip(self.network.placed, x.tolist(), strict=False))
        return self.network.at_rest(Loadcase(injections_kw, own_loads=float(x[-1])), self.shift_bar)

    def _follow_axes(self) -> Array:
        """Load each node alone, both ways. Return the point at which each one's draw meets a limit."""
        network, axes = self.network, np.eye(len(self.network.placed) + 1)
        stations = set(network.intact.stations.tolist())
        by_node = {node: column for column, node in enumerate(network.nodes.values()) if node not in stations}
        guesses = [-1000 * axes[column] for column in by_node.values()]
        guesses += [axes[-1]] if network.own_load_kw > 0 else []
        draws = [end for guess in guesses if (end := self._follow(guess, 1e6)) is not None]
        if any(np.isfinite(monitored.upper).any() for monitored in network.monitored_quantities.values()):
            for end in draws:
                if not end[-1]:
                    self._follow(-end, 10.0)
        return np.array(draws)

    def _follow_mixtures(self, shares: Array, draws: Array, count: int) -> None:
        """Each time, try the corner of the planes so far that is farthest from any point known to be good."""
        scale = np.linalg.pinv(draws)
        for _ in range(count):
            reach = 1 / np.maximum((shares @ draws @ self.rows.T).max(axis=1, initial=0.0), 1 / len(draws))
            corners = shares * reach[:, None]
            gaps = np.linalg.norm(corners[:, None] - self.ends @ scale, axis=2).min(axis=1)
            if gaps.max() < _SPACING:
                return
            best = int(np.argmax(gaps))
            self._follow(corners[best] @ draws, 1.0)
            shares = shares[np.linalg.norm(corners - corners[best], axis=1) > _SPACING]
            if not len(shares):
                return

    def _follow(self, ray: Array, longest: float) -> Array | None:
        """Scale a load, by at most `longest`, until it meets a limit. Add the plane there and return the point."""
        low, high, scale = (0.0, 0.0), (np.inf, np.inf), 1.0
        for _ in range(_MOST_TRIALS):
            solved = self._solve(scale * ray)
            uses = {side: use * self.open[side] for side, use in limit_uses(self.network, solved).items()}
            use = worst_use(uses)
            if scale >= longest and use <= 1:
                self.ends = np.vstack([self.ends, scale * ray])
                return None
            if abs(use - 1) <= _CLOSE:
                self._add_plane(solved, scale * ray, uses)
                self.ends = np.vstack([self.ends, scale * ray / use])
                return scale * ray
            low, high = ((scale, use), high) if use < 1 else (low, (scale, use))
            if np.isfinite(high[1]):
                scale = low[0] + (high[0] - low[0]) * min(max((1 - low[1]) / (high[1] - low[1]), 0.05), 0.98)
            elif low[0]:
                scale = min(low[0] / max(low[1], 0.01), (low[0] + 3 * high[0]) / 4, longest)
            else:
                scale /= 5
        return None

    def _add_plane(self, solved: SolvedLoadcase, x: Array, uses: dict[tuple[str, bool], Array]) -> None:
        network = self.network
        name, upper = max(uses, key=lambda side: worst_use({side: uses[side]}))
        monitored, row = network.monitored_quantities[name], int(np.nanargmax(uses[name, upper]))
        value = float(network.instruments.measure(solved.solution)[name][row])
        limit = float((monitored.upper if upper else monitored.lower)[row])
        monitored_quantities, level = _slopes(network, solved)
        slopes = monitored_quantities[name][row]
        rise = float(slopes[:-2] @ x)
        if rise * (1 if upper else -1) <= 0:
            return
        plane = slopes[:-2] / (limit - value + rise)
        # Where flow reverses, a limit curves the other way. Its tangent must not rule out plain draws or feeds.
        one_way = (self.ends[:, :-1] <= 0).all(axis=1) | (self.ends[:, :-1] >= 0).all(axis=1)
        if (self.ends[one_way] @ plane).max() > 1 + _CLOSE:
            return
        if solved.packing:
            # The plan knows the level, and not the stations' pressure that goes with it.
            by_level = slopes[-1] / level[-1]
            slopes = np.append(slopes[:-1] - by_level * level[:-1], by_level)
        point = network.point(solved)
        gradient = dict(zip(point, slopes.tolist(), strict=False))
        found = Sensitivity(
            network.carrier, monitored.elements[row], monitored.quantity, value, limit, upper, gradient, point
        )
        self.planes.append(replace(found, limit=limit - MARGIN * rise))
        self.rows = np.vstack([self.rows, plane])

    def ceilings(self) -> list[Ceiling]:
        """Tangents to the level, which falls ever faster as more is drawn. Those that matter most come first."""
        drawing = [end for end in self.ends[1:] if (end[:-1] <= 0).all()][:_MOST_CEILINGS]
        points = [self.ends[0], *(share * end for end in drawing for share in (0.25, 0.5, 0.75, 1.0))]
        solved = [(x, case) for x in points if (case := self._solve(x)).solution]
        levels = np.array([_level_kwh(self.network, case) for _, case in solved])
        places, lowest = np.array([x for x, _ in solved]), np.full(len(solved), np.inf)
        ceilings: list[Ceiling] = []
        while len(ceilings) < _MOST_CEILINGS and (lowest - levels).max() > 1e-3 * np.ptp(levels):
            worst = int(np.argmax(lowest - levels))
            slopes = _slopes(self.network, solved[worst][1])[1][:-1]
            ceilings.append(Ceiling(float(levels[worst] - slopes[:-1] @ places[worst]), slopes))
            lowest = np.minimum(lowest, ceilings[-1].kwh + places @ slopes[:-1])
        return ceilings
