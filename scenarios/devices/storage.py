"""A store for any carrier."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal, Self

import numpy as np
from pydantic import PrivateAttr, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.devices.ageing import StorageAgeing
from scenarios.devices.base import BaseDevice
from scenarios.devices.flexibility import Flexibility, StoredEnergy
from scenarios.devices.moment import Moment
from scenarios.messages import State
from scenarios.schema.quantities import Efficiency, Energy, EnergyCost, Fraction, Power
from scenarios.series.fields import PowerSeries, Series, crossing_remedy
from scenarios.series.steady import CostOrSeries, LeastFraction, MostFraction, PowerOrSeries, value_of

# The tally of the `use` that an empty store could not serve.
UNSERVED_USE = "unserved_use_kwh"


class Storage(BaseDevice):
    """Stores energy of any carrier. Its levels are states of charge, as shares of the capacity."""

    type: Literal["storage"] = "storage"
    carrier: str
    """The carrier that it stores."""
    capacity_kwh: Energy
    """The energy in the full store."""
    max_charge_kw: PowerOrSeries
    """The highest charging power, at its terminals."""
    max_discharge_kw: PowerOrSeries
    """The highest discharging power, at its terminals."""
    min_charge_kw: Power = 0.0
    """The lowest power at which it can charge."""
    min_discharge_kw: Power = 0.0
    """The lowest power at which it can discharge."""
    charge_efficiency: Efficiency = 1.0
    """The efficiency of charging, η_c."""
    discharge_efficiency: Efficiency = 1.0
    """The efficiency of discharging, η_d."""
    loss_per_hour: Fraction = 0.0
    """Self-discharge: the share of its content that is lost in an hour."""
    use_kw: PowerSeries | None = None
    """Power taken directly from its content, such as a car's driving."""
    min_level: LeastFraction = 0.0
    """The lowest state of charge. A series holds at the end of each step, and plans charge to reach it."""
    max_level: MostFraction = 1.0
    """The highest state of charge. A series holds at the end of each step."""
    initial_level: Fraction = 0.5
    """The state of charge at the start."""
    final_level: Fraction | None = None
    """The target for the end of the run. By default `initial_level`."""
    end: Literal["at_least", "exact", "free"] | None = None
    """`at_least` charges for ending below the target, `exact` meets it, and `free` has none. By default `exact`
    if `final_level` is written, else `at_least`."""
    stored_value_per_kwh: CostOrSeries | None = None
    """The terminal value in windows that end before the run does, in place of the target. A series is read in
    the window's last step."""
    upkeep_per_kwh: EnergyCost = 0.0
    """The variable O&M cost for each kWh charged or discharged."""
    ageing: StorageAgeing | None = None
    """How it loses capacity, and what that costs."""

    # Of the series among the four limits, by key: the lowest, the highest and the last value. `check` finds them.
    _ranges: dict[str, tuple[float, float, float]] = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _levels_in_order(self) -> Self:
        if not self.bounds_vary and (problems := list(self._level_faults())):
            raise InputError(problems[0])
        if self.end == "free" and self.final_level is not None:
            raise InputError(
                Problem("a free end has no level to reach. Remove one of them.", ("final_level",))
            )
        return self

    @model_validator(mode="after")
    def _powers_in_order(self) -> Self:
        if problems := list(self._power_faults()):
            raise InputError(problems)
        return self

    def _power_faults(self) -> Iterable[Problem]:
        for way in ("charge", "discharge"):
            if getattr(self, f"min_{way}_kw") > (most_kw := self._range(getattr(self, f"max_{way}_kw"))[1]):
                yield Problem(f"it lies above max_{way} ({most_kw:g} kW). Lower it.", (f"min_{way}",))

    def _level_faults(self) -> Iterable[Problem]:
        """Check the bounds and `final_level` at the end of the run."""
        low, high = self._range(self.min_level)[2], self._range(self.max_level)[2]
        if low > high:
            yield Problem(f"it lies above max_level ({high:g}). Lower it.", ("min_level",))
        elif self.final_level is not None and not low <= self.final_level <= high:
            yield Problem(f"it must lie from min_level to max_level: {low:g} to {high:g}.", ("final_level",))

    def check(self, around: Surroundings) -> Iterable[Problem]:
        for limit in (self.max_charge_kw, self.max_discharge_kw, self.min_level, self.max_level):
            if isinstance(limit, Series):
                values = around.values(limit)
                self._ranges[limit.key] = float(values.min()), float(values.max()), float(values[-1])
        yield from super().check(around)
        yield from self._power_faults()
        if not self.bounds_vary:
            return
        crossed = np.flatnonzero(
            value_of(self.min_level, around.values) > value_of(self.max_level, around.values)
        )
        if len(crossed):
            when = f"{around.clock.time(int(crossed[0])):%Y-%m-%d %H:%M}"
            remedy = f"Lower it.{crossing_remedy(self.min_level, self.max_level)}"
            yield Problem(f"at {when} it lies above max_level. {remedy}", ("min_level",))
        else:
            yield from self._level_faults()

    def _range(self, limit: float | Series) -> tuple[float, float, float]:
        if not isinstance(limit, Series):
            return limit, limit, limit
        return self._ranges.get(
            limit.key, (limit.low, limit.high, limit.low if limit is self.min_level else limit.high)
        )

    @property
    def bounds_vary(self) -> bool:
        return isinstance(self.min_level, Series) or isinstance(self.max_level, Series)

    @property
    def scheduled(self) -> bool:
        """Whether it may have to charge or discharge to stay within its bounds."""
        return self.bounds_vary or self.use_kw is not None

    @property
    def ends(self) -> str:
        return self.end or ("at_least" if self.final_level is None else "exact")

    @property
    def target_kwh(self) -> float:
        level = self.initial_level if self.final_level is None else self.final_level
        return min(
            max(level, self._range(self.min_level)[2]), self._range(self.max_level)[2]
        ) * self.capacity_left_kwh({})

    def aged(self, state: State) -> float:
        """The share of its capacity that it has lost. An empty state stands for the start of the run."""
        return float(state.get("aged", self.ageing.initial if self.ageing else 0.0))

    def capacity_left_kwh(self, state: State) -> float:
        return self.capacity_kwh * (1 - self.aged(state))

    def wear(self, hours: float, moved_kwh: Any) -> Any:
        """Return the share of its capacity that it loses in this time, while `moved_kwh` is charged or discharged."""
        if not (rates := self.ageing):
            return 0.0
        return rates.by_time_per_h * hours + rates.by_cycle * moved_kwh / (2 * self.capacity_kwh)

    @property
    def wear_price(self) -> float:
        """The cost of losing its whole capacity."""
        return self.ageing.price(self.ratings()) if self.ageing else 0.0

    def cycle_h(self) -> float:
        """The time to fill and empty it at its ratings; 0 for one that only fills or only empties."""
        usable_kwh = (self._range(self.max_level)[1] - self._range(self.min_level)[0]) * self.capacity_kwh
        rates_kw = self._range(self.max_charge_kw)[1], self._range(self.max_discharge_kw)[1]
        return sum(usable_kwh / kw for kw in rates_kw) if all(rates_kw) else 0.0

    def retention(self, hours: float) -> float:
        """The share of its content that an idle store keeps."""
        return float((1 - self.loss_per_hour) ** hours)

    def ratings(self) -> Mapping[str, float]:
        return {"kWh": self.capacity_kwh, "kW": max(map(abs, self.setpoints()["discharge_kw"]))}

    def carriers(self) -> tuple[str, ...]:
        return (self.carrier,)

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        return {"discharge_kw": (-self._range(self.max_charge_kw)[1], self._range(self.max_discharge_kw)[1])}

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        limits = (
            self.min_level,
            self.max_level,
            self.max_charge_kw,
            self.max_discharge_kw,
            self.use_kw or 0.0,
        )
        low, high, charge_kw, discharge_kw, use_kw = (value_of(limit, now.__getitem__) for limit in limits)
        charge_kw, discharge_kw = charge_kw * now.availability, discharge_kw * now.availability
        capacity_kwh, target_kwh = self.capacity_left_kwh(state), self.target_kwh
        stored = StoredEnergy(
            self.carrier,
            state.get("level_kwh", target_kwh) * self.retention(now.hours) - use_kw * now.hours,
            target_kwh,
            low * capacity_kwh,
            high * capacity_kwh,
            self.charge_efficiency,
            self.discharge_efficiency,
            self._needed_kwh(capacity_kwh, now) if self.scheduled and now.forecast else None,
            self.ends != "free",
        )
        charging = Flexibility(
            flows={self.carrier: -1.0},
            min_running_kw=self.min_charge_kw,
            rated_kw=charge_kw,
            cost_per_kwh=self.upkeep_per_kwh + self.wear_price * self.wear(0.0, self.charge_efficiency),
        )
        return Flexibility(
            flows={self.carrier: 1.0},
            low_kw=max(min(stored.discharge_kw(stored.max_kwh, now.hours), 0.0), -charge_kw),
            high_kw=min(max(stored.discharge_kw(stored.min_kwh, now.hours), 0.0), discharge_kw),
            min_running_kw=self.min_discharge_kw,
            rated_kw=discharge_kw,
            cost_per_kwh=self.upkeep_per_kwh
            + self.wear_price * self.wear(0.0, 1 / self.discharge_efficiency),
            stored=stored,
            reverse=charging,
        )

    def _needed_kwh(self, capacity_kwh: float, now: Moment) -> float:
        """Return the lowest state of charge after this step from which the forecast use and bounds can be met."""
        limits = (self.min_level, self.max_level, self.max_charge_kw, self.use_kw or 0.0)
        ahead = np.broadcast_arrays(*(value_of(limit, lambda s: now.forecast[s.key]) for limit in limits))
        needed_kwh = before_kwh = 0.0
        for low, high, charge_kw, use_kw in np.column_stack(ahead)[::-1].tolist():
            needed_kwh = min(max(before_kwh, low * capacity_kwh), high * capacity_kwh)
            gain_kwh = (self.charge_efficiency * charge_kw - use_kw) * now.hours
            before_kwh = (needed_kwh - gain_kwh) / max(self.retention(now.hours), 1e-9)
        return needed_kwh

    def balancing_rank(self, carrier: str) -> int | None:
        return 0


def stores(devices: Mapping[str, BaseDevice]) -> dict[str, Storage]:
    """Return the built-in stores among the devices, by name."""
    return {name: device for name, device in devices.items() if isinstance(device, Storage)}
