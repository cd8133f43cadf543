"""The registries of blocks."""

from __future__ import annotations

from functools import singledispatch

from controllers.model.window import Part
from networks.base import Network
from scenarios.grids.base import NetworkSettings
from scenarios.schema.model import Model


@singledispatch
def build(parameters: Model, part: Part) -> None:
    """Add a device or a market to the window. Devices come first, then markets in their order."""
    raise NotImplementedError(f"no MILP block is registered for {type(parameters).__name__}")


@singledispatch
def build_network(settings: NetworkSettings, network: Network, part: Part) -> None:
    """Add a network's limits, after the devices. Its own loads and its losses are already in the balance."""
