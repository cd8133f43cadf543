"""Marginal losses in the MILP: what a decision adds to a power net's losses is charged at the price of electricity.

The losses are a convex quadratic of the injections. They are a cost, and no flow of the balance: there, a plan could
overstate them to be rid of a surplus. The balance keeps the measured losses.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np

from controllers.model.window import Part
from controllers.solver.compiler import Expression
from scenarios.core.clock import Array
from scenarios.devices.base import BaseDevice
from scenarios.devices.demand import Demand
from scenarios.devices.generator import Generator
from scenarios.devices.reactive import REACTIVE
from scenarios.devices.renewable import Renewable
from scenarios.devices.supply import Supply
from scenarios.messages import Observation
from scenarios.series.fields import Series

if TYPE_CHECKING:
    from networks.power.linear.planning import LossModel
    from networks.power.network import PowerNetwork

# Changes of a marginal loss, in kW for each kW: the least that is worth a variable, and the most that is resolved.
_LEAST, _MOST = 0.005, 0.5
# Each piece of a parabola ends this many times further out than the last. That misses at most 3% of a saving.
_GROWTH = 1.4
_MOST_PIECES = 12
# Of the directions in which the losses curve, the strongest are kept: so many, and so many entries in all.
_MOST_DIRECTIONS, _MOST_ENTRIES = 6, 150

_Direction = tuple[Array, float, float]


def charge_marginal_losses(network: PowerNetwork, model: LossModel, part: Part) -> None:
    """cost[t] = price[t]·Δt·(slope[t]·Δ[t] + Σ μ[k]·(direction[k]·Δ[t])²),   for active and for reactive power

    Δ is how far the decided injections lie from those of a system left alone, and the slope is the losses' there.
    """
    window, devices = part.window, part.window.system.scenario.devices
    at_feeds = {name for on_it in network.feed_points.values() for name in on_it}
    decided = [
        name for name in network.placed if name not in at_feeds and not isinstance(devices[name], Demand)
    ]
    outlook = _Outlook(network, model, devices)
    active = {name: window.flows[network.carrier][name] for name in decided}
    reactive = {
        f"{name}.{REACTIVE}": window.setpoints[name, REACTIVE].values for name in network.device_controls
    }
    for kind, inputs in (("active", active), ("reactive", reactive)):
        if inputs:
            places = [network.columns.index(name) for name in inputs]
            sizes_kw = np.array([_size_kw(devices, name, network.carrier) for name in inputs])
            directions = _directions(model.curvature[np.ix_(places, places)], sizes_kw)
            _charge(part, kind, inputs, places, directions, outlook)


def _charge(
    part: Part,
    kind: str,
    inputs: Mapping[str, list[Expression]],
    places: list[int],
    directions: list[_Direction],
    outlook: _Outlook,
) -> None:
    steering, price = part.window.steering, part.vector(lambda seen: part.hours * outlook.of(seen).price)

    def slope(along: Array, seen: Observation) -> Array:
        return np.asarray(part.hours * outlook.of(seen).price * (along @ outlook.slopes[places]))

    def own_slope(place: int, seen: Observation) -> Array:
        return np.asarray(part.hours * outlook.of(seen).price * outlook.slopes[place])

    def alone(along: Array, seen: Observation) -> Array:
        return np.asarray(along @ outlook.of(seen).alone[places])

    for number, (along, weight, reach_kw) in enumerate(directions):
        centre = part.vector(partial(alone, along))
        moved = [
            sum(
                share * values[t]
                for share, values in zip(along.tolist(), inputs.values(), strict=True)
                if share
            )
            - centre[t]
            for t in part.steps
        ]
        squares = _squares(part, f"{kind}_losses_{number}", moved, reach_kw, _LEAST / (2 * weight))
        steering.append(sum(weight * price[t] * squares[t] for t in part.steps))
        # Reactive power is free, so a slope without its curvature would drive it to a limit.
        if kind == "reactive":
            slopes = part.vector(partial(slope, along / (along @ along)))
            steering.append(sum(slopes[t] * moved[t] for t in part.steps))
    if kind == "active":
        for place, (name, values) in zip(places, inputs.items(), strict=True):
            slopes = part.vector(partial(own_slope, place))
            steering.append(sum(slopes[t] * values[t] for t in part.steps))
            part.window.loss_costs[name] = slopes[0]
        # With this, the term is 0 for a system left alone.
        offset = part.vector(lambda seen: (outlook.of(seen).slopes * outlook.alone)[places].sum(axis=0))
        steering.append(-sum(price[t] * offset[t] for t in part.steps))


def _size_kw(devices: Mapping[str, BaseDevice], name: str, carrier: str) -> float:
    """How far an input can move, as far as the ratings say."""
    device = devices[name.removesuffix(f".{REACTIVE}")]
    if name.endswith(REACTIVE):
        return (device.reactive_power and device.reactive_power.max_apparent_power_kw) or math.inf
    if isinstance(device, Renewable) or device.is_demand:
        return math.inf
    rated_kw = abs(device.nominal_flows_kw(lambda _: 1.0).get(carrier, 0.0))
    return rated_kw or max(map(abs, next(iter(device.setpoints().values()), (math.inf,))))


def _directions(curvature: Array, sizes_kw: Array) -> list[_Direction]:
    """Each with its largest entry 1, its factor on the square, and how far the inputs can go along it."""
    sizes_kw = np.minimum(sizes_kw, _MOST / np.maximum(2 * np.diag(curvature), 1e-12))
    weights, vectors = np.linalg.eigh(curvature)
    found = []
    for weight, vector in zip(weights, vectors.T, strict=True):
        largest = vector[np.argmax(np.abs(vector))]
        direction, weight = (
            np.where(np.abs(vector / largest) < 1e-3, 0.0, vector / largest),
            weight * largest**2,
        )
        reach_kw = float(np.abs(direction) @ sizes_kw)
        if 2 * weight * reach_kw > _LEAST:
            found.append((direction, float(weight), reach_kw))
    found.sort(key=lambda one: -one[1] * one[2] ** 2)
    count = min(_MOST_DIRECTIONS, max(_MOST_ENTRIES // len(sizes_kw), 1))
    return [(direction, weight, min(kw, _MOST / (2 * weight))) for direction, weight, kw in found[:count]]


def _squares(
    part: Part, name: str, values: list[Expression], reach_kw: float, first_kw: float
) -> list[Expression]:
    """values², by chords. A cost that grows with it fills the inner pieces first."""
    count = int(np.clip(math.ceil(math.log(reach_kw / first_kw, _GROWTH)) + 1, 1, _MOST_PIECES))
    ends_kw = [0.0, *(reach_kw / _GROWTH ** np.arange(count - 1, -1, -1)).tolist()]
    pieces = [
        (sign, low + high, part.var(f"{name}_{sign}_{place}", 0, high - low if place < count - 1 else None))
        for sign in (1, -1)
        for place, (low, high) in enumerate(pairwise(ends_kw))
    ]
    part.rows(name, lambda t: values[t] == sum(sign * piece[t] for sign, _, piece in pieces))
    return part.each(lambda t: sum(slope * piece[t] for _, slope, piece in pieces))


def _value(forecast: Mapping[str, Array], step: int, series: Series) -> float:
    return float(forecast[series.key][step])


class _Outlook:
    """By column and step of a window: the system left alone, and the losses' slopes there. By step, the price."""

    def __init__(self, network: PowerNetwork, model: LossModel, devices: Mapping[str, BaseDevice]) -> None:
        self._network, self._model = network, model
        self._devices = {
            name: device for name, device in devices.items() if network.carrier in device.carriers()
        }
        self._seen: Observation | None = None

    def of(self, seen: Observation) -> _Outlook:
        if seen is not self._seen:
            network, model, self._seen = self._network, self._model, seen
            factors = network.factors(seen.forecast)
            loads_kw, generation_kw = network.own_power_kw(factors)
            nothing = np.zeros(len(loads_kw))
            flows_kw = {name: nothing + self._alone_kw(name, seen, len(nothing)) for name in self._devices}
            self.alone = np.array(
                [flows_kw.get(name, factors.get(name, nothing)) for name in network.columns]
            )
            self.slopes = model.slope[:, None] + 2 * model.curvature @ (self.alone - model.point[:, None])
            self.price = self._price(seen, loads_kw - generation_kw - sum(flows_kw.values()), flows_kw)
        return self

    def _alone_kw(self, name: str, seen: Observation, steps: int) -> Array | float:
        device, forecast = self._devices[name], seen.forecast
        if isinstance(device, Renewable):
            return np.asarray(
                device.free_output_kw(lambda series: forecast[series.key]) * seen.availability.get(name, 1)
            )
        if isinstance(device, Demand):
            return -forecast[device.power_kw.key]
        if not device.is_demand:
            return 0.0
        flows = (device.nominal_flows_kw(partial(_value, forecast, t)) for t in range(steps))
        return np.array([flow.get(self._network.carrier, 0.0) for flow in flows])

    def _price(self, seen: Observation, lacking_kw: Array, flows_kw: Mapping[str, Array]) -> Array:
        """That of the marginal offer in a merit order of supplies, generators and curtailment; never below 0."""
        offers: list[tuple[Array | float, Array | float]] = []
        forecast = seen.forecast
        for name, device in self._devices.items():
            share = seen.availability.get(name, 1.0)
            if isinstance(device, Supply):
                offers.append(
                    (forecast[device.price_per_kwh.key], share * forecast[device.max_import_kw.key])
                )
                if device.max_export_kw:
                    offers.append(
                        (
                            forecast[device.export_price_per_kwh.key],
                            share * forecast[device.max_export_kw.key],
                        )
                    )
                    lacking_kw = lacking_kw + offers[-1][1]
            elif isinstance(device, Generator):
                rated_kw = device.rated_input_kw
                per_h = device.fuel_cost_per_h(rated_kw, lambda series: forecast[series.key])
                mean_per_kwh = (per_h - device.no_load_cost_per_h) / rated_kw + device.upkeep_per_kwh
                offers.append((mean_per_kwh, share * rated_kw))
            elif isinstance(device, Renewable):
                offers.append((device.upkeep_per_kwh - device.curtailment_cost_per_kwh, flows_kw[name]))
                lacking_kw = lacking_kw + flows_kw[name]
        if not offers:
            return np.zeros(len(lacking_kw))
        prices, sizes_kw = (
            np.array([one + 0 * lacking_kw for one in side]) for side in zip(*offers, strict=True)
        )
        order = np.argsort(prices, axis=0)
        prices, sizes_kw = np.take_along_axis(prices, order, 0), np.take_along_axis(sizes_kw, order, 0)
        used = (np.cumsum(sizes_kw, axis=0) - sizes_kw <= lacking_kw) & (sizes_kw > 0)
        return np.asarray(np.where(used, prices, 0.0).max(axis=0).clip(min=0.0))
