"""Linearise a heat network at one step, for a plan or for a verdict.

The slopes are tangents, except those of idle devices. The first kW of an idle device must warm its whole branch, and
is nearly all lost. So that this does not rule out a start, its slope is a secant over a large step.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from networks.base import Loadcase, Network
from networks.heat.couplings import HeatPumps
from networks.heat.hydraulics import HeatHydraulics, NoSolution
from networks.heat.monitored import HeatInstruments
from networks.heat.operation import Operation, Trace
from networks.heat.pipeflow import heat_taken_kw
from networks.heat.stations import Stations
from networks.heat.tangent import perturbed
from networks.linearisation import EXTRA_HEAT, LOSSES
from networks.pipe_solves import or_zero
from scenarios.core.clock import Array
from scenarios.messages import OWN_LOADS

# As shares of the largest power in the net: the power below which a device is idle, and its longest secant.
_IDLE, _LONGEST_SECANT = 1e-3, 0.5
# The readings are differentiated over this share of each input's size.
_STEP = 1e-5
_SIZE_K = 100.0
# The slack is planned as if it rested where its heat is within this share of the devices' feed, or of the losses.
_AT_REST_OF_FEED, _AT_REST_OF_LOSSES = 0.01, 0.2
_PIPE_LOSS, _PIPE_FLOW = "pipe_loss_kw", "pipe_mass_flow_kg_per_s"

Ranges = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class _Point:
    """A solved load case. Its losses are those of `at_rest`, if that is given."""

    case: Loadcase
    operation: Operation
    at_rest: Trace | None
    # Of all quantities, one after the other.
    values: Array


class HeatLineariser:
    """The values and slopes of one step, from the water that `operate` starts with."""

    def __init__(
        self,
        network: Network,
        stations: Stations,
        instruments: HeatInstruments,
        heat_pumps: HeatPumps,
        hydraulics: HeatHydraulics,
        operate: Callable[[Loadcase], Operation],
        case: Loadcase,
    ) -> None:
        """Raises `NoSolution`."""
        self._network, self._stations, self._instruments = network, stations, instruments
        self._heat_pumps, self._hydraulics, self._operate = heat_pumps, hydraulics, operate
        self._devices = (*network.placed, *network.watched_devices)
        powers_kw = [case.injections_kw.get(name, 0.0) for name in self._devices]
        own_kw = network.own_load_kw * case.own_loads
        self._largest_kw = max([*map(abs, powers_kw), own_kw, 1.0])
        self._load_kw = max(own_kw - sum(min(kw, 0.0) for kw in powers_kw), self._largest_kw)
        # The pipes and the net's own stations: all that takes heat beside the devices and the slack.
        self._takes_heat = np.ones(hydraulics.circuit.branches)
        self._takes_heat[[hydraulics.circuit.slack, *stations.device_rows]] = 0
        self._rests = False
        self._base, self.values = self._solve(case, decides_rest=True)
        self.trace = self._base.operation.trace
        ends = list(accumulate(map(len, self.values.values()), initial=0))
        self._places = dict(zip(self.values, map(slice, ends, ends[1:]), strict=True))
        # The value of each input.
        self.point = dict(zip(self._devices, powers_kw, strict=True))
        self.point |= {OWN_LOADS: case.own_loads} if network.own_load_kw else {}
        self._idle = [name for name, value in self.point.items() if abs(value) < _IDLE * self._size(name)]
        self.point |= {f"networks.{network.carrier}.{key}": value for key, value in case.controls.items()}

    def inputs(self, ranges: Ranges) -> list[str]:
        """The inputs that have slopes. An idle one needs a range."""
        return [name for name in self.point if name in ranges or name not in self._idle]

    def slopes(self, ranges: Ranges, for_plan: bool = False) -> dict[str, Array]:
        """By quantity, a row for each element and a column for each of `inputs`.

        A warm pipe loses nearly the same at any flow, so the losses' tangents are small, except where a pipe's flow is
        near 0. There they are steep, and hold only for a few kW. A plan that follows them does not settle, and costs
        more. So `for_plan`, the losses have a slope only for the start of an idle source.
        """
        names, found = self.inputs(ranges), {}
        secants = {name: self._secant_step(name, *ranges[name]) for name in self._idle if name in ranges}
        groups = list(self._groups(secants))
        if running := [name for name in names if name not in secants]:
            try:
                found = dict(zip(running, self._tangents(self._base, running), strict=True))
            except NoSolution:
                groups += [{name: _IDLE * self._size(name)} for name in running]
        for group in groups:
            found |= self._secants(group)
        slopes = np.zeros((len(names), len(self._base.values)))
        for row, name in enumerate(names):
            slopes[row] = found.get(name, 0.0)
        if for_plan and not self._stations.constant:
            starts = [name in secants and ranges[name][0] >= 0 for name in names]
            slopes[:, self._places[LOSSES].start] = (
                np.maximum(slopes[:, self._places[LOSSES].start], 0.0) * starts
            )
        return {key: slopes.T[place] for key, place in self._places.items()}

    def _size(self, name: str) -> float:
        return self._largest_kw if name in self._devices else 1.0 if name == OWN_LOADS else _SIZE_K

    def _secant_step(self, name: str, low: float, high: float) -> float:
        if name == OWN_LOADS:
            return _IDLE
        reach_kw = high if high > 0 else low
        size_kw = min(max(abs(reach_kw), _IDLE * self._largest_kw), _LONGEST_SECANT * self._largest_kw)
        return size_kw if reach_kw >= 0 else -size_kw

    def _moved(self, case: Loadcase, steps: Mapping[str, float]) -> Loadcase:
        powers_kw, controls = dict(case.injections_kw), dict(case.controls)
        for name, step in steps.items():
            if name in self._devices:
                powers_kw[name] = powers_kw.get(name, 0.0) + step
            elif name != OWN_LOADS:
                controls[name.rpartition(".")[2]] += step
        own_loads = case.own_loads + steps.get(OWN_LOADS, 0.0)
        return replace(case, injections_kw=powers_kw, own_loads=own_loads, controls=controls)

    def _solve(self, case: Loadcase, decides_rest: bool = False) -> tuple[_Point, dict[str, Array]]:
        operation = self._operate(case)
        values = self._instruments.mean(operation.trace)
        slack_kw = values["slack_heat_kw"][0]
        rests = operation.loses_surplus(slack_kw)
        if decides_rest:
            # The least deficit makes the slack warm its whole pipe. A slope across that jump would mislead.
            fed_kw = sum(max(kw, 0.0) for kw in case.injections_kw.values())
            small_kw = max(_AT_REST_OF_FEED * fed_kw, _AT_REST_OF_LOSSES * values[_PIPE_LOSS].sum())
            self._rests = rests or abs(slack_kw) <= small_kw
        at_rest = operation.at_rest if rests or self._rests else None
        values[LOSSES] = self._taken_kw(operation.trace if at_rest is None else at_rest) - self._own_kw(case)
        values[EXTRA_HEAT] = self._heat_pumps.extra_heat_kw([case], operation.trace)[0]
        return _Point(case, operation, at_rest, np.concatenate([*values.values()])), values

    def _taken_kw(self, trace: Trace) -> Array:
        """What the pipes lose and store, and what the net's own stations take."""
        taken_kw = [heat_taken_kw(self._hydraulics.circuit, point) @ self._takes_heat for _, point in trace]
        return np.asarray(sum(taken_kw) / max(len(trace), 1))[..., None]

    def _own_kw(self, case: Loadcase) -> float:
        drawn_kw, generated_kw = self._network.own_power_kw({**case.conditions, OWN_LOADS: case.own_loads})
        return float(drawn_kw - generated_kw)

    @np.errstate(all="ignore")
    def _tangents(self, at: _Point, names: Sequence[str]) -> Array:
        """A row for each of these inputs. Raises `NoSolution` where the Jacobian is singular."""
        steps = np.array([_STEP * self._size(name) for name in names])
        cases = [self._moved(at.case, {name: step}) for name, step in zip(names, steps, strict=True)]
        duties = [self._stations.duty(case) for case in cases]
        trace = perturbed(self._hydraulics, at.operation.trace, duties, slack_rests=False)
        moved = self._instruments.mean(trace)
        moved[EXTRA_HEAT] = self._heat_pumps.extra_heat_kw(cases, trace)
        if at.at_rest is not None:
            trace = at.at_rest and perturbed(self._hydraulics, at.at_rest, duties, slack_rests=True)
        moved[LOSSES] = self._taken_kw(trace) - np.array([[self._own_kw(case)] for case in cases])
        return (
            or_zero(np.concatenate([moved[key] for key in self._places], axis=1) - at.values) / steps[:, None]
        )

    def _groups(self, steps: Mapping[str, float]) -> Iterator[dict[str, float]]:
        """Idle inputs that share a solve. Together they move so little power that the net still runs as it did."""
        group: dict[str, float] = {}
        for name, step in steps.items():
            if group and sum(map(abs, group.values())) + abs(step) > _LONGEST_SECANT * self._load_kw:
                yield group
                group = {}
            group[name] = step
        if group:
            yield group

    def _secants(self, steps: Mapping[str, float]) -> dict[str, Array]:
        """Move all these inputs at once, and divide the change among them. An input without a solution is left out."""
        with suppress(NoSolution, np.linalg.LinAlgError):
            end, sizes = (
                self._solve(self._moved(self._base.case, steps))[0],
                np.array([*steps.values()])[:, None],
            )
            parts = or_zero(end.values - self._base.values)[None]
            if len(steps) > 1:
                parts = self._divided(parts[0], self._tangents(end, list(steps)) * sizes)
            return dict(zip(steps, parts / sizes, strict=True))
        alone = (self._secants({name: step}) for name, step in steps.items() if len(steps) > 1)
        return {name: slopes for one in alone for name, slopes in one.items()}

    def _divided(self, changes: Array, linear: Array) -> Array:
        """Each input's part of the `changes`: its `linear` part, and a share of the rest in proportion to that.

        The heat that warms a pipe is shared by the flow that each input sends through that pipe.
        """
        losses, pipe_loss, pipe_flow = (self._places[key] for key in (LOSSES, _PIPE_LOSS, _PIPE_FLOW))
        parts = _shared(changes, linear, linear)
        parts[:, pipe_loss] = _shared(changes[pipe_loss], linear[:, pipe_loss], linear[:, pipe_flow])
        known = linear[:, losses] + (parts - linear)[:, pipe_loss].sum(axis=1, keepdims=True)
        parts[:, losses] = _shared(changes[losses], known, known)
        return parts


def _shared(total: Array, known: Array, weights: Array) -> Array:
    weights = np.abs(weights) + 1e-30
    return np.asarray(known + (total - known.sum(axis=0)) * weights / weights.sum(axis=0))
