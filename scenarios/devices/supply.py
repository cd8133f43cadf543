"""A connection that buys or sells a carrier outside the system."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import ClassVar, Literal, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem
from scenarios.core.gates import Gated, gates, order_blocks
from scenarios.core.notices import notify
from scenarios.core.periods import Periods
from scenarios.devices.base import BaseDevice
from scenarios.devices.demand_charge import DemandCharge
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.metering import meter_faults, remark_on_averaging
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.model import file_key
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Duration, Period
from scenarios.series.fields import EmissionSeries, PowerSeries, constant
from scenarios.series.volume import FuelPriceSeries, HeatingValue

# The setpoint that orders ahead, and the key of the state that lists what is ordered from the present step on.
ORDER, ORDERS = "order_kw", "orders_kw"
# The reading of the part of a shared connection's flow that a supply settles.
POSITION = "position_kw"


class Order(float):
    """A power for each step from now on. As a number it is the first of them, like any other setpoint."""

    steps_kw: list[float]

    def __new__(cls, steps_kw: Sequence[float]) -> Self:
        order = super().__new__(cls, steps_kw[0])
        order.steps_kw = list(steps_kw)
        return order

    def __getnewargs__(self) -> tuple[list[float]]:  # type: ignore[override]
        return (self.steps_kw,)


class Supply(BaseDevice):
    """Buys a carrier and may sell it, never both at once. It balances the carrier in each step."""

    takes_remainder: ClassVar[bool] = True

    type: Literal["supply"] = "supply"
    carrier: str
    """The carrier that it supplies."""
    max_import_kw: PowerSeries = constant(0)
    """The highest import. Required unless it only exports."""
    heating_value_kwh_per_m3: HeatingValue | None = None
    """The lower heating value. With it, prices may be written by volume."""
    price_per_kwh: FuelPriceSeries = constant(0)
    """The price of imports. Required with `max_import`."""
    imbalance_price_per_kwh: FuelPriceSeries | None = None
    """With it, imports are ordered ahead, as in a day-ahead purchase. The order is paid in full at `price`, and
    imports beyond it cost this."""
    surplus_price_per_kwh: FuelPriceSeries | None = None
    """With it, exports are sold ahead too, at `export_price`. A surplus against the order earns this, and a
    shortfall costs `imbalance_price`."""
    order_period_h: Recurring = 24.0
    """The time that one order covers."""
    order_step_h: Period | None = None
    """The time over which an order is constant, such as 1 h for hourly products. By default one step."""
    gate_closure_h: Duration = 0.0
    """How long before its period an order is placed: 12 h is noon on the day before."""
    metered_with: str | None = None
    """Another supply whose connection it shares, such as intraday beside day-ahead trade. That supply's ratings,
    emissions and demand charge apply to the net flow."""
    demand_charge: DemandCharge | None = None
    """A charge on each period's highest import."""
    max_export_kw: PowerSeries | None = None
    """The highest export."""
    export_price_per_kwh: FuelPriceSeries = constant(0)
    """The price that exports earn."""
    emissions_kg_per_kwh: EmissionSeries = constant(0)
    """The CO₂ for each kWh imported."""
    quota_kg_per_kwh: EmissionSeries = constant(0)
    """The free CO₂ allowance for each kWh imported."""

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
        for name in ("order_period_h", "order_step_h", "gate_closure_h", "surplus_price_per_kwh"):
            if self.imbalance_price_per_kwh is None and name in given and getattr(self, name) is not None:
                problems.append(
                    Problem("nothing is ordered without imbalance_price. Add it.", (file_key(name),))
                )
        if self.imbalance_price_per_kwh and "max_import_kw" not in given and not self.surplus_price_per_kwh:
            message = "nothing can be ordered without max_import. Add it, or surplus_price to sell ahead."
            problems.append(Problem(message, ("imbalance_price",)))
        if self.demand_charge and "max_import_kw" not in given:
            problems.append(Problem("it is charged on imports. Add max_import.", ("demand_charge",)))
        if problems:
            raise InputError(problems)
        return self

    @property
    def own_demand_charge(self) -> DemandCharge | None:
        """The demand charge that it pays. A supply that is `metered_with` another pays none."""
        return None if self.metered_with else self.demand_charge

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        least_kw = -math.inf if self.surplus_price_per_kwh and self.max_export_kw else 0.0
        orders = {ORDER: (least_kw, math.inf)} if self.imbalance_price_per_kwh else {}
        return {"import_kw": (-math.inf, math.inf), **orders}

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        """Describe its import and export. With `metered_with`, it can trade up to its ratings, but has no flow."""
        most_in_kw = now[self.max_import_kw] * now.availability
        most_out_kw = now[self.max_export_kw] * now.availability if self.max_export_kw else 0.0
        has_flow = self.metered_with is None
        exporting = Flexibility(
            flows={self.carrier: -1.0},
            high_kw=has_flow * most_out_kw,
            rated_kw=most_out_kw,
            cost_per_kwh=-now[self.surplus_price_per_kwh or self.export_price_per_kwh],
            ordered_cost_per_kwh=-now[self.export_price_per_kwh] if self.surplus_price_per_kwh else None,
        )
        return Flexibility(
            flows={self.carrier: 1.0},
            low_kw=-exporting.high_kw,
            high_kw=has_flow * most_in_kw,
            rated_kw=most_in_kw,
            cost_per_kwh=now[self.imbalance_price_per_kwh or self.price_per_kwh],
            ordered_cost_per_kwh=now[self.price_per_kwh] if self.imbalance_price_per_kwh else None,
            emissions_kg_per_kwh=now[self.emissions_kg_per_kwh] - now[self.quota_kg_per_kwh],
            quota_kg_per_kwh=now[self.quota_kg_per_kwh],
            reverse=exporting,
        )

    def gates(self, clock: Clock) -> Mapping[int, range]:
        """Map each step in which an order is due to the steps that the order covers."""
        return gates(clock, self.order_period_h, self.gate_closure_h) if self.imbalance_price_per_kwh else {}

    def order_blocks(self, clock: Clock) -> Periods | None:
        """Return the blocks in which an order is constant, or None if it may change in each step."""
        if self.order_step_h is None or self.order_step_h <= clock.step_h:
            return None
        return order_blocks(clock, self.order_period_h, self.order_step_h)

    def steps_to_order(self, clock: Clock, step: int) -> int:
        """Return how many steps from this one the order that is due now covers, or 0 if none is due."""
        return due.stop - step if (due := self.gates(clock).get(step)) else 0

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        yield from meter_faults(self, around)
        remark_on_averaging(self, around)
        if self.own_demand_charge and (tiers := self.own_demand_charge.tiers):
            most_kw = float(around.values(self.max_import_kw).max())
            if not tiers[-1].holds(most_kw):
                message = f"no tier holds max_import ({most_kw:g} kW). Add one, or leave out the last up_to."
                yield Problem(message, ("demand_charge", "tiers"))
        if not self.imbalance_price_per_kwh:
            return
        clock, period = around.clock, self.order_period_h
        if not isinstance(period, float) or period < clock.steps * clock.step_h:
            yield from around.whole_periods(period, "order_period")
        yield from around.whole_steps(self.gate_closure_h, "gate_closure")
        if self.order_step_h:
            yield from around.fitting_pieces(self.order_step_h, period, "order_step", "order_period")
        if self.max_export_kw and not self.surplus_price_per_kwh:
            notify(
                "Only imports are committed ahead. Exports earn export_price even where their forecast "
                "was wrong. To commit sales too, add surplus_price."
            )
        if self.gate_closure_h:
            until = f"{clock.time(self.steps_to_order(clock, 0)):%Y-%m-%d %H:%M}"
            around.notify_of_late_gate(
                f"The orders up to {until} are placed at the start of the run, later than gate_closure asks."
            )


