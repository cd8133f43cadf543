"""Open the network that a scenario's settings describe.

The imports are late because pandapower and pandapipes take seconds to import, and many scenarios have no network.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from networks.base import Network, Port
from scenarios.grids.base import NetworkSettings
from scenarios.grids.gas import GasSettings
from scenarios.grids.heat import HeatNetworkSettings
from scenarios.grids.power import PowerSettings


def open_network(carrier: str, settings: NetworkSettings, ports: Mapping[str, Port]) -> Network:
    """Load the net and attach the devices."""
    if isinstance(settings, PowerSettings):
        from networks.power.contingencies import SecuredPowerNetwork
        from networks.power.network import PowerNetwork

        return (SecuredPowerNetwork if settings.contingencies else PowerNetwork)(carrier, settings, ports)
    if isinstance(settings, HeatNetworkSettings):
        from networks.heat.network import HeatNetwork

        return HeatNetwork(carrier, settings, ports)
    assert isinstance(settings, GasSettings)
    from networks.gas.network import GasNetwork

    return GasNetwork(carrier, settings, ports)


def expand_networks(data: Mapping[str, Any]) -> Mapping[str, Any]:
    """Return a scenario's data with the series and devices of its power net written out."""
    networks = data.get("networks")
    power = networks.get("electricity") if isinstance(networks, dict) else None
    if not isinstance(power, dict) or not any(map(power.get, ("profiles", "controllable", "run_control"))):
        return data
    from networks.power.loading.expansion import expand

    return expand(data, "electricity")
