"""Reserve products, which are sold at a price or held for a requirement. See docs/reserves.md."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PrivateAttr, TypeAdapter, model_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, KeyPath, Problem, suggest
from scenarios.core.gates import gates, order_blocks
from scenarios.core.notices import notify
from scenarios.core.periods import Periods
from scenarios.devices.base import nominal_flexibility
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.metering import finer_data, notify_of_averaging
from scenarios.devices.supply import ORDER, Order
from scenarios.markets.base import Market
from scenarios.messages import Setpoint, State
from scenarios.schema.hydrogen import CountsCarrier
from scenarios.schema.model import as_written, file_key, loading, walk
from scenarios.schema.names import Name
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Duration, Period, Power
from scenarios.series.fields import LOWER, Series, Varying, constant
from scenarios.units import measures

UP, DOWN = 1, -1
# The setpoint that bids, and the key of the ledger that lists the fixed awards from the present step on.
AWARD, AWARDS = "award_kw", "awards_kw"
# The setpoints that are sent to a market before their step. Each may be a list, and redispatch cannot change it.
PLACED_AHEAD = (ORDER, AWARD)
# A bid that lacks less than this share of the minimum is a solver's rounding.
_ROUNDING = 1e-6


def _one_step_h() -> float:
    """The plant's step. A controller with a longer one keeps this value."""
    return clock.step_h if (clock := loading().clock) else 1.0


