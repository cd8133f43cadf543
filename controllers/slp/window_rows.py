"""One network's part of one round: add its rows to the window's problem, and read them in the solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from controllers.model.aims import MOVE
from controllers.model.window import Window
from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.point import Point
from controllers.slp.rows import RowBuilder, StepRows
from controllers.slp.tangents import Tangents
from controllers.slp.trust_region import BOUND
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem
from networks.linearisation import FEEDS, LOSSES
from scenarios.core.clock import Array, Indices

_NOISE_KW = 1e-6


class Outputs:
    """The compiled expressions of a network's `NetworkOutput`s, by outcome, step and output."""

    def __init__(self, program: Program, windows: Sequence[Window], carrier: str) -> None:
        self._program, self.described = program, windows[0].network_outputs[carrier]
        self.names = tuple(output.name for output in self.described)
        self.shape = (len(windows), windows[0].horizon, len(self.described))
        self.is_loss = np.array([output.quantity == LOSSES for output in self.described], bool)
        self.is_feed = np.array([output.quantity == FEEDS for output in self.described], bool)
        self._linear = program.linear(
            [one.values[t] for w in windows for t in w.steps for one in w.network_outputs[carrier]]
        )

    def matrix(self) -> tuple[sparse.csr_array, Array]:
        return self._program.matrix(self._linear)

    def values(self, solution: Array) -> Array:
        return self._program.values(self._linear, solution).reshape(self.shape)


class WindowRows:
    """`points` are by outcome and step of the window. `x` has the delivered inputs at those points."""

    def __init__(self, problem: MilpProblem, inputs: Inputs, carrier: str, step: int, hours: float) -> None:
        self.builder, self._inputs, self._hours = RowBuilder(problem, inputs, carrier, step), inputs, hours
        self._limits: list[StepRows] = []
        self._earlier: list[StepRows] = []
        self._curvature_columns = range(0)
        self.region_rows, self.region_steps = range(0), np.zeros(0, np.intp)
        self.region_places: Indices = np.zeros(0, np.intp)

    def add_limits(self, blocks: Sequence[StepRows], x: Array, aims: Array, limits: Limits) -> None:
        """Add the rows that can bind within the bounds of the inputs. `aims` are by step."""
        low, high = (self._inputs.delivered(end) for end in (self._inputs.low, self._inputs.high))
        margins_kw = []
        for outcome, t, rows in blocks:
            margin_kw = limits.margins_kw(rows, aims[t] * self._inputs.sizes_kw(rows.gradient, x[outcome, t]))
            ends = (
                end[outcome, : t + 1].ravel()[-rows.gradient.shape[1] :] * rows.gradient
                for end in (low, high)
            )
            if (can_bind := np.maximum(*ends).sum(axis=1) + rows.offset + margin_kw > 0).any():
                self._limits.append(StepRows(outcome, t, rows.where(can_bind)))
                margins_kw.append(margin_kw[can_bind])
        self._margins_kw = np.concatenate([np.zeros(0), *margins_kw])
        self.builder.add_limits(self._limits, self._margins_kw, limits)

    def binding(self, x: Array, length: int) -> list[dict[str, float]]:
        """By step, the limits that hold this plan back, each with the excess that it expects, in the limit's unit."""
        found: list[dict[str, float]] = [{} for _ in range(length)]
        first = 0
        for outcome, t, rows in self._limits:
            excess_kw, margins_kw = rows.at(x[outcome, : t + 1]), self._margins_kw[first : first + len(rows)]
            first += len(rows)
            noise_kw = _NOISE_KW * (1 + 1e-2 * np.abs(rows.offset))
            for row in np.flatnonzero(excess_kw + margins_kw > -noise_kw).tolist():
                excess = (
                    float(excess_kw[row] * rows.scale[row]) if excess_kw[row] > 10 * noise_kw[row] else 0.0
                )
                found[t][rows.names[row]] = max(found[t].get(rows.names[row], 0.0), excess)
        return found

    def add_outputs(
        self, outputs: Outputs, tangents: Sequence[StepRows], earlier: Sequence[StepRows]
    ) -> None:
        """Set each output to its tangent. The losses are the highest of their present and their `earlier` tangents."""
        matrix, constants = outputs.matrix()
        numbers = np.arange(len(constants)).reshape(outputs.shape)

        def places(blocks: Sequence[StepRows]) -> Indices:
            return np.array(
                [numbers[o, t, outputs.names.index(name)] for o, t, rows in blocks for name in rows.names]
            )

        def values(places: Indices) -> tuple[sparse.csr_array, Array]:
            return matrix[places], constants[places]

        if not len(own := places(tangents)):
            return
        rows = self.builder.add_outputs(tangents, values(own))
        if earlier:
            self._earlier, labels = list(earlier), [(outcome, t) for outcome, t, _ in earlier]
            loss = int(outputs.is_loss.argmax())
            by_step = {(outcome, t): present for outcome, t, present in tangents}
            self._present = [by_step[label].where(outputs.is_loss) for label in labels]
            loss_rows = rows.start + np.searchsorted(own, [numbers[o, t, loss] for o, t in labels])
            # In a tie, losses that are not there must weigh more than the curtailment that they would save.
            self._curvature_columns = self.builder.allow_more(loss_rows, labels, 2 * MOVE * self._hours)
            self.builder.add_outputs(earlier, values(places(earlier)), at_least=True)

    def invented_losses(self, solution: Array, x: Array) -> list[tuple[int, int]]:
        """The outcomes and steps in which the plan's losses exceed all their tangents."""
        found = []
        for place, (outcome, t, earlier) in enumerate(self._earlier):
            at = x[outcome, : t + 1]
            needed_kw = max(float(earlier.at(at).max() - self._present[place].at(at)[0]), 0.0)
            if solution[self._curvature_columns[place]] > needed_kw + 1e-4 + 1e-9 * np.abs(at[-1]).sum():
                found.append((outcome, t))
        return found

    def add_regions(self, points: Sequence[Sequence[Point]], price_per_kwh: float) -> None:
        """Add the trust regions that are narrower than the bounds of their decisions."""
        inputs, length = self._inputs, len(points[0])
        centre, radius, charges = (
            np.zeros(inputs.shape),
            np.full(inputs.shape, np.inf),
            np.zeros(inputs.shape),
        )
        for outcome, t in np.ndindex(len(points), length):
            if (point := points[outcome][t]).model and np.isfinite(point.region.radius).any():
                centre[outcome, t], radius[outcome, t] = point.planned, point.region.radius
                charges[outcome, t] = np.where(point.region.firmness >= BOUND, np.inf, point.region.charges())
        self.hold(centre, radius, charges * price_per_kwh * self._hours / len(points))

    def hold(self, centre: Array, radius: Array, charges: Array) -> None:
        inputs = self._inputs
        narrower = inputs.decided & ((centre - radius > inputs.low) | (centre + radius < inputs.high))
        self.region_places = places = np.flatnonzero(narrower)
        _, self.region_steps, columns = np.unravel_index(places, inputs.shape)
        self.region_radii_kw = radius.ravel()[places] * inputs.kw_per_unit[columns]
        self.region_rows = self.builder.add_regions(
            places, *(a.ravel()[places] for a in (centre, radius, charges))
        )


def constant_tangents(names: Sequence[str], values: Array, width: int) -> Tangents:
    return Tangents(tuple(names), np.zeros((len(names), width)), values, np.ones(len(names)))
