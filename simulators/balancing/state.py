"""What goes into a balance beside the devices, and what comes out."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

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


@dataclass(frozen=True)
class Balanced:
    """What each device did, and by carrier what was left over and what share of the demand was served."""

    devices: Mapping[str, DeviceStep]
    unserved_kw: Mapping[str, float]
    dumped_kw: Mapping[str, float]
    served_share: Mapping[str, float]
    # What each network may store, once that has been cut back.
    stored_kw: Mapping[str, float]