class Reserve(CheckedModel, CountsCarrier):
    """A reserve product: power that its providers keep ready. Each key under `markets.reserves` names one."""

    direction: Literal["up", "down", "both"]
    """`up` is more net injection into the carrier, and `down` is less. `both` holds the same amount each way."""
    providers: list[str] = Field(min_length=1)
    """The devices that may hold it."""
    carrier: str = "electricity"
    """The carrier whose flow changes."""
    price_per_kw_per_h: Annotated[Series, Varying(measures.RESERVE_PRICE)] | None = None
    """The capacity price. With it, the controller chooses how much to sell."""
    requirement_kw: Annotated[Series, Varying(measures.POWER, low=0, bound=LOWER)] | None = None
    """The least that must be held. A shortfall is a violation, like a broken network limit."""
    duration_h: Duration = Field(default_factory=_one_step_h)
    """The time for which a store must be able to deliver. By default one step."""
    response_time_h: Period = Field(default_factory=_one_step_h)
    """The time within which a unit must ramp to its reserve. By default one step."""
    block_h: Recurring | None = None
    """The time over which the amount sold is constant. By default one step."""
    gate_closure_h: Duration = 0.0
    """How long before its block that amount is fixed."""
    min_bid_kw: Power = 0.0
    """The smallest amount that can be sold."""
    shortfall_price_per_kw_per_h: Annotated[Series, Varying(measures.RESERVE_PRICE, low=0)] = constant(0)
    """The penalty for reserve that was owed but not available. That part also earns nothing."""
    activation: Annotated[Series, Varying(measures.NUMBER, low=-1, high=1)] | None = None
    """The share called in each step: positive for `up`, negative for `down`."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not (self.price_per_kw_per_h or self.requirement_kw):
            raise ValueError(
                'it is neither sold nor required. Add a price, such as "20 EUR/MW/h", or a requirement.'
            )
        problems = [
            Problem("only what is sold has bids. Add a price, or remove this key.", (file_key(name),))
            for name in ("block_h", "gate_closure_h", "min_bid_kw")
            if getattr(self, name) and not self.price_per_kw_per_h
        ]
        if len(set(self.providers)) < len(self.providers):
            problems.append(Problem("a device is listed twice. List it once.", ("providers",)))
        if problems:
            raise InputError(problems)
        return self

    @property
    def directions(self) -> tuple[int, ...]:
        return {"up": (UP,), "down": (DOWN,), "both": (UP, DOWN)}[self.direction]

    def called_share(self, activation: Any) -> Any:
        """Return the activation (a number or an array), with 0 for calls in a direction that this product lacks."""
        return sum(activation * (direction * activation > 0) for direction in self.directions)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        """The award, and for each provider the part that it should hold."""
        keys = [*[AWARD] * bool(self.price_per_kw_per_h), *map(part_key, self.providers)]
        return dict.fromkeys(keys, (0.0, math.inf))

    def blocks(self, clock: Clock) -> Periods:
        return order_blocks(clock, self.block_h or clock.step_h)

    def gates(self, clock: Clock) -> Mapping[int, range]:
        """Map each step in which a bid is due to the steps that the award covers."""
        return (
            gates(clock, self.block_h or clock.step_h, self.gate_closure_h) if self.price_per_kw_per_h else {}
        )

    def steps_to_order(self, clock: Clock, step: int) -> int:
        """Return how many steps from this one the bid that is due now covers, or 0 if none is due."""
        return due.stop - step if (due := self.gates(clock).get(step)) else 0

    def bids_kw(self, ledger: State, setpoint: Setpoint, clock: Clock, step: int) -> list[float]:
        """The bids that a setpoint places, for each step that is due and has no award yet.

        The setpoint counts from this step, as an order does. A block takes the lowest value of its steps.
        """
        count, blocks = self.steps_to_order(clock, step), self.blocks(clock)
        steps_kw = sent_kw(setpoint, count)
        bids_kw: list[float] = []
        while (first := len(ledger[AWARDS]) + len(bids_kw)) < count:
            end = blocks.end(step + first) - step
            bids_kw += [max(min(steps_kw[first:end]), 0.0)] * (end - first)
        return bids_kw

    def awards_kw(self, ledger: State, setpoint: Setpoint, clock: Clock, step: int) -> list[float]:
        """Return the awards for all steps from this one, after placing the bids that are due.

        A bid too small gets 0.
        """
        least_kw = self.min_bid_kw * (1 - _ROUNDING)
        return [
            *ledger[AWARDS],
            *(kw * (kw >= least_kw) for kw in self.bids_kw(ledger, setpoint, clock, step)),
        ]

    def check(self, around: Surroundings) -> Iterable[Problem]:
        for index, name in enumerate(self.providers):
            if fault := self._provider_fault(name, around):
                yield Problem(fault, ("providers", index))
        faults = [
            *around.whole_periods(self.block_h, "block"),
            *around.whole_steps(self.gate_closure_h, "gate_closure"),
        ]
        yield from faults
        if self.gate_closure_h and not faults:
            until = f"{around.clock.time(self.steps_to_order(around.clock, 0)):%Y-%m-%d %H:%M}"
            around.notify_of_late_gate(
                f"The awards up to {until} are fixed at the start of the run, later than gate_closure asks."
            )
        self._notice_foreseen_calls(around)
        providers = [device for name in self.providers if (device := around.devices.get(name))]
        finer = {
            key: s for key, s in finer_data(around, [self, *providers]).items() if not key.endswith("price")
        }
        notify_of_averaging(finer, "which can hide calls, and times in which the reserve is not there")
        values = around.values(self.activation) if self.activation else None
        if values is not None and values.any() and not self.called_share(values).any():
            notify(
                "Positive values call reserve up, and negative ones down. So this product is never "
                "called. If it should be, change the sign of the series.",
                ("activation",),
            )

    def _notice_foreseen_calls(self, around: Surroundings) -> None:
        if self.activation and around.scenario and np.ptp(around.values(self.activation)):
            forecast = around.scenario.forecast
            if forecast.type == "perfect" and self.activation.key not in forecast.series:
                notify(
                    "Its forecast is perfect, so the controller knows each call in advance. "
                    "To change that, give it a forecast of its own under forecast.series.",
                    ("activation",),
                )

    def _provider_fault(self, name: str, around: Surroundings) -> str | None:
        if name not in around.device_names:
            return f'there is no device "{name}". {suggest(name, around.device_names)}'
        if (device := around.devices.get(name)) is None:
            return None
        if self.carrier not in device.carriers():
            return f"{name} does not use {self.carrier}. Remove it, or give the product another carrier."
        described = nominal_flexibility(device, around.clock)
        if not described.flows.get(self.carrier) or (
            described.stored and described.stored.carrier != self.carrier
        ):
            return (
                f"{name} does not describe a setpoint that moves its {self.carrier}, so it cannot hold reserve. "
                "Units, stores, renewables and supplies can, and so can a device of your own with flexibility_at. "
                "Demands, responsive loads and buildings cannot. Remove it."
            )
        is_fast = self.response_time_h < around.clock.step_h and math.isfinite(described.ramp_kw_per_h)
        if is_fast and getattr(device, "stacks", 1) > 1:
            notify(
                f"The power that {name} can reach in this time is computed from the ramp of all its "
                "stacks. That is too much while some stacks are off. To be safe, describe each stack as "
                "a device of its own.",
                ("response_time",),
            )
        if device.takes_remainder and self.activation:
            return f"{name} takes the carrier's remainder, so no activation can move it. Remove it."
        return None


class Reserves(Market):
    """The reserve products by name. They are one market, because they share their providers' headroom."""

    type: Literal["reserves"] = "reserves"
    _products: dict[str, Reserve] = PrivateAttr(default_factory=dict)

    @classmethod
    def of(cls, products: Mapping[str, Reserve]) -> Self:
        market = cls()
        market._products = dict(products)
        return market

    @property
    def products(self) -> Mapping[str, Reserve]:
        return self._products

    @classmethod
    def read(cls, written: Any) -> Self:
        """Build the market from its products, which the file has directly under `reserves`."""
        if isinstance(written := as_written(written), dict) and isinstance(written.get("direction"), str):
            raise ValueError("each product needs a name. Put these keys under one, such as fcr.")
        products = TypeAdapter(dict[Name, Reserve | None]).validate_python(written or {})
        market = cls.of({name: product for name, product in products.items() if product is not None})
        market._written = written
        return market

    def walk(self, path: KeyPath = ()) -> Iterator[tuple[KeyPath, Any]]:
        for name, product in self.products.items():
            yield from walk(product, (*path, name))

    def check(self, around: Surroundings) -> Iterable[Problem]:
        carriers: dict[str, str] = {}
        for name, product in self.products.items():
            for provider in product.providers:
                if (first := carriers.setdefault(provider, product.carrier)) != product.carrier:
                    message = (
                        f"{provider} holds reserve of {first} already, and can do so for only one carrier."
                    )
                    yield Problem(f"{message} Remove it here.", (name, "providers"))


