"""Setpoints and notes between the plant's clock and one whose step is `ratio` of the plant's."""

from __future__ import annotations

import math
from collections.abc import Mapping

import numpy as np

from scenarios.columns import (
    is_planned,
)
from scenarios.devices.supply import Order
from scenarios.markets.reserves import PLACED_AHEAD
from scenarios.messages import Setpoints
from simulators.setpoints import Ranges, read_setpoints


def held_setpoints(sent: Setpoints, ranges: Ranges, ratio: int) -> Setpoints:
    """What the plant is sent in each of its steps. An order for later steps is spelled out on its clock."""
    if ratio == 1:
        return sent
    setpoints = read_setpoints(sent, ranges)
    for name, values in setpoints.items():
        for key in PLACED_AHEAD:
            if isinstance(order := values.get(key), Order):
                setpoints[name] = {**values, key: Order(np.repeat(order.steps_kw, ratio).tolist())}
    return setpoints


def spread_notes(notes: Mapping[str, float], ratio: int, offset: int, fresh: bool) -> Mapping[str, float]:
    """A controller's notes for one plant step, so that sums over the run and comparisons with the plant hold.

    A planned power lasts, a planned amount is shared out, and a planned state belongs to the step's end. The objective
    stands only where it was `fresh`ly found.
    """

    def spread(column: str, value: float) -> float:
        if is_planned(column) and column.endswith(("_cost", "_kg")):
            return value / ratio
        if is_planned(column) and column.endswith(("_kwh", "_c")):
            return value if offset == ratio - 1 else math.nan
        return math.nan if column in ("controller.objective", "controller.rounds") and not fresh else value

    return notes if ratio == 1 else {column: spread(column, value) for column, value in notes.items()}
