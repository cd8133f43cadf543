"""The vector x of a network's inputs, and its place in a window's problem."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from controllers.model.window import Window
from controllers.solver.compiler import Program
from controllers.solver.problem import MilpProblem
from networks.base import Loadcase, Network
from networks.feed_points import connections
from scenarios.core.clock import Array, Indices
from scenarios.messages import OWN_LOADS, Observation
from scenarios.series.fields import Series

_UNBOUNDED = 1e12
# A limit is left to be reported where no decision has this share of the effect of the strongest input.
_NO_EFFECT = 1e-4
# A control such as a tap is no power. One unit of it counts as this many kW, or its range as a share of the net's load.
_KW_PER_CONTROL, _LOAD_SHARE_PER_RANGE = 100.0, 0.1


@dataclass(frozen=True)
class Correction:
    """How the plant differs from the plan in the present step: `delivered = follows·planned + offset`."""

    follows: Array
    # By outcome and input.
    offset: Array


class Inputs:
    """x holds the devices' injections in kW, the planned controls, and the net's series, in this order.

    Arrays over the window are by outcome, step and input.
    """

    def __init__(self, program: Program, windows: Sequence[Window], network: Network) -> None:
        self._program, self._network = program, network
        carrier, first, scenario = network.carrier, windows[0], windows[0].system.scenario
        self._owner, self._hours = f"networks.{carrier}", first.hours
        self._offered = offered = {**network.device_controls, self._owner: network.controls}
        planned = [
            (part, name) for part in offered for name in offered[part] if (part, name) in first.setpoints
        ]
        # A device's reactive power comes first, since it counts as a power.
        self._controls = sorted(planned, key=lambda control: not control[1].endswith("_kvar"))
        settings = scenario.networks[carrier]
        self.series = [
            value.key.removeprefix(f"{self._owner}.")
            for _, value in settings.walk()
            if isinstance(value, Series)
        ] + list(network.device_series)
        self.devices = (*network.placed, *network.watched_devices)
        self.names = [*self.devices, *(f"{part}.{name}" for part, name in self._controls), *self.series]
        # With several feed points, a supply that sits on one is that feed point, and no injection beside it.
        found = connections(network, scenario.devices)
        feeding = {name for one in found for name in one.supplies} if len(found) > 1 else set()
        self._linear = program.linear(
            [
                value
                for window in windows
                for t in window.steps
                for value in (
                    *(0.0 if name in feeding else window.flows[carrier][name][t] for name in self.devices),
                    *(window.setpoints[control].values[t] for control in self._controls),
                    *[0.0] * len(self.series),
                )
            ]
        )
        self.shape = (len(windows), first.horizon, len(self.names))
        # Whether the plan has any say in each input.
        self.decided = np.diff(self._linear.starts).reshape(self.shape).sum(axis=(0, 1)) > 0
        self.powers = len(self.devices) + sum(name.endswith("_kvar") for _, name in self._controls)
        self._describe_controls()
        # The net's own loads and generation are linear in its series: their slopes, and last their values at 0.
        units = np.eye(len(self.series), len(self.series) + 1)
        self._own_kw = np.array(network.own_power_kw(dict(zip(self.series, units, strict=True))), float)
        self._own_kw[:, :-1] -= self._own_kw[:, -1:]

    def _describe_controls(self) -> None:
        network, count = self._network, len(self.names)
        ranges = {
            (part, name): self._offered[part][name]
            for part, name in self._controls[self.powers - len(self.devices) :]
        }
        own = [name for _, name in ranges]
        places = slice(self.powers, self.powers + len(own))
        # The range of each continuous control, such as a voltage setpoint or a ratio; 0 for other inputs.
        self.control_range = np.zeros(count)
        spans = np.array([high - low for low, high in ranges.values()], float)
        self.control_range[places] = (
            spans * [name not in network.integer_controls for name in own] if own else []
        )
        self._finite_range = np.where(np.isfinite(self.control_range), self.control_range, 0.0)
        self._is_power = np.arange(count) < self.powers
        # What one unit of each input counts in kW; 0 for a series whose power is not known.
        self.kw_per_unit = np.zeros(count)
        self.kw_per_unit[: self.powers] = 1.0
        by_range = _LOAD_SHARE_PER_RANGE * network.own_load_kw / np.maximum(spans, 1e-3)
        self.kw_per_unit[places] = np.where(np.isfinite(spans), np.maximum(by_range, _KW_PER_CONTROL), 1.0)
        self.kw_per_unit[self.names.index(OWN_LOADS)] = max(network.own_load_kw, 1.0)
        self._per_kw = np.divide(1, self.kw_per_unit, out=np.zeros(count), where=self.kw_per_unit > 0)

    def update(
        self, problem: MilpProblem, views: Sequence[Observation], correction: Correction | None
    ) -> None:
        """Read the coefficients, the forecasts and the bounds of x from the window that starts now.

        The planned x is `matrix @ solution + constants`.
        """
        self.matrix, constants = self._program.matrix(self._linear)
        self.constants = constants.reshape(self.shape)
        length = min(self.shape[1], views[0].steps_left)
        for outcome, view in enumerate(views):
            factors = self._network.factors(view.forecast)
            forecast = np.array([factors[name][:length] for name in self.series])
            self.constants[outcome, :length, -len(self.series) :] = forecast.T
        self._correction = correction
        ends = [
            self.matrix.data * np.clip(bound[self.matrix.indices], -_UNBOUNDED, _UNBOUNDED)
            for bound in (problem.lower, problem.upper)
        ]
        self.low, self.high = (
            np.bincount(self._linear.rows, pick(*ends), len(constants)).reshape(self.shape) + self.constants
            for pick in (np.minimum, np.maximum)
        )

    def ranges(self, outcome: int, step: int) -> dict[str, tuple[float, float]]:
        """The lowest and the highest value of each decided input."""
        ends = zip(self.low[outcome, step].tolist(), self.high[outcome, step].tolist(), strict=True)
        return dict(compress(zip(self.names, ends, strict=True), self.decided))

    def planned(self, solution: Array) -> Array:
        """The inputs in a solution of the window."""
        return np.asarray(
            (self.matrix @ solution[: self.matrix.shape[1]]).reshape(self.shape) + self.constants
        )

    def delivered(self, planned: Array) -> Array:
        """What the plant is expected to make of the planned inputs."""
        if not self._correction:
            return planned
        x = planned.copy()
        x[:, 0] = self._correction.follows * planned[:, 0] + self._correction.offset
        return x

    def delivered_slopes(self, places: Indices, slopes: Array) -> Array:
        """From slopes in the delivered inputs, at these places of the flattened x, to slopes in the planned ones."""
        if not self._correction:
            return slopes
        follows = np.ones(self.shape)
        follows[:, 0] = self._correction.follows
        return np.asarray(slopes * follows.ravel()[places])

    def vector(self, values: Mapping[str, float], default: Array | None = None) -> Array:
        rest = np.zeros(len(self.names)) if default is None else default
        return np.array(
            [values.get(name, other) for name, other in zip(self.names, rest, strict=True)], float
        )

    def loadcase(self, x: Array, outages: frozenset[str], availability: Mapping[str, float]) -> Loadcase:
        values, count = x.tolist(), len(self.devices)
        controls: dict[str, dict[str, float]] = {}
        for (part, name), value in zip(self._controls, values[count:], strict=False):
            controls.setdefault(part, {})[name] = value
        series = dict(zip(self.series, values[len(values) - len(self.series) :], strict=True))
        injections_kw, own = dict(zip(self.devices, values, strict=False)), controls.pop(self._owner, {})
        own_loads = series.pop(OWN_LOADS)
        return Loadcase(injections_kw, self._hours, own_loads, series, own, outages, controls, availability)

    def scales(self, gradients: Array) -> Array:
        """For each row, the largest effect of one kW at any input. It is 0 where no decision has an effect."""
        effects = np.abs(self._by_step(gradients)).max(axis=1, initial=0.0) * self._per_kw
        largest, decided = effects.max(axis=1, initial=0.0), effects[:, self.decided].max(axis=1, initial=0.0)
        return np.where(decided > np.maximum(_NO_EFFECT * largest, 1e-12), largest, 0.0)

    def effects(self, gradients: Array) -> Array:
        """The size of each slope of one step, for each kW of a decided input. It is 0 for the other inputs."""
        return np.asarray(np.abs(gradients) * (self._per_kw * self.decided))

    def directions(self, gradients: Array) -> Array:
        """The gradients for each kW of the decided inputs."""
        of_decided = (self._by_step(gradients) * self._per_kw)[:, :, self.decided]
        return np.asarray(of_decided.reshape(len(gradients), of_decided.shape[1] * of_decided.shape[2]))

    def _by_step(self, gradients: Array) -> Array:
        return gradients.reshape(len(gradients), gradients.shape[1] // len(self.names), len(self.names))

    def sizes_kw(self, gradients_kw: Array, x: Array) -> Array:
        """For each limit, the devices' power in one step that bears on it. Tolerances are shares of this power.

        A control such as a voltage setpoint bears on it with its whole range. x is one point, or one for each row.
        """
        amounts = np.where(self._is_power, np.abs(x), self._finite_range)
        return np.asarray(
            np.maximum((np.abs(gradients_kw[:, -len(self.names) :]) * amounts).sum(axis=1), 1.0)
        )

    def own_power_kw(self, x: Array) -> Any:
        """What the net's own loads draw, and what its own generators give. The inputs are the first axis of x."""
        return (x[-len(self.series) :].T @ self._own_kw[:, :-1].T + self._own_kw[:, -1]).T

    def throughput_kw(self, x: Array) -> float:
        """The power of all devices, loads and generators of the net together."""
        return float(np.abs(x[: len(self.devices)]).sum() + np.abs(self.own_power_kw(x)).sum()) + 1.0
