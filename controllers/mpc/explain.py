"""What a MILP controller can tell of its plan, beyond the step at hand."""

from __future__ import annotations

from controllers.mpc.milp import MilpController


def whole_plan(controller: MilpController, step: int) -> dict[str, list[float]] | None:
    """The plan made in this step, by column; empty columns if it found none. None if it follows an earlier one."""
    plan, reader = controller.plan, controller.compiled.reader
    if plan and plan.first_step != step:
        return None
    rows = [reader.expected(plan, step + ahead) for ahead in range(plan.table.shape[1] if plan else 0)]
    planned = {column: [row[column] for row in rows] for column in reader.expected(None, step)}
    prices = [controller.compiled.prices.of_step(plan, step + ahead) for ahead in range(len(rows))]
    return planned | {
        column: [row[column] for row in prices] for column in controller.compiled.prices.columns
    }
