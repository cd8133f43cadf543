"""The rule by which a device lowers its active power as the voltage at its bus rises."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Any, Self

import numpy as np
from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import Minor, notify
from scenarios.schema.model import Model
from scenarios.schema.quantities import Fraction, Rating


class VoltWatt(Model):
    """Volt-watt control, P(U): a device feeds at most `rated_power`·`curve`(U). It is solved with the power flow."""

    rated_power_kw: Rating
    """The base of the curve's shares."""
    curve: dict[float, Fraction]
    """The share that it may feed, by voltage in pu. `{1.06: 1, 1.1: 0}` curtails above 1.06 pu."""

    @model_validator(mode="after")
    def _falls(self) -> Self:
        points = sorted(self.curve.items())
        if len(points) < 2 or not all(0.5 <= pu <= 1.5 for pu, _ in points):
            message = "write two or more points by voltage, from 0.5 to 1.5 pu: {1.06: 1, 1.1: 0}."
            raise InputError(Problem(message, ("curve",)))
        if any(later > earlier for (_, earlier), (_, later) in pairwise(points)):
            message = (
                "the share must not rise with the voltage, since more power raises it further. Let it fall."
            )
            raise InputError(Problem(message, ("curve",)))
        return self

    def limit_kw(self, voltage_pu: float) -> float:
        """Return the most power at this voltage. The curve is linear between its points, and constant beyond them."""
        voltages_pu, shares = zip(*sorted(self.curve.items()), strict=True)
        return self.rated_power_kw * float(np.interp(voltage_pu, voltages_pu, shares))

    def misfits(self, device: Any, around: Surroundings) -> Iterator[Problem]:
        """Yield its conflicts with the device's other keys."""
        key = ("volt_watt",)
        if "electricity" not in device.carriers() or not device.setpoints() or device.is_demand:
            yield Problem(
                "only a device that feeds electricity by a setpoint can lower it. Remove this.", key
            )
        elif "electricity" not in device.at or "electricity" not in around.networks:
            notify(
                "It has no effect, because the device is at no bus of an electricity network. Give it a "
                "bus under `at`.",
                key,
            )
        elif around.scenario and hasattr(around.scenario.controller, "solver"):
            notify(
                Minor("Plans do not include this rule, so the device may feed less than was planned."), key
            )
