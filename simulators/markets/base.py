"""A market in the plant: a pure function from ledger and step to new ledger and cost."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import singledispatch

from scenarios.markets.base import Market
from scenarios.messages import State, Violation
from simulators.devices.base import Moment


@dataclass(slots=True)
class MarketStep:
    """A step's bookings. The ledger is the one that the next step starts from."""

    ledger: State
    costs: Mapping[str, float]
    # Added to the step's tallies, where later markets see them.
    tallies: Mapping[str, float] = field(default_factory=dict)
    readings: Mapping[str, float] = field(default_factory=dict)
    # The commitments that were missed and have no price. None for an account that has no such commitments.
    violations: tuple[Violation, ...] | None = None


@dataclass(frozen=True)
class Delivered:
    """What really flowed in a step: by device and carrier, less unserved demand; and by carrier, what was dumped."""

    flows_kw: Mapping[str, Mapping[str, float]]
    dumped_kw: Mapping[str, float]
    # By device.
    emissions_kg: Mapping[str, float]


def ledger_path(name: str) -> str:
    """How the columns of a ledger begin. A constraint's name has its section in front already."""
    return name if "." in name else f"markets.{name}"


@singledispatch
def initial_ledger(market: Market) -> State:
    return {}


@singledispatch
def settle(
    market: Market,
    ledger: State,
    tallies: Mapping[str, float],
    delivered: Delivered,
    now: Moment,
) -> MarketStep:
    """Book one step. `tallies` are summed over the devices and the markets before this one."""
    raise NotImplementedError(f'no accounts are registered for the market "{market.type}"')


def next_ledger(market: Market, ledger: State, amounts: Mapping[str, float], now: Moment) -> State:
    """Add a step's amounts to the period's sums, which start anew when it ends, and to the run's (`run_KEY`)."""
    period_ends = market.periods(now.clock).close_with(now.step)
    period = {key: 0.0 if period_ends else ledger[key] + amount for key, amount in amounts.items()}
    return period | {f"run_{key}": ledger[f"run_{key}"] + amount for key, amount in amounts.items()}
