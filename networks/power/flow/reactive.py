"""The devices' reactive power Q, from their active power P and the voltage U at their bus.

    Q_max = min(|P|·tan(arccos min_power_factor), √((a·max_apparent_power)² − P²))
    Q     = the setpoint, or a·rated_power·q_u(U), or P·tan(arccos cos_phi_p(|P|/rated_power)), within ±Q_max

a is the device's availability. A curve is straight between its points, and level beyond them.
"""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from networks.base import Port
from networks.elements import TOLERANCE
from scenarios.core.clock import Array
from scenarios.devices.reactive import REACTIVE
from scenarios.messages import Violation


class Capabilities:
    """Arrays have an entry for each of `devices`: those that have a bus and the key `reactive_power`."""

    def __init__(self, placed: Mapping[str, Port], rows: Mapping[str, int]) -> None:
        given = {name: port.reactive_power for name, port in placed.items() if port.reactive_power}
        self.devices, settings = tuple(given), list(given.values())
        self.columns = np.array([column for column, name in enumerate(placed) if name in given], int)
        self.rows = np.array([rows[name] for name in given], int)
        self.holds_voltage = np.array([placed[name].voltage_pu is not None for name in given], bool)
        self.follows_rule = np.array([one.follows_rule for one in settings], bool)
        self.any_holds_voltage, self.has_rules = bool(self.holds_voltage.any()), bool(self.follows_rule.any())
        self.dispatched = ~self.holds_voltage & ~self.follows_rule
        factors = np.array([one.min_power_factor or np.nan for one in settings], float)
        # NaN where there is no such limit.
        self.tangents = np.sqrt(1 - factors**2) / factors
        self.apparent_kva = np.array([one.max_apparent_power_kw or np.nan for one in settings], float)
        self._rated_kw = np.array(
            [one.rated_power_kw or one.max_apparent_power_kw or 0.0 for one in settings]
        )
        curves: dict[tuple[bool, tuple[tuple[float, float], ...]], list[int]] = {}
        for place, one in enumerate(settings):
            if points := one.q_u or one.cos_phi_p:
                curves.setdefault((bool(one.q_u), tuple(sorted(points.items()))), []).append(place)
        self._curves = [
            (by_voltage, np.array(points).T, places) for (by_voltage, points), places in curves.items()
        ]

    def ranges(self) -> dict[str, dict[str, tuple[float, float]]]:
        """The setpoint of each device whose reactive power is dispatched."""
        most = np.nan_to_num(self.apparent_kva, nan=np.inf).tolist()
        found = zip(self.devices, most, self.dispatched, strict=True)
        return {name: {REACTIVE: (-kvar, kvar)} for name, kvar, dispatched in found if dispatched}

    def overloads(self, carrier: str, active_kw: Array) -> list[Violation]:
        """Where the active power alone is beyond the apparent power."""
        return [
            Violation(
                carrier,
                self.devices[n],
                "apparent_power_kva",
                abs(float(active_kw[n])),
                float(self.apparent_kva[n]),
            )
            for n in np.flatnonzero(np.abs(active_kw) > (1 + TOLERANCE) * self.apparent_kva)
        ]

    def limits_kvar(self, active_kw: Array, available: Array) -> Array:
        by_rating = np.sqrt(np.maximum((available * self.apparent_kva) ** 2 - active_kw**2, 0.0))
        limits = np.fmin(np.abs(active_kw) * self.tangents, by_rating)
        return np.where(available > 0, np.where(np.isnan(limits), np.inf, limits), 0.0)

    def by_rule_kvar(self, active_kw: Array, voltage_pu: Array, available: Array) -> Array:
        """0 for a device without a rule."""
        wanted = np.zeros(len(self.devices))
        for by_voltage, (xs, ys), places in self._curves:
            if by_voltage:
                wanted[places] = (available * self._rated_kw)[places] * np.interp(voltage_pu[places], xs, ys)
            else:
                # The way from 0.95 to −0.9 leads through 1, not through 0.
                shares = np.abs(active_kw[places]) / self._rated_kw[places]
                below_one = np.interp(shares, xs, np.sign(ys) * (1 - np.abs(ys)))
                wanted[places] = (
                    active_kw[places] * np.sign(below_one) * np.tan(np.arccos(1 - np.abs(below_one)))
                )
        limits = self.limits_kvar(active_kw, available)
        return np.clip(wanted, -limits, limits)