def steps_to_award(products: Mapping[str, Reserve], clock: Clock, steps: range) -> int:
    """Return how many steps the bids that are due in these steps cover, counted from the first of them."""
    reaches = (
        step + p.steps_to_order(clock, step)
        for p in products.values()
        for step in steps
        if step in p.gates(clock)
    )
    return max(reaches, default=steps.start) - steps.start


def sent_kw(setpoint: Setpoint, count: int) -> list[float]:
    """Return a setpoint's bid for the next steps. One number applies to all, and a short list is padded with 0."""
    sent = setpoint.get(AWARD, 0.0)
    return [*sent.steps_kw, *[0.0] * count][:count] if isinstance(sent, Order) else [sent] * count


def part_key(provider: str) -> str:
    """The name of the setpoint, and of the column, for the part of a product that one provider holds."""
    return f"from_{provider}_kw"


def running_ranges_kw(device: Flexibility) -> list[tuple[float, float]]:
    """The ranges within which its setpoint can move without a start, a stop or a change of direction."""
    reverse = device.direction(-1)
    if not device.must_be_started:
        return [(-reverse.capacity_kw, device.capacity_kw)]
    forward_kw = (device.min_running_kw, max(device.capacity_kw, device.min_running_kw))
    backward_kw = (-max(reverse.capacity_kw, reverse.min_running_kw), -reverse.min_running_kw)
    return [forward_kw, backward_kw] if device.reverse else [forward_kw]
