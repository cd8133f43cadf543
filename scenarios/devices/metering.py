"""Checks of how a supply is metered: on a shared connection, and at a step that is longer than the data's."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from scenarios.context import Surroundings
from scenarios.core.errors import Problem, suggest
from scenarios.core.notices import notify, some
from scenarios.series.fields import Series
from scenarios.series.reading import duration

_KEY = ("metered_with",)
_FACTORS = {"emissions": "emissions_kg_per_kwh", "quota": "quota_kg_per_kwh"}


def meter_faults(supply: Any, around: Surroundings) -> Iterator[Problem]:
    """Check a supply's `metered_with`. The supply's own module imports this one, so its type cannot be named."""
    supplies = {name: d for name, d in around.devices.items() if isinstance(d, type(supply))}
    name = supply.metered_with
    if name is None:
        _remark_on_separate_meters(supply, supplies, around)
    elif name not in supplies:
        if name in around.devices or name not in around.device_names:  # else it has faults of its own
            others = [other for other, device in supplies.items() if device is not supply]
            remedy = suggest(name, others) if others else "Remove this key."
            yield Problem(f'there is no supply "{name}". {remedy}', _KEY)
    elif (connection := supplies[name]) is supply:
        yield Problem("it names the supply itself. Name the supply that is the connection.", _KEY)
    elif connection.metered_with:
        remedy = "Name the one supply that is the connection, and give that one no metered_with."
        yield Problem(f"{name} is itself metered with {connection.metered_with}. {remedy}", _KEY)
    elif connection.carrier != supply.carrier:
        yield Problem(f"{name} supplies {connection.carrier}. Name a supply of {supply.carrier}.", _KEY)
    elif supply.simulator or connection.simulator:
        yield Problem("a supply that is a simulator cannot share a meter. Remove one of the two keys.", _KEY)
    else:
        _remark_on_unused_keys(supply, connection, around)


def _remark_on_unused_keys(supply: Any, connection: Any, around: Surroundings) -> None:
    """Give a notice if a supply's keys differ from those of the connection at which it is metered."""
    differs = {
        key: field in supply.model_fields_set
        and not np.array_equal(
            around.values(getattr(supply, field)), around.values(getattr(connection, field))
        )
        for key, field in _FACTORS.items()
    }
    charges = [one.demand_charge and dict(one.demand_charge) for one in (supply, connection)]
    differs["demand_charge"] = bool(charges[0]) and charges[0] != charges[1]
    differs["at"] = bool(supply.at) and supply.at != connection.at
    if keys := [key for key, found in differs.items() if found]:
        notify(
            f"The flow is metered at {supply.metered_with}, so this supply's own {' and '.join(keys)} "
            f"will not count. Set that on {supply.metered_with}."
        )


def _remark_on_separate_meters(supply: Any, supplies: dict[str, Any], around: Surroundings) -> None:
    """Give a notice for two-way markets with separate meters, since they usually share one connection."""
    markets = [
        other
        for other in supplies.values()
        if other.carrier == supply.carrier and other.surplus_price_per_kwh and not other.metered_with
    ]
    is_one_of_several = len(markets) > 1 and any(other is supply for other in markets)
    if is_one_of_several and (supply.demand_charge or around.values(supply.emissions_kg_per_kwh).any()):
        notify(
            "Emissions and demand charges count each supply's own imports, also where another sells them back. "
            "If the supplies share one connection, set metered_with on all but one."
        )


def remark_on_averaging(supply: Any, around: Surroundings) -> None:
    """Give a notice if the bill depends on changes within a step that the data shows, but the step averages."""
    own = finer_data(around, [supply])
    ratings = {key: s for key, s in own.items() if key.endswith((".max_import", ".max_export"))}
    notify_of_averaging(ratings, "which can hide a time in which the rating is too low")
    found = finer_data(around, [load for load in loads(around) if supply.carrier in load.carriers()])
    charge = supply.own_demand_charge
    parts = {
        "demand charge": charge and not charge.interval_h,
        "split into import and export": supply.max_export_kw and not supply.surplus_price_per_kwh,
        "imbalance": supply.imbalance_price_per_kwh,
        "energy cost": any(key.endswith("price") for key in own),
    }
    if found and (affected := [name for name, applies in parts.items() if applies]):
        notify(
            f"The data of {some(found)} is averaged over time.step, which can change the {' and the '.join(affected)}. "
            f"If the meter reads more often, shorten time.step, down to {duration(min(found.values()))}."
        )


def loads(around: Surroundings) -> list[Any]:
    """The demands and renewables, whose flows follow their data."""
    return [d for d in around.devices.values() if d.is_demand or d.setpoint_is_cap]


def finer_data(around: Surroundings, models: Iterable[Any]) -> dict[str, int]:
    """The series of these devices or products whose data is finer than the step, with that data's step in seconds."""
    keys = [
        part.key
        for model in models
        for _, part in model.walk()
        if isinstance(part, Series) and not part.tightened
    ]
    readings = {key: around.readings.get(key) for key in keys}
    steps_s = {key: min(read.data_steps_s(), default=np.inf) for key, read in readings.items() if read}
    return {key: int(step_s) for key, step_s in steps_s.items() if step_s < around.clock.step_s}


def notify_of_averaging(steps_s: dict[str, int], effect: str) -> None:
    if steps_s:
        notify(
            f"The data of {some(steps_s)} is averaged over time.step, {effect}. "
            f"To count that, shorten time.step, down to {duration(min(steps_s.values()))}."
        )
