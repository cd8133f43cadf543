"""One network's part of one round: add its rows to the window's problem, and read them in the solution."""

from __future__ import annotations

from collections.abc import Sequence
from itertools import compress

import numpy as np

from controllers.model.aims import MOVE
from controllers.slp.inputs import Inputs
from controllers.slp.limits import Limits
from controllers.slp.outputs import Outputs
from controllers.slp.rows import RowBuilder
from controllers.slp.stacked import StackedRows, StepRows
from controllers.slp.tangents import Tangents
from controllers.slp.trust_region import TrustRegion, overrun_charges
from controllers.solver.problem import MilpProblem
from scenarios.core.clock import Array, Indices, Mask

_NOISE_KW = 1e-6


class WindowRows:
    """`x` has the delivered inputs at the operating points, by outcome and step of the window."""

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
        present = StackedRows.of(tangents, count)
        is_loss = present.tangents.having(list(compress(outputs.names, outputs.is_loss)))
        if is_loss.any() and not self._inputs.decided.any():
            self.builder.fix_losses(present.where(is_loss))
            present = present.where(~is_loss)
        elif earlier:
            is_curved = np.zeros(self._inputs.shape[:2], bool)
            is_curved[tuple(zip(*(block[:2] for block in earlier), strict=True))] = True
            curved = is_curved[present.outcomes, present.steps] & is_loss
            self._present_losses, present = present.where(curved), present.where(~curved)
            self._earlier = StackedRows.of(earlier, count)
            self._first_earlier = np.cumsum([0, *(len(rows) for _, _, rows in earlier[:-1])])
            # In a tie, losses that are not there must weigh more than the curtailment that they would save.
            self._curvature_columns = self.builder.add_curved_outputs(
                self._present_losses, self._earlier, 2 * MOVE * self._hours
            )
        if len(present):
            self.builder.add_outputs(present)

    def invented_losses(self, solution: Array, x: Array) -> tuple[Indices, Indices]:
        """The outcomes and steps in which the plan's losses exceed all their tangents."""
        if not self._earlier:
            return np.zeros(0, np.intp), np.zeros(0, np.intp)
        present = self._present_losses
        needed_kw = np.maximum.reduceat(self._earlier.at(x), self._first_earlier) - present.at(x)
        noise_kw = 1e-4 + 1e-9 * np.abs(x[present.outcomes, present.steps]).sum(axis=1)
        invented = solution[self._curvature_columns] > needed_kw.clip(0) + noise_kw
        return present.outcomes[invented], present.steps[invented]

    def add_regions(self, centre: Array, region: TrustRegion, has_model: Mask, price_per_kwh: float) -> None:
        """Add the trust regions of the first steps, where these have a model."""
        charges = overrun_charges(region.firmness) * price_per_kwh * self._hours / len(centre)
        self.hold(centre, np.where(has_model[:, :, None], region.radius, np.inf), charges)

    def hold(self, centre: Array, radius: Array, charges: Array) -> None:
        """Add the regions that are narrower than the bounds of their decisions. The arrays cover the first steps."""
        inputs, first = self._inputs, np.s_[:, : centre.shape[1]]
        narrower = inputs.decided & (
            (centre - radius > inputs.low[first]) | (centre + radius < inputs.high[first])
        )
        held = np.nonzero(narrower)
        self.region_places, self.region_steps = np.ravel_multi_index(held, inputs.shape), held[1]
        self.region_radii_kw = radius[held] * inputs.kw_per_unit[held[2]]
        self.region_rows = self.builder.add_regions(
            self.region_places, centre[held], radius[held], charges[held]
        )


def constant_tangents(names: Sequence[str], values: Array, width: int) -> Tangents:
    return Tangents(tuple(names), np.zeros((len(names), width)), values, np.ones(len(names)))
