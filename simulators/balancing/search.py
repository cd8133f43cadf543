"""Find the setpoint at which a device gives a wanted flow."""

from __future__ import annotations

from collections.abc import Callable

from simulators.devices.base import DeviceStep

# Below this a remainder is the solver's rounding.
NEGLIGIBLE_KW = 1e-7
_MAX_SEARCH_STEPS = 60


def search(
    run: Callable[[float], DeviceStep],
    carrier: str,
    wanted_kw: float,
    start: tuple[float, DeviceStep],
    end: tuple[float, DeviceStep],
) -> list[tuple[float, DeviceStep]]:
    """The setpoint that comes nearest, with its step. Where a minimum load leaves a gap, those on either side.

    Secant steps meet a linear device at once; every third step halves, so that a gap is found too.
    """
    (near, short), (far, beyond) = start, end
    if (short.flows_kw[carrier] - wanted_kw) * (beyond.flows_kw[carrier] - wanted_kw) >= 0:
        return [end]
    for count in range(_MAX_SEARCH_STEPS):
        near_kw, far_kw = short.flows_kw[carrier] - wanted_kw, beyond.flows_kw[carrier] - wanted_kw
        middle = near + (far - near) * (0.5 if count % 3 == 2 else near_kw / (near_kw - far_kw))
        step = run(middle)
        miss_kw = step.flows_kw[carrier] - wanted_kw
        if abs(miss_kw) <= NEGLIGIBLE_KW:
            return [(middle, step)]
        if miss_kw * near_kw > 0:
            near, short = middle, step
        else:
            far, beyond = middle, step
    # Of the setpoints that give the same flow, such as off and standby, the one that was asked for is taken.
    sides = ((start, (near, short)), (end, (far, beyond)))
    return [own if own[1].flows_kw[carrier] == found[1].flows_kw[carrier] else found for own, found in sides]
