"""What an action's numbers stand for. No series that varies enters, so an action means the same on any day."""

from __future__ import annotations

import logging
import math
from collections.abc import Mapping

from scenarios.core.errors import InputError, suggest
from scenarios.devices.base import BaseDevice, nominal_flexibility
from scenarios.devices.reactive import REACTIVE
from scenarios.devices.supply import ORDER, supplies
from scenarios.forecasts.inputs import Spread, read_forecast_inputs
from scenarios.markets.reserves import AWARD
from scenarios.series.fields import Series
from scenarios.study import Study
from scenarios.units import measures
from simulators.setpoints import Ranges

logger = logging.getLogger("cosim")

# By device and setpoint: the values that the actions −1 and 1 stand for.
ActionRanges = Mapping[tuple[str, str], tuple[float, float]]
_LAST_RESORT_KW = 1000.0


def action_ranges(
    study: Study, ranges: Ranges, given: ActionRanges
) -> dict[tuple[str, str], tuple[float, float]]:
    """A setpoint without a lower bound, such as a supply's import, is an action only if it is `given`."""
    _check(given, ranges)
    found, assumed, traded = {}, {}, supplies(study.scenario.devices)
    methods = read_forecast_inputs(study.scenario, study, study.folder).methods
    for name, setpoints in ranges.items():
        device = study.scenario.devices.get(name)
        for key, (low, high) in setpoints.items():
            if (name, key) in given:
                low, high = map(float, given[name, key])
            elif key == REACTIVE and math.isinf(high) and device is not None and device.reactive_power:
                tangent = math.tan(math.acos(device.reactive_power.min_power_factor or 1.0))
                if (rating_kw := _active_rating_kw(study, device, methods)) is None:
                    rating_kw = assumed[name, key] = _largest_rating_kw(study, ranges, device)
                low, high = -tangent * rating_kw, tangent * rating_kw
            elif key == ORDER and math.isinf(low) and (supply := traded.get(name)) and supply.max_export_kw:
                sides = [
                    _top_kw(study, [side], methods) for side in (supply.max_export_kw, supply.max_import_kw)
                ]
                if None in sides:
                    assumed[name, key] = _largest_rating_kw(study, ranges, supply)
                sold_kw, high = (assumed[name, key] if kw is None else kw for kw in sides)
                low = -sold_kw
            elif math.isfinite(low) and math.isinf(high) and device is not None and _has_power(device):
                if not key.endswith("_kw"):
                    high = assumed[name, key] = max(low, 0.0) + 1
                elif (rating_kw := _rating_kw(study, device, methods)) is not None:
                    high = rating_kw
                else:
                    high = assumed[name, key] = _largest_rating_kw(study, ranges, device)
            if math.isfinite(high - low):
                found[name, key] = low, high
    for name, product in study.scenario.reserves().items():
        if AWARD in ranges[name] and (name, AWARD) not in given:
            found[name, AWARD] = (
                0.0,
                sum(_span_kw(study, by, product.carrier, found) for by in product.providers),
            )
    for name, key in dict(reversed(assumed)).items():
        logger.warning(
            '%s has no fixed rating, so its action spans %g to %g. Pass action_ranges={("%s", "%s"): (LOW, HIGH)}.',
            *(name, *found[name, key], name, key),
        )
    return found


def _span_kw(study: Study, name: str, carrier: str, found: ActionRanges) -> float:
    """How far a device's own action can move its flow, which is the most reserve that it can hold."""
    device = study.scenario.devices[name]
    low, high = found.get((name, device.main_setpoint or ""), (0.0, 0.0))
    return (high - low) * abs(nominal_flexibility(device, study.clock).flows[carrier])


def _check(given: ActionRanges, ranges: Ranges) -> None:
    known = [(name, key) for name, setpoints in ranges.items() for key in setpoints]
    for action, span in given.items():
        if action not in known:
            raise InputError(f"action_ranges: there is no setpoint {action!r}. {suggest(action, known)}")
        try:
            low, high = span
            sound = low < high and math.isfinite(high - low)
        except (TypeError, ValueError):
            sound = False
        if not sound:
            raise InputError(
                f"action_ranges: {action!r} needs two finite numbers, the lower first, not {span!r}."
            )


def _active_rating_kw(study: Study, device: BaseDevice, methods: Mapping[str, object]) -> float | None:
    """The most electric power that it draws or feeds."""
    span = device.setpoints().get(device.main_setpoint or "", (math.inf,))
    if device.is_demand or not all(map(math.isfinite, span)):
        return _rating_kw(study, device, methods)
    described = nominal_flexibility(device, study.clock)
    rated_kw = 0.0 if described.stored else described.flows_kw(described.capacity_kw).get("electricity", 0.0)
    return abs(rated_kw) or max(map(abs, span))


def _rating_kw(study: Study, device: BaseDevice, methods: Mapping[str, object]) -> float | None:
    """From its parameters, or from its powers if each is constant or has a `max` in its noisy forecast."""
    inverter_kw = device.reactive_power and device.reactive_power.max_apparent_power_kw
    if device.setpoint_is_cap and (rating_kw := device.ratings().get("kW") or inverter_kw):
        return rating_kw
    # A supply's first power is the most that it imports.
    return _top_kw(study, _powers(device)[:1] if device.takes_remainder else _powers(device), methods)


def _top_kw(study: Study, powers: list[Series], methods: Mapping[str, object]) -> float | None:
    tops_kw = []
    for series in powers:
        if (reading := study.readings[series.key]).constant:
            tops_kw.append(float(reading.values[0]))
        elif isinstance(method := methods.get(series.key), Spread) and method.highest is not None:
            tops_kw.append(method.highest)
        else:
            return None
    return max(tops_kw, default=None)


def _largest_rating_kw(study: Study, ranges: Ranges, device: BaseDevice) -> float:
    """Among the devices that share a carrier with it."""
    ratings_kw = []
    for name, other in study.scenario.devices.items():
        if set(other.carriers()) & set(device.carriers()):
            readings = (study.readings[series.key] for series in _powers(other))
            ratings_kw += [float(reading.values[0]) for reading in readings if reading.constant]
            ratings_kw += [
                abs(kw) for key, span in ranges[name].items() if key.endswith("_kw") for kw in span
            ]
    return max((kw for kw in ratings_kw if 0 < kw < math.inf), default=_LAST_RESORT_KW)


def _has_power(device: BaseDevice) -> bool:
    return bool(_powers(device) or device.nominal_flows_kw(lambda _: 0.0))


def _powers(device: BaseDevice) -> list[Series]:
    return [part for _, part in device.walk() if isinstance(part, Series) and part.measure == measures.POWER]
