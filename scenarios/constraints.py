"""Linear bounds on flows or emissions: deliveries, quotas, CO₂ caps and shared connections. See docs/constraints.md."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import nullcontext
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import ValidationInfo, field_validator

from scenarios.context import CheckedModel, Surroundings
from scenarios.core.clock import Clock
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.core.notices import notify
from scenarios.core.periods import Periods, periods_of, shares_in_run
from scenarios.devices.base import BaseDevice
from scenarios.devices.metering import finer_data, loads, notify_of_averaging
from scenarios.devices.supply import supplies
from scenarios.schema.hydrogen import is_hydrogen
from scenarios.schema.model import as_written, problems_in
from scenarios.schema.periods import Recurring
from scenarios.schema.quantities import Quantity
from scenarios.series.fields import Series, Varying, crossing_remedy
from scenarios.series.steady import value_of
from scenarios.units import measures
from scenarios.units.hydrogen import meaning_hydrogen
from scenarios.units.measures import Measure

EMISSIONS, IMPORT, EXPORT = "emissions", "import", "export"
# The sign that turns each bound into a lower one.
_SIGNS = {"min": 1.0, "max": -1.0}
# By whether the sum is CO₂, and whether it has a period.
_BOUNDS = {
    (False, False): Measure("a bound on each step, so a power", "kW", "2 MW"),
    (False, True): Measure("a bound on a period, so an energy", "kWh", "450 kWh"),
    (True, False): Measure("a bound on each step, so a mass flow", "kg/h", "36 kg/h"),
    (True, True): Measure("a bound on a period, so a mass", "kg", "2 t"),
}
# The measures of these two depend on the other keys. They only describe the fields in the scenario reference.
_Bound = Annotated[float | Series, Quantity(Measure("a rate (series), or with `period` an amount", "", ""))]
_Penalty = Annotated[float, Quantity(Measure("a price by energy or by mass", "", ""))]


class Term(NamedTuple):
    """`quantity` is a carrier, `import`, `export` or `emissions`. The emissions of the whole system have no device."""

    device: str
    quantity: str
    weight: float


class Side(NamedTuple):
    """One bound of a constraint. It is kept where `sign·(sum − bound) ≥ 0`."""

    key: str
    sign: float
    bound: float | Series


class Constraint(CheckedModel):
    """Bounds on a weighted sum of flows or emissions, in each step or over each period."""

    sum: dict[str, float]
    """A list of terms, or a mapping from terms to weights. A term is `DEVICE.CARRIER` (positive into the carrier),
    `SUPPLY.import`, `SUPPLY.export`, `emissions` or `DEVICE.emissions`."""
    period_h: Recurring | None = None
    """The time over which the terms are added up. Without it, the bounds hold in each step."""
    min: _Bound | None = None
    """The lower bound."""
    max: _Bound | None = None
    """The upper bound."""
    penalty: _Penalty | None = None
    """The price of each kWh or kg beyond a bound. Without it, the bounds come before cost, and a miss is a
    violation."""

    @field_validator("sum", mode="plain")
    @classmethod
    def _read_terms(cls, written: Any) -> dict[str, float]:
        weights = _written_weights(written)
        is_co2, read = _is_co2(weights), {}
        for term, weight in weights.items():
            converts = is_co2 and not _is_co2([term])
            try:
                read[term] = Quantity(measures.EMISSION_FACTOR if converts else measures.NUMBER).read(weight)
            except ValueError as error:
                reason = "Beside emissions, the weight of a flow must turn it into CO₂: " * converts
                raise InputError(Problem(f"{reason}{error}", (term,))) from None
        if not any(read.values()):
            raise ValueError("all weights are 0, so it bounds nothing. Give one a value.")
        return read

    @field_validator("min", "max", mode="plain")
    @classmethod
    def _read_bound(cls, written: Any, info: ValidationInfo) -> Any:
        if written is None or not {"sum", "period_h"} <= info.data.keys():
            return None
        has_period, varies = info.data["period_h"] is not None, isinstance(written, dict | list)
        if has_period and varies:
            raise ValueError("with a period, a bound is one amount for each period. Write a single value.")
        measure, sign = _BOUNDS[_is_co2(info.data["sum"]), has_period], int(_SIGNS[str(info.field_name)])
        return (Varying(measure, bound=sign) if varies else Quantity(measure)).read(written)

    @field_validator("penalty", mode="plain")
    @classmethod
    def _read_penalty(cls, written: Any, info: ValidationInfo) -> Any:
        if written is None or "sum" not in info.data:
            return None
        measure = measures.MASS_PRICE if _is_co2(info.data["sum"]) else measures.ENERGY_PRICE
        return Quantity(measure, low=0).read(written)

    @property
    def unit(self) -> str:
        """How the names of its amounts end: `kg` for CO₂, else `kwh`."""
        return "kg" if _is_co2(self.sum) else "kwh"

    @property
    def sum_key(self) -> str:
        """The name of its sum: a rate in each step, or the amount since the start of the period."""
        return f"sum_{self.unit}" if self.period_h else {"kg": "sum_kg_per_h", "kwh": "sum_kw"}[self.unit]

    def terms(self) -> list[Term]:
        return [Term(*term.rpartition(".")[::2], weight) for term, weight in self.sum.items()]

    def sides(self) -> list[Side]:
        return [Side(k, sign, bound) for k, sign in _SIGNS.items() if (bound := getattr(self, k)) is not None]

    def periods(self, clock: Clock) -> Periods:
        return periods_of(clock, self.period_h or clock.step_h)

    def bound_at(self, side: Side, clock: Clock, step: int, value: Callable[[Series], float]) -> float:
        """The bound as an amount, for this step or for the period that it is in."""
        if self.period_h is None:
            return value_of(side.bound, value) * clock.step_h
        share = shares_in_run(clock, self.period_h)[self.periods(clock).number[step]]
        return value_of(side.bound, value) * float(share)

    def counts_hydrogen(self, devices: Mapping[str, BaseDevice], hydrogen: Iterable[str]) -> bool:
        return self.unit == "kwh" and {carrier_of(term, devices) for term in self.sum} <= set(hydrogen)

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from self._unknown_terms(around)
        named = dict.fromkeys(term.device for term in self.terms())
        for name in named:
            if (
                connection := getattr(around.devices.get(name), "metered_with", None)
            ) and connection not in named:
                notify(
                    f"{name} has no flow of its own, so its term is 0. For the net flow, name "
                    f"{connection} instead."
                )
        if not self.sides():
            yield Problem("it bounds nothing. Add min, max or both.")
        elif self.min is not None and self.max is not None:
            crossed = np.atleast_1d(value_of(self.min, around.values) > value_of(self.max, around.values))
            if crossed.any():
                when = f" at {around.clock.time(int(crossed.argmax())):%Y-%m-%d %H:%M}" * (len(crossed) > 1)
                remedy = f"Lower it, or raise max.{crossing_remedy(self.min, self.max)}"
                yield Problem(f"it lies above max{when}. {remedy}", ("min",))
        if self.period_h is None:
            carriers = {c for name in named if (d := around.devices.get(name)) for c in d.carriers()}
            near = [load for load in loads(around) if "" in named or carriers & set(load.carriers())]
            notify_of_averaging(finer_data(around, near), "which can hide a miss within a step")
            return
        if faults := list(around.whole_periods(self.period_h, "period")):
            yield from faults
            return
        shares = shares_in_run(around.clock, self.period_h)
        ends = {"first": shares[0], "last": shares[-1]} if len(shares) > 1 else {"": shares[0]}
        for which, share in ends.items():
            if share < 1 - 1e-9:
                period = f"{which} period".strip()
                notify(
                    f"The run holds {100 * share:.3g}% of the {period}, which gets that share of the "
                    "bounds. To apply the bounds as written, run whole periods."
                )

    def _unknown_terms(self, around: Surroundings) -> Iterator[Problem]:
        for text, (name, quantity, _) in zip(self.sum, self.terms(), strict=True):
            if text == EMISSIONS:
                continue
            if name not in around.device_names:
                known = [
                    EMISSIONS,
                    *(f"{n}.{q}" for n, own in _quantities(around.devices).items() for q in own),
                ]
                yield Problem(f'there is no term "{text}". {suggest(text, known)}', ("sum",))
            elif name in around.devices and quantity not in (own := _quantities(around.devices)[name]):
                known = [f"{name}.{other}" for other in own]
                yield Problem(f'there is no term "{text}". {name} has {", ".join(known)}.', ("sum",))


def carrier_of(term: str, devices: Mapping[str, BaseDevice]) -> str | None:
    """The carrier that a term counts; None for emissions, or where the supply is unknown."""
    name, _, quantity = term.rpartition(".")
    if quantity in (IMPORT, EXPORT):
        return supply.carrier if (supply := supplies(devices).get(name)) else None
    return None if quantity == EMISSIONS else quantity


def read_constraints(
    written: Any, validate: Callable[[Any], Any], devices: Mapping[str, BaseDevice]
) -> dict[str, Constraint]:
    """Validate the section. Where all flows of a sum are hydrogen, its keys may be written in kg or Nm³."""
    if not isinstance(written := as_written(written) or {}, dict):
        raise ValueError("it must be a mapping of names to constraints.")
    constraints: dict[str, Constraint] = {}
    problems = []
    for name, item in written.items():
        try:
            terms = _written_weights(item["sum"])
        except (ValueError, TypeError, KeyError):  # `validate` says what is wrong
            terms = {}
        # An unknown supply is reported on its own, and must not make a unit look wrong as well.
        carriers = [carrier_of(term, devices) or "hydrogen" for term in terms if not _is_co2([term])]
        try:
            with meaning_hydrogen() if carriers and all(map(is_hydrogen, carriers)) else nullcontext():
                constraints |= validate({name: item}) if item is not None else {}
        except ValueError as error:
            problems += problems_in(error)
    if problems:
        raise InputError(problems)
    return constraints


def _written_weights(written: Any) -> dict[str, Any]:
    terms = [written] if isinstance(written, str) else written
    if not terms or not isinstance(terms, list | dict) or not all(isinstance(term, str) for term in terms):
        raise ValueError(
            "it must be a list of terms, such as [grid.import], or a mapping of terms to weights."
        )
    if isinstance(terms, list) and (twice := [term for term in terms if terms.count(term) > 1]):
        raise ValueError(f'"{twice[0]}" is listed twice. List it once, or write a mapping with its weight.')
    return dict(terms) if isinstance(terms, dict) else dict.fromkeys(terms, 1)


def _is_co2(terms: Iterable[str]) -> bool:
    return any(term.rpartition(".")[2] == EMISSIONS for term in terms)


def _quantities(devices: Mapping[str, BaseDevice]) -> dict[str, list[str]]:
    """By device, what a term may count of it."""
    trades = {name: [IMPORT, *[EXPORT] * bool(one.max_export_kw)] for name, one in supplies(devices).items()}
    return {name: [*trades.get(name, ()), *device.carriers(), EMISSIONS] for name, device in devices.items()}
