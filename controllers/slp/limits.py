"""All limits of one network as one table, and the choice of those that get a row."""

from __future__ import annotations

from collections.abc import Collection, Mapping, Sequence

import numpy as np

from controllers.slp.gradients import Gradients, Rows
from controllers.slp.inputs import Inputs
from controllers.slp.tangents import Tangents, limit_name
from controllers.solver.negligible_terms import NEGLIGIBLE_SHARE
from networks.base import Network
from networks.elements import TOLERANCE
from scenarios.core.clock import Array, Indices, Mask

# Both are shares of the power that bears on a limit. A plan aims AIM inside a limit, so that its last round lands
# inside. A limit that holds the plan back may be left with CLOSE of room.
AIM, CLOSE = 1e-4, 6e-4
# A plan that keeps missing a limit aims further inside it, by this share at most.
WIDEST_AIM = 0.05

# A limit is near within this share of the band between its element's two limits, or of its only limit.
_NEAR = 0.3
# An N−1 outage is solved in each round if it brings a limit within this share.
_CLOSE_FOR_AN_OUTAGE = 0.05
# Of limits whose gradients are closer than these cosines, only the tightest gets a row.
_PARALLEL_IF_BROKEN, _PARALLEL_IF_NEAR = 0.9999, 0.99
# The most new rows of a step are this many and one for each decision, chosen from the candidates.
_MOST_ROWS, _MOST_CANDIDATES = 16, 2000
# In a limit's unit for each kW: a smaller slope is rounding noise.
_NO_SLOPE = 1e-12


