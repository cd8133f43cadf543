"""The base class of a user's type of device."""

from __future__ import annotations

import math
from abc import abstractmethod
from collections.abc import Iterable, Mapping

from controllers.model.aims import at_the_end, value_the_end
from controllers.model.blocks.base import build
from controllers.model.window import Part
from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.core.notices import notify
from scenarios.devices.base import BaseDevice
from scenarios.messages import Setpoint, State
from scenarios.series.fields import Series
from scenarios.terminal_value import Extremes, Recipe, Stock, recipes, stocks
from simulators.devices.base import DeviceStep, Moment, advance, initial_state, summarise

_LEVEL = "level_kwh"
# A source is tried for this many steps, to get past a cold start.
_TRIED_STEPS = 12


class Device(BaseDevice):
    """A type of device of your own: parameters, physics and optimisation model in one class.

    Giving `type` a default registers it. Its fields take their types from `cosim.fields`, which read units; a field's
    key in the scenario is its name less the unit.

    One with a single carrier and `level_kwh` in its state is a store: plan and score charge for what it lacks of its
    initial level at the end. Give it the field `end: str = "free"` to have it otherwise.
    """

    @abstractmethod
    def carriers(self) -> tuple[str, ...]:
        """The carriers that it draws or feeds.

        Returns:
            Their names, such as `("gas", "electricity")`.
        """

    def initial_state(self) -> State:
        """Its state before the first step.

        Returns:
            Data that JSON can hold, under names that end in their units.
        """
        return {}

    @abstractmethod
    def advance(self, state: State, setpoint: Setpoint, now: Moment) -> DeviceStep:
        """One step of its physics. It is called many times a step, so it must change nothing.

        Args:
            state: Its state at the step's start.
            setpoint: Values by the names in `setpoints`. Each may be missing, infinite or out of range.
            now: The step's length, its availability and the true values of its series.

        Returns:
            Its new state, its flows in kW (positive into the carrier) and its costs.
        """

    def plan(self, part: Part) -> None:
        """Add its variables, constraints, flows and costs to the MILP. Called once for each model that is built.

        Args:
            part: Its own block of the model.

        Raises:
            NotImplementedError: Unless it is overridden. Only the optimising controllers need it.
        """
        raise NotImplementedError(f"{type(self).__name__} needs the method plan(self, part) for the MILP.")

    def check(self, around: Surroundings) -> Iterable[Problem]:
        """Check it against the rest of the scenario, on loading. An override also yields from `super().check`.

        Args:
            around: The clock, the carriers, the other devices and the values of the series.

        Returns:
            The problems, which `load` raises as one `InputError`.
        """
        yield from super().check(around)
        if _held_kwh(self) is None and (
            held := [key for key in self.initial_state() if key.endswith("_kwh")]
        ):
            notify(
                f"its {held[0]} has no terminal value, so a run that drains it looks cheaper. "
                f"A store counts if it has one carrier, and {_LEVEL} in its state."
            )


def _held_kwh(device: Device) -> float | None:
    """A store of one's own is known by `level_kwh` in its state, and by having one carrier."""
    level_kwh = device.initial_state().get(_LEVEL)
    return level_kwh if isinstance(level_kwh, int | float) and len(device.carriers()) == 1 else None


@stocks.register
def _stocks(device: Device, hours: float) -> Iterable[Stock]:
    if (level_kwh := _held_kwh(device)) is not None and getattr(device, "end", None) != "free":
        yield Stock(device.carriers()[0], level_kwh or math.inf)


@summarise.register
def _summarise(device: Device, state: State) -> Mapping[str, float]:
    if (level_kwh := _held_kwh(device)) is None:
        return {}
    change_kwh = state[_LEVEL] - level_kwh
    return {"stock_change_kwh": change_kwh, "final_level_miss_kwh": round(change_kwh, 4) + 0.0}


@build.register
def _build(device: Device, part: Part) -> None:
    device.plan(part)
    for held in stocks(device, part.hours):
        start_kwh, window = part.state(_LEVEL), part.window
        if level := window.readings.get((part.name, _LEVEL)):
            end_kwh = at_the_end(part, level)
        else:
            flow = window.flows[held.carrier].get(part.name, ())
            end_kwh = start_kwh - part.hours * sum(
                kw * live for kw, live in zip(flow, window.live, strict=False)
            )
        value_the_end(part, held, end_kwh - _held_kwh(device))


@recipes.register
def _recipes(device: Device, seen: Extremes) -> Iterable[Recipe]:
    """Its own physics, flat out at the highest values of its series."""
    if _held_kwh(device) is not None or not device.setpoints():
        return
    key, (_, highest) = next(iter(device.setpoints().items()))
    values = {series.key: seen.highest(series) for _, series in device.walk() if isinstance(series, Series)}
    state, now = device.initial_state(), Moment(0, seen.clock.step_h, seen.clock, values)
    for _ in range(_TRIED_STEPS):
        did = device.advance(state, {key: highest}, now)
        state, net_kg = did.state, did.tallies.get("emissions_kg", 0.0) - did.tallies.get("quota_kg", 0.0)
        yield from Recipe.of(did.flows_kw, sum(did.costs.values()) / now.hours, net_kg / now.hours)


initial_state.register(Device, lambda device: device.initial_state())
advance.register(Device, lambda device, state, setpoint, now: device.advance(state, setpoint, now))
