"""The temperature of an electrolyser through one step.

    C·dT/dt = cells(input) − 1.18·hydrogen(input, T) − UA·(T − T_ambient) − recovered − rejected

C is the heat capacity, UA the loss for each kelvin, and 1.18 hydrogen's higher heating value over its lower. Heat is
recovered or rejected only from min_temperature up, or from a heat network's supply temperature, and
T ≤ max_temperature.

The input is constant, so the temperature moves one way only. The step is cut into pieces of temperature, not of
time; in each the right side is a straight line, whose solution is exact. That is stable at any step length, and
meets the two temperature limits exactly.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

from scipy.optimize import brentq

from scenarios.core.exponential import exponential_means
from scenarios.devices.electrolyser import HYDROGEN_ENTHALPY, Electrolyser

_PIECE_K = 2.0


@dataclass(frozen=True)
class Draw:
    """The heat to take from the stack, as means over the step. With `spare`, recovery replaces the cooler."""

    recovered_kw: float
    most_recovered_kw: float
    rejected_kw: float
    spare: bool


class StackHeat:
    """One step. After `run`, the amounts are totals over it, and `temperature_c` is that at its end."""

    def __init__(
        self,
        device: Electrolyser,
        inputs_kw: Sequence[float],
        temperature_c: float,
        aged_v: Sequence[float] = (),
    ) -> None:
        self.device, self.inputs_kw, self.temperature_c = device, inputs_kw, temperature_c
        self.aged_v = aged_v or [0.0] * len(inputs_kw)
        self.cooler_kw = math.inf if device.max_cooling_kw is None else device.max_cooling_kw
        self.hydrogen_kwh = [0.0] * len(inputs_kw)
        self.recovered_kwh = self.rejected_kwh = self.derated_h = 0.0

    def run(self, draw: Draw, hours: float) -> None:
        lowest_c, highest_c = self.device.lowest_draw_c, self.device.max_temperature_c
        left_h, here = hours, self._balance(self.temperature_c)
        while left_h > 0:
            now_c, net_kw = self.temperature_c, here[1]
            # A stack that was too cold at first gives the missing heat in the rest of the step.
            recovered_kw = min(
                (draw.recovered_kw * hours - self.recovered_kwh) / left_h, draw.most_recovered_kw
            )
            rejected_kw = min((draw.rejected_kw * hours - self.rejected_kwh) / left_h, self.cooler_kw)
            drawn_kw = recovered_kw + rejected_kw
            if net_kw > drawn_kw * (now_c >= lowest_c) and now_c < highest_c:
                warm = now_c >= lowest_c
                next_c = min(now_c + _PIECE_K, highest_c if warm else lowest_c)
            elif net_kw < drawn_kw * (now_c > lowest_c):
                warm = now_c > lowest_c
                next_c = max(now_c - _PIECE_K, lowest_c if warm else -math.inf)
            else:
                self._hold(here, recovered_kw, draw, left_h)
                return
            there = self._balance(next_c)
            piece_h = self._cross(here, there, next_c, drawn_kw * warm, left_h)
            self.recovered_kwh += recovered_kw * warm * piece_h
            self.rejected_kwh += rejected_kw * warm * piece_h
            left_h, here = left_h - piece_h, there

    def _balance(self, temperature_c: float, share: float = 1.0) -> tuple[list[float], float]:
        """Return each stack's hydrogen, and the heat that remains after the loss to the surroundings."""
        device = self.device
        hydrogen_kw = [
            device.hydrogen_kw(share * kw, temperature_c, v)
            for kw, v in zip(self.inputs_kw, self.aged_v, strict=True)
        ]
        cells_kw = sum(device.cells_kw(share * kw) for kw in self.inputs_kw)
        loss_kw = device.loss_kw_per_k * (temperature_c - device.ambient_temperature_c)
        return hydrogen_kw, cells_kw - HYDROGEN_ENTHALPY * sum(hydrogen_kw) - loss_kw

    def _cross(
        self,
        here: tuple[list[float], float],
        there: tuple[list[float], float],
        next_c: float,
        drawn_kw: float,
        left_h: float,
    ) -> float:
        """Move towards `next_c`, and return the time until it is reached or the step ends."""
        span_kwh = self.device.capacity_kwh_per_k * (next_c - self.temperature_c)
        # Both are in temperature pieces per hour.
        speed, growth = (here[1] - drawn_kw) / span_kwh, (there[1] - here[1]) / span_kwh
        change = growth / speed
        needed_h = math.inf if change <= -1 else (math.log1p(change) / change if change else 1.0) / speed
        hours = min(needed_h, left_h)
        end, mean = exponential_means(growth * hours)
        reached_c = self.temperature_c + min(speed * hours * end, 1.0) * (next_c - self.temperature_c)
        self.temperature_c = next_c if needed_h <= left_h else reached_c
        for stack, (first_kw, last_kw) in enumerate(zip(here[0], there[0], strict=True)):
            self.hydrogen_kwh[stack] += (first_kw + (last_kw - first_kw) * speed * hours * mean) * hours
        return hours

    def _hold(self, here: tuple[list[float], float], recovered_kw: float, draw: Draw, hours: float) -> None:
        """Hold the temperature constant. Surplus heat is recovered, then cooled, and beyond that the input is cut."""
        hydrogen_kw, net_kw = here
        if draw.spare and self.temperature_c >= self.device.max_temperature_c:
            recovered_kw = draw.most_recovered_kw
        if net_kw > (most_kw := recovered_kw + self.cooler_kw) + 1e-9:
            share = brentq(lambda s: self._balance(self.temperature_c, s)[1] - most_kw, 0, 1, xtol=1e-13)
            hydrogen_kw, net_kw = self._balance(self.temperature_c, share)
            self.derated_h = (1 - share) * hours
        self.recovered_kwh += min(recovered_kw, net_kw) * hours
        self.rejected_kwh += max(net_kw - recovered_kw, 0.0) * hours
        self.hydrogen_kwh = [kwh + kw * hours for kwh, kw in zip(self.hydrogen_kwh, hydrogen_kw, strict=True)]
