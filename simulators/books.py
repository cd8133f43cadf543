"""The accounts of a step: the devices' costs, markets, constraints, reserves, and energy that is unserved or dumped."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping

from scenarios.devices.storage import UNSERVED_USE
from scenarios.markets.reserves import Reserves
from scenarios.messages import State
from scenarios.penalties import Penalties
from scenarios.scenario import Scenario
from simulators.balancing.state import Balanced
from simulators.devices.base import Moment
from simulators.markets.base import Delivered, MarketStep, initial_ledger, settle
from simulators.markets.constraints import opening_ledger, record
from simulators.markets.reserves import ReserveStep, opening_awards


class Books:
    """Turns a balanced step into costs, tallies and ledgers."""

    def __init__(self, scenario: Scenario, penalties: Penalties) -> None:
        self.scenario, self.penalties = scenario, penalties
        # Reserves act before the balance too, so they have an object of their own for each step.
        markets = [
            (name, market) for name, market in scenario.markets.items() if not isinstance(market, Reserves)
        ]
        self.markets = dict(sorted(markets, key=lambda item: item[1].order))
        self._demands = [name for name, device in scenario.devices.items() if device.is_demand]

    def opening_ledgers(self) -> dict[str, State]:
        ledgers = {name: initial_ledger(market) for name, market in self.markets.items()}
        ledgers |= {name: opening_awards(product) for name, product in self.scenario.reserves().items()}
        return ledgers | {f"constraints.{n}": opening_ledger(c) for n, c in self.scenario.constraints.items()}

    def record(
        self,
        ledgers: Mapping[str, State],
        balanced: Balanced,
        availability: Mapping[str, float],
        now: Moment,
        reserves: ReserveStep,
    ) -> tuple[dict[str, float], dict[str, float], dict[str, MarketStep]]:
        """The step's costs by part, its tallies, and what each ledger recorded."""
        costs: dict[str, float] = defaultdict(float)
        tallies: dict[str, float] = defaultdict(float)

        def add(more_costs: Mapping[str, float], more_tallies: Mapping[str, float]) -> None:
            for key, amount in more_costs.items():
                costs[key] += amount
            for key, amount in more_tallies.items():
                tallies[key] += amount

        for step in balanced.devices.values():
            add(step.costs, step.tallies)
        recorded = {}
        if ledgers:
            delivered = self._delivered(balanced, availability)
            for name, market in self.markets.items():
                recorded[name] = settle(market, ledgers[name], dict(tallies), delivered, now)
                add(recorded[name].costs, recorded[name].tallies)
            for name, constraint in self.scenario.constraints.items():
                key = f"constraints.{name}"
                recorded[key] = record(name, constraint, ledgers[key], delivered, now)
                add(recorded[key].costs, {})
            for name, account in reserves.settle(balanced.devices, availability).items():
                recorded[name] = account
                add(account.costs, {})
        add(self._penalties(balanced, now.hours), {})
        return dict(costs), dict(tallies), recorded

    def _delivered(self, balanced: Balanced, availability: Mapping[str, float]) -> Delivered:
        """The flows with each demand as far as it was served."""
        flows_kw = {name: dict(step.flows_kw) for name, step in balanced.devices.items()}
        for name in self._demands:
            for carrier in flows_kw[name]:
                flows_kw[name][carrier] *= balanced.served_at(name, carrier) * availability.get(name, 1.0)
        emissions_kg = {
            name: step.tallies.get("emissions_kg", 0.0) for name, step in balanced.devices.items()
        }
        return Delivered(flows_kw, balanced.dumped_kw, emissions_kg)

    def _penalties(self, balanced: Balanced, hours: float) -> dict[str, float]:
        prices, unserved, dumped = self.penalties, 0.0, 0.0
        for name, step in balanced.devices.items():
            if kwh := step.tallies.get(UNSERVED_USE):
                unserved += kwh * prices.unserved_per_kwh[self.scenario.devices[name].carriers()[0]]
        for carrier, kw in balanced.unserved_kw.items():
            unserved += kw * hours * prices.unserved_per_kwh[carrier]
            dumped += balanced.dumped_kw[carrier] * hours * prices.dump_per_kwh[carrier]
        return {"unserved": unserved, "dumped": dumped}
