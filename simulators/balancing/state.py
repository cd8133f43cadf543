"""What goes into a balance beside the devices, and what comes out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

from simulators.devices.base import DeviceStep


@dataclass(frozen=True)
class Overhead:
    """What a carrier's network takes beside the devices."""

    own_loads_kw: float = 0.0
    losses_kw: float = 0.0
    stored_kw: float = 0.0
    # The net's loads before its own generation is taken off, and the part of them that is cut off.
    sheddable_kw: float = 0.0
    cut_off_kw: float = 0.0
    # Whether `stored_kw` may be cut back towards zero.
    storing_yields: bool = False
    # By grid-forming device: the devices in its island, and the part of the above that falls to that island.
    islands: Mapping[str, tuple[frozenset[str], Overhead]] = field(default_factory=dict)


@dataclass(frozen=True)
class Balanced:
    """What each device did, and by carrier what was left over and what share of the demand was served."""

    devices: Mapping[str, DeviceStep]
    unserved_kw: Mapping[str, float]
    dumped_kw: Mapping[str, float]
    served_share: Mapping[str, float]
    # What each network may store, once that has been cut back.
    stored_kw: Mapping[str, float]
    # By device and carrier, for the devices in an island: the share of that island's demand that was served.
    island_shares: Mapping[tuple[str, str], float] = field(default_factory=dict)

    def served_at(self, device: str, carrier: str) -> float:
        """The share of the demand that was served where this device is."""
        return self.island_shares.get((device, carrier), self.served_share[carrier])
