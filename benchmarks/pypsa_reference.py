"""Compute the reference costs of tests/reference/expected.json with PyPSA, and compare them with those stored.

It runs in PyPSA's own environment, and imports nothing of ours. Each run is one problem. It reads only the keys that
these cases use. The case on SMARD's prices needs the folder COSIM_REFERENCE_DATA.

Usage: python pypsa_reference.py [CASE ...]
"""

from __future__ import annotations

import json
import logging
import os
import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pypsa
import yaml

REFERENCE = Path(__file__).parents[1] / "tests" / "reference"
SMARD = Path(os.environ.get("COSIM_REFERENCE_DATA", "")) / "downloads" / "smard_prices_2024_autumn_dst.csv"
# To kW, kWh, h and kg. Other units are those already.
FACTORS = {"MW": 1e3, "MWh": 1e3, "t": 1e3, "min": 1 / 60, "CNY/t": 1e-3}
# No period's net emissions come near this, so it closes a ladder's last tier.
MOST_KG = 1e5


def amount(written: str) -> float:
    number, unit = written.split()
    return float(number) * FACTORS.get(unit, 1)


def read_case(case: dict[str, Any]) -> dict[str, Any]:
    # Through JSON, so that no two devices share a mapping.
    scenario = json.loads(json.dumps(yaml.safe_load((REFERENCE / case["scenario"]).read_text("utf-8"))))
    for override in case["set"]:
        key, value = override.split("=", 1)
        *path, last = key.split(".")
        node = scenario
        for part in path:
            node = node.setdefault(part, {})
        node[last] = yaml.safe_load(value)
    return scenario


