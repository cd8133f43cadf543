"""What the plant and the planner need of any network."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from networks.linearisation import Linearisation
from scenarios.core.clock import Array
from scenarios.core.errors import InputError, Problem
from scenarios.devices.base import BaseDevice
from scenarios.devices.drive import Drive
from scenarios.devices.reactive import ReactivePower
from scenarios.messages import OWN_LOADS, Sensitivity, State, Violation

# The share by which an input is moved to find a slope.
_NUDGE = 1e-3
# The monitored quantity with the power that each drive must give.
SHAFT_POWER = "drive_shaft_kw"


@dataclass(frozen=True)
class Port:
    """Where a device meets a network: a node's name or index, or None for the slack."""

    node: str | int | None = None
    # Reactive power follows active power at this factor (electricity). Negative: the opposite sign.
    power_factor: float = 1.0
    # With a value, the device holds its bus at this voltage (electricity).
    voltage_pu: float | None = None
    # Its limits and rule, in place of the power factor (electricity).
    reactive_power: ReactivePower | None = None
    # Its parameters, for what couples it to the network beyond its power.
    device: BaseDevice | None = None


@dataclass(frozen=True)
class Loadcase:
    """One step's flows. Devices at the slack are left out: the slack takes whatever remains."""

    injections_kw: Mapping[str, float]
    hours: float = 1.0
    own_loads: float = 1.0
    # The network's other series in this step, as `Network.factors` gives them.
    conditions: Mapping[str, float] = field(default_factory=dict)
    # The controller's setpoints for the network itself; see `Network.controls`.
    controls: Mapping[str, float] = field(default_factory=dict)
    # Branches that are out of service, as `Network.branch` names them; and the drives that have stopped.
    outages: frozenset[str] = frozenset()
    # By device: its setpoints from `Network.device_controls`, and the share of its rating if it is derated.
    device_controls: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    availability: Mapping[str, float] = field(default_factory=dict)
    # By grid-forming device: `Network.factors` for its island, where that sheds another share than the rest of the net.
    islands: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # For a linearisation with N−1 security: the outages to solve, or None for all.
    contingencies: frozenset[str] | None = None


@dataclass(frozen=True)
class Island:
    """A part of the net that a grid-forming device carries."""

    devices: frozenset[str]
    # Its own loads and losses, less its own generation, at the load case's factors for the rest of the net.
    drawn_kw: float
    # What its own loads draw for each unit of each of those factors.
    loads_kw: Mapping[str, float]


@dataclass(frozen=True)
class Flow:
    """A solved load case. The slack gives `own_loads_kw + losses_kw + stored_kw − Σ injections`.

    Where the flow has no solution, losses are 0, `values` are NaN and there is a `convergence` violation.
    """

    state: State
    # What the net's own loads ask for, less what its own generators give; cut-off loads included.
    own_loads_kw: float
    losses_kw: float
    # Into linepack, or into the water of the pipes.
    stored_kw: float = 0.0
    violations: tuple[Violation, ...] = ()
    # Devices with no path to the slack, and the part of the own loads that has none.
    cut_off: frozenset[str] = frozenset()
    own_loads_cut_off_kw: float = 0.0
    # By device, what only the network knows of it, such as `reactive_kvar`.
    device_readings: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    # By the name of each of `Network.monitored_quantities`.
    values: Mapping[str, Array] = field(default_factory=dict)
    # By each of `Network.feed_points`, what it gives beside the injections at its node. Empty without a solution.
    feeds_kw: Mapping[str, float] = field(default_factory=dict)
    # By the device that is its slack. The totals above include the islands.
    islands: Mapping[str, Island] = field(default_factory=dict)
    # What the net would lose and store if the devices fed just so much that the slack is at rest; None if unknown.
    losses_at_rest_kw: float | None = None
    # The same, but only where they feed more than that, and the slack takes none of it: the surplus is lost on the way.
    least_losses_kw: float | None = None


