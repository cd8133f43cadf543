"""What electrolysers and fuel cells share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, Field, PrivateAttr, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.core.notices import notify
from scenarios.devices.ageing import StackAgeing
from scenarios.devices.flexibility import Flexibility
from scenarios.devices.moment import Moment
from scenarios.devices.unit import StandbyUnit
from scenarios.messages import State
from scenarios.schema.quantities import Duration, Fraction, Power
from scenarios.series.water import span_c


def _as_curve(written: Any) -> Any:
    if isinstance(written, dict) and "by_load" in written:
        raise ValueError(
            "this key is a table by load already. Write its points without by_load: {0.2: …, 1: …}."
        )
    return written if isinstance(written, dict | list) else {1: written}


# An efficiency by load.
Curve = Annotated[dict[Fraction, Fraction], BeforeValidator(_as_curve), Field(min_length=1)]


class StackUnit(StandbyUnit):
    """A stack of cells between electricity and hydrogen, whose waste heat can be recovered."""

    max_heat_recovery_kw: Power = 0.0
    """The most heat that it feeds to `heat`. The cooler takes the rest."""
    exact_horizon_h: Duration | None = None
    """How far ahead a plan uses the exact curves, and not their convex hull. By default up to the next plan."""
    ageing: StackAgeing | None = None
    """How its cells lose voltage, and what that costs."""
    # The supply temperature that its heat network needs. It is set on loading.
    _water_c: float | None = PrivateAttr(default=None)

    @model_validator(mode="after")
    def _wear_has_a_price(self) -> Self:
        if self.ageing:
            self.ageing.price(self.ratings())
        return self

    @property
    def stacks(self) -> int:
        return 1

    @property
    def stack_kw(self) -> float:
        """The rating of one stack."""
        return self.rated_input_kw / self.stacks

    @property
    def hottest_c(self) -> float | None:
        """Its highest temperature, or None if that is not known."""
        raise NotImplementedError

    @property
    def recoverable_kw(self) -> float:
        """`max_heat_recovery`, or nothing from a stack that is never hotter than the network's water."""
        water_c, stack_c = self._water_c, self.hottest_c
        return self.max_heat_recovery_kw * (water_c is None or stack_c is None or stack_c > water_c)

    @cached_property
    def wear_price_per_v(self) -> float:
        """The cost of a loss of one volt in the cells of one stack."""
        return self.ageing.price(self.ratings()) / self.stacks if self.ageing else 0.0

    @property
    def counts_starts(self) -> bool:
        return super().counts_starts or bool(self.ageing and self.wear_price_per_v * self.ageing.by_start_v)

    @property
    def committed(self) -> bool:
        return super().committed or bool(self.ageing and self.wear_price_per_v * self.ageing.by_time_v_per_h)

    def aged_v(self, state: State) -> list[float]:
        """By stack, the voltage that each cell has lost."""
        return list(state.get("aged_v") or [self.ageing.initial_v if self.ageing else 0.0] * self.stacks)

    def carriers(self) -> tuple[str, ...]:
        return (
            self.carrier_for("electricity"),
            self.carrier_for("hydrogen"),
            *([self.carrier_for("heat")] if self.max_heat_recovery_kw else []),
        )

    def setpoints(self) -> Mapping[str, tuple[float, float]]:
        heat = {"recovered_heat_kw": (0.0, self.max_heat_recovery_kw)} if self.max_heat_recovery_kw else {}
        return {**super().setpoints(), **heat}

    def flexibility_at(self, state: State, now: Moment) -> Flexibility:
        unit, ageing = super().flexibility_at(state, now), self.ageing
        wear_v_per_kwh, wear_v_per_start = (
            (ageing.wear_v(1, 1, 0) / self.stack_kw, ageing.by_start_v) if ageing else (0.0, 0.0)
        )
        return replace(
            unit,
            cost_per_kwh=unit.cost_per_kwh + self.wear_price_per_v * wear_v_per_kwh,
            start_cost=unit.start_cost + self.wear_price_per_v * wear_v_per_start,
            optional_flows={self.carrier_for("heat"): "recovered_heat_kw"}
            if self.max_heat_recovery_kw
            else {},
        )

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if not (self.max_heat_recovery_kw and (network := around.networks.get(self.carrier_for("heat")))):
            return
        self._water_c = water_c = span_c(self.feed_temperature_c or network.feed_temperature_c)[1]
        needs = f"The heat network needs {water_c:.4g} °C"
        if self.hottest_c is None:
            notify(f"{needs}, and this stack is assumed to be hotter. Give its temperature.")
        elif not self.recoverable_kw:
            notify(
                f"{needs}, and this stack reaches only {self.hottest_c:g} °C, so none of its heat is "
                "recovered. If that is not intended, check both temperatures."
            )
