"""The gradients of a linearisation, with their columns in the order of the plan's inputs."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

import numpy as np

from controllers.slp.inputs import Inputs
from networks.linearisation import Linearisation, PartialGradients
from scenarios.core.clock import Array, Indices

# With this many random directions, a sketch gives a gradient's length to about 14%.
_DIRECTIONS = 24

# From a quantity and some of its elements to a row for each, or None if that quantity has no gradients.
Rows = Callable[[str, Indices], Array | None]


class Gradients:
    """`order` has each input's place among those of the linearisation, or -1 for an input without effect."""

    def __init__(self, found: Linearisation, order: Indices, inputs: Inputs) -> None:
        self._all, self._count, self._order, self._inputs = found.gradients, len(found.inputs), order, inputs
        self._parts = self._all if isinstance(self._all, PartialGradients) else None

    def rows(self, quantity: str, elements: Indices) -> Array | None:
        """The gradients of some elements of a quantity, or None if that quantity has no gradients."""
        parts = self._parts
        if (
            parts is not None
            and not parts.is_known
            and len(elements) < (self._count if parts.is_large else 2)
        ):
            rows = parts.rows(quantity, elements)
        else:
            rows = self._all[quantity][elements] if quantity in self._all else None
        if rows is None:
            return None
        steps = rows.shape[1] // self._count
        rows = rows.reshape(len(elements), steps, self._count)[:, :, self._order]
        rows = np.where((self._order >= 0) & np.isfinite(rows), rows, 0.0)
        return rows.reshape(len(elements), steps * len(self._order))

    def sketch(self, rows_wanted: int) -> Rows | None:
        """Gives, in place of `rows`, the change of each element along a few random directions of the decided inputs.

        Lengths and angles are nearly those of `Inputs.directions`, and parallel gradients stay parallel. The result
        is None where the wanted rows themselves take little more time.
        """
        if self._parts is None or not self._parts.is_large or rows_wanted <= 2 * _DIRECTIONS:
            return None
        random = _random_directions(len(self._order))
        places, directions = self._order[self._inputs.decided], np.zeros((self._count, _DIRECTIONS))
        directions[places[places >= 0]] = self._inputs.directions(random).T[places >= 0]
        changes = self._parts.along(directions / np.sqrt(_DIRECTIONS))
        return lambda quantity, elements: changes[quantity][elements] if quantity in changes else None


@cache
def _random_directions(count: int) -> Array:
    """The seed is fixed, so that a resumed run chooses the same limits."""
    return np.random.default_rng(0).standard_normal((_DIRECTIONS, count))
