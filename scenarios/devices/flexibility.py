"""What a device can do in one step, and what that costs. Each device describes itself in these terms."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field


@dataclass(frozen=True)
class StoredEnergy:
    """The energy that a device holds.

    Attributes:
        carrier: What it stores.
        level_kwh: What it would hold at the end of the step if it were idle.
        target_kwh: The level at which it should end the run. For most stores this is the initial level.
        min_kwh: It does not discharge below this level.
        max_kwh: It does not charge above this level.
        charge_efficiency: The share of the energy drawn that is stored.
        discharge_efficiency: The share of the energy taken from the store that reaches the carrier.
        needed_kwh: The least level after this step from which it can meet its later obligations, if it has any.
        has_terminal_value: Whether plan and score charge for what it lacks of its target at the end.
        miss_figure: The figure of its summary that says how far above its target it ended.
        kwh_per_unit: The energy in one unit of that figure.
    """

    carrier: str
    level_kwh: float
    target_kwh: float
    min_kwh: float = 0.0
    max_kwh: float = math.inf
    charge_efficiency: float = 1.0
    discharge_efficiency: float = 1.0
    needed_kwh: float | None = None
    has_terminal_value: bool = True
    miss_figure: str = "final_level_miss_kwh"
    kwh_per_unit: float = 1.0

    def discharge_kw(self, to_kwh: float, hours: float) -> float:
        """The power at its terminals that brings it to a level, whatever its ratings.

        Args:
            to_kwh: The level at the end of the step.
            hours: The step's length.

        Returns:
            The power, negative where it must charge.
        """
        efficiency = self.discharge_efficiency if self.level_kwh > to_kwh else 1 / self.charge_efficiency
        return float(self.level_kwh - to_kwh) / hours * efficiency

    def level_after_kwh(self, discharge_kw: float, hours: float) -> float:
        """Its level at the end of the step.

        Args:
            discharge_kw: The power at its terminals, negative where it charges.
            hours: The step's length.

        Returns:
            The level, which is never negative.
        """
        share = 1 / self.discharge_efficiency if discharge_kw > 0 else self.charge_efficiency
        return max(self.level_kwh - discharge_kw * share * hours, 0.0)


@dataclass(frozen=True, eq=False, kw_only=True)
class Flexibility:
    """How far a device's main setpoint can move in one step, what flows follow from it, and what they cost.

    The rules, the plant's balancing, reserves, terminal values and default penalties all read this description. It may
    be approximate, because every result comes from the device's physics.

    Attributes:
        flows: By carrier, the kW that it feeds (positive) or draws (negative) for each kW of the setpoint, at its
            rating. Without any, the setpoint is not described.
        low_kw: The lowest setpoint that it can follow in this step, given its ramp, minimum times and level.
        high_kw: The highest such setpoint.
        baseline_kw: What it does without a setpoint.
        min_running_kw: Its minimum load: it cannot stay between 0 and this.
        standby_kw: The setpoint at which it only draws its input and needs no start to run again; 0 where it cannot
            stand by in this step.
        rated_kw: The most that its rating and its availability allow, whatever its state. By default `high_kw`.
        short_time_kw: Its least and most load, where it can leave the normal range for a limited time.
        ramp_kw_per_h: The fastest change of the setpoint.
        must_be_started: Whether it is off at a setpoint of 0, and then gives no reserve.
        start_cost: The cost of a start.
        min_run_h: Once started, it stays on this long.
        cost_per_kwh: Its own cost for one more kWh of the setpoint, without what it draws from a carrier. Where that
            varies with the load, the highest. An income is negative.
        ordered_cost_per_kwh: The same for a kWh that is ordered ahead, where that can be done.
        emissions_kg_per_kwh: The CO₂ for a kWh of the setpoint, less the free allowance that it earns.
        quota_kg_per_kwh: That free allowance.
        curve: Gives the flows in kW while it runs at a setpoint, where they are not proportional to it.
        breakpoints_kw: Where `curve` is piecewise linear, its points, rising from the minimum load to the rating.
        fixed_flows_kw: By carrier, the flows that do not follow from the setpoint, such as a demand's.
        optional_flows: By carrier, a further setpoint that sets that flow alone, such as recovered heat.
        part_setpoints: Further setpoints that divide the main one among its parts, such as an electrolyser's stacks.
            Balancing holds the parts in their states for as long as the device can follow.
        stored: The energy that it holds.
        reverse: Describes negative setpoints by their size: charging, an export, or a converter's other direction.
            By default each flow changes its sign, and the cost of a kWh stays.
    """

    flows: Mapping[str, float] = field(default_factory=dict)
    low_kw: float = 0.0
    high_kw: float = 0.0
    baseline_kw: float = 0.0
    min_running_kw: float = 0.0
    standby_kw: float = 0.0
    rated_kw: float | None = None
    short_time_kw: tuple[float, float] | None = None
    ramp_kw_per_h: float = math.inf
    must_be_started: bool = False
    start_cost: float = 0.0
    min_run_h: float = 0.0
    cost_per_kwh: float = 0.0
    ordered_cost_per_kwh: float | None = None
    emissions_kg_per_kwh: float = 0.0
    quota_kg_per_kwh: float = 0.0
    curve: Callable[[float], Mapping[str, float]] | None = None
    breakpoints_kw: tuple[float, ...] = ()
    fixed_flows_kw: Mapping[str, float] = field(default_factory=dict)
    optional_flows: Mapping[str, str] = field(default_factory=dict)
    part_setpoints: tuple[str, ...] = ()
    stored: StoredEnergy | None = None
    reverse: Flexibility | None = None

    @property
    def capacity_kw(self) -> float:
        """`rated_kw`, or `high_kw` where that is not given."""
        return self.high_kw if self.rated_kw is None else self.rated_kw

    @property
    def inputs(self) -> dict[str, float]:
        """By carrier, the kW that it draws for each kW of the setpoint."""
        return {carrier: -share for carrier, share in self.flows.items() if share < 0}

    @property
    def outputs(self) -> dict[str, float]:
        """By carrier, the kW that it feeds for each kW of the setpoint."""
        return {carrier: share for carrier, share in self.flows.items() if share > 0}

    def direction(self, sign: float) -> Flexibility:
        """One direction of its setpoint.

        Args:
            sign: A number with the sign of the setpoint.

        Returns:
            The description for that sign, in which the setpoint is counted by its size.
        """
        if sign >= 0:
            return self
        return self.reverse or Flexibility(
            flows={carrier: -share for carrier, share in self.flows.items()},
            high_kw=max(-self.low_kw, 0.0),
            cost_per_kwh=self.cost_per_kwh,
        )

    def flows_kw(self, setpoint_kw: float) -> dict[str, float]:
        """Its flows at a setpoint.

        Args:
            setpoint_kw: The main setpoint. It is not held to any range.

        Returns:
            kW by carrier, positive into the carrier.
        """
        way, size_kw = self.direction(setpoint_kw), abs(setpoint_kw)
        if 0 < setpoint_kw <= self.standby_kw:
            flows_kw = dict.fromkeys(self.flows, 0.0) | {next(iter(self.inputs)): -size_kw}
        elif way.curve and size_kw:
            flows_kw = dict(way.curve(size_kw))
        else:
            flows_kw = {carrier: share * size_kw for carrier, share in way.flows.items()}
        for carrier, kw in self.fixed_flows_kw.items():
            flows_kw[carrier] = flows_kw.get(carrier, 0.0) + kw
        return flows_kw
