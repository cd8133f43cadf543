"""One network's part of one round: add its rows to the window's problem, and read them in the solution."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from controllers.model.aims import MOVE
from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.outputs import Outputs
from controllers.slp.point import Point
from controllers.slp.rows import RowBuilder
from controllers.slp.stacked import StackedRows, StepRows
from controllers.slp.tangents import Tangents
from controllers.slp.trust_region import overrun_charges
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices

_NOISE_KW = 1e-6


class WindowRows:
    """`points` are by outcome and step of the window. `x` has the delivered inputs at those points."""

    def __init__(
        self, problem: MilpProblem, inputs: Inputs, outputs: Outputs, carrier: str, step: int, hours: float
    ) -> None:
        self.builder, self._inputs, self._hours = (
            RowBuilder(problem, inputs, outputs, carrier, step),
            inputs,
            hours,
        )
        self._earlier: StackedRows | None = None
        self._curvature_columns = range(0)
        self.region_rows, self.region_steps = range(0), np.zeros(0, np.intp)
        self.region_places: Indices = np.zeros(0, np.intp)

    def add_limits(self, blocks: Sequence[StepRows], x: Array, aims: Array, limits: Limits) -> None:
        """Add the rows that can bind within the bounds of the inputs. `aims` are by step."""
        inputs = self._inputs
        table = StackedRows.of(blocks, len(inputs.names))
        if len(table):
            sizes_kw = inputs.sizes_kw(table.tangents.gradient, x[table.outcomes, table.steps])
            margins_kw = limits.margins_kw(table.tangents, aims[table.steps] * sizes_kw)
            can_bind = (
                table.highest(inputs.delivered(inputs.low), inputs.delivered(inputs.high)) + margins_kw > 0
            )
            table, self._margins_kw = table.where(can_bind), margins_kw[can_bind]
            self.builder.add_limits(table, self._margins_kw, limits)
        self._limits = table

    def binding(self, x: Array, length: int) -> list[dict[str, float]]:
        """By step, the limits that hold this plan back, each with the excess that it expects, in the limit's unit."""
        found: list[dict[str, float]] = [{} for _ in range(length)]
        if not len(table := self._limits):
            return found
        rows, excess_kw = table.tangents, table.at(x)
        noise_kw = _NOISE_KW * (1 + 1e-2 * np.abs(rows.offset))
        expected = np.where(excess_kw > 10 * noise_kw, excess_kw * rows.scale, 0.0).tolist()
        for row in np.flatnonzero(excess_kw + self._margins_kw > -noise_kw).tolist():
            of_step, name = found[table.steps[row]], rows.names[row]
            of_step[name] = max(of_step.get(name, 0.0), expected[row])
        return found

    def add_outputs(
        self, outputs: Outputs, tangents: Sequence[StepRows], earlier: Sequence[StepRows]
    ) -> None:
        """Set each output to its tangent. The losses are the highest of their present and their `earlier` tangents."""
        count = len(self._inputs.names)
        if not len(present := StackedRows.of(tangents, count)):
            return
        rows = self.builder.add_outputs(present)
        if earlier:
            self._earlier, labels = (
                StackedRows.of(earlier, count),
                [(outcome, t) for outcome, t, _ in earlier],
            )
            curved = {(outputs.names[outputs.is_loss.argmax()], *label, 0) for label in labels}
            is_curved = np.array([label in curved for label in present.labels()])
            self._present_losses = present.where(is_curved)
            self._first_earlier = np.cumsum([0, *(len(block.tangents) for block in earlier[:-1])])
            # In a tie, losses that are not there must weigh more than the curtailment that they would save.
            self._curvature_columns = self.builder.allow_more(rows[is_curved], labels, 2 * MOVE * self._hours)
            self.builder.add_outputs(self._earlier, at_least=True)

    def invented_losses(self, solution: Array, x: Array) -> list[tuple[int, int]]:
        """The outcomes and steps in which the plan's losses exceed all their tangents."""
        if not self._earlier:
            return []
        present = self._present_losses
        needed_kw = np.maximum.reduceat(self._earlier.at(x), self._first_earlier) - present.at(x)
        noise_kw = 1e-4 + 1e-9 * np.abs(x[present.outcomes, present.steps]).sum(axis=1)
        invented = present.where(solution[self._curvature_columns] > needed_kw.clip(0) + noise_kw)
        return list(zip(invented.outcomes.tolist(), invented.steps.tolist(), strict=True))

    def add_regions(self, points: Sequence[Sequence[Point]], price_per_kwh: float) -> None:
        """Add the trust regions that are narrower than the bounds of their decisions."""
        inputs, length = self._inputs, len(points[0])
        centre, radius = np.zeros(inputs.shape), np.full(inputs.shape, np.inf)
        firmness = np.zeros(inputs.shape)
        for outcome, t in np.ndindex(len(points), length):
            if (point := points[outcome][t]).model:
                centre[outcome, t], radius[outcome, t] = point.planned, point.region.radius
                firmness[outcome, t] = point.region.firmness
        charges = overrun_charges(firmness)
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
