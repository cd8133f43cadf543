"""The energy that a store must hold for its reserve, in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.blocks.descriptions import Descriptions
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.markets.reserves import UP
from scenarios.messages import Observation

Steps = list[Expression]


class StoredReserve:
    """One direction of one store. At the start and at the end of each step:

        up:   Σ reserve·duration/η_discharge ≤ level − least level
        down: Σ reserve·duration·η_charge ≤ highest level − level

    Where the level may lie beyond its bound, the binary `keeps` can lift these rows, and then allows no reserve.
    """

    def __init__(self, part: Part, described: Descriptions, direction: int) -> None:
        self.part, self.described, self.direction = part, described, direction
        self.name = f"reserve_{'up' if direction == UP else 'down'}"
        self.keeps = part.var(f"{self.name}_keeps_level", part.vector(self._stays_within), 1, binary=True)
        bound = part.vector(self._bounds_kwh)
        farthest = (
            0.0 if direction == UP else part.scalar(lambda s: max(self._start_kwh(s), *self._bounds_kwh(s)))
        )
        self._limit_kwh = part.each(lambda t: bound[t] * self.keeps[t] + farthest * (1 - self.keeps[t]))
        self._levels_kwh = self._planned_levels_kwh()

    def hold(self, held_kw: Steps, held_kwh: Steps, span_kw: Steps) -> None:
        """`held_kwh` is the reserve times its duration, at the terminals."""
        part, key = self.part, "discharge_efficiency" if self.direction == UP else "charge_efficiency"
        share = part.vector(lambda seen: self._stored(seen, key) ** -self.direction)
        part.rows(f"{self.name}_at_start", lambda t: share[t] * held_kwh[t] <= self._room_kwh(t, 0))
        part.rows(f"{self.name}_at_end", lambda t: share[t] * held_kwh[t] <= self._room_kwh(t, 1))
        part.rows(f"{self.name}_needs_level", lambda t: held_kw[t] <= span_kw[t] * self.keeps[t])

    def allow_baseline(self, called_kw: Steps) -> None:
        """The level must keep its bound also where an expected call does not come."""
        part = self.part
        kwh_per_kw = part.vector(lambda seen: part.hours / self._stored(seen, "discharge_efficiency"))
        part.rows(
            f"{self.name}_baseline",
            lambda t: -self.direction * kwh_per_kw[t] * called_kw[t] <= self._room_kwh(t, 1),
        )

    def _room_kwh(self, t: int, edge: int) -> Expression:
        """At the start (0) or the end (1) of a step."""
        return self.direction * (self._levels_kwh[t + edge] - self._limit_kwh[t])

    def _stored(self, seen: Observation, key: str) -> Array:
        return self.described.values(seen, lambda step: float(getattr(step.stored, key)))

    def _start_kwh(self, seen: Observation) -> float:
        return float(seen.states[self.part.name]["level_kwh"])

    def _bounds_kwh(self, seen: Observation) -> Array:
        return self._stored(seen, "min_kwh" if self.direction == UP else "max_kwh")

    def _stays_within(self, seen: Observation) -> Array:
        """1 while the bound has not changed, and the idle store keeps it. The store's own block then keeps it too."""
        bounds_kwh, start_kwh = self._bounds_kwh(seen), self._start_kwh(seen)
        idle_kwh = np.maximum(start_kwh - np.cumsum(start_kwh - self._stored(seen, "level_kwh")), 0.0)
        keeps = (self.direction * (idle_kwh - bounds_kwh) >= 0) & (
            self.direction * (start_kwh - bounds_kwh) >= 0
        )
        return np.asarray(np.cumprod(keeps & (bounds_kwh == bounds_kwh[0])), float)

    def _planned_levels_kwh(self) -> Steps:
        """At the start, and at the end of each step. If its block records no level, it is taken to have no losses."""
        part, stored = self.part, self.described.nominal.stored
        assert stored
        levels = [part.state("level_kwh"), *part.window.readings.get((part.name, "level_kwh"), ())]
        if len(levels) == 1:
            for kw in part.window.flows[stored.carrier][part.name]:
                levels.append(levels[-1] - part.hours * kw)
        return levels
