"""A carrier's balance in the MILP."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import DUMP, SHED, avoid, forbid, late
from controllers.model.window import Part, Window
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank

# Closed unless a step is repeated: see controllers/redispatch/unforeseen.py.
UNFORESEEN = ("unforeseen_surplus_kw", "unforeseen_deficit_kw", "kept_out_kw")


def add_balance(window: Window, carrier: str, sheddable: list[list[Expression]]) -> None:
    """Σ flows + unserved + deficit − dumped = 0,   unserved ≤ demand

    `deficit` is what a unit lacks that must run and has nothing to run on.
    """
    part, penalties = window.part(f"carriers.{carrier}"), window.system.penalties
    demand = part.each(lambda t: sum(draws[t] for draws in sheddable))
    flexible = any(hasattr(kw, "is_potentially_variable") and kw.is_potentially_variable() for kw in demand)
    unserved = part.var("unserved_kw", 0, None if flexible else demand)
    if flexible:
        part.rows("sheds_only_demand", lambda t: unserved[t] <= demand[t])
    deficit, dumped = part.var("deficit_kw"), part.var("dumped_kw")
    flows = list(window.flows[carrier].values())
    total = part.each(lambda t: sum(flow[t] for flow in flows) + unserved[t] + deficit[t])
    if carrier in window.system.networks:
        surplus, lack, kept_out = (part.single_var(name, 0, 0) for name in UNFORESEEN)
        total[0] = total[0] + surplus - lack - kept_out
        forbid(part, Rank.UNFORESEEN, surplus + lack)
    part.rows("balance", lambda t: total[t] == dumped[t])
    forbid(part, Rank.PHYSICS, part.hours * sum(deficit))
    may_shed, may_dump = carrier in penalties.may_shed, carrier in penalties.may_dump
    _price(part, "unserved_kw", unserved, penalties.unserved_per_kwh[carrier], may_shed, Rank.UNSERVED)
    _price(part, "dumped_kw", dumped, penalties.dump_per_kwh[carrier], may_dump, Rank.DUMPED)
    if may_shed:
        window.shed_at_stated_price_kwh.append(part.hours * sum(unserved))
    avoid(part, late(part, SHED), unserved)
    avoid(part, [DUMP + weight - 0.1 for weight in late(part, 0.1)], dumped)


def _price(part: Part, name: str, power_kw: list[Expression], price: float, stated: bool, rank: Rank) -> None:
    """A stated price is money, and the plant is told how much of the offer to take.

    A default price steers nothing. The plant is told what the plan expects, so that it moves no device to avoid that.
    """
    costs = part.window.step_costs if stated else part.window.default_costs
    for step_costs, kw in zip(costs, power_kw, strict=True):
        step_costs.append(part.hours * price * kw)
    if stated:
        part.setpoint(name, power_kw)
    else:
        part.setpoint(f"expected_{name}", power_kw, lambda kw, _: np.where(kw > 0, kw, np.nan))
        forbid(part, rank, part.hours * sum(power_kw))
