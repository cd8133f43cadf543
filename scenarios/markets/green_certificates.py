"""Green certificates with a quota, after Cai et al."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem, suggest
from scenarios.devices.directions import direction
from scenarios.markets.base import Ladder, Tiers
from scenarios.schema.quantities import EnergyCost, Fraction, Quantity
from scenarios.units import measures


class GreenCertificates(Ladder):
    """Certificates are counted in kWh. Each meets the quota, is sold, or offsets CO₂."""

    type: Literal["green_certificates"] = "green_certificates"
    carrier: str = "electricity"
    """The carrier whose energy is certified."""
    earned_by: list[str] = Field(default_factory=list)
    """The devices whose output earns certificates."""
    owed_by: list[str] = Field(default_factory=list)
    """The devices whose consumption owes certificates."""
    quota: Fraction = 0.0
    """The share of that consumption that needs certificates."""
    price_per_kwh: EnergyCost
    """The price of certificates, bought or sold."""
    penalty_per_kwh: EnergyCost | None = None
    """The cost of a shortfall beyond `max_purchase`. Without it, any shortfall is bought at `price`."""
    max_purchase_kwh: Annotated[float, Quantity(measures.ENERGY, low=0)] = 0.0
    """The most that can be bought at `price` in a period."""
    offset_kg_per_kwh: Annotated[float, Quantity(measures.EMISSION_FACTOR, low=0)] = 0.0
    """The CO₂ that a certificate offsets in the carbon market."""
    offset_share: Fraction = 1.0
    """The share of the spare certificates that is used for `offset`. The rest is sold."""
    offset_by: Literal["spare", "owed"] = "spare"
    """With `owed`, as in Cai et al., the quota offsets CO₂ whether or not it is met, and all spare certificates
    are sold."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        given, penalty = self.model_fields_set, self.penalty_per_kwh
        faults = [
            (
                not self.earned_by and not self.owed_by,
                "earned_by",
                "name the devices that earn certificates.",
            ),
            (
                self.quota and not self.owed_by,
                "owed_by",
                "a quota needs it. Name the demands that it is for.",
            ),
            (self.owed_by and "quota" not in given, "quota", "owed_by needs it. Write a share, such as 0.2."),
            (
                penalty is not None and penalty < self.price_per_kwh,
                "penalty",
                "it lies below price. Raise it.",
            ),
            (penalty is None and self.max_purchase_kwh, "max_purchase", "it needs a penalty. Add one."),
            (
                "offset_share" in given and "offset_kg_per_kwh" not in given,
                "offset_share",
                "it does nothing without offset. Add that.",
            ),
        ]
        if problems := [Problem(message, (key,)) for found, key, message in faults if found]:
            raise InputError(problems)
        return self

    @property
    def kept_share(self) -> float:
        """The share of spare certificates that offsets CO₂ and is not sold."""
        return self.offset_share if self.offset_kg_per_kwh and self.offset_by == "spare" else 0.0

    def buying(self) -> Tiers:
        if self.penalty_per_kwh is None:
            return [(math.inf, self.price_per_kwh)]
        bought = [(self.max_purchase_kwh, self.price_per_kwh)] if self.max_purchase_kwh else []
        return [*bought, (math.inf, self.penalty_per_kwh)]

    def selling(self) -> Tiers:
        return [(math.inf, self.price_per_kwh * (1 - self.kept_share))]

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        for key, names, sign in (("earned_by", self.earned_by, 1), ("owed_by", self.owed_by, -1)):
            able = [
                name
                for name, device in around.devices.items()
                if direction(device, self.carrier, around.clock) == sign
            ]
            for index, name in enumerate(names):
                if name in names[:index]:
                    yield Problem(f'"{name}" is named twice. Remove one.', (key, index))
                elif name not in able and (name in around.devices or name not in around.device_names):
                    does = f"{'produces' if sign > 0 else 'consumes'} {self.carrier}"
                    yield Problem(f'"{name}" is no device that {does}. {suggest(name, able)}', (key, index))
        if self.offset_kg_per_kwh and around.scenario and "carbon" not in around.scenario.markets:
            yield Problem("there is no carbon market to offset in. Add one, or remove this.", ("offset",))