def positions_on(name: str, devices: Mapping[str, BaseDevice]) -> dict[str, Supply]:
    """The supplies that are `metered_with` this one, by name."""
    return {n: d for n, d in sorted(devices.items()) if isinstance(d, Supply) and d.metered_with == name}


def ordered_supplies(devices: Mapping[str, BaseDevice]) -> dict[str, Supply]:
    """The supplies that are ordered ahead, by name."""
    return {n: d for n, d in sorted(devices.items()) if isinstance(d, Supply) and d.imbalance_price_per_kwh}


def steps_to_order(supplies: Mapping[str, Supply], clock: Clock, step: int) -> int:
    """Return how many steps the longest order that is due now covers. The window must be at least that long."""
    return max((supply.steps_to_order(clock, step) for supply in supplies.values()), default=0)


def window_steps(supplies: Mapping[str, Gated], clock: Clock, step: int, horizon: int) -> int:
    """Return the window's length: the horizon, unless an order that is due reaches beyond it.

    It is then the length of that supply's longest order, so that one model serves all its orders.
    """
    due = [supply for supply in supplies.values() if supply.steps_to_order(clock, step) > horizon]
    return max(
        (steps.stop - gate for supply in due for gate, steps in supply.gates(clock).items()), default=horizon
    )


def orders_with(
    supply: Supply, state: State, setpoint: Mapping[str, float], clock: Clock, step: int
) -> list[float]:
    """Return the orders for all steps from this one, after placing the setpoint's order if one is due.

    The setpoint starts at this step, and earlier orders remain. One number applies to every step, and a short list is
    padded with 0. Values within one `order_step` are averaged.
    """
    placed_kw, new_kw = list(state[ORDERS]), _new_orders(supply, state, setpoint, clock, step)
    return placed_kw + block_means(supply, new_kw, clock, step + len(placed_kw))


