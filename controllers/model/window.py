"""The Pyomo model of one planning window, and what a block may add to it.

The model is built once. All that changes between windows is a mutable parameter, declared together with a
function that reads its value from the observation. Steps past the end of a short window drop out by themselves:
their variables are 0, their constraints are lifted, and their series are 0.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from controllers.base import System
from controllers.solver.compiler import Expression, Feeds
from scenarios.core.clock import Array
from scenarios.messages import Observation
from scenarios.series.fields import Series

# One expression for each step, or a function from the step to it.
Steps = Sequence[Expression] | Callable[[int], Expression]
# Turns a planned setpoint into the one to send; NaN leaves it out.
Finish = Callable[[Array, Observation], Array]


@dataclass
class PlannedSetpoint:
    values: list[Expression]
    finish: Finish | None = None


class Window:
    """One outcome's copy of the system. `steps` is the Pyomo set 0 … horizon − 1."""

    def __init__(self, block: Any, steps: Any, system: System) -> None:
        self.block, self.steps, self.system = block, steps, system
        self.horizon, self.hours = len(steps), system.clock.step_h
        self.feeds = Feeds()
        self.parts: dict[str, Part] = {}
        # By carrier, then by part: kW into the carrier.
        self.flows: dict[str, dict[str, list[Expression]]] = defaultdict(dict)
        # By tally, then by part: the amount in each step.
        self.tallies: dict[str, dict[str, list[Expression]]] = defaultdict(dict)
        # By part and setpoint name.
        self.setpoints: dict[tuple[str, str], PlannedSetpoint] = {}
        # Planned values to record beside the plant's, by part and name.
        self.readings: dict[tuple[str, str], list[Expression]] = {}
        # Money in each step; money that belongs to no one step; and terms that only steer the plan.
        self.step_costs: list[list[Expression]] = [[] for _ in steps]
        self.window_costs: list[Expression] = []
        self.steering: list[Expression] = []
        self._series: dict[str, list[Expression]] = {}
        self._numbers = itertools.count()

    def part(self, name: str) -> Part:
        """The block of a device, of `markets.NAME` or of `networks.CARRIER`; made on first use."""
        if name not in self.parts:
            self.block.add_component(f"part {name}", block := pyo.Block(concrete=True))
            self.parts[name] = Part(name, block, self)
        return self.parts[name]

    def length(self, observation: Observation) -> int:
        """The number of steps in the window that starts now."""
        return min(self.horizon, observation.steps_left)

    def vector(self, get: Callable[[Observation], Any], size: int | None = None) -> list[Expression]:
        """A parameter for each step (or `size` of them). `get` gives an array, or one number for all."""
        parameter = pyo.Param(range(size or self.horizon), mutable=True, initialize=0.0, within=pyo.Any)
        self.block.add_component(f"input {next(self._numbers)}", parameter)
        self.feeds.observed.append((parameters := list(parameter.values()), get))
        return parameters

    def scalar(self, get: Callable[[Observation], float]) -> Expression:
        return self.vector(get, 1)[0]

    def series(self, series: Series) -> list[Expression]:
        """The forecast of a series."""
        if series.key not in self._series:
            self._series[series.key] = self.vector(lambda seen: seen.forecast[series.key])
        return self._series[series.key]

    def reach(self, expressions: Sequence[Expression]) -> Expression:
        """A bound on the magnitude of the expressions' sum, from the bounds of their variables: a big M."""
        self.block.add_component(
            f"reach {next(self._numbers)}", bound := pyo.Param(mutable=True, initialize=0.0)
        )
        self.feeds.reaches.append((bound, expressions))
        return bound

    @cached_property
    def live(self) -> list[Expression]:
        """1 for the steps within the window, else 0."""
        return self.vector(lambda seen: np.ones(self.length(seen)))

    @cached_property
    def last(self) -> list[Expression]:
        """1 for the window's last step, else 0."""
        return self.vector(lambda seen: np.arange(self.horizon) == self.length(seen) - 1)

    def total(self, tally: str) -> list[Expression]:
        """A tally in each step, summed over the parts built so far."""
        return [sum(amounts[t] for amounts in self.tallies[tally].values()) for t in self.steps]

    def money(self) -> Expression:
        """The planned cost of the window."""
        return sum(itertools.chain(*self.step_costs, self.window_costs))

    def objective(self) -> Expression:
        return self.money() + sum(self.steering)


class Part:
    """A Pyomo block, with shorthands. Plain Pyomo components may be added to `block` too."""

    def __init__(self, name: str, block: Any, window: Window) -> None:
        self.name, self.block, self.window = name, block, window
        self.steps, self.hours = window.steps, window.hours
        self.series, self.vector, self.scalar = window.series, window.vector, window.scalar

    def each(self, values: Steps | Expression) -> list[Expression]:
        """One value for each step, from a list, a function of the step, or a single value."""
        if isinstance(values, list | tuple | np.ndarray):
            return list(values)
        if callable(values) and not hasattr(values, "is_expression_type"):
            return [values(t) for t in self.steps]
        return [values for _ in self.steps]

    def state(self, key: str) -> Expression:
        """A number from this part's measured state."""
        return self.scalar(lambda seen: seen.states[self.name][key])

    def available(self, observation: Observation) -> float:
        """The share of its rating that the device had in the last step; the plan takes it to last."""
        return observation.availability.get(self.name, 1.0)

    @cached_property
    def availability(self) -> Expression:
        return self.scalar(self.available)

    def var(self, name: str, low: Any = 0, high: Any = None, binary: bool = False) -> list[Expression]:
        """A variable for each step. Bounds may hold parameters; give finite ones where you can."""
        lows, highs = self.each(low), self.each(1 if binary and high is None else high)
        variable = pyo.Var(self.steps, within=pyo.Integers if binary else pyo.Reals)
        self.block.add_component(name, variable)
        for member, lowest, highest in zip(variables := list(variable.values()), lows, highs, strict=True):
            member.bounds = lowest, highest
        return variables

    def single_var(self, name: str, low: Any = 0, high: Any = None, binary: bool = False) -> Expression:
        """One variable for the whole window."""
        bounds = (low, 1 if binary and high is None else high)
        self.block.add_component(
            name, variable := pyo.Var(within=pyo.Integers if binary else pyo.Reals, bounds=bounds)
        )
        return variable

    def rows(self, name: str, rule: Callable[[int], Expression]) -> None:
        """A constraint for each step: a comparison, `(low, expression, high)`, or None for none."""

        def row(_: Any, t: int) -> Expression:
            relation = rule(t)
            return pyo.Constraint.Skip if relation is None or relation is True else relation

        self.block.add_component(name, pyo.Constraint(self.steps, rule=row))

    def row(self, name: str, relation: Expression) -> None:
        """One constraint for the whole window."""
        self.block.add_component(name, pyo.Constraint(expr=relation))

    def flow(self, carrier: str, kw: Steps) -> None:
        self.window.flows[carrier][self.name] = self.each(kw)

    def cost(self, money: Steps) -> None:
        """Money in each step; the plant books the same."""
        for costs, amount in zip(self.window.step_costs, self.each(money), strict=True):
            costs.append(amount)

    def tally(self, name: str, amount: Steps) -> None:
        self.window.tallies[name][self.name] = self.each(amount)

    def setpoint(self, name: str, values: Steps, finish: Finish | None = None) -> None:
        self.window.setpoints[self.name, name] = PlannedSetpoint(self.each(values), finish)

    def reading(self, name: str, values: Steps) -> None:
        """Record a planned value, as the column `PART.planned_NAME`."""
        self.window.readings[self.name, name] = self.each(values)
