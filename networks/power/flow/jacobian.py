"""The Jacobian of the AC flow equations: it gives sensitivities, and solves the controller's model."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from networks.matrices import Inverse, SquarePattern, for_products
from scenarios.core.clock import Array, Indices

_MOST_STEPS = 60
_MOST_FACTORISATIONS = 12
_MOST_HALVINGS = 12
_NUDGE_PU = 1e-7

# Further injections, from the voltage magnitudes. Each depends on that of its own bus alone.
Law = Callable[[Array], Array]


class Jacobian:
    """The unknowns are the angles at PV and PQ buses and the magnitudes at PQ buses. All is per unit."""

    def __init__(self, admittance: Any, pv: Indices, pq: Indices) -> None:
        self.admittance = for_products(admittance)
        self._transposed = self.admittance.T
        self.pv, self.pq = pv, pq
        self._angles, self._magnitudes = np.concatenate([pv, pq]), pq
        size = admittance.shape[0]
        entries = sparse.coo_array(admittance)
        self._entries = entries.row.astype(int), entries.col.astype(int), entries.data
        # The pattern never changes: each admittance and each diagonal term, in four blocks.
        rows, columns = (np.concatenate([axis, np.arange(size)]) for axis in (entries.row, entries.col))
        first, second = np.full((2, size), -1)
        first[self._angles] = np.arange(len(self._angles))
        second[pq] = len(self._angles) + np.arange(len(pq))
        rows = np.concatenate([first[rows], first[rows], second[rows], second[rows]])
        columns = np.concatenate([first[columns], second[columns]] * 2)
        self._used = (rows >= 0) & (columns >= 0)
        self._pattern = SquarePattern(rows[self._used], columns[self._used], len(self._angles) + len(pq))

    def power(self, voltage: Array) -> Array:
        """The complex power that each bus injects at these voltages."""
        return voltage * np.conj(self.admittance @ voltage)

    def inverse(self, voltage: Array, law: Law | None = None) -> Inverse:
        (rows, columns, entries), power, magnitude = self._entries, self.power(voltage), np.abs(voltage)
        term = voltage[rows] * np.conj(entries * voltage[columns])
        by_angle = 1j * np.concatenate([-term, power])
        by_magnitude = np.concatenate([term / magnitude[columns], power / magnitude - slope(law, magnitude)])
        data = np.concatenate([by_angle.real, by_magnitude.real, by_angle.imag, by_magnitude.imag])
        return self._pattern.inverse(data[self._used])

    def _stack(self, power: Array) -> Array:
        return np.concatenate([power.real[self._angles], power.imag[self._magnitudes]])

    def power_change(self, voltage: Array, change: Array, law: Law | None = None) -> Array:
        """For each column of changes in the voltages, what each bus must inject more, beside what the law gives."""
        at = voltage[:, None]
        injected = change * np.conj(self.admittance @ at) + at * np.conj(self.admittance @ change)
        if law is None:
            return injected
        return injected - np.reshape(slope(law, np.abs(voltage)), (-1, 1)) * magnitude_change(voltage, change)

    def response(self, voltage: Array, power_changes: Array, inverse: Inverse) -> Array:
        """The change of each complex voltage for each column of changes in the injected power."""
        step = inverse(self._stack(power_changes))
        relative = np.zeros(power_changes.shape, complex)
        relative[self._angles] = 1j * step[: len(self._angles)]
        relative[self._magnitudes] += step[len(self._angles) :] / np.abs(voltage[self._magnitudes, None])
        return voltage[:, None] * relative

    def voltage_weights(self, voltage: Array, weights: Array, law: Law | None = None) -> Array:
        """The transpose of `power_change`: for each column u, the w with Re(w·dV) = Re(u·power_change(dV))."""
        at = voltage[:, None]
        found = weights * np.conj(self.admittance @ at) + self._transposed @ np.conj(weights * at)
        if law is None:
            return found
        by_magnitude = (np.reshape(slope(law, np.abs(voltage)), (-1, 1)) * weights).real
        return found - by_magnitude * np.exp(-1j * np.angle(at))

    def power_weights(self, voltage: Array, weights: Array, inverse: Inverse) -> Array:
        """The transpose of `response`: for each column w, the u with Re(u·dS) = Re(w·response(dS))."""
        relative = weights * voltage[:, None]
        by_magnitude = relative.real[self._magnitudes] / np.abs(voltage[self._magnitudes, None])
        step = inverse(np.concatenate([-relative.imag[self._angles], by_magnitude]), transposed=True)
        found = np.zeros(weights.shape, complex)
        found.real[self._angles] = step[: len(self._angles)]
        found.imag[self._magnitudes] = -step[len(self._angles) :]
        return found

    def predict(self, power: Array, start: Array, tolerance: float, law: Law | None = None) -> Array | None:
        """Newton's method from `start`, keeping each factorisation for as long as it works well."""

        def mismatch_at(voltage: Array) -> Array:
            return self._stack(power - self.power(voltage) + (law(np.abs(voltage)) if law else 0))

        angle, magnitude, voltage = np.angle(start), np.abs(start), start
        last_error, inverse, factorisations = np.inf, None, 0
        with np.errstate(all="ignore"):
            mismatch = mismatch_at(voltage)
            for _ in range(_MOST_STEPS):
                error = np.abs(mismatch).max()
                if error < tolerance:
                    return voltage
                most = _MOST_STEPS if law else _MOST_FACTORISATIONS
                if not np.isfinite(error) or magnitude.min() <= 0 or factorisations > most:
                    break
                if inverse is None or error > 0.1 * last_error:
                    try:
                        inverse, factorisations = self.inverse(voltage, law), factorisations + 1
                    except RuntimeError:  # singular
                        break
                step, last_error = inverse(mismatch), error
                size = np.linalg.norm(step) if law else 0.0
                for _ in range(_MOST_HALVINGS):
                    turned, raised = angle.copy(), magnitude.copy()
                    turned[self._angles] += step[: len(self._angles)]
                    raised[self._magnitudes] += step[len(self._angles) :]
                    voltage = raised * np.exp(1j * turned)
                    mismatch = mismatch_at(voltage)
                    # Whole steps can jump back and forth over the slope of a steep curve for ever.
                    if not law or np.linalg.norm(inverse(mismatch)) < size:
                        break
                    step /= 2
                angle, magnitude = turned, raised
        return None


def magnitude_change(value: Array, change: Array) -> Array:
    """The change of |value| for each column of changes in the complex value."""
    return (np.exp(-1j * np.angle(value))[:, None] * change).real


def slope(law: Law | None, magnitude: Array) -> Array | float:
    return (law(magnitude + _NUDGE_PU) - law(magnitude)) / _NUDGE_PU if law else 0.0
