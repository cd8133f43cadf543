"""The Pyomo model of one planning window, and what a block may add to it.

The model is built once. All that changes between windows is a mutable parameter, declared together with a
function that reads its value from the observation. Steps past the end of a short window drop out by themselves:
their variables are 0, their constraints are lifted, and their series are 0.
"""

from __future__ import annotations

import itertools
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pyomo.core as pyo

from controllers.base import System
from controllers.model.guidance import Carried, Guidance
from controllers.model.network_model import NetworkOutput
from controllers.solver.compiler import Expression, ParameterSources
from scenarios.core.clock import Array
from scenarios.messages import Observation
from scenarios.series.fields import Series
from scenarios.terminal_value import TerminalValue

# One expression for each step, or a function from the step to it.
Steps = Sequence[Expression] | Callable[[int], Expression]
# Turns a planned setpoint into the one to send; NaN leaves it out.
Finish = Callable[[Array, Observation], Array]


@dataclass
class PlannedSetpoint:
    values: list[Expression]
    finish: Finish | None = None


class Window:
    """The optimisation model of one planning window; with stochastic scenarios (outcomes), one's copy of it.

    The controller makes it, and hands it to `MilpController.extend`.

    Args:
        block: The Pyomo block that holds it.
        steps: The Pyomo set 0 … horizon − 1.
        system: The scenario and the clock.
        terminal_value: What stored energy is worth at the window's end. The controller shows it each forecast.

    Attributes:
        horizon: The number of steps.
        hours: The length of a step.
        flows: By carrier and then by device, an expression for each step, in kW into the carrier.
        steering: A list of terms that weigh as money in the plan but are not booked, such as terminal values.
    """

    def __init__(
        self, block: Any, steps: Any, system: System, terminal_value: TerminalValue | None = None
    ) -> None:
        self.block, self.steps, self.system = block, steps, system
        self.terminal_value = terminal_value or TerminalValue(system.scenario, system.clock)
        self.places = {name: place for place, name in enumerate(system.scenario.devices_in_order())}
        self.horizon, self.hours = len(steps), system.clock.step_h
        self.feeds = ParameterSources()
        # What a long-term plan tells this window; and by `PART.NAME`, what this one would tell if it were that plan.
        self.guidance = Guidance()
        self.carried: dict[str, Carried] = {}
        self.parts: dict[str, Part] = {}
        # By carrier, then by part: kW into the carrier.
        self.flows: dict[str, dict[str, list[Expression]]] = defaultdict(dict)
        # By carrier and device: the part of that flow that follows an expected call of reserve.
        self.called_kw: dict[tuple[str, str], list[Expression]] = {}
        # By device: adds how far its main setpoint can rise (True) or fall, where its parts are started one by one.
        self.running_room_kw: dict[str, Callable[[bool], list[Expression]]] = {}
        # By tally, then by part: the amount in each step.
        self.tallies: dict[str, dict[str, list[Expression]]] = defaultdict(dict)
        # By part and setpoint name.
        self.setpoints: dict[tuple[str, str], PlannedSetpoint] = {}
        # By part: changes its planned setpoints in place before they are sent, where they depend on each other.
        self.corrections: dict[str, Callable[[Mapping[str, Array], Observation], None]] = {}
        # They change planned setpoints in place, and see those of all parts, by part and name.
        self.last_corrections: list[Callable[[Mapping[tuple[str, str], Array], Observation], None]] = []
        # Planned values to record beside the plant's, by part and name.
        self.readings: dict[tuple[str, str], list[Expression]] = {}
        # Money in each step; money that belongs to no one step; and terms that only steer the plan.
        self.step_costs: list[list[Expression]] = [[] for _ in steps]
        self.window_costs: list[Expression] = []
        self.steering: list[Expression] = []
        # What the plant books at a default price in each step. It steers nothing.
        self.default_costs: list[list[Expression]] = [[] for _ in steps]
        # By rank, what counts before money; and what chooses among plans of equal cost.
        self.slacks: dict[int, list[Expression]] = defaultdict(list)
        self.ties: list[Expression] = []
        self.shed_at_stated_price_kwh: list[Expression] = []
        # By carrier: the expressions that follow the network's linearised model, such as its losses.
        self.network_outputs: dict[str, list[NetworkOutput]] = defaultdict(list)
        self._series: dict[str, list[Expression]] = {}
        self._numbers = itertools.count()

    def part(self, name: str) -> Part:
        """A block of the model, which is made on first use.

        Args:
            name: A device's name, `markets.NAME`, `networks.CARRIER`, or a new name for additions of your own.

        Returns:
            The part of that name.
        """
        if name not in self.parts:
            self.block.add_component(f"part {name}", block := pyo.Block(concrete=True))
            self.parts[name] = Part(name, block, self)
        return self.parts[name]

    def length(self, observation: Observation) -> int:
        """How much of the horizon a window uses: less near the end of the run.

        Args:
            observation: That of the window's first step.

        Returns:
            The number of steps.
        """
        return min(self.horizon, observation.steps_left)

    def vector(self, get: Callable[[Observation], Any], size: int | None = None) -> list[Expression]:
        """Parameters that are read anew for each window.

        Args:
            get: From the observation to an array, or to one number for all.
            size: How many. By default one for each step.

        Returns:
            The Pyomo parameters.
        """
        parameter = pyo.Param(range(size or self.horizon), mutable=True, initialize=0.0, within=pyo.Any)
        self.block.add_component(f"input {next(self._numbers)}", parameter)
        self.feeds.observed.append((parameters := list(parameter.values()), get))
        return parameters

    def scalar(self, get: Callable[[Observation], float]) -> Expression:
        """One parameter that is read anew for each window.

        Args:
            get: From the observation to its value.

        Returns:
            The Pyomo parameter.
        """
        return self.vector(get, 1)[0]

    def series(self, series: Series) -> list[Expression]:
        """The forecast of a series.

        Args:
            series: A field of the scenario, such as a device's `power_kw`.

        Returns:
            A parameter for each step, in the field's unit.
        """
        if series.key not in self._series:
            self._series[series.key] = self.vector(lambda seen: seen.forecast[series.key])
        return self._series[series.key]

    def reach(self, expressions: Sequence[Expression]) -> Expression:
        """A big M, worked out for each window from the bounds of the variables.

        Args:
            expressions: Linear expressions of one unit.

        Returns:
            A parameter that bounds the magnitude of their sum.
        """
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
        """A tally, summed over the parts built so far.

        Args:
            tally: Its name, which ends in its unit, such as `emissions_kg`.

        Returns:
            An expression for each step.
        """
        return [sum(amounts[t] for amounts in self.tallies[tally].values()) for t in self.steps]

    def own_costs(self) -> Expression:
        """The planned cost of the window, without unserved or dumped energy at a default price.

        Returns:
            An expression in the scenario's currency; income is negative.
        """
        return sum(itertools.chain(*self.step_costs, self.window_costs))

    def money(self) -> Expression:
        """The planned cost of the window.

        Returns:
            An expression in the scenario's currency; income is negative.
        """
        return self.own_costs() + sum(itertools.chain(*self.default_costs))

    def objective(self) -> Expression:
        """What the plan minimises, once demand is served and the limits are kept as far as they can be.

        Returns:
            An expression: the window's own costs, and the terms in `steering`.
        """
        return self.own_costs() + sum(self.steering)


