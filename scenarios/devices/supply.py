"""A connection to the world outside."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem
from scenarios.devices.base import Device
from scenarios.devices.demand_charge import DemandCharge
from scenarios.schema.quantities import Period
from scenarios.series.fields import EmissionSeries, PowerSeries, constant
from scenarios.series.volume import FuelPriceSeries, HeatingValue

# The setpoint that orders ahead, and the key of the state that lists what is ordered from the present step on.
ORDER, ORDERS = "order_kw", "orders_kw"


class Order(float):
    """A power for each step from now on. As a number it is the first of them, like any other setpoint."""

    steps_kw: list[float]

    def __new__(cls, steps_kw: Sequence[float]) -> Self:
        order = super().__new__(cls, steps_kw[0])
        order.steps_kw = list(steps_kw)
        return order

    def __getnewargs__(self) -> tuple[list[float]]:  # type: ignore[override]
        return (self.steps_kw,)


class Supply(Device):
    """Buys a carrier and may sell it, never both at once. It takes the carrier's remainder."""

    takes_remainder: ClassVar[bool] = True

    type: Literal["supply"] = "supply"
    carrier: str
    """What it supplies."""
    max_import_kw: PowerSeries = constant(0)
    """The most that can be bought. Required unless the supply only exports."""
    heating_value_kwh_per_m3: HeatingValue | None = None
    """The lower heating value of a cubic metre. With it, prices may be written by volume."""
    price_per_kwh: FuelPriceSeries = constant(0)
    """The price of imports. Required with `max_import`."""
    imbalance_price_per_kwh: FuelPriceSeries | None = None
    """With it, imports are ordered ahead: the order is paid in full at `price`, and what exceeds it costs this."""
    order_period_h: Period = 24.0
    """The time between orders, from the start of the run. Each order covers the steps until the next."""
    demand_charge: DemandCharge | None = None
    """A charge on each period's highest import."""
    max_export_kw: PowerSeries | None = None
    """The most that can be sold."""
    export_price_per_kwh: FuelPriceSeries = constant(0)
    """What exports earn."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """CO₂ booked on imports."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """Free CO₂ allowance earned on imports."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given = self.model_fields_set
        problems = []
        if "max_import_kw" not in given and (self.max_export_kw is None or "price_per_kwh" in given):
            problems.append(Problem('this key is required. Write a power, such as "2 MW".', ("max_import",)))
        if "max_import_kw" in given and "price_per_kwh" not in given:
            problems.append(Problem("this key is required. Write the price of imports.", ("price",)))
        if "export_price_per_kwh" in given and self.max_export_kw is None:
            problems.append(Problem("nothing can be sold without max_export. Add it.", ("export_price",)))
        if self.imbalance_price_per_kwh is None and "order_period_h" in given:
            problems.append(Problem("nothing is ordered without imbalance_price. Add it.", ("order_period",)))
        if self.imbalance_price_per_kwh and "max_import_kw" not in given:
            problems.append(
                Problem("nothing can be ordered without max_import. Add it.", ("imbalance_price",))
            )
        if self.demand_charge and "max_import_kw" not in given:
            problems.append(Problem("it is charged on imports. Add max_import.", ("demand_charge",)))
        if problems:
            raise InputError(problems)
        return self

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        orders = {ORDER: (0.0, math.inf)} if self.imbalance_price_per_kwh else {}
        return {"import_kw": (-math.inf, math.inf), **orders}

    def steps_to_order(self, clock: Clock, step: int) -> int:
        """The number of steps that are ordered at the start of this one; 0 where no order is due."""
        period = clock.steps_in(self.order_period_h)
        return min(period, clock.steps - step) if self.imbalance_price_per_kwh and step % period == 0 else 0

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if self.demand_charge and (tiers := self.demand_charge.tiers):
            most_kw = float(around.values(self.max_import_kw).max())
            if not tiers[-1].holds(most_kw):
                message = f"no tier holds max_import ({most_kw:g} kW). Add one, or leave out the last up_to."
                yield Problem(message, ("demand_charge", "tiers"))
        if self.imbalance_price_per_kwh and self.order_period_h < around.clock.steps * around.clock.step_h:
            yield from around.whole_steps(self.order_period_h, "order_period")


def ordered_supplies(devices: Mapping[str, Device]) -> dict[str, Supply]:
    """The supplies that are ordered ahead, by name."""
    return {n: d for n, d in sorted(devices.items()) if isinstance(d, Supply) and d.imbalance_price_per_kwh}


def steps_to_order(supplies: Mapping[str, Supply], clock: Clock, step: int) -> int:
    """How far the orders that are due in this step reach. Its window reaches at least as far."""
    return max((supply.steps_to_order(clock, step) for supply in supplies.values()), default=0)


def order_for(supply: Supply, setpoint: Mapping[str, float], clock: Clock, step: int) -> list[float]:
    """The order that a setpoint places in this step. A number stands for every step; a short list ends in 0."""
    count, sent = supply.steps_to_order(clock, step), setpoint.get(ORDER, 0.0)
    steps_kw = sent.steps_kw[:count] if isinstance(sent, Order) else [sent] * count
    return [max(kw, 0.0) for kw in steps_kw] + [0.0] * (count - len(steps_kw))
