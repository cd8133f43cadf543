"""Fit the cells `pem` and `alkaline_116kw` on the first two thirds of each measurement, and check them on the rest.

    python scripts/fit_stacks.py FOLDER      # the folder that COSIM_REFERENCE_DATA names

It prints the fitted values, and the errors of those that stand in scenarios/devices/cells.py.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.optimize import least_squares

from scenarios.core.clock import Array
from scenarios.devices.electrolyser import Electrolyser
from scenarios.devices.stack_heat import Draw, StackHeat


@dataclass(frozen=True)
class Measurement:
    """A stack as a user would describe it, and its log. Each selection of rows is (to fit on, to check on)."""

    keys: dict[str, Any]
    log: pd.DataFrame
    voltage_rows: tuple[Array, Array]
    warm_up_rows: tuple[Array, Array]

    def device(self, cell: dict[str, float] | None = None, **more: str) -> Electrolyser:
        return Electrolyser.model_validate({**self.keys, "cell": self.keys["cell"] | (cell or {}), **more})

    def voltage_errors(self, rows: Array, **cell: float) -> Array:
        """As shares of the measured voltage."""
        voltage_v, log = self.device(cell).cell.voltage_v, self.log.iloc[rows]
        return np.array([voltage_v(row.current, row.celsius) / row.volts - 1 for row in log.itertuples()])

    def temperature_errors_k(self, rows: Array, start: int = 0, **thermal: str) -> Array:
        """One free run from the row `start`, on the measured power."""
        device, log = self.device(**thermal), self.log
        found_c = {start: float(log.celsius[start])}
        for row in range(start, int(rows[-1])):
            heat = StackHeat(device, [float(log.kw[row : row + 2].mean())], found_c[row])
            heat.run(Draw(0.0, 0.0, 0.0, spare=False), float(log.hours[row + 1] - log.hours[row]))
            found_c[row + 1] = heat.temperature_c
        return np.array([found_c[row] - log.celsius[row] for row in rows.tolist()])


def _split(rows: Array) -> tuple[Array, Array]:
    return rows[: 2 * len(rows) // 3], rows[2 * len(rows) // 3 :]


def pem(data: Path) -> Measurement:
    """60 cells of 290 cm² at 400 A. From 45.8 °C on, a cooler may run."""
    folder = data / "hydrogen" / "pem_warmup"
    warm, volts = (pd.read_csv(folder / f"espinosa2018_400A_{n}.csv") for n in ("temperature", "voltage"))
    warm = warm[warm.time_s <= volts.time_s.max()]
    stack_v = np.interp(warm.time_s, volts.time_s, volts.stack_voltage_v)
    log = pd.DataFrame({"hours": warm.time_s / 3600, "celsius": warm.temperature_c, "current": 400 / 0.029})
    log = log.assign(volts=stack_v / 60, kw=0.4 * stack_v)
    keys = {"rated_input": "46 kW", "cell": {"type": "pem"}, "max_temperature": "56 °C"}
    free = np.arange(np.argmax(log.celsius > 45.8))
    return Measurement(keys, log, _split(np.arange(len(log))), _split(free))


def alkaline(data: Path) -> Measurement:
    """34 cells, whose 1,700 A are taken as 0.4 A/cm². The temperature is the mean of the two outlets.

    The lye is cooled from the 52nd minute on.
    """
    raw = pd.read_csv(data / "hydrogen" / "alkaline_thermal" / "tj_2021-10-07_1min.csv")
    log = pd.DataFrame(
        {"hours": raw.index / 60, "celsius": (raw.oxygen_outlet_c + raw.hydrogen_outlet_c) / 2}
    )
    kw = (raw.voltage_v * raw.current_a / 1000).where(raw.current_a > 10, 0.0)
    log = log.assign(current=raw.current_a / 0.425, volts=raw.voltage_v / 34, kw=kw)
    keys = {"rated_input": "116 kW", "cell": {"type": "alkaline_116kw"}, "max_temperature": "85 °C"}
    cold, hot = _split(np.arange(52)), _split(np.arange(52, 1878))
    return Measurement(keys, log, (np.r_[cold[0], hot[0]], np.r_[cold[1], hot[1]]), cold)


# The alkaline stack at rest, from half an hour after its pump was turned down.
IDLE_ROWS = np.arange(1944, 2040)


def _fit(errors: Callable[..., Array], start: Sequence[float], scales: Sequence[float]) -> list[float]:
    found = least_squares(lambda x: errors(*(x * scales).tolist()), np.divide(start, scales), diff_step=1e-4)
    return [float(f"{value:.3g}") for value in found.x * scales]


def main(data: Path) -> None:
    one, other = pem(data), alkaline(data)
    rows = one.voltage_rows[0]
    print("pem resistance", _fit(lambda r: one.voltage_errors(rows, resistance=r), [1e-6], [1e-6]))
    rows = other.voltage_rows[0]
    fitted = _fit(
        lambda r1, s, t1: other.voltage_errors(rows, r1=r1, s=s, t1=t1),
        [8e-5, 0.185, -0.05],
        [1e-5, 0.01, 0.001],
    )
    print("alkaline_116kw r1, s, t1", fitted)

    def cooling(kw: float) -> Array:
        return other.temperature_errors_k(IDLE_ROWS, IDLE_ROWS[0], heat_loss=f"{kw} kW/K")

    print("alkaline_116kw heat loss, kW/K", _fit(cooling, [0.05], [0.01]))
    for stack in (one, other):

        def warming(kwh: float, stack: Measurement = stack) -> Array:
            return stack.temperature_errors_k(stack.warm_up_rows[0], heat_capacity=f"{kwh} kWh/K")

        name = stack.keys["cell"]["type"]
        print(name, "heat capacity, kWh/K", _fit(warming, [stack.device().capacity_kwh_per_k], [0.01]))
        for part, use in enumerate(("fitted", "checked")):
            share = np.abs(stack.voltage_errors(stack.voltage_rows[part])).max()
            kelvin = np.abs(stack.temperature_errors_k(stack.warm_up_rows[part])).max()
            print(f"{name}, worst of the {use} part: {share:.1%} in voltage, {kelvin:.1f} K in the warm-up")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