class Part:
    """One device's block of the model, with shorthands. `Window.part` makes it.

    Wherever a value for each step is asked for, give a list, a function of the step, or one value for all. Everything
    must be linear in the variables.

    Args:
        name: The device's name.
        block: Its Pyomo block. Plain Pyomo components may be added too.
        window: The model that it belongs to.

    Attributes:
        steps: The Pyomo set 0 … horizon − 1.
        hours: The length of a step.
        series: `Window.series`.
        vector: `Window.vector`.
        scalar: `Window.scalar`.
        availability: A parameter for what `available` gives.
    """

    def __init__(self, name: str, block: Any, window: Window) -> None:
        self.name, self.block, self.window = name, block, window
        self.steps, self.hours = window.steps, window.hours
        self.series, self.vector, self.scalar = window.series, window.vector, window.scalar

    def each(self, values: Steps | Expression) -> list[Expression]:
        """Spell out a value for each step.

        Args:
            values: A list, a function of the step, or a single value.

        Returns:
            A list.
        """
        if isinstance(values, list | tuple | np.ndarray):
            return list(values)
        if callable(values) and not hasattr(values, "is_expression_type"):
            return [values(t) for t in self.steps]
        return [values for _ in self.steps]

    def state(self, key: str) -> Expression:
        """A number from this part's measured state, at the start of the window.

        Args:
            key: Its name in the state, such as `level_kwh`.

        Returns:
            A parameter.
        """
        return self.scalar(lambda seen: seen.states[self.name][key])

    def available(self, observation: Observation) -> float:
        """The device's availability in the last step, which the plan takes to last.

        Args:
            observation: That of the window's first step.

        Returns:
            The share of its rating, from 0 to 1.
        """
        return observation.availability.get(self.name, 1.0)

    @cached_property
    def availability(self) -> Expression:
        return self.scalar(self.available)

    def var(self, name: str, low: Any = 0, high: Any = None, binary: bool = False) -> list[Expression]:
        """Add a variable for each step.

        Args:
            name: Its name on `block`.
            low: The lower bound in each step, or None. Bounds may hold parameters; give finite ones where you can.
            high: The upper bound in each step, or None.
            binary: Whether it is a whole number, by default 0 or 1.

        Returns:
            The variables, by step.
        """
        lows, highs = self.each(low), self.each(1 if binary and high is None else high)
        variable = pyo.Var(self.steps, within=pyo.Integers if binary else pyo.Reals)
        self.block.add_component(name, variable)
        for member, lowest, highest in zip(variables := list(variable.values()), lows, highs, strict=True):
            member.bounds = lowest, highest
        return variables

    def single_var(self, name: str, low: Any = 0, high: Any = None, binary: bool = False) -> Expression:
        """Add one variable for the whole window.

        Args:
            name: Its name on `block`.
            low: The lower bound, or None.
            high: The upper bound, or None.
            binary: Whether it is a whole number, by default 0 or 1.

        Returns:
            The variable.
        """
        bounds = (low, 1 if binary and high is None else high)
        self.block.add_component(
            name, variable := pyo.Var(within=pyo.Integers if binary else pyo.Reals, bounds=bounds)
        )
        return variable

    def rows(self, name: str, rule: Callable[[int], Expression]) -> None:
        """Add a constraint for each step.

        Args:
            name: Its name on `block`.
            rule: From the step to a comparison, to `(low, expression, high)`, or to None for no constraint.
        """

        def row(_: Any, t: int) -> Expression:
            relation = rule(t)
            return pyo.Constraint.Skip if relation is None or relation is True else relation

        self.block.add_component(name, pyo.Constraint(self.steps, rule=row))

    def row(self, name: str, relation: Expression) -> None:
        """Add one constraint for the whole window.

        Args:
            name: Its name on `block`.
            relation: A comparison, or `(low, expression, high)`.
        """
        self.block.add_component(name, pyo.Constraint(expr=relation))

    def flow(self, carrier: str, kw: Steps) -> None:
        """Enter the device in a carrier's balance. A second call for the carrier replaces the first.

        Args:
            carrier: The carrier's name.
            kw: Its power in each step, positive into the carrier.
        """
        self.window.flows[carrier][self.name] = self.each(kw)

    def cost(self, money: Steps) -> None:
        """Add a cost. The plant should book the same.

        Args:
            money: The amount in each step (not a rate), in the scenario's currency. Income is negative.
        """
        for costs, amount in zip(self.window.step_costs, self.each(money), strict=True):
            costs.append(amount)

    def tally(self, name: str, amount: Steps) -> None:
        """Add to an amount that markets count.

        Args:
            name: The tally, which ends in its unit, such as `emissions_kg`.
            amount: The amount in each step (not a rate).
        """
        self.window.tallies[name][self.name] = self.each(amount)

    def setpoint(self, name: str, values: Steps, finish: Finish | None = None) -> None:
        """Say what is sent to the plant.

        Args:
            name: One of the device's setpoints.
            values: Its value in each step, in the setpoint's unit and sign.
            finish: From the planned values and the observation to the values to send; NaN leaves one out.
        """
        self.window.setpoints[self.name, name] = PlannedSetpoint(self.each(values), finish)

    def reading(self, name: str, values: Steps) -> None:
        """Record a planned value, as the column `PART.planned_NAME`.

        Args:
            name: Its name, which ends in its unit.
            values: Its value in each step.
        """
        self.window.readings[self.name, name] = self.each(values)
