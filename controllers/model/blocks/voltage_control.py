"""What the MILP may set in a power net beside active power: the devices' reactive power, and taps."""

from __future__ import annotations

import math

import numpy as np

from controllers.model.aims import SLIGHT, avoid, forbid
from controllers.model.blocks.availability import availability
from controllers.model.window import Part
from controllers.solver.compiler import Expression
from controllers.solver.problem import Rank
from scenarios.devices.base import BaseDevice
from scenarios.devices.directions import direction
from scenarios.devices.reactive import REACTIVE

# The widest side of the polygon within the circle of apparent power. It gives away 0.2% of the radius at most.
_SIDE = math.radians(7.5)
# In a tie, one step of a tap weighs as much as this many kWh.
_TAP_STEP_KWH = 10.0


def plan_reactive_power(device: BaseDevice, part: Part, carrier: str, dispatched: bool) -> None:
    """Q = raising − lowering,   raising + lowering ≤ |P|·tan φ,   (|P|, |Q|) within a polygon inside the circle

    `beyond` is active power above the apparent power, where the device has no choice.
    """
    limits = device.reactive_power
    assert limits is not None
    size_kw, share = _magnitude(device, part, carrier), availability(part)
    rated_kva, widest = limits.max_apparent_power_kw, math.acos(limits.min_power_factor or 0.0)
    size_kvar: list[Expression] = [0.0 for _ in part.steps]
    if dispatched:
        raising, lowering = (part.var(f"{way}_kvar", 0, rated_kva) for way in ("raising", "lowering"))
        size_kvar = part.each(lambda t: raising[t] + lowering[t])
        part.setpoint(REACTIVE, lambda t: raising[t] - lowering[t])
        part.reading(REACTIVE, lambda t: raising[t] - lowering[t])
        avoid(part, SLIGHT, size_kvar)
        if limits.min_power_factor:
            part.rows("power_factor", lambda t: size_kvar[t] <= math.tan(widest) * size_kw[t])
    if rated_kva is None:
        return
    beyond = part.var("beyond_apparent_power_kw")
    forbid(part, Rank.NETWORK, part.hours * sum(beyond))
    part.rows("relieves_active_power", lambda t: beyond[t] <= size_kw[t])
    count = max(math.ceil(widest / _SIDE), 1) if dispatched else 1
    half = widest / count / 2 * dispatched
    for side, angle in enumerate(half * (2 * np.arange(count) + 1)):
        rows = [
            math.cos(angle) * (size_kw[t] - beyond[t]) + math.sin(angle) * size_kvar[t]
            <= math.cos(half) * rated_kva * share[t]
            for t in part.steps
        ]
        part.rows(f"apparent_power_{side}", rows.__getitem__)


def _magnitude(device: BaseDevice, part: Part, carrier: str) -> list[Expression]:
    """|P|. Only a device that may both draw and feed needs a binary."""
    flow = part.window.flows[carrier][part.name]
    sign = direction(device, carrier, part.window.system.clock)
    if sign and type(device).__module__.startswith("scenarios."):
        return [float(sign) * kw for kw in flow]
    most_kw = [part.window.reach([kw]) for kw in flow]
    fed, drawn, feeding = part.var("fed_kw"), part.var("drawn_kw"), part.var("feeding", binary=True)
    part.rows("fed_or_drawn", lambda t: flow[t] == fed[t] - drawn[t])
    part.rows("feeds", lambda t: fed[t] <= most_kw[t] * feeding[t])
    part.rows("draws", lambda t: drawn[t] <= most_kw[t] * (1 - feeding[t]))
    return part.each(lambda t: fed[t] + drawn[t])


def plan_tap(part: Part, name: str, low: float, high: float) -> None:
    """position[t] = position[t−1] + up[t] − down[t], in whole steps. In a tie, it stays."""
    position = part.var(f"position of {name}", low, high, binary=True)
    up, down = part.var(f"{name} up"), part.var(f"{name} down")
    before = [part.state(name), *position]
    part.rows(f"{name} moves", lambda t: position[t] == before[t] + up[t] - down[t])
    avoid(part, _TAP_STEP_KWH / part.hours, part.each(lambda t: up[t] + down[t]))
    part.setpoint(name, position)


def plan_voltage(part: Part, name: str, low: float, high: float) -> None:
    """The voltage that a generator or the slack holds is a decision within its bus's band."""
    part.setpoint(name, part.var(name, low, high))
