"""The messages of the loop: all that plant and controller ever learn of each other."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from functools import cached_property
from types import MappingProxyType
from typing import Any

from scenarios.core.clock import Array

# Plain data that JSON can hold. A step returns a new state and never changes the old one.
State = Mapping[str, Any]
# One device's setpoints by name, such as {"input_kw": 300.0}.
Setpoint = Mapping[str, float]
# By device name, or `networks.CARRIER` for a network's controls. A number is the device's main setpoint.
Setpoints = Mapping[str, float | Setpoint]

# In a gradient, the factor on the loads that a net already has.
OWN_LOADS = "own_loads"


@dataclass(frozen=True)
class Violation:
    """A broken limit. `quantity` carries the unit: `voltage_pu`, `pressure_bar`, `convergence`, `cut_off`."""

    network: str
    element: str
    quantity: str
    value: float
    limit: float


@dataclass(frozen=True)
class Sensitivity:
    """A violated or nearly binding limit, linearised at a point where the flow has a solution.

    Near `point`, the quantity is `value + Σ gradient[name]·(x[name] − point[name])`, where x is a device's
    injection in kW, a control of the network (`networks.CARRIER.NAME`), or the factor on the net's own loads.
    """

    network: str
    element: str
    quantity: str
    value: float
    limit: float
    upper: bool
    gradient: Mapping[str, float]
    point: Mapping[str, float]


# Computes sensitivities when it is called.
DeferredSensitivities = Callable[[], tuple[Sensitivity, ...]]


class _OnFirstRead:
    """The field `Verdict.sensitivities`. They cost as much as the flow itself, and many controllers never read them."""

    def __get__(self, verdict: Verdict | None, _: type) -> tuple[Sensitivity, ...]:
        given = () if verdict is None else vars(verdict)["sensitivities"]
        return given() if callable(given) else given

    def __set__(self, verdict: Verdict, given: tuple[Sensitivity, ...] | DeferredSensitivities) -> None:
        vars(verdict)["sensitivities"] = given


class ByElement(Mapping[str, float]):
    """One quantity by element, such as `bus 17`. It is read-only, and costs nothing until it is read."""

    def __init__(
        self,
        elements: Sequence[str],
        values: Sequence[float] | Array,
        limits: tuple[Array, Array] | None = None,
    ) -> None:
        """`limits` are the elements' lower and upper limits, where the values were checked against those."""
        self._elements, self.array, self.limits = elements, values, limits

    @cached_property
    def _found(self) -> dict[str, float]:
        return dict(zip(self._elements, map(float, self.array), strict=True))

    def __getitem__(self, element: str) -> float:
        return self._found[element]

    def __iter__(self) -> Iterator[str]:
        return iter(self._elements)

    def __len__(self) -> int:
        return len(self._elements)

    def __repr__(self) -> str:
        return repr(self._found)


@dataclass(frozen=True)
class Verdict:
    """The result of the networks' check of one step. Mappings are by carrier, unless stated.

    Attributes:
        violations: The broken limits, each with its `network`, `element`, `quantity` (which ends in its unit), `value`
            and `limit`.
        sensitivities: A tuple of the violated and nearly binding limits, linearised in the devices' injections in kW.
            They are computed when they are first read.
        losses_kw: What each network lost.
        injections_kw: Each device's power, positive into the network.
        cut_off: The devices that have no path to a source.
        conditions: The factor on the net's own loads, and its other series, as they were in the step.
        outages: The branches that were out of service.
        shortfall_kw: What no supply or balancing device could cover: unserved if positive, dumped if negative.
        availability: By device, the share of its rating that it had (0 to 1), where it was derated or cut off.
        values: All that was measured, by carrier, then by the name that `Results.network` takes, then by element:
            `values["electricity"]["bus_voltage_pu"]["bus 17"]`. NaN where an element is cut off, or nothing was solved.
        feasible: Whether no limit is broken.
    """

    violations: tuple[Violation, ...] = ()
    sensitivities: _OnFirstRead = _OnFirstRead()
    losses_kw: Mapping[str, float] = field(default_factory=dict)
    injections_kw: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    cut_off: Mapping[str, frozenset[str]] = field(default_factory=dict)
    conditions: Mapping[str, Mapping[str, float]] = field(default_factory=dict)
    outages: Mapping[str, frozenset[str]] = field(default_factory=dict)
    shortfall_kw: Mapping[str, float] = field(default_factory=dict)
    availability: Mapping[str, float] = field(default_factory=dict)
    values: Mapping[str, Mapping[str, Mapping[str, float]]] = field(
        default_factory=dict, repr=False, compare=False
    )

    @property
    def feasible(self) -> bool:
        return not self.violations

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in vars(self)}


