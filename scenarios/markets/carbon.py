"""The price of CO₂: flat, or a ladder of tiers."""

from __future__ import annotations

import math
from itertools import pairwise
from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from scenarios.core.errors import InputError, Problem
from scenarios.markets.base import Ladder, Tiers
from scenarios.schema.model import Model
from scenarios.schema.quantities import Number, Quantity
from scenarios.units import measures

_Price = Annotated[float, Quantity(measures.MASS_PRICE, low=0)]
_Mass = Annotated[float, Quantity(measures.MASS, low=0, above=True)]


class Threshold(Model):
    """A carbon price for what lies above an amount."""

    above_kg: _Mass
    """The period's net emissions from which the price holds."""
    price_per_kg: _Price
    """The price of each further kilogram."""


class Carbon(Ladder):
    """Prices each period's net emissions: the actual emissions minus free allowance and offsets."""

    order: ClassVar[int] = 10

    type: Literal["carbon"] = "carbon"
    price_per_kg: _Price
    """The base price."""
    interval_kg: _Mass | None = None
    """The width of a tier. Required with more than one tier."""
    tiers: int = Field(default=1, ge=1, le=100)
    """The number of buying tiers. Tier k, from 0, costs `price·(1 + k·growth)`."""
    growth: Number = 0.0
    """The price rise for each buying tier, as a share of `price`."""
    thresholds: list[Threshold] = Field(default_factory=list, max_length=100)
    """Buying tiers in rising order, in place of `tiers` and `growth`. `price` holds below the first."""
    reward_tiers: int = Field(default=1, ge=1, le=100)
    """The number of selling tiers. Tier k, from 0, earns `price·(1 + (k + 1)·reward)`."""
    reward: Number = 0.0
    """The same for each selling tier."""

    @model_validator(mode="after")
    def _tiers_are_whole(self) -> Self:
        if self.interval_kg is None and max(self.tiers, self.reward_tiers) > 1:
            raise InputError(Problem('tiers need a width. Write a mass, such as "2 t".', ("interval",)))
        if self.growth and "tiers" not in self.model_fields_set:
            raise InputError(Problem("it does nothing with one tier. Give the number of tiers.", ("growth",)))
        if self.interval_kg and not {"tiers", "reward_tiers"} & self.model_fields_set:
            raise InputError(
                Problem("it does nothing with one tier. Give the number of tiers.", ("interval",))
            )
        if self.thresholds and (self.tiers > 1 or self.growth):
            raise InputError(Problem("give either thresholds, or tiers and growth.", ("thresholds",)))
        for index, (lower, upper) in enumerate(pairwise(self.thresholds), 1):
            if upper.above_kg <= lower.above_kg:
                fault = f"it must lie above the threshold before it ({lower.above_kg:g} kg)."
                raise InputError(Problem(fault, ("thresholds", index, "above")))
        return self

    def buying(self) -> Tiers:
        if self.thresholds:
            edges_kg = [0.0, *(threshold.above_kg for threshold in self.thresholds), math.inf]
            prices = [self.price_per_kg, *(threshold.price_per_kg for threshold in self.thresholds)]
            return [
                (high - low, price) for (low, high), price in zip(pairwise(edges_kg), prices, strict=True)
            ]
        return self._tiers([1 + k * self.growth for k in range(self.tiers)])

    def selling(self) -> Tiers:
        return self._tiers([1 + (k + 1) * self.reward for k in range(self.reward_tiers)])

    def _tiers(self, factors: list[float]) -> Tiers:
        widths = [self.interval_kg or 0.0] * (len(factors) - 1) + [math.inf]
        return [(width, self.price_per_kg * factor) for width, factor in zip(widths, factors, strict=True)]