@dataclass(frozen=True)
class MonitoredQuantity:
    """One quantity over the elements of one kind, with its limits (NaN for none)."""

    quantity: str
    elements: Sequence[str]
    lower: Array
    upper: Array
    # Branches whose rating is missing or a placeholder, so that their loading says nothing.
    unrated: Sequence[str] = ()

    @cached_property
    def sides(self) -> list[tuple[bool, Array]]:
        """Whether it is the upper one, and its limits: for each side that has any."""
        both = (False, self.lower), (True, self.upper)
        return [(upper, limits) for upper, limits in both if not np.isnan(limits).all()]


@dataclass(frozen=True)
class NetworkLayout:
    """A drawing of the net: node positions, each branch's two nodes, and each device's node."""

    nodes: Mapping[str, tuple[float, float]]
    branches: Mapping[str, tuple[str, str]]
    devices: Mapping[str, str]


class Network(ABC):
    """A net with devices attached. Elements are named by kind and name or index: `bus 17`, `pipe spur`.

    The constructor raises `InputError`. Its keys are relative to the scenario's root, such as
    `("devices", "chp", "at", "gas")`.
    """

    carrier: str
    # The devices that are not at the slack, in a fixed order.
    placed: tuple[str, ...]
    # The net's own loads at a factor of 1, and its own generation.
    own_load_kw: float
    own_generation_kw: float = 0.0
    # By name, such as `bus_voltage_pu`.
    monitored_quantities: Mapping[str, MonitoredQuantity]
    # What a controller may set on the network itself, with the lowest and highest value.
    controls: Mapping[str, tuple[float, float]] = {}
    # Those of the controls that are whole numbers, such as tap positions.
    integer_controls: frozenset[str] = frozenset()
    # By device, the further setpoints that the network carries out for it.
    device_controls: Mapping[str, Mapping[str, tuple[float, float]]] = {}
    # The control that sets the power into the pipes. The plant cuts it back where the balance cannot follow.
    storing_control: str | None = None
    # The nodes that hold a voltage or pressure, each with the placed devices on it. Other devices sit at the first.
    feed_points: Mapping[str, tuple[str, ...]] = {}
    # The devices that stand for a slack. They take what the supplies leave of the balance.
    slack_units: tuple[str, ...] = ()
    # The devices that can be the slack of an island.
    grid_formers: tuple[str, ...] = ()
    # The devices that drive its compressors and pumps, in the order of `SHAFT_POWER`.
    drives: tuple[str, ...] = ()
    # Beside those of `placed` and of its settings: the devices and the series that a linearisation depends on.
    watched_devices: tuple[str, ...] = ()
    device_series: tuple[str, ...] = ()
    # The branches after whose single outage `solve` also checks the limits.
    contingencies: Sequence[str] = ()
    # What was corrected or assumed on loading.
    notices: Sequence[str] = ()
    # Whether the net loses energy, and whether its losses grow ever faster with the devices' power.
    has_losses: bool = True
    convex_losses: bool = False
    # Limits that the plant itself never passes, by the name of a quantity that only `linearise` gives.
    physical_limits: Mapping[str, MonitoredQuantity] = {}
    # The monitored quantities that the plant keeps within their limits by giving up a setpoint.
    enforced_quantities: frozenset[str] = frozenset()
    # The quantities whose squares are nearly linear in the flows, each with its value at absolute zero.
    absolute_zeros: Mapping[str, float] = {}

    def attach_drives(self, drives: Mapping[str, Drive]) -> None:
        """Find the compressor or pump of each. Raises `InputError`."""
        message = f"a network for {self.carrier} has no compressors or pumps. Name a gas or heat network."
        raise InputError([Problem(message, ("devices", name, "network")) for name in drives])

    def initial_state(self) -> State:
        return {}

    def factors(self, values: Mapping[str, Any], served: float = 1.0) -> dict[str, Any]:
        """The net's series as its flow is linear in them, by their keys within its settings.

        `values` has a number or an array for each series of the scenario. `served` is the share of the loads not shed.
        """
        prefix = f"networks.{self.carrier}."
        own = {key.removeprefix(prefix): values[key] for key in values if key.startswith(prefix)}
        own |= {key: values[key] for key in self.device_series}
        return own | {"own_loads": own["own_loads"] * served}

    def own_power_kw(self, factors: Mapping[str, Any]) -> tuple[Any, Any]:
        """What the net's own loads ask for, and what its own generators give, at these `factors`."""
        loads = factors["own_loads"]
        return self.own_load_kw * loads, self.own_generation_kw * factors.get("own_generation", 1 + 0 * loads)

    @abstractmethod
    def solve(self, state: State, case: Loadcase) -> Flow:
        """Solve and judge. The result depends on the arguments alone, so a step can be repeated."""

    def solve_without_contingencies(self, state: State, case: Loadcase) -> Flow:
        """The same flow without the N−1 check, which is enough to find the losses."""
        return self.solve(state, case)

    @abstractmethod
    def sensitivities(self, state: State, case: Loadcase, flow: Flow) -> tuple[Sensitivity, ...]:
        """Linearise the violated and nearly binding limits of the flow that `solve` gave for this state and load case.

        Other load cases may have been solved since, because a verdict asks for them only when they are read.
        Where that flow has no solution, back off to a load case that has one, and linearise there.
        """

    def feed_slopes(self, state: State, case: Loadcase) -> Mapping[str, Mapping[str, float]]:
        """By feed point, the derivatives of its power, keyed as in a `Sensitivity`. By forward differences."""
        base_kw = self.solve(state, case).feeds_kw
        point = {name: case.injections_kw.get(name, 0.0) for name in self.placed}
        kw = _NUDGE * max(1.0, self.own_load_kw * case.own_loads, *map(abs, point.values()))
        nudged = {n: (-kw, replace(case, injections_kw=point | {n: point[n] - kw})) for n in point}
        if self.own_load_kw:
            nudged[OWN_LOADS] = _NUDGE, replace(case, own_loads=case.own_loads + _NUDGE)
        for name, value in case.conditions.items():
            nudged[name] = _NUDGE, replace(case, conditions={**case.conditions, name: value + _NUDGE})
        if (name := self.storing_control or "") in case.controls:
            controls = {**case.controls, name: case.controls[name] - kw}
            nudged[f"networks.{self.carrier}.{name}"] = -kw, replace(case, controls=controls)
        moved = {name: (size, self.solve(state, other).feeds_kw) for name, (size, other) in nudged.items()}
        return {
            feed: {name: (found[feed] - before) / size for name, (size, found) in moved.items() if found}
            for feed, before in base_kw.items()
        }

    @abstractmethod
    def linearise(
        self,
        state: State,
        case: Loadcase,
        before: Linearisation | None = None,
        ranges: Mapping[str, tuple[float, float]] | None = None,
    ) -> Linearisation | None:
        """For a planner: solve the controller's model of the net, and differentiate its quantities and its losses.

        Args:
            state: The network's state at the start of the step.
            case: The operating point.
            before: With linepack, the linearisation of the step before. The gradients then cover the earlier steps too.
            ranges: The lowest and highest value of the inputs whose derivatives are wanted. A heat network
                leaves out the others while they are idle. By default all are wanted.

        Returns:
            None where the flow has no solution, or lies so far beyond its limits that its derivatives would mislead.
        """

    @abstractmethod
    def branch(self, name: str | int) -> str:
        """The full name of a line, transformer or pipe. Raises `ValueError` with a suggestion."""

    def joined_feed_points(self, feed_point: str, outages: frozenset[str]) -> set[str]:
        """The feed points that are connected to this one with these outages. By default all are taken to be."""
        return set(self.feed_points)

    @property
    def has_memory(self) -> bool:
        """Whether a step's flow depends on the steps before it."""
        return bool(self.initial_state())

    def plain_net(self, state: State, case: Loadcase) -> Any:
        """A pandapower or pandapipes net of this step, which that library solves alone."""
        raise NotImplementedError

    @abstractmethod
    def layout(self) -> NetworkLayout:
        """The net's own coordinates, or computed ones where it has none."""
