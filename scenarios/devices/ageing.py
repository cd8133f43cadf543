"""How stacks and batteries age. Published rates differ too widely for a default, so the user gives them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Annotated, Self

from pydantic import Field, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.devices.investment import CostByRating, in_money
from scenarios.schema.model import Model
from scenarios.schema.quantities import Quantity
from scenarios.units import measures
from scenarios.units.measures import Measure

_Voltage = Annotated[float, Quantity(Measure("a voltage", "V", "30 µV"), low=0, high=1)]
_VoltageRate = Annotated[float, Quantity(Measure("a voltage in a time", "V/h", "5 µV/h"), low=0, high=0.1)]
_Share = Annotated[float, Quantity(measures.NUMBER, low=0, high=0.99)]


class Ageing(Model):
    """What all kinds of ageing share: wear has a price where a replacement has one."""

    replacement_cost: CostByRating | None = None
    """The cost of ageing to `end_of_life`: a sum, or a price by rating such as `400 EUR/kW`. Plans weigh it."""

    def life(self) -> float | None:
        """Return the wear at which the device is replaced."""
        raise NotImplementedError

    @model_validator(mode="after")
    def _has_a_life(self) -> Self:
        if self.life() == 0 or (self.replacement_cost and self.life() is None):
            raise InputError(Problem("give the wear at which it is replaced, above 0.", ("end_of_life",)))
        return self

    def figures(self, key: str, wear: float) -> dict[str, float]:
        """Return the wear and the used share of its life, for the summary."""
        return {key: wear} | ({"life_used": wear / life} if (life := self.life()) else {})

    def price(self, ratings: Mapping[str, float]) -> float:
        """Return the cost of a unit of wear. Raises `InputError` for a cost by a rating that the device lacks."""
        try:
            return in_money(self.replacement_cost or {}, ratings) / (self.life() or 1.0)
        except ValueError as error:
            raise InputError(Problem(str(error), ("ageing", "replacement_cost"))) from None


class StackAgeing(Ageing):
    """The voltage that each cell has lost to ageing. An electrolyser needs that much more; a fuel cell gives less."""

    by_time_v_per_h: _VoltageRate = Field(0.0, alias="by_time")
    """The voltage that a cell loses in each running hour."""
    by_load_v_per_h: _VoltageRate = Field(0.0, alias="by_load")
    """The further loss at full load. It is proportional to the load."""
    by_start_v: _Voltage = Field(0.0, alias="by_start")
    """The loss for each start from off."""
    initial_v: _Voltage = Field(0.0, alias="initial")
    """The loss before the run."""
    end_of_life_v: _Voltage | None = Field(None, alias="end_of_life")
    """The loss at which the stack is worn out. A run replaces no stack."""

    def life(self) -> float | None:
        return self.end_of_life_v

    def wear_v(self, running_h: float, full_load_h: float, starts: float) -> float:
        return (
            self.by_time_v_per_h * running_h + self.by_load_v_per_h * full_load_h + self.by_start_v * starts
        )


class StorageAgeing(Ageing):
    """The share of its capacity that a store has lost."""

    by_time_per_h: Annotated[
        float, Quantity(Measure("a share in a time", "1/h", "1 %/a"), low=0, high=0.1)
    ] = 0.0
    """Calendar ageing, such as `1 %/a`."""
    by_cycle: _Share = 0.0
    """The loss for one full cycle of the new capacity, such as `0.004 %`."""
    initial: _Share = 0.0
    """The loss before the run."""
    end_of_life: _Share | None = None
    """The loss at which the store is worn out. A run replaces no store."""

    def life(self) -> float | None:
        return self.end_of_life