class Hub:
    """A scenario as a PyPSA network."""

    def __init__(self, scenario: dict[str, Any]) -> None:
        self.devices, self.carbon = scenario["devices"], scenario.get("markets", {}).get("carbon")
        self.hours = amount(scenario["time"]["step"])
        self.steps = round(amount(scenario["time"]["duration"]) / self.hours)
        # The cost of curtailing everything, from which each kWh taken is a saving.
        self.constant = 0.0
        self.network = pypsa.Network()
        self.network.set_snapshots(range(self.steps))
        self.network.snapshot_weightings = self.network.snapshot_weightings * self.hours
        self.network.add("Bus", ["electricity", "heat", "gas", "hydrogen"])
        for name, device in self.devices.items():
            getattr(self, device["type"])(name, device)

    def series(self, written: Any) -> Any:
        if isinstance(written, str):
            return amount(written)
        if "values" in written:
            hourly = written["values"]
        elif written["file"] == "day.csv":
            hourly = pd.read_csv(REFERENCE / "day.csv")[written["column"]]
        else:
            table = pd.read_csv(SMARD, sep=";", decimal=",", encoding="utf-8-sig")
            first = table.index[table.iloc[:, 0] == "21.10.2024 00:00"][0]
            hourly = table.loc[first:, written["column"]] / 1000
        values = np.resize(np.repeat(np.asarray(hourly, float), round(1 / self.hours)), self.steps)
        return pd.Series(values, self.network.snapshots)

    def supply(self, name: str, device: dict[str, Any]) -> None:
        rating, price = amount(device["max_import"]), self.series(device["price"])
        self.network.add("Generator", name, bus=device["carrier"], p_nom=rating, marginal_cost=price)

    def renewable(self, name: str, device: dict[str, Any]) -> None:
        kw, penalty = self.series(device["available"]), amount(device["curtailment_cost"])
        self.network.add("Generator", name, bus="electricity", p_nom=1.0, p_max_pu=kw, marginal_cost=-penalty)
        self.constant += penalty * kw.sum() * self.hours

    def demand(self, name: str, device: dict[str, Any]) -> None:
        self.network.add("Load", name, bus=device["carrier"], p_set=self.series(device["power"]))

    def converter(self, name: str, device: dict[str, Any]) -> None:
        rating = amount(device["rated_input"])
        link = {
            "bus0": device["input"],
            "p_nom": rating,
            "marginal_cost": amount(device.get("upkeep", "0 -")),
        }
        for port, (carrier, share) in enumerate(device["outputs"].items(), 1):
            link |= {f"bus{port}": carrier, "efficiency" + (str(port) if port > 1 else ""): share}
        if "ramp" in device:
            link["ramp_limit_up"] = link["ramp_limit_down"] = amount(device["ramp"]) * self.hours / rating
        if "min_input" in device:
            up, down = (round(amount(device[key]) / self.hours) for key in ("min_up", "min_down"))
            link |= {"committable": True, "p_min_pu": amount(device["min_input"]) / rating}
            link |= {"min_up_time": up, "min_down_time": down, "up_time_before": 0, "down_time_before": down}
            link["start_up_cost"] = amount(device["start_cost"])
        self.network.add("Link", name, **link)

    def storage(self, name: str, device: dict[str, Any]) -> None:
        bus, size, upkeep = device["carrier"], amount(device["capacity"]), amount(device.get("upkeep", "0 -"))
        loss, into, out = (
            device.get("loss_per_hour", 0),
            device["charge_efficiency"],
            device["discharge_efficiency"],
        )
        add = self.network.add
        add("Bus", name)
        add(
            "Store",
            name,
            bus=name,
            e_nom=size,
            e_min_pu=device["min_level"],
            e_max_pu=device["max_level"],
            e_initial=size * device["initial_level"],
            standing_loss=loss,
        )
        charge, discharge = amount(device["max_charge"]), amount(device["max_discharge"]) / out
        add("Link", f"{name} in", bus0=bus, bus1=name, p_nom=charge, efficiency=into, marginal_cost=upkeep)
        add(
            "Link",
            f"{name} out",
            bus0=name,
            bus1=bus,
            p_nom=discharge,
            efficiency=out,
            marginal_cost=upkeep * out,
        )

    def forbid_charging_while_discharging(self, model: Any) -> None:
        flow, rating = model["Link-p"], self.network.links.p_nom
        for name in self.network.stores.index:
            charges = model.add_variables(
                binary=True, coords=[self.network.snapshots], name=f"{name} charges"
            )
            into, out = f"{name} in", f"{name} out"
            model.add_constraints(flow.sel(name=into, drop=True) - rating[into] * charges <= 0)
            model.add_constraints(flow.sel(name=out, drop=True) + rating[out] * charges <= rating[out])

    def settle_carbon(self, model: Any) -> None:
        """Each period's net emissions lie in one tier, which a binary picks."""
        market, width = self.carbon, amount(self.carbon.get("interval", "0 kg"))
        price = amount(market["price"])
        buying = [price * (1 + k * market.get("growth", 0)) for k in range(market.get("tiers", 1))]
        selling = [
            price * (1 + (k + 1) * market.get("reward", 0)) for k in range(market.get("reward_tiers", 1))
        ]
        length = round(amount(market["period"]) / self.hours)
        for start in range(0, self.steps, length):
            bought = model["Generator-p"].isel(snapshot=slice(start, start + length))
            unsettled = sum(
                (amount(device["emissions"]) - amount(device["quota"]))
                * self.hours
                * bought.sel(name=name).sum()
                for name, device in self.devices.items()
                if "emissions" in device
            )
            picks = []
            for sign, prices in ((1, buying), (-1, selling)):
                for k, rate in enumerate(prices):
                    picked, within = model.add_variables(binary=True), model.add_variables(lower=0)
                    model.add_constraints(within - (width if k < len(prices) - 1 else MOST_KG) * picked <= 0)
                    unsettled = unsettled - sign * (k * width * picked + within)
                    cost = sign * (sum(prices[:k]) * width * picked + rate * within)
                    model.objective = model.objective.expression + cost
                    picks.append(1 * picked)
            model.add_constraints(sum(picks) == 1)
            model.add_constraints(unsettled == 0)

    def least_cost(self) -> float:
        stores = self.network.stores
        # PyPSA leaves out the loss of the first step.
        stores["e_initial"] *= (1 - stores.standing_loss) ** self.hours
        model = self.network.optimize.create_model(include_objective_constant=False)
        for name, size in stores.e_nom.items():
            final = size * self.devices[name].get("final_level", self.devices[name]["initial_level"])
            model.add_constraints(model["Store-e"].sel(name=name, snapshot=self.steps - 1) == final)
        self.forbid_charging_while_discharging(model)
        if self.carbon:
            self.settle_carbon(model)
        status = model.solve(solver_name="highs", log_to_console=False, mip_rel_gap=1e-9)
        if status != ("ok", "optimal"):
            raise RuntimeError(f"PyPSA ended with {status}")
        return float(model.objective.value + self.constant)


def main(names: list[str]) -> int:
    cases = json.loads((REFERENCE / "expected.json").read_text("utf-8"))
    cases = {
        name: case for name, case in cases.items() if case["scenario"] in ("hub.yaml", "smard_week.yaml")
    }
    if unknown := set(names) - set(cases):
        sys.exit(f"There is no case {min(unknown)}. Choose from: {', '.join(cases)}.")
    print(f"{'case':20}{'PyPSA ' + pypsa.__version__:>14}{'stored':>14}")
    misses = 0
    for name in names or cases:
        if cases[name]["scenario"] == "smard_week.yaml" and not SMARD.exists():
            print(f"{name:20}skipped: COSIM_REFERENCE_DATA has no downloads/{SMARD.name}")
            continue
        cost, stored = Hub(read_case(cases[name])).least_cost(), cases[name]["expect"]["total_cost"]
        differs = abs(cost - stored) > 0.01
        misses += differs
        print(f"{name:20}{cost:14,.2f}{stored:14,.2f}{'  differs' * differs}", flush=True)
    return int(misses > 0)


if __name__ == "__main__":
    logging.disable(logging.WARNING)
    warnings.simplefilter("ignore")
    sys.exit(main(sys.argv[1:]))