def averaged_order_h(
    supply: Supply, state: State, setpoint: Mapping[str, float], clock: Clock, step: int
) -> float:
    """Return for how many hours the setpoint's order differs from its mean over each `order_step`."""
    new_kw = _new_orders(supply, state, setpoint, clock, step)
    means_kw = block_means(supply, new_kw, clock, step + len(state[ORDERS]))
    pairs = zip(new_kw, means_kw, strict=True)
    return clock.step_h * sum(not math.isclose(*pair, rel_tol=1e-6, abs_tol=1e-3) for pair in pairs)


def _new_orders(
    supply: Supply, state: State, setpoint: Mapping[str, float], clock: Clock, step: int
) -> list[float]:
    """Return the setpoint's order for each step that is due and has no order yet."""
    placed, count, sent = len(state[ORDERS]), supply.steps_to_order(clock, step), setpoint.get(ORDER, 0.0)
    if placed >= count:
        return []
    steps_kw = [*sent.steps_kw, *[0.0] * count] if isinstance(sent, Order) else [sent] * count
    least_kw = supply.setpoints()[ORDER][0]
    return [max(kw, least_kw) for kw in steps_kw[placed:count]]


def block_means(supply: Supply, steps_kw: list[float], clock: Clock, first_step: int) -> list[float]:
    """Replace each power by the mean over its `order_step`."""
    if not (blocks := supply.order_blocks(clock)):
        return steps_kw
    means_kw: list[float] = []
    while (done := len(means_kw)) < len(steps_kw):
        block_kw = steps_kw[done : blocks.end(first_step + done) - first_step]
        is_constant = min(block_kw) == max(block_kw)
        means_kw += block_kw if is_constant else [sum(block_kw) / len(block_kw)] * len(block_kw)
    return means_kw


def supplies(devices: Mapping[str, BaseDevice]) -> dict[str, Supply]:
    """Return the supplies among the devices, by name."""
    return {name: device for name, device in devices.items() if isinstance(device, Supply)}


def demand_charges(devices: Mapping[str, BaseDevice]) -> dict[str, DemandCharge]:
    """The demand charges that are paid, by the name of their supply."""
    return {
        name: charge for name, supply in supplies(devices).items() if (charge := supply.own_demand_charge)
    }