@dataclass(frozen=True)
class Outcome:
    """One stochastic scenario: every series from now to the end of the window."""

    probability: float
    series: Mapping[str, Array]


@dataclass(frozen=True)
class Trial:
    """A step as it would turn out if the forecast came true."""

    cost: float
    """The step's total cost, in the scenario's currency. Income is negative."""
    costs: Mapping[str, float]
    """Its parts, such as `energy` and `starts`."""
    flows_kw: Mapping[str, Mapping[str, float]]
    """Delivered power by device and carrier, positive into the carrier."""
    states: Mapping[str, State]
    """The states after the step."""
    unserved_kw: Mapping[str, float]
    """Demand that is not met, by carrier; never negative."""
    dumped_kw: Mapping[str, float]
    """Surplus that nothing takes, by carrier; never negative."""
    verdict: Verdict
    """The networks' verdict."""
    then: Callable[[Setpoints], Trial] = field(repr=False)
    """Try setpoints for the step after this one."""


def _no_trial(setpoints: Setpoints) -> Trial:
    raise RuntimeError("this observation was not made by a run, so it has no plant to try setpoints on.")


@dataclass(frozen=True)
class Observation:
    """What a controller knows at the start of a step. It is read-only."""

    step: int
    """The step's number, from 0."""
    time: datetime
    """The step's start, in the scenario's zone."""
    step_h: float
    """The step's length, in hours."""
    steps_left: int
    """Steps to the end of the run, this one included."""
    states: Mapping[str, State]
    """Measured state by device, such as `states["battery"]["level_kwh"]`, and by `networks.CARRIER`."""
    flows_kw: Mapping[str, Mapping[str, float]]
    """The last step's power by device and carrier, positive into the carrier. Empty in the first step."""
    availability: Mapping[str, float]
    """The share of its rating that a device had in the last step, for those that were derated or cut off."""
    forecast: Mapping[str, Array]
    """Each series from this step to the window's end, in kW, money/kWh, kg/kWh or °C: `forecast["wind.available"]`."""
    outcomes: tuple[Outcome, ...]
    """Stochastic scenarios, where the forecast gives them: each has a `probability`, and `series` like `forecast`."""
    verdict: Verdict
    """The networks' verdict on the last step."""
    ledgers: Mapping[str, State]
    """Each market's account for its current period, such as `ledgers["carbon"]["net_kg"]`; and each
    constraint's, such as `ledgers["constraints.delivery"]["sum_kwh"]`. A reserve product has its fixed awards in
    `ledgers["markets.reserves.NAME"]["awards_kw"]`."""
    trial: Callable[[Setpoints], Trial] = field(default=_no_trial, repr=False, compare=False)
    """Try setpoints on the controller's own model and the forecast. It commits nothing."""
    long_term_forecast: Mapping[str, Array] | None = None
    """Where a plan of `controller.long_term` is due: like `forecast`, but with that plan's step and horizon."""
    central_setpoints: Mapping[str, Setpoint] = field(default_factory=dict)
    """For a local controller: what the central one sent to each of its devices, such as `{"pv": {"cap_kw": 80}}`."""


def read_only(value: Any) -> Any:
    """Return a read-only copy of plain data or of a verdict."""
    if isinstance(value, dict):
        # Most entries are numbers, and a controller gets hundreds of them in each step.
        copy = dict(value)
        for key, item in value.items():
            if type(item) is not float:
                copy[key] = read_only(item)
        return MappingProxyType(copy)
    if isinstance(value, Verdict):
        return Verdict(**read_only(vars(value)))
    return tuple(map(read_only, value)) if isinstance(value, list) else value
