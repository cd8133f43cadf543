"""A period's net amount, priced in tiers."""

from __future__ import annotations

import math

from controllers.model.blocks.periods import WindowPeriod
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.markets.base import Ladder, Tiers


def prices_of(market: Ladder) -> list[float]:
    """Each tier's price, from the most sold to the most bought."""
    return [price for _, price in (*reversed(market.selling()), *market.buying())]


def settle_period(
    market: Ladder,
    part: Part,
    period: WindowPeriod,
    net: list[Expression],
    key: str,
    exact_sides: bool = False,
) -> Expression:
    """Add the period's cost, and return the amount sold. `key` and `run_KEY` are the ledger's sums of `net`.

        net = Σ bought in each tier − Σ sold in each tier

    Rising prices fill their tiers in order by themselves; any other need binaries. `exact_sides` asks for
    them anyway, where buying and selling at once could pay in another market.
    """
    total, most = period.total(net, key, f"run_{key}")
    ordered = exact_sides or prices_of(market) != sorted(prices_of(market))
    selling = part.single_var(f"selling_{period.number}", binary=True) if ordered else None

    def side(name: str, tiers: Tiers, open_: Expression) -> tuple[Expression, Expression]:
        amounts = []
        for k, (width, _) in enumerate(tiers):
            tier = f"{name}_{period.number}_{k}"
            size = most if math.isinf(width) else width
            amounts.append(amount := part.single_var(tier, 0, size))
            if ordered:
                part.row(f"{tier}_opens", amount <= size * open_)
                if k + 1 < len(tiers):
                    before, open_ = open_, part.single_var(f"{tier}_full", binary=True)
                    part.row(f"{tier}_fills", amount >= size * open_)
                    part.row(f"{tier}_follows", open_ <= before)
        return sum(amounts), sum(price * amount for (_, price), amount in zip(tiers, amounts, strict=True))

    bought, paid = side("bought", market.buying(), None if selling is None else 1 - selling)
    sold, earned = side("sold", market.selling(), selling)
    part.row(f"settles_{period.number}", total == bought - sold)
    period.priced_by(part.block.component(f"settles_{period.number}"))
    booked = part.scalar(lambda seen: market.cost(period.given(key, seen)))
    part.window.window_costs.append(period.weight * (paid - earned - booked))
    return sold
