"""What a device can do with reactive power."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import pairwise
from typing import Annotated, Any, Self

from pydantic import model_validator

from scenarios.context import Surroundings
from scenarios.core.errors import InputError, Problem
from scenarios.core.notices import notify
from scenarios.schema.model import Model
from scenarios.schema.quantities import Efficiency, Quantity, Rating
from scenarios.units.measures import NUMBER, Measure

APPARENT_POWER = Measure("an apparent power", "kW", "4 MVA")
# The setpoint. Positive feeds reactive power into the network, which raises the voltage.
REACTIVE = "reactive_kvar"
# A key among a load case's device controls. It holds the reactive power really delivered, which overrides the device's
# description.
GIVEN_REACTIVE = "given_kvar"

_Signed = Annotated[float, Quantity(NUMBER, low=-1, high=1)]


class ReactivePower(Model):
    """The limits of a device's reactive power Q. A controller dispatches it, unless a local rule is given."""

    min_power_factor: Efficiency | None = None
    """|Q| is at most |P|·tan(arccos of this), so an idle device gives none."""
    max_apparent_power_kw: Annotated[float, Quantity(APPARENT_POWER, low=0, above=True)] | None = None
    """P² + Q² is at most the square of this. Active power comes first."""
    q_u: dict[float, _Signed] | None = None
    """The rule Q(U): Q as a share of `rated_power`, by voltage in pu. `{1.03: 0, 1.07: -0.44}` absorbs above 1.03."""
    cos_phi_p: dict[float, _Signed] | None = None
    """The rule cos φ(P): the `power_factor` by |P| as a share of `rated_power`, such as `{0.5: 1, 1: -0.9}`."""
    rated_power_kw: Rating | None = None
    """The base of a rule's shares. By default `max_apparent_power`."""

    @property
    def follows_rule(self) -> bool:
        return self.q_u is not None or self.cos_phi_p is not None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        by_voltage, by_power = sorted((self.q_u or {}).items()), self.cos_phi_p or {}
        faults = [
            (
                not (self.follows_rule or self.min_power_factor or self.max_apparent_power_kw),
                (),
                "give a limit: min_power_factor, max_apparent_power or both.",
            ),
            (self.q_u is not None and self.cos_phi_p is not None, (), "give only one of q_u and cos_phi_p."),
            (
                self.follows_rule and not (self.rated_power_kw or self.max_apparent_power_kw),
                ("rated_power",),
                "a rule gives shares of this power. Add it.",
            ),
            (
                self.q_u is not None and not (by_voltage and all(0.5 <= pu <= 1.5 for pu, _ in by_voltage)),
                ("q_u",),
                "write points by voltage, from 0.5 to 1.5 pu: {1.03: 0, 1.07: -0.44}.",
            ),
            (
                any(later > earlier for (_, earlier), (_, later) in pairwise(by_voltage)),
                ("q_u",),
                "Q must not rise with the voltage, since positive Q raises it further. Turn the signs.",
            ),
            (
                self.cos_phi_p is not None
                and not (by_power and all(0 <= share <= 2 and factor for share, factor in by_power.items())),
                ("cos_phi_p",),
                "write power factors other than 0, by shares of the rated power: {0.5: 1, 1: -0.9}.",
            ),
        ]
        if problems := [Problem(message, key) for broken, key, message in faults if broken]:
            raise InputError(problems)
        return self

    def misfits(self, device: Any, around: Surroundings) -> Iterator[Problem]:
        """Yield its conflicts with the device's other keys."""
        key = ("reactive_power",)
        if "electricity" not in device.carriers():
            yield Problem("this device does not use electricity. Remove it.", key)
        elif "electricity" not in device.at or "electricity" not in around.networks:
            notify(
                "It has no effect, because the device is at no bus of an electricity network. Give it a "
                "bus under `at`.",
                key,
            )
        if device.power_factor != 1:
            yield Problem(
                "a fixed power_factor leaves no choice of reactive power. Remove one of the two.", key
            )
        if device.voltage_pu is not None and self.follows_rule:
            yield Problem(
                "a device that holds its voltage follows no rule. Remove the rule, or voltage.", key
            )
