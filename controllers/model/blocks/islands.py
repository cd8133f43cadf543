"""Islands in the MILP: each must balance by itself."""

from __future__ import annotations

from controllers.model.aims import forbid
from controllers.model.network_model import NetworkOutput
from controllers.model.window import Part
from controllers.solver.problem import Rank
from networks.base import Network
from networks.linearisation import ISLANDS


def balance_islands(network: Network, part: Part) -> None:
    """unserved[t] − dumped[t] = what the network's model lacks in a grid-forming device's island

    That is 0 while the device forms no island. Both count as they do in the carrier's balance.
    """
    window, carrier, penalties = part.window, network.carrier, part.window.system.penalties
    for number in range(len(network.grid_formers)):
        unserved, dumped = (part.var(f"island_{number}_{name}_kw") for name in ("unserved", "dumped"))
        short_kw = [more - less for more, less in zip(unserved, dumped, strict=True)]
        window.flows[carrier][f"networks.island_{number}"] = short_kw
        window.network_outputs[carrier].append(NetworkOutput(f"island_{number}", ISLANDS, [number], short_kw))
        if carrier in penalties.may_shed:
            window.shed_at_stated_price_kwh.append(part.hours * sum(unserved))
        for power_kw, price, stated, rank in (
            (unserved, penalties.unserved_per_kwh[carrier], carrier in penalties.may_shed, Rank.UNSERVED),
            (dumped, penalties.dump_per_kwh[carrier], carrier in penalties.may_dump, Rank.DUMPED),
        ):
            for costs, kw in zip(
                window.step_costs if stated else window.default_costs, power_kw, strict=True
            ):
                costs.append(part.hours * price * kw)
            if not stated:
                forbid(part, rank, part.hours * sum(power_kw))