class Limits:
    """The excess of a limit is positive where it is broken. Arrays have one entry for each of `names`.

    Voltages and pressures are linearised as squares, in which the flow equations are nearly linear.
    """

    def __init__(self, network: Network) -> None:
        quantities = {**network.monitored_quantities, **network.physical_limits}
        self.names: list[str] = []
        self._parts: list[tuple[str, Indices]] = []
        columns: list[Array] = [np.zeros((6, 0))]
        for key, monitored in quantities.items():
            band = monitored.upper - monitored.lower
            for upper, limits in monitored.sides:
                rows = np.flatnonzero(np.isfinite(limits))
                self._parts.append((key, rows))
                self.names += [
                    limit_name(monitored.elements[row], monitored.quantity, upper) for row in rows.tolist()
                ]
                zero, physical = network.absolute_zeros.get(key, np.nan), key in network.physical_limits
                table = np.broadcast_arrays(
                    1 if upper else -1, limits, band, zero, physical, len(self._parts) - 1
                )
                columns.append(np.array(table, float)[:, rows])
        self._sign, self._bound, band, self._zero, physical, self._part = np.hstack(columns)
        self._row = np.concatenate([np.zeros(0, int), *(rows for _, rows in self._parts)])
        self._span = np.maximum(np.where(np.isfinite(band), band, np.abs(self._bound)), 1e-9)
        self.places = {name: place for place, name in enumerate(self.names)}
        # The limits that the plant itself cannot pass, such as a feed station's highest pressure.
        self.physical = frozenset(name for name, held in zip(self.names, physical, strict=True) if held)
        self._is_measured = physical == 0
        # The limits that a plan breaks last, since the plant would then depart from the plan.
        parts = (self._parts[int(part)][0] for part in self._part)
        self.enforced = frozenset(
            name for name, key in zip(self.names, parts, strict=True) if key in network.enforced_quantities
        )
        # The plan aims inside a limit by at most this much, so that it can keep both limits of a narrow band.
        self._widest_margin = np.where(physical > 0, 0.0, np.where(np.isfinite(band), band / 4, np.inf))
        self._noise = TOLERANCE / 2 * np.maximum(np.abs(self._bound), 1)

    def excess(self, values: Mapping[str, Array], squared: bool = True) -> Array:
        """In each limit's own unit; NaN where a value is missing."""
        value = self._values(values)
        excess = self._sign * (value - self._bound)
        return np.asarray(excess * (1 + self._stretch(value)) / 2 if squared else excess)

    def measured_excess(self, values: Mapping[str, Array], bounds: Mapping[str, float]) -> Array:
        """The same as `excess` without squares, with the plant's own `bounds` where they are known."""
        bound = np.array(
            [bounds.get(name, own) for name, own in zip(self.names, self._bound.tolist(), strict=True)]
        )
        return np.asarray(self._sign * (self._values(values) - bound))

    def are_far(self, excess: Array) -> bool:
        """Whether no limit is near enough to get a row."""
        return not (excess > -_NEAR * self._span).any()

    def are_alike(self, excess: Array, other: Array) -> bool:
        """Whether two results differ by no more than the solvers' noise. A missing value is like no other."""
        return bool((np.abs(excess - other) <= self._noise)[self._is_measured].all())

    def _values(self, values: Mapping[str, Array]) -> Array:
        parts = (
            values[key][rows] if key in values else np.full(len(rows), np.nan) for key, rows in self._parts
        )
        return np.concatenate([np.zeros(0), *parts])

    def _stretch(self, value: Array) -> Array:
        """d(v²/2·limit)/dv = v/limit, with both measured from absolute zero; 1 for other quantities."""
        with np.errstate(all="ignore"):
            stretch = (value - self._zero) / (self._bound - self._zero)
        return np.where(np.isfinite(stretch), stretch, 1.0)

    def of(self, names: Sequence[str], values: Array, default: float) -> Array:
        """Pick entries by name. Names that are not in the table get the default."""
        return np.append(values, default)[[self.places.get(name, -1) for name in names]]

    def close_outages(self, worst_outages: Mapping[str, Sequence[str]], excess: Array) -> frozenset[str]:
        """The N−1 outages that bring a limit close, or break it."""
        close = np.flatnonzero(excess > -_CLOSE_FOR_AN_OUTAGE * self._span)
        rows = ((self._parts[int(self._part[place])][0], self._row[place]) for place in close)
        return frozenset(worst_outages[key][row] for key, row in rows if key in worst_outages)

    def margins_kw(self, tangents: Tangents, wanted_kw: Array) -> Array:
        return np.minimum(wanted_kw, self.of(tangents.names, self._widest_margin, np.inf) / tangents.scale)

    def noise_kw(self, tangents: Tangents) -> Array:
        """The excess that the plant does not count as a violation."""
        return np.asarray(self.of(tangents.names, self._noise, 0.0) / tangents.scale)

    def tangents(
        self,
        values: Mapping[str, Array],
        gradients: Gradients,
        inputs: Inputs,
        trajectory: Array,
        required: Collection[str],
        only_broken: bool = False,
    ) -> Tangents:
        """Linearise the `required` limits, and the tightest of each group of near limits that respond alike."""
        excess = self.excess(values)
        closeness = excess / self._span
        needed = np.zeros(len(excess), bool)
        needed[[self.places[name] for name in required if name in self.places]] = True
        closeness[needed & np.isfinite(excess)] = np.inf
        places = np.flatnonzero(closeness > (0.0 if only_broken else -_NEAR))
        if not (len(places) and inputs.decided.any()):
            return Tangents.none(len(inputs.names))
        places = np.sort(places[np.argsort(-closeness[places], kind="stable")[:_MOST_CANDIDATES]])
        factors, decisions, likely = (
            self._sign * self._stretch(self._values(values)),
            inputs.decided.sum(),
            places,
        )
        if sketch := gradients.sketch(len(places)):
            likely, rows = self._rows(places, sketch, factors)
            responds = np.linalg.norm(rows, axis=1) > _NO_SLOPE
            likely, rows = likely[responds], rows[responds]
            likely = likely[_tightest(rows, excess[likely], needed[likely], decisions)]
        known, rows = self._rows(likely, gradients.rows, factors)
        if sketch and len(known) and not inputs.scales(rows).all():
            # A limit on which the decisions have too little effect gets no row, so it cannot stand for others.
            known, rows = self._rows(places, gradients.rows, factors)
        if not len(places := known):
            return Tangents.none(len(inputs.names))
        scales = inputs.scales(rows)
        places, rows, scales = places[scales > 0], rows[scales > 0], scales[scales > 0]
        rows /= scales[:, None]
        chosen = _tightest(inputs.directions(rows), excess[places] / scales, needed[places], decisions)
        places, rows, scales, x = places[chosen], rows[chosen], scales[chosen], trajectory.ravel()
        offsets = excess[places] / scales - rows @ x[len(x) - rows.shape[1] :]
        return Tangents(tuple(self.names[place] for place in places.tolist()), rows, offsets, scales)

    def _rows(self, places: Indices, source: Rows, factors: Array) -> tuple[Indices, Array]:
        """Those of the sorted places for which the source has a row, and these rows times each limit's factor."""
        parts = self._part[places].astype(int)
        by_part = {
            p: source(self._parts[p][0], self._row[places[parts == p]]) for p in np.unique(parts).tolist()
        }
        if not (known := {part: rows for part, rows in by_part.items() if rows is not None}):
            return places[:0], np.zeros((0, 0))
        places = places if len(known) == len(by_part) else places[np.isin(parts, list(known))]
        return places, np.vstack(list(known.values())) * factors[places, None]


def _tightest(directions: Array, excess_kw: Array, needed: Mask, decisions: int) -> Mask:
    """Choose rows in the order of their distance from the point, and leave out those parallel to a chosen one."""
    lengths = np.linalg.norm(directions, axis=1)
    order = np.argsort(distance := -excess_kw / lengths, kind="stable")
    directions, distance = (directions / lengths[:, None])[order], distance[order]
    parallel = np.where(distance < 0, _PARALLEL_IF_BROKEN, _PARALLEL_IF_NEAR)
    chosen, remaining = needed.copy(), np.isfinite(distance)
    for _ in range(_MOST_ROWS + int(decisions) if len(order) else 0):
        if not remaining[best := remaining.argmax()]:
            break
        differs = directions @ directions[best] < parallel
        if distance[best] < 0:
            # A limit that is out of reach may be given up, so it does not stand for a broken one that is far closer.
            differs |= (distance < 0) & (distance > NEGLIGIBLE_SHARE * distance[best])
        remaining &= differs
        chosen[order[best]], remaining[best] = True, False
    return chosen
