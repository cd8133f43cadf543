"""What one flow of a gas net is solved for, and what it gives."""

from __future__ import annotations

import copy
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from networks.drives import NO_LIFT, add_curve_without_lift
from networks.matrices import Inverse, SquarePattern
from scenarios.core.clock import Array


class Method(IntEnum):
    """How a flow is solved. A result also serves wherever an earlier method is asked for."""

    # Our own iteration, for a planner.
    MODEL = 0
    # pandapipes' iteration, which gives up early.
    QUICK = 1
    # pandapipes' iteration, as far as `pipeflow` would go. Only this may call a step unsolvable.
    PATIENT = 2


@dataclass(frozen=True)
class SwitchingState:
    """The `(table, index)` branches that are out of service or shut, the regulators that are wide open, and the
    compressors and pumps that have stopped: gas passes these without a lift."""

    out: frozenset[tuple[str, int]] = frozenset()
    wide_open: frozenset[int] = frozenset()
    stopped: frozenset[tuple[str, int]] = frozenset()


@dataclass(frozen=True)
class Packing:
    """The gas that each node held before a step. The feed stations either shift their pressure by
    `shift_bar`, or by whatever makes the whole net gain `gain_kg_per_s`."""

    before_kg: Array
    seconds: float
    shift_bar: float = 0.0
    gain_kg_per_s: float | None = None


@dataclass(frozen=True)
class Blend:
    """Hydrogen's share of the energy at each node, and the mixture's properties over those of the net's own gas."""

    share: Array
    energy_density: Array
    # By branch, for the same energy: the mass, the largest volume, the resistance of fittings and of the wall,
    # and the pressure that it gains by another weight.
    mass: Array
    volume: Array
    resistance: Array
    friction: Array
    lift_bar: Array


class GasJacobian(NamedTuple):
    """Factorised. Two with the same `pattern` belong to the same equations."""

    pattern: SquarePattern
    entries: Array
    inverse: Inverse

    @classmethod
    def of(cls, pattern: SquarePattern, entries: Array) -> GasJacobian:
        """Raises `RuntimeError` if the matrix is singular."""
        return cls(pattern, entries, pattern.inverse(entries))

    def __reduce__(self) -> tuple[Any, ...]:
        """Factors cannot be pickled, so a copy factorises the entries again."""
        return GasJacobian.of, (self.pattern, self.entries)


@dataclass(frozen=True)
class GasSolution:
    """By pandapipes' internal nodes and branches, of which junctions come first. NaN where cut off."""

    pressure_bar: Array
    flow_kg_per_s: Array
    blend: Blend | None = None
    # By compressor, where they are not the net's own.
    ratios: Array | None = None
    # That of the last iteration, where our own method found the solution.
    jacobian: GasJacobian | None = None


def switched_net(saved: Any, switching: SwitchingState) -> Any:
    """A copy of the net in this switching state."""
    net = copy.deepcopy(saved)
    for table, index in switching.out:
        net[table].loc[index, "opened" if table == "valve" else "in_service"] = False
    for index in switching.wide_open:
        net.press_control.loc[index, "control_active"] = False
    add_curve_without_lift(net)
    for table, index in switching.stopped:
        column, value = ("std_type", NO_LIFT) if table == "pump" else ("pressure_ratio", 1.0)
        net[table].loc[index, column] = value
    return net
