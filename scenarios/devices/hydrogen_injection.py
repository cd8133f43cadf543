"""Hydrogen that is blended into a gas."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Literal

import numpy as np

from scenarios.context import Surroundings
from scenarios.core.errors import Problem
from scenarios.core.notices import Minor, notify, some
from scenarios.devices.base import BaseDevice
from scenarios.devices.chp import Chp
from scenarios.devices.converter import Conversion, Converter
from scenarios.devices.drive import Drive
from scenarios.devices.load_curve import Factor, factor_at
from scenarios.devices.storage import Storage
from scenarios.series.fields import Series

# A converter with at least this efficiency must be blending, since methanation reaches at most 83%.
_BLENDS = 0.9
_NO_GASES = ("electricity", "heat", "cooling")
# The key under which a gas network passes the hydrogen share to a burner.
HYDROGEN_BY_ENERGY = "hydrogen_energy_share"


class HydrogenInjection(Conversion):
    """Feeds hydrogen into the gas at its junction. Its share is then tracked, and the burners' CO₂ follows it."""

    type: Literal["hydrogen_injection"] = "hydrogen_injection"
    input: str = "hydrogen"
    """The carrier of the hydrogen."""
    output: str = "gas"
    """The gas into which it blends the hydrogen."""

    def shares(self) -> Mapping[str, Factor]:
        return {self.output: 1.0}

    def balancing_rank(self, carrier: str) -> int | None:
        """Keep it out of balancing, which does not know the limits on the blend."""
        return None

    def check(self, around: Surroundings) -> Iterable[Problem]:
        yield from super().check(around)
        if not around.scenario:
            return
        hydrogen = around.scenario.hydrogen_carriers()
        if self.input not in hydrogen:
            message = f"{self.input} is no hydrogen. For another gas, such as biomethane, use a converter."
            yield Problem(message, ("input",))
        if self.output in (*hydrogen, *_NO_GASES):
            yield Problem(f"hydrogen cannot be blended into {self.output}. Name a gas.", ("output",))


def injections(devices: Mapping[str, BaseDevice], carrier: str) -> list[str]:
    """The devices that blend hydrogen into a carrier."""
    return [n for n, d in sorted(devices.items()) if isinstance(d, HydrogenInjection) and d.output == carrier]


def burners(devices: Mapping[str, BaseDevice], carrier: str) -> dict[str, Series]:
    """Return the devices that emit CO₂ for what they draw of a carrier, each with its emission factor."""
    return {
        name: device.emissions_kg_per_kwh
        for name, device in sorted(devices.items())
        if isinstance(device, Conversion | Chp | Drive)
        and device.input == carrier
        and "emissions_kg_per_kwh" in device.model_fields_set
    }


def check_blending(around: Surroundings, carrier: str, max_share: float | None) -> None:
    """Give the notices on hydrogen in one carrier, and hand its limit to its network."""
    devices, hydrogen = around.devices, around.scenario.hydrogen_carriers()
    for name, device in devices.items():
        if (
            isinstance(device, Converter)
            and device.input in hydrogen
            and carrier not in (*hydrogen, *_NO_GASES)
            and carrier in device.outputs
            and np.min(factor_at(device.outputs[carrier], 1.0, around.values)) >= _BLENDS
            and (booking := list(burners(devices, carrier)))
        ):
            notify(
                f"Its hydrogen counts as {carrier}, so CO₂ is also counted for it, by {some(booking)}. To "
                "blend hydrogen in, write type: hydrogen_injection.",
                ("devices", name),
            )
    if not injections(devices, carrier) or carrier in _NO_GASES:
        if max_share is not None:
            key = ("carriers", carrier, "max_hydrogen_share")
            notify(Minor(f"It has no effect, since no hydrogen_injection feeds {carrier}."), key)
        return
    if network := around.networks.get(carrier):
        network.limit_hydrogen(max_share)
    for name, device in devices.items():
        if isinstance(device, Storage) and device.carrier == carrier:
            message = (
                "Hydrogen is not tracked through a store, so what the store gives back counts as pure "
                f"{carrier}. That can make the hydrogen share too low and the CO₂ too high. If the store "
                "holds the blend, compare with a run without it."
            )
            notify(message, ("devices", name))
        if isinstance(device, Chp) and device.input == carrier and device.max_hydrogen_share:
            message = (
                "It limits only the hydrogen that the unit adds itself, not the hydrogen that is already "
                f"in its {carrier}. To limit that, set carriers.{carrier}.max_hydrogen_share."
            )
            notify(message, ("devices", name, "max_hydrogen_share"))
