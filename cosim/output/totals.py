"""Running totals of the columns of steps.csv."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from scenarios.columns import (
    actual_column,
    is_planned,
    planned_column,
)
from scenarios.core.clock import Array
from scenarios.messages import State

_TOTALS_ARRAYS = ("first", "_sums", "_counts", "_peaks", "_misses")


class Totals:
    """Running sums of the columns, so that memory does not grow with the run."""

    def __init__(self, columns: Sequence[str] = ()) -> None:
        self.places = {column: place for place, column in enumerate(columns)}
        # The columns of the whole system.
        self.overall = [column for column in columns if "." not in column]
        self.steps = 0
        self.first = np.full(len(columns), np.nan)
        self._sums, self._counts, self._peaks = (np.zeros(len(columns)) for _ in range(3))
        planned = [column for column in columns if column.endswith("_kw") and is_planned(column)]
        self._compared = [c for c in (actual_column(column) for column in planned) if c in self.places]
        self._actual = np.array([self.places[column] for column in self._compared], np.intp)
        self._planned = np.array(
            [self.places[planned_column(*c.rsplit(".", 1))] for c in self._compared], np.intp
        )
        self._misses = np.zeros(len(self._compared))
        self._supplies = _supplies(self.places)
        self._resold = dict.fromkeys(self._supplies, 0.0)

    def as_state(self) -> State:
        return {"columns": list(self.places), "steps": self.steps, "resold": self.resold_kw()} | {
            name.lstrip("_"): getattr(self, name).tolist() for name in _TOTALS_ARRAYS
        }

    @classmethod
    def from_state(cls, state: State) -> Totals:
        totals = cls(state["columns"])
        totals.steps = state["steps"]
        totals._resold |= state.get("resold", {})
        for name in _TOTALS_ARRAYS:
            setattr(totals, name, np.array(state[name.lstrip("_")], dtype=float))
        return totals

    def add(self, row: Array) -> None:
        if not self.steps:
            self.first = row
        self.steps += 1
        known = np.where(np.isnan(row), 0.0, row)
        with np.errstate(invalid="ignore"):  # a setpoint may be infinite either way
            self._sums += known
        self._counts += known != 0
        np.maximum(self._peaks, known, out=self._peaks)
        if self._compared:
            self._misses += np.fmax(np.abs(row[self._actual] - row[self._planned]), 0.0)
        for carrier, places in self._supplies.items():
            self._resold[carrier] += float(min(known[places].clip(0).sum(), (-known[places]).clip(0).sum()))

    def _of(self, values: Array, column: str) -> float:
        return float(values[self.places[column]]) + 0.0 if column in self.places else 0.0

    def sum(self, column: str) -> float:
        return self._of(self._sums, column)

    def count(self, column: str) -> int:
        """The steps in which it is not 0."""
        return int(self._of(self._counts, column))

    def peak(self, column: str) -> float:
        return self._of(self._peaks, column)

    def plan_misses_kw(self) -> dict[str, float]:
        """Σ |plant − plan| of each flow."""
        return dict(zip(self._compared, self._misses.tolist(), strict=True))

    def resold_kw(self) -> dict[str, float]:
        """By carrier, Σ of what was bought and sold in the same step."""
        return dict(self._resold)


def _supplies(places: dict[str, int]) -> dict[str, list[int]]:
    """The places of the supplies' flows, for each carrier that has several."""
    names = [c.removesuffix(".setpoint_import_kw") for c in places if c.endswith(".setpoint_import_kw")]
    # Markets that are traded both ways hold positions, and one may well undo another's.
    names = [name for name in names if f"{name}.surplus_kwh" not in places]
    flows = [column.removeprefix("unserved.") for column in places if column.startswith("unserved.")]
    found = {f.removesuffix("_kw"): [places[c] for n in names if (c := f"{n}.{f}") in places] for f in flows}
    return {carrier: own for carrier, own in found.items() if len(own) > 1}
