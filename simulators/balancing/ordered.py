"""Balance the carriers one after the other, each by its own moves in their order."""

from __future__ import annotations

from collections.abc import Iterable

from simulators.balancing.dispatch import Dispatch
from simulators.balancing.moves import Move, Moves, Need
from simulators.devices.base import DeviceStep, clip


def by_supplies(moves: Moves, dispatch: Dispatch) -> bool:
    """Let the supplies take what they can. Return whether that closes every balance."""
    closed = True
    for carrier in moves.users:
        if need := dispatch.need(carrier):
            _make(moves, dispatch, moves.of_supplies(dispatch, carrier, need), carrier, need)
            closed = closed and not dispatch.need(carrier)
    return closed


def in_order(moves: Moves, dispatch: Dispatch) -> tuple[dict[str, Need], bool]:
    """One pass with all moves. Return what the supplies could not meet, and whether a minimum load was in the way."""
    needs, met_gap = {}, False
    for carrier in moves.users:
        if need := dispatch.need(carrier):
            _make(moves, dispatch, moves.of_supplies(dispatch, carrier, need), carrier, need)
        if need := dispatch.need(carrier):
            needs[carrier] = need
            met_gap |= _make(moves, dispatch, moves.of_devices(dispatch, carrier, need), carrier, need)
    return needs, met_gap


def _make(moves: Moves, dispatch: Dispatch, order: Iterable[Move], carrier: str, need: Need) -> bool:
    """Make moves until the need is met. Return whether a minimum load was in the way."""
    prices, met_gap = moves.penalties, False

    def harm(option: tuple[float, DeviceStep]) -> tuple[float, float]:
        over_kw = option[1].flows_kw[carrier] - goal_kw
        price = prices.dump_per_kwh if over_kw > 0 else prices.unserved_per_kwh
        return abs(over_kw) * price[carrier], abs(over_kw)

    for move in order:
        if moves.price_above_offer(dispatch, move, carrier, need):
            continue
        lever, change_kw = move.lever, -dispatch.surplus_kw(carrier)
        goal_kw = dispatch.flows_kw(lever)[carrier] + change_kw
        if lever.of_carrier:
            dispatch.set(lever, clip(goal_kw, *sorted((dispatch.position(lever), move.end))))
        elif options := dispatch.nearest(lever, move.end, carrier, change_kw):
            dispatch.set(lever, *min(options, key=harm))
            met_gap = met_gap or len(options) > 1
        if dispatch.need(carrier) != need:
            break
    return met_gap
