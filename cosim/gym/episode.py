"""A run that waits for its caller in every step. mosaik drives the loop, so it gets a thread."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping
from queue import SimpleQueue
from typing import Any

import numpy as np

from controllers.base import Controller
from cosim.engine.world import Loop
from cosim.output.rows import Record, step_row
from cosim.output.summary import Totals, build_summary
from scenarios.messages import Observation, Setpoints
from scenarios.study import Study
from simulators.plant import Plant

# Rows are added to the totals this many at once, which takes a fraction of the time.
_ROWS_AT_ONCE = 100


class _AbandonedError(Exception):
    pass


class Episode(Controller):
    """The controller of its own loop, which hands each observation over. It writes no files."""

    def __init__(self, study: Study) -> None:
        self.study, self.plant = study, Plant(study)
        self.state, self.steps = self.plant.initial_state(), 0
        self._totals, self._uncounted = Totals(), list[dict[str, float]]()
        self.row: dict[str, float] = {}
        # Over the plant's steps since the last action.
        self.cost, self.feasible = 0.0, True
        self._to_caller: SimpleQueue[Observation | BaseException | None] = SimpleQueue()
        self._to_loop: SimpleQueue[Setpoints | None] = SimpleQueue()
        self.loop = Loop(study, self.plant, self, self.state, 0, self._record)
        self._thread = threading.Thread(target=self._run, name="cosim episode", daemon=True)

    def advance(self, setpoints: Setpoints | None = None) -> Observation | None:
        """Begin, or make a step. Returns the next observation, or None after the last step."""
        if setpoints is None:
            self._thread.start()
        else:
            self.cost, self.feasible = 0.0, True
            self._to_loop.put(setpoints)
        if isinstance(answer := self._to_caller.get(), BaseException):
            raise answer
        return answer

    def abandon(self, wait: bool = True) -> None:
        self._to_loop.put(None)
        if wait:
            self._thread.join()

    def summary(self, status: str) -> dict[str, Any]:
        self._count_rows()
        seconds = self.loop.seconds()
        return build_summary(
            self.study, self._totals, self.state, status, "gym", {"total": seconds["loop"], **seconds}
        )

    def act(self, observation: Observation) -> Setpoints:
        self._to_caller.put(observation)
        if (setpoints := self._to_loop.get()) is None:
            raise _AbandonedError
        return setpoints

    def _record(self, record: Record) -> Mapping[str, float]:
        self.row, self.state = step_row(record, self.plant.ranges), record.settled.state
        self.steps += 1
        self._uncounted.append(self.row)
        if len(self._uncounted) == _ROWS_AT_ONCE:
            self._count_rows()
        self.cost += self.row["total_cost"]
        self.feasible &= not record.settled.violations
        return self.row

    def _count_rows(self) -> None:
        rows, self._uncounted = self._uncounted, []
        totals = self._totals = self._totals if self._totals.steps else Totals(list(rows[0]))
        for row in rows:
            totals.add(np.array([row.get(column, math.nan) for column in totals.places]))

    def _run(self) -> None:
        try:
            self.loop.run()
        except BaseException as error:
            self._to_caller.put(error)
        else:
            self._to_caller.put(None)
