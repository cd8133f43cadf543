"""Reserve products in the MILP. Awards whose gate has closed are fixed; later ones are still free."""

from __future__ import annotations

import numpy as np

from controllers.model.aims import SLIGHT, avoid, forbid
from controllers.model.blocks.base import build
from controllers.model.blocks.providers import PlannedProvider
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.core.clock import Array
from scenarios.markets.reserves import AWARD, AWARDS, Reserve, Reserves, part_key
from scenarios.messages import Observation

Steps = list[Expression]


@build.register
def _reserves(market: Reserves, part: Part) -> None:
    window = part.window
    products = window.system.scenario.reserves()
    carriers = {name: product.carrier for product in products.values() for name in product.providers}
    providers = {name: PlannedProvider(window.part(name), carrier) for name, carrier in carriers.items()}
    for name, product in products.items():
        own = window.part(name)
        parts_kw = {by: own.var(part_key(by), 0, providers[by].span_kw) for by in product.providers}
        for place, (by, held_kw) in enumerate(parts_kw.items()):
            providers[by].holds(name, product, held_kw)
            own.setpoint(part_key(by), held_kw)
            avoid(own, SLIGHT * (1 + place / len(parts_kw)), held_kw)
        most_kw = [sum(providers[by].span_kw[t] for by in product.providers) for t in own.steps]
        _add_product(product, own, [sum(kw[t] for kw in parts_kw.values()) for t in own.steps], most_kw)
    for provider in providers.values():
        provider.add_limits()


def _add_product(product: Reserve, part: Part, held_kw: Steps, most_kw: Steps) -> None:
    """held = award − short + unpaid,   held + lacking ≥ requirement

    Only an award that is fixed can be `short`, so a plan never offers what it cannot give. `unpaid` is the part of the
    requirement that no award can cover any more.
    """
    shortfall_price = part.series(product.shortfall_price_per_kw_per_h)
    paid_kw, unpaid_kw = part.each(0), part.each(0)
    if product.price_per_kw_per_h:
        fixed_kw, price = (
            part.vector(lambda seen: _fixed_kw(part, seen)),
            part.series(product.price_per_kw_per_h),
        )
        award_kw, short_kw = _award(product, part, fixed_kw, most_kw), part.var("short_kw", 0, fixed_kw)
        paid_kw = part.each(lambda t: award_kw[t] - short_kw[t])
        part.cost(lambda t: part.hours * (shortfall_price[t] * short_kw[t] - price[t] * paid_kw[t]))
        # As mere money, a plan would bid for a whole block and then drop the steps that do not pay.
        forbid(part, Rank.STORE, part.hours * sum(short_kw))
    if required := product.requirement_kw:

        def most_unpaid_kw(seen: Observation) -> Array:
            required_kw = seen.forecast[required.key]
            if not product.price_per_kw_per_h:
                return required_kw
            awards_kw = _fixed_kw(part, seen)[: len(required_kw)]
            return np.asarray(np.maximum(required_kw[: len(awards_kw)] - awards_kw, 0.0))

        required_kw, unpaid_kw = part.series(required), part.var("unpaid_kw", 0, part.vector(most_unpaid_kw))
        lacking_kw = part.var("lacking_kw", 0, required_kw)
        part.rows("requirement", lambda t: held_kw[t] + lacking_kw[t] >= required_kw[t])
        forbid(part, Rank.NETWORK, part.hours * sum(lacking_kw))
        if not product.price_per_kw_per_h:
            part.cost(lambda t: part.hours * shortfall_price[t] * lacking_kw[t])
    part.rows("holds", lambda t: held_kw[t] == paid_kw[t] + unpaid_kw[t])
    part.reading("held_kw", held_kw)


def _fixed_kw(part: Part, seen: Observation) -> Array:
    return np.array(seen.ledgers[part.name][AWARDS], float)


def _award(product: Reserve, part: Part, fixed_kw: Steps, most_kw: Steps) -> Steps:
    """Where it is free:   award[t] = award[t − 1] within a block,   min_bid·bids ≤ award ≤ most·bids"""
    clock, ahead = part.window.system.clock, np.arange(part.window.horizon)

    def is_free(seen: Observation) -> Array:
        return np.asarray(ahead >= len(seen.ledgers[part.name][AWARDS]), float)

    def continues_block(seen: Observation) -> Array:
        numbers = product.blocks(clock).number[seen.step : seen.step + len(ahead)]
        return np.asarray((np.diff(numbers, prepend=-1) == 0) * is_free(seen)[: len(numbers)])

    free = part.vector(is_free)
    award_kw = part.var(AWARD, fixed_kw, lambda t: fixed_kw[t] + free[t] * most_kw[t])
    if product.block_h:
        same = part.vector(continues_block)
        part.rows("constant", lambda t: same[t] * (award_kw[t] - award_kw[t - 1]) == 0 if t else None)
    if product.min_bid_kw:
        bids = part.var("bids", 0, free, binary=True)
        part.rows("at_least_min_bid", lambda t: award_kw[t] >= product.min_bid_kw * bids[t])
        part.rows("none_without_bid", lambda t: award_kw[t] <= fixed_kw[t] + most_kw[t] * bids[t])
    part.setpoint(AWARD, award_kw)
    return award_kw
